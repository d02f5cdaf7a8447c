"""All the stable pairs of phases of a binary mixture, at one temperature or one pressure.

Curves start from the pure components and from a grid of flashes. One that turns unstable ends at a
point of three phases, from which two more start.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import map_states
from bhs_jax._compile.structure import Prepared
from bhs_jax.models.base import Model
from bhs_jax.thermo import properties
from bhs_jax.thermo.equilibria.envelope import boundary_point, lies_on, scales_of
from bhs_jax.thermo.equilibria.flash_equations import flash_kernel
from bhs_jax.thermo.equilibria.phases import Feed
from bhs_jax.thermo.equilibria.stability import lowest_trial
from bhs_jax.thermo.equilibria.tracer import Point, Tracer, Vector
from bhs_jax.thermo.isotherm import flattest_point, has_loop, isotherm_of

_PURE = 1e-10  # a smaller mole fraction in both phases counts as none
_UNSTABLE = -1e-7  # kT, well beyond the error of a traced point
_LEVELS, _FEEDS = 13, np.r_[1e-3, 0.01, np.linspace(0.05, 0.95, 13), 0.99, 0.999]
_SAME_COMPOSITION = np.array([0, 0, 1.0, -1, -1, 1])
_MOST_CURVES = 12


class TieLines(NamedTuple):
    """x is of the first component. A tie line has the more closely packed phase first."""

    levels: list[np.ndarray]  # for each curve, the temperatures or pressures of its tie lines
    x: list[np.ndarray]
    two_liquids: list[bool]
    azeotropes: list[tuple[float, ...]]  # the level, and then x of each phase
    critical_points: list[tuple[float, ...]]
    three_phase_points: list[tuple[float, ...]]


def _rival(model: Model, t: Scalar, p: Scalar, ln_densities: Array) -> tuple[Scalar, Array]:
    density = jnp.sum(jnp.exp(ln_densities))
    feed = Feed(model, t, p, jnp.exp(ln_densities) / density)
    height, rival = lowest_trial(feed, density, t > 0)
    return height, ln_densities + rival.ln_k + jnp.log(rival.density / density)


def _packing(model: Model, t: Scalar, densities: Array) -> tuple[Scalar, Array]:
    """η, and whether the phase is on the liquid's side of a loop."""
    x = densities / jnp.sum(densities)
    volume = properties.mean_volume(model, t, x)
    flattest, eta = flattest_point(isotherm_of(model, t, x, volume), t), volume * jnp.sum(densities)
    return eta, has_loop(flattest) & (eta > flattest.eta)


class _Survey:
    def __init__(self, model: Prepared, given: str, value: float) -> None:
        self.model, self.given, self.value = model, given, value
        self.scales, self.free = scales_of(model), int(given == "temperature")
        self.tracer = Tracer(model, self.scales.volume, np.eye(6)[[1 - self.free]])
        self.curves: list[list[Point]] = []
        self.triples: list[Vector] = []

    def pure_ends(self) -> Iterator[Vector]:
        for trace in (1, 0):
            at = boundary_point(self.model, self.given, self.value, True, np.eye(2)[1 - trace])
            if np.isfinite(at).all():
                at[2 + trace :: 2] += np.log(
                    _PURE / 2 / self.tracer.fractions(at)[0][:, trace].max()
                )
                yield at

    def flashed(self, low: float, high: float) -> Iterator[Vector]:
        levels, first = np.meshgrid(np.exp(np.linspace(low, high, _LEVELS + 2)[1:-1]), _FEEDS)
        scalars = [levels.ravel(), np.full(levels.size, self.value)][:: -1 if self.free else 1]
        z = np.c_[first.ravel(), 1 - first.ravel()]
        split = map_states(flash_kernel(), self.model, scalars, z)
        count, phases = split.n_phases, (split.liquid, split.vapor)
        columns = [*scalars, *(np.asarray(density)[:, None] * x for density, x in phases)]
        yield from np.log(np.maximum(np.column_stack(columns), 1e-300))[np.asarray(count) == 2]

    def explore(self, seeds: Any, low: float, high: float) -> list[Vector]:
        """Add the curves through these pairs, and return the pairs of the new triple points."""
        pairs = []
        for seed in seeds:
            known = any(lies_on(self.tracer, seed, curve) for curve in self.curves)
            if known or len(self.curves) == _MOST_CURVES or not low <= seed[self.free] <= high:
                continue
            if start := self.tracer.start(seed):
                before = len(self.triples)
                back, ahead = (
                    self._stable_part(Point(start.at, sign * start.tangent), low, high)
                    for sign in (-1, 1)
                )
                curve = [point._replace(tangent=-point.tangent) for point in back[:0:-1]] + ahead
                self.curves += [curve] * (len(curve) > 2)
                pairs += [np.delete(t, [k, k + 1]) for t in self.triples[before:] for k in (2, 4)]
        return pairs

    def _stable_part(self, start: Point, low: float, high: float) -> list[Point]:
        tracer, kept = self.tracer, [start]
        for point in itertools.islice(tracer.within(start, self.free, low, high), 1, None):
            least, before = (tracer.fractions(p.at)[0].max(axis=0).min() for p in (point, kept[-1]))
            if point.critical or least < min(before, _PURE):
                return [*kept, point] if before > _PURE else kept
            tested = max(
                tracer.phases(point.at), key=np.min
            )  # in the other one a share may underflow
            height, rival = map_states(
                _rival, self.model, list(map(np.asarray, np.exp(point.at[:2]))), tested
            )
            if height < _UNSTABLE:
                return kept + (self._triple(point, np.asarray(rival)) if len(kept) > 1 else [])
            kept.append(point)
        return kept

    def _triple(self, point: Point, rival: Vector) -> list[Point]:
        found = self.tracer.solved(np.r_[point.at, rival], patience=4)
        if found is None or self.tracer.change(point.at, found.at[:6]) > 2:
            return []
        if not any(np.allclose(found.at[:2], other[:2], atol=1e-6) for other in self.triples):
            self.triples.append(found.at)
        return [point._replace(at=found.at[:6])]

    def widest(self) -> tuple[float, float]:
        if self.free:
            lowest = min((at[1] for at in self.pure_ends()), default=-np.inf) - 12
            return lowest, np.log(50 * np.nanmax(self.scales.pressure))
        lowest = min(
            [
                np.log(0.35 * np.nanmax(self.scales.temperature)),
                *(at[0] - 0.1 for at in self.pure_ends()),
            ]
        )
        return lowest, np.log(1.5 * np.nanmax(self.scales.temperature))

    def around_the_curves(self, low: float, high: float) -> tuple[float, float]:
        """The limits for two liquids, which may go on for ever."""
        levels = [point.at[self.free] for curve in self.curves for point in curve]
        if not levels:
            return max(low, high - 8), high
        if self.free:
            return min(levels), min(max(levels) + 0.4, high)
        return max(min(levels) - 0.15, low), min(max(levels) + 0.05, high)


