"""Terms, units, names and phases in the command."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs

REDUCED = ("pc-saft", "--set", "sigma=1", "--set", "epsilon=1")


def test_a_term_is_added_and_split_off(command):
    asked = "--eta", 0.3, "--temperature", 2, "--property", "density,mu_res,s_res", "--by-term"
    model = "tpt1", "--segments", "1,2", "--term", "mean_field(1.0)", "--set", "a=3"
    found = command("eval", *model, "--x", "0.5,0.5", *asked, "--json").json
    assert_allclose(found["mu_res_2:mean_field"], [-3 * found["density"][0]], rtol=1e-13)
    assert_allclose(found["s_res"], np.add(found["s_res:hard_sphere"], found["s_res:bonding"]))


def test_a_fit_frees_the_added_terms_and_saves_them(command):
    states = {"eta": np.linspace(0.1, 0.4, 6), "temperature": np.linspace(3, 2, 6)}
    right = bhs.TPT1(2).with_terms(bhs.MeanField(4.0))
    bhs.write_data(states | {"Z": bhs.State(right, **states).compressibility_factor()}, "z.csv")
    model = "tpt1", "--segments", 2, "--term", "mean_field(a=1.0)"
    assert command("fit", *model, "z.csv", "--out", "fit").status == 0
    assert_allclose(bhs.load_model("fit/model.toml").terms[0].a, [4.0], rtol=1e-7)


@pytest.mark.parametrize("segments", [8, 16, 1000])
def test_a_long_reduced_chain_is_not_shown_in_bar_and_the_guess_is_said(command, segments):
    state = "--segments", segments, "--temperature", 4, "--eta", 0.3, "--property", "pressure"
    guessed = command("eval", *REDUCED, *state)
    assert "bar" not in guessed.out
    assert guessed.err.count("taken to be reduced") == 1
    declared = command("eval", *REDUCED, *state, "--set", "info.units=real")
    assert "pressure [bar]" in declared.out
    assert not declared.err


def test_saturation_makes_the_same_guess(command):
    hot = "pc-saft", "--segments", 16, "--set", "sigma=1", "--set", "epsilon=8"
    found = command("saturation", *hot, "--temperature", 22, "--json")
    assert found.json["critical_point"]["temperature"] > 20
    assert not found.json["units"]


def test_with_no_temperature_a_pressure_is_over_kt(command):
    spheres = "eval", "hard-spheres", "--diameter", 3.6
    Path("states.csv").write_text("pressure [bar]\n1\n2\n")
    for state in (["--pressure", "1 bar"], ["states.csv"]):
        refused = command(*spheres, *state)
        assert refused.status == 1
        assert "--temperature" in refused.err
    for more in ([], ["--units", "si"]):
        assert "pressure [kT/A^3]" in command(*spheres, "--density", "20 mol/L", *more).out
    gas = "--set", "ideal_gas.heat_capacity=2.5", "--eta", 0.1, "--property", "enthalpy"
    assert "enthalpy needs --temperature" in command(*spheres, *gas).err


def test_a_fit_takes_no_pressure_in_bar_at_one_kelvin(command):
    Path("data.csv").write_text("pressure [bar],density [mol/L]\n100,4\n200,7\n300,9\n")
    refused = command("fit", "hard-spheres", "data.csv", "--diameter", 3)
    assert refused.status == 1
    assert "temperature" in refused.err


@pytest.mark.parametrize("text", ["C + O", "sphere(3) + [Ar]", "ClCl + N#N"])
def test_a_bare_smiles_is_a_molecule_in_angstrom(command, text):
    state = "--x", "0.5,0.5", "--eta", 0.3, "--temperature", 300, "--property", "pressure", "--json"
    called = " + ".join(t if "sphere" in t else f"smiles('{t}')" for t in text.split(" + "))
    bare, spelled = (command("eval", "hard-fluid", "--molecule", t, *state) for t in (text, called))
    assert bare.json == spelled.json
    assert bare.json["units"]["pressure"] == "K/A^3"


def test_eval_says_the_phase(command):
    water = "eval", "pc-saft", "--fluid", "water", "--property", "density"
    found = command(*water, "--temperature", "300,400,900", "--pressure", "1 atm", "--json")
    assert found.json["phase"] == ["liquid", "vapor", "supercritical"]
    Path("states.csv").write_text("T [K],P [bar]\n300,1\n400,1\n-1,1\n")
    assert command(*water, "states.csv", "--json").json["phase"] == ["liquid", "vapor", ""]
    assert "25 K is out of range" in command(*water, "--temperature", 25, "--eta", 0.4).err


def test_the_names_in_a_model_file_reach_what_is_printed_and_written(command):
    model = bhs.TPT1([1, 2]).with_info(names=["1,2-diol", "b,=1+1\n"])
    bhs.save_model(model, "model.toml")
    asked = "eval", "model.toml", "--x", "0.5,0.5", "--eta", 0.3, "--property", "Z"
    assert command(*asked).out.startswith("1: 1,2-diol, 2: b")
    assert command(*asked, "--json").json["components"] == list(model.info.names)
    command(*asked, "--out", "z.csv")
    heading = Path("z.csv").read_text().splitlines()[0]
    assert heading.endswith("components 1=1%2C2-diol 2=b%2C%3D1+1%0A")
    assert list(bhs.read_data("z.csv")) == ["x_1", "x_2", "eta", "Z"]
