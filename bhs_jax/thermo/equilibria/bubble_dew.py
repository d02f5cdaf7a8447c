"""Bubble and dew points: where a mixture of composition z forms a second phase.

The unknowns are ln T, ln η of the liquid and of the vapor, and ln K_i, the ratio of the new
phase's mole fraction to z_i. K stays finite for a component that is absent.

The root is followed in composition from a saturated pure component, and then, if the pressure
is what is given, along the phase boundary to that pressure. `bubble` is a traced flag, so
that bubble and dew points share one compilation.
"""

from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import solve_states
from bhs_jax._compile.staging import computed_once, for_one_loop
from bhs_jax._numerics.linear import with_slopes
from bhs_jax._numerics.roots import deferred_root, select
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.continuation import Linearized, Root, follow_root
from bhs_jax.thermo.equilibria.critical import critical_point, loop_closure
from bhs_jax.thermo.equilibria.saturation import coexistence
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import PerComponent, PerState, State

# Tried in turn when the pressure is given, as multiples of the mixture's `loop_closure`.
_START_TEMPERATURES = (0.7, 0.5, 1.0, 1.7, 3.0, 6.0)
# A component this near saturation in a vapor may form a liquid of its own.
_NEARLY_SATURATED = 0.4


class PhaseEquilibrium(results.Result):
    """A liquid mixture and its vapor in equilibrium, from `bubble_point` or `dew_point`.

    Attributes:
        temperature: kT, in the model's unit of energy.
        pressure: in energy per L³.
        liquid: the more closely packed phase.
        vapor: the other phase.
    """

    temperature: PerState
    pressure: PerState
    liquid: State
    vapor: State

    @property
    def x(self) -> PerComponent:
        """The mole fractions of the liquid."""
        return self.liquid.x

    @property
    def y(self) -> PerComponent:
        """The mole fractions of the vapor."""
        return self.vapor.x

    @property
    def converged(self) -> Bool[Array, "*batch"]:
        """For each state, whether two distinct phases were found."""
        return ~jnp.isnan(self.pressure)


def bubble_point(
    model: Model,
    temperature: Numbers | None = None,
    x: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    strict: bool = True,
) -> PhaseEquilibrium:
    """Where a liquid of composition `x` starts to boil. It needs no starting guess.

    Components may be absent or supercritical. The liquid is not tested for a split into two.

    Args:
        model: a theory with attraction.
        temperature: kT. Give this or `pressure`; batch axes broadcast with those of `x`.
        x: the liquid's mole fractions, with the component axis last.
        pressure: in energy per L³.
        strict: raise ValueError for a state that has no bubble point. If false, and always
            under `jit`, that state alone is NaN and `converged` is false there.
    """
    return _equilibrium(model, temperature, pressure, x, strict, bubble=True)


def dew_point(
    model: Model,
    temperature: Numbers | None = None,
    y: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    strict: bool = True,
) -> PhaseEquilibrium:
    """Where a vapor of composition `y` starts to condense. It needs no starting guess.

    Of two dew points it is the one of lower pressure, or of higher temperature.

    Args:
        model: a theory with attraction.
        temperature: kT. Give this or `pressure`; batch axes broadcast with those of `y`.
        y: the vapor's mole fractions, with the component axis last.
        pressure: in energy per L³.
        strict: raise ValueError for a state that has no dew point. If false, and always under
            `jit`, that state alone is NaN and `converged` is false there.
    """
    return _equilibrium(model, temperature, pressure, y, strict, bubble=False)


def _equilibrium(
    model: Model, temperature: Any, pressure: Any, z: Any, strict: bool, bubble: bool
) -> PhaseEquilibrium:
    ready, name = prepare(model), "x" if bubble else "y"
    if (temperature is None) == (pressure is None):
        got = "neither" if pressure is None else "both"
        raise ValueError(f"give exactly one of temperature and pressure; got {got}")
    if strict:
        results.require_attraction(model, "bubble point" if bubble else "dew point")
    given, value = ("temperature", temperature) if pressure is None else ("pressure", pressure)
    value, z = conditions.checked_arrays(ready, z, name, **{given: value})

    scalars = [value, np.asarray(bubble, z.dtype)]
    pressure, temperature, *phases = solve_states(_KERNELS[given], ready, scalars, z)
    if conditions.must_explain(strict, pressure):
        _explain(model, given, value, z, pressure, bubble)
    liquid, vapor = (
        results.solved_state(model, temperature, density, pressure, fractions, strict)
        for density, fractions in phases
    )
    return PhaseEquilibrium(temperature, pressure, liquid, vapor)


