import hashlib

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import bhs_jax as bhs
from bhs_jax.data.reading.reader import SIZE_LIMIT

ETA, Z = [0.107, 0.471], [2.25, 1354.76]
PLAIN = "eta,Z\n0.107,2.25\n0.471,1354.76\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bhs.read_data(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "eta [-],z [-],T/K\n-,-,-\n0.107,2.25,1\n0.471,1354.76,1\n",
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("eta", "η").encode("cp1253"),
        "sep=;\nETA;z\n0,107;2,25\n0,471;1.354,76\n;\n",
        "φ\tP/ρkT\n0,107\t2,25\n0,471\t1 354,76",
        '"eta", "Z"\n"0.107", "2.25"\n"0.471", "1,354.76"\n',
        "Table 3,\nN,256\n,\npacking fraction,Z (MC),\n-,-,\n0.107,2.25,\n\n0.471,1354.76,\n",
        "# Z against eta\n# eta  Z\n  1.07D-1  2.25 # short run\n# more\n  .471  1.35476d3\n",
        "### Data format: 1:eta 2:Z\n0.107 2.25\n0.471 1354.76\n",
        "packing fraction   Z\n----   ----\n0,107 2,25\n0,471 1354,76\nData from Gao 1989\n",
        "```\n| $\\eta$ | Z |\n|---|---|\n| 0.107 | 2.25 |\n| 0.471 | 1354.76 |\n```\n",
        "eta,Z\n0.107,2.25\neta,Z\n０.４７１,1354.76\n",
        "run,eta,Z\na,0.107,2.25\nb,0.471,1354.76\nMean,0.289,678.5\n",
        'eta,Z,note\n0.107,2.25,"two,\nlines"\n0.471,1354.76\n',
        'eta,Z,source\n0.107,2.25,"\n0.471,1354.76,"\n',
        "x,y,z,T,t,eta [%],Z,M,m\n1,1,1,1,1,10.7,2.25,1,1\n1,1,1,1,1,47.1,1354.76,1,1\n",
    ],
)
def test_the_same_table_however_it_is_saved(read, content):
    table = read(content)
    np.testing.assert_allclose([table["eta"], table["Z"]], [ETA, Z], rtol=1e-15)


@pytest.mark.parametrize(
    "content",
    [
        "eta,Z\n0.1,0.074(3)\n0.2,22991.7(5.4)",
        "eta,Z\n0.1,7.4(3)e-2\n0.2,2.29917E4(54)",
        "eta;Z\n0,1;0,074(3)\n0,2;22991,7 ± 5,4",
        "eta Z +/- err\n0.1 0.074 +/- 0.003\n0.2 22991.7 +/- 5.4",
        "eta Z +/-\n0.1 0.074 0.003\n0.2 22991.7 5.4",
        "eta,Z,,\n0.1,0.074,±,0.003\n0.2,22991.7,±,5.4",
        *(
            f"{name},Z,eta\n0.003,0.074,0.1\n5.4,22991.7,0.2"
            for name in ("dZ", "u(Z)", "σ_Z", "std:Z", "Z Error", "ΔZ")
        ),
    ],
)
def test_errors_in_every_notation(read, content):
    table = read(content)
    assert (list(table["Z"]), list(table["Z_err"])) == ([0.074, 22991.7], [0.003, 5.4])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("eta,Z\n", "no rows of numbers"),
        ("0.1,2\n0.2,3\n", "line 1: there is no header"),
        ("# Z vs eta\n0.1 2 3\n", "line 2: there is no header"),
        ("m;Z\n2;1,750\n", "line 2: '1,750' in column 'Z' may be 1.750 or 1750"),
        ("eta;Z\n0,1;3,18\n0,2;1.750\n", "line 3: '1.750' in column 'Z' may be"),
        ("eta,Z\n0,1,1,75\n", "line 2: .* has 4 fields, but the header has 2"),
        ("eta,Z\n0.1,2\n0.2\n0.3,4\n", "line 3: '0.2' has 1 field"),
        ("eta,Z\n0.1,2\n0.3,4\n0.2", "line 4: '0.2' has 1 field"),
        ("eta,Z\n0.1,2\nZ,eta\n4,0.3\n", "line 3: 'Z,eta' is text among rows"),
        ("# eta Z\n0.1 2\n# Z eta\n4 0.3\n", "line 3: '# Z eta' is text among rows"),
        ("rho,dens\n1,2\n", "line 1: 'rho' .* and 'dens' .* could each be density"),
        ("Z,dZ,Z_sd\n1,2,3\n", "could each be the error of Z"),
        ("Z,dZ\n1.0(1),2\n", "carry errors, and so does 'dZ'"),
        ("t,eta\n1,0.2\n", "temperature or time"),
    ],
)
def test_what_is_ambiguous_is_refused_with_file_line_and_cause(read, content, cause):
    with pytest.raises(ValueError, match=f"runs.csv.*{cause}"):
        read(content)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.75), (".", 1750)])
