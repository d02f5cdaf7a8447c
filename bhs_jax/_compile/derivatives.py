"""Derivative rules in place of two of JAX's that fail on ordinary models.

JAX differentiates a maximum by testing which operand equals it. Once XLA fuses, two copies of an
operand can differ in the last bit, and then none does. And a `custom_vjp` has no forward mode.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn
from jaxtyping import Array

from bhs_jax._compile.cache import cached
from bhs_jax._compile.walker import apply, interpret, primitives, run

_EXTREMES: dict[str, Any] = {"max": jnp.greater, "min": jnp.less}
_EXTREMES |= {"reduce_max": jnp.argmax, "reduce_min": jnp.argmin}
_FRAGILE = {*_EXTREMES, "custom_vjp_call"}


def mended(equation: JaxprEqn, operands: Sequence[Any]) -> list[Any]:
    """`apply`, with these rules for the equation and for all within it."""
    name = equation.primitive.name
    if name in _EXTREMES and jnp.issubdtype(jnp.result_type(*operands), jnp.floating):
        return [_extreme(equation, *operands)]
    if name == "custom_vjp_call":
        return _by_transposing(equation, operands)
    if name in ("checkpoint", "remat2"):
        return run(equation.params["jaxpr"], operands, mended)
    if name in ("jit", "scan", "while", "cond") and _FRAGILE.intersection(primitives(equation)):
        options = jax.tree.map(lambda o: _body(o) if hasattr(o, "eqns") else o, equation.params)
        equation = equation.replace(params=options)
    return apply(equation, operands)


@cached(1024)
def _body(traced: Any) -> Any:
    return jax.make_jaxpr(lambda *operands: run(traced, operands, mended))(*traced.in_avals)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _extreme(equation: JaxprEqn, *operands: Array) -> Array:
    return apply(equation, operands)[0]


@_extreme.defjvp
def _extreme_tangent(equation: JaxprEqn, operands: Any, tangents: Any) -> tuple[Array, Array]:
    """That of the winner. As in JAX's rule, equal operands share it."""
    value, compare = _extreme(equation, *operands), _EXTREMES[equation.primitive.name]
    if len(operands) == 2:
        winner = jnp.where(compare(*operands), tangents[0], tangents[1])
        return value, jnp.where(operands[0] == operands[1], sum(tangents) / 2, winner)
    axes = equation.params["axes"]
    rivals, changes = (
        jnp.moveaxis(array, axes, range(len(axes))).reshape(-1, *value.shape)
        for array in (*operands, *tangents)
    )
    places = jax.lax.broadcasted_iota(int, rivals.shape, 0)
    wins = (rivals == value[None]) | (places == compare(rivals, 0)[None])
    return value, jnp.where(wins, changes, 0).sum(0) / wins.sum(0, value.dtype)


def _by_transposing(equation: JaxprEqn, operands: Sequence[Any]) -> list[Any]:
    function = jax.custom_jvp(lambda *given: run(equation.params["call_jaxpr"], given, apply))

    def tangent(primals: Any, tangents: Any) -> Any:
        zero = jax.custom_derivatives.SymbolicZero
        changes = {i: change for i, change in enumerate(tangents) if not isinstance(change, zero)}

        def call(moved: dict[int, Array]) -> list[Any]:
            return apply(equation, [moved.get(i, held) for i, held in enumerate(primals)])

        def pushed() -> Any:
            values, pull = jax.vjp(call, {i: primals[i] for i in changes})
            return values, jax.vjp(pull, [0 * value for value in values])[1]((changes,))[0]

        return interpret(pushed, (), mended)  # the user's rule may call the function again

    function.defjvp(tangent, symbolic_zeros=True)
    return function(*operands)
