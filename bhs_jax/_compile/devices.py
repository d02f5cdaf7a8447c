"""Sharding of batches over JAX's devices, on one host or several."""

import contextlib
import contextvars
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from bhs_jax._base.checks import is_traced

ROWS = "rows"
_WORTH_ALIGNING = 2**14  # bytes
_chosen: contextvars.ContextVar[tuple[Any, ...]] = contextvars.ContextVar("devices", default=())


@contextlib.contextmanager
def use_devices(devices: Sequence[Any] | str | None = None) -> Iterator[None]:
    """Spread large batches of states, the rows of a fit and simulation replicas over `devices`.

    Outside this block they spread over all the devices of this process.

    Args:
        devices: JAX devices, or a platform ("cpu", "gpu"). None means `jax.devices()`, which
            after `jax.distributed.initialize` spans every host. Every process must then make
            the same calls on the same data, and each gets the whole result.
    """
    if devices is None or isinstance(devices, str):
        try:
            devices = jax.devices(devices)
        except RuntimeError:
            found = ", ".join(sorted({device.platform for device in jax.devices()}))
            raise ValueError(
                f"JAX finds no {devices!r} device here, only: {found}. An NVIDIA GPU needs its "
                "driver and the extra 'cuda' or 'cuda12' of bhs-jax"
            ) from None
    chosen: tuple[Any, ...] = tuple(devices)
    local = [device for device in chosen if device.process_index == jax.process_index()]
    if not local:
        raise ValueError("devices must hold at least one device of this process")
    token = _chosen.set(chosen)
    # Naming even the usual device as the default would compile everything again.
    moved = local[0] != jax.local_devices()[0] or jax.config.jax_default_device is not None  # type: ignore[attr-defined]
    try:
        with jax.default_device(local[0]) if moved else contextlib.nullcontext():
            yield
    finally:
        _chosen.reset(token)


def active_devices() -> tuple[Any, ...]:
    return _chosen.get() or _local_devices()


@functools.cache
def _local_devices() -> tuple[Any, ...]:
    return tuple(jax.local_devices())


def on_cpu() -> bool:
    return active_devices()[0].platform == "cpu"


def is_spread(array: Any) -> bool:
    return isinstance(array, jax.Array) and len(array.sharding.device_set) > 1


def array_module(*arrays: Any) -> Any:
    """NumPy, which compiles nothing, unless that would bring arrays from their devices."""
    return np if on_cpu() and not is_traced(arrays) and not any(map(is_spread, arrays)) else jnp


def row_mesh() -> Mesh:
    """A one-axis mesh, named ROWS, of the active devices."""
    return Mesh(np.array(active_devices()), (ROWS,))


def pad_rows(array: Any, rows: int, xp: Any = np) -> Any:
    """`array` lengthened to `rows` by repeating its last row, which keeps the padding valid."""
    array = xp.asarray(array)
    missing = rows - len(array)
    return xp.concatenate([array, xp.repeat(array[-1:], missing, axis=0)]) if missing else array


def shard_rows(tree: Any) -> Any:
    """Host arrays split along axis 0 over the devices, padded to a multiple of their number."""
    count = len(active_devices())
    padded = jax.tree.map(lambda leaf: pad_rows(leaf, -(-len(leaf) // count) * count), tree)
    return place(padded, PartitionSpec(ROWS))


def replicate(tree: Any) -> Any:
    """Host arrays copied to every active device."""
    return place(jax.tree.map(np.asarray, tree), PartitionSpec())


def place(tree: Any, spec: PartitionSpec) -> Any:
    if len(active_devices()) == 1:
        return jax.device_put(tree)
    split = NamedSharding(row_mesh(), spec)
    return jax.tree.map(lambda a: jax.make_array_from_callback(a.shape, split, a.__getitem__), tree)


def gather(tree: Any) -> Any:
    """Whole NumPy copies of arrays that may be spread over devices and hosts."""

    def whole(leaf: Any) -> np.ndarray:
        if isinstance(leaf, jax.Array) and not leaf.is_fully_addressable:
            leaf = multihost_utils.process_allgather(leaf, tiled=True)
        return np.asarray(leaf)

    return jax.tree.map(whole, tree)


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """A NumPy array that JAX can adopt on a CPU without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _WORTH_ALIGNING:
        return np.empty(shape, dtype)
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def as_jax(array: Any) -> jax.Array:
    """A JAX array. On the active CPU device it takes over the memory of a NumPy array."""
    if type(array) is not np.ndarray:
        return array
    device, *others = active_devices()
    if others:  # then the first may be another host's
        device = next(d for d in (device, *others) if d.process_index == jax.process_index())
    return _adopter(device, array.dtype, array.shape)(array)


@functools.lru_cache(maxsize=256)
def _adopter(device: Any, dtype: Any, shape: tuple[int, ...]) -> Callable[[np.ndarray], jax.Array]:
    """`device_put` and `float` take ten times as long as a state does, so go beneath them."""

    def public(array: np.ndarray) -> jax.Array:
        with jax.core.eval_context(), jax.default_device(device):
            return jax.device_put(array)

    def quick(array: np.ndarray) -> jax.Array:
        found = put(aval, sharding, [array], devices, False, small, lifetime, True)
        array.setflags(write=False)
        found._npy_value = array
        return found

    try:
        from jaxlib.xla_client import HostBufferSemantics as Kept
        from jaxlib.xla_client import batched_device_put as put

        small = math.prod(shape) * dtype.itemsize < _WORTH_ALIGNING  # a copy is then the quicker
        lifetime = Kept.IMMUTABLE_ONLY_DURING_CALL if small else Kept.ZERO_COPY
        like = public(np.zeros((), dtype))
        aval, sharding, devices = like.aval, like.sharding, [device]
        assert quick(np.ones((), dtype)).is_fully_addressable
        aval = aval.update(shape=shape)
    except Exception:  # these are not public, and may change
        return public
    return quick
