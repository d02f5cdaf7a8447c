"""The profile between two coexisting phases, for one state."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import Kernel
from bhs_jax.dft.grids import Kind, Profile
from bhs_jax.dft.minimization import (
    Problem,
    conjugate_gradients,
    grand_potential,
    ideal_curvatures,
    least_grand_potential,
    new_problem,
)
from bhs_jax.dft.of_models import functional_of
from bhs_jax.models.base import Model
from bhs_jax.thermo.conditions import nan_unless
from bhs_jax.thermo.equilibria.status import Status, first_of

_TRIED_WIDTHS = (1.5, 5.0)  # of a hyperbolic tangent, over the last estimate
_NARROWEST = 0.5  # diameters
_WIDTHS_IN_A_BOX, _MARGIN = 12, 5.0  # and diameters beside them
# Shares of the gap between the phases, in the last few cells and in the last few waves. The
# tension's error goes as their squares.
_FLAT, _FINE, _END = 2e-3, 1e-3, 4
_SPRING, _MOST_STEPS = 5.0, 60
_Posing = Callable[..., Problem]  # of a box's length, a model's numbers, T and the phases


class Box(NamedTuple):
    cells: int
    stretch: float = 1.0  # over the usual length


class Solution(NamedTuple):
    """The numbers are NaN unless the status is CONVERGED."""

    status: Array
    tension: Scalar
    length: Scalar
    ln_ratio: Profile  # to the densities of the first phase


def _guess(phases: Array, width: Scalar, cells: int) -> Profile:
    """`width` is a share of the box."""
    z = ((jnp.arange(cells, dtype=width.dtype) + 0.5) / cells - 0.5)[None] / width
    first, second = phases.reshape(2, -1, 1)
    return jnp.log(jax.nn.sigmoid(-2 * z) + second / first * jax.nn.sigmoid(2 * z))


def _problem(model: Model, t: Scalar, phases: Array, length: Scalar, cells: int) -> Problem:
    """An interface could lie anywhere, so a spring holds it in the middle, with no force."""
    first, second = phases.reshape(2, -1)
    problem = new_problem(model, t, first, Kind(cells, smooth=True), length)
    gap, m = first - second, problem.local.segments
    along = m * gap / (first + second)

    def spring(density: Profile) -> Scalar:
        surplus = along @ (density.mean(axis=1) - (first + second) / 2)
        return _SPRING * length * surplus**2 / (along @ gap)

    return problem._replace(restraint=spring)


def _size(model: Model, t: Scalar, phases: Array, box: Box) -> tuple[Scalar, Scalar]:
    """The box's length, and the width w at which a tension A w + B / w is least."""
    diameter = jnp.max(functional_of(model, t).diameters)

    def length(width: Scalar) -> Scalar:
        return _WIDTHS_IN_A_BOX * width + _MARGIN * diameter

    def tension(width: Scalar) -> Scalar:
        problem = _problem(model, t, phases, length(width), box.cells)
        return grand_potential(problem, _guess(phases, width / length(width), box.cells))

    def improved(_: int, width: Scalar) -> Scalar:
        """That form holds only for wide profiles, so it is fitted near the last estimate."""
        widths = narrow, wide = jnp.maximum(width, diameter) * jnp.array(_TRIED_WIDTHS, t.dtype)
        steep, gentle = jax.vmap(tension)(widths) * widths
        square = (steep * wide**2 - gentle * narrow**2) / (gentle - steep)
        return jnp.sqrt(jnp.fmax(square, (_NARROWEST * diameter) ** 2))

    width = jax.lax.fori_loop(0, 2, improved, diameter)
    return box.stretch * length(width), width


