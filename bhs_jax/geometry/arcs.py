"""The arcs that bound what is left of a unit sphere when caps are cut from it.

Cap j is the set of directions n with axes[j]·n > cosines[j]. `find_arcs` is the discrete part,
which says where arcs begin and end. `arc_ends` then gives those points differentiably.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from bhs_jax._numerics.roots import safe_sqrt

TURN = 4.0  # a whole turn, in the units of `_pseudo_angle`
SHORTLIST = 40


class Caps(NamedTuple):
    axes: Float[Array, "caps 3"]
    cosines: Float[Array, "caps"]
    live: Bool[Array, "caps"]  # the others are ignored
    priority: Float[Array, "caps"]  # the highest of coincident caps keeps their rim


class Arcs(NamedTuple):
    """Each runs anticlockwise on the rim of `cap`, from where it leaves one cap to the next."""

    cap: Int[Array, "slots"]  # -1 in an unused slot
    leaves: Int[Array, "slots"]  # -1 for a whole circle
    enters: Int[Array, "slots"]
    largest: Int[Array, ""]  # of the caps that were not dropped as repeats


def tolerance(array: Array) -> float:
    """Relative differences below this count as exact symmetry: 1e-9 in double precision."""
    return float(jnp.finfo(array.dtype).eps) ** 0.575


def dot(a: Array, b: Array) -> Array:
    """The scalar product over the last axis, unrolled so that XLA fuses it."""
    x, y, z = jnp.unstack(a * b, axis=-1)
    return x + y + z


def frame(axis: Array) -> tuple[Array, Array]:
    """Unit vectors u and v such that (u, v, axis) is a right-handed basis."""
    x, y, z = jnp.unstack(axis, axis=-1)
    sign = jnp.where(z < 0, -1, 1)
    scale = -1 / (sign + z)
    u = jnp.stack([1 + sign * x * x * scale, sign * x * y * scale, -sign * x], axis=-1)
    return u, jnp.stack([x * y * scale, sign + y * y * scale, -y], axis=-1)


class _Cut(NamedTuple):
    """Another cap covers the angles φ of a rim at which a cos φ + b sin φ > h."""

    a: Array
    b: Array
    h: Array
    crosses: Array

    def end(self, side: int) -> tuple[Array, Array]:
        """A multiple of (cos φ, sin φ) where the rim enters (-1) or leaves (+1) the other cap."""
        a, b, h, crosses = self
        root = side * jnp.sqrt(jnp.where(crosses, a * a + b * b - h * h, 1))
        return jnp.where(crosses, a * h - b * root, 1), jnp.where(crosses, b * h + a * root, 0)


def _difference(axis: Array, cosine: Array, other: Array, other_cosine: Array) -> tuple[Any, ...]:
    # On a rim, its own plane may be subtracted from the other. Two nearly coincident rims then
    # see exactly opposite planes, and share the circle between them without gap or overlap.
    sign = jnp.where(dot(axis, other) < 0, -1, 1)
    return other - sign[..., None] * axis, other_cosine - sign * cosine, sign


def _cut(axis: Array, cosine: Array, other: Array, other_cosine: Array) -> _Cut:
    normal, offset, _ = _difference(axis, cosine, other, other_cosine)
    u, v = frame(axis)
    sine = safe_sqrt(1 - cosine**2)
    along_u, along_v = dot(normal, u), dot(normal, v)
    a, b, h = sine * along_u, sine * along_v, offset - cosine * dot(normal, axis)
    # Rims that touch to within rounding do not cross.
    noise = 64 * jnp.finfo(cosine.dtype).eps * (along_u**2 + along_v**2)
    return _Cut(a, b, h, a * a + b * b - h * h > noise)


def arc_ends(caps: Caps, arcs: Arcs) -> tuple[Float[Array, "slots 2"], Float[Array, "slots 2"]]:
    """(cos φ, sin φ) in the rim's `frame` at the start and at the end of each arc."""

    def end(other: Array, side: int) -> Array:
        rim = caps.axes[arcs.cap], caps.cosines[arcs.cap]
        cut = _cut(*rim, caps.axes[other], caps.cosines[other])
        x, y = cut._replace(crosses=cut.crosses & (other >= 0)).end(side)
        return jnp.stack([x, y], axis=-1) * jax.lax.rsqrt(x * x + y * y)[:, None]

    return end(arcs.leaves, 1), end(arcs.enters, -1)


