"""Density from pressure on an isotherm that may have a van der Waals loop.

A point inside the loop parts the vapor branch from the liquid branch, so neither search can
return the other's root. Each is Newton's method within a bracket, in u = η / (1 - η), which has
no upper bound.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.roots import select
from bhs_jax._numerics.searches import Bracket, Proposal, Tangent, bracketed_newton, plain_bracket
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import properties
from bhs_jax.thermo.isotherm import Isotherm, Point, flattest_point, has_loop, isotherm_of

# Values of u: the two starts, the end of the gas, and close-packed spheres.
_DILUTE, _LIQUID_LIKE, _GAS_LIKE, _CLOSE_PACKED = 0.01, 0.8, 0.2, 2.853
# Limits on the ratio of one trial to the last, lest a step leap over an unstable stretch.
_BOLD_GROWTH, _CAREFUL_GROWTH, _CAREFUL_SHRINKAGE = 2.5, 1.25, 0.7
_CLEAR_OF_LOOP, _CLEAR_OF_SPINODAL = 1.5, 1.1  # how far above each a search for a liquid starts
_TANGENT_HOLDS = 0.05  # the relative width of a bracket in which a tangent bounds the isotherm
_LEAST_Z_OF_A_GAS = 0.15
_LONGEST_RISE, _LEAST_FALL = 0.1, 0.7  # of η downhill: a share of the free space, and a factor


class _Root(NamedTuple):
    eta: Scalar
    gibbs: Scalar  # G/NkT


def find_density(
    model: Model, t: Scalar, pressure: Scalar, x: Fractions, phase: str | Scalar
) -> Scalar:
    """The density of this phase, or NaN if it has none. It carries no derivative."""
    volume = properties.mean_volume(model, t, x)
    isotherm = isotherm_of(model, t, x, volume)
    target = pressure * volume / t
    flattest = flattest_point(isotherm, target)
    divide = jnp.where(has_loop(flattest), flattest.eta / (1 - flattest.eta), jnp.nan)

    if not isinstance(phase, str):
        like_liquid = (phase * volume > flattest.eta) | (pressure < _LEAST_Z_OF_A_GAS * phase * t)
        return _branch_root(isotherm, target, divide, like_liquid).eta / volume

    def root(liquid: Array) -> _Root:
        # Without a loop both searches are the same, and one is enough.
        needless = liquid & jnp.isnan(divide) & (phase == "stable")
        return _branch_root(isotherm, jnp.where(needless, jnp.nan, target), divide, liquid)

    if phase != "stable":
        return root(jnp.array(phase == "liquid")).eta / volume
    (vapor, liquid), (vapor_gibbs, liquid_gibbs) = jax.lax.map(root, jnp.array([False, True]))
    condenses = (target > 0) & (jnp.isnan(vapor) | (liquid_gibbs < vapor_gibbs))
    return jnp.where(condenses, liquid, vapor) / volume


def _branch_root(isotherm: Isotherm, target: Scalar, divide: Scalar, liquid: Array) -> _Root:
    """Where ηZ = target, on one side of `divide`, or anywhere if that is NaN."""
    above_loop, below_loop = liquid & (divide > 0), ~liquid & (divide > 0)

    def evaluate(u: Scalar, bracket: Bracket) -> Tangent:
        point = isotherm(u / (1 + u))
        excess, rising, turned = point.pressure - target, point.dp_drho > 0, point.dp_drho <= 0
        newton = u - excess / point.dp_drho * (1 + u) ** 2
        above = jnp.where(rising, excess > 0, ~(turned & bracket.low_turned))
        width = jnp.where(above, u - bracket.low, bracket.high - u)
        gibbs = point.helmholtz + jnp.log(point.eta) + target / point.eta
        root = _accepted(u, newton, point, excess, width)
        return Tangent(newton, rising, turned, above, root, gibbs)

    def safeguard(proposal: Proposal) -> tuple[Scalar, Bracket]:
        return _past_second_loop(_next_trial(proposal), proposal.bracket, ~below_loop)

    dilute = jnp.minimum(target, jnp.fmin(_DILUTE, divide / 2))
    start = jnp.where(above_loop, jnp.maximum(_LIQUID_LIKE, _CLEAR_OF_LOOP * divide), dilute)
    ends = jnp.where(above_loop, divide, 0), jnp.where(below_loop, divide, jnp.inf)
    u, gibbs = bracketed_newton(evaluate, safeguard, start, Bracket(*ends, above_loop, below_loop))
    return select((target == 0) & ~above_loop, _Root(target, target), _Root(u / (1 + u), gibbs))


def _accepted(u: Scalar, newton: Scalar, point: Point, excess: Scalar, width: Scalar) -> Scalar:
    """The root, if this trial has found it, and otherwise NaN. `width` is the bracket's."""
    eps = jnp.finfo(u.dtype).eps
    tolerance = eps**0.6  # the error after a step this short is about its square
    converged = (point.dp_drho > 0) & (jnp.abs(newton - u) <= tolerance * u)
    # Where the isotherm is flat, rounding error keeps Newton's steps long.
    noise = jnp.where(width < tolerance * u, tolerance, 4 * eps) * point.eta
    level = (jnp.abs(excess) <= noise) & (point.dp_drho > -tolerance)
    return jnp.where(converged, newton, jnp.where(level, u, jnp.nan))


