"""Rigid molecules as the arrays that a sweep works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax.simulation.kinds import Kind


class Species(NamedTuple):
    """Each kind of molecule in its own frame, with its long axis on z. The last axis is the kind.

    A molecule with fewer spheres than the others repeats its last one.
    """

    sites: Any  # (3, spheres, kinds)
    radii: Any  # (spheres, kinds)
    half_length: Any  # of a capsule along z that holds the molecule
    capsule_radius: Any
    director: Any  # (3, kinds): the axis whose alignment S2 measures; zero for a sphere

    @property
    def extent(self) -> Any:
        """The diameter of a sphere about each kind's center that holds it."""
        return 2 * (self.half_length + self.capsule_radius)

    @property
    def turns(self) -> Any:
        """Whether each kind has an orientation."""
        return self.director.any(axis=0)


def as_species(kinds: Sequence[Kind]) -> Species:
    most, fields = max(len(kind.radii) for kind in kinds), []
    for kind in kinds:
        padded = np.minimum(np.arange(most), len(kind.radii) - 1)
        fields.append((kind.centers[padded].T, kind.radii[padded], *kind.capsule, kind.director))
    return Species(*(np.stack(field, axis=-1) for field in zip(*fields, strict=True)))
