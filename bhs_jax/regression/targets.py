"""Data sets to fit, and the checks on their rows."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bhs_jax import units
from bhs_jax._base import Numbers, checks, messages
from bhs_jax.data import quantities
from bhs_jax.data.columns import Check, as_table, in_range, mole_fractions, require_kelvins
from bhs_jax.data.quantities import Family, Range, columns_of, meaning, number
from bhs_jax.data.table import Table
from bhs_jax.models.base import Model, as_model, info_of
from bhs_jax.regression import inference
from bhs_jax.regression.observables import Observable
from bhs_jax.regression.rows import Row
from bhs_jax.specs.components import by_component, named_fractions
from bhs_jax.thermo.density import PHASES

Build = Callable[[Any, Any], Model]
_USUAL_CONDITIONS = {
    **{family: {"temperature": 1.0} for family in (Family.STATE, Family.VIRIAL)},
    **{family: {"pressure": units.atmosphere} for family in (Family.LIQUIDS, Family.ACTIVITY)},
}


@dataclasses.dataclass(frozen=True, eq=False)
class Target:
    """One data set of a fit, with what to take from it.

    Args:
        data: a `Table`, a mapping of columns, or a pandas or polars frame.
        quantity: the measured column, or several: any property of `bhs eval`, such as Z, mu_res_1
            or kappa_T; contact_value; B2, B3, ...; vapor_pressure, liquid_density, vapor_density,
            heat_of_vaporization; bubble_pressure, y or dew_pressure; xa and xb of two liquids;
            gamma_1, gamma_inf_1, henry_1 and so on; azeotrope_x and azeotrope_pressure;
            surface_tension. By default it is inferred from the columns.
        given: the column that fixes the state: "eta", "density" or "pressure".
        phase: the root to take at a given pressure, as for `State`. Unless it is "liquid" or
            "vapor", a measured density takes the root on its own side of the loop.
        weight: multiplies the squared deviations; a number, one a row, or the name of a column.
        build: `build(params, row)` for this data set, in place of the fit's own.
        name: its name in reports; by default the table's source.
    """

    data: Any
    quantity: str | Sequence[str] | None = None
    _: dataclasses.KW_ONLY
    given: str | None = None
    phase: str = "stable"
    weight: Numbers | str = 1.0
    build: Build | None = None
    name: str | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """One calculation, for each row of a table."""

    name: str
    table: Table
    observable: Observable
    build: Build

    def conditions(self, rows: np.ndarray, n_components: int) -> np.ndarray:
        """The observable's inputs, then the mole fractions, with a line for each of `rows`."""
        table = self.table if len(rows) == self.table.n_rows else self.table._take(rows)
        self._check_components(n_components)
        family, guide = self.observable.family, self.observable.guide
        usual = _USUAL_CONDITIONS.get(family, {})
        columns = [
            np.full(len(rows), usual[name])
            if name in usual and name not in table
            else in_range(table, name)
            for name in self.observable.inputs
        ]
        if family is Family.LIQUIDS:
            return np.column_stack([*columns, *side_and_feed(table, n_components)])
        dilute = all(meaning(name).name in quantities.DILUTE for name in self.observable.quantities)
        if family is Family.AZEOTROPE or (dilute and n_components == 2):  # which needs no x
            return np.column_stack([*columns, np.full((len(rows), 2), 0.5)])
        x = mole_fractions(table, n_components, "y" if family is Family.DEW else "x")
        return np.column_stack([*columns, *([table._floats(guide)] if guide else []), x])

    def _check_components(self, count: int) -> None:
        has = f"{self.name}: the model has {count} component{'s' * (count > 1)}"
        if self.observable.family is Family.SATURATION and count > 1:
            raise ValueError(f"{has}, but {self.observable.quantities[0]} is of a pure fluid")
        if self.observable.family is Family.AZEOTROPE and count != 2:
            raise ValueError(f"{has}, but {self.observable.quantities[0]} is of a binary mixture")
        for name in self.observable.quantities:
            if meaning(name).numbered is None or self.observable.family is Family.VIRIAL:
                continue
            if name == meaning(name).name and count > 1:
                raise ValueError(f"{has}, so name the column {name}_1, {name}_2, ..., not {name}")
            if not 0 < number(name) <= count:
                raise ValueError(f"{has}, so it has no {name}")


@dataclasses.dataclass(frozen=True, eq=False)
class Measurements:
    """The measured values of a request: arrays of rows by quantities, NaN where there is none."""

    request: Request
    values: np.ndarray
    errors: np.ndarray
    weights: np.ndarray
    passed_over: tuple[str, ...]  # columns that a user might expect to count, and that do not

    @property
    def sizes(self) -> np.ndarray:
        """What a deviation is measured against where there is no error.

        That is the value itself; but 1 for y and an azeotrope's x, and for two liquids the lesser
        of x and 1 - x.
        """
        kinds = [meaning(name).name for name in self.request.observable.quantities]
        sizes = np.where(
            np.isin(kinds, ["xa", "xb"]), np.minimum(self.values, 1 - self.values), self.values
        )
        return np.abs(np.where(np.isin(kinds, ["y", "azeotrope_x"]), 1, sizes))

    def describe(self) -> str:
        """Such as 'runs.csv: density ± density_err at given pressure, 12 points'."""
        table, observable = self.request.table, self.request.observable
        listed = []
        for name in observable.quantities:
            column = inference.column_of(table, name)
            header = (
                table.origins.get(column, column)
                if meaning(name).name in quantities.FRACTIONS
                else column
            )
            text = name if header == name else f"{name} (column {header})"
            listed.append(f"{text} ± {column}_err" if f"{column}_err" in table else text)
        given = observable.given in table
        count, empty = np.isfinite(self.values).sum(), np.isnan(self.values).sum()
        return (
            f"{self.request.name}: {', '.join(listed)}{f' at given {observable.given}' * given}, "
            f"{count} point{'s' * int(count != 1)}{f' ({empty} empty cells)' * bool(empty)}"
        )


