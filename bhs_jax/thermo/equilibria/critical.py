"""The vapor-liquid critical point of a pure fluid or of a mixture of given composition."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.staging import computed_once
from bhs_jax._numerics.linear import inverse
from bhs_jax._numerics.roots import deferred_root, select
from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.isotherm import has_loop, isotherm_of, softest_point
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import State

_MOST_TEMPERATURES = 130  # halving from 1 then reaches energies in joules
_MOST_STEPS = 80
_LONGEST_STEPS = (0.1, 0.2)  # in ln T and ln η


def critical_point(model: Model, x: Numbers | None = None, *, strict: bool = True) -> State:
    """The state at which liquid and vapor become one. It needs no starting guess.

    Args:
        model: a theory with attraction, in any units.
        x: mole fractions, with any batch axes; a pure fluid needs none.
        strict: raise ValueError for a composition that has no critical point. If false, and
            always under `jit`, that state alone is NaN and `converged` is false there.
    """
    ready = prepare(model)
    if strict:
        results.require_attraction(model, "critical point")
    (x,) = conditions.checked_arrays(ready, x)
    temperature, density = map_states(_critical_point, ready, [], x)
    if conditions.must_explain(strict, density):
        conditions.explain_invalid(1.0, x)
        failure, name = conditions.Failure(density), type(model).__name__
        if ready.n_components == 1:
            raise failure.error(f"no critical point: {name} shows no vapor-liquid transition")
        raise failure.error(
            f"no vapor-liquid critical point was found at {failure.composition('x', x)}: the "
            "critical line of a mixture of unlike molecules may not reach every composition"
        )
    return State(model, temperature=temperature, density=density, x=x, strict=strict)


def estimate_critical_temperature(model: Model) -> float:
    """Of a concrete pure model, to nine digits, or NaN. It compiles sooner than the exact one."""
    (x,) = conditions.state_arrays(x=[1.0])
    return float(map_states(_fine_loop_closure, prepare(model), [], x)[0])


def _fine_loop_closure(model: Model, x: Fractions) -> tuple[Scalar, Scalar]:
    return loop_closure(model, x, 1e-9)


class _Scan(NamedTuple):
    steps: Array
    trial: Scalar
    cold: Scalar  # the highest temperature known to have a loop, or 0
    hot: Scalar  # the lowest known to be supercritical, or infinity
    eta: Scalar
    helmholtz: Scalar


def loop_closure(model: Model, x: Fractions, tolerance: float = 0.01) -> tuple[Scalar, Scalar]:
    """T and η at which the isotherms of this composition lose their loop, or NaN.

    The unit of temperature is unknown, and far below its range a theory may give anything. So
    the scan doubles T from 1 until the fluid is plainly supercritical, halves it until the
    first loop appears, and then bisects.
    """

    def step(scan: _Scan) -> _Scan:
        temperature = scan.trial
        volume = properties.mean_volume(model, temperature, x)
        isotherm = isotherm_of(model, temperature, x, volume)
        softest = softest_point(isotherm, temperature)
        loop, heating = has_loop(softest), jnp.isinf(scan.hot)
        # A series in 1/T that has blown up may have no loop, but it falls fast on heating.
        size = jnp.where(loop, jnp.nan, softest.helmholtz / softest.eta)
        tame = size >= scan.helmholtz - 0.3 * jnp.abs(scan.helmholtz)
        hot = jnp.where(jnp.where(heating, tame, ~loop), temperature, scan.hot)
        cold, eta = select(loop & ~heating, (temperature, softest.eta), (scan.cold, scan.eta))
        trial = jnp.where(cold > 0, (cold + hot) / 2, hot / 2)
        trial = jnp.where(jnp.isinf(hot), 2 * temperature, trial)
        return _Scan(scan.steps + 1, trial, cold, hot, eta, size)

    def unfinished(scan: _Scan) -> Array:
        return (scan.hot > scan.cold * (1 + tolerance)) & (scan.steps < _MOST_TEMPERATURES)

    zero = 0 * jnp.sum(x)
    start = _Scan(jnp.int32(0), zero + 1, zero, zero + jnp.inf, zero + jnp.nan, zero + jnp.nan)
    end = jax.lax.while_loop(unfinished, step, start)
    return jnp.where(end.cold > 0, end.cold, jnp.nan), end.eta


def _critical_point(model: Model, x: Fractions) -> tuple[Scalar, Scalar]:
    """T and ρ. The search starts where the loop closes, which for a pure fluid is the answer."""
    x = conditions.nan_unless(conditions.is_valid(jnp.ones(()), x), x)
    temperature, density = jnp.exp(deferred_root(_search, _residual)(model, x)[:2])
    return temperature, density


def _residual(unknowns: Array, model: Model, x: Fractions) -> Array:
    """Of ln T, ln ρ and v. The critical fluctuation is δρ_i = ρ_i v_i, so x_i may be zero."""
    (temperature, density), v = jnp.exp(unknowns[:2]), unknowns[2:]
    slope = _along(jax.grad(_energy_density(model, temperature, density)), x * v)
    response, bend = jax.jvp(slope, (x,), (x * v,))
    cubic = jnp.sum(x * v * (bend - v**2))
    return jnp.concatenate([v + response, jnp.stack([cubic, jnp.sum(x * v**2) - 1])])


def _energy_density(model: Model, temperature: Scalar, density: Scalar) -> Callable[..., Scalar]:
    """Residual A/kT in the volume of one molecule at this density, from the amounts in it."""

    def energy(amounts: PerComponent) -> Scalar:
        total = jnp.sum(amounts)
        x = amounts / total if len(amounts) > 1 else jnp.ones(1, amounts.dtype)
        return total * properties.helmholtz(model, temperature, total * density, x)

    return energy


def _along(function: Callable[[Array], Any], direction: Array) -> Callable[[Array], Any]:
    return lambda point: jax.jvp(function, (point,), (direction,))[1]


def _criticality(model: Model, logs: Array, x: Fractions) -> tuple[Array, Array]:
    """At (ln T, ln η): Heidemann and Khalil's quadratic and cubic forms, and (ln T, ln ρ, v)."""
    temperature, eta = jnp.exp(logs)
    volumes = jnp.asarray(model.molecular_volumes(temperature), x.dtype)
    density = eta / jnp.sum(x * volumes)
    energy = _energy_density(model, temperature, density)
    v = jnp.ones_like(x)
    if len(x) > 1:
        hessian, root = jax.hessian(energy)(x), jnp.sqrt(x)
        values, vectors = jnp.linalg.eigh(root[:, None] * hessian * root[None, :])
        v = hessian @ (root * vectors[:, 0]) / values[0]
        v = jnp.where(jnp.sum(x * v * volumes) < 0, -v, v)
    second, third = jax.jvp(_along(_along(energy, x * v), x * v), (x,), (x * v,))
    forms = jnp.stack([1 + second, third - jnp.sum(x * v**3)])
    return forms, jnp.concatenate([jnp.stack([logs[0], jnp.log(density)]), v])


