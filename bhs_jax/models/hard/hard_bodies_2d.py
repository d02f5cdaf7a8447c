"""Hard bodies in a plane."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Model, PerComponent, mean


class HardBodies2D(Model):
    """Hard bodies in two dimensions. Density is per L², and eta is the covered share of area.

        Z = 1/(1 - η) + γη (1 + γη/8) / (1 - η)²,   γ = perimeter² / (4π area)

    It was published for pure fluids. A mixture takes the mean perimeter and the mean area,
    which gives the exact B2 of convex bodies.

    Args:
        areas: of a body of each component (L²).
        perimeters: likewise (L), at least that of the disc of equal area.

    Source: Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989),
    eq. 30.
    """

    areas: PerComponent
    perimeters: PerComponent
    purely_repulsive: ClassVar[bool] = True

    def __init__(self, areas: Numbers, perimeters: Numbers) -> None:
        self.areas, perimeters = checks.per_component(
            areas=checks.positive("areas", areas),
            perimeters=checks.positive("perimeters", perimeters),
        )
        self.perimeters = checks.require(
            "perimeters",
            perimeters,
            lambda length, area: length**2 >= 4 * math.pi * area * 0.999,  # allows for rounding
            "at least the perimeter of a disc of the same area",
            self.areas,
        )

    @classmethod
    def discs(cls, diameters: Numbers = 1.0) -> "HardBodies2D":
        """Hard discs."""
        size = checks.positive("diameters", diameters)
        return cls(math.pi / 4 * size**2, math.pi * size)

    @classmethod
    def dumbbells(cls, bond_length: Numbers, diameter: Numbers = 1.0) -> "HardBodies2D":
        """Two fused discs, enlarged by rolling an equal disc around them.

        The paper does not define its enlarged dumbbell, and this one has not been compared
        with simulation.
        """
        length, size = checks.per_component(
            bond_length=checks.at_least("bond_length", bond_length, 0),
            diameter=checks.positive("diameter", diameter),
        )
        reduced = checks.between("bond_length / diameter", length / size, 0, 1)
        angle = jnp.arcsin(reduced / 2)
        return cls(size**2 * (math.pi / 4 + reduced * jnp.cos(angle)), size * (math.pi + 4 * angle))

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.areas

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        eta = self.packing_fraction(temperature, density, x)
        gamma = mean(x, self.perimeters) ** 2 / (4 * math.pi * mean(x, self.areas))
        return (gamma**2 / 8 - 1) * jnp.log1p(-eta) + (gamma + gamma**2 / 8) * eta / (1 - eta)
