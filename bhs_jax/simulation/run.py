"""Monte Carlo simulation of hard molecules, at fixed volume or at fixed pressure."""

import inspect
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax._base.output import check_writable
from bhs_jax._base.progress import Progress, announced, part, reporter
from bhs_jax.data.table import Table
from bhs_jax.simulation import diagnosis
from bhs_jax.simulation.export import write_frames
from bhs_jax.simulation.forecast import guessed_boxes, shortest_box
from bhs_jax.simulation.integration import integrated
from bhs_jax.simulation.kinds import Component
from bhs_jax.simulation.runner import Keeping, Run, noting_interrupts, outcome, run_one
from bhs_jax.simulation.settings import Settings, checked_settings

OPTIONS = tuple(inspect.signature(checked_settings).parameters)
CHECKPOINT_SECONDS = 30.0


def simulate(
    molecules: Component | Sequence[Component],
    pressure: Numbers | None = None,
    *,
    eta: Numbers | None = None,
    density: Numbers | None = None,
    x: Numbers | None = None,
    temperature: float = 1.0,
    n_molecules: int = 256,
    cycles: int = 20_000,
    equilibration: int | None = None,
    replicas: int = 1,
    start: str = "isotropic",
    method: str | None = None,
    seed: int = 0,
    checkpoint: FilePath | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    xyz: FilePath | None = None,
    frames: int = 1,
    overwrite: bool = False,
    progress: Progress = True,
    chemical_potential: bool = False,
) -> Table:
    """Simulate a hard fluid by Monte Carlo in a periodic cube, with a row for each state.

    At a given `eta` or `density` it measures Z, and corrects it to infinitely many molecules.
    At a given `pressure` it measures the density, far less precisely. Jamming, slow relaxation,
    drift, an ordered phase and a small box each raise a RuntimeWarning, which is repeated in the
    table's `notes`.

    Args:
        molecules: one or several. A Molecule with positions is rigid, and one without is freely
            jointed. A `Body.spherocylinder` serves too.
        pressure: one or a list. At the default temperature it is P/kT, per L^3.
        eta: packing fractions, in place of pressures.
        density: molecules per L^3, in place of pressures.
        x: the mole fractions of a mixture, or such a list for each row. They are rounded to
            whole molecules. A component with 0 gets its chemical potential at infinite dilution.
        temperature: kT, in the energy unit of the pressure. Only their ratio matters.
        n_molecules: 2 to 20,000.
        cycles: the cycles to average over, rounded up to a multiple of 5. Each moves every
            molecule, and every sphere of a flexible one, a few times.
        equilibration: the cycles before those, in which the steps are tuned. By default the most
            of 2000, cycles/5 and, at fixed pressure, 8 n_molecules.
        replicas: independent chains for each row, whose results are pooled.
        start: "isotropic", in random directions; or "aligned", parallel, for a nematic phase,
            which needs a long equilibration.
        method: "event-chains", on the CPU's cores; or "sweeps", on any device, for rigid
            molecules of spheres. Those at fixed pressure use sweeps by default.
        seed: the same seed gives the same table, on any number of cores or devices.
        checkpoint: a file to keep the run in. If it exists the run resumes from it, and ends
            exactly as an unbroken one would; more `cycles` extend it. One of other settings is
            refused, never replaced.
        checkpoint_seconds: the time between checkpoints.
        xyz: a file for the configurations, as extended XYZ.
        frames: the configurations to export from each chain, evenly spaced up to the last.
        overwrite: allow an existing `xyz` file to be replaced.
        progress: whether a long run prints its progress on standard error; or a function, which
            is called with the fraction done.
        chemical_potential: also where few test molecules fit, by integration along the isotherm.
            That takes twice as long for a pure fluid, and five times for a binary.

    Returns:
        The columns molecule, x_1, ... (for a mixture), eta, density, pressure, Z, S2 and mu_res
        (or mu_res_1, ...), each with its `_err` if it was measured; insertions; the acceptance
        rates; n_molecules, cycles and replicas. At fixed volume also finite_size, which was added
        to Z, and memory, which is near 0 if the molecules relaxed. Where under 30 test molecules
        could be inserted and nothing was integrated, mu_res is empty and a note says so; if that
        holds for every row, the column is left out.
    """
    settings = prepared(
        molecules=molecules,
        pressure=pressure,
        eta=eta,
        density=density,
        x=x,
        temperature=temperature,
        n_molecules=n_molecules,
        cycles=cycles,
        equilibration=equilibration,
        replicas=replicas,
        start=start,
        method=method,
        seed=seed,
        frames=frames,
        chemical_potential=chemical_potential,
    )
    return simulated(settings, checkpoint, checkpoint_seconds, xyz, overwrite, progress)[1]


