"""The PC-SAFT parameters of molecules and of their pairs, and the model that they make."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._base.modules import replaced
from bhs_jax.models.association import Association
from bhs_jax.models.real.pcsaft import PCSAFT

# θ (K) of the oscillators whose numbers, with a constant before them, make a heat capacity.
OSCILLATORS = (400.0, 900.0, 1700.0, 3000.0, 5000.0)


class Component(NamedTuple):
    """One molecule's numbers, or an array of each for many. Zero stands for what it lacks."""

    segments: Any
    sigma: Any
    epsilon: Any
    dipole: Any
    bond_energy: Any
    bond_volume: Any
    quadrupole: Any
    donors: Any
    acceptors: Any


FITTED = 6  # the first so many fields of a Component are learned, as their logarithms


class Pair(NamedTuple):
    """k_ij, and ε/k (K) and κ of the bond between the two, or zeros if they form none."""

    k_ij: Any
    cross_energy: Any
    cross_volume: Any


def component_of(logarithms: Any, like: Component, xp: Any = np) -> Component:
    """`like`, with these fitted numbers in place of those that it has."""
    values = xp.moveaxis(xp.exp(logarithms), -1, 0)
    fitted = (value * (own != 0) for value, own in zip(values, like[:FITTED], strict=True))
    return Component(*fitted, *like[FITTED:])


def logarithms_of(component: Component, xp: Any = np) -> Any:
    values = xp.stack(component[:FITTED], axis=-1)
    return xp.log(xp.where(values > 0, values, 1))


def pair_of(first: Component, second: Component, changes: Any, xp: Any = np) -> Pair:
    """`changes` are k_ij and the logarithms of factors on the combining rules of a bond.

    A molecule that only accepts has no energy, and takes its partner's volume, as by Kleiner and
    Sadowski, J. Phys. Chem. C 111, 15544 (2007).
    """
    bonds = first.donors * second.acceptors + first.acceptors * second.donors > 0
    volumes = [
        xp.where(own.bond_volume > 0, own.bond_volume, xp.where(bonds, other.bond_volume, 1))
        for own, other in ((first, second), (second, first))
    ]
    energy = (first.bond_energy + second.bond_energy) / 2 * xp.exp(changes[..., 1])
    volume = xp.sqrt(volumes[0] * volumes[1]) * xp.exp(changes[..., 2])
    return Pair(changes[..., 0], energy * bonds, volume * bonds)


def pcsaft_of(components: Sequence[Component], pairs: Mapping[tuple[int, int], Pair]) -> PCSAFT:
    """It has only the terms that it needs. A molecule has acceptors if something bonds to them."""
    own = Component(*map(np.array, zip(*components, strict=True)))
    crossed = {ends: pair for ends, pair in pairs.items() if pair.cross_volume}
    sited = (own.bond_volume > 0) | np.isin(range(len(components)), list(crossed))
    association = k_ij = None
    if sited.any():
        cross: dict[str, Any] = {"cross_pairs": list(crossed)} if crossed else {}
        for name in ("cross_energy", "cross_volume") if crossed else ():
            cross[name] = [getattr(pair, name) for pair in crossed.values()]
        counts = own.donors * sited, own.acceptors * sited
        association = Association(own.bond_energy, own.bond_volume, *counts, **cross)
    if pairs:
        k_ij = np.zeros((len(components),) * 2)
        for (i, j), pair in pairs.items():
            k_ij[i, j] = k_ij[j, i] = pair.k_ij
    moments = {name: v for name in ("dipole", "quadrupole") if (v := getattr(own, name)).any()}
    return PCSAFT(own.segments, own.sigma, own.epsilon, k_ij, association=association, **moments)


def traced_pcsaft(own: Component, pair: Pair | None = None, quadrupole: bool = False) -> PCSAFT:
    """A pure fluid or a binary mixture in one layout for all molecules, as training needs.

    Each field of `own` has a number for each component.
    """
    ones = np.ones(len(own.segments))
    if pair is None:
        sites = Association(own.bond_energy, own.bond_volume, ones, ones)
        own = own._replace(acceptors=own.donors)
    else:
        cross: Any = {"cross_energy": pair.cross_energy, "cross_volume": pair.cross_volume}
        sites = Association(own.bond_energy, own.bond_volume, 1, 2, cross_pairs=[(0, 1)], **cross)
    counts = sites._site_counts._replace(donors=own.donors, acceptors=own.acceptors)
    return PCSAFT(
        *own[:3],
        None if pair is None else pair.k_ij,
        association=replaced(sites, _site_counts=counts),
        dipole=own.dipole,
        quadrupole=own.quadrupole if quadrupole else None,
    )


def heat_capacity_terms(temperature: Array) -> Array:
    """c_p/k of the constant and of one oscillator of each kind, along a new last axis."""
    half = jnp.array(OSCILLATORS) / (2 * temperature[..., None])
    return jnp.concatenate([jnp.ones_like(half[..., :1]), (half / jnp.sinh(half)) ** 2], axis=-1)
