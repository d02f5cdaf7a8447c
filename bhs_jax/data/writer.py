"""Writing tables that `read_data` reads back unchanged."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import quote

from bhs_jax._base import FilePath
from bhs_jax._base.output import atomic_path
from bhs_jax.data.columns import as_table
from bhs_jax.data.shown_units import MODEL, REDUCED, Units
from bhs_jax.data.table import FORMAT_KEY, FORMAT_VERSION, IN_HEADERS, UNITS_KEY, Table, is_frame

if TYPE_CHECKING:
    import polars

PARQUET = "parquet"
_FORMATS = {".csv": ",", ".tsv": "\t", ".parquet": PARQUET, ".pq": PARQUET}
# A spreadsheet runs text that begins like a formula, and our reader would take the rest for a
# comment or a number, or trim it. A leading apostrophe marks all of these as plain text.
_NEEDS_MARK = r"(?i)^(?:[^\w(\[]|\d[-+\d\s.,'ed()±/]*$|(?:nan|inf|infinity)$)|\s$"


def write_data(
    table: Any,
    path: FilePath,
    *,
    overwrite: bool = False,
    _units: Units = REDUCED,
    _names: Sequence[str] = (),
) -> None:
    """Write a table as CSV, TSV or Parquet, whichever the suffix of `path` names.

    `read_data` gives back the same names, the same text and the same numbers, bit for bit. The
    file appears only when it is complete.

    Args:
        table: a Table, a mapping of columns, or a pandas or polars frame.
        path: a file ending in .csv, .tsv or .parquet.
        overwrite: allow an existing file to be replaced.
    """
    kind = output_format(path)
    frame, stamp = stamped(as_table(table) if is_frame(table) else table, _units, _names)
    with atomic_path(path, overwrite) as partial, partial.open("wb") as file:
        if kind == PARQUET:
            frame.write_parquet(file, metadata=stamp)
        else:
            write_rows(frame, file, kind, stamp)


def stamped(
    columns: Any, units: Units, names: Sequence[str]
) -> tuple["polars.DataFrame", dict[str, str]]:
    """The frame to write, and what the file says of itself. Only a converted column is renamed."""
    table = columns if isinstance(columns, Table) else Table(columns)
    # Quoted, a name holds no separator, and so begins no cell of a spreadsheet.
    names = [quote(name, safe="()[]#@+/") for name in names or table._components]
    if units in (MODEL, REDUCED):
        listed = " ".join(f"{k}={v}" for k, v in units.names(table).items() if k.isidentifier())
    else:
        table, listed = Table(units.labelled(table)), IN_HEADERS
    stamp = {FORMAT_KEY: str(FORMAT_VERSION), UNITS_KEY: listed}
    stamp["components"] = " ".join(f"{k}={name}" for k, name in enumerate(names, 1))
    return table.to_polars(), {key: text for key, text in stamp.items() if text}


def output_format(path: FilePath) -> str:
    """`PARQUET`, or the separator of a text table."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(f"cannot write {path}: the name must end in .csv, .tsv or .parquet")
    return _FORMATS[suffix]


def write_rows(
    frame: "polars.DataFrame", file: BinaryIO, separator: str, stamp: dict[str, str]
) -> None:
    """With a `stamp` they are the first rows, and get a header."""
    import polars as pl

    text = pl.col(pl.String)
    marked = pl.when(text.str.contains(_NEEDS_MARK)).then("'" + text).otherwise(text)
    frame = frame.with_columns(marked.name.keep())
    if stamp:
        file.write(f"# {' '.join(map(' '.join, stamp.items()))}\n".encode())
        frame.columns = [f"'{n}" if re.search(_NEEDS_MARK, n) else n for n in frame.columns]
    frame.write_csv(file, separator=separator, include_header=bool(stamp))
