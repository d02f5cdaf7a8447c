"""Train the predictor of pure fluids, and calibrate its uncertainty.

    python -m fitting.fluids.train_molecules

Each network first learns without the validating molecules, on which the ensemble is then
calibrated. It goes on with those as well. The fifth that is set aside it never sees.
"""

import collections
import multiprocessing
import os

import numpy as np
import optax
import polars as pl
from scipy.optimize import minimize

from bhs_jax.fluids.components import FITTED, Component, component_of, heat_capacity_terms
from bhs_jax.fluids.networks import MoleculeNetwork, pattern_of
from bhs_jax.fluids.predictor import BUNDLED, Predictor, Spread, save
from bhs_jax.fluids.training import trained
from fitting.fluids.measurements import set_aside, table, validating
from fitting.fluids.molecules import deviations, mean_percent, points_of, structures

MEMBERS, WIDTH, ROUNDS = 6, 64, 3
FIRST, SECOND = (8000, 3e-3), (2500, 1e-3)  # steps, and the highest learning rate
WEIGHT_DECAY = 0.04
COVERAGE = 0.9  # of the points, within twice the claimed error


def optimizer(steps, peak):
    """Muon for the hidden layers, and Adam for the rest."""
    rate = optax.warmup_cosine_decay_schedule(0, peak, 100, steps, peak / 100)
    both = {
        "adam": optax.adamw(rate, weight_decay=WEIGHT_DECAY),
        "muon": optax.contrib.muon(lambda step: 2 * rate(step), weight_decay=WEIGHT_DECAY),
    }
    hidden = ["muon"] * ROUNDS
    labels = MoleculeNetwork("adam", "adam", hidden, "adam", hidden, "adam")
    return optax.chain(
        optax.clip_by_global_norm(10.0), optax.multi_transform(both, lambda _: labels)
    )


def molecules(keep):
    measured = set(table("pure")["inchi"])
    return [inchi for inchi in structures() if inchi in measured and keep(inchi)]


def lessons(inchis):
    return points_of(table("pure").filter(~pl.col("held_back")), inchis)


def taught(network, inchis, steps, peak, seed):
    own = [structures()[inchi] for inchi in inchis]
    return trained(network, own, lessons(inchis), optimizer(steps, peak), steps, seed)


def member(seed):
    """The network before it has seen the validating molecules, and after."""
    network = MoleculeNetwork.untrained(seed, WIDTH, ROUNDS)
    inchis = molecules(lambda inchi: not (set_aside(inchi) or validating(inchi)))
    network = taught(network, inchis, *FIRST, seed)
    return network, taught(network, molecules(lambda inchi: not set_aside(inchi)), *SECOND, seed)


def calibrated(misses, apart, slopes, weights, floors):
    """The Spread whose doubled error is the COVERAGE quantile of the misses, as closely as can be.

    For each point, `apart` is the members' standard deviation, and `slopes` are by each number.
    """

    def loss(logarithms):
        scatter, *own = np.exp(logarithms)
        error = np.sqrt((scatter * apart) ** 2 + slopes**2 @ np.square(own))
        excess = np.log((np.abs(misses) + 1e-9) / (2 * error + 1e-9))
        return weights @ np.maximum(COVERAGE * excess, (COVERAGE - 1) * excess)

    scatter, *floors = np.exp(minimize(loss, np.log([1.0, *floors]), method="Powell").x)
    return scatter, floors


def calibration(networks):
    """The spread of the parameters and the error of the heat capacity."""
    inchis, draft = molecules(validating), Predictor(networks, None, None, None, None)
    own = [structures()[inchi] for inchi in inchis]
    members, gases = (
        np.array(field, float) for field in zip(*map(draft.estimate, own), strict=True)
    )
    patterns, mean = Component(*np.transpose([*map(pattern_of, own)])), members.mean(axis=1)
    parts, nudges = [], 1e-4 * np.eye(FITTED)[1:3]  # the floors are under sigma and epsilon
    for quantity, points in points_of(table("pure").filter(source="ThermoML"), inchis).items():
        trials = [mean, *(mean + nudge for nudge in nudges), *members.swapaxes(0, 1)]
        off = np.array([deviations(quantity, component_of(t, patterns), points) for t in trials])
        weights = np.bincount(points.molecule)[points.molecule] ** -0.75
        columns = (
            off[0],
            off[3:].std(axis=0, ddof=1),
            1e4 * (off[1:3] - off[0]).T,
            weights / weights.sum(),
        )
        parts.append([column[np.isfinite(off).all(axis=0)] for column in columns])
        percent = mean_percent(off[0], points.molecule)
        print(f"{quantity} of {len(percent)} validating molecules: {np.median(percent):.3g} %")
    scatter, floors = calibrated(*map(np.concatenate, zip(*parts, strict=True)), [0.002, 0.005])
    points = points_of(table("pure"), inchis)["heat_capacity"]
    terms = gases.mean(axis=1)[points.molecule] * heat_capacity_terms(points.temperature)
    gas_error = np.quantile(np.abs(np.log(terms.sum(axis=1) / points.value)), COVERAGE) / 2
    print(f"Scatter {scatter:.3g}, floors {np.round(floors, 4)}, heat capacity {gas_error:.3g}")
    return Spread(scatter, np.r_[0, floors, 0, 0, 0]), gas_error


def on_its_own_core(cores):
    """Two small trainings go faster side by side than one on two cores."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[cores.get()]})


def pool():
    context, count = multiprocessing.get_context("spawn"), min(MEMBERS, os.cpu_count())
    cores = context.SimpleQueue()
    for core in range(count):
        cores.put(core)
    return context.Pool(count, on_its_own_core, [cores])


def main():
    own = [structures()[inchi] for inchi in molecules(lambda inchi: not set_aside(inchi))]
    with pool() as workers:
        before, after = zip(*workers.map(member, range(MEMBERS), 1), strict=True)
    seen = collections.Counter(key for structure in own for key in structure.surroundings)
    familiar = np.array(sorted(key for key, count in seen.items() if count >= 2))
    largest = np.quantile([len(structure.volumes) for structure in own], 0.995)
    predictor = Predictor(list(after), *calibration(list(before)), familiar, largest)
    save(predictor, BUNDLED / "molecule_predictor.npz", overwrite=True)


if __name__ == "__main__":
    main()
