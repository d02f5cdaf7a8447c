"""Integrals over the patch of a unit sphere that lies outside a set of caps.

Stokes's theorem turns each into a sum of closed forms over the arcs that bound the patch.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.geometry.arcs import Arcs, Caps, arc_ends, dot, find_arcs, frame

FEW_SPHERES = 32


class Patch(NamedTuple):
    solid_angle: Float[Array, "..."]  # ∫ dΩ
    moment: Float[Array, "... 3"]  # ∫ n dΩ


class Rims(NamedTuple):
    """Arcs n = cosine axis + sine radial, with radial and tangent vectors at both ends."""

    axis: Float[Array, "slots 3"]
    cosine: Float[Array, "slots"]
    sine: Float[Array, "slots"]
    angle: Float[Array, "slots"]
    radial: Float[Array, "2 slots 3"]
    tangent: Float[Array, "2 slots 3"]

    @property
    def sideways(self) -> Array:
        """∫ (n - cosine axis) dφ, which is exactly 0 around a whole circle."""
        return self.sine[:, None] * (self.tangent[0] - self.tangent[1])


def each_sphere(function: Callable[[Any], Any], spheres: Any) -> Any:
    """Many are taken one at a time, to bound the memory."""
    few = len(jax.tree.leaves(spheres)[0]) <= 2 * FEW_SPHERES  # each may have two sets of caps
    return jax.vmap(function)(spheres) if few else jax.lax.map(function, spheres)


def boundaries(caps: Caps) -> Arcs:
    """The arcs of many spheres (the leading axis)."""
    return each_sphere(find_arcs, jax.lax.stop_gradient(caps))


def rims(caps: Caps, arcs: Arcs) -> Rims:
    """The geometry of the arcs. An unused slot has zero angle and equal ends."""
    axis, cosine = caps.axes[arcs.cap], caps.cosines[arcs.cap]
    ends = jnp.stack(arc_ends(caps, arcs))
    x, y = ends[..., :1], ends[..., 1:]
    u, v = (vector[None] for vector in frame(axis))
    cross, inner = x[0] * y[1] - y[0] * x[1], x[0] * x[1] + y[0] * y[1]
    angle = math.pi - jnp.arctan2(cross, -inner)[:, 0]
    partial = arcs.leaves >= 0
    angle = jnp.where(partial, angle, jnp.where(arcs.cap < 0, 0, 2 * math.pi))
    sine = jnp.where(partial, safe_sqrt(1 - cosine**2), 0)
    return Rims(axis, cosine, sine, angle, x * u + y * v, x * v - y * u)


@jax.custom_jvp
def patch(caps: Caps, arcs: Arcs) -> Patch:
    """The solid angle and first moment of the directions that lie in no cap."""
    rim = rims(caps, arcs)
    # The area form is singular at one pole, which is hidden in the middle of the largest cap.
    pole = caps.axes[arcs.largest][None]
    height = dot(pole, rim.axis)
    holds_pole = height - rim.cosine > 8 * jnp.finfo(height.dtype).eps
    side = jnp.where(holds_pole | (arcs.cap == arcs.largest), -1, 1)
    level = 1 - rim.cosine * height + jnp.abs(rim.cosine - height)
    sine = rim.sine[None]
    lag = jnp.arctan2(
        sine * dot(pole[None], rim.tangent), level[None] - sine * dot(pole[None], rim.radial)
    )
    solid_angle = jnp.sum(rim.cosine * rim.angle - side * (rim.angle - 2 * (lag[1] - lag[0])))
    along = ((1 - rim.cosine**2) * rim.angle)[:, None] * rim.axis
    moment = jnp.sum(rim.cosine[:, None] * rim.sideways - along, axis=0) / 2
    return Patch(jnp.where(jnp.any(caps.live), solid_angle, 4 * math.pi), moment)


@patch.defjvp
def _patch_jvp(primals: tuple[Caps, Arcs], tangents: tuple[Any, Any]) -> tuple[Patch, Patch]:
    # A patch changes by the strip that each arc sweeps, (d cosine - n·d axis) dφ. The corners do
    # not enter, so the derivative stays exact where several meet in a point.
    caps, arcs = primals
    rim = rims(caps, arcs)
    tilt, shift = tangents[0].axes[arcs.cap], tangents[0].cosines[arcs.cap]
    swept = shift * rim.angle - dot(tilt, rim.sideways)
    radial, tangent = (dot(tilt[None], ends)[..., None] for ends in (rim.radial, rim.tangent))
    corners = radial * rim.tangent + tangent * rim.radial
    spread = rim.angle[:, None] * tilt / 2 - (corners[1] - corners[0]) / 4
    moment = (
        (rim.cosine * swept)[:, None] * rim.axis
        + shift[:, None] * rim.sideways
        - (1 - rim.cosine**2)[:, None] * spread
    )
    return patch(caps, arcs), Patch(jnp.sum(swept), jnp.sum(moment, axis=0))
