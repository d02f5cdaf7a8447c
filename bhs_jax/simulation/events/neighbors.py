"""Lists of the sites near each site.

A site stays within `skin` of its anchor, and lists those whose anchors are near enough for the
two to touch. One that would stray gets a new anchor and list, which disturbs no other site.
"""

import math
from typing import Any

import numpy as np

from bhs_jax.simulation.events.compiled import (
    Vector,
    dot,
    get,
    inlined,
    internal,
    plus,
    put,
    times,
)
from bhs_jax.simulation.events.system import System

NONE = -1
_ROUNDING = 1e-9


@internal
def list_all(system: System) -> None:
    """Anchor every site where it is, on a grid that suits the box."""
    run, sites = system.run, system.sites
    run.listed_box, run.side = run.box, 1
    while (run.side + 1) ** 3 <= len(system.filled) and (run.side + 1) * run.cell_edge <= run.box:
        run.side += 1
    for cell in range(run.side**3):
        system.filled[cell] = 0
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
    system.filled[site.cell] -= 1
    last = system.cells[site.cell, system.filled[site.cell]]
    system.cells[site.cell, site.place] = last
    sites[last.site].place = site.place
    put(site.anchor, point)
    _enter(system, a)


@internal
def search(system: System, a: int) -> None:
    """Fill the list of one site. Spheres of one rigid molecule are not each other's neighbors."""
    run, site, side = system.run, system.sites[a], system.run.side
    own = NONE if system.molecules[site.owner].flexible else site.owner
    scale = (1 + 2 * run.slack + _ROUNDING) * side / run.box  # from a length to cells, generously
    reach, (x, y, z) = (site.reach + 2 * run.skin) * scale, _on_grid(run, site)
    width, listed = reach + run.widest * scale, system.near[a]
    count, last = np.uint64(0), np.uint64(len(listed) - 1)
    for i in range(math.floor(x - width), math.floor(x + width) + 1):
        for j in range(math.floor(y - width), math.floor(y + width) + 1):
            left = (
                width**2 - max(abs(i + 0.5 - x) - 0.5, 0) ** 2 - max(abs(j + 0.5 - y) - 0.5, 0) ** 2
            )
            if left <= 0:
                continue
            row = (_wrapped(i, side) * side + _wrapped(j, side)) * side
            for k in range(math.floor(z - math.sqrt(left)), math.floor(z + math.sqrt(left)) + 1):
                cell, corner = row + _wrapped(k, side), (i - x, j - y, k - z)
                for entry in system.cells[cell, : system.filled[cell]]:
                    d = plus(corner, 1.0, get(entry.offset))
                    listed[min(count, last)] = entry.site  # kept if the count rises: no branch
                    close = dot(d, d) < (reach + entry.reach * scale) ** 2
                    count += np.uint64(close & (entry.owner != own))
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
    x, y, z = _on_grid(run, site)
    site.cell = (int(x) * run.side + int(y)) * run.side + int(z)
    site.place = system.filled[site.cell]
    if site.place == system.cells.shape[1]:
        run.overflow = True
        return
    entry = system.cells[site.cell, site.place]
    put(entry.offset, (x - int(x), y - int(y), z - int(z)))
    entry.reach, entry.site, entry.owner = site.reach, a, site.owner
    system.filled[site.cell] += 1


@inlined
def _on_grid(run: Any, site: Any) -> Vector:
    """Where in the box a site's anchor is, measured in cells."""
    x, y, z = times(1 / run.box, get(site.anchor))
    inside = x - math.floor(x), y - math.floor(y), z - math.floor(z)
    return times(run.side * (1 - 1e-15), inside)


@inlined
def _wrapped(cell: int, side: int) -> int:
    return cell + side * ((cell < 0) - (cell >= side))
