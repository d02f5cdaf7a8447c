"""Boublík's perturbation theory of convex molecules."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax.models.base import Fractions, Parts, mean
from bhs_jax.models.hard.hard_bodies import EQUATIONS, exact_mixing
from bhs_jax.models.real.kihara_integrals import correlated_integrals, uniform_integrals
from bhs_jax.models.real.kihara_molecules import KiharaMolecules
from bhs_jax.models.real.kihara_vapor import KiharaVapor
from bhs_jax.models.real.unlike_pairs import pair_mean, pair_product, pair_sum
from bhs_jax.models.structure.percus_yevick import PercusYevick


class Kihara(KiharaMolecules):
    """Convex cores with u = 4ε [(σ/s)¹² - (σ/s)⁶] in the shortest distance s between them.

        a = a_hard + ρ ΣΣ x_i x_j [I1/2 - K I2/4 + S_ij g_ij (δ_ij - d_ij)/2]
        In = ∫ (u_p/kT)ⁿ g_ij(s) S_ij(s) ds

    The hard body is the core grown by d/2, with d from eq. 13; a_hard is eq. 29 and K its
    compressibility. g is scaled from the Percus-Yevick spheres of equal volume (eq. 15). The last
    term makes up for an unlike pair's own thickness δ_ij, which is not the mean d_ij.

        variant              perturbation u_p               g - 1 at contact
        "barker-henderson"   u beyond σ, 0 within           raised to the BMCSL value (eqs. 13-20)
        "wca-hybrid"         u beyond the well, -ε within   Percus-Yevick (eq. 12)

    The critical temperature comes out too high, so stay below 0.9 of the true one.

    Args:
        epsilon: the well depth ε/k of each component (K).
        sigma: σ (Å). Unlike pairs take the mean.
        cores: a `Body` (Å) or one a component, such as `Body.rod(length)` or
            `Body.sphere(diameter)`. None is no core: a Lennard-Jones molecule.
        k12: the factor in ε_ij = k12 (ε_i ε_j)^½. One number for every unlike pair, or a
            symmetric matrix with ones on its diagonal.
        variant: a name from the table.

    Source: Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989).
    """

    __init__ = KiharaMolecules.__init__  # for type checkers, which would invent one
    states_at_once: ClassVar[int] = 2**8

    def vapor(self) -> KiharaVapor:
        """The virial vapor of the same molecules, for the `vapor_model` of `saturation`."""
        return KiharaVapor(self.epsilon, self.sigma, self.cores, k12=self.k12, variant=self.variant)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        pairs, (thickness, bodies) = self._pairs(), self._hard_bodies(temperature)
        contact = pair_sum(thickness) / 2
        eta = density * mean(x, bodies.volume)
        shape = exact_mixing(x, bodies.mean_radius, bodies.surface, bodies.volume)

        def hard_body(packing: Scalar) -> Scalar:
            return EQUATIONS["convex"](packing, *shape)

        def excess_pressure(packing: Scalar) -> Scalar:
            return packing * jax.jvp(hard_body, (packing,), (packing,))[1]

        compressibility = 1 / (1 + jax.jvp(excess_pressure, (eta,), (jnp.ones_like(eta),))[1])

        # Eq. 15: h is that of spheres of equal volume, times the ratio of the areas.
        diameters = jnp.cbrt(6 / math.pi * bodies.volume)
        scale = pair_sum(bodies.surface) / pair_sum(math.pi * diameters**2)
        b = pair_product(diameters) / pair_sum(diameters)
        b *= mean(x, diameters**2) / mean(x, diameters**3)
        if self.variant == "barker-henderson":
            scale *= 1 + 2 * b**2 * eta / ((1 - eta) * (1 - eta + 3 * b))

        spheres = PercusYevick(diameters, density * x)
        uniform = uniform_integrals(pairs, temperature, contact, self.variant)
        correlated = correlated_integrals(pairs, temperature, contact, self.variant, spheres)
        first, second = (
            density * pair_mean(x, one + scale * h)
            for one, h in zip(uniform, correlated, strict=True)
        )
        parts = {"hard_body": hard_body(eta), "first_order": first / 2}
        parts["second_order"] = -compressibility * second / 4
        if self.n_components > 1:
            g = 1 + scale * eta * (1 - eta + 3 * b) / (1 - eta) ** 2
            gap = pairs.thickness(temperature, self.variant) - contact
            parts["nonadditive"] = density * pair_mean(x, pairs.surface_at(contact) * g * gap) / 2
        return parts