def _next_trial(proposal: Proposal) -> Scalar:
    """It is NaN if the branch ends short of the target."""
    u, tangent, (low, high, low_turned, high_turned), proposed, inside = proposal
    growth = jnp.where((u < _GAS_LIKE) | (u > _CLOSE_PACKED), _BOLD_GROWTH, _CAREFUL_GROWTH)
    trial = jnp.clip(proposed, jnp.where(low_turned, _CAREFUL_SHRINKAGE, 0) * u, growth * u)
    # Near a spinodal the tangent bounds the isotherm: if it misses the target, so does that.
    misses = jnp.where(tangent.above, low_turned, high_turned) & tangent.rising & ~inside
    narrowest = jnp.where(misses, _TANGENT_HOLDS, 2 * jnp.finfo(u.dtype).eps)
    return jnp.where(high - low < narrowest * u, jnp.nan, trial)


def _past_second_loop(trial: Scalar, bracket: Bracket, allowed: Array) -> tuple[Scalar, Bracket]:
    """A fluid may go on past a second loop, but not past one that ends beyond close packing."""
    beyond = _CLEAR_OF_SPINODAL * bracket.high
    go_on = jnp.isnan(trial) & bracket.high_turned & allowed & (beyond < _CLOSE_PACKED)
    onward = Bracket(bracket.high, _CLOSE_PACKED, True, True)  # type: ignore[arg-type]
    return select(go_on, (beyond, onward), (trial, bracket))


def downhill_root(isotherm: Isotherm, target: Scalar, start: Scalar) -> Scalar:
    """The η of the first minimum of the Gibbs energy that lies downhill of this one, or NaN."""
    tolerance = jnp.finfo(target.dtype).eps ** 0.55

    def evaluate(eta: Scalar, bracket: Bracket) -> Tangent:
        point = isotherm(eta)
        excess, rising = point.pressure - target, point.dp_drho > 0
        newton, above = eta - excess / point.dp_drho, ~(excess < 0) | jnp.isnan(point.dp_drho)
        closed = jnp.where(above, eta - bracket.low, bracket.high - eta) < tolerance**1.5 * eta
        converged = rising & (jnp.abs(newton - eta) < tolerance * eta)
        root = jnp.where(converged, newton, jnp.where(closed, eta, jnp.nan))
        return Tangent(newton, rising, ~rising, above, root, point.pressure)

    def safeguard(proposal: Proposal) -> tuple[Scalar, Bracket]:
        eta, tangent, bracket, proposed, inside = proposal
        like_a_gas = eta * jnp.fmin(target / tangent.value, _LEAST_FALL)
        trial = jnp.where(inside | (bracket.low > 0), proposed, like_a_gas)
        return jnp.minimum(trial, eta + _LONGEST_RISE * (1 - eta)), bracket

    start = jnp.where(target > 0, start, jnp.nan)
    return bracketed_newton(evaluate, safeguard, start, plain_bracket(0 * start, 1 + 0 * start))[0]
