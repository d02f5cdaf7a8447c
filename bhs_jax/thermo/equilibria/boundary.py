"""The search for the point at which a mixture of composition z forms a second phase.

The unknowns are ln T, ln η of the liquid and of the vapor, and ln K_i, the ratio of the new
phase's mole fraction to z_i. K stays finite for a component that is absent.

The root is followed in composition from a saturated pure component, and then, if the pressure
is what is given, along the phase boundary to that pressure. `bubble` is a traced flag, so
that bubble and dew points share one compilation.
"""

import functools
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import Kernel
from bhs_jax._compile.staging import stored
from bhs_jax._numerics.linear import with_jacobian
from bhs_jax._numerics.roots import deferred_root, select
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria.continuation import Linearized, Root, follow_root, no_root
from bhs_jax.thermo.equilibria.critical import loop_closure
from bhs_jax.thermo.equilibria.phases import Feed, Solved
from bhs_jax.thermo.equilibria.saturation import common_tangent
from bhs_jax.thermo.equilibria.stability import lowest_trial
from bhs_jax.thermo.equilibria.status import Status, first_of

_LN_T, _LIQUID, _VAPOR, _LN_K = 0, 1, 2, 3  # the places of the unknowns
# Tried in turn when the pressure is given: multiples of the components' mean critical temperature,
# and then of each one's own.
_OF_THE_MEAN, _OF_EACH = (0.7, 0.85, 0.5, 1.0, 1.3), (0.75, 0.55, 0.92)
_DISSOLVED = 1e-4  # the share of the way at which a liquid that has no vapor of its own starts
_NO_VAPOR = -60.0  # the first ln K of such a liquid
_LONGEST_IN_LN_T, _LONGEST_IN_LN_ETA = 0.15, 0.2  # of a step
_MOST_DROPS, _PATIENCE = 4, 40  # restarts of a dew point, and Newton's steps for each


class Boundary(NamedTuple):
    """What `boundary_kernel` gives."""

    status: Array
    pressure: Scalar
    temperature: Scalar
    liquid: Solved
    vapor: Solved


class _Problem(NamedTuple):
    model: Model
    z: Fractions
    bubble: Array


class _Search(NamedTuple):
    attempts: Array
    root: Root  # its details are its pressure
    status: Array


@functools.cache
def boundary_kernel(variable: str, first_drop: bool = False) -> Kernel:
    """It is differentiable to every order. With `first_drop`, a dew point's vapor is stable.

    Its scalars are the `variable` value and `bubble`, and then the unknowns if those are known.
    """
    isobaric = variable == "pressure"

    def residual(unknowns: Array, _: Array, problem: _Problem, value: Scalar, __: object) -> Array:
        return _equations(problem, unknowns, jnp.log(value), isobaric)[0]

    def search(problem: _Problem, value: Scalar, known: list[Scalar]) -> tuple[Array, Array]:
        if known:
            return jnp.stack(known), first_of((jnp.isnan(known[0]), Status.OUT_OF_REACH))
        end = (_from_start_temperatures if isobaric else _from_pure_components)(problem, value)
        if first_drop:
            end = _first_drop(problem, end, value, isobaric)
        return end.root.unknowns, end.status

    def phase_boundary(model: Model, value: Scalar, bubble: Scalar, *rest: Array) -> Boundary:
        *known, z = rest
        value = conditions.nan_unless(conditions.is_valid(value, z), value)
        problem = _Problem(model, z / jnp.sum(z), bubble > 0)
        unknowns, status = deferred_root(search, residual, with_outcome=True)(problem, value, known)
        temperature, densities, compositions = _phases(problem, unknowns)
        liquid, vapor = map(Solved, densities, compositions)
        if isobaric:
            pressure = jnp.where(jnp.isnan(temperature), jnp.nan, value)
            return Boundary(status, pressure, temperature, liquid, vapor)
        # At low pressure the liquid's would be mostly rounding error.
        pressure = properties.pressure(model, value, *vapor)
        return Boundary(status, pressure, value, liquid, vapor)

    return phase_boundary


def _amounts(z: Fractions, ln_k: Array) -> Array:
    """The limit keeps an absent component that cannot evaporate from making 0 times infinity."""
    limit = 0.9 * jnp.log(jnp.finfo(z.dtype).max)
    return z * jnp.exp(jnp.where(ln_k > limit, limit, ln_k))


