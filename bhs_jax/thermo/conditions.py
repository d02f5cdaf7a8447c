"""From what a user gives (eta, density or pressure, with temperature and x) to a valid density.

Valid states pay for one fused test. Only a failure is looked into, to name its cause.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._base import checks, messages
from bhs_jax._base.threads import in_threads
from bhs_jax._compile.batching import map_and_check, map_states
from bhs_jax._compile.devices import aligned_empty, array_module
from bhs_jax._compile.structure import Prepared
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import properties
from bhs_jax.thermo.density import density_at_pressure
from bhs_jax.thermo.prepared import PreparedModel

NO_TEMPERATURE = float("1")  # the default, known by identity from a 1.0 that was given
_LARGE, _COPIED_AT_ONCE = 4096, 2**17


def state_arrays(copy: bool = True, /, **values: Any) -> list[Any]:
    """The values as arrays of one float type, which later changes to the originals cannot reach.

    The type is float32 if every array among them is; plain numbers and lists follow suit.
    Without `copy`, it is for the caller to take an `own_copy` of each.
    """
    arrays = [checks.as_floats(name, value) for name, value in values.items()]
    wide = [
        array.dtype.itemsize > 4
        for array, value in zip(arrays, values.values(), strict=True)
        if hasattr(value, "dtype") and not getattr(value, "weak_type", False)
    ]
    dtype = np.float64 if jax.config.x64_enabled and (any(wide) or not wide) else np.float32  # type: ignore[attr-defined]
    arrays = [
        a if a.dtype == dtype and not getattr(a, "weak_type", False) else a.astype(dtype)
        for a in arrays
    ]
    return [own_copy(array) for array in arrays] if copy else arrays


def own_copy(array: Any) -> Any:
    if not isinstance(array, np.ndarray):
        return array
    if array.size < _LARGE:
        return np.array(array)
    copy = aligned_empty(array.shape, array.dtype)
    step = max(1, len(array) * _COPIED_AT_ONCE // array.size)
    pieces = [slice(start, start + step) for start in range(0, len(array), step)]
    in_threads(lambda piece: np.copyto(copy[piece], array[piece]), pieces)
    with jax.core.eval_context():
        return jax.device_put(copy)


def density_of(
    model: Prepared, variable: str, value: Any, temperature: Any, x: Any, phase: str, strict: bool
) -> Any:
    """From `checked_arrays`, of which `value` is of the `variable` kind."""
    density, suspect = map_and_check(
        density_kernel(variable, phase), model, [temperature, value], x
    )
    if suspect and must_explain(strict, density):
        _explain_failure(model, variable, phase, value, temperature, x, density)
    return density


def the_one_of(**values: Any) -> tuple[str, Any]:
    """The name and the value of the only one that is not None."""
    named = [(name, value) for name, value in values.items() if value is not None]
    if len(named) != 1:
        *others, last = values
        got = " and ".join(name for name, _ in named) or "none"
        raise ValueError(f"give exactly one of {', '.join(others)} and {last}; got {got}")
    return named[0]


def temperature_for(model: PreparedModel, temperature: Any) -> Any:
    if temperature is NO_TEMPERATURE and model.needs_kelvins:
        messages.warn(
            "no temperature is given, so it is 1, which for a real fluid is 1 K; give a "
            "temperature of 1.0 if that is meant"
        )
    return temperature


def checked_arrays(
    model: Prepared, x: Any, name: str = "x", copy: bool = True, /, **scalars: Any
) -> list[Any]:
    """The scalars and then the mole fractions, which a pure fluid may leave out, as arrays."""
    if x is None and model.n_components > 1:
        raise ValueError(
            f"{name} is missing: the model has {model.n_components} components, "
            "so give their mole fractions"
        )
    *arrays, x = state_arrays(copy, **scalars, **{name: [1.0] if x is None else x})
    check_shapes(model, x, name, **dict(zip(scalars, arrays, strict=True)))
    return [*arrays, x]


def check_shapes(model: Prepared, x: Any, name: str = "x", **scalars: Any) -> None:
    count = model.n_components
    if x.shape[-1:] != (count,):
        raise ValueError(
            f"{name} has shape {x.shape}, but the model has {count} component"
            f"{'s' * (count > 1)}: the last axis must have length {count}"
        )
    checks.broadcastable({key: a.shape for key, a in scalars.items()} | {name: x.shape[:-1]})


def is_valid(temperature: Scalar, x: Fractions) -> Array:
    """Whether the temperature and the mole fractions of one state are allowed."""
    total = jnp.sum(jnp.where(x >= 0, x, jnp.nan))
    return (
        (jnp.abs(total - 1) <= checks.SUM_TOLERANCE) & (temperature > 0) & (temperature < jnp.inf)
    )


def explain_invalid(temperature: Any, x: Any, name: str = "x") -> None:
    """Raise a ValueError for the first concrete value that `is_valid` refuses."""
    checks.positive("temperature", temperature)
    checks.mole_fractions(name, x)


def nan_unless(valid: Array, value: Array) -> Array:
    return value + jnp.where(valid, 0.0, jnp.nan)


def has_nan(array: Any) -> bool:
    """Whether a concrete array holds a NaN."""
    if array.ndim == 0:
        return math.isnan(np.asarray(array))
    if array_module(array) is jnp:
        with jax.core.eval_context():
            return bool(jnp.isnan(array).any())
    return bool(np.isnan(np.asarray(array).min(initial=0)))


def must_explain(strict: bool, result: Any) -> bool:
    """Whether a result holds a failure that is to be raised."""
    return strict and not isinstance(result, jax.core.Tracer) and has_nan(result)


class Failure:
    """The first state of a batch whose result is NaN."""

    def __init__(self, result: Any) -> None:
        self._solved = ~np.isnan(np.asarray(result))
        self._index = np.unravel_index(np.argmin(self._solved), self._solved.shape)

    def number(self, values: Any) -> float:
        return float(np.broadcast_to(values, self._solved.shape)[self._index])

    def fractions(self, x: Any) -> np.ndarray:
        return np.broadcast_to(x, self._solved.shape + x.shape[-1:])[self._index]

    def place(self, name: str, values: Any) -> str:
        return checks.first_failure(name, values, self._solved)

    def composition(self, name: str, x: Any) -> str:
        index = f"{[*map(int, self._index)]}" if x.ndim == len(self._index) + 1 > 1 else ""
        return f"{name}{index} = [{', '.join(f'{share:.6g}' for share in self.fractions(x))}]"

    def error(self, message: str) -> ValueError:
        if self._solved.size > 1:
            message += (
                f" ({np.sum(~self._solved)} of {self._solved.size} states fail). With "
                "strict=False such states are NaN, and `converged` marks them"
            )
        return ValueError(message)


@functools.cache
def density_kernel(variable: str, phase: str) -> Callable[..., Scalar]:
    """The density of one state from its `variable` variable; NaN if the state is not allowed."""

    def density(model: Model, temperature: Scalar, value: Scalar, x: Fractions) -> Scalar:
        if variable != "pressure":
            rho, allowed = converted(variable, value, properties.mean_volume(model, temperature, x))
            return nan_unless(is_valid(temperature, x) & allowed, rho)
        value = nan_unless(is_valid(temperature, x) & jnp.isfinite(value), value)
        return density_at_pressure(model, temperature, value, x, phase)

    return density


def converted(variable: str, value: Scalar, volume: Scalar) -> tuple[Scalar, Array]:
    """The density from the `variable` value and the mean volume, and whether it is allowed."""
    eta, density = (value, value / volume) if variable == "eta" else (value * volume, value)
    return density, (eta >= 0) & (eta < 1) & (volume > 0)


def _explain_failure(
    model: Prepared, variable: str, phase: str, value: Any, temperature: Any, x: Any, density: Any
) -> NoReturn:
    """Raise a ValueError that says why `density_kernel` gave a NaN."""
    explain_invalid(temperature, x)
    volume = np.asarray(map_states(properties.mean_volume, model, [temperature], x))
    checks.positive("the model's mean molecular volume", volume)
    if variable == "eta":
        checks.below_one("eta", value)
    lowest = -np.inf if variable == "pressure" and not model.repulsive and phase == "liquid" else 0
    checks.finite(variable, value)
    checks.at_least(variable, value, lowest)
    failure = Failure(density)
    place = failure.place(variable, value)
    if variable == "density":
        allowed = f"in [0, {1 / failure.number(volume):.6g}), where eta reaches 1"
        raise ValueError(f"{place} is out of range: it must be {allowed}")
    root = "density" if model.repulsive or phase == "stable" else f"{phase} root"
    at = f"{place} and temperature {failure.number(temperature):.10g}"
    raise failure.error(f"the model has no {root} at {at}")
