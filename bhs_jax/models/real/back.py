"""Augmented van der Waals equations: BACK, SAFT with BACK's attraction, and BACKONE's hard term."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._numerics.polynomials import horner
from bhs_jax.models.base import (
    Fractions,
    Model,
    Parts,
    PerComponent,
    SummedModel,
    Term,
    check_count,
    mean,
    summed,
)
from bhs_jax.models.hard.closed_forms import tangent_bond
from bhs_jax.models.hard.hard_bodies import EQUATIONS, exact_mixing
from bhs_jax.models.hard.sphere_mixture import SphereSums, carnahan_starling
from bhs_jax.models.real.unlike_pairs import checked_k12, pair_energy, pair_mean, pair_sum

CLOSE_PACKING = math.pi * math.sqrt(2) / 6

# Chen and Kreglewski's (1977) D_nk: a row a power of u/kT, a column a power of V⁰/V, both from 1.
# fmt: off
_CONSTANTS = (
    (-8.8043, 4.164627, -48.203555, 140.4362, -195.23339, 113.515),
    (2.9396, -6.0865383, 40.137956, -76.230797, -133.70055, 860.25349, -1535.3224, 1221.4261,
     -409.10539),
    (-2.8225, 4.7600148, 11.257177, -66.382743, 69.248785),
    (0.34, -3.1875014, 12.231796, -12.110681),
)
# fmt: on


class ConvexBodies(SummedModel):
    """Boublík (2005) eq. 10. A mixture takes the α and β of Boublík (1989), eqs. 32 to 34."""

    volumes: PerComponent
    alpha: PerComponent

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.volumes

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        shape: Any = self.alpha[0], self.alpha[0] ** 2, 1.0
        if len(x) > 1:
            size = jnp.cbrt(self.alpha * self.volumes)
            shape = exact_mixing(x, size, 3 * size**2, self.volumes)
        return {"hard_body": EQUATIONS["bmcsl"](density * mean(x, self.volumes), *shape)}


class _Chains(SummedModel):
    """TPT1, from the volumes of the molecules."""

    volumes: PerComponent
    segments: PerComponent

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.volumes

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        eta, m = density * mean(x, self.volumes), mean(x, self.segments)
        if len(x) == 1:
            return {
                "hard_sphere": m * carnahan_starling(eta),
                "bonding": (m - 1) * tangent_bond(eta),
            }
        diameters = jnp.cbrt(self.volumes * (6 / math.pi / self.segments))
        spheres = SphereSums.of_equal_spheres(self.segments, diameters).mixed(eta, x)
        return spheres.chain_parts(x, self.segments, diameters)


class BACKDispersion(Term):
    """Chen and Kreglewski's attraction, that of `BACK` and `SAFT`, at the η of any reference.

        a = ⟨m⟩ ΣΣ D_nk (u/kT)ⁿ (η / η_close-packed)^k,   u = u⁰ (1 + e/kT)

    Mixtures take the mean of u_ij = k12 (u_i u_j)^½ with the weights x_i m_i x_j m_j
    (v_i^⅓ + v_j^⅓)³, where v is the reference's volume of a segment. The sum was fitted to argon,
    and fails far below kT = 0.5 u⁰.

    Args:
        epsilon, acentric_energy, k12: as in `BACK`, which cites the source.
        segments: m of each component; by default a molecule is one segment.
    """

    epsilon: PerComponent
    segments: PerComponent | None
    acentric_energy: PerComponent
    k12: Array
    name: ClassVar[str] = "attraction"

    def __init__(
        self,
        epsilon: Numbers,
        segments: Numbers | None = None,
        *,
        acentric_energy: Numbers = 0.0,
        k12: Numbers = 1.0,
    ) -> None:
        self.epsilon, self.acentric_energy, lengths = checks.per_component(
            epsilon=checks.positive("epsilon", epsilon),
            acentric_energy=checks.finite("acentric_energy", acentric_energy),
            segments=checks.positive("segments", 1 if segments is None else segments),
        )
        self.segments = None if segments is None else lengths
        self.k12 = checked_k12(k12, len(lengths))

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        volumes, m = jnp.asarray(reference.molecular_volumes(temperature)), self.segments
        energies = self.epsilon * (1 + self.acentric_energy / temperature)
        energy = energies[0]
        if len(x) > 1:
            amounts, units = (x, volumes) if m is None else (x * m, volumes * (1 / m))
            weights = pair_sum(jnp.cbrt(units)) ** 3
            energy = pair_mean(amounts, weights * pair_energy(energies, self.k12))
            energy /= pair_mean(amounts, weights)
        packing = density * mean(x, volumes) / CLOSE_PACKING
        orders = [horner(row, packing) * packing for row in _CONSTANTS]
        of_a_segment = horner(orders, energy / temperature) * (energy / temperature)
        return of_a_segment if m is None else mean(x, m) * of_a_segment

    def _check(self, model: Model) -> None:
        check_count("BACKDispersion", len(self.epsilon), model)


class _ChenKreglewski(SummedModel):
    """The soft volume that BACK gives a molecule, and SAFT a segment."""

    epsilon: PerComponent
    close_packed_volume: PerComponent
    acentric_energy: PerComponent
    softness: PerComponent
    k12: Array

    def _store(self, epsilon: Numbers, volume: Numbers, *others: Numbers, **shape: Array) -> Array:
        """Check and keep the common arguments, and return the model's own `shape` parameter."""
        acentric_energy, softness, k12 = others
        common = checks.per_component(
            epsilon=checks.positive("epsilon", epsilon),
            close_packed_volume=checks.positive("close_packed_volume", volume),
            acentric_energy=checks.finite("acentric_energy", acentric_energy),
            softness=checks.below_one("softness", softness),
            **shape,
        )
        self.epsilon, self.close_packed_volume, self.acentric_energy, self.softness, own = common
        self.k12 = checked_k12(k12, len(own))
        return own

    def _unit_volumes(self, temperature: Scalar) -> PerComponent:
        shrinkage = 1 - self.softness * jnp.exp(-3 * self.epsilon / temperature)
        return CLOSE_PACKING * self.close_packed_volume * shrinkage**3


