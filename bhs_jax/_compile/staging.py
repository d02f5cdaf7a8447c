"""Telling XLA how to do a piece of work: before a loop, once and stored, or at each use."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from bhs_jax._compile.walker import bound, read, split, walk

Tree = TypeVar("Tree")


def hoisted(function: Callable[[Array], Tree], example: Array) -> Callable[[Array], Tree]:
    """`function` for use in a loop, with all that does not depend on its argument done now."""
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


def kept_in_loop(value: Array) -> Array:
    """`value`, which XLA will not store: the opposite of `computed_once`.

    XLA 0.10 writes out a product of two arrays that has several users, but not a multiple of
    one array. So this multiplies by a 1 that it cannot see until it has fused.
    """
    return value * jax.lax.optimization_barrier(jnp.ones((), jnp.result_type(value)))


@contextlib.contextmanager
def full_precision() -> Iterator[None]:
    """A GPU multiplies float32 matrices with 10-bit mantissas, but not those traced in here."""
    with jax.default_matmul_precision("highest"):
        yield
