"""The larger and odder shapes of the data set `bank`: sheets, concave bodies, rods, polymers."""

import itertools

import numpy as np

from bhs_jax import Body, Molecule

LONG_CHAINS = (24, 64, 12, 100, 48, 32, 160, 8, 80, 128, 200, 20)
_CARBON_BOND, _HYDROGEN_BOND = 1.40, 1.09  # Å


def rigid(diameters, positions, bonds=None):
    """With its numbers rounded, so that the text in the table is the very molecule."""
    bonds = list(itertools.pairwise(range(len(diameters)))) if bonds is None else bonds
    return Molecule(np.round(diameters, 4), bonds, np.round(positions, 4) + 0.0)


def joined(diameters, places):
    """Rigid, with each sphere bonded to the nearest of those before it."""
    places = np.asarray(places)
    nearest = [
        np.argmin(np.sum((places[:k] - places[k][None]) ** 2, axis=1))
        for k in range(1, len(places))
    ]
    return rigid(diameters, places, [(near, k) for k, near in enumerate(nearest, 1)])


def _on_circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def _distinct(places):
    _, first = np.unique(places.round(3) + 0.0, axis=0, return_index=True)
    return places[np.sort(first)]


def _patch(random, count, compactness):
    """Neighboring points of a triangular lattice of spacing 1."""
    steps, places = _on_circle(np.arange(6) * np.pi / 3), np.zeros((1, 3))
    while len(places) < count:
        offered = _distinct(np.vstack([places, *(places + step[None] for step in steps)]))
        offered = offered[len(places) :]
        contacts = np.sum(np.linalg.norm(offered[:, None] - places[None], axis=2) < 1.1, axis=1)
        best = np.argmax(compactness * contacts + random.random(len(offered)))
        places = np.vstack([places, offered[best]])
    return places


def sheet(random, number):
    """A flat piece of graphene, with or without its hydrogens; or one of close-packed spheres."""
    if number % 3 == 0:
        places = _patch(random, random.integers(6, 26), random.uniform(0.3, 1.2))
        return joined(np.ones(len(places)), places * random.uniform(0.45, 1))
    with_hydrogens = number % 6 == 1
    rings = _patch(random, random.integers(5, 9 if with_hydrogens else 15), random.uniform(0.2, 1))
    corners = _on_circle((np.arange(6) + 0.5) * np.pi / 3)
    carbons = _distinct(np.vstack([np.sqrt(3) * ring[None] + corners for ring in rings]))
    if not with_hydrogens:
        return joined(np.full(len(carbons), random.uniform(3.3, 3.9)), _CARBON_BOND * carbons)
    arms = carbons[:, None] - carbons[None]
    outward = np.sum(arms * (np.linalg.norm(arms, axis=2) < 1.1)[..., None], axis=1)
    rim = np.linalg.norm(outward, axis=1) > 0.5
    hydrogens = _CARBON_BOND * carbons[rim] + _HYDROGEN_BOND * outward[rim]
    diameters = [3.4] * len(carbons) + [2.4] * len(hydrogens)
    return joined(diameters, np.vstack([_CARBON_BOND * carbons, hydrogens]))


def _arc(random, bond):
    count = random.integers(5, 13)
    turn = random.uniform(0.5, 1.5) * np.pi / (count - 1)
    return _on_circle(turn * np.arange(count)) * bond / (2 * np.sin(turn / 2))


def _arms(directions, lengths, bond):
    spokes = zip(directions, lengths, strict=True)
    return np.vstack([np.zeros(3), *(np.outer(bond * np.arange(1, n + 1), d) for d, n in spokes)])


def _elbow(random, bond):
    directions = _on_circle(np.radians([0, random.uniform(55, 150)]))
    return _arms(directions, random.integers(2, 6, 2), bond)


def _flat_star(random, bond):
    count = random.integers(3, 5)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    return _arms(_on_circle(angles), random.integers(2, 4, count), bond)


def _jack(random, bond):
    count = random.integers(3, 7)
    directions = np.asarray(Molecule.star(max(count, 4), bond_length=1.0).positions)[1 : count + 1]
    return _arms(directions, random.integers(1, 4, count), 0.8 * bond)


