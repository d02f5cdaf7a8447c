"""Mixtures of hard spheres as one fluid of an effective diameter."""

import math
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._numerics.polynomials import gauss_legendre
from bhs_jax.models.base import Fractions, Model, PerComponent, mean
from bhs_jax.models.hard.hard_bodies import EQUATIONS


class OneFluidSpheres(Model):
    """Any mixture of hard spheres, by Kolafa's pure-sphere Z at the packing fraction πρd³/6.

        "van-der-waals":  d³ = ΣΣ x_i x_j d_ij³,   d_ij = (d_i + d_j) / 2
        "meyer":          d³ = ΣΣ x_i x_j [d_ij³ + (3/4) η (d_i - d_j)² d_ij]

    η is the true packing fraction. Both rules are here for comparison: `HardSpheres` is better.

    Args:
        diameters: d of each component (L).
        rule: one of the two above.

    Source: Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989),
    eqs. 25 and 31.
    """

    diameters: PerComponent
    rule: str = eqx.field(static=True)
    purely_repulsive: ClassVar[bool] = True

    def __init__(self, diameters: Numbers, rule: str = "van-der-waals") -> None:
        (self.diameters,) = checks.per_component(diameters=checks.sizes("diameters", diameters))
        self.rule = messages.one_of("rule", rule, ("van-der-waals", "meyer"))

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return math.pi / 6 * self.diameters**3

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        eta = self.packing_fraction(temperature, density, x)
        first, second, third = (mean(x, self.diameters**power) for power in (1, 2, 3))
        dilute = (1 + 3 * first * second / third) / 4  # ΣΣ x x d_ij³ over ⟨d³⟩
        if self.rule == "van-der-waals":
            one = jnp.ones_like(eta)
            return EQUATIONS["kolafa"](dilute * eta, one, one, one)

        # Meyer's rule belongs in Z, so integrate (Z - 1)/η, in the smooth variable η/(1 - η).
        nodes, weights = gauss_legendre(32)
        end = eta / (1 - eta)
        t = nodes * end / (1 + nodes * end)
        scale = dilute + (1 - dilute) * t
        y = scale * t
        excess_over_y = (4 - 2 * y + y**2 / 3 - 2 * y**3 / 3) / (1 - y) ** 3
        return end * jnp.sum(weights * scale * excess_over_y * (1 - t) ** 2)