@np.errstate(all="ignore")
def tie_lines(model: Prepared, given: str, value: float, limits: Any = None) -> TieLines:
    survey = _Survey(model, given, value)
    low, high = np.log(limits) if limits else survey.widest()
    pairs = survey.explore(survey.pure_ends(), low, high)
    if not limits:
        # A third phase may stand between a pure end and the rest of the vapor's curve.
        pairs += survey.explore(
            [pair for pair in pairs if not _two_liquids(survey, pair[None])], low, high
        )
        low, high = survey.around_the_curves(low, high)
    pairs = [*pairs, *survey.flashed(max(low, high - 20), high)]
    while pairs:
        pairs = survey.explore(pairs, low, high)
    return _summary(survey)


def _packings(survey: _Survey, points: np.ndarray) -> list[np.ndarray]:
    densities = np.exp(survey.tracer.phases(points))
    return list(
        map(np.asarray, map_states(_packing, survey.model, [np.exp(points[:, :1])], densities))
    )


def _two_liquids(survey: _Survey, points: np.ndarray) -> bool:
    return bool(_packings(survey, points)[1].all(axis=1).mean() > 0.5)


def _summary(survey: _Survey) -> TieLines:
    tracer, found = survey.tracer, TieLines([], [], [], [], [], [])

    def described(at: Vector, phases: Any = slice(1)) -> tuple[float, ...]:
        return float(np.exp(at[survey.free])), *np.sort(tracer.fractions(at)[0][phases, 0]).tolist()

    for curve in survey.curves:
        points = [curve[0].at]
        for first, second in itertools.pairwise(curve):
            if not (first.critical or second.critical) and (
                same := tracer.crossing(first, second, _SAME_COMPOSITION, 0)
            ):
                found.azeotropes.append(described(same.at))
                points.append(same.at)
            points.append(second.at)
        found.critical_points.extend(described(point.at) for point in curve if point.critical)
        table = np.array(points)
        table = table[
            np.r_[True, np.abs(np.diff(tracer.features(table), axis=0)).max(axis=1) > 1e-4]
        ]
        fractions, etas = tracer.fractions(table)[0], _packings(survey, table)[0]
        pure = fractions.max(axis=1).min(axis=1, keepdims=True) < _PURE
        x = np.where(pure, fractions[..., 0].round(), fractions[..., 0])
        x = x[:, :: 1 if np.mean(etas[:, 0] - etas[:, 1]) > 0 else -1]
        order = slice(None, None, 1 if x[0, 0] <= x[-1, 0] else -1)
        found.levels.append(np.exp(table[order, survey.free]))
        found.x.append(x[order])
        found.two_liquids.append(_two_liquids(survey, table))
    found.three_phase_points.extend(described(at, slice(None)) for at in survey.triples)
    return found
