"""Integrals of the potential u = 4ε (x⁻¹² - x⁻⁶) that depend on T* = kT/ε alone."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._numerics.polynomials import gauss_legendre

WELL = 2 ** (1 / 6)  # the x at which u is least

_OPAQUE = 27.0  # the u/kT beyond which exp(-u/kT) counts as zero
_TERMS, COLDEST = 192, 0.05  # of the virial series, and the T* down to which they suffice


def potential(x: Array) -> Array:
    """u/ε."""
    sixth = x**-6
    return 4 * sixth * (sixth - 1)


def closest_approach(reduced_temperature: Array, shifted: bool = False) -> list[Array]:
    """The mean, variance and third central moment of x under the measure d exp(-u⁰/kT).

    The repulsion u⁰ is u up to x = 1, and the mean is then Barker and Henderson's diameter.
    If `shifted`, it is u + ε up to the well, as Weeks, Chandler and Andersen split it.
    """
    cut, shift = (WELL, 1) if shifted else (1.0, 0)
    nodes, weights = gauss_legendre(24)
    width = cut - (0.5 + 0.5 * jnp.sqrt(1 - shift + _OPAQUE * reduced_temperature)) ** (-1 / 6)
    x = cut - jnp.tensordot(width, nodes, axes=0)
    boltzmann = jnp.exp(-(potential(x) + shift) / reduced_temperature[..., None])
    raw = boltzmann @ np.stack([k * weights * nodes ** (k - 1) for k in (1, 2, 3)], axis=1)
    m1, m2, m3 = raw[..., 0], raw[..., 1], raw[..., 2]
    return [cut - width * m1, width**2 * (m2 - m1**2), width**3 * (m1 * (3 * m2 - 2 * m1**2) - m3)]


def mayer_moments(reduced_temperature: Array) -> list[Array]:
    """∫ x^k d exp(-u/kT) over all x, for k = 1, 2, 3. The last is B2 over 2πσ³/3.

    It is the series -(k/12) Σ_j Γ(j/2 - k/12) (4/T*)^(j/2 + k/12) / j!, or NaN where the
    temperature is too low for that.
    """
    logarithm = jnp.log(4 / reduced_temperature)
    exponents = jnp.tensordot(logarithm, np.arange(_TERMS) / 2, axes=0)
    # Most of each coefficient goes into the exponent, where it cannot overflow.
    scales = [math.lgamma(j / 2 + 1) - math.lgamma(j + 1) for j in range(_TERMS)]
    factors = [
        [-k / 12 * math.gamma(j / 2 - k / 12) / math.gamma(j / 2 + 1) for k in (1, 2, 3)]
        for j in range(_TERMS)
    ]
    series = jnp.exp(exponents + np.broadcast_to(scales, exponents.shape)) @ np.array(factors)
    unfinished = jnp.where(reduced_temperature < COLDEST, jnp.nan, 1.0)
    return [unfinished * jnp.exp(k / 12 * logarithm) * series[..., k - 1] for k in (1, 2, 3)]
