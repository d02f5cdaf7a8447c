import equinox as eqx
import feos
import numpy as np
import pytest
import si_units as si
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units


def name_of(text):
    (name,) = bhs.load_fluid(text, "pc-saft").info.names
    return name


def test_thousands_of_fluids_have_a_range_a_source_and_a_name_that_loads_them():
    fluids = bhs.list_fluids().where("model == 'pc-saft'")
    assert len({*fluids["fluid"]}) == fluids.n_rows >= 3000
    assert np.all(fluids["min_temperature"] <= fluids["max_temperature"])
    assert all(fluids["source"])
    for name, cas, inchi in [*zip(fluids["fluid"], fluids["cas"], fluids["inchi"], strict=True)][
        ::40
    ]:
        assert name_of(name) == name
        assert not cas or name_of(cas) == name
        assert fluids["inchi"][fluids["fluid"] == name_of(inchi)] == inchi


@pytest.mark.parametrize(
    ("text", "known"),
    {
        "propene": "propylene",
        "ethene": "ethylene",
        "2-methylpropane": "isobutane",
        "i-butane": "isobutane",
        "2-methylbutane": "isopentane",
        "difluoromethane": "R32",
        "chloromethane": "R40",
        "1,1,1,2-tetrafluoroethane": "R134a",
        "methylbenzene": "toluene",
        "steam": "water",
        "isopropanol": "67-63-0",
        "propan-2-ol": "67-63-0",
        "n-propanol": "71-23-8",
        "ethyl ethanoate": "141-78-6",
        "THF": "109-99-9",
        "DMSO": "67-68-5",
        "NO": "10102-43-9",
        "InChI=1S/C2H3N/c1-2-3/h1H3": "acetonitrile",
    }.items(),
)
@pytest.mark.filterwarnings("ignore:'NO' is ambiguous")
def test_common_and_systematic_names(text, known):
    assert name_of(text) == name_of(known)


@pytest.mark.parametrize(
    "text",
    [
        "C1",
        "butine",
        "3-ethylheptene",
        "2-chloroheptanol",
        "methanide",
        "neral",
        "oxocane",
        "myristoyl chloride",
        "sodium chloride",
    ],
)
def test_another_chemical_is_never_offered_as_a_misspelling(text):
    with pytest.raises(ValueError, match="unknown fluid|could be any of") as caught:
        bhs.load_fluid(text)
    assert "did you mean" not in str(caught.value)


def test_co_is_said_to_be_ambiguous(tmp_path):
    with pytest.warns(UserWarning, match="'CO' is ambiguous.*carbon monoxide"):
        assert name_of("CO") == "carbon monoxide"
    (tmp_path / "pure.json").write_text(
        '[{"identifier": {"name": "methanol", "smiles": "CO"}, "molarweight": 32.04,'
        ' "m": 2.3, "sigma": 2.8, "epsilon_k": 180.0}]'
    )
    with pytest.warns(UserWarning, match="'CO' is ambiguous.*methanol"):
        bhs.PCSAFT.from_json(tmp_path / "pure.json", "CO")


def test_the_model_is_pc_saft_but_for_the_five_that_say_they_are_kiharas():
    assert eqx.tree_equal(bhs.load_fluid("water"), bhs.load_fluid("water", "pc-saft"))
    for name in ("argon", "xenon", "ethane", "carbon dioxide", "benzene"):
        assert isinstance(model := bhs.load_fluid(name), bhs.Kihara)
        assert "Kihara's" in model.info.source


@pytest.mark.parametrize(("name", "peer"), [("normal hydrogen", "Hydrogen"), ("helium", "Helium")])
def test_the_quantum_fluids_follow_their_reference_equations(name, peer):
    kelvin = np.linspace(0.6, 0.9, 5) * PropsSI("Tcrit", peer)
    found = bhs.saturation(bhs.load_fluid(name), kelvin).pressure / units.pascal
    assert np.abs(found / PropsSI("P", "T", kelvin, "Q", 0, peer) - 1).mean() < 0.06


