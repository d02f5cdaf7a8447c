"""What a reader of a simulation's results should be told."""

from typing import Any

import numpy as np

from bhs_jax.molecules.molecule import one_conformer_notes
from bhs_jax.simulation.averages import FEWEST_INSERTIONS, component_suffixes
from bhs_jax.simulation.forecast import Wandering
from bhs_jax.simulation.record import Bins, Record
from bhs_jax.simulation.rounds import Method
from bhs_jax.simulation.settings import Settings

_STRETCHES = 8
_SIGNIFICANT = 5.0  # Student's t
_NEMATIC = 0.2
_FEW, _DENSE = 150, 0.35  # molecules and eta, for shells of neighbors to reach around the box
_FEWEST_IN_A_GAS, _FEWEST_GROWTH, _FREEZING = 2.6, 7.5, 0.5  # from runs of 4 to 108 spheres
_REMEMBERED = 0.37  # 1/e: the run is shorter than the time in which molecules forget


class Told(str):
    """A note that has been shown already."""


class Concern(Told):
    """A note that is also a warning."""


CORRECTED = (
    "At fixed volume, Z, pressure and mu_res are corrected to infinitely many molecules; the "
    "column finite_size is what was added to Z."
)
CONCERNS = {  # by the word that flags a row
    "jammed": "Jammed: the molecules could not be packed, or could not move, {}, so there is no "
    "result; lower it, or raise equilibration.",
    "drift": "Drift: the {measured} or S2 was still changing {}; raise equilibration.",
    "unrelaxed": "Not relaxed: the molecules mostly kept their places or directions {}. The fluid "
    "is jammed or glassy, or the run too short, and the result can be far outside its error; "
    "raise cycles and equilibration, or compare the two starts.",
    "nematic": "Ordered phase: S2 shows nematic order {}, where theories of isotropic fluids do "
    "not apply.",
    "lattice": "Ordered phase: the molecules lie in layers or on a lattice {}, where theories of "
    "fluids do not apply.",
    "small-box": "The box is too small for the molecule {}: it is under twice its length, or "
    "the shells of its neighbors reach around it. The result can be far outside its error; raise "
    "n_molecules.",
}


def flags(record: Record, bins: Bins, memory: np.ndarray, settings: Settings) -> dict[str, Any]:
    """For each of the CONCERNS, the rows that it casts doubt on."""
    volume, z, order = (np.mean(s / bins.rounds, axis=2) for s in (bins.volume, bins.z, bins.order))
    oriented = np.maximum(settings.counts @ settings.turns, 1)
    longest = np.max(settings.extents[None] * (settings.counts > 0), axis=1)
    last = record.frames.center[:: settings.replicas, -1]
    if settings.at_pressure:
        wandering = Wandering(bins, settings)
        chance = wandering.error(len(volume) / _STRETCHES) * volume.mean(axis=0)
        drifting = drifts(volume, 5 * chance / np.sqrt(settings.replicas))
    else:
        drifting = drifts(z, 0.0)
    drifting |= drifts(order, 1.5 / np.sqrt(oriented * settings.replicas))
    noise = 1 / np.sqrt(np.maximum(settings.counts, 1) * settings.replicas)
    jammed = bins.unready.any(axis=(0, 2))
    found = {
        "drift": drifting,
        "unrelaxed": np.any(memory > np.maximum(_REMEMBERED, 2 * noise), axis=1),
        # By chance alone, n molecules have S2 of about 0.8 / sqrt(n).
        "nematic": order.mean(axis=0) > np.maximum(_NEMATIC, 2 / np.sqrt(oriented)),
        "lattice": np.array([has_bragg_peak(center) for center in last]),
        "small-box": (np.cbrt(volume.mean(axis=0)) < 2 * longest)
        | _shells_meet(volume.mean(axis=0), settings),
    }
    return {"jammed": jammed} | {name: rows & ~jammed for name, rows in found.items()}


def _shells_meet(box_volume: np.ndarray, settings: Settings) -> np.ndarray:
    """Whether the box holds so few spheres of the molecules' thickness that Z is 1 % off."""
    _, surface, volume = settings.measures.T
    filled = settings.counts * volume[None]
    ball = filled @ (36 * np.pi * (volume / surface) ** 3) / filled.sum(axis=1)
    eta = np.minimum(filled.sum(axis=1) / box_volume, _FREEZING)
    return filled.sum(axis=1) / ball < _FEWEST_IN_A_GAS * np.exp(_FEWEST_GROWTH * eta)


