"""How well a fit predicts the groups of rows that it was not shown."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base.progress import Progress, reporter
from bhs_jax.regression.engine.problem import Problem, Settings
from bhs_jax.regression.statistics import points
from bhs_jax.regression.statistics.assessment import aard_percent
from bhs_jax.regression.targets import Build

MOST_GROUPS = 1000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Predictions of each group by the fit to all the others. `print` shows a summary.

    Attributes:
        by: the column, or columns, that made the groups.
        aard_percent: the mean of |predicted / observed - 1| over all points, in percent.
        groups: the value of `by` in each group.
        group_aard_percent: the same mean, group by group.
        group_points: the number of points in each group.
        params: for each group, the parameters fitted without it.
        converged: whether every one of these fits converged and could predict its group.
        failed: the groups for which that is not so.
        observed: the measurements, in the order of `FitResult.observed`.
        predicted: their predictions.
    """

    by: str | tuple[str, ...]
    aard_percent: float
    groups: tuple[Any, ...]
    group_aard_percent: np.ndarray
    group_points: np.ndarray
    params: tuple[Any, ...]
    converged: bool
    failed: tuple[Any, ...]
    observed: np.ndarray
    predicted: np.ndarray

    def __repr__(self) -> str:
        by = self.by if isinstance(self.by, str) else ", ".join(self.by)
        width = max(len(str(label)) for label in (by, *self.groups))
        rows = zip(self.groups, self.group_points, self.group_aard_percent, strict=True)
        lines = [
            f"  {label!s:<{width}}  {count:6}  "
            + ("  failed" if label in self.failed else f"{aard:#8.3g}")
            for label, count, aard in rows
        ]
        total = f"AARD {self.aard_percent:.2f} %"
        if 0 < self.aard_percent < 0.1:
            total = f"AARD {self.aard_percent:.2g} %"
        if not self.converged:
            total = f"{len(self.failed)} of {len(self.groups)} fits failed"
        title = f"Leaving out one {by} at a time: {total}"
        return "\n".join([title, f"  {by:<{width}}  points  AARD (%)", *lines])


def cross_validate(
    build: Build | None,
    params: Any,
    data: Any,
    *,
    by: str | Sequence[str],
    target: str | Sequence[str] | None = None,
    loss: str = "squares",
    loss_scale: float | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    progress: Progress = True,
) -> CrossValidation:
    """Leave out each group of rows in turn, fit the rest from `params`, and predict the group.

    Args:
        build: as for `fit`, like the other arguments.
        params: the starting values of every fit.
        data: the data, of which each set must have the column `by`.
        by: the column whose values are the groups, such as "m" or "molecule"; several columns;
            or "data", to leave out one data set at a time.
    """
    settings = Settings(loss, loss_scale, optimizer, max_steps)
    return leave_out(Problem(build, params, data, target, settings), by, progress)


def leave_out(problem: Problem, by: Any, progress: Progress = True) -> CrossValidation:
    """A group is left out by giving it no weight, so every fold runs the fit's compiled loop."""
    labels, group_of = points.groups(problem, by)
    if not 2 <= len(labels) <= MOST_GROUPS:
        raise ValueError(
            f"cross-validation needs from 2 to {MOST_GROUPS} groups, but {by!r} takes "
            f"{len(labels)} value{'s' * (len(labels) > 1)}"
        )
    predicted, aards, fitted, failed = np.full(len(group_of), np.nan), [], [], []
    report = reporter(progress, "Cross-validation")
    for index, label in enumerate(labels):
        held = group_of == index
        weights = np.where(held, 0.0, problem.weights)
        problem.require_points(weights, f"without {by} = {label!r} the data have")
        found = problem.solve(problem.layout.start, weights)
        predicted[held] = found.predicted[held]
        aards.append(aard_percent(predicted[held], problem.observed[held]))
        fitted.append(problem.layout.params(found.search.vector))
        if not (found.search.converged and np.isfinite(predicted[held]).all()):
            failed.append(label)
        report((index + 1) / len(labels))
    used = group_of >= 0
    return CrossValidation(
        by=by if isinstance(by, str) else tuple(by),
        aard_percent=aard_percent(predicted[used], problem.observed[used]),
        groups=tuple(labels),
        group_aard_percent=np.array(aards),
        group_points=np.bincount(group_of[used]),
        params=tuple(fitted),
        converged=not failed,
        failed=tuple(failed),
        observed=problem.observed[used],
        predicted=predicted[used],
    )
