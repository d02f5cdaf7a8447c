"""A run so far: its chains, the sums of what they have measured, and their saved frames."""

from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax.simulation.rounds import CYCLES_PER_ROUND, Method, Sample
from bhs_jax.simulation.settings import Settings

_MOST_BINS = 512


class Bins(NamedTuple):
    """Sums over successive stretches of the production run. The axes are (chain, bin, ...)."""

    rounds: np.ndarray
    volume: np.ndarray
    z: np.ndarray
    unready: np.ndarray
    order: np.ndarray  # S2
    acceptance: np.ndarray
    tested: np.ndarray
    inserted: np.ndarray
    tested_volume: np.ndarray  # each test molecule counts with the volume that it was tried in
    inserted_volume: np.ndarray


class Record(NamedTuple):
    done: np.ndarray  # rounds, equilibration included
    chains: Any
    bins: Bins
    frames: Any  # configurations, with the axes (chain, frame, ...)
    origin: Any  # the configurations that the production run began with


class Schedule:
    """The stages of a run, counted in rounds."""

    def __init__(self, settings: Settings, method: Method) -> None:
        self.equilibration = method.preparation + settings.equilibration // CYCLES_PER_ROUND
        self.production = settings.cycles // CYCLES_PER_ROUND
        self.total = self.equilibration + self.production
        self.n_bins = min(self.production, _MOST_BINS)
        saved = np.arange(1, settings.frames + 1) * self.production // settings.frames
        self.frames = self.equilibration + saved

    def until_next_stop(self, done: int) -> int:
        """The rounds before a configuration must be kept."""
        stops = np.append(self.equilibration, self.frames)
        return int(stops[stops > done][0] - done)


def new_record(settings: Settings, method: Method) -> Record:
    chains = method.new_chains()
    leading, kinds = (len(chains.kinds), Schedule(settings, method).n_bins), len(settings.kinds)
    trailing = [*[()] * 5, (3,), *[(kinds,)] * 4]
    now = chains.configuration
    frames = jax.tree.map(lambda a: np.zeros((len(a), settings.frames, *a.shape[1:])), now)
    bins = Bins(*(np.zeros((*leading, *shape)) for shape in trailing))
    return Record(np.array(0), chains, bins, frames, now)


def extended(record: Record, chains: Any, samples: Sample, schedule: Schedule) -> Record:
    """The record after more rounds. How a run is cut into calls leaves no trace in it."""
    count = samples.volume.shape[1]
    done = int(record.done) + count
    for frame in np.flatnonzero(schedule.frames == done):
        for saved, now in zip(record.frames, chains.configuration, strict=True):
            saved[:, frame] = now
    rounds = np.arange(done - count, done) - schedule.equilibration
    kept = Sample(*(field[:, rounds >= 0] for field in samples))
    volume = kept.last_volume[..., None]
    terms = Bins(
        rounds=np.ones_like(kept.volume),
        volume=kept.volume,
        z=kept.z,
        unready=kept.unready,
        order=np.maximum(1.5 * np.linalg.eigvalsh(kept.alignment)[..., -1] - 0.5, 0),
        acceptance=kept.acceptance,
        tested=kept.tested,
        inserted=kept.inserted,
        tested_volume=kept.tested * volume,
        inserted_volume=kept.inserted * volume,
    )
    bins = Bins(*map(np.copy, record.bins))  # an interrupt must find the old record whole
    places = rounds[rounds >= 0] * schedule.n_bins // schedule.production
    for sums, term in zip(bins, terms, strict=True):
        np.add.at(sums.swapaxes(0, 1), places, term.swapaxes(0, 1))
    origin = chains.configuration if done == schedule.equilibration else record.origin
    return Record(np.array(done), chains, bins, record.frames, origin)
