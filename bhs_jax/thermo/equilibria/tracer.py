"""Following a curve of coexisting phases, point by point on the host.

A point is ln T, ln P and then ln ρ_i of each phase in turn. In these terms a fixed composition,
temperature or pressure is a linear condition, and a critical point is passed like any other.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import map_states
from bhs_jax._compile.structure import Prepared
from bhs_jax._numerics.linear import with_jacobian
from bhs_jax.models.base import Model
from bhs_jax.thermo import properties

Vector = np.ndarray
# The most that one step may change ln T, ln P, a mole or volume fraction, and ln η.
_STEP_T, _STEP_P, _STEP_SHARE, _STEP_ETA = 0.01, 0.1, 0.02, 0.25
_LEAP = 0.04  # phases that differ this little step over their critical point
_OFF_COURSE = 0.3  # of a step: a point that is farther from its prediction is on another curve
_FIRST_STRIDE, _SHORTEST_STRIDE, _GROWTH, _SHRINKAGE = 1e-3, 1e-7, 2.5, 2.1
_MOST_POINTS, _MOST_CORRECTIONS = 3000, 20
_TOLERANCE, _LOOSE, _ROUNDING = 1e-9, 1e-5, 2e-13
_ALIKE, _MOST_DAMPING = 1.0, 1e-2  # the first is a difference of ln ρ_i between phases


class Point(NamedTuple):
    at: Vector
    tangent: Vector
    critical: bool = False

    def turned(self) -> "Point":
        """The same point, facing the other way along its curve."""
        return self._replace(tangent=-self.tangent)


def _phase(model: Model, ln_t: Scalar, ln_p: Scalar, ln_densities: Array) -> tuple[Array, Array]:
    """Each ln f_i and the excess of Z over P/ρkT, and their Jacobian."""

    def values(point: Array) -> Array:
        t, ln_rho = jnp.exp(point[0]), jax.nn.logsumexp(point[2:])
        mu, z = properties.reverse_chemical_potential(
            model, t, jnp.exp(ln_rho), jnp.exp(point[2:] - ln_rho)
        )
        return jnp.append(mu + point[2:], z - jnp.exp(point[1] - point[0] - ln_rho))

    return with_jacobian(values, jnp.hstack([ln_t, ln_p, ln_densities]))


def _damped(matrix: np.ndarray, wanted: Vector) -> Vector:
    """Levenberg's step. Near a critical point Newton's is wild until the residuals are small."""
    left, sizes, right = np.linalg.svd(matrix)
    damping = min(np.abs(wanted).max(), _MOST_DAMPING)
    return right.T @ (left.T @ wanted * sizes / (sizes**2 + damping**2))


class Tracer:
    """For points that keep `rows @ point` as it is."""

    def __init__(self, model: Prepared, volumes: Vector, rows: np.ndarray) -> None:
        self.model, self._volumes, self.rows = model, volumes, rows

    def phases(self, at: Vector) -> np.ndarray:
        """ln ρ_i, by phase and component."""
        return at[..., 2:].reshape(*at.shape[:-1], -1, self.model.n_components)

    def fractions(self, at: Vector, weights: Vector | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """x and ln ρ of each phase; or, weighted by volume, the volume fractions and ln η."""
        logs = self.phases(at) + np.log(weights)
        totals = np.logaddexp.reduce(logs, axis=-1)
        return np.exp(logs - totals[..., None]), totals

    def features(self, at: Vector) -> Vector:
        """What a picture would show, in units of the longest step."""
        (x, _), (shares, ln_eta) = self.fractions(at), self.fractions(at, self._volumes)
        both = np.concatenate([x, shares], axis=-1).reshape(*at.shape[:-1], -1)
        return np.concatenate(
            [at[..., :2] / [_STEP_T, _STEP_P], both / _STEP_SHARE, ln_eta / _STEP_ETA], axis=-1
        )

    def change(self, first: Vector, second: Vector) -> float:
        return float(np.abs(self.features(first) - self.features(second)).max())

    def lies_on(self, at: Vector, curve: list[Point], features: slice = slice(None)) -> bool:
        """Whether a pair of phases, in either order, is on a curve; or is so in some features."""
        line = self.features(np.array([point.at for point in curve]))[:, features]
        chords = np.diff(line, axis=0)
        for pair in (at, np.r_[at[:2], self.phases(at)[::-1].ravel()]):
            offsets = self.features(pair)[features] - line[:-1]
            along = np.sum(offsets * chords, axis=1) / np.maximum(np.sum(chords**2, axis=1), 1e-30)
            if (
                np.abs(offsets - np.clip(along, 0, 1)[:, None] * chords).max(axis=1).min()
                < _OFF_COURSE
            ):
                return True
        return False

    def _linearized(self, at: Vector) -> tuple[Vector, np.ndarray, bool]:
        """The residuals, their Jacobian, and whether every phase resists compression."""
        phases, count = self.phases(at), self.model.n_components
        values, jacobians = map(
            np.asarray,
            map_states(_phase, self.model, [np.asarray(at[0]), np.asarray(at[1])], phases),
        )
        placed = np.zeros((len(phases), count + 1, len(at)))
        for k, block in enumerate(jacobians):
            placed[k][:, [0, 1, *range(2 + k * count, 2 + (k + 1) * count)]] = block
        residual, jacobian = (
            np.concatenate([each[:, -1], *(each[1:, :-1] - each[0, :-1])])
            for each in (values, placed)
        )
        return residual, jacobian, bool(np.all(jacobians[:, -1, 2:].sum(axis=1) > 0))

    def solved(
        self, guess: Vector, normal: Vector | None = None, patience: int = 1
    ) -> Point | None:
        """The point near a guess that keeps `normal @ guess` too; its tangent raises that."""
        rows = self.rows if normal is None else np.vstack([self.rows, normal])
        at, rows = guess, np.pad(rows, ((0, 0), (0, len(guess) - rows.shape[1])))
        for _ in range(_MOST_CORRECTIONS * patience):
            residual, jacobian, firm = self._linearized(at)
            matrix, wanted = np.vstack([jacobian, rows]), -np.r_[residual, rows @ (at - guess)]
            try:
                move, tangent = np.linalg.solve(matrix, np.c_[wanted, np.eye(len(at))[-1]]).T
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite([move, tangent]).all():
                return None
            # Next to a critical point, rounding error keeps the moves long.
            tolerance = _LOOSE if np.abs(residual).max() < _ROUNDING else _TOLERANCE
            near_critical = np.ptp(self.phases(at), axis=0).max() < _ALIKE
            step = _damped(matrix, wanted) if near_critical else move
            at = at + step / max(self.change(at, at + step) / 5, 1)
            if np.all(np.abs(move) < tolerance * (1 + np.abs(at))):
                return Point(at, tangent) if firm else None
        return None

    def start(self, guess: Vector) -> Point | None:
        """The same for a point that is already on the curve, in either direction."""
        matrix = np.vstack([self._linearized(guess)[1], self.rows])
        if not np.isfinite(matrix).all():
            return None
        return self.solved(guess, self._weights(guess) * np.linalg.svd(matrix)[2][-1])

    def _weights(self, at: Vector) -> Vector:
        """In the direction of a step a trace counts for little, and less for nothing."""
        shares = self.fractions(at, self._volumes)[0].ravel()
        return np.r_[100, 1, np.maximum(shares, 1e-4) * (shares > 1e-12)]

    def gap(self, at: Vector, like: Vector) -> Vector:
        """How two phases differ, with each component weighted by its share of those `like` this."""
        first, second = self.phases(at)
        return np.sqrt(self.fractions(like, self._volumes)[0].mean(axis=0)) * (first - second)

    def follow(self, point: Point) -> Iterator[Point]:
        """The points that follow along the tangent, until none can be found."""
        stride = _FIRST_STRIDE / np.abs(point.tangent).max()
        for _ in range(_MOST_POINTS):
            at, tangent, _ = point
            gap = self.gap(at, at)
            closing = -self.gap(tangent, at) @ gap / (gap @ gap)
            while stride * np.abs(tangent).max() > _SHORTEST_STRIDE:
                leaps = gap @ gap < _LEAP**2 and stride * closing >= 2
                stride = (
                    2 / closing if leaps else min(stride, 0.5 / closing if closing > 0 else np.inf)
                )
                if corrected := self._step(point, stride):
                    break
                stride /= _SHRINKAGE
            else:
                return
            if leaps:
                yield self._critical(point, corrected)
            yield (point := corrected)
            stride *= _GROWTH

    def _critical(self, before: Point, after: Point) -> Point:
        gap = self.gap(before.at, before.at)
        middle, tangent, _ = self.between(
            before, after, lambda at, _: self.gap(at, before.at) @ gap
        )
        mean = self.phases(middle).mean(axis=0)
        return Point(np.r_[middle[:2], mean, mean], tangent, critical=True)

    def _step(self, point: Point, stride: float) -> Point | None:
        guess, normal = point.at + stride * point.tangent, self._weights(point.at) * point.tangent
        if not self.change(point.at, guess) <= 1:
            return None
        corrected = self.solved(guess, normal / (normal @ point.tangent))
        if corrected is None or self.change(guess, corrected.at) > _OFF_COURSE:
            return None
        expected, gap = self.gap(guess, guess), self.gap(corrected.at, guess)
        return (
            corrected
            if np.linalg.norm(gap - expected) < _OFF_COURSE * np.linalg.norm(expected)
            else None
        )

    def between(
        self, first: Point, second: Point, sign: Callable[[Vector, Vector], float]
    ) -> Point:
        """Where a function of a point and its tangent changes sign, on the cubic through both."""
        chord, weights = second.at - first.at, self._weights(first.at)
        start, end = (
            t * np.sqrt(weights @ chord**2 / (weights @ t**2))
            for t in (first.tangent, second.tangent)
        )
        square, cube = 3 * chord - 2 * start - end, start + end - 2 * chord
        s, before = 0.5, sign(first.at, first.tangent) > 0
        for halving in range(2, 50):
            at = first.at + s * (start + s * (square + s * cube))
            tangent = start + s * (2 * square + 3 * s * cube)
            s += (1 if (sign(at, tangent) > 0) == before else -1) / 2**halving
        return Point(at, tangent)

    def crossing(self, first: Point, second: Point, row: Vector, value: float) -> Point | None:
        """The point between two at which `row @ point` has this value, if there is one."""
        if (row @ first.at - value) * (row @ second.at - value) > 0 or np.array_equal(
            first.at, second.at
        ):
            return None
        guess = self.between(first, second, lambda at, _: row @ at - value)
        corrected = self.solved(guess.at + row * (value - row @ guess.at) / (row @ row), row)
        if corrected is None or self.change(guess.at, corrected.at) > 1:
            return None
        return corrected._replace(tangent=corrected.tangent * np.sign(row @ guess.tangent))

    def turning(self, first: Point, second: Point, index: int) -> Point | None:
        """The point between two at which one unknown has a maximum or a minimum, if it has."""
        if first.tangent[index] * second.tangent[index] >= 0 or first.critical or second.critical:
            return None
        guess = self.between(first, second, lambda _, tangent: tangent[index])
        return self.solved(guess.at, self._weights(guess.at) * guess.tangent)

    def within(self, point: Point, index: int, low: float, high: float) -> Iterator[Point]:
        """This point and those that follow, up to where one unknown leaves these limits."""
        yield (last := point)
        for point in self.follow(last):
            if not low <= point.at[index] <= high:
                edge = float(np.clip(point.at[index], low, high))
                end = self.crossing(last, point, np.eye(len(point.at))[index], edge)
                yield from [end] if end else []
                return
            yield (last := point)
