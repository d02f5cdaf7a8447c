"""`bhs saturation`: the coexistence curves of a pure fluid."""

from pathlib import Path
from typing import Any

from bhs_jax._base import messages
from bhs_jax.cli import options, values
from bhs_jax.cli.options import ModelOptions, Texts, option
from bhs_jax.data.quantities import LAB_UNITS, dimension
from bhs_jax.report.terminal import print_json, print_table

_LOWEST_IN_KELVIN = 20.0  # a model with a lower critical temperature is taken to be reduced


def saturation(
    model: ModelOptions,
    temperature: Texts = option(
        "VALUES",
        f"kT, in K for a real fluid: {values.RANGE_HELP}. By default from half the critical "
        "temperature up to it.",
    ),
    vapor_model: Path | None = option("FILE", "The model file of a theory for the vapor."),
    units: str | None = option(
        "si|model",
        "si takes the parameters to be in angstrom and kelvin, and gives K, bar, mol/L and "
        "kJ/mol; it is the default if the critical temperature exceeds 20. model converts "
        "nothing.",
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
      bhs saturation pc-saft --segments 2.002 --set sigma=3.6184 --set epsilon=208.11
      bhs saturation kihara --set epsilon=1 --set sigma=1 --temperature 0.7:1.1:5 --json
    """
    from bhs_jax.data.writer import write_data
    from bhs_jax.report.coexistence_plot import plot_coexistence
    from bhs_jax.specs.model_files import load_model
    from bhs_jax.studies.coexistence import coexistence_curves

    if units is not None:
        messages.one_of("--units", units.lower(), ("si", "model"))
    temperatures = values.numbers("--temperature", temperature or [], "temperature")
    spec, vapor = model.spec(), load_model(vapor_model) if vapor_model else None
    curves, critical = coexistence_curves(spec.build(), vapor, sorted(temperatures))
    if out:
        write_data(curves, out, overwrite=overwrite)

    highest = critical["temperature"] if critical else curves["temperature"][-1]
    physical = units.lower() == "si" if units else highest > _LOWEST_IN_KELVIN
    unit_names = {kind: unit for kind, (unit, _) in LAB_UNITS.items() if physical}
    if physical:
        curves, critical = _in_lab_units(curves), critical and _in_lab_units(critical)
    title = f"{model.fluid[0]} ({spec.name})" if model.fluid else spec.name

    if plot:
        plot_coexistence(curves, critical, physical, title, plot, overwrite)
    if json:
        print_json({"model": spec.name, "units": unit_names, "critical_point": critical, **curves})
        return
    print_table({n + f" [{LAB_UNITS[dimension(n)][0]}]" * physical: c for n, c in curves.items()})
    if critical:
        parts = (f"{key} {value:.6g} {unit_names.get(key, '')}" for key, value in critical.items())
        print(f"\nCritical point: {', '.join(map(str.strip, parts))}")


def _in_lab_units(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: value / LAB_UNITS[dimension(name)][1] for name, value in columns.items()}
