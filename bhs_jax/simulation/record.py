"""A run so far: its chains, the sums of what they have measured, and their saved frames."""

from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax.simulation.rounds import CYCLES_PER_ROUND, Method, Pairs, Sample
from bhs_jax.simulation.settings import Settings

_MOST_BINS, _MOST_BINS_OF_SHELLS = 512, 64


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
    pairs: Pairs | None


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
        self.n_bins = min(self.production, _MOST_BINS_OF_SHELLS if settings.shells else _MOST_BINS)
        first = self.equilibration + settings.frames_after // CYCLES_PER_ROUND
        saved = np.arange(1, settings.frames + 1) * (self.total - first) // settings.frames
        self.frames = first + saved

    def bin_of(self, rounds: np.ndarray) -> np.ndarray:
        """Of rounds of the production run."""
        return rounds * self.n_bins // self.production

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
    sums, pairs = [np.zeros((*leading, *shape)) for shape in trailing], None
    if settings.shells:
        trailing = [(), settings.shells.shape[:1], (kinds,), settings.shells.shape]
        pairs = Pairs(*(np.zeros((*leading, *shape)) for shape in trailing))
    return Record(np.array(0), chains, Bins._make([*sums, pairs]), frames, now)


def extended(record: Record, chains: Any, samples: Sample, schedule: Schedule) -> Record:
    """The record after more rounds. How a run is cut into calls leaves no trace in it."""
    count = samples.volume.shape[1]
    done = int(record.done) + count
    for frame in np.flatnonzero(schedule.frames == done):
        for saved, now in zip(record.frames, chains.configuration, strict=True):
            saved[:, frame] = now
    rounds = np.arange(done - count, done) - schedule.equilibration
    kept = jax.tree.map(lambda field: field[:, rounds >= 0], samples)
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
        pairs=kept.pairs,
    )
    bins = _added(record.bins, schedule.bin_of(rounds[rounds >= 0]), terms)
    origin = chains.configuration if done == schedule.equilibration else record.origin
    return Record(np.array(done), chains, bins, record.frames, origin)


def rebinned(record: Record, blank: Record, schedule: Schedule) -> Record:
    """The record of a shorter run, as the beginning of one with this schedule."""
    rounds = record.bins.rounds[0].astype(int)
    bins = _added(blank.bins, schedule.bin_of(np.cumsum(rounds) - rounds), record.bins)
    return record._replace(bins=bins)


def _added(bins: Bins, places: np.ndarray, terms: Bins) -> Bins:
    """New sums, since an interrupt must find the old record whole."""

    def add(old: np.ndarray, term: np.ndarray) -> np.ndarray:
        sums = old.copy()
        np.add.at(sums.swapaxes(0, 1), places, term.swapaxes(0, 1))
        return sums

    return jax.tree.map(add, bins, terms)
