"""The chain equation of Yu, Lu, Tong and Li."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Parts, mean
from bhs_jax.models.hard.chains import EqualSphereChains
from bhs_jax.models.hard.closed_forms import cubic_pole, dumbbell
from bhs_jax.models.hard.sphere_mixture import carnahan_starling

PUBLISHED = (0.75497, -4.6260, 6.3205)


class YuLu(EqualSphereChains):
    """Yu and Lu's equation, for mixtures of freely jointed chains of one sphere size.

        Z = m Z_CS + (m - 1) (Z_dumbbell - 2 Z_CS) - (m - 2) c0 η (1 + c1 η + c2 η²) / (1 - η)³

    In a mixture m is the mean length, but the last term counts max(m_i - 2, 0) for each
    component, so that m = 1 gives hard spheres.

    Args:
        segments: chain length m of each component, a real number >= 1.
        diameter: σ (L), shared by all components.
        coefficients: (c0, c1, c2), dimensionless; by default the published ones.

    Source: Yu, Lu, Tong and Li, Fluid Phase Equilib. 102, 159 (1994), eq. 26.
    """

    coefficients: Float[Array, "3"]

    def __init__(
        self, segments: Numbers, diameter: Numbers = 1.0, coefficients: Numbers = PUBLISHED
    ) -> None:
        super().__init__(segments, diameter)
        self.coefficients = checks.finite("coefficients", coefficients)
        if self.coefficients.shape != (3,):
            raise ValueError(
                f"coefficients must be (c0, c1, c2), not of shape {self.coefficients.shape}"
            )

    def _bonding(self, eta: Scalar, x: Fractions) -> Scalar:
        return (mean(x, self.segments) - 1) * (dumbbell(eta, 1.0) - 2 * carnahan_starling(eta))

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        eta = self.packing_fraction(temperature, density, x)
        c0, c1, c2 = self.coefficients
        further_bonds = mean(x, jnp.maximum(self.segments - 2, 0))
        correction = -further_bonds * c0 * cubic_pole(eta, {1: 1.0, 2: c1, 3: c2})
        return super().helmholtz_parts(temperature, density, x) | {"correction": correction}
