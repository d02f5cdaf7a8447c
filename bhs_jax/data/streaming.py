"""Reading and writing tables of any size, a bounded piece at a time."""

import concurrent.futures
import contextlib
import io
import os
import queue
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from bhs_jax._base import FilePath, messages
from bhs_jax._base import text as _text
from bhs_jax._base.output import atomic_path
from bhs_jax.data.quantities import dimension
from bhs_jax.data.reading import frames
from bhs_jax.data.reading.assembly import assemble, move_signs_to_headers
from bhs_jax.data.reading.cells import Marks, find_marks
from bhs_jax.data.reading.layout import HEAD, find_layout
from bhs_jax.data.reading.naming import Column, name_columns
from bhs_jax.data.reading.reader import choose_encoding, read_data
from bhs_jax.data.reading.rows import Rows, after_line, misfit_cause, split_rows
from bhs_jax.data.reading.series_formats import series_format
from bhs_jax.data.reading.workbook import WORKBOOK_MAGIC
from bhs_jax.data.shown_units import REDUCED, Units
from bhs_jax.data.table import Table
from bhs_jax.data.writer import PARQUET, output_format, stamped, write_rows

_OPTIONS = ("columns", "molar_mass", "decimal", "separator", "encoding")
_CHARACTERS = 2**22  # of text in a piece
_CELLS = 2**21  # of Parquet in a piece
_EXPLAINED = 20  # bad lines a piece whose cause is worked out
Faults = dict[int, str]


class Piece(NamedTuple):
    """Consecutive rows of a file. All pieces have the same columns; numbers are float64."""

    table: Table
    progress: float  # the fraction of the file read so far
    faults: Faults  # row of `table` -> why its line could not be split; its cells are NaN


def stream_table(path: FilePath, *, max_rows: int = 2**18, **options: Any) -> Iterator[Piece]:
    """The rows of a file in pieces of at most `max_rows`, as `read_data` with `options`.

    No row is dropped, and a bad one raises nothing: an unreadable cell is NaN, and a line that
    does not fit the table is a row of NaN with an entry in `faults`. The first piece settles the
    layout, the decimal mark and which columns are text.
    """
    file, name = _text.existing_file(path), os.fspath(path)
    if not file.is_file():
        raise OSError(f"{name} is not a regular file; save the table to one first")
    with file.open("rb") as stream:
        start = stream.read(HEAD)
    if "sheet" in options or start.startswith(WORKBOOK_MAGIC):  # a sheet has at most 2**20 rows
        yield from _cut(read_data(path, **options), {}, 0.0, 1.0, max_rows)
        return
    columns, molar_mass, decimal, separator, encoding = map(options.get, _OPTIONS)
    if start.startswith(frames.PARQUET_MAGIC):
        messages.ignored(f"{name} is no text table", separator=separator, encoding=encoding)
        blocks = _parquet_blocks(file, name)
    else:
        blocks = _text_blocks(file, name, encoding or choose_encoding(start, name)[0], separator)
    named: list[Column] = []
    marks, first, done = Marks(), None, 0.0
    for rows, faults, progress in blocks:
        move_signs_to_headers(rows)
        if first is None:
            named = name_columns(rows, columns, {})
            marks = find_marks(rows.cells, decimal)
            first = assemble(rows, named, marks, molar_mass=molar_mass)
        if len(rows.cells) != len(named):
            raise ValueError(f"{name}, line {rows.lines[0]} onward: a column of ± signs breaks off")
        table = _like(first, rows, named, marks, molar_mass)
        yield from _cut(table, faults, done, progress, max_rows)
        done = progress
    if first is None:
        raise ValueError(f"{name} has no rows")


@contextlib.contextmanager
def table_writer(
    path: FilePath, overwrite: bool = False, units: Units = REDUCED, names: Sequence[str] = ()
) -> Iterator[Callable[[Any], None]]:
    """A function that appends a mapping of columns to a CSV, TSV or Parquet file.

    Every call gives the same columns. The file appears only if the block ends without error.
    """
    kind = output_format(path)
    schema: list[pl.Schema] = []
    with atomic_path(path, overwrite) as partial, contextlib.ExitStack() as stack:
        file = stack.enter_context(partial.open("wb"))
        sink = stack.enter_context(_ParquetSink(file)) if kind == PARQUET else None

        def write(columns: Any) -> None:
            frame, stamp = stamped(columns, units, names)
            is_first = not schema
            if is_first:
                schema.append(frame.schema)
            if frame.schema != schema[0]:
                raise ValueError(f"the columns changed from {schema[0]} to {frame.schema}")
            if sink:
                sink.append(frame, stamp)
            else:
                write_rows(frame, file, kind, stamp if is_first else {})

        yield write
        if not schema:
            raise ValueError(f"there are no rows to write to {path}")


