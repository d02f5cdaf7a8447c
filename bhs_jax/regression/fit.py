"""Fitting a model's parameters to data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import checks
from bhs_jax._base.progress import Progress, announced, reporter
from bhs_jax.regression.engine.problem import Problem, Settings
from bhs_jax.regression.engine.start_checks import check_start
from bhs_jax.regression.parameters import Layout
from bhs_jax.regression.result import FitResult
from bhs_jax.regression.statistics.assessment import assess
from bhs_jax.regression.targets import Build

_MOST_STARTS = 10**5


def fit(
    build: Build | None,
    params: Any,
    data: Any,
    *,
    target: str | Sequence[str] | None = None,
    loss: str = "squares",
    loss_scale: float | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    starts: int = 1,
    seed: int = 0,
    progress: Progress = True,
) -> FitResult:
    """Find the parameters for which the models `build(params, row)` best match the data.

    With error columns it minimizes chi-squared, and the covariance is unscaled. Without them it
    minimizes squared relative deviations, and the covariance is scaled by their variance. If only
    some points have errors, the others share one relative error, estimated from their scatter.

    Args:
        build: makes the `Model` of one row, which is a mapping of its columns; `row.molecules`
            holds those of the text column `molecule`. None if `params` is itself the model.
        params: the starting values: any pytree of numbers, lists, arrays and `Parameter`s, such
            as a dict or a `Model`. Every number that is not fixed is free.
        data: a `Table`, a mapping of columns, a frame or a `Target`; or a list of them.
        target: the measured quantity, or several, as for `Target`. By default it is inferred from
            the columns, and the result's `targets` say how.
        loss: "squares", or one that discounts outliers: "huber", "soft_l1" or "cauchy".
        loss_scale: the residual beyond which a robust loss discounts; by default it is estimated
            from the median residual.
        optimizer: any optax optimizer, in place of L-BFGS. It is given the mean squared residual.
        max_steps: the most evaluations of the model: 500, or 20,000 for another optimizer or
            for more than 12 parameters.
        starts: up to 100,000 starting points, searched as one batch. The first is `params`; the
            others lie between its bounds or, where it has none, around its values.
        seed: fixes those other starts.
        progress: whether a long run prints its progress on standard error; or a function,
            which is called now and then with the fraction done.

    Returns:
        A `FitResult`, also when the fit fails: look at its `converged` and `message`.
    """
    count = checks.whole_number("starts", starts, 1, _MOST_STARTS)
    seed = checks.whole_number("seed", seed)
    settings = Settings(loss, loss_scale, optimizer, max_steps)
    with announced("Compiling and running the fit", progress is not False):
        return _fit(Problem(build, params, data, target, settings), count, seed, progress)


def _fit(problem: Problem, count: int, seed: int, progress: Progress) -> FitResult:
    loss, optimizer = problem.settings.loss, problem.settings.optimizer
    start, notes = problem.layout.start, []
    if count > 1:
        check_start(problem.predictor, problem.layout.params(start), suspect=True)
        start, note = _best_start(problem, count, seed, progress)
        notes.append(note)
    found = problem.solve(start, problem.weights, reporter(progress, "Fitting"))
    record = {
        "loss": loss,
        "loss_scale": None if loss == "squares" else found.scales.loss,
        "optimizer": "L-BFGS" if optimizer is None else "another from optax",
        "max_steps": problem.most_steps,
        "starts": count,
        "seed": seed,
    }
    fields = assess(problem, found, *notes)
    return FitResult(**fields, _settings=record, _problem=problem, _solution=found)


def _best_start(problem: Problem, count: int, seed: int, progress: Progress) -> tuple[Any, str]:
    starts, scales = _scattered(problem.layout, count, seed), problem.first_scales(problem.weights)
    report = reporter(progress, "Trying starts")
    found = problem.solve_batch(starts, lambda n: np.array([problem.weights] * n), scales, report)
    usable = (found.sums.undefined == 0) & np.isfinite(found.sums.cost)
    if not usable.any():
        return problem.layout.start, f"None of the {count} starts was of use."
    costs = np.where(usable, found.sums.cost, np.inf)
    eps = np.finfo(costs.dtype).eps
    best = costs <= costs.min() * (1 + eps**0.4) + (1e3 * eps) ** 2 * found.sums.signal
    note = f"{best.sum()} of {count} starts reached the best optimum that any of them found."
    return found.vector[np.argmax(best)], note


def _scattered(layout: Layout, count: int, seed: int) -> np.ndarray:
    """The user's start, then a Latin hypercube."""
    random, start, (lower, upper, _, _) = np.random.default_rng(seed), layout.start, layout.bounds
    strata = random.permuted(np.tile(np.arange(count - 1), (len(start), 1)), axis=1).T
    unit = (strata + random.random(strata.shape)) / (count - 1)
    low = np.where(start == 0, -2, np.minimum(start / 4, start * 4))
    high = np.where(start == 0, 2, np.maximum(start / 4, start * 4))
    boxed = np.isfinite(lower) & np.isfinite(upper)
    low = np.where(boxed, lower, np.maximum(low, lower))
    high = np.where(boxed, upper, np.minimum(high, upper))
    by_ratio = ~boxed & (low * high > 0)
    ratio = np.divide(high, low, out=np.ones_like(low), where=by_ratio)
    return np.vstack([start, np.where(by_ratio, low * ratio**unit, low + (high - low) * unit)])
