"""What the compiled code is built from: numba's decorators, vectors and random numbers."""

import contextlib
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

Vector = tuple[float, float, float]

# Nothing allocates, so counting references to arrays would only cost time. There is no fast math,
# whose rounding would depend on what was inlined, and so on what had been compiled before.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True}
internal: Any = numba.njit(**_INTERNAL)
inlined: Any = numba.njit(**_INTERNAL, forceinline=True)


def exported(function: Callable[..., Any]) -> Any:
    """A function of a System that threads may call at once, and whose code is kept on disk."""
    # numba would notice a change only in the function's own file, so the name tells of them all.
    files = sorted(Path(__file__).parent.glob("*.py"))
    source = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    function.__qualname__ += f"_{source.hexdigest()[:12]}"
    compiled: Any = numba.njit(function, **_OPTIONS | {"nogil": True})
    with contextlib.suppress(RuntimeError):  # no folder can be written
        compiled.enable_caching()
    return compiled


@inlined
def get(stored: np.ndarray) -> Vector:
    return stored[0], stored[1], stored[2]


@inlined
def put(stored: np.ndarray, v: Vector) -> None:
    stored[0], stored[1], stored[2] = v


@inlined
def plus(u: Vector, factor: float, v: Vector) -> Vector:
    """u + factor v."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


@inlined
def times(factor: float, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@inlined
def between(start: np.ndarray, end: np.ndarray) -> Vector:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


@inlined
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def unit(v: Vector) -> Vector:
    """The zero vector stays as it is."""
    return times(1 / math.sqrt(dot(v, v) + 1e-300), v)


@inlined
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inlined
def turned(v: Vector, turn: Vector) -> Vector:
    """v rotated about `turn` by the angle 2 atan|turn|."""
    once = cross(turn, v)
    return plus(v, 2 / (1 + dot(turn, turn)), plus(once, 1.0, cross(turn, once)))


@inlined
def nearest_image(v: Vector, box: float, inverse: float) -> Vector:
    return plus(
        v, -box, (np.rint(v[0] * inverse), np.rint(v[1] * inverse), np.rint(v[2] * inverse))
    )


@inlined
def scrambled(word: Any) -> Any:
    """The output function of the generator SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def uniform(run: Any) -> float:
    """A random number in [0, 1)."""
    run.random += np.uint64(0x9E3779B97F4A7C15)
    return np.int64(scrambled(run.random) >> np.uint64(11)) * 2.0**-53


@inlined
def in_cube(run: Any) -> Vector:
    return 2 * uniform(run) - 1, 2 * uniform(run) - 1, 2 * uniform(run) - 1


@internal
def on_sphere(run: Any) -> Vector:
    """A random direction, by Marsaglia's method."""
    while True:
        a, b = 2 * uniform(run) - 1, 2 * uniform(run) - 1
        square = a * a + b * b
        if square < 1:
            stretch = 2 * math.sqrt(1 - square)
            return a * stretch, b * stretch, 1 - 2 * square


@internal
def any_turn(run: Any) -> Vector:
    """For `turned`, spread evenly over all rotations: a quaternion in the unit ball."""
    while True:
        axis, scalar = in_cube(run), 1 - uniform(run)
        if dot(axis, axis) + scalar**2 < 1:
            return times(1 / scalar, axis)