def _explain(model: Model, given: str, value: Any, z: Any, result: Array, bubble: bool) -> NoReturn:
    kind, name = ("bubble", "x") if bubble else ("dew", "y")
    checks.positive(given, value)
    conditions.explain_invalid(1.0, z, name)
    failure = conditions.Failure(result)
    state = critical_point(model, failure.fractions(z), strict=False)
    critical = float(state.temperature if given == "temperature" else state.pressure())
    named = f"the critical {given} of this composition, {critical:.7g}"
    if failure.number(value) >= critical:
        cause = f"it is above {named}"
    elif failure.number(value) > 0.99 * critical:
        cause = f"it is so near {named}, that the phases cannot be told apart"
    else:
        cause = "the two-phase region that starts from the pure components does not reach it"
        cause += "" if np.isnan(critical) else f", although it is below {named}"
    place = f"{failure.place(given, value)} and {failure.composition(name, z)}"
    raise failure.error(f"no {kind} point at {place}: {cause}")


def _boundary(
    isobaric: bool, model: Model, value: Scalar, bubble: Scalar, z: Fractions
) -> tuple[Any, ...]:
    """P, T and each phase's ρ and x, differentiable to every order, or NaN. `value` is P or T."""

    def residual(unknowns: Array, model: Model, at: Scalar, z: Fractions, bubble: Array) -> Array:
        return _equations(model, unknowns, z, bubble, jnp.log(at), isobaric)[0]

    value, z = conditions.nan_unless(conditions.is_valid(value, z), value), z / jnp.sum(z)
    search: Any = _from_start_temperatures if isobaric else _from_pure_components
    unknowns = deferred_root(search, residual)(model, value, z, bubble > 0)
    temperature, densities, fractions = _phases(model, unknowns, z, bubble > 0)
    phases = zip(densities, fractions, strict=True)
    if isobaric:
        return jnp.where(jnp.isnan(temperature), jnp.nan, value), temperature, *phases
    # At low pressure the liquid's would be mostly rounding error.
    return properties.pressure(model, value, densities[1], fractions[1]), value, *phases


def _phase_boundary_at_a_temperature(*arguments: Any) -> tuple[Any, ...]:
    return _boundary(False, *arguments)


def _phase_boundary_at_a_pressure(*arguments: Any) -> tuple[Any, ...]:
    return _boundary(True, *arguments)


_KERNELS = {
    "temperature": _phase_boundary_at_a_temperature,
    "pressure": _phase_boundary_at_a_pressure,
}


def _phases(model: Model, unknowns: Array, z: Fractions, bubble: Array) -> tuple[Array, ...]:
    """T, then the densities and the mole fractions, each of the liquid and of the vapor."""
    temperature, amounts = jnp.exp(unknowns[0]), z * jnp.exp(unknowns[3:])
    is_given = jnp.stack([bubble, ~bubble])[:, None]
    fractions = jnp.where(is_given, z[None], amounts[None] / jnp.sum(amounts))
    volumes = jnp.stack([properties.mean_volume(model, temperature, x) for x in fractions])
    return temperature, jnp.exp(unknowns[1:3]) / volumes, fractions


def _equations(
    model: Model, unknowns: Array, z: Fractions, bubble: Array, goal: Scalar, isobaric: Array | bool
) -> tuple[Array, Array]:
    """The residuals, of which the first sets ln P or ln T to `goal`; and P of each phase."""
    temperature, densities, fractions = _phases(model, unknowns, z, bubble)

    if for_one_loop():  # vmap would compile less under XLA, but takes longer to trace
        each = [
            properties.potentials(model, temperature, *phase)
            for phase in zip(densities, fractions, strict=True)
        ]
        (liquid, vapor), pressures = map(jnp.stack, zip(*each, strict=True))
    else:
        both = jax.vmap(partial(properties.potentials, model, temperature))
        (liquid, vapor), pressures = both(densities, fractions)
    ln_k = unknowns[3:]
    scalars = [
        jnp.log(jnp.where(isobaric, pressures[1], temperature)) - goal,
        (pressures[1] - pressures[0]) / (temperature * densities[0]),
        jnp.log(jnp.sum(z * jnp.exp(ln_k))),
    ]
    ln_fugacity_ratios = ln_k + jnp.where(bubble, 1, -1) * (vapor - liquid)
    return jnp.concatenate([jnp.stack(scalars), ln_fugacity_ratios]), pressures


