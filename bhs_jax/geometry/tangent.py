"""Closed forms for molecules of tangent spheres."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bhs_jax._compile.eager import interpreted
from bhs_jax._numerics.indexing import take
from bhs_jax.molecules.graph import Bonds, chain_order
from bhs_jax.molecules.molecule import Molecule

Diameters = Float[Array, "spheres"]


def nonsphericity(mean_radius: Array, diameters: Diameters) -> Array:
    """R S / 3V of spheres that do not overlap."""
    return 2 * mean_radius * jnp.sum(diameters**2) / jnp.sum(diameters**3)


@interpreted
def summed_volume(diameters: Diameters) -> Array:
    return math.pi / 6 * jnp.sum(diameters**3)


def bonded_mean_radius(diameters: Diameters, bonds: Bonds) -> Array:
    """The R in eq. 9 of Largo et al. (2003), which needs no bond angles.

    It is also the R that BHS theory implies: its second virial coefficient is V + R S.
    """
    first, second = diameters[np.array(bonds, dtype=int).reshape(-1, 2).T]
    total = first + second
    return (jnp.sum(diameters) - jnp.sum(first * second / jnp.where(total > 0, total, 1))) / 2


def rod_mean_radius(diameters: Diameters) -> Array:
    """The mean radius of the convex envelope of tangent spheres in a straight line."""
    radii, along = diameters / 2, jnp.cumsum(diameters) - diameters / 2
    # Sphere i is outermost where the cosine to the axis lies between low[i] and high[i].
    gap = along[None] - along[:, None]
    crossing = (radii[:, None] - radii[None]) / jnp.where(gap == 0, 1, gap)
    low = jnp.max(jnp.where(gap < 0, crossing, -1), axis=1)
    high = jnp.min(jnp.where(gap > 0, crossing, 1), axis=1)
    return jnp.sum(jnp.where(high > low, (high - low) * (radii + along * (high + low) / 2), 0)) / 2


def straight_positions(molecule: Molecule, purpose: str) -> Float[Array, "spheres 3"]:
    """The molecule's positions; if it has none, those of a straight rod."""
    if molecule.positions is not None:
        return molecule.positions
    order = chain_order(molecule.bonds, molecule.n_spheres)
    if order is None:
        raise ValueError(
            f"{purpose} of a branched molecule or a ring needs its positions, and this one has none"
        )
    positions = Molecule.linear(take(molecule.diameters, order)).positions
    return take(jnp.asarray(positions), np.argsort(order).tolist())
