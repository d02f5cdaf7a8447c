"""The properties of one state that need the model's ideal gas, as `properties` has the others."""

import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax.models.base import Fractions, Model, mean
from bhs_jax.models.ideal_gas import REFERENCE_PRESSURE
from bhs_jax.thermo import properties
from bhs_jax.thermo.properties import with_log_slope

_HOW = {
    "molar_mass": "IdealGas(molar_mass=...), in g/mol",
    "heat_capacity": "IdealGas(heat_capacity=...), or IdealGas.from_json(...)",
}


def require(model: Model, purpose: str, *needs: str) -> None:
    """Raise a ValueError unless the model's ideal gas has these fields."""
    if missing := [need for need in needs if getattr(model._ideal_gas, need, None) is None]:
        words = " and ".join(missing).replace("_", " ").replace("heat", "ideal-gas heat")
        raise ValueError(
            f"{purpose} needs the {words}, which this model lacks. Give it one with "
            f"model.with_ideal_gas({_HOW[missing[0]]}) or an [ideal_gas] table in its file; a "
            "named fluid has its own"
        )


def _mass(model: Model, x: Fractions) -> Scalar:
    return mean(x, model._ideal_gas.molar_mass)  # type: ignore[union-attr, arg-type]


def _ideal(model: Model, t: Scalar, x: Fractions) -> tuple[Scalar, Scalar]:
    """G/NkT and H/NkT of the unmixed ideal gases at the reference pressure."""
    gibbs, slope = with_log_slope(lambda warmer: mean(x, model._ideal_gas._gibbs(warmer)), t)  # type: ignore[union-attr]
    return gibbs, -slope


def _ideal_heat_capacity(model: Model, t: Scalar, x: Fractions) -> Scalar:
    return sum(with_log_slope(lambda warmer: _ideal(model, warmer, x)[1], t))  # type: ignore[return-value]


def mass_density(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return rho * _mass(model, x)


def enthalpy(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return _ideal(model, t, x)[1] + properties.enthalpy(model, t, rho, x)


def entropy(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    gibbs, heat = _ideal(model, t, x)
    spread = jnp.log(rho * t / REFERENCE_PRESSURE) + mean(x, jnp.log(jnp.where(x > 0, x, 1)))
    return heat - gibbs - spread + properties.entropy(model, t, rho, x)


def isochoric_heat_capacity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    residual = properties.isochoric_heat_capacity(model, t, rho, x)
    return _ideal_heat_capacity(model, t, x) - 1 + residual


def isobaric_heat_capacity(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    return _ideal_heat_capacity(model, t, x) + properties.isobaric_heat_capacity(model, t, rho, x)


def speed_of_sound(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    state = (model, t, rho, x)
    ratio = isobaric_heat_capacity(*state) / isochoric_heat_capacity(*state)
    return jnp.sqrt(ratio * t * properties.z_and_dp_drho(*state)[1] / _mass(model, x))


def joule_thomson_coefficient(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    """(Tα - 1) / ρc_p, with ρ divided out so that it holds at zero density."""

    def by_density(t: Scalar, rho: Scalar) -> Scalar:
        return jax.jacfwd(properties.helmholtz, 2)(model, t, rho, x)

    slope, turn = jax.jvp(by_density, (t, rho), (t, -rho))
    state = (model, t, rho, x)
    return (turn - slope) / (properties.z_and_dp_drho(*state)[1] * isobaric_heat_capacity(*state))
