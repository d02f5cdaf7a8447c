"""Finding roots, and differentiating them implicitly."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from bhs_jax._numerics.linear import inverse, solve_in_order, with_jacobian

Function = Callable[[Array], Array]


def select(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` for each leaf of two like pytrees, such as two states of a search."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), chosen, otherwise)


def safe_sqrt(square: Array) -> Array:
    """The root of a positive number, and otherwise 0 with a derivative of 0."""
    return jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)


def bisect(function: Function, low: Array, high: Array, steps: int | None = None) -> Array:
    """Where `function` rises through zero, by default to the last bit; `high` if it does not."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        return select(function(middle) < 0, (middle, bracket[1]), (bracket[0], middle))

    return jax.lax.fori_loop(0, steps or jnp.finfo(high.dtype).nmant, halve, (low, high))[1]


def newton(function: Function, start: Array, steps: int) -> Array:
    """So many of Newton's steps, for a function that acts on each element alone."""

    def step(_: int, point: Array) -> Array:
        value, slope = jax.jvp(function, (point,), (jnp.ones_like(point),))
        return point - value / slope

    return jax.lax.fori_loop(0, steps, step, start)


def implicit_root(residual: Function, root: Array) -> Array:
    """`root`, a zero of `residual` found by any means, with derivatives right to every order.

    It is differentiable in whatever `residual` closes over. `root` is a scalar or a short
    vector. Search for it on `jax.lax.stop_gradient` copies of the parameters.
    """
    return jax.lax.custom_root(residual, jax.lax.stop_gradient(root), lambda _, at: at, _solve)


def deferred_root(
    search: Callable[..., Any],
    residual: Callable[..., Array],
    *,
    in_order: bool = False,
    with_outcome: bool = False,
) -> Callable[..., Any]:
    """`search(*arguments)`, differentiable as a zero of `residual(root, *arguments)`.

    The residual, which may be slow to trace, is traced only when a derivative is asked for.
    `in_order` promises that its Jacobian suits `solve_in_order`.
    `with_outcome`, the search returns the root and a record of integers and flags, such as its
    status. So does the result, and the residual is `residual(root, outcome, *arguments)`.
    """

    def solved(*arguments: Any) -> Any:
        numbers, rest = eqx.partition(arguments, eqx.is_array)
        # Under `jit`, the derivative finds the search traced already.
        solve = eqx.filter_custom_jvp(jax.jit(lambda arrays: search(*eqx.combine(arrays, rest))))

        @solve.def_jvp
        def tangent(primals: Any, tangents: Any) -> Any:
            result = solve(*primals)
            root, *outcome = result if with_outcome else (result,)

            def at(unknowns: Array, arrays: Any) -> Array:
                return residual(unknowns, *outcome, *eqx.combine(arrays, rest))

            _, jacobian = with_jacobian(lambda unknowns: at(unknowns, *primals), root)
            _, change = eqx.filter_jvp(lambda arrays: at(root, arrays), primals, tangents)
            change = jnp.zeros_like(root) if change is None else change
            if in_order:
                change = -solve_in_order(jacobian, change)
            else:
                change = -jnp.matmul(inverse(jacobian), change, precision="highest")
            constant = jax.tree.map(lambda _: None, outcome)
            return result, (change, *constant) if with_outcome else change

        return solve(numbers)

    return solved


def _solve(linear: Function, right: Array) -> Array:
    if right.ndim == 0:
        return right / linear(jnp.ones_like(right))
    matrix = jax.jacfwd(linear)(jnp.zeros_like(right))
    inverted = inverse(jax.lax.stop_gradient(matrix))

    def times(factor: Array) -> Callable[..., Array]:
        return lambda *arguments: jnp.matmul(factor, arguments[-1], precision="highest")

    return jax.lax.custom_linear_solve(times(matrix), right, times(inverted), times(inverted.T))
