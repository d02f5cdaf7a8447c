"""The tuning that makes a batch fast under XLA, kept here so that no model has to know of it.

On a CPU, XLA fuses elementwise work but not a sum over a short axis, and it writes out every
quotient that has several users. So `unrolled` reruns a function with its short arrays taken
apart into scalars, one shared reciprocal for each divisor, and logarithms that vectorize. Long
arrays stay whole, which keeps compile time flat.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn
from jaxtyping import Array

from bhs_jax._compile import elementary
from bhs_jax._compile.derivatives import mended
from bhs_jax._compile.staging import computed_once, for_one_loop
from bhs_jax._compile.walker import interpret, run

LONGEST_AXIS = 8
_MOST_ELEMENTS = 16

_ELEMENTWISE = {
    *("abs", "add", "add_any", "and", "cbrt", "convert_element_type", "copy", "div", "eq", "exp"),
    *("expm1", "ge", "gt", "integer_pow", "is_finite", "le", "log", "log1p", "lt", "max", "min"),
    *("mul", "ne", "neg", "not", "or", "pow", "rsqrt", "select_n", "sqrt", "square", "sub", "tanh"),
}
_REDUCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "reduce_sum": operator.add,
    "reduce_prod": operator.mul,
    "reduce_and": operator.and_,
    "reduce_or": operator.or_,
}


class _Scalars:
    """A short array, held as a NumPy object array of JAX scalars."""

    def __init__(self, items: Sequence[Any], shape: tuple[int, ...]) -> None:
        self.items = np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def unrolled(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` in a form that fuses. A tuple of scalars stands for a vector."""
    if for_one_loop():
        return function(*arguments)
    taken_apart = [
        _Scalars(argument, (len(argument),))
        if isinstance(argument, tuple)
        else _take_apart(argument)
        for argument in arguments
    ]
    examples = [_assemble(argument) for argument in taken_apart]
    scalars = [id(own) for own in taken_apart if isinstance(own, _Scalars) and not own.items.ndim]

    def rule(equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        results = _rule(equation, operands)
        if equation.primitive.name == "mul" and any(id(own) in scalars for own in operands):
            return [_take_apart(_not_stored(_assemble(results[0])))]
        return results

    return jax.tree.map(_assemble, interpret(function, examples, rule, taken_apart))


def _not_stored(product: Array) -> Array:
    """XLA 0.10 would write out eta, a product with many users, but not a multiple of one array.

    So this multiplies by a 1 that it cannot see until it has fused.
    """
    return product * jax.lax.optimization_barrier(jnp.ones((), product.dtype))


def whole(function: Callable[..., Any], *arguments: Any) -> Any:
    """As `unrolled`, but with only its derivative rules and with the arrays left as they are."""
    arrays = [jnp.stack(given) if isinstance(given, tuple) else given for given in arguments]
    return interpret(function, arrays, mended)


def take(values: Array, indices: Sequence[int]) -> Array:
    """`values[indices]` for fixed indices, in a form that `unrolled` can take apart."""
    if list(indices) == list(range(len(values))):
        return values
    if not isinstance(values, jax.core.Tracer):  # JAX would compile eight programs for each length
        with jax.ensure_compile_time_eval():
            return jax.device_put(np.asarray(values)[np.array(indices, int)])
    if 0 < len(indices) <= LONGEST_AXIS:
        return jnp.stack([values[index] for index in indices])
    return values[np.array(indices, int)]


def stack_apart(columns: Sequence[Array]) -> Array:
    """`jnp.stack`, kept out of the loops that compute the columns, where it would stop SIMD."""

    def interleave(items: Sequence[Array]) -> Array:
        # Under vmap, jnp.stack would come with two transposes.
        place = jnp.arange(len(items))
        result = jnp.broadcast_to(items[0], place.shape)
        for k in range(1, len(items)):
            result = jnp.where(place == k, items[k], result)
        return result

    return computed_once(interleave, columns) if len(columns) > 1 else interleave(columns)


def _is_short(shape: tuple[int, ...]) -> bool:
    return 0 < math.prod(shape) <= _MOST_ELEMENTS and max(shape, default=0) <= LONGEST_AXIS


def _take_apart(value: Any) -> Any:
    if isinstance(value, _Scalars) or not _is_short(shape := np.shape(value)):
        return value
    return _Scalars([value[index] if index else value for index in np.ndindex(shape)], shape)


def _assemble(value: Any) -> Any:
    if not isinstance(value, _Scalars):
        return value
    items = value.items
    return jnp.stack(list(items.flat)).reshape(items.shape) if items.ndim else items[()]


def _rule(equation: JaxprEqn, operands: list[Any]) -> list[Any]:
    if not any(isinstance(operand, _Scalars) for operand in operands):
        return mended(equation, operands)
    if equation.primitive.name == "jit":
        return run(equation.params["jaxpr"], operands, _rule)
    shapes = [variable.aval.shape for variable in (*equation.invars, *equation.outvars)]  # type: ignore[attr-defined]
    if all(map(_is_short, shapes)):
        scalars = _on_scalars(equation, operands, shapes[-1])
        if scalars is not None:
            return [_Scalars(scalars, shapes[-1])]
    return mended(equation, [_assemble(operand) for operand in operands])


def _on_scalars(equation: JaxprEqn, operands: list[Any], shape: tuple[int, ...]) -> Any:
    """The elements of the result in row-major order, or None for a primitive left whole."""
    name, options = equation.primitive.name, equation.params

    def items(operand: Any) -> np.ndarray:
        return _take_apart(operand).items

    if name in _ELEMENTWISE:
        columns = [np.broadcast_to(items(operand), shape).flat for operand in operands]
        return [_elementwise(equation, row) for row in zip(*columns, strict=True)]
    if name in _REDUCTIONS:
        axes = options["axes"]
        rows = np.moveaxis(items(operands[0]), axes, range(-len(axes), 0))
        return [functools.reduce(_REDUCTIONS[name], r) for r in rows.reshape(math.prod(shape), -1)]
    if name == "dot_general":
        (left_axes, right_axes), (batch, _) = options["dimension_numbers"]
        if len(left_axes) != 1 or batch:
            return None
        left, right = (
            np.moveaxis(side, axes[0], -1).reshape(-1, side.shape[axes[0]])
            for side, axes in zip(map(items, operands), (left_axes, right_axes), strict=True)
        )
        products = (map(operator.mul, row, column) for row in left for column in right)
        return [functools.reduce(operator.add, terms) for terms in products]
    if name == "slice":
        steps = options["strides"] or [1] * len(shape)
        window = tuple(map(slice, options["start_indices"], options["limit_indices"], steps))
        return list(items(operands[0])[window].flat)
    if name == "broadcast_in_dim":
        new_axes = [a for a in range(len(shape)) if a not in options["broadcast_dimensions"]]
        return list(np.broadcast_to(np.expand_dims(items(operands[0]), new_axes), shape).flat)
    if name in ("stack", "concatenate"):
        axis = options["axis" if name == "stack" else "dimension"]
        return list(getattr(np, name)([items(operand) for operand in operands], axis).flat)
    if name == "squeeze" or (name == "reshape" and options["dimensions"] is None):
        return list(items(operands[0]).flat)
    return None


def _elementwise(equation: JaxprEqn, operands: tuple[Any, ...]) -> Array:
    name = equation.primitive.name
    if jnp.issubdtype(jnp.result_type(operands[-1]), jnp.floating):
        if name == "div":
            return operands[0] * elementary.reciprocal(operands[1])
        if name in ("log", "log1p"):
            return getattr(elementary, name)(operands[0])
    return mended(equation, operands)[0]
