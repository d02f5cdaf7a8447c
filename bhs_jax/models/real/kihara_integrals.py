"""The perturbation integrals ∫ (u/kT)ⁿ g_ij S_ij ds of the Kihara fluid, for n = 1 and 2.

With g = 1 + h, the part of the 1 is elementary. For that of h, each power of the distance is
a Laplace integral, and the Percus-Yevick transform is known. Boublík (1989) does the same
through a double-Yukawa fit of the potential (eqs. 16 to 20), which is not needed here.
Results have the axes (n, i, j).
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._numerics.polynomials import gauss_legendre
from bhs_jax.models.real.kihara_molecules import WCA, Pairs
from bhs_jax.models.real.unlike_pairs import PerPair, pair_sum
from bhs_jax.models.structure.lennard_jones import WELL, potential
from bhs_jax.models.structure.percus_yevick import PercusYevick

# (u/ε)ⁿ = Σ_m _SERIES[n - 1, m] (σ/s)^_POWERS[m]
_POWERS = np.array([6, 12, 18, 24])
_SERIES = np.array([[-4.0, 4, 0, 0], [0, 16, -32, 16]])

_RATES, _RATE_WEIGHTS = np.polynomial.laguerre.laggauss(24)
_SHAPE_TERMS = 12


@functools.cache
def _laplace_table() -> np.ndarray:
    """The weights of exp(-_RATES z) that stand for each term of (u/ε)ⁿ S / X, with s = d (1 + z).

    Rows go by power m of the potential, then by factor: 1 + z, 1, and the coefficient of each
    λ^j in 1/X = 1/(1 + λz). Columns go by n, then by rate.
    """

    def power(m: int) -> np.ndarray:  # (1 + z)^-m
        return _RATE_WEIGHTS * _RATES ** (m - 1) / math.gamma(m)

    def factors(m: int) -> np.ndarray:
        # 1/X = Σ_i (1 - λ)^i v (1 - v)^i with v = 1/(1 + z), which is fast where u is not small.
        terms = range(_SHAPE_TERMS)
        binomials = np.array([[(-1) ** j * math.comb(i, j) for j in terms] for i in terms])
        shape = binomials.T @ binomials @ np.array([power(m + 1 + j) for j in terms])
        return np.vstack([power(m - 1), power(m), shape])

    table = np.einsum("nm,mfk->mfnk", _SERIES, [factors(m) for m in _POWERS.tolist()])
    return table.reshape(-1, 2 * len(_RATES))


def _inner_range(variant: str) -> tuple[float, float]:
    """The s/σ within which the perturbation is constant, and its value there over ε."""
    return (WELL, -1.0) if variant == WCA else (1.0, 0.0)


def _by_order(pairs: Pairs, t: Scalar, first: Array, second: Array) -> list[Array]:
    strength = pairs.epsilon / t
    return [strength * first, strength**2 * second]


def uniform_integrals(pairs: Pairs, t: Scalar, contact: PerPair, variant: str) -> list[Array]:
    """∫ (u/kT)ⁿ S ds from `contact` on. For n = 1 and Barker and Henderson's split it is eq. 18."""
    cut, inner = _inner_range(variant)

    def integral(order: int) -> Array:
        moments = []
        for k in (1, 2, 3):
            outer = _SERIES[order - 1] @ (k * cut ** (k - _POWERS) / (_POWERS - k))
            moment = float(outer + inner**order * cut**k) * pairs.sigma**k
            moments.append(moment - inner**order * contact**k if inner else moment)
        return pairs.mean_volume(*moments) - pairs.volume

    return _by_order(pairs, t, integral(1), integral(2))


def correlated_integrals(
    pairs: Pairs, t: Scalar, contact: PerPair, variant: str, spheres: PercusYevick
) -> list[Array]:
    """∫ (u/kT)ⁿ h(D X) S ds from `contact` on, with X = 1 + (s - d) / (d + R_i + R_j) (eq. 15)."""
    nodal = Pairs(*(value[..., None] for value in pairs))
    d, diameter = contact[..., None], pair_sum(spheres.diameters)[..., None] / 2
    stretch = diameter / (d + nodal.radius)  # dr/ds

    rates = jnp.divide(_RATES[None, None], d * stretch)
    transform = spheres.transform(rates) / (diameter * stretch)
    whole = [jnp.sum(weights * transform, axis=-1) for weights in _laplace_weights(nodal, d)]

    # That took the 12-6 form right down to contact. Put the constant back in its range.
    cut, inner = _inner_range(variant)
    nodes, weights = gauss_legendre(10)
    width = cut * nodal.sigma - d
    gaps = width * nodes[None, None]
    u = potential((d + gaps) / nodal.sigma)
    h = spheres.first_shell(stretch * width, nodes) / (diameter + stretch * gaps)
    measure = width * nodal.surface_at(d + gaps) * h
    first, second = (((inner**n - u**n) * measure) @ weights for n in (1, 2))
    return _by_order(pairs, t, whole[0] + first, whole[1] + second)


def _laplace_weights(pairs: Pairs, d: Array) -> list[Array]:
    """The ω of (u/ε)ⁿ S / X = Σ_k ω_k exp(-_RATES[k] z)."""
    # S / X = 4π (d + R)(s + R) + rest / X, and the rest vanishes for spherical cores.
    span, rest = d + pairs.radius, pairs.surface - 4 * math.pi * pairs.radius**2
    shape = rest * jnp.exp(jnp.log(d / span) * np.arange(_SHAPE_TERMS)[None, None])
    factors = jnp.concatenate([*(4 * math.pi * span * r for r in (d, pairs.radius)), shape], -1)
    powers = jnp.exp(jnp.log(pairs.sigma / d) * np.repeat(_POWERS, factors.shape[-1])[None, None])
    return jnp.split((powers * jnp.tile(factors, len(_POWERS))) @ _laplace_table(), 2, axis=-1)
