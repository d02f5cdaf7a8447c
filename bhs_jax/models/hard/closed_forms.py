"""Closed-form Helmholtz energies of the terms that the papers give only as Z."""

import math
from collections.abc import Mapping

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike


def cubic_pole(eta: Array, numerator: Mapping[int, ArrayLike]) -> Array:
    """The Helmholtz energy of Z = Σ c_k η^k / (1 - η)³, given {k: c_k} for powers k >= 1.

    It is the integral of Z/η, by partial fractions.
    """

    def weighted(weights: Mapping[int, int]) -> Array:
        return jnp.asarray(sum(weight * numerator[k] for k, weight in weights.items() if weight))

    u = eta / (1 - eta)
    total = u * (weighted({k: 2 - k for k in numerator}) + u / 2 * sum(numerator.values()))
    if max(numerator) >= 3:
        total -= weighted({k: math.comb(k - 1, 2) for k in numerator}) * jnp.log1p(-eta)
    for j in range(1, max(numerator) - 2):
        total -= weighted({k: math.comb(k - 1 - j, 2) for k in numerator if k > j}) / j * eta**j
    return total


def scaled_particle(eta: Array, alpha: Array, c2: Array, c3: Array, c4: ArrayLike = 0.0) -> Array:
    """The Helmholtz energy of Z = 1/(1 - η) + 3αη/(1 - η)² + (c2 η² + c3 η³ + c4 η⁴)/(1 - η)³."""
    return cubic_pole(eta, {1: 1 + 3 * alpha, 2: c2 - 2 - 3 * alpha, 3: 1 + c3, 4: c4})


def boublik_spt(eta: Array, a: Array) -> Array:
    """Of nonsphericity a: Amos and Jackson (1992), eq. 49; Yu et al. (1994), eq. 31."""
    return scaled_particle(eta, a, (49 * a - 31) / 6, (7 - 11 * a) / 6, (21 - 25 * a) / 6)


def tangent_bond(eta: Array) -> Array:
    """-ln g of Carnahan-Starling spheres: what one bond adds in Wertheim's first-order theory."""
    return 3 * jnp.log1p(-eta) - jnp.log1p(-eta / 2)


def dumbbell(eta: Array, length: ArrayLike) -> Array:
    """Tildesley and Streett's dumbbell of reduced bond length l/σ: Largo et al., eqs. 17-20."""
    f = 1 + 0.37836 * length + 1.07860 * length**3
    g = 1 + 1.30376 * length + 1.80010 * length**3
    h = 1 + 2.39803 * length + 0.35700 * length**3
    return cubic_pole(eta, {1: f + 3, 2: g - 3, 3: 1 - h})
