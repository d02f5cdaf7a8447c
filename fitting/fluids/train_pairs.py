"""Train the predictor of pairs, together with the parameters that pure data leave loose.

Each round linearizes every bubble point and solubility about the ensemble's present answer, by
differentiating through the solvers. The networks then take many cheap steps on that linear model.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bhs_jax.fluids.components import FITTED, component_of
from bhs_jax.fluids.networks import AFFINITIES, PairNetwork, descriptors
from bhs_jax.fluids.training import robust
from fitting.fluids import pure_fits
from fitting.fluids.mixtures import Mixtures

MEMBERS, WIDTH = 5, 32
ROUNDS, STEPS = 12, 150
LEARNING_RATE, WEIGHT_DECAY = 4e-3, 0.3
DROPPED_INPUTS, DROPPED_AFFINITIES = 0.05, 0.4  # shares, so that it does without them too
PAIR_WEIGHT = 3.0  # of a pair's measurements, against a fluid's own and its prior
CHANGES = np.array([0.2, 0.3, 1.0])  # their usual sizes
AFFINITY = 0.5


class Learned(NamedTuple):
    network: PairNetwork
    affinities: np.ndarray
    logarithms: np.ndarray


def counts_of(fluids):
    return np.array([structure.features.sum(axis=0) for structure in fluids.structures], float)


def members(learned, fluids, ends):
    """The changes of these pairs, by each member."""
    own = component_of(learned.logarithms, fluids.patterns)
    return learned.network(descriptors(own, counts_of(fluids), learned.affinities), *ends.T)


def _linear_loss(rows, moves):
    deviation = rows.deviation + jnp.sum(rows.slopes * moves[..., rows.group, :], axis=-1)
    deviation = jnp.where(rows.one_sided, jnp.maximum(deviation, 0), deviation)
    return jnp.mean(robust(deviation) @ rows.weight)


def _solved(rows):
    """In single precision, with no weight on a state that has no answer."""
    rows = rows._replace(weight=rows.weight * rows.solved())
    return jax.tree.map(
        lambda a: (
            np.nan_to_num(a, posinf=0, neginf=0).astype(np.float32) if a.dtype.kind == "f" else a
        ),
        rows,
    )


def trained(fluids, rows, seed=0):
    mixtures, pure = Mixtures(fluids, rows), pure_fits.linearizer(fluids)
    count, ends, counts = len(fluids.inchis), mixtures.ends, counts_of(fluids)
    # A fluid moves in units of what its own data allow.
    _, hessian = pure(fluids.logarithms).normal_equations(count)
    leeway = np.linalg.cholesky(np.linalg.inv(hessian + fluids.precision))
    leeway *= (~fluids.fixed & np.isin(range(count), ends))[:, None, None]

    def learned_of(unknowns):
        network, affinities, moves = unknowns
        return Learned(network, affinities, fluids.logarithms + (leeway @ moves[..., None])[..., 0])

    def loss(unknowns, key, about, pair_rows, pure_rows):
        network, affinities, logarithms = learned_of(unknowns)
        keys = jax.random.split(key)
        kept = jax.random.bernoulli(keys[0], 1 - DROPPED_AFFINITIES, (MEMBERS, count, 1))
        own = component_of(about.logarithms, fluids.patterns, jnp)
        inputs = jax.vmap(lambda k: descriptors(own, counts, affinities * k, jnp))(kept)
        inputs *= jax.random.bernoulli(keys[1], 1 - DROPPED_INPUTS, inputs.shape) / (
            1 - DROPPED_INPUTS
        )
        changes = network(inputs, *ends.T, jnp)
        moved = (logarithms - about.logarithms).astype(np.float32)
        both = jnp.broadcast_to(
            moved[ends].reshape(len(ends), -1), (MEMBERS, len(ends), 2 * FITTED)
        )
        moves = jnp.concatenate([changes - about.network, both], axis=-1)
        away = logarithms - fluids.prior
        return (
            PAIR_WEIGHT * _linear_loss(pair_rows, moves)
            + _linear_loss(pure_rows, moved)
            + jnp.einsum("gi,gij,gj", away, fluids.precision, away) / 2
            + jnp.sum((changes / CHANGES) ** 2) / (2 * MEMBERS)
            + jnp.sum((affinities / AFFINITY) ** 2) / 2
        )

    rate = optax.warmup_cosine_decay_schedule(0, 1, STEPS // 2, ROUNDS * STEPS, 0.02)
    parts = {
        "network": optax.adamw(lambda step: LEARNING_RATE * rate(step), weight_decay=WEIGHT_DECAY),
        "fluids": optax.adam(lambda step: 0.02 * rate(step)),
    }
    optimizer = optax.multi_transform(parts, ("network", "fluids", "fluids"))

    @jax.jit
    def one_round(unknowns, memory, key, *linearized):
        def step(state, key):
            updates, memory = optimizer.update(
                jax.grad(loss)(state[0], key, *linearized), state[1], state[0]
            )
            return (optax.apply_updates(state[0], updates), memory), None

        return jax.lax.scan(step, (unknowns, memory), jax.random.split(key, STEPS))[0]

    network = PairNetwork.untrained(seed, MEMBERS, WIDTH)
    unknowns = network, np.zeros((count, AFFINITIES)), np.zeros((count, FITTED))
    memory = optimizer.init(unknowns)
    for key in jax.random.split(jax.random.key(seed), ROUNDS):
        learned = learned_of(jax.tree.map(np.asarray, unknowns))
        changes = members(learned, fluids, ends).mean(axis=0)
        linear = mixtures.linearized(changes, learned.logarithms), pure(learned.logarithms)
        about = Learned(changes, None, learned.logarithms)
        unknowns, memory = one_round(unknowns, memory, key, about, *map(_solved, linear))
    return learned_of(jax.tree.map(np.asarray, unknowns))
