"""Molecules that feel only themselves: conformers, test molecules and virial coefficients."""

import math
from typing import Any

import numpy as np

from bhs_jax.simulation.events.compiled import (
    any_turn,
    between,
    dot,
    exported,
    get,
    inlined,
    internal,
    on_sphere,
    plus,
    uniform,
)
from bhs_jax.simulation.events.contacts import depth
from bhs_jax.simulation.events.poses import displace, mend, place, restore
from bhs_jax.simulation.events.system import SPIN, System

_WIDEST_BEND, _BEND_OCTAVES = 3.0, 6  # steps of all sizes, so that none needs tuning
_BENDS_A_SAMPLE = 2
_UNTANGLING = 4000  # the most trial moves a sphere
_MIXING = 100  # trial moves a sphere, once nothing overlaps


@internal
def bend(system: System, molecule: Any, stiffness: float) -> None:
    """One trial move of a flexible molecule in empty space. Its sites must not have reptated."""
    run = system.run
    choices = molecule.stop_move - molecule.first_move - (SPIN + 1)
    move = system.moves[molecule.stop_move - 1 - int(uniform(run) * choices)]
    allowed = 0.0
    if stiffness < math.inf:
        allowed = _own_overlap(system, molecule, move, math.inf)
        allowed -= math.log(1 - uniform(run)) / stiffness
    displace(system, molecule, move, _WIDEST_BEND / 2 ** (_BEND_OCTAVES * uniform(run) ** 2))
    if _own_overlap(system, molecule, move, allowed) > allowed:
        restore(system, molecule, move)


@internal
def _own_overlap(system: System, molecule: Any, move: Any, enough: float) -> float:
    sites, total = system.sites, 0.0
    for k in range(move.first, move.stop):
        a = molecule.first + system.members[k]
        for b in range(molecule.first, molecule.stop):
            d = between(sites[a].position, sites[b].position)
            if dot(d, d) < (sites[a].radius + sites[b].radius) ** 2 and a != b:
                total += sites[a].radius + sites[b].radius - math.sqrt(dot(d, d))
        if total > enough:
            break
    return total


@exported
def untangle(system: System, free: np.ndarray) -> None:
    """Anneal each flexible molecule until it no longer overlaps itself; `free` says which did."""
    for m in range(len(system.molecules)):
        molecule = system.molecules[m]
        count, whole = molecule.stop - molecule.first, system.moves[molecule.first_move]
        free[m] = not molecule.flexible
        for sweep in range(_UNTANGLING * molecule.flexible):
            free[m] = _own_overlap(system, molecule, whole, 0.0) == 0
            for _ in range(count * (_MIXING if free[m] else 1)):
                bend(system, molecule, math.inf if free[m] else 10 * 1.003**sweep)
            if free[m]:
                break
        mend(system, molecule)


@exported
def sample_clusters(system: System, sums: np.ndarray) -> None:
    """Add up estimates of Mayer's integrals for two or three molecules, in `run.count` samples.

    The others are each placed so that they overlap molecule 0: two sites are picked in proportion
    to the volume that their bounding spheres exclude, and one is put anywhere inside it. A pose
    with m such overlaps is thereby drawn with the density m/W, where W is the sum of the volumes.

    Args:
        sums: of the volumes v1 and v2 that molecule 0 excludes to each of the others; of v1 v2;
            and of that part of v1 v2 in which those two also overlap each other.
    """
    molecules = system.molecules
    for _ in range(system.run.count):
        for m in range(len(molecules)):
            for _ in range(_BENDS_A_SAMPLE * molecules[m].flexible):
                bend(system, molecules[m], math.inf)
        first = _attach(system, molecules[0], molecules[1])
        sums[0] += first
        if len(molecules) > 2:
            second = _attach(system, molecules[0], molecules[2])
            sums[1] += second
            sums[2] += first * second
            sums[3] += first * second * _contacts(system, molecules[1], molecules[2])[1]
    for m in range(len(molecules)):
        mend(system, molecules[m])


@internal
def _attach(system: System, fixed: Any, moved: Any) -> float:
    """Place `moved` on `fixed`, and return the estimate of their excluded volume."""
    run, sites = system.run, system.sites
    while True:
        site, other = sites[_any_site(run, fixed)], sites[_any_site(run, moved)]
        reach = site.reach + other.reach
        if uniform(run) * (fixed.widest + moved.widest) ** 3 < reach**3:
            break
    target = plus(get(site.position), reach * uniform(run) ** (1 / 3), on_sphere(run))
    place(system, moved, get(other.position), any_turn(run), target)
    close, overlapping = _contacts(system, fixed, moved)
    return overlapping * moved.excluded / max(close, 1)


@inlined
def _any_site(run: Any, molecule: Any) -> int:
    return molecule.first + int(uniform(run) * (molecule.stop - molecule.first))


@internal
def _contacts(system: System, one: Any, another: Any) -> tuple[int, bool]:
    """How many pairs of bounding spheres overlap, and whether the molecules do."""
    sites, close, overlapping = system.sites, 0, False
    for a in range(one.first, one.stop):
        for b in range(another.first, another.stop):
            d = between(sites[a].position, sites[b].position)
            if dot(d, d) < (sites[a].reach + sites[b].reach) ** 2:
                close += 1
                overlapping = overlapping or depth(system.molecules, sites[a], sites[b], d) > 0
    return close, overlapping
