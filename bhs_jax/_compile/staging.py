"""Telling XLA how to do a piece of work: before a loop, or once and stored.

The one loop needs none of this, so code that is traced for it goes without.
"""

import contextlib
import contextvars
import functools
import gc
import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from bhs_jax._compile.structure import Structure, take_apart
from bhs_jax._compile.walker import bound, read, split, walk

Tree = TypeVar("Tree")
_for_one_loop = contextvars.ContextVar("for_one_loop", default=False)
for_one_loop = _for_one_loop.get


@contextlib.contextmanager
def no_collecting() -> Iterator[None]:
    """Python would search a growing trace for garbage again and again, and find none."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@no_collecting()
def traced_for_one_loop(function: Callable[..., Any], *examples: Any) -> tuple[Any, Any]:
    """A closed jaxpr, and the shapes of its results."""
    context = contextvars.copy_context()
    context.run(_for_one_loop.set, True)
    return context.run(jax.make_jaxpr(function, return_shape=True), *examples)


def hoisted(function: Callable[[Array], Tree], example: Array) -> Callable[[Array], Tree]:
    """`function` for use in a loop, with all that does not depend on its argument done now."""
    if for_one_loop():
        return function
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(example)
    jaxpr = traced.jaxpr
    early, late = split(jaxpr)
    fixed = walk(early, bound(jaxpr.constvars, traced.consts))

    def remainder(argument: Array) -> Tree:
        values = walk(late, fixed | bound(jaxpr.invars, [argument]))
        return jax.tree.unflatten(jax.tree.structure(shapes), read(jaxpr.outvars, values))

    return remainder


def computed_once(function: Callable[[Any], Tree], argument: Any) -> Tree:
    """`function(argument)`, stored. On a CPU each user of it would otherwise compute it anew."""
    if for_one_loop():
        return function(argument)
    # The CPU compiler drops an optimization barrier before it fuses, but not a branch.
    always = jax.lax.platform_dependent(
        cpu=lambda: jax.lax.optimization_barrier(jnp.array(True)), default=lambda: jnp.array(True)
    )
    traced = jax.jit(function)  # so that both branches share one trace

    def never(argument: Any) -> Tree:
        return jax.tree.map(jnp.zeros_like, traced.eval_shape(argument))

    return jax.lax.cond(always, traced, never, argument)


def stored(function: Callable[..., Array]) -> Callable[..., Array]:
    """Marks a long formula whose result has many users, so that XLA compiles it only once."""
    return functools.wraps(function)(lambda *arguments: _store(function(*arguments)))


@jax.jit
def _store(value: Array) -> Array:
    return computed_once(lambda same: same, value)


@contextlib.contextmanager
def full_precision() -> Iterator[None]:
    """A GPU multiplies float32 matrices with 10-bit mantissas, but not those traced in here."""
    with jax.default_matmul_precision("highest"):
        yield


def traced_once(
    function: Callable[..., Any], model: Any, *arguments: Any, through: Any = operator.call
) -> Any:
    """`through(partial(function, model), *arguments)`, traced once however often it is called."""
    return _call((function, through, for_one_loop()), *take_apart(model), *arguments)


@functools.partial(jax.jit, static_argnums=(0, 1), inline=True)
def _call(how: tuple[Any, ...], structure: Structure, numbers: Any, *arguments: Any) -> Any:
    function, through, _ = how
    return through(functools.partial(function, structure.model(numbers)), *arguments)
