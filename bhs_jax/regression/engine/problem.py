"""A fit made ready to solve: its parameters, its points and its settings."""

import collections
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from bhs_jax._base import checks, messages
from bhs_jax._base.progress import Report
from bhs_jax._compile import devices
from bhs_jax.models.base import Model
from bhs_jax.regression.engine import compiled_loop, host_loop, start_checks
from bhs_jax.regression.engine.descent import LEADING, POLISHING
from bhs_jax.regression.engine.objective import LOSSES, Method, Rows, Shared, has_no_effect
from bhs_jax.regression.engine.predictor import Predictor
from bhs_jax.regression.parameters import FEW, Layout, listed
from bhs_jax.regression.targets import Build, measurements

_NORMAL_MEDIAN = 0.6744897501960817  # of the absolute value of a standard normal deviate
_MOST_RESCALINGS = 30
_BATCH_CELLS = 2**15  # fits × points solved at once; more than this falls out of the cache
# Beyond so many parameters, the curvature costs too much: beside the user's optimizer, and at all.
_MOST_BESIDE_OPTIMIZER, _MOST_WITH_CURVATURE = 200, 1000
_LINE_SEARCHING = optax.lbfgs()


@dataclasses.dataclass(frozen=True)
class Settings:
    """The options of `fit`, checked."""

    loss: str = "squares"
    loss_scale: float | None = None
    optimizer: Any = None
    max_steps: int | None = None

    def __post_init__(self) -> None:
        messages.one_of("loss", self.loss, LOSSES)
        if self.loss_scale is not None:
            checks.scalar("loss_scale", checks.positive("loss_scale", self.loss_scale))
            if self.loss == "squares":
                raise ValueError("loss_scale belongs to a robust loss: choose one, such as huber")
        if self.max_steps is not None:
            checks.whole_number("max_steps", self.max_steps, 1, 10**9)
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            raise ValueError(
                "optimizer must be an optax optimizer, such as optax.adam(0.01), or None for "
                f"L-BFGS; not {self.optimizer!r}"
            )


class Scales(NamedTuple):
    """What the deviations are measured against, where the data do not say."""

    relative_error: float  # of the points that have no error of their own
    loss: float


class Solution(NamedTuple):
    search: Any  # a Search, as NumPy arrays
    predicted: np.ndarray
    slopes: np.ndarray
    scales: Scales


