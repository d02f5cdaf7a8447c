"""Changes to one molecule's sites, whatever is in the way."""

from typing import Any

from bhs_jax.simulation.events.compiled import (
    Vector,
    between,
    get,
    in_cube,
    inlined,
    internal,
    plus,
    put,
    times,
    turned,
    uniform,
    unit,
)
from bhs_jax.simulation.events.system import CRANK, SHIFT, SPIN, System


@inlined
def sphere(system: System, molecule: Any, number: int) -> int:
    """The site that is now this sphere of the molecule. Reptation passes the roles along."""
    return system.sites[molecule.first + number].holder


@inlined
def displace(system: System, molecule: Any, move: Any, step: float) -> None:
    """Make a random move of this size, which `restore` can take back."""
    run, sites = system.run, system.sites
    origin, turn, shift = get(molecule.center), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    if move.type > SPIN:
        hinge = sites[sphere(system, molecule, move.hinge)].position
        origin = get(hinge)
        if move.type == CRANK:
            axis = between(hinge, sites[sphere(system, molecule, move.far_hinge)].position)
            turn = times(step * (2 * uniform(run) - 1), unit(axis))
    if move.type == SHIFT:
        shift = times(step, in_cube(run))
    elif move.type != CRANK:
        turn = times(step, in_cube(run))
    put(run.old_director, get(molecule.director))
    if move.type == SPIN:
        put(molecule.director, turned(get(molecule.director), turn))
    target = plus(origin, 1.0, shift)
    for k in range(move.first, move.stop):
        site = sites[sphere(system, molecule, system.members[k])]
        put(site.old, get(site.position))
        put(site.position, plus(target, 1.0, turned(plus(get(site.old), -1.0, origin), turn)))


@inlined
def restore(system: System, molecule: Any, move: Any) -> None:
    put(molecule.director, get(system.run.old_director))
    for k in range(move.first, move.stop):
        site = system.sites[sphere(system, molecule, system.members[k])]
        put(site.position, get(site.old))


@internal
def place(system: System, molecule: Any, origin: Vector, turn: Vector, target: Vector) -> None:
    """Turn a molecule about `origin`, and bring that point to `target`."""
    for k in range(molecule.first, molecule.stop):
        position = system.sites[k].position
        put(position, plus(target, 1.0, turned(plus(get(position), -1.0, origin), turn)))
    put(molecule.center, plus(target, 1.0, turned(plus(get(molecule.center), -1.0, origin), turn)))
    put(molecule.director, unit(turned(get(molecule.director), turn)))


@internal
def find_center(system: System, molecule: Any) -> None:
    center = (0.0, 0.0, 0.0)
    for number in range(molecule.stop - molecule.first):
        site = system.sites[sphere(system, molecule, number)]
        center = plus(center, site.weight, get(site.position))
    put(molecule.center, center)


@internal
def mend(system: System, molecule: Any) -> None:
    """Undo the rounding in a molecule's bond lengths, and renew its center and director."""
    sites = system.sites
    if molecule.flexible:
        for number in range(1, molecule.stop - molecule.first):
            role = sites[molecule.first + number]
            child = sites[sphere(system, molecule, role.child)].position
            parent = sites[sphere(system, molecule, role.parent)].position
            put(child, plus(get(parent), role.bond, unit(between(parent, child))))
        head = sites[sphere(system, molecule, molecule.head)].position
        tail = sites[sphere(system, molecule, molecule.tail)].position
        put(molecule.director, between(tail, head))
    put(molecule.director, unit(get(molecule.director)))
    find_center(system, molecule)
