"""The parallel sweep against molecules moved one by one, with every pair of spheres tested."""

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bhs_jax as bhs
from bhs_jax.simulation.kinds import as_kinds
from bhs_jax.simulation.sweeps.moves import RUNGS, Configuration, Trial, insertions, sweep
from bhs_jax.simulation.sweeps.neighbors import Bounds, Room, near_pairs
from bhs_jax.simulation.sweeps.rotations import random_orientations
from bhs_jax.simulation.sweeps.species import as_species
from tests.simulation.references import MIXTURE, gaps

COUNT, BOX, PRESSURE = 40, 5.6, 1.0
ROOM = Room(groups=6, images=3, pairs=1024, tile=128, capsules=True)
SPECIES = as_species(as_kinds(MIXTURE["molecules"])[0])
KINDS = np.repeat(np.int32([2, 1, 0]), [12, 14, 14])  # the largest are placed first


def spheres(kind, center, quaternion):
    turn = Rotation.from_quat(quaternion, scalar_first=True)
    return center[None] + turn.apply(SPECIES.sites[..., kind].T), SPECIES.radii[:, kind]


def is_free(molecule, others, box):
    return (
        not others
        or gaps(*molecule, *map(np.concatenate, zip(*others, strict=True)), box).min() > 0
    )


def all_spheres(center, orientation, box):
    return [spheres(*pose) for pose in zip(KINDS, center.T * box, orientation.T, strict=False)]


@pytest.fixture(scope="module")
def crowded():
    random = np.random.default_rng(0)
    center, orientation, placed = np.zeros((3, COUNT)), np.zeros((4, COUNT)), []
    while (k := len(placed)) < COUNT:
        center[:, k], orientation[:, k] = random.random(3), Rotation.random(None, random).as_quat()
        molecule = spheres(KINDS[k], center[:, k] * BOX, orientation[:, k])
        placed += [molecule] * bool(is_free(molecule, placed, BOX))
    return Configuration(center, orientation, np.float64(BOX))


def sweep_one_by_one(now, trial):
    center, orientation, box = map(np.array, now)
    placed, moved = all_spheres(center, orientation, box), np.zeros(COUNT, bool)
    for k in np.argsort(trial.priority):
        turn = Rotation.from_quat([1, *trial.turn[:, k]], scalar_first=True)
        turn *= Rotation.from_quat(orientation[:, k], scalar_first=True)
        pose = center[:, k] + trial.shift[:, k] / box, turn.as_quat(scalar_first=True)
        molecule = spheres(KINDS[k], pose[0] * box, pose[1])
        if is_free(molecule, placed[:k] + placed[k + 1 :], box):
            placed[k], moved[k], (center[:, k], orientation[:, k]) = molecule, True, pose

    offsets = np.concatenate([s[0] for s in all_spheres(center, orientation, 0.0)])
    radii, owner = SPECIES.radii.T[KINDS].ravel(), np.repeat(np.arange(COUNT), len(SPECIES.radii))
    ladder, weights = box + trial.spacing * (np.arange(RUNGS) - trial.rung), []
    for edge in ladder:
        at = center.T[owner] * edge + offsets
        free = gaps(at, radii, at, radii, edge)[owner[:, None] != owner[None]].min() > 0
        volume, jacobian = edge**3, 3 * edge**2
        weights.append(free * volume ** (COUNT - 1) * np.exp(-PRESSURE * volume) * jacobian)
    chosen = np.searchsorted(np.cumsum(weights), trial.choice * sum(weights))
    return Configuration(center % 1, orientation, ladder[chosen]), moved


def test_a_sweep_equals_moves_made_one_by_one(crowded):
    random, now, boxes = np.random.default_rng(1), crowded, set()
    parallel = jax.jit(sweep, static_argnames="room")
    for size in np.linspace(0.05, 0.4, 12):
        shift, turn = random.uniform(-size, size, (2, 3, COUNT))
        trial = Trial(
            shift, turn / 2, random.random(COUNT), 0.003, random.integers(32), random.random()
        )
        expected, expected_moved = sweep_one_by_one(now, trial)
        now, moved, needs, _ = jax.device_get(
            parallel(now, trial, SPECIES, KINDS, PRESSURE, 0.0, ROOM)
        )
        assert np.all(needs <= [ROOM.groups, ROOM.images, ROOM.pairs])
        assert needs[1] > 1
        assert 0 < moved.sum() < COUNT
        np.testing.assert_array_equal(moved, expected_moved)
        for ours, theirs in zip(now, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-12)
        boxes.add(float(now.box))
    assert len(boxes) > 6


def test_test_molecules_fit_where_nothing_overlaps(crowded):
    random, placed, found = np.random.default_rng(2), all_spheres(*crowded), 0
    insert = jax.jit(insertions, static_argnames="room")
    for _ in range(10):
        uniform = random.random((6, COUNT))
        fits, _ = insert(crowded, uniform, SPECIES, KINDS, KINDS, ROOM)
        ghosts = all_spheres(uniform[:3], np.array(random_orientations(uniform[3:])), BOX)
        assert fits.tolist() == [is_free(ghost, placed, BOX) for ghost in ghosts]
        found += fits.sum()
    assert found > 20


def test_nearly_parallel_capsules_that_just_touch_are_found():
    random, count = np.random.default_rng(3), 128
    search = jax.jit(near_pairs, static_argnames="room")
    for angle in (0, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 0.1):
        u, across, side = Rotation.random(count, random).as_matrix().transpose(2, 1, 0)
        v = u + angle * side  # the closest points of the two lines are `across` apart
        s, t = random.uniform(-1, 1, (2, 1, count))
        first = random.random((3, count))
        second = first + 0.05 * (s * u - t * v) + 0.001 * across
        bounds = Bounds(
            np.hstack([first, second]) % 1,
            0.05 * np.hstack([u, v]),
            np.full(2 * count, 0.0005),
            np.arange(2 * count),
        )
        pairs = search(bounds, Room(4, 1, 256, 256, True))
        apart = np.abs(np.asarray(pairs.first) - np.asarray(pairs.second))[: int(pairs.total)]
        assert np.sum(apart == count) == count


def test_a_chiral_molecule_keeps_its_hand_and_its_bounds_hold_it():
    for seed in range(8):
        random = np.random.default_rng(seed)
        positions = random.normal(size=(6, 3)) * np.array([[3.0, 0.5, 0.3]])
        kinds, unit = as_kinds([bhs.Molecule(random.uniform(1, 2, 6), [], positions)])
        species = as_species(kinds)
        sites = species.sites[..., 0].T
        ours, given = (np.linalg.det(p[1:4] - p[:1]) for p in (sites * unit, positions))
        assert ours == pytest.approx(given)
        beyond = np.maximum(np.abs(sites[:, 2]) - species.half_length[0], 0)
        reach = np.sqrt(beyond**2 + np.sum(sites[:, :2] ** 2, axis=1)) + species.radii[:, 0]
        assert reach.max() == pytest.approx(species.capsule_radius[0])
