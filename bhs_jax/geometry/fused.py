"""The shape of a molecule of fused hard spheres."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._compile.eager import interpreted
from bhs_jax.geometry import tangent, union
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.cavities import fillers
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.graph import Bonds, chain_order
from bhs_jax.molecules.molecule import Molecule, remembered


def shape(molecule: Molecule | Conformers, *, fill_cavities: bool = False) -> Body:
    """The volume and area of a molecule's spheres, and the mean radius of their convex envelope.

    All three are analytic, and differentiable in diameters and positions. An enclosed cavity is
    not part of the volume, and its wall is part of the area; unless `fill_cavities`, which gives
    the body that other molecules meet, and that the theories use. Where spheres are exactly
    tangent, derivatives are those of the overlapping side.

    A molecule without positions has tangent spheres. If it is unbranched it is taken as a
    straight rod. If it is branched it has no definite envelope, and R is that of `largo_alpha`,
    which needs no bond angles; either way m equal spheres have alpha = (m + 1)/2. A ring needs
    positions. `Conformers` have the means of the three.
    """
    if isinstance(molecule, Conformers):
        each = (shape(one, fill_cavities=fill_cavities) for one in molecule.molecules)
        shares = molecule.weights / jnp.sum(molecule.weights)
        return jax.tree.map(lambda *values: jnp.sum(shares * jnp.stack(values)), *each)
    check_molecule(molecule)
    if molecule.positions is not None and molecule.n_spheres > 1:
        radius, surface, volume = union.measures(*padded_spheres(molecule, fill_cavities))
    elif len(molecule.bonds) >= molecule.n_spheres:
        raise ValueError(
            "a ring without positions has no definite mean radius: give the Molecule positions"
        )
    else:
        radius, surface, volume = _tangent_measures(molecule.diameters, molecule.bonds)
    return Body(mean_radius=radius, surface=surface, volume=volume)


def molecular_volume(molecule: Molecule) -> Array:
    """The volume that defines eta: of any molecule, with its cavities."""
    if molecule.positions is None:
        return tangent.summed_volume(molecule.diameters)
    return outer_shape(molecule).volume


@remembered
def outer_shape(molecule: Molecule | Conformers) -> Body:
    """The body that other molecules meet."""
    return shape(molecule, fill_cavities=True)


def padded_spheres(molecule: Molecule, fill_cavities: bool) -> tuple[Array, Array]:
    """The radii and centers of a rigid molecule, as `union` takes them."""
    diameters, positions = molecule.diameters, molecule.positions
    if fill_cavities and len(added := fillers(molecule)):
        added = jnp.asarray(added, diameters.dtype)
        diameters = jnp.concatenate([diameters, 2 * added[:, 3]])
        positions = jnp.concatenate([jnp.asarray(positions), added[:, :3]])
    return _spheres(diameters, positions)


def largo_alpha(molecule: Molecule) -> Array:
    """The nonsphericity from derivatives of the volume V by the diameters σ, at fixed positions.

        alpha = (Σ_i ∂V/∂σ_i) (Σ_ij ∂²V/∂σ_i∂σ_j) / (3π V)

    Tangent spheres are differentiated from the overlapping side. For a linear molecule whose
    spheres all touch the convex envelope, this equals `shape(molecule).alpha`.

    Source: Largo, Maeso, Solana, Vega and MacDowell, J. Chem. Phys. 119, 9633 (2003), eq. 9.
    """
    check_molecule(molecule)
    diameters = molecule.diameters
    if molecule.positions is None or molecule.n_spheres == 1:
        radius = tangent.bonded_mean_radius(diameters, molecule.bonds)
        return tangent.nonsphericity(radius, diameters)
    volume, slope, curvature = union.volume_derivatives(*_spheres(diameters, molecule.positions))
    return (slope / 2) * (curvature / 4) / (3 * math.pi * volume)


def check_molecule(molecule: Any) -> None:
    if not isinstance(molecule, Molecule):
        raise ValueError(
            f"molecule must be one Molecule, such as Molecule.from_smiles('CC'), not {molecule!r}"
        )


@interpreted
def _spheres(diameters: Array, positions: Array) -> tuple[Array, Array]:
    shortest = 2 if len(diameters) == 2 else 5
    return union.padded(diameters / 2, shortest), union.padded(positions, shortest)


@functools.partial(interpreted, static=(1,))
def _tangent_measures(diameters: Array, bonds: Bonds) -> tuple[Array, Array, Array]:
    order = chain_order(bonds, len(diameters))
    if order is None:
        radius = tangent.bonded_mean_radius(diameters, bonds)
    else:
        radius = tangent.rod_mean_radius(diameters[np.array(order)])
    return radius, math.pi * jnp.sum(diameters**2), tangent.summed_volume(diameters)
