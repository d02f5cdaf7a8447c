"""Virial coefficients, from the Taylor series of the Helmholtz energy in density."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import Kernel, map_states
from bhs_jax._compile.taylor import coefficients_from_above
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.properties import mean_volume
from bhs_jax.thermo.ranges import warn_outside

HIGHEST_ORDER = 200


def virial_coefficients(
    model: Model,
    order: int,
    x: Numbers | None = None,
    temperature: Numbers = conditions.NO_TEMPERATURE,
) -> Float[Array, "*batch order-1"]:
    """B2 .. B_order of Z = 1 + B2 ρ + B3 ρ² + ..., along the last axis; B_n is in L^(3n - 3).

    `x` and `temperature` may have batch axes, so B2(T) is one call. `order` is at most 200.
    """
    ready, order = prepare(model), checks.whole_number("order", order, 2, HIGHEST_ORDER)
    temperature = conditions.temperature_for(ready, temperature)
    temperature, x = conditions.checked_arrays(ready, x, temperature=temperature)
    series = map_states(_series_kernel(order), ready, [temperature], x)
    if conditions.must_explain(True, series):
        conditions.explain_invalid(temperature, x)
        raise ValueError(
            f"{type(model).__name__} has no virial series to order {order} here: its Helmholtz "
            "energy is not smooth at zero density, or the coefficients overflow"
        )
    warn_outside(ready.limits, temperature, x)
    return series


@functools.cache
def _series_kernel(order: int) -> Kernel:
    def virial_series(model: Model, temperature: Scalar, x: Fractions) -> Array:
        terms = coefficients_from_above(
            lambda density: jnp.reshape(model.residual_helmholtz(temperature, density, x), ()),
            1 / jax.lax.stop_gradient(mean_volume(model, temperature, x)),
            order - 1,
        )
        series = jnp.arange(1, order) * terms
        return conditions.nan_unless(conditions.is_valid(temperature, x), series)

    return virial_series
