"""Monte Carlo simulation of hard molecules, at fixed volume or at fixed pressure."""

import inspect
import math
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax._base.output import check_writable
from bhs_jax._base.progress import Progress, Report, announced, reporter
from bhs_jax.data.table import Table
from bhs_jax.simulation import averages, diagnosis, relaxation
from bhs_jax.simulation import checkpoint as checkpoints
from bhs_jax.simulation.export import write_frames
from bhs_jax.simulation.forecast import guessed_boxes
from bhs_jax.simulation.kinds import Component
from bhs_jax.simulation.record import Record, Schedule, extended, new_record
from bhs_jax.simulation.rounds import Method
from bhs_jax.simulation.settings import EVENT_CHAINS, Settings, checked_settings
from bhs_jax.simulation.sweeps.method import Sweeps

CHECKPOINT_SECONDS = 30.0
_SHORTEST_BOX = 1.15  # in lengths of the longest molecule
_SHORTEST_LISTED_BOX = 2.5  # in widths of the widest site, for the lists of event chains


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
            exactly as an unbroken one would. One of other settings is refused, never replaced.
        checkpoint_seconds: the time between checkpoints.
        xyz: a file for the configurations, as extended XYZ.
        frames: the configurations to export from each chain, evenly spaced up to the last.
        overwrite: allow an existing `xyz` file to be replaced.
        progress: whether a long run prints its progress on standard error; or a function, which
            is called with the fraction done.

    Returns:
        The columns molecule, x_1, ... (for a mixture), eta, density, pressure, Z, S2 and mu_res
        (or mu_res_1, ...), each with its `_err` if it was measured; insertions; the acceptance
        rates; n_molecules, cycles and replicas. At fixed volume also finite_size, which was added
        to Z, and memory, which is near 0 if the molecules relaxed. Where under 30 test molecules
        could be inserted, mu_res is empty and a note says so; if that holds for every row, the
        column is left out.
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
    )
    kept = None if checkpoint is None else check_writable(checkpoint, overwrite=True)
    export = None if xyz is None else check_writable(xyz, overwrite)
    interval = checked_interval(checkpoint_seconds, kept)
    messages.ignored("there is no xyz file", frames=frames != 1 and not (export or kept))
    if kept and export and kept.resolve() == export.resolve():
        raise ValueError(f"checkpoint and xyz are both {kept}; they need a file each")
    stepper = method_for(settings)
    with announced("Compiling and running the simulation", progress is not False):
        record = run(settings, stepper, kept, interval, reporter(progress, "Simulating"))
    if export and jax.process_index() == 0:
        write_frames(export, record, settings, stepper, overwrite)
    found = outcome(record, settings, stepper)
    concerns = diagnosis.concerns(found.flags, settings)
    for concern in concerns:
        warnings.warn(concern, RuntimeWarning, stacklevel=2)
    return Table(found.columns, source="simulation", notes=found.remarks + concerns)


class Outcome(NamedTuple):
    columns: dict[str, Any]
    remarks: list[str]
    flags: dict[str, np.ndarray]


def prepared(**given: Any) -> Settings:
    """The checked settings. Those not given are the defaults of `simulate`."""
    defaults = inspect.signature(simulate).parameters
    names = inspect.signature(checked_settings).parameters
    with jax.enable_x64(True):
        settings = checked_settings(**{name: defaults[name].default for name in names} | given)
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


def method_for(settings: Settings) -> Method:
    if settings.method != EVENT_CHAINS:
        return Sweeps(settings)
    from bhs_jax.simulation.events.method import EventChains  # which loads numba

    return EventChains(settings)


def run(
    settings: Settings, method: Method, path: Path | None, interval: float, report: Report
) -> Record:
    schedule, record = Schedule(settings, method), new_record(settings, method)
    if path and path.exists():
        record = checkpoints.load(path, record, settings)
    saved = -math.inf  # the first is written at once, so that an unwritable file fails early
    try:
        while (done := int(record.done)) < schedule.total:
            if path and time.monotonic() - saved >= interval:
                _save(path, record, settings)
                saved = time.monotonic()
            count = min(method.rounds_per_call, schedule.until_next_stop(done))
            with jax.enable_x64(True):
                chains, samples = method.advance(record.chains, done, count, schedule.equilibration)
            record = extended(record, chains, samples, schedule)
            report(float(record.done / schedule.total))
    finally:
        if path and saved > -math.inf:
            _save(path, record, settings)
    return record


def outcome(record: Record, settings: Settings, method: Method) -> Outcome:
    bins, memory = (
        averages.by_row(record.bins, settings),
        relaxation.memory(record, settings, method),
    )
    columns = averages.result_columns(bins, settings, method)
    if not settings.at_pressure or settings.method == EVENT_CHAINS:
        columns["memory"] = memory.max(axis=1)
    remarks = diagnosis.remarks(bins, columns, settings, method)
    return Outcome(columns, remarks, diagnosis.flags(record, bins, memory, settings))


def _check_box(settings: Settings) -> None:
    boxes, longest = guessed_boxes(settings), settings.extents.max()
    widest = 2 * max(kind.reach.max() for kind in settings.kinds)
    listed = _SHORTEST_LISTED_BOX * widest * (settings.method == EVENT_CHAINS)
    row, shortest = np.argmin(boxes), max(_SHORTEST_BOX * longest, listed)
    if boxes[row] < shortest:
        least, better = (
            math.ceil(settings.n_molecules * (edge / boxes[row]) ** 3)
            for edge in (shortest, max(2.05 * longest, 1.5 * listed))
        )
        raise ValueError(
            f"the box is too small for the molecule: at {settings.variable} "
            f"{settings.values[row]:g} its edge would be about {boxes[row] * settings.unit:.3g}, "
            f"and the molecule is {longest * settings.unit:.3g} long. n_molecules = "
            f"{settings.n_molecules} must be at least {least}, and better {better}"
        )


def _save(path: Path, record: Record, settings: Settings) -> None:
    if jax.process_index() == 0:
        checkpoints.save(path, record, settings)
