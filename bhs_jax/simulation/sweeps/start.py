"""Where a chain starts: a lattice free of overlap, with first guesses of steps and sizes.

In the first half of equilibration at most, the isotropic start is squeezed to the size that a
convex-body equation predicts. The aligned one is left to the pressure, so that it melts. At fixed
volume both are squeezed to their box.
"""

import math

import numpy as np

from bhs_jax.simulation.forecast import guessed_boxes, guessed_pressures, stiffness
from bhs_jax.simulation.settings import Settings
from bhs_jax.simulation.start import lattice, random_streams
from bhs_jax.simulation.sweeps.markov import (
    LONGEST_SHIFT,
    WIDEST_SPACING,
    WIDEST_TURN,
    Chain,
    Rooms,
)
from bhs_jax.simulation.sweeps.moves import Configuration
from bhs_jax.simulation.sweeps.neighbors import GROUP, Room
from bhs_jax.simulation.sweeps.species import as_species

_TILE = 256


def new_chains(settings: Settings) -> list[Chain]:
    boxes, pressures = guessed_boxes(settings), guessed_pressures(settings)
    return [
        _new_chain(settings, row, boxes[row], pressures[row], random)
        for row, random in random_streams(settings)
    ]


def guessed_rooms(settings: Settings, tiled: bool) -> Rooms:
    """Sizes that the neighbor searches will probably keep within, so that they compile once."""
    species, count = as_species(settings.kinds), settings.n_molecules
    boxes = guessed_boxes(settings)
    states = enumerate(zip(boxes, guessed_pressures(settings), strict=True))
    shifts = np.array([_guessed_shift(settings, row, *state) for row, state in states])
    spread = 1 / (3 * np.sqrt(count * stiffness(settings, boxes**3)))  # of ln(box)
    shifts *= np.exp(2 * spread)
    boxes = np.maximum(boxes * np.exp(-0.005 - 4 * spread), species.extent.max())
    length, radius = 2 * species.half_length[None], species.capsule_radius[None]
    width = radius + radius.T
    sides = width * (length + length.T) + length * length.T / 2
    excluded = np.pi * width * (4 / 3 * width**2 + sides)  # of two capsules, after Onsager
    touched = np.max(count / boxes**3 * (settings.x @ excluded).max(axis=1))

    def room(molecules: int, reach: float, pairs_each: float) -> Room:
        slab = molecules * reach
        groups = 1 + math.ceil((slab + 4.5 * math.sqrt(slab * max(1 - reach, 0.1))) / GROUP)
        tile = min(_TILE, 2 ** math.ceil(math.log2(count + 1)))
        pairs = tile * math.ceil((count * pairs_each + 12 * math.sqrt(count) + 16) / tile)
        return Room(
            groups, math.ceil(2 * reach), pairs, tile if tiled else pairs, bool(length.any())
        )

    extent = species.extent.max()
    return Rooms(
        sweep=room(count, np.max((1.02 * extent + 3.5 * shifts) / boxes), 0.6 * touched + 1),
        insertion=room(2 * count, 1.02 * extent / boxes.min(), 1.1 * touched),
        fixed_volume=not settings.at_pressure,
    )


def _guessed_shift(settings: Settings, row: int, box: float, pressure: float) -> float:
    """Contacts come at a rate of pressure times area, which sets the length of a free step."""
    rate = pressure * (settings.x[row] @ settings.measures[:, 1])
    return min(1.2 / rate, LONGEST_SHIFT * box / settings.n_molecules ** (1 / 3))


def _new_chain(
    settings: Settings, row: int, box: float, pressure: float, random: np.random.Generator
) -> Chain:
    species, count = as_species(settings.kinds), settings.n_molecules
    kinds = settings.kinds_of(row)
    width = length = species.extent[kinds].max()
    slack, squeeze_to = 1.01, box
    if settings.start == "aligned":
        # Columns that are tight, or squeezed at once, stay a solid. Loose ones melt to a nematic.
        slack, squeeze_to = 1.2, np.inf if settings.at_pressure else box
        width = 2 * species.capsule_radius[kinds].max()
        orientation = np.tile([[1.0], [0.0], [0.0], [0.0]], count)
    else:
        orientation = random.normal(size=(4, count))
        orientation /= np.linalg.norm(orientation, axis=0, keepdims=True)
    center, shortest = lattice(count, width, length, random)
    shift = _guessed_shift(settings, row, box, pressure)
    turn = np.minimum(2 * shift / species.extent, WIDEST_TURN)
    return Chain(
        configuration=Configuration(center, orientation, np.float64(max(slack * shortest, box))),
        kinds=kinds,
        steps=np.stack([np.full_like(turn, shift), turn]),
        spacing=np.float64(min(WIDEST_SPACING * box, 0.1 / (pressure * box**2))),
        squeeze_to=np.float64(squeeze_to),
        pressure=pressure,
        key=random.integers(2**32, size=2, dtype=np.uint32),
    )
