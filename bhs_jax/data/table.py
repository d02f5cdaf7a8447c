"""Named columns of data that remember where they came from."""

import copyreg
import hashlib
import html
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from bhs_jax.data.quantities import VECTORS
from bhs_jax.data.selection import select_rows
from bhs_jax.data.shown_units import Unit, numbered

if TYPE_CHECKING:
    import polars

FORMAT_KEY, FORMAT_VERSION = "bhs_jax table format", 1
UNITS_KEY, IN_HEADERS = "units", "in headers"
_FIXED_WIDTH_LIMIT = 2**24  # characters; NumPy pads every string of a column to the longest


class Compound(NamedTuple):
    """A substance, as a file describes it."""

    name: str
    identifiers: tuple[str, ...]  # its InChI, CAS number and names, the surest first
    molar_mass: float | None


class Table(dict[str, np.ndarray]):
    """A read-only mapping of column name to 1-D array: float64, int64 or text.

    An empty cell is kept, as NaN or as empty text. It does no harm until `numbers` is asked for
    its column.

    Args:
        columns: arrays or lists of one length. A single value serves every row, and a 2-D entry
            `x` becomes the columns `x_1`, `x_2`, ...
        source: the name of the file or data set, for messages.
        notes: what a reader of the data should know.
        citation: the publication that the data are from.

    Attributes:
        n_rows: the number of rows.
        origins: the header that each renamed column had in its file.
    """

    _components: tuple[str, ...] = ()
    # What the file itself says: the units to show it in, its measured columns, and their phase.
    _units: Mapping[str, Unit] = MappingProxyType({})
    _measured: tuple[str, ...] = ()
    _phase = "stable"
    _compounds: tuple[Compound, ...] = ()

    def __init__(
        self,
        columns: Mapping[str, Any],
        *,
        source: str = "data",
        notes: Iterable[str] = (),
        citation: str = "",
        _sha256: str | None = None,
        _origins: Mapping[str, str] | None = None,
        _lines: np.ndarray | None = None,
        _line_word: str = "line",
        _unread: Mapping[tuple[str, int], str] | None = None,
        _physical: bool = False,
    ) -> None:
        super().__init__(_aligned(columns))  # pandas takes any other mapping for a list of names
        self.n_rows = len(next(iter(self.values())))
        self.source = source
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self.citation = citation
        self._sha256 = _sha256
        self._origins = dict(_origins or {})
        self._lines = _lines
        self._line_word = "index" if _lines is None else _line_word
        self._unread = dict(_unread or {})  # (column, line) -> text that was no number
        self._physical = _physical  # converted from the units that the file gave

    @property
    def origins(self) -> Mapping[str, str]:
        """The header that each renamed column had in its file."""
        return MappingProxyType(self._origins)

    @property
    def sha256(self) -> str:
        """The hash of the file that was read or, if there was none, of the columns."""
        if self._sha256 is None:
            digest = hashlib.sha256()
            for name, values in self.items():
                numeric = values.dtype.kind in "if"
                digest.update(f"{name}:{len(values)}:".encode())
                digest.update(values.tobytes() if numeric else repr(values.tolist()).encode())
            self._sha256 = digest.hexdigest()
        return self._sha256

    def get(self, key: str, default: Any = None) -> Any:
        """The column of this name, or `default` if there is none."""
        return super().get(key, default)

    def _of_components(self, names: Sequence[str] | None) -> "Table":
        """Has a new table say which substance each number in its columns' names stands for."""
        if names:
            self.notes, self._components = (*self.notes, f"Of {numbered(names)}."), tuple(names)
        return self

    def __missing__(self, name: str) -> NoReturn:
        raise MissingColumnError(self._missing(name))

    def _read_only(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a Table is read-only; make another, as in Table({**table, 'm': 4})")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _read_only

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), vars(self) | {"_columns": dict(self)}  # type: ignore[attr-defined]

    def __setstate__(self, state: dict[str, Any]) -> None:
        dict.update(self, state.pop("_columns"))
        vars(self).update({"_physical": False} | state)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return False
        return self.keys() == other.keys() and all(
            np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")
            for a, b in ((self[name], other[name]) for name in self)
        )

    def _excerpt(self) -> list[list[str]]:
        last = self.n_rows - 1
        shown = range(self.n_rows) if self.n_rows <= 10 else [*range(5), None, last - 1, last]
        return [
            [name, *("..." if row is None else _shown(values[row]) for row in shown)]
            for name, values in self.items()
        ]

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(
                ["th", *["td"] * 10], zip(*self._excerpt(), strict=True), strict=False
            )
        )
        notes = html.escape(" ".join([f"{self.n_rows} rows from {self.source}.", *self.notes]))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><table>{body}</table><p>{notes}</p></div>'
        )

    def __repr__(self) -> str:
        columns = self._excerpt()
        widths = [max(map(len, cells)) for cells in columns]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
        rows = f"{self.n_rows} row{'' if self.n_rows == 1 else 's'}"
        return "\n".join([f"Table of {rows} from {self.source}", *lines, *self.notes])

    def locate(self, row: int) -> str:
        """Where a row (counted from 0) came from, such as 'runs.csv, line 12'."""
        return f"{self.source}, {self._line_word} {self._line(row)}"

    def require(self, *names: str) -> None:
        """Raise a ValueError that lists the columns there are, unless all of `names` are here."""
        for name in names:
            if name not in self:
                raise ValueError(self._missing(name))

    def numbers(self, name: str) -> np.ndarray:
        """A column as finite float64, or a ValueError that locates the first cell that is not."""
        self.require(name)
        cells, values = self[name], self._floats(name)
        bad = np.flatnonzero(~np.isfinite(values))
        if not bad.size:
            return values
        row = int(bad[0])
        text = self._unread.get((name, self._line(row)), str(cells[row]))
        fault = "is empty or NaN" if text in ("", "nan") else f"holds {_shown(text)!r}"
        header = f" ({self._origins[name]!r})" if name in self._origins else ""
        others = f" ({bad.size} such rows)" if bad.size > 1 else ""
        raise ValueError(
            f"{self.locate(row)}: column {name!r}{header} {fault}, where a finite number is "
            f'needed{others}; mend it, or leave such rows out with --where "{name} != nan"'
        )

    def where(self, *conditions: Any) -> "Table":
        """The rows that meet every condition. An empty selection is an error.

        A condition is a boolean mask, or comparisons joined by `and` and `or`: `"m > 2"`,
        `"0.1 <= eta < 0.4 and source == 'Gao 1989'"`, `"m in (4, 8)"`, `"Z != nan"`.
        """
        table = self
        for condition in conditions:
            written = isinstance(condition, str)
            mask = select_rows(table, condition) if written else np.asarray(condition)
            if mask.dtype != bool or (not written and mask.shape != (self.n_rows,)):
                raise ValueError(
                    f"a condition is text such as 'm > 2', or {self.n_rows} booleans; "
                    f"this one has shape {mask.shape} and type {mask.dtype}"
                )
            if not written:
                mask = mask[np.isin(self._all_lines(), table._all_lines())]
            if not mask.any():
                what = repr(condition) if written else "the mask"
                raise ValueError(f"none of the {table.n_rows} rows of {self.source} meets {what}")
            kept = f"Kept {mask.sum()} of {table.n_rows} rows"
            table = table._take(mask)
            table.notes += (f"{kept}, where {condition}." if written else f"{kept}.",)
        return table

    def to_polars(self) -> "polars.DataFrame":
        """The columns as a polars frame."""
        import polars

        return polars.DataFrame(
            polars.Series(name, values)
            if values.dtype.kind in "if"
            else polars.Series(name, values.tolist(), dtype=polars.String)
            for name, values in self.items()
        )

    def to_pandas(self) -> Any:
        """The columns as a pandas frame. It needs pandas."""
        import pandas

        return pandas.DataFrame(self)

    def _with(self, columns: Mapping[str, Any], **changes: Any) -> "Table":
        """Other columns, from the same source."""
        table = dict.__new__(Table)
        table.__setstate__(vars(self) | changes | {"_columns": _aligned(columns)})
        return table

    def _take(self, rows: Any) -> "Table":
        """The rows that a mask, slice or index array picks, each still knowing its line."""
        lines, columns = self._all_lines()[rows], {name: v[rows] for name, v in self.items()}
        return self._with(columns, _lines=lines, n_rows=len(lines), _sha256=self.sha256)

    def _row(self, row: int, names: Iterable[str]) -> dict[str, Any]:
        return {name: self[name][row : row + 1].tolist()[0] for name in names}

    def _floats(self, name: str) -> np.ndarray:
        """A column with NaN for each cell that is no number."""
        cells = self[name]
        return np.asarray(cells if cells.dtype.kind in "if" else list(map(_number, cells)), float)

    def _empty(self, name: str) -> np.ndarray:
        cells = self[name]
        if cells.dtype.kind not in "if":
            return cells == ""
        unread = [line for column, line in self._unread if column == name]
        return np.isnan(cells) & ~np.isin(self._all_lines(), unread) if unread else np.isnan(cells)

    def _all_lines(self) -> np.ndarray:
        return np.arange(self.n_rows) if self._lines is None else self._lines

    def _line(self, row: int) -> int:
        return int(row if self._lines is None else self._lines[row])

    def _missing(self, name: str) -> str:
        listed = ", ".join(
            f"{column} (from {self._origins[column]!r})" if column in self._origins else column
            for column in self
        )
        return (
            f"{self.source} has no column {name!r}; its columns are {listed}. If one of them is "
            f"{name}, say which: --column {name}=HEADER, or columns={{{name!r}: HEADER}} in "
            "read_data"
        )


