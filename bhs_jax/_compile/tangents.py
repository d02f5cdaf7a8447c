"""The derivatives of a `Program`, as programs again: its tangents, and their transpose.

A solver runs once. What its loops find is stored, and the derivative works out all else anew,
which is quicker than reading it from memory. The first input of every derivative says whether the
state has failed.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn
from jaxtyping import Array

from bhs_jax._compile import walker
from bhs_jax._compile.cache import cached
from bhs_jax._compile.walker import Flags, Program, chosen, merged, run


class Linearized(NamedTuple):
    forward: Program  # gives the results, whether the state failed, and what is stored
    linear: Program  # takes those last two, the inputs and their tangents: the ones that it `reads`
    reads: Flags
    changing: Flags  # the results of which it gives the tangents


def is_float(array: Any) -> bool:
    return jnp.issubdtype(getattr(array, "dtype", type(array)), jnp.inexact)


def has_failed(results: Sequence[Array]) -> Array:
    return ~_all(map(jnp.isfinite, results))


@cached(256)
def linearized(program: Program, moved: Flags) -> Linearized:
    """For tangents of the inputs that are `moved`."""
    count, smooth = len(moved), list(map(is_float, program.out_avals))

    def pushed(inputs: list[Array], tangents: list[Array]) -> Any:
        def results(*moving: Array) -> Any:
            found = run(program, merged(moved, moving, chosen(inputs, moved, False)), _inlined)
            return chosen(found, smooth), found

        _, changes, found = jax.jvp(results, chosen(inputs, moved), tangents, has_aux=True)
        failed = has_failed(found)
        return found, failed | inputs[0] if program.tangents else failed, changes

    both = program.derived(pushed, program.in_avals, chosen(program.in_avals, moved))
    inputs, tangents = both.invars[:count], both.invars[count:]
    *results, failed = both.outvars[: len(smooth) + 1]
    early, late = walker.split(both, slice(count, None))
    affected = set(map(id, itertools.chain(tangents, *(step.outvars for step in late))))
    changes = merged(smooth, both.outvars[len(smooth) + 1 :], itertools.repeat(None))
    changing = tuple(id(change) in affected for change in changes)

    loops = {
        id(step): step for step in early if {"while", "scan"}.intersection(walker.primitives(step))
    }
    steps = walker.needed_for(
        chosen(changes, changing), [s for s in both.eqns if id(s) not in loops]
    )
    used = set(map(id, itertools.chain([failed], changes, *(step.invars for step in steps))))
    stored = [found for loop in loops.values() for found in loop.outvars if id(found) in used]
    offered = [failed, *stored, *inputs, *tangents]
    reads = tuple(id(variable) in used for variable in offered)
    # A loop that is differentiated step by step needs tangents even to give its values.
    zeros = [np.zeros(tangent.aval.shape, tangent.aval.dtype) for tangent in tangents]
    known: Any = {"constvars": [*both.constvars, *tangents], "consts": [*both.consts, *zeros]}
    forward = dataclasses.replace(
        program, invars=inputs, outvars=[*results, failed, *stored], eqns=both.eqns, **known
    )
    linear = dataclasses.replace(
        both,
        name=f"derivatives of the {program.name}",
        invars=chosen(offered, reads),
        outvars=chosen(changes, changing),
        eqns=steps,
        tangents=sum(reads[-len(tangents) :]),
    )
    return Linearized(forward, linear, reads, changing)


@cached(256)
def transposed(program: Program, unknown: Flags, given: Flags) -> Program:
    """From the other inputs and the cotangents of the `given` results, to those of the `unknown`.

    A failed state that the loss masks gives zeros. Its cotangents are then 0, or NaN if the mask
    came after a function such as a logarithm.
    """

    def pulled(known: list[Array], cotangents: list[Array]) -> Sequence[Array]:
        masked = known[0] & _all((each == 0) | ~jnp.isfinite(each) for each in cotangents)

        def unless_masked(arrays: Sequence[Array]) -> list[Array]:
            return [jnp.where(masked, 0, array) for array in arrays]

        # This changes no value, but keeps the state out of the next derivative too.
        known = [jnp.where(masked, jax.lax.stop_gradient(array), array) for array in known]
        zeros = [jnp.zeros(aval.shape, aval.dtype) for aval in chosen(program.in_avals, unknown)]
        _, pull = jax.vjp(lambda *t: chosen(run(program, merged(unknown, t, known)), given), *zeros)
        return unless_masked(pull(unless_masked(cotangents)))

    examples = chosen(program.in_avals, unknown, False), chosen(program.out_avals, given)
    return program.derived(pulled, *examples, tangents=sum(given))


@cached(256)
def widened(program: Program, varies: Flags, size: int) -> Program:
    """For so many tangents or cotangents at once, which are the inputs that it `varies`."""
    shapes = [
        jax.ShapeDtypeStruct((size,) * new + aval.shape, aval.dtype)
        for aval, new in zip(program.in_avals, varies, strict=True)
    ]
    function = jax.vmap(lambda *given: run(program, given), [0 if new else None for new in varies])
    return program.derived(function, *shapes, tangents=program.tangents)


def _inlined(equation: JaxprEqn, operands: list[Any]) -> list[Any]:
    """Within a `jit`, values and their tangents would be one equation."""
    if equation.primitive.name == "jit":
        return run(equation.params["jaxpr"], operands, _inlined)
    return walker.apply(equation, operands)


def _all(tests: Iterable[Array]) -> Array:
    return functools.reduce(jnp.logical_and, map(jnp.all, tests))
