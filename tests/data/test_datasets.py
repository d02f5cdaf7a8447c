import runpy
from pathlib import Path

import numpy as np
import pytest

import bhs_jax as bhs
from bhs_jax.simulation.kinds import measures
from bhs_jax.specs.molecule_specs import format_molecules

ROWS = {
    "yu1994": 73,
    "yu1994-mixtures": 9,
    "amos1992": 94,
    "amos1992-mixtures": 130,
    "largo2003": 91,
    "largo2003-nematic": 13,
    "largo2003-virials": 6,
}
OWN = ("chains", "bank", "bank-flagged", "bank-virials")
FITTING = Path(__file__).parents[2] / "fitting"


def rod_volume(table):
    length = table["bond_length"]
    return np.pi / 6 * (1 + (table["n"] - 1) * (1.5 * length - 0.5 * length**3))


@pytest.mark.parametrize("name", [name for name in bhs.list_datasets() if name not in OWN])
def test_every_set_is_complete_and_credited(name):
    table = bhs.load_dataset(name)
    assert table.n_rows == ROWS[name]
    assert name.partition("-")[0][-4:] in table.citation
    assert all(table["source"]) and all(table["molecule"])
    assert all(np.isfinite(values).all() for values in table.values() if values.dtype.kind == "f")
    assert all(table["note"][row] for row in np.flatnonzero(table["suspect"]))


@pytest.mark.parametrize("name", ["largo2003", "largo2003-nematic"])
def test_npt_columns_agree_to_their_printed_digits(name):
    table = bhs.load_dataset(name)
    np.testing.assert_allclose(table["pressure"] / table["Z"], table["density"], atol=6e-4)
    np.testing.assert_allclose(table["eta"] / rod_volume(table), table["density"], atol=1e-3)


def test_virials_reduce_to_the_printed_ones():
    table = bhs.load_dataset("largo2003-virials").where("n == 10")
    reduced = [table[f"B{k}"][0] / rod_volume(table)[0] ** (k - 1) for k in range(2, 6)]
    np.testing.assert_allclose(reduced, [8.384, 30.37, 37.2, 58], rtol=1e-9)


def test_the_mixtures_printed_in_two_papers_agree():
    yu = bhs.load_dataset("yu1994-mixtures")
    amos = bhs.load_dataset("amos1992-mixtures")
    assert set(zip(yu["eta"], yu["Z"], strict=True)) <= set(
        zip(amos["eta"], amos["Z"], strict=True)
    )


def test_the_chains_are_as_precise_as_stated_and_their_script_makes_them_again():
    table = bhs.load_dataset("chains")
    script = runpy.run_path(str(FITTING / "simulate_chains.py"))
    assert table.n_rows == len(script["MOLECULES"]) * len(script["ETAS"])
    assert np.all(table["Z_err"] < 0.003 * table["Z"])
    assert set(table["flags"]) == {"ok"}
    row = table.where("m == 3 and eta == 0.3")
    again = bhs.simulate(**script["run"](3, 0.3) | {"cycles": 500, "equilibration": 200})
    assert again["Z"][0] == pytest.approx(row["Z"][0], abs=3.5 * again["Z_err"][0])


def test_the_bank_holds_only_sound_runs_of_the_fluids_that_its_script_makes(monkeypatch):
    bank, flagged = bhs.load_dataset("bank"), bhs.load_dataset("bank-flagged")
    assert set(bank["flags"]) == {"ok"}
    assert "ok" not in flagged["flags"]
    assert np.median(bank["Z_err"] / bank["Z"]) < 0.003
    numbers = np.array([int(name.rpartition("-")[2]) for name in bank["fluid"]])
    np.testing.assert_array_equal(bank["test"], numbers % 5 == 4)
    assert not set(bank.where("test == 1")["molecule"]) & set(bank.where("test == 0")["molecule"])
    monkeypatch.syspath_prepend(FITTING)
    fluid = runpy.run_path(str(FITTING / "bank_fluids.py"))["fluid"]
    for family in ("open", "tree", "spherocylinder"):
        rows, (components, _) = bank.where(f"fluid == '{family}-1'"), fluid(family, 1)
        assert set(rows["molecule"]) == {format_molecules(components)}
        np.testing.assert_allclose(rows["eta"] / rows["density"], measures(components[0])[2])


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(ValueError, match="did you mean 'yu1994'"):
        bhs.load_dataset("yu94")
