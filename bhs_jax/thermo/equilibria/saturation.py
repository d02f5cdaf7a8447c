"""Vapor-liquid equilibrium of a pure fluid."""

from typing import Any, NamedTuple, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.staging import traced_once
from bhs_jax._numerics.roots import deferred_root
from bhs_jax._numerics.searches import bracket_root, nearer, root_tolerance
from bhs_jax.models.base import Fractions, Model, PerComponent, as_model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.critical import (
    critical_point,
    estimate_critical_temperature,
    loop_closure,
)
from bhs_jax.thermo.equilibria.status import Status, first_of
from bhs_jax.thermo.isotherm import Point, flattest_point, has_loop, isotherm_of
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.ranges import warn_outside
from bhs_jax.thermo.state import PerState, State

_MOST_STEPS = 60
_COLD, _NEARLY_CRITICAL = 0.5, 0.99  # of the critical temperature
_USUAL_BOILING, _STRIDE = 0.7, 0.4  # of the critical temperature, and the longest step in T_c/T


class Saturation(results.Result):
    """A pure liquid and its vapor in equilibrium, as `saturation` returns them.

    Attributes:
        temperature: kT, in the model's unit of energy.
        pressure: the vapor pressure, in energy per L³.
        liquid: the saturated liquid.
        vapor: the saturated vapor.
    """

    temperature: PerState
    pressure: PerState
    liquid: State
    vapor: State

    @property
    def heat_of_vaporization(self) -> PerState:
        """H of the vapor less H of the liquid, in energy per molecule."""
        return self.vapor._evaluate(_enthalpy) - self.liquid._evaluate(_enthalpy)

    @property
    def converged(self) -> Bool[Array, "*batch"]:
        """For each temperature, whether two distinct phases were found."""
        return ~jnp.isnan(self.pressure)


