"""The grand potential on a grid, and its minimum by Newton's method with conjugate gradients."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import Kernel, map_states
from bhs_jax._numerics.linear import with_jacobian
from bhs_jax._numerics.searches import Iterate, minimize
from bhs_jax.dft.functional import POINT, in_bulk
from bhs_jax.dft.grids import Grid, Kind, Profile, new_grid
from bhs_jax.dft.of_models import Local, functional_of
from bhs_jax.models.base import Model, PerComponent
from bhs_jax.models.hard.sphere_mixture import sphere_volume
from bhs_jax.thermo.prepared import prepare

OUT_OF_BOUNDS = 36.0  # kT a segment: the cells where its potential is this high stay empty
_MOST_GRADIENTS = 200
_FORCING = 0.05  # the share of the gradient that a step's linear system may leave
_LARGEST_GAIN, _TRACE = 0.1, 1e-3  # of η in one step; an η that its neighbors hardly feel
_LONGEST_FALL = 20.0  # of ln ρ in one step


class Problem(NamedTuple):
    """A fluid that is open to a bulk. A profile is given as ln(ρ / ρ_bulk)."""

    model: Model
    temperature: Scalar
    local: Local
    grid: Grid
    bulk: PerComponent
    potential: Profile | float = 0.0  # over kT
    restraint: Callable[[Profile], Scalar] = lambda _: 0.0  # type: ignore[assignment,return-value]

    def densities(self, ln_ratio: Profile) -> Profile:
        return self.bulk[:, None] * jnp.exp(ln_ratio)

    def weighted(self, density: Profile) -> Array:
        """A column for each cell, and a last one for the bulk."""
        uniform = jnp.stack(list(in_bulk(self.local.weights, self.bulk).values()))[..., None]
        changes = self.grid.weighted(density - self.bulk[:, None])
        table = jnp.concatenate([uniform + changes, uniform], axis=2)
        is_point = jnp.array([weight.shape == POINT for weight in self.grid.weights])
        exact = jnp.concatenate([density, self.bulk[:, None]], axis=1)[None]
        return jnp.where(is_point[:, None, None], exact, table).reshape(-1, table.shape[2])

    def at_points(self, kernel: Kernel, weighted: Array) -> list[Array]:
        rows = map_states(kernel, prepare(self.model), [self.temperature], weighted.T)
        return [jnp.moveaxis(each, 0, -1) for each in rows]


def new_problem(model: Model, t: Scalar, bulk: PerComponent, kind: Kind, length: Scalar) -> Problem:
    local = functional_of(model, t)
    return Problem(model, t, local, new_grid(kind, length, local.weights.values(), len(bulk)), bulk)


def _energy_density(model: Model, t: Scalar, weighted: Array) -> Scalar:
    local = functional_of(model, t)
    rows = jnp.unstack(weighted.reshape(len(local.weights), -1))
    return local.energy(dict(zip(local.weights, rows, strict=True)))


def _with_slopes(model: Model, t: Scalar, weighted: Array) -> tuple[Scalar, Array]:
    return jax.value_and_grad(_energy_density, 2)(model, t, weighted)


def _functional(model: Model, t: Scalar, weighted: Array) -> tuple[Scalar, Array, Array]:
    """The energy density, its gradient and its Hessian."""
    (value, slopes), (_, curvatures) = with_jacobian(lambda n: _with_slopes(model, t, n), weighted)
    return value, slopes, curvatures


def _excess(
    problem: Problem, ln_ratio: Profile, weighted: Array, energies: Array, slopes: Array
) -> Scalar:
    """(Ω + PV) / kT. Less its tangent at the bulk, the integrand vanishes far from a surface."""
    density, m = problem.densities(ln_ratio), problem.local.segments[:, None]
    ideal = m * (density * (ln_ratio - 1) + problem.bulk[:, None]) + density * problem.potential
    residual = energies[:-1] - energies[-1] - slopes[:, -1] @ (weighted[:, :-1] - weighted[:, -1:])
    return (ideal.sum(axis=0) + residual) @ problem.grid.volumes + problem.restraint(density)


def grand_potential(problem: Problem, ln_ratio: Profile) -> Scalar:
    weighted = problem.weighted(problem.densities(ln_ratio))
    energies, slopes = problem.at_points(_with_slopes, weighted)
    return _excess(problem, ln_ratio, weighted, energies, slopes)


class Minimum(NamedTuple):
    ln_ratio: Profile
    grand_potential: Scalar  # (Ω + PV) / kT
    converged: Array


def least_grand_potential(problem: Problem, start: Profile, most_steps: int) -> Minimum:
    """The minimum that lies downhill."""
    end = minimize(
        lambda point, _: newton_step(problem, point),
        start,
        None,
        jnp.isfinite(start).all(),
        most_steps,
    )
    return Minimum(end.point + end.step, end.value, end.finished & jnp.isfinite(end.value))


def newton_step(problem: Problem, ln_ratio: Profile) -> Iterate[None]:
    density, eps = problem.densities(ln_ratio), jnp.finfo(ln_ratio.dtype).eps
    origin = problem.weighted(density)
    energies, slopes, curvatures = problem.at_points(_functional, origin)

    def nearby(gain: Profile) -> Scalar:
        """At the density ρ (1 + gain), with the energy density to second order."""
        weighted = problem.weighted(density * (1 + gain))
        change = weighted - origin
        expanded = energies + jnp.sum(slopes * change, axis=0) + _half_square(curvatures, change)
        return _excess(problem, ln_ratio + jnp.log1p(gain), weighted, expanded, slopes)

    (value, gradient), along = jax.linearize(jax.value_and_grad(nearby), jnp.zeros_like(density))
    amounts = ideal_curvatures(problem, density)
    free = problem.potential < OUT_OF_BOUNDS * problem.local.segments[:, None]
    gradient *= free
    step, left = conjugate_gradients(lambda p: along(p)[1] * free, -gradient, amounts, _FORCING)
    eta = density * (problem.local.segments * sphere_volume(problem.local.diameters))[:, None]
    step += jnp.where(eta < _TRACE, left, 0)
    size = jnp.sqrt(jnp.sum(amounts * step**2 + gradient**2 / amounts) / jnp.sum(amounts))
    longest = jnp.log1p(_LARGEST_GAIN / eta)
    step *= jnp.min(jnp.where((eta > _TRACE) & (step > longest), longest / step, 1))
    step = jnp.clip(step, -_LONGEST_FALL, longest)
    noise = 64 * eps * (jnp.abs(energies[:-1]) + jnp.abs(energies[-1])) @ problem.grid.volumes
    return Iterate(ln_ratio, value, noise, step, size < eps**0.42, None)


def _times(matrices: Array, vectors: Array) -> Array:
    return sum(matrices[:, k] * vector[None] for k, vector in enumerate(vectors))  # type: ignore[return-value]


@jax.custom_jvp
def _half_square(matrices: Array, vectors: Array) -> Array:
    """Of constant, symmetric matrices, whose product with the vectors is then needed only once."""
    return jnp.sum(vectors * _times(matrices, vectors), axis=0) / 2


_half_square.defjvps(None, lambda along, _, *at: jnp.sum(along * _times(*at), axis=0))


def ideal_curvatures(problem: Problem, density: Profile) -> Profile:
    """Those of the ideal part by the relative gains, which precondition all the rest."""
    return problem.local.segments[:, None] * density * problem.grid.volumes[None]


class _Descent(NamedTuple):
    steps: Array
    solution: Profile
    residual: Profile  # over the diagonal
    direction: Profile
    square: Scalar  # of the residual; 0 once a direction has curved downward


def conjugate_gradients(
    times: Callable[[Profile], Profile], right: Profile, diagonal: Profile, tolerance: float
) -> tuple[Profile, Profile]:
    """The solution, or a way downhill if the matrix is not positive; and its scaled residual."""

    def advance(old: _Descent) -> _Descent:
        product = times(old.direction)
        curvature = jnp.sum(old.direction * product)
        length = jnp.where((curvature > 0) | (old.steps == 0), old.square / jnp.abs(curvature), 0)
        residual = old.residual - length * product / diagonal
        square = jnp.where(curvature > 0, jnp.sum(diagonal * residual**2), 0)
        direction = residual + square / old.square * old.direction
        return _Descent(
            old.steps + 1, old.solution + length * old.direction, residual, direction, square
        )

    first = right / diagonal
    square = jnp.sum(right * first)
    end = jax.lax.while_loop(
        lambda now: (now.square > tolerance**2 * square) & (now.steps < _MOST_GRADIENTS),
        advance,
        _Descent(jnp.int32(0), 0 * first, first, first, square),
    )
    return end.solution, jnp.where(end.square > 0, end.residual, 0)
