"""Event chains, and the pressure that they measure.

A molecule slides until it hits another, which slides on in its place, until the chain has its
length. Nothing is rejected. With R the vector between the centers of two molecules that collide,
and n the normal of their contact,

    Z = 1 + (2/3) Σ R·n / (the length slid)

This is the Σ R·e of Michel, Kapfer and Krauth, J. Chem. Phys. 140, 054116 (2014), averaged over
the headings e that lead to each contact, which removes the noise of the glancing part.

The one that is hit takes a new heading, drawn as those that arrive at a contact are. On a fixed
heading, two hooked molecules can push each other along in thousands of tiny steps.
"""

import numpy as np

from bhs_jax.simulation.events.compiled import (
    Vector,
    between,
    dot,
    get,
    inlined,
    internal,
    nearest_image,
    on_sphere,
    plus,
    put,
    uniform,
    unit,
)
from bhs_jax.simulation.events.contacts import closest, free_path
from bhs_jax.simulation.events.neighbors import NONE, anchor_at, strays
from bhs_jax.simulation.events.shells import pair_number
from bhs_jax.simulation.events.system import System


@internal
def event_chain(
    system: System, length: float, most_events: int, hits: np.ndarray
) -> tuple[float, int]:
    """The chain's (2/3) Σ R·n and its number of collisions, which stop at `most_events`.

    It adds them to the `hits` of each pair of sorts.
    """
    run, sites, molecules = system.run, system.sites, system.molecules
    heading, moving = on_sphere(run), int(uniform(run) * run.n_molecules)
    virial, events = 0.0, 0
    while length > 0 and events < most_events:
        molecule = molecules[moving]
        path, a, b = _first_hit(system, moving, heading, min(length, 0.999 * run.skin))
        relisted = False
        for k in range(molecule.first, molecule.stop):
            end = plus(get(sites[k].position), path, heading)
            if strays(sites[k], end, run.skin):
                anchor_at(system, k, end)
                relisted = True
        if relisted:  # a new neighbor may be in the way
            continue
        for k in range(molecule.first, molecule.stop):
            put(sites[k].position, plus(get(sites[k].position), path, heading))
        put(molecule.center, plus(get(molecule.center), path, heading))
        length -= path
        if b != NONE:
            centers, normal = _contact(system, a, b)
            virial += dot(centers, normal)
            hits[pair_number(sites[a].sort, sites[b].sort)] += 1
            heading = unit(plus(normal, 1.0, on_sphere(run)))  # by the cosine law
            moving, events = sites[b].owner, events + 1
    return 2 / 3 * virial, events


@inlined
def _first_hit(system: System, moving: int, heading: Vector, path: float) -> tuple[float, int, int]:
    """How far a molecule can slide, up to `path`, and the two sites that then touch."""
    sites, box, molecule = system.sites, system.run.box, system.molecules[moving]
    inverse, hitting, hit = 1 / box, NONE, NONE
    for a in range(molecule.first, molecule.stop):
        site = sites[a]
        for k in range(site.count):
            b = system.near[a, k]
            d = nearest_image(between(site.position, sites[b].position), box, inverse)
            free = free_path(system.molecules, site, sites[b], d, heading, path)
            if free < path:
                path, hitting, hit = free, a, b
    return path, hitting, hit


@inlined
def _contact(system: System, a: int, b: int) -> tuple[Vector, Vector]:
    """R and n of two sites that touch."""
    site, other, molecules, box = system.sites[a], system.sites[b], system.molecules, system.run.box
    d = nearest_image(between(site.position, other.position), box, 1 / box)
    centers = plus(d, 1.0, between(molecules[site.owner].center, site.position))
    centers = plus(centers, 1.0, between(other.position, molecules[other.owner].center))
    if site.half + other.half > 0:
        d = closest(molecules, site, other, d)
    return centers, unit(d)
