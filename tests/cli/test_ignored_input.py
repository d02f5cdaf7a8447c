"""An input that has no effect is named on standard error."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

FILES = {
    "chains.csv": "m,eta,Z\n4,0.205,4.73\n16,0.247,19\n8,0.3,12\n8,0.2,7.6\n",
    "more.csv": "m,eta,eta_err,Z,u_res\n4,.205,.01,4.7,0\n16,.247,.01,19,0\n8,.3,.01,12,0\n"
    "8,.2,.01,7.6,0\n",
    "model.toml": 'model = "yu-lu"\n[parameters]\nsegments = 8\n',
}
EVAL = "eval yu-lu --segments 8 --property Z"
IGNORED = {
    f"{EVAL} chains.csv": "the column 'm'",
    f"{EVAL} --eta 0.1 --given density": "--given",
    f"{EVAL} --eta 0.1 --column eta=1": "--column",
    f"{EVAL} --eta 0.1 --overwrite": "--overwrite",
    f"{EVAL} --eta 0.1 --set segments=4": "segments",
    f"{EVAL} --eta 0.1 --out a.csv --out b.csv": "--out",
    "eval model.toml chains.csv --property Z": "the column 'm'",
    "eval yu-lu chains.csv --property Z --molar-mass 40": "molar_mass",
    "fit yu-lu more.csv": "u_res",
    "fit yu-lu more.csv --target Z": "eta_err",
    "fit yu-lu chains.csv --seed 3": "--seed",
    "fit yu-lu chains.csv --phase liquid": "phase",
    "fit yu-lu yu1994 --fix coefficients.2 --bounds coefficients.2=0,9": "coefficients.2",
    "compare more.csv": "'u_res'",
    "shape C --radius N=1.5": "N",
}


@pytest.fixture
def bhs(command):
    for name, text in FILES.items():
        Path(name).write_text(text)
    return lambda line: command(*line.split())


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize(("line", "name"), IGNORED.items(), ids=IGNORED)
def test_it_is_named_and_the_command_still_works(bhs, line, name):
    outcome = bhs(line)
    assert outcome.status == 0, outcome.err
    said = [text for text in outcome.err.splitlines() if text.startswith("bhs: warning:")]
    assert any(name in text and "ignore" in text for text in said), outcome.err


def test_a_fit_says_which_parameters_it_leaves(bhs):
    assert "Not fitted: diameter" in bhs("fit yu-lu chains.csv").out
    assert bhs("fit yu-lu chains.csv --json").json["not_fitted"] == ["diameter"]


PURE = "hard-spheres x.csv"
TERNARY = "hard-spheres x.csv --diameter 1,0.9,0.8"


@pytest.mark.parametrize("line", [f"eval {PURE}", f"fit {PURE} --correction 3"])
def test_mole_fractions_of_a_component_that_is_not_there_are_refused(bhs, line):
    Path("x.csv").write_text("x_1,x_2,eta,Z\n0.5,0.5,0.3,3.9\n0.5,0.5,0.2,2.4\n")
    outcome = bhs(line)
    assert outcome.status == 1
    assert "no component 2" in outcome.err


def test_eval_and_fit_take_the_same_rounded_mole_fractions(bhs):
    Path("x.csv").write_text("x_1,x_2,eta,Z\n0.333334,0.666667,0.3,3.9\n0.2,0.3,0.2,2.4\n")
    evaluated = bhs(f"eval {TERNARY} --property Z --json").json
    assert evaluated["status"] == ["ok", "ok"]
    assert_allclose(evaluated["Z_model"], [3.9, 2.4], rtol=0.02)
    assert bhs(f"fit {TERNARY} --correction 3").status == 0
