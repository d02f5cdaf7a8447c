"""The sheet of a workbook that holds the table, as tab-separated text."""

import fnmatch
import io
import re
import zipfile
import zlib
from typing import Any

import fastexcel
import polars as pl

from bhs_jax._base import messages
from bhs_jax.data.reading.frames import MOST_CELLS
from bhs_jax.data.reading.layout import find_layout

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheet_text(content: bytes, source: str, sheet: str | int | None, limit: int) -> tuple[str, str]:
    """The name of the sheet and its text, a line for each row from the first."""
    try:
        _check_size(content, source, limit)
        book = fastexcel.read_excel(content)
        if sheet is not None:
            name = _chosen(book.sheet_names, sheet, source)
            return name, _as_text(book, name)
        texts = {name: _as_text(book, name, skip_hidden=True) for name in book.sheet_names}
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise ValueError(
            f"{source} is not a workbook that can be read: it is damaged, locked by a password, "
            "or some other archive"
        ) from None
    ranks = {name: _likelihood(text) for name, text in texts.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values()) > 0]
    if not best:
        raise ValueError(f"{source} has no sheet with rows of numbers")
    if len(best) > 1:
        raise ValueError(
            f"{source} has tables on the sheets {', '.join(map(repr, best))}; choose one with "
            "--sheet"
        )
    return best[0], texts[best[0]]


def _check_size(content: bytes, source: str, limit: int) -> None:
    """A small archive can hold a vast sheet: one stray cell far away is enough."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise ValueError(f"{source} unpacks to more than the limit of {limit / 2**20:g} MiB")
        for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner is None:
                continue
            width = sum((letter - 64) * 26**k for k, letter in enumerate(corner[1][::-1]))
            if width * int(corner[2]) > MOST_CELLS:
                raise ValueError(
                    f"{source} has a sheet that reaches cell {(corner[1] + corner[2]).decode()}, "
                    f"which is over the limit of {MOST_CELLS:,} cells"
                )


def _chosen(names: list[str], sheet: str | int, source: str) -> str:
    if sheet in names:
        return str(sheet)
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise ValueError(f"{source} has no sheet {sheet!r}; {messages.suggestion(sheet, names)}")


def _as_text(book: Any, name: str, skip_hidden: bool = False) -> str:
    # Numbers are loaded on their own, because as text they would come rounded.
    sheets = [
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)
        for kind in ("string", "float")
    ]
    if not sheets[0].width or (skip_hidden and sheets[0].visible != "visible"):
        return ""
    texts, numbers = (sheet.to_polars() for sheet in sheets)
    columns = [_merged(*pair) for pair in zip(texts, numbers, strict=True)]
    return pl.DataFrame(columns).write_csv(separator="\t", include_header=False)


def _merged(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    is_number = numbers.is_not_null() & texts.cast(pl.Float64, strict=False).is_not_null()
    # The exponent keeps 1.234 from being doubted beside cells of text with decimal commas.
    exact = numbers.cast(pl.String).str.strip_suffix(".0").str.replace(r"\.\d{3}$", "${0}e0")
    text = texts.str.replace_all(r"[\t\r\n]+", " ")
    return exact.zip_with(is_number, text).alias(texts.name)


def _likelihood(text: str) -> int:
    """2 for a table with known column names, 1 for any other table, 0 for none."""
    try:
        return 1 + (find_layout(text, "", "\t").known_headers > 0)
    except ValueError:
        return 0