def simulated(
    settings: Settings,
    checkpoint: FilePath | None,
    checkpoint_seconds: float,
    xyz: FilePath | None,
    overwrite: bool,
    progress: Progress,
) -> tuple[Run, Table]:
    kept = None if checkpoint is None else check_writable(checkpoint, overwrite=True)
    export = None if xyz is None else check_writable(xyz, overwrite)
    notes: list[str] = []
    keeping = Keeping(kept, checked_interval(checkpoint_seconds, kept), teller(progress, notes))
    messages.ignored("there is no xyz file", frames=settings.frames != 1 and not (export or kept))
    if kept and export and kept.resolve() == export.resolve():
        raise ValueError(f"checkpoint and xyz are both {kept}; they need a file each")
    stages = 1 + settings.chemical_potential
    with (
        announced("Compiling and running the simulation", progress is not False),
        noting_interrupts(kept, reporter(progress, "Simulating")) as report,
    ):
        run = run_one(settings, keeping, part(report, 0, stages))
        folder = keeping._replace(path=kept and kept.with_name(f"{kept.name}.isotherms"))
        (result,) = integrated([outcome(run)], folder, part(report, 1, stages))
    if export and jax.process_index() == 0:
        write_frames(export, run.record, run.settings, run.method, overwrite)
    notes += result.remarks + diagnosis.missing_potentials(result.columns, settings)
    notes += diagnosis.concerns(result.flags, settings)
    warn_of_concerns(notes)
    return run, Table(result.columns, source="simulation", notes=notes)


def teller(progress: Progress, notes: list[str]) -> Callable[[str], None]:
    """What is said of a checkpoint is a note; with the progress, it is also printed at once."""

    def tell(line: str) -> None:
        notes.append(diagnosis.Told(line))
        if progress is not False:
            print(line, file=sys.stderr, flush=True)

    return tell


def warn_of_concerns(notes: list[str]) -> None:
    for line in notes:
        if isinstance(line, diagnosis.Concern):
            messages.warn(line, RuntimeWarning)


def prepared(**given: Any) -> Settings:
    """The checked settings. Those not given are the defaults of `simulate`."""
    defaults = inspect.signature(simulate).parameters
    with jax.enable_x64(True):
        settings = checked_settings(**{name: defaults[name].default for name in OPTIONS} | given)
    _check_box(settings)
    if flexible := [kind for kind in settings.kinds if kind.tree]:
        from bhs_jax.simulation.events.conformers import alone  # which loads numba

        alone(flexible, np.random.default_rng(0))  # refuses one that has no room for itself
    return settings


def checked_interval(seconds: float, path: Path | None) -> float:
    interval = checks.scalar(
        "checkpoint_seconds", checks.at_least("checkpoint_seconds", seconds, 0)
    )
    unused = not path and float(interval) != CHECKPOINT_SECONDS
    messages.ignored("there is no checkpoint", checkpoint_seconds=unused)
    return float(interval)


def _check_box(settings: Settings) -> None:
    boxes, longest = guessed_boxes(settings), settings.extents.max()
    row, shortest = np.argmin(boxes), shortest_box(settings)
    if boxes[row] < shortest:
        least, better = (
            math.ceil(settings.n_molecules * (edge / boxes[row]) ** 3)
            for edge in (shortest, max(2.05 * longest, 1.5 * shortest))
        )
        raise ValueError(
            f"the box is too small for the molecule: at {settings.variable} "
            f"{settings.values[row]:g} its edge would be about {boxes[row] * settings.unit:.3g}, "
            f"and the molecule is {longest * settings.unit:.3g} long. n_molecules = "
            f"{settings.n_molecules} must be at least {least}, and better {better}"
        )
