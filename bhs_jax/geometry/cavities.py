"""Spheres that fill a molecule's closed cavities, and reach nowhere outside it.

The power of a point is its least |p - center|² - radius² over the spheres, and is positive in the
void. Each piece of void holds vertices of the power diagram, joined by edges that stay in the
void. A piece that no edge joins to the far outside is a cavity. A sphere about one of its
vertices, whose squared radius is the power there, lies within the cavity and the molecule.
"""

import itertools
from typing import Any

import jax
import numpy as np

from bhs_jax._base import checks
from bhs_jax.molecules.molecule import Molecule

_FEWEST_SPHERES = 4  # that can enclose anything
_JITTER = 1e-7  # of the molecule's size, to part the vertices that symmetry merges
_SMALLEST = 1e-3  # radius of a filler that counts, over the size
_FAR = 8.0 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_MOST_TRIED_BY_FOURS = 16
_CAGE_RINGS, _TRACED_FILLERS = 3, 16


def fillers(molecule: Molecule) -> Any:
    """Rows of x, y, z and radius. They do not move with the molecule, as none of them shows.

    The search needs numbers. Under `jit` it is a host callback, which would keep a program out of
    the compilation cache; so there it is made only if the bonds could form a cage, or are absent.
    """
    count = molecule.n_spheres
    if molecule.positions is None or count < _FEWEST_SPHERES:
        return np.zeros((0, 4))
    given = molecule.diameters, molecule.positions
    if checks.is_traced(given):
        given = jax.lax.stop_gradient(given)
    if not checks.is_traced(given):
        return _search(*given)
    if 0 <= len(molecule.bonds) - (count - 1) < _CAGE_RINGS:
        return np.zeros((0, 4))
    result = jax.ShapeDtypeStruct((_TRACED_FILLERS, 4), given[1].dtype)
    return jax.pure_callback(_padded_search, result, *given, vmap_method="sequential")


def _padded_search(diameters: Any, positions: Any) -> np.ndarray:
    rows = np.zeros((_TRACED_FILLERS, 4), positions.dtype)
    rows[:, :3] = np.asarray(positions)[None, np.argmax(np.asarray(diameters))]  # buried points
    found = _search(diameters, positions)
    if len(found) > len(rows):
        return rows * np.nan
    rows[: len(found)] = found
    return rows


def _search(diameters: Any, positions: Any) -> np.ndarray:
    """The largest sphere in each cavity, again and again until no cavity is left."""
    radii, centers = np.asarray(diameters, float) / 2, np.asarray(positions, float)
    middle, count = centers.mean(axis=0, keepdims=True), len(radii)
    size = np.max(np.linalg.norm(centers - middle, axis=1) + radii)
    if not np.isfinite(size):
        return np.zeros((0, 4))
    spheres = np.column_stack([centers - middle, radii]) / size
    if count <= _MOST_TRIED_BY_FOURS and not _has_peak(spheres):
        return np.zeros((0, 4))
    while len(found := _largest_in_each_cavity(spheres)):
        spheres = np.vstack([spheres, found])
    return spheres[count:] * size + np.pad(middle, ((0, 0), (0, 1)))


def _has_peak(spheres: np.ndarray) -> bool:
    """Whether the power has a maximum in the void, as in any cavity. It spares loading SciPy."""
    centers, squares = spheres[:, :3], spheres[:, 3] ** 2
    fours = np.array(list(itertools.combinations(range(len(spheres)), 4)))
    edges = centers[fours[:, 1:]] - centers[fours[:, :1]]
    solid = np.abs(np.linalg.det(edges)) > _SMALLEST**3
    fours, edges = fours[solid], edges[solid]
    levels = np.sum(edges**2, axis=2) - squares[fours[:, 1:]] + squares[fours[:, :1]]
    offsets = np.linalg.solve(2 * edges, levels[..., None])
    shares = np.linalg.solve(edges.mT, offsets)[..., 0]
    within = (shares.min(axis=1) > -_SMALLEST) & (shares.sum(axis=1) < 1 + _SMALLEST)
    vertices = centers[fours[within, 0]] + offsets[within, :, 0]
    power = np.sum((vertices[:, None] - centers) ** 2, axis=2) - squares
    return bool(np.any(power.min(axis=1) > 0))


def _largest_in_each_cavity(spheres: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import ConvexHull

    centers, squares = np.vstack([_FAR, spheres[:, :3]]), np.pad(spheres[:, 3] ** 2, (len(_FAR), 0))
    centers += _JITTER * np.random.default_rng(0).normal(size=centers.shape)
    # The vertices are the facets of the lower hull of the centers, lifted to a paraboloid.
    lifted = np.column_stack([centers, np.sum(centers**2, axis=1) - squares])
    hull = ConvexHull(lifted, qhull_options="Qt Q12")
    lower = hull.equations[:, 3] < 0
    vertices = -hull.equations[:, :3] / (2 * np.where(lower, hull.equations[:, 3], 1)[:, None])

    def power(points: np.ndarray, sphere: np.ndarray) -> np.ndarray:
        return np.sum((points - centers[sphere]) ** 2, axis=-1) - squares[sphere]

    # Edge k of a vertex leads to its neighbor k, past all of its spheres but sphere k.
    start, k = np.nonzero(lower[:, None] & lower[hull.neighbors])
    end, beside = hull.neighbors[start, k], hull.simplices[start, (k + 1) % 4]
    step = vertices[end] - vertices[start]
    along = np.sum((centers[beside] - vertices[start]) * step, axis=1)
    along = np.clip(along / np.maximum(np.sum(step**2, axis=1), 1e-300), 0, 1)
    passable = power(vertices[start] + along[:, None] * step, beside) > 0
    edges = np.ones(passable.sum()), (start[passable], end[passable])
    piece = csgraph.connected_components(coo_array(edges, (len(lower),) * 2), directed=False)[1]
    outside = piece[np.any(hull.simplices < len(_FAR), axis=1)]
    room = power(vertices, hull.simplices[:, 0])
    closed = np.flatnonzero(lower & (room > _SMALLEST**2) & ~np.isin(piece, outside))
    closed = closed[np.argsort(-room[closed])]
    largest = closed[np.unique(piece[closed], return_index=True)[1]]
    return np.column_stack([vertices[largest], np.sqrt(room[largest])])
