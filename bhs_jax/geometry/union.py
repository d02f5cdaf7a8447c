"""Exact measures of a union of spheres and of its convex envelope.

Both come from one construction. A neighbor covers a cap of a sphere's surface, and it also
stands out beyond the sphere over a cap of directions. What is left outside the first set of
caps is exposed surface; what is left outside the second touches the envelope.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from bhs_jax._base import checks
from bhs_jax._base.progress import announced
from bhs_jax._compile.eager import interpreted
from bhs_jax._numerics.indexing import take
from bhs_jax.geometry.arcs import Arcs, Caps, dot, tolerance
from bhs_jax.geometry.patches import FEW_SPHERES, Patch, boundaries, each_sphere, patch

MOST_SPHERES = 2000  # memory grows as the square of their number
Radii = Float[Array, "spheres"]
Centers = Float[Array, "spheres 3"]


class Pairs(NamedTuple):
    """Row i holds the direction and the distance from sphere i to every sphere."""

    axes: Float[Array, "spheres spheres 3"]
    distances: Float[Array, "spheres spheres"]
    apart: Bool[Array, "spheres spheres"]  # two spheres, neither inside any other
    kept: Bool[Array, "spheres"]  # not inside another; the first of repeated spheres is kept


def padded(rows: Any, shortest: int = 5) -> Any:
    """The rows, with the first repeated up to one of a few lengths that share compiled code."""
    count = checks.whole_number("the number of fused spheres", len(rows), 1, MOST_SPHERES)
    length = shortest if count <= shortest else -(-count // 16) * 16
    return take(rows, [*range(count), *[0] * (length - count)])


def normalized(radii: Radii, centers: Centers) -> tuple[Radii, Centers, Array]:
    """Centered, in full precision and in units of the largest radius, which is also returned.

    The unit is NaN if any input is.
    """
    radii, centers = radii.astype(float), centers.astype(float)
    valid = jnp.all(jnp.isfinite(radii)) & jnp.all(jnp.isfinite(centers))
    unit = jax.lax.stop_gradient(jnp.where(valid, jnp.max(radii), jnp.nan))
    middle = jax.lax.stop_gradient(jnp.mean(centers, axis=0, keepdims=True))
    return radii / unit, (centers - middle) / unit, unit


def pairs_of(radii: Radii, centers: Centers) -> Pairs:
    offsets = centers[None] - centers[:, None]
    square, small = dot(offsets, offsets), tolerance(radii)
    distinct = square > (small / 2) ** 2
    distances = jnp.sqrt(jnp.where(distinct, square, 1))
    axes = jnp.where(distinct[..., None], offsets / distances[..., None], jnp.eye(3)[None, 2:])
    own, other, index = radii[:, None], radii[None], jnp.arange(len(radii))
    # Not by their difference, which a fused multiply-add leaves nonzero for equal radii.
    senior = (other > own) | ((other == own) & (index[None] < index[:, None]))
    kept = ~jnp.any(senior & (square <= (other - own + small) ** 2), axis=1)
    return Pairs(axes, distances, distinct & kept[None] & kept[:, None], kept)


def surface_caps(radii: Radii, pairs: Pairs) -> Caps:
    """Tangent spheres cut a cap of no size, so derivatives are those of the overlapping side."""
    own, other, distance = radii[:, None], radii[None], pairs.distances
    live = pairs.apart & (distance <= own + other + tolerance(radii)) & (own > 0) & (other > 0)
    cosines = (distance + (own - other) * (own + other) / distance) / jnp.where(live, 2 * own, 1)
    return Caps(pairs.axes, jnp.where(live, cosines, 0), live, distance)


def envelope_caps(radii: Radii, pairs: Pairs) -> Caps:
    cosines = (radii[:, None] - radii[None]) / pairs.distances
    return Caps(pairs.axes, jnp.where(pairs.apart, cosines, 0), pairs.apart, pairs.distances)


def patches(caps: Caps, arcs: Arcs, kept: Array) -> Patch:
    solid_angle, moment = each_sphere(lambda sphere: patch(*sphere), (caps, arcs))
    return Patch(jnp.where(kept, solid_angle, 0), moment)


@jax.custom_jvp
def _volume(radii: Radii, centers: Centers, exposed: Patch) -> Array:
    """The divergence theorem, applied to the exposed patches."""
    return jnp.sum(radii**2 * _outward(radii, centers, exposed)) / 3


@_volume.defjvp
def _volume_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # The surface's own motion is the whole change: that of the patches' edges cancels.
    radii, _, exposed = primals
    return _volume(*primals), jnp.sum(radii**2 * _outward(tangents[0], tangents[1], exposed))


@jax.custom_jvp
def _mean_support(radii: Radii, centers: Centers, outermost: Patch) -> Array:
    """The mean over directions n of the greatest n·center + radius."""
    return jnp.sum(_outward(radii, centers, outermost)) / (4 * math.pi)


@_mean_support.defjvp
def _mean_support_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # The derivative of a maximum is that of the term which attains it.
    change = jnp.sum(_outward(tangents[0], tangents[1], primals[2])) / (4 * math.pi)
    return _mean_support(*primals), change


def _outward(radii: Radii, centers: Centers, part: Patch) -> Array:
    return radii * part.solid_angle + dot(centers, part.moment)


def measures(radii: Radii, centers: Centers) -> tuple[Array, Array, Array]:
    """The envelope's mean radius, and the union's area and volume."""
    return survey(radii, centers)[:3]


def survey(radii: Radii, centers: Centers) -> Any:
    """The `measures`, and then the share of the area that each sphere has."""
    if len(radii) == 2:
        return _pair_measures(radii, centers)
    if len(radii) <= FEW_SPHERES:
        return _few_measures(radii, centers)
    with announced(f"Compiling and measuring the shape of {len(radii)} spheres"):
        return _many_measures(radii, centers)


@interpreted
def _pair_measures(radii: Radii, centers: Centers) -> Any:
    """In closed form, which is short enough for the rows of a fit."""
    dtype = radii.dtype
    radii, centers, unit = normalized(radii, centers)
    pairs = pairs_of(radii, centers)

    def outside(caps: Caps) -> Patch:
        cosine = jnp.where(caps.live, caps.cosines, 1)[(0, 1), (1, 0)]
        # The value is kept in range, and the derivative is that of the overlapping side.
        cosine += jax.lax.stop_gradient(jnp.clip(cosine, -1, 1) - cosine)
        moment = math.pi * (cosine**2 - 1)[:, None] * caps.axes[(0, 1), (1, 0)]
        return Patch(jnp.where(pairs.kept, 2 * math.pi * (1 + cosine), 0), moment)

    parts = outside(surface_caps(radii, pairs)), outside(envelope_caps(radii, pairs))
    return _cast(_from_patches(radii, centers, *parts, unit), dtype)


def _measures(radii: Radii, centers: Centers) -> Any:
    dtype, count = radii.dtype, len(radii)
    radii, centers, unit = normalized(radii, centers)
    pairs = pairs_of(radii, centers)
    # One batch serves both sets of caps, which halves the time to compile.
    both = surface_caps(radii, pairs), envelope_caps(radii, pairs)
    caps = Caps(*map(jnp.concatenate, zip(*both, strict=True)))
    found = patches(caps, boundaries(caps), jnp.tile(pairs.kept, 2))
    exposed = Patch(*(field[:count] for field in found))
    outermost = Patch(*(field[count:] for field in found))
    return _cast(_from_patches(radii, centers, exposed, outermost, unit), dtype)


_few_measures, _many_measures = interpreted(_measures), jax.jit(_measures)


def _from_patches(
    radii: Radii, centers: Centers, exposed: Patch, outermost: Patch, unit: Array
) -> Any:
    radius, areas = _mean_support(radii, centers, outermost), radii**2 * exposed.solid_angle
    area, volume = jnp.sum(areas), _volume(radii, centers, exposed)
    return radius * unit, area * unit**2, volume * unit**3, areas / area


@jax.jit
def volume_derivatives(radii: Radii, centers: Centers) -> tuple[Array, Array, Array]:
    """The union's volume, and its first two derivatives as every radius grows alike."""
    dtype = radii.dtype
    radii, centers, unit = normalized(radii, centers)
    arcs = boundaries(surface_caps(radii, pairs_of(radii, centers)))

    def volume(radii: Radii) -> Array:
        pairs = pairs_of(radii, centers)
        return _volume(radii, centers, patches(surface_caps(radii, pairs), arcs, pairs.kept))

    def with_slope(radii: Radii) -> tuple[Array, Array]:
        return jax.jvp(volume, (radii,), (jnp.ones_like(radii),))

    (value, slope), (_, curvature) = jax.jvp(with_slope, (radii,), (jnp.ones_like(radii),))
    return _cast((value * unit**3, slope * unit**2, curvature * unit), dtype)


def _cast(measures: Any, dtype: Any) -> Any:
    return tuple(measure.astype(dtype) for measure in measures)
