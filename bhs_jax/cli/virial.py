"""`bhs virial`: sampled virial coefficients."""

from pathlib import Path
from typing import Any

from bhs_jax._base import messages
from bhs_jax._base.progress import part
from bhs_jax.cli import options, values
from bhs_jax.cli.options import MOLECULE_HELP, argument, option
from bhs_jax.report.terminal import print_json, print_table, progress_bar

_CROSS = ("B2_12", "B3_112", "B3_122")


def virial(
    molecules: list[str] = argument("MOLECULE...", f"{MOLECULE_HELP} Each gets a row."),
    order: int | None = option("N", "The last coefficient; by default the highest that all allow."),
    x: str | None = option("X1,X2,...", "Mole fractions, for the coefficients of 'A + B'."),
    samples: float = option("N", "Configurations for each molecule, such as 1e7.", 1_000_000),
    seed: int = options.SEED,
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Sample virial coefficients.

    A rigid molecule gets B2 to B5. A freely jointed one, a spherocylinder and a mixture get B2 and
    B3. 'A + B' without --x gets its cross coefficients, B2_12, B3_112 and B3_122.

    B_n is in L^(3(n-1)). The printed table also has it over the molecular volume to the power
    n - 1. `bhs fit` and `bhs compare` take a written table of B2, B3, ... as it is.

    \b
    Examples:
      bhs virial sphere
      bhs virial 'chain(4)' 'chain(6, bond_length=0.5)' --out virials.csv
      bhs virial 'smiles("c1ccccc1") + sphere(3)' --order 2 --samples 1e7 --json
    """
    import numpy as np

    from bhs_jax.data.writer import write_data
    from bhs_jax.simulation.kinds import as_components, as_kinds, measures
    from bhs_jax.simulation.virials import HIGHEST, checked_order, cluster_weights, sample_virials
    from bhs_jax.specs.molecule_specs import format_molecules

    fluids = [as_components(options.components(text)) for text in molecules]
    mixed = values.numbers("--x", x) if x else None
    most = max(map(len, fluids))
    messages.ignored("there is no mixture", **{"--x": x if most == 1 else None})
    fractions = [mixed if len(fluid) > 1 else None for fluid in fluids]
    asked = HIGHEST if order is None else order
    order = min(checked_order(as_kinds(fluid)[0], asked) for fluid in fluids)
    for fluid, own in zip(fluids, fractions, strict=True):
        cluster_weights(len(fluid), order, own)  # refuse the last one before sampling the first
    rows, shown = [], []
    with progress_bar("Sampling") as report:
        for k, (fluid, own) in enumerate(zip(fluids, fractions, strict=True)):
            # A seed each, so that the rows are independent.
            given: dict[str, Any] = {"x": own, "samples": samples, "seed": seed + k}
            found = sample_virials(fluid, order, **given, progress=part(report, k, len(fluids)))
            row: dict[str, Any] = {"molecule": format_molecules(fluid)}
            shares = np.pad(own or [1.0], (0, most - len(own or [1.0])))
            row |= {f"x_{k}": share for k, share in enumerate(shares, 1) if mixed and most > 1}
            cross, orders = len(fluid) > 1 and not own, np.arange(2, order + 1)
            names = _CROSS[: len(found[0])] if cross else [f"B{n}" for n in orders]
            for name, value, error in zip(names, *found, strict=True):
                row |= {name: value, f"{name}_err": error}
            shown.append({"n": names if cross else orders, "B_n": found[0], "B_n_err": found[1]})
            if not cross:
                row["molecular_volume"] = shares[: len(fluid)] @ [measures(m)[2] for m in fluid]
                scale = row["molecular_volume"] ** (orders - 1)
                shown[-1] |= {"reduced": found[0] / scale, "reduced_err": found[1] / scale}
            rows.append(row)
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = {name: [row.get(name, np.nan) for row in rows] for name in names}
    if out:
        write_data(columns, out, overwrite=overwrite)
    if json:
        print_json(columns)
        return
    for text, table in zip(molecules, shown, strict=True):
        print_table(table, title=text)
