"""Running a `Program` under XLA.

Concrete states go through in blocks of a few fixed lengths, which keeps the work in cache, bounds
memory and bounds the number of compilations.
"""

import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn
from jax.sharding import PartitionSpec

from bhs_jax._base.progress import announced
from bhs_jax._compile import devices
from bhs_jax._compile.cache import cached
from bhs_jax._compile.tangents import is_float
from bhs_jax._compile.walker import STATES_AT_ONCE, Flags, Program, apply, chosen, merged, run

_SHORTEST_BLOCK, _BLOCK_GROWTH = 16, 8
_NARROW_ROW = 8  # numbers; in a wider one the intermediate arrays are wider too
_ON_A_GPU = 16  # times as many states fill it
_MOST_MAPPINGS = 40_000


def compiling(name: str) -> str:
    return f"Compiling and evaluating the {name}"


def vectorized(program: Program, batched: Sequence[bool], *operands: Any) -> list[Any]:
    def one_state(row: list[Any]) -> list[Any]:
        return run(program, merged(batched, row, chosen(operands, batched, False)), _exactly)

    rows, most = chosen(operands, batched), program.states_at_once
    if most < STATES_AT_ONCE and rows and len(rows[0]) > most * jax.device_count():
        return jax.lax.map(one_state, rows, batch_size=most)
    return jax.vmap(one_state)(rows) if rows else one_state(rows)


def _exactly(equation: JaxprEqn, operands: list[Any]) -> list[Any]:
    """XLA would multiply by the reciprocal of a divisor that it knows to be the same for all."""
    if equation.primitive.name == "div" and is_float(operands[0]):
        operands = [operands[0], jnp.where(jnp.isnan(operands[0]), *operands)]
    return apply(equation, operands)


@cached(256)
def _compiled(program: Program, batched: Flags, length: int) -> Any:
    """XLA maps each of a program's many kernels into memory, and crashes at Linux's limit."""
    with contextlib.suppress(OSError):
        if Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPPINGS:
            jax.clear_caches()
    function, calls = jax.jit(functools.partial(vectorized, program, batched)), iter([True])

    def call(*operands: Any) -> list[Any]:
        with jax.core.eval_context(), announced(compiling(program.name), next(calls, False)):
            return function(*operands)

    return call


def evaluate(program: Program, batched: Flags, operands: Sequence[Any]) -> list[Any]:
    """The results for concrete operands. On a GPU both stay there."""
    rows, shared = chosen(operands, batched), chosen(operands, batched, False)
    length = len(rows[0]) if rows else 0
    if not length or any(map(devices.is_spread, operands)):
        return _compiled(program, batched, length)(*operands)
    shares = len(devices.active_devices()) if length > _SHORTEST_BLOCK * _BLOCK_GROWTH else 1
    block, xp = shares * _block(program, batched, length), devices.array_module()

    def placed(arrays: list[Any], *axes: str) -> list[Any]:
        return devices.place(arrays, PartitionSpec(*axes)) if shares > 1 else arrays

    with jax.core.eval_context():
        function, parts = _compiled(program, batched, block), []
        rows, shared = list(map(xp.asarray, rows)), placed(shared)
        for start in range(0, length, block):
            own = [devices.pad_rows(array[start : start + block], block, xp) for array in rows]
            parts.append(function(*merged(batched, placed(own, devices.ROWS), shared)))
        if devices.on_cpu() or jax.process_count() > 1:
            parts = devices.gather(parts)
        return [xp.concatenate(pieces)[:length] for pieces in zip(*parts, strict=True)]


def _block(program: Program, batched: Flags, length: int) -> int:
    longest = program.states_at_once * (1 if devices.on_cpu() else _ON_A_GPU)
    if (width := max(aval.size for aval in chosen(program.in_avals, batched))) > _NARROW_ROW:
        longest = max(1, 2 * longest >> (width - 1).bit_length())
    block = min(_SHORTEST_BLOCK, longest)
    while block < min(length / 2, longest):
        block = min(block * _BLOCK_GROWTH, longest)
    return block
