"""Plain NumPy checks that share nothing with the simulation, and the run that many tests use."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np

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
