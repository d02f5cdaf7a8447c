"""Running a function of one state over arrays of states, by the one loop or else by XLA."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from bhs_jax._base.checks import is_traced
from bhs_jax._base.progress import announced
from bhs_jax._compile import backends, blocks, devices
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.staging import for_one_loop, full_precision, traced_for_one_loop
from bhs_jax._compile.structure import STATES_AT_ONCE, Prepared, Structure, take_apart
from bhs_jax._numerics.linear import with_slopes

Kernel = Callable[..., Any]
_MOST_SLOPES = 16  # of a solver's results, that the one loop finds for `grad` and its kin


_broadcast = functools.lru_cache(maxsize=64)(np.broadcast_shapes)


def map_states(kernel: Kernel, model: Prepared, scalars: Sequence[Any], x: Any) -> Any:
    """`kernel(model, *scalars, x)` for every state, with the batch axes broadcast and leading.

    Args:
        kernel: a function of one state that returns a pytree. It keys the compilation cache,
            so it must be the same object from call to call.
        model: from `prepare`. The kernel gets a `Model`.
        scalars: arrays with one number a state, of the dtype of `x`. Results have it too.
        x: mole fractions, with the component axis last.
    """
    return map_and_check(kernel, model, scalars, x)[0]


def map_and_check(
    kernel: Kernel, model: Prepared, scalars: Sequence[Any], x: Any
) -> tuple[Any, bool]:
    """The same, and whether the results may hold a NaN."""
    arrays = [*scalars, x]
    shapes = [*(array.shape for array in scalars), x.shape[:-1]]
    batched, shape = tuple(map(bool, shapes)), _broadcast(*shapes)
    if for_one_loop() and not shape:  # it is part of a larger kernel, such as a fit's
        return _of_numbers(kernel, model.structure)(model.numbers, *map(jnp.asarray, arrays)), True
    function = _under_xla(kernel, model.structure, batched, model.block_size, for_one_loop())
    if model.traced or is_traced(arrays) or any(map(_is_spread, arrays)):
        results = function(model.numbers, *_as_rows(jnp, arrays, shapes, shape))
        return _reshaped(results, shape), True
    rows = _as_rows(np, arrays, shapes, shape)
    loop = loop_for(kernel, model, x.dtype, batched)
    if isinstance(loop, Loop):
        results, suspect = loop(*rows, first=model.addresses)
        return jax.tree.map(devices.as_jax, _reshaped(results, shape)), suspect
    with jax.core.eval_context(), announced(_compiling(kernel), _calls(function, shape)() == 0):
        results = blocks.run_concrete(function, model, rows, batched)
        return jax.device_put(_reshaped(results, shape)), True


@functools.lru_cache(maxsize=1024)
def _calls(function: Any, shape: tuple[int, ...]) -> Callable[[], int]:
    """A counter, since only the first call can compile."""
    return itertools.count().__next__


def loop_for(kernel: Kernel, model: Prepared, dtype: Any, batched: tuple[bool, ...]) -> Loop | str:
    """The kernel's loop, or the reason why XLA takes it."""
    if model.block_size < STATES_AT_ONCE:
        return "the model's states_at_once says that one state needs large arrays"
    like = model.structure, model.shapes, model.n_components, np.dtype(dtype), len(batched)
    return backends.why_xla() or _loop(kernel, like, batched, jax.config.x64_enabled)  # type: ignore[attr-defined]


def one_state(kernel: Kernel, model: Prepared) -> Any:
    """`Loop.for_floats` of a kernel of two scalars and x, if it has one."""
    if kernel not in model.quick_calls:
        loop = loop_for(kernel, model, float, (False, False, False))
        if backends.why_xla():
            return None
        model.quick_calls[kernel] = isinstance(loop, Loop) and loop.for_floats(model.addresses)
    return model.quick_calls[kernel]


@functools.lru_cache(maxsize=1024)
def _loop(
    kernel: Kernel, like: tuple[Any, ...], batched: tuple[bool, ...], x64: bool
) -> Loop | str:
    label = _compiling(kernel)
    with announced(label):
        trace = functools.partial(_traced, kernel, *like, x64)
        return backends.loop_or_reason(trace, (False,) * len(like[1]) + batched, label)


@functools.lru_cache(maxsize=256)
def _traced(
    kernel: Kernel, structure: Structure, numbers: Any, count: int, dtype: Any, arrays: int, _: bool
) -> Any:
    shapes = [jax.ShapeDtypeStruct(s, dtype) for s in [()] * (arrays - 1) + [(count,)]]
    return traced_for_one_loop(_of_numbers(kernel, structure), numbers, *shapes)