def _is_resolved(problem: Problem, phases: Array, ln_ratio: Profile) -> Array:
    """Whether the profile reaches both bulks, and has next to nothing of the shortest waves."""
    (first, second), cells = phases.reshape(2, -1, 1), ln_ratio.shape[1]
    sizes = (problem.local.segments * problem.local.diameters**3)[:, None]
    density, gap = problem.densities(ln_ratio), jnp.sum(sizes * jnp.abs(first - second))
    ends = jnp.hstack([density[:, :_END] - first, density[:, -_END:] - second])
    shortest = np.cos(np.pi / cells * np.outer(np.arange(cells) + 0.5, cells - 1 - np.arange(_END)))
    waves = density @ jnp.asarray(2 / cells * shortest, density.dtype)
    return jnp.all(sizes * jnp.abs(ends) < _FLAT * gap) & jnp.all(
        sizes * jnp.abs(waves) < _FINE * gap
    )


def _solve(box: Box, model: Model, t: Scalar, phases: Array) -> Solution:
    length, width = _size(model, t, phases, box)
    problem = _problem(model, t, phases, length, box.cells)
    end = least_grand_potential(problem, _guess(phases, width / length, box.cells), _MOST_STEPS)
    resolved = end.converged & (end.grand_potential > 0)
    resolved &= _is_resolved(problem, phases, end.ln_ratio)
    status = first_of((~resolved, Status.UNRESOLVED))
    tension = nan_unless(resolved, t * end.grand_potential)
    return Solution(status, tension, length, end.ln_ratio)


@functools.cache
def profile_kernel(box: Box) -> Kernel:
    """Of a model, T, and the partial densities of one phase and then the other."""

    def interface(model: Model, t: Scalar, phases: Array) -> Solution:
        return _solve(box, model, t, phases)

    return interface


@functools.cache
def tension_kernel(box: Box) -> Kernel:
    """Its status and the tension, which is differentiable to every order."""

    def surface_tension(model: Model, t: Scalar, phases: Array) -> tuple[Array, Scalar]:
        numbers, rest = eqx.partition(model, eqx.is_array)
        inputs = numbers, t, phases

        def problem(length: Scalar, numbers: Any, t: Scalar, phases: Array) -> Problem:
            return _problem(eqx.combine(numbers, rest), t, phases, length, box.cells)

        status, tension, length, ln_ratio = _solve(box, *jax.lax.stop_gradient((model, t, phases)))
        return status, _differentiable(problem, tension, length, ln_ratio, inputs)

    return surface_tension


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(
    problem: _Posing, tension: Scalar, length: Scalar, ln_ratio: Profile, inputs: Any
) -> Scalar:
    return tension


@_differentiable.defjvp
def _tension_tangent(problem: _Posing, primals: Any, tangents: Any) -> tuple[Scalar, Scalar]:
    """At its minimum the grand potential is stationary, so the profile may stay as it is."""
    tension, length, ln_ratio, inputs = primals
    least = _following(problem, length, ln_ratio, inputs)

    def at_fixed_profile(inputs: Any) -> Scalar:
        return inputs[1] * grand_potential(problem(length, *inputs), least)

    change = jax.jvp(at_fixed_profile, (inputs,), (tangents[-1],))[1]
    return _differentiable(problem, *primals), change * nan_unless(tension > 0, 1 + 0 * length)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _following(problem: _Posing, length: Scalar, ln_ratio: Profile, inputs: Any) -> Profile:
    """The minimum as a function of its inputs, for derivatives of higher order."""
    return ln_ratio


@_following.defjvp
def _profile_tangent(problem: _Posing, primals: Any, tangents: Any) -> tuple[Profile, Profile]:
    length, _, inputs = primals
    least = _following(problem, *primals)

    def gradient(ln_ratio: Profile, inputs: Any) -> Profile:
        return jax.grad(grand_potential, 1)(problem(length, *inputs), ln_ratio)

    pull = jax.jvp(functools.partial(gradient, least), (inputs,), (tangents[-1],))[1]
    curvature = jax.linearize(lambda ln_ratio: gradient(ln_ratio, inputs), least)[1]
    diagonal = ideal_curvatures(here := problem(length, *inputs), here.densities(least))
    tolerance = float(jnp.finfo(least.dtype).eps) ** 0.6
    return least, -jax.lax.custom_linear_solve(
        curvature,
        pull,
        lambda times, right: conjugate_gradients(times, right, diagonal, tolerance)[0],
        symmetric=True,
    )
