import equinox as eqx
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from rdkit import Chem

import bhs_jax as bhs
from bhs_jax import units

ETHYL_ACETATE = "CCOC(C)=O"


def numbers(model):
    return np.hstack([model.segments, model.sigma, model.epsilon, np.ravel(model.k_ij)])


def test_it_is_an_ordinary_model_with_sites_a_dipole_and_an_ideal_gas():
    model = bhs.predict_fluid("CCO")
    assert type(model) is bhs.PCSAFT
    assert model.association.energy[0] > 1000
    assert bhs.predict_fluid("CC(C)=O").dipole[0] > 1
    assert "predicted" in model.info.source
    gas = bhs.State(model, density=0.0, temperature=400.0)
    true = PropsSI("Cp0molar", "T", 400, "Dmolar", 1e-9, "ethanol") * units.joule_per_mole_kelvin
    assert_allclose(gas.isobaric_heat_capacity(), true, rtol=0.05)
    assert_allclose(model.ideal_gas.molar_mass, 46.069, atol=1e-3)


@pytest.mark.parametrize(
    "ways",
    [
        [ETHYL_ACETATE, "O=C(C)OCC", " [H]C([H])([H])C(=O)OCC "],
        ["Cc1ccccc1O", "OC1=CC=CC=C1C", "OC1=C(C)C=CC=C1"],
        ["C[N+](=O)[O-]", "CN(=O)=O"],
        ["CS(C)=O", "C[S+](C)[O-]"],
        ["CCC(C)O", "CC[C@H](C)O", "CC[C@@H](C)O"],
        ["C/C=C/CC", "C\\C=C\\CC", "CC/C=C/C"],
    ],
)
def test_the_answer_does_not_depend_on_how_the_smiles_is_written(ways):
    shuffled = Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(ways[0]), 3, randomSeed=1)
    first, *others = (
        [numbers(own) for own in (bhs.predict_fluid(pair), *bhs.predict_fluid(pair, draws=2))]
        for pair in ([way, "CCCO"] for way in (*ways, *shuffled))
    )
    assert all(np.array_equal(first, other) for other in others)


def test_cis_and_trans_differ():
    assert bhs.predict_fluid("C/C=C/C").epsilon != bhs.predict_fluid("C/C=C\\C").epsilon


def test_the_order_of_a_mixture_changes_nothing_and_a_molecule_mixes_ideally_with_itself():
    at = {"temperature": 320.0, "density": 5e-3}
    fluids, x = ["CC(C)=O", "water", "CCCCCC"], np.array([0.2, 0.5, 0.3])
    forward = bhs.State(bhs.predict_fluid(fluids), x=x, **at)
    backward = bhs.State(bhs.predict_fluid(fluids[::-1]), x=x[::-1], **at)
    assert_allclose(forward.pressure(), backward.pressure(), rtol=1e-9)
    twice = bhs.State(bhs.predict_fluid(["CCO", "OCC"]), x=[0.4, 0.6], **at)
    assert_allclose(twice.pressure(), bhs.State(bhs.predict_fluid("CCO"), **at).pressure(), 1e-9)


def test_a_ketone_accepts_the_bonds_of_an_alcohol_unless_k_ij_is_given():
    def accepted(**given):
        model = bhs.predict_fluid(["CC(C)=O", "CCO"], **given)
        state = bhs.State(model, x=[0.99, 0.01], temperature=300.0, pressure=units.bar)
        return 1 - state.site_fractions()["donors"][-1]

    assert accepted() > 2 * accepted(k_ij=0)


def test_the_seed_fixes_the_draws():
    first, again, other = (bhs.predict_fluid("CCCN", draws=3, seed=s) for s in (1, 1, 2))
    assert eqx.tree_equal(first, again)
    assert len({float(own.epsilon[0]) for own in (*first, *other)}) == 6


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        ("[Na+].[Cl-]", "is a salt"),
        ("CC(=O)[O-]", "cannot predict.*(ion|charge)"),
        ("CC[Pb](CC)(CC)CC", "cannot predict.*Pb"),
        ("C[n+]1ccn(C)c1.[Br-]", "is a salt"),
        ("CCO.O", "components of a mixture"),
        ("[CH3]", "cannot predict.*radical"),
        ("ethanol", "give it to load_fluid"),
        ("C1CC", "SMILES"),
        ("", "SMILES"),
    ],
)
def test_what_it_cannot_predict_is_refused(smiles, message):
    with pytest.raises(ValueError, match=message):
        bhs.predict_fluid(smiles)


@pytest.mark.parametrize("smiles", ["C" * 90, "FP(I)[Si](Br)(S)N=O"])
def test_it_warns_far_from_its_data(smiles):
    with pytest.warns(UserWarning, match="far from the predictor's data"):
        bhs.predict_fluid(smiles)


def test_the_command_says_that_it_predicts_and_prints_error_bars(command):
    run = command("saturation", "--fluid", ETHYL_ACETATE, "--temperature", "330", "--json")
    assert "predicted" in run.err
    drawn = bhs.predict_fluid(ETHYL_ACETATE, draws=32)
    pressures = [bhs.saturation(own, 330.0).pressure for own in drawn]
    best = bhs.saturation(bhs.predict_fluid(ETHYL_ACETATE), 330.0).pressure
    assert_allclose(run.json["vapor_pressure"], best / units.bar)
    assert_allclose(run.json["vapor_pressure_err"], np.std(pressures, ddof=1) / units.bar)


@pytest.mark.slow
def test_a_user_trains_on_with_their_own_data(monkeypatch, tmp_path):
    """The data are those of an imagined fluid that is twice as volatile as the prediction."""

    def pressure(smiles, **given):
        return bhs.saturation(bhs.predict_fluid(smiles, **given), kelvin).pressure

    monkeypatch.chdir(tmp_path)
    kelvin, own, other = np.linspace(330, 400, 6), "CCCCOCC(C)C#N", "Cc1ccccc1"
    data = {"smiles": [own] * 6, "temperature": kelvin, "vapor_pressure": 2 * pressure(own)}
    bhs.train_predictor(data, "mine.npz")
    assert_allclose(pressure(own, predictor="mine.npz"), data["vapor_pressure"], rtol=0.1)
    assert_allclose(pressure(other, predictor="mine.npz"), pressure(other), rtol=0.05)
    with pytest.raises(FileExistsError):
        bhs.train_predictor(data, "mine.npz")
