"""What the Kihara liquid and its virial vapor share: the molecules, and their hard bodies."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._compile.staging import stored
from bhs_jax.geometry.body import MEASURES, Body
from bhs_jax.models.base import PerComponent, SummedModel
from bhs_jax.models.real.unlike_pairs import checked_k12, pair_energy, pair_product, pair_sum
from bhs_jax.models.structure.lennard_jones import closest_approach

WCA = "wca-hybrid"
VARIANTS = ("barker-henderson", WCA)


class Pairs(NamedTuple):
    """The potential of pairs of molecules, and the body from which one core keeps the other."""

    epsilon: Array
    sigma: Array
    radius: Array
    surface: Array
    volume: Array

    @classmethod
    def of_like(cls, epsilon: Array, sigma: Array, core: Body) -> "Pairs":
        """Two molecules of one kind."""
        radius, surface = core.mean_radius, core.surface
        area, volume = 2 * surface + 8 * math.pi * radius**2, 2 * (core.volume + radius * surface)
        return cls(epsilon, sigma, 2 * radius, area, volume)

    def surface_at(self, distance: Array) -> Array:
        """Boublík's S_i+s+j: the mean area on which two cores are this far apart."""
        return self.surface + 4 * math.pi * distance * (2 * self.radius + distance)

    def mean_volume(self, first: Array, second: Array, third: Array) -> Array:
        """The mean volume within that area, given the first three moments of the distance."""
        return self.volume + self.surface * first + 4 * math.pi * (self.radius * second + third / 3)

    @stored
    def thickness(self, temperature: Scalar, variant: str) -> Array:
        """The distance of hard contact that keeps the volume excluded by the repulsion (eq. 13)."""
        start, variance, skew = closest_approach(temperature / self.epsilon, variant == WCA)
        start, variance, skew = self.sigma * start, self.sigma**2 * variance, self.sigma**3 * skew
        area, curvature = self.surface_at(start), 4 * math.pi * (self.radius + start)
        surplus = curvature * variance + 4 * math.pi / 3 * skew
        # Invert the cubic volume about the mean distance, from which the root is within 1 %.
        step, bend = surplus / area, curvature / area
        step *= 1 - step * (bend - step * (2 * bend**2 - 4 * math.pi / 3 / area))
        return start + step


class KiharaMolecules(SummedModel):
    """Convex cores with a 12-6 potential in the shortest distance between them."""

    epsilon: PerComponent
    sigma: PerComponent
    cores: tuple[Body, ...]
    k12: Array
    variant: str = eqx.field(static=True)

    def __init__(
        self,
        epsilon: Numbers,
        sigma: Numbers,
        cores: Body | Sequence[Body | None] | None = None,
        *,
        k12: Numbers = 1.0,
        variant: str = "barker-henderson",
    ) -> None:
        listed = _listed_cores(cores)
        self.epsilon, self.sigma, _ = checks.per_component(
            epsilon=checks.positive("epsilon", epsilon),
            sigma=checks.positive("sigma", sigma),
            cores=checks.as_floats("cores", [0] * len(listed)),
        )
        self.cores = tuple(listed * (len(self.sigma) // len(listed)))
        self.k12 = checked_k12(k12, len(self.sigma))
        self.variant = messages.one_of("variant", variant, VARIANTS)
        if not checks.is_traced(self.cores, self.sigma):
            with jax.ensure_compile_time_eval():
                _check_solid(self.cores, self.sigma)

    @property
    def n_components(self) -> int:
        return len(self.cores)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self._hard_bodies(temperature)[1].volume

    def _hard_bodies(self, temperature: Scalar) -> tuple[PerComponent, Body]:
        """Each component's contact distance d, and its core grown by d/2."""
        radius, surface, volume = self._core_measures()
        cores = Body(mean_radius=radius, surface=surface, volume=volume)
        like = Pairs.of_like(self.epsilon, self.sigma, cores)
        thickness = like.thickness(temperature, self.variant)
        return thickness, cores.parallel(thickness / 2)

    def _pairs(self) -> Pairs:
        radius, surface, volume = self._core_measures()
        swept = radius[:, None] * surface[None, :] + radius[None, :] * surface[:, None]
        return Pairs(
            pair_energy(self.epsilon, self.k12),
            pair_sum(self.sigma) / 2,
            pair_sum(radius),
            pair_sum(surface) + 8 * math.pi * pair_product(radius),
            pair_sum(volume) + swept,
        )

    def _core_measures(self) -> list[PerComponent]:
        return [jnp.stack([getattr(core, name) for core in self.cores]) for name in MEASURES]


def _listed_cores(cores: Any) -> list[Body]:
    """One Body of scalar measures a component."""
    if isinstance(cores, Body) and cores.volume.ndim == 1:
        columns = checks.per_component(**{name: getattr(cores, name) for name in MEASURES})
        return [Body(**dict(zip(MEASURES, row, strict=True))) for row in zip(*columns, strict=True)]
    listed = []
    for index, core in enumerate(cores if isinstance(cores, list | tuple) and cores else [cores]):
        core = Body(mean_radius=0, surface=0, volume=0) if core is None else core
        if not isinstance(core, Body):
            raise ValueError(
                f"cores[{index}] must be a Body, such as Body.rod(length) or "
                f"Body.sphere(diameter), or None for no core, not {core!r}"
            )
        for name in MEASURES:
            checks.scalar(f"cores[{index}].{name}", getattr(core, name))
        listed.append(core)
    return listed


def _check_solid(cores: Sequence[Body], sigma: PerComponent) -> None:
    for index, (core, size) in enumerate(zip(cores, sigma.tolist(), strict=True)):
        grown = core.parallel(size / 2)
        for name in MEASURES:
            checks.positive(f"the {name} of cores[{index}] grown by sigma/2", getattr(grown, name))
