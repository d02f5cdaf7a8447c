"""The distances between the spheres of different molecules, counted in shells."""

import math
from typing import Any

import numpy as np

from bhs_jax.simulation.events.compiled import between, dot, inlined, internal, nearest_image
from bhs_jax.simulation.events.system import System
from bhs_jax.simulation.sorts import SHELL_ROUNDING

_MOST_CENTERS = 256  # spheres in a round, so that the cost stays in proportion to N


@inlined
def pair_number(first: int, second: int) -> int:
    """The place of two sorts in the order of `np.tril_indices`."""
    higher = max(first, second)
    return higher * (higher + 1) // 2 + min(first, second)


@internal
def count_shells(system: System, number: int, sample: Any, shells: np.ndarray) -> None:
    """Count all spheres around those of some molecules, whose turn it is in this round.

    Shell 0 is a little narrower than the others, so that one of them starts at contact.
    """
    run, sites, molecules = system.run, system.sites, system.molecules
    stride = min(-(-run.n_sites // _MOST_CENTERS), run.n_molecules)
    inverse, per_width = 1 / run.box, 1 / run.shell_width
    farthest = (shells.shape[1] * run.shell_width) ** 2
    for m in range(number % stride, run.n_molecules, stride):
        kind = 0
        while molecules[run.n_molecules + kind].first_move != molecules[m].first_move:
            kind += 1
        sample.centers[kind] += 1
        for a in range(molecules[m].first, molecules[m].stop):
            site = sites[a]
            for b in range(run.n_sites):
                d = nearest_image(between(site.position, sites[b].position), run.box, inverse)
                if dot(d, d) < farthest and sites[b].owner != m:
                    contact = (site.radius + sites[b].radius) * per_width
                    beyond = math.floor(math.sqrt(dot(d, d)) * per_width - contact)
                    shell = max(beyond + math.ceil(contact - SHELL_ROUNDING), 0)
                    if shell < shells.shape[1]:
                        shells[pair_number(site.sort, sites[b].sort), shell] += 1
