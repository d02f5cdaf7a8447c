"""Tests between the spheres of listed pairs of molecules.

They run in float32, on coordinates taken from the center of one molecule of the pair. Spheres
are padded by more than the rounding, so that whatever passes is free of overlap exactly.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax.simulation.sweeps.neighbors import Pairs, Room, pick
from bhs_jax.simulation.sweeps.rotations import dot, rotate
from bhs_jax.simulation.sweeps.species import Species

_PADDING = 4e-7  # of the molecule's extent, added to each radius


def spheres_of(species: Species, kinds: Array, orientation: Array) -> Array:
    """x, y, z (from the molecule's center) and radius of each sphere: (molecules, 4, spheres)."""
    offsets = rotate(orientation[:, :, None], jnp.swapaxes(species.sites, 1, 2)[:, kinds])
    radii = species.radii + _PADDING * species.extent[None]
    return jnp.stack([*offsets, radii.T[kinds]], axis=1).astype(jnp.float32)


def map_pairs(test: Callable[[Array, Array, Array], Array], pairs: Pairs, room: Room) -> Array:
    """The bits `test(first, second, separation)` of each pair, and 0 for the unused entries.

    The work is done tile by tile, so that unused room costs little.
    """

    def fill(index: Array, found: Array) -> Array:
        start = index * room.tile
        tile = [jax.lax.dynamic_slice_in_dim(field, start, room.tile, -1) for field in pairs[:3]]
        return jax.lax.dynamic_update_slice_in_dim(found, test(*tile), start, 0)

    tiles = -(-jnp.minimum(pairs.total, room.pairs) // room.tile)
    found = jax.lax.fori_loop(0, tiles, fill, jnp.zeros(room.pairs, jnp.uint32))
    return jnp.where(jnp.arange(room.pairs) < pairs.total, found, np.uint32(0))


def facing(spheres: Array, first: Array, second: Array, separation: Array) -> tuple[Any, Any]:
    """x, y, z and radius in both molecules, which broadcast to (pairs, spheres, spheres)."""
    a, b = pick(spheres, first, axis=0), pick(spheres, second, axis=0)
    separation = separation.astype(jnp.float32)
    behind = [a[:, k, :, None] - separation[k, :, None, None] for k in range(3)]
    return [*behind, a[:, 3, :, None]], [b[:, k, None, :] for k in range(4)]


def union(bits: Array) -> Array:
    """The bits that any two spheres of a pair set."""
    return jnp.bitwise_or.reduce(jnp.bitwise_or.reduce(bits, axis=2), axis=1)


def overlap(a: Any, b: Any, bit: int = 1) -> Array:
    """`bit` where two spheres overlap."""
    between = [b[k] - a[k] for k in range(3)]
    return jnp.where(dot(between, between) < (a[3] + b[3]) ** 2, np.uint32(bit), np.uint32(0))


def overlap_along(a: Any, b: Any, step: Array, inverse_square: Array) -> Array:
    """A word whose bit k is set if the spheres overlap once b has moved by k times `step`."""
    between = [b[k] - a[k] for k in range(3)]
    nearest = -dot(between, step) * inverse_square
    square = nearest**2 - (dot(between, between) - (a[3] + b[3]) ** 2) * inverse_square
    half_width = jnp.sqrt(jnp.abs(square))
    inside = _bits_below(nearest + half_width) & ~_bits_below(nearest - half_width)
    return jnp.where(square > 0, inside, np.uint32(0))


def _bits_below(limit: Array) -> Array:
    """A word with the bits k < limit set."""
    count = jnp.ceil(jnp.where(limit < 32, jnp.where(limit > 0, limit, 0), 32))
    # Adding 2^23 leaves a small whole number in the low bits, at less cost than a conversion.
    count = jax.lax.bitcast_convert_type(count + 2.0**23, jnp.uint32) & 63
    return ~(np.uint32(2**32 - 1) << count)
