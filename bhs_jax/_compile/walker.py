"""Traced code, and the one walk over it. A rule says what each equation does to its operands."""

import contextlib
import contextvars
import dataclasses
import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
from jax.extend.core import JaxprEqn

from bhs_jax._compile.cache import cached

Rule = Callable[[JaxprEqn, list[Any]], list[Any]]
Values = dict[int, Any]  # by the id of a variable, since literals do not hash
Flags = tuple[bool, ...]
STATES_AT_ONCE = 2**16  # under XLA, of a model whose states need no large arrays
within_program = contextvars.ContextVar("within_program", default=False)


@dataclasses.dataclass(frozen=True, eq=False)
class Program:
    """The traced code of one state. It has a jaxpr's fields, but may be cut up freely."""

    name: str
    invars: Sequence[Any] = dataclasses.field(repr=False)
    outvars: Sequence[Any] = dataclasses.field(repr=False)
    eqns: Sequence[JaxprEqn] = dataclasses.field(repr=False)
    constvars: Sequence[Any] = dataclasses.field(repr=False)
    consts: Sequence[Any] = dataclasses.field(repr=False)
    states_at_once: int = STATES_AT_ONCE
    tangents: int = 0  # of a derivative: its last inputs, in which it is linear

    @property
    def in_avals(self) -> list[Any]:
        return [variable.aval for variable in self.invars]

    @property
    def out_avals(self) -> list[Any]:
        return [variable.aval for variable in self.outvars]

    def derived(self, function: Callable[..., Any], *examples: Any, **fields: int) -> "Program":
        return trace(self.name, function, *examples, states_at_once=self.states_at_once, **fields)[
            0
        ]


def trace(name: str, function: Callable[..., Any], *examples: Any, **fields: Any) -> Any:
    """The `Program` of a function, and the tree of its results."""
    context = contextvars.copy_context()
    context.run(within_program.set, True)
    with no_collecting():
        closed, shapes = context.run(jax.make_jaxpr(function, return_shape=True), *examples)
    jaxpr = closed.jaxpr
    parts = jaxpr.invars, jaxpr.outvars, jaxpr.eqns, jaxpr.constvars, closed.consts
    return Program(name, *parts, **fields), jax.tree.structure(shapes)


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


def apply(equation: JaxprEqn, operands: Sequence[Any]) -> list[Any]:
    """The results of one equation on ordinary arrays."""
    primitive = equation.primitive
    with equation.ctx.manager:
        result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return list(result) if primitive.multiple_results else [result]


def chosen(items: Iterable[Any], flags: Iterable[Any], wanted: bool = True) -> list[Any]:
    return [item for item, flag in zip(items, flags, strict=True) if bool(flag) == wanted]


def merged(flags: Iterable[Any], flagged: Iterable[Any], others: Iterable[Any]) -> list[Any]:
    sources = iter(others), iter(flagged)
    return [next(sources[bool(flag)]) for flag in flags]


def bound(variables: Iterable[Any], values: Iterable[Any]) -> Values:
    return dict(zip(map(id, variables), values, strict=True))


def read(variables: Iterable[Any], values: Values) -> list[Any]:
    return [values.get(id(v), getattr(v, "val", None)) for v in variables]


def walk(equations: Iterable[JaxprEqn], values: Values, rule: Rule = apply) -> Values:
    """`values`, with the results of these equations added to it."""
    for equation in equations:
        values |= bound(equation.outvars, rule(equation, read(equation.invars, values)))
    return values


def run(traced: Any, arguments: Sequence[Any], rule: Rule = apply) -> list[Any]:
    """The results of a `Program`, or of a jaxpr, open or closed."""
    jaxpr, constants = getattr(traced, "jaxpr", traced), getattr(traced, "consts", ())
    values = bound([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments])
    return read(jaxpr.outvars, walk(needed_for(jaxpr.outvars, jaxpr.eqns), values, rule))


def interpret(function: Callable[..., Any], examples: Any, rule: Rule, leaves: Any = None) -> Any:
    """Trace `function` on `examples`, then run it on them, or on `leaves` of another kind."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    results = run(traced, jax.tree.leaves(examples) if leaves is None else leaves, rule)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def split(jaxpr: Any, inputs: slice = slice(1)) -> tuple[list[JaxprEqn], list[JaxprEqn]]:
    """The equations that these inputs, by default the first, do not affect; and the others."""
    affected, early, late = set(map(id, jaxpr.invars[inputs])), [], []
    for equation in needed_for(jaxpr.outvars, jaxpr.eqns):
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


@cached(1024)
def in_body(body: Any) -> tuple[str, ...]:
    return tuple(name for equation in body.eqns for name in primitives(equation))


def needed_for(results: Sequence[Any], equations: Sequence[JaxprEqn]) -> list[JaxprEqn]:
    wanted, kept = set(map(id, results)), []
    for equation in reversed(equations):
        if equation.effects or not wanted.isdisjoint(map(id, equation.outvars)):
            kept.append(equation)
            wanted.update(map(id, equation.invars))
    return kept[::-1]