def _from_start_temperatures(model: Model, pressure: Scalar, z: Fractions, bubble: Array) -> Array:
    """The unknowns, from the first start that leads to this pressure."""
    starts = loop_closure(model, z)[0] * jnp.array(_START_TEMPERATURES, z.dtype)

    def attempt(tried: tuple[Array, Array]) -> tuple[Array, Array]:
        return tried[0] + 1, _from_pure_components(model, starts[tried[0]], z, bubble, pressure)

    return jax.lax.while_loop(
        lambda tried: (tried[0] < len(starts)) & jnp.isnan(tried[1][0]) & (pressure > 0),
        attempt,
        (jnp.int32(0), jnp.full(len(z) + 3, jnp.nan, z.dtype)),
    )[1]


def _from_pure_components(
    model: Model, temperature: Scalar, z: Fractions, bubble: Array, pressure: Scalar | None = None
) -> Array:
    """The unknowns, followed from each saturated component until no other could do better."""
    pure = jnp.eye(len(z), dtype=z.dtype)
    saturated = jax.lax.map(lambda x: coexistence(model, None, temperature, x), pure)
    volumes = jnp.asarray(model.molecular_volumes(temperature), z.dtype)
    etas = [saturated.liquid_density * volumes, saturated.vapor_density * volumes]
    starts = jnp.log(jnp.stack([jnp.full_like(z, temperature), *etas], axis=1))
    # The least volatile component leads to the lower of two dew points. Absent ones go last.
    order = jnp.argsort(jnp.log(saturated.pressure) + jnp.where(z == 0, 1e4, 0))

    def leg(start: Root, origin: Fractions, along_boundary: Array) -> Root:
        def system(unknowns: Array, progress: Scalar) -> Linearized:
            x = jnp.where(progress < 1, origin + progress * (z - origin), z)
            if pressure is None:
                return _linearize(model, unknowns, x, bubble, start.unknowns[0], False)
            ln_pressure = (1 - progress) * jnp.log(start.pressure) + progress * jnp.log(pressure)
            goal = jnp.where(along_boundary, ln_pressure, start.unknowns[0])
            return _linearize(model, unknowns, x, bubble, goal, along_boundary)

        return follow_root(system, start.unknowns)

    def attempt(state: tuple[Array, Root]) -> tuple[Array, Root]:
        rank, best = state
        i = order[rank]
        root = jax.lax.fori_loop(
            0,
            1 if pressure is None else 2,
            lambda k, root: leg(root, jnp.where(k == 0, pure[i], z), k > 0),
            Root(jnp.concatenate([starts[i], 0 * z]), saturated.pressure[i]),
        )
        if pressure is None:
            condenses_sooner = root.pressure < best.pressure
        else:
            condenses_sooner = root.unknowns[0] > best.unknowns[0]
        return rank + 1, select(jnp.isnan(best.pressure) | condenses_sooner, root, best)

    def worth_trying(state: tuple[Array, Root]) -> Array:
        rank, best = state
        hopeful = jnp.isnan(best.pressure) & (saturated.pressure > 0)
        # With the pressure given, the vapor pressures belong to another temperature.
        rival = z * best.pressure > _NEARLY_SATURATED * saturated.pressure * (pressure is None)
        return jnp.any((hopeful | (rival & ~bubble))[order] & (jnp.arange(len(z)) >= rank))

    nothing = Root(jnp.full(len(z) + 3, jnp.nan, z.dtype), jnp.full((), jnp.nan, z.dtype))
    return jax.lax.while_loop(worth_trying, attempt, (jnp.int32(0), nothing))[1].unknowns


def _linearize(
    model: Model, unknowns: Array, z: Fractions, bubble: Array, goal: Scalar, isobaric: Array | bool
) -> Linearized:
    derivatives = partial(with_slopes, lambda at: _equations(model, at, z, bubble, goal, isobaric))
    (residual, pressures), (jacobian, pressure_slopes) = computed_once(derivatives, unknowns)
    # The liquid is the more closely packed phase; the vapor may have more molecules in a volume.
    gap = unknowns[1] - unknowns[2]
    stable = (pressure_slopes[0, 1] > 0) & (pressure_slopes[1, 2] > 0)
    allowed = stable & (gap > jnp.finfo(z.dtype).eps ** 0.25)
    longest = jnp.array([0.15, 0.2, 0.2 + gap**2 / 2, *[jnp.inf] * len(z)], z.dtype)
    return Linearized(residual, jacobian, allowed, jnp.minimum(gap, 1), longest, pressures[1])
