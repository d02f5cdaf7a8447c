import re
from pathlib import Path

import pytest

import bhs_jax as bhs


@pytest.mark.slow
def test_chains_are_ranked_and_drawn(command):
    result = command(
        "compare", "yu1994", "--where", "m in (4, 16)", "--plot", "a.png", "--json"
    ).json
    scores = {score["theory"]: score["aard_percent"] for score in result["ranking"]}
    assert list(scores.values())[:5] == sorted(scores.values())[:5]
    # From the mean deviations that the paper prints for its Tables 3 and 5.
    assert scores["yu-lu"] == pytest.approx((18 * 2.06 + 17 * 2.75) / 35, abs=0.02)
    assert scores["bhs"] == pytest.approx((18 * 3.32 + 17 * 9.79) / 35, abs=0.02)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_pressures_a_named_molecule_and_a_model_file(command):
    state = bhs.State(bhs.PYCS(2), eta=[0.1, 0.2, 0.4])
    bhs.write_data({"pressure": state.pressure(), "density": state.density}, "runs.csv")
    bhs.save_model(bhs.PYCS(2, 1.0001), "[b]mine.toml")
    outcome = command("compare", "runs.csv", "--molecule", "chain(2)", "--model", "[b]mine.toml")
    best = [line.split()[0] for line in outcome.out.splitlines()[3:5]]
    assert best == ["py-cs", "[b]mine.toml"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("eta,Z\n0.1,1.5\n", "--molecule sphere"),
        ("m,eta\n2,0.1\n", "no column 'Z'"),
        ("m,eta,Z\n2,0.1,1.5\n2,1.1,9\n", "line 3: eta = 1.1"),
        ("m,eta,Z\n2,0.1,\n", "line 2: column 'Z'"),
        ("molecule,eta,Z\nchian(2),0.1,1.5\n", "line 2 and rows like it: .*'chain'"),
    ],
)
def test_bad_data_are_located(command, text, message):
    Path("runs.csv").write_text(text)
    outcome = command("compare", "runs.csv")
    assert outcome.status == 1
    assert re.search(message, outcome.err)
