"""A traced `build`, split into the work that the parameters affect and the work they do not.

The second part, such as the geometry of a fixed molecule, is done once. The first is compared by
its operations and their derivatives, and not by its numbers. So builders that differ only in
numbers (another molecule, a lambda written afresh) share compiled code, and no others do.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from bhs_jax._compile import walker
from bhs_jax._compile.cache import cached
from bhs_jax._compile.derivatives import mended
from bhs_jax._compile.walker import Values, bound, read, walk

_COSTLY = 150  # operations; calls this long are worth compiling only once
_MOST_CASES_IN_TURN = 256
# Options that every trace makes afresh. What they do shows in the derivative.
_RULES = ("jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees")


class Recipe:
    """Operations on some `given` variables and on the further `needs` that they turn out to read.

    Two recipes are equal if they do the same, by `identify`, to inputs of the same shapes.
    """

    def __init__(
        self, given: Any, equations: Any, results: Any, identify: Callable[[JaxprEqn], Hashable]
    ) -> None:
        made = {id(v) for v in (*given, *(v for step in equations for v in step.outvars))}
        used = (*(v for step in equations for v in step.invars), *results)
        self.needs = list({id(v): v for v in used if id(v) not in made}.values())
        self._inputs = [*given, *self.needs]
        numbers, same = bound(self._inputs, range(len(self._inputs))), Values()
        # A repeated call, such as a second look at one molecule's shape, is made once.
        steps: dict[Hashable, JaxprEqn] = {}
        for step in equations:
            step = step.replace(invars=[same.get(id(v), v) for v in step.invars])
            first = steps.setdefault((identify(step), *read(step.invars, numbers)), step)
            same |= bound(step.outvars, first.outvars)
            numbers |= dict(zip(map(id, step.outvars), itertools.count(len(numbers))))
        self._steps, self._results = list(steps.values()), [same.get(id(v), v) for v in results]
        self._key = (_shapes(self._inputs), *steps, *read(self._results, numbers))
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._key == other._key

    def __call__(self, given: Sequence[Any], needs: Sequence[Any]) -> list[Any]:
        return read(self._results, walk(self._steps, bound(self._inputs, [*given, *needs])))

    @property
    def costly(self) -> bool:
        return any(map(_is_costly, self._steps))

    @property
    def length(self) -> int:
        return sum(len(walker.primitives(step)) for step in self._steps)

    def of_case(self, vector: Any, case: Any) -> list[Any]:
        """The results for one row of the table that `split` makes."""
        return [result[0] for result in run_together(vector, [(self, case[None])])[0]]

    def _stages(self) -> Iterator[list[JaxprEqn]]:
        """The steps, cut after each costly one."""
        ends = [k for k, step in enumerate(self._steps, 1) if _is_costly(step)]
        return (self._steps[a:b] for a, b in itertools.pairwise([0, *ends, None]))

    def _unpacked(self, vector: Any, cases: Any) -> Values:
        """The inputs of every case, from the table that `split` makes."""
        inputs, start = [jnp.broadcast_to(vector, (len(cases), len(vector)))], 0
        for shape, dtype in _shapes(self.needs):
            end = start + math.prod(shape)
            inputs.append(cases[:, start:end].reshape(len(cases), *shape).astype(dtype))
            start = end
        return bound(self._inputs, inputs)


def split(traced: Any, columns: dict[int, np.ndarray]) -> tuple[Recipe, np.ndarray]:
    """The recipe for the results from the first argument, and its needs for each case.

    Args:
        traced: a closed jaxpr of the parameter vector and then of scalars.
        columns: by position among those scalars, their values in each case.
    """
    (vector, *scalars), (early, late) = traced.jaxpr.invars, walker.split(traced.jaxpr)
    recipe = Recipe([vector], late, traced.jaxpr.outvars, _with_derivative)
    prelude = Recipe([scalars[position] for position in columns], early, recipe.needs, _operation)
    constants = read(prelude.needs, bound(traced.jaxpr.constvars, traced.consts))
    needs = [np.asarray(c, v.aval.dtype) for c, v in zip(constants, prelude.needs, strict=True)]
    given = list(columns.values())
    if given and not (prelude.costly and len(given[0]) <= _MOST_CASES_IN_TURN):
        return recipe, np.asarray(_all_cases(prelude, given, needs))
    # One operation at a time, which reuses what the geometry has already compiled.
    cases = zip(*given, strict=True) if given else [()]
    return recipe, np.stack([_packed(np, prelude(case, needs)) for case in cases])


def run_together(vector: Any, work: Sequence[tuple[Recipe, Any]]) -> list[list[Any]]:
    """Each recipe's results for its table of cases.

    The recipes go in step, and those that reach the same costly call make it as one batch.
    Chains of six lengths then compile their geometry once, and not six times.
    """
    values = [recipe._unpacked(vector, cases) for recipe, cases in work]
    for stages in itertools.zip_longest(*(recipe._stages() for recipe, _ in work), fillvalue=[]):
        calls: dict[Hashable, list[tuple[JaxprEqn, Values]]] = {}
        for steps, own in zip(stages, values, strict=True):
            walk(itertools.filterfalse(_is_costly, steps), own, _for_each_case)
            for last in filter(_is_costly, steps):
                key = _with_derivative(last), _shapes(last.invars)
                calls.setdefault(key, []).append((last, own))
        for alike in calls.values():
            _call_as_one(alike)
    return [read(recipe._results, own) for (recipe, _), own in zip(work, values, strict=True)]


def _call_as_one(calls: list[tuple[JaxprEqn, Values]]) -> None:
    operands = [read(call.invars, own) for call, own in calls]
    joined = [jnp.concatenate(parts) for parts in zip(*operands, strict=True)]
    found, start = _for_each_case(calls[0][0], joined), 0
    for (call, own), (first, *_) in zip(calls, operands, strict=True):
        own |= bound(call.outvars, (array[start : start + len(first)] for array in found))
        start += len(first)


def _for_each_case(equation: JaxprEqn, operands: list[Any]) -> list[Any]:
    if len(operands[0]) == 1:
        return [result[None] for result in mended(equation, [only for (only,) in operands])]
    return jax.vmap(functools.partial(mended, equation))(operands)


@functools.partial(jax.jit, static_argnums=0)
def _all_cases(prelude: Recipe, given: list[Any], needs: list[Any]) -> Any:
    return jax.vmap(lambda case: _packed(jnp, prelude(case, needs)))(given)


def _packed(xp: Any, values: Sequence[Any]) -> Any:
    return xp.concatenate([xp.zeros(0), *(xp.asarray(value, float).ravel() for value in values)])


def _shapes(variables: Any) -> tuple[Any, ...]:
    return tuple((v.aval.shape, v.aval.dtype) for v in variables)


def _is_costly(equation: JaxprEqn) -> bool:
    return len(walker.primitives(equation)) > _COSTLY


def _with_derivative(equation: JaxprEqn) -> Hashable:
    if {"custom_jvp_call", "custom_vjp_call"}.isdisjoint(walker.primitives(equation)):
        return _operation(equation)

    def tangent(*operands: Any) -> Any:
        floats = {i: each for i, each in enumerate(operands) if each.dtype.kind == "f"}

        def call(moved: dict[int, Any]) -> list[Any]:
            return mended(equation, [moved.get(i, held) for i, held in enumerate(operands)])

        return jax.jvp(call, (floats,), (floats,))

    try:
        return _body(jax.make_jaxpr(tangent)(*(v.aval for v in equation.invars)))
    except Exception:  # a rule may refuse an operand that the fit will never vary
        return object()


def _operation(equation: JaxprEqn) -> Hashable:
    options = sorted(item for item in equation.params.items() if item[0] not in _RULES)
    return equation.primitive, _fingerprint(options)


def _fingerprint(value: Any) -> Hashable:
    if value is None or isinstance(value, str | int):
        return value
    if hasattr(value, "eqns"):
        return _body(value)
    if isinstance(value, list | tuple):
        return tuple(map(_fingerprint, value))
    if isinstance(value, np.ndarray | jax.Array):
        return value.shape, value.dtype, np.asarray(value).tobytes()
    return value if isinstance(value, Hashable) else object()


@cached(1024)
def _body(traced: Any) -> Hashable:
    """An inner function, whose numbers are compiled in and so count."""
    jaxpr = getattr(traced, "jaxpr", traced)
    recipe = Recipe([*jaxpr.constvars, *jaxpr.invars], jaxpr.eqns, jaxpr.outvars, _operation)
    numbers = [*getattr(traced, "consts", ()), *(literal.val for literal in recipe.needs)]
    return recipe, tuple(np.asarray(number).tobytes() for number in numbers)
