"""How much the molecules still know, at the end of a run, of where its averages began."""

import numpy as np

from bhs_jax.simulation.record import Record
from bhs_jax.simulation.rounds import Method, picked
from bhs_jax.simulation.settings import Settings

_WAVELENGTH = 1.5  # in diameters of a sphere of the molecule's volume


def memory(record: Record, settings: Settings, method: Method) -> np.ndarray:
    """For each row and kind, from 1 if no molecule has moved to 0 if all have forgotten.

    It is the larger of two correlations: of positions, by the self-intermediate scattering
    function less any common drift; and of directors, by P2, less what nematic order explains.
    """
    found = np.zeros((2, settings.n_chains, len(settings.kinds)))
    diameters = np.cbrt(6 / np.pi * settings.measures[:, 2])
    for chain, kinds in enumerate(record.chains.kinds):
        first, last = picked(record.origin, chain), picked(record.chains.configuration, chain)
        axes = [method.directors(configuration, kinds) for configuration in (first, last)]
        for kind in np.unique(kinds):
            own = kinds == kind
            waves = max(round(last.box / (_WAVELENGTH * diameters[kind])), 1)
            phases = np.exp(2j * np.pi * waves * (last.center - first.center)[:, own])
            square = np.mean(np.abs(phases.mean(axis=1)) ** 2) - 1 / own.sum()  # less chance
            found[0, chain, kind] = np.sqrt(max(square, 0))
            if settings.turns[kind] and own.sum() > 1:
                legendre = 1.5 * (axes[0][own] * axes[1][own]).sum(axis=1) ** 2 - 0.5
                tensors = [u[own].T @ u[own] / own.sum() for u in axes]
                # The same mean over pairs of two molecules is what order alone would give.
                pairs = 1.5 * np.sum(tensors[0] * tensors[1]) - 0.5
                order = (own.sum() * pairs - legendre.mean()) / (own.sum() - 1)
                found[1, chain, kind] = (legendre.mean() - order) / max(1 - order, 0.5)
    by_row = found.reshape(2, settings.n_rows, settings.replicas, -1).mean(axis=2)
    return by_row.max(axis=0)