def _search(model: Model, x: Fractions) -> Array:
    """Damped Newton steps. Differences give the Jacobian, which spares a fourth derivative."""
    eps = jnp.finfo(x.dtype).eps
    shift = eps**0.4
    stencil = shift * jnp.array([[0, 0], [1, 0], [0, 1]], x.dtype)

    def step(search: tuple[Array, ...]) -> tuple[Array, ...]:
        steps, logs, _, _ = search
        at_points = jax.vmap(lambda point: _criticality(model, point, x))
        forms, unknowns = computed_once(at_points, logs[None] + stencil)
        move = -shift * inverse((forms[1:] - forms[:1]).T) @ forms[0]
        longest = jnp.max(jnp.abs(move) / jnp.array(_LONGEST_STEPS, x.dtype))
        found = unknowns[0] + move @ (unknowns[1:] - unknowns[:1]) / shift
        return steps + 1, logs + move / jnp.maximum(longest, 1), jnp.max(jnp.abs(move)), found

    logs = jnp.log(jnp.stack(loop_closure(model, x)))
    start: Any = (jnp.int32(0), logs, 1 + 0 * logs[0], jnp.zeros(len(x) + 2, x.dtype))
    _, logs, error, found = jax.lax.while_loop(
        lambda search: (search[2] > eps**0.5) & (search[0] < _MOST_STEPS), step, start
    )
    good = (error <= eps**0.5) & (logs[1] < 0)
    if len(x) > 1:
        temperature, density = jnp.exp(found[:2])
        good &= properties.pressure(model, temperature, density, x) > 0
    return conditions.nan_unless(good, found)
