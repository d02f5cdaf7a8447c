"""Activity coefficients and Henry's constants as a table."""

from collections.abc import Sequence

import numpy as np

from bhs_jax._base import messages
from bhs_jax.data.columns import numbered_columns
from bhs_jax.models.base import Model
from bhs_jax.studies.error_bars import with_errors
from bhs_jax.thermo.equilibria.bubble_dew import bubble_point
from bhs_jax.thermo.equilibria.henry import henry_constant
from bhs_jax.thermo.state import State

Columns = dict[str, np.ndarray]


def activity_table(model: Model, liquids: Columns, henry: bool, drawn: Sequence[Model]) -> Columns:
    """`liquids` has x_1, x_2, ..., the temperature and perhaps the pressure."""
    x = np.stack([column for name, column in liquids.items() if name.startswith("x_")], axis=-1)
    temperature = liquids["temperature"]
    if henry and "pressure" in liquids:
        raise ValueError("Henry's constant is at the solvent's bubble point: leave --pressure out")

    def calculate(own: Model) -> Columns:
        strict = own is model
        if henry:
            constants = np.where(x == 0, henry_constant(own, temperature, x, strict=strict), np.nan)
            columns = numbered_columns("henry_1", constants).items()
            return {
                name: h
                for (name, h), solute in zip(columns, (x == 0).any(axis=0), strict=True)
                if solute
            }
        if "pressure" in liquids:
            at = {"temperature": temperature, "pressure": liquids["pressure"], "x": x}
            liquid, pressure = State(own, phase="liquid", strict=strict, **at), {}
        else:
            point = bubble_point(own, temperature, x, strict=strict)
            liquid, pressure = point.liquid, {"bubble_pressure": np.asarray(point.pressure)}
        if strict and not np.all(liquid.is_stable()):
            messages.warn(
                "a liquid of this composition would split or boil; bhs flash gives its phases"
            )
        return pressure | numbered_columns("gamma_1", np.exp(liquid.ln_activity_coefficient()))

    return liquids | with_errors(calculate(model), drawn, calculate)
