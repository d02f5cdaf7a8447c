"""The Gaussian-overlap fluid, mapped onto Kihara molecules."""

import math
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._compile.staging import stored
from bhs_jax.geometry.body import Body
from bhs_jax.models.base import Fractions, Parts, PerComponent, ReducibleModel, SummedModel
from bhs_jax.models.real.kihara import Kihara
from bhs_jax.models.real.kihara_molecules import VARIANTS, Pairs
from bhs_jax.models.real.unlike_pairs import pure_only
from bhs_jax.models.structure.lennard_jones import COLDEST, mayer_moments


class GaussianOverlap(ReducibleModel):
    """Soft spheroids: a 12-6 potential of constant depth whose range depends on orientation.

        u = 4ε [(σ/r)¹² - (σ/r)⁶],   χ = (λ² - 1) / (λ² + 1)
        σ = σ₀ {1 - (χ/2) [(c1 + c2)² / (1 + χ c12) + (c1 - c2)² / (1 - χ c12)]}^-½

    c1 and c2 are the cosines between the axes and the line of centers, and c12 that between the
    axes. The fluid is treated as the `Kihara` fluid of the same ε whose core, grown by half its
    σ, is the spheroid, and whose σ gives the exact B2 at this temperature (eqs. 22 to 24).
    Energies are good, but liquid pressures are too low. It is not defined below kT = 0.05 ε.

    Args:
        epsilon: ε/k (K).
        sigma: the breadth σ₀ (Å).
        aspect_ratio: λ, the length along the axis over the breadth; below 1 for an oblate body.
        variant: as in `Kihara`.

    Source: Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989).
    """

    epsilon: Scalar
    sigma: Scalar
    aspect_ratio: Scalar
    variant: str = eqx.field(static=True)
    states_at_once: ClassVar[int] = Kihara.states_at_once

    def __init__(
        self,
        epsilon: Numbers,
        sigma: Numbers,
        aspect_ratio: Numbers,
        *,
        variant: str = "barker-henderson",
    ) -> None:
        self.epsilon, self.sigma, self.aspect_ratio = pure_only(
            "GaussianOverlap",
            epsilon=checks.positive("epsilon", epsilon),
            sigma=checks.positive("sigma", sigma),
            aspect_ratio=checks.positive("aspect_ratio", aspect_ratio),
        )
        self.variant = messages.one_of("variant", variant, VARIANTS)

    @property
    def n_components(self) -> int:
        return 1

    def kihara(self, temperature: Numbers) -> Kihara:
        """The Kihara fluid that stands for this one at a temperature. Its core may be negative."""
        temperature = checks.require(
            "temperature",
            checks.scalar("temperature", checks.as_floats("temperature", temperature)),
            lambda t, epsilon: t >= COLDEST * epsilon,
            f"at least {COLDEST} epsilon",
            self.epsilon,
        )
        return self._reduced().kihara(temperature)

    def _reduced(self) -> "_Spheroids":
        # ⟨σ³⟩ = σ₀³ ∫ (1 - χ²c²)^½ dc / (1 - χ), and that integral is a spheroid's mean width.
        stretch = (1 + self.aspect_ratio**2) / 2
        width = 2 * Body.spheroid(self.aspect_ratio / stretch).mean_radius
        spheroid = Body.spheroid(self.aspect_ratio * self.sigma, self.sigma)
        return _Spheroids(self.epsilon, spheroid, self.sigma**3 * width * stretch, self.variant)


class _Spheroids(SummedModel):
    """The mapping itself, given the molecule's shape and the ⟨σ³⟩ of eq. 23."""

    epsilon: Scalar
    spheroid: Body
    mean_cubed_range: Scalar
    variant: str = eqx.field(static=True)
    states_at_once: ClassVar[int] = Kihara.states_at_once

    def kihara(self, temperature: Scalar) -> Kihara:
        # With distances measured from the contact of two spheroids, eq. 22 is a cubic in σ.
        m1, m2, m3 = mayer_moments(temperature / self.epsilon)
        pair = Pairs.of_like(self.epsilon, jnp.zeros(()), self.spheroid)
        leading = 4 * math.pi / 3 * (m3 - 3 * (m2 - m1) - 1)
        sigma = _real_root(
            4 * math.pi * pair.radius * (m2 - 2 * m1 + 1) / leading,
            pair.surface * (m1 - 1) / leading,
            (pair.volume - 4 * math.pi / 3 * self.mean_cubed_range * m3) / leading,
        )
        core = self.spheroid.parallel(-sigma / 2)
        return Kihara(self.epsilon, sigma, core, variant=self.variant)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.kihara(temperature).molecular_volumes(temperature)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        return self.kihara(temperature).helmholtz_parts(temperature, density, x)


@stored
def _real_root(a: Scalar, b: Scalar, c: Scalar) -> Scalar:
    """The real root of x³ + a x² + b x + c by Cardano's formula, or NaN if there are three."""
    p, q = b / 3 - a**2 / 9, a * (b / 6 - a**2 / 27) - c / 2
    larger = jnp.cbrt(q + jnp.where(q < 0, -1, 1) * jnp.sqrt(q**2 + p**3))
    return larger - p / larger - a / 3
