"""Small linear systems, without LAPACK.

Two batched LAPACK calls at once can deadlock XLA's CPU threads, so `jnp.linalg.solve` has no
place in code that is batched over states.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

Matrix = Float[Array, "n n"]
_SQUARINGS = 24


def inverse(matrix: Matrix) -> Matrix:
    return inverse_and_sign(matrix)[0]


def inverse_and_sign(matrix: Matrix) -> tuple[Matrix, Scalar]:
    """The inverse and the sign of the determinant, by Gauss-Jordan elimination with pivoting."""
    size = len(matrix)

    def eliminate(k: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, sign = carried
        pivot = jnp.argmax(jnp.where(jnp.arange(size) >= k, jnp.abs(rows[:, k]), -1))
        sign *= jnp.sign(rows[pivot, k]) * jnp.where(pivot == k, 1, -1)
        unit = rows[pivot] / rows[pivot, k]
        rows = rows.at[pivot].set(rows[k])
        return (rows - jnp.outer(rows[:, k], unit)).at[k].set(unit), sign

    start = jnp.hstack([matrix, jnp.eye(size, dtype=matrix.dtype)]), jnp.ones((), matrix.dtype)
    rows, sign = jax.lax.fori_loop(0, size, eliminate, start)
    return rows[:, size:], sign


@functools.partial(jax.jit, static_argnums=(0, 1))
def unit_directions(count: int, dtype: Any) -> Array:
    """An identity matrix. The LLVM back end knows it by name, and does no work for its zeros."""
    return jnp.eye(count, dtype=dtype)


def with_jacobian(function: Callable[[Array], Any], point: Array) -> tuple[Any, Any]:
    """f(point), and its derivatives by each element of the point along a last axis."""
    directions = unit_directions(len(point), point.dtype)
    if len(point) == 1:
        value, derivatives = jax.jvp(function, (point,), (directions[0],))
        return value, jax.tree.map(lambda slope: slope[..., None], derivatives)
    return jax.vmap(lambda along: jax.jvp(function, (point,), (along,)), out_axes=(None, -1))(
        directions
    )


def solve_in_order(matrix: Matrix, right: Array, least: Any = None) -> Array:
    """The solution, for a matrix that is positive or diagonally dominant.

    Such a matrix needs no exchange of rows, which makes this several times as quick as `inverse`.
    With `least`, every pivot is made at least that positive, so that Newton's step goes downhill.
    """
    # The right side is kept apart, so that reverse mode sees that the solution is linear in it.
    right, steps = right[:, None], []
    for size in range(len(matrix), 0, -1):
        first, rest = jax.lax.split(matrix, (1, size - 1))
        pivot, top = jax.lax.split(first, (1, size - 1), axis=1)
        column, rest = jax.lax.split(rest, (1, size - 1), axis=1)
        head, right = jax.lax.split(right, (1, size - 1))
        pivot = pivot if least is None else jnp.maximum(jnp.abs(pivot), least)
        top, head = top / pivot, head / pivot
        matrix, right = rest - column * top, right - column * head
        steps.append((top, head))
    known = steps.pop()[1]
    for top, head in reversed(steps):
        known = jnp.concatenate([head - jnp.sum(top * known, 1, keepdims=True), known], axis=1)
    return known[0]


def lowest_mode(matrix: Matrix) -> tuple[Scalar, Array]:
    """The least eigenvalue of a symmetric matrix and its unit vector, by repeated squaring."""

    def squared(_: int, power: Matrix) -> Matrix:
        product = jnp.matmul(power, power, precision="highest")
        return product / jnp.sum(product * eye)

    eye = jnp.eye(len(matrix), dtype=matrix.dtype)
    size = 1.1 * jnp.sqrt(jnp.sum(matrix**2))
    projector = jax.lax.fori_loop(0, _SQUARINGS, squared, eye - matrix / size)
    vector = projector[jnp.argmax(jnp.sum(projector * eye, axis=1))]
    vector /= jnp.sqrt(jnp.sum(vector**2))
    return jnp.sum(matrix * vector[None] * vector[:, None]), vector
