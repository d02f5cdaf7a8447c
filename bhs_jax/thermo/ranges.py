"""Warning of a temperature at which a model's parameters, or its heat capacity, do not hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base import messages
from bhs_jax._base.checks import is_traced
from bhs_jax._compile.devices import array_module
from bhs_jax.models.ideal_gas import REFERENCE_TEMPERATURE, IdealGas
from bhs_jax.models.info import REAL, ModelInfo

_KELVINS = np.geomspace(1e-2, 1e6, 4001)
_LEAST_HEAT_CAPACITY = 2.49  # an atom's 5/2, less the error of a correlation
_STEEPEST = (-0.5, 3.0)  # d ln c_p / d ln T; para-hydrogen's falls the fastest, by 0.2


class Limit(NamedTuple):
    component: int
    low: float
    high: float
    of: str  # what holds between the two
    unit: str


def limits_of_parameters(info: ModelInfo) -> list[Limit]:
    return [
        Limit(k, *ends, f"the parameters of {_name(info, k)} hold", " K" * (info.units == REAL))
        for k, ends in enumerate(info.temperature_range or ())
    ]


def limits_of_heat_capacity(info: ModelInfo, gas: IdealGas | None) -> list[Limit]:
    if gas is None or gas.heat_capacity is None:
        return []
    kinds = {"holds": gas.temperature_range or (), "is one that a gas can have": _possible(gas)}
    return [
        Limit(k, *ends, f"the ideal-gas heat capacity of {_name(info, k)} {verb}", " K")
        for verb, ranges in kinds.items()
        for k, ends in enumerate(ranges)
    ]


def warn_outside(limits: Sequence[Limit], temperature: Any, x: Any) -> None:
    """Of the first limit that a component passes in a state that holds some of it."""
    if not limits or not (extremes := _extremes(temperature)):
        return None
    for limit in limits:
        if (extremes[0] < limit.low or extremes[1] > limit.high) and not is_traced(x):
            with jax.core.eval_context():
                xp = array_module(temperature, x)
                t, share = xp.asarray(temperature), xp.asarray(x)[..., limit.component]
                outside = ((t < limit.low) | (t > limit.high)) & (t > 0) & (share > 0)
                passed = _extremes(xp.where(outside & (t < np.inf), t, np.nan))
            if passed and passed[0] > 0:
                return messages.warn(
                    f"temperature {passed[passed[0] > limit.low]:.6g}{limit.unit} is out of range: "
                    f"{limit.of} {_span(limit)}, so the result may be far off"
                )
    return None


def _extremes(values: Any) -> tuple[float, float] | None:
    """The least and the greatest that are not NaN, if they can be known."""
    if isinstance(values, float):
        return values, values
    if is_traced(values) or not values.size:
        return None
    with jax.core.eval_context():
        xp = array_module(values)
        values = xp.asarray(values).ravel()
        least, most = (np.fmin.reduce, np.fmax.reduce) if xp is np else (xp.nanmin, xp.nanmax)
        return float(least(values)), float(most(values))


def _span(limit: Limit) -> str:
    if limit.low >= limit.high:
        return "at no temperature"
    above = f" from {limit.low:.4g}{limit.unit}" * (limit.low > 0)
    return f"only{above}" + f" up to {limit.high:.4g}{limit.unit}" * (limit.high < np.inf)


def _name(info: ModelInfo, component: int) -> str:
    return info.names[component] if info.names else f"component {component + 1}"


def _possible(gas: IdealGas) -> list[tuple[float, float]]:
    """For each component, the stretch of possible heat capacities nearest to room temperature."""
    values = gas._heat_capacities(_KELVINS)
    with np.errstate(all="ignore"):
        exponents = np.gradient(np.log(values), np.log(_KELVINS), axis=1)
    # An atom adds at most 3 k, and only the smallest molecules have one for every 3 daltons.
    most = np.inf if gas.molar_mass is None else 6 + np.asarray(gas.molar_mass)[:, None]
    allowed = (values >= _LEAST_HEAT_CAPACITY) & (values <= most)
    allowed &= ~((exponents < _STEEPEST[0]) | (exponents > _STEEPEST[1]))
    distance, ranges = np.abs(np.log(_KELVINS / REFERENCE_TEMPERATURE)), []
    for possible in allowed:
        middle = _KELVINS[np.argmin(np.where(possible, distance, np.inf))]
        bad = _KELVINS[~possible]
        ends = bad[bad < middle].max(initial=0), bad[bad > middle].min(initial=np.inf)
        ranges.append((float(ends[0]), float(ends[1])) if possible.any() else (0.0, 0.0))
    return ranges
