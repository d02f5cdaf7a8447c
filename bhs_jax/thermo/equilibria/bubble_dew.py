"""Bubble and dew points: where a mixture starts to form a second phase."""

import dataclasses
from typing import Any, NoReturn

import jax
import numpy as np
from jaxtyping import Array

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import map_states
from bhs_jax.models.base import Model
from bhs_jax.thermo import conditions
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.boundary import Boundary, boundary_kernel
from bhs_jax.thermo.equilibria.critical import critical_point
from bhs_jax.thermo.equilibria.envelope import nearest_solutions
from bhs_jax.thermo.equilibria.status import Status
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.ranges import warn_outside


class PhaseEquilibrium(results.TwoPhases):
    """A liquid mixture and its vapor in equilibrium, from `bubble_point` or `dew_point`.

    Attributes:
        temperature: kT, in the model's unit of energy.
        pressure: in energy per L³.
        liquid: the more closely packed phase.
        vapor: the other phase.
    """


def bubble_point(
    model: Model,
    temperature: Numbers | None = None,
    x: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    near: Numbers | None = None,
    strict: bool = True,
) -> PhaseEquilibrium:
    """Where a liquid of composition `x` starts to boil. It needs no starting guess.

    Components may be absent or supercritical. Of several temperatures it is one at which the liquid
    boils on heating. `liquid.is_stable()` tells whether it would first split into two.

    Args:
        model: a theory with attraction.
        temperature: kT. Give this or `pressure`; batch axes broadcast with those of `x`.
        x: the liquid's mole fractions, with the component axis last.
        pressure: in energy per L³.
        near: a pressure, or a temperature if the pressure is given. Of several solutions, take
            the one nearest to it. This traces each composition's envelope, so not under `jit`.
        strict: raise ValueError for a state that has no bubble point. If false, and always
            under `jit`, that state alone is NaN and `converged` is false there.
    """
    return _equilibrium(model, temperature, pressure, x, near, strict, bubble=True)


def dew_point(
    model: Model,
    temperature: Numbers | None = None,
    y: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    near: Numbers | None = None,
    strict: bool = True,
) -> PhaseEquilibrium:
    """Where a vapor of composition `y` starts to condense. It needs no starting guess.

    Of several dew points it is the one of lowest pressure, or of highest temperature, so that the
    vapor is stable.

    Args:
        model: a theory with attraction.
        temperature: kT. Give this or `pressure`; batch axes broadcast with those of `y`.
        y: the vapor's mole fractions, with the component axis last.
        pressure: in energy per L³.
        near: a pressure, or a temperature if the pressure is given. Of several solutions, take
            the one nearest to it. This traces each composition's envelope, so not under `jit`.
        strict: raise ValueError for a state that has no dew point. If false, and always under
            `jit`, that state alone is NaN and `converged` is false there.
    """
    return _equilibrium(model, temperature, pressure, y, near, strict, bubble=False)


def _equilibrium(
    model: Model,
    temperature: Numbers | None,
    pressure: Numbers | None,
    z: Any,
    near: Numbers | None,
    strict: bool,
    bubble: bool,
) -> PhaseEquilibrium:
    ready, name = prepare(model), "x" if bubble else "y"
    variable, value = conditions.the_one_of(temperature=temperature, pressure=pressure)
    if strict:
        results.require_attraction(model, "bubble point" if bubble else "dew point")
    value, z = conditions.checked_arrays(ready, z, name, **{variable: value})

    scalars = [value, np.asarray(bubble, z.dtype)]
    if near is not None:
        scalars += list(_nearest(model, variable, value, z, near, bubble))
    first_drop = not bubble and near is None and ready.n_components > 1
    kernel = boundary_kernel(variable, True) if first_drop else boundary_kernel(variable)
    point: Boundary = map_states(kernel, ready, scalars, z)
    if conditions.must_explain(strict, point.pressure):
        _explain(model, variable, value, z, point, bubble)
    warn_outside(ready.limits, value if variable == "temperature" else point.temperature, z)
    return equilibrium_of(model, point, strict)


def equilibrium_of(model: Model, point: Boundary, strict: bool) -> PhaseEquilibrium:
    _, pressure, temperature, *phases = point
    liquid, vapor = (
        results.solved_state(model, temperature, density, pressure, x, strict)
        for density, x in phases
    )
    return PhaseEquilibrium(temperature, pressure, liquid, vapor)


def _nearest(
    model: Model, variable: str, value: Array, z: Array, near: Numbers, bubble: bool
) -> np.ndarray:
    """The unknowns of `boundary_kernel`, along the first axis."""
    held, value, z = jax.lax.stop_gradient((prepare(model).numbers, value, z))
    if checks.is_traced(held, value, z, near):
        raise ValueError(
            "near= needs plain numbers: it works under grad, but not under jit or vmap"
        )
    ready = dataclasses.replace(prepare(model), numbers=held)
    near = np.asarray(checks.at_least("near", near, 0))
    conditions.check_shapes(ready, z, "x", near=near, **{variable: value})
    checks.positive(variable, value)
    checks.mole_fractions("x" if bubble else "y", z)
    shape = np.broadcast_shapes(value.shape, z.shape[:-1], near.shape)
    rows = np.broadcast_to(z, shape + z.shape[-1:]).reshape(-1, z.shape[-1])
    values, near = (np.broadcast_to(array, shape).ravel() for array in (value, near))
    unknowns = nearest_solutions(ready, rows.astype(float), variable, values, near, bubble)
    return unknowns.T.reshape(-1, *shape).astype(z.dtype)


def _explain(
    model: Model, variable: str, value: Array, z: Array, point: Boundary, bubble: bool
) -> NoReturn:
    kind, name = ("bubble", "x") if bubble else ("dew", "y")
    checks.positive(variable, value)
    conditions.explain_invalid(1.0, z, name)
    failure = conditions.Failure(point.pressure)
    state = critical_point(model, failure.fractions(z), strict=False)
    critical = float(state.temperature if variable == "temperature" else state.pressure())
    named = f"the critical {variable} of this composition, {critical:.7g}"
    status = Status(int(failure.number(point.status)))
    if status == Status.METASTABLE:
        cause = status.cause
    elif failure.number(value) >= critical:
        cause = f"it is above {named}"
    elif failure.number(value) > 0.99 * critical:
        cause = f"it is so near {named}, that the phases cannot be told apart"
    else:
        cause = status.cause
        cause += "" if np.isnan(critical) else f", although it is below {named}"
    place = f"{failure.place(variable, value)} and {failure.composition(name, z)}"
    raise failure.error(f"no {kind} point at {place}: {cause}")
