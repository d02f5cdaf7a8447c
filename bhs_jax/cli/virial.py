"""`bhs virial`: sampled virial coefficients of rigid molecules."""

from pathlib import Path
from typing import Any

from bhs_jax.cli import options
from bhs_jax.cli.options import MOLECULE_HELP, argument, option
from bhs_jax.report.terminal import print_json, print_table, progress_bar


def virial(
    molecules: list[str] = argument("MOLECULE...", f"{MOLECULE_HELP} Each gets a row."),
    order: int = option("N", "The last coefficient: 2 to 5.", 5),
    samples: float = option("N", "Configurations for each molecule, such as 1e7.", 1_000_000),
    seed: int = options.SEED,
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Sample the virial coefficients B2 to B5 of rigid molecules.

    B_n is in L^(3(n-1)). The printed table also has it over the molecular volume to the power
    n - 1. `bhs fit` and `bhs compare` take the written table as it is.

    \b
    Examples:
      bhs virial sphere
      bhs virial 'chain(4, bond_length=0.5)' 'chain(6, bond_length=0.5)' --out virials.csv
      bhs virial 'smiles("c1ccccc1")' --order 3 --samples 1e7 --json
    """
    import numpy as np

    from bhs_jax.data.writer import write_data
    from bhs_jax.geometry.fused import shape
    from bhs_jax.simulation.rigid import rigid_spheres
    from bhs_jax.simulation.virials import sample_virials
    from bhs_jax.specs.molecule_specs import build_molecule, format_molecules, read_specs

    specs = [read_specs(text, Path()) for text in molecules]
    if any(len(components) > 1 for components in specs):
        raise ValueError("virial coefficients are sampled for pure fluids, not for mixtures")
    built = [build_molecule(spec) for (spec,) in specs]
    for molecule in built:
        rigid_spheres(molecule)  # refuse the last one before sampling the first
    found = []
    with progress_bar("Sampling") as report:
        for row, molecule in enumerate(built):  # a seed each, so that the rows are independent

            def progress(fraction: float, row: int = row) -> None:
                report((row + fraction) / len(built))

            given: dict[str, Any] = {"samples": samples, "seed": seed + row, "progress": progress}
            found.append(sample_virials(molecule, order, **given))
    volumes = np.array([shape(molecule).volume for molecule in built])
    columns: dict[str, Any] = {"molecule": [format_molecules(molecule) for molecule in built]}
    for n, (value, error) in enumerate(np.transpose(found, (2, 1, 0)), 2):
        columns |= {f"B{n}": value, f"B{n}_err": error}
    columns["molecular_volume"] = volumes
    if out:
        write_data(columns, out, overwrite=overwrite)
    if json:
        print_json(columns)
        return
    orders = np.arange(2, order + 1)
    for text, volume, (value, error) in zip(molecules, volumes, found, strict=True):
        scale = volume ** (orders - 1)
        shown = {"n": orders, "B_n": value, "B_n_err": error}
        print_table(shown | {"reduced": value / scale, "reduced_err": error / scale}, title=text)
