"""From files as laboratories write them to fits, and from fits and flashes to lab units."""

import functools
from pathlib import Path

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.real_fluids import binary

PAIR = ["propane", "butane"]
mixture = functools.partial(bhs.load_fluid, PAIR, "pc-saft")


def save(name, header, *columns):
    rows = (
        ",".join("" if np.isnan(v) else f"{v:.10g}" for v in row) for row in np.broadcast(*columns)
    )
    Path(name).write_text("\n".join([header, *rows]), encoding="utf-8")


def test_one_command_goes_from_an_isobar_to_k_ij_and_a_diagram(command):
    first = np.linspace(0, 1, 9)
    true = bhs.bubble_point(mixture(k_ij=0.04), x=binary(first), pressure=np.full(9, 5 * units.bar))
    save("vle.csv", "T_K,p_bar,x_butane,y_butane", true.temperature, 5, 1 - first, true.y[:, 1])
    outcome = command(
        "fit", "pc-saft", "vle.csv", "--fluid", "propane,butane", "--plot", "txy.svg", "--json"
    )
    assert outcome.json["parameters"]["k_ij"] == pytest.approx(0.04, rel=1e-7)
    assert (outcome.json["points"], outcome.json["units"]["bubble_pressure"]) == (18, "K/A^3")
    assert "mole fraction of propane" in Path("txy.svg").read_text(encoding="utf-8")

    # From Python the molar masses tell which component a column is of.
    result = bhs.fit(lambda k, row: mixture(k_ij=k), 0.0, bhs.read_data("vle.csv"))
    assert result.params == pytest.approx(0.04, rel=1e-7)
    diagram = result.plot().axes[0]
    assert diagram.get_ylabel() == "temperature (K)"
    liquid = diagram.lines[0].get_data()
    assert_allclose(np.interp(first, *liquid), true.temperature, atol=0.02)
    with pytest.raises(ValueError, match="is of butane, which is no component"):
        bhs.fit_fluid(bhs.read_data("vle.csv"), bhs.load_fluid(["methane", "ethane"], "pc-saft"))


def test_an_isotherm_with_a_count_of_rows_and_no_temperature(command):
    first = np.linspace(0.1, 0.9, 4)
    true = bhs.bubble_point(mixture(k_ij=0.04), np.full(4, 300.0), binary(first))
    save("vle.txt", "X_1,Y_1,p_(Pa)\n4  ", first, true.y[:, 0], true.pressure / units.pascal)
    found = command(
        "fit", "pc-saft", "vle.txt", "--fluid", "propane,butane", "--temperature", "300", "--json"
    )
    assert found.json["parameters"]["k_ij"] == pytest.approx(0.04, rel=1e-7)


@pytest.mark.slow
def test_two_liquids_need_no_start_and_a_row_may_have_only_one(command):
    kelvin = np.array([220.0, 240.0, 260.0])
    true = bhs.flash(mixture(k_ij=0.15), kelvin, np.full(3, 20 * units.bar), binary([0.5] * 3))
    lean, rich = np.sort([true.x[:, 0], true.y[:, 0]], axis=0)
    save("lle.csv", "T/K,p/bar,x1 (I),x1 (II)", kelvin, 20, rich, lean * [1, np.nan, 1])
    found = command(
        "fit", "pc-saft", "lle.csv", "--fluid", "propane,butane", "--plot", "a.png", "--json"
    ).json
    assert (found["parameters"]["k_ij"], found["points"]) == (pytest.approx(0.15, rel=1e-7), 5)


def test_mass_densities_of_a_mixture_that_its_rows_name(command):
    first, bar = np.array([0.2, 0.5, 0.8]), np.array([2.0, 30.0, 60.0])
    true = bhs.State(
        mixture(k_ij=0.04), temperature=300.0, pressure=bar * units.bar, x=binary(first)
    )
    mass = np.asarray(true.mass_density()) / units.kilogram_per_cubic_meter
    header = (
        "component1,component2,temperature_K,pressure_bar,mole_fraction_component1,density_kg_m3,"
    )
    rows = [
        f"butane,propane,300,{p},{1 - x},{m},0.2" for p, x, m in zip(bar, first, mass, strict=True)
    ]
    text = "\n".join(
        [header + "expanded_uncertainty_density_kg_m3", *rows, "water,ethanol,300,1,0.5,900,1"]
    )
    Path("mixed.csv").write_text(text, encoding="utf-8")
    assert_allclose(
        bhs.read_data("mixed.csv")["mass_density_err"][0], 0.1 * units.kilogram_per_cubic_meter
    )
    fit = ("fit", "pc-saft", "mixed.csv", "--fluid", "propane,butane", "--json")
    assert "several mixtures" in command(*fit).err
    found = command(*fit, "--where", "component1 == 'butane'").json
    assert found["parameters"]["k_ij"] == pytest.approx(0.04, rel=1e-6)


