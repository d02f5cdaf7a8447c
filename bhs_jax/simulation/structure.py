"""Pair correlations and contact values between the spheres of different molecules."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax._base.progress import Progress
from bhs_jax.data.table import Table
from bhs_jax.plots.structure_plot import plot_structure
from bhs_jax.simulation import finite_size, run
from bhs_jax.simulation.averages import ratio
from bhs_jax.simulation.forecast import guessed_boxes
from bhs_jax.simulation.kinds import Component
from bhs_jax.simulation.rounds import Pairs
from bhs_jax.simulation.runner import bins_of
from bhs_jax.simulation.settings import Settings
from bhs_jax.simulation.sorts import Shells, sorts_of

_WIDTH, _REACH = 0.02, 4.0  # in diameters of the largest sphere; the second beyond a molecule
_MOST_SHELLS = 200_000  # of all pairs and chains


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """What `simulate_structure` measured.

    A kind of sphere is those of one component that have one diameter. The first two tables have
    the state; the pair's component_i, component_j, diameter_i and diameter_j; and g and g_err.

    Attributes:
        pair_correlation: g(r), with a row for each state, pair of kinds and shell of mean radius r.
        contact_values: a row for each state and pair of kinds. `fit` takes it as it is.
        states: the table of `simulate`, from the same run.
    """

    pair_correlation: Table
    contact_values: Table
    states: Table

    def plot(self, path: FilePath | None = None, *, overwrite: bool = False) -> Any:
        """A matplotlib Figure of g(r) and its contact values. `path` is a PNG, PDF or SVG file."""
        return plot_structure(self.pair_correlation, self.contact_values, path, overwrite)


def simulate_structure(
    molecules: Component | Sequence[Component],
    *,
    eta: Numbers | None = None,
    density: Numbers | None = None,
    bin_width: float | None = None,
    r_max: float | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_seconds: float = run.CHECKPOINT_SECONDS,
    xyz: FilePath | None = None,
    overwrite: bool = False,
    progress: Progress = True,
    **settings: Any,
) -> Structure:
    """Simulate g(r) between the spheres of different molecules, and its value at contact.

    Contact values come from the rate of collisions, so nothing is extrapolated. Both are corrected
    to infinitely many molecules.

    Args:
        molecules: one or several, rigid or freely jointed.
        eta: packing fractions.
        density: molecules per L^3, in place of them.
        bin_width: of the shells of g(r), in L; by default 0.02 of the largest diameter.
        r_max: where g(r) ends; by default four such diameters past a molecule's length. It is at
            most half the box.
        checkpoint: as for `simulate`, and so are the next four.
        checkpoint_seconds: the time between checkpoints.
        xyz: a file for the configurations.
        overwrite: allow it to be replaced.
        progress: whether to print it, or a function of the fraction done.
        **settings: any other arguments of `simulate`, such as x, n_molecules, cycles and seed.
    """
    if settings.get("pressure") is not None or (eta is None and density is None):
        raise ValueError("the structure is measured at fixed volume: give eta or density")
    if settings.get("method") == "sweeps":
        raise ValueError("contact values come from event chains, so method cannot be 'sweeps'")
    for name in settings:
        messages.one_of("setting", name, run.OPTIONS)
    plan = run.prepared(molecules=molecules, eta=eta, density=density, **settings)
    shells = _checked_shells(plan, bin_width, r_max)
    plan = dataclasses.replace(plan, shells=shells)
    finished, states = run.simulated(plan, checkpoint, checkpoint_seconds, xyz, overwrite, progress)
    pairs = bins_of(finished).pairs
    assert pairs is not None
    return Structure(*_tables(pairs, shells, plan, states), states)


def _checked_shells(settings: Settings, width: float | None, reach: float | None) -> Shells:
    if any(kind.half for kind in settings.kinds):
        raise ValueError("a spherocylinder has no spheres, and so no g(r) between them")

    def length(name: str, value: float | None, default: float) -> float:
        if value is None:
            return default
        return float(checks.scalar(name, checks.positive(name, value))) / settings.unit

    half_box = float(guessed_boxes(settings).max() / 2)
    farthest = length("r_max", reach, _REACH + settings.extents.max())
    if reach is not None and farthest > guessed_boxes(settings).min() / 2:
        messages.warn(f"r_max = {reach:g} is past half the box, where g(r) ends; raise n_molecules")
    shells = Shells(
        sorts_of(settings.kinds), length("bin_width", width, _WIDTH), min(farthest, half_box)
    )
    if 2 * shells.width > min(shells.reach, guessed_boxes(settings).min() / 2):
        raise ValueError("bin_width must be under half of r_max, and under a quarter of the box")
    if np.prod(shells.shape, dtype=float) * settings.n_chains > _MOST_SHELLS:
        raise ValueError(
            f"{shells.shape[0]} pairs of kinds of sphere, with {shells.shape[1]} shells each in "
            f"{settings.n_chains} runs, are over {_MOST_SHELLS} shells: raise bin_width, lower "
            "r_max, or take fewer states at a time"
        )
    return shells


def _tables(pairs: Pairs, shells: Shells, settings: Settings, states: Table) -> tuple[Table, Table]:
    sorts, boxes, z = shells.sorts, guessed_boxes(settings), states["Z"] - states["finite_size"]
    first, second = (sorts.component[sort] for sort in sorts.pairs)
    # A pair of unlike sorts is met from either side, and one of a sort from one.
    sides = np.prod(sorts.spheres[np.array(sorts.pairs)], axis=0) / (1 + np.equal(*sorts.pairs))

    def around(centers: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """By bin, row, replica and pair: the density of partners, summed over the centers."""
        density = (partners / boxes[:, None, None] ** 3)[None, :, None]
        one, other = (
            centers[..., i] * density[..., i, j] for i, j in ((first, second), (second, first))
        )
        return (one + other) * sides

    partners = finite_size.far_partners(settings, z)
    sliding = pairs.slid[..., None] * settings.x[None, :, None]
    area, edges = np.pi * shells.contacts**2, shells.edges
    volumes = 4 / 3 * np.pi * np.diff(edges**3, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        contact = _rate(pairs.hits, around(sliding, partners) * area)
        g = _rate(pairs.shells, around(pairs.centers, partners)[..., None] * volumes)
        g[1] *= (edges[:, 1:] > shells.contacts[:, None])[None]  # nothing can be inside contact
        # The same factor for every pair, with which they give the corrected Z.
        bulk = np.broadcast_to(settings.counts[:, None], partners.shape)
        expected = around(sliding, bulk).sum(axis=(0, 2)) * area * np.nan_to_num(contact[0])
        virial = pairs.hits.sum(axis=(0, 2)) @ shells.contacts / (expected @ shells.contacts)
        contact *= np.nan_to_num(virial * (states["Z"] - 1) / (z - 1), nan=1.0)[None, :, None]

    paired = settings.counts[:, first] * (settings.counts[:, second] - (first == second)) > 0
    paired &= np.isfinite(z)[:, None]
    if not paired.any():
        raise ValueError("the molecules jammed at every state, so there is no structure")
    inside = edges[None, :, 1:] <= np.minimum(boxes / 2, shells.reach)[:, None, None] * (1 + 1e-9)
    shown = [name for name in states if name in ("molecule", "temperature", "eta", "density")]
    shown += [name for name in states if name.startswith("x_")]
    notes = [*states.notes, "g is between the spheres of different molecules."]
    if settings.sizes.max() > 1:
        notes[-1] += " Their bonded neighbors shield them; a built-in model's g is of free spheres."
    if np.isfinite(z[np.nonzero(~paired)[0]]).any():
        notes.append("A pair of kinds that the box does not hold has no rows.")

    def table(kept: np.ndarray, values: np.ndarray, **more: np.ndarray) -> Table:
        row, pair, *_ = place = np.nonzero(kept)
        columns = {name: states[name][row] for name in shown}
        for end, sort in zip("ij", sorts.pairs, strict=True):
            columns[f"component_{end}"] = sorts.component[sort][pair] + 1
        for end, sort in zip("ij", sorts.pairs, strict=True):
            columns[f"diameter_{end}"] = (2 * settings.unit * sorts.radius[sort][pair]).round(12)
        columns |= {name: cells[place[1:]] for name, cells in more.items()}
        columns |= {"g": values[0][place], "g_err": values[1][place]}
        return Table(columns, source="simulation", notes=notes)

    radii = settings.unit * np.pi * np.diff(edges**4, axis=1) / volumes
    touching = paired & (shells.contacts > 0)[None]
    return table(paired[..., None] & inside, g, r=radii), table(touching, contact)


def _rate(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Their ratio and its error, which is at least that of one count."""
    value, error = ratio(counts, expected)
    return np.array([value, np.maximum(error, 1 / expected.sum(axis=(0, 2)))])
