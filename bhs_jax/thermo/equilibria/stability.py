"""The tangent-plane test: whether a little of any other phase would lower the Gibbs energy."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.linear import Matrix, solve_in_order
from bhs_jax._numerics.roots import select
from bhs_jax._numerics.searches import Iterate, minimize
from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.equilibria.phases import Feed, Phase, phase_near, separations

_LIQUID_LIKE, _GAS_LIKE = 0.45, 0.01  # η
_TRACE = -14.0  # ln x of the others in a nearly pure trial phase
_LARGEST_GAIN = 0.15  # of a mole fraction in one step
_SAME_PHASE = 1e-3  # a smaller separation is none
_MOST_STEPS = 60
_MOST_UNSCREENED = 4  # components; of more, only those are tried that might form a phase
_LEAST_SHARE = 0.05  # of the volume, which such a component keeps after one substitution


class Trial(NamedTuple):
    """The other phase that lies lowest against a tangent plane.

    Its tangent-plane distance, in kT, is 0 if within rounding error, and inf if there is no other.
    """

    distance: Scalar
    phase: Phase


class _Search(NamedTuple):
    pending: Array  # whether each start is still to be tried
    lowest: Trial


def resolution(like: Array) -> float:
    """The tangent-plane distance that counts: 1e-10 in double precision."""
    return float(jnp.finfo(like.dtype).eps) ** 0.64


def stability_test(feed: Feed, liquids: bool = False) -> Callable[[Phase, Array], Trial]:
    """The test of some coexisting phases of this feed, to be made if it is `wanted`.

    It starts from nearly pure liquids, a liquid of the feed's composition and, unless `liquids`,
    a gas.
    """
    count, ln_z = len(feed.z), jnp.log(jnp.where(feed.z > 0, feed.z, 1))
    solvents = _pure_liquids(feed) if count > _MOST_UNSCREENED else None

    def test(phases: Phase, wanted: Array) -> Trial:
        tested = phases.pick(0)
        plane = tested.ln_fugacity
        volume = properties.mean_volume(feed.model, feed.temperature, feed.normalized(plane)[1])
        gas = jnp.minimum(feed.pressure * volume / feed.temperature, _GAS_LIKE)

        def attempt(search: _Search) -> _Search:
            number = jnp.argmax(search.pending)
            pure = jnp.where(jnp.arange(count) == number, 0, jnp.minimum(_TRACE, ln_z)) - ln_z
            start = jnp.where(number < count, pure, jnp.where(number == count, 0, plane))
            guess = tested._replace(eta=jnp.where(number <= count, _LIQUID_LIKE, gas))
            end = minimize(_distance(feed, plane), start, guess, wanted, _MOST_STEPS)
            on_plane = jnp.abs(end.value) < resolution(plane) + end.noise
            trial = Trial(jnp.where(on_plane, 0, end.value), end.details)
            known = on_plane & (jnp.min(separations(trial.phase, phases, feed.z)) < _SAME_PHASE)
            lowest = select(
                ~known & (trial.distance < search.lowest.distance), trial, search.lowest
            )
            return _Search(search.pending & (jnp.arange(count + 2) != number), lowest)

        pure = feed.z > 0 if solvents is None else _might_separate(feed, plane, solvents)
        pending = jnp.concatenate([pure, jnp.array([True, not liquids])]) & wanted
        first = _Search(pending, Trial(jnp.full_like(tested.eta, jnp.inf), tested))
        return jax.lax.while_loop(lambda search: jnp.any(search.pending), attempt, first).lowest

    return test


def _pure_liquids(feed: Feed) -> Matrix:
    """Row i has each component's `potentials` at infinite dilution in the liquid i."""

    def potentials(x: Fractions) -> PerComponent:
        _, density = feed.packing(x, jnp.full_like(feed.pressure, _LIQUID_LIKE))
        return properties.potentials(feed.model, feed.temperature, density, x)[0]

    return jax.lax.map(potentials, jnp.eye(len(feed.z), dtype=feed.z.dtype))


def _might_separate(feed: Feed, plane: PerComponent, solvents: Matrix) -> Array:
    """A pure liquid that the others would flood leads nowhere new. The largest is always tried."""
    volumes = jnp.asarray(feed.model.molecular_volumes(feed.temperature), feed.z.dtype)
    logs = (jnp.log(feed.z * volumes) + plane)[None] - solvents
    dissolved = jnp.exp(logs - jnp.max(logs, axis=1, keepdims=True))
    kept = jnp.sum(dissolved * jnp.eye(len(plane), dtype=plane.dtype), axis=1)
    flooded = kept < _LEAST_SHARE * jnp.sum(dissolved, axis=1)
    return (feed.z > 0) & (~flooded | (volumes == jnp.max(jnp.where(feed.z > 0, volumes, 0))))


def _distance(feed: Feed, plane: PerComponent) -> Callable[[Array, Phase], Iterate[Phase]]:
    """The tangent-plane distance of a trial phase as a function of its ln(x/z)."""
    eps = jnp.finfo(plane.dtype).eps

    def evaluate(ln_k: PerComponent, previous: Phase) -> Iterate[Phase]:
        phase, x, response = phase_near(feed, ln_k, previous.eta)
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
        return Iterate(phase.ln_k, distance, noise, step, converged, phase)

    return evaluate


def lowest_trial(feed: Feed, density: Scalar, wanted: Array) -> Trial:
    """The test of the feed as one phase of this density."""
    return stability_test(feed)(feed.as_phase(density).repeated(1), wanted)


def is_stable_at_pressure(model: Model, t: Scalar, rho: Scalar, p: Scalar, x: Fractions) -> Array:
    feed, rho = jax.lax.stop_gradient((Feed(model, t, p, x / jnp.sum(x)), rho))
    possible = (p > 0) & (properties.z_and_dp_drho(model, t, rho, x)[1] > 0)
    return (rho == 0) | (possible & (lowest_trial(feed, rho, possible).distance >= 0))


def is_stable(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Array:
    return is_stable_at_pressure(model, t, rho, properties.pressure(model, t, rho, x), x)
