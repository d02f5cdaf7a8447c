"""Independent measures of unions of spheres, by methods that share nothing with the library."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull


def _slice(radii, centers):
    """The area of a union of discs (Green's theorem), and the exposed angle of each."""
    area, exposed = 0.0, np.zeros(len(radii))
    for i in np.flatnonzero(radii > 0):
        offsets = centers - centers[i]
        distance = np.hypot(*offsets.T)
        cuts = (distance < radii + radii[i]) & (distance > abs(radii - radii[i]))
        cosine = (distance**2 + radii[i] ** 2 - radii**2)[cuts] / (2 * distance[cuts] * radii[i])
        toward, half = np.arctan2(*offsets[cuts].T[::-1]), np.arccos(np.clip(cosine, -1, 1))
        edges = np.sort(np.r_[0, np.r_[toward - half, toward + half] % (2 * np.pi), 2 * np.pi])
        middle = (edges[1:] + edges[:-1]) / 2
        points = radii[i] * np.c_[np.cos(middle), np.sin(middle)]
        inside = np.linalg.norm(points[:, None] - offsets[None], axis=2) < radii
        free = ~np.delete(inside, i, axis=1).any(axis=1)
        exposed[i] = np.diff(edges) @ free
        turning = centers[i] @ [np.diff(np.sin(edges)) @ free, -np.diff(np.cos(edges)) @ free]
        area += radii[i] * (radii[i] * exposed[i] + turning) / 2
    return area, exposed


def _critical_heights(radii, centers):
    """Heights at which a slice changes its topology: poles, tops of circles, triple points."""
    heights = [*(centers[:, 2] - radii), *(centers[:, 2] + radii)]
    for i, j in itertools.combinations(range(len(radii)), 2):
        offset = centers[j] - centers[i]
        distance = np.linalg.norm(offset)
        if not abs(radii[i] - radii[j]) < distance < radii[i] + radii[j]:
            continue
        along = (distance**2 + radii[i] ** 2 - radii[j] ** 2) / (2 * distance)
        middle = centers[i] + along * offset / distance
        reach = np.sqrt((radii[i] ** 2 - along**2) * (1 - (offset[2] / distance) ** 2))
        heights += [middle[2] - reach, middle[2] + reach]
        for k in range(j + 1, len(radii)):
            planes = np.array([offset, centers[k] - centers[i]])
            levels = ((planes**2).sum(axis=1) + radii[i] ** 2 - radii[[j, k]] ** 2) / 2
            foot, normal = np.linalg.lstsq(planes, levels)[0], np.cross(*planes)
            if foot @ foot < radii[i] ** 2 and normal @ normal > 1e-20:
                rise = normal[2] * np.sqrt((radii[i] ** 2 - foot @ foot) / (normal @ normal))
                heights += [centers[i, 2] + foot[2] - rise, centers[i, 2] + foot[2] + rise]
    return np.unique(np.round(heights, 12))


def sliced_area_and_volume(diameters, positions, nodes=8):
    """Exact plane slices, integrated between the heights at which they change."""
    radii, centers = np.asarray(diameters) / 2, np.asarray(positions)
    t, weights = np.polynomial.legendre.leggauss(nodes)
    # This substitution removes the square-root singularities at both ends of a panel.
    t, weights = np.sin(np.pi * t / 2), weights * np.pi / 2 * np.cos(np.pi * t / 2)
    area = volume = 0.0
    for low, high in itertools.pairwise(_critical_heights(radii, centers)):
        half = (high - low) / 2
        for z, weight in zip(low + half * (1 + t), half * weights, strict=True):
            discs = np.sqrt(np.maximum(radii**2 - (z - centers[:, 2]) ** 2, 0))
            section, exposed = _slice(discs, centers[:, :2])
            area, volume = area + weight * radii @ exposed, volume + weight * section
    return area, volume


def spiral(count):
    """Evenly spread directions."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.pi * (1 + np.sqrt(5)) * np.arange(count)
    return np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]


def mean_support(diameters, positions, count=400_000):
    """The envelope's mean radius, as the average of its support function."""
    radii, centers = np.asarray(diameters) / 2, np.asarray(positions)
    directions, support = spiral(count), np.full(count, -np.inf)
    for radius, center in zip(radii, centers - centers.mean(axis=0), strict=True):
        np.maximum(support, directions @ center + radius, out=support)
    return support.mean()


def polyhedron_mean_radius(points):
    """Σ length × exterior angle / 8π over the edges of the convex hull."""
    hull, total = ConvexHull(points), 0.0
    for face, across in enumerate(hull.neighbors):
        for corner, other in enumerate(across):
            ends = points[np.delete(hull.simplices[face], corner)]
            a, b = hull.equations[[face, other], :3]
            angle = np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)
            total += np.linalg.norm(ends[0] - ends[1]) * angle
    return total / (16 * np.pi)


def z_of_tangent(sizes, bonds, eta=0.4):
    """Eq. 30 of Amos and Jackson for a pure fluid, written out with eqs. 3 to 6."""
    void = 1 - eta
    zeta = [eta * (sizes**power).sum() / (sizes**3).sum() for power in range(3)]
    z = 1 / void + (3 * zeta[1] * zeta[2] / void**2 + (3 - eta) * zeta[2] ** 3 / void**3) / zeta[0]
    first, second = sizes[np.array(bonds).T]
    b = zeta[2] * first * second / (first + second) / void
    slope = (eta + 3 * b * (1 + eta) + 2 * b**2 * (2 + eta)) / void / (1 + 3 * b + 2 * b**2)
    return len(sizes) * z - (1 + slope).sum()
