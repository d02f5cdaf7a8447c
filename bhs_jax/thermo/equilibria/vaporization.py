"""The size of a molecule from its heat of vaporization."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.structure import Prepared, take_apart
from bhs_jax._numerics.roots import bisect, implicit_root
from bhs_jax.geometry.body import MEASURES, Body
from bhs_jax.models.hard.hard_bodies import EQUATIONS, exact_mixing
from bhs_jax.models.structure.lennard_jones import closest_approach
from bhs_jax.thermo import conditions

_DENSEST = 0.74  # no liquid packs more tightly, and eq. 8 turns over beyond it for long bodies


def diameter_from_vaporization(
    body: Body,
    temperature: Numbers,
    *,
    vapor_pressure: Numbers,
    liquid_density: Numbers,
    heat_of_vaporization: Numbers,
    second_virial_slope: Numbers = 0.0,
    epsilon: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """The diameter (Å) of the spheres of a hard body that has a liquid's entropy of vaporization.

        ΔH/kT = ln(ρ kT / P) - P dB/dT + a(η),   η = ρ d³ V*

    a is the "enlarged" equation of `HardBodies`. The method is meant for the normal boiling
    point. Every argument may be an array, and the result is differentiable in all of them.

    Args:
        body: the shape, in units of the diameter sought, as from `compound_shape(name)`.
        temperature: T (K).
        vapor_pressure: P (K/Å³); see `units`.
        liquid_density: ρ (molecules per Å³).
        heat_of_vaporization: ΔH (K a molecule).
        second_virial_slope: dB/dT of the vapor (Å³/K); 0 treats it as an ideal gas.
        epsilon: ε/k (K) of a Lennard-Jones potential, about 1/1.3 of the critical temperature.
            With it the result is that potential's σ, whose Barker-Henderson diameter is d.

    Source: Boublík, "Geometrical characteristics of the enlarged fused hard sphere models of
    simple molecules" (2005), eqs. 7 and 8. The integrand of eq. 7 is the residual pressure.
    """
    if not isinstance(body, Body):
        raise ValueError(f'body must be a Body, such as compound_shape("ethane"), not {body!r}')
    measured = {
        "temperature": temperature,
        "vapor_pressure": vapor_pressure,
        "liquid_density": liquid_density,
        "heat_of_vaporization": heat_of_vaporization,
    }
    shape = {f"body.{name}": getattr(body, name) for name in MEASURES}
    checked = {name: checks.positive(name, value) for name, value in (shape | measured).items()}
    checked["second_virial_slope"] = checks.finite("second_virial_slope", second_virial_slope)
    if epsilon is not None:
        checked["epsilon"] = checks.positive("epsilon", epsilon)
    checks.broadcastable({name: value.shape for name, value in checked.items()})

    *scalars, x = conditions.state_arrays(**checked, x=[1.0])
    diameters = map_states(_diameter, Prepared(*take_apart(None), 1), scalars, x)
    if conditions.must_explain(True, diameters):
        place = conditions.Failure(diameters).place("heat_of_vaporization", heat_of_vaporization)
        raise ValueError(
            f"{place} is out of range: no packing fraction in (0, {_DENSEST}) gives it at this "
            "pressure and density. Units are kelvin and ångström; see bhs_jax.units"
        )
    return diameters.astype(conditions.state_arrays(**measured)[0].dtype)


def _diameter(
    _: None,
    radius: Scalar,
    surface: Scalar,
    volume: Scalar,
    temperature: Scalar,
    pressure: Scalar,
    density: Scalar,
    heat: Scalar,
    virial_slope: Scalar,
    *rest: Array,
) -> Scalar:
    *epsilon, _x = rest
    shape = exact_mixing(jnp.ones(1), radius[None], surface[None], volume[None])
    target = heat / temperature - jnp.log(density * temperature / pressure)
    target += pressure * virial_slope

    def surplus(eta: Scalar) -> Scalar:
        return EQUATIONS["enlarged"](eta, *shape) - target

    eta = bisect(surplus, jnp.zeros_like(target), jnp.full_like(target, _DENSEST))
    eta = implicit_root(surplus, jnp.where((target > 0) & (eta < _DENSEST), eta, jnp.nan))
    diameter = jnp.cbrt(eta / (density * volume))
    return diameter / closest_approach(temperature / epsilon[0])[0] if epsilon else diameter
