"""Vectors and unit quaternions, with the component axis first so that the long axes vectorize."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array


def dot(first: Any, second: Any) -> Array:
    return sum(a * b for a, b in zip(first, second, strict=True))


def cross(u: Any, v: Any) -> list[Array]:
    return [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]


def rotate(quaternion: Any, vector: Any) -> Array:
    """`vector` turned by (w, x, y, z). The components of the two must broadcast."""
    w, *axis = quaternion
    once = cross(axis, vector)
    twice = cross(axis, once)
    return jnp.stack([v + 2 * (w * a + b) for v, a, b in zip(vector, once, twice, strict=True)])


def turned(quaternion: Array, turn: Array) -> Array:
    """`quaternion` followed by a rotation about `turn`, by the angle 2 atan|turn|."""
    w, *axis = quaternion
    vector = [a + w * t + c for a, t, c in zip(axis, turn, cross(turn, axis), strict=True)]
    product = jnp.stack([w - dot(turn, axis), *vector])
    return product / jnp.sqrt(dot(product, product))[None]


def random_orientations(uniform: Array) -> Array:
    """Quaternions spread evenly over all rotations, from three numbers in [0, 1) each."""
    first, second = jnp.sqrt(1 - uniform[0]), jnp.sqrt(uniform[0])
    a, b = 2 * jnp.pi * uniform[1], 2 * jnp.pi * uniform[2]
    return jnp.stack(
        [first * jnp.sin(a), first * jnp.cos(a), second * jnp.sin(b), second * jnp.cos(b)]
    )