def _enthalpy(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    """Outside the kernel, a failed state's NaN would reach the gradient by the temperature."""
    return t * properties.enthalpy(model, t, rho, x)


class Coexistence(NamedTuple):
    pressure: Scalar
    liquid_density: Scalar
    vapor_density: Scalar


def saturation(
    model: Model,
    temperature: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    vapor_model: Model | None = None,
    strict: bool = True,
) -> Saturation:
    """The coexisting liquid and vapor of a pure fluid. It needs no starting guess.

    Args:
        model: a theory of one component, with attraction.
        temperature: kT below the critical temperature; a number or an array.
        pressure: in place of the temperature, in energy per L³.
        vapor_model: another theory for the vapor, such as a virial series to go with a theory
            of the liquid. By default `model` describes both phases.
        strict: raise ValueError for a state that has no equilibrium. If false, and always
            under `jit`, that state alone is NaN and `converged` is false there.
    """
    ready = prepare(model if vapor_model is None else _TwoTheories(model, vapor_model))
    require_pure(ready.n_components)
    if strict:
        results.require_attraction(model, "saturation")
    variable, value = conditions.the_one_of(temperature=temperature, pressure=pressure)
    value, x = conditions.state_arrays(**{variable: value}, x=[1.0])
    if variable == "temperature":
        t, (p, liquid, vapor) = value, map_states(_saturation, ready, [value], x)
        if conditions.must_explain(strict, p):
            _explain(model, t, p, map_states(_status, ready, [value], x), vapor_model is not None)
    else:
        t, (p, liquid, vapor) = map_states(boiling_point, ready, [value], x)
        if conditions.must_explain(strict, p):
            _explain_boiling(model, value, p)
    warn_outside(ready.limits if vapor_model is None else prepare(model).limits, t, x)
    vapor_model = model if vapor_model is None else vapor_model
    return Saturation(
        jnp.asarray(t),
        p,
        results.solved_state(model, t, liquid, p, x, strict),
        results.solved_state(vapor_model, t, vapor, p, x, strict),
    )


def require_pure(count: int) -> None:
    if count > 1:
        raise ValueError(
            f"saturation is for a pure fluid, but the model has {count} components; "
            "a mixture has a bubble_point and a dew_point"
        )


class _TwoTheories(Model):
    """The liquid's model, carrying the vapor's through `map_states`."""

    liquid: Model
    vapor: Model

    def __init__(self, liquid: Model, vapor: Model) -> None:
        self.liquid, self.vapor = as_model(liquid), as_model(vapor)

    @property
    def n_components(self) -> int:
        return max(self.liquid.n_components, self.vapor.n_components)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.liquid.molecular_volumes(temperature)

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        return self.liquid.residual_helmholtz(temperature, density, x)


def _saturation(model: Model, temperature: Scalar, x: Fractions) -> Coexistence:
    temperature = conditions.nan_unless(conditions.is_valid(temperature, x), temperature)
    return coexistence(*_theories(model), temperature, _exact(x))


def _status(model: Model, temperature: Scalar, x: Fractions) -> Array:
    """A kernel of its own, so that a batch with no failure does not store it."""
    return common_tangent(*_theories(model), temperature, _exact(x))[1]


def _theories(model: Model) -> tuple[Model, Model | None]:
    return (model.liquid, model.vapor) if isinstance(model, _TwoTheories) else (model, None)


def _exact(x: Fractions) -> Fractions:
    """A pure fluid's 1 as a constant, which the compilers fold."""
    return x if len(x) > 1 else jnp.ones_like(x)


def boiling_point(model: Model, pressure: Scalar, x: Fractions) -> tuple[Scalar, Coexistence]:
    def excess(
        minus_cold: Scalar, model: Model, pressure: Scalar, critical: Scalar, x: Array
    ) -> Scalar:
        """Against -T_c/T, ln P is nearly straight."""
        return jnp.log(_saturation(model, -critical / minus_cold, x).pressure / pressure)

    def search(model: Model, pressure: Scalar, *more: Array) -> Array:
        start = 0 * jnp.log(pressure) - 1 / _USUAL_BOILING
        best = nearer(
            *bracket_root(lambda at: (excess(at, model, pressure, *more), ()), start, _STRIDE, ())
        )
        return jnp.where(jnp.abs(best.value) < 1e3 * root_tolerance(x), best.point, jnp.nan)[None]

    critical = loop_closure(jax.lax.stop_gradient(model), jax.lax.stop_gradient(_exact(x)))[0]
    (root,) = deferred_root(search, lambda at, *rest: excess(at[0], *rest)[None])(
        model, pressure, critical, x
    )
    phases = _saturation(model, -critical / root, x)
    return -critical / root, phases._replace(pressure=pressure + 0 * root)


def _explain_boiling(model: Model, pressure: Array, solved: Array) -> NoReturn:
    checks.positive("pressure", pressure)
    failure, critical = conditions.Failure(solved), float(critical_point(model).pressure())
    side = "above" if failure.number(pressure) > critical else "out of reach, although below"
    raise failure.error(
        f"no saturation at {failure.place('pressure', pressure)}: it is {side} the model's "
        f"critical pressure, {critical:.7g}. Is it in the model's unit? See bhs_jax.units"
    )


def _explain(
    model: Model, temperature: Array, pressure: Array, statuses: Array, paired: bool
) -> NoReturn:
    checks.positive("temperature", temperature)
    failure = conditions.Failure(pressure)
    status, critical = Status(int(failure.number(statuses))), estimate_critical_temperature(model)
    ratio = failure.number(temperature) / critical
    named = f"the model's critical temperature, {critical:.7g}"
    if not critical > 0:
        cause = Status.NO_LOOP.cause
    elif ratio >= 1:
        cause = f"it is above {named}"
    elif status == Status.NOT_CONVERGED and paired and ratio > _COLD:
        cause = f"vapor_model has no vapor that coexists with the liquid, at {ratio:.3g} of {named}"
    elif ratio > _NEARLY_CRITICAL:
        cause = f"it is so near {named}, that rounding error hides the gap between the phases"
    else:
        fault = status.cause if status == Status.THIN_VAPOR else "the model has no proper liquid"
        cause = f"at {ratio:.3g} of {named}, {fault}. Is the temperature in the model's unit?"
    raise failure.error(f"no saturation at {failure.place('temperature', temperature)}: {cause}")


@eqx.filter_custom_jvp
def coexistence(model: Model, vapor_model: Model | None, kt: Scalar, x: Fractions) -> Coexistence:
    """The common tangent at fixed x, differentiable to every order, or NaN if there is none."""
    phases = traced_once(_tangent_of_pair, (model, vapor_model), kt, x, mend=False)
    return Coexistence(*(jnp.where(phases.pressure > 0, value, jnp.nan) for value in phases))


def _tangent_of_pair(models: tuple[Model, Model | None], kt: Scalar, x: Fractions) -> Coexistence:
    return common_tangent(*models, kt, x)[0]


@coexistence.def_jvp
def _coexistence_tangent(primals: Any, tangents: Any) -> tuple[Coexistence, Coexistence]:
    """Implicit derivatives. P = -ΔA/ΔV is stationary in both densities, which uncouples them."""
    phases = coexistence(*primals)
    model, vapor_model, kt, x = primals

    def at_fixed_densities(liquid: Model, vapor: Model | None, t: Scalar, x: Fractions) -> Any:
        dense = (liquid, t, phases.liquid_density, x)
        dilute = (liquid if vapor is None else vapor, t, phases.vapor_density, x)
        ratio = phases.vapor_density / phases.liquid_density
        gap = properties.helmholtz(*dense) - properties.helmholtz(*dilute) - jnp.log(ratio)
        chord = t * gap * phases.vapor_density / (1 - ratio)
        return chord, properties.pressure(*dense), properties.pressure(*dilute)

    _, changes = eqx.filter_jvp(at_fixed_densities, primals, tangents)
    change, *direct = (jnp.zeros_like(phases.pressure) if c is None else c for c in changes)
    models = (model, model if vapor_model is None else vapor_model)
    densities = (
        (change - at_fixed_density) / (kt * properties.z_and_dp_drho(phase, kt, rho, x)[1])
        for phase, rho, at_fixed_density in zip(models, phases[1:], direct, strict=True)
    )
    return phases, Coexistence(change, *densities)


class _Search(NamedTuple):
    steps: Array
    liquid: Scalar
    vapor: Scalar
    stable_liquid: Scalar  # the latest that was mechanically stable
    pressure: Scalar  # NaN until the search has converged


def common_tangent(
    model: Model, vapor_model: Model | None, kt: Scalar, x: Fractions
) -> tuple[Coexistence, Array]:
    """Newton's method on both packing fractions, each kept on its side of the loop; and its status.

    The pressure is 0 for a liquid, such as a polymer, whose vapor is too thin to represent.
    """
    volume = properties.mean_volume(model, kt, x)
    isotherm = isotherm_of(model, kt, x, volume)
    other = None if vapor_model is None else isotherm_of(vapor_model, kt, x, volume)
    flattest = flattest_point(isotherm, kt)
    divide = jnp.where(has_loop(flattest), flattest.eta, jnp.nan)
    eps, least = jnp.finfo(kt.dtype).eps, jnp.finfo(kt.dtype).tiny ** 0.9

    def both(liquid: Scalar, vapor: Scalar) -> tuple[Point, Point]:
        if other is not None:
            return isotherm(liquid), other(vapor)
        pair = jax.vmap(isotherm)(jnp.stack([liquid, vapor]))  # so that it is compiled once
        return Point(*(field[0] for field in pair)), Point(*(field[1] for field in pair))

    def step(search: _Search) -> _Search:
        liquid, vapor = both(search.liquid, search.vapor)
        gap = liquid.eta - vapor.eta
        pressure_gap = liquid.pressure - vapor.pressure
        gibbs_gap = liquid.helmholtz + liquid.z - vapor.helmholtz - vapor.z
        gibbs_gap += jnp.log(liquid.eta / vapor.eta)
        # Newton's steps in ln η
        liquid_step = (vapor.eta * gibbs_gap - pressure_gap) / (gap * liquid.dp_drho)
        # Without the second-order term, a liquid far from its place would crowd the vapor.
        gibbs_gap -= liquid.dp_drho * liquid_step**2 / 2
        vapor_step = (liquid.eta * gibbs_gap - pressure_gap) / (gap * vapor.dp_drho)

        # Steps are judged against the gap, so two phases that merge never pass as converged.
        width = gap / liquid.eta
        noise = 16 * eps * (1 + jnp.abs(liquid.helmholtz)) / (width * vapor.dp_drho)
        tolerance = jnp.clip(noise, eps**0.5 * width, 0.05 * width)
        stable = (liquid.dp_drho > 0) & (vapor.dp_drho > 0) & (vapor.z > 0)
        no_vapor = (vapor.eta <= least) & (vapor_step < -tolerance)
        converged = stable & (jnp.abs(liquid_step) < tolerance)
        converged &= no_vapor | (jnp.abs(vapor_step) < tolerance)
        pressure = jnp.where(no_vapor, 0, vapor.eta * (vapor.z + vapor.dp_drho * vapor_step))

        # An unstable phase moves away from the loop. A liquid that is undefined, or that has
        # run into a spurious loop at higher density, moves back.
        overshot = jnp.isnan(liquid.dp_drho) | (liquid.eta > search.stable_liquid)
        inward = (divide - liquid.eta) / 2
        outward = jnp.minimum(gap / 2, 0.25 * liquid.eta * (1 - liquid.eta))
        liquid_move = jnp.where(
            liquid.dp_drho > 0,
            jnp.where(stable, jnp.clip(liquid.eta * liquid_step, inward, outward), 0),
            jnp.where(overshot, inward / 4, outward / 2),
        )
        vapor_move = jnp.where(
            stable,
            jnp.maximum(vapor_step, -gap / vapor.eta),
            jnp.where((vapor.dp_drho > 0) & (vapor.z > 0), 0, -width),
        )
        return _Search(
            search.steps + 1,
            liquid.eta + liquid_move,
            jnp.clip(vapor.eta * jnp.exp(vapor_move), least, (vapor.eta + divide) / 2),
            jnp.where(liquid.dp_drho > 0, liquid.eta, search.stable_liquid),
            jnp.where(converged, pressure, jnp.nan),
        )

    unknown = jnp.full_like(divide, jnp.nan)
    end = jax.lax.while_loop(
        lambda search: jnp.isnan(search.pressure) & (search.steps < _MOST_STEPS) & (divide > 0),
        step,
        _Search(jnp.int32(0), *_first_guess(flattest), unknown, unknown),
    )
    per_volume = jnp.where(end.pressure >= 0, 1 / volume, jnp.nan)
    status = first_of(
        (~has_loop(flattest), Status.NO_LOOP),
        (jnp.isnan(end.pressure), Status.NOT_CONVERGED),
        (end.pressure == 0, Status.THIN_VAPOR),
    )
    scaled = (value * per_volume for value in (end.pressure * kt, end.liquid, end.vapor))
    return Coexistence(*scaled), status


def _first_guess(flattest: Point) -> tuple[Scalar, Scalar]:
    """η of liquid and vapor: those of a cubic isotherm if the loop is shallow, and bounded."""
    cold = (flattest.z < -1) | (flattest.z > 1)
    depth = jnp.where(cold, jnp.maximum(-flattest.dp_drho, 10), -flattest.dp_drho)
    spread = jnp.sqrt(3 * depth / (1 + depth))
    u = flattest.eta / (1 - flattest.eta) * jnp.exp(spread)
    u = jnp.where(cold, jnp.maximum(u, 0.8), u)
    return u / (1 + u), flattest.eta * jnp.exp(-jnp.minimum(spread * (1 + depth), 20))
