"""The points of a fit, each with the columns of the row that it came from."""

import warnings
from typing import Any

import numpy as np

from bhs_jax.data.columns import distinct
from bhs_jax.data.quantities import DEW, columns_of
from bhs_jax.data.table import Table
from bhs_jax.models.base import info_of
from bhs_jax.regression.engine.problem import Problem, Solution
from bhs_jax.regression.rows import Row
from bhs_jax.regression.statistics.uncertainty import Uncertainty


def column(problem: Problem, name: str) -> np.ndarray:
    """A column's value at every cell; empty for a data set without it."""
    requests = problem.predictor.requests
    is_text = any(r.table[name].dtype.kind not in "if" for r in requests if name in r.table)
    parts = []
    for request in requests:
        table = request.table
        cells = table[name] if name in table else np.full(table.n_rows, "" if is_text else np.nan)
        cells = cells.astype(str) if is_text else cells
        parts.append(np.tile(cells, len(request.observable.quantities)))
    return np.concatenate(parts)


def origins(problem: Problem) -> dict[str, np.ndarray]:
    """The data set, line and quantity of every cell."""
    runs = [(r, name) for r in problem.predictor.requests for name in r.observable.quantities]
    lengths = [request.table.n_rows for request, _ in runs]
    return {
        "data": np.repeat(np.array([request.name for request, _ in runs], object), lengths),
        "line": np.concatenate([request.table._all_lines() for request, _ in runs]),
        "quantity": np.repeat(np.array([name for _, name in runs], object), lengths),
    }


def groups(problem: Problem, by: Any) -> tuple[list[Any], np.ndarray]:
    """The values that one or more columns take, and the index of each cell's; -1 if unused."""
    names, used = [by] if isinstance(by, str) else list(by), problem.weights > 0
    if not names:
        raise ValueError("by must name a column, such as by='m'")
    columns = []
    for name in names:
        if name == "data" and not any(name in r.table for r in problem.predictor.requests):
            columns.append(origins(problem)["data"][used])
            continue
        for request in problem.predictor.requests:
            request.table.require(name)
            if request.table[name].dtype.kind == "f":
                request.table.numbers(name)
        columns.append(column(problem, name)[used])
    first, codes = distinct(columns)
    labels = list(zip(*(values[first].tolist() for values in columns), strict=True))
    index = np.full(len(used), -1)
    index[used] = codes
    return [label[0] for label in labels] if len(names) == 1 else labels, index


def conditions(problem: Problem, index: int) -> list[str]:
    """The columns that decide the predictions of one request."""
    request = problem.predictor.requests[index]
    read = [name for group in problem.predictor.groups[index] for name in group.columns]
    fractions = columns_of("y" if request.observable.family is DEW else "x", request.table)
    inputs = [name for name in request.observable.inputs if name in request.table]
    return list(dict.fromkeys([*read, *fractions, *inputs]))


def component_names(problem: Problem) -> tuple[str, ...] | None:
    """Those of the model, if it is the same in every row."""
    params, names = problem.layout.params(problem.layout.start), set()
    for request, own in zip(problem.predictor.requests, problem.predictor.groups, strict=True):
        if len(own) > 1:  # models of several structures
            return None
        with warnings.catch_warnings(action="ignore"):  # the fit has given them
            names.add(info_of(request.build(params, Row(request.table, 0))).names)
    return names.pop() if len(names) == 1 else None


def residual_table(problem: Problem, found: Solution, uncertainty: Uncertainty) -> Table:
    used, observed, predicted = problem.weights > 0, problem.observed, found.predicted
    names = [name for i in range(len(problem.measurements)) for name in conditions(problem, i)]
    defined = np.isfinite(found.slopes).all(axis=0) & np.isfinite(predicted)
    band = uncertainty.band(predicted, np.where(defined, found.slopes, 0).T, 0.95)
    results = {
        "observed": observed,
        **({"observed_err": problem.errors} if problem.has_error.any() else {}),
        "predicted": predicted,
        "predicted_err": np.where(defined, band.stderr, np.nan),
        "deviation_percent": 100 * (predicted / np.where(observed == 0, np.nan, observed) - 1),
        "residual": (predicted - observed) / problem.sigmas(found.scales),
        "weight": problem.weights,
    }
    table = origins(problem)
    for name in dict.fromkeys(names):
        table[f"row_{name}" if name in table or name in results else name] = column(problem, name)
    kept = {name: cells[used] for name, cells in (table | results).items()}
    return Table(kept, source="the fit")._of_components(component_names(problem))