def test_the_decimal_mark_can_be_given(read, decimal, value):
    assert read("m;Z\n2;1,750\n", decimal=decimal)["Z"][0] == value


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "about 2", "inf", "NaN"])
def test_a_bad_cell_keeps_its_row_and_is_located_when_used(read, cell):
    table = read(f"title\nphi,Z\n\n0.1,2\n{cell},3\n0.3,4\n")
    assert list(table.numbers("Z")) == [2, 3, 4]
    with pytest.raises(ValueError, match=r"runs.csv, line 5: column 'eta' \('phi'\)"):
        table.where("Z > 2").numbers("eta")


def test_notes_say_what_was_taken_and_skipped(read):
    content = "Runs\nphi,Z\n0.1,2\n# 0.2,3\n0.3,4\nSource: Gao\n"
    table = read(content)
    assert table.notes == (
        "Took eta from 'phi', Z.",
        "Skipped the title (line 1).",
        "Skipped comments (line 4).",
        "Skipped the footer (line 6): 'Source: Gao'.",
    )
    assert table.sha256 == hashlib.sha256(content.encode()).hexdigest()


@pytest.mark.parametrize("choice", ["collision", "COLLISION", 4, "4"])
def test_a_chosen_column_brings_its_own_error_and_not_anothers(read, choice):
    table = read("eta,Z,Z_err,collision,std:collision\n0.1,2,3,4,5\n", columns={"Z": choice})
    assert [table[name][0] for name in ("Z", "Z_err", "Z_original_err")] == [4, 5, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"Z": "etta"}}, "did you mean 'eta'"),
        ({"columns": {"Z": 0}}, "positions are 1 to 2"),
        ({"columns": {"Z": 1, "m": 1}}, "both Z and m"),
        ({"where": "eta > 1"}, "none of the 2 rows"),
        ({"sheet": 2}, "does not apply"),
        ({"lines": "9-3"}, "FIRST-LAST"),
        ({"decimal": ";"}, "decimal must be"),
    ],
)
def test_bad_options(read, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(PLAIN, **options)


def test_one_block_of_several(read):
    content = "N = 72,\n0.1,2\n0.2,3\nN = 870,\n0.3,4\n0.4,5\nN = 4,\n0.5,6\n"
    table = read(content, lines=(5, 6), columns={"eta": 1, "Z": 2})
    assert list(table["Z"]) == [4, 5]
    assert table.locate(0).endswith("line 5")


@pytest.mark.parametrize("flaw", ["0.5", "0.5,1,2", "0.5,x", ""])
def test_a_flaw_deep_in_a_large_file_is_not_missed(read, flaw):
    rows = ["0.123456,2.5"] * 8000
    content = "\n".join(["eta,Z", *rows, flaw, "0.1,nan", ""])
    with pytest.raises(ValueError, match=f"line {8002 if flaw else 8003}:"):
        read(content).numbers("Z")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "vast.csv").open("wb") as file:
        file.truncate(SIZE_LIMIT + 1)
    with pytest.raises(ValueError, match="limit of 512 MiB"):
        bhs.read_data(tmp_path / "vast.csv")


def test_frames_and_parquet(tmp_path):
    columns = {"phi": ETA, "z": ["2,25", "1354,76"], "n": [1, None], "source": ["a", None]}
    pl.DataFrame(columns).write_parquet(tmp_path / "a[1].parquet")
    frames = [pl.DataFrame(columns), pl.LazyFrame(columns), pd.DataFrame(columns).set_index("phi")]
    expected = bhs.Table({"eta": ETA, "Z": Z, "n": [1, np.nan], "source": ["a", ""]})
    for source in [*frames, columns, tmp_path / "a[1].parquet"]:
        assert bhs.read_data(source) == expected


@pytest.mark.parametrize("content", [b"PAR1 and no more", b"PK\x03\x04 and no more"])
def test_damaged_binary_files(read, content):
    with pytest.raises(ValueError, match="damaged"):
        read(content)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "runs.xlsx"
    book.active.append(["Notes on run", 7])
    sheet = book.create_sheet("MD")
    for row in [[], [None, "η", "Z"], [None, 1.234567890123e-9, 1.234], [None, "0,2", "n/a"]]:
        sheet.append(row)
    book.save(path)
    table = bhs.read_data(path)
    assert (list(table["eta"]), table["Z"][0]) == ([1.234567890123e-9, 0.2], 1.234)
    assert table.locate(1).endswith("sheet 'MD', row 4")

    book.copy_worksheet(sheet).title = "MC"
    book.save(path)
    with pytest.raises(ValueError, match="sheets 'MD', 'MC'; choose one"):
        bhs.read_data(path)
    assert bhs.read_data(path, sheet="MC") == bhs.read_data(path, sheet=2) == table

    sheet["XFD900000"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="reaches cell XFD900000"):
        bhs.read_data(path)
