"""The vapor-liquid critical point of a pure fluid or of a mixture of given composition."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers
from bhs_jax._compile.batching import map_states
from bhs_jax._numerics.linear import lowest_mode, with_jacobian
from bhs_jax._numerics.roots import deferred_root, select
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.continuation import Linearized, Root, follow_root, no_root
from bhs_jax.thermo.equilibria.status import Status, first_of
from bhs_jax.thermo.isotherm import flattest_point, has_loop, isotherm_of
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import State

_MOST_TEMPERATURES = 130  # halving from 1 then reaches energies in joules
_TAME = 0.3  # the share by which the Helmholtz energy of a hot fluid may fall as T doubles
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
    temperature, density, status = map_states(_critical_point, ready, [], x)
    if conditions.must_explain(strict, density):
        conditions.explain_invalid(1.0, x)
        failure = conditions.Failure(density)
        place = f" was found at {failure.composition('x', x)}" * (ready.n_components > 1)
        cause = Status(int(failure.number(status))).cause
        raise failure.error(f"no vapor-liquid critical point{place}: {cause}")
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
    was_tame: Array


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
        flattest = flattest_point(isotherm, temperature)
        loop, heating = has_loop(flattest), jnp.isinf(scan.hot)
        # A series in 1/T that has blown up may have no loop, but it falls fast on heating,
        # except across a pole of the polar terms. So two steps must agree.
        size = jnp.where(loop, jnp.nan, flattest.helmholtz / flattest.eta)
        tame = size >= scan.helmholtz - _TAME * jnp.abs(scan.helmholtz)
        hot = jnp.where(jnp.where(heating, tame & scan.was_tame, ~loop), temperature, scan.hot)
        cold, eta = select(loop & ~heating, (temperature, flattest.eta), (scan.cold, scan.eta))
        trial = jnp.where(cold > 0, (cold + hot) / 2, hot / 2)
        trial = jnp.where(jnp.isinf(hot), 2 * temperature, trial)
        return _Scan(scan.steps + 1, trial, cold, hot, eta, size, tame)

    def unfinished(scan: _Scan) -> Array:
        return (scan.hot > scan.cold * (1 + tolerance)) & (scan.steps < _MOST_TEMPERATURES)

    zero = 0 * jnp.sum(x)
    unknown = zero + jnp.nan
    start = _Scan(jnp.int32(0), zero + 1, zero, zero + jnp.inf, unknown, unknown, zero > 0)
    end = jax.lax.while_loop(unfinished, step, start)
    return jnp.where(end.cold > 0, end.cold, jnp.nan), end.eta


def _critical_point(model: Model, x: Fractions) -> tuple[Scalar, Scalar, Array]:
    """T, ρ and the status."""
    x = conditions.nan_unless(conditions.is_valid(jnp.ones(()), x), x)
    unknowns, status = deferred_root(_search, _residual, with_outcome=True)(model, x)
    return jnp.exp(unknowns[0]), jnp.exp(unknowns[1]), status


def _residual(unknowns: Array, _: Array, model: Model, x: Fractions) -> Array:
    """Of ln T, ln ρ and v. The critical fluctuation is δρ_i = ρ_i v_i, so x_i may be zero."""
    (temperature, density), v = jnp.exp(unknowns[:2]), unknowns[2:]
    slope = _along(jax.grad(properties.energy_of_amounts(model, temperature, density)), x * v)
    response, bend = jax.jvp(slope, (x,), (x * v,))
    cubic = jnp.sum(x * v * (bend - v**2))
    return jnp.concatenate([v + response, jnp.stack([cubic, jnp.sum(x * v**2) - 1])])


def _along(function: Callable[[Array], Any], direction: Array) -> Callable[[Array], Any]:
    return lambda point: jax.jvp(function, (point,), (direction,))[1]


def _criticality(model: Model, logs: Array, x: Fractions) -> tuple[Array, Array]:
    """At (ln T, ln η): Heidemann and Khalil's quadratic and cubic forms, and v."""
    temperature, eta = jnp.exp(logs)
    volumes = jnp.asarray(model.molecular_volumes(temperature), x.dtype)
    density = eta / jnp.sum(x * volumes)
    energy = properties.energy_of_amounts(model, temperature, density)
    v = jnp.ones_like(x)
    if len(x) > 1:
        hessian, root = with_jacobian(jax.grad(energy), x)[1], jnp.sqrt(x)
        value, vector = lowest_mode(root[:, None] * hessian * root[None, :])
        v = hessian @ (root * vector) / value
        v = jnp.where(jnp.sum(x * v * volumes) < 0, -v, v)
    second, third = jax.jvp(_along(_along(energy, x * v), x * v), (x,), (x * v,))
    forms = jnp.stack([1 + second, third - jnp.sum(x * v**3)])
    return forms, v


