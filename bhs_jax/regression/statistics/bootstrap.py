"""The bootstrap. A resample is a set of weights, so that all of them share one compiled loop."""

import dataclasses
from typing import Any

import jax
import numpy as np

from bhs_jax._base import checks
from bhs_jax._base.progress import Progress, reporter
from bhs_jax.regression.engine.problem import Problem, Solution
from bhs_jax.regression.parameters import Layout
from bhs_jax.regression.statistics import points
from bhs_jax.regression.statistics.uncertainty import confidence

_MOST_SAMPLES = 10**6


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Parameters refitted to resampled data.

    Attributes:
        names: of the free numbers.
        samples: refits by free numbers, for the refits that converged.
        failed: the number of refits that did not, and are left out.
    """

    names: tuple[str, ...]
    samples: np.ndarray
    failed: int
    _layout: Layout
    _undetermined: np.ndarray

    @property
    def params(self) -> Any:
        """The refitted parameters in the form of the fit's, with a leading axis for `jax.vmap`."""
        return jax.vmap(self._layout.params)(self.samples)

    @property
    def stderr(self) -> Any:
        """The standard deviations of the refits, in the form of the fit's `params`."""
        return self._layout.errors(self._deviations())

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper percentile limits, each in the form of the fit's `params`."""
        lower, upper = self._limits(level)
        return self._layout.params(lower), self._layout.params(upper)

    def _deviations(self) -> np.ndarray:
        return np.where(self._undetermined, np.inf, self.samples.std(axis=0, ddof=1))

    def _limits(self, level: float = 0.95) -> np.ndarray:
        tail = (1 - confidence(level)) / 2
        limits = np.quantile(self.samples, [tail, 1 - tail], axis=0)
        return np.where(self._undetermined, [[-np.inf], [np.inf]], limits)

    def __repr__(self) -> str:
        width = max(map(len, self.names))
        rows = zip(self.names, self._deviations(), *self._limits(), strict=True)
        lines = [f"  {n:<{width}}  ± {e:<9.3g} 95 % in [{a:.6g}, {b:.6g}]" for n, e, a, b in rows]
        lost = f"; {self.failed} more did not converge" * bool(self.failed)
        return "\n".join([f"Bootstrap of {len(self.samples)} refits{lost}", *lines])


def check_samples(samples: int) -> int:
    return checks.whole_number("the number of bootstrap samples", samples, 2, _MOST_SAMPLES)


def resample(
    problem: Problem,
    found: Solution,
    undetermined: np.ndarray,
    samples: int,
    seed: int,
    by: str | None,
    progress: Progress,
) -> Bootstrap:
    count = check_samples(samples)
    random = np.random.default_rng(checks.whole_number("seed", seed))
    unit, sizes = _units(problem, by)
    firsts, total = np.repeat(np.cumsum(sizes) - sizes, sizes), int(sizes.sum())

    def weights(batch: int) -> np.ndarray:
        drawn = firsts + (random.random((batch, total)) * np.repeat(sizes, sizes)).astype(int)
        drawn += total * np.arange(batch)[:, None]
        times = np.bincount(drawn.ravel(), minlength=batch * total).reshape(batch, total)
        return times[:, unit] * problem.weights

    starts = np.tile(found.search.vector, (count, 1))
    searches = problem.solve_batch(starts, weights, found.scales, reporter(progress, "Bootstrap"))
    kept = np.asarray(searches.vector[searches.converged], float)
    if len(kept) < 2:
        raise ValueError(f"only {len(kept)} of {count} bootstrap refits converged")
    return Bootstrap(problem.layout.names, kept, count - len(kept), problem.layout, undetermined)


def _units(problem: Problem, by: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The unit that each cell is drawn with, and the number of units in each stratum."""
    if by is not None:
        labels, unit = points.groups(problem, by)
        sizes = [len(labels)]
    else:
        requests, parts, sizes = problem.predictor.requests, [], []
        for name in dict.fromkeys(request.name for request in requests):
            own = [m for m in problem.measurements if m.request.name == name]
            used = np.hstack([(m.weights > 0) & np.isfinite(m.values) for m in own])
            rows = used.any(axis=1)
            parts.append(np.tile(sum(sizes) + np.cumsum(rows) - 1, used.shape[1]))
            sizes.append(int(rows.sum()))
        unit = np.concatenate(parts)
    if max(sizes) < 2:
        what = f"values of {by!r}" if by else "rows in a data set (by='data' draws whole data sets)"
        raise ValueError(f"a bootstrap needs two or more {what}")
    return unit, np.array(sizes)
