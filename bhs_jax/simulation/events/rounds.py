"""One Markov chain: its soft start, its cycles of moves, their tuning, and what it measures."""

import math
from typing import Any

import numpy as np

from bhs_jax.simulation.events.compiled import (
    any_turn,
    exported,
    get,
    in_cube,
    internal,
    put,
    scrambled,
    times,
)
from bhs_jax.simulation.events.contacts import overlap
from bhs_jax.simulation.events.isolated import bend
from bhs_jax.simulation.events.metropolis import (
    attempt,
    change_volume,
    deepest_overlap,
    reptate,
    resize,
)
from bhs_jax.simulation.events.neighbors import list_all, search
from bhs_jax.simulation.events.poses import find_center, mend, place
from bhs_jax.simulation.events.shells import count_shells
from bhs_jax.simulation.events.slides import event_chain
from bhs_jax.simulation.events.system import SHIFT, SPIN, System
from bhs_jax.simulation.rounds import CYCLES_PER_ROUND

PREPARATION = 100  # rounds, before the equilibration
_HARDENING = 0.7 * PREPARATION * CYCLES_PER_ROUND  # cycles
_STIFF, _HARD = 200.0, 1e12  # kT for an overlap as deep as the smallest molecule is wide
_SAFE_DEPTH = 0.15  # of that width: compression waits for deeper ones, lest rings interlock
_COMPRESSION = 0.005  # of the box, in a cycle
EVENTS = 2  # collisions a molecule in a cycle
_EVENTS_A_CHAIN = 32  # a chain stays near its start, so many short ones cover the box evenly
_STALLED = 10**5  # collisions in one chain, which show that the molecules are stuck
_ACCEPTANCE = 0.4
_FEWEST_TO_STEER = 20  # rounds, in which to measure the pressure and to settle afterwards
_TESTED = 4  # molecules in the box for each test molecule of a round
ROTATION, BEND, VOLUME = range(3)


@exported
def advance(system: System, samples: np.ndarray, hits: np.ndarray, shells: np.ndarray) -> None:
    """Run a round for each sample, starting with round `run.count`.

    `hits` and `shells` get the counts of each round and pair of sorts.

    The random numbers of a round follow from its number, and no choice depends on the anchors or
    on the order of a list. So it leaves no trace how a run is cut into calls.
    """
    run = system.run
    list_all(system)
    for index in range(len(samples)):
        number, sample = run.count + index, samples[index]
        run.random = scrambled(run.key ^ scrambled(np.uint64(number)))
        gain = min(max(1.5 * (1 - number / run.equilibration), 0.05), 1.0)
        gain *= number < run.equilibration
        events = 0
        for cycle in range(number * CYCLES_PER_ROUND, (number + 1) * CYCLES_PER_ROUND):
            _move_each(system, cycle, gain, sample)
            if run.soft:
                sample.unready = True
                _harden(system, cycle)
            else:
                events += _slide(system, sample, hits[index])
                if run.pressure > 0 and 2 * number > run.equilibration + PREPARATION:
                    _breathe(system, gain, sample)
            sample.volume += run.box**3 / CYCLES_PER_ROUND
        if not sample.unready:
            wanted = EVENTS * run.n_molecules * CYCLES_PER_ROUND
            longer = min(wanted / (events + 1), 4.0) ** (0.3 * gain)
            run.slide = min(run.slide * longer, EVENTS * run.skin)
        if run.pressure > 0:
            _steer(run, number, sample)
        _finish(system, sample)
        if number >= run.equilibration:
            _test_insertions(system, number, sample)
            if shells.shape[2]:
                count_shells(system, number, sample, shells[index])
        if run.overflow:
            return


@internal
def _move_each(system: System, cycle: int, gain: float, sample: Any) -> None:
    run = system.run
    lined_up = run.aligned and cycle < PREPARATION * CYCLES_PER_ROUND
    if run.soft and run.stiffness * run.narrowest > 2 * _STIFF:
        gain = 0.0  # molecules that are wedged would shrink the steps of those that could free them
    for m in range(run.n_molecules):
        molecule = system.molecules[m]
        for k in range(molecule.first_move, molecule.stop_move):
            move = system.moves[k]
            if (cycle + k + m) & (move.period - 1) or (move.type == SPIN and lined_up):
                continue
            if move.type == SHIFT and not run.soft:
                continue
            accepted = attempt(system, molecule, move)
            move.step *= 1 + gain * move.pliancy * (accepted - _ACCEPTANCE)
            move.step = min(move.step, move.longest)
            if move.type != SHIFT:
                sample.tries[ROTATION if move.type == SPIN else BEND] += 1
                sample.successes[ROTATION if move.type == SPIN else BEND] += accepted
            elif accepted:
                find_center(system, molecule)
        for _ in range(0 if run.soft else molecule.reptations):
            reptate(system, molecule)
        if molecule.flexible:
            find_center(system, molecule)


