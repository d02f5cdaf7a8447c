"""The primitive that maps a `Program` over states. Each transformation of it binds it again.

An operand that is `batched` has a row for each state, and the others are shared. If any is batched,
every result is.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from bhs_jax._compile import backends, blocks, custom_call, devices
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.tangents import has_failed, is_float, linearized, transposed, widened
from bhs_jax._compile.walker import Flags, Program, chosen, merged

_MOST_DIRECTIONS = 16  # of tangents that one state takes together, and so shares work between
_MOST_MOVED = 1024  # numbers; more are a network's, whose matrix products XLA does better
_MOST_COPIED = 2**22  # numbers that the rows may hold for operands that they share
_map = Primitive("map_states")
_map.multiple_results = True


def mapped(program: Program, batched: Sequence[bool], operands: Sequence[Any]) -> list[Any]:
    mesh = jax.sharding.get_abstract_mesh()
    if any(step.effects for step in program.eqns):
        return blocks.vectorized(program, batched, *operands)
    if mesh.manual_axes:  # within `shard_map`, let all vary over the devices if any does
        never = functools.reduce(jnp.logical_or, (jnp.zeros_like(a, bool, ()) for a in operands))
        operands = [jnp.where(never, operand, operand) for operand in operands]
    return _map.bind(*operands, program=program, batched=tuple(batched))


@_map.def_abstract_eval
def _types(*operands: Any, program: Program, batched: Flags) -> list[Any]:
    first, rank = (chosen(operands, batched) or operands)[0], int(any(batched))
    rows, sharding = first.shape[:rank], first.sharding.update(spec=first.sharding.spec[:rank])
    like = functools.partial(first.update, weak_type=False, sharding=sharding)
    return [like(shape=rows + aval.shape, dtype=aval.dtype) for aval in program.out_avals]


@_map.def_impl
def _evaluated(*operands: Any, program: Program, batched: Flags) -> list[Any]:
    return list(map(devices.as_jax, backends.evaluate(program, batched, operands)))


def _lowered(context: Any, *operands: Any, program: Program, batched: Flags, cpu: bool) -> Any:
    module = context.module_context
    alone = getattr(module.axis_context, "num_devices", 0) == 1
    function = functools.partial(blocks.vectorized, program, batched)
    if cpu and alone and not (module.lowering_parameters.for_export or backends.xla_is_chosen()):
        loop = backends.loop_for(program, batched, False)
        if isinstance(loop, Loop):
            module.add_keepalive(loop)
            function = functools.partial(custom_call.call, loop)
    local = [jax.core.ShapedArray(aval.shape, aval.dtype) for aval in context.avals_in]
    return mlir.lower_fun(function)(context.replace(avals_in=local), *operands)


def _jvp(inputs: Any, tangents: Any, *, program: Program, batched: Flags) -> Any:
    moved = tuple(type(t) is not ad.Zero and is_float(t) for t in tangents)
    if sum(aval.size for aval in chosen(program.in_avals, moved)) > _MOST_MOVED:
        return _jvp_by_xla(program, batched, moved, inputs, tangents)
    count, changing, changes = len(program.outvars), (False,) * len(program.outvars), []
    if any(moved) and any(map(is_float, program.out_avals)):
        program, linear, reads, changing = linearized(program, moved)
    found = mapped(program, batched, inputs)
    results, stored = found[:count], found[count:]
    if any(changing):
        offered = [*stored, *inputs, *chosen(tangents, moved)]
        by_row = [*[any(batched)] * len(stored), *batched, *chosen(batched, moved)]
        changes = mapped(linear, chosen(by_row, reads), chosen(offered, reads))
    zeros = (ad.Zero(jax.typeof(r).to_tangent_aval()) for r in chosen(results, changing, False))
    return results, merged(changing, changes, zeros)


def _jvp_by_xla(program: Program, batched: Flags, moved: Flags, inputs: Any, tangents: Any) -> Any:
    """JAX's own derivative of the whole batch, in which a sound state stands in for failed ones."""
    results = blocks.vectorized(program, batched, *jax.lax.stop_gradient(inputs))
    failed = jax.vmap(has_failed)(results) if any(batched) else has_failed(results)

    def where_failed(array: Any, otherwise: Any) -> Any:
        return jnp.where(
            jnp.expand_dims(failed, range(failed.ndim, otherwise.ndim)), array, otherwise
        )

    def stand_in(array: Any, by_row: bool) -> Any:
        held = jax.lax.stop_gradient(array)
        if by_row:
            return where_failed(held[jnp.argmin(failed)][None], array)
        return jnp.where(failed.all(), held, array)

    def sound(*moving: Any) -> list[Any]:
        arrays = map(stand_in, merged(moved, moving, chosen(inputs, moved, False)), batched)
        return list(map(where_failed, results, blocks.vectorized(program, batched, *arrays)))

    return jax.jvp(sound, chosen(inputs, moved), chosen(tangents, moved))


