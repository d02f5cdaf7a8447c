"""The one walk over traced code. A rule says what each equation does to its operands."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
from jax.extend.core import JaxprEqn

Rule = Callable[[JaxprEqn, list[Any]], list[Any]]
Values = dict[int, Any]  # by the id of a variable, since literals do not hash


def apply(equation: JaxprEqn, operands: Sequence[Any]) -> list[Any]:
    """The results of one equation on ordinary arrays."""
    primitive = equation.primitive
    with equation.ctx.manager:
        result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return list(result) if primitive.multiple_results else [result]


def bound(variables: Iterable[Any], values: Iterable[Any]) -> Values:
    return dict(zip(map(id, variables), values, strict=True))


def read(variables: Iterable[Any], values: Values) -> list[Any]:
    return [values.get(id(v), getattr(v, "val", None)) for v in variables]


def walk(equations: Iterable[JaxprEqn], values: Values, rule: Rule = apply) -> Values:
    """`values`, with the results of these equations added to it."""
    for equation in equations:
        values |= bound(equation.outvars, rule(equation, read(equation.invars, values)))
    return values


def run(traced: Any, arguments: Sequence[Any], rule: Rule) -> list[Any]:
    """The results of a jaxpr, open or closed."""
    jaxpr, constants = getattr(traced, "jaxpr", traced), getattr(traced, "consts", ())
    values = bound([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments])
    return read(jaxpr.outvars, walk(_needed(jaxpr), values, rule))


def interpret(function: Callable[..., Any], examples: Any, rule: Rule, leaves: Any = None) -> Any:
    """Trace `function` on `examples`, then run it on them, or on `leaves` of another kind."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    results = run(traced, jax.tree.leaves(examples) if leaves is None else leaves, rule)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def split(jaxpr: Any) -> tuple[list[JaxprEqn], list[JaxprEqn]]:
    """The equations that the first argument does not affect, and those that it does."""
    affected, early, late = {id(jaxpr.invars[0])}, [], []
    for equation in _needed(jaxpr):
        if affected.isdisjoint(map(id, equation.invars)):
            early.append(equation)
        else:
            late.append(equation)
            affected.update(map(id, equation.outvars))
    return early, late


def applied_to_first(function: Callable[..., Any], *examples: Any) -> set[str]:
    """The primitives through which the first argument of `function` reaches its result."""
    _, late = split(jax.make_jaxpr(function)(*examples).jaxpr)
    return {name for equation in late for name in primitives(equation)}


def primitives(equation: JaxprEqn) -> tuple[str, ...]:
    """The name of an equation's primitive, then those of all the equations within it."""
    bodies = [body for body in jax.tree.leaves(equation.params) if hasattr(body, "eqns")]
    return sum(map(in_body, bodies), (equation.primitive.name,))


@functools.lru_cache(maxsize=1024)
def in_body(body: Any) -> tuple[str, ...]:
    return tuple(name for equation in body.eqns for name in primitives(equation))


def _needed(jaxpr: Any) -> list[JaxprEqn]:
    wanted, kept = set(map(id, jaxpr.outvars)), []
    for equation in reversed(jaxpr.eqns):
        if equation.effects or not wanted.isdisjoint(map(id, equation.outvars)):
            kept.append(equation)
            wanted.update(map(id, equation.invars))
    return kept[::-1]
