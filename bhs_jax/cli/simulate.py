"""`bhs simulate`: NpT Monte Carlo of rigid molecules."""

import dataclasses
import warnings
from pathlib import Path

from bhs_jax.cli import options, values
from bhs_jax.cli.options import MOLECULE_HELP, Texts, argument, option
from bhs_jax.report.terminal import note, print_json, print_table, progress_bar

_NOT_PRINTED = ("molecule", "n_molecules", "cycles", "replicas")


@dataclasses.dataclass
class _Run:
    """The options that `simulate` takes as they are."""

    n_molecules: int = option("N", "In the box: 2 to 20,000.", 256)
    cycles: int = option("N", "To average over; each moves every molecule twice.", 20_000)
    equilibration: int | None = option("N", "Cycles before those; by default 2000 or more.")
    replicas: int = option("N", "Independent chains for each row.", 1)
    start: str = option("NAME", "isotropic, or aligned for a nematic phase.", "isotropic")
    seed: int = options.SEED
    checkpoint: Path | None = option("FILE", "Keep the run here; the same command then resumes it.")
    checkpoint_seconds: float = option("S", "The time between checkpoints.", 30.0)
    xyz: Path | None = option("FILE", "Write configurations as extended XYZ.")
    frames: int = option("N", "Configurations to write from each chain.", 1)


def simulate(
    molecules: list[str] = argument("MOLECULE...", f"{MOLECULE_HELP} Several make a mixture."),
    pressure: list[str] = option("VALUES", f"P/kT: {values.RANGE_HELP}. Or as '100,200 MPa'.", ...),
    temperature: float | None = option("K", "Needed with a pressure that has a unit."),
    x: Texts = options.MIXTURES,
    *,
    settings: _Run,
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Simulate rigid molecules by NpT Monte Carlo.

    There is a row for each pressure and mixture, which `bhs fit` and `bhs compare` take as it is.
    A tangent chain is rigid only with its bond length: 'chain(4, bond_length=1)'.

    \b
    Examples:
      bhs simulate 'chain(2, bond_length=0.5)' --pressure 1,2,4 --out dimers.csv
      bhs simulate sphere 'linear([1, 1, 1])' --x 0.5,0.5 --pressure 1 --xyz last.xyz
      bhs simulate 'smiles("CC(C)(C)C")' --pressure '50,100 MPa' --temperature 300 \\
        --checkpoint run.npz --out neopentane.csv
    """
    import numpy as np

    from bhs_jax.data.writer import write_data
    from bhs_jax.simulation.diagnosis import Concern
    from bhs_jax.simulation.npt import simulate as run
    from bhs_jax.specs.molecule_specs import build_molecule, read_specs

    if out and out.resolve() in [p.resolve() for p in (settings.checkpoint, settings.xyz) if p]:
        raise ValueError(f"--out, --checkpoint and --xyz need a file each, not both {out}")
    pressures = values.numbers("--pressure", pressure, "pressure")
    if temperature is None and not all(map(_is_plain, pressure)):
        raise ValueError("a pressure with a unit needs --temperature, in K")
    mixtures = values.mixtures(x)
    components = [build_molecule(spec) for spec in read_specs(list(molecules), Path())]
    with progress_bar("Simulating") as report, warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        table = run(
            components,
            pressures * max(len(mixtures), 1),
            x=np.repeat(mixtures, len(pressures), axis=0) if mixtures else None,
            temperature=1.0 if temperature is None else temperature,
            **vars(settings),
            overwrite=overwrite,
            progress=report,
        )
    if out:
        write_data(table, out, overwrite=overwrite)
    if json:
        print_json({**table, "notes": table.notes})
    else:
        print_table({name: table[name] for name in table if name not in _NOT_PRINTED}, digits=5)
    for line in table.notes:
        if not isinstance(line, Concern):  # of which the run has warned
            note(line)


def _is_plain(text: str) -> bool:
    try:
        return bool(values.numbers("--pressure", text))
    except ValueError:
        return False
