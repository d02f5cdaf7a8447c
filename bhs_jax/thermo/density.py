"""Density from pressure, for one state."""

import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._numerics.roots import implicit_root
from bhs_jax._numerics.searches import Bracket, Proposal, Tangent, bracketed_newton, plain_bracket
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import properties
from bhs_jax.thermo.branches import find_density

PHASES = ("stable", "liquid", "vapor")

_REFERENCE = 0.6  # η / (1 - η) at which the first guess is exact
_FAST_STEPS = 4
_FASTEST_GROWTH = 4  # of u, while the bracket has no upper end


def density_at_pressure(
    model: Model, t: Scalar, pressure: Scalar, x: Fractions, phase: str | Scalar
) -> Scalar:
    """The root of this phase, differentiable to every order, or NaN if there is none.

    `phase` may also be a measured density, whose branch is then taken.
    """
    frozen = jax.lax.stop_gradient((model, t, pressure, x))
    root = (
        _repulsive_root(*frozen)
        if model.purely_repulsive
        else find_density(
            *frozen, phase if isinstance(phase, str) else jax.lax.stop_gradient(phase)
        )
    )
    return implicit_root(lambda rho: properties.pressure(model, t, rho, x) - pressure, root)


def _repulsive_root(model: Model, t: Scalar, pressure: Scalar, x: Fractions) -> Scalar:
    """Newton's method on ln P against ln u, u = η / (1 - η), in which an isotherm is near straight.

    A few unguarded steps fuse well and settle nearly every state. The rest start again,
    with a bracket.
    """
    volume = properties.mean_volume(model, t, x)
    per_volume = 1 / volume
    target = jnp.where(pressure > 0, pressure * volume / t, 1)  # η Z at the root
    tolerance = jnp.finfo(target.dtype).eps ** 0.5

    def isotherm(u: Scalar) -> tuple[Scalar, Scalar]:
        """η Z, and its derivative by ln u."""
        void = 1 / (1 + u)
        eta = u * void
        z, dp_drho = properties.z_and_dp_drho(model, t, eta * per_volume, x)
        return eta * z, eta * void * dp_drho

    def relative_step(value: Scalar, slope: Scalar) -> Scalar:
        # A Padé form of (target / value)^(value / slope) - 1, to spare a log and an exp.
        gap = 2 * (target - value)
        return gap / (slope / value * (target + value) - gap / 2)

    def advance(u: Scalar) -> Scalar:
        return u * (1 + relative_step(*isotherm(u)))

    def checked_advance(u: Scalar) -> Scalar:
        value, slope = isotherm(u)
        step = relative_step(value, slope)
        good = (jnp.abs(step) < tolerance) & (u > 0) & (slope > 0) & (value > 0)
        return jnp.where(good, u * (1 + step), jnp.nan)

    def power(value: Scalar) -> Scalar:
        root = jnp.sqrt(value)
        return root * jnp.sqrt(jnp.sqrt(root))  # value^(5/8)

    reference, _ = isotherm(jnp.full_like(target, _REFERENCE))
    guess = target / (1 + (reference / _REFERENCE - 1) / power(reference) * power(target))
    u = checked_advance(jax.lax.fori_loop(0, _FAST_STEPS, lambda _, u: advance(u), guess))

    def evaluate(u: Scalar, _: Bracket) -> Tangent:
        value, slope = isotherm(u)
        below = (value > 0) & (value < target) & (slope > 0)  # past a maximum counts as above
        newton = u * (target / value) ** (value / slope)
        converged = (slope > 0) & (jnp.abs(value - target) < tolerance * slope)
        return Tangent(
            newton, slope > 0, slope <= 0, ~below, jnp.where(converged, newton, jnp.nan), value
        )

    def safeguard(step: Proposal) -> tuple[Scalar, Bracket]:
        longest = jnp.where(step.inside, jnp.inf, _FASTEST_GROWTH * step.origin)
        return jnp.minimum(step.point, longest), step.bracket

    start = jnp.where(jnp.isnan(u), jnp.minimum(target, _REFERENCE), jnp.nan)
    guarded, _ = bracketed_newton(
        evaluate, safeguard, start, plain_bracket(0 * target, target + jnp.inf)
    )
    u = jnp.where(jnp.isnan(u), guarded, u)
    density = jnp.where(pressure > 0, u / (1 + u) * per_volume, 0)
    return jnp.where(pressure >= 0, density, jnp.nan)
