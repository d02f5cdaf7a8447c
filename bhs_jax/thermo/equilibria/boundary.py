"""The search for the point at which a mixture of composition z forms a second phase.

The unknowns are ln T, ln η of the liquid and of the vapor, and ln K_i, the ratio of the new
phase's mole fraction to z_i. K stays finite for a component that is absent.

The root is followed in composition from a saturated pure component, and then, if the pressure
is what is given, along the phase boundary to that pressure. `bubble` is a traced flag, so
that bubble and dew points share one compilation.
"""

import functools
from functools import partial
from typing import Any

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
from bhs_jax.thermo.equilibria.saturation import common_tangent

# Tried in turn when the pressure is given: multiples of the components' mean critical temperature,
# and then of each one's own.
_OF_THE_MEAN, _OF_EACH = (0.7, 0.85, 0.5, 1.0, 1.3), (0.75, 0.55, 0.92)
# A component this near saturation in a vapor may form a liquid of its own.
_NEARLY_SATURATED = 0.4
_DISSOLVED = 1e-4  # the share of the way at which a liquid that has no vapor of its own starts


@functools.cache
def boundary_kernel(given: str) -> Kernel:
    """P, T and each phase's ρ and x, differentiable to every order, or NaN.

    Its scalars are the `given` value and `bubble`, and then the unknowns if those are known.
    """
    isobaric = given == "pressure"

    def residual(
        unknowns: Array, model: Model, at: Scalar, z: Fractions, bubble: Array, _: Any
    ) -> Array:
        return _equations(model, unknowns, z, bubble, jnp.log(at), isobaric)[0]

    def search(model: Model, at: Scalar, z: Fractions, bubble: Array, known: list[Scalar]) -> Array:
        if known:
            return jnp.stack(known)
        return (_from_start_temperatures if isobaric else _from_pure_components)(
            model, at, z, bubble
        ).unknowns

    def phase_boundary(model: Model, value: Scalar, bubble: Scalar, *rest: Any) -> tuple[Any, ...]:
        *known, z = rest
        value, z = conditions.nan_unless(conditions.is_valid(value, z), value), z / jnp.sum(z)
        unknowns = deferred_root(search, residual)(model, value, z, bubble > 0, known)
        temperature, densities, fractions = _phases(model, unknowns, z, bubble > 0)
        phases = zip(densities, fractions, strict=True)
        if isobaric:
            return jnp.where(jnp.isnan(temperature), jnp.nan, value), temperature, *phases
        # At low pressure the liquid's would be mostly rounding error.
        return properties.pressure(model, value, densities[1], fractions[1]), value, *phases

    return phase_boundary


def _amounts(z: Fractions, ln_k: Array) -> Array:
    """The limit keeps an absent component that cannot evaporate from making 0 times infinity."""
    limit = 0.9 * jnp.log(jnp.finfo(z.dtype).max)
    return z * jnp.exp(jnp.where(ln_k > limit, limit, ln_k))


def _phases(model: Model, unknowns: Array, z: Fractions, bubble: Array) -> tuple[Array, ...]:
    """T, then the densities and the mole fractions, each of the liquid and of the vapor."""
    temperature, amounts = jnp.exp(unknowns[0]), _amounts(z, unknowns[3:])
    is_given = jnp.stack([bubble, ~bubble])[:, None]
    fractions = jnp.where(is_given, z[None], amounts[None] / jnp.sum(amounts))
    volumes = jnp.stack([properties.mean_volume(model, temperature, x) for x in fractions])
    return temperature, jnp.exp(unknowns[1:3]) / volumes, fractions


def _equations(
    model: Model, unknowns: Array, z: Fractions, bubble: Array, goal: Scalar, isobaric: Array | bool
) -> tuple[Array, Array]:
    """The residuals, of which the first sets ln P or ln T to `goal`; and P of each phase."""
    temperature, densities, fractions = _phases(model, unknowns, z, bubble)
    both = jax.vmap(partial(properties.potentials, model, temperature))
    (liquid, vapor), pressures = both(densities, fractions)
    ln_k = unknowns[3:]
    scalars = [
        jnp.log(jnp.where(isobaric, pressures[1], temperature)) - goal,
        (pressures[1] - pressures[0]) / (temperature * densities[0]),
        jnp.log(jnp.sum(_amounts(z, ln_k))),
    ]
    ln_fugacity_ratios = ln_k + jnp.where(bubble, 1, -1) * (vapor - liquid)
    return jnp.concatenate([jnp.stack(scalars), ln_fugacity_ratios]), pressures


def _nothing(z: Fractions) -> Root:
    """A root's notes are its pressure."""
    return no_root(Root(jnp.zeros(len(z) + 3, z.dtype), jnp.zeros((), z.dtype), jnp.array(False)))


