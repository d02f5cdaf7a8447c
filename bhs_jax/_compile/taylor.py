"""Taylor coefficients of any differentiable JAX function, in time polynomial in the order.

Nested derivatives cost exponential time, and `jax.experimental.jet` passes over custom
derivative rules, which implicit roots need. Here every primitive y = f(x) is expanded through
its own first derivative, y' = f'(x) x', which takes the series of x one order shorter.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn
from jaxtyping import Array

from bhs_jax._compile.derivatives import mended
from bhs_jax._compile.walker import applied_to_first, apply, interpret, run

# Linear near the point of expansion, so the first derivative maps every coefficient.
_LINEAR = {
    *("add", "add_any", "broadcast_in_dim", "concatenate", "convert_element_type", "copy"),
    *("cumsum", "dynamic_slice", "dynamic_update_slice", "fft", "gather", "max", "min", "neg"),
    *("pad", "reduce_max", "reduce_min", "reduce_sum", "reshape", "rev", "scatter", "scatter-add"),
    *("select_n", "slice", "split", "squeeze", "stack", "sub", "tile", "transpose", "unstack"),
}
_BILINEAR = {"mul", "dot_general"}
BRANCHING = {
    *("abs", "argmax", "argmin", "ceil", "clamp", "eq", "floor", "ge", "gt", "le", "lt", "max"),
    *("min", "ne", "reduce_max", "reduce_min", "sign", "sort"),
}
_ROUGH_AT_ZERO = BRANCHING | {"pow", "sqrt", "cbrt"}
_PAST_GUARDS = 1e-5  # of the scale; a guard such as maximum(eta, 1e-8) has no effect from here on


@dataclasses.dataclass
class _Series:
    terms: Array  # coefficient k along axis 0


def taylor_coefficients(function: Callable[[Array], Array], point: Array, order: int) -> Array:
    """c_0 .. c_order of function(point + t) = sum of c_k t^k, for a scalar point."""
    terms = jnp.zeros(order + 1, point.dtype).at[0].set(point).at[1].set(1)
    return _expand(lambda value: [function(value)], [_Series(terms)], order + 1)[0]


def coefficients_from_above(function: Callable[[Array], Array], scale: Array, order: int) -> Array:
    """c_1 .. c_order of a function of t > 0 in the limit t = 0, or NaN if there is no such limit.

    At zero itself, a guard such as clip(t, 0, 1) has the wrong slope. So a function that could
    hold one is expanded next to zero, and also at four points past any guard. The first series
    stands if the others bear it out, and otherwise their extrapolation, if that has converged.
    """
    if _ROUGH_AT_ZERO.isdisjoint(applied_to_first(function, scale)):
        return taylor_coefficients(function, jnp.zeros_like(scale), order)[1:]
    eps = jnp.finfo(scale.dtype).eps
    points = jnp.array([eps**1.25, *(_PAST_GUARDS * np.arange(1, 5))], scale.dtype)
    reduced = functools.partial(taylor_coefficients, lambda u: function(u * scale), order=order)
    nearest, a, b, c, d = jax.vmap(reduced)(points)[:, 1:]
    limit, error = 4 * (a + c) - 6 * b - d, jnp.abs(a - d + 3 * (c - b))
    tolerance = eps**0.4 * (1 + jax.lax.cummax(jnp.abs(a)))
    borne_out = jnp.all(jnp.abs(nearest - a) <= 10 * jnp.abs(a - d) + tolerance)
    terms = jnp.where(borne_out, nearest, jnp.where(error <= tolerance, limit, jnp.nan))
    return terms / scale ** _orders(terms)


def _expand(function: Callable[..., list[Any]], arguments: list[Any], count: int) -> list[Array]:
    points = [_value(argument) for argument in arguments]
    return [
        result.terms
        if isinstance(result, _Series)
        else jnp.zeros((count, *np.shape(result)), jnp.result_type(result)).at[0].set(result)
        for result in interpret(function, points, _rule, arguments)
    ]


def _value(operand: Any) -> Any:
    return operand.terms[0] if isinstance(operand, _Series) else operand


def _rule(equation: JaxprEqn, operands: list[Any]) -> list[Any]:
    name = equation.primitive.name
    series = {i: each.terms for i, each in enumerate(operands) if isinstance(each, _Series)}
    if not series:
        return mended(equation, operands)
    if name == "jit":
        return run(equation.params["jaxpr"], operands, _rule)
    count = len(next(iter(series.values())))
    if name in _BILINEAR and len(series) == 2:
        return [_Series(_product(equation, *series.values()))]
    if name == "div" and 1 in series:
        numerator, denominator = operands
        inverse = _Series(_inverse(denominator.terms))
        return [_Series(*_expand(lambda a, b: [a * b], [numerator, inverse], count))]

    points = [_value(operand) for operand in operands]
    values = mended(equation, points)
    smooth = [i for i, value in enumerate(values) if jnp.issubdtype(value.dtype, jnp.inexact)]
    if count == 1 or not smooth:
        return values

    def varied(*moved: Array) -> list[Array]:
        replaced = dict(enumerate(points)) | dict(zip(series, moved, strict=True))
        results = mended(equation, list(replaced.values()))
        return [results[i] for i in smooth]

    def tangents(*both: Array) -> list[Array]:
        return jax.jvp(varied, both[: len(series)], both[len(series) :])[1]

    if name in _LINEAR or name in _BILINEAR or name == "div":
        at_point = functools.partial(tangents, *(points[i] for i in series))
        higher = jax.vmap(at_point)(*(terms[1:] for terms in series.values()))
    else:
        shorter = [_Series(terms[:-1]) for terms in series.values()]
        rates = [_Series(terms[1:] * _orders(terms[1:])) for terms in series.values()]
        higher = [rate / _orders(rate) for rate in _expand(tangents, shorter + rates, count - 1)]
    for i, terms in zip(smooth, higher, strict=True):
        values[i] = _Series(jnp.concatenate([values[i][None], terms]))
    return values


def _orders(terms: Array) -> np.ndarray:
    return np.arange(1, len(terms) + 1, dtype=terms.dtype).reshape(-1, *[1] * (terms.ndim - 1))


def _product(equation: JaxprEqn, left: Array, right: Array) -> Array:
    """Cauchy's product of two series."""
    pairs = jax.vmap(jax.vmap(lambda a, b: apply(equation, [a, b])[0], (None, 0)), (0, None))
    powers = np.arange(len(left))
    collects = np.add.outer(powers, powers) == powers[:, None, None]
    products = pairs(left, right)
    return jnp.tensordot(collects.astype(products.dtype), products, axes=2, precision="highest")


def _inverse(terms: Array) -> Array:
    """The series of 1 / f, each coefficient from those before it."""

    def step(newest_first: Array, _: None) -> tuple[Array, Array]:
        found = -jnp.sum(terms[1:] * newest_first[:-1], axis=0) / terms[0]
        return jnp.concatenate([found[None], newest_first[:-1]]), found

    start = jnp.zeros_like(terms).at[0].set(1 / terms[0])
    return jnp.concatenate([start[:1], jax.lax.scan(step, start, length=len(terms) - 1)[1]])
