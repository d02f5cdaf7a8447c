"""Running a function of one state over arrays of states.

Traced inputs get a plain `vmap`. Concrete ones go through in blocks of a few fixed lengths,
which keeps the work in cache, bounds memory and bounds the number of compilations.
"""

import collections
import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from bhs_jax._base.checks import is_traced
from bhs_jax._compile import devices
from bhs_jax._compile.staging import full_precision
from bhs_jax._compile.structure import Prepared, Structure
from bhs_jax._compile.unrolling import LONGEST_AXIS

Kernel = Callable[..., Any]

STATES_AT_ONCE = 2**16  # of a model whose states need no large arrays
_SHORTEST_BLOCK, _BLOCK_GROWTH = 16, 8
_BLOCKS_AHEAD = 2  # keep running while a finished one is copied out
_SHORTEST_WHOLE = 2**15
_MOST_WHOLE_LENGTHS = 4
_BLOCKS_WHOLE = 16  # 16 MB of float64; the allocator maps far larger buffers afresh each time
_whole_lengths: set[int] = set()


def map_states(
    kernel: Kernel, model: Prepared, scalars: Sequence[Any], x: Any, *, one_pass: bool = False
) -> Any:
    """`kernel(model, *scalars, x)` for every state, with the batch axes broadcast and leading.

    Args:
        kernel: a function of one state that returns a pytree. It keys the compilation cache,
            so it must be the same object from call to call.
        model: from `prepare`. The kernel gets a `Model`.
        scalars: arrays with one number a state, of the dtype of `x`. Results have it too.
        x: mole fractions, with the component axis last.
        one_pass: the kernel fuses into a pass or two, and so gains nothing from blocks.
    """
    arrays = [*scalars, x]
    if not model.traced and _is_one_host_state(scalars, x):
        # Handing JAX an array costs more than evaluating a state, so hand it just one.
        packed = np.array([*map(float, scalars), *x.tolist()], x.dtype)
        result = _compiled_packed(kernel, model.structure, len(scalars))(model.numbers, packed)
        if not is_traced(result):
            return result

    shapes = [*(array.shape for array in scalars), x.shape[:-1]]
    batched = tuple(map(bool, shapes))
    function = _compiled(kernel, model.structure, batched, model.block_size)
    traced = model.traced or is_traced(arrays)
    if not any(batched):
        with contextlib.nullcontext() if traced else jax.core.eval_context():
            return function(model.numbers, *arrays)

    shape = np.broadcast_shapes(*shapes)
    if traced or any(_is_spread(array) for array in arrays):
        return _reshaped(function(model.numbers, *_as_rows(jnp, arrays, shapes, shape)), shape)
    one_pass = one_pass and model.n_components <= LONGEST_AXIS
    block = _longest_block(model, one_pass)
    with jax.core.eval_context():
        if len(shape) == 1 and set(shapes) <= {(), shape} and _goes_whole(*shape, block, one_pass):
            return function(model.numbers, *map(_spread, arrays, batched))
        rows = _as_rows(np, [np.asarray(array) for array in arrays], shapes, shape)
        results = _in_blocks(function, model.numbers, rows, batched, block)
        return jax.device_put(_reshaped(results, shape))


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """A NumPy array that JAX can adopt on a CPU without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


@functools.lru_cache(maxsize=4096)
def _compiled(kernel: Kernel, structure: Structure, batched: tuple[bool, ...], block: int) -> Any:
    @full_precision()
    def evaluate(numbers: tuple[Any, ...], *arrays: Any) -> Any:
        dtype = arrays[-1].dtype
        model = structure.model(numbers, dtype)

        def one_state(row: Sequence[Any]) -> Any:
            given = [a if own is None else own for a, own in zip(arrays, row, strict=True)]
            return jax.tree.map(
                lambda leaf: leaf.astype(dtype) if leaf.dtype.kind == "f" else leaf,
                kernel(model, *given),
            )

        rows = [array if many else None for array, many in zip(arrays, batched, strict=True)]
        if not any(batched):
            return one_state(rows)
        length = len(arrays[batched.index(True)])
        if block < STATES_AT_ONCE and length > block * jax.device_count():
            return jax.lax.map(one_state, rows, batch_size=block)
        return jax.vmap(one_state)(rows)

    evaluate.__name__ = getattr(kernel, "__name__", "evaluate")  # only a label, for profiles
    return jax.jit(evaluate)


@functools.lru_cache(maxsize=4096)
def _compiled_packed(kernel: Kernel, structure: Structure, scalars: int) -> Any:
    function = _compiled(kernel, structure, (False,) * (scalars + 1), STATES_AT_ONCE)
    return jax.jit(lambda numbers, packed: function(numbers, *packed[:scalars], packed[scalars:]))


def _is_one_host_state(scalars: Sequence[Any], x: Any) -> bool:
    on_host = type(x) is np.ndarray and x.ndim == 1
    return on_host and not any(s.ndim or isinstance(s, jax.core.Tracer) for s in scalars)


def _as_rows(xp: Any, arrays: list[Any], shapes: list[Any], shape: tuple[int, ...]) -> list[Any]:
    """Each batched array with a single batch axis of the full length."""
    rows = []
    for array, own in zip(arrays, shapes, strict=True):
        core = array.shape[len(own) :]
        if own and (own != shape or len(own) > 1):
            array = xp.broadcast_to(array, shape + core).reshape(math.prod(shape), *core)
        rows.append(array)
    return rows


def _reshaped(results: Any, shape: tuple[int, ...]) -> Any:
    if len(shape) == 1:
        return results
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)


def _is_spread(array: Any) -> bool:
    return isinstance(array, jax.Array) and len(array.sharding.device_set) > 1


def _longest_block(model: Prepared, one_pass: bool) -> int:
    """As many states as keep a kernel's intermediate arrays in cache."""
    if model.n_components > LONGEST_AXIS:  # then each of those arrays has a component axis
        return max(1, 2 * model.block_size >> (model.n_components - 1).bit_length())
    return model.block_size * (2 if one_pass else 1)


def _goes_whole(length: int, block: int, one_pass: bool) -> bool:
    """Whether to compile for this very length, which saves copying. Only the first few are."""
    active = devices.active_devices()
    blocks = 256 if active[0].platform != "cpu" else _BLOCKS_WHOLE if one_pass else 2
    if (
        not _SHORTEST_WHOLE <= length <= blocks * block * len(active)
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
