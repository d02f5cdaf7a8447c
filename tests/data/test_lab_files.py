"""Compositions, gauge pressures and units, as laboratories write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.specs.components import by_component

NAMES, MASSES = ("ethanol", "water"), np.array([46.069, 18.015])
CELSIUS, X, Y = np.array([[89.0, 82.3, 79.8], [0.0721, 0.2608, 0.5079], [0.3891, 0.558, 0.6564]])
W, WY = (MASSES[0] * x / (MASSES[0] * x + MASSES[1] * (1 - x)) for x in (X, Y))
MOLALITY = X / (1 - X) * 1000 / MASSES[1]


@pytest.fixture
def file(tmp_path):
    def write(header, *columns):
        rows = (";".join(map(str, row)) for row in np.transpose(np.broadcast_arrays(*columns)))
        (path := tmp_path / "lab.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return path

    return write


def numbered(path):
    return by_component(bhs.read_data(path), 2, MASSES, NAMES)


@pytest.mark.parametrize(
    ("header", "x", "y"),
    [
        ("x;y", X, Y),
        ("x1 [mol/mol];y1 (mol %)", X, 100 * Y),
        ("x1 (water);y1 (water)", 1 - X, 1 - Y),
        ("100 x1;y_ethanol [%]", 100 * X, 100 * Y),
        ("x (ethanol) / mol %;y(water)", 100 * X, 1 - Y),
        ("x_ethanol [kg/kg];y_ethanol [kg/kg]", W, WY),
        ("w2;y1 [wt%]", 1 - W, 100 * WY),
        ("ethanol [wt%];mass fraction of water, vapor", 100 * W, 1 - WY),
        ("x1;y_ethanol", np.char.mod("%.2f%%", 100 * X), np.char.mod("%.2f %%", 100 * Y)),
        ("ethanol [wt%];wy1", np.char.mod("%.15g%%", 100 * W), np.char.mod("%.15g%%", 100 * WY)),
        ("ethanol [wt%];y1\n-;-;%;-", 100 * W, Y),
        ("x_ethanol;y_EtOH", X, Y),
        ("x2;y2", 1 - X, 1 - Y),
        ("x1_mass;yw1", W, WY),
        ("ω1;y_2_mass", W, 1 - WY),
        ("Ethanol in liquid (mol%);ethanol (vapour phase) [wt%]", 100 * X, 100 * WY),
        ("m1/(mol/kg);y1", MOLALITY, Y),
        ("molality_ethanol;y1", MOLALITY, Y),
    ],
)
def test_compositions(file, header, x, y):
    table = numbered(file(f"T/°C;P/kPa;{header}", CELSIUS, 101.325, x, y))
    assert_allclose([table["x_1"], table["y_1"]], [X, Y], rtol=1e-12)


def test_the_error_of_a_mass_fraction_is_converted(file):
    step = 1e-6
    first, second = (numbered(file("T/K;wy1;u(wy1)", 350, w, step)) for w in (WY, WY + step))
    assert_allclose(first["y_1_err"], second["y_1"] - first["y_1"], rtol=1e-4)


@pytest.mark.parametrize(
    ("header", "values", "cause"),
    [
        ("x1 [vol%]", 40, "no unit of composition"),
        ("x_ethanol [g/L]", 40, "no unit of"),
        ("w1", 40, "per cents"),
    ],
)
def test_what_is_no_mole_fraction_is_never_taken_for_one(file, header, values, cause):
    with pytest.raises(ValueError, match=cause):
        numbered(file(f"T/°C;P/kPa;{header}", CELSIUS, 101.325, values))


def test_other_uses_of_these_letters_are_left_alone(file):
    table = bhs.read_data(file("x1;y;Z;w;w [m/s]", X, 0.3, 4, 2, 1200))
    assert by_component(table, 2, MASSES, NAMES) == table


def test_mass_fractions_need_molar_masses(file):
    with pytest.raises(ValueError, match="needs molar masses"):
        by_component(bhs.read_data(file("T/K;w1", 300, W)), 2, None)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("P [barg]", 1),
        ("p/kPa(g)", 100),
        ("P_gauge [MPa]", 0.1),
        ("P_psig", 14.503774),
        ("P (bara)", 2.01325),
    ],
)
def test_gauge_pressures(file, header, value):
    table = bhs.read_data(file(f"T/K;{header}", CELSIUS, value))
    assert_allclose(table["pressure"] / units.bar, 2.01325, rtol=1e-7)


def test_options_by_mass_and_above_the_atmosphere(command):
    def state(*options):
        given = "eval", "pc-saft", "--fluid", "ethanol,water", "--temperature", "300", "--json"
        return command(*given, *options, "--property", "mass_density,pressure").json

    for text in (f"{100 * W[1]},{100 - 100 * W[1]} wt%", f"{MOLALITY[1]} mol/kg", "26.08 %"):
        found = state("--x", text, "--density", "0.9 g/mL")
        assert_allclose(found["x_1"], X[1], rtol=1e-4)
        assert_allclose(found["mass_density"], 900 * units.kilogram_per_cubic_meter)
    assert_allclose(state("--x", "0.5,0.5", "--pressure", "0 barg")["pressure"], units.atmosphere)


def test_a_fit_of_components_in_the_other_order_says_so(file, command):
    path = file("T/°C;P/kPa;x1;y1", CELSIUS, 101.325, X, Y)
    right, wrong = (
        command("fit", "pc-saft", path, "--fluid", ",".join(n)) for n in (NAMES, NAMES[::-1])
    )
    assert "by far" not in right.err
    assert "by far" in wrong.err and "another order" in wrong.err


def test_a_plot_is_in_the_units_of_its_data(file):
    table = bhs.read_data(file("T/°C;psat [psig]", [0, 20, 40], [54.1, 106.6, 183.9]))
    result = bhs.fit_fluid(table, bhs.load_fluid("propane"), free="epsilon")
    top, bottom = result.plot().axes
    assert "psig" in top.get_ylabel() and "°C" in bottom.get_xlabel()
    assert_allclose(top.lines[0].get_xydata(), [[0, 54.1], [20, 106.6], [40, 183.9]], atol=1e-9)


def test_a_mixture_s_file_without_a_composition_says_so(file, command):
    path = file("T/°C;P/kPa;strength", CELSIUS, 101.325, 100 * W)
    fit = "fit", "pc-saft", path, "--fluid", "ethanol,water", "--json"
    assert "no composition that bhs knows among its columns" in command(*fit).err
    k_ij = command(*fit, "--column", "x_1 [wt%]=strength").json["parameters"]["k_ij"]
    file("T/°C;P/kPa;x1", CELSIUS, 101.325, X)
    assert k_ij == pytest.approx(command(*fit).json["parameters"]["k_ij"], abs=1e-6)
