"""Lists of the sites near each site.

A site stays within `skin` of its anchor, and lists those whose anchors are near enough for the
two to touch. One that would stray gets a new anchor and list, which disturbs no other site.
"""

import math
from typing import Any

from bhs_jax.simulation.events.compiled import (
    between,
    dot,
    get,
    inlined,
    internal,
    nearest_image,
    put,
)
from bhs_jax.simulation.events.system import System

NONE = -1


@internal
def list_all(system: System) -> None:
    """Anchor every site where it is, on a grid that suits the box."""
    run, sites = system.run, system.sites
    spacing = max(run.cell_edge, run.box / run.n_sites ** (1 / 3))
    run.listed_box, run.side = run.box, max(int(run.box / spacing), 1)
    for cell in range(run.side**3):
        system.cells[cell] = NONE
    for a in range(run.n_sites):
        put(sites[a].anchor, get(sites[a].position))
        _enter(system, a)


@inlined
def strays(site: Any, point: Any, skin: float) -> bool:
    x, y, z = point[0] - site.anchor[0], point[1] - site.anchor[1], point[2] - site.anchor[2]
    return x * x + y * y + z * z > skin * skin


@internal
def anchor_at(system: System, a: int, point: Any) -> None:
    sites, near = system.sites, system.near
    site = sites[a]
    if system.run.overflow:  # the lists are no longer each other's mirror
        put(site.anchor, point)
        return
    for k in range(site.count):
        b = near[a, k]
        place = 0
        while near[b, place] != a:
            place += 1
        sites[b].count -= 1
        near[b, place] = near[b, sites[b].count]
    if site.next != NONE:
        sites[site.next].previous = site.previous
    if site.previous != NONE:
        sites[site.previous].next = site.next
    else:
        system.cells[site.cell] = site.next
    put(site.anchor, point)
    _enter(system, a)


@internal
def search(system: System, a: int) -> None:
    """Fill the list of one site. Spheres of one rigid molecule are not each other's neighbors."""
    run, sites, near = system.run, system.sites, system.near
    site, box, side = sites[a], run.box, run.side
    inverse, reach, leeway = 1 / box, site.reach + 2 * run.skin, 1 + 2 * run.slack
    own = NONE if system.molecules[site.owner].flexible else site.owner
    width = (reach + run.widest) * leeway * inverse
    x0, nx = _span(site.anchor[0] * inverse, width, side)
    y0, ny = _span(site.anchor[1] * inverse, width, side)
    z0, nz = _span(site.anchor[2] * inverse, width, side)
    count, last = 0, near.shape[1] - 1
    for x in range(x0, x0 + nx):
        for y in range(y0, y0 + ny):
            row = (_wrapped(x, side) * side + _wrapped(y, side)) * side
            for z in range(z0, z0 + nz):
                b = system.cells[row + _wrapped(z, side)]
                while b != NONE:
                    other = sites[b]
                    d = nearest_image(between(site.anchor, other.anchor), box, inverse)
                    near[a, min(count, last)] = b  # kept only if the count rises: no branch
                    close = dot(d, d) < ((reach + other.reach) * leeway) ** 2
                    count += close & (other.owner != own)
                    b = other.next
    run.overflow |= count > last
    site.count = min(count, last)


@internal
def _enter(system: System, a: int) -> None:
    run, sites, near = system.run, system.sites, system.near
    site = sites[a]
    search(system, a)
    for k in range(site.count):
        b = near[a, k]
        if sites[b].count < near.shape[1]:
            near[b, sites[b].count] = a
            sites[b].count += 1
        else:
            run.overflow = True
    site.cell = 0
    for k in range(3):
        site.cell = site.cell * run.side + _span(site.anchor[k] / run.box, 0.0, run.side)[0]
    site.previous, site.next = NONE, system.cells[site.cell]
    if site.next != NONE:
        sites[site.next].previous = a
    system.cells[site.cell] = a


@inlined
def _span(middle: float, width: float, side: int) -> tuple[int, int]:
    """The first cell, and the number of cells, within `width` of a point. Both are in boxes."""
    low = middle - width
    low = (low - math.floor(low)) * side
    first = min(int(low), side - 1)
    return first, min(int(low + 2 * width * side) - first + 1, side)


@inlined
def _wrapped(cell: int, side: int) -> int:
    return cell - side if cell >= side else cell
