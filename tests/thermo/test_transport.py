import json

import feos
import jax
import numpy as np
import pytest
import si_units as si
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units

# The coefficients need only be the same on both sides.
RECORDS = [
    {"identifier": {"name": "a"}, "molarweight": 44.1, "m": 2.0, "sigma": 3.62, "epsilon_k": 208.1}
    | {"viscosity": [-0.8, -2.0, -0.29, -0.05], "thermal_conductivity": [-0.15, -0.6, 1.2, -0.02]},
    {
        "identifier": {"name": "b"},
        "molarweight": 142.3,
        "m": 4.66,
        "sigma": 3.84,
        "epsilon_k": 243.9,
    }
    | {"viscosity": [-1.6, -3.1, -0.5, -0.1]},
]
STATES = {"temperature": np.array([250.0, 300.0, 500.0]), "pressure": np.array([30, 0.001, 100])}
SI = {"viscosity": units.pascal_second, "thermal_conductivity": units.watt_per_meter_kelvin}


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    (path := tmp_path_factory.mktemp("feos") / "pure.json").write_text(json.dumps(RECORDS))
    return str(path)


@pytest.mark.parametrize(
    ("name", "x", "unit"),
    [
        ("viscosity", [1.0], si.PASCAL * si.SECOND),
        ("viscosity", [0.7, 0.3], si.PASCAL * si.SECOND),
        ("thermal_conductivity", [1.0], si.WATT / si.METER / si.KELVIN),
    ],
    ids=range(3),
)
def test_it_equals_feos(records, name, x, unit):
    names = ["a", "b"][: len(x)]
    kelvins, pressures = STATES["temperature"], STATES["pressure"] * units.bar
    ours = bhs.State(
        bhs.PCSAFT.from_json(records, names), temperature=kelvins, pressure=pressures, x=x
    )
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json(names, records))
    theirs = [
        getattr(
            feos.State(
                peer, t * si.KELVIN, density=rho * si.MOL / si.METER**3, composition=np.array(x)
            ),
            name,
        )()
        / unit
        for t, rho in zip(
            kelvins.tolist(), (ours.density / units.mole_per_cubic_meter).tolist(), strict=True
        )
    ]
    assert_allclose(getattr(ours, name)() / SI[name], theirs, rtol=1e-8)


@pytest.mark.parametrize(("name", "limit"), [("viscosity", 0.025), ("thermal_conductivity", 0.02)])
def test_named_fluids_against_coolprop_at_new_states(name, limit):
    random, means = np.random.default_rng(7), []
    for fluid in ("methane", "nitrogen", "propane", "n-Hexane", "toluene", "n-Decane", "argon"):
        kelvins = PropsSI("Tcrit", fluid) * random.choice([0.65, 0.75, 1.15], 30)
        pascals = random.choice([1e3, 1e7, 3e7], 30) * random.uniform(0.8, 1.2, 30)
        theirs = PropsSI(name.rpartition("_")[2], "T", kelvins, "P", pascals, fluid)
        model = bhs.load_fluid(fluid, "pc-saft")
        state = bhs.State(model, temperature=kelvins, pressure=pascals * units.pascal)
        means.append(np.mean(np.abs(getattr(state, name)() / SI[name] / theirs - 1)))
    assert np.median(means) < limit


def test_dilute_hard_spheres_have_chapman_and_enskogs_viscosity():
    spheres = bhs.HardSpheres(2.0).with_ideal_gas(bhs.IdealGas(molar_mass=3.0))
    model = spheres.with_transport(bhs.Transport([0, -1, 0, 0])).with_terms(bhs.MeanField(1.0))
    found = bhs.State(model, temperature=5.0, density=0.0).viscosity()
    assert_allclose(found, 5 / 16 * np.sqrt(3 * 5 / np.pi) / 4, rtol=1e-12)


def test_a_fluid_mixed_with_itself_is_the_same():
    at = {"temperature": 300.0, "pressure": units.bar}
    twice = bhs.State(bhs.load_fluid(["hexane"] * 2, k_ij=0), x=[0.3, 0.7], **at)
    once = bhs.State(bhs.load_fluid("hexane"), **at)
    assert_allclose(twice.thermal_conductivity(), once.thermal_conductivity(), rtol=1e-12)


def test_it_passes_through_stacks_gradients_and_files(records, tmp_path):
    def viscosity(model, t=300.0):
        return bhs.State(model, temperature=t, density=0.005).viscosity()

    hexane, unknown = bhs.load_fluid("hexane"), bhs.load_fluid("2-pinene")
    both = jax.vmap(viscosity)(bhs.stack_models([hexane, unknown]))
    assert_allclose(both, [viscosity(hexane), np.nan], rtol=1e-12)
    rise = (viscosity(hexane, 300.01) - viscosity(hexane, 299.99)) / 0.02
    assert_allclose(jax.grad(viscosity, 1)(hexane, 300.0), rise, rtol=1e-6)
    bhs.save_model(hexane, tmp_path / "hexane.toml")
    assert viscosity(bhs.load_model(tmp_path / "hexane.toml")) == viscosity(hexane)
    (theirs := bhs.PCSAFT.from_json(records, "b")).to_json(tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text()) == [RECORDS[1]]
    assert viscosity(bhs.PCSAFT.from_json(tmp_path / "b.json", "b")) == viscosity(theirs)


def test_the_command_fits_the_coefficients(records, tmp_path, command):
    kelvins, bars = np.meshgrid([250.0, 300, 350, 450], [0.5, 50, 400])
    state = bhs.State(
        bhs.PCSAFT.from_json(records, "a"), temperature=kelvins, pressure=bars * units.bar
    )
    rows = np.c_[kelvins.ravel(), bars.ravel(), 1e3 * state.viscosity().ravel() / SI["viscosity"]]
    np.savetxt(
        path := tmp_path / "a.csv",
        rows,
        delimiter=",",
        header="T/K,p/bar,η/cP",
        comments="",
        encoding="utf-8",
    )
    given = [
        "--set=segments=2",
        "--set=sigma=3.62",
        "--set=epsilon=208.1",
        "--set=ideal_gas.molar_mass=44.1",
    ]
    found = command("fit", "pc-saft", path, *given, "--json").json["parameters"]
    assert_allclose(found["transport"]["viscosity"], [RECORDS[0]["viscosity"]], atol=1e-5)


def test_what_is_missing_is_named(records):
    at = {"temperature": 300.0, "density": 1e-5}
    with pytest.raises(ValueError, match="thermal_conductivity needs coefficients.* for b. Fit"):
        bhs.State(
            bhs.PCSAFT.from_json(records, ["a", "b"]), x=[0.5, 0.5], **at
        ).thermal_conductivity()
    spheres = bhs.HardSpheres(1.0)
    with pytest.raises(ValueError, match="lacks for component 1"):
        bhs.State(spheres, **at).viscosity()
    with pytest.raises(ValueError, match="needs the molar mass"):
        bhs.State(spheres.with_transport(bhs.Transport([1, 0, 0, 0])), **at).viscosity()
    with pytest.raises(ValueError, match="give A to D"):
        bhs.Transport([1, 2, 3])