def test_the_poor_hydrogen_points_to_the_good_one(command):
    assert "normal hydrogen" in command("saturation", "--fluid", "H2", "--temperature", 20).err


@pytest.mark.parametrize(
    ("name", "boils"),  # K, from the CRC Handbook
    {
        "chlorine": 239.1,
        "nitric oxide": 121.4,
        "hydrogen bromide": 206.8,
        "phosphine": 185.4,
    }.items(),
)
def test_inorganic_gases_boil_where_they_do(name, boils):
    found = bhs.saturation(bhs.load_fluid(name), pressure=units.atmosphere)
    assert_allclose(found.temperature, boils, atol=1)


def test_a_mixture_says_which_binary_parameters_it_has():
    fluids = ["acetone", "ethanol", "2-methylundecane"]
    fitted, predicted = (bhs.load_fluid(fluids, k_ij=k_ij) for k_ij in (None, "predicted"))
    assert "fitted to ThermoML for acetone + ethanol, and predicted for" in fitted.info.source
    assert "fitted to ThermoML for" not in predicted.info.source
    row = bhs.list_pairs().where("first == acetone and second == ethanol")
    assert fitted.k_ij[0, 1] == row["k_ij"][0] != predicted.k_ij[0, 1]
    assert fitted.k_ij[0, 2] == predicted.k_ij[0, 2] != 0


def test_a_given_k_ij_replaces_all_binary_parameters():
    acetone, water = (bhs.load_fluid(name) for name in ("acetone", "water"))
    own = {
        n: np.r_[getattr(acetone, n), getattr(water, n)] for n in ("segments", "sigma", "epsilon")
    }
    bond = water.association
    sites = bhs.Association(
        [0, bond.energy[0]], [0, bond.volume[0]], donors=[0, 2], acceptors=[0, 2]
    )
    poles = [acetone.dipole[0], 0 if water.dipole is None else water.dipole[0]]
    by_hand = bhs.PCSAFT(**own, dipole=poles, association=sites, k_ij=-0.05)
    at = {"temperature": 320.0, "density": 0.01, "x": [0.4, 0.6]}
    found = bhs.State(bhs.load_fluid(["acetone", "water"], k_ij=-0.05), **at).pressure()
    assert_allclose(found, bhs.State(by_hand, **at).pressure(), rtol=1e-12)


def test_acetone_and_water_mix_and_the_command_says_with_what(command):
    state = "--z", "0.3,0.7", "--temperature", 298.15, "--pressure", "1 atm"
    run = command("flash", "--fluid", "acetone,water", *state)
    assert run.status == 0
    assert "two liquids" not in run.out
    assert "k_ij" in run.err


@pytest.mark.parametrize(
    "make",
    [
        lambda: bhs.load_fluid(["acetone", "water", "1-butanol"]),
        lambda: bhs.load_fluid(["carbon dioxide", "ethanol", "toluene"]),
        lambda: bhs.predict_fluid(["CCOC(C)=O", "CCCN", "ClCCCl"]),
    ],
)
def test_feos_reads_the_parameters_to_the_same_results(make, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    model, x = make(), np.array([0.2, 0.5, 0.3])
    model.to_json("pure.json", "binary.json")
    names = list(model.info.names)
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json(names, "pure.json", "binary.json"))
    theirs = feos.State(peer, 330 * si.KELVIN, density=12 * si.MOL / si.LITER, composition=x)
    at = {"temperature": 330.0, "density": 12 * units.mole_per_liter, "x": x}
    for own in (model, bhs.PCSAFT.from_json("pure.json", names, "binary.json")):
        found = bhs.State(own, **at).pressure() / units.pascal
        assert_allclose(found, theirs.pressure() / si.PASCAL, rtol=1e-8)
