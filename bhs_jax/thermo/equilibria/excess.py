"""Excess functions of mixing at constant temperature and pressure."""

import functools
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Scalar

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._compile.batching import Kernel, map_states
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.density import PHASES, density_at_pressure
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.ranges import warn_outside
from bhs_jax.thermo.state import PerState, State


class ExcessProperties(results.Result):
    """A mixture less the ideal solution of its components, per molecule.

    Attributes:
        gibbs: G^E, in the model's unit of energy.
        enthalpy: H^E, in the model's unit of energy.
        volume: V^E, in L³.
    """

    gibbs: PerState
    enthalpy: PerState
    volume: PerState

    @property
    def converged(self) -> Bool[Array, "*batch"]:
        """For each state, whether the mixture and each of its components has a density."""
        return ~jnp.isnan(self.gibbs)


def excess_properties(
    model: Model,
    temperature: Numbers,
    pressure: Numbers,
    x: Numbers,
    *,
    phase: str = "liquid",
    strict: bool = True,
) -> ExcessProperties:
    """G^E, H^E and V^E, against the pure components at the same temperature and pressure.

    Args:
        model: the theory of the mixture.
        temperature: kT. Batch axes of all arguments broadcast.
        pressure: in energy per L³. It may be zero for liquids.
        x: mole fractions, with the component axis last.
        phase: the root to take for the mixture and for each component, as in `State`.
        strict: raise ValueError if the mixture, or a component that is present, lacks that root.
            If false, and always under `jit`, that state alone is NaN.
    """
    ready = prepare(model)
    messages.one_of("phase", phase, PHASES)
    scalars = {"temperature": temperature, "pressure": pressure}
    temperature, pressure, x = conditions.checked_arrays(ready, x, **scalars)
    excess = map_states(_excess_kernel(phase), ready, [temperature, pressure], x)
    if conditions.must_explain(strict, excess.gibbs):
        _explain(model, temperature, pressure, x, phase, excess.gibbs)
    warn_outside(ready.limits, temperature, x)
    return excess


@functools.cache
def _excess_kernel(phase: str) -> Kernel:
    def excess(model: Model, t: Scalar, pressure: Scalar, x: Fractions) -> ExcessProperties:
        t = conditions.nan_unless(conditions.is_valid(t, x), t)
        x = x / jnp.sum(x)
        fluids = jnp.concatenate([x[None], jnp.eye(len(x), dtype=x.dtype)])
        weights = jnp.concatenate([jnp.ones(1, x.dtype), -x])

        def density(fractions: Fractions, p: Scalar) -> Scalar:
            return density_at_pressure(model, t, p, fractions, phase)

        def functions(rho: Scalar, fractions: Fractions) -> Array:
            a, u = (f(model, t, rho, fractions) for f in (properties.helmholtz, properties.energy))
            work = pressure / rho
            return jnp.stack([t * (a + jnp.log(rho)) + work, work + t * u, 1 / rho])

        densities = jax.vmap(density, (0, None))(fluids, pressure)
        densities = jnp.where(densities > 0, densities, jnp.nan)
        # An absent component need not have the root. It then counts for nothing.
        idle = (weights == 0) & jnp.isnan(densities)
        values = jax.vmap(functions)(jnp.where(idle, densities[0], densities), fluids)
        return ExcessProperties(*(weights @ values))

    return excess


def _explain(model: Model, temperature: Any, p: Any, x: Any, phase: str, result: Array) -> NoReturn:
    conditions.explain_invalid(temperature, x)
    checks.finite("pressure", p)
    failure = conditions.Failure(result)
    fractions = failure.fractions(x)
    fluids = np.vstack([fractions, np.eye(len(fractions))])
    at = {"temperature": failure.number(temperature), "pressure": failure.number(p)}
    densities = np.asarray(State(model, x=fluids, phase=phase, strict=False, **at).density)  # type: ignore[arg-type]
    names = ["the mixture", *(f"pure component {i}" for i in range(len(fractions)))]
    lacking = [
        name
        for name, density, share in zip(names, densities, [1, *fractions], strict=True)
        if share > 0 and not density > 0
    ]
    root = "density above zero" if model.purely_repulsive or phase == "stable" else f"{phase} root"
    raise failure.error(
        f"no excess properties at {failure.place('temperature', temperature)}, pressure "
        f"{at['pressure']:.10g} and {failure.composition('x', x)}: there is no {root} for "
        + " or ".join(lacking or names[:1])
    )
