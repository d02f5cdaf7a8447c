"""What a reader of a simulation's results should be told."""

from typing import Any

import numpy as np

from bhs_jax.simulation.averages import FEWEST_INSERTIONS, component_suffixes
from bhs_jax.simulation.forecast import Wandering
from bhs_jax.simulation.record import Bins, Record
from bhs_jax.simulation.settings import Settings

_STRETCHES = 8
_SIGNIFICANT = 5.0  # Student's t
_NEMATIC = 0.2


class Concern(str):
    """A note that is also a warning."""


def concerns(
    record: Record, bins: Bins, wandering: Wandering, columns: dict[str, Any], settings: Settings
) -> list[str]:
    """One sentence for each thing that casts doubt on some rows."""
    volume, order = (np.mean(sums / bins.rounds, axis=2) for sums in (bins.volume, bins.order))
    oriented = np.maximum(settings.counts @ settings.species.turns, 1)
    box = np.cbrt(settings.n_molecules / columns["density"]) / settings.unit
    longest = np.max(settings.species.extent[None] * (settings.counts > 0), axis=1)
    last = record.frames.center[:: settings.replicas, -1]
    chance = wandering.error(len(volume) / _STRETCHES) * volume.mean(axis=0)
    drifting = drifts(volume, 5 * chance / np.sqrt(settings.replicas))
    drifting |= drifts(order, 1.5 / np.sqrt(oriented * settings.replicas))
    found = {
        "Drift: the density or S2 was still changing {}; raise equilibration.": drifting,
        # By chance alone, n molecules have S2 of about 0.8 / sqrt(n).
        "Ordered phase: S2 shows nematic order {}, where theories of isotropic fluids do not "
        "apply.": columns["S2"] > np.maximum(_NEMATIC, 2 / np.sqrt(oriented)),
        "Ordered phase: the molecules lie in layers or on a lattice {}, where theories of fluids "
        "do not apply.": np.array([has_bragg_peak(center) for center in last]),
        "The box is too small for the molecule {}: under twice its length, so it can touch two "
        "images of a neighbor at once; raise n_molecules.": box < 2 * longest,
    }
    return [Concern(text.format(_at(rows, settings))) for text, rows in found.items() if rows.any()]


def remarks(
    bins: Bins, wandering: Wandering, columns: dict[str, Any], settings: Settings
) -> list[str]:
    """How the run was made, whether it was short, and why any chemical potential is missing."""
    lines = [
        f"NpT Monte Carlo of {settings.n_molecules} molecules from an {settings.start} start: "
        f"{settings.equilibration} + {settings.cycles} cycles, seed {settings.seed}."
    ]
    if (short := len(bins.rounds) * settings.replicas < 20 * wandering.time).any():
        lines.append(
            f"The run is under 20 correlation times long {_at(short, settings)}, so its errors "
            "are estimates that lean on an approximate compressibility."
        )
    for suffix in component_suffixes(len(settings.molecules)):
        if (rare := columns[f"insertions{suffix}"] < FEWEST_INSERTIONS).any():
            lines.append(
                f"There is no mu_res{suffix} {_at(rare, settings)}: fewer than "
                f"{FEWEST_INSERTIONS} test molecules found room."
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


def _at(rows: np.ndarray, settings: Settings) -> str:
    def state(row: Any) -> str:
        fractions = ", ".join(f"{x:.3g}" for x in settings.x[row])
        varies = np.ptp(settings.counts, axis=0).any()
        return f"{settings.pressure[row]:g}" + (f" (x = {fractions})" if varies else "")

    return "at pressure " + ", ".join(map(state, np.flatnonzero(rows)))
