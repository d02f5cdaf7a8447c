"""The fluids of the data set `bank`. Each follows from its family and its number alone."""

import functools
import itertools
import json
import zlib
from pathlib import Path

import numpy as np
from bank_shapes import concave, crowded, joined, long_rod, polymer, rigid, sheet

from bhs_jax import Body, Molecule, shape

ALL_ATOM = """C O FC(Cl)Cl CC=O C#C CC#N c1ccccc1 CCl FS(F)(F)(F)(F)F CC(C)C BrC(Br)Br CNC OC=O
CC(C)=O c1ccsc1 O=S=O C=CC=C COC C1CCC1 FC(F)(F)C(F)(F)F CCS Fc1c(F)c(F)c(F)c(F)c1F C=C=C CC(C)O
C1CCOC1 ICI CC(=O)OC ClCCCl C[N+](=O)[O-] c1ccc2ccccc2c1 ClP(Cl)Cl CC=C CC(C)(C)Cl C1CO1
N#CC#N""".split()  # noqa: SIM905
UNITED = """CCCCC CCCCCCC CC(C)CC(C)(C)C C1CCCC1 Cc1ccc(C)cc1 CCOCC CCCO CC(C)CC(C)C CCCCCCCC
Cc1cc(C)cc(C)c1 C1C2CC3CC1CC(C2)C3 CCC(CC)CC CC(=O)OCC C1CCC2CCCCC2C1 CCN(CC)CC C[Si](C)(C)C
CC1CCCCC1 c1ccc(cc1)c1ccccc1 CCC(C)=O C1COCCO1 ClC(Cl)=C(Cl)Cl CC(C)(C)OC C1CCCCCCC1 OCC(O)CO
CCCCCCCCCC CN(C)C=O C1CC2CCC1C2 CC(C)c1ccccc1 CC(C)(C)C(C)(C)C c1ccc2cc3ccccc3cc2c1""".split()  # noqa: SIM905
# Of 10 to 40 heavy atoms, and no two with one skeleton.
LARGE = json.loads(Path(__file__).with_name("bank_molecules.json").read_text())
CHAINS = (3, 5, 7, 10, 6, 4, 14, 20, 28, 9, 8, 12, 16, 40, 18)
# These would be set aside, but chance gave them the shape, or the branching, of one that is not.
REPEATS = {("packed", 9), ("ring", 9), ("tree", 14), ("tree", 19)}
_TETRAHEDRON = [(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]


def is_set_aside(number):
    return number % 5 == 4


def real(smiles, united_atom):
    molecule = Molecule.from_smiles(smiles, united_atom=united_atom)
    return rigid(np.asarray(molecule.diameters), np.asarray(molecule.positions), molecule.bonds)


def sizes(random, count, unequal):
    return (
        np.append(1.0, random.uniform(random.uniform(0.2, 0.7), 1, count - 1))
        if unequal
        else np.ones(count)
    )


def cluster(random, _, bond=(0.3, 1.0), count=(3, 9), unequal=0.3, flat=False, tries=1, on=None):
    """Spheres added one by one. A bond of 0 buries the smaller sphere, and one of 1 is tangent.

    Of `tries` free places the nearest to the middle is taken. A sphere goes on the "last" one, on
    the "first", or on "any".
    """
    radii = sizes(random, random.integers(*count), random.random() < unequal) / 2
    bond, on = random.uniform(*bond), on or random.choice(["last", "any"])
    apart = np.abs(radii[:, None] - radii[None]) + 2 * bond * np.minimum(
        radii[:, None], radii[None]
    )
    places, bonds = np.zeros((1, 3)), []
    for new in range(1, len(radii)):
        parents = np.full(400, {"last": new - 1, "first": 0, "any": 0}[on])
        parents[200 * (on != "any") :] = random.integers(new, size=200 * (1 + (on == "any")))
        steps = random.normal(size=(400, 3)) * [[1, 1, not flat]]
        steps *= (apart[new, parents] / np.linalg.norm(steps, axis=1))[:, None]
        offered = places[parents] + steps
        distances = np.linalg.norm(offered[:, None] - places[None], axis=2)
        free = np.flatnonzero(np.all(distances > apart[None, new, :new] - 1e-9, axis=1))[:tries]
        best = free[np.argmin(np.sum(distances[free] ** 2, axis=1))]
        places, bonds = np.vstack([places, offered[best]]), [*bonds, (parents[best], new)]
    return rigid(2 * radii, places, bonds)


def packed(random, number):
    """A piece of a close-packed or cubic lattice, whose spheres touch or overlap several others."""
    close = number % 4 != 3
    steps = np.array(
        [s for s in itertools.product((-1, 0, 1), repeat=3) if np.dot(s, s) == 1 + close]
    )
    places, count = np.zeros((1, 3)), random.integers(3, 11)
    while len(places) < count:
        offered = random.permutation((places[:, None] + steps[None]).reshape(-1, 3))
        squares = np.sum((offered[:, None] - places[None]) ** 2, axis=2)
        contacts = np.sum(squares == 1 + close, axis=1) * squares.all(axis=1)
        places = np.vstack(
            [places, offered[np.argmax(contacts + 0.9 * random.random(len(offered)))]]
        )
    bond = 1.0 if number % 3 == 0 else random.uniform(0.35, 1)
    places = np.array(_TETRAHEDRON) if number == 0 else places
    return joined(np.ones(len(places)), places * bond / np.sqrt(1 + close))


def rod(random, number):
    diameters = sizes(random, random.integers(2, 8), number % 2)
    bond = 1.0 if number % 3 == 0 else random.uniform(0.25, 1)
    diameters = random.permutation(diameters)
    along = np.cumsum(np.append(0, bond * (diameters[1:] + diameters[:-1]) / 2))
    return rigid(diameters, np.outer(along, [1, 0, 0]))


def ring(random, number):
    count = random.integers(3, 11)
    bond = 1.0 if number % 3 == 0 and count < 9 else random.uniform(0.35, 1 - 0.03 * count)
    angles = 2 * np.pi * np.arange(count) / count
    places = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    bonds = [(k, (k + 1) % count) for k in range(count)]
    return rigid(np.ones(count), places * bond / (2 * np.sin(np.pi / count)), bonds)


def chain(random, number):
    if number < len(CHAINS):
        return Molecule.chain(CHAINS[number])
    diameters = random.permutation(sizes(random, random.integers(3, 11), True))
    return Molecule(diameters.round(3), list(itertools.pairwise(range(len(diameters)))))


def tree(random, number):
    """A freely jointed star with arms of one to four spheres, or any tree."""
    if number % 2:
        arms = random.integers(3, 6)
        count = 1 + arms * random.integers(1, 8 - arms)
        parents = [max(k - arms, 0) for k in range(1, count)]
    else:
        parents = [0, 0, 0]
        for new in range(4, random.integers(5, 13)):
            parents.append(random.choice([k for k in range(1, new) if parents.count(k) < 2]))
    diameters = np.maximum(sizes(random, len(parents) + 1, number % 3 == 0), 0.45).round(3)
    return Molecule(diameters, [(parent, k) for k, parent in enumerate(parents, 1)])


def spherocylinder(random, number):
    return Body.spherocylinder(round(0.2 + 5 * ((0.618 * number + random.uniform(0, 0.05)) % 1), 3))


def scaled(item, volume):
    """The same shape with about this volume."""
    if isinstance(item, Body):
        diameter = 2 * float(
            item.mean_radius - np.sqrt(item.mean_radius**2 - item.surface / (4 * np.pi))
        )
        factor = float(np.cbrt(volume / item.volume))
        length = 4 * float(item.mean_radius) - 2 * diameter
        return Body.spherocylinder(round(length * factor, 3), round(diameter * factor, 3))
    factor = np.cbrt(volume / float(shape(item).volume))
    diameters = np.asarray(item.diameters) * factor
    if item.positions is None:
        return Molecule(diameters.round(4), item.bonds)
    return rigid(diameters, np.asarray(item.positions) * factor, item.bonds)


def _small_shape(random, number, families):
    """A fresh shape of up to eight spheres."""
    while True:
        family = random.choice(families)
        # A shape that a pure fluid has too is set aside in both or in neither.
        own = 5 * random.integers(PURE.get(family, (0, 5))[1] // 5)
        own += 4 if is_set_aside(number) else random.integers(4)
        item = Molecule.sphere() if family == "sphere" else PURE[family][0](random, own)
        if isinstance(item, Body) or item.n_spheres <= 8:
            return item


def mixture(random, number, count=2):
    """Fresh shapes, of which each but the first is one to three times as large as that."""
    first, *others = (_small_shape(random, number, ["sphere"] * 2 + [*PURE]) for _ in range(count))
    return [scaled(first, 1.0), *(scaled(item, (3 ** random.random()) ** 3) for item in others)]


def solution(random, number):
    """A larger molecule in a solvent of small ones, whose spheres are of about the same size."""
    maker = (concave, polymer)[number % 3 == 1]
    solute = maker(random, random.integers(100, 10**4))
    solvent = _small_shape(random, number, ["sphere", "fused", "unequal", "branched", "compact"])
    return [scaled(solvent, random.uniform(0.7, 2.5)), solute]


def _large(family, united_atom):
    return lambda _, number: real(LARGE[family][number], united_atom), len(LARGE[family])


def _clusters(**options):
    return functools.partial(cluster, **options)


PURE = {  # by family: what makes a molecule from random numbers and its own number, and how many
    "all-atom": (lambda _, number: real(ALL_ATOM[number], False), len(ALL_ATOM)),
    "united-atom": (lambda _, number: real(UNITED[number], True), len(UNITED)),
    "fused": (_clusters(bond=(0.15, 0.6), count=(2, 10)), 30),
    "open": (_clusters(bond=(0.6, 1.0)), 35),
    "tangent": (_clusters(bond=(1.0, 1.0), count=(3, 8)), 20),
    "compact": (_clusters(bond=(0.4, 1.0), count=(4, 13), tries=100, on="any"), 20),
    "packed": (packed, 20),
    "flat": (_clusters(flat=True, tries=3), 20),
    "branched": (_clusters(bond=(0.4, 1.0), count=(4, 8), unequal=0.6, on="first"), 20),
    "unequal": (_clusters(count=(2, 8), unequal=1), 30),
    "rod": (rod, 20),
    "ring": (ring, 15),
    "chain": (chain, 25),
    "tree": (tree, 20),
    "spherocylinder": (spherocylinder, 10),
}
HARDER = {  # where the families above leave a fit worst, or least sure
    "large-united-atom": _large("large-united-atom", True),
    "large-all-atom": _large("large-all-atom", False),
    "fused-rings": _large("fused-rings", True),
    "sheet": (sheet, 25),
    "concave": (concave, 55),
    "large-cluster": (_clusters(bond=(0.3, 0.8), count=(10, 22)), 20),
    "long-rod": (long_rod, 30),
    "polymer": (polymer, 25),
    "dense": (_clusters(bond=(0.15, 0.75), count=(2, 7), unequal=0.5), 35),
    "ternary": (functools.partial(mixture, count=3), 40),
    "solution": (solution, 20),
    "crowded": (crowded, 30),
}
FAMILIES = PURE | {"mixture": (mixture, 70)} | HARDER


def members():
    """The family and number of every fluid, in an order in which any start has some of each."""
    listed = [
        (family, number) for family, (_, count) in FAMILIES.items() for number in range(count)
    ]
    listed = [member for member in listed if member not in REPEATS]
    return sorted(listed, key=lambda member: (member[1] + 0.5) / FAMILIES[member[0]][1])


def fluid(family, number):
    """Its components, and the random numbers from which to draw its states."""
    random = np.random.default_rng([zlib.crc32(family.encode()), number])
    made = FAMILIES[family][0](random, number)
    return made if isinstance(made, list) else [made], random
