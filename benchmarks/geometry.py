"""The speed of `shape` on 200 atoms, and of `HardFluid` from a molecule to Z."""

import time
import warnings

import jax
import numpy as np
from rdkit.Chem import AllChem
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs

warnings.filterwarnings("ignore", ".* is taken in one rigid conformer")

SMILES = "C" * 66  # 200 atoms


def rdkit_volume(molecule, spacing):
    """A function that counts grid points in the same spheres: RDKit's C and H radii are Bondi's."""
    atoms, conformer = AllChem.RWMol(), AllChem.Conformer(molecule.n_spheres)
    for diameter in np.asarray(molecule.diameters):
        atoms.AddAtom(AllChem.Atom("C" if diameter > 3 else "H"))
    conformer.SetPositions(np.array(molecule.positions))
    atoms.AddConformer(conformer)
    return lambda: AllChem.ComputeMolVolume(atoms, gridSpacing=spacing)


def print_speed():
    molecule = bhs.Molecule.from_smiles(SMILES)
    start = time.perf_counter()
    volume = float(bhs.shape(molecule).volume)
    print(f"{molecule.n_spheres} atoms; the first call takes {time.perf_counter() - start:.1f} s")

    grid, gradient = rdkit_volume(molecule, 0.1), jax.jit(jax.grad(lambda m: bhs.shape(m).alpha))
    ours, slope, theirs = seconds(
        lambda: bhs.shape(molecule), lambda: gradient(molecule), grid, repeats=3
    )
    print_ratio("V, S and R, against V on a 0.1 A grid", ours, "RDKit", theirs, "ms")
    print(f"The grid's volume is off by {grid() / volume - 1:.1e}")
    print(f"The gradient of alpha in every diameter and position: {1e3 * slope:.0f} ms")


def print_hard_fluid():
    for smiles in ("CCCCCCCCC", "CCCCCCC(C)CO"):  # the second shows the cost once all is traced
        molecule, start = bhs.Molecule.from_smiles(smiles), time.perf_counter()
        bhs.State(bhs.HardFluid(molecule), eta=0.3).compressibility_factor()
        print(f"HardFluid of {molecule.n_spheres} atoms, to Z: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    print_machine("rdkit")
    print_speed()
    print_hard_fluid()
