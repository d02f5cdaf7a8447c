"""Hints for XLA on when to do a piece of work: before a loop, or once and stored.

They change no value, and LLVM's loop passes over them.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from bhs_jax._compile.derivatives import mended
from bhs_jax._compile.structure import Structure, take_apart
from bhs_jax._compile.walker import bound, interpret, read, split, walk

Tree = TypeVar("Tree")
_stored = Primitive("stored")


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


def stored(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """Marks a long formula. On a CPU, XLA would compile and compute it anew for each user."""
    return functools.wraps(function)(lambda *given: jax.tree.map(_stored.bind, function(*given)))


def _behind_a_branch(value: Array) -> Array:
    """The CPU compiler drops an optimization barrier before it fuses, but not a branch."""
    always = jax.lax.optimization_barrier(jnp.array(True))
    return jax.lax.cond(always, lambda same: same, jnp.zeros_like, value)


_stored.def_impl(jnp.asarray)
_stored.def_abstract_eval(lambda aval: aval)
ad.deflinear2(_stored, lambda cotangent, _: [cotangent])
batching.defvectorized(_stored)
mlir.register_lowering(_stored, lambda _, value: [value])
mlir.register_lowering(_stored, mlir.lower_fun(_behind_a_branch, False), platform="cpu")


@contextlib.contextmanager
def full_precision() -> Iterator[None]:
    """A GPU multiplies float32 matrices with 10-bit mantissas, but not those traced in here."""
    with jax.default_matmul_precision("highest"):
        yield


def traced_once(function: Callable[..., Any], model: Any, *state: Any, mend: bool = True) -> Any:
    """`function(model, *state)` with `mended` derivatives, traced once for all its calls."""
    return _call(function, mend, *take_apart(model), *state)


@functools.partial(jax.jit, static_argnums=(0, 1, 2), inline=True)
def _call(function: Any, mend: bool, structure: Structure, numbers: Any, *state: Any) -> Any:
    function = functools.partial(function, structure.model(numbers))
    return interpret(function, state, mended) if mend else function(*state)
