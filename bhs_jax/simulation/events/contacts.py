"""Overlaps and collisions of two sites. A site is a sphere, or a short spherocylinder."""

import math
from typing import Any

from bhs_jax.simulation.events.compiled import (
    Vector,
    between,
    dot,
    get,
    inlined,
    internal,
    nearest_image,
    plus,
    times,
)
from bhs_jax.simulation.events.system import System

_TOUCHING = 1e-12
_MOST_NEWTON_STEPS = 100  # a graze converges only linearly


@internal
def closest(molecules: Any, site: Any, other: Any, d: Vector) -> Vector:
    """The shortest vector from the axis of one site to that of another, whose center is at d."""
    u, v = get(molecules[site.owner].director), get(molecules[other.owner].director)
    cosine, along_u, along_v = dot(u, v), dot(d, u), dot(d, v)
    s = (along_u - cosine * along_v) / max(1 - cosine**2, 1e-30)
    s = min(max(s, -site.half), site.half)
    t = min(max(s * cosine - along_v, -other.half), other.half)
    s = min(max(along_u + t * cosine, -site.half), site.half)
    return plus(plus(d, t, v), -s, u)


@inlined
def depth(molecules: Any, site: Any, other: Any, d: Vector) -> float:
    """How far two sites reach into each other."""
    if dot(d, d) >= (site.reach + other.reach) ** 2:
        return 0.0
    if site.half + other.half > 0:
        d = closest(molecules, site, other, d)
    return max(site.radius + other.radius - math.sqrt(dot(d, d)), 0.0)


@inlined
def overlap(system: System, a: int, listed: int, enough: float) -> float:
    """The summed depth of site a in the neighbors of site `listed`, until it passes `enough`."""
    sites, box = system.sites, system.run.box
    site, inverse, total = sites[a], 1 / box, 0.0
    for k in range(sites[listed].count):
        b = system.near[listed, k]
        other = sites[b]
        d = nearest_image(between(site.position, other.position), box, inverse)
        if dot(d, d) < (site.reach + other.reach) ** 2 and b != a:
            total += depth(system.molecules, site, other, d)
            if total > enough:
                break
    return total


@inlined
def free_path(
    molecules: Any, site: Any, other: Any, d: Vector, heading: Vector, limit: float
) -> float:
    """How far a site can slide before it hits the one at d; `limit` if that is further."""
    ahead = dot(d, heading)
    nearest = min(max(ahead, 0.0), limit)
    if dot(d, d) - nearest * (2 * ahead - nearest) >= (site.reach + other.reach) ** 2:
        return limit
    if site.owner == other.owner:
        return limit
    if site.half + other.half > 0:
        return _free_path_of_rods(molecules, site, other, d, heading, limit)
    if ahead <= 0:  # they touch, and are parting
        return limit
    square = ahead**2 - dot(d, d) + (site.radius + other.radius) ** 2
    return min(max(ahead - math.sqrt(max(square, 0.0)), 0.0), limit)


@internal
def _free_path_of_rods(
    molecules: Any, site: Any, other: Any, d: Vector, heading: Vector, limit: float
) -> float:
    """The gap between convex bodies is convex along a line, so Newton's steps never overshoot."""
    path = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        across = closest(molecules, site, other, plus(d, -path, heading))
        distance = math.sqrt(dot(across, across))
        gap = distance - site.radius - other.radius
        closing = dot(times(1 / distance, across), heading)
        if not closing > 0 or path + gap / closing >= limit:
            return limit
        if gap < _TOUCHING:
            break
        path += gap / closing
    return path
