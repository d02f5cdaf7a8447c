"""What a rough equation of state says of a run: its box, and how slowly its volume wanders.

The equation is Boublik's for one convex body of the mean shape, or Wertheim's for a chain where
molecules are flexible. It sets where a chain starts and a floor under the errors. No average
depends on it.
"""

from typing import Any

import numpy as np

from bhs_jax.simulation.record import Bins
from bhs_jax.simulation.settings import EVENT_CHAINS, Settings

_DENSEST = 0.52  # packing fraction; past it the equation is no guide
_SHORTEST_BOX = 1.15  # in lengths of the longest molecule
_SHORTEST_LISTED_BOX = 2.5  # in widths of the widest site, for the lists of event chains


def _isotherms(settings: Settings) -> tuple[np.ndarray, list[np.ndarray]]:
    """Packing fractions, and for each row P v / kT at them."""
    eta = np.geomspace(1e-12, _DENSEST, 4000)
    isotherms = []
    for radius, surface, volume in settings.x @ settings.measures:
        alpha = radius * surface / (3 * volume)
        if any(kind.tree for kind in settings.kinds):
            spheres = (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3
            bond = (1 + eta - eta**2 / 2) / ((1 - eta) * (1 - eta / 2))
            isotherms.append(eta * (spheres + 2 * (alpha - 1) * (spheres - bond)))
            continue
        # Unbounded, this factor would make the pressure of very long molecules fall.
        factor = np.maximum(3 * alpha - eta * (6 * alpha - 5), 0.8 * alpha)
        cubic = eta**2 * alpha * factor / (1 - eta) ** 3
        isotherms.append(eta * (1 / (1 - eta) + 3 * alpha * eta / (1 - eta) ** 2 + cubic))
    return eta, isotherms


def guessed_boxes(settings: Settings) -> np.ndarray:
    """The edge of each row's box, which is exact at fixed volume."""
    volumes = settings.mean_volume
    if not settings.at_pressure:
        return np.cbrt(settings.n_molecules * volumes / settings.eta)
    eta, isotherms = _isotherms(settings)
    given = zip(settings.reduced_pressure * volumes, isotherms, strict=True)
    packing = [np.interp(pressure, isotherm, eta) for pressure, isotherm in given]
    return np.cbrt(settings.n_molecules * volumes / packing)


def shortest_box(settings: Settings) -> float:
    """The least edge that the methods can work with."""
    widest = 2 * max(kind.reach.max() for kind in settings.kinds)
    listed = settings.method == EVENT_CHAINS or settings.chemical_potential
    return max(_SHORTEST_BOX * settings.extents.max(), _SHORTEST_LISTED_BOX * widest * listed)


def guessed_pressures(settings: Settings) -> np.ndarray:
    """The P/kT of each row, which is exact at fixed pressure."""
    if settings.at_pressure:
        return settings.reduced_pressure
    eta, isotherms = _isotherms(settings)
    z = [np.interp(at, eta, row / eta) for at, row in zip(settings.eta, isotherms, strict=True)]
    return z * settings.eta / settings.mean_volume


def stiffness(settings: Settings, volume: np.ndarray) -> np.ndarray:
    """d(P/kT)/d(density) of each row, at its mean volume."""
    eta, isotherms = _isotherms(settings)
    packing = settings.n_molecules * settings.mean_volume / volume
    slopes = [
        np.interp(at, eta, np.gradient(np.log(isotherm), np.log(eta)))
        for at, isotherm in zip(packing, isotherms, strict=True)
    ]
    return np.array(slopes) * guessed_pressures(settings) * volume / settings.n_molecules


class Wandering:
    """The volume as a random walk in a harmonic well.

    A run of a few correlation times sees only part of the well, so blocking finds too small an
    error. But the well's width follows from the compressibility, and the walk's speed shows over
    short times. Together they give the error of a run of any length.

    Attributes:
        variance: of the relative volume, for each row.
        time: the correlation time in bins, or 0 where the bins are too long to show it.
    """

    def __init__(self, bins: Bins, settings: Settings) -> None:
        """`bins` have the axes (bin, row, replica)."""
        volumes = bins.volume / bins.rounds
        mean = volumes.mean(axis=(0, 2))
        relative = volumes / mean[None, :, None]
        self.stiffness = stiffness(settings, mean)
        self.variance = 1 / (settings.n_molecules * self.stiffness)
        self.time = np.zeros(len(mean))
        for lag in range(1, max(len(volumes) // 16, 1) + 1):
            change = np.mean((relative[lag:] - relative[:-lag]) ** 2, axis=(0, 2))
            lost = np.clip(change / (2 * self.variance), 1e-12, 0.5)  # 1 - exp(-lag / time)
            # Averaging over bins shortens the lag of a random walk by a third of one.
            self.time = np.where(lost < 0.25, (lag - 1 / 3) / -np.log1p(-lost), self.time)

    def error(self, bins: float) -> Any:
        """The relative standard error of one chain's mean volume over so many bins."""
        spans = np.maximum(bins / np.maximum(self.time, 1e-100), 1e-4)
        return np.sqrt(2 * self.variance * (1 + np.expm1(-spans) / spans) / spans)
