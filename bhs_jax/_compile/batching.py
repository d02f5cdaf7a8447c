"""Running a function of a model and one state over arrays of states."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bhs_jax._base.checks import is_traced
from bhs_jax._base.progress import announced
from bhs_jax._compile import backends, blocks, devices
from bhs_jax._compile.cache import cached
from bhs_jax._compile.loop import Loop, OneState
from bhs_jax._compile.mapping import mapped
from bhs_jax._compile.staging import full_precision
from bhs_jax._compile.structure import Prepared, Structure
from bhs_jax._compile.walker import Flags, Program, chosen, trace, within_program

Kernel = Callable[..., Any]
_broadcast = functools.lru_cache(maxsize=64)(np.broadcast_shapes)


class _Call(NamedTuple):
    """All that decides a kernel's trace."""

    kernel: Kernel
    structure: Structure
    numbers: tuple[Any, ...]  # their shapes and types
    states_at_once: int
    dtype: np.dtype
    state: tuple[tuple[int, ...], ...]  # the shapes of one
    settings: Any  # of JAX

    @property
    def name(self) -> str:
        return getattr(self.kernel, "__name__", "predictions").replace("_", " ").strip()


class _Traced(NamedTuple):
    program: Program
    tree: Any  # of the results
    closed_over: list[Any]  # tracers that the model's code reads; they are the first inputs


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
    shape = _broadcast(*shapes)
    if within_program.get() and not shape:
        return _of_numbers(kernel, model.structure, model.numbers, *map(jnp.asarray, arrays)), True
    batched, xp = tuple(map(bool, shapes)), devices.array_module(*arrays)
    call = _call(kernel, model, x.dtype, x.shape[-1], len(scalars))
    rows = _as_rows(xp, arrays, shapes, shape)
    plain = xp is np and not (model.traced or backends.why_xla())
    if found := plain and _loop(call, model, batched):
        (results, suspect), tree = found[0](*rows), found[1]
    else:
        program, tree, closed_over = _traced(call)
        operands = list(map(_typed, [*closed_over, *model.numbers, *rows], program.in_avals))
        suspect = True
        batched = (False,) * (len(operands) - len(rows)) + batched
        if is_traced(operands):
            results = mapped(program, batched, operands)
        else:
            results = blocks.evaluate(program, batched, operands)
    return tree.unflatten(map(devices.as_jax, _reshaped(results, shape))), suspect


def why_xla(kernel: Kernel, model: Prepared) -> str:
    """Why a batch of densities would not go to the loop, if it would not."""
    program = _traced(_call(kernel, model, jnp.result_type(float), model.n_components, 2)).program
    batched = (False,) * (len(program.invars) - 2) + (True, False)
    loop = backends.why_xla() or backends.loop_for(program, batched, False)
    return "" if isinstance(loop, Loop) else loop


def one_state(kernel: Kernel, model: Prepared) -> OneState | None:
    """`Loop.for_floats` of a kernel of two scalars and x, if it has one."""
    usable = jax.config.x64_enabled and not (model.traced or backends.why_xla())  # type: ignore[attr-defined]
    return _one_state(kernel, model) if usable else None


@cached(256)
def _one_state(kernel: Kernel, model: Prepared) -> OneState | None:
    found = _loop(_call(kernel, model, np.dtype(float), model.n_components, 2), model, (False,) * 3)
    return found[0].for_floats() if found and jax.tree_util.treedef_is_leaf(found[1]) else None


def _call(kernel: Kernel, model: Prepared, dtype: Any, count: int, scalars: int) -> _Call:
    state = ((),) * scalars + ((count,),)
    settings = jax.config.x64_enabled, jax.sharding.get_abstract_mesh()  # type: ignore[attr-defined]
    return _Call(kernel, model.structure, model.shapes, model.block_size, dtype, state, settings)


@cached(256)
def _loop(call: _Call, model: Prepared, batched: Flags) -> tuple[Loop, Any] | None:
    """The loop with the model's numbers in it, and the tree of its results."""
    with announced(blocks.compiling(call.name)):
        program, tree, closed_over = _traced(call)
        batched = (False,) * len(model.numbers) + batched
        loop = closed_over or backends.loop_for(program, batched, False)
    return (loop.holding(model.numbers), tree) if isinstance(loop, Loop) else None


@cached(512)
def _traced(call: _Call) -> _Traced:
    function = functools.partial(_of_numbers, call.kernel, call.structure)
    narrowed = functools.partial(jax.dtypes.canonicalize_dtype, allow_extended_dtype=True)
    numbers = tuple(jax.ShapeDtypeStruct(n.shape, narrowed(n.dtype)) for n in call.numbers)
    examples = numbers, *(jax.ShapeDtypeStruct(shape, call.dtype) for shape in call.state)
    with announced(blocks.compiling(call.name)):
        program, tree = trace(call.name, function, *examples, states_at_once=call.states_at_once)
    moving = list(map(is_traced, program.consts))
    fields = {
        "invars": [*chosen(program.constvars, moving), *program.invars],
        "constvars": chosen(program.constvars, moving, False),
        "consts": chosen(program.consts, moving, False),
    }
    return _Traced(dataclasses.replace(program, **fields), tree, chosen(program.consts, moving))


@full_precision()
def _of_numbers(kernel: Kernel, structure: Structure, numbers: Any, *arrays: Any) -> Any:
    dtype = arrays[-1].dtype
    found = kernel(structure.model(numbers, dtype), *arrays)
    return jax.tree.map(lambda a: a.astype(dtype) if a.dtype.kind == "f" else a, found)


def _typed(array: Any, like: Any) -> Any:
    return array if array.dtype == like.dtype else jnp.asarray(array, like.dtype)


def _as_rows(xp: Any, arrays: list[Any], shapes: list[Any], shape: tuple[int, ...]) -> list[Any]:
    """Each batched array with a single batch axis of the full length."""
    rows = []
    for array, own in zip(arrays, shapes, strict=True):
        core = array.shape[len(own) :]
        if own and (own != shape or len(own) > 1):
            array = xp.broadcast_to(array, shape + core).reshape(math.prod(shape), *core)
        rows.append(array)
    return rows


def _reshaped(results: list[Any], shape: tuple[int, ...]) -> list[Any]:
    return results if len(shape) <= 1 else [a.reshape(shape + a.shape[1:]) for a in results]
