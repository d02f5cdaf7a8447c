"""Running a user's `build(params, row)` over a table, with as few traces as it allows."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from bhs_jax._compile import devices
from bhs_jax._compile.recipes import Recipe, split
from bhs_jax._compile.structure import Structure
from bhs_jax.data import columns
from bhs_jax.data.table import Table
from bhs_jax.models.base import Model
from bhs_jax.regression.parameters import Layout
from bhs_jax.regression.rows import Row
from bhs_jax.regression.targets import Build
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.transport import with_coefficients

MOST_GROUPS = 2000


@dataclasses.dataclass(frozen=True, eq=False)
class Group:
    """Rows that one trace of `build` serves. Rows that it cannot tell apart are one case."""

    rows: np.ndarray
    case_of_row: np.ndarray
    cases: np.ndarray
    recipe: Recipe
    structure: Structure
    shapes: tuple[Any, ...]  # of the model's numbers
    n_components: int
    columns: tuple[str, ...]  # that `build` read


def trace_rows(build: Build, layout: Layout, table: Table) -> list[Group]:
    """Trace `build` with each column a placeholder, unless it needs that column's real values."""
    groups: list[Group] = []
    pending: list[tuple[np.ndarray, tuple[str, ...]]] = [(np.arange(table.n_rows), ())]
    while pending:
        rows, settled = pending.pop()
        trace = _least_concrete(build, layout, table, int(rows[0]), settled)
        needed = tuple(name for name in trace.read if name not in (*trace.traced, *settled))
        parts = columns.groups(table, needed, rows)
        if len(parts) == 1:
            groups.append(_group(trace, table, rows))
        elif len(parts) + len(groups) > MOST_GROUPS:
            raise ValueError(
                f"build needs the plain value of {' and '.join(map(repr, needed))}, which takes "
                f"{len(parts)} values in {table.source}; the limit is {MOST_GROUPS}. Write it "
                "with jax.numpy, and without float(), int() or `if` on that column"
            )
        else:
            pending += [(part, settled + needed) for part in reversed(parts)]
    return groups


def build_model(build: Build, params: Any, row: Row) -> Model:
    model = build(params, row)
    if not isinstance(model, Model):
        raise ValueError(
            f"build must return a Model, such as YuLu(row['m']), not {type(model).__name__}"
        )
    return model


def padded_length(length: int, shortest: int = 1) -> int:
    """One of four lengths an octave, so that tables of like size share compiled code."""
    step = max(1, 2 ** (length.bit_length() - 3))
    return max(shortest, -(-length // step) * step)


class _Trace:
    """One try at tracing `build`, with the `concrete` columns at their values in one row."""

    def __init__(
        self, build: Build, layout: Layout, table: Table, index: int, concrete: Sequence[str]
    ) -> None:
        self.traced = [n for n in table if table[n].dtype.kind in "if" and n not in concrete]
        self.read: dict[str, None] = {}
        self.error: Exception | None = None

        def model_numbers(vector: Any, *cells: Any) -> tuple[Any, ...]:
            row = Row(table, index, dict(zip(self.traced, cells, strict=True)))
            self.read = row._read
            model = build_model(build, layout.params(vector), row)
            ready = with_coefficients(prepare(model), model)
            self.structure, self.n_components = ready.structure, ready.n_components
            return ready.numbers

        try:
            cells = (table[name][index] for name in self.traced)
            self.jaxpr = jax.make_jaxpr(model_numbers)(layout.start, *cells)
        except Exception as error:  # a placeholder where a plain value is needed fails in any way
            self.error = error


def _least_concrete(
    build: Build, layout: Layout, table: Table, index: int, settled: tuple[str, ...]
) -> _Trace:
    concrete: list[str] = []
    while (trace := _Trace(build, layout, table, index, [*settled, *concrete])).error:
        suspects = [name for name in trace.read if name in trace.traced]
        if not suspects:
            _explain(trace, table, index)
        concrete += suspects
    for name in list(concrete) if len(concrete) > 1 else ():
        others = [other for other in concrete if other != name]
        attempt = _Trace(build, layout, table, index, [*settled, *others])
        if not attempt.error:
            trace, concrete = attempt, others
    return trace


def _explain(trace: _Trace, table: Table, index: int) -> None:
    error = trace.error
    assert error is not None
    for name in trace.read:
        cells = table[name]
        if cells.dtype.kind == "f":
            table._take([index]).numbers(name)
        elif cells.dtype.kind != "i" and np.isfinite(table._floats(name)).any():
            table.numbers(name)  # a column of numbers that one bad cell made text
    if isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError):
        raise ValueError(
            "build needs the plain value of a free parameter, but a fit differentiates through "
            "it. Use jax.numpy in place of float(), math, numpy or `if`. A count of spheres "
            "cannot be free: fix it, or use a model with a real chain length, such as TPT1"
        ) from error
    if isinstance(error, ValueError) and trace.read and not isinstance(error, KeyError):
        as_text = "molecule" in trace.read and "must be a Molecule" in str(error)
        hint = "; row['molecule'] is text, and row.molecules holds what it describes" * as_text
        raise ValueError(f"{table.locate(index)}: {error}{hint}") from error
    raise error


def _group(trace: _Trace, table: Table, rows: np.ndarray) -> Group:
    for name in trace.read:
        if table[name].dtype.kind == "f" and not np.isfinite(table[name][rows]).all():
            table._take(rows).numbers(name)
    varying = {i: table[name][rows] for i, name in enumerate(trace.traced) if name in trace.read}
    first, case_of_row = columns.distinct(list(varying.values()) or [np.zeros(len(rows), bool)])
    chosen = devices.pad_rows(first, padded_length(len(first)))
    recipe, cases = split(trace.jaxpr, {i: values[chosen] for i, values in varying.items()})
    shapes = tuple(jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in trace.jaxpr.out_avals)
    model = (recipe, trace.structure, shapes, trace.n_components)
    return Group(rows, case_of_row, cases[: len(first)], *model, tuple(trace.read))
