"""The results of density functional theory, with their tables and plots."""

import dataclasses
from typing import Any

import numpy as np

from bhs_jax._base import FilePath
from bhs_jax.data.columns import numbered_columns
from bhs_jax.data.shown_units import LAB, REDUCED, Units
from bhs_jax.data.table import Table
from bhs_jax.plots.figures import axis_label, figure_file, literal
from bhs_jax.thermo.prepared import PreparedModel

_SETTLED = 2e-3  # of a curve's range: how near its last value it is where a plot ends


class _Shown:
    notes: tuple[str, ...]
    _model: PreparedModel

    @property
    def _units(self) -> Units:
        return LAB if self._model.units.is_real else REDUCED

    @property
    def _names(self) -> list[str]:
        count = self._model.n_components
        return list(self._model.info.names or (f"component {k + 1}" for k in range(count)))

    def _table(self, columns: dict[str, Any], source: str) -> Table:
        return Table(columns, source=source, notes=self.notes)._of_components(
            self._model.info.names
        )

    def _plot(
        self,
        path: FilePath | None,
        overwrite: bool,
        along: np.ndarray,
        curves: dict[str, np.ndarray],
        marker: str = "",
        **labels: Any,
    ) -> Any:
        with figure_file(path, overwrite, (6.4, 4.4)) as figure:
            axes = figure.subplots()
            for name, values in curves.items():
                axes.plot(along, values, label=literal(name), marker=marker, markersize=3)
            axes.set(**labels)
            if len(curves) > 1:
                axes.legend(fontsize=8)
            figure.supxlabel("\n".join(self.notes), fontsize=7, color="gray")
        return figure

    def _curves(self, column: str, values: np.ndarray) -> dict[str, np.ndarray]:
        shown = self._units.value(column, values).T
        return {
            f"{name}{' ' * k}": curve
            for k, (name, curve) in enumerate(zip(self._names, shown, strict=True))
        }

    def _length(self, name: str) -> str:
        return name + " (Å)" * bool(self._units)


