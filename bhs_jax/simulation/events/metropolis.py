"""The moves that may be rejected: turns and bends, reptation, and changes of volume."""

import math
from typing import Any

from bhs_jax.simulation.events.compiled import get, inlined, internal, on_sphere, plus, put, uniform
from bhs_jax.simulation.events.contacts import overlap
from bhs_jax.simulation.events.neighbors import anchor_at, list_all, strays
from bhs_jax.simulation.events.poses import displace, restore, sphere
from bhs_jax.simulation.events.system import System


@inlined
def attempt(system: System, molecule: Any, move: Any) -> bool:
    """One trial move. While the start is soft, overlaps cost `stiffness` kT a unit of depth."""
    run = system.run
    allowed = 0.0
    if run.soft:
        allowed = _overlap_of_moved(system, molecule, move, math.inf)
        allowed -= math.log(1 - uniform(run)) / run.stiffness
    displace(system, molecule, move, move.step)
    while True:  # what the old lists show is real, so most failures need no new ones
        free = _overlap_of_moved(system, molecule, move, allowed) <= allowed
        if not free:
            restore(system, molecule, move)
        relisted = False
        for k in range(move.first, move.stop):
            relisted |= _follow(system, sphere(system, molecule, system.members[k]))
        if not (free and relisted):
            return free


@inlined
def _overlap_of_moved(system: System, molecule: Any, move: Any, enough: float) -> float:
    total = 0.0
    for k in range(move.first, move.stop):
        a = sphere(system, molecule, system.members[k])
        total += overlap(system, a, a, enough - total)
        if total > enough:
            break
    return total


@inlined
def _follow(system: System, a: int) -> bool:
    """Whether a site has strayed, and so was anchored anew."""
    position = get(system.sites[a].position)
    if not strays(system.sites[a], position, system.run.skin):
        return False
    anchor_at(system, a, position)
    return True


@internal
def reptate(system: System, molecule: Any) -> None:
    """Try to take the sphere off one end of a chain of equal spheres, and put it on the other."""
    run, sites = system.run, system.sites
    first, last, onward = molecule.first, molecule.stop - 1, 1
    if uniform(run) < 0.5:
        first, last, onward = last, first, -1
    tail, head = sites[first].holder, sites[last].holder
    position, bond = sites[tail].position, sites[molecule.first + 1].bond
    old = get(position)
    put(position, plus(get(sites[head].position), bond, on_sphere(run)))
    for listed in (head, tail):
        if overlap(system, tail, listed, 0.0) > 0:
            put(position, old)
            _follow(system, tail)
            return
        _follow(system, tail)
    for k in range(first, last, onward):
        sites[k].holder = sites[k + onward].holder
    sites[last].holder = tail


@internal
def resize(system: System, box: float) -> None:
    """Scale the box and the centers of the molecules, which keep their shapes."""
    run, sites = system.run, system.sites
    strain = box / run.box - 1
    for m in range(run.n_molecules):
        molecule = system.molecules[m]
        center = get(molecule.center)
        put(molecule.center, plus(center, strain, center))
        for k in range(molecule.first, molecule.stop):
            put(sites[k].position, plus(get(sites[k].position), strain, center))
            put(sites[k].anchor, plus(get(sites[k].anchor), strain, get(sites[k].anchor)))
    run.box = box
    if abs(math.log(box / run.listed_box)) > 0.9 * run.slack:
        list_all(system)
    for a in range(run.n_sites):
        _follow(system, a)


@internal
def deepest_overlap(system: System, enough: float) -> float:
    """The largest of any site, or the first above `enough`."""
    deepest = 0.0
    for a in range(system.run.n_sites):
        deepest = max(deepest, overlap(system, a, a, enough))
        if deepest > enough:
            break
    return deepest


@internal
def change_volume(system: System) -> bool:
    """A trial step in ln V, under the weight V^(N-1) exp(-PV/kT) dV."""
    run = system.run
    old, change = run.box, run.volume_step * (2 * uniform(run) - 1)
    box = old * math.exp(change / 3)
    weight = run.n_molecules * change - run.pressure * (box**3 - old**3)
    if box < run.least_box or math.log(1 - uniform(run)) > weight:
        return False
    resize(system, box)
    if deepest_overlap(system, 0.0) == 0:
        return True
    resize(system, old)
    return False
