"""Elementary functions in arithmetic that a CPU can vectorize."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._numerics.polynomials import horner

_MANTISSA_BITS, _BIAS = 52, 1023
_LN2_HIGH, _LN2_LOW = (
    6.93147180369123816490e-01,
    1.90821492927058770002e-10,
)  # k times the first is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the last bits
_TINY = float(np.finfo(float).tiny)
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1, 0.5**0.5, 2**52], np.float64).view(np.int64).tolist()


def _split(value: Array, less_one: Array) -> tuple[Array, Array]:
    """k and f such that value = 2^k (1 + f), with 1 + f in [1/√2, √2]."""
    bits = jax.lax.bitcast_convert_type(value, np.int64)
    biased = (bits + (_ONE - _ROOT_HALF)) >> _MANTISSA_BITS
    reduced = bits - ((biased - _BIAS) << _MANTISSA_BITS)
    k = jax.lax.bitcast_convert_type(biased | _TWO_TO_52, np.float64) - (2.0**52 + _BIAS)
    return k, jnp.where(k == 0, less_one, jax.lax.bitcast_convert_type(reduced, np.float64) - 1)


def _log(value: Array, less_one: Array) -> Array:
    """ln(1 + f) = 2 atanh s, whose series is cut short by interpolation."""
    k, f = _split(value, less_one)
    series = np.polynomial.Polynomial(2 / np.arange(3, 40, 2))
    short = np.polynomial.Chebyshev.interpolate(series, 6, [0, (3 - 8**0.5) ** 2])
    s = f / (2 + f)
    rest = horner(short.convert(kind=np.polynomial.Polynomial).coef.tolist(), s * s)
    found = jnp.where(value < jnp.inf, k * math.log(2) + s * (2 + s * s * rest), value)
    return jnp.where(value < _TINY, jnp.where(value > -_TINY, -jnp.inf, jnp.nan), found)


def _exponential(value: Array) -> tuple[Array, Array]:
    """With value = k ln 2 + r: exp(r) - 1, and 2^(k - 1), which overflows no sooner than exp."""
    value = jnp.clip(value, -708.0, 710.0)
    shifted = value * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = value - k * _LN2_HIGH - k * _LN2_LOW
    bits = (jax.lax.bitcast_convert_type(shifted, np.int64) + (_BIAS - 1)) << _MANTISSA_BITS
    even, odd = (horner([1 / math.factorial(n) for n in range(m, 14, 2)], r * r) for m in (2, 3))
    return r + r * r * (even + r * odd), jax.lax.bitcast_convert_type(bits, np.float64)


def _exp(value: Array) -> Array:
    rest, half = _exponential(value)
    return jnp.where(value < -708.0, 0, (2 + 2 * rest) * half)


def _expm1(value: Array) -> Array:
    rest, half = _exponential(value)
    return 2 * (rest * half + (half - 0.5))


def _tanh(value: Array) -> Array:
    grown = _expm1(2 * jnp.minimum(value, 20.0))
    return grown / (grown + 2)


FORMULAS: dict[str, Any] = {  # of float64
    "log": lambda value: _log(value, value - 1),
    "log1p": lambda value: _log(1 + value, value),
    **{"exp": _exp, "expm1": _expm1, "tanh": _tanh},
}
