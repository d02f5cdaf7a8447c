"""One Markov chain: rounds of sweeps, the tuning of its steps, and what it measures."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._numerics.roots import select
from bhs_jax.simulation.rounds import CYCLES_PER_ROUND, Sample
from bhs_jax.simulation.sweeps import near_contacts
from bhs_jax.simulation.sweeps.moves import RUNGS, Configuration, Trial, insertions, sweep
from bhs_jax.simulation.sweeps.neighbors import Room
from bhs_jax.simulation.sweeps.rotations import rotate
from bhs_jax.simulation.sweeps.species import Species

MOST_ROUNDS = 64  # in one call of `advance`
_SWEEPS = 2 * CYCLES_PER_ROUND  # a cycle is a sweep of translations and one of rotations

# Short steps renew the closest contacts soonest, and it is those that hold the volume back.
_MOVE_ACCEPTANCE = 0.55
_VOLUME_ACCEPTANCE, _SQUEEZE_ACCEPTANCE = 0.7, 0.4
LONGEST_SHIFT = 0.2  # along each axis, in mean distances between molecules
WIDEST_TURN = 0.4  # tan(angle / 2) about each axis
WIDEST_SPACING = 0.002  # in box lengths
_SQUEEZE = 100.0  # times the pressure, while the start is compressed
_CLEARANCE = 0.2  # of the shortest step, while the start is compressed


class Chain(NamedTuple):
    """All that a chain needs to go on. The random numbers of a round follow from its number."""

    configuration: Configuration
    kinds: Any  # of each molecule
    steps: Any  # (2, kinds): the largest translation and turn along each axis
    spacing: Any  # the mean distance between the box lengths that a volume move offers
    squeeze_to: Any  # the box length that the start is compressed to; in NpT, infinite after
    pressure: Any  # over kT
    key: Any  # raw key data


class Rooms(NamedTuple):
    sweep: Room
    insertion: Room
    fixed_volume: bool = False


def advance(
    chain: Chain, species: Species, schedule: Array, rooms: Rooms
) -> tuple[Chain, Sample, Array]:
    """Run some rounds, and return the chain, a Sample for each, and the needs of both searches.

    If a need exceeds its Room, the results are void and the call must be repeated with more.

    Args:
        schedule: the number of the first round, how many to run (up to MOST_ROUNDS), and the
            number of rounds of equilibration.
    """
    first, count, equilibration = schedule
    available = np.array([[room.groups, room.images, room.pairs] for room in rooms[:2]])
    n_kinds = species.radii.shape[-1]
    shapes = Sample((), (), (), (3, 3), (), (n_kinds,), (n_kinds,), (3,))  # type: ignore[arg-type]
    empty = Sample._make(None if s is None else jnp.zeros((MOST_ROUNDS, *s)) for s in shapes)

    def goes_on(carry: tuple[Array, Chain, Sample, Array]) -> Array:
        return (carry[0] < count) & jnp.all(carry[-1] <= available)

    def one_round(carry: tuple[Array, Chain, Sample, Array]) -> tuple[Array, Chain, Sample, Array]:
        index, chain, samples, needs = carry
        chain, sample, needed = _round(chain, species, first + index, equilibration, rooms)
        samples = jax.tree.map(lambda column, value: column.at[index].set(value), samples, sample)
        return index + 1, chain, samples, jnp.maximum(needs, needed)

    start = (jnp.zeros_like(count), chain, empty, jnp.zeros((2, 3), jnp.int32))
    return jax.lax.while_loop(goes_on, one_round, start)[1:]


def _round(
    chain: Chain, species: Species, number: Array, equilibration: Array, rooms: Rooms
) -> tuple[Chain, Sample, Array]:
    kinds, count, n_kinds = chain.kinds, len(chain.kinds), species.radii.shape[-1]
    key = jax.random.fold_in(jax.random.wrap_key_data(chain.key, impl="threefry2x32"), number)
    uniform = jax.random.uniform(key, (_SWEEPS + 2, 4, count + 1))
    rotating = (np.arange(_SWEEPS) % 2 == 1)[:, None] & species.turns[None, kinds]
    fixed = rooms.fixed_volume
    squeeze_to = jnp.where(fixed | (2 * number < equilibration), chain.squeeze_to, np.inf)

    def one_sweep(
        carry: tuple[Configuration, Array], drawn: tuple[Array, Array]
    ) -> tuple[Any, Any]:
        now, squeeze_to = carry
        squeezing = now.box > squeeze_to
        pressure = chain.pressure * jnp.where(squeezing, _SQUEEZE, 1.0)
        clearance = jnp.where(squeezing, _CLEARANCE * jnp.min(chain.steps[0]), 0.0)
        trial = _trial(chain, *drawn)
        if fixed:
            trial = near_contacts.with_ladder(trial, now.box, squeeze_to, chain.pressure, count)
        then, moved, needs, blocked = sweep(
            now, trial, species, kinds, pressure, clearance, rooms.sweep
        )
        z = jnp.zeros(())
        if fixed:
            z = near_contacts.compressibility_factor(blocked, trial.spacing / now.box, count)
            arrived = ~squeezing | (then.box < squeeze_to * (1 + 1e-12))
            then = then._replace(box=jnp.where(arrived, squeeze_to, then.box))
        record = (moved, then.box != now.box, then.box**3, needs, z, fixed & squeezing)
        return (then, jnp.where(fixed | squeezing, squeeze_to, np.inf)), record

    (now, squeeze_to), (moved, resized, volumes, needs, z, unready) = jax.lax.scan(
        one_sweep, (chain.configuration, squeeze_to), (uniform[:_SWEEPS], rotating)
    )
    of_kind = kinds[None] == jnp.arange(n_kinds)[:, None]
    tried = jnp.stack([~rotating, rotating])[:, None] & of_kind[None, :, None]
    tries, successes = tried.sum(axis=(2, 3)), (tried & moved[None, None]).sum(axis=(2, 3))
    rates = successes.sum(axis=1) / jnp.maximum(tries.sum(axis=1), 1)

    # Every kind is tested equally often, be it ever so rare in the mixture.
    ghosts = ((jnp.arange(count) + number * count) % n_kinds).astype(kinds.dtype)
    placement = uniform[_SWEEPS:, :3, :count].reshape(6, count)
    fits, insertion_needs = jax.lax.cond(
        number < equilibration,
        lambda: (jnp.zeros(count, bool), jnp.zeros(3, jnp.int32)),
        lambda: insertions(now, placement, species, kinds, ghosts, rooms.insertion),
    )
    directors = rotate(now.orientation, species.director[:, kinds])
    sample = Sample(
        volume=volumes.mean(),
        z=z.mean(),
        unready=unready.max().astype(float),
        alignment=(directors[:, None] * directors[None]).sum(axis=-1)
        / jnp.maximum(species.turns[kinds].sum(), 1),
        last_volume=volumes[-1],
        tested=jnp.zeros(n_kinds).at[ghosts].add(1),
        inserted=jnp.zeros(n_kinds).at[ghosts].add(fits),
        acceptance=jnp.append(rates, resized.mean(dtype=float)),
    )
    chain = chain._replace(configuration=now, squeeze_to=squeeze_to)
    tuned = _tuned(chain, tries, successes, sample.acceptance[2], number / equilibration)
    chain = select(number < equilibration, tuned, chain)
    return chain, sample, jnp.stack([needs.max(axis=0), insertion_needs])


def _trial(chain: Chain, uniform: Array, rotating: Array) -> Trial:
    direction = 2 * uniform[:3, :-1] - 1
    shift, turn = chain.steps[:, chain.kinds]
    return Trial(
        shift=direction * jnp.where(rotating, 0, shift)[None],
        turn=direction * jnp.where(rotating, turn, 0)[None],
        priority=uniform[3, :-1],
        spacing=chain.spacing * (0.5 + uniform[0, -1]),
        rung=jnp.floor(RUNGS * uniform[1, -1]),
        choice=uniform[2, -1],
    )


def _tuned(chain: Chain, tries: Array, successes: Array, resized: Array, progress: Array) -> Chain:
    """Steps nudged toward their target acceptance, ever more gently as equilibration ends."""
    gain = jnp.clip(1.5 * (1 - progress), 0.05, 1)
    box, count = chain.configuration.box, chain.configuration.center.shape[-1]
    excess = (successes - _MOVE_ACCEPTANCE * tries) / jnp.maximum(tries, 1)
    largest = jnp.array([[LONGEST_SHIFT * box / count ** (1 / 3)], [WIDEST_TURN]])
    target = jnp.where(jnp.isinf(chain.squeeze_to), _VOLUME_ACCEPTANCE, _SQUEEZE_ACCEPTANCE)
    return chain._replace(
        steps=jnp.minimum(chain.steps * jnp.exp(gain * excess), largest),
        spacing=jnp.minimum(
            chain.spacing * jnp.exp(gain * (resized - target)), WIDEST_SPACING * box
        ),
    )
