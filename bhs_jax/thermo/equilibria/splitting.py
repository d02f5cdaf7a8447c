"""The search for the phases of least Gibbs energy at a given temperature and pressure.

The stability test proposes a trial phase. It joins the phases so far, or takes the place of some,
and the Gibbs energy is minimized. The result is tested in turn, until it is stable.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._numerics.roots import bisect, select
from bhs_jax.models.base import Fractions, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.branches import find_density
from bhs_jax.thermo.equilibria.gibbs import Partition, least_gibbs
from bhs_jax.thermo.equilibria.phases import Feed, Phase
from bhs_jax.thermo.equilibria.stability import Trial, resolution, stability_test
from bhs_jax.thermo.equilibria.status import Status, first_of
from bhs_jax.thermo.isotherm import flattest_point, has_loop, isotherm_of

MOST_PHASES = 3
_MOST_ROUNDS, _BISECTIONS = 8, 18
_NEAR = 0.05  # kT; a trial phase this near the plane tells on which side of a boundary one phase is
_HOT = 0.5  # the least dP/dρ over kT of an isotherm on which nothing is called a liquid
_LITTLE = -3.0  # the log odds, at most, with which a little of the trial phase takes a component
_TIED = 1e3  # resolutions; where one phase takes over from another, neither split is lower


class _Attempt(NamedTuple):
    """The old phases that the trial phase joins: one, named twice, or two."""

    first: int
    second: int
    little: bool = (
        False  # where Rachford and Rice's amount overshoots, a little is sure to be lower
    )


_ATTEMPTS = (
    *(_Attempt(0, 1), _Attempt(0, 0), _Attempt(1, 1)),
    *(_Attempt(0, 2), _Attempt(1, 2), _Attempt(2, 2)),
    *(_Attempt(0, 0, little=True), _Attempt(0, 1, little=True)),
)


class Equilibrium(NamedTuple):
    status: Array
    partition: Partition  # the most closely packed phase first
    all_liquid: Array


class _Search(NamedTuple):
    rounds: Array
    partition: Partition
    gibbs: Scalar
    untested: Array
    trial: Trial


class _Attempts(NamedTuple):
    pending: Array
    partition: Partition
    gibbs: Scalar
    lowered: Array


def room_for(components: int) -> int:
    """How many phases a search has room for. By the phase rule a binary needs only two."""
    return min(max(components, 2), MOST_PHASES)


def equilibrium(feed: Feed, liquids: bool = False) -> Equilibrium:
    """With `liquids`, no vapor is looked for."""
    model, t, p, z = feed
    whole = feed.as_phase(find_density(model, t, p, z, "liquid" if liquids else "stable"))
    room, zero = room_for(len(z)), 0 * whole.eta

    def improve(search: _Search) -> _Search:
        present = jnp.minimum(jnp.arange(room), search.partition.n_phases - 1)
        trial = stability_test(feed, search.partition.phases.pick(present), whole.eta > 0, liquids)
        _, partition, gibbs, lowered = _with_trial_phase(feed, whole, search, trial)
        return _Search(search.rounds + 1, partition, gibbs, lowered, trial)

    alone = Partition(jnp.int32(1), whole.repeated(room), jnp.eye(room, dtype=z.dtype)[0], zero)
    search = jax.lax.while_loop(
        lambda search: search.untested & (search.rounds < _MOST_ROUNDS),
        improve,
        _Search(jnp.int32(0), alone, zero, zero == 0, Trial(zero, whole)),
    )
    partition = by_packing(search.partition)
    tie = jnp.where(partition.n_phases > 1, _TIED * resolution(z), 0)
    unstable = search.untested | (search.trial.distance < -jnp.minimum(tie, resolution(z) ** 0.5))
    crowded = (partition.n_phases == MOST_PHASES) & (jnp.sum(z > 0) > MOST_PHASES)
    status = first_of(
        (jnp.isnan(zero), Status.NO_FLUID),
        (unstable & crowded, Status.FOUR_PHASES),
        (unstable, Status.NOT_CONVERGED),
    )
    return Equilibrium(status, partition, _all_liquid(feed, partition, search.trial))


def by_packing(partition: Partition) -> Partition:
    places = jnp.arange(len(partition.amounts))
    eta = jnp.where(places < partition.n_phases, partition.phases.eta, -1)
    ahead = (eta[None] > eta[:, None]) | (
        (eta[None] == eta[:, None]) & (places[None] < places[:, None])
    )
    order = jnp.argmax(jnp.sum(ahead, axis=1)[None] == places[:, None], axis=1)
    return partition._replace(phases=partition.phases.pick(order), amounts=partition.amounts[order])


def _all_liquid(feed: Feed, partition: Partition, nearest: Trial) -> Array:
    """Whether the least packed phase is a liquid."""
    model, t, phase = feed.model, feed.temperature, partition.phases.pick(partition.n_phases - 1)
    x = feed.normalized(phase.ln_k)[1]
    isotherm = isotherm_of(model, t, x, properties.mean_volume(model, t, x))
    flattest = flattest_point(isotherm, t + 0 * phase.eta)
    dense = phase.eta > flattest.eta
    supercritical = jnp.where(
        nearest.distance < _NEAR, phase.eta > nearest.phase.eta, dense & (flattest.dp_drho < _HOT)
    )
    return jnp.where(has_loop(flattest), dense, supercritical & (partition.n_phases == 1))


def _with_trial_phase(feed: Feed, whole: Phase, search: _Search, trial: Trial) -> _Attempts:
    """The first of the attempts that lowers the Gibbs energy, if any does."""
    old, room = search.partition, len(search.partition.amounts)
    table = np.array([each for each in _ATTEMPTS if room > 2 or each.first == each.second < 2])
    first, second, little = (jnp.asarray(column, jnp.int32) for column in table.T)

    def attempt(attempts: _Attempts) -> _Attempts:
        k = jnp.argmax(attempts.pending)
        odds, start = _start(feed.z, old, trial.phase, first[k], second[k], little[k] > 0)
        end = least_gibbs(feed, whole, odds, start, jnp.any(attempts.pending))
        # Just inside a boundary the gain is below rounding error, but the test has vouched for it.
        allowance = jnp.where(start.n_phases > old.n_phases, end.noise, -end.noise)
        lowered = _is_split(end.details, feed.z) & (end.value < search.gibbs + allowance)
        pending = attempts.pending & (jnp.arange(len(table)) != k) & ~lowered
        partition, gibbs = select(lowered, (end.details, end.value), (old, search.gibbs))
        return _Attempts(pending, partition, gibbs, lowered)

    possible = (second < old.n_phases) & ((little == 0) | (second == old.n_phases - 1))
    start = _Attempts(possible & (trial.distance < 0), old, search.gibbs, jnp.array(False))
    return jax.lax.while_loop(lambda attempts: jnp.any(attempts.pending), attempt, start)


def _start(
    z: Fractions, old: Partition, trial: Phase, first: Array, second: Array, little: Array
) -> tuple[Array, Partition]:
    """The log odds and the phases, if the trial phase joins these and all behave ideally."""
    one, other, both = old.phases.pick(first), old.phases.pick(second), first != second
    ln_one, ln_other = (
        jnp.log(old.amounts[k] / (old.amounts[first] + old.amounts[second])) - phase.potentials
        for k, phase in ((first, one), (second, other))
    )
    ln_k = -jnp.logaddexp(ln_one, ln_other) - trial.potentials  # against the two as one
    some = trial.ln_k - jnp.max(jnp.where(z > 0, trial.ln_k, 0)) + _LITTLE
    joining = jnp.where(little, some, ln_k + _rachford_rice(z, ln_k))
    room = len(old.amounts)
    odds = jnp.stack([jnp.where(both, ln_other - ln_one, joining), joining][: room - 1])
    phases = trial.repeated(room).put(0, one).put(1, select(both, other, trial))
    return odds, old._replace(n_phases=2 + both.astype(jnp.int32), phases=phases)


def _rachford_rice(z: Fractions, ln_k: PerComponent) -> Scalar:
    """The log odds of the phase with these ratios to the other."""
    limit = -0.6 * jnp.log(jnp.finfo(z.dtype).eps)
    k, end = jnp.exp(jnp.clip(ln_k, -3 * limit, 3 * limit)), jnp.full_like(z[0], limit)
    return bisect(
        lambda odds: jnp.sum(z * (1 - k) / (1 + k * jnp.exp(odds))), -end, end, _BISECTIONS
    )


def _is_split(partition: Partition, z: Fractions) -> Array:
    """Whether the fugacities are equal, and no two phases are the same."""
    ln_k, eta = partition.phases.ln_k, partition.phases.eta
    good = partition.mismatch < 10 * resolution(z)
    for j in range(1, len(eta)):
        for i in range(j):
            apart = jnp.max(jnp.abs(ln_k[i] - ln_k[j]) * (z > 0)) + jnp.abs(eta[i] / eta[j] - 1)
            good &= (j >= partition.n_phases) | (apart > resolution(z) ** 0.4)
    return good
