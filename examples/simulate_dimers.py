"""A short simulation of fused dimers, beside the bonded hard-sphere theory."""

import bhs_jax as bhs

dimer = bhs.Molecule.chain(2, bond_length=0.5)
table = bhs.simulate(dimer, eta=[0.2, 0.3, 0.4], n_molecules=64, cycles=1000, equilibration=500)
theory = bhs.State(bhs.BHS(dimer), eta=table["eta"]).compressibility_factor()

print("eta   simulated Z       BHS")
for row in zip(table["eta"], table["Z"], table["Z_err"], theory, strict=True):
    print("{:.1f}   {:.3f} +- {:.3f}    {:.3f}".format(*row))
