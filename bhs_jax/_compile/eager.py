"""Stand-ins for `jax.jit`, for functions that are called a few times on a few numbers.

XLA takes seconds to compile what then runs for a millisecond. Traced arguments still go to it.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from bhs_jax._base.checks import is_traced
from bhs_jax._compile import backends, devices
from bhs_jax._compile.cache import cached
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.on_host import OnHost
from bhs_jax._compile.walker import Flags, Program, trace

Function = Callable[..., Any]


def interpreted(function: Function, static: tuple[int, ...] = ()) -> Function:
    """NumPy does the traced code, one primitive at a time. For code with few loops or none."""

    @np.errstate(all="ignore")
    def run(program: Program, leaves: list[Any]) -> list[np.ndarray]:
        return list(map(np.array, OnHost().call(program, *leaves)))

    return _unless_traced(function, static, run)


def looped(function: Function, static: tuple[int, ...] = ()) -> Function:
    """LLVM compiles it, for a single state. For searches among scalars."""

    def run(program: Program, leaves: list[Any]) -> list[np.ndarray] | None:
        loop = backends.loop_for(program, (False,) * len(leaves), False)
        return loop(*leaves)[0] if isinstance(loop, Loop) else None

    return _unless_traced(function, static, run)


def over_rows(function: Function, many: Flags, *arguments: Any, few: bool = False) -> Any:
    """`function` of each row of the NumPy arguments that have `many`, as NumPy arrays."""
    leaves, tree = jax.tree.flatten(arguments)
    batched = tuple(m for m, own in zip(many, arguments, strict=True) for _ in jax.tree.leaves(own))
    like = tuple((a.shape[m:], a.dtype, False) for a, m in zip(leaves, batched, strict=True))
    program, results = _traced(function, (), tree, like, jax.config.x64_enabled)  # type: ignore[attr-defined]
    return results.unflatten(map(np.asarray, backends.evaluate(program, batched, leaves, few)))


@cached(512)
def _traced(function: Function, fixed: tuple[Any, ...], tree: Any, like: Any, x64: bool) -> Any:
    def of_leaves(*leaves: Any) -> Any:
        arguments = list(jax.tree.unflatten(tree, leaves))
        for place, value in fixed:
            arguments.insert(place, value)
        return function(*arguments)

    examples = (jax.ShapeDtypeStruct(shape, dtype, weak_type=weak) for shape, dtype, weak in like)
    return trace(function.__name__, of_leaves, *examples)


def _unless_traced(function: Function, static: tuple[int, ...], run: Function) -> Function:
    compiled = jax.jit(function, static_argnums=static)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten([a for k, a in enumerate(arguments) if k not in static])
        if is_traced(leaves):
            return compiled(*arguments)
        if not backends.why_xla(divisible=False):
            fixed = tuple((k, arguments[k]) for k in static)
            like = tuple((a.shape, a.dtype, a.weak_type) for a in map(jax.typeof, leaves))
            program, results = _traced(function, fixed, tree, like, jax.config.x64_enabled)  # type: ignore[attr-defined]
            if (found := run(program, leaves)) is not None:
                return results.unflatten(map(devices.as_jax, found))
        with jax.core.eval_context():  # numbers give numbers, also within a caller's `jit`
            return compiled(*arguments)

    return call
