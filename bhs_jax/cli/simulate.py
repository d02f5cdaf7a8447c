"""`bhs simulate`: Monte Carlo at fixed volume or at fixed pressure."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bhs_jax._base import messages
from bhs_jax.cli import options, values
from bhs_jax.cli.options import MOLECULE_HELP, Texts, argument, flag, option
from bhs_jax.report.terminal import note, print_json, print_table, progress_bar

_NOT_PRINTED = ("molecule", "n_molecules", "cycles", "replicas", "pressure_err")


@dataclasses.dataclass
class _Run:
    """The options that `simulate` takes as they are."""

    n_molecules: int = option("N", "In the box: 2 to 20,000.", 256)
    cycles: int = option("N", "To average over; each moves every molecule.", 20_000)
    equilibration: int | None = option("N", "Cycles before those; by default 2000 or more.")
    replicas: int = option("N", "Independent chains for each row.", 1)
    start: str = option("NAME", "isotropic, or aligned for a nematic phase.", "isotropic")
    method: str | None = option("NAME", "event-chains; or sweeps, which also run on a GPU.")
    seed: int = options.SEED
    chemical_potential: bool = flag("--chemical-potential", "mu in a dense fluid too; slower.")
    checkpoint: Path | None = option("FILE", "Keep the run here, to resume it, or to add --cycles.")
    checkpoint_seconds: float = option("S", "The time between checkpoints.", 30.0)


def simulate(
    molecules: list[str] = argument(
        "MOLECULE...", f"{MOLECULE_HELP} Or 'spherocylinder(5)'. Several make a mixture."
    ),
    eta: Texts = option("VALUES", f"Packing fractions: {values.RANGE_HELP}."),
    density: Texts = option("VALUES", "Molecules per L^3. Or as '5,10 mol/L'."),
    pressure: Texts = option("VALUES", "P/kT. Or as '100,200 MPa'."),
    temperature: float | None = option("K", "Needed with a pressure that has a unit."),
    x: Texts = options.MIXTURES,
    each: bool = flag("--each", "A fluid of each MOLECULE; --checkpoint is then a folder."),
    *,
    settings: _Run,
    xyz: Path | None = option("FILE", "Write configurations as extended XYZ."),
    frames: int = option("N", "Configurations to write from each chain.", 1),
    structure: bool = flag("--structure", "Measure contact values, which --out then gets."),
    pair_correlation: Path | None = option("FILE", "Write g(r) as a table; as --structure."),
    plot: Path | None = option("FILE", "Draw g(r), as PNG, PDF or SVG; as --structure."),
    bin_width: float | None = option("L", "Of g(r); by default 0.02 of the largest diameter."),
    r_max: float | None = option("L", "Where g(r) ends."),
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Simulate hard molecules by Monte Carlo.

    Give --eta or --density to measure Z, or --pressure to measure the density. There is a row for
    each state and mixture, which `bhs fit` and `bhs compare` take as it is. 'chain(4)' is freely
    jointed, and 'chain(4, bond_length=1)' is the rigid rod.

    \b
    Examples:
      bhs simulate 'chain(8)' --eta 0.1:0.4:4 --out chains.csv
      bhs simulate 'chain(4)' --eta 0.1:0.4:4 --structure --out contacts.csv --plot g.png
      bhs simulate sphere 'linear([1, 1, 1])' --x 0.5,0.5 --pressure 1 --xyz last.xyz
      bhs simulate --each *.xyz 'spherocylinder(3) + sphere' --x 0.5,0.5 --eta 0.2,0.4 \\
        --checkpoint runs --out all.csv
      bhs simulate 'smiles("CC(C)(C)C")' --pressure '50,100 MPa' --temperature 300 \\
        --checkpoint run.npz --out neopentane.csv
    """
    import numpy as np

    from bhs_jax.data.writer import write_data
    from bhs_jax.simulation.campaign import simulate_many
    from bhs_jax.simulation.diagnosis import Told
    from bhs_jax.simulation.run import simulate as run
    from bhs_jax.simulation.structure import simulate_structure

    files = [p for p in (out, settings.checkpoint, xyz, pair_correlation, plot) if p]
    if twice := [p for p in files if sum(p.resolve() == other.resolve() for other in files) > 1]:
        raise ValueError(f"the outputs and --checkpoint need a file each, not both {twice[0]}")
    structure = structure or bool(pair_correlation or plot)
    if structure and each:
        raise ValueError("--structure is of one fluid, and cannot go with --each")
    shells: dict[str, Any] = {"bin_width": bin_width, "r_max": r_max}
    if not structure:
        messages.ignored("there is no --structure", **{"--bin-width": bin_width, "--r-max": r_max})
    given = {"eta": eta, "density": density, "pressure": pressure}
    if sum(map(bool, given.values())) != 1:
        raise ValueError("give one of --eta, --density and --pressure")
    ((name, texts),) = ((name, texts) for name, texts in given.items() if texts)
    states = values.numbers(f"--{name}", texts, None if name == "eta" else name)
    if temperature is None and not all(map(_is_plain, pressure or ())):
        raise ValueError("a pressure with a unit needs --temperature, in K")
    if each and (xyz or frames != 1):
        raise ValueError("--xyz and --frames export one fluid, and cannot go with --each")
    mixtures = values.mixtures(x)
    fluids = [options.components(text) for text in (molecules if each else [list(molecules)])]
    unmixed = each and all(len(components) == 1 for components in fluids)
    messages.ignored("no fluid is a mixture", **{"--x": unmixed and bool(mixtures)})

    def rows(components: list[Any]) -> dict[str, Any]:
        if not mixtures or (each and len(components) == 1):
            return {"molecules": components, name: states}
        x = np.repeat(mixtures, len(states), axis=0)
        return {"molecules": components, name: states * len(mixtures), "x": x}

    shared = vars(settings) | {"temperature": 1.0 if temperature is None else temperature}
    export: dict[str, Any] = {"xyz": xyz, "frames": frames, "overwrite": overwrite}
    with progress_bar("Simulating") as report, _as_it_runs():
        if each:
            table = simulate_many(list(map(rows, fluids)), **shared, progress=report)
        elif structure:
            pairs = simulate_structure(
                **rows(fluids[0]), **shared, **export, **shells, progress=report
            )
            table = pairs.contact_values
        else:
            table = run(**rows(fluids[0]), **shared, **export, progress=report)
    if pair_correlation:
        write_data(pairs.pair_correlation, pair_correlation, overwrite=overwrite)
    if out:
        write_data(table, out, overwrite=overwrite)
    if json:
        print_json(
            {**table, "notes": table.notes} | ({"states": pairs.states} if structure else {})
        )
    else:
        for printed in [pairs.states, table] if structure else [table]:
            shown = {name: printed[name] for name in printed if name not in _NOT_PRINTED}
            if each:
                shown["fluid"] = np.array(molecules)[table["fluid"]]
            print_table(shown, "Contact values" * (structure and printed is table), digits=5)
    for line in table.notes:
        if not isinstance(line, Told):
            note(line)
    if plot:
        pairs.plot(plot, overwrite=overwrite)


@contextlib.contextmanager
def _as_it_runs() -> Iterator[None]:
    """Show every warning, and what an interrupt did."""
    try:
        with warnings.catch_warnings(action="always", category=RuntimeWarning):
            yield
    except KeyboardInterrupt as interrupt:
        for line in getattr(interrupt, "__notes__", ()):
            note(line)
        raise


def _is_plain(text: str) -> bool:
    try:
        return bool(values.numbers("--pressure", text))
    except ValueError:
        return False