def _phases(problem: _Problem, unknowns: Array) -> tuple[Scalar, Array, Array]:
    """T, then the densities and the mole fractions, each of the liquid and of the vapor."""
    model, z, bubble = problem
    temperature, amounts = jnp.exp(unknowns[_LN_T]), _amounts(z, unknowns[_LN_K:])
    is_feed = jnp.stack([bubble, ~bubble])[:, None]
    fractions = jnp.where(is_feed, z[None], amounts[None] / jnp.sum(amounts))
    volumes = jnp.stack([properties.mean_volume(model, temperature, x) for x in fractions])
    return temperature, jnp.exp(unknowns[_LIQUID:_LN_K]) / volumes, fractions


def _equations(
    problem: _Problem, unknowns: Array, goal: Scalar, isobaric: Array | bool
) -> tuple[Array, Array]:
    """The residuals, of which the first sets ln P or ln T to `goal`; and P of each phase."""
    temperature, densities, fractions = _phases(problem, unknowns)
    both = jax.vmap(partial(properties.potentials, problem.model, temperature))
    (liquid, vapor), pressures = both(densities, fractions)
    ln_k = unknowns[_LN_K:]
    scalars = [
        jnp.log(jnp.where(isobaric, pressures[1], temperature)) - goal,
        (pressures[1] - pressures[0]) / (temperature * densities[0]),
        jnp.log(jnp.sum(_amounts(problem.z, ln_k))),
    ]
    ln_fugacity_ratios = ln_k + jnp.where(problem.bubble, 1, -1) * (vapor - liquid)
    return jnp.concatenate([jnp.stack(scalars), ln_fugacity_ratios]), pressures


def _linearize(
    problem: _Problem, unknowns: Array, goal: Scalar, isobaric: Array | bool
) -> Linearized:
    derivatives = partial(with_jacobian, lambda at: _equations(problem, at, goal, isobaric))
    (residual, pressures), (jacobian, dp) = stored(derivatives)(unknowns)
    # The liquid is the more closely packed phase; the vapor may have more molecules in a volume.
    gap, z = unknowns[_LIQUID] - unknowns[_VAPOR], problem.z
    allowed = (dp[0, _LIQUID] > 0) & (dp[1, _VAPOR] > 0) & (gap > jnp.finfo(z.dtype).eps ** 0.25)
    limits = _LONGEST_IN_LN_T, _LONGEST_IN_LN_ETA, _LONGEST_IN_LN_ETA + gap**2 / 2
    longest = jnp.array([*limits, *[jnp.inf] * len(z)], z.dtype)
    return Linearized(residual, jacobian, allowed, jnp.minimum(gap, 1), longest, pressures[1])


def _unstarted(z: Fractions) -> _Search:
    root = Root(jnp.zeros(len(z) + _LN_K, z.dtype), jnp.zeros((), z.dtype), jnp.array(False))
    return _Search(jnp.int32(0), no_root(root), jnp.int32(Status.NO_START))


def _from_start_temperatures(problem: _Problem, pressure: Scalar) -> _Search:
    """The first root found; of bubble points, the first that boils on heating, if any does."""
    model, z, bubble = problem
    pure = jax.lax.map(lambda x: loop_closure(model, x)[0], jnp.eye(len(z), dtype=z.dtype))
    weights = jnp.where(pure > 0, z, 0)
    mean = jnp.exp(jnp.sum(weights * jnp.log(jnp.where(pure > 0, pure, 1))) / jnp.sum(weights))
    each = (share * jnp.where(z > 0, pure, jnp.nan) for share in _OF_EACH)
    starts = jnp.concatenate([mean * jnp.array(_OF_THE_MEAN, z.dtype), *each])

    def attempt(search: _Search) -> _Search:
        root = _from_pure_components(problem, starts[search.attempts], pressure).root
        root = select((search.status != Status.CONVERGED) | root.rising, root, search.root)
        return _Search(search.attempts + 1, root, _status_of(root))

    def unfinished(search: _Search) -> Array:
        doubtful = bubble & ~search.root.rising & (search.attempts < len(_OF_THE_MEAN))
        wanted = (search.status != Status.CONVERGED) | doubtful
        return wanted & (search.attempts < len(starts)) & (pressure > 0)

    return jax.lax.while_loop(unfinished, attempt, _unstarted(z))


def _status_of(root: Root) -> Array:
    return first_of((jnp.isnan(root.details), Status.OUT_OF_REACH))