class Problem:
    """Arrays have an entry for each cell of the predictor; a cell with no measurement weighs 0."""

    def __init__(
        self, build: Build | None, params: Any, data: Any, quantity: Any, settings: Settings
    ) -> None:
        self.layout, self.settings = Layout(params), settings
        self.build = (lambda own, _: own) if build is None and isinstance(params, Model) else build
        self.measurements = measurements(
            self.build, data, quantity, self.layout.params(self.layout.start)
        )
        self.observed, self.errors, self.sizes, weights = (
            np.concatenate([getattr(own, field).T.ravel() for own in self.measurements])
            for field in ("values", "errors", "sizes", "weights")
        )
        self.weights = np.where(np.isnan(self.observed), 0.0, weights)
        self.has_error = np.isfinite(self.errors)
        self.require_points(self.weights, "the data have")
        self.predictor = Predictor(self.layout, [own.request for own in self.measurements])
        count, optimizer = len(self.layout.names), settings.optimizer
        self.most_steps = int(settings.max_steps or (20_000 if optimizer or count > FEW else 500))
        most = _MOST_BESIDE_OPTIMIZER if optimizer else _MOST_WITH_CURVATURE
        training = count > min(most, int(np.count_nonzero(self.weights)))
        optimizer = optimizer or (_LINE_SEARCHING if training else None)
        self.method = Method(self.predictor.blocks, settings.loss, optimizer, training)
        self._rows: tuple[Any, Rows] | None = None
        start_checks.check_start(self.predictor, self.layout.params(self.layout.start), False)

    def require_points(self, weights: np.ndarray, subject: str) -> None:
        """A few parameters are meant to be determined, unlike the weights of a network."""
        count, names = np.count_nonzero(weights), self.layout.names
        if count < (1 if len(names) > FEW or self.settings.optimizer else len(names)):
            raise ValueError(
                f"{subject} {count} point{'s' * int(count != 1)}, too few for {len(names)} free "
                f"parameter{'s' * (len(names) > 1)} ({listed(names)}): add data, or fix some"
            )

    def sigmas(self, scales: Scales) -> np.ndarray:
        return np.where(self.has_error, self.errors, scales.relative_error * self.sizes)

    def solve(
        self, start: np.ndarray, weights: np.ndarray, report: Report | None = None
    ) -> Solution:
        """The optimum for these weights, with the scales that the data leave open settled."""
        self._report = report
        found = self._descend(start, weights, self.first_scales(weights))
        found = self._off_the_ridge(self._second_try(found, start, weights), weights)
        for _ in range(_MOST_RESCALINGS):
            scales = self._rescaled(found, weights)
            if scales == found.scales or np.allclose(scales, found.scales, rtol=1e-5, atol=0):
                break
            found = self._descend(found.search.vector, weights, scales, found.search.steps)
        return found

    def solve_batch(
        self, starts: np.ndarray, weights: Callable[[int], Any], scales: Scales, progress: Report
    ) -> Any:
        """A search from each start. `weights(count)` gives those of the next `count` of them."""
        cells = _BATCH_CELLS * (1 if devices.active_devices()[0].platform == "cpu" else 2**7)
        size = 2 ** min((len(starts) - 1).bit_length(), (cells // len(self.weights)).bit_length())
        found = []
        for first in range(0, len(starts), size):
            own = starts[first : first + size]
            vectors, counts = (devices.pad_rows(array, size) for array in (own, weights(len(own))))
            ((search, _),) = collections.deque(self._stretches(vectors, counts, scales), 1)
            progress((first + len(own)) / len(starts))
            found.append(devices.gather(search._replace(memory=None)))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(starts)], *found)

    def first_scales(self, weights: np.ndarray) -> Scales:
        """A robust fit with no scale of its own begins as least squares."""
        robust = self.settings.loss != "squares"
        loss = float(self.settings.loss_scale or (1e9 if robust else 1.0))
        stated = self.has_error & (weights > 0)
        if not stated.any() or stated.sum() == np.count_nonzero(weights):
            return Scales(1.0, loss)
        size = np.maximum(self.sizes[stated], self.errors[stated])
        return Scales(float(np.median(self.errors[stated] / size)), loss)

    def _rescaled(self, found: Solution, weights: np.ndarray) -> Scales:
        settings, (relative, loss) = self.settings, found.scales
        if not found.search.converged:
            return found.scales
        used = weights > 0
        stated, robust = self.has_error[used], settings.loss != "squares"
        mixed = stated.any() and not stated.all()
        if not (mixed or robust):
            return found.scales
        residuals = np.abs((found.predicted - self.observed) / self.sigmas(found.scales))[used]
        if mixed:
            own = residuals[~stated]
            scatter = np.median(own) / _NORMAL_MEDIAN if robust else np.sqrt(np.mean(own**2))
            relative = max(relative * scatter, self.first_scales(weights).relative_error)
        if robust and settings.loss_scale is None:
            least = 1.0 if stated.any() else float(np.finfo(found.search.vector.dtype).eps) ** 0.5
            loss = LOSSES[settings.loss].tuning * max(np.median(residuals) / _NORMAL_MEDIAN, least)
        return Scales(float(relative), float(loss))

    def _second_try(self, found: Solution, start: np.ndarray, weights: np.ndarray) -> Solution:
        """Where L-BFGS strays into an endless valley, Gauss-Newton steps alone often do not."""
        search, settings = found.search, self.settings
        spent = settings.max_steps is not None and search.steps > settings.max_steps
        if search.converged or spent or self.method.optimizer is not None:
            return found
        again = self._descend(start, weights, found.scales, search.steps, POLISHING)
        before, after = ((s.sums.undefined, s.sums.cost) for s in (search, again.search))
        return again if after <= before else found

    def _off_the_ridge(self, found: Solution, weights: np.ndarray) -> Solution:
        """A start of high symmetry, such as two equal diameters, has no slope to follow."""
        search, bounds = found.search, self.layout.bounds
        if self.method.training or search.level:
            return found
        diagonal, signal = np.diag(search.sums.curvature), search.sums.signal
        idle = has_no_effect(np, search.vector, bounds, diagonal, signal)
        if not (search.converged and idle.any()):
            return found
        nudges = bounds.size * np.linspace(0.05, 0.1, len(idle))
        nudges = np.where(search.vector - nudges < bounds.lower, nudges, -nudges)
        moved = np.clip(search.vector + idle * nudges, bounds.lower, bounds.upper)
        again = self._descend(moved, weights, found.scales, search.steps)
        margin = 1e-6 * search.sums.cost + 1e-24 * signal
        better = again.search.sums.cost < search.sums.cost - margin
        return again if better and again.search.converged else found

    def _descend(
        self, start: Any, weights: Any, scales: Scales, after: Any = 0, stage: int = LEADING
    ) -> Solution:
        """A search that follows `after` so many steps of others."""
        for index, (search, detail) in enumerate(self._stretches(start, weights, scales, stage)):
            if not index and not after and np.asarray(search.sums.undefined):
                self._refuse_start(start, weights, *self._cells(search, detail))
            if self._report and not after:
                self._report(compiled_loop.fraction_done(search, self.most_steps))
        search = devices.gather(search._replace(memory=None))
        search = search._replace(steps=search.steps + after)
        predicted, slopes = self._cells(search, detail)
        return Solution(search, predicted, slopes, scales)

    def _cells(self, search: Any, detail: Any) -> list[np.ndarray]:
        if self.method.training:  # whose loop has no use for the derivative of each point
            return list(self.predictor(np.asarray(search.vector)))
        return [self.predictor.to_cells(part) for part in zip(*devices.gather(detail), strict=True)]

    def _refuse_start(self, start: np.ndarray, weights: np.ndarray, *found: np.ndarray) -> None:
        cells = undefined_cells(weights, *found)
        start_checks.explain_undefined(self.predictor, self.layout.params(start), cells)
        if len(cells) == np.count_nonzero(weights):
            raise ValueError(
                "at the starting parameters the model has "
                f"{start_checks.describe_undefined(self.predictor, cells)}; choose another start"
            )

    def _stretches(self, starts: Any, weights: Any, scales: Scales, stage: int = LEADING) -> Any:
        data = (*self.arrays(scales), self.predictor.to_blocks(weights))
        on_host = host_loop.serves(self.method, starts)
        return (host_loop if on_host else compiled_loop).stretches(
            self.method, starts, data, self.most_steps, stage
        )

    def arrays(self, scales: Scales) -> tuple[Shared, Rows]:
        """The arguments of the compiled loop that hold the data."""
        predictor, key = self.predictor, (scales.relative_error, devices.active_devices())
        if self._rows is None or self._rows[0] != key:
            predictor.share_over(len(devices.active_devices()))
            columns = (np.nan_to_num(self.observed), np.nan_to_num(1 / self.sigmas(scales)))
            rows = Rows(predictor.inputs, *map(predictor.to_blocks, columns))
            self._rows = key, devices.shard_rows(rows)
        return Shared(predictor.cases, self.layout.bounds, np.float64(scales.loss)), self._rows[1]


def undefined_cells(weights: np.ndarray, predicted: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    defined = np.isfinite(predicted) & np.isfinite(slopes).all(axis=0)
    return np.flatnonzero(~defined & (weights > 0))
