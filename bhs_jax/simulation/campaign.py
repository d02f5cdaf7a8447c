"""Many different fluids in one run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, checks, messages
from bhs_jax._base.progress import Progress, announced, part, reporter
from bhs_jax.data.quantities import VARIABLES
from bhs_jax.data.table import Table
from bhs_jax.simulation import diagnosis, run
from bhs_jax.simulation.integration import integrated
from bhs_jax.simulation.runner import Keeping, Outcome, noting_interrupts, run_many
from bhs_jax.simulation.settings import Settings

_OPTIONS = [name for name in run.OPTIONS if name != "frames"]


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
            same call resumes, one with more cycles extends, and one with more fluids at the end
            runs only those.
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
    notes: list[str] = []
    interval = run.checked_interval(checkpoint_seconds, folder)
    keeping = Keeping(folder, interval, run.teller(progress, notes))
    stages = 1 + any(plan.chemical_potential for plan in plans)
    with (
        announced("Compiling and running the simulations", progress is not False),
        noting_interrupts(folder, reporter(progress, "Simulating")) as report,
    ):
        outcomes = run_many(plans, keeping, part(report, 0, stages))
        outcomes = integrated(outcomes, keeping, part(report, 1, stages))
    return _joined(plans, outcomes, notes)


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


def _joined(plans: list[Settings], outcomes: list[Outcome], notes: list[str]) -> Table:
    most, parts = max(len(plan.kinds) for plan in plans), []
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
        concerns: list[str] = [
            line for line in found.remarks if isinstance(line, diagnosis.Concern)
        ]
        concerns += diagnosis.concerns(found.flags, plan)
        notes += [diagnosis.Concern(f"Fluid {number}: {concern}") for concern in concerns]
    run.warn_of_concerns(notes)
    columns = {
        name: np.concatenate([part.get(name, np.full(part.n_rows, np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    remarks = [diagnosis.CORRECTED] * (not all(plan.at_pressure for plan in plans))
    return Table(columns, source="simulation", notes=[*remarks, *notes])
