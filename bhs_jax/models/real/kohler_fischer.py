"""Kohler and Fischer's perturbation theory of two-center Lennard-Jones molecules."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._numerics.roots import implicit_root, newton
from bhs_jax.models.base import Fractions, Parts, PerComponent, ReducibleModel, SummedModel
from bhs_jax.models.hard.hard_bodies import EQUATIONS
from bhs_jax.models.real.unlike_pairs import pure_only
from bhs_jax.models.structure import two_center
from bhs_jax.models.structure.soft_spheres import RADII, TERMS, basis, solve_percus_yevick


class KohlerFischer(ReducibleModel):
    """Two equal Lennard-Jones sites on a rigid bond, to first order in the attraction.

        a = a_dumbbell(d) + (ρ/2kT) ∫ ⟨u_p exp(-u⁰/kT)⟩ Y(r) d³r

    At each orientation the energy is split at its minimum into u⁰ and u_p (eqs. 6, 7). Y solves
    the Percus-Yevick equation for the Boltzmann factor ⟨exp(-u⁰/kT)⟩, averaged over orientations
    (eq. 9). The hard dumbbell has the molecule's bond, and the site diameter d at which the blip
    integral vanishes (eq. 8); its energy is the "kolafa" equation of `HardBodies`.

    d shrinks with density, and eta is that of the dumbbell at zero density. This is a theory of
    the liquid: at a third of liquid density, a is too high by about 0.2. Where the integral
    equation has no solution, above eta = 0.7 or so, the model is NaN.

    Args:
        epsilon: ε/k of a pair of sites (K).
        sigma: σ of a site (Å).
        bond_length: from 0 to σ (Å). At 0 it is a Lennard-Jones fluid of depth 4ε.

    Source: Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989),
    eqs. 6 to 11.
    """

    epsilon: Scalar
    sigma: Scalar
    bond_length: Scalar
    states_at_once: ClassVar[int] = 16

    def __init__(self, epsilon: Numbers, sigma: Numbers, bond_length: Numbers) -> None:
        self.epsilon, self.sigma, length = pure_only(
            "KohlerFischer",
            epsilon=checks.positive("epsilon", epsilon),
            sigma=checks.positive("sigma", sigma),
            bond_length=checks.at_least("bond_length", bond_length, 0),
        )
        self.bond_length = checks.require(
            "bond_length", length, lambda bond, size: bond <= size, "at most sigma", self.sigma
        )

    @property
    def n_components(self) -> int:
        return 1

    def _reduced(self) -> "_Tabulated":
        bond = self.bond_length / self.sigma
        return _Tabulated(self.epsilon, self.sigma, bond, two_center.tabulate(bond))


class _Tabulated(SummedModel):
    """The theory itself, in units of the site's ε and σ."""

    epsilon: Scalar
    sigma: Scalar
    bond: Scalar
    tables: two_center.Tables
    states_at_once: ClassVar[int] = KohlerFischer.states_at_once

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        boltzmann, _ = self._averages(temperature)
        volume, _ = self._dumbbell(self._diameter(boltzmann, np.eye(TERMS)[0]))
        return (volume * self.sigma**3)[None]

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        tables, (boltzmann, perturbation) = self.tables, self._averages(temperature)
        crowding = density * (self.sigma * tables.reach) ** 3
        rough_eta = density * self.sigma**3 * self._dumbbell(1.0)[0]
        cavity, indirect = solve_percus_yevick(boltzmann, crowding, rough_eta)

        volume, alpha = self._dumbbell(self._diameter(boltzmann, cavity))
        integral = _within_reach(perturbation, cavity) + tables.outer_uniform
        integral += tables.outer_correlated @ indirect
        return {
            "hard_body": EQUATIONS["kolafa"](density * self.sigma**3 * volume, alpha, alpha**2, 1),
            "first_order": 2 * math.pi * crowding * self.epsilon / temperature * integral,
        }

    def _averages(self, temperature: Scalar) -> tuple[Array, Array]:
        """⟨exp(-u⁰/kT)⟩ and ⟨u_p exp(-u⁰/kT)⟩ at RADII."""
        weights = jnp.asarray(two_center.orientations()[0])
        factor = jnp.exp(-self.epsilon / temperature * self.tables.repulsion)
        return weights @ factor, weights @ (self.tables.perturbation * factor)

    def _diameter(self, boltzmann: Array, cavity: Array | np.ndarray) -> Scalar:
        """The hard site diameter that eq. 8 gives."""
        polynomial = self.tables.excluded @ cavity / _within_reach(1 - boltzmann, cavity)
        return _blip_root(polynomial)

    def _dumbbell(self, diameter: Scalar | float) -> tuple[Scalar, Scalar]:
        """Its volume, and its α by the Boublík-Nezbeda rule."""
        length = self.bond / diameter
        swelling = 1 + length * (3 - length**2) / 2
        return math.pi / 6 * diameter**3 * swelling, (1 + length) * (2 + length) / (2 * swelling)


@jax.jit
def _blip_root(polynomial: Array) -> Scalar:
    """The diameter at which the polynomial is 1, or NaN if that is beyond the table."""

    def blip(diameter: Scalar, polynomial: Array) -> Scalar:
        return jnp.polyval(polynomial, two_center.diameter_variable(diameter)) - 1

    frozen = jax.lax.stop_gradient(polynomial)
    found = newton(lambda d: blip(d, frozen), jnp.full_like(frozen[0], 0.9), steps=8)
    good = jnp.abs(blip(found, frozen)) < jnp.finfo(found.dtype).eps ** 0.5
    good &= jnp.abs(two_center.diameter_variable(found)) <= 1
    return implicit_root(lambda d: blip(d, polynomial), jnp.where(good, found, jnp.nan))


def _within_reach(function: Array, cavity: Array | np.ndarray) -> Scalar:
    """∫ f Y r² dr, for f at RADII."""
    return function @ (RADII[:, None] ** 2 / len(RADII) * basis(RADII)) @ cavity
