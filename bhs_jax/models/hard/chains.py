"""Freely jointed chains of tangent spheres: Wertheim's theories, SPT and PY-CS."""

import abc
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Parts, PerComponent, mean
from bhs_jax.models.hard.closed_forms import boublik_spt, tangent_bond
from bhs_jax.models.hard.sphere_mixture import SphereModel, SphereSums, carnahan_starling


class TPT1(SphereModel):
    """Wertheim's first-order theory, for any mixture of chains, each of equal spheres.

        a = Σ x_i [m_i a_BMCSL - (m_i - 1) ln g_ii]

    It is `BHS` with a real chain length, and the hard-chain term of PC-SAFT.

    Args:
        segments: chain length m of each component, a real number >= 1.
        diameter: σ (L), for all components or for each.

    Source: Yu et al., Fluid Phase Equilib. 102, 159 (1994), eq. 27.
    """

    segments: PerComponent
    diameter: PerComponent
    _is_tpt1: ClassVar[bool] = True

    def __init__(self, segments: Numbers, diameter: Numbers = 1.0) -> None:
        self.segments, self.diameter = checks.per_component(
            segments=checks.at_least("segments", segments, 1),
            diameter=checks.positive("diameter", diameter),
        )

    def _sums(self) -> SphereSums:
        return SphereSums.of_equal_spheres(self.segments, self.diameter)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        spheres = self._spheres(temperature, density, x)
        return spheres.chain_parts(x, self.segments, self.diameter)


class EqualSphereChains(SphereModel):
    """Chains that differ only in length: Carnahan-Starling spheres, plus a bonding term."""

    segments: PerComponent
    diameter: Scalar

    def __init__(self, segments: Numbers, diameter: Numbers = 1.0) -> None:
        (self.segments,) = checks.per_component(segments=checks.at_least("segments", segments, 1))
        self.diameter = checks.positive("diameter", diameter)
        if self.diameter.ndim:
            raise ValueError(
                f"diameter must be one number: {type(self).__name__} is a theory of chains of one "
                "sphere size. TPT1 and BHS take a diameter for each component"
            )

    @abc.abstractmethod
    def _bonding(self, eta: Scalar, x: Fractions) -> Scalar: ...

    def _sums(self) -> SphereSums:
        return SphereSums.of_equal_spheres(self.segments, self.diameter)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        eta = self.packing_fraction(temperature, density, x)
        spheres = mean(x, self.segments) * carnahan_starling(eta)
        return {"hard_sphere": spheres, "bonding": self._bonding(eta, x)}


class TPT2(EqualSphereChains):
    """Wertheim's second-order theory, for mixtures of chains of one sphere size (by mean m).

        a = a_TPT1 - m ln[(1 + s) / 2] + ln[(1 + m s) / (1 + m)]
        s² = 1 + 4λ (1 - 1/m²),   λ = 0.233633 η (1 + 1.284 η)

    As published, it does not reduce to TPT1 at m = 2.

    Args:
        segments: chain length m of each component, a real number >= 1.
        diameter: σ (L), shared by all components.

    Source: the integral of Yu et al., Fluid Phase Equilib. 102, 159 (1994), eqs. 28 to 30.
    """

    def _bonding(self, eta: Scalar, x: Fractions) -> Scalar:
        m = mean(x, self.segments)
        growth = 4 * 0.233633 * eta * (1 + 1.284 * eta) * (1 - 1 / m**2)
        s_less_1 = growth / (1 + jnp.sqrt(1 + growth))
        second_order = jnp.log1p(m * s_less_1 / (1 + m)) - m * jnp.log1p(s_less_1 / 2)
        return (m - 1) * tangent_bond(eta) + second_order


class SPT(EqualSphereChains):
    """Boublík's scaled particle theory, for mixtures of chains of one sphere size (by mean m).

        Z = 1/(1-η) + 3αη/(1-η)² + η² [49α - 31 - (11α - 7) η - (25α - 21) η²] / 6(1-η)³

    with α = (m + 1) / 2. `HardBodies(..., equation="spt")` is this equation for any body.

    Args:
        segments: chain length m of each component, a real number >= 1.
        diameter: σ (L), shared by all components.

    Source: Yu et al., Fluid Phase Equilib. 102, 159 (1994), eq. 31.
    """

    def _bonding(self, eta: Scalar, x: Fractions) -> Scalar:
        m = mean(x, self.segments)
        return boublik_spt(eta, (m + 1) / 2) - m * carnahan_starling(eta)


class PYCS(EqualSphereChains):
    """Chiew's Percus-Yevick theory, for mixtures of chains of one sphere size (by mean m).

        Z = m Z_CS - (m - 1) (1 + η/2) / (1 - η)²

    Args:
        segments: chain length m of each component, a real number >= 1.
        diameter: σ (L), shared by all components.

    Source: Yu et al., Fluid Phase Equilib. 102, 159 (1994), eq. 32.
    """

    def _bonding(self, eta: Scalar, x: Fractions) -> Scalar:
        return (mean(x, self.segments) - 1) * (jnp.log1p(-eta) - 1.5 * eta / (1 - eta))
