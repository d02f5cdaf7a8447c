"""Chemical potentials of dense fluids, by integration along isotherms.

With a = ∫ (Z - 1) dη / η at fixed composition, and v the mean volume of a molecule,

    μ_i = (v_i / v) (a + Z - 1) + v_i d(a / v)/dt

where t leads at fixed η, in volume fractions, from this mixture to pure i. The slope is that of
a cubic through four isotherms, which is exact for the theories of spheres and convex bodies.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from bhs_jax._base.progress import Report
from bhs_jax.simulation import diagnosis
from bhs_jax.simulation.averages import component_suffixes
from bhs_jax.simulation.forecast import shortest_box
from bhs_jax.simulation.rounds import CYCLES_PER_ROUND
from bhs_jax.simulation.runner import Keeping, Outcome, run_many
from bhs_jax.simulation.settings import EVENT_CHAINS, Settings

# Gauss's rule in the root of η, which follows the dilute end of a long chain's isotherm too.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_SHARES, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, 2 * _WEIGHTS / (_ROOTS + 1)
_LEAST_SHARE, _FEWEST_CYCLES = 0.1, 200  # of a run's cycles, for the most dilute points
_TELLING = 0.5  # the share of η above which a run that is slow to relax spoils the integral
_STRIDE = 0.2  # the volume of the molecules that are added for a slope, over that of all
_ENOUGH = 0.01  # kT: an error of Widom's test that needs no integration
_SPOILING = ("jammed", "nematic", "lattice")


class _Isotherms(NamedTuple):
    """μ = weights · a of the isotherms, plus the share v_i / v of the row's own Z - 1."""

    counts: np.ndarray  # (isotherms, kinds)
    weights: np.ndarray  # (kinds, isotherms)


def integrated(outcomes: list[Outcome], keeping: Keeping, report: Report) -> list[Outcome]:
    """With the more precise of Widom's and the integrated potentials, where those are wanted."""
    rows = [
        (number, row)
        for number, each in enumerate(outcomes)
        for row in range(each.settings.n_rows * each.settings.chemical_potential)
        if not np.all(_potentials(each)[1, row] < _ENOUGH) and not each.flags["jammed"][row]
    ]
    if not rows:
        return outcomes
    isotherms = [_isotherms(outcomes[number], row) for number, row in rows]
    plans = [
        plan
        for (number, row), lines in zip(rows, isotherms, strict=True)
        for plan in _plans(outcomes[number], row, lines.counts)
    ]
    runs, outcomes = iter(run_many(plans, keeping, report)), list(outcomes)
    for (number, row), lines in zip(rows, isotherms, strict=True):
        points = [next(runs) for _ in range(len(lines.counts) * len(_SHARES))]
        outcomes[number] = _with_row(outcomes[number], row, lines.weights, points)
    return outcomes


def _potentials(outcome: Outcome) -> np.ndarray:
    """The values and the errors so far, by row and kind."""
    columns, empty = outcome.columns, np.full(outcome.settings.n_rows, np.nan)
    suffixes = component_suffixes(len(outcome.settings.kinds))
    table = [[columns.get(f"mu_res{s}{end}", empty) for s in suffixes] for end in ("", "_err")]
    return np.swapaxes(table, 1, 2)


