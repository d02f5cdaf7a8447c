"""Sweeps as a Method."""

from typing import Any

import jax
import numpy as np
from scipy.spatial.transform import Rotation

from bhs_jax.simulation.rounds import stacked
from bhs_jax.simulation.settings import Settings
from bhs_jax.simulation.sweeps import batch
from bhs_jax.simulation.sweeps.markov import MOST_ROUNDS, Chain
from bhs_jax.simulation.sweeps.moves import Configuration
from bhs_jax.simulation.sweeps.species import as_species
from bhs_jax.simulation.sweeps.start import guessed_rooms, new_chains

_WORK_PER_CALL = 10**5  # molecule-rounds of a small molecule: about a second on a CPU


class Sweeps:
    title = "Monte Carlo"
    preparation = 0

    def __init__(self, settings: Settings) -> None:
        self.settings, self._species = settings, as_species(settings.kinds)
        turns = bool(settings.turns.any())
        self.moves = ("translation", "rotation" * turns, "volume" * settings.at_pressure)
        self._rooms = guessed_rooms(settings, tiled=batch.on_cpu())
        work = settings.n_molecules * (1 + settings.sizes.max() ** 2 / 64)
        work *= settings.n_chains if batch.on_cpu() else 1
        self.rounds_per_call = int(np.clip(_WORK_PER_CALL / work, 1, MOST_ROUNDS))

    def new_chains(self) -> Chain:
        return stacked(new_chains(self.settings))

    def advance(self, chains: Chain, first: int, count: int, equilibration: int) -> tuple[Any, Any]:
        plan = np.array([first, count, equilibration])
        chains, samples, self._rooms = batch.advance_all(chains, self._species, plan, self._rooms)
        return chains, jax.tree.map(lambda field: field[:, :count], samples)

    def directors(self, configuration: Configuration, kinds: np.ndarray) -> np.ndarray:
        turns = Rotation.from_quat(configuration.orientation.T, scalar_first=True)
        return turns.apply(self._species.director.T[kinds])

    def positions(self, configuration: Configuration, kinds: np.ndarray) -> np.ndarray:
        sizes = self.settings.sizes
        molecule, sphere = np.nonzero(np.arange(sizes.max())[None] < sizes[kinds, None])
        turns = Rotation.from_quat(configuration.orientation.T[molecule], scalar_first=True)
        offsets = turns.apply(self._species.sites.T[kinds[molecule], sphere])
        return configuration.center.T[molecule] * configuration.box + offsets