def test_a_saturation_table_is_known_by_its_numbers_and_a_liquid_keeps_its_root(command):
    kelvin = np.linspace(280, 460, 10)
    pascal, mass = (PropsSI(key, "T", kelvin, "Q", 0, "Hexane") for key in ("P", "Dmass"))
    save(
        "sat.csv",
        "T (K),P (kPa),uP (kPa),rho (kg/m3)",
        kelvin,
        pascal / 1e3,
        np.where(kelvin < 400, pascal / 1e6, np.nan),
        mass,
    )
    table = bhs.read_data("sat.csv", molar_mass=86.17536)
    assert_allclose(table["pressure_err"][0], pascal[0] / 1e3 * units.pascal)
    plain = {name: table[name] for name in ("temperature", "pressure", "density")}
    result = bhs.fit_fluid(plain)
    assert "vapor_pressure (column pressure), liquid_density (column density)" in result.targets[0]
    assert_allclose(
        np.ravel([result.params[k] for k in ("segments", "sigma", "epsilon")]),
        [3.079, 3.783, 235.9],
        rtol=2e-4,
    )
    assert command("fit", "pc-saft", "sat.csv", "--fluid", "hexane", "--json").json["points"] == 20

    # This hexane is too volatile, so that its stable root at these pressures is the vapor.
    off = bhs.fit_fluid(
        bhs.Target(plain, "density", given="pressure"), bhs.PCSAFT(3.0, 3.8, 230.0), free="sigma"
    )
    assert off.aard_percent < 3


@pytest.mark.filterwarnings("default")
def test_a_column_without_a_unit_is_pointed_out(command):
    save("bare.csv", "p,x1,y1,t", [3.0, 5.0], [0.1, 0.4], [0.3, 0.7], 300)
    outcome = command("fit", "pc-saft", "bare.csv", "--fluid", "propane,butane", "--max-steps", "1")
    assert '--column "pressure [bar]=p"' in outcome.err


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_printed_numbers_have_units_and_files_say_theirs(command, suffix):
    state = (
        "eval",
        "back",
        "--fluid",
        "argon",
        "--temperature",
        "100",
        "--property",
        "density,enthalpy,cp",
    )
    printed = command(*state, "--pressure", "2 MPa").out.split()
    assert {"[K]", "[MPa]", "[mol/L]", "[kJ/mol]"} <= set(printed)
    assert_allclose(
        list(map(float, printed[-5:-2])),
        [100, 2, PropsSI("Dmolar", "T", 100, "P", 2e6, "Ar") / 1e3],
        rtol=5e-3,
    )
    assert "1 means 138.1 bar" in command(*state, "--pressure", "1").err
    assert not command(*state, "--pressure", "1", "--units", "model").err

    state += ("--pressure", "20 bar")
    plain, lab = command(*state, "--json").json, command(*state, "--json", "--units", "si").json
    assert (plain["units"]["pressure"], lab["units"]["pressure"]) == ("K/A^3", "bar")
    assert_allclose([plain["pressure"], lab["pressure"]], [[20 * units.bar], [20]])
    command(*state, "--out", f"plain.{suffix}")
    command(*state, "--out", f"lab.{suffix}", "--units", "si")
    assert b"pressure=K/A^3" in Path(f"plain.{suffix}").read_bytes()
    assert b"pressure [bar]" in Path(f"lab.{suffix}").read_bytes()
    for name in ("pressure", "density", "enthalpy", "cp"):
        assert_allclose(
            [bhs.read_data(f"{own}.{suffix}")[name] for own in ("plain", "lab")],
            [plain[name]] * 2,
            rtol=1e-13,
        )


@pytest.mark.slow
def test_the_flash_command(command):
    feed = ("flash", "--fluid", "propane,butane", "--z", "0.5,0.5", "--pressure", "5 bar")
    found = command(*feed, "--temperature", "10,27,60 °C", "--json", "--plot", "flash.png").json
    assert found["phases"] == ["liquid", "vapor + liquid", "vapor"]
    assert (found["y_1"][0], found["x_1"][2]) == (None, None)
    assert_allclose(
        found["vapor_fraction"][1],
        bhs.flash(mixture(), 300.15, 5 * units.bar, [0.5, 0.5]).vapor_fraction,
    )
    assert "temperature [°C]" in command(*feed, "--temperature", "27 °C").out
    assert "a flash needs temperature with" in command(*feed).err
    assert "the sum of z" in command(*feed, "--z", "0.5,0.6", "--temperature", "300").err


def test_the_diagram_command(command):
    pair = ("diagram", "--fluid", "propane,butane", "--set", "k_ij=0.13")
    found = command(
        *pair, "--pressure", "1 MPa", "--units", "si", "--json", "--plot", "txy.png"
    ).json
    ((kelvin, share),) = bhs.binary_diagram(mixture(k_ij=0.13), pressure=10 * units.bar).azeotropes
    assert found["azeotropes"] == [
        {"temperature": pytest.approx(kelvin), "x_1": [pytest.approx(share)]}
    ]
    assert found["pressure"][0] == pytest.approx(10)
    assert "critical point: " in command(*pair, "--z", "0.5,0.5").out
    assert "exactly one of" in command(*pair).err


def test_a_table_in_a_notebook_keeps_text_as_text():
    shown = bhs.Table({"<b>": ["<script>"], "Z": [1.5]})._repr_html_()
    assert "<th>&lt;b&gt;</th><th>Z</th></tr><tr><td>&lt;script&gt;</td><td>1.5</td>" in shown
