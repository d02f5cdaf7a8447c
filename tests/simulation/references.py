"""Plain NumPy checks that share nothing with the simulation, and the run that many tests use."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import bhs_jax as bhs

# A box so small for its molecules that several images of a neighbor matter.
MIXTURE = {
    "molecules": [
        bhs.Molecule.sphere(1.2),
        bhs.Molecule.trimer([1.6, 2, 1.2], [1.4, 1.6], angle=100),
        bhs.Molecule.chain(5, 2.0, bond_length=1.2),
    ],
    "pressure": [0.02, 0.25, 0.5, 1e-7],
    "x": [[0.3, 0.3, 0.4], [0.3, 0.3, 0.4], [0, 0, 1], [0.5, 0.5, 0]],
    "n_molecules": 36,
    "cycles": 200,
    "equilibration": 300,
    "frames": 8,
    "progress": False,
}
# All that only event chains serve: a chain that reptates, an uneven tree and a spherocylinder.
TREE = bhs.Molecule([1.0, 0.6, 1.4, 0.8, 0.0, 1.1], [(1, 0), (1, 2), (3, 1), (3, 4), (5, 3)])
FLEXIBLE = {
    "molecules": [
        bhs.Molecule.chain(6),
        TREE,
        bhs.Body.spherocylinder(2.5, 0.9),
        bhs.Molecule.trimer([0.8, 1, 0.6], [0.7, 0.8], angle=100),
    ],
    "eta": [0.1, 0.4],
    "x": [[0.25, 0.25, 0.25, 0.25], [0.5, 0.25, 0.25, 0]],
    "n_molecules": 32,
    "cycles": 200,
    "equilibration": 300,
    "frames": 4,
    "progress": False,
}


def simulate_quietly(**settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.filterwarnings("ignore", "frames is ignored")  # kept, so that runs share code
        return bhs.simulate(**settings)


def read_frames(path):
    """The header, box edge and the columns x, y, z, radius, molecule, component of each frame."""
    lines = iter(Path(path).read_text().splitlines())
    for count in lines:
        header = next(lines)
        rows = np.array([next(lines).split()[1:] for _ in range(int(count))], dtype=float)
        yield header, float(re.match(r'Lattice="(\S+)', header)[1]), rows


def gaps(centers, radii, other_centers, other_radii, box):
    """The distance between the surfaces of any two spheres, at their nearest images."""
    between = centers[:, None] - other_centers[None]
    between -= box * np.round(between / box)
    return np.linalg.norm(between, axis=-1) - radii[:, None] - other_radii[None]


def smallest_gap(rows, box):
    """Between spheres of different molecules, or of a molecule and its own image."""
    centers, radii, molecule = rows[:, :3], rows[:, 3], rows[:, 4]
    same = molecule[:, None] == molecule[None]
    smallest = gaps(centers, radii, centers, radii, box)[~same].min()
    i, j = np.nonzero(same)
    for image in itertools.product((-box, 0, box), repeat=3):
        if any(image):
            distance = np.linalg.norm(centers[i] - centers[j] + np.array([image]), axis=1)
            smallest = min(smallest, np.min(distance - radii[i] - radii[j]))
    return smallest


def kolafa(eta):
    """Z and the residual chemical potential of hard spheres, by Carnahan, Starling and Kolafa."""
    z = (1 + eta + eta**2 - 2 / 3 * eta**3 * (1 + eta)) / (1 - eta) ** 3
    energy = 5 / 3 * np.log1p(-eta) + eta * (34 - 33 * eta + 4 * eta**2) / (6 * (1 - eta) ** 2)
    return z, energy + z - 1


def kolafa_eta(pressure):
    eta = np.linspace(0, 0.5, 50_001)
    return np.interp(pressure, 6 / np.pi * eta * kolafa(eta)[0], eta)


def rod_gaps(rows, box):
    """Between the lines of a frame that has axes, at their nearest images, by a fine search."""
    steps = np.linspace(-0.5, 0.5, 41)
    points = (rows[:, None, :3] + steps[None, :, None] * rows[:, None, 6:9]).reshape(-1, 3)
    molecule, radii = np.repeat(rows[:, 4], len(steps)), np.repeat(rows[:, 3], len(steps))
    tree = KDTree(points % box, boxsize=box)
    near = tree.sparse_distance_matrix(tree, 2.1 * radii.max(), output_type="ndarray")
    i, j = near["i"], near["j"]
    return (near["v"] - radii[i] - radii[j])[molecule[i] != molecule[j]]


def within_errors(first, second, name="Z", sigmas=3.5):
    """Whether two tables agree."""
    error = np.hypot(first[f"{name}_err"], second[f"{name}_err"])
    return bool(np.all(np.abs(first[name] - second[name]) < sigmas * error))


def free_chains(diameters, tries):
    """Conformations of a freely jointed chain: the random walks that avoid themselves."""
    radii = np.asarray(diameters) / 2
    steps = np.random.default_rng(0).normal(size=(tries, len(radii), 3))
    bonds = np.append(0, radii[1:] + radii[:-1])[None] / np.linalg.norm(steps, axis=2)
    walks = np.cumsum(steps * bonds[..., None], axis=1)
    i, j = np.triu_indices(len(radii), 2)
    apart = np.linalg.norm(walks[:, i] - walks[:, j], axis=2) > (radii[i] + radii[j])[None]
    return walks[apart.all(axis=1)]
