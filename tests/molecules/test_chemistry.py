import sys

import numpy as np
import pytest
from rdkit.Chem import AllChem
from scipy.spatial.distance import pdist

from bhs_jax import Molecule

FORCE_FIELD = 0.08  # a regression pin on its lengths; CO2 is 7 % too long, and C60 2.2 % too small
C60 = (
    "C12=C3C4=C5C6=C1C7=C8C9=C1C%10=C%11C(=C29)C3=C2C3=C4C4=C5C5=C9C6=C7C6=C7C8=C1C1=C8C%10=C%10"
    "C%11=C2C2=C3C3=C4C4=C5C5=C%11C%12=C(C6=C95)C7=C1C1=C%12C5=C%11C4=C3C3=C5C(=C81)C%10=C23"
)


def mol_block(smiles, hydrogens=True):
    molecule = AllChem.AddHs(AllChem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    return AllChem.MolToMolBlock(molecule if hydrogens else AllChem.RemoveHs(molecule))


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "molecule.sdf").write_bytes(text.encode(encoding))
        return Molecule.from_mol(tmp_path / "molecule.sdf", **options)

    return read


def test_benzene_is_a_regular_hexagon():
    assert Molecule.from_smiles("c1ccccc1").n_spheres == 12
    ring = Molecule.from_smiles("c1ccccc1", united_atom=True)
    assert (ring.diameters.tolist(), len(ring.bonds)) == ([3.5] * 6, 6)
    expected = 1.395 * np.repeat([1, np.sqrt(3), 2], [6, 6, 3])
    assert np.sort(pdist(ring.positions)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("smiles", "span"),
    [("N#N", 1.10), ("O=C=O", 2.32), ("S=C=S", 3.11), ("[H][H]", 0.74), ("CCCC", 3.9)],
)
def test_molecules_have_their_known_lengths(smiles, span):
    molecule = Molecule.from_smiles(smiles, united_atom=True)
    assert pdist(molecule.positions).max() == pytest.approx(span, rel=FORCE_FIELD)


def test_c60_is_a_hollow_sphere():
    """Its diameter is 7.11 Å (Hedberg et al., Science 254, 410, 1991)."""
    positions = np.asarray(Molecule.from_smiles(C60).positions)
    radii = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
    assert np.ptp(radii) < 0.01
    assert radii == pytest.approx([7.11 / 2] * 60, rel=FORCE_FIELD)


@pytest.mark.parametrize(
    ("smiles", "bond", "angles"),
    [
        ("FS(F)(F)(F)(F)F", 1.56, [90] * 12 + [180] * 3),
        ("FP(F)(F)(F)F", 1.55, [90] * 6 + [120] * 3 + [180]),
    ],
)
def test_an_atom_with_five_or_six_bonds_has_its_polyhedron(smiles, bond, angles):
    molecule = Molecule.from_smiles(smiles)
    center, positions = np.argmax(molecule.diameters), np.asarray(molecule.positions)
    arms = np.delete(positions, center, axis=0) - positions[center]
    assert np.linalg.norm(arms, axis=1) == pytest.approx(bond, rel=0.03)
    found = np.degrees(np.arccos(1 - pdist(arms, "cosine")))
    assert np.sort(found) == pytest.approx(angles, abs=1)


def test_every_spelling_of_a_molecule_gives_one_conformer():
    first, second = Molecule.from_smiles("CCCO"), Molecule.from_smiles("[H]OC(CC)")
    np.testing.assert_array_equal(first.positions, second.positions)
    assert Molecule.from_smiles("[Ar]").diameters.tolist() == [3.76]


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        ("", "not a SMILES string"),
        ("C C", "not a SMILES string"),
        ("C(C", "check its syntax"),
        ("C(C)(C)(C)(C)C", "valence"),
        ("[Na+].[Cl-]", "2 separate molecules"),
        ("*C", "wildcard"),
        ("FI(F)(F)(F)(F)(F)F", "valence|more than four bonds"),
        ("FS(F)(F)(F)(F)S(F)(F)(F)(F)F", "more than four bonds"),
    ],
)
def test_bad_smiles_are_refused_without_noise(smiles, message, capfd):
    with pytest.raises(ValueError, match=message):
        Molecule.from_smiles(smiles)
    assert capfd.readouterr() == ("", "")


def test_a_missing_rdkit_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdkit", None)
    with pytest.raises(ImportError, match=r"bhs-jax\[smiles\]"):
        Molecule.from_smiles("CC")


def test_mol_and_sdf_files_keep_their_coordinates(read):
    block = mol_block("CCO")
    written = [[float(word) for word in line.split()[:3]] for line in block.splitlines()[4:13]]
    record = (block + "> <name>\nethanol\n\n$$$$\n").replace("\n", "\r\n")
    for molecule in read(block), read(record, "utf-16"):
        np.testing.assert_array_equal(molecule.positions, written)
        assert len(molecule.bonds) == 8


def test_hydrogens_left_out_of_a_file_are_added(read):
    block = mol_block("CCO", hydrogens=False)
    assert read(block).n_spheres == 9
    assert pdist(read(block).positions).min() > 0.9
    assert read(block, united_atom=True).diameters.tolist() == [3.7, 3.7, 3.04]


def test_files_that_are_not_one_molecule_in_space_are_refused(read):
    drawing = AllChem.MolToMolBlock(AllChem.MolFromSmiles("CC(C)O"))
    unlabeled = drawing.replace("2D", "  ")
    for text, message in [
        (drawing, r"2-D drawing.*CC\(C\)O"),
        (unlabeled, "2-D drawing"),
        (drawing.replace("2D", "3D"), "2-D drawing"),
        ((mol_block("C") + "$$$$\n") * 2, "holds 2 molecules"),
        (mol_block("C.O"), "2 separate molecules"),
        ("not a molecule", "cannot read"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text)
