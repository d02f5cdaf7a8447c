"""`bhs flash`: what a mixture splits into."""

import dataclasses
from pathlib import Path
from typing import Any

from bhs_jax.cli import options, values
from bhs_jax.cli.display import UNITS, Display
from bhs_jax.cli.model_options import DRAWS, FluidOptions
from bhs_jax.cli.options import Texts, option
from bhs_jax.report.terminal import note


@dataclasses.dataclass
class _Conditions:
    temperature: Texts = option("VALUES", f"In K for a real fluid: {values.RANGE_HELP}.")
    enthalpy: Texts = option("VALUES", "In place of the temperature, as in '-20 kJ/mol'.")
    entropy: Texts = option("VALUES", "Or this, as in '-80 J/(mol K)'.")
    pressure: Texts = option("VALUES", "As in '1,2 bar'.")
    density: Texts = option("VALUES", "Of the whole feed, in place of the pressure: '2 mol/L'.")
    vapor_fraction: Texts = option("VALUES", "In place of the temperature or the pressure.")


def flash(
    model: FluidOptions,
    conditions: _Conditions,
    z: Texts = option(
        "Z1,Z2,...", "The feed's mole fractions. Repeat for several.", None, "--z", "--x"
    ),
    draws: int | None = DRAWS,
    units: str | None = UNITS,
    out: Path | None = options.OUT,
    plot: Path | None = option("FILE", "Draw the states on the feed's phase envelope."),
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Find the phases of a feed, at every combination of the values.

    x is the most closely packed phase, y the least, and the columns `middle` are of a third. A
    state with four phases, or none found, is flagged in `phases`; if all are, the command fails.

    \b
    Examples:
      bhs flash --fluid water,ethanol --z 0.6,0.4 --temperature 350:360:6 --pressure '1 atm'
      bhs flash --fluid propane --enthalpy '-10 kJ/mol' --pressure '2 bar'
      bhs flash --fluid water,hexane --z 0.5,0.5 --vapor-fraction 0,0.5,1 --pressure '1 atm'
      bhs flash model.toml --z 0.7,0.3 --temperature 300 --pressure '5 MPa' --plot flash.png
    """
    import numpy as np

    from bhs_jax.plots.figures import figure_file
    from bhs_jax.studies.diagrams import phase_envelope
    from bhs_jax.studies.flash_table import SOLVED, flash_table

    spec, typed = model.spec(), vars(conditions)
    display = Display.of(
        spec, units, {name: typed[name] for name in ("temperature", "pressure", "density")}
    )
    if plot and len(z or ()) > 1:
        raise ValueError("--plot draws the envelope of one feed: give --z once")
    fluid = spec.build()
    feeds = values.combinations({"z": z}, spec.molar_masses, **typed)
    columns = flash_table(fluid, feeds, model.drawn(spec, draws))
    if plot:
        envelope: Any = phase_envelope(
            fluid, values.composition("--z", z[0], spec.molar_masses) if z else None
        )
        shown = display.printed.converted(columns)
        with figure_file(plot, overwrite) as figure:
            axes = figure.subplots()
            axes.plot(shown["temperature"], shown["pressure"], "ko", markersize=4, label="flashed")
            dataclasses.replace(envelope, _units=display.printed)._draw(axes)
            axes.set_ylim(top=max(axes.get_ylim()[1], 1.05 * shown["pressure"].max()))
    if out:
        display.write(columns, out, overwrite)
    if bad := int(np.sum(~np.isin(columns["phases"], SOLVED))):
        note(f"bhs: warning: {bad} of {len(columns['phases'])} states have no answer; see `phases`")
    display.deliver(spec.name, columns, out, json)