def concerns(flagged: dict[str, Any], settings: Settings) -> list[str]:
    """One sentence for each thing that casts doubt on some rows."""
    measured = "density" if settings.at_pressure else "pressure"
    return [
        Concern(CONCERNS[name].format(at_rows(rows, settings), measured=measured))
        for name, rows in flagged.items()
        if rows.any()
    ]


def remarks(bins: Bins, settings: Settings, method: Method) -> list[str]:
    """How the run was made, and whether it was short."""
    lines = [
        f"{'NpT' if settings.at_pressure else 'NVT'} {method.title} of {settings.n_molecules} "
        f"molecules from an {settings.start} start: {settings.equilibration} + {settings.cycles} "
        f"cycles, seed {settings.seed}."
    ]
    lines += one_conformer_notes(settings.molecules)
    if settings.at_pressure:
        time = Wandering(bins, settings).time
        if (short := len(bins.rounds) * settings.replicas < 20 * time).any():
            lines.append(
                f"The run is under 20 correlation times long {at_rows(short, settings)}, so its "
                "errors are estimates that lean on an approximate compressibility."
            )
    else:
        lines.append(CORRECTED)
        if settings.n_molecules < _FEW and (dense := settings.eta > _DENSE).any():
            lines.append(
                f"With under {_FEW} molecules, round ones can be 0.5 % off in Z "
                f"{at_rows(dense, settings)}, which the error does not cover."
            )
    return lines


def missing_potentials(columns: dict[str, Any], settings: Settings) -> list[str]:
    lines, advice = [], " Ask for chemical_potential." * (not settings.chemical_potential)
    for suffix in component_suffixes(len(settings.molecules)):
        empty = np.isnan(columns.get(f"mu_res{suffix}", np.nan))
        if (rare := empty & (columns[f"insertions{suffix}"] < FEWEST_INSERTIONS)).any():
            lines.append(
                f"There is no mu_res{suffix} {at_rows(rare, settings)}: fewer than "
                f"{FEWEST_INSERTIONS} test molecules found room.{advice}"
            )
    return lines


def drifts(series: np.ndarray, least: Any) -> np.ndarray:
    """Whether each column has a steady trend, or a first stretch unlike all the later ones.

    A slow random walk often looks so too, hence the ends must also differ by more than `least`.
    """
    if len(series) < _STRETCHES:
        return np.zeros(series.shape[1], dtype=bool)
    means = np.array([part.mean(axis=0) for part in np.array_split(series, _STRETCHES)])
    means -= means.mean(axis=0, keepdims=True)
    shapes = np.array([np.arange(_STRETCHES), np.arange(_STRETCHES) == 0], dtype=float)
    shapes -= shapes.mean(axis=1, keepdims=True)
    explained = (shapes @ means) ** 2 / np.sum(shapes**2, axis=1, keepdims=True)
    left = np.sum(means**2, axis=0, keepdims=True) - explained
    clear = np.any(explained * (_STRETCHES - 2) > _SIGNIFICANT**2 * left, axis=0)
    return clear & (np.abs(means[-1] - means[0]) > least)


def has_bragg_peak(center: np.ndarray) -> bool:
    """Whether the structure factor of centers, given in box lengths, has a peak of order N."""
    count = center.shape[1]
    most = int(2 * np.cbrt(count))
    x, y, z = np.exp(2j * np.pi * center[:, None] * np.arange(-most, most + 1)[None, :, None])
    factor = np.array([np.abs((y * wave[None]) @ z.T) ** 2 for wave in x[most:]]) / count
    factor[0, most, most] = 0
    return bool(factor.max() > max(0.2 * count, 45))  # a dense fluid's highest is about 25


def at_rows(rows: np.ndarray, settings: Settings) -> str:
    def state(row: Any) -> str:
        fractions = ", ".join(f"{x:.3g}" for x in settings.x[row])
        varies = np.ptp(settings.counts, axis=0).any()
        return f"{settings.values[row]:g}" + (f" (x = {fractions})" if varies else "")

    return f"at {settings.variable} " + ", ".join(map(state, np.flatnonzero(rows)))
