"""What the two methods share: a run goes in rounds, and each round yields a Sample."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

CYCLES_PER_ROUND = 5


class Pairs(NamedTuple):
    """What a round counts of the structure, for each pair of sorts of sphere."""

    slid: Any  # the length that the molecules slid
    hits: Any  # (pairs,): their collisions on the way
    centers: Any  # (kinds,): the molecules around whose spheres the others were counted
    shells: Any  # (pairs, shells): those counts


class Sample(NamedTuple):
    """What one round measures."""

    volume: Any  # the mean over its cycles
    z: Any  # from the contacts between molecules
    unready: Any  # whether it had overlaps or the wrong box, or its molecules were stuck
    alignment: Any  # (3, 3): the mean of u u^T over the molecules' directors
    last_volume: Any  # in which the test molecules are tried
    tested: Any  # (kinds,): the number of test molecules
    inserted: Any  # (kinds,): the number that fit
    acceptance: Any  # of the three moves that the Method names
    pairs: Pairs | None = None


class Method(Protocol):
    """A way to advance the chains of a run. Their arrays lead with the chain.

    A chain has `kinds`, one a molecule, and a `configuration` with the `box` and with the
    `center` of each molecule, of shape (3, molecules) and in box lengths.
    """

    title: str
    moves: tuple[str, str, str]  # empty for one that these molecules do not make
    preparation: int  # rounds before those of the equilibration
    rounds_per_call: int

    def new_chains(self) -> Any: ...

    def advance(
        self, chains: Any, first: int, count: int, equilibration: int
    ) -> tuple[Any, Sample]:
        """The chains after `count` rounds, and what they measured, by chain and round."""

    def directors(self, configuration: Any, kinds: np.ndarray) -> np.ndarray:
        """The axes of one configuration's molecules: (molecules, 3)."""

    def positions(self, configuration: Any, kinds: np.ndarray) -> np.ndarray:
        """The centers of its sites, molecule after molecule: (sites, 3)."""


def stacked(chains: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *chains)


def picked(arrays: Any, *index: int) -> Any:
    """One chain of many, or one of their configurations."""
    return jax.tree.map(lambda leaf: leaf[index], arrays)
