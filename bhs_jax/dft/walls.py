"""What a solid does to the molecules beside it."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bhs_jax._base import Numbers, checks


class Sizes(NamedTuple):
    """Of each component's segments."""

    segments: np.ndarray
    diameters: np.ndarray  # hard
    sigma: np.ndarray
    epsilon: np.ndarray | None


class Wall(abc.ABC):
    def _closest(self, fluid: Sizes) -> np.ndarray:
        """How near the center of each component's segment can come."""
        return 0 * fluid.diameters

    @abc.abstractmethod
    def _energy(self, z: np.ndarray, fluid: Sizes) -> np.ndarray:
        """Of a molecule, by distance and component."""


@dataclasses.dataclass(frozen=True)
class HardWall(Wall):
    """A wall that the center of a sphere cannot come nearer to than its radius."""

    def _closest(self, fluid: Sizes) -> np.ndarray:
        return fluid.diameters / 2

    def _energy(self, z: np.ndarray, fluid: Sizes) -> np.ndarray:
        return np.zeros((len(z), 1))


@dataclasses.dataclass(frozen=True)
class _LennardJonesSolid(Wall):
    sigma: Numbers
    epsilon: Numbers
    density: float
    combine: bool = dataclasses.field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        checks.positive("sigma", self.sigma)
        checks.at_least("epsilon", self.epsilon, 0)
        checks.scalar("density", checks.positive("density", self.density))

    def _with(self, fluid: Sizes) -> tuple[np.ndarray, np.ndarray]:
        """σ of the solid with each component, and 2π ρ m ε σ³."""
        count = len(fluid.segments)
        if {np.shape(self.sigma), np.shape(self.epsilon)} - {(), (count,)}:
            raise ValueError(f"a wall's sigma and epsilon are one number each, or {count}")
        sigma, epsilon = np.full(count, self.sigma, float), np.full(count, self.epsilon, float)
        if self.combine:
            if fluid.epsilon is None:
                raise ValueError(
                    "the model has no sigma and epsilon of a segment to combine with the solid's: "
                    "give the wall those between solid and fluid, and combine=False"
                )
            sigma, epsilon = (sigma + fluid.sigma) / 2, np.sqrt(epsilon * fluid.epsilon)
        return sigma[None], (2 * math.pi * self.density * fluid.segments * epsilon * sigma**3)[None]


@dataclasses.dataclass(frozen=True)
class NineThreeWall(_LennardJonesSolid):
    """A half space that is evenly filled with Lennard-Jones atoms.

        V = (2π/45) m ρ ε σ³ [2 (σ/z)⁹ - 15 (σ/z)³]

    Args:
        sigma: of an atom of the solid (L).
        epsilon: its ε/k.
        density: ρ, its atoms per L³.
        combine: σ and ε in V are the means of Lorentz and Berthelot with those of a segment. If
            false they are the two above, for all components or for each.
    """

    def _energy(self, z: np.ndarray, fluid: Sizes) -> np.ndarray:
        sigma, strength = self._with(fluid)
        cube = (sigma / z[:, None]) ** 3
        return strength / 45 * cube * (2 * cube**2 - 15)


@dataclasses.dataclass(frozen=True)
class SteeleWall(_LennardJonesSolid):
    """Layers of Lennard-Jones atoms, `spacing` Δ apart. The defaults are graphite's, in Å and K.

        V = 2π m ρ ε σ² Δ [0.4 (σ/z)¹⁰ - (σ/z)⁴ - σ⁴ / 3Δ(z + 0.61Δ)³]

    The other arguments are those of `NineThreeWall`. Source: Steele (1973), via FeOs.
    """

    sigma: Numbers = 3.4
    epsilon: Numbers = 28.0
    density: float = 0.114
    spacing: float = 3.35

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.scalar("spacing", checks.positive("spacing", self.spacing))

    def _energy(self, z: np.ndarray, fluid: Sizes) -> np.ndarray:
        (sigma, strength), z = self._with(fluid), z[:, None]
        deeper = sigma**4 / (3 * self.spacing * (z + 0.61 * self.spacing) ** 3)
        return (
            strength * self.spacing / sigma * (0.4 * (sigma / z) ** 10 - (sigma / z) ** 4 - deeper)
        )


@dataclasses.dataclass(frozen=True)
class _OwnWall(Wall):
    function: Callable[[np.ndarray], Numbers]

    def _energy(self, z: np.ndarray, fluid: Sizes) -> np.ndarray:
        energy, count = np.asarray(self.function(z), float), len(fluid.segments)
        if energy.shape not in (z.shape, (len(z), 1), (len(z), count)):
            raise ValueError(
                f"for {len(z)} distances the potential must return as many energies, or an array "
                f"of shape ({len(z)}, {count}), not one of shape {energy.shape}"
            )
        energy = energy.reshape(len(z), -1)
        if (bad := ~np.all(energy > -np.inf, axis=1)).any():
            raise ValueError(f"the potential is NaN or -inf at the distance {z[bad][0]:.6g}")
        return energy


@dataclasses.dataclass(frozen=True)
class TestParticle(Wall):
    """A segment of one component: hard, or Lennard-Jones if the model has σ and ε."""

    component: int

    def _closest(self, fluid: Sizes) -> np.ndarray:
        contact = (fluid.diameters + fluid.diameters[self.component]) / 2
        return contact * (fluid.epsilon is None)

    def _energy(self, z: np.ndarray, fluid: Sizes) -> np.ndarray:
        if fluid.epsilon is None:
            return np.zeros((len(z), 1))
        sixth = ((fluid.sigma + fluid.sigma[self.component])[None] / 2 / z[:, None]) ** 6
        depth = fluid.segments * np.sqrt(fluid.epsilon * fluid.epsilon[self.component])
        return 4 * depth[None] * sixth * (sixth - 1)


def as_wall(wall: Wall | Callable[[np.ndarray], Numbers]) -> Wall:
    if isinstance(wall, type) or not (isinstance(wall, Wall) or callable(wall)):
        raise ValueError(
            "wall must be HardWall(), a NineThreeWall, a SteeleWall or a function of the distance, "
            f"not {wall!r}"
        )
    return wall if isinstance(wall, Wall) else _OwnWall(wall)
