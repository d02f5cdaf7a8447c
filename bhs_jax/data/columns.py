"""What is made of a table's columns: checked numbers, mole fractions, groups and properties."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax._base import checks
from bhs_jax._base.checks import SUM_TOLERANCE
from bhs_jax.data.quantities import FRACTION, Range, columns_of, meaning, number
from bhs_jax.data.table import Table, is_frame


class Check(NamedTuple):
    what: str
    values: np.ndarray
    ok: np.ndarray
    allowed: str

    def require(self, table: Table) -> np.ndarray:
        """The values, or a ValueError that locates the first row to fail."""
        if not self.ok.all():
            row, count = int(np.argmin(self.ok)), int(np.sum(~self.ok))
            raise ValueError(
                f"{table.locate(row)}: {self.what} = {self.values[row]:.10g} is out of range: it "
                f"must be {self.allowed}{f' ({count} such rows)' * (count > 1)}"
            )
        return self.values


def as_table(data: Any) -> Table:
    """A mapping of columns with its names as they are, or a frame as `read_data` reads it."""
    if isinstance(data, Table):
        return data
    if isinstance(data, Mapping):
        return Table(data)
    if is_frame(data):
        from bhs_jax.data.reading.reader import read_data  # which loads polars

        return read_data(data)
    raise ValueError(
        "data must be a Table, a mapping of columns, or a pandas or polars frame, not "
        f"{type(data).__name__}; read a file with read_data(path)"
    )


def in_range(table: Table, name: str, allowed: Range | None = None) -> np.ndarray:
    """A column of finite numbers within a range, by default that of its quantity."""
    values = table.numbers(name)
    if allowed := allowed or meaning(name).allowed:
        Check(f"column {name!r}", values, allowed.test(values), allowed.words).require(table)
    return values


def require_kelvins(table: Table) -> None:
    """For a pressure. Only one in reduced units can be taken for P/kT."""
    if table._physical and "temperature" not in table:
        raise ValueError(
            f"{table.source} has units, so its pressure needs a temperature: give it a column of "
            "that name, or --temperature, in K"
        )


def composition(table: Table, count: int, stem: str = "x") -> tuple[np.ndarray, list[Check]]:
    """The mole fractions of each row, and the checks on them. The last may be left out."""
    if absent := [f"{stem}_{k}" for k in range(1, count) if f"{stem}_{k}" not in table]:
        raise ValueError(f"a mixture of {count} needs the column {absent[0]}, or --x")
    parts = [table._floats(f"{stem}_{k}") for k in range(1, count)]
    total = sum(parts, np.zeros(table.n_rows))
    last, name = np.maximum(1 - total, 0), f"{stem}_{count}"
    parts.append(np.where(table._empty(name), last, table._floats(name)) if name in table else last)
    total += parts[-1]
    found = []
    for name in sorted(columns_of(stem, table), key=lambda name: 0 < number(name) <= count):
        given, k = table._floats(name), number(name)
        nothing = Range(np.logical_not, f"0, as the model has no component {k}")
        allowed = FRACTION if 0 < k <= count else nothing
        ok = allowed.test(given) | (table._empty(name) & (not 0 < k < count))
        found.append(Check(f"column {name!r}", given, ok, allowed.words))
    whole = abs(total - 1) <= SUM_TOLERANCE
    found.append(Check("the sum of the mole fractions", total, whole, "1"))
    return np.stack(parts, axis=-1), found


def mole_fractions(table: Table, count: int, stem: str = "x") -> np.ndarray:
    """The `composition`, or a ValueError that locates the first bad row."""
    x, found = composition(table, count, stem)
    for check in found:
        check.require(table)
    return x


def distinct(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The first row with each combination of values, and the number of each row's combination."""
    first, codes = np.unique(columns[0], return_index=True, return_inverse=True)[1:]
    for column in columns[1:]:
        values, own = np.unique(column, return_inverse=True)
        joint = codes * len(values) + own
        first, codes = np.unique(joint, return_index=True, return_inverse=True)[1:]
    return first, codes


def groups(table: Table, names: Sequence[str], rows: Any = slice(None)) -> list[np.ndarray]:
    """For each combination of values in these columns, those of `rows` that have it."""
    rows = np.arange(table.n_rows)[rows]
    if not names:
        return [rows]
    codes = distinct([table[name][rows] for name in names])[1]
    return np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])


def varies(cells: np.ndarray) -> bool:
    known = cells[np.isfinite(cells)] if cells.dtype.kind == "f" else cells
    return bool(np.any(known != known[:1]))


def calculated(result: Any, name: str, row: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The columns of a quantity from a State or an equilibrium: one a part or component."""
    quantity = meaning(name)
    values = operator.attrgetter(quantity.attribute)(result)
    if callable(values):
        values = values(*((row or {})[argument] for argument in quantity.arguments))
    if isinstance(values, dict):
        return {quantity.name.removesuffix("parts") + part: v for part, v in values.items()}
    return numbered_columns(name, values)


def numbered_columns(name: str, values: Any) -> dict[str, Any]:
    """The column of a quantity or, if its values have a component axis, one for each."""
    if (quantity := meaning(name)).numbered is None:
        return {name: values}
    parts = (values if checks.is_traced(values) else np.asarray(values)).T
    if len(parts) == 1 and number(name) == 1:
        return {name: parts[0]}
    return {f"{quantity.name}_{k}": part for k, part in enumerate(parts, 1)}
