"""One reader for every table: text files, workbooks, Parquet files and frames."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from bhs_jax._base import messages
from bhs_jax._base import text as _text
from bhs_jax.data.reading import thermoml
from bhs_jax.data.reading.assembly import assemble, move_signs_to_headers
from bhs_jax.data.reading.cells import find_marks
from bhs_jax.data.reading.frames import PARQUET_MAGIC, frame_rows, parquet_rows
from bhs_jax.data.reading.layout import HEAD, find_layout
from bhs_jax.data.reading.naming import ColumnChoices, name_columns
from bhs_jax.data.reading.rows import Rows, after_line, read_rows
from bhs_jax.data.reading.series_average import average, unit_style
from bhs_jax.data.reading.series_formats import Series, read_series, series_format
from bhs_jax.data.reading.workbook import WORKBOOK_MAGIC, sheet_text
from bhs_jax.data.reading.xml_tree import is_xml
from bhs_jax.data.table import FORMAT_KEY, Table, is_frame

SIZE_LIMIT = 512 * 2**20
_CODE_PAGES = (_text.LEGACY, "cp1253", "cp932", "gbk", "cp949", "cp437", "mac-roman")


def read_data(
    source: Any,
    *,
    columns: ColumnChoices | None = None,
    where: str | Sequence[str] | None = None,
    molar_mass: float | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    lines: tuple[int, int] | str | None = None,
    units: str | None = None,
    discard: float | str | None = None,
    run: int | None = None,
    data_set: int | None = None,
    compounds: str | Sequence[str] | None = None,
    property: str | None = None,
) -> Table:
    """Read a table, giving its columns their canonical names and units (ångström and kelvin).

    The format, encoding, separator, decimal mark and header are found from the content. The
    result's `notes` say which columns were taken and which lines were skipped. What is ambiguous
    raises a ValueError with the file, the line and the option that settles it.

    Args:
        source: the path of a text table, workbook or Parquet file of at most 512 MiB, or of a
            ThermoML file; or a pandas or polars frame, or a mapping of columns.
        columns: name -> header or position (from 1), as in `{"Z": "pressures_collision"}`. A name
            may carry the column's unit: `{"pressure [bar]": 3}`.
        where: one or more conditions on the rows, as for `Table.where`, after unit conversion.
        molar_mass: in g/mol, for densities and heats by mass.
        decimal: "." or ",", where `1,234` could be read either way.
        separator: such as ";", "tab" or "space".
        encoding: such as "cp1251", for a file in a legacy code page.
        sheet: the name or position (from 1) of a workbook's sheet.
        lines: the first and last line to read, as `(13, 37)` or `"13-37"`: one block of several.
        units: the units of columns whose headers give none; see `read_time_series`.
        discard: makes this a time series, reduced to one row; see `read_time_series`.
        run: the run of a LAMMPS log; see `read_time_series`.
        data_set: that of a ThermoML file, by its number in `list_thermoml`.
        compounds: or by all its compounds, as the file names them,
        property: and by what was measured, such as "density".
    """
    sha256 = None
    wishes: dict[str, Any] = {"data_set": data_set, "compounds": compounds, "property": property}
    if not isinstance(source, str | os.PathLike):
        _refuse_unused("a frame", sheet=sheet, lines=lines, run=run, **wishes)
        messages.ignored("a frame is no text table", separator=separator, encoding=encoding)
        series = Series(_memory_rows(source))
    else:
        name, content = os.fspath(source), _text.read_bytes(source, SIZE_LIMIT)
        if is_xml(content):
            sets = thermoml.read_sets(content, name, encoding)
            _refuse_unused(name, columns=columns, molar_mass=molar_mass, decimal=decimal, run=run)
            _refuse_unused(name, separator=separator, sheet=sheet, lines=lines, discard=discard)
            _refuse_unused(name, units=units)
            (table,) = thermoml.choose(
                sets, name, _listed(data_set), _listed(compounds), _listed(property), True
            )
            return table.where(*_listed(where))
        _refuse_unused(name, **wishes)
        sha256 = hashlib.sha256(content).hexdigest()
        if content.startswith((*WORKBOOK_MAGIC, PARQUET_MAGIC)):
            _refuse_unused(name, run=run)
            messages.ignored(f"{name} is no text table", separator=separator, encoding=encoding)
            series = Series(_binary_rows(content, name, sheet, lines))
        else:
            _refuse_unused(name, sheet=sheet)
            encoding, notes = (encoding, []) if encoding else choose_encoding(content, name)
            text = _text.decode(content, name, encoding)
            del content
            if kind := series_format(text):
                messages.ignored(f"{name} is a {kind.name} file", separator=separator)
                series = read_series(text, kind, name, run, _span(text, lines))
                _require_discard(name, kind.name, discard, units or series.units)
            else:
                _refuse_unused(name, run=run)
                text = _only(text, lines)
                series = Series(read_rows(text, find_layout(text, name, separator), name))
            del text
            series.rows.notes += notes
    rows, style = series.rows, unit_style(units, series)
    move_signs_to_headers(rows)
    named = name_columns(rows, columns, style.units)
    if discard is not None:
        style.prepare(named, rows, molar_mass)
    marks = find_marks(rows.cells, decimal)
    table = assemble(rows, named, marks, molar_mass=molar_mass, sha256=sha256)
    table = table.where(*_listed(where))
    return table if discard is None else average(table, discard)


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value] * (value is not None)


def read_time_series(
    source: Any,
    *,
    discard: float | str,
    units: str | None = None,
    run: int | None = None,
    columns: ColumnChoices | None = None,
    where: str | Sequence[str] | None = None,
    molar_mass: float | None = None,
) -> Table:
    """The mean of each column as one row, with block-averaged standard errors in `<name>_err`.

    Args:
        source: a LAMMPS log or `fix ave/time` file, a GROMACS xvg or Cassandra prp file, or
            anything else that `read_data` reads, with a sample a row.
        discard: the beginning to leave out: a fraction below 1, a percentage such as "20%", or a
            whole number of samples.
        units: a LAMMPS style ("lj", "real", "metal", "si", "cgs", "electron", "micro", "nano"),
            "gromacs", "cassandra" or "reduced". It is needed unless the file states its units,
            and must agree if it does.
        run: which run of a LAMMPS log that has several, from 1; -1 is the last.
        columns: as for `read_data`, such as `{"pressure": "c_thermo_press"}`.
        where: conditions on the samples, such as `"Step >= 5000"`, applied before `discard`.
        molar_mass: turns a mass density into molecules per volume. In g/mol or, with "lj", the
            mass of a molecule in the run's own unit.
    """
    if discard is None:
        raise ValueError("discard is needed: a fraction below 1, or a whole number of samples")
    options: dict[str, Any] = {"columns": columns, "where": where, "molar_mass": molar_mass}
    return read_data(source, units=units, discard=discard, run=run, **options)


def choose_encoding(content: bytes, name: str) -> tuple[str, list[str]]:
    """The encoding, with a note if it is a guess: the code page that makes sense of the header."""
    is_ours = content.startswith(f"# {FORMAT_KEY}".encode())  # whatever its cells hold
    encoding = _text.detect_encoding(content, name, is_text=is_ours)
    if encoding != _text.LEGACY:
        return encoding, []

    def sense(page: str) -> tuple[int, int]:
        try:
            head = content[:HEAD]
            head = head[: head.rfind(b"\n") + 1] or head
            layout = find_layout(_text.decode(head, name, page), name)
        except ValueError:
            return -1, 0
        return layout.known_headers, len(re.findall(r"°[CF]|Å|±", "".join(layout.headers)))

    page = max(_CODE_PAGES, key=sense)
    shown = "cp1252" if page == _text.LEGACY else page
    return page, [f"The file is not UTF-8 and was read as {shown}; --encoding changes that."]


def _binary_rows(content: bytes, name: str, sheet: str | int | None, lines: Any) -> Rows:
    if content.startswith(PARQUET_MAGIC):
        _refuse_unused(name, sheet=sheet, lines=lines)
        return parquet_rows(content, name)
    title, text = sheet_text(content, name, sheet, SIZE_LIMIT)
    text, name = _only(text, lines), f"{name}, sheet {title!r}"
    return read_rows(text, find_layout(text, name, "\t"), name, "row")


def _memory_rows(source: Any) -> Rows:
    if is_frame(source):
        return frame_rows(source, "the frame")
    if isinstance(source, Mapping):
        table = source if isinstance(source, Table) else Table(source)
        return frame_rows(table.to_polars(), table.source)
    raise ValueError(
        "source must be a path, a pandas or polars frame, or a mapping of columns, not "
        f"{type(source).__name__}"
    )


def _span(text: str, lines: Any) -> range:
    """The indices of the lines that the option `lines` keeps."""
    count = text.count("\n") + 1
    if lines is None:
        return range(count)
    span = re.fullmatch(r"[(\[]?(\d+)\s*[-:,]\s*(\d+)[)\]]?", str(lines).strip())
    if not span or not 1 <= int(span[1]) <= min(int(span[2]), count):
        raise ValueError(f"lines = {lines!r} must be FIRST-LAST, with FIRST in [1, {count}]")
    return range(int(span[1]) - 1, min(int(span[2]), count))


def _only(text: str, lines: Any) -> str:
    """`text` with every line outside `lines` emptied, so that the rest keep their numbers."""
    if lines is None:
        return text
    span = _span(text, lines)
    rest = after_line(text, span.start)
    return "\n" * span.start + rest[: len(rest) - len(after_line(rest, len(span)))]


def _refuse_unused(name: str, **options: Any) -> None:
    for option, value in options.items():
        if value is not None:
            raise ValueError(f"{option} = {value!r} does not apply to {name}")


def _require_discard(name: str, kind: str, discard: Any, units: str | None) -> None:
    if discard is None:
        raise ValueError(
            f"{name} is a time series ({kind}), not a table of states. To average it to one "
            f"state, give its units and the part to discard, as in --units {units or 'lj'} "
            "--discard 0.2"
        )
