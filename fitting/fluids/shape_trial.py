"""Does the exact shape help the predictor? The same network is trained with it and without.

    python -m fitting.fluids.shape_trial

Boublík (2005) suggests the shape as a descriptor. Here each atom is also told its molecule's
volume, surface and mean radius of curvature, as three ratios. Only small molecules take part, whose
shapes are the best defined. Those that are set aside have no part.
"""

import equinox as eqx
import numpy as np

import bhs_jax as bhs
from bhs_jax.fluids.components import Component, component_of
from bhs_jax.fluids.networks import MoleculeNetwork, packed, pattern_of
from bhs_jax.fluids.structures import FEATURES
from bhs_jax.fluids.training import trained
from fitting.fluids.measurements import set_aside, table, validating
from fitting.fluids.molecules import deviations, mean_percent, points_of, structures
from fitting.fluids.train_molecules import FIRST, ROUNDS, WIDTH, lessons, molecules, optimizer, pool

MOST_ATOMS, SEEDS = 10, range(3)


def ratios(inchi):
    own = structures()[inchi]
    try:
        shape = bhs.shape(bhs.Molecule.from_smiles(own.smiles))
    except ValueError:
        return np.full(3, np.nan)
    v, s, r = float(shape.volume), float(shape.surface), float(shape.mean_radius)
    return np.log([v / own.volumes.sum(), r * s / (3 * v), 4 * np.pi * r**2 / s])


def errors(shapes, seed):
    """The medians over the validating molecules. `shapes` has the further inputs, by InChI."""

    def with_shape(inchi):
        own = structures()[inchi]
        more = np.tile(shapes[inchi], (len(own.volumes), 1))
        return own._replace(features=np.hstack([own.features, more]).astype(np.float32))

    network = MoleculeNetwork.untrained(seed, WIDTH, ROUNDS)
    embedding = np.pad(network.embedding, ((0, 3), (0, 0)))
    network = eqx.tree_at(lambda own: own.embedding, network, embedding)
    taught, judged = ([i for i in shapes if validating(i) == side] for side in (False, True))
    training = [*map(with_shape, taught)], lessons(taught), optimizer(*FIRST), FIRST[0], seed
    network, own = trained(network, *training), [*map(with_shape, judged)]
    logarithms, _ = network(packed([[one] for one in own], MOST_ATOMS), len(own))
    patterns = Component(*np.transpose([*map(pattern_of, own)]))
    components = component_of(logarithms.astype(float), patterns)
    points = points_of(table("pure").filter(source="ThermoML"), judged)
    percents = {
        q: mean_percent(deviations(q, components, p), p.molecule) for q, p in points.items()
    }
    return ", ".join(f"{q} of {len(p)}: {np.median(p):.3g} %" for q, p in percents.items())


def main():
    inchis = molecules(lambda i: not set_aside(i) and len(structures()[i].volumes) <= MOST_ATOMS)
    with pool() as workers:
        shapes = np.array(workers.map(ratios, inchis, 20))
        shapes = (shapes - np.nanmean(shapes, axis=0)) / np.nanstd(shapes, axis=0)
        shapes = {i: own for i, own in zip(inchis, shapes, strict=True) if np.isfinite(own).all()}
        print(f"{len(shapes)} molecules, with {FEATURES} other inputs", flush=True)
        arms = {"With": shapes, "Without": dict.fromkeys(shapes, np.zeros(3))}
        runs = [(arm, seed) for arm in arms for seed in SEEDS]
        results = workers.starmap(errors, [(arms[arm], seed) for arm, seed in runs], 1)
    for (arm, seed), result in zip(runs, results, strict=True):
        print(f"{arm} the shape, seed {seed}: {result}")


if __name__ == "__main__":
    main()