class _ParquetSink(contextlib.AbstractContextManager):
    """polars pulls the frames that it writes; a thread and a short queue let us push them."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._frames: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=1)
        self._thread = concurrent.futures.ThreadPoolExecutor(1)
        self._job: concurrent.futures.Future | None = None

    def append(self, frame: pl.DataFrame, metadata: dict[str, str]) -> None:
        if self._job is None:
            source = register_io_source(self._pull, schema=frame.schema)
            self._job = self._thread.submit(source.sink_parquet, self._file, metadata=metadata)
        self._put(frame, self._job)

    def __exit__(self, *exception: object) -> None:
        with self._thread:
            if self._job is not None:
                self._put(None, self._job)
                self._wait(self._job)

    def _pull(self, *_: object) -> Iterator[pl.DataFrame]:
        while (frame := self._frames.get()) is not None:
            yield frame

    def _put(self, frame: pl.DataFrame | None, job: concurrent.futures.Future) -> None:
        while not job.done():
            with contextlib.suppress(queue.Full):
                return self._frames.put(frame, timeout=0.1)
        with contextlib.suppress(queue.Full):
            self._frames.put_nowait(None)
        return self._wait(job)

    def _wait(self, job: concurrent.futures.Future) -> None:
        try:
            job.result()
        except pl.exceptions.PolarsError as error:
            raise OSError(f"cannot write the Parquet file: {error}") from None


def _parquet_blocks(file: Path, name: str) -> Iterator[tuple[Rows, Faults, float]]:
    try:
        stamp, n_rows, width = frames.parquet_shape(file.resolve(), name)
        step = max(1, _CELLS // max(width, 2))
        for start in range(0, n_rows, step):
            scan = pl.scan_parquet(file.resolve(), glob=False, hive_partitioning=False)
            rows = frames.frame_rows(scan.slice(start, step), name, "row", start + 1, stamp)
            yield rows, {}, min(1.0, (start + step) / n_rows)
    except frames.PARQUET_ERRORS as error:
        raise frames.damaged_parquet(name, error) from None


def _text_blocks(
    file: Path, name: str, encoding: str, separator: str | None
) -> Iterator[tuple[Rows, Faults, float]]:
    size = file.stat().st_size
    codec = _text.codec(_text.LEGACY if encoding == "utf-8" else encoding)
    with file.open("rb") as raw, io.TextIOWrapper(raw, *codec) as stream:
        text = _whole_lines(stream, name).lstrip("\ufeff")
        if kind := series_format(text):
            raise ValueError(f"{name} is a time series ({kind.name}), not a table of states")
        layout = find_layout(text, name, separator)
        line, text = layout.first_line, after_line(text, layout.first_line - 1)
        while text:
            rows, misfits = split_rows(text, line, layout, name)
            faults = {
                number: misfit_cause(content, layout) if k < _EXPLAINED else "the line does not fit"
                for k, (number, content) in enumerate(misfits.select("line", "text").iter_rows())
            }
            if len(rows.lines):
                yield rows, faults, raw.tell() / size
            line, text = line + text.count("\n"), _whole_lines(stream, name)


def _whole_lines(stream: io.TextIOWrapper, name: str) -> str:
    try:
        text = stream.read(_CHARACTERS) + stream.readline(_CHARACTERS)
        if len(text) == 2 * _CHARACTERS:
            raise ValueError(f"{name} has a line of over {_CHARACTERS:,} characters")
        for _ in range(100 * (text.count('"') % 2)):  # do not cut a quoted field in two
            text += (line := stream.readline(HEAD))
            if line.count('"') % 2:
                break
    except UnicodeError:
        raise ValueError(f"{name} is not valid {stream.encoding}; give its --encoding") from None
    return text.removesuffix("\x1a")


def _like(first: Table, rows: Rows, named: list[Column], marks: Marks, mass: float | None) -> Table:
    """The table of `rows`, with the columns and types of the first piece."""
    texts = {
        name
        for name, values in first.items()
        if values.dtype.kind not in "if"
        or (values.dtype.kind == "i" and not dimension(name) and np.abs(values).max() > 2**53)
    }
    rows.cells = [
        cells.cast(pl.String) if column.name in texts else cells
        for column, cells in zip(named, rows.cells, strict=True)
    ]
    table = assemble(rows, named, marks, molar_mass=mass, texts=texts)
    absent = np.full(table.n_rows, np.nan)
    floats = {n: table.get(n, absent).astype(float, copy=False) for n in first.keys() - texts}
    return table._with({name: table[name] if name in texts else floats[name] for name in first})


def _cut(table: Table, faults: Faults, before: float, after: float, most: int) -> Iterator[Piece]:
    """`table` in pieces. `faults` is by line."""
    table._sha256 = ""  # a piece has no hash of its own, and working one out would be slow
    for start in range(0, table.n_rows, most):
        piece = table if table.n_rows <= most else table._take(slice(start, start + most))
        lines = piece._all_lines()
        bad = np.flatnonzero(np.isin(lines, list(faults))) if faults else ()
        progress = before + (after - before) * (start + piece.n_rows) / table.n_rows
        yield Piece(piece, progress, {int(row): faults[int(lines[row])] for row in bad})
