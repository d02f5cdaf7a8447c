"""`bhs interface`: density profiles between two phases, or at a wall."""

from pathlib import Path
from typing import Any

from bhs_jax._base import messages
from bhs_jax.cli import options, values
from bhs_jax.cli.display import UNITS, Display
from bhs_jax.cli.model_options import FluidOptions
from bhs_jax.cli.options import Texts, option
from bhs_jax.report.terminal import note


def interface(
    model: FluidOptions,
    temperature: Texts = option("VALUES", f"kT, in K for a real fluid: {values.RANGE_HELP}."),
    x: Texts = options.MIXTURES,
    pressure: Texts = option("VALUES", "Of a feed --x that splits, or of the bulk at a wall."),
    eta: Texts = option("VALUES", "Of the bulk at a wall."),
    density: Texts = option("VALUES", "Of the bulk at a wall."),
    wall: str | None = option(
        "TEXT", "hard, steele for graphite, or 'nine_three(SIGMA, EPSILON, DENSITY)'."
    ),
    width: float | None = option("L", "Of a slit pore between two such walls."),
    units: str | None = UNITS,
    out: Path | None = options.OUT,
    plot: Path | None = options.PLOT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Find the tension, the adsorption and the densities at an interface or a wall.

    Without --wall it is between a liquid of composition --x and its vapor, or with --pressure
    between the phases of that feed. It prints a row for each state. For one state, --out and --plot
    have the profile; for several, those rows.

    \b
    Examples:
      bhs interface --fluid hexane --temperature 300 --plot hexane.png
      bhs interface --fluid water,hexane --temperature 300 --pressure '1 atm' --x 0.5,0.5
      bhs interface hard-spheres --wall hard --density 0.7 --out wall.csv
      bhs interface --fluid methane --temperature 120 --pressure '0.01:1:20 bar' --wall steele \\
        --width 30 --plot isotherm.png
    """
    import numpy as np

    from bhs_jax.data.quantities import columns_of
    from bhs_jax.dft import confined, profiles, tension, walls
    from bhs_jax.specs.calls import Calls
    from bhs_jax.thermo.state import State

    typed = {"temperature": temperature, "pressure": pressure, "eta": eta, "density": density}
    spec = model.spec()
    rows = values.combinations({"x": x}, spec.molar_masses, **typed)
    if not wall and (eta or density):
        raise ValueError("--eta and --density are of the bulk at a --wall, and there is none")
    if not temperature and (spec.thermal or not wall):
        raise ValueError("give --temperature")
    display, fluid = Display.of(spec, units, typed, bool(temperature)), spec.build()
    given: dict[str, Any] = {name: np.asarray(rows[name]) for name in typed if name in rows}
    if fractions := columns_of("x", rows):
        given["x"] = np.stack([rows[name] for name in fractions], axis=-1)
    if wall:
        kinds = {
            "hard": walls.HardWall,
            "nine_three": walls.NineThreeWall,
            "steele": walls.SteeleWall,
        }
        calls = Calls(kinds, "wall", "hard, steele, 'nine_three(3.4, 28, 0.114)'")
        solid, *others = map(calls.build, calls.read(wall))
        if others:
            raise ValueError(f"--wall takes one wall, not {wall!r}")
        result = confined.adsorption_isotherm(State(fluid, **given), solid, width=width)
    else:
        messages.ignored("there is no --wall", **{"--width": width})
        states = (dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True))
        result = profiles.Isotherm(tuple(tension.interface(fluid, **state) for state in states))
    summary = {name: rows[name] for name in (*fractions, "eta", "density") if name in rows}
    summary |= result.table()
    if not temperature:
        del summary["temperature"]
    whole = result.profiles[0] if len(result.profiles) == 1 else result
    for line in result.notes:
        note(line)
    if out:
        display.write(summary if whole is result else whole.table(), out, overwrite)
    if plot:
        whole.plot(plot, overwrite=overwrite)
    display.deliver(spec.name, summary, None, json)