class BACK(_ChenKreglewski):
    """The Boublík-Alder-Chen-Kreglewski equation: a hard convex body with 24 terms of attraction.

        a = a_hard(η, α) + BACKDispersion,   η = (π √2 / 6) V⁰/V
        V⁰ = V⁰⁰ [1 - C exp(-3 u⁰/kT)]³

    a_hard is the "bmcsl" equation of `HardBodies`. The source treats pure fluids. Mixtures here
    take its "one-fluid" α and β.

    Args:
        epsilon: u⁰/k of each component (K), which is near the critical temperature.
        close_packed_volume: V⁰⁰ (Å³ a molecule); multiply a printed value by
            `units.cubic_centimeter_per_mole`.
        alpha: the nonsphericity α.
        acentric_energy: e/k (K), which the papers call η/k. It is 0 for the noble gases.
        softness: C.
        k12: one number for every unlike pair, or a symmetric matrix with ones on its diagonal.

    Source: Boublík, "Geometrical characteristics of the enlarged fused hard sphere models of
    simple molecules" (2005), eqs. 9 to 12. The D_nk are Chen and Kreglewski's, via Clapeyron.jl.
    """

    alpha: PerComponent

    def __init__(
        self,
        epsilon: Numbers,
        close_packed_volume: Numbers,
        alpha: Numbers = 1.0,
        *,
        acentric_energy: Numbers = 0.0,
        softness: Numbers = 0.12,
        k12: Numbers = 1.0,
    ) -> None:
        common = (epsilon, close_packed_volume, acentric_energy, softness, k12)
        self.alpha = self._store(*common, alpha=checks.positive("alpha", alpha))

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self._unit_volumes(temperature)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        bodies = ConvexBodies(self.molecular_volumes(temperature), self.alpha)
        attraction = BACKDispersion._of(self, segments=None)
        return summed(bodies, attraction).helmholtz_parts(temperature, density, x)


