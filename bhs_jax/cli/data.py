"""`bhs data`: what is read from a file."""

from pathlib import Path

from bhs_jax.cli import options
from bhs_jax.cli.options import DataOptions, argument
from bhs_jax.report.terminal import print_json


def data(
    reading: DataOptions,
    source: str = argument("DATA", "A data file, or a bundled data set."),
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Show a table as bhs reads it, or list the data sets of a ThermoML file.

    \b
    Examples:
      bhs data paper.xml
      bhs data paper.xml --compounds ethanol,water --property bubble_pressure --out vle.csv
    """
    from bhs_jax.cli.display import Display
    from bhs_jax.data.reading.thermoml import list_thermoml
    from bhs_jax.data.shown_units import LAB, MODEL, REDUCED

    if options.is_thermoml(source) and not reading.keywords():
        table = list_thermoml(source)
    else:
        table = reading.read(source)
    display = Display(LAB, MODEL, ()) if table._physical else Display(REDUCED, REDUCED, ())
    if out:
        display.write(dict(table), out, overwrite)
    if json:
        print_json({"source": table.source, **display.json(table)})
    elif out:
        print(f"Wrote {table.n_rows:,} rows to {out}.")
    else:
        display.print(table, table.citation)
