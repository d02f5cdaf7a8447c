from bhs_jax.specs.registry import MODELS


def test_it_shows_printed_beside_computed_and_simulated(command):
    outcome = command("validate", "yu1994", "--table", "9")
    assert outcome.status == 0
    assert "10.65" in outcome.out
    assert "10.81 / 10.81" in outcome.out
    (table,) = command("validate", "yu1994", "--table", "9", "--json").json["tables"]
    assert table["rows"][2]["values"]["tpt1"]["printed"] == 10.81


def test_a_wrong_result_fails_it(command, monkeypatch):
    monkeypatch.setitem(MODELS, "tpt2", MODELS["tpt1"])
    outcome = command("validate", "yu1994", "--table", "9", "--json")
    assert (outcome.status, outcome.json["tables"][0]["failed"]) == (1, 3)


def test_bad_input_is_named(command):
    assert "did you mean 'yu1994'" in command("validate", "yu94").err
    assert "no table 11" in command("validate", "yu1994", "--table", "11").err
