"""Conformations of flexible molecules in the ideal gas."""

from collections.abc import Sequence

import numpy as np

from bhs_jax.simulation.events.isolated import untangle
from bhs_jax.simulation.events.system import System, new_system
from bhs_jax.simulation.kinds import Kind


def alone(kinds: Sequence[Kind], random: np.random.Generator) -> System:
    """One molecule of each kind, in empty space."""
    return untangled(new_system(kinds, np.arange(len(kinds))), random)


def untangled(system: System, random: np.random.Generator) -> System:
    """The system, with each flexible molecule in a random conformation that is free of overlap."""
    sites, molecules = system.sites, system.molecules
    flexible = molecules["flexible"][sites["owner"]]
    directions = random.normal(size=(len(sites), 3))
    bonds = directions * (sites["bond"] / np.linalg.norm(directions, axis=1))[:, None]
    first = molecules["first"][sites["owner"]]
    for number in range(1, np.max(molecules["stop"] - molecules["first"])):
        roles = np.flatnonzero(flexible & (np.arange(len(sites)) - first == number))
        parent, child = (first[roles] + sites[end][roles] for end in ("parent", "child"))
        sites["position"][child] = sites["position"][parent] + bonds[roles]
    system.run["random"] = random.integers(2**64, dtype=np.uint64)
    free = np.zeros(len(molecules), bool)
    untangle(system, free)
    if not free.all():
        crowded = molecules[np.argmin(free)]
        raise ValueError(
            f"a freely jointed molecule of {crowded['stop'] - crowded['first']} spheres is too "
            "crowded: no conformation was found in which its spheres do not overlap. Give it "
            "fewer or smaller neighbors on each sphere, or give it positions"
        )
    return system
