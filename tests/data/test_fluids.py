import equinox as eqx
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import bhs_jax as bhs

FITS = bhs.list_fluids()
ROWS = [{name: column[i] for name, column in FITS.items()} for i in range(FITS.n_rows)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['fluid']}-{row['model']}")
def test_the_stated_errors_are_those_of_saturation_against_coolprop(row):
    temperature = np.linspace(row["min_temperature"], row["max_temperature"], 12)
    found = bhs.saturation(bhs.load_fluid(row["fluid"], row["model"]), temperature)
    computed = {
        "vapor_pressure": (found.pressure / bhs.units.pascal, "P"),
        "liquid_density": (found.liquid.density / bhs.units.mole_per_cubic_meter, "Dmolar"),
    }
    for name, (values, key) in computed.items():
        true = PropsSI(key, "T", temperature, "Q", 0, row["fluid"].title().replace(" ", ""))
        percent = 100 * np.abs(values / true - 1)
        assert_allclose(percent.mean(), row[f"{name}_aard_percent"], atol=1e-3)
        assert_allclose(percent.max(), row[f"{name}_max_percent"], atol=1e-3)


def test_the_fits_are_as_good_as_the_theories_allow():
    """The limits are regression pins."""
    fits = {(row["fluid"], row["model"]): row for row in ROWS}
    assert len(fits) == 10
    for fluid in ("argon", "xenon", "ethane", "carbon dioxide"):
        assert fits[fluid, "kihara"]["vapor_pressure_aard_percent"] <= 0.3
        assert fits[fluid, "kihara"]["liquid_density_aard_percent"] <= 1.0
    assert fits["argon", "back"]["vapor_pressure_aard_percent"] <= 0.3
    assert fits["argon", "back"]["liquid_density_aard_percent"] <= 0.3


@pytest.mark.parametrize("name", ["CO2", "co₂", "Carbon-Dioxide", "carbon_dioxide", " R-744 "])
def test_a_name_may_be_spelled_in_the_usual_ways(name):
    assert eqx.tree_equal(bhs.load_fluid(name, "BACK"), bhs.load_fluid("carbon dioxide", "back"))


@pytest.mark.parametrize("model", ["kihara", "back"])
def test_a_list_of_names_is_a_mixture(model):
    mixture = bhs.load_fluid(["Xe", "ethane"], model, k12=0.99)
    assert mixture.k12 == 0.99
    pure = [bhs.load_fluid(name, model).epsilon[0] for name in ("xenon", "ethane")]
    assert mixture.epsilon.tolist() == pure


def test_unknown_names_list_the_known_ones():
    with pytest.raises(ValueError, match="unknown fluid 'argn'; did you mean 'argon'"):
        bhs.load_fluid("argn")
    with pytest.raises(ValueError, match="'pc-saft'.*kihara, back"):
        bhs.load_fluid("argon", "pc-saft")