class MissingColumnError(KeyError, ValueError):
    """A KeyError, as a mapping must raise, that is also reported like any other bad input."""

    def __str__(self) -> str:
        return str(self.args[0])


def is_frame(data: Any) -> bool:
    return any(
        kind.__name__ in ("DataFrame", "LazyFrame")
        and kind.__module__.partition(".")[0] in ("pandas", "polars")
        for kind in type(data).__mro__
    )


def _aligned(columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if not hasattr(columns, "items") or not len(columns):
        raise ValueError("a table needs a mapping of one or more names to columns")
    arrays: dict[str, np.ndarray] = {}
    for key, value in columns.items():
        for name, array in _split(str(key), _as_array(str(key), value)).items():
            if name in arrays:
                raise ValueError(f"column {name!r} is given twice")
            arrays[name] = array
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the columns differ in length: {listed}")
    shape = (next(iter(lengths.values()), 1),)
    for name, array in arrays.items():
        arrays[name] = np.array(np.broadcast_to(array, shape))
        arrays[name].flags.writeable = False
    return arrays


def _split(name: str, array: np.ndarray) -> dict[str, np.ndarray]:
    if array.ndim < 2:
        return {name: array}
    stem = name.removesuffix("_err")
    if array.ndim > 2 or stem not in VECTORS:
        raise ValueError(
            f"column {name!r} has shape {array.shape}; it must have one value a row "
            f"(only {', '.join(VECTORS)} may have one for each component)"
        )
    return {f"{stem}_{k}{name[len(stem) :]}": part for k, part in enumerate(array.T, 1)}


def _as_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"column {name!r} is not a regular array") from None
    if array.dtype.kind in "biu":
        array = array.astype(np.int64, copy=False)
    if np.ma.is_masked(value):
        array = np.array(value.tolist(), object)  # with None in the masked places
    if array.dtype.kind in "iU":
        return array
    if array.dtype.kind == "f":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind == "c":
        raise ValueError(f"column {name!r} holds complex numbers")
    cells = array.ravel().tolist()
    if all(cell is None or isinstance(cell, int | float | np.number) for cell in cells):
        return array.astype(np.float64)
    texts = ["" if cell is None else str(cell) for cell in cells]
    padded = len(texts) * max(map(len, texts))
    return np.array(texts, str if padded <= _FIXED_WIDTH_LIMIT else object).reshape(array.shape)


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def _shown(cell: Any) -> str:
    text = f"{cell:.7g}" if isinstance(cell, float) else " ".join(str(cell).split())
    return text if len(text) <= 40 else f"{text[:37]}..."
