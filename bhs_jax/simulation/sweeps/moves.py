"""The moves of the NpT chain, and the insertion of test molecules.

States have the weight V^(N-1) exp(-PV/kT) dV in scaled coordinates, if nothing overlaps. An
ideal gas then has N/<V> = P/kT for every N.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax.simulation.sweeps import contacts
from bhs_jax.simulation.sweeps.neighbors import Bounds, Pairs, Room, near_pairs, pick
from bhs_jax.simulation.sweeps.rotations import dot, random_orientations, rotate, turned
from bhs_jax.simulation.sweeps.species import Species

RUNGS = 32  # the box lengths that a volume move chooses among; one word has a bit for each
_WIDEST_LADDER = 0.2  # of its top rung
_FIRST_ON_OLD, _SECOND_ON_OLD, _BOTH_NEW = 1, 2, 4


class Configuration(NamedTuple):
    center: Any  # (3, molecules), in box lengths
    orientation: Any  # (4, molecules), unit quaternions
    box: Any  # the edge of the cube


class Trial(NamedTuple):
    """The random choices of one sweep. None of them depends on the configuration."""

    shift: Array  # (3, molecules), a length
    turn: Array  # (3, molecules), as `turned` takes it
    priority: Array  # molecules move in this order
    spacing: Array  # between the box lengths on offer
    rung: Array  # the place of the present length among them
    choice: Array  # in [0, 1)


def sweep(
    now: Configuration,
    trial: Trial,
    species: Species,
    kinds: Array,
    pressure: Array,
    clearance: Array,
    room: Room,
) -> tuple[Configuration, Array, Array, Array]:
    """One trial move of every molecule, and then a volume move.

    A molecule's trial pose does not depend on the others. So all the overlaps between old and
    trial poses are found at once, and the outcome is exactly that of moving them one by one.

    Args:
        clearance: a gap that trial poses must leave. Zero, except to hasten a compression.

    Returns:
        The configuration, which molecules moved, the `needs` of the neighbor search, and for each
        close pair a word whose bits are the rungs at which it would overlap.
    """
    orientation = turned(now.orientation, trial.turn)
    ladder = now.box + trial.spacing * (jnp.arange(RUNGS) - trial.rung)
    usable = ladder[-1] - ladder[0] < _WIDEST_LADDER * ladder[-1]
    strain = jnp.where(usable, jnp.maximum(now.box / ladder[0] - 1, 1 - now.box / ladder[-1]), 0)

    stick = _sticks(species, kinds, now.orientation)
    swing = _sticks(species, kinds, orientation) - stick
    travel = jnp.sqrt(dot(trial.shift, trial.shift)) + jnp.sqrt(dot(swing, swing))
    radius = (species.capsule_radius + strain * species.extent / 2)[kinds] + travel + clearance
    labels = jnp.arange(len(kinds), dtype=jnp.int32)
    pairs = near_pairs(Bounds(now.center, stick / now.box, radius / now.box, labels), room)

    old = contacts.spheres_of(species, kinds, now.orientation)
    new = contacts.spheres_of(species, kinds, orientation)
    change = jnp.concatenate([trial.shift, jnp.full((1, len(kinds)), clearance)])
    clashes = _clashes(pairs, old, new + change.T[:, :, None].astype(new.dtype), now.box, room)
    moved = _accepted(pairs, clashes, trial.priority)

    shift = jnp.where(moved[None], trial.shift / now.box, 0)
    spheres = jnp.where(moved[:, None, None], new, old)
    words = _blocked_rungs(pairs, spheres, shift, ladder[0], trial.spacing, room)
    blocked = rung_bits(jnp.bitwise_or.reduce(words)) > 0
    # In a box shorter than a molecule, that molecule could meet its own image.
    allowed = usable & ~blocked & (ladder >= jnp.max(species.extent[kinds]))
    box = _drawn_box(ladder, allowed, trial, len(kinds), pressure)
    center = now.center + shift
    orientation = jnp.where(moved[None], orientation, now.orientation)
    return Configuration(center - jnp.floor(center), orientation, box), moved, pairs.needs, words


def insertions(
    now: Configuration, uniform: Array, species: Species, kinds: Array, ghosts: Array, room: Room
) -> tuple[Array, Array]:
    """Which test molecules of the kinds `ghosts` fit, placed by six random numbers each."""
    count = len(kinds)
    kinds = jnp.concatenate([kinds, ghosts])
    center = jnp.concatenate([now.center, uniform[:3]], axis=1)
    orientation = jnp.concatenate([now.orientation, random_orientations(uniform[3:])], axis=1)
    stick, radius = _sticks(species, kinds, orientation), species.capsule_radius[kinds]
    is_ghost = (jnp.arange(len(kinds)) >= count).astype(jnp.int32)
    pairs = near_pairs(Bounds(center, stick / now.box, radius / now.box, is_ghost), room)
    spheres = contacts.spheres_of(species, kinds, orientation)

    def test(first: Array, second: Array, separation: Array) -> Array:
        a, b = contacts.facing(spheres, first, second, separation * now.box)
        return contacts.union(contacts.overlap(a, b))

    overlaps = contacts.map_pairs(test, pairs, room) > 0
    ghost = jnp.maximum(pairs.first, pairs.second)
    return ~_marked(jnp.zeros(len(kinds), bool), ghost, overlaps)[count:], pairs.needs


def _sticks(species: Species, kinds: Array, orientation: Array) -> Array:
    return rotate(orientation, (0.0, 0.0, species.half_length[kinds]))


def _marked(marks: Array, molecules: Array, where: Array) -> Array:
    return marks.at[molecules].max(where, mode="promise_in_bounds", wrap_negative_indices=False)


def _clashes(pairs: Pairs, old: Array, new: Array, box: Array, room: Room) -> Array:
    def test(first: Array, second: Array, separation: Array) -> Array:
        old_a, old_b = contacts.facing(old, first, second, separation * box)
        new_a, new_b = contacts.facing(new, first, second, separation * box)
        return contacts.union(
            contacts.overlap(new_a, old_b, _FIRST_ON_OLD)
            | contacts.overlap(old_a, new_b, _SECOND_ON_OLD)
            | contacts.overlap(new_a, new_b, _BOTH_NEW)
        )

    return contacts.map_pairs(test, pairs, room)


def _accepted(pairs: Pairs, clashes: Array, priority: Array) -> Array:
    """Which trial poses are free when their turn comes.

    A molecule's fate depends only on those before it, so the iteration has one fixed point.
    """
    leads = pick(priority, pairs.first) < pick(priority, pairs.second)
    early = jnp.where(leads, pairs.first, pairs.second)
    late = jnp.where(leads, pairs.second, pairs.first)
    first_on_old, second_on_old = clashes & _FIRST_ON_OLD > 0, clashes & _SECOND_ON_OLD > 0
    early_on_old = jnp.where(leads, first_on_old, second_on_old)
    late_on_old = jnp.where(leads, second_on_old, first_on_old)
    late_on_new = clashes & _BOTH_NEW > 0
    doomed = _marked(jnp.zeros(len(priority), bool), early, early_on_old)

    def refine(guesses: tuple[Array, Array]) -> tuple[Array, Array]:
        moved, _ = guesses
        return ~_marked(
            doomed, late, jnp.where(pick(moved, early), late_on_new, late_on_old)
        ), moved

    return jax.lax.while_loop(lambda g: jnp.any(g[0] != g[1]), refine, (~doomed, doomed))[0]


def _blocked_rungs(
    pairs: Pairs, spheres: Array, shift: Array, lowest: Array, spacing: Array, room: Room
) -> Array:
    """The box lengths at which something overlaps. Hooked molecules can clash on expansion too."""

    def test(first: Array, second: Array, separation: Array) -> Array:
        separation = separation + pick(shift, second) - pick(shift, first)
        step = (separation * spacing).astype(jnp.float32)[:, :, None, None]
        a, b = contacts.facing(spheres, first, second, separation * lowest)
        return contacts.union(contacts.overlap_along(a, b, step, 1 / dot(step, step)))

    return contacts.map_pairs(test, pairs, room)


def rung_bits(words: Array) -> Array:
    """The bits of each word, on a new last axis."""
    rungs = np.arange(RUNGS, dtype=np.uint32).reshape(*[1] * words.ndim, RUNGS)
    return (words[..., None] >> rungs) & 1


def _drawn_box(ladder: Array, allowed: Array, trial: Trial, count: int, pressure: Array) -> Array:
    """A heat-bath choice among the allowed rungs, whose weight is L^(3N-1) exp(-P L^3) dL.

    The ladder is as likely from any of its rungs, so this obeys detailed balance.
    """
    allowed |= jnp.arange(RUNGS) == trial.rung
    log_weight = jnp.where(
        allowed, (3 * count - 1) * jnp.log(ladder) - pressure * ladder**3, -np.inf
    )
    summed = jnp.cumsum(jnp.exp(log_weight - jnp.max(log_weight)))
    return ladder[jnp.argmax(allowed & (summed > trial.choice * summed[-1]))]
