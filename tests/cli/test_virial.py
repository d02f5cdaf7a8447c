import math

import pytest

import bhs_jax as bhs

RODS = ("chain(4, bond_length=0.5)", "chain(4, bond_length=1)")


@pytest.mark.slow
def test_the_table_is_fitted_and_compared(command):
    outcome = command("virial", *RODS, "--samples", "2e4", "--out", "b.csv", "--json")
    table = bhs.read_data("b.csv")
    assert outcome.json["B3"] == table["B3"].tolist()
    reduced = table["B2"][0] / table["molecular_volume"][0]
    assert reduced == pytest.approx(5.266, abs=0.05)  # Largo et al., Table VII
    fitted = command("fit", "bhs", "b.csv", "--correction", "1,2", "--json").json
    assert fitted["converged"]
    assert fitted["points"] == 8
    assert command("compare", "b.csv", "--json").json["ranking"]


def test_reduced_coefficients_are_printed(command):
    lines = command("virial", "sphere", "--samples", 20_000).out.splitlines()
    assert [float(cell) for cell in lines[3].split()] == pytest.approx(
        [2, 2.0944, 0, 4, 0], abs=1e-4
    )


@pytest.mark.slow
def test_a_pair_gets_its_cross_coefficients_or_those_of_its_mixture(command):
    pair = ("virial", "chain(3)", "sphere + sphere(3)", "--samples", 2000)
    assert command(*pair, "--out", "b.csv").status == 0
    table = bhs.read_data("b.csv")
    assert table["B2_12"][1] == pytest.approx(16 / 3 * math.pi)
    assert math.isnan(table["B2"][1])
    mixed = command(*pair, "--x", "0.5,0.5", "--json").json
    assert mixed["x_2"] == [0, 0.5]
    assert mixed["B2"][1] == pytest.approx(2 / 3 * math.pi * (1 + 2 * 8 + 27) / 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sphere", "chain(3)", "--order", 4), "must be 2 or 3"),
        (("sphere", "sphere + sphere(2) + sphere(3)"), "x is missing"),
        (("sphere", "--order", 6), "2 to 5"),
        (("sphere", "--samples", 1000.5), "must be an integer"),
    ],
)
def test_nonsense_is_refused(command, arguments, message):
    outcome = command("virial", *arguments)
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err
