"""Where a binary liquid boils without changing its composition."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import Kernel, map_states
from bhs_jax._numerics.roots import deferred_root
from bhs_jax._numerics.searches import bracket_root, nearer, root_tolerance
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.boundary import Boundary
from bhs_jax.thermo.equilibria.bubble_dew import PhaseEquilibrium, equilibrium_of
from bhs_jax.thermo.equilibria.phases import Solved
from bhs_jax.thermo.equilibria.saturation import boiling_point, coexistence
from bhs_jax.thermo.equilibria.status import Status, first_of
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.ranges import warn_outside

_SCANNED = np.linspace(0, 1, 17)  # mole fractions


def azeotrope(
    model: Model,
    temperature: Numbers | None = None,
    *,
    pressure: Numbers | None = None,
    strict: bool = True,
) -> PhaseEquilibrium:
    """The liquid and the vapor of a binary mixture that have one composition. It needs no guess.

    Of two it gives that with less of the first component. `liquid.is_stable()` is false if the
    liquid would split: `flash` at a vapor fraction of 0 then gives the heteroazeotrope.

    Args:
        model: a theory of two components, with attraction.
        temperature: kT. Give this or `pressure`.
        pressure: in energy per L³.
        strict: raise ValueError where there is no azeotrope. If false, and always under `jit`,
            that state alone is NaN and `converged` is false there.
    """
    ready = prepare(model)
    results.require_components(ready, 2, "an azeotrope")
    variable, value = conditions.the_one_of(temperature=temperature, pressure=pressure)
    if strict:
        results.require_attraction(model, "azeotrope")
    value, x = conditions.state_arrays(**{variable: value}, x=[0.5, 0.5])
    point: Boundary = map_states(_azeotrope_kernel(variable), ready, [value], x)
    if conditions.must_explain(strict, point.pressure):
        checks.positive(variable, value)
        failure = conditions.Failure(point.pressure)
        cause = Status(int(failure.number(point.status))).cause
        raise failure.error(f"no azeotrope at {failure.place(variable, value)}: {cause}")
    warn_outside(ready.limits, point.temperature, x)
    return equilibrium_of(model, point, strict)


@functools.cache
def _azeotrope_kernel(variable: str) -> Kernel:
    """The mixture boils there as if it were a pure fluid, and its relative volatility is 1."""

    def as_if_pure(first: Scalar, model: Model, value: Scalar) -> Boundary:
        x = jnp.stack([first, 1 - first])
        t, (p, *densities) = (
            (value, coexistence(model, None, value, x))
            if variable == "temperature"
            else boiling_point(model, value, x)
        )
        return Boundary(jnp.int32(Status.CONVERGED), p, t, *(Solved(rho, x) for rho in densities))

    def ln_volatility(first: Scalar, model: Model, value: Scalar) -> Scalar:
        point = as_if_pure(first, model, value)
        each = jax.vmap(functools.partial(properties.potentials, model, point.temperature))
        (liquid, vapor), _ = each(*map(jnp.stack, zip(point.liquid, point.vapor, strict=True)))
        return (liquid - vapor)[0] - (liquid - vapor)[1]

    def search(model: Model, value: Scalar) -> tuple[Array, Array]:
        scanned = jnp.asarray(_SCANNED, value.dtype)
        values = jax.lax.map(lambda first: ln_volatility(first, model, value), scanned)
        crossings = values[:-1] * values[1:] < 0
        k, half = jnp.argmax(crossings), float(_SCANNED[1] / 2)
        ends = bracket_root(
            lambda first: (jnp.sign(values[k + 1]) * ln_volatility(first, model, value), None),
            conditions.nan_unless(jnp.any(crossings), scanned[k] + half),
            half,
            None,
        )
        best = nearer(*ends)
        status = first_of(
            (jnp.all(jnp.isnan(values)), Status.NO_START),
            (~jnp.any(crossings), Status.ZEOTROPIC),
            (~(jnp.abs(best.value) < root_tolerance(value) ** 0.75), Status.NOT_CONVERGED),
        )
        return conditions.nan_unless(status == Status.CONVERGED, best.point)[None], status

    def azeotrope(model: Model, value: Scalar, x: Fractions) -> Boundary:
        value = conditions.nan_unless(conditions.is_valid(value, x), value)
        (first,), status = deferred_root(
            search, lambda at, _, *rest: ln_volatility(at[0], *rest)[None], with_outcome=True
        )(model, value)
        return as_if_pure(first, model, value)._replace(status=status)

    return azeotrope
