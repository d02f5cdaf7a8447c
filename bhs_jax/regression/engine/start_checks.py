"""Finding out, without compiled code, why a model fails at its start."""

from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np

from bhs_jax.data.quantities import AZEOTROPE, EQUILIBRIA, LIQUIDS
from bhs_jax.regression.engine.predictor import Predictor
from bhs_jax.regression.engine.tracing import build_model
from bhs_jax.regression.rows import Row
from bhs_jax.regression.targets import Request
from bhs_jax.thermo.conditions import NO_TEMPERATURE, temperature_for
from bhs_jax.thermo.prepared import prepare, uses_temperature

_MOST_ROWS = 48


def check_start(predictor: Predictor, params: Any, suspect: bool) -> None:
    """Build the starting model for the rows likeliest to be refused, so that its checks speak.

    A fit meets the same faults as NaN, and then calls this with `suspect`. Until then only models
    that are slow to compile are built, as that would take longer than the whole of a simple fit.
    """
    for request, groups in zip(predictor.requests, predictor.groups, strict=True):
        table, by_density = request.table, request.observable.given == "density"
        one = groups[0]
        if "temperature" not in table and uses_temperature(one.structure, one.shapes):
            model = build_model(request.build, params, Row(table, int(one.rows[0])))
            temperature_for(prepare(model), NO_TEMPERATURE)
        for group in (g for g in groups if suspect or "temperature" in table or g.recipe.costly):
            if len(group.cases) <= _MOST_ROWS:
                order = np.argsort(-table["density"][group.rows]) if by_density else slice(None)
                first = np.unique(group.case_of_row[order], return_index=True)[1]
                chosen = sorted(group.rows[order][first])
            else:
                numeric = [name for name in group.columns if table[name].dtype.kind in "if"]
                ends = (np.argmin, np.argmax)
                chosen = [group.rows[f(table[name][group.rows])] for name in numeric for f in ends]
            for row in chosen:
                _check_row(request, params, int(row))


def explain_undefined(predictor: Predictor, params: Any, cells: Iterable[int]) -> None:
    """Raise a ValueError if `build` refuses one of these cells, or its density is impossible."""
    check_start(predictor, params, suspect=True)
    for _, cell in zip(range(4), cells, strict=False):
        request, _, row = predictor.locate(cell)
        _check_row(request, params, row, thorough=True)


def describe_undefined(predictor: Predictor, cells: np.ndarray) -> str:
    """Such as 'no vapor_pressure for sat.csv, line 9 (temperature = 310) and 2 more points'."""
    request, quantity, row = predictor.locate(cells[0])
    table, observable = request.table, request.observable
    given = [name for name in observable.inputs if name in table]
    conditions = ", ".join(f"{name} = {float(table[name][row]):.6g}" for name in given)
    others = f" and {len(cells) - 1} more points" if len(cells) > 1 else ""
    beyond = ", which may be beyond its critical temperature" * (observable.family in EQUILIBRIA)
    beyond = ", where its liquids mix" if observable.family is LIQUIDS else beyond
    beyond = ", where it has no azeotrope" if observable.family is AZEOTROPE else beyond
    return (
        f"no finite {quantity}, or no finite derivative of it, for {table.locate(row)}"
        f"{f' ({conditions})' * bool(given)}{others}{beyond}"
    )


def _check_row(request: Request, params: Any, row: int, thorough: bool = False) -> None:
    table, seen = request.table, Row(request.table, row)
    try:
        model = build_model(request.build, params, seen)
        if thorough:
            prepare(model)
    except ValueError as error:
        cells = ", ".join(f"{name} = {seen[name]!r}" for name in list(seen._read))
        place = f"{table.locate(row)} ({cells})" if cells else "at the starting parameters"
        raise ValueError(f"{place}: {error}") from None
    if request.observable.given == "density":
        inputs = len(request.observable.inputs)
        conditions = request.conditions(np.array([row]), model.n_components)[0]
        volumes = np.asarray(model.molecular_volumes(jnp.asarray(conditions[0])))
        eta = conditions[1] * conditions[inputs:] @ volumes
        if eta >= 1:
            raise ValueError(
                f"{table.locate(row)}: column 'density' = {conditions[1]:.10g} gives eta = "
                f"{eta:.4g} at the starting parameters, and eta must be below 1. Start from "
                "smaller molecules, or check the unit of density"
            )