def _bowl(random, bond):
    flat = _patch(random, random.integers(7, 20), 2.0)
    flat = bond * (flat - flat.mean(axis=0, keepdims=True))
    reach = np.linalg.norm(flat, axis=1, keepdims=True) + 1e-9
    radius = reach.max() / random.uniform(0.5, 1.5)
    return radius * (np.sin(reach / radius) * flat / reach + np.cos(reach / radius) * [[0, 0, 1]])


def _helix(random, bond):
    count, turn, rise = random.integers(7, 16), random.uniform(0.5, 1.2), random.uniform(0.25, 0.6)
    places = _on_circle(turn * np.arange(count)) * np.sqrt(1 - rise**2) / (2 * np.sin(turn / 2))
    return bond * (places + np.outer(np.arange(count), [0, 0, rise]))


def concave(random, number):
    """An arc, an elbow, a cross, a jack, a bowl, a helix, or a dumbbell with a thin neck."""
    makers = (_arc, _elbow, _flat_star, _jack, _bowl, _helix, None)
    maker, bond = makers[number % len(makers)], random.uniform(0.35, 0.85)
    if maker:
        places = maker(random, bond)
        return joined(np.ones(len(places)), places)
    neck = np.full(random.integers(1, 5), random.uniform(0.3, 0.7))
    diameters = np.array([1, *neck, random.uniform(0.7, 1)])
    along = np.cumsum(np.append(0, (0.15 + bond) * (diameters[1:] + diameters[:-1]) / 2))
    return rigid(diameters, np.outer(along, [1, 0, 0]))


def long_rod(random, number):
    """A spherocylinder, a straight row of spheres or a zigzag, 4 to 13 diameters long."""
    length = 3 * 4 ** ((0.618 * number + random.uniform(0, 0.05)) % 1)
    if number % 3 == 0:
        return Body.spherocylinder(round(length, 3))
    count = round(length / random.uniform(0.45, 1 if number % 3 == 1 else 0.6)) + 1
    across = random.uniform(0.15, 0.4) * (number % 3 == 2) * (np.arange(count) % 2)
    return rigid(np.ones(count), np.c_[np.linspace(0, length, count), across, 0 * across])


def polymer(random, number):
    """A long freely jointed chain; or a star, a comb or a chain of two sizes of sphere."""
    if number < len(LONG_CHAINS):
        return Molecule.chain(LONG_CHAINS[number])
    count, diameters = random.integers(13, 50), 1.0
    parents = list(range(count - 1))
    if number % 3 == 0:
        arms = random.integers(3, 6)
        parents = [max(k - arms, 0) for k in range(1, count)]
    elif number % 3 == 1:
        period = random.integers(2, 6)
        parents = [k - 1 - (k % period == 1 and k > 1) for k in range(1, count)]
    else:
        block = random.choice([1, 2, count // 2])
        diameters = np.where(np.arange(count) // block % 2, round(random.uniform(0.5, 0.8), 3), 1)
    return Molecule(diameters * np.ones(count), [(p, k) for k, p in enumerate(parents, 1)])


def crowded(random, number):
    """Freely jointed, with spheres that hinder each other: a star of many arms, a brush, or beads
    on small spacers."""
    if number % 3 == 0:
        arms = 5 + number // 3 % 6
        parents = [max(k - arms, 0) for k in range(1, 1 + arms * random.choice([1, 1, 2]))]
        diameters = [random.uniform(1, 1 + arms / 12), *[1] * len(parents)]
    elif number % 3 == 1:
        hubs, sides = random.integers(2, 5), random.integers(2, 5)
        parents = [*range(hubs - 1), *np.repeat(range(hubs), sides).tolist()]
        diameters = [1] * hubs + [random.uniform(0.5, 1)] * (hubs * sides)
    else:
        parents, period = range(random.integers(4, 13)), random.integers(2, 4)
        diameters = np.where(np.arange(len(parents) + 1) % period, random.uniform(0.15, 0.5), 1)
    return Molecule(np.round(diameters, 3), [(p, k) for k, p in enumerate(parents, 1)])
