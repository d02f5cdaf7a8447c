"""Ensembles of conformers, and PDB files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import Conformers, HardFluid, Molecule

BENT = [Molecule.trimer([1, 0.8, 1], [0.6, 0.6], angle) for angle in (100, 180)]
WATER = np.array([[0, 0, 0], [0.957, 0, 0], [-0.24, 0.927, 0]])


def records(points, names=(" O  ", " H1 ", " H2 "), residue="UNL"):
    return "".join(
        f"HETATM{k:5} {name} {residue} A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
        for k, (name, (x, y, z)) in enumerate(zip(names, points, strict=True), 1)
    )


def test_an_ensemble_is_the_mixture_of_its_conformers(tmp_path):
    model = HardFluid([Conformers(BENT, [1, 3]), Molecule.sphere(2)])
    one = bhs.State(model, eta=0.35, x=[0.8, 0.2])
    apart = bhs.State(HardFluid([*BENT, Molecule.sphere(2)]), eta=0.35, x=[0.2, 0.6, 0.2])
    assert_allclose(one.pressure(), apart.pressure(), rtol=1e-12)
    mu = apart.residual_chemical_potential()
    assert_allclose(one.residual_chemical_potential(), [(mu[0] + 3 * mu[1]) / 4, mu[2]], rtol=1e-12)
    bhs.save_model(model, tmp_path / "model.toml")
    again = bhs.State(bhs.load_model(tmp_path / "model.toml"), eta=0.35, x=[0.8, 0.2])
    assert again.pressure() == one.pressure()


def test_a_third_of_butane_is_gauche():
    """Herrebout et al. (1995) measured 32 % at 298 K."""
    butane = Conformers.from_smiles("CCCC", 200, united_atom=True)
    spans = np.array(
        [np.linalg.norm(one.positions[0] - one.positions[3]) for one in butane.molecules]
    )
    assert np.average(spans < 3.5, weights=butane.weights) == pytest.approx(0.32, abs=0.1)


def test_one_conformer_of_a_floppy_molecule_says_so():
    with pytest.warns(UserWarning, match="2 rotatable bonds.*one rigid conformer"):
        HardFluid(Molecule.from_smiles("CCCCC", united_atom=True))


def test_a_pdb_file_is_read_without_its_water(tmp_path):
    text = records(WATER * 1.4, (" S  ", " H1 ", " H2 ")) + records(WATER + 5, residue="HOH")
    (path := tmp_path / "a.pdb").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    with pytest.warns(UserWarning, match="the water is ignored"):
        molecule = Molecule.from_pdb(path)
    assert_allclose(molecule.diameters, [3.6, 2.4, 2.4])
    assert_allclose(molecule.positions, WATER * 1.4, atol=5e-4)


def test_the_models_of_a_pdb_file_are_conformers(tmp_path):
    models = (f"MODEL {k}\n{records(WATER * k)}ENDMDL\n" for k in (1, 1.05))
    (path := tmp_path / "a.pdb").write_text("".join(models))
    assert len(Conformers.from_pdb(path).molecules) == 2
    with pytest.raises(ValueError, match="holds 2 models"):
        Molecule.from_pdb(path)
    path.write_text(records(WATER).replace("0.957", "0,957"))
    with pytest.raises(ValueError, match="line 2: expected three coordinates"):
        Molecule.from_pdb(path)
