"""The fluid of unbonded hard spheres that every theory of bonded spheres starts from."""

import abc
import math
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax.models.base import Fractions, Parts, PerComponent, SummedModel, mean


def sphere_volume(diameter: Any) -> Array:
    return math.pi / 6 * diameter**3


def reduced_diameter(first: Array, second: Array) -> Array:
    """σi σj / (σi + σj), which is 0 for two points."""
    total = first + second
    return first * second / jnp.where(total > 0, total, 1)


def carnahan_starling(eta: Array) -> Array:
    """Residual A/NkT of equal hard spheres: (4η - 3η²) / (1 - η)²."""
    u = eta / (1 - eta)
    return u * (4 + u)


class SphereSums(NamedTuple):
    """For a molecule of each component, sums over its spheres."""

    count: PerComponent  # type: ignore[assignment]
    diameter: PerComponent
    squared_diameter: PerComponent
    volume: PerComponent

    @classmethod
    def of_equal_spheres(cls, count: Array, diameter: Array) -> "SphereSums":
        return cls(count, count * diameter, count * diameter**2, count * sphere_volume(diameter))

    def mixed(self, eta: Scalar, x: Fractions) -> "SphereMixture":
        count, diameter, squared, volume = (mean(x, sums) for sums in self)
        return SphereMixture(eta, count, diameter, squared, math.pi / 6 * squared / volume)


class SphereMixture(NamedTuple):
    """The Boublík-Mansoori-Carnahan-Starling-Leland fluid, counted per molecule.

    The papers' ζ2 is `ratio` times η. Taking that ratio from the composition, and not from
    the densities, keeps every formula regular at zero density.
    """

    eta: Scalar
    count: Scalar  # type: ignore[assignment]
    diameter: Scalar
    squared_diameter: Scalar
    ratio: Scalar

    def helmholtz(self) -> Scalar:
        """Residual A/NkT: the integral of Amos and Jackson (1992), eq. 3."""
        u = self.eta / (1 - self.eta)
        cubic = self.squared_diameter * self.ratio**2
        rational = u * (3 * self.diameter * self.ratio + cubic * (1 + u))
        return rational + (cubic - self.count) * jnp.log1p(-self.eta)

    def ln_contact_value(self, reduced: Array) -> Array:
        """ln g of Amos and Jackson (1992), eq. 5, for pairs of this `reduced_diameter`."""
        return jnp.log1p(self._crowding(reduced)) - jnp.log1p(-self.eta)

    def contact_value(self, reduced: Array) -> Array:
        return (1 + self._crowding(reduced)) / (1 - self.eta)

    def _crowding(self, reduced: Array) -> Array:
        b = reduced * (self.ratio * (self.eta / (1 - self.eta)))
        return b * (3 + 2 * b)

    def chain_parts(self, x: Fractions, segments: PerComponent, diameters: PerComponent) -> Parts:
        """The two terms of Wertheim's first-order theory, for chains of equal spheres."""
        bonding = -mean(x, (segments - 1) * self.ln_contact_value(diameters / 2))
        return {"hard_sphere": self.helmholtz(), "bonding": bonding}


class OnSpheres(SummedModel):
    """A model whose reference is the fluid of its molecules' unbonded spheres."""

    @abc.abstractmethod
    def _spheres(self, temperature: Scalar, density: Scalar, x: Fractions) -> SphereMixture: ...

    def contact_value(
        self, temperature: Scalar, density: Scalar, x: Fractions, first: Scalar, second: Scalar
    ) -> Scalar:
        spheres = self._spheres(temperature, density, x)
        return spheres.contact_value(reduced_diameter(first, second))


class SphereModel(OnSpheres):
    """Such a model of hard molecules."""

    purely_repulsive: ClassVar[bool] = True

    @abc.abstractmethod
    def _sums(self) -> SphereSums: ...

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self._sums().volume

    def _chain_lengths(self, temperature: Scalar) -> PerComponent:
        """With the same area and volume."""
        sums = self._sums()
        cubes = sums.volume / sphere_volume(1.0)
        return jnp.where(
            cubes > 0, sums.squared_diameter**3 / jnp.where(cubes > 0, cubes, 1) ** 2, 1
        )

    def _spheres(self, temperature: Scalar, density: Scalar, x: Fractions) -> SphereMixture:
        return self._sums().mixed(self.packing_fraction(temperature, density, x), x)
