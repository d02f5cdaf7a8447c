"""Running a function of one state under XLA.

Concrete states go through in blocks of a few fixed lengths, which keeps the work in cache, bounds
memory and bounds the number of compilations.
"""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from bhs_jax._compile import devices
from bhs_jax._compile.devices import aligned_empty
from bhs_jax._compile.structure import STATES_AT_ONCE, Prepared
from bhs_jax._compile.unrolling import LONGEST_AXIS

_SHORTEST_BLOCK, _BLOCK_GROWTH = 16, 8
_BLOCKS_AHEAD = 2  # keep running while a finished one is copied out
_SHORTEST_WHOLE, _MOST_BLOCKS_WHOLE, _MOST_WHOLE_LENGTHS = 2**15, 256, 4
_whole_lengths: set[int] = set()


def vectorized(one_state: Callable[..., Any], batched: tuple[bool, ...], block: int) -> Any:
    """`one_state(numbers, *arrays)`, compiled for arrays with a leading axis where `batched`."""

    @functools.wraps(one_state)
    def evaluate(numbers: tuple[Any, ...], *arrays: Any) -> Any:
        def one_row(row: Sequence[Any]) -> Any:
            pairs = zip(arrays, row, strict=True)
            return one_state(numbers, *(a if own is None else own for a, own in pairs))

        rows = [array if many else None for array, many in zip(arrays, batched, strict=True)]
        if not any(batched):
            return one_row(rows)
        length = len(arrays[batched.index(True)])
        if block < STATES_AT_ONCE and length > block * jax.device_count():
            return jax.lax.map(one_row, rows, batch_size=block)
        return jax.vmap(one_row)(rows)

    return jax.jit(evaluate)


def run_concrete(function: Any, model: Prepared, rows: list[Any], batched: tuple[bool, ...]) -> Any:
    if not any(batched):
        return function(model.numbers, *rows)
    block = model.block_size
    if model.n_components > LONGEST_AXIS:  # then each intermediate array has a component axis
        block = max(1, 2 * block >> (model.n_components - 1).bit_length())
    if _goes_whole(len(rows[batched.index(True)]), block):
        return function(model.numbers, *map(_spread, rows, batched))
    return _in_blocks(function, model.numbers, list(map(np.asarray, rows)), batched, block)


def _goes_whole(length: int, block: int) -> bool:
    """Whether to compile for this very length, and so keep a batch on its GPU. A few are."""
    active = devices.active_devices()
    if (
        active[0].platform == "cpu"
        or not _SHORTEST_WHOLE <= length <= _MOST_BLOCKS_WHOLE * block * len(active)
        or length % len(active)
        or any(device.process_index != jax.process_index() for device in active)
    ):
        return False
    if len(_whole_lengths) < _MOST_WHOLE_LENGTHS:
        _whole_lengths.add(length)
    return length in _whole_lengths


def _spread(array: Any, batched: bool) -> Any:
    if not batched or len(devices.active_devices()) == 1:
        return array
    return jax.device_put(array, NamedSharding(devices.row_mesh(), PartitionSpec(devices.ROWS)))


def _in_blocks(
    function: Any, numbers: Any, rows: list[np.ndarray], batched: tuple[bool, ...], longest: int
) -> Any:
    length, block = len(rows[batched.index(True)]), min(_SHORTEST_BLOCK, longest)
    while block < min(length / 2, longest):
        block = min(block * _BLOCK_GROWTH, longest)
    spread = len(devices.active_devices()) > 1 and length > _SHORTEST_BLOCK * _BLOCK_GROWTH
    numbers = devices.replicate(numbers) if spread else numbers
    block *= len(devices.active_devices()) if spread else 1

    def one_block(array: np.ndarray, many: bool, start: int) -> Any:
        if not many:
            return devices.replicate(array) if spread else array
        padded = devices.pad_rows(array[start : start + block], block)
        return devices.shard_rows(padded) if spread else padded

    def launch(start: int) -> Any:
        return function(numbers, *map(functools.partial(one_block, start=start), rows, batched))

    if not length:
        return function(numbers, *rows)
    starts = range(0, length, block)
    running = collections.deque(map(launch, starts[:_BLOCKS_AHEAD]))
    results = jax.tree.map(lambda a: aligned_empty((length, *a.shape[1:]), a.dtype), running[0])
    for start in starts:
        if (ahead := start + _BLOCKS_AHEAD * block) < length:
            running.append(launch(ahead))
        finished = jax.tree.leaves(devices.gather(running.popleft()))
        for whole, part in zip(jax.tree.leaves(results), finished, strict=True):
            whole[start : start + block] = part[: length - start]
    return results