def find_arcs(caps: Caps) -> Arcs:
    """Every arc of a rim that lies in no other cap."""
    count = len(caps.cosines)
    slots = max(count, 6 * count - 12)  # no union of discs has more arcs
    if count <= 2 * SHORTLIST:
        return _search(caps, slots)
    # The largest caps settle the matter if there are no others, or if they leave nothing.
    largest = jnp.argsort(jnp.where(caps.live, caps.cosines, jnp.inf))[:SHORTLIST].astype(int)
    found = _search(Caps(*(field[largest] for field in caps)), slots)
    settled = (jnp.sum(caps.live) <= SHORTLIST) | (found.cap[0] < 0)
    renumbered = Arcs(*(jnp.where(index < 0, -1, largest[index]) for index in found))
    return jax.lax.cond(settled, lambda: renumbered, lambda: _search(caps, slots))


def _search(caps: Caps, slots: int) -> Arcs:
    index = jnp.arange(len(caps.cosines))
    pairs = caps.axes[:, None], caps.cosines[:, None], caps.axes[None], caps.cosines[None]
    live = _distinct(caps, *_difference(*pairs))
    cut = _cut(*pairs)
    others = live[None] & (index[:, None] != index[None])
    crosses = cut.crosses & others
    visible = live & ~jnp.any(others & ~cut.crosses & (cut.h < 0), axis=1)
    crossed = jnp.any(crosses, axis=1)

    # Angles count from where the rim leaves some cap, so that no free arc spans the origin.
    enter, leave = _pseudo_angle(*cut.end(-1)), _pseudo_angle(*cut.end(1))
    origin = leave[index, jnp.argmax(crosses, axis=1)][:, None]
    enter, leave = (jnp.where(end < origin, TURN, 0) + (end - origin) for end in (enter, leave))
    wraps = crosses & (leave < enter)
    at_origin = jnp.where(wraps, leave, -1)
    enter, leave = jnp.where(crosses, enter, 2 * TURN), jnp.where(wraps, TURN, leave)
    shortest = 1e3 * jnp.finfo(enter.dtype).eps

    def record(found: Array, count: Array, new: Array, *ends: Array) -> tuple[Array, Array]:
        places = jnp.where(new, count + jnp.cumsum(new) - 1, slots)
        rows = jnp.stack([index, *ends], axis=1)
        return found.at[places].set(rows, mode="drop"), count + jnp.sum(new)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        """Move along each rim through the cap that reaches farthest, or else to the next cap."""
        angle, last, found, count = state
        reach = jnp.where(leave > angle[:, None], leave, -3 * TURN)
        ahead = jnp.argmax(jnp.where(enter <= angle[:, None] + shortest, reach, -enter), axis=1)
        entry, going = enter[index, ahead], angle < TURN
        free = going & (entry > angle + shortest) & (entry <= TURN)
        onward = going & (entry <= TURN) & (leave[index, ahead] > angle)
        angle = jnp.where(onward, leave[index, ahead], TURN)
        return angle, ahead, *record(found, count, free, last, ahead)

    none = jnp.full_like(index, -1)
    circles = record(jnp.full((slots, 3), -1), jnp.array(0), visible & ~crossed, none, none)
    angle = jnp.where(visible & crossed, jnp.max(at_origin, axis=1), TURN)
    start: tuple[Array, ...] = (angle, jnp.argmax(at_origin, axis=1), *circles)
    found = jax.lax.while_loop(lambda state: jnp.any(state[0] < TURN), advance, start)[2]
    cap, leaves, enters = found.T
    return Arcs(cap, leaves, enters, jnp.argmin(jnp.where(live, caps.cosines, jnp.inf)))


def _distinct(caps: Caps, normal: Array, offset: Array, sign: Array) -> Array:
    """The live caps less repeats; none if two are complementary, and so cover everything."""
    index, priority = jnp.arange(len(offset)), caps.priority
    same_rim = dot(normal, normal) + offset**2 < tolerance(offset) ** 2
    same_rim &= caps.live[:, None] & caps.live[None]
    tied = (priority[None] == priority[:, None]) & (index[None] < index[:, None])
    outranked = jnp.any(same_rim & ((priority[None] > priority[:, None]) | tied), axis=1)
    return caps.live & ~outranked & ~jnp.any(same_rim & (sign < 0))


def _pseudo_angle(x: Array, y: Array) -> Array:
    """A number in [0, TURN] that orders directions as arctan2 does, at a tenth of the cost."""
    ratio = x / (jnp.abs(x) + jnp.abs(y))
    return jnp.where(y < 0, 3 + ratio, 1 - ratio)