def _isotherms(outcome: Outcome, row: int) -> _Isotherms:
    settings = outcome.settings
    here, volumes = settings.counts[row], settings.measures[:, 2]
    filled, count = here @ volumes, len(here)
    least = shortest_box(settings) ** 3 * outcome.columns["eta"][row]
    counts, slopes = [here], np.zeros((count, 1 + 3 * (count - 1)))
    main = np.argmax(here * volumes)
    for kind in np.flatnonzero(np.arange(count) != main):
        unit = max(min(round(_STRIDE * filled / volumes[kind]), settings.n_molecules // 3), 1)
        back = min(unit, here[kind], settings.n_molecules // 2, (filled - least) // volumes[kind])
        steps = np.array(
            [-back, unit, 3 * unit] if 3 * back >= unit else [unit, 3 * unit, 6 * unit]
        )
        t = np.append(0, steps * volumes[kind] / (filled + steps * volumes[kind]))
        slopes[kind, [0, *len(counts) + np.arange(3)]] = np.linalg.inv(np.vander(t))[-2]
        counts += [here + int(step) * (np.arange(count) == kind) for step in steps]
    # The slopes, weighted by volume fraction, sum to zero.
    slopes[main] = -(here * volumes) @ slopes / (here * volumes)[main]
    slopes[:, 0] += 1
    per_volume = np.sum(counts, axis=1) / (counts @ volumes)
    return _Isotherms(np.array(counts), volumes[:, None] * slopes * per_volume[None])


def _plans(outcome: Outcome, row: int, counts: np.ndarray) -> list[Settings]:
    settings = outcome.settings

    def part(cycles: int, share: float) -> int:
        wanted = max(cycles * max(share, _LEAST_SHARE), min(cycles, _FEWEST_CYCLES))
        return CYCLES_PER_ROUND * round(wanted / CYCLES_PER_ROUND)

    return [
        dataclasses.replace(
            settings,
            variable="eta",
            values=np.array([share * outcome.columns["eta"][row]]),
            counts=mixture[None],
            cycles=part(settings.cycles, share / 2),
            equilibration=part(settings.equilibration, share),
            seed=int(np.random.SeedSequence([settings.seed, row, line, k]).generate_state(1)[0]),
            method=EVENT_CHAINS,
            start="isotropic",
            frames=1,
            frames_after=0,
            default_equilibration=False,
            shells=None,
        )
        for line, mixture in enumerate(counts)
        for k, share in enumerate(_SHARES)
    ]


def _with_row(outcome: Outcome, row: int, weights: np.ndarray, points: list[Outcome]) -> Outcome:
    settings, columns = outcome.settings, outcome.columns
    at = diagnosis.at_rows(np.arange(settings.n_rows) == row, settings)
    telling = (p for p in points if p.settings.eta[0] > _TELLING * columns["eta"][row])
    flagged = {name for point in telling for name, rows in point.flags.items() if rows[0]}
    spoiled = flagged | {name for name, rows in outcome.flags.items() if rows[row]}
    if causes := " or ".join(name for name in _SPOILING if name in spoiled):
        remark = f"The isotherm {at} was not integrated: a run on it is flagged {causes}."
        return outcome._replace(remarks=[*outcome.remarks, diagnosis.Concern(remark)])

    z, errors = (
        np.reshape([point.columns[name][0] for point in points], (-1, len(_SHARES)))
        for name in ("Z", "Z_err")
    )
    sizes = settings.measures[:, 2] / settings.mean_volume[row]
    # At fixed pressure, an error in the density all but cancels between a and Z.
    z_error = columns["Z_err"][row] / (columns["Z"][row] if settings.at_pressure else 1)
    mu = weights @ (z - 1) @ _WEIGHTS + sizes * (columns["Z"][row] - 1)
    error = np.sqrt(weights**2 @ errors**2 @ _WEIGHTS**2 + (sizes * z_error) ** 2)
    potentials = _potentials(outcome)
    better = ~(potentials[1, row] <= error)
    potentials[:, row, better] = np.array([mu, error])[:, better]
    names = np.array([f"mu_res{suffix}" for suffix in component_suffixes(len(mu))])
    remarks = [f"{', '.join(names[better])} {at}: integrated along the isotherm."] * any(better)
    if flagged:
        remark = f"Some runs on the isotherm {at} are flagged {' or '.join(sorted(flagged))}, so "
        remarks.append(diagnosis.Concern(remark + "its mu_res can be far outside its error."))
    return outcome._replace(
        columns=_with_potentials(columns, potentials), remarks=outcome.remarks + remarks
    )


def _with_potentials(columns: dict[str, Any], potentials: np.ndarray) -> dict[str, Any]:
    """Each stands before its insertions."""
    suffixes, new = component_suffixes(potentials.shape[2]), {}
    for name, cells in columns.items():
        if name.startswith("insertions"):
            suffix = name.removeprefix("insertions")
            values = potentials[..., suffixes.index(suffix)]
            new[f"mu_res{suffix}"], new[f"mu_res{suffix}_err"] = values
        new.setdefault(name, cells)
    return new
