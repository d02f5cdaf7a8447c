"""Interfaces between fluid phases, and their tension."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._compile.batching import map_states
from bhs_jax.dft.functional import ABSENT
from bhs_jax.dft.planar import Box, profile_kernel, tension_kernel
from bhs_jax.dft.profiles import Profile
from bhs_jax.dft.remarks import remarks_on
from bhs_jax.models.base import Model
from bhs_jax.thermo import conditions
from bhs_jax.thermo.equilibria.bubble_dew import bubble_point
from bhs_jax.thermo.equilibria.flash import flash
from bhs_jax.thermo.equilibria.saturation import saturation
from bhs_jax.thermo.equilibria.status import Status
from bhs_jax.thermo.prepared import PreparedModel, prepare
from bhs_jax.thermo.state import PerState

# The second of each is tried where the first does not resolve the profile, as when a thick film of
# a near-critical gas lies on a liquid.
_FOR_TENSIONS, _FOR_PROFILES = (Box(48), Box(512, 7.0)), (Box(192), Box(1024, 8.0))
INTERFACES_AT_ONCE = 8


class _Phases(NamedTuple):
    model: PreparedModel
    temperature: Array
    pressure: Array
    partial: Array  # the partial densities of the more closely packed one, and then the other's
    single: Array  # whether a feed has one phase


def surface_tension(
    model: Model,
    temperature: Numbers,
    x: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    strict: bool = True,
) -> PerState:
    """The tension between a liquid and its vapor, or between two liquids, in energy per L².

    It is batched and differentiable, and needs no guess and no grid. For a real fluid, divide it
    by `units.millinewton_per_meter`. It warns of a model whose functional is approximate.

    Args:
        model: a theory with attraction.
        temperature: kT.
        x: the liquid's mole fractions; a pure fluid needs none.
        pressure: if given, `x` is a feed, and the tension is between the phases that it splits
            into. Of three, those are the two most closely packed.
        strict: raise ValueError for a state that has no interface or is not solved. If false, and
            always under `jit`, that state alone is NaN.
    """
    phases = _coexisting(model, temperature, x, pressure, strict)
    if not checks.is_traced(phases.temperature) and phases.temperature.size:
        for remark in remarks_on(phases.model, float(np.nanmax(phases.temperature))):
            messages.warn(remark)
    first, second = map(tension_kernel, _FOR_TENSIONS)
    status, tension = map_states(first, phases.model, [phases.temperature], phases.partial)
    again = jnp.isnan(tension) & ~jnp.isnan(phases.partial[..., 0])
    if checks.is_traced(again) or again.any():
        partial = conditions.nan_unless(again[..., None], phases.partial)
        status, finer = map_states(second, phases.model, [phases.temperature], partial)
        tension = jnp.where(again, finer, tension)
    if conditions.must_explain(strict, tension):
        raise _failure(phases, status, tension)
    return tension


def interface(
    model: Model, temperature: float, x: Numbers | None = None, *, pressure: float | None = None
) -> Profile:
    """The densities across a flat interface, for one state. The arguments are `surface_tension`'s.

    The more closely packed phase is at negative positions. The origin is the dividing surface at
    which the molecules' volume has no excess, and the adsorptions are against that.
    """
    phases = _coexisting(model, temperature, x, pressure, strict=True)
    if phases.model.traced or checks.is_traced(phases.partial) or phases.partial.ndim > 1:
        raise ValueError("interface takes plain numbers for one state; surface_tension takes any")
    t, notes = float(phases.temperature), remarks_on(phases.model, float(phases.temperature))
    for box in _FOR_PROFILES:
        solution = map_states(
            profile_kernel(box), phases.model, [phases.temperature], phases.partial
        )
        if solution.status == Status.CONVERGED:
            break
    else:
        raise _failure(phases, solution.status, solution.tension)
    (first, second), length = np.reshape(phases.partial, (2, -1)), float(solution.length)
    density = first[None] * np.exp(np.asarray(solution.ln_ratio).T)
    volumes = np.asarray(model.molecular_volumes(phases.temperature))
    surplus = length * (density.mean(axis=0) - second)
    origin = np.clip(surplus @ volumes / ((first - second) @ volumes), 0, length)
    return Profile(
        position=(np.arange(box.cells) + 0.5) * length / box.cells - origin,
        density=density,
        temperature=t,
        pressure=float(phases.pressure),
        surface_tension=float(solution.tension),
        adsorption=surplus - origin * (first - second),
        notes=tuple(notes),
        _model=phases.model,
        _title="Interface",
    )


def _coexisting(
    model: Model, temperature: Numbers, x: Numbers | None, pressure: Numbers | None, strict: bool
) -> _Phases:
    ready = prepare(model)
    t, x = conditions.checked_arrays(ready, x, temperature=temperature)
    single = jnp.array(False)
    if pressure is not None:
        split = flash(model, t, pressure, x, strict)
        p, single = split.pressure, split.n_phases == 1
        densities = conditions.nan_unless(~single[..., None], split.densities[..., :2])
        fractions = split.compositions[..., :2, :]
    else:
        if strict:
            checks.mole_fractions("x", x)
        pure = ready.n_components == 1
        point = (
            saturation(model, t, strict=strict)
            if pure
            else bubble_point(model, t, x, strict=strict)
        )
        p, both = point.pressure, (point.liquid, point.vapor)
        densities = jnp.stack([phase.density for phase in both], axis=-1)
        fractions = jnp.stack(jnp.broadcast_arrays(*(phase.x for phase in both)), axis=-2)
    partial = jnp.multiply(*jnp.broadcast_arrays(densities[..., None], fractions + ABSENT))
    blocked = dataclasses.replace(ready, block_size=min(ready.block_size, INTERFACES_AT_ONCE))
    return _Phases(
        blocked, t, p, partial.reshape(*partial.shape[:-2], 2 * ready.n_components), single
    )


def _failure(phases: _Phases, status: Array, tension: Array) -> ValueError:
    failure = conditions.Failure(tension)
    code = (
        Status.ONE_PHASE if failure.number(phases.single) else Status(int(failure.number(status)))
    )
    place = failure.place("temperature", phases.temperature)
    return failure.error(f"no interface at {place}: {code.cause}")
