"""The sorts of sphere whose pair correlations are measured, and the shells that count them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bhs_jax.simulation.kinds import Kind

SHELL_ROUNDING = 1e-6  # of a width: a contact this near the edge of a shell is on it
_SAME_RADIUS = 9  # decimals


class Sorts(NamedTuple):
    """The spheres of one component that have one diameter are of a sort."""

    component: np.ndarray  # of each sort
    radius: np.ndarray
    spheres: np.ndarray  # in a molecule
    of_sites: list[np.ndarray]  # for each component, the sort of each of its spheres

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second sort of each pair."""
        second, first = np.tril_indices(len(self.radius))
        return first, second


def sorts_of(kinds: Sequence[Kind]) -> Sorts:
    """In the order in which they first appear."""
    numbers: dict[tuple[int, float], int] = {}
    of_sites = [
        np.array([numbers.setdefault((k, r), len(numbers)) for r in kind.radii.round(_SAME_RADIUS)])
        for k, kind in enumerate(kinds)
    ]
    every = np.concatenate(of_sites)
    _, first, spheres = np.unique(every, return_index=True, return_counts=True)
    radii = np.concatenate([kind.radii for kind in kinds])
    return Sorts(np.array([k for k, _ in numbers]), radii[first], spheres, of_sites)


class Shells(NamedTuple):
    sorts: Sorts
    width: float
    reach: float

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of pairs and of shells."""
        return len(self.sorts.pairs[0]), math.ceil(self.reach / self.width) + 1

    @property
    def contacts(self) -> np.ndarray:
        """The distance at which each pair touches."""
        return self.sorts.radius[np.array(self.sorts.pairs)].sum(axis=0)

    @property
    def edges(self) -> np.ndarray:
        """By pair, the radii between the shells."""
        inside = np.ceil(self.contacts / self.width - SHELL_ROUNDING)
        steps = np.arange(self.shape[1] + 1)[None] - inside[:, None]
        return np.maximum(self.contacts[:, None] + steps * self.width, 0)
