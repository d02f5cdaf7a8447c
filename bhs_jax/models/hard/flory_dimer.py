"""The Tildesley-Streett dumbbell, and the generalized Flory-dimer theories built on it."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.geometry.body import Body
from bhs_jax.models.base import Fractions, Model, PerComponent, mean
from bhs_jax.models.hard.chains import EqualSphereChains
from bhs_jax.models.hard.closed_forms import dumbbell
from bhs_jax.models.hard.sphere_mixture import carnahan_starling, sphere_volume

# The volumes from which a monomer, a dimer and a flexible trimer exclude a sphere, over σ³.
_MONOMER, _DIMER, _TRIMER = 4 * math.pi / 3, 9 * math.pi / 4, 9.82605
_ROUNDING = 1e-6


def _flory_dimer(eta: Scalar, beyond_dimer: Array, length: Array | float) -> Array:
    return (beyond_dimer + 1) * dumbbell(eta, length) - beyond_dimer * carnahan_starling(eta)


class GFD(EqualSphereChains):
    """Generalized Flory-dimer theory, for mixtures of freely jointed chains of one sphere size.

        Z = (Y + 1) Z_dumbbell - Y Z_CS,   Y = [v(m) - v(2)] / [v(2) - v(1)]

    The excluded volume v is linear in m from 1 to 2, and again from 2 on. A mixture takes the
    mean of Y.

    Args:
        segments: chain length m of each component, a real number >= 1.
        diameter: σ (L), shared by all components.

    Source: Yu et al., Fluid Phase Equilib. 102, 159 (1994), eq. 33.
    """

    def _bonding(self, eta: Scalar, x: Fractions) -> Scalar:
        m = self.segments
        y = (m - 2) * jnp.where(m < 2, 1.0, (_TRIMER - _DIMER) / (_DIMER - _MONOMER))
        return _flory_dimer(eta, mean(x, y), 1.0) - mean(x, m) * carnahan_starling(eta)


class LinearGFD(Model):
    """Generalized Flory-dimer theory of rigid rods of equal fused spheres.

        Z = (n - 1) Z_dumbbell(l/σ) - (n - 2) Z_CS

    It is meant for pure fluids. A mixture is the mean of the pure fluids at the same η, which
    suits only molecules of like size.

    Args:
        segments: spheres n in a molecule of each component, a real number >= 1.
        bond_length: l (L), at most σ; None means tangent.
        diameter: σ (L).

    Source: Largo et al., J. Chem. Phys. 119, 9633 (2003), eqs. 15 to 25.
    """

    segments: PerComponent
    bond_length: PerComponent
    diameter: PerComponent
    purely_repulsive: ClassVar[bool] = True

    def __init__(
        self, segments: Numbers, bond_length: Numbers | None = None, diameter: Numbers = 1.0
    ) -> None:
        size = checks.positive("diameter", diameter)
        length = size if bond_length is None else checks.at_least("bond_length", bond_length, 0)
        self.segments, length, self.diameter = checks.per_component(
            segments=checks.at_least("segments", segments, 1), bond_length=length, diameter=size
        )
        self.bond_length = checks.require(
            "bond_length",
            length,
            lambda value, longest: value <= longest * (1 + _ROUNDING),
            "at most the diameter",
            self.diameter,
        )

    @classmethod
    def from_body(cls, body: Body) -> "LinearGFD":
        """The rod of equal fused spheres that has the mean radius, area and volume of `body`.

        A body that no such rod matches, a flat or a branched one for example, is refused.
        """
        radius = body.mean_radius
        span = 2 * jnp.sqrt(jnp.maximum(4 * radius**2 - body.surface / math.pi, 0))
        diameter = 2 * radius - span / 2
        round_body = span < _ROUNDING * radius
        # What the necks between the spheres take from the volume of a spherocylinder.
        necks = sphere_volume(diameter) + math.pi / 4 * diameter**2 * span - body.volume
        squared = jnp.where(round_body, diameter**2, 12 / math.pi * necks / (span + round_body))
        longest = jnp.where(round_body, jnp.abs(body.alpha - 1) < _ROUNDING, (span / diameter) ** 2)
        checks.require(
            "(bond length / diameter)² of the rod that matches this body",
            squared / diameter**2,
            lambda value, longest: (value > _ROUNDING) & (value <= longest + _ROUNDING),
            "above 0 and at most 1, with two spheres or more: use HardBodies for this body",
            longest.clip(max=1),
        )
        length = jnp.sqrt(squared)
        return LinearGFD(1 + span / length, length, diameter)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        length = self.bond_length / self.diameter
        added = (self.segments - 1) * (3 * length - length**3) / 2
        return sphere_volume(self.diameter) * (1 + added)

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        eta = self.packing_fraction(temperature, density, x)
        return mean(x, _flory_dimer(eta, self.segments - 2, self.bond_length / self.diameter))


class TildesleyStreett(LinearGFD):
    """Tildesley and Streett's fit to simulations of dumbbells of two equal spheres.

        Z = (1 + F η + G η² - H η³) / (1 - η)³,   F, G and H cubic in l/σ

    It is meant for pure fluids. A mixture is the mean of the pure fluids at the same η.

    Args:
        bond_length: l (L), at most σ; None means tangent.
        diameter: σ (L).

    Source: Largo et al., J. Chem. Phys. 119, 9633 (2003), eqs. 17 to 20.
    """

    def __init__(self, bond_length: Numbers | None = None, diameter: Numbers = 1.0) -> None:
        super().__init__(2.0, bond_length, diameter)
