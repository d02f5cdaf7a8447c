"""Monte Carlo simulation of rigid hard molecules at constant pressure."""

import math
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax._base.output import check_writable
from bhs_jax._base.progress import Progress, Report, reporter
from bhs_jax.data.table import Table
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.simulation import averages, batch, diagnosis
from bhs_jax.simulation import checkpoint as checkpoints
from bhs_jax.simulation.export import write_frames
from bhs_jax.simulation.forecast import Wandering, guessed_boxes
from bhs_jax.simulation.markov import MOST_ROUNDS
from bhs_jax.simulation.record import Record, Schedule, extended, new_record
from bhs_jax.simulation.settings import Settings, checked_settings
from bhs_jax.simulation.start import guessed_rooms

_SHORTEST_BOX = 1.15  # in lengths of the longest molecule
_WORK_PER_CALL = 10**5  # molecule-rounds of a small molecule: about a second on a CPU


def simulate(
    molecules: Molecule | Sequence[Molecule],
    pressure: Numbers,
    *,
    x: Numbers | None = None,
    temperature: float = 1.0,
    n_molecules: int = 256,
    cycles: int = 20_000,
    equilibration: int | None = None,
    replicas: int = 1,
    start: str = "isotropic",
    seed: int = 0,
    checkpoint: FilePath | None = None,
    checkpoint_seconds: float = 30.0,
    xyz: FilePath | None = None,
    frames: int = 1,
    overwrite: bool = False,
    progress: Progress = True,
) -> Table:
    """Simulate rigid molecules by NpT Monte Carlo in a periodic cube, with a row for each pressure.

    A cycle tries to translate and to rotate each molecule once, and to change the volume twice.
    The density is N/<V> under the weight V^(N-1) exp(-PV/kT), so an ideal gas has Z = 1 at any N.
    Drift, an ordered phase and a small box each raise a RuntimeWarning, which is repeated in the
    table's `notes`.

    Args:
        molecules: one or several. Each needs positions, unless it has only one or two spheres.
        pressure: one or a list. At the default temperature it is P/kT, per L^3.
        x: the mole fractions of a mixture, or such a list for each row. They are rounded to
            whole molecules. A component with 0 gets its chemical potential at infinite dilution.
        temperature: kT, in the energy unit of the pressure. Only their ratio matters.
        n_molecules: 2 to 20,000.
        cycles: the cycles to average over, rounded up to a multiple of 5.
        equilibration: the cycles before those, in which the start is compressed and the steps
            are tuned. By default the most of 2000, 8 n_molecules and cycles/5.
        replicas: independent chains for each row, whose results are pooled.
        start: "isotropic", a gas; or "aligned", loose columns of parallel molecules, for a nematic
            phase. That one is compressed only by the pressure, and needs a long equilibration.
        seed: the same seed gives the same table, on any number of devices.
        checkpoint: a file to keep the run in. If it exists the run resumes from it, and ends
            exactly as an unbroken one would. One of other settings is refused, never replaced.
        checkpoint_seconds: the time between checkpoints.
        xyz: a file for the configurations, as extended XYZ.
        frames: the configurations to export from each chain, evenly spaced up to the last.
        overwrite: allow an existing `xyz` file to be replaced.
        progress: whether a long run prints its progress on standard error; or a function, which
            is called with the fraction done.

    Returns:
        The columns molecule, x_1, ... (for a mixture), pressure; density, eta, Z, S2 and mu_res
        (or mu_res_1, ...), each with its `_err`; insertions; the acceptance rates; n_molecules,
        cycles and replicas. Where under 30 test molecules could be inserted, mu_res is empty
        and a note says so; if that holds for every row, the column is left out.
    """
    with jax.enable_x64(True):
        counts = n_molecules, cycles, equilibration, replicas, frames
        settings = checked_settings(molecules, pressure, temperature, x, *counts, start, seed)
        _check_box(settings)
        seconds = checks.at_least("checkpoint_seconds", checkpoint_seconds, 0)
        interval = float(checks.scalar("checkpoint_seconds", seconds))
        kept = None if checkpoint is None else check_writable(checkpoint, overwrite=True)
        export = None if xyz is None else check_writable(xyz, overwrite)
        messages.ignored("there is no xyz file", frames=frames != 1 and not (export or kept))
        messages.ignored("there is no checkpoint", checkpoint_seconds=not kept and interval != 30)
        if kept and export and kept.resolve() == export.resolve():
            raise ValueError(f"checkpoint and xyz are both {kept}; they need a file each")
        record = _run(settings, kept, interval, reporter(progress, "Simulating"))
    if export and jax.process_index() == 0:
        write_frames(export, record, settings, overwrite)
    bins = averages.by_row(record.bins, settings)
    wandering = Wandering(bins.volume / bins.rounds, settings)
    columns = averages.result_columns(bins, wandering, settings)
    concerns = diagnosis.concerns(record, bins, wandering, columns, settings)
    for concern in concerns:
        warnings.warn(concern, RuntimeWarning, stacklevel=2)
    notes = diagnosis.remarks(bins, wandering, columns, settings) + concerns
    return Table(columns, source="simulation", notes=notes)


def _check_box(settings: Settings) -> None:
    boxes, longest = guessed_boxes(settings), settings.species.extent.max()
    row = np.argmin(boxes)
    if boxes[row] < _SHORTEST_BOX * longest:
        least, better = (
            math.ceil(settings.n_molecules * (lengths * longest / boxes[row]) ** 3)
            for lengths in (_SHORTEST_BOX, 2.05)
        )
        raise ValueError(
            f"the box is too small for the molecule: at pressure {settings.pressure[row]:g} its "
            f"edge would be about {boxes[row] * settings.unit:.3g}, and the molecule is "
            f"{longest * settings.unit:.3g} long. n_molecules = {settings.n_molecules} must be "
            f"at least {least}, and better {better}"
        )


def _run(settings: Settings, path: Path | None, interval: float, report: Report) -> Record:
    schedule, record = Schedule(settings), new_record(settings)
    if path and path.exists():
        record = checkpoints.load(path, record, settings)
    rooms = guessed_rooms(settings, tiled=batch.on_cpu())
    work = settings.n_molecules * (1 + len(settings.species.radii) ** 2 / 64)
    work *= len(record.chains.pressure) if batch.on_cpu() else 1
    rounds_per_call = int(np.clip(_WORK_PER_CALL / work, 1, MOST_ROUNDS))
    saved = -math.inf  # the first is written at once, so that an unwritable file fails early
    try:
        while record.done < schedule.total:
            if path and time.monotonic() - saved >= interval:
                _save(path, record, settings)
                saved = time.monotonic()
            next_frame = schedule.frames[schedule.frames > record.done][0]
            count = int(min(rounds_per_call, next_frame - record.done))
            plan = np.array([record.done, count, schedule.equilibration])
            chains, samples, rooms = batch.advance_all(record.chains, settings.species, plan, rooms)
            record = extended(record, chains, samples, count, schedule)
            report(float(record.done / schedule.total))
    finally:
        if path and saved > -math.inf:
            _save(path, record, settings)
    return record


def _save(path: Path, record: Record, settings: Settings) -> None:
    if jax.process_index() == 0:
        checkpoints.save(path, record, settings)
