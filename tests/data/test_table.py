import numpy as np
import pandas as pd
import pytest

import bhs_jax as bhs
from bhs_jax.data.columns import as_table

TABLE = bhs.Table(
    {
        "m": [2, 4, 8, 16],
        "eta": [0.1, 0.2, 0.3, 0.4],
        "Z": [1.5, np.nan, 3.0, 4.0],
        "source": ["Gao and Weiner", "a<b", "Gao and Weiner", ""],
    }
)


def test_scalars_broadcast_and_compositions_split():
    table = as_table({"x": [[0.2, 0.8], [0.5, 0.5]], "m": 4})
    assert {name: list(values) for name, values in table.items()} == {
        "x_1": [0.2, 0.5],
        "x_2": [0.8, 0.5],
        "m": [4, 4],
    }


def test_a_table_is_a_read_only_copy():
    eta = np.array([0.1, 0.2])
    table = bhs.Table({"eta": eta})
    eta[0] = 0.5
    assert table["eta"][0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        table["eta"][0] = 0.5


@pytest.mark.parametrize("gappy", [[1.0, None], np.ma.array([1, 2], mask=[0, 1]), ["1", "two"]])
def test_a_gap_is_an_error_only_when_its_column_is_used(gappy):
    table = bhs.Table({"eta": [0.1, 0.2], "Z": gappy})
    assert list(table.numbers("eta")) == [0.1, 0.2]
    with pytest.raises(ValueError, match="index 1: column 'Z'"):
        table.numbers("Z")
    assert list(table.where("Z != nan").numbers("Z")) == [1.0]


@pytest.mark.parametrize(
    ("conditions", "m"),
    [
        (["m > 2", "eta <= 0.3"], [4, 8]),
        (["0.1 < eta < 0.4"], [4, 8]),
        (["8 <= m"], [8, 16]),
        (["m = 2 or m > 4 and eta < 0.35"], [2, 8]),
        (["(m > 2) & (ETA < 0.3)"], [4]),
        (["m in (2, 16)"], [2, 16]),
        (["m not in [2, 16]"], [4, 8]),
        (["source == 'Gao and Weiner'"], [2, 8]),
        (['source == "a<b"'], [4]),
        (["eta < m"], [2, 4, 8, 16]),
        (["Z != nan and Z > 2"], [8, 16]),
        (["m > 2", TABLE["eta"] < 0.35], [4, 8]),
    ],
)
def test_where(conditions, m):
    assert list(TABLE.where(*conditions)["m"]) == m


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("Z > 2", "index 1: column 'Z' is empty"),
        ("m > 16", "none of the 4 rows"),
        ("n > 2", "no column 'n'; its columns are m, eta"),
        ("m > two", "not a number"),
        ("print(1)", "cannot read the condition"),
        ("(m > 2 or m < 1) and eta > 0", "cannot read the condition"),
        ([True, False], "4 booleans"),
    ],
)
def test_bad_conditions(condition, cause):
    with pytest.raises(ValueError, match=cause):
        TABLE.where(condition)


def test_selected_rows_remember_their_place():
    assert TABLE.where("m > 4").locate(0) == "data, index 2"


def test_unequal_columns_are_named():
    with pytest.raises(ValueError, match="eta has 2, Z has 3"):
        bhs.Table({"eta": [1, 2], "Z": [1, 2, 3]})


def test_the_hash_follows_the_content():
    hashes = [bhs.Table({"Z": [z]}).sha256 for z in (1.0, 1.0, 1.0 + 1e-15)]
    assert hashes[0] == hashes[1] != hashes[2]


def test_repr_shows_both_ends_of_a_long_table():
    lines = repr(bhs.Table({"n": range(100)})).split("\n")
    assert (lines[0], lines[-1], len(lines)) == ("Table of 100 rows from data", " 99", 10)


def test_pandas_takes_a_table_as_its_columns():
    columns = {"eta": [0.1, 0.2, 0.3], "source": ["a", "b", "c"]}
    table = bhs.Table(columns)
    assert table.to_pandas().to_dict("list") == pd.DataFrame(table).to_dict("list") == columns
