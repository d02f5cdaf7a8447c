"""Fluids at walls, in slit pores, and around one of their own molecules."""

from collections.abc import Callable

import numpy as np

from bhs_jax._base import Numbers, checks
from bhs_jax.dft.functional import ABSENT
from bhs_jax.dft.profiles import Isotherm, PairCorrelation, Profile
from bhs_jax.dft.remarks import remarks_on
from bhs_jax.dft.surfaces import Bulk, Shape, Solved, Surface, ranked
from bhs_jax.dft.walls import TestParticle, Wall, as_wall
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import State


def density_profile(
    state: State,
    wall: Wall | Callable[[np.ndarray], Numbers],
    *,
    width: float | None = None,
    radius: float | None = None,
) -> Profile:
    """The stable densities at a wall, in equilibrium with a bulk fluid. It chooses its own grid.

    Args:
        state: one state of the bulk.
        wall: a `HardWall`, a `NineThreeWall` or a `SteeleWall`; or a function that takes an array
            of distances from the surface, and gives a molecule's energy at each, for all
            components or with a last axis for them. It may be `inf`.
        width: for a slit pore, the distance between its two surfaces (L).
        radius: for a solid sphere, its radius. The wall's potential is then of the distance from
            that, as if it were flat.
    """
    (surface,) = _surfaces(state, as_wall(wall), _shape(width, radius), "density_profile")
    return _profile(surface, surface.branches())


def adsorption_isotherm(
    state: State, wall: Wall | Callable[[np.ndarray], Numbers], *, width: float | None = None
) -> Isotherm:
    """The stable `density_profile` at each of a row of states, such as one of rising pressure.

    In a slit, each state also starts from its neighbors' profiles, and so finds their layers.
    """
    surfaces = _surfaces(state, as_wall(wall), _shape(width, None))
    branches = [surface.branches() for surface in surfaces]
    order = list(range(len(surfaces))) if width else []
    for before, k in zip([*order, *order[::-1]], [*order[1:], *order[::-1]], strict=False):
        if before != k and branches[before] and branches[k]:
            start, cells = branches[before][0], branches[k][0].cells
            if start.cells.count == cells.count and (
                new := surfaces[k].solved(cells, start.density)
            ):
                branches[k] = ranked([*branches[k], new])
    return Isotherm(tuple(map(_profile, surfaces, branches)))


def pair_correlation(state: State) -> PairCorrelation:
    """g(r) of one state, as the density around a test particle of each component.

    The particle is one segment: hard, or Lennard-Jones's if the model has σ and ε, as `PCSAFT` has.
    """
    count, around = prepare(state.model).n_components, []
    for component in range(count):
        (surface,) = _surfaces(
            state, TestParticle(component), Shape(radius=0.0), "pair_correlation"
        )
        around.append(_stable(surface, surface.branches()))
    spacing = min(solved.cells.spacing for solved in around)
    r = np.arange(spacing / 2, max(solved.cells.length for solved in around), spacing)
    bulk, g = surface.bulk.partial, np.ones((len(r), count, count))
    for k, (cells, density, *_) in enumerate(around):
        within = r < cells.length
        g[within, k] = density.T[(r[within] / cells.spacing).astype(int)] / bulk[None]
    notes = _notes(surface, *around)
    if surface.sizes.segments.max() > 1:
        notes.append("The test particle is one segment, without the rest of its molecule.")
    if surface.sizes.epsilon is None and not surface.model.repulsive:
        notes.append("The test particle is hard: the model does not say how two molecules attract.")
    contacts = np.array([solved.excesses.contact_density / bulk for solved in around])
    return PairCorrelation(r, g, contacts, tuple(notes), surface.model)


def _shape(width: float | None, radius: float | None) -> Shape:
    if width is not None and radius is not None:
        raise ValueError("give the width of a slit or the radius of a sphere, not both")
    sizes = {"width": width, "radius": radius}
    given = {name: checks.positive(name, size) for name, size in sizes.items() if size is not None}
    return Shape(**{name: float(checks.scalar(name, size)) for name, size in given.items()})


def _surfaces(state: State, wall: Wall, shape: Shape, for_one: str = "") -> list[Surface]:
    if not isinstance(state, State):
        raise ValueError(f"state must be a State, as in State(model, eta=0.3), not {state!r}")
    if checks.is_traced(state):
        raise ValueError("a profile needs plain numbers: call it outside jit, vmap and grad")
    if state.density.dtype != np.float64:
        raise ValueError("a profile needs a state in float64")
    density, model = np.asarray(state.density), prepare(state.model)
    if density.ndim != (not for_one) or not density.size:
        raise ValueError(
            f"{for_one} takes one state, and adsorption_isotherm a row of them"
            if for_one
            else f"adsorption_isotherm takes a row of states, not the shape {density.shape}"
        )
    checks.positive("density", density)
    stiff = 1 / np.asarray(state.isothermal_compressibility())
    checks.require("density", density, lambda _: stiff > 0, "that of a mechanically stable fluid")
    x = np.broadcast_to(state.x, (density.size, model.n_components)) + ABSENT
    numbers = (
        np.broadcast_to(v, density.size).tolist() for v in (state.temperature, state.pressure())
    )
    bulks = map(Bulk, *numbers, density.reshape(-1, 1) * x)
    return [Surface(model, bulk, wall, shape) for bulk in bulks]


def _stable(surface: Surface, branches: list[Solved]) -> Solved:
    if solved := surface.stable(branches):
        return solved
    causes = "the fluid may freeze at the surface"
    if not surface.shape.width:
        causes += ", or a film on it grow without end, as it does from a metastable bulk"
    raise ValueError(
        f"no density profile converged at pressure {surface.bulk.pressure:.6g} and temperature "
        f"{surface.bulk.temperature:.6g}: {causes}"
    )


def _notes(surface: Surface, *solved: Solved) -> list[str]:
    notes = remarks_on(surface.model, surface.bulk.temperature)
    if doubt := max(each.doubt for each in solved):
        notes.append(f"On the finest grid the adsorption still changed, by {100 * doubt:.2g} %.")
    return notes


def _profile(surface: Surface, branches: list[Solved]) -> Profile:
    solved, (width, radius), bulk = _stable(surface, branches), surface.shape, surface.bulk
    z, (omega, adsorption, contact) = solved.cells.centers, solved.excesses
    z, density, area = z[z > 0], solved.density.T[z > 0], 4 * np.pi * radius**2 if radius else 1
    if width:
        z, density = np.r_[z, width - z[::-1]], np.r_[density, density[::-1]]
    return Profile(
        position=z,
        density=density,
        temperature=bulk.temperature,
        pressure=bulk.pressure,
        surface_tension=float(omega / area),
        adsorption=adsorption / area,
        contact_density=contact,
        pore_density=bulk.partial + 2 * adsorption / width if width else None,
        notes=tuple(_notes(surface, solved)),
        _model=surface.model,
        _title="Slit pore" if width else "Around a sphere" if radius else "At a wall",
    )
