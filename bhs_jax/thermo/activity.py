"""Activity coefficients, against the pure liquids at the same temperature and pressure."""

import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.density import density_at_pressure


def ln_activity_at_pressure(
    model: Model, t: Scalar, rho: Scalar, p: Scalar, x: Fractions
) -> PerComponent:
    def potential(pure: Fractions) -> Scalar:
        density = density_at_pressure(model, t, p, pure, "liquid")
        return (
            jnp.log(density) + properties.helmholtz(model, t, density, pure) + p / (density * t) - 1
        )

    references = jax.vmap(potential)(jnp.eye(len(x), dtype=x.dtype))
    return properties.potentials(model, t, rho, x)[0] - references


def ln_activity_coefficient(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> PerComponent:
    return ln_activity_at_pressure(model, t, rho, properties.pressure(model, t, rho, x), x)


def fugacity_over_fraction(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> PerComponent:
    return t * jnp.exp(properties.potentials(model, t, rho, x)[0])
