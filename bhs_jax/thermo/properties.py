"""Each property of one state, as a derivative of the residual Helmholtz energy a = A/NkT.

Every function takes a model, a temperature t, a density rho and x, and `map_states` batches it.
"""

import functools
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.staging import traced_once
from bhs_jax._compile.taylor import BRANCHING
from bhs_jax._compile.walker import applied_to_first
from bhs_jax.models.base import Fractions, Model, Parts, PerComponent

_MOST_IN_FORWARD_MODE = 8  # components


def with_log_slope(function: Callable[[Scalar], Any], point: Scalar) -> tuple[Any, Any]:
    """f(v) and v df/dv, in forward mode."""
    return jax.jvp(function, (point,), (point,))


def helmholtz(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    value = jnp.asarray(traced_once(_residual_helmholtz, model, t, rho, x))
    if value.size != 1:
        raise ValueError(
            f"{type(model).__name__}.residual_helmholtz must return one number for one state, "
            f"not an array of shape {value.shape}"
        )
    return value.reshape(()).astype(jnp.result_type(rho))


def packing_fraction(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    eta = traced_once(Model.packing_fraction, model, t, rho, x)
    return eta.astype(jnp.result_type(rho))


def mean_volume(model: Model, t: Scalar, x: Fractions) -> Scalar:
    return packing_fraction(model, t, jnp.ones_like(t), x)


def compressibility_factor(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return 1 + with_log_slope(lambda denser: helmholtz(model, t, denser, x), rho)[1]


def pressure(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return rho * t * compressibility_factor(model, t, rho, x)


def z_and_dp_drho(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> tuple[Scalar, Scalar]:
    """Z, and ∂(P/kT)/∂ρ."""
    z, slope = with_log_slope(lambda denser: compressibility_factor(model, t, denser, x), rho)
    return z, z + slope


def chemical_potential(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> PerComponent:
    """∂(ρa)/∂ρ_i, by way of ρ and x, so that it holds at zero density."""
    if len(x) > 1 and _branches(lambda x: helmholtz(model, t, rho, x), x):
        # On the edge, a guard such as clip(x, 0, 1) has the wrong slope.
        eps = jnp.finfo(x.dtype).eps
        x += jax.lax.stop_gradient(jnp.clip(x, eps**1.25, 1 - eps) - x)
    # Reverse mode is the shorter, but a NaN on the unused side of a guard would spoil it.
    guarded = functools.partial(_branches, lambda s: helmholtz(model, t, s * rho, s * x), t)
    if len(x) > _MOST_IN_FORWARD_MODE or not guarded():
        return reverse_chemical_potential(model, t, rho, x)[0]
    a, along = jax.linearize(functools.partial(helmholtz, model, t), rho, x)
    toward_each = jnp.eye(len(x), dtype=x.dtype) - x[None]
    return a + jax.vmap(along, (None, 0))(rho, toward_each)


def _branches(function: Callable[[Array], Scalar], example: Array) -> bool:
    return not BRANCHING.isdisjoint(applied_to_first(function, example))


def reverse_chemical_potential(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Any:
    """The same in reverse mode, and Z."""
    a, (by_density, by_x) = jax.value_and_grad(helmholtz, (2, 3))(model, t, rho, x)
    return a + rho * by_density + by_x - jnp.sum(x * by_x), 1 + rho * by_density


def potentials(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> tuple[PerComponent, Scalar]:
    """ln(f_i / x_i kT), and the pressure: what two phases are compared by."""
    return traced_once(_potentials, model, t, rho, x, mend=False)


def _potentials(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> tuple[PerComponent, Scalar]:
    mu, z = reverse_chemical_potential(model, t, rho, x)
    return mu + jnp.log(rho), rho * t * z


def energy_of_amounts(model: Model, t: Scalar, rho: Scalar) -> Callable[[Array], Scalar]:
    """Residual A/kT in the volume of one molecule at this density, from the amounts in it."""

    def energy(amounts: PerComponent) -> Scalar:
        total = jnp.sum(amounts)
        x = amounts / total if len(amounts) > 1 else jnp.ones(1, amounts.dtype)
        return total * helmholtz(model, t, total * rho, x)

    return energy


def dilute_chemical_potential(model: Model, t: Scalar, partial: Array) -> PerComponent:
    """2 Σ_j B_ij ρ_j: the first order in the partial densities."""

    def slope(x: Fractions) -> PerComponent:
        mu = functools.partial(chemical_potential, model, t, x=x)
        return jax.jacfwd(mu)(jnp.zeros_like(t))

    return partial @ jax.vmap(slope)(jnp.eye(len(partial), dtype=partial.dtype))


def ln_fugacity_coefficient(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> PerComponent:
    z = compressibility_factor(model, t, rho, x)
    return chemical_potential(model, t, rho, x) - jnp.log(z)


def ln_phi_at_pressure(
    model: Model, t: Scalar, rho: Scalar, p: Scalar, x: Fractions
) -> PerComponent:
    """For a liquid at low pressure, whose computed Z would be mostly rounding error."""
    dense = rho > 0
    z = compressibility_factor(model, t, rho, x)
    z = jnp.where(dense & (z < 0.5), p / (jnp.where(dense, rho, 1) * t), z)
    return chemical_potential(model, t, rho, x) - jnp.log(z)


def isothermal_compressibility(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return 1 / (rho * t * z_and_dp_drho(model, t, rho, x)[1])


def partial_molar_volume(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> PerComponent:
    _, slope = with_log_slope(lambda denser: chemical_potential(model, t, denser, x), rho)
    return (1 + slope) / (rho * jnp.sum(x * (1 + slope)))


def energy(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return 0 - with_log_slope(lambda warmer: helmholtz(model, warmer, rho, x), t)[1]


def enthalpy(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    state = (model, t, rho, x)
    return energy(*state) + compressibility_factor(*state) - 1


def entropy(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    state = (model, t, rho, x)
    return energy(*state) - helmholtz(*state)


def isochoric_heat_capacity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    u, slope = with_log_slope(lambda warmer: energy(model, warmer, rho, x), t)
    return u + slope


def isobaric_heat_capacity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    state = (model, t, rho, x)
    z, slope = with_log_slope(lambda warmer: compressibility_factor(model, warmer, rho, x), t)
    return isochoric_heat_capacity(*state) + (z + slope) ** 2 / z_and_dp_drho(*state)[1] - 1


def contact_value(
    model: Model, t: Scalar, rho: Scalar, i: Scalar, j: Scalar, x: Fractions
) -> Scalar:
    return traced_once(type(model).contact_value, model, t, rho, x, i, j)


def contact_value_derivative(
    model: Model, t: Scalar, rho: Scalar, i: Scalar, j: Scalar, x: Fractions
) -> Scalar:
    return with_log_slope(lambda denser: contact_value(model, t, denser, i, j, x), rho)[1]


def site_fractions(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Parts:
    if not (fractions := model._site_fractions(t, rho, x)):
        raise ValueError("this model has no Association, and so no sites")
    return OrderedDict(fractions)


def _residual_helmholtz(model: Model, *state: Any) -> Scalar:
    return model.residual_helmholtz(*state)
