"""Running checked settings to their end: one fluid, or many on all cores."""

import contextlib
import contextvars
import hashlib
import json
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base.progress import Report
from bhs_jax._base.threads import cores
from bhs_jax.simulation import averages, diagnosis, relaxation
from bhs_jax.simulation import checkpoint as checkpoints
from bhs_jax.simulation.record import Bins, Record, Schedule, extended, new_record
from bhs_jax.simulation.rounds import Method
from bhs_jax.simulation.settings import EVENT_CHAINS, SWEEPS, Settings
from bhs_jax.simulation.sweeps.batch import on_one_device
from bhs_jax.simulation.sweeps.method import Sweeps

_SECONDS_BETWEEN_REPORTS = 0.25


class Keeping(NamedTuple):
    """Where and how often runs are saved, and who is told that one resumes."""

    path: Path | None  # a file for one fluid, and a folder for many
    seconds: float
    tell: Callable[[str], None] = lambda _: None


class Run(NamedTuple):
    settings: Settings
    method: Method
    record: Record


class Outcome(NamedTuple):
    settings: Settings
    columns: dict[str, Any]
    remarks: list[str]
    flags: dict[str, np.ndarray]


def method_for(settings: Settings) -> Method:
    if settings.method != EVENT_CHAINS:
        return Sweeps(settings)
    from bhs_jax.simulation.events.method import EventChains  # which loads numba

    return EventChains(settings)


def run_one(settings: Settings, keeping: Keeping, report: Report, start: Path | None = None) -> Run:
    """It goes on from the checkpoint `start`, or else from its own."""
    method, path = method_for(settings), keeping.path
    if (start := start or path) and start.exists():
        stored = checkpoints.read(start)
        record, settings = checkpoints.resumed(stored, settings, method)
        keeping.tell(_resuming(stored, record, settings, method))
    else:
        record = new_record(settings, method)
    schedule = Schedule(settings, method)
    saved = -math.inf  # the first is written at once, so that an unwritable file fails early
    try:
        while (done := int(record.done)) < schedule.total:
            if path and time.monotonic() - saved >= keeping.seconds:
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
    return Run(settings, method, record)


def _resuming(
    stored: checkpoints.Stored, record: Record, settings: Settings, method: Method
) -> str:
    earlier, share = (
        stored.header["settings"]["cycles"],
        record.done / Schedule(settings, method).total,
    )
    if earlier < settings.cycles:
        return f"Extending the run in {stored.path} from {earlier} to {settings.cycles} cycles."
    if share == 1:
        return f"The run in {stored.path} was finished already; more cycles would extend it."
    return f"Resuming the run in {stored.path} at {int(100 * share)} %."


def _save(path: Path, record: Record, settings: Settings) -> None:
    if jax.process_index() == 0:
        checkpoints.save(path, record, settings)


@contextlib.contextmanager
def noting_interrupts(path: Path | None, report: Report) -> Iterator[Report]:
    """A report to use, after which an interrupt carries a note of what became of the run."""
    fractions = [0.0]

    def remember(fraction: float) -> None:
        fractions[0] = fraction
        report(fraction)

    try:
        yield remember
    except KeyboardInterrupt as interrupt:
        kept = f"The run is saved in {path}: repeat it with the same settings to resume."
        lost = "Nothing was saved; a checkpoint would keep the run."
        at = f"Interrupted at {int(100 * fractions[0])} %."
        interrupt.add_note(f"{at} {kept if path and path.exists() else lost}")
        raise


def bins_of(run: Run) -> Bins:
    return averages.by_row(run.record.bins, run.settings)


def outcome(run: Run) -> Outcome:
    (settings, method, record), bins = run, bins_of(run)
    memory = relaxation.memory(record, settings, method)
    columns = averages.result_columns(bins, settings, method)
    if not settings.at_pressure or settings.method == EVENT_CHAINS:
        columns["memory"] = memory.max(axis=1)
    remarks = diagnosis.remarks(bins, settings, method)
    return Outcome(settings, columns, remarks, diagnosis.flags(record, bins, memory, settings))


def run_many(plans: list[Settings], keeping: Keeping, report: Report) -> list[Outcome]:
    """Each fluid in a thread, the longest first. An interrupt or an error stops and saves all."""
    costs = np.array(
        [(p.cycles + p.equilibration) * p.replicas * (p.counts @ p.sizes).sum() for p in plans]
    )
    done, stop, folder = np.zeros(len(plans)), threading.Event(), keeping.path
    starts = _starts(plans, folder) if folder else [None] * len(plans)
    if begun := sum(map(bool, starts)):
        keeping.tell(f"Resuming or extending {begun} of {len(plans)} runs, from {folder}.")

    def one(number: int) -> Outcome:
        def note(fraction: float) -> None:
            done[number] = fraction
            if stop.is_set():
                raise CancelledError

        path = folder and _path_in(folder, plans[number])
        run = run_one(plans[number], Keeping(path, keeping.seconds), note, starts[number])
        done[number] = 1
        return outcome(run)

    # Sweeps on several devices wait for each other, so they must be sent in one order.
    in_turn = not on_one_device() and any(plan.method == SWEEPS for plan in plans)
    with ThreadPoolExecutor(1 if in_turn else cores()) as pool:
        order = np.argsort(-costs, kind="stable")
        jobs = {
            number: pool.submit(contextvars.copy_context().run, one, number) for number in order
        }
        try:
            waiting = set(jobs.values())
            while waiting:
                ended, waiting = wait(waiting, _SECONDS_BETWEEN_REPORTS, FIRST_EXCEPTION)
                for job in ended:
                    job.result()
                report(float(np.sum(done * costs) / costs.sum()))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return [jobs[number].result() for number in range(len(plans))]


def _path_in(folder: Path, plan: Settings) -> Path:
    digest = hashlib.sha256(json.dumps(plan.as_plain()).encode()).hexdigest()
    return folder / f"{digest[:16]}.npz"


def _starts(plans: list[Settings], folder: Path) -> list[Path | None]:
    """For each plan its own checkpoint, or else the longest of fewer cycles, if there is any."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; many fluids need a folder of checkpoints")
    folder.mkdir(exist_ok=True)
    by_seed: dict[int, list[checkpoints.Stored]] = {}
    for path in folder.glob("*.npz"):
        with contextlib.suppress(ValueError):  # not ours, or the run that owns it will refuse it
            stored = checkpoints.read(path, only_header=True)
            by_seed.setdefault(stored.header["settings"].get("seed"), []).append(stored)

    def start(plan: Settings) -> Path | None:
        if (path := _path_in(folder, plan)).exists():
            return path
        shorter = [each for each in by_seed.get(plan.seed, ()) if not any(each.differences(plan))]
        return max(shorter, key=lambda s: s.header["settings"]["cycles"]).path if shorter else None

    return list(map(start, plans))
