"""Following a phase equilibrium from conditions at which it is known to those that are asked."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.linear import inverse_and_sign
from bhs_jax._numerics.roots import select

_CORRECTIONS = 9  # Newton steps allowed for one stride
_ON_THE_WAY = 0.01  # the tolerance of a root short of the goal, as a share of its margin
_SHORTEST_STRIDE = 1e-6
_MOST_STEPS = 400


class Linearized(NamedTuple):
    residual: Array
    jacobian: Array
    allowed: Array  # whether a root here would be of the kind sought
    margin: Scalar  # the distance to roots of another kind, against which steps are judged
    longest_step: Array  # for each unknown
    details: Array  # anything else that is wanted of the root


class Root(NamedTuple):
    unknowns: Array
    details: Array  # at the last iterate, so a little less exact than the unknowns
    rising: Array  # whether the first unknown grows with what the first equation asks for


class _Walk(NamedTuple):
    steps: Array
    corrections: Array
    reached: Scalar
    stride: Scalar
    root: Root
    orientation: Scalar
    trial: Array


def follow_root(
    system: Callable[[Array, Scalar], Linearized], start: Root, patience: int = 0
) -> Root:
    """The root at progress 1 that is joined to the one near `start` at progress 0, or NaN.

    It tries the whole way in one stride, and shortens the stride when Newton's method fails.
    The Jacobian's determinant keeps its sign along a branch, which exposes a leap to another.
    `patience` more steps are allowed for the root at progress 0.
    """
    eps = jnp.finfo(start.unknowns.dtype).eps

    def step(walk: _Walk) -> _Walk:
        progress = jnp.minimum(walk.reached + walk.stride, 1)
        local = system(walk.trial, progress)
        inverse, orientation = inverse_and_sign(local.jacobian)
        move = -inverse @ local.residual
        size = jnp.max(jnp.abs(move))
        trial = walk.trial + move / jnp.maximum(jnp.max(jnp.abs(move) / local.longest_step), 1)

        noise = jnp.minimum(8 * eps / local.margin**3, _ON_THE_WAY * local.margin)
        tolerance = jnp.where(progress < 1, _ON_THE_WAY, eps**0.5) * local.margin
        on_branch = local.allowed & (orientation * walk.orientation >= 0) & jnp.isfinite(size)
        converged = on_branch & (size < jnp.maximum(tolerance, noise))
        failed = (
            ~local.allowed
            | ~jnp.isfinite(size)
            | (walk.corrections >= _CORRECTIONS + patience * (progress == 0))
        )

        walk = walk._replace(steps=walk.steps + 1)
        stride = jnp.where(progress > 0, 2 * walk.stride, 1)
        root = Root(trial, local.details, inverse[0, 0] > 0)
        advanced = _Walk(walk.steps, jnp.int32(0), progress, stride, root, orientation, trial)
        shortened = walk._replace(
            corrections=jnp.int32(0), stride=(progress - walk.reached) / 3, trial=walk.root.unknowns
        )
        corrected = walk._replace(corrections=walk.corrections + 1, trial=trial)
        return select(converged, advanced, select(failed, shortened, corrected))

    def unfinished(walk: _Walk) -> Array:
        starting = (walk.steps == 0) | (walk.corrections > 0)
        moving = (walk.stride > _SHORTEST_STRIDE) | starting
        return moving & (walk.reached < 1) & (walk.steps < _MOST_STEPS)

    zero, count = jnp.zeros((), start.unknowns.dtype), jnp.int32(0)
    first = _Walk(count, count, zero, zero, start, zero, start.unknowns)
    end = jax.lax.while_loop(unfinished, step, first)
    return select(end.reached == 1, end.root, no_root(start))


def no_root(like: Root) -> Root:
    return Root(like.unknowns + jnp.nan, like.details + jnp.nan, like.rising & False)
