"""What a mixture splits into."""

from typing import Any, NoReturn

import jax
import numpy as np
from jaxtyping import Array, Bool, Int

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.devices import array_module
from bhs_jax.models.base import Model
from bhs_jax.thermo import conditions, totals
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.flash_equations import flash_kernel
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.ranges import warn_outside
from bhs_jax.thermo.state import PerState


class Split(results.TwoPhases):
    """The phases of a feed, from `flash`. If there is only one, it is both `liquid` and `vapor`.

    Attributes:
        temperature: kT, in the model's unit of energy.
        pressure: in energy per L³.
        liquid: the more closely packed phase.
        vapor: the other phase.
        n_phases: 1 or 2; 3 if there are more than two, and 0 if nothing was found. In those
            two cases the phases are NaN.
        vapor_fraction: the share of the molecules that is in `vapor`: 0 for a lone liquid, and 1
            for a lone vapor.
        two_liquids: whether `vapor` is a second liquid.
    """

    n_phases: Int[Array, "*batch"]
    vapor_fraction: PerState
    two_liquids: Bool[Array, "*batch"]


def flash(
    model: Model,
    temperature: Numbers | None = None,
    pressure: Numbers | None = None,
    z: Numbers | None = None,
    strict: bool = True,
    *,
    enthalpy: Numbers | None = None,
    entropy: Numbers | None = None,
) -> Split:
    """The stable phases of a feed: one, a vapor and a liquid, or two liquids. It needs no guess.

    Args:
        model: the theory.
        temperature: kT. Give this, `enthalpy` or `entropy`. Batch axes of all arguments broadcast.
        pressure: in energy per L³.
        z: the feed's mole fractions, with the component axis last; a pure fluid needs none.
        strict: raise ValueError for a feed that has three phases or is not solved. If false, and
            always under `jit`, that state alone is NaN and `converged` is false there.
        enthalpy: H/Nk in K, which is `state.enthalpy()` times the state's temperature; multiply
            J/mol by `units.joule_per_mole`. The model needs an ideal gas.
        entropy: S/Nk, as from `state.entropy()`. The model needs an ideal gas.
    """
    ready = prepare(model)
    given, value = conditions.the_one_of(
        temperature=temperature, enthalpy=enthalpy, entropy=entropy
    )
    if pressure is None:
        raise ValueError("pressure is missing: a flash is at a given pressure")
    if given != "temperature":
        totals.require(model, f"a flash at a given {given}", "heat_capacity")
    value, pressure, z = conditions.checked_arrays(
        ready, z, "z", **{given: value}, pressure=pressure
    )
    count, two_liquids, share, found, *phases = map_states(
        flash_kernel(given), ready, [value, pressure], z
    )
    if conditions.must_explain(strict, share):
        _explain(given, value, pressure, z, share, count)
    if given == "temperature":
        warn_outside(ready.limits, value, z)
    else:
        warn_outside(ready.limits + ready.gas_limits, found, z)
    xp = array_module(share)
    two_liquids = xp.asarray(two_liquids) > 0
    pressures, count, two_liquids = (
        jax.device_put(xp.broadcast_to(array, share.shape).astype(dtype))
        for array, dtype in ((pressure, share.dtype), (count, np.int32), (two_liquids, bool))
    )
    liquid, vapor = (results.solved_state(model, found, d, pressures, x, strict) for d, x in phases)
    return Split(found, pressures, liquid, vapor, count, share, two_liquids)


def _explain(given: str, value: Any, pressure: Any, z: Any, share: Array, count: Array) -> NoReturn:
    (checks.positive if given == "temperature" else checks.finite)(given, value)
    checks.positive("pressure", pressure)
    checks.mole_fractions("z", z)
    failure = conditions.Failure(share)
    place = f"{failure.place(given, value)}, pressure {failure.number(pressure):.10g}"
    place += f" and {failure.composition('z', z)}"
    if failure.number(count) == 3:
        raise failure.error(f"three phases coexist at {place}, and a flash gives at most two")
    cause = "the model has no fluid there" if given == "temperature" else "no temperature gives it"
    raise failure.error(f"no equilibrium was found at {place}: {cause}, or the search failed")
