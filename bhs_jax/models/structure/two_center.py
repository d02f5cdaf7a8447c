"""Two Lennard-Jones dumbbells at every distance and orientation, in units of the site's ε and σ.

Nothing here depends on the state, so a model works it out once.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.polynomial import Chebyshev

from bhs_jax._compile.staging import full_precision
from bhs_jax._numerics.polynomials import gauss_legendre
from bhs_jax._numerics.roots import newton
from bhs_jax.models.structure.lennard_jones import WELL
from bhs_jax.models.structure.soft_spheres import RADII, TERMS, inverse_transform

THINNEST, THICKEST = 0.72, 1.12  # the range of the hard site diameter
_DIAMETERS = 10
_ANGLES = 10


class Tables(NamedTuple):
    """Radii are in units of `reach`, beyond which there is no repulsion at any orientation."""

    reach: Scalar
    repulsion: Array  # u⁰ (eq. 6), by orientation and at RADII
    perturbation: Array  # u_p (eq. 7), likewise
    outer_uniform: Scalar  # ∫ ⟨u⟩ r² dr beyond the reach
    outer_correlated: Array  # the weights of γ̂ in ∫ ⟨u⟩ γ r² dr there
    excluded: Array  # ⟨∫ T_n r² dr⟩ up to hard contact, by power of `diameter_variable` and n


def diameter_variable(diameter: Array) -> Array:
    """The hard diameter's range, mapped onto [-1, 1]."""
    return (2 * diameter - THINNEST - THICKEST) / (THICKEST - THINNEST)


@functools.cache
def orientations() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights, and for a bond of 1 the offsets of the four site pairs along and across r.

    The offset across is squared. Swapping the molecules or the ends of one changes nothing.
    """
    nodes, weights = gauss_legendre(_ANGLES)
    i, j = (np.repeat(index, _ANGLES) for index in np.triu_indices(_ANGLES))
    twist = np.resize(np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES, len(i))
    first, second = np.sqrt(1 - nodes[i] ** 2), np.sqrt(1 - nodes[j] ** 2)
    ends = [(a, b) for a in (-0.5, 0.5) for b in (-0.5, 0.5)]
    along = [a * nodes[i] + b * nodes[j] for a, b in ends]
    mean = (first**2 + second**2) / 4
    across = [mean + 2 * a * b * first * second * np.cos(twist) for a, b in ends]
    share = weights[i] * weights[j] * np.where(i == j, 1, 2) / _ANGLES
    return share, np.array(along)[..., None], np.array(across)[..., None]


@jax.jit
@full_precision()
def tabulate(bond: Scalar) -> Tables:
    """The tables of a molecule with this bond length."""
    weights, along, across = orientations()
    reach = bond + WELL

    def energy(r: Array) -> Array:
        """u at distances of shape (1 or orientations, any)."""
        squared = jnp.maximum((r[None] + bond * along) ** 2 + bond**2 * across, 0.1)
        return jnp.sum(4 * squared**-3 * (squared**-3 - 1), axis=0)

    inner = energy(reach * RADII[None])
    well = reach * jnp.asarray(RADII)[jnp.argmin(inner, axis=1, keepdims=True)]
    well = newton(jax.grad(lambda r: energy(r).sum()), well, steps=4)
    perturbation = jnp.where(reach * RADII[None] < well, energy(well), inner)

    # Correlations count as far as 4 reaches. Beyond, the nodes are even in 1/r.
    (near, near_weights), (far, far_weights) = gauss_legendre(64), gauss_legendre(12)
    radii = np.concatenate([1 + 3 * near, 4 / far])
    measure = radii**2 * np.concatenate([3 * near_weights, 4 * far_weights / far**2])
    outer = weights @ energy(reach * radii[None]) * measure
    correlated = outer[: len(near)] @ inverse_transform(radii[: len(near)])
    excluded = _excluded(bond, reach)
    return Tables(reach, inner - perturbation, perturbation, outer.sum(), correlated, excluded)


def _excluded(bond: Scalar, reach: Scalar) -> Array:
    weights, along, across = orientations()
    nodes = np.polynomial.chebyshev.chebpts1(_DIAMETERS)
    diameters = (THINNEST + THICKEST + (THICKEST - THINNEST) * nodes) / 2
    room = diameters[None, None] ** 2 - bond**2 * across
    touching = jnp.sqrt(jnp.where(room > 0, room, 1)) - bond * along
    contact = jnp.max(jnp.where(room > 0, touching, 0), axis=0) / reach

    radius = Chebyshev.identity(domain=[0, 1])
    integrals = np.zeros((TERMS + 3, TERMS))
    for n in range(TERMS):
        series = (Chebyshev.basis(n, domain=[0, 1]) * radius**2).integ(lbnd=0).coef
        integrals[: len(series), n] = series
    angles = jnp.tensordot(jnp.arccos(2 * contact - 1), np.arange(TERMS + 3.0), axes=0)
    at_nodes = jnp.tensordot(weights, jnp.cos(angles), axes=1) @ integrals
    return jnp.matmul(np.linalg.inv(np.vander(nodes)), at_nodes)
