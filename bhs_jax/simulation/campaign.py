"""Many different fluids in one run."""

import contextvars
import hashlib
import inspect
import json
import threading
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, checks, messages
from bhs_jax._base.progress import Progress, Report, announced, reporter
from bhs_jax._base.threads import cores
from bhs_jax.data.quantities import VARIABLES
from bhs_jax.data.table import Table
from bhs_jax.simulation import diagnosis, run
from bhs_jax.simulation.settings import SWEEPS, Settings, checked_settings
from bhs_jax.simulation.sweeps.batch import on_one_device

_OPTIONS = [name for name in inspect.signature(checked_settings).parameters if name != "frames"]
_SECONDS_BETWEEN_REPORTS = 0.25


def simulate_many(
    fluids: Sequence[Any],
    *,
    seed: int = 0,
    checkpoint: FilePath | None = None,
    checkpoint_seconds: float = run.CHECKPOINT_SECONDS,
    progress: Progress = True,
    **settings: Any,
) -> Table:
    """Simulate many fluids on all cores, into one table. All are checked before any begins.

    Args:
        fluids: for each, its molecule; a list of them for a mixture; or a dict of arguments of
            `simulate`, such as {"molecules": [a, b], "x": [0.2, 0.8], "eta": 0.3}.
        seed: fluid k, counted from 0, gets the rows that `simulate` gives with the seed + k,
            unless its dict has a seed.
        checkpoint: a folder, in which each fluid keeps a checkpoint named for its settings. The
            same call resumes, and one with more fluids at the end runs only those.
        checkpoint_seconds: the time between a fluid's checkpoints.
        progress: as for `simulate`.
        **settings: arguments of `simulate` for every fluid whose dict lacks them, but for those
            that export configurations.

    Returns:
        The columns of `simulate`, empty where a fluid has none; `fluid`, which is k; and `flags`,
        which is "ok", or the row's warnings: jammed, drift, unrelaxed, nematic, lattice and
        small-box.
    """
    if not isinstance(fluids, list | tuple) or not fluids:
        raise ValueError(f"fluids must be a list of one or more, not {fluids!r}")
    plans = [_planned(k, fluid, settings, seed) for k, fluid in enumerate(fluids)]
    folder = None if checkpoint is None else Path(checkpoint)
    interval = run.checked_interval(checkpoint_seconds, folder)
    if folder:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(
                f"{folder} is a file; many fluids need a folder of checkpoints"
            )
        folder.mkdir(exist_ok=True)
    with announced("Compiling and running the simulations", progress is not False):
        outcomes = _run_all(plans, folder, interval, reporter(progress, "Simulating"))
    return _joined(plans, outcomes)


def _planned(number: int, fluid: Any, shared: dict[str, Any], seed: int) -> Settings:
    own = dict(fluid) if isinstance(fluid, Mapping) else {"molecules": fluid}
    if own.keys() & set(VARIABLES):
        shared = {name: value for name, value in shared.items() if name not in VARIABLES}
    given = {"molecules": None, **shared, "seed": checks.whole_number("seed", seed) + number, **own}
    try:
        for name in given:
            messages.one_of("setting", name, _OPTIONS)
        return run.prepared(**given)
    except ValueError as error:
        raise ValueError(f"fluid {number}: {error}") from None


def _run_all(
    plans: list[Settings], folder: Path | None, interval: float, report: Report
) -> list[run.Outcome]:
    """Each fluid in a thread, the longest first. An interrupt or an error stops and saves all."""
    costs = np.array(
        [(p.cycles + p.equilibration) * p.replicas * (p.counts @ p.sizes).sum() for p in plans]
    )
    done, stop = np.zeros(len(plans)), threading.Event()

    def one(number: int) -> run.Outcome:
        def note(fraction: float) -> None:
            done[number] = fraction
            if stop.is_set():
                raise CancelledError

        plan = plans[number]
        digest = hashlib.sha256(json.dumps(plan.as_plain()).encode()).hexdigest()
        path, method = folder and folder / f"{digest[:16]}.npz", run.method_for(plan)
        found = run.outcome(run.run(plan, method, path, interval, note), plan, method)
        done[number] = 1
        return found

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


def _joined(plans: list[Settings], outcomes: list[run.Outcome]) -> Table:
    most, parts, notes = max(len(plan.kinds) for plan in plans), [], []
    for number, (plan, found) in enumerate(zip(plans, outcomes, strict=True)):
        words = [
            " ".join(name for name, rows in found.flags.items() if rows[row]) or "ok"
            for row in range(plan.n_rows)
        ]
        first = {"fluid": number, "molecule": found.columns["molecule"]}
        last: dict[str, Any] = {"flags": words}
        if most > 1:
            first["x"] = last["x"] = np.pad(plan.x, ((0, 0), (0, most - len(plan.kinds))))
        if any(other.temperature != 1 for other in plans):
            first["temperature"] = plan.temperature
        parts.append(Table(first | found.columns | last))
        concerns = diagnosis.concerns(found.flags, plan)
        notes += [diagnosis.Concern(f"Fluid {number}: {concern}") for concern in concerns]
    for concern in notes:
        warnings.warn(concern, RuntimeWarning, stacklevel=3)
    columns = {
        name: np.concatenate([part.get(name, np.full(part.n_rows, np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    remarks = [diagnosis.CORRECTED] * (not all(plan.at_pressure for plan in plans))
    return Table(columns, source="simulation", notes=[*remarks, *notes])