def _from_start_temperatures(model: Model, pressure: Scalar, z: Fractions, bubble: Array) -> Root:
    """The first root found; of bubble points, the first that boils on heating, if any does."""
    pure = jax.lax.map(lambda x: loop_closure(model, x)[0], jnp.eye(len(z), dtype=z.dtype))
    weights = jnp.where(pure > 0, z, 0)
    mean = jnp.exp(jnp.sum(weights * jnp.log(jnp.where(pure > 0, pure, 1))) / jnp.sum(weights))
    each = (share * jnp.where(z > 0, pure, jnp.nan) for share in _OF_EACH)
    starts = jnp.concatenate([mean * jnp.array(_OF_THE_MEAN, z.dtype), *each])

    def attempt(tried: tuple[Array, Root]) -> tuple[Array, Root]:
        number, best = tried
        root = _from_pure_components(model, starts[number], z, bubble, pressure)
        return number + 1, select(jnp.isnan(best.notes) | root.rising, root, best)

    def unfinished(tried: tuple[Array, Root]) -> Array:
        number, best = tried
        doubtful = bubble & ~best.rising & (number < len(_OF_THE_MEAN))
        return (number < len(starts)) & (jnp.isnan(best.notes) | doubtful) & (pressure > 0)

    return jax.lax.while_loop(unfinished, attempt, (jnp.int32(0), _nothing(z)))[1]


def _from_pure_components(
    model: Model, temperature: Scalar, z: Fractions, bubble: Array, pressure: Scalar | None = None
) -> Root:
    """The root, followed from each saturated component until no other could do better."""
    pure = jnp.eye(len(z), dtype=z.dtype)
    saturated = jax.lax.map(lambda x: common_tangent(model, None, temperature, x), pure)
    volumes = jnp.asarray(model.molecular_volumes(temperature), z.dtype)
    involatile = saturated.pressure == 0
    vapors = jnp.where(involatile, _DISSOLVED**2, saturated.vapor_density * volumes)
    starts = jnp.log(
        jnp.stack(
            [jnp.full_like(z, temperature), saturated.liquid_density * volumes, vapors], axis=1
        )
    )
    # The least volatile component leads to the lower of two dew points. Absent ones go last.
    usable = jnp.where(involatile, bubble & (z > 0) & (z < 1), saturated.pressure > 0)
    order = jnp.argsort(
        jnp.where(z == 0, 1e4, 0) + jnp.where(usable, jnp.log(vapors / volumes), 2e4)
    )

    def leg(start: Root, origin: Fractions, along_boundary: Array) -> Root:
        def system(unknowns: Array, progress: Scalar) -> Linearized:
            x = jnp.where(progress < 1, origin + progress * (z - origin), z)
            if pressure is None:
                return _linearize(model, unknowns, x, bubble, start.unknowns[0], False)
            ln_pressure = (1 - progress) * jnp.log(start.notes) + progress * jnp.log(pressure)
            goal = jnp.where(along_boundary, ln_pressure, start.unknowns[0])
            return _linearize(model, unknowns, x, bubble, goal, along_boundary)

        return follow_root(system, start)

    def attempt(state: tuple[Array, Root]) -> tuple[Array, Root]:
        rank, best = state
        i = order[rank]
        origin = pure[i] + jnp.where(involatile[i], _DISSOLVED, 0) * (z - pure[i])
        ln_k = jnp.where(involatile[i], jnp.where(pure[i] > 0, -60, -jnp.log1p(-origin[i])), 0)
        root = jax.lax.fori_loop(
            0,
            1 if pressure is None else 2,
            lambda k, root: leg(root, jnp.where(k == 0, origin, z), k > 0),
            best._replace(unknowns=jnp.concatenate([starts[i], ln_k])),
        )
        if pressure is None:
            condenses_sooner = root.notes < best.notes
        else:
            condenses_sooner = root.unknowns[0] > best.unknowns[0]
        return rank + 1, select(jnp.isnan(best.notes) | condenses_sooner, root, best)

    def worth_trying(state: tuple[Array, Root]) -> Array:
        rank, best = state
        # With the pressure given, the vapor pressures belong to another temperature.
        rival = z * best.notes > _NEARLY_SATURATED * saturated.pressure * (pressure is None)
        hopeful = usable & (jnp.isnan(best.notes) | (rival & ~bubble))
        return jnp.any(hopeful[order] & (jnp.arange(len(z)) >= rank))

    return jax.lax.while_loop(worth_trying, attempt, (jnp.int32(0), _nothing(z)))[1]


def _linearize(
    model: Model, unknowns: Array, z: Fractions, bubble: Array, goal: Scalar, isobaric: Array | bool
) -> Linearized:
    derivatives = partial(
        with_jacobian, lambda at: _equations(model, at, z, bubble, goal, isobaric)
    )
    (residual, pressures), (jacobian, pressure_slopes) = stored(derivatives)(unknowns)
    # The liquid is the more closely packed phase; the vapor may have more molecules in a volume.
    gap = unknowns[1] - unknowns[2]
    stable = (pressure_slopes[0, 1] > 0) & (pressure_slopes[1, 2] > 0)
    allowed = stable & (gap > jnp.finfo(z.dtype).eps ** 0.25)
    longest = jnp.array([0.15, 0.2, 0.2 + gap**2 / 2, *[jnp.inf] * len(z)], z.dtype)
    return Linearized(residual, jacobian, allowed, jnp.minimum(gap, 1), longest, pressures[1])
