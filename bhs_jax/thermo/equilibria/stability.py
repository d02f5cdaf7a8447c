"""The tangent-plane test: whether a little of any other phase would lower the Gibbs energy."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.linear import solve_in_order
from bhs_jax._numerics.roots import select
from bhs_jax._numerics.searches import Iterate, minimize
from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.equilibria.phases import Feed, Phase, phase_near, separations

_LIQUID_LIKE, _GAS_LIKE = 0.45, 0.01  # η
_TRACE = -14.0  # ln x of the others in a nearly pure trial phase
_LARGEST_GAIN = 0.15  # of a mole fraction in one step
_SAME_PHASE = 1e-3  # a smaller separation is none
_AIM, _SAME_BRANCH = 0.2, 0.1  # a step's miss, as a share of its length; a relative change of η
_NEAR_CRITICAL, _ENRICHMENT = 0.03, 2.0  # the η above which a vapor may be so; a gain in ln x
_MOST_STEPS = 60


class Trial(NamedTuple):
    """The other phase that lies lowest against a tangent plane.

    Its tangent-plane distance, in kT, is 0 if within rounding error, and inf if there is no other.
    """

    distance: Scalar
    phase: Phase


class _Descent(NamedTuple):
    phase: Phase
    arriving: Array


class _Search(NamedTuple):
    pending: Array  # whether each start is still to be tried
    lowest: Trial


def resolution(like: Array) -> float:
    """The tangent-plane distance that counts: 1e-10 in double precision."""
    return float(jnp.finfo(like.dtype).eps) ** 0.64


def stability_test(feed: Feed, phases: Phase, wanted: Array, liquids: bool = False) -> Trial:
    """The test of some coexisting phases of this feed, if it is `wanted`.

    It starts from each nearly pure liquid, a liquid of the feed's composition and, unless
    `liquids`, a gas. To pass over the liquids that look alike would miss a phase now and then.
    A near-critical vapor may hide a liquid very like it, so one start is that vapor, enriched.
    """
    count, ln_z = len(feed.z), jnp.log(jnp.where(feed.z > 0, feed.z, 1))
    tested = phases.pick(0)
    plane = tested.ln_fugacity
    volume = properties.mean_volume(feed.model, feed.temperature, feed.normalized(plane)[1])
    gas = jnp.minimum(feed.pressure * volume / feed.temperature, _GAS_LIKE)

    lightest, densest = phases.pick(jnp.argmin(phases.eta)), phases.pick(jnp.argmax(phases.eta))
    toward = densest.ln_k - lightest.ln_k
    enriched = lightest.ln_k + toward * _ENRICHMENT / jnp.max(jnp.where(feed.z > 0, toward, 0))
    hiding = (lightest.eta > _NEAR_CRITICAL) & (densest.eta > lightest.eta)

    def attempt(search: _Search) -> _Search:
        number = jnp.argmax(search.pending)
        pure = jnp.where(jnp.arange(count) == number, 0, jnp.minimum(_TRACE, ln_z)) - ln_z
        start = jnp.where(number < count, pure, jnp.where(number == count, 0, plane))
        start = jnp.where(number == count + 2, enriched, start)
        guess = tested._replace(eta=jnp.where(number == count + 1, gas, _LIQUID_LIKE))
        visited = Phase(
            *(
                jnp.concatenate([a, b[None]])
                for a, b in zip(phases, search.lowest.phase, strict=True)
            )
        )
        first = _Descent(guess, jnp.array(False))
        end = minimize(_distance(feed, plane, visited), start, first, wanted, _MOST_STEPS)
        on_plane = jnp.abs(end.value) < resolution(plane) + end.noise
        trial = Trial(jnp.where(on_plane, 0, end.value), end.details.phase)
        known = on_plane & (jnp.min(separations(trial.phase, phases, feed.z)) < _SAME_PHASE)
        known |= end.details.arriving
        lowest = select(~known & (trial.distance < search.lowest.distance), trial, search.lowest)
        return _Search(search.pending & (jnp.arange(count + 3) != number), lowest)

    pending = jnp.concatenate([feed.z > 0, jnp.array([True, not liquids, hiding])]) & wanted
    first = _Search(pending, Trial(jnp.full_like(tested.eta, jnp.inf), tested))
    return jax.lax.while_loop(lambda search: jnp.any(search.pending), attempt, first).lowest


def _distance(
    feed: Feed, plane: PerComponent, visited: Phase
) -> Callable[[Array, _Descent], Iterate[_Descent]]:
    """The tangent-plane distance of a trial phase as a function of its ln(x/z)."""
    eps = jnp.finfo(plane.dtype).eps

    def evaluate(ln_k: PerComponent, previous: _Descent) -> Iterate[_Descent]:
        phase, x, response = phase_near(feed, ln_k, previous.phase.eta)
        gaps, ln_x = phase.ln_fugacity - plane, phase.ln_k + jnp.log(feed.z)
        distance = jnp.sum(x * gaps)
        jacobian = jnp.eye(len(x), dtype=x.dtype) + response * x[None]
        step = solve_in_order(jacobian, distance - gaps, eps**0.5)
        step /= jnp.maximum(jnp.sqrt(jnp.sum(x * step**2)), 1)
        # A trace may grow by any factor, but not swamp the rest at once.
        longest = jnp.log(x + _LARGEST_GAIN) - ln_x
        step *= jnp.min(jnp.where((x > eps**0.25) & (step > longest), longest / step, 1))
        step = jnp.minimum(step, longest)
        converged = jnp.max(step**2 * jnp.exp(ln_x + jnp.maximum(step, 0))) < eps**0.75
        noise = 32 * eps * jnp.sum(x * (1 + jnp.abs(plane) + jnp.abs(phase.potentials)))
        arriving = _arrives(
            feed, phase, x, step, visited, distance - _distances(feed, visited, plane)
        )
        return Iterate(
            phase.ln_k, distance, noise, step, converged | arriving, _Descent(phase, arriving)
        )

    return evaluate


def _distances(feed: Feed, phases: Phase, plane: PerComponent) -> Array:
    x = jnp.exp(jnp.log(feed.z)[None] + phases.ln_k)
    return jnp.sum(x * (phases.ln_fugacity - plane[None]), axis=1)


def _arrives(
    feed: Feed, phase: Phase, x: Fractions, step: Array, visited: Phase, above: Array
) -> Array:
    """Whether Newton's step lands on a known minimum. Near a critical point it never does."""
    weights = x[None] + jnp.exp(jnp.log(feed.z)[None] + visited.ln_k)
    miss = jnp.sum(weights * ((phase.ln_k + step)[None] - visited.ln_k) ** 2, axis=1)
    length = jnp.sum(weights * step[None] ** 2, axis=1)
    alike = jnp.abs(visited.eta / phase.eta - 1) < _SAME_BRANCH
    return jnp.any((miss < _AIM**2 * jnp.minimum(length, 1)) & alike & (above > 0))


def lowest_trial(feed: Feed, density: Scalar, wanted: Array) -> Trial:
    """The test of the feed as one phase of this density."""
    return stability_test(feed, feed.as_phase(density).repeated(1), wanted)


def is_stable_at_pressure(model: Model, t: Scalar, rho: Scalar, p: Scalar, x: Fractions) -> Array:
    feed, rho = jax.lax.stop_gradient((Feed(model, t, p, x / jnp.sum(x)), rho))
    possible = (p > 0) & (properties.z_and_dp_drho(model, t, rho, x)[1] > 0)
    return (rho == 0) | (possible & (lowest_trial(feed, rho, possible).distance >= 0))


def is_stable(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Array:
    return is_stable_at_pressure(model, t, rho, properties.pressure(model, t, rho, x), x)
