"""How a model predicts the measured quantities of one row."""

import dataclasses
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from bhs_jax._base import messages
from bhs_jax._compile.batching import map_states
from bhs_jax.data.columns import calculated
from bhs_jax.data.quantities import (
    ACTIVITY,
    AZEOTROPE,
    BUBBLE,
    DEW,
    DILUTE,
    HENRY,
    INTERFACE,
    SATURATION,
    STATE,
    VIRIAL,
    Family,
    meaning,
    number,
)
from bhs_jax.dft.tension import surface_tension
from bhs_jax.models.base import Model
from bhs_jax.thermo import properties, totals
from bhs_jax.thermo.density import density_at_pressure
from bhs_jax.thermo.equilibria.azeotropes import azeotrope
from bhs_jax.thermo.equilibria.bubble_dew import bubble_point, dew_point
from bhs_jax.thermo.equilibria.flash_equations import flash_kernel
from bhs_jax.thermo.equilibria.henry import henry_constant
from bhs_jax.thermo.equilibria.results import solved_state
from bhs_jax.thermo.equilibria.saturation import saturation
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import State
from bhs_jax.thermo.virial import virial_coefficients

SIDE = "xa_1 - xb_1"


@dataclasses.dataclass(frozen=True)
class Observable:
    """Quantities that come out of one calculation.

    `guide` is a measurement that tells which of several roots a row is of: a density, or SIDE.
    """

    family: Family
    quantities: tuple[str, ...]
    given: str = "temperature"
    phase: str = "stable"
    guide: str = ""

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that fix a row's conditions, but for its mole fractions."""
        arguments = (name for own in self.quantities for name in meaning(own).arguments)
        return tuple(dict.fromkeys(("temperature", self.given, *arguments)))

    def __call__(self, model: Model, conditions: Any) -> Array:
        """The quantities of one row, from its `inputs`, any `guide`, and its mole fractions."""
        names = [*self.inputs, *["guide"] * bool(self.guide)]
        row = {name: conditions[index] for index, name in enumerate(names)}
        x, temperature = conditions[len(row) :], row["temperature"]
        x = x if len(x) > 1 else jnp.ones_like(x)
        if self.family is VIRIAL:
            series = virial_coefficients(model, max(map(number, self.quantities)), x, temperature)
            return jnp.stack([series[number(name) - 2] for name in self.quantities])
        if self.family in (ACTIVITY, HENRY):
            return jnp.stack([_of_solute(model, name, row, x) for name in self.quantities])
        if self.family is AZEOTROPE:
            point = azeotrope(model, temperature, strict=False)
            values = {"azeotrope_pressure": point.pressure, "azeotrope_x": point.x[0]}
            return jnp.stack([values[name] for name in self.quantities])
        if self.family is INTERFACE:
            return surface_tension(model, temperature, x, strict=False)[None]
        if self.family is STATE:
            result: Any = self._state(model, row, x)
        elif self.family is SATURATION:
            result = saturation(model, temperature, strict=False)
        elif self.family in (BUBBLE, DEW):
            solve = bubble_point if self.family is BUBBLE else dew_point
            result = solve(model, temperature, x, strict=False)
        else:
            result = two_liquids(model, temperature, row["pressure"], row["guide"], x)
        return jnp.stack([self._value(result, name, row) for name in self.quantities])

    def _state(self, model: Model, row: dict[str, Array], x: Array) -> State:
        t, value = row["temperature"], row[self.given]
        if not self.guide or model.purely_repulsive:
            given: Any = {self.given: value, "temperature": t, "phase": self.phase}
            return State(model, x=x, strict=False, **given)
        like = row["guide"]
        if self.guide == "mass_density":
            totals.require(model, self.guide, "molar_mass")
        if convert := {"eta": properties.packing_fraction, "mass_density": totals.mass_density}.get(
            self.guide
        ):
            like /= convert(model, t, jnp.ones_like(t), x)
        return solved_state(
            model, t, density_at_pressure(model, t, value, x, like), value, x, False
        )

    def _value(self, result: Any, name: str, row: dict[str, Array]) -> Array:
        if self.family is STATE and meaning(name).family is SATURATION:
            name = "density"  # of a liquid or a vapor at a given pressure
        found = calculated(result, name, row)
        return found[messages.one_of("quantity of this model:", name, found)]


def _of_solute(model: Model, name: str, row: dict[str, Array], x: Array) -> Array:
    """An activity coefficient or Henry's constant."""
    index, kind, temperature = number(name) - 1, meaning(name).name, row["temperature"]
    if kind in DILUTE:
        x = x.at[index].set(0) / (1 - x[index])
    if kind == "henry":
        return henry_constant(model, temperature, x, strict=False)[index]
    liquid = State(
        model, temperature=temperature, pressure=row["pressure"], x=x, phase="liquid", strict=False
    )
    return jnp.exp(liquid.ln_activity_coefficient()[index])


def two_liquids(model: Model, temperature: Any, pressure: Any, side: Any, z: Any) -> Any:
    """`xa` and `xb`, or NaN if they mix. `side` says which has more of the first component."""
    split = map_states(flash_kernel(liquids=True), prepare(model), [temperature, pressure], z)
    count, (_, x), (_, y) = split.n_phases, split.liquid, split.vapor
    in_order, spoiled = (
        (x[..., :1] > y[..., :1]) == (side[..., None] > 0),
        jnp.where(count == 2, 0, jnp.nan)[..., None],
    )
    return SimpleNamespace(
        xa=jnp.where(in_order, x, y) + spoiled, xb=jnp.where(in_order, y, x) + spoiled
    )
