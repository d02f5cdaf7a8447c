"""What can be sampled: rigid molecules, freely jointed ones and spherocylinders, as sites."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax._base import checks
from bhs_jax.geometry.body import MEASURES, Body, spherocylinder_sizes
from bhs_jax.geometry.fused import outer_shape
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.graph import Bonds, spanning_tree
from bhs_jax.molecules.molecule import Molecule

Component = Molecule | Body
MOST_SITES = 200
MOST_COMPONENTS = 16
_SLIM = 0.6  # a capsule is worth its dearer test below this part of the bounding sphere's volume
_LONGEST_PIECE = 1.25  # of a spherocylinder, in diameters
_SWELLING = 1.1  # of a chain's end-to-end distance in a melt, over that of a random walk
_Z = np.array([0.0, 0.0, 1.0])


class Kind(NamedTuple):
    """A component as sites: spheres, or the short pieces of a spherocylinder.

    A rigid one lies in its own frame, with its long axis on z.
    """

    centers: np.ndarray  # (sites, 3); zeros if it is flexible
    radii: np.ndarray
    director: np.ndarray  # the axis whose alignment S2 measures; zero for a sphere
    capsule: tuple[float, float]  # the half length and radius of one that holds it, or mostly does
    half: float = 0.0  # the half length of each piece
    tree: Bonds = ()  # (parent, child) of a flexible molecule, parents first
    ends: tuple[int, int] = (0, 0)  # of its longest path, along which its director points

    @property
    def extent(self) -> float:
        return 2 * sum(self.capsule)

    @property
    def reach(self) -> np.ndarray:
        """The radius of a sphere about each site that holds it."""
        return self.radii + self.half

    @property
    def is_rigid_cluster(self) -> bool:
        return not (self.tree or self.half)

    @property
    def may_have_holes(self) -> bool:
        return bool(np.abs(self.centers[:, :2]).max() > 1e-6)


def as_components(given: Any) -> tuple[Component, ...]:
    found = tuple(given) if isinstance(given, list | tuple) else (given,)
    if any(isinstance(item, Conformers) for item in found):
        raise ValueError("to simulate Conformers, mix their `molecules` in the shares of `weights`")
    if not found or not all(isinstance(item, Molecule | Body) for item in found):
        raise ValueError(
            f"molecules must be a Molecule, a Body.spherocylinder or a list of them, not {given!r}"
        )
    if checks.is_traced(found):
        raise ValueError("Monte Carlo needs concrete molecules: call it outside jit, vmap and grad")
    checks.whole_number("the number of components", len(found), 1, MOST_COMPONENTS)
    return found


def as_kinds(components: Sequence[Component]) -> tuple[tuple[Kind, ...], float]:
    """The components, measured in the largest diameter among their sites; and that diameter."""
    unit = max(_diameters(item).max() for item in components)
    return tuple(_kind(item, unit) for item in components), float(unit)


def measures(item: Component) -> list[float]:
    """The mean radius, surface and volume. A flexible molecule's radius is that of its rod."""
    if isinstance(item, Molecule) and _is_flexible(item):  # `shape` compiles for each tree
        sizes = _diameters(item)
        surface, volume = math.pi * np.sum(sizes**2), math.pi / 6 * np.sum(sizes**3)
        segments = surface**3 / (36 * math.pi * volume**2)
        return [1.5 * (segments + 1) * volume / surface, surface, volume]
    body = item if isinstance(item, Body) else outer_shape(item)
    return [float(getattr(body, name)) for name in MEASURES]


def _is_flexible(molecule: Molecule) -> bool:
    return molecule.positions is None and molecule.n_spheres > 2


def _diameters(item: Component) -> np.ndarray:
    if isinstance(item, Molecule):
        if item.n_spheres > MOST_SITES:
            raise ValueError(
                f"a molecule of {item.n_spheres} spheres is out of range: at most {MOST_SITES}"
            )
        return np.asarray(item._sizes, float)[np.array(item._kinds)]
    if not (sizes := spherocylinder_sizes(item)):
        raise ValueError(
            "of the bodies, only one Body.spherocylinder with a diameter above 0 can be sampled, "
            "and the measures of this one are not those of a spherocylinder"
        )
    return np.array(sizes[1:])


def _kind(item: Component, unit: float) -> Kind:
    radii = _diameters(item) / 2
    if isinstance(item, Body):
        return _spherocylinder(*np.array(spherocylinder_sizes(item)) / unit)
    if _is_flexible(item):
        return _flexible(radii / unit, item.bonds)
    centers = np.outer([0.0, radii.sum()][: len(radii)], _Z)
    if item.positions is not None:
        centers = np.asarray(item.positions, dtype=float)
    sites, director = _own_frame(centers / unit, radii / unit)
    return Kind(sites, radii / unit, director, _capsule(sites, radii / unit))


def _spherocylinder(length: float, diameter: float) -> Kind:
    count = max(math.ceil(length / diameter / _LONGEST_PIECE), 1)
    if count > MOST_SITES:
        raise ValueError(
            f"a spherocylinder {length / diameter:g} diameters long is out of range: at most "
            f"{MOST_SITES * _LONGEST_PIECE:g}"
        )
    centers = np.outer((np.arange(count) + 0.5) / count - 0.5, length * _Z)
    radii, capsule = np.full(count, diameter / 2), (length / 2, diameter / 2)
    return Kind(centers, radii, _Z * (length > 0), capsule, half=length / (2 * count))


def _flexible(radii: np.ndarray, bonds: Bonds) -> Kind:
    count = len(radii)
    if len(bonds) >= count:
        raise ValueError(
            "a freely jointed molecule must be a tree of bonds, and this one has a ring: give it "
            "positions, which make it rigid"
        )
    head = 0
    for _ in range(2):  # the sphere furthest from any is an end of the longest path
        tail, squares = head, np.zeros(count)
        for parent, child in spanning_tree(bonds, count, tail):
            squares[child] = squares[parent] + (radii[parent] + radii[child]) ** 2
        head = int(np.argmax(squares))
    capsule = 0.0, _SWELLING * math.sqrt(squares[head]) / 2 + radii.max()
    tree = tuple(spanning_tree(bonds, count, 0))
    return Kind(np.zeros((count, 3)), radii, _Z, capsule, tree=tree, ends=(tail, head))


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
