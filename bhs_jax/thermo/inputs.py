"""What a State holds of its conditions: in general, and in two cases that have a quicker way."""

import functools
from typing import Any

import jax
import numpy as np
from jaxtyping import Scalar

from bhs_jax._base.checks import is_traced
from bhs_jax._compile.batching import Kernel, map_and_check, map_states, one_state
from bhs_jax._compile.devices import array_module, as_jax
from bhs_jax._compile.structure import Prepared
from bhs_jax.models.base import Fractions, Model, mean
from bhs_jax.thermo import conditions, properties, ranges

_PLAIN = {float, int, np.float64}
_LARGE = 2**14


class Inputs:
    """`value` is that by which the state was given."""

    def __init__(self, temperature: Any, density: Any, x: Any, value: Any) -> None:
        self.temperature, self.density, self.x, self.value = temperature, density, x, value

    def evaluate(self, kernel: Kernel, model: Prepared, *more: Any) -> tuple[Any, bool]:
        """The kernel's results, and whether they may hold a NaN."""
        return map_and_check(kernel, model, [self.temperature, self.density, *more], self.x)

    def warn_outside(self, limits: list[ranges.Limit]) -> None:
        ranges.warn_outside(limits, self.temperature, self.x)


def checked_inputs(
    model: Prepared, variable: str, value: Any, temperature: Any, x: Any, phase: str, strict: bool
) -> Inputs:
    if one := _OneState.if_valid(model, variable, value, temperature, x, phase):
        return one
    arrays = conditions.checked_arrays(
        model, x, "x", False, **{variable: value}, temperature=temperature
    )
    if variable != "pressure" and (model.traced or is_traced(arrays)):
        return _AsGiven(model, variable, list(map(conditions.own_copy, arrays)), valid=False)
    if variable != "pressure" and max(array.size for array in arrays) >= _LARGE:
        arrays, valid = _checked_and_copied(model, variable, arrays)
        if valid:
            return _AsGiven(model, variable, arrays, valid=True)
    value, temperature, x = map(conditions.own_copy, arrays)
    density = conditions.density_of(model, variable, value, temperature, x, phase, strict)
    return Inputs(temperature, density, x, value)


def _checked_and_copied(
    model: Prepared, variable: str, arrays: list[Any]
) -> tuple[list[Any], bool]:
    """The State's own arrays, and whether all states are surely allowed, in one reading."""
    value, temperature, x = arrays
    batch = np.broadcast_shapes(value.shape, temperature.shape, x.shape[:-1])
    shapes = batch, batch, batch + x.shape[-1:]
    copied = tuple(
        k for k, a in enumerate(arrays) if type(a) is np.ndarray and a.shape == shapes[k]
    )
    copied = copied if array_module() is np else ()
    valid, copies = map_states(_checks(variable, copied), model, [temperature, value], x)
    with jax.core.eval_context():
        valid = bool(array_module(valid).asarray(valid).all())
    return [conditions.own_copy(copies.get(k, a)) for k, a in enumerate(arrays)], valid


@functools.cache
def _checks(variable: str, copied: tuple[int, ...]) -> Kernel:
    def checks(model: Model, temperature: Scalar, value: Scalar, x: Fractions) -> Any:
        volume = mean(x, model._largest_volumes(temperature))
        valid = (
            conditions.is_valid(temperature, x) & conditions.converted(variable, value, volume)[1]
        )
        return valid, {k: (value, temperature, x)[k] for k in copied}

    return checks


class _AsGiven(Inputs):
    """States of given eta or density. To work out their density is quicker than to store it.

    Unless they are known to be `valid`, each property checks them too.
    """

    def __init__(self, model: Prepared, variable: str, arrays: list[Any], valid: bool) -> None:
        self._model, self._variable, self._valid = model, variable, valid
        self.value, self.temperature, self.x = arrays

    @property
    def density(self) -> Any:  # type: ignore[override]
        if "density" in vars(self):
            return vars(self)["density"]
        density = self.evaluate(_density, self._model)[0]
        return density if is_traced(density) else vars(self).setdefault("density", density)

    def evaluate(self, kernel: Kernel, model: Prepared, *more: Any) -> tuple[Any, bool]:
        kernel = _as_given(kernel, self._variable, self._valid)
        return map_and_check(kernel, model, [self.temperature, self.value, *more], self.x)


def _density(model: Model, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
    return density


@functools.cache
def _as_given(kernel: Kernel, variable: str, valid: bool) -> Kernel:
    @functools.wraps(kernel)
    def converting(model: Model, temperature: Scalar, value: Scalar, *rest: Any) -> Any:
        x = rest[-1]
        if valid:
            volume = properties.mean_volume(model, temperature, x)
            density = conditions.converted(variable, value, volume)[0]
        else:
            density = conditions.density_kernel(variable, "stable")(model, temperature, value, x)
        return kernel(model, temperature, density, *rest)

    return kernel if valid and variable == "density" else converting


class _OneState(Inputs):
    """Python's floats, which spare a loop over single states the cost of arrays."""

    def __init__(self, numbers: list[float], value: float) -> None:
        self._numbers, self._value = numbers, value

    @classmethod
    def if_valid(
        cls, model: Prepared, variable: str, value: Any, temperature: Any, x: Any, phase: str
    ) -> "_OneState | None":
        if type(x) is np.ndarray and x.ndim == 1 and x.dtype == float:
            x = x.tolist()
        x = [1.0] if x is None else x
        if type(x) not in (list, tuple) or len(x) != model.n_components:
            return None
        numbers = [temperature, value, *x]
        if not _PLAIN.issuperset(map(type, numbers)):
            return None
        if not (call := one_state(conditions.density_kernel(variable, phase), model)):
            return None
        density, suspect = call(numbers)
        numbers[1] = density.item()
        return None if suspect else cls(numbers, value)

    temperature = property(lambda self: np.float64(self._numbers[0]))  # type: ignore[assignment]
    density = property(lambda self: np.float64(self._numbers[1]))  # type: ignore[assignment]
    x = property(lambda self: np.array(self._numbers[2:], float))  # type: ignore[assignment]
    value = property(lambda self: np.float64(self._value))  # type: ignore[assignment]

    def warn_outside(self, limits: list[ranges.Limit]) -> None:
        for limit in limits:
            if not limit.low <= self._numbers[0] <= limit.high:
                return super().warn_outside(limits)
        return None

    def evaluate(self, kernel: Kernel, model: Prepared, *more: Any) -> tuple[Any, bool]:
        if more or not (call := one_state(kernel, model)):
            return super().evaluate(kernel, model, *more)
        result, suspect = call(self._numbers)
        return as_jax(result), bool(suspect)
