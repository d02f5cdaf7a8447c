"""The share X of each kind of site that is free, and the energy that the bonds give.

Everything here takes the sites a molecule, n, and the matrix K = ρΔ.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.linear import solve_in_order
from bhs_jax._numerics.roots import deferred_root

_MOST_STEPS = 100
_LEAST_RATIO = 0.05  # of one trial to the last


def helmholtz(amounts: Array, strengths: Array, one_group: bool) -> Scalar:
    if not one_group:
        return _at_equilibrium(amounts, strengths)
    bonded = _within_one_group(amounts, strengths)
    return jnp.sum(amounts * (bonded / (2 + 2 * bonded) - jnp.log1p(bonded)))


def free_shares(amounts: Array, strengths: Array, one_group: bool = False) -> Array:
    if not one_group:
        return deferred_root(_search, _residual, in_order=True)(amounts, strengths)
    return 1 / (1 + _within_one_group(amounts, strengths))


def _bonded_per_free(amounts: Array, strengths: Array) -> Array:
    """1/X - 1, if all kinds have the same X."""
    total = _pull(amounts, strengths)
    return total / (0.5 + jnp.sqrt(0.25 + total))


def _within_one_group(amounts: Array, strengths: Array) -> Array:
    """1/X - 1, if each kind has one partner: the positive root of w² + 2 half w = pull."""
    if len(amounts) == 1:
        return _bonded_per_free(amounts, strengths)
    pull = _pull(amounts, strengths)
    half = (1 + jnp.sum(strengths * (amounts[:, None] - amounts[None]), axis=1)) / 2
    root = jnp.sqrt(half**2 + pull)
    return jnp.where(half > 0, pull / jnp.where(half > 0, half + root, 1), root - half)


def _pull(amounts: Array, strengths: Array) -> Array:
    return jnp.sum(strengths * amounts[None], axis=1)


def _residual(free: Array, amounts: Array, strengths: Array) -> Array:
    return free * (1 + _pull(amounts * free, strengths)) - 1


class _Search(NamedTuple):
    steps: Array
    free: Array
    last_move: Scalar  # the largest relative change of an X


def _search(amounts: Array, strengths: Array) -> Array:
    """Newton's method with the Hessian of Michelsen's Q, changed so that every step climbs."""
    eps = jnp.finfo(amounts.dtype).eps

    def step(search: _Search) -> _Search:
        steps, free, _ = search
        terms = strengths * (amounts * free)[None]
        total = 1 + jnp.sum(terms, axis=1)
        matrix = jnp.where(jnp.eye(len(free), dtype=bool), terms + total[None], terms)
        move = solve_in_order(matrix, 1 / free - total)
        # With strong bonds, rounding leaves the ratio of donors to acceptors vague, but harmless.
        solved = jnp.max(jnp.abs(free * total - 1)) < 8 * eps
        size = jnp.where(solved, 0, jnp.max(jnp.abs(move)))
        ratio = jnp.where(solved, 1, jnp.maximum(1 + move, _LEAST_RATIO))
        return _Search(steps + 1, free * ratio, size)

    start = 1 / (1 + _bonded_per_free(amounts, strengths))
    end = jax.lax.while_loop(
        lambda search: (search.last_move > eps**0.5) & (search.steps < _MOST_STEPS),
        step,
        _Search(jnp.int32(0), start, 1 + 0 * start[0]),
    )
    return jnp.where(end.last_move <= eps**0.5, end.free, jnp.nan)


def _q(free: Array, amounts: Array, strengths: Array) -> Scalar:
    """Michelsen's Q, which is the energy where it is stationary in X."""
    return jnp.sum(
        amounts * (jnp.log(free) + 1 - free * (1 + _pull(amounts * free, strengths) / 2))
    )


@jax.custom_jvp
def _at_equilibrium(amounts: Array, strengths: Array) -> Scalar:
    return _q(free_shares(amounts, strengths), amounts, strengths)


@_at_equilibrium.defjvp
def _tangent(primals: Any, tangents: Any) -> tuple[Scalar, Scalar]:
    # So a first derivative solves no linear system, and a higher one gets X's own.
    free = free_shares(*primals)
    return jax.jvp(lambda *moved: _q(free, *moved), primals, tangents)