def _transpose(cotangents: Any, *operands: Any, program: Program, batched: Flags) -> list[Any]:
    unknown = tuple(map(ad.is_undefined_primal, operands))
    given = tuple(type(cotangent) is not ad.Zero for cotangent in cotangents)
    if not any(given):
        return [None] * len(operands)
    arrays = [*chosen(operands, unknown, False), *chosen(cotangents, given)]
    by_row = (*chosen(batched, unknown, False), *[any(batched)] * sum(given))
    summed = tuple(any(batched) and not own for own in chosen(batched, unknown))
    found = _with_sums(transposed(program, unknown, given), by_row, summed, arrays)
    return merged(unknown, found, itertools.repeat(None))


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _with_sums(program: Program, batched: Flags, summed: Flags, arrays: list[Any]) -> list[Any]:
    """The results, of which those that are `summed` lose their rows, a stretch at a time."""

    def stretch(rows: list[Any]) -> tuple[list[Any], list[Any]]:
        found = mapped(program, batched, merged(batched, rows, chosen(arrays, batched, False)))
        return [terms.sum(0) for terms in chosen(found, summed)], chosen(found, summed, False)

    rows, width = chosen(arrays, batched), sum(a.size for a in chosen(program.out_avals, summed))
    step = max(_MOST_COPIED // max(width, 1), 1)
    count = rows[0].shape[0] // step if width and isinstance(rows[0].shape[0], int) else 0
    sums, others = stretch([a[count * step :] for a in rows])
    if count:
        cut = [a[: count * step].reshape(count, step, *a.shape[1:]) for a in rows]
        terms, parts = jax.lax.map(stretch, cut)
        sums = jax.tree.map(lambda last, each: last + each.sum(0), sums, terms)
        others = jax.tree.map(
            lambda last, each: jnp.append(jax.lax.collapse(each, 0, 2), last, 0), others, parts
        )
    return merged(summed, sums, others)


def _batch(operands: Any, axes: Any, *, program: Program, batched: Flags) -> Any:
    """The new axis becomes the rows; or else a state's own axis, an outer loop, or more rows."""
    varies, leading = tuple(axis is not None for axis in axes), [0] * len(program.outvars)
    arrays = [jnp.moveaxis(a, k, 0) if k else a for a, k in zip(operands, axes, strict=True)]
    if not any(batched):
        return mapped(program, varies, arrays), leading
    each = list(zip(arrays, batched, varies, strict=True))
    size = chosen(arrays, varies)[0].shape[0]
    rows = next(array.shape[new] for array, by_row, new in each if by_row)
    known = isinstance(size * rows, int) and size > 0  # and not a symbol, as under `jax.export`
    if known and size <= _MOST_DIRECTIONS and not any(varies[: len(varies) - program.tangents]):
        arrays = [jnp.swapaxes(a, 0, 1) if by_row and new else a for a, by_row, new in each]
        return mapped(widened(program, varies, size), batched, arrays), [1] * len(leading)
    if known and rows * sum(a.size for a, by_row, new in each if new and not by_row) > _MOST_COPIED:
        return _in_turn(program, batched, varies, arrays), leading

    def folded(array: Any, by_row: bool, new: bool) -> Any:
        core = array.shape[by_row + new :]
        array = array.reshape(size if new else 1, rows if by_row else 1, *core)
        return jnp.broadcast_to(array, (size, rows, *core)).reshape(size * rows, *core)

    arrays = [folded(a, by_row, new) if by_row or new else a for a, by_row, new in each]
    found = mapped(program, [by_row or new for _, by_row, new in each], arrays)
    return [array.reshape(size, rows, *array.shape[1:]) for array in found], leading


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _in_turn(program: Program, batched: Flags, varies: Flags, arrays: list[Any]) -> list[Any]:
    def one(own: list[Any]) -> list[Any]:
        return mapped(program, batched, merged(varies, own, chosen(arrays, varies, False)))

    return jax.lax.map(one, chosen(arrays, varies))


mlir.register_lowering(_map, functools.partial(_lowered, cpu=False))
mlir.register_lowering(_map, functools.partial(_lowered, cpu=True), platform="cpu")
ad.primitive_jvps[_map], ad.primitive_transposes[_map] = _jvp, _transpose
batching.primitive_batchers[_map] = _batch
