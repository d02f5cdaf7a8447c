"""Rigid molecules as the arrays that sampling works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax._base import checks
from bhs_jax.molecules.molecule import Molecule

MOST_SPHERES = 200
_SLIM = 0.6  # a capsule is worth its dearer test below this part of the bounding sphere's volume


class Species(NamedTuple):
    """Each kind of molecule in its own frame, with its long axis on z. The last axis is the kind.

    A molecule with fewer spheres than the others repeats its last one.
    """

    sites: Any  # (3, spheres, kinds)
    radii: Any  # (spheres, kinds)
    half_length: Any  # of a capsule along z that holds the molecule
    capsule_radius: Any
    director: Any  # (3, kinds): the axis whose alignment S2 measures; zero for a sphere

    @property
    def extent(self) -> Any:
        """The diameter of a sphere about each kind's center that holds it."""
        return 2 * (self.half_length + self.capsule_radius)

    @property
    def turns(self) -> Any:
        """Whether each kind has an orientation."""
        return self.director.any(axis=0)


def rigid_spheres(molecule: Molecule) -> tuple[np.ndarray, np.ndarray]:
    """The centers and radii of a molecule's spheres, or a ValueError if they are not defined."""
    if checks.is_traced(molecule):
        raise ValueError("Monte Carlo needs concrete molecules: call it outside jit, vmap and grad")
    count = molecule.n_spheres
    if molecule.positions is None and count > 2:
        raise ValueError(
            f"a molecule of {count} spheres without positions has no defined geometry, because "
            "its bond angles are open, and only rigid molecules can be sampled. For a straight "
            f"one use chain({count}, bond_length=<diameter>) or linear(diameters); for others, "
            "trimer(..., angle=...), star(..., bond_length=...), or give the positions"
        )
    if count > MOST_SPHERES:
        raise ValueError(f"a molecule of {count} spheres is out of range: at most {MOST_SPHERES}")
    radii = np.asarray(molecule.diameters, dtype=float) / 2
    if molecule.positions is None:
        return np.outer([0.0, radii.sum()][:count], [0.0, 0.0, 1.0]), radii
    return np.asarray(molecule.positions, dtype=float), radii


def as_species(molecules: Sequence[Molecule]) -> tuple[Species, float]:
    """The molecules, measured in the largest diameter among their spheres; and that diameter."""
    spheres = [rigid_spheres(molecule) for molecule in molecules]
    unit = 2 * max(float(radii.max()) for _, radii in spheres)
    spheres = [(centers / unit, radii / unit) for centers, radii in spheres]
    most = max(len(radii) for _, radii in spheres)
    kinds = []
    for centers, radii in spheres:
        sites, director = _own_frame(centers, radii)
        padded = np.minimum(np.arange(most), len(radii) - 1)
        kinds.append((sites[padded].T, radii[padded], *_capsule(sites, radii), director))
    return Species(*(np.stack(field, axis=-1) for field in zip(*kinds, strict=True))), unit


def _own_frame(centers: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centers along their principal axes, and the axis that differs most from the others."""
    centers = centers - centers.mean(axis=0)
    spread, axes = np.linalg.eigh(centers.T @ centers)
    axes[:, 0] *= np.sign(np.linalg.det(axes))  # a reflection would change a chiral molecule
    sites = centers @ axes
    middle = ((sites + radii[:, None]).max(axis=0) + (sites - radii[:, None]).min(axis=0)) / 2
    choices = (sites, sites - middle[None])
    sites = min(choices, key=lambda choice: np.max(np.linalg.norm(choice, axis=1) + radii))
    if np.ptp(centers, axis=0).max() == 0:
        return sites, np.zeros(3)
    is_flat = spread[1] - spread[0] > spread[2] - spread[1]
    return sites, np.eye(3)[0 if is_flat else 2]


def _capsule(sites: np.ndarray, radii: np.ndarray) -> tuple[float, float]:
    """The half length and radius of a small capsule along z that holds the spheres."""
    half = np.linspace(0, np.abs(sites[:, 2]).max(), 33)
    beyond = np.maximum(np.abs(sites[None, :, 2]) - half[:, None], 0)
    across = np.hypot(sites[None, :, 0], sites[None, :, 1])
    radius = np.max(np.hypot(across, beyond) + radii[None], axis=1)
    volume = radius**2 * (2 * half + 4 / 3 * radius)
    best = np.argmin(volume) if volume.min() < _SLIM * volume[0] else 0
    return half[best], radius[best]