def side_and_feed(table: Table, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For two liquids: xa_1 - xb_1, and the middle of each tie line.

    A binary's row may have only one liquid. The other is then taken to lie beyond x = 1/2.
    """
    if count == 2:
        a, b = (
            table._floats(n) if n in table else np.full(table.n_rows, np.nan)
            for n in ("xa_1", "xb_1")
        )
        a, b = np.where(np.isnan(a), 1 - b, a), np.where(np.isnan(b), 1 - a, b)
        return a - b, np.c_[a + b, 2 - a - b] / 2
    table.require(*(f"{stem}_{k}" for stem in ("xa", "xb") for k in range(1, count)))
    a, b = (mole_fractions(table, count, stem) for stem in ("xa", "xb"))
    return (a - b)[:, 0], (a + b) / 2


def measurements(
    build: Build | None, data: Any, quantity: Any = None, params: Any = None
) -> list[Measurements]:
    """The checked measurements of one data set or of a list of them. `params` are the start."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise ValueError("data is an empty list: there is nothing to fit")
    found: list[Measurements] = []
    for index, item in enumerate(items, 1):
        target = item if isinstance(item, Target) else Target(item)
        if isinstance(target.data, str | os.PathLike):
            raise ValueError(
                f"data must be a table, not {target.data!r}: read a file with read_data(path), "
                "or a bundled data set with load_dataset(name)"
            )
        table = as_table(target.data)
        name = target.name or table.source
        if any(name == earlier.request.name for earlier in found):
            name = f"{name} #{index}"
        own = target.build or build
        if not callable(own):
            raise ValueError(
                f"build must be a function (params, row) -> Model, not {type(own).__name__}"
            )
        if named_fractions(table) or table._compounds:
            model = as_model(own(params, Row(table, 0)))
            masses = getattr(model._ideal_gas, "molar_mass", None)
            table = by_component(table, model.n_components, masses, info_of(model).names or ())
        found += _taken(target, name, table, own, quantity)
    return found


def _taken(target: Target, name: str, table: Table, build: Build, usual: Any) -> list[Measurements]:
    if not table.n_rows:
        raise ValueError(f"{name} has no rows")
    if target.given is not None:
        messages.one_of("given", target.given, quantities.VARIABLES)
    wanted = usual if target.quantity is None else target.quantity
    observables = inference.observables(
        table,
        [wanted] if isinstance(wanted, str) else wanted,
        target.given,
        messages.one_of("phase", target.phase, PHASES),
    )
    names = [name for observable in observables for name in observable.quantities]
    columns = {name: inference.column_of(table, name) for name in names}
    table.require(*columns.values())
    if any("pressure" in (own.given, *own.quantities) for own in observables):
        require_kelvins(table)
    # Beside other measurements, an empty cell is a measurement that was not made.
    filled = {name: ~table._empty(column) for name, column in columns.items()}
    blank = ~np.any(list(filled.values()), axis=0)
    weights = _weights(table, target.weight)
    taken = {*names, *(n for kind in quantities.FRACTIONS for n in columns_of(kind, table))}
    unused = [] if wanted else [n for n in inference.measured_columns(table) if n not in taken]
    unused += [f"{o.given}_err" for o in observables if f"{o.given}_err" in table]
    unused += ["weight"] * ("weight" in table and not np.array_equal(table["weight"], weights))
    found = []
    for observable in observables:
        pairs = [_measured(table, q, columns[q], filled[q] | blank) for q in observable.quantities]
        values, errors = map(np.column_stack, zip(*pairs, strict=True))
        spread = np.broadcast_to(weights[:, None], values.shape)
        request = Request(name, table, observable, build)
        found.append(Measurements(request, values, errors, spread, tuple(unused)))
    return found


def _measured(table: Table, quantity: str, column: str, kept: np.ndarray) -> tuple[Any, Any]:
    values, errors = np.full((2, table.n_rows), np.nan)
    table = table if kept.all() else table._take(kept)
    values[kept] = in_range(table, column, meaning(quantity).allowed)
    stated = (
        ~table._empty(f"{column}_err") if f"{column}_err" in table else np.zeros(table.n_rows, bool)
    )
    if stated.any():
        own = table if stated.all() else table._take(stated)
        errors[np.flatnonzero(kept)[stated]] = in_range(own, f"{column}_err", quantities.POSITIVE)
    if not stated.all() and meaning(quantity).name != "y":
        ends = [0, 1] if meaning(quantity).family is Family.LIQUIDS else [0]
        reason = f"other than {' or '.join(map(str, ends))}, as deviations are relative "
        reason += f"unless there is a column {column}_err"
        in_range(
            table._take(~stated) if stated.any() else table,
            column,
            Range(lambda v: ~np.isin(v, ends), reason),
        )
    return values, errors


def _weights(table: Table, weight: Any) -> np.ndarray:
    if isinstance(weight, str):
        return in_range(table, weight, quantities.NOT_NEGATIVE)
    weights = np.asarray(checks.as_floats("weight", weight))
    if weights.shape not in ((), (table.n_rows,)):
        raise ValueError(
            f"weight has shape {weights.shape}; give one number, or one for each of the "
            f"{table.n_rows} rows of {table.source}"
        )
    weights = np.broadcast_to(weights, table.n_rows)
    ok = np.isfinite(weights) & (weights >= 0)
    return Check("weight", weights, ok, "finite and >= 0").require(table)
