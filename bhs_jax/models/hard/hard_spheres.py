"""Additive hard spheres."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Parts, PerComponent
from bhs_jax.models.hard.sphere_mixture import SphereModel, SphereSums


class HardSpheres(SphereModel):
    """Any mixture of additive hard spheres (BMCSL); Carnahan-Starling for a pure fluid.

        a = [3 ζ1 ζ2 / (1 - ζ3) + ζ2³ / ζ3 (1 - ζ3)² + (ζ2³ / ζ3² - ζ0) ln(1 - ζ3)] / ζ0
        ζk = (π ρ / 6) Σ x_i σ_i^k

    Args:
        diameters: σ of each component (L). A component of points may have 0.

    Source: Amos and Jackson, J. Chem. Phys. 96, 4604 (1992), eqs. 3 to 6.
    """

    diameters: PerComponent
    _is_tpt1: ClassVar[bool] = True

    def __init__(self, diameters: Numbers = 1.0) -> None:
        (self.diameters,) = checks.per_component(diameters=checks.sizes("diameters", diameters))

    def _sums(self) -> SphereSums:
        return SphereSums.of_equal_spheres(jnp.ones_like(self.diameters), self.diameters)

    def _chain_lengths(self, temperature: Scalar) -> PerComponent:
        return jnp.ones_like(self.diameters)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        return {"hard_sphere": self._spheres(temperature, density, x).helmholtz()}
