import numpy as np
import polars as pl
import pytest

import bhs_jax as bhs

TEXTS = ["=1+1", "#N/A", "'a", " b ", 'c,"d"\n\te', "", "007", "1,5", "-x", "η", "% f", "nan"]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet"])
def test_tables_come_back_bit_for_bit(tmp_path, suffix):
    bits = np.random.default_rng(0).integers(0, 0x7FE << 52, len(TEXTS)).view(float)
    bits[:5] = [-0.0, np.nan, -np.inf, 5e-324, 1.234]
    columns = {"=label": TEXTS, "Z": bits, "t": 2**62 + 1, "T/°C": 1.0, "id": "12", "note": ""}
    bhs.write_data(columns, tmp_path / f"a.{suffix}")
    table = bhs.read_data(tmp_path / f"a.{suffix}")
    assert table == bhs.Table(columns)
    assert "Left 't', 'T/°C' as written" in table.notes[1]
    assert table["Z"].tobytes() == bits.tobytes()
    assert [values.dtype.kind for values in table.values()] == list("UfifUU")


@pytest.mark.parametrize("columns", [{"Z": [1.5, np.nan]}, {"name": ["a b", "c;d"]}])
def test_a_single_column_comes_back(tmp_path, columns):
    bhs.write_data(columns, tmp_path / "a.csv")
    assert bhs.read_data(tmp_path / "a.csv") == bhs.Table(columns)


def test_a_spreadsheet_finds_no_formula(tmp_path):
    bhs.write_data({"@a": ["=1+1", "+x"], "Z": [-1.0, 2.0]}, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split("\n")[1:4] == ["'@a,Z", "'=1+1,-1.0", "'+x,2.0"]


def test_our_file_saved_again_by_a_spreadsheet(tmp_path):
    text = "# bhs_jax table format 1;;\r\nRuns;;\r\nname;eta;Z\r\n'=a;0,1;1,75\r\n"
    (tmp_path / "a.csv").write_bytes(text.encode("utf-8-sig"))
    assert bhs.read_data(tmp_path / "a.csv") == bhs.Table({"name": "=a", "eta": 0.1, "Z": 1.75})


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("# bhs_jax table format 2\nZ\n1\n")
    pl.DataFrame({"Z": [1]}).write_parquet(
        tmp_path / "a.pq", metadata={"bhs_jax table format": "2"}
    )
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="table format 2.*newer release"):
            bhs.read_data(path)


def test_nothing_is_overwritten_unasked(tmp_path):
    bhs.write_data({"Z": 1}, tmp_path / "a.csv")
    with pytest.raises(FileExistsError):
        bhs.write_data({"Z": 2}, tmp_path / "a.csv")
    bhs.write_data({"Z": 3}, tmp_path / "a.csv", overwrite=True)
    assert bhs.read_data(tmp_path / "a.csv")["Z"][0] == 3
