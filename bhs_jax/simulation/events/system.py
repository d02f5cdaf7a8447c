"""Molecules and their moves as plain records, which the compiled code reads and changes."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax.molecules.graph import neighbors, spanning_tree
from bhs_jax.simulation.kinds import MOST_COMPONENTS, Kind

SHIFT, SPIN, PIVOT, CRANK = range(4)  # a molecule's first moves are its SHIFT and its SPIN
_LONGEST_CRANK = 4  # bonds between the hinges
_WIDEST_TURN = 1.5  # tan(angle / 2)
_BOND_PLAY = 1e-9  # taken off a flexible molecule's radii, so that bonded spheres never overlap
_SPHERES_A_REPTATION = 2  # that a chain tries in a cycle


def _record(**fields: str) -> np.dtype:
    """A record type from the names, split by spaces, that have each type."""
    types = {"matrix": "(3, 3)f8", "by_kind": f"{MOST_COMPONENTS}f8"}
    types |= {
        "vector": "3f8",
        "real": "f8",
        "word": "u8",
        "count": "i8",
        "index": "i4",
        "flag": "?",
    }
    listed = [(name, types[key]) for key, names in fields.items() for name in names.split()]
    return np.dtype(listed, align=True)


SITE = _record(
    # `reach` is the radius of a bounding sphere, and `half` the half length of a rod's axis.
    real="bond weight half radius reach",
    vector="position anchor old",
    # Site k of a molecule also tells of its role k: which site holds it, and the tree's bond k.
    # Spheres of one `sort` share their pair correlations.
    index="owner count cell place holder parent child sort",
)
ENTRY = _record(vector="offset", real="reach", index="site owner")  # of an anchor, in its cell
MOLECULE = _record(
    vector="center director",
    real="widest excluded",  # the largest reach of a site; the W of `sample_clusters`
    index="first stop first_move stop_move head tail reptations",
    flag="flexible",
)
MOVE = _record(
    real="step longest pliancy",  # the last is how fast the step is tuned
    index="type hinge far_hinge first stop period",  # it is made once in `period` cycles
)
RUN = _record(
    vector="old_director",
    real=" ".join(
        [
            "box least_box aim",  # its edge: now, at least, and that a soft stage is to reach
            "pressure steepness summed_z",  # P/kT, or 0 at fixed volume; d ln P / d ln(density)
            "volume_step slide",  # of ln V; the length that a molecule slides in a cycle
            "stiffness softest",  # of overlaps in a soft stage: now, and at first
            "narrowest widest",  # the width of the thinnest molecule; the largest reach of a site
            "skin slack cell_edge listed_box",  # lists hold while ln(box / listed_box) < slack
            "shell_width",  # of the pair correlations
        ]
    ),
    word="key random",
    count="n_molecules n_sites side count equilibration summed_rounds",
    flag="soft aligned overflow",
)
SAMPLE = _record(
    vector="tries successes",
    matrix="alignment",
    by_kind="tested inserted centers",
    real="volume z last_volume slid",
    flag="unready",
)


class System(NamedTuple):
    run: Any  # a RUN
    sites: np.ndarray
    molecules: np.ndarray
    moves: np.ndarray  # which the molecules of a kind share
    members: np.ndarray  # the spheres that each move displaces
    near: np.ndarray  # (sites, capacity)
    cells: np.ndarray  # (cells, capacity) of ENTRY
    filled: np.ndarray  # the number of entries in each cell

    def with_room(self, cells: int, capacity: int) -> "System":
        """The system with empty lists and cells of this capacity."""
        near = np.zeros((len(self.sites), capacity), np.uint32)
        entries, filled = np.zeros((cells, capacity // 2), ENTRY), np.zeros(cells, np.uint32)
        return self._replace(near=near, cells=entries, filled=filled)


def new_system(kinds: Sequence[Kind], which: Any) -> System:
    """Molecules of the kinds `which`, all in their own frames at the origin."""
    moves: list[tuple[float, ...]] = []
    members: list[int] = []
    templates = np.zeros(len(kinds), MOLECULE)
    for kind, template in zip(kinds, templates, strict=True):
        template["first_move"] = len(moves)
        for move, hinge, far_hinge, moved, period in _moves(kind):
            ends = len(members), len(members) + len(moved)
            moves.append((0.1, _WIDEST_TURN, 0.0, move, hinge, far_hinge, *ends, period))
            members += moved
        template["stop_move"] = len(moves)
        template["director"], template["widest"] = kind.director, kind.reach.max()
        template["flexible"] = bool(kind.tree)
        if kind.tree:
            template["tail"], template["head"] = kind.ends
            path = tuple(itertools.pairwise(range(len(kind.radii))))
            if kind.tree == path and not np.ptp(kind.radii):
                template["reptations"] = len(kind.radii) // _SPHERES_A_REPTATION
    molecules, blocks = templates[which], [_sites(kind) for kind in kinds]
    sizes = np.array([len(block) for block in blocks])[which]
    molecules["stop"] = np.cumsum(sizes)
    molecules["first"] = molecules["stop"] - sizes
    owner = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.cumsum([0, *map(len, blocks)])[which] - molecules["first"]
    sites = np.concatenate(blocks)[starts[owner] + np.arange(len(owner))]
    sites["owner"], sites["holder"] = owner, np.arange(len(sites))
    return System(
        run=np.zeros(1, RUN)[0],
        sites=sites,
        molecules=molecules,
        moves=np.array(moves, MOVE),
        members=np.array(members, np.uint32),
        near=np.zeros((0, 0), np.uint32),
        cells=np.zeros((0, 0), ENTRY),
        filled=np.zeros(0, np.uint32),
    )


def _sites(kind: Kind) -> np.ndarray:
    sites = np.zeros(len(kind.radii), SITE)
    sites["position"], sites["half"] = kind.centers, kind.half
    sites["radius"] = np.maximum(kind.radii - _BOND_PLAY * bool(kind.tree), 0)
    sites["reach"] = sites["radius"] + kind.half
    sites["weight"] = kind.radii**2 / np.sum(kind.radii**2)
    if kind.tree:
        sites["parent"][1:], sites["child"][1:] = np.transpose(kind.tree)
        sites["bond"][1:] = kind.radii[np.array(kind.tree)].sum(axis=1)
    return sites


def _moves(kind: Kind) -> Iterator[tuple[int, int, int, list[int], int]]:
    """The type, the two hinges, the spheres moved and the period of each of a kind's moves.

    A pivot turns the smaller side of a bond about any axis through the sphere on its other side.
    A crankshaft turns all that lies between two spheres about the line through them.
    """
    count = len(kind.radii)
    whole = list(range(count))
    yield SHIFT, 0, 0, whole, 1
    if kind.director.any():
        yield SPIN, 0, 0, whole, 4 if kind.tree else 1
    if not kind.tree:
        return
    sides = {}  # the spheres beyond each bond, as seen from one of its ends
    for bond in kind.tree:
        others = [other for other in kind.tree if other != bond]
        for near, far in (bond, bond[::-1]):
            sides[near, far] = {far, *(child for _, child in spanning_tree(others, count, far))}
        near, far = min(bond, bond[::-1], key=lambda ends: len(sides[ends]))
        yield PIVOT, near, 0, sorted(sides[near, far]), _period(len(sides[near, far]))
    bonded, paths = neighbors(kind.tree, count), [list(ends) for ends in sides]
    for _ in range(2, _LONGEST_CRANK + 1):
        paths = [[*path, on] for path in paths for on in bonded[path[-1]] if on != path[-2]]
        for path in paths:
            moved = sides[path[0], path[1]] & sides[path[-1], path[-2]]
            if path[0] < path[-1] and 2 * len(moved) < count and _is_plain(path, bonded):
                yield CRANK, path[0], path[-1], sorted(moved), _period(len(moved))


def _is_plain(path: list[int], bonded: list[list[int]]) -> bool:
    """Whether a path keeps off the leaves of branch points, which would multiply the moves."""
    ends = (path[0], path[1]), (path[-1], path[-2])
    return all(len(bonded[end]) > 1 or len(bonded[inner]) == 2 for end, inner in ends)


def _period(moved: int) -> int:
    """A large move costs more and goes less far, so it is made seldom."""
    return 2 ** (moved - 1).bit_length()