def _unsettled(along: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The limits of a plot that leaves out a long, flat tail."""
    moving = np.abs(values - values[-1:]) > _SETTLED * np.ptp(values, axis=0, keepdims=True)
    last = along[moving.reshape(len(along), -1).any(axis=1)].max(initial=along[1])
    return along[0], min(along[-1], last + (last - along[0]) / 3)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Profile(_Shown):
    """Densities along one coordinate, from `interface` or `density_profile`, in the model's units.

    Attributes:
        position: of each cell; at a solid, the distance from its surface.
        density: molecules per L³, by position and component.
        temperature: kT.
        pressure: of the bulk.
        surface_tension: (Ω + PV) / A, with the volume and the area of the surface at position 0.
        adsorption: each component's molecules in excess of the bulk in that volume, per area.
        contact_density: at a `HardWall` each component's density at contact, and at others 0.
        pore_density: in a slit, each component's molecules over the whole volume.
        notes: what to know of the result, such as that the functional is approximate.
    """

    position: np.ndarray
    density: np.ndarray
    temperature: float
    pressure: float
    surface_tension: float
    adsorption: np.ndarray
    notes: tuple[str, ...]
    _model: PreparedModel
    _title: str
    contact_density: np.ndarray | None = None
    pore_density: np.ndarray | None = None

    def table(self) -> Table:
        """The position, and each component's density."""
        densities = numbered_columns("partial_density", self.density)
        return self._table({"position": self.position, **densities}, self._title)

    def plot(self, path: FilePath | None = None, *, overwrite: bool = False) -> Any:
        """A matplotlib Figure of the densities. `path` is a PNG, PDF or SVG file."""
        labels = {"xlabel": self._length("position"), "ylabel": axis_label("density", self._units)}
        limits = _unsettled(self.position, self.density)
        curves = self._curves("density", self.density)
        title = literal(self._heading())
        return self._plot(
            path, overwrite, self.position, curves, **labels, title=title, xlim=limits
        )

    def _heading(self) -> str:
        of = f", {' and '.join(self._names)}," * bool(self._model.info.names)
        at = f"pressure {self._units.text('pressure', self.pressure, 4)}"
        return f"{self._title}{of} at {self._units.text('temperature', self.temperature)} and {at}"

    def _summary(self) -> dict[str, Any]:
        columns = {
            name: getattr(self, name) for name in ("temperature", "pressure", "surface_tension")
        }
        for name in ("adsorption", "pore_density", "contact_density"):
            if (values := getattr(self, name)) is not None and (
                values.any() or name == "adsorption"
            ):
                columns |= numbered_columns(name, values)
        return columns

    def __repr__(self) -> str:
        numbers = list(self._summary().items())[2:]
        lines = (f"{name} {self._units.text(name, value)}" for name, value in numbers)
        return "\n  ".join([self._heading(), *lines, *self.notes])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Isotherm(_Shown):
    """What `adsorption_isotherm` found.

    Attributes:
        profiles: a `Profile` for each state.
    """

    profiles: tuple[Profile, ...]

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those of all the profiles."""
        return tuple(dict.fromkeys(note for profile in self.profiles for note in profile.notes))

    @property
    def _model(self) -> PreparedModel:  # type: ignore[override]
        return self.profiles[0]._model

    def table(self) -> Table:
        """A row for each state, with the numbers of its profile."""
        rows = [profile._summary() for profile in self.profiles]
        return self._table({name: [row[name] for row in rows] for name in rows[0]}, "Isotherm")

    def plot(self, path: FilePath | None = None, *, overwrite: bool = False) -> Any:
        """A matplotlib Figure of the density in a pore, or of a wall's adsorption, by pressure."""
        first, table = self.profiles[0], self.table()
        name = "adsorption" if first.pore_density is None else "pore_density"
        curves = self._curves(name, np.array([getattr(profile, name) for profile in self.profiles]))
        along = "temperature" if np.ptp(table["temperature"]) else "pressure"
        if first.contact_density is None:  # interfaces, from the command
            name = "surface_tension"
            curves = {name: self._units.value(name, table[name])}
        labels = {"xlabel": axis_label(along, self._units), "ylabel": axis_label(name, self._units)}
        return self._plot(
            path, overwrite, self._units.value(along, table[along]), curves, "o", **labels
        )

    def __repr__(self) -> str:
        return repr(self.table())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PairCorrelation(_Shown):
    """What `pair_correlation` found.

    Attributes:
        r: the distances.
        g: by distance, component of the test particle, and component around it.
        contact_values: g at contact for each such pair; 0 if the particle is not hard.
        notes: what to know of the result.
    """

    r: np.ndarray
    g: np.ndarray
    contact_values: np.ndarray
    notes: tuple[str, ...]
    _model: PreparedModel

    def table(self) -> Table:
        """A row for each pair of components and distance."""
        i, j, k = np.indices((*self.g.shape[1:], len(self.r))).reshape(3, -1)
        columns = {"component_i": i + 1, "component_j": j + 1, "r": self.r[k], "g": self.g[k, i, j]}
        return self._table(columns, "Pair correlation")

    def plot(self, path: FilePath | None = None, *, overwrite: bool = False) -> Any:
        """A matplotlib Figure of g(r). `path` is a PNG, PDF or SVG file."""
        names, pairs = self._names, zip(*np.triu_indices(len(self._names)), strict=True)
        curves = {f"{names[j]} around {names[i]}": self.g[:, i, j] for i, j in pairs}
        labels: dict[str, Any] = {
            "xlabel": self._length("r"),
            "ylabel": "g(r)",
            "xlim": _unsettled(self.r, self.g),
        }
        return self._plot(path, overwrite, self.r, curves, **labels)

    def __repr__(self) -> str:
        return repr(self.table())
