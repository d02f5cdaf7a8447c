"""How a model predicts the measured quantities of one row."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from bhs_jax._base import messages
from bhs_jax.data.columns import calculated
from bhs_jax.data.quantities import SATURATION, STATE, VIRIAL, Family, meaning, number
from bhs_jax.models.base import Model
from bhs_jax.thermo.equilibria.bubble_dew import bubble_point
from bhs_jax.thermo.equilibria.saturation import saturation
from bhs_jax.thermo.state import State
from bhs_jax.thermo.virial import virial_coefficients


@dataclasses.dataclass(frozen=True)
class Observable:
    """Quantities that come out of one calculation."""

    family: Family
    quantities: tuple[str, ...]
    given: str = "temperature"
    phase: str = "stable"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that fix a row's conditions, but for its mole fractions."""
        arguments = (name for own in self.quantities for name in meaning(own).arguments)
        return tuple(dict.fromkeys(("temperature", self.given, *arguments)))

    def __call__(self, model: Model, conditions: Any) -> Array:
        """The quantities of one row, from its `inputs` followed by its mole fractions."""
        row = {name: conditions[index] for index, name in enumerate(self.inputs)}
        x, temperature = conditions[len(row) :], row["temperature"]
        x = x if len(x) > 1 else jnp.ones_like(x)
        if self.family is VIRIAL:
            series = virial_coefficients(model, max(map(number, self.quantities)), x, temperature)
            return jnp.stack([series[number(name) - 2] for name in self.quantities])
        if self.family is STATE:
            state = {self.given: row[self.given], "temperature": temperature, "phase": self.phase}
            result: Any = State(model, x=x, strict=False, **state)
        elif self.family is SATURATION:
            result = saturation(model, temperature, strict=False)
        else:
            result = bubble_point(model, temperature, x, strict=False)
        return jnp.stack([self._value(result, name, row) for name in self.quantities])

    def _value(self, result: Any, name: str, row: dict[str, Array]) -> Array:
        if self.family is STATE and meaning(name).family is SATURATION:
            name = "density"  # of a liquid or a vapor at a given pressure
        found = calculated(result, name, row)
        return found[messages.one_of("quantity of this model:", name, found)]
