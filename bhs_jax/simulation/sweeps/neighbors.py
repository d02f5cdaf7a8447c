"""The pairs of molecules that may touch, periodic images included.

Molecules are sorted along z and cut into groups of 32. Each group meets the next few groups in
a test of bounding capsules, whose outcomes are packed as bits and then listed. The list is made
anew for every use, so it has no memory that could bias the sampling.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax.simulation.sweeps.rotations import dot

GROUP = 32
_INDEX_BITS = 20


@dataclasses.dataclass(frozen=True)
class Room:
    """The array sizes of a search. They change its cost, and never its outcome."""

    groups: int  # that each group meets, itself included
    images: int  # along x, and along y
    pairs: int
    tile: int  # pairs whose spheres are compared at once; divides `pairs`
    capsules: bool  # false if every bound is a sphere


class Bounds(NamedTuple):
    """A capsule around each molecule. The last axis is the molecule."""

    center: Array  # in box lengths, within [0, 1]
    stick: Array  # from the center to the middle of one cap, in box lengths
    radius: Array  # in box lengths
    label: Array  # molecules with one label are never paired


class Pairs(NamedTuple):
    """Each pair once for each image that is near. Entries from `total` on are meaningless."""

    first: Array
    second: Array
    separation: Array  # (3, pairs), from the first to the second, in box lengths
    total: Array
    needs: Array  # groups, images, pairs: the list is whole if the Room has as many of each


class _Capsules(NamedTuple):
    x: Array
    y: Array
    z: Array
    radius: Array
    label: Array
    u_x: Array
    u_y: Array
    u_z: Array
    square: Array  # of the stick u
    inverse: Array  # of that square


def near_pairs(bounds: Bounds, room: Room) -> Pairs:
    count = len(bounds.radius)
    n_groups = -(-count // GROUP)
    places = np.arange(n_groups * GROUP).reshape(n_groups, GROUP)
    order = pick(_order_along_z(bounds.center[2]), np.minimum(places, count - 1))
    half_length = jnp.sqrt(dot(bounds.stick, bounds.stick))
    # Capsules are tested in float32. This margin covers its rounding, parallel sticks included.
    radius = 1.0001 * bounds.radius + 0.01 * half_length + 1e-6
    square = half_length**2 + 1e-15
    fields = [*bounds.center, radius, bounds.label, *bounds.stick, square, 1 / square]
    own = _Capsules(*pick(jnp.stack(fields).astype(jnp.float32), order))
    own = own._replace(radius=jnp.where(places < count, own.radius, np.nan))  # NaN meets nothing
    laps, ahead = np.divmod(np.add.outer(np.arange(n_groups), np.arange(room.groups + 1)), n_groups)
    met = _Capsules(*jnp.stack(own)[:, ahead[:, :-1]])
    words = _meeting_bits(own, met._replace(z=met.z + np.float32(laps[:, :-1, None])), room)

    word, bit, total = _set_bits(words.ravel(), room.pairs)
    image, group, step, member = np.indices(words.shape).reshape(4, -1)
    first = pick(pick(order.ravel(), group * GROUP + member), word)
    second = pick(order.ravel(), pick(np.int32(ahead[group, step] * GROUP), word) + bit)
    of_word = [*np.divmod(image, room.images), laps[group, step]]
    which = [pick(part.astype(float), word) if part.any() else 0 for part in of_word]
    # The images are chosen in float32 too, so that they are the ones that were tested.
    ends = pick(bounds.center, first), pick(bounds.center, second)
    x, y, _ = ends[1].astype(jnp.float32) - ends[0].astype(jnp.float32)
    cells = [which[0] - _cells(x, room), which[1] - _cells(y, room), which[2] + jnp.zeros_like(x)]
    separation = ends[1] - ends[0] + jnp.stack(cells)

    reach = 2 * jnp.max(radius + half_length)
    unmet = jnp.min(own.z[ahead[:, -1], 0] + laps[:, -1] - own.z[:, -1])
    needs = [room.groups + (unmet <= reach), jnp.ceil(2 * reach), total]
    return Pairs(first, second, separation, total, jnp.array(needs, dtype=jnp.int32))


def pick(array: Any, index: Any, axis: int = -1) -> Array:
    """`array` at indices along one axis that are known to be in range."""
    place = (..., index) if axis == -1 else index
    return jnp.asarray(array).at[place].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _order_along_z(z: Array) -> Array:
    """As argsort, but sorting one array of integers is several times faster."""
    keys = (z * 2.0**42).astype(jnp.int64) << _INDEX_BITS | jnp.arange(len(z))
    return (jnp.sort(keys, stable=False) & (2**_INDEX_BITS - 1)).astype(jnp.int32)


def _cells(difference: Array, room: Room) -> Array:
    """The whole boxes to take from a difference to reach the lowest of its nearest images."""
    return jnp.floor(difference + room.images / 2)


def _meeting_bits(own: _Capsules, met: _Capsules, room: Room) -> Array:
    """Words of shape (image, group, groups ahead, member), with a bit for each molecule met."""
    a = _Capsules(*(field[:, None, :, None] for field in own))
    b = _Capsules(*(field[:, :, None, :] for field in met))
    x, y, z = b.x - a.x, b.y - a.y, b.z - a.z
    bits = (np.uint32(1) << np.arange(GROUP, dtype=np.uint32))[None, None, None]
    later = np.full((1, room.groups, GROUP), 2**GROUP - 1, dtype=np.uint32)
    later[0, 0] = 2**GROUP - 2 ** np.arange(1, GROUP + 1)

    def words(which: Any) -> Array:
        between = [x - _cells(x, room) + which[0], y - _cells(y, room) + which[1], z]
        square = _between_sticks(between, a, b) if room.capsules else dot(between, between)
        near = (square <= (a.radius + b.radius) ** 2) & (a.label != b.label)
        return jnp.bitwise_or.reduce(jnp.where(near, bits, np.uint32(0)), axis=-1) & later

    if room.images == 1:
        return words((0, 0))[None]
    return jax.lax.map(words, np.indices((room.images,) * 2, np.float32).reshape(2, -1).T)


def _between_sticks(between: list[Array], a: _Capsules, b: _Capsules) -> Array:
    """The least |between + t v - s u|^2 for s and t in [-1, 1], where u and v are the sticks."""
    u, v = (a.u_x, a.u_y, a.u_z), (b.u_x, b.u_y, b.u_z)
    uv, along_u, along_v = dot(u, v), dot(u, between), dot(v, between)
    s = (along_u * b.square - along_v * uv) / (1.00001 * a.square * b.square - uv**2)
    t = jnp.clip((uv * jnp.clip(s, -1, 1) - along_v) * b.inverse, -1, 1)
    ahead = uv * t + along_u
    s = jnp.clip(ahead * a.inverse, -1, 1)
    return dot(between, between) + t * (t * b.square + 2 * along_v) + s * (s * a.square - 2 * ahead)


def _set_bits(words: Array, most: int) -> tuple[Array, Array, Array]:
    """The word and place of each of the first `most` bits that are set, and how many are."""
    counts = jax.lax.population_count(words).astype(jnp.int32)
    ends = jnp.cumsum(counts, dtype=jnp.int32)
    passed = jnp.zeros(most, jnp.int32).at[ends[:-1]].add(1, mode="drop")
    word = jnp.cumsum(passed, dtype=jnp.int32)
    rank = (jnp.arange(most, dtype=jnp.int32) - pick(ends - counts, word)).astype(jnp.uint32)
    bits = pick(words, word)

    def bisect(place: Array, width: Array) -> tuple[Array, None]:
        below = jax.lax.population_count(bits & ((1 << (place + width)) - 1))
        return jnp.where(below <= rank, place + width, place), None

    widths = jnp.array([16, 8, 4, 2, 1], jnp.uint32)
    place, _ = jax.lax.scan(bisect, jnp.zeros(most, jnp.uint32), widths)
    return word, place.astype(jnp.int32), ends[-1]