@functools.lru_cache(maxsize=4096)
def _under_xla(
    kernel: Kernel, structure: Structure, batched: tuple[bool, ...], block: int, _: bool
) -> Any:
    return blocks.vectorized(_of_numbers(kernel, structure), batched, block)


def _of_numbers(kernel: Kernel, structure: Structure) -> Callable[..., Any]:
    @full_precision()
    def evaluate(numbers: tuple[Any, ...], *arrays: Any) -> Any:
        dtype = arrays[-1].dtype
        found = kernel(structure.model(numbers, dtype), *arrays)
        return jax.tree.map(lambda a: a.astype(dtype) if a.dtype.kind == "f" else a, found)

    evaluate.__name__ = kernel.__name__  # only a label, for profiles
    return evaluate


def _compiling(kernel: Kernel) -> str:
    return f"Compiling and evaluating the {kernel.__name__.replace('_', ' ').strip()}"


def solve_states(kernel: Kernel, model: Prepared, scalars: Sequence[Any], x: Any) -> Any:
    """`map_states` for a solver. Outside `jit` and `vmap`, the one loop also serves derivatives."""
    given = (*model.numbers, *scalars, x)
    moving = [array for array in given if is_traced(array)]
    if (
        not moving
        or backends.why_xla()
        or model.block_size < STATES_AT_ONCE
        or sum(n.size for n in model.numbers if is_traced(n)) + x.shape[-1] * is_traced(x)
        > _MOST_SLOPES
        or is_traced(jax.lax.stop_gradient(moving))
    ):
        return map_states(kernel, model, scalars, x)
    count = len(model.numbers)

    def solved(own: Kernel, arrays: Sequence[Any]) -> Any:
        return solve_states(own, model.with_numbers(arrays[:count]), arrays[count:-1], arrays[-1])

    solve = jax.custom_jvp(lambda *arrays: solved(kernel, arrays))

    def tangent(arrays: Any, changes: Any) -> Any:
        zero = jax.custom_derivatives.SymbolicZero
        moved = tuple(k for k, change in enumerate(changes) if not isinstance(change, zero))
        values, slopes = solved(_with_slopes(kernel, moved), arrays)
        ranks = [*(n.ndim for n in arrays[:count]), *[0] * len(scalars), 1]
        batch = np.broadcast_shapes(*(s.shape for s in scalars), x.shape[:-1])
        return values, _chained(
            slopes, [changes[k] for k in moved], (*(ranks[k] for k in moved),), batch
        )

    solve.defjvp(tangent, symbolic_zeros=True)
    return solve(*given)


@functools.cache
def _with_slopes(kernel: Kernel, moved: tuple[int, ...]) -> Kernel:
    """The kernel with its derivatives by some of its model's numbers and its arguments."""

    def derivatives(model: Any, *state: Any) -> Any:
        structure, numbers = take_apart(model)
        given = dict(enumerate((*numbers, *state)))
        point, unravel = ravel_pytree({k: given[k] for k in moved})

        def results(vector: Any) -> Any:
            arrays = list((given | unravel(vector)).values())
            return kernel(structure.model(arrays[: len(numbers)]), *arrays[len(numbers) :])

        return with_slopes(results, point)

    derivatives.__name__ = f"{kernel.__name__} and its derivatives"
    return derivatives


@functools.partial(jax.jit, static_argnums=(2, 3))
def _chained(
    slopes: Any, changes: list[Any], ranks: tuple[int, ...], batch: tuple[int, ...]
) -> Any:
    """The change in each result. `ranks` has the number of axes that are one state's own."""
    columns = [
        change.reshape(*change.shape[: change.ndim - rank], -1)[..., k]
        for change, rank in zip(changes, ranks, strict=True)
        for k in range(math.prod(change.shape[change.ndim - rank :]))
    ]

    def total(slope: Any) -> Any:
        own = tuple(range(len(batch), slope.ndim - 1))
        spread = (jnp.expand_dims(jnp.broadcast_to(c, batch), own) for c in columns)
        return sum(slope[..., k] * c.astype(slope.dtype) for k, c in enumerate(spread))

    return jax.tree.map(total, slopes)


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
    if len(shape) <= 1:
        return results
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)


def _is_spread(array: Any) -> bool:
    return isinstance(array, jax.Array) and len(array.sharding.device_set) > 1
