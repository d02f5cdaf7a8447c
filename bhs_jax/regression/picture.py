"""What the plot of a fit shows."""

import re
from collections.abc import Iterator

import numpy as np

from bhs_jax.data.columns import groups
from bhs_jax.data.quantities import BUBBLE
from bhs_jax.data.shown_units import LAB, REDUCED, Units, numbered
from bhs_jax.data.table import Table
from bhs_jax.plots.fit_plot import FitPlot, Slice
from bhs_jax.regression import inference
from bhs_jax.regression.engine.problem import Problem, Solution
from bhs_jax.regression.engine.tracing import build_model
from bhs_jax.regression.rows import Row
from bhs_jax.regression.statistics.curves import all_series
from bhs_jax.regression.statistics.points import component_names
from bhs_jax.regression.statistics.uncertainty import Uncertainty
from bhs_jax.thermo.equilibria.tie_lines import tie_lines
from bhs_jax.thermo.prepared import PreparedModel, prepare

_MOST_SLICES, _FEWEST_POINTS = 8, 3
_CONSTANT = {"temperature": 1e-3, "pressure": 0.02}  # the relative spread that counts as none


def fit_plot(problem: Problem, found: Solution, uncertainty: Uncertainty, title: str) -> FitPlot:
    params, requests = (
        problem.layout.params(np.asarray(found.search.vector, float)),
        problem.predictor.requests,
    )
    slices, real = [], False
    for request, own in zip(requests, problem.predictor.groups, strict=True):
        table = request.table
        real |= table._physical
        if "temperature" not in table:
            continue
        real |= prepare(build_model(request.build, params, Row(table, 0))).units.is_real
        if request.observable.family is BUBBLE and own[0].n_components == 2:
            for given, value, rows in _cuts(table, own[0].columns):
                model = build_model(request.build, params, Row(table, int(rows[0])))
                slices.append(_slice(table._take(rows), given, value, prepare(model)))
    own_units = {kind: unit for r in requests[::-1] for kind, unit in r.table._units.items()}
    if names := component_names(problem):
        title += f" ({numbered(names)})"
    return FitPlot(
        all_series(problem, found, uncertainty),
        slices[:_MOST_SLICES],
        title,
        Units(LAB | own_units) if real else REDUCED,
    )


def _column(table: Table, given: str) -> str:
    return inference.column_of(table, "bubble_pressure") if given == "pressure" else given


def _cuts(table: Table, read: tuple[str, ...]) -> Iterator[tuple[str, float, np.ndarray]]:
    """The isotherms, or else the isobars, along which one model serves."""
    for given, spread in _CONSTANT.items():
        if _column(table, given) not in table:
            return
        values = table._floats(_column(table, given))
        order = np.argsort(values)
        parts = np.split(order, np.flatnonzero(np.diff(np.log(values[order])) > spread / 4) + 1)
        parts = [
            rows
            for rows in parts
            if len(rows) >= _FEWEST_POINTS and np.ptp(np.log(values[rows])) < spread
        ]
        if 2 * sum(map(len, parts)) > table.n_rows:
            for rows in parts[:_MOST_SLICES]:
                if len(groups(table, read, rows)) == 1:
                    yield given, float(values[rows].mean()), rows
            return


def _slice(table: Table, given: str, value: float, model: PreparedModel) -> Slice:
    levels = table._floats(_column(table, "pressure" if given == "temperature" else "temperature"))
    y = table._floats("y_1") if "y_1" in table else np.full(table.n_rows, np.nan)
    name = re.fullmatch(r"[xX][_\s(]+(\D.*?)\)?", table.origins.get("x_1", ""))
    return Slice(
        given,
        value,
        model.info.names[0] if model.info.names else name[1] if name else "",
        levels,
        table._floats("x_1"),
        y,
        tie_lines(model, given, value),
    )