class SAFT(_ChenKreglewski):
    """Chains of m tangent segments, each of which is a BACK sphere.

        a = m a_CS(η) - (m - 1) ln g(η) + BACKDispersion,   η = (π √2 / 6) m V⁰/V

    The source prints the repulsion only. With BACK's attraction this is the non-associating
    SAFT of Huang and Radosz, and their parameters apply (most of them with e/k = 10 K). Mixtures
    take the BMCSL equation.

    Args:
        segments: m of each component, at least 1.
        epsilon: u⁰/k of a segment (K).
        close_packed_volume: V⁰⁰ of a segment (Å³).
        acentric_energy, softness, k12: as in `BACK`.

    Source: eq. 14 of the paper cited in `BACK`; Huang and Radosz via Clapeyron.jl's CKSAFT.
    """

    segments: PerComponent

    def __init__(
        self,
        segments: Numbers,
        epsilon: Numbers,
        close_packed_volume: Numbers,
        *,
        acentric_energy: Numbers = 0.0,
        softness: Numbers = 0.12,
        k12: Numbers = 1.0,
    ) -> None:
        common = (epsilon, close_packed_volume, acentric_energy, softness, k12)
        self.segments = self._store(*common, segments=checks.at_least("segments", segments, 1))

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.segments * self._unit_volumes(temperature)

    def _chain_lengths(self, temperature: Scalar) -> PerComponent:
        return self.segments

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        chains = _Chains(self.molecular_volumes(temperature), self.segments)
        return summed(chains, BACKDispersion._of(self)).helmholtz_parts(temperature, density, x)


def backone_volumes(warmth: PerComponent, density: PerComponent) -> PerComponent:
    """Boublík (2005) eq. 13, from (T/T₀)^γ and ρ₀."""
    return 0.1617 / (density * (0.689 + 0.311 * warmth))


def checked_scales(temperature: Numbers, density: Numbers, **others: Any) -> dict[str, Any]:
    """BACKONE's T₀ and ρ₀ and its other parameters, by name and by component."""
    scales = {"characteristic_temperature": temperature, "characteristic_density": density}
    return checks.by_component(**{n: checks.positive(n, v) for n, v in scales.items()}, **others)


class BackoneHardBody(Model):
    """The repulsive term of BACKONE: BACK's hard body, with a packing law of its own.

        η = 0.1617 (ρ/ρ₀) / [0.689 + 0.311 (T/T₀)^γ]

    It has no attraction and no liquid; `Backone` is the whole equation. Mixtures are as in `BACK`.

    Args:
        characteristic_temperature: T₀ of each component (K), near the critical temperature.
        characteristic_density: ρ₀ (molecules per Å³), near the critical density.
        alpha: the nonsphericity α.
        exponent: γ, which the source gives only as about 1/3.

    Source: eqs. 10 and 13 of the paper cited in `BACK`.
    """

    characteristic_temperature: PerComponent
    characteristic_density: PerComponent
    alpha: PerComponent
    exponent: PerComponent
    purely_repulsive: ClassVar[bool] = True

    def __init__(
        self,
        characteristic_temperature: Numbers,
        characteristic_density: Numbers,
        alpha: Numbers = 1.0,
        *,
        exponent: Numbers = 1 / 3,
    ) -> None:
        shape = {"alpha": checks.positive("alpha", alpha)}
        shape["exponent"] = checks.at_least("exponent", exponent, 0)
        vars(self).update(
            checked_scales(characteristic_temperature, characteristic_density, **shape)
        )

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        reduced = temperature / self.characteristic_temperature
        return backone_volumes(reduced**self.exponent, self.characteristic_density)

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        bodies = ConvexBodies(self.molecular_volumes(temperature), self.alpha)
        return bodies.residual_helmholtz(temperature, density, x)