def _from_pure_components(
    problem: _Problem, temperature: Scalar, pressure: Scalar | None = None
) -> _Search:
    """The root, followed from each saturated component until one leads to it."""
    model, z, bubble = problem
    pure = jnp.eye(len(z), dtype=z.dtype)
    saturated = jax.lax.map(lambda x: common_tangent(model, None, temperature, x)[0], pure)
    volumes = jnp.asarray(model.molecular_volumes(temperature), z.dtype)
    vapors = saturated.vapor_density * volumes
    # Over a liquid with so thin a vapor, the K of a dissolved gas would overflow the Jacobian.
    thin = bubble & (z > 0) & (z < 1) & (vapors < jnp.finfo(z.dtype).tiny ** 0.25)
    involatile = (saturated.pressure == 0) | thin
    vapors = jnp.where(involatile, _DISSOLVED**2, vapors)
    columns = [jnp.full_like(z, temperature), saturated.liquid_density * volumes, vapors]
    starts = jnp.log(jnp.stack(columns, axis=1))
    # The least volatile component leads to the lower of two dew points. Absent ones go last.
    usable = thin | (saturated.pressure > 0)
    volatility = jnp.log(vapors / volumes) - (z > 0) * 2 * jnp.log(jnp.finfo(z.dtype).max)
    order = jnp.argsort(jnp.where(usable, volatility, jnp.inf))

    def leg(start: Root, origin: Fractions, along_boundary: Array) -> Root:
        def system(unknowns: Array, progress: Scalar) -> Linearized:
            passed = problem._replace(
                z=jnp.where(progress < 1, origin + progress * (z - origin), z)
            )
            if pressure is None:
                return _linearize(passed, unknowns, start.unknowns[_LN_T], False)
            ln_pressure = (1 - progress) * jnp.log(start.details) + progress * jnp.log(pressure)
            goal = jnp.where(along_boundary, ln_pressure, start.unknowns[_LN_T])
            return _linearize(passed, unknowns, goal, along_boundary)

        return follow_root(system, start)

    def attempt(search: _Search) -> _Search:
        i = order[search.attempts]
        origin = pure[i] + jnp.where(involatile[i], _DISSOLVED, 0) * (z - pure[i])
        ln_k = jnp.where(pure[i] > 0, _NO_VAPOR, -jnp.log1p(-origin[i]))
        unknowns = jnp.concatenate([starts[i], jnp.where(involatile[i], ln_k, 0)])
        root = jax.lax.fori_loop(
            0,
            1 if pressure is None else 2,
            lambda k, root: leg(root, jnp.where(k == 0, origin, z), k > 0),
            search.root._replace(unknowns=unknowns),
        )
        return _Search(search.attempts + 1, root, _status_of(root))

    def unfinished(search: _Search) -> Array:
        return (search.status != Status.CONVERGED) & (search.attempts < jnp.sum(usable))

    return jax.lax.while_loop(unfinished, attempt, _unstarted(z))


class _Drop(NamedTuple):
    search: _Search
    untested: Array


def _first_drop(problem: _Problem, search: _Search, value: Scalar, isobaric: bool) -> _Search:
    """While another liquid would have condensed already, the search goes on from that one."""

    def retry(drop: _Drop) -> _Drop:
        attempts, root, status = drop.search
        temperature, densities, _ = _phases(problem, root.unknowns)
        pressure = properties.pressure(problem.model, temperature, densities[1], problem.z)
        feed = Feed(problem.model, temperature, pressure, problem.z)
        distance, liquid = lowest_trial(feed, densities[1], drop.untested)
        unknowns = root.unknowns.at[_LIQUID].set(jnp.log(liquid.eta)).at[_LN_K:].set(liquid.ln_k)
        sooner = follow_root(
            lambda unknowns, _: _linearize(problem, unknowns, jnp.log(value), isobaric),
            root._replace(unknowns=conditions.nan_unless(distance < 0, unknowns)),
            _PATIENCE,
        )
        moved = (distance < 0) & ~jnp.isnan(sooner.details) & (attempts < _MOST_DROPS)
        status = jnp.where((distance < 0) & ~moved, jnp.int32(Status.METASTABLE), status)
        root = select(moved, sooner, select(distance < 0, no_root(root), root))
        return _Drop(_Search(attempts + 1, root, status), moved)

    first = _Drop(search._replace(attempts=jnp.int32(0)), search.status == Status.CONVERGED)
    return jax.lax.while_loop(lambda drop: drop.untested, retry, first).search