class _Attempts(NamedTuple):
    number: Array
    root: Root
    had_loop: Array


def _search(model: Model, x: Fractions) -> tuple[Array, Array]:
    """From where the loop closes at this composition, which for a pure fluid is the answer.

    Failing that, the critical line is followed from the largest molecule, and then the smallest.
    """
    volumes = jnp.asarray(model.molecular_volumes(jnp.ones((), x.dtype)))
    ends = jnp.argmax(jnp.where(x > 0, volumes, 0)), jnp.argmin(jnp.where(x > 0, volumes, jnp.inf))

    def attempt(search: _Attempts) -> _Attempts:
        number = search.number
        origin = (
            jnp.where(number == 0, x, jnp.arange(len(x)) == jnp.where(number == 1, *ends)) + 0 * x
        )

        def system(logs: Array, progress: Scalar) -> Linearized:
            return _linearize(
                model, logs, jnp.where(progress < 1, origin + progress * (x - origin), x)
            )

        start = nothing._replace(unknowns=jnp.log(jnp.stack(loop_closure(model, origin))))
        root = follow_root(system, start, _MOST_STEPS)
        if len(x) > 1:
            temperature, eta = jnp.exp(root.unknowns)
            density = eta / properties.mean_volume(model, temperature, x)
            root = select(properties.pressure(model, temperature, density, x) > 0, root, nothing)
        return _Attempts(number + 1, root, search.had_loop | ~jnp.isnan(start.unknowns[0]))

    nothing = no_root(Root(jnp.zeros(2, x.dtype), jnp.zeros_like(x), jnp.array(False)))
    _, root, had_loop = jax.lax.while_loop(
        lambda search: (
            jnp.isnan(search.root.unknowns[0])
            & (search.number <= len(ends) * (len(x) > 1))
            & (x[0] >= 0)
        ),
        attempt,
        _Attempts(jnp.int32(0), nothing, jnp.array(False)),
    )
    ln_t, ln_eta = root.unknowns
    ln_density = ln_eta - jnp.log(properties.mean_volume(model, jnp.exp(ln_t), x))
    status = first_of(
        (~had_loop, Status.NO_LOOP),
        (jnp.isnan(ln_t), Status.NO_CRITICAL_LINE if len(x) > 1 else Status.NOT_CONVERGED),
    )
    return jnp.hstack([ln_t, ln_density, root.details]), status


def _linearize(model: Model, logs: Array, x: Fractions) -> Linearized:
    """Differences give the Jacobian, which spares a fourth derivative."""
    shift = jnp.finfo(x.dtype).eps ** 0.4
    points = logs[None] + shift * jnp.array([[0, 0], [1, 0], [0, 1]], x.dtype)
    forms, modes = jax.lax.map(lambda point: _criticality(model, point, x), points)
    (a, b), (c, d) = jacobian = (forms[1:] - forms[:1]).T / shift
    # The sign of the cubic form is that of v, which is arbitrary.
    signs = jnp.stack([1, jnp.where(a * d < b * c, -1, 1)]).astype(x.dtype)
    longest, one = jnp.array(_LONGEST_STEPS, x.dtype), jnp.ones((), x.dtype)
    return Linearized(
        forms[0] * signs, jacobian * signs[:, None], logs[1] < 0, one, longest, modes[0]
    )
