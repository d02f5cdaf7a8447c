"""The enlarged bodies of n-alkanes, averaged over their rotamers."""

import collections
import functools
import itertools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax import units
from bhs_jax._base import Numbers, checks
from bhs_jax._compile.staging import full_precision
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.enlarged import reduced_measures

CARBON_BOND = 0.4123  # in diameters
BOND_ANGLE = 109.5
GAUCHE_ENERGY = 2.93 * units.kilojoule_per_mole
# Normal boiling points (K) from methane to dodecane, computed with CoolProp 8.1.
BOILING_POINTS = (
    111.67, 184.57, 231.04, 272.66, 309.21, 341.87, 371.53, 398.79, 423.91, 447.27, 468.93, 489.44,
)  # fmt: skip
LONGEST = 10  # from undecane on, the enlarged surface of some rotamers crosses itself


def alkane_shape(n: int, *, temperature: Numbers | None = None, diameter: Numbers = 1.0) -> Body:
    """The enlarged body of the n-alkane, averaged over its rotamers in the ideal gas.

    The carbons are equal spheres 0.4123 diameters apart, with bond angles of 109.5°. A torsion
    is trans, or gauche (±60°) at a cost of 2.93 kJ/mol, and adjacent gauche bonds of opposite
    sense are left out. R, S and V are each averaged with Boltzmann weights. Beyond decane, each
    carbon adds what the tenth does: the paper also extrapolates in a straight line.

    Args:
        n: the number of carbons.
        temperature: in K. Up to dodecane the default is the normal boiling point.
        diameter: of one sphere (L). The default gives reduced values; 3.7 gives ångström.

    Source: eq. 6 of the paper cited in `enlarged_shape`. It prints no weights: these are ours.
    """
    n = checks.whole_number("n", n, 1)
    if temperature is None:
        if n > len(BOILING_POINTS):
            raise ValueError(
                f"n = {n} needs a temperature: boiling points are known up to "
                f"n = {len(BOILING_POINTS)}"
            )
        temperature = BOILING_POINTS[n - 1]
    kelvin = checks.positive("temperature", temperature)
    mean = _average(min(n, LONGEST), kelvin)
    if n > LONGEST:
        mean += (n - LONGEST) * (mean - _average(LONGEST - 1, kelvin))
    return scaled_body(mean, diameter)


def carbon_chain(torsions: Sequence[float], angle: float = BOND_ANGLE) -> np.ndarray:
    """The centers of len(torsions) + 3 carbons, in diameters. Angles are in degrees."""
    cosine, sine = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    bonds = [np.array([1.0, 0, 0]), np.array([-cosine, sine, 0])]
    for torsion in np.radians(torsions):
        normal = np.cross(bonds[-2], bonds[-1]) / sine
        across = np.cos(torsion) * np.cross(normal, bonds[-1]) + np.sin(torsion) * normal
        bonds.append(sine * across - cosine * bonds[-1])
    return CARBON_BOND * np.cumsum([np.zeros(3), *bonds], axis=0)


def scaled_body(reduced: Array | np.ndarray, diameter: Numbers) -> Body:
    """The body whose reduced R, S and V lie along the last axis."""
    size, *measures = jnp.broadcast_arrays(
        checks.positive("diameter", diameter), *jnp.moveaxis(reduced, -1, 0)
    )
    radius, surface, volume = (value * size ** (k + 1) for k, value in enumerate(measures))
    return Body(mean_radius=radius, surface=surface, volume=volume)


@full_precision()
def _average(n: int, temperature: Array) -> Array:
    gauche_bonds, copies, measures = _rotamers(n)
    cost = jnp.tensordot(1 / temperature, GAUCHE_ENERGY * gauche_bonds, axes=0)
    return jax.nn.softmax(jnp.broadcast_to(np.log(copies), cost.shape) - cost) @ measures


@functools.cache
def _rotamers(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct rotamer's number of gauche bonds, multiplicity and reduced measures."""
    copies: collections.Counter[tuple[int, ...]] = collections.Counter()
    for senses in itertools.product((0, 1, -1), repeat=max(n - 3, 0)):
        if all(first * second >= 0 for first, second in itertools.pairwise(senses)):
            mirrored = tuple(-sense for sense in senses)
            copies[max(senses, senses[::-1], mirrored, mirrored[::-1])] += 1
    centers = [carbon_chain([180 - 120 * sense for sense in senses])[:n] for senses in copies]
    gauche_bonds = [np.count_nonzero(senses) for senses in copies]
    return (
        np.array(gauche_bonds),
        np.array(list(copies.values())),
        np.array([reduced_measures(rotamer) for rotamer in centers]),
    )
