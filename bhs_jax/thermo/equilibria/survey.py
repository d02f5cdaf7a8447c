"""All the stable curves of tie lines, where the phase rule leaves two phases one freedom.

A curve starts from a pair of phases, such as a flash gives. One that turns unstable ends at a point
of three phases, from which two more start.
"""

import itertools
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import map_states
from bhs_jax._compile.structure import Prepared
from bhs_jax.models.base import Model
from bhs_jax.thermo import properties
from bhs_jax.thermo.equilibria.flash_equations import Flashed, flash_kernel
from bhs_jax.thermo.equilibria.phases import Feed, Solved
from bhs_jax.thermo.equilibria.stability import stability_test
from bhs_jax.thermo.equilibria.tracer import Point, Tracer, Vector
from bhs_jax.thermo.isotherm import LIQUID, phase_number

PURE = 1e-10  # a smaller mole fraction in both phases counts as none
_UNSTABLE = -1e-7  # kT, well beyond the error of a traced point
_MOST_CURVES = 12
_SAME_POINT = 1e-3  # of the longest step


def flashed(model: Prepared, temperature: Vector, pressure: Vector, z: np.ndarray) -> Flashed:
    return map_states(flash_kernel(), model, [np.asarray(temperature), np.asarray(pressure)], z)


def points_of(split: Flashed) -> np.ndarray:
    """As the tracer has them, with room for three phases."""
    t, p, _, densities, compositions = map(np.asarray, split.contents)
    partial = (densities[..., None] * compositions).reshape(*t.shape, -1)
    return np.log(np.maximum(np.concatenate([t[..., None], p[..., None], partial], -1), 1e-300))


def _trial_phase(model: Model, t: Scalar, p: Scalar, pair: Array) -> tuple[Scalar, Array]:
    """As the flash of the tie line's middle would test it. `pair` has ln ρ_i of each phase."""
    logs = pair.reshape(2, -1)
    ln_densities = jax.nn.logsumexp(logs, axis=1)
    ln_x = logs - ln_densities[:, None]
    ln_z = jax.nn.logsumexp(ln_x, axis=0) - jnp.log(2)
    tested = jax.lax.map(
        lambda phase: Feed(model, t, p, phase.x).as_phase(phase.density),
        Solved(jnp.exp(ln_densities), jnp.exp(ln_x)),
    )._replace(ln_k=ln_x - ln_z[None])
    distance, phase = stability_test(Feed(model, t, p, jnp.exp(ln_z)), tested, t > 0)
    return distance, ln_z + phase.ln_k + jnp.log(phase.density)


def _packing(model: Model, t: Scalar, densities: Array) -> tuple[Scalar, Array]:
    """η, and whether the phase is on the liquid's side of a loop."""
    x = densities / jnp.sum(densities)
    at = model, t, jnp.sum(densities), x
    return properties.packing_fraction(*at), phase_number(*at) == LIQUID


def packings(tracer: Tracer, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """η of each phase of these points; and whether all are liquids, by the rule of `flash`."""
    densities = np.exp(tracer.phases(points))
    eta, liquid = map(
        np.asarray, map_states(_packing, tracer.model, [np.exp(points[:, :1])], densities)
    )
    return eta, liquid[np.arange(len(eta)), np.argmin(eta, axis=1)]


class Survey:
    """`free` is the place of ln T or ln P in a point, whichever the limits are on."""

    def __init__(self, tracer: Tracer, free: int) -> None:
        self.tracer, self.free = tracer, free
        self.curves: list[list[Point]] = []
        self.triples: list[Vector] = []
        self._pair_size = 2 + 2 * tracer.model.n_components

    def pairs_in(self, split: Flashed) -> list[Vector]:
        return [*points_of(split)[np.asarray(split.n_phases) == 2, : self._pair_size]]

    def knows(self, pair: Vector) -> bool:
        return any(self.tracer.lies_on(pair, curve) for curve in self.curves)

    def explore(self, seeds: Iterable[Vector], low: float, high: float) -> list[Vector]:
        """Add the curves through these pairs, and return the pairs of the new triple points."""
        known = len(self.triples)
        for seed in seeds:
            wanted = low <= seed[self.free] <= high and len(self.curves) < _MOST_CURVES
            if wanted and not self.knows(seed) and (start := self.tracer.start(seed)):
                back, ahead = (
                    self._stable_part(Point(start.at, sign * start.tangent), low, high)
                    for sign in (-1, 1)
                )
                curve = [point.turned() for point in back[:0:-1]] + ahead
                self.curves += [curve] * (len(curve) > 2)
        return [
            np.r_[at[:2], *pair]
            for at in self.triples[known:]
            for pair in itertools.combinations(self.tracer.phases(at), 2)
        ]

    def exhaust(self, seeds: list[Vector], low: float, high: float) -> list[Vector]:
        """Explore until nothing is new, and return the seeds that could not be traced."""
        pairs = seeds
        while pairs:
            pairs = self.explore(pairs, low, high)
        return [seed for seed in seeds if low <= seed[self.free] <= high and not self.knows(seed)]

    def add_triple(self, at: Vector) -> None:
        def signature(point: Vector) -> Vector:
            return np.sort(self.tracer.features(point))

        if all(np.abs(signature(at) - signature(old)).max() > _SAME_POINT for old in self.triples):
            self.triples.append(at)

    def _stable_part(self, start: Point, low: float, high: float) -> list[Point]:
        tracer, kept = self.tracer, [start]
        for point in itertools.islice(tracer.within(start, self.free, low, high), 1, None):
            least, before = (tracer.fractions(p.at)[0].max(axis=0).min() for p in (point, kept[-1]))
            if point.critical or least < min(before, PURE):
                return [*kept, point] if before > PURE else kept
            # The plane is the first phase's, since in the other a share may underflow.
            pair = np.concatenate(sorted(tracer.phases(point.at), key=np.min, reverse=True))
            conditions = list(map(np.asarray, np.exp(point.at[:2])))
            distance, trial = map_states(_trial_phase, tracer.model, conditions, pair)
            if distance < _UNSTABLE:
                return kept + (self._triple(point, np.asarray(trial)) if len(kept) > 1 else [])
            kept.append(point)
        return kept

    def _triple(self, point: Point, trial: Vector) -> list[Point]:
        triple = self.tracer.solved(np.r_[point.at, trial], patience=4)
        if triple is None or self.tracer.change(point.at, triple.at[: self._pair_size]) > 2:
            return []
        self.add_triple(triple.at)
        return [point._replace(at=triple.at[: self._pair_size])]

    def tie_lines(self, points: list[Vector]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct points; their x, the more packed phase first; and whether of liquids."""
        table = np.array(points)
        steps = np.abs(np.diff(self.tracer.features(table), axis=0)).max(axis=1)
        table = table[np.r_[True, steps > _SAME_POINT / 10]]
        x, (eta, liquids) = self.tracer.fractions(table)[0], packings(self.tracer, table)
        x = np.where(x.max(axis=1, keepdims=True) < PURE, 0, x)
        x /= x.sum(axis=2, keepdims=True)
        return table, x[:, :: 1 if np.mean(eta[:, 0] - eta[:, 1]) > 0 else -1], liquids
