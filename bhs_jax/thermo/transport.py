"""Viscosity and thermal conductivity of one state, from its residual entropy."""

import dataclasses
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax import units
from bhs_jax._base import checks
from bhs_jax._base.modules import replaced
from bhs_jax._compile.structure import take_apart
from bhs_jax._numerics.polynomials import horner
from bhs_jax.models.base import Fractions, Model, PerComponent, info_of, mean
from bhs_jax.models.transport import Transport
from bhs_jax.thermo import properties, totals
from bhs_jax.thermo.prepared import PreparedModel

# Hopp and Gross's dilute gas, in W/(m K) from K, Å and g/mol.
_TRANSLATION, _INTERNAL = 0.083235, (0.0, -0.0167141e-5, 0.0470581e-5)


class _Gas(NamedTuple):
    transport: Transport
    segments: PerComponent
    sigma: PerComponent
    epsilon: PerComponent | None  # None for hard segments
    cross_section: PerComponent  # σ²Ω
    mass: PerComponent


def require(model: Model, count: int, name: str) -> None:
    """Raise a ValueError unless the model has what this property needs."""
    transport, names = model._transport, info_of(model).names
    known: Array | np.ndarray = np.zeros((count, 1))
    known = getattr(transport, name, known)
    if transport is None or not (checks.is_traced(known) or np.any(known, axis=1).all()):
        lacking = np.flatnonzero(~np.any(known, axis=1))
        whom = ", ".join(names[k] if names else f"component {k + 1}" for k in lacking)
        raise ValueError(
            f"{name} needs coefficients, which this model lacks for {whom}. Fit them to data with "
            f"`bhs fit`, or give them with model.with_transport(Transport({name}=...)) or a "
            "[transport] table in its file; list_fluids() shows which fluids have them in pc-saft"
        )
    totals.require(model, name, "molar_mass")


def with_coefficients(ready: PreparedModel, model: Model) -> PreparedModel:
    """No other property needs them, so a prepared model comes without."""
    if model._transport is None:
        return ready
    whole = replaced(ready.structure.model(ready.numbers), _transport=model._transport)
    structure, numbers = take_apart(whole)
    return dataclasses.replace(ready, structure=structure, numbers=numbers)


def viscosity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    gas = _gas(model, t)
    s = properties.entropy(model, t, rho, x) / mean(x, gas.segments)
    dilute = 5 / 16 * jnp.sqrt(gas.mass * t / math.pi) / gas.cross_section
    coefficients = _mixed(gas.transport.viscosity, gas, t, s, x)
    return _wilke(dilute, gas, x) * jnp.exp(horner(coefficients, s))


def thermal_conductivity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    gas = _gas(model, t)
    m, s = gas.segments, properties.entropy(model, t, rho, x) / mean(x, gas.segments)
    dilute = _TRANSLATION * jnp.sqrt(t * m / gas.mass) / gas.cross_section
    if gas.epsilon is not None:
        internal = horner(_INTERNAL, t / (gas.epsilon * m)) * m**2 * gas.sigma**3 * gas.epsilon
        dilute += internal * jnp.exp(2 * s)
    dilute = jnp.where(dilute > 0, dilute * units.watt_per_meter_kelvin, jnp.nan)
    a, b, c, d = _mixed(gas.transport.thermal_conductivity, gas, t, s, x)
    return _wilke(dilute, gas, x) * jnp.exp(a + s * (b + d * s) - c * jnp.expm1(s))


def _gas(model: Model, t: Scalar) -> _Gas:
    transport, masses = model._transport, getattr(model._ideal_gas, "molar_mass", None)
    assert transport is not None and masses is not None
    volumes, segments = model.molecular_volumes(t), model._chain_lengths(t)
    segments = jnp.ones_like(volumes) if segments is None else segments
    sigma, epsilon = model._lennard_jones() or (jnp.cbrt(6 / math.pi * volumes / segments), None)
    sigma = sigma if transport.sigma is None else transport.sigma
    epsilon = epsilon if transport.epsilon is None else transport.epsilon
    omega = 1.0 if epsilon is None else _collision_integral(t / epsilon)
    return _Gas(transport, segments, sigma, epsilon, sigma**2 * omega, masses)


def _collision_integral(t: Array) -> Array:
    """Ω(2,2) of Lennard-Jones spheres: Neufeld, Janzen and Aziz, J. Chem. Phys. 57, 1100 (1972)."""
    power = t**0.14874
    smooth = 1.16145 / power + 0.52487 * jnp.exp(-0.7732 * t) + 2.16178 * jnp.exp(-2.43787 * t)
    return smooth - 6.435e-4 * power * jnp.sin(18.0323 * t**-0.7683 - 7.27371)


def _mixed(rows: Array, gas: _Gas, t: Scalar, s: Scalar, x: Fractions) -> list[Scalar]:
    """A with the terms of E and F, by mole fractions; then B, C and D, by those of segments."""
    a, *others, e, f = (rows + jnp.where(jnp.any(rows != 0, axis=1), 0, jnp.nan)[:, None]).T
    a += e * jnp.log(t if gas.epsilon is None else t / gas.epsilon) + f * jnp.exp(4 * s)
    shares = x * gas.segments / mean(x, gas.segments)
    return [mean(x, a), *(mean(shares, own) for own in others)]


def _wilke(values: PerComponent, gas: _Gas, x: Fractions) -> Scalar:
    """Wilke's rule for a dilute gas, which Mason and Saxena use for its conductivity too."""
    if len(x) == 1:
        return values[0]
    sections, masses = (own[None] / own[:, None] for own in (gas.cross_section, gas.mass))
    hindrance = (1 + jnp.sqrt(sections)) ** 2 / jnp.sqrt(8 * (1 + 1 / masses))
    return jnp.sum(x * values / jnp.sum(hindrance * x[None], axis=1))