@internal
def _harden(system: System, cycle: int) -> None:
    """Make overlaps dearer and bring the box to its aim, until both are done."""
    run = system.run
    rising = run.softest * (_STIFF / run.softest) ** (cycle / _HARDENING)
    hardened = cycle > _HARDENING and run.box == run.aim
    run.stiffness = (_HARD if hardened else min(rising, _STIFF)) / run.narrowest
    if run.box != run.aim:
        if deepest_overlap(system, _SAFE_DEPTH * run.narrowest) <= _SAFE_DEPTH * run.narrowest:
            resize(system, max(run.aim, run.box * (1 - _COMPRESSION)))
    elif hardened:
        run.soft = deepest_overlap(system, 0.0) > 0


@internal
def _slide(system: System, sample: Any, hits: np.ndarray) -> int:
    """The event chains of one cycle, and the number of their collisions."""
    run = system.run
    chains = max(EVENTS * run.n_molecules // _EVENTS_A_CHAIN, 1)
    length, total = run.slide * run.n_molecules / chains, 0
    for _ in range(chains):
        virial, events = event_chain(system, length, _STALLED, hits)
        sample.slid += length
        sample.z += (1 + virial / length) / (chains * CYCLES_PER_ROUND)
        total += events
        if events == _STALLED:
            sample.unready = True
            run.slide /= 2
            break
    return total


@internal
def _breathe(system: System, gain: float, sample: Any) -> None:
    run = system.run
    for _ in range(2):
        accepted = change_volume(system)
        run.volume_step = min(run.volume_step * (1 + 0.05 * gain * (accepted - _ACCEPTANCE)), 0.5)
        sample.tries[VOLUME] += 1
        sample.successes[VOLUME] += accepted


@internal
def _steer(run: Any, number: int, sample: Any) -> None:
    """Twice in the equilibration, aim for the box that the measured pressure calls for.

    Volume moves alone would take tens of thousands of cycles to get there.
    """
    if not sample.unready:
        run.summed_z += sample.z
        run.summed_rounds += 1
    length = run.equilibration - PREPARATION
    is_time = number - PREPARATION in (length // 8, length * 3 // 8)
    if is_time and min(length, run.summed_rounds) >= _FEWEST_TO_STEER:
        measured = run.summed_z / run.summed_rounds * run.n_molecules / run.box**3
        excess = min(max(measured / run.pressure, 0.25), 4.0)
        run.aim = max(run.box * excess ** (1 / (3 * run.steepness)), run.least_box)
        run.soft, run.summed_z, run.summed_rounds = True, 0.0, 0


@internal
def _finish(system: System, sample: Any) -> None:
    """Undo rounding, bring the molecules back into the box, and sum up their alignment."""
    run, sites = system.run, system.sites
    for m in range(run.n_molecules):
        molecule = system.molecules[m]
        mend(system, molecule)
        for axis in range(3):
            jump = run.box * math.floor(molecule.center[axis] / run.box)
            molecule.center[axis] -= jump
            for k in range(molecule.first, molecule.stop):
                sites[k].position[axis] -= jump
                sites[k].anchor[axis] -= jump
            for other in range(3):
                sample.alignment[axis, other] += molecule.director[axis] * molecule.director[other]
    sample.last_volume = run.box**3


@internal
def _test_insertions(system: System, number: int, sample: Any) -> None:
    """Widom's test. The molecules past `n_molecules` are one of each kind, outside the lists."""
    run, sites = system.run, system.sites
    kinds, count = len(system.molecules) - run.n_molecules, -(-run.n_molecules // _TESTED)
    for trial in range(number * count, (number + 1) * count):
        ghost = system.molecules[run.n_molecules + trial % kinds]
        if ghost.flexible:
            bend(system, ghost, math.inf)
            mend(system, ghost)
        target = times(run.box / 2, in_cube(run))
        place(system, ghost, get(ghost.center), any_turn(run), target)
        fits, a = True, ghost.first
        while fits and a < ghost.stop:
            put(sites[a].anchor, get(sites[a].position))
            search(system, a)
            fits, a = overlap(system, a, a, 0.0) == 0, a + 1
        sample.tested[trial % kinds] += 1
        sample.inserted[trial % kinds] += fits
