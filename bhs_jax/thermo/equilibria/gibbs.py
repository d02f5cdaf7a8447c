"""The Gibbs energy of a feed that is shared among two or three phases, and its minimum.

The variables are each component's log odds. Row 0 has those of being in the second phase rather
than the first, and row 1 those of being in the third rather than either. Any values keep the mass
balance, and in them the ideal part of the Hessian is the identity, for traces too.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.linear import solve_in_order
from bhs_jax._numerics.searches import Iterate, minimize
from bhs_jax.thermo.equilibria.phases import Feed, Phase, phase_near

_MOST_STEPS = 500  # a few in 100,000 creep along a flat valley for hundreds
_LONGEST_STEP = 2.0  # in the log odds
_VANISHING = -1e3  # Newton's step in the logarithm of the amount of a phase that is not to be


class Partition(NamedTuple):
    """The first `n_phases` hold the feed. The others mean nothing, and have the amount 0."""

    n_phases: Array
    phases: Phase
    amounts: Array
    mismatch: Scalar  # the largest relative difference of ln f between phases


class _Sweep(NamedTuple):
    done: Array
    phases: Phase
    couplings: Array  # ∂(ln f)/∂(ln N) of each phase, less the identity


def least_gibbs(
    feed: Feed, reference: Phase, odds: Array, start: Partition, wanted: Array
) -> Iterate[Partition]:
    """The minimum that lies downhill. Its value is G/NkT less that of the `reference`."""
    return minimize(functools.partial(_gibbs, feed, reference), odds, start, wanted, _MOST_STEPS)


def _gibbs(feed: Feed, reference: Phase, odds: Array, previous: Partition) -> Iterate[Partition]:
    z, eps, count = feed.z, jnp.finfo(feed.z.dtype).eps, previous.n_phases
    in_use = (jnp.arange(len(odds)) + 2 <= count)[:, None]
    ln_shares, weights, changes = _shares(odds, in_use)
    _, phases, couplings = _evaluated(feed, ln_shares, previous)
    moles = jnp.exp(ln_shares) * z[None]
    amounts = jnp.sum(moles, axis=1)

    gradient = jnp.where(in_use, jnp.sum(weights * phases.ln_fugacity[None], axis=1), 0)
    # Row r of the odds concerns only the first r + 2 phases.
    blocks = [
        [
            sum(weights[r, k][:, None] * couplings[k] * changes[c, k][None] for k in range(size))
            for c, size in enumerate(min(r, c) + 2 for c in range(len(odds)))
        ]
        for r in range(len(odds))
    ]
    jacobian = jnp.eye(odds.size, dtype=z.dtype) + jnp.block(blocks)
    step = solve_in_order(jacobian, -gradient.ravel(), 16 * eps).reshape(odds.shape)

    growth = jnp.sum(changes * step[:, None], axis=0)  # of each ln N
    present = jnp.arange(len(amounts)) < count
    relative = moles / jnp.where(present, amounts, 1)[:, None]
    length = jnp.sqrt(jnp.sum(relative * growth**2))
    scales = 1 + 2 * jnp.max(jnp.abs(phases.potentials), axis=0)
    mismatch = jnp.max(jnp.abs(gradient) / scales[None])
    converged = (mismatch < 16 * eps) | ((mismatch < eps**0.85) & (length < eps**0.5))
    vanishing = present & (amounts < jnp.min(jnp.where(z > 0, z, 1)) * eps)
    vanishing |= (count > 2) & (jnp.sum(relative * growth, axis=1) < _VANISHING)
    return Iterate(
        point=odds,
        value=jnp.sum(moles * (phases.ln_fugacity - reference.potentials[None])),
        noise=16 * eps * jnp.sum(z * scales),
        step=step / jnp.maximum(length / _LONGEST_STEP, 1),
        finished=converged | jnp.any(vanishing),
        details=Partition(count, phases, amounts, mismatch),
    )


def _shares(odds: Array, in_use: Array) -> tuple[Array, Array, Array]:
    """ln(N/z) by phase. By row and phase, the weight of ln f in the gradient, and ∂(ln N)/∂odds."""
    tail = jnp.log1p(jnp.exp(-jnp.abs(odds)))
    ln_taken = jnp.where(in_use, jnp.minimum(odds, 0) - tail, -jnp.inf)
    ln_left = jnp.where(in_use, jnp.minimum(-odds, 0) - tail, 0)
    taken, left, one = jnp.exp(ln_taken), jnp.exp(ln_left), jnp.ones_like(odds[0])
    if len(odds) == 1:
        ln_shares, weights, changes = (
            [ln_left[0], ln_taken[0]],
            [[-one, one]],
            [[-taken[0], left[0]]],
        )
    else:
        ln_shares = [ln_left[0] + ln_left[1], ln_taken[0] + ln_left[1], ln_taken[1]]
        weights = [[-one, one, 0 * one], [-left[0], -taken[0], one]]
        changes = [[-taken[0], left[0], 0 * one], [-taken[1], -taken[1], left[1]]]
    return jnp.array(ln_shares), jnp.array(weights), jnp.array(changes)


def _evaluated(feed: Feed, ln_shares: Array, previous: Partition) -> _Sweep:
    """A loop, so that the model is compiled once, and an absent phase costs nothing."""

    def evaluate(sweep: _Sweep) -> _Sweep:
        k = sweep.done
        phase, x, response = phase_near(feed, ln_shares[k], sweep.phases.eta[k])
        couplings = sweep.couplings.at[k].set((response - 1) * x[None])
        return _Sweep(k + 1, sweep.phases.put(k, phase), couplings)

    couplings = jnp.zeros((*ln_shares.shape, len(feed.z)), feed.z.dtype)
    first = _Sweep(jnp.int32(0), previous.phases, couplings)
    return jax.lax.while_loop(lambda sweep: sweep.done < previous.n_phases, evaluate, first)
