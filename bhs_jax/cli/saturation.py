"""`bhs saturation`: the coexistence curves of a pure fluid."""

from dataclasses import replace
from pathlib import Path

from bhs_jax.cli import options, values
from bhs_jax.cli.display import Display
from bhs_jax.cli.model_options import DRAWS, FluidOptions
from bhs_jax.cli.options import Texts, option
from bhs_jax.data.shown_units import LAB, MODEL, REDUCED
from bhs_jax.report.terminal import print_json, printable

_KINDS = ("temperature", "pressure", "density", "energy")


def saturation(
    model: FluidOptions,
    temperature: Texts = option(
        "VALUES",
        f"kT, in K for a real fluid: {values.RANGE_HELP}. By default from half the critical "
        "temperature up to it.",
    ),
    pressure: Texts = option("VALUES", "In place of the temperatures, as in '1,5 bar'."),
    vapor_model: Path | None = option("FILE", "The model file of a theory for the vapor."),
    draws: int | None = DRAWS,
    units: str | None = option(
        "si|model",
        "si takes the parameters to be in angstrom and kelvin, and gives K, bar, mol/L and "
        "kJ/mol; it is the default for a real fluid. model converts nothing.",
    ),
    out: Path | None = options.OUT,
    plot: Path | None = options.PLOT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Print and plot the vapor pressure, densities and heat of vaporization of a pure fluid.

    The file of --out is in the model's units.

    \b
    Examples:
      bhs saturation back --fluid argon --plot argon.png
      bhs saturation pc-saft --fluid 'CCOC(C)=O' --pressure '1 atm'
      bhs saturation pc-saft --segments 2.002 --set sigma=3.6184 --set epsilon=208.11
      bhs saturation kihara --set epsilon=1 --set sigma=1 --temperature 0.7:1.1:5 --json
    """
    from bhs_jax.plots.coexistence_plot import plot_coexistence
    from bhs_jax.specs.model_files import load_model
    from bhs_jax.studies.coexistence import coexistence_curves

    typed = {"temperature": temperature, "pressure": pressure}
    if temperature and pressure:
        raise ValueError("give --temperature or --pressure, not both")
    given = {name: sorted(own) for name, own in values.combinations({}, **typed).items()}
    spec, vapor = model.spec(), load_model(vapor_model) if vapor_model else None
    display = Display.of(spec, units, {"pressure": pressure})
    curves, critical = coexistence_curves(spec.build(), vapor, given, model.drawn(spec, draws))
    shown = display.printed
    in_json = LAB if shown and shown is not MODEL else REDUCED
    if out:
        replace(display, stored=MODEL if shown else REDUCED).write(curves, out, overwrite)
    if plot:
        title = f"{spec.names[0]} ({spec.name})" if spec.names else spec.name
        plot_coexistence(
            shown.converted(curves),
            critical and shown.converted(critical),
            shown,
            title,
            plot,
            overwrite,
        )
    if json:
        names = {kind: in_json[kind].name for kind in _KINDS if in_json}
        top = critical and in_json.converted(critical)
        print_json(
            {"model": spec.name, "components": spec.names, "units": names, "critical_point": top}
            | in_json.converted(curves)
        )
        return
    display.print(curves)
    if critical:
        texts = (
            f" ± {shown.text(name, value, 2)}"
            if name.endswith("_err")
            else f", {name} {shown.text(name, value)}"
            for name, value in critical.items()
        )
        print(printable(f"\nCritical point:{''.join(texts)[1:]}"))
