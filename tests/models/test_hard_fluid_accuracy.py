"""HardFluid against what had no part in its fit."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import Body, HardFluid, Molecule
from bhs_jax.specs.model_specs import ModelSpec

pytestmark = pytest.mark.filterwarnings("ignore:.*HardFluid")


def b2(molecule):
    return float(bhs.virial_coefficients(HardFluid(molecule), 2)[0])


def models(table):
    spec = ModelSpec.checked("hard-fluid", {}).for_columns(table)
    for text in np.unique(table["molecule"]):
        yield table["molecule"] == text, spec.build({"molecule": text})


def deviations(table):
    """Those of Z, and the uncertainties that the model claims."""
    found = np.empty((2, table.n_rows))
    for rows, model in models(table):
        x = [
            table[f"x_{k + 1}"][rows] if "x_1" in table else 1.0 for k in range(model.n_components)
        ]
        state = bhs.State(model, eta=table["eta"][rows], x=np.stack(x, axis=-1))
        off = np.abs(np.asarray(state.compressibility_factor()) / table["Z"][rows] - 1)
        found[:, rows] = off, model.uncertainty(state.eta, state.x)
    return found


@pytest.mark.slow
def test_the_fluids_set_aside():
    off, claimed = deviations(bhs.load_dataset("bank").where("test == 1"))
    assert off.mean() < 0.0045  # a regression pin, as is the next
    assert np.mean(off < 0.02) >= 0.98
    assert np.all(off < 4 * claimed)
    assert 0.95 <= np.mean(off < 2 * claimed) < 0.995


def test_the_first_fluid_set_aside_of_each_family():
    """The README's figure, in short. The largest molecules take too long for that."""
    table = bhs.load_dataset("bank").where("test == 1")
    first = np.char.endswith(table["fluid"], "-4") & (np.char.str_len(table["molecule"]) < 700)
    off, _ = deviations(table.where(first))
    assert len(off) > 40 and off.mean() < 0.006 and off.max() < 0.045


def test_chains_of_another_data_set():
    assert deviations(bhs.load_dataset("chains").where("m in (6, 32)"))[0].mean() < 0.01


def test_dense_pyrene():
    """Two programs agree on this Z, and the bank has no such molecule."""
    model = HardFluid(Molecule.from_smiles("c1cc2ccc3cccc4ccc(c1)c2c34", united_atom=True))
    off = abs(bhs.State(model, eta=0.43).compressibility_factor() / 12.67 - 1)
    assert off < min(0.02, 2 * model.uncertainty(0.43))


@pytest.mark.parametrize("length", [0.3, 2, 7, 20, 100])
def test_b2_of_a_spherocylinder_is_the_exact_one(length):
    exact = np.pi * (2 / 3 + length + length**2 / 4)
    assert_allclose(b2(Body.spherocylinder(length)), exact, rtol=0.01)


def test_b2_of_fused_rods_is_largos():
    table = bhs.load_dataset("largo2003-virials").where("n in (2, 4, 10)")
    found = [b2(Molecule.chain(int(n), bond_length=0.5)) for n in table["n"]]
    assert_allclose(found, table["B2"], rtol=0.01)


def test_b2_of_long_chains_is_the_sampled_one_and_grows_as_their_volume():
    table = bhs.load_dataset("bank-virials").where("test == 1 and family == 'polymer'")
    for rows, model in models(table):
        assert_allclose(bhs.virial_coefficients(model, 2), table["B2"][rows], rtol=0.03)
    power = np.log2(b2(Molecule.chain(4000)) / b2(Molecule.chain(2000)))
    assert power == pytest.approx(3 * 0.588, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_it_says_where_rods_order():
    """Bolhuis and Frenkel (1997) find that spherocylinders of length 5 do at η = 0.40."""
    rod = Body.spherocylinder(5)
    model, mixed = HardFluid(rod), HardFluid([rod, Molecule.sphere()])
    bhs.State(model, eta=[0.1, 0.36])
    bhs.State(mixed, eta=0.42, x=[0.1, 0.9])
    bhs.State(HardFluid([Molecule.chain(20), Molecule.dimer()]), eta=0.5, x=[0.9, 0.1])
    for call in (
        lambda: bhs.State(model, eta=[0.1, 0.45, 0.4]),
        lambda: bhs.State(model, density=0.4 / float(rod.volume)),
        lambda: bhs.State(mixed, eta=0.4, x=[[0.1, 0.9], [0.95, 0.05]]),
        lambda: bhs.State(model.with_terms(bhs.MeanField(1.0)), eta=0.4, temperature=2.0),
    ):
        with pytest.warns(UserWarning, match="eta = 0.4 these rods are near nematic order"):
            call()
    with warnings.catch_warnings(record=True, action="always") as said:
        model.uncertainty(0.4)
    assert "nematic" in str(said[0].message)


def test_the_uncertainty_covers_the_error_in_a_nematic():
    """Its guess for such states was chosen with these in view."""
    off, claimed = deviations(bhs.load_dataset("largo2003-nematic"))
    assert np.all(off < 3 * claimed)
