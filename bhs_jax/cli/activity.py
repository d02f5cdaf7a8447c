"""`bhs activity`: activity coefficients and Henry's constants."""

import dataclasses
from pathlib import Path

from bhs_jax.cli import options, values
from bhs_jax.cli.display import UNITS, Display
from bhs_jax.cli.model_options import DRAWS, FluidOptions
from bhs_jax.cli.options import Texts, option


@dataclasses.dataclass
class _Conditions:
    temperature: Texts = option("VALUES", f"In K for a real fluid: {values.RANGE_HELP}.")
    pressure: Texts = option("VALUES", "As in '1 atm'; by default the liquid's bubble pressure.")


def activity(
    model: FluidOptions,
    conditions: _Conditions,
    x: Texts = option("X1,X2,...", "The liquid's mole fractions. Repeat for several."),
    henry: bool = options.flag(
        "--henry", "Give instead Henry's constant of each component whose x is 0."
    ),
    draws: int | None = DRAWS,
    units: str | None = UNITS,
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Find a liquid's activity coefficients, or Henry's constants.

    A mole fraction of 0 gives the value at infinite dilution.

    \b
    Examples:
      bhs activity --fluid ethanol,water --x 0,1 --x 0.5,0.5 --temperature 350
      bhs activity --fluid methane,decane --x 0,1 --temperature 300:400:3 --henry
    """
    from bhs_jax.studies.activity_table import activity_table

    if not (x and conditions.temperature):
        raise ValueError("give the liquid's --x and --temperature")
    spec, typed = model.spec(), vars(conditions)
    display = Display.of(spec, units, typed)
    liquids = values.combinations({"x": x}, spec.molar_masses, **typed)
    columns = activity_table(spec.build(), liquids, henry, model.drawn(spec, draws))
    if out:
        display.write(columns, out, overwrite)
    display.deliver(spec.name, columns, out, json)
