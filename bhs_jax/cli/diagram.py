"""`bhs diagram`: the phase diagram of a mixture."""

import dataclasses
from pathlib import Path
from typing import Any

from bhs_jax.cli import options, values
from bhs_jax.cli.display import UNITS, Display
from bhs_jax.cli.model_options import FluidOptions
from bhs_jax.cli.options import option
from bhs_jax.report.terminal import note, print_json, printable

_PRINTED_ROWS = 24
_LANDMARKS = (
    "azeotropes",
    "critical_points",
    "three_phase_points",
    "cricondenbar",
    "cricondentherm",
)


def diagram(
    model: FluidOptions,
    temperature: str | None = option("T", "For a binary's p-x-y diagram; in K for a real fluid."),
    pressure: str | None = option("P", "For a binary's T-x-y diagram, as in '1 atm'."),
    z: str | None = option(
        "Z1,Z2,...", "For the envelope of these mole fractions.", None, "--z", "--x"
    ),
    limits: str | None = option("LOW,HIGH", "Of the pressure, or of the temperature in T-x-y."),
    units: str | None = UNITS,
    out: Path | None = options.OUT,
    plot: Path | None = options.PLOT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Trace and draw a p-x-y, T-x-y or ternary diagram, or a phase envelope.

    A ternary diagram takes both --temperature and --pressure.
    It prints some of the points, and any azeotropes, critical points and three-phase lines.
    --out and --json have every point.

    \b
    Examples:
      bhs diagram --fluid ethanol,water --pressure '1 atm' --plot txy.png
      bhs diagram --fluid water,hexane --temperature '80 °C' --out pxy.csv --units si
      bhs diagram --fluid water,ethanol,toluene --temperature 300 --pressure '1 atm' --plot 3.png
      bhs diagram --fluid methane,butane --set k_ij=0.02 --z 0.7,0.3 --plot envelope.png
    """
    from bhs_jax.studies.diagrams import binary_diagram, phase_envelope
    from bhs_jax.studies.ternary import ternary_diagram

    if bool(z) == bool(temperature or pressure):
        raise ValueError(
            "give exactly one of --temperature, --pressure and --z; or for a ternary the first two"
        )
    ternary = bool(temperature and pressure)
    if ternary and limits:
        raise ValueError("a ternary diagram has no --limits")
    spec, level = model.spec(), "" if ternary else "temperature" if pressure else "pressure"
    typed = {
        k: [v]
        for k, v in (("temperature", temperature), ("pressure", pressure), (level, limits))
        if v
    }
    display = Display.of(spec, units, typed)
    given: Any = {
        name: values.numbers(f"--{name}", texts, name)
        for name, texts in typed.items()
        if name != level
    }
    if any(len(numbers) > 1 for numbers in given.values()):
        raise ValueError("a diagram is at one temperature or one pressure")
    ends: Any = limits and tuple(values.numbers("--limits", limits, level))
    state = {name: numbers[0] for name, numbers in given.items()}
    found: Any
    if z:
        found = phase_envelope(
            spec.build(), values.composition("--z", z, spec.molar_masses), limits=ends
        )
    elif ternary:
        found = ternary_diagram(spec.build(), **state)
    else:
        found = binary_diagram(spec.build(), **state, limits=ends)
    found, table = dataclasses.replace(found, _units=display.printed, _guess=""), found.table()
    for text in found._notes():
        note(text)
    if plot:
        found.plot(plot, overwrite=overwrite)
    if out:
        display.write(table, out, overwrite)
    if json:
        marks = {
            n: _stored(getattr(found, n), display, level, bool(z))
            for n in _LANDMARKS
            if hasattr(found, n)
        }
        print_json({"model": spec.name, **marks, **display.json(table)})
        return
    rows = sorted({*range(0, table.n_rows, table.n_rows // _PRINTED_ROWS + 1), table.n_rows - 1})
    title = f"{found._title()}: {len(rows)} of {table.n_rows} points"
    display.print(table._take(rows), title)
    print(printable("\n".join(["", *found._landmarks()])))


def _stored(landmark: Any, display: Display, level: str, of_envelope: bool) -> Any:
    if hasattr(landmark, "tolist"):  # a ternary's mole fractions
        return landmark.tolist()
    if not isinstance(landmark, tuple):
        return landmark and [_stored(each, display, level, of_envelope) for each in landmark]
    first, *rest = landmark
    named = (
        {"temperature": first, "pressure": rest[0]} if of_envelope else {level: first, "x_1": rest}
    )
    return display.stored.converted(named)
