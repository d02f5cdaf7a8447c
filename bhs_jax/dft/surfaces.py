"""A fluid at a surface: the choice of its grid, the stable branch, and the limit of fine cells."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._base.progress import announced
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.staging import full_precision
from bhs_jax._compile.structure import Structure
from bhs_jax.dft.grids import Kind
from bhs_jax.dft.minimization import OUT_OF_BOUNDS, Minimum, least_grand_potential, new_problem
from bhs_jax.dft.of_models import functional_of, layers_of
from bhs_jax.dft.walls import Sizes, Wall
from bhs_jax.models.base import Fractions, Model
from bhs_jax.models.hard.sphere_mixture import sphere_volume
from bhs_jax.thermo.prepared import PreparedModel

_FEWEST_CELLS, _MOST_CELLS, _REFINEMENT = 256, 65_536, 4
# The fewest cells in the largest diameter at first, and in the smallest at last.
_COARSE, _FINE = 14, 150
_DEPTHS = (14, 60, 240)  # diameters from a lone surface, tried until the fluid there is the bulk
_TAIL, _DOUBTFUL = 1e-4, 1e-3  # shares of the adsorption: beyond the grid, and its error
_EMPTY = -460.0  # ln(ρ / ρ_bulk) in the solid: far below the floor of any weighted density
_SUBCELLS, _MOST_STEPS = 8, 300
_FILLED, _FILM, _EMPTIED = 0.35, 3.0, 1e-3  # the η of a start, and its depth in diameters
_SAME_BRANCH, _TIED = 1e-3, 2e-2  # relative differences in adsorption, and in Ω on a coarse grid


class Bulk(NamedTuple):
    temperature: float
    pressure: float
    partial: np.ndarray


class Shape(NamedTuple):
    """A flat wall, the two of a slit, or a sphere."""

    width: float | None = None
    radius: float | None = None


class Cells(NamedTuple):
    """`start` is the distance from the surface, so it is negative within the solid."""

    start: float
    length: float
    count: int  # type: ignore[assignment]

    @property
    def spacing(self) -> float:
        return self.length / self.count

    @property
    def centers(self) -> np.ndarray:
        return self.start + (np.arange(self.count) + 0.5) * self.spacing


class Excesses(NamedTuple):
    """Of one wall; per area if it is flat."""

    grand_potential: Any
    adsorption: np.ndarray
    contact_density: np.ndarray


class Solved(NamedTuple):
    cells: Cells
    density: np.ndarray  # (components, cells)
    excesses: Excesses
    doubt: float = 0.0  # the relative error of the finest grid, before its extrapolation


def _sizes(model: Model, t: Scalar, x: Fractions) -> tuple[Sizes, Scalar]:
    """And the reach of the widest weight."""
    local, base = functional_of(model, t), layers_of(model).base
    sigma, epsilon = base._lennard_jones() or (local.diameters, None)
    reach = jnp.max(jnp.hstack([jnp.asarray(weight.radius) for weight in local.weights.values()]))
    return Sizes(local.segments, local.diameters, sigma, epsilon), reach  # type: ignore[arg-type]


@functools.partial(jax.jit, static_argnums=(0, 1))
@full_precision()
def _minimum(
    structure: Structure,
    kind: Kind,
    numbers: Any,
    bulk: Bulk,
    length: Scalar,
    potential: Array,
    start: Array,
) -> Minimum:
    model, t = structure.model(numbers, start.dtype), jnp.asarray(bulk.temperature, start.dtype)
    problem = new_problem(
        model, t, jnp.asarray(bulk.partial), kind, jnp.asarray(length, start.dtype)
    )
    return least_grand_potential(problem._replace(potential=potential), start, _MOST_STEPS)


class Surface:
    """One bulk fluid at one surface."""

    def __init__(self, model: PreparedModel, bulk: Bulk, wall: Wall, shape: Shape) -> None:
        self.model, self.bulk, self.wall, self.shape = model, bulk, wall, shape
        sizes, reach = map_states(_sizes, model, [np.asarray(bulk.temperature)], bulk.partial)
        self.sizes: Sizes = jax.tree.map(np.asarray, sizes)
        self._diameter, self._reach = float(self.sizes.diameters.max()), float(reach)
        self._closest = wall._closest(self.sizes)
        if shape.width and np.all(self._closest >= shape.width / 2):
            raise ValueError(f"width = {shape.width:g} is too narrow: no molecule fits in the slit")

    def branches(self) -> list[Solved]:
        """The minima on a coarse grid, from an empty and a filled start, the lowest first."""
        for depth in _DEPTHS:
            cells = self._coarse_cells(depth * self._diameter)
            minima = list(
                filter(None, (self.solved(cells, start) for start in self._starts(cells)))
            )
            if self.shape.width:
                return ranked(minima)
            # A film that grows without end is no minimum, unless the grid is too short for it.
            settled = [each for each in ranked(minima) if self._ends_in_the_bulk(each)]
            if settled and (settled[0] is ranked(minima)[0] or depth == _DEPTHS[-1]):
                return settled
        return []

    def stable(self, branches: list[Solved]) -> Solved | None:
        """The lowest of them on fine grids."""
        best = branches[0].excesses.grand_potential if branches else 0.0
        tied = [b for b in branches if b.excesses.grand_potential - best <= _TIED * abs(best)]
        refined = list(map(self._refined, tied))
        return ranked(list(filter(None, refined)))[0] if refined and refined[0] else None

    def solved(self, cells: Cells, start: np.ndarray) -> Solved | None:
        """The minimum that lies downhill of these densities, if the search converges."""
        bulk, kind = self.bulk, Kind(cells.count, spherical=self.shape.radius is not None)
        potential = self._potential(cells)
        segments, model = self.sizes.segments[:, None], self.model
        ln_ratio = np.log(start / bulk.partial[:, None])
        ln_ratio = np.where(potential < OUT_OF_BOUNDS * segments, ln_ratio, _EMPTY)
        with announced("Compiling and solving the density profile"):
            end = _minimum(
                model.structure, kind, model.numbers, bulk, cells.length, potential, ln_ratio
            )
            if not end.converged:
                return None
        density, z = bulk.partial[:, None] * np.exp(np.asarray(end.ln_ratio)), cells.centers
        volumes, solid = np.full(cells.count, cells.spacing), -cells.start
        if kind.spherical:
            volumes, solid = 4 * np.pi * (z + solid) ** 2 * volumes, float(sphere_volume(2 * solid))
        omega = bulk.temperature * float(end.grand_potential) - bulk.pressure * solid
        adsorption = (density - bulk.partial[:, None]) @ volumes + bulk.partial * solid
        return Solved(cells, density, Excesses(omega, adsorption, self._contact(cells, density)))

    def _coarse_cells(self, depth: float) -> Cells:
        """The nearest that any molecule comes is the edge of a cell."""
        edge, radius = float(self._closest.min()), self.shape.radius
        end = self.shape.width / 2 if self.shape.width else edge + depth
        inside = edge + (self._reach if radius is None else radius)
        needed = _COARSE * (end - edge + inside) / self._diameter
        count = _FEWEST_CELLS * _REFINEMENT ** max(
            math.ceil(math.log(needed / _FEWEST_CELLS, _REFINEMENT)), 0
        )
        if count * _REFINEMENT > _MOST_CELLS:
            most = _MOST_CELLS // _REFINEMENT // _COARSE
            raise ValueError(f"the surface is too large: its grid spans at most {most} diameters")
        spacing = (end - edge + inside) / count
        if self.shape.width:
            spacing = (end - edge) / max(math.floor((end - edge) / spacing), 1)
            return Cells(end - count * spacing, count * spacing, count)
        spacing = inside / math.ceil(inside / spacing) if inside else spacing
        return Cells(edge - inside, count * spacing, count)

    @np.errstate(all="ignore")
    def _potential(self, cells: Cells) -> np.ndarray:
        """Over kT, by component. It is that of a segment's mean Boltzmann factor in each cell."""
        size, width = cells.spacing / _SUBCELLS, self.shape.width
        z = cells._replace(count=cells.count * _SUBCELLS).centers
        outside, segments = z > 0, self.sizes.segments[None]
        energy = np.zeros((len(z), segments.size))
        for distance in (z, width - z) if width else (z,):
            energy[outside] += self.wall._energy(distance[outside], self.sizes)
        allowed = (
            np.clip((z[:, None] - self._closest[None]) / size + 0.5, 0, 1).round(6)
            * outside[:, None]
        )
        logs = np.log(allowed) - energy / (segments * self.bulk.temperature)
        means = np.logaddexp.reduce(logs.reshape(cells.count, _SUBCELLS, -1), axis=1) - np.log(
            _SUBCELLS
        )
        return (segments * np.minimum(-means, OUT_OF_BOUNDS)).T

    def _starts(self, cells: Cells) -> list[np.ndarray]:
        sizes, partial = self.sizes, self.bulk.partial
        shaped = partial[:, None] * np.exp(
            -np.maximum(self._potential(cells), 0) / sizes.segments[:, None]
        )
        if self.model.repulsive:
            return [shaped]
        eta = partial @ (sizes.segments * sphere_volume(sizes.diameters))
        near = (cells.centers < self._closest.max() + _FILM * self._diameter) | bool(
            self.shape.width
        )
        other = _FILLED / eta if eta < _FILLED / 2 else _EMPTIED
        return [shaped, shaped * np.where(near, other, 1)[None]]

    def _ends_in_the_bulk(self, solved: Solved) -> bool:
        excess = np.abs(solved.density - self.bulk.partial[:, None])
        tail = 2 * excess[:, -solved.cells.count // 4 :].sum(axis=1)
        return bool(np.all(tail < _TAIL * excess.sum(axis=1)))

    def _refined(self, solved: Solved) -> Solved | None:
        """Errors go as the square of the spacing, so the last two grids give the limit."""
        smallest = max(self.sizes.diameters.min(), self._diameter / _REFINEMENT)
        while True:
            cells = solved.cells._replace(count=solved.cells.count * _REFINEMENT)
            start = [
                np.interp(cells.centers, solved.cells.centers, row)
                for row in np.log(solved.density)
            ]
            start = np.maximum(start, np.log(np.repeat(solved.density, _REFINEMENT, axis=1)) - 0.1)
            if not (finer := self.solved(cells, np.exp(start))):
                return None
            if cells.spacing < smallest / _FINE or cells.count == _MOST_CELLS:
                break
            solved = finer
        pairs = zip(finer.excesses, solved.excesses, strict=True)
        limit = Excesses(*(new + (new - old) / (_REFINEMENT**2 - 1) for new, old in pairs))
        scale = np.abs(finer.excesses.adsorption) + self.bulk.partial * self._diameter ** (
            1 if self.shape.radius is None else 3
        )
        doubt = float(np.max(np.abs(limit.adsorption - finer.excesses.adsorption) / scale))
        return finer._replace(excesses=limit, doubt=doubt * (doubt > _DOUBTFUL))

    def _contact(self, cells: Cells, density: np.ndarray) -> np.ndarray:
        """From the first three whole cells."""
        values = []
        for closest, row in zip(self._closest, density, strict=True):
            z = (cells.centers - closest) / cells.spacing
            whole = np.flatnonzero(z > 0.499)[:3]
            fits = closest > 0 and len(whole) == 3
            values.append(np.exp(np.polyfit(z[whole], np.log(row[whole]), 2)[-1]) if fits else 0.0)
        return np.array(values)


def ranked(minima: list[Solved]) -> list[Solved]:
    """The distinct ones, by their grand potential."""
    distinct: list[Solved] = []
    for each in sorted(minima, key=lambda solved: solved.excesses.grand_potential):
        amounts = (old.excesses.adsorption for old in distinct)
        if not any(np.allclose(each.excesses.adsorption, a, _SAME_BRANCH, 0) for a in amounts):
            distinct.append(each)
    return distinct
