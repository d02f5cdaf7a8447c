"""The speed of `shape` on 200 atoms, and the accuracy of each rule for tangent equivalents."""

import time

import jax
import numpy as np
from rdkit.Chem import AllChem
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs
from bhs_jax.geometry.equivalent import RULES
from bhs_jax.specs.molecule_specs import parse_molecules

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


def deviation(table, rule):
    """The AARD of BHS in per cent, or a dash if the rule does not serve every molecule."""
    relative = []
    for text in np.unique(table["molecule"]):
        rows = table["molecule"] == text
        x = np.c_[table["x_1"], table["x_2"]][rows] if "x_1" in table else None
        try:
            state = bhs.State(bhs.BHS(parse_molecules(text), rule), eta=table["eta"][rows], x=x)
            relative += list(np.asarray(state.compressibility_factor()) / table["Z"][rows] - 1)
        except ValueError:
            return "-"
    return f"{100 * np.mean(np.abs(relative)):.2f}"


def print_accuracy():
    pure = bhs.load_dataset("amos1992")
    tables = {
        "Amos I-II": pure.where("table <= 2"),
        "Amos IV": pure.where("table == 4"),
        "Amos VI-IX": bhs.load_dataset("amos1992-mixtures").where("table >= 6"),
        "Largo": bhs.load_dataset("largo2003"),
    }
    print(f"{'AARD of Z, %':<16}", *(f"{f'{name} ({t.n_rows})':>17}" for name, t in tables.items()))
    for rule in RULES:
        print(f"{rule:<16}", *(f"{deviation(table, rule):>17}" for table in tables.values()))


if __name__ == "__main__":
    print_machine("rdkit")
    print_speed()
    print_hard_fluid()
    print_accuracy()
