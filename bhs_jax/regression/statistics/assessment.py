"""From an optimum to its statistics, and to what a reader must be told about it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bhs_jax.data.columns import varies
from bhs_jax.data.quantities import LIQUIDS, MOLECULE, columns_of, meaning, number
from bhs_jax.regression.engine import start_checks
from bhs_jax.regression.engine.objective import LOSSES, has_no_effect
from bhs_jax.regression.engine.problem import Problem, Solution, undefined_cells
from bhs_jax.regression.parameters import FEW, Layout, listed
from bhs_jax.regression.statistics.uncertainty import Uncertainty

_FAR, _FAR_IN_Y = 0.15, 0.1  # medians of |ln(model / data)|, and of |model - data|
_POOR_CHI_SQUARED = 3


def assess(problem: Problem, found: Solution, *notes: str) -> dict[str, Any]:
    """The fields of a FitResult that tell of the optimum."""
    layout, used = problem.layout, problem.weights > 0
    vector = np.asarray(found.search.vector, float)
    predicted, observed = found.predicted[used], problem.observed[used]
    residuals = (predicted - observed) / problem.sigmas(found.scales)[used]
    undefined = undefined_cells(problem.weights, found.predicted, found.slopes)
    size = np.maximum(np.abs(vector), layout.bounds.size)
    uncertainty, degrees = Uncertainty.unknown(size), len(residuals) - len(vector)
    if not undefined.size and np.isfinite(found.search.sums.curvature).all():
        uncertainty, degrees = _uncertainty(problem, found, residuals, size)
    with np.errstate(over="ignore"):
        squares = float(problem.weights[used] @ residuals**2)
    chi = squares / degrees if degrees > 0 else np.inf
    pressed = np.flatnonzero((vector <= layout.bounds.lower) | (vector >= layout.bounds.upper))
    warnings = [_at_bound(layout, vector, index) for index in pressed[:FEW]]
    warnings += [*_doubts(problem, residuals, uncertainty, chi), *_unused_columns(problem)]
    warnings += dict.fromkeys(_far_misses(problem, found.predicted))
    lines = [_outcome(problem, found, undefined), *warnings, *notes]
    if 0 < (bare := np.sum(~problem.has_error[used])) < len(residuals):
        lines.append(
            f"The {bare} points without errors were given a relative error of "
            f"{100 * found.scales.relative_error:.3g} %."
        )
    return {
        "names": layout.names,
        "converged": bool(found.search.converged),
        "message": "\n".join(lines),
        "at_bound": tuple(layout.names[index] for index in pressed),
        "aard_percent": aard_percent(predicted, observed),
        "reduced_chi_squared": chi,
        "points": len(residuals),
        "steps": int(found.search.steps),
        "targets": tuple(own.describe() for own in problem.measurements),
        "observed": observed,
        "predicted": predicted,
        "residuals": residuals,
        "_vector": vector,
        "_layout": layout,
        "_uncertainty": uncertainty,
        "_warnings": tuple(warnings),
    }


def aard_percent(predicted: np.ndarray, observed: np.ndarray) -> float:
    """A measurement of exactly zero has no relative deviation, and is left out."""
    ratios = predicted[observed != 0] / observed[observed != 0]
    return 100 * float(np.mean(np.abs(ratios - 1))) if ratios.size else np.nan


def _uncertainty(
    problem: Problem, found: Solution, residuals: np.ndarray, size: np.ndarray
) -> tuple[Uncertainty, int]:
    """With the degrees of freedom. Errors that were given are trusted; others are estimated."""
    used, sums, loss = problem.weights > 0, found.search.sums, LOSSES[problem.settings.loss]
    weights, z = problem.weights[used], (residuals / found.scales.loss) ** 2
    trusted = problem.has_error[used].any()
    counted = weights * loss.weight(z, np) if trusted else weights
    jacobian = found.slopes[:, used].T
    jacobian *= (np.sqrt(counted) / problem.sigmas(found.scales)[used])[:, None]
    diagonal = np.einsum("ij,ij->j", jacobian, jacobian).astype(sums.cost.dtype)
    idle = has_no_effect(np, found.search.vector, problem.layout.bounds, diagonal, sums.signal)
    uncertainty = Uncertainty.of(jacobian, idle, size, float(np.finfo(diagonal.dtype).eps))
    degrees = len(residuals) - uncertainty.factor.shape[1]
    if trusted:
        return uncertainty, degrees
    stiffness = np.average(loss.curvature(z, np), weights=weights)
    if degrees < 1 or stiffness <= 0:
        return Uncertainty.unknown(size), degrees
    # Huber's variance of an M-estimate, which for squares is the usual one.
    variance = weights @ (residuals * loss.weight(z, np)) ** 2 / degrees / stiffness**2
    return Uncertainty(uncertainty.factor * np.sqrt(variance), uncertainty.open, degrees), degrees


def _outcome(problem: Problem, found: Solution, undefined: np.ndarray) -> str:
    search, most = found.search, problem.most_steps
    if search.converged:
        return f"Converged in {search.steps} steps{': the loss levelled off' * int(search.level)}."
    if undefined.size:
        where = start_checks.describe_undefined(problem.predictor, undefined)
        return f"Did not converge: it met NaN. The model has {where}. Try another start."
    if search.met_nan:
        return (
            "Did not converge: it met NaN, as the data draw the parameters to where the model is "
            "not defined. Give bounds that keep them valid, or try another start."
        )
    if search.steps > most:
        return f"Did not converge within max_steps = {most}. Allow more, or try another start."
    return (
        "Did not converge: no step lowers the loss, yet this is no optimum. The model may not be "
        "smooth here; try another start, or several."
    )


def _at_bound(layout: Layout, vector: np.ndarray, index: int) -> str:
    bounds, value = layout.bounds, vector[index]
    side = "upper" if value >= bounds.upper[index] else "lower"
    if side == "lower" and bounds.positive[index] and value < 1e-9 * bounds.size[index]:
        value = 0
    return (
        f"{layout.names[index]} ran to its {side} bound, {value:.6g}; the errors hold only for an "
        "optimum inside the bounds."
    )


def _doubts(
    problem: Problem, residuals: Any, uncertainty: Uncertainty, chi: float
) -> Iterator[str]:
    names, stated = problem.layout.names, problem.has_error[problem.weights > 0].any()
    undetermined = [names[index] for index in np.flatnonzero(uncertainty.undetermined)]
    if len(residuals) <= len(names) and not stated:
        yield "With no more points than parameters, and no errors, there is no error bar."
    elif undetermined and np.isfinite(residuals).all():
        count, ways = len(undetermined), uncertainty.open.shape[1]
        cause = f"they fix only {count - ways} combination{'s' * (count - ways > 1)} of them"
        cause = cause if count > ways else "the predictions do not depend on it"
        advice = f"Fix {ways} of these, or add data of another kind."
        advice = advice if count <= FEW else "Judge such a model by cross-validation."
        yield f"The data do not determine {listed(undetermined)}: {cause}. {advice}"
    if stated and problem.settings.loss == "squares" and _POOR_CHI_SQUARED < chi < np.inf:
        yield (
            f"The deviations are {chi**0.5:.3g} times the stated errors, and the standard errors, "
            "which trust those, may be too small by as much."
        )


def _far_misses(problem: Problem, predicted: np.ndarray) -> Iterator[str]:
    """A model that is so far from a real fluid's data has likely been given other data."""
    counts = [own.values.size for own in problem.measurements]
    parts = zip(problem.measurements, np.split(predicted, np.cumsum(counts)), strict=False)
    for own, cells in parts:
        table, columns = own.request.table, cells.reshape(own.values.T.shape)
        for name, model, data in zip(
            own.request.observable.quantities, columns, own.values.T, strict=True
        ):
            known = (model > 0) & (data > 0)
            if not (table._physical and known.any()) or meaning(name).family is LIQUIDS:
                continue
            logarithms = np.log(model[known] / data[known])
            if (miss := np.median(np.abs(logarithms))) < _FAR:
                continue
            if meaning(name).name == "y" and np.median(np.abs(model - data)[known]) < _FAR_IN_Y:
                continue
            if np.ptp(logarithms) < miss / 2 and meaning(name).name != "y":
                cause = "The factor is nearly constant, as if a unit were wrong"
            elif mixture := [*columns_of("x", table), *columns_of("y", table)]:
                cause = (
                    f"Check that {mixture[0]} is of component {number(mixture[0])} of the model, "
                    "and not in another order, and that it is a mole fraction"
                )
            else:
                cause = "Check the units, the substance, the phase, and which parameters are free"
            yield (
                f"The fit misses the {name} of {own.request.name} by far: by a factor of "
                f"{np.exp(miss):.3g} at the median. {cause}."
            )


def _unused_columns(problem: Problem) -> Iterator[str]:
    found = {}
    for own, groups in zip(problem.measurements, problem.predictor.groups, strict=True):
        table, read = own.request.table, {name for group in groups for name in group.columns}
        kinds = [] if read else [name for name in table if meaning(name).family is MOLECULE]
        unused = [*own.passed_over, *(name for name in kinds if varies(table[name]))]
        found[own.request.name] = [name for name in unused if name not in read]
    for name, unused in found.items():
        if unused:
            yield f"The fit ignores these columns of {name}: {', '.join(unused)}."
