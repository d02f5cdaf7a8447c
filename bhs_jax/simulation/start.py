"""What the starts of both methods are made from."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bhs_jax.simulation.settings import Settings


def random_streams(settings: Settings) -> Iterator[tuple[int, np.random.Generator]]:
    """The row and the random numbers of each chain: the replicas of each row in turn."""
    for row, replica in np.ndindex(settings.n_rows, settings.replicas):
        yield row, np.random.default_rng([row, replica, settings.seed])


def lattice(
    count: int, width: float, length: float, random: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Sites in columns along z, and the shortest box in which each has a cell of these sizes."""

    def edge(side: int) -> float:
        return max(side * width, math.ceil(count / side**2) * length)

    side = min(range(1, math.isqrt(count) + 2), key=edge)
    layers = math.ceil(count / side**2)
    sites = np.array(list(itertools.product(range(side), range(side), range(layers))), dtype=float)
    sites[:, 2] += np.repeat(random.random(side**2), layers)  # columns slide, so no layers form
    taken = random.permutation(sites)[:count]
    return taken.T / np.array([[side], [side], [layers]]), edge(side)
