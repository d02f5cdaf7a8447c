"""Residual properties term by term."""

import functools
from collections import OrderedDict
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._compile.batching import Kernel
from bhs_jax._compile.staging import traced_once
from bhs_jax.models.base import Fractions, Model, Parts, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.properties import with_log_slope


class _Part(Model):
    whole: Model
    name: str = eqx.field(static=True)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.whole.molecular_volumes(temperature)

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        return helmholtz(self.whole, temperature, density, x)[self.name]


def helmholtz(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Parts:
    return traced_once(_ordered, model, t, rho, x)


def _ordered(model: Model, *state: Any) -> Parts:
    return OrderedDict(model._all_parts(*state))  # JAX would sort the keys of a plain dict


def compressibility_factor(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Parts:
    _, parts = with_log_slope(lambda denser: helmholtz(model, t, denser, x), rho)
    return OrderedDict(ideal=jnp.where(jnp.isnan(rho), rho, 1), **parts)


def pressure(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Parts:
    return jax.tree.map(lambda z: rho * t * z, compressibility_factor(model, t, rho, x))


def _each(linear: Kernel) -> Kernel:
    """For a property that is linear in the Helmholtz energy."""

    @functools.wraps(linear)
    def by_term(model: Model, *state: Any) -> Parts:
        names = helmholtz(model, *state)
        return OrderedDict((name, linear(_Part(model, name), *state)) for name in names)

    return by_term


chemical_potential, enthalpy = _each(properties.chemical_potential), _each(properties.enthalpy)


def ln_fugacity_coefficient(model: Model, *state: Any) -> Parts:
    parts = chemical_potential(model, *state)
    whole = properties.compressibility_factor(model, *state)
    return OrderedDict(parts, minus_ln_Z=jnp.broadcast_to(-jnp.log(whole), state[-1].shape))


def isobaric_heat_capacity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Parts:
    """The slope of each term's enthalpy along the whole model's isobar."""
    z, slope = with_log_slope(lambda hot: properties.compressibility_factor(model, hot, rho, x), t)
    expansion = -rho * (z + slope) / properties.z_and_dp_drho(model, t, rho, x)[1]
    along = jax.jvp(lambda *at: enthalpy(model, *at, x), (t, rho), (t, expansion))
    return jax.tree.map(jnp.add, *along)


KERNELS: dict[str, Kernel] = {  # by the name of the State's method
    "residual_helmholtz": helmholtz,
    "compressibility_factor": compressibility_factor,
    "pressure": pressure,
    "residual_chemical_potential": chemical_potential,
    "ln_fugacity_coefficient": ln_fugacity_coefficient,
    "residual_energy": _each(properties.energy),
    "residual_enthalpy": enthalpy,
    "residual_entropy": _each(properties.entropy),
    "residual_isochoric_heat_capacity": _each(properties.isochoric_heat_capacity),
    "residual_isobaric_heat_capacity": isobaric_heat_capacity,
}
