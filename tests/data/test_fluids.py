import equinox as eqx
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.cli.values import names
from fitting.real_fluids import saturation_data

FITS = bhs.list_fluids()
ROWS = [
    {name: column[i] for name, column in FITS.items()} | {"cas": FITS["cas"][i] or "Hydrogen"}
    for i in np.flatnonzero(FITS["source"] == "CoolProp's reference equation")
]


def percent_errors(row, lowest, highest):
    data = saturation_data(row["cas"], np.linspace(lowest, highest, 12))
    found = bhs.saturation(bhs.load_fluid(row["fluid"], row["model"]), data["temperature"])
    ours = np.array([found.pressure, found.liquid.density])
    return 100 * np.abs(ours / [data["vapor_pressure"], data["liquid_density"]] - 1)


def mean_errors(model):
    """From half the critical temperature, or the triple point, to 0.9 of it."""
    found = {}
    for row in (row for row in ROWS if row["model"] == model):
        lowest, critical = (PropsSI(key, row["cas"]) for key in ("Tmin", "Tcrit"))
        found[row["fluid"]] = percent_errors(row, max(lowest, critical / 2), 0.9 * critical).mean(1)
    return found


@pytest.mark.parametrize("model", ["kihara", "back", "pc-saft", "backone"])
@pytest.mark.slow
def test_the_stated_errors_are_those_of_saturation_against_coolprop(model):
    for row in (row for row in ROWS if row["model"] == model):
        percent = percent_errors(row, row["min_temperature"], row["max_temperature"])
        for name, own in zip(("vapor_pressure", "liquid_density"), percent, strict=True):
            stated = row[f"{name}_aard_percent"], row[f"{name}_max_percent"]
            assert_allclose((own.mean(), own.max()), stated, atol=1e-3, err_msg=row["fluid"])


def test_pc_saft_is_within_its_targets():
    errors = mean_errors("pc-saft")
    assert len(errors) >= 100
    assert np.median(list(errors.values()), axis=0).max() < 0.7
    assert (
        np.max([errors[name] for name in ("water", "methanol", "ethanol", "propylene glycol")])
        < 2.5
    )


def test_backone_is_within_one_percent_for_fluids_outside_its_fit():
    errors = mean_errors("backone")
    assert (
        np.max([errors[name] for name in ("argon", "nitrogen", "propane", "butane", "isobutane")])
        < 1
    )


def test_the_ideal_gases_are_as_good_as_stated():
    for row in (row for row in ROWS if row["model"] == "pc-saft"):
        kelvin = np.linspace(row["ideal_gas_min_temperature"], row["ideal_gas_max_temperature"], 7)
        model = bhs.HardSpheres().with_ideal_gas(bhs.load_fluid(row["fluid"], "pc-saft").ideal_gas)
        found = bhs.State(model, density=0.0, temperature=kelvin).isobaric_heat_capacity()
        true = (
            PropsSI("Cp0molar", "T", kelvin, "Dmolar", 1e-9, row["cas"])
            * units.joule_per_mole_kelvin
        )
        assert_allclose(
            found, true, rtol=row["ideal_gas_max_percent"] / 100 + 1e-5, err_msg=row["fluid"]
        )


def test_the_first_fits_are_as_good_as_the_theories_allow():
    """The limits are regression pins."""
    fits = {(row["fluid"], row["model"]): row for row in ROWS}
    for fluid in ("argon", "xenon", "ethane", "carbon dioxide"):
        assert fits[fluid, "kihara"]["vapor_pressure_aard_percent"] <= 0.3
        assert fits[fluid, "kihara"]["liquid_density_aard_percent"] <= 1.0
    assert fits["argon", "back"]["vapor_pressure_aard_percent"] <= 0.3
    assert fits["argon", "back"]["liquid_density_aard_percent"] <= 0.3


@pytest.mark.parametrize(
    "name", ["CO2", "co₂", "Carbon-Dioxide", "carbon_dioxide", " R-744 ", "124-38-9"]
)
def test_a_name_may_be_spelled_in_the_usual_ways(name):
    assert eqx.tree_equal(bhs.load_fluid(name, "BACK"), bhs.load_fluid("carbon dioxide", "back"))


@pytest.mark.parametrize("model", ["kihara", "back"])
def test_a_list_of_names_is_a_mixture(model):
    mixture = bhs.load_fluid(["Xe", "ethane"], model, k12=0.99)
    assert mixture.k12 == 0.99
    pure = [bhs.load_fluid(name, model).epsilon[0] for name in ("xenon", "ethane")]
    assert mixture.epsilon.tolist() == pure


def test_a_mixture_has_the_terms_of_each_of_its_components():
    fluids = ["hexane", "water", "acetone", "CO2"]
    at = {"temperature": 400.0, "density": 1e-3}
    mixed = bhs.State(
        bhs.load_fluid(fluids, "pc-saft", k_ij=0.1 - np.eye(4) / 10), x=np.eye(4), **at
    )
    pure = [
        bhs.State(bhs.load_fluid(name, "pc-saft"), **at).residual_helmholtz() for name in fluids
    ]
    assert_allclose(mixed.residual_helmholtz(), pure, rtol=1e-12)


def test_the_command_parts_names_at_the_right_commas():
    listed = [
        "1,2-dichloroethane",
        "R-11",
        "7732-18-5",
        "trans-1,3-pentadiene",
        "N,N-dimethylformamide",
        "D4",
        "CO2",
    ]
    assert names(",".join(listed)) == names(", ".join(listed)) == listed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["argn"], "unknown fluid 'argn'; did you mean 'argon'"),
        (["argon", "saft"], "'saft'.*kihara, back"),
        (["water", "kihara"], "water has no parameters for kihara; take model 'pc-saft'"),
        (["C2H6O", "pc-saft"], "any of dimethyl ether, ethanol"),
    ],
)
def test_unknown_names_list_the_known_ones(arguments, message):
    with pytest.raises(ValueError, match=message):
        bhs.load_fluid(*arguments)


@pytest.mark.parametrize(
    "model", ["pc-saft", "back", "backone", pytest.param("saft", marks=pytest.mark.slow)]
)
def test_a_fit_needs_no_starting_values(model):
    result = bhs.fit_fluid(saturation_data("Hexane", np.linspace(280, 460, 10)), model)
    assert result.converged
    assert result.aard_percent < (2.5 if model == "saft" else 1)  # Huang and Radosz's reach 2.5


def test_the_usual_fit_of_back_frees_its_acentric_energy_and_a_poor_fit_gets_advice(command):
    bhs.write_data(saturation_data("Hexane", np.linspace(280, 460, 10)), "hexane.csv")
    start = ["fit", "back", "hexane.csv", "--set", "epsilon=450", "--set", "close_packed_volume=75"]
    found = command(*start, "--json").json
    assert found["parameters"]["epsilon"] == pytest.approx(478, abs=1)
    assert found["aard_percent"] == pytest.approx(0.86, abs=0.01)
    assert "free acentric_energy too" in command(*start, "--fix", "acentric_energy").err
