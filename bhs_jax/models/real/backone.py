"""BACKONE, with attractive coefficients of our own."""

import functools
import json
from importlib import resources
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
from bhs_jax.models.real import saager_fischer
from bhs_jax.models.real.back import ConvexBodies, backone_volumes, checked_scales
from bhs_jax.models.real.unlike_pairs import PerPair, checked_k12, pair_energy, pair_mean, pair_sum


@functools.cache
def _terms() -> list[list]:
    """A row (c, m, n, o) a term, from fitting/backone.py."""
    return json.loads((resources.files(__package__) / "backone.json").read_text())["terms"]


class _BackoneTerm(Term):
    characteristic_temperature: PerComponent
    characteristic_density: PerComponent

    def _sizes(self) -> PerPair:
        return (pair_sum(jnp.cbrt(1 / self.characteristic_density)) / 2) ** 3

    def _volume(self, x: Fractions) -> Scalar:
        return pair_mean(x, self._sizes()) if len(x) > 1 else 1 / self.characteristic_density[0]

    def _check(self, model: Model) -> None:
        check_count(type(self).__name__, len(self.characteristic_density), model)


class BackoneDispersion(_BackoneTerm):
    """The attraction of `Backone`, whose arguments and source it has, for any reference.

        a = Σ c (T/T₀)^(-m/2) (ρ/ρ₀)ⁿ (α - 1)^o

    The 30 coefficients c are ours, not the published ones: they are fitted to methane, oxygen and
    ethane. The mixing rules are ours too: one fluid with the mean α, the mean volume
    v_ij = [(ρ₀_i^-⅓ + ρ₀_j^-⅓)/2]³, and the mean of T₀_ij = k12 (T₀_i T₀_j)^½ with the weights
    x_i x_j v_ij.
    """

    alpha: PerComponent
    k12: Array
    name: ClassVar[str] = "attraction"

    def __init__(
        self,
        characteristic_temperature: Numbers,
        characteristic_density: Numbers,
        alpha: Numbers = 1.0,
        *,
        k12: Numbers = 1.0,
    ) -> None:
        scales = characteristic_temperature, characteristic_density
        vars(self).update(checked_scales(*scales, alpha=checks.positive("alpha", alpha)))
        self.k12 = checked_k12(k12, len(self.alpha))

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        energy, volume = self.characteristic_temperature[0], self._volume(x)
        if len(x) > 1:
            energies = pair_energy(self.characteristic_temperature, self.k12)
            energy = pair_mean(x, self._sizes() * energies) / volume
        cold, long = jnp.sqrt(energy / temperature), mean(x, self.alpha) - 1
        by_density: dict[int, Scalar] = {}
        for c, m, n, o in _terms():
            by_density[n] = by_density.get(n, 0) + c * cold**m * long**o
        return horner([by_density.get(n, 0) for n in range(max(by_density) + 1)], density * volume)


class BackonePoles(_BackoneTerm):
    """Saager and Fischer's dipole and quadrupole, as in `Backone`, for any reference.

    They have half-integer powers of the density, so there is no B3 with a dipole, and no B4 with
    a quadrupole.
    """

    squared_dipole: PerComponent | None
    squared_quadrupole: PerComponent | None

    def __init__(
        self,
        characteristic_temperature: Numbers,
        characteristic_density: Numbers,
        *,
        squared_dipole: Numbers | None = None,
        squared_quadrupole: Numbers | None = None,
    ) -> None:
        if squared_dipole is None and squared_quadrupole is None:
            raise ValueError("BackonePoles needs a squared_dipole, a squared_quadrupole or both")
        moments = _checked_moments(squared_dipole, squared_quadrupole)
        scales = characteristic_temperature, characteristic_density
        vars(self).update(checked_scales(*scales, **moments))

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Parts:
        tau, volume = temperature / self.characteristic_temperature, self._volume(x)
        shares = x / jnp.sqrt(self.characteristic_density * volume)
        return {
            name: saager_fischer.helmholtz(terms, tau, density * volume, moments, shares)
            for name, terms, moments in (
                ("dipole", saager_fischer.DIPOLE, self.squared_dipole),
                ("quadrupole", saager_fischer.QUADRUPOLE, self.squared_quadrupole),
            )
            if moments is not None
        }


def _checked_moments(dipole: Numbers | None, quadrupole: Numbers | None) -> dict[str, Any]:
    moments = {"squared_dipole": dipole, "squared_quadrupole": quadrupole}
    return {name: v if v is None else checks.at_least(name, v, 0) for name, v in moments.items()}


class Backone(SummedModel):
    """A hard convex body whose attraction depends on its shape, with a dipole and a quadrupole.

        a = BackoneHardBody + BackoneDispersion + BackonePoles

    The attraction has coefficients of our own, so published T₀, ρ₀ and α carry over only roughly.

    Args:
        characteristic_temperature: T₀ of each component (K), near the critical temperature.
        characteristic_density: ρ₀ (molecules per Å³), near the critical density.
        alpha: the nonsphericity α.
        squared_dipole, squared_quadrupole: the reduced squared moments μ*² and Q*².
        k12: one number for every unlike pair, or a symmetric matrix with ones on its diagonal.

    Source: eqs. 10 and 13 of the paper cited in `BACK`; the polar terms via teqp.
    """

    characteristic_temperature: PerComponent
    characteristic_density: PerComponent
    alpha: PerComponent
    squared_dipole: PerComponent | None
    squared_quadrupole: PerComponent | None
    k12: Array

    def __init__(
        self,
        characteristic_temperature: Numbers,
        characteristic_density: Numbers,
        alpha: Numbers = 1.0,
        *,
        squared_dipole: Numbers | None = None,
        squared_quadrupole: Numbers | None = None,
        k12: Numbers = 1.0,
    ) -> None:
        moments = _checked_moments(squared_dipole, squared_quadrupole)
        scales = characteristic_temperature, characteristic_density
        vars(self).update(checked_scales(*scales, alpha=checks.positive("alpha", alpha), **moments))
        self.k12 = checked_k12(k12, len(self.alpha))

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        warmth = jnp.exp(jnp.log(temperature / self.characteristic_temperature) / 3)
        return backone_volumes(warmth, self.characteristic_density)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        bodies = ConvexBodies(self.molecular_volumes(temperature), self.alpha)
        terms = BackoneDispersion._of(self), BackonePoles._of(self)
        return summed(bodies, *terms).helmholtz_parts(temperature, density, x)
