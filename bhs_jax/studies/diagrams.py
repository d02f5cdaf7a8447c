"""Phase diagrams of mixtures, as results that can be listed and drawn."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax.data.shown_units import LAB, REDUCED, Units
from bhs_jax.data.table import Table
from bhs_jax.models.base import Model
from bhs_jax.plots import diagram_plot
from bhs_jax.plots.figures import figure_file, literal
from bhs_jax.thermo import conditions
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.envelope import trace_envelope
from bhs_jax.thermo.equilibria.survey import packings
from bhs_jax.thermo.equilibria.tie_lines import TieLines, tie_lines
from bhs_jax.thermo.prepared import PreparedModel, prepare
from bhs_jax.thermo.ranges import warn_outside

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Diagram:
    temperature: np.ndarray
    pressure: np.ndarray
    x: np.ndarray
    y: np.ndarray
    curve: np.ndarray
    _units: Units
    _guess: str  # of the units
    _names: tuple[str, ...]

    def table(self) -> Table:
        """A row for each point, in the model's units."""
        fields = [f.name for f in dataclasses.fields(self) if not f.name.startswith("_")]
        table = Table(
            {name: getattr(self, name) for name in fields},
            source=self._title(),
            notes=self._notes(),
        )
        return table._of_components(self._names)

    def plot(self, path: FilePath | None = None, *, overwrite: bool = False) -> Any:
        """A matplotlib Figure, in K and bar for a real fluid. `path` is a PNG, PDF or SVG file."""
        with figure_file(path, overwrite, (6.4, 4.8)) as figure:
            self._draw(figure.subplots())
            if footer := "\n".join(filter(None, [*self._notes(), self._guess])):
                figure.supxlabel(footer, fontsize=7, color="gray")
        return figure

    def _notes(self) -> list[str]:
        return []

    def _draw(self, axes: "Axes") -> None:
        self._draw_curves(axes)
        axes.set_title(literal(self._title()), fontsize=11)
        diagram_plot.legend_once(axes)

    def _draw_curves(self, axes: "Axes") -> None:
        raise NotImplementedError

    def _title(self) -> str:
        raise NotImplementedError

    def _landmarks(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        guess = [f"{self._guess}; Model.with_info(units=...) declares them."] * bool(self._guess)
        lines = [
            f"{self._title()}: {len(self.curve)} points",
            *self._landmarks(),
            *self._notes(),
            *guess,
        ]
        return "\n  ".join(lines)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PhaseEnvelope(_Diagram):
    """The bubble and dew points of one composition, in order, from `phase_envelope`.

    Attributes:
        temperature: of each point.
        pressure: likewise.
        x: the mole fractions of the more closely packed phase.
        y: those of the other.
        curve: which unbroken curve the point is on, from 0.
        is_bubble: whether the given composition is the more closely packed phase.
        is_critical: whether the two phases are one.
        is_stable: false where another phase would have formed first.
        two_liquids: whether both phases are liquids.
    """

    is_bubble: np.ndarray
    is_critical: np.ndarray
    is_stable: np.ndarray
    _z: np.ndarray
    two_liquids: np.ndarray = None  # type: ignore[assignment]
    _untraced: Sequence[np.ndarray] = ()

    @property
    def critical_points(self) -> list[tuple[float, float]]:
        """The temperature and the pressure of each."""
        return [self._point(k) for k in np.flatnonzero(self.is_critical)]

    @property
    def cricondenbar(self) -> tuple[float, float] | None:
        """The temperature and the pressure at the first stable peak of pressure, if any."""
        return self._peak(self.pressure)

    @property
    def cricondentherm(self) -> tuple[float, float] | None:
        """The temperature and the pressure at the first stable peak of temperature, if any."""
        return self._peak(self.temperature)

    def _point(self, index: Any) -> tuple[float, float]:
        return float(self.temperature[index]), float(self.pressure[index])

    def _peak(self, values: np.ndarray) -> tuple[float, float] | None:
        inside = (self.curve[:-2] == self.curve[2:]) & (self.is_stable & ~self.two_liquids)[1:-1]
        peaks = np.flatnonzero(inside & (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
        return self._point(peaks[0] + 1) if len(peaks) else None

    def _notes(self) -> list[str]:
        places = (map(self._units.text, ("temperature", "pressure"), at) for at in self._untraced)
        return [f"The boundary could not be traced on from {' and '.join(at)}." for at in places]

    def _draw_curves(self, axes: "Axes") -> None:
        diagram_plot.draw_envelope(axes, self, self._units)

    def _title(self) -> str:
        if len(self._z) == 1:
            return f"Envelope of {self._names[0] if self._names else 'a pure fluid'}"
        shares = [
            f"{share:.4g} {name}".strip()
            for share, name in zip(self._z, self._names or [""] * len(self._z), strict=True)
        ]
        return (
            f"Envelope of {', '.join(shares) if len(shares) < 5 else f'{len(shares)} components'}"
        )

    def _landmarks(self) -> list[str]:
        peaks = {"cricondenbar": self.cricondenbar, "cricondentherm": self.cricondentherm}
        rows = np.flatnonzero(self.is_critical)
        names = ["critical point" + ", metastable" * (not self.is_stable[k]) for k in rows]
        named = [*zip(names, self.critical_points, strict=True), *peaks.items()]
        text = self._units.text
        return [
            f"{name}: {text('temperature', at[0])}, {text('pressure', at[1])}"
            for name, at in named
            if at
        ]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BinaryDiagram(_Diagram):
    """The stable tie lines of a binary mixture, in order, from `binary_diagram`.

    A landmark is a tuple: the temperature or pressure, whichever varies, and then the first
    component's mole fraction in each of its phases.

    Attributes:
        temperature: of each tie line.
        pressure: likewise.
        x: the mole fractions of the more closely packed phase.
        y: those of the other.
        curve: which unbroken curve the tie line is on, from 0.
        two_liquids: whether both of its phases are liquids.
    """

    two_liquids: np.ndarray
    _given: str
    _lines: TieLines

    @property
    def azeotropes(self) -> list[tuple[float, ...]]:
        """Where liquid and vapor have one composition."""
        return self._lines.azeotropes

    @property
    def critical_points(self) -> list[tuple[float, ...]]:
        """Where two phases become one."""
        return self._lines.critical_points

    @property
    def three_phase_points(self) -> list[tuple[float, ...]]:
        """Where three phases coexist, as at a heteroazeotrope."""
        return self._lines.three_phase_points

    @property
    def _level(self) -> str:
        return "pressure" if self._given == "temperature" else "temperature"

    def _notes(self) -> list[str]:
        levels = (self._units.text(self._level, level) for level in self._lines.beyond)
        return [
            f"It also splits at {at}, into two liquids or dense fluids; give wider limits."
            for at in levels
        ]

    def _draw_curves(self, axes: "Axes") -> None:
        diagram_plot.draw_tie_lines(axes, self._lines, self._level, self._units)
        axes.set_xlabel(diagram_plot.fraction_label(*self._names[:1]))

    def _title(self) -> str:
        at = self._units.text(self._given, getattr(self, self._given)[0])
        return f"{' + '.join(self._names) or 'Binary diagram'} at {at}"

    def _landmarks(self) -> list[str]:
        kinds = {
            "azeotrope": self.azeotropes,
            "critical point": self.critical_points,
            "three phases": self.three_phase_points,
        }
        return [
            f"{name}: {self._units.text(self._level, level)}, x_1 = "
            + ", ".join(map("{:.6g}".format, x))
            for name, points in kinds.items()
            for level, *x in points
        ]


def phase_envelope(
    model: Model, z: Numbers | None = None, *, limits: tuple[float, float] | None = None
) -> PhaseEnvelope:
    """The whole phase boundary of one composition, with its critical points. It needs no guess.

    It has the boundaries of two liquids too. The points are chosen to draw well, so the result is
    not differentiable. Its text, table and plot have a note if a part could not be traced.

    Args:
        model: a theory with attraction.
        z: the mole fractions; a pure fluid needs none.
        limits: the lowest and the highest pressure. By default they are about 0.005 and 50 times
            the critical pressures of the components.
    """
    ready = checked_model(model, "phase envelope", z)
    (given,) = conditions.checked_arrays(ready, z, "z")
    if given.ndim > 1:
        raise ValueError(f"z has shape {given.shape}, but an envelope is of one composition")
    checks.mole_fractions("z", given)
    given = np.asarray(given, float) / np.sum(given)
    tracer, curves, untraced, loose_ends = trace_envelope(
        ready, given, _checked_limits(limits), whole=True
    )
    if not curves:
        raise ValueError(f"z = {given.tolist()} has no bubble or dew point within the limits")
    at = np.array([point.at for curve in curves for point in curve])
    critical = np.array([point.critical for curve in curves for point in curve])
    (t, p), (x, ln_density) = np.exp(at[:, :2]).T, tracer.fractions(at)
    eta, liquids = packings(tracer, at)
    feed, other = eta.T
    bubble = np.where(critical, np.roll(feed > other, 1), feed > other)
    tested = results.solved_state(model, t, np.exp(ln_density[:, 0]), p, given, False).is_stable()
    x = np.where(bubble[:, None, None], x, x[:, ::-1]) * (given > 0)
    numbers = np.repeat(np.arange(len(curves)), list(map(len, curves)))
    stable = np.where(critical, np.roll(tested, 1) & np.roll(tested, -1), tested)
    stopped = [(at == end.at).all(axis=1) & stable for end in loose_ends]
    untraced = [*untraced, *(np.exp(at[rows, :2])[0] for rows in stopped if rows.any())]
    flags = bubble, critical, stable
    return PhaseEnvelope(
        t, p, x[:, 0], x[:, 1], numbers, *how_shown(ready), *flags, given, liquids, untraced[:1]
    )


def binary_diagram(
    model: Model,
    temperature: float | None = None,
    pressure: float | None = None,
    *,
    limits: tuple[float, float] | None = None,
) -> BinaryDiagram:
    """The p-x-y diagram at a temperature, or the T-x-y diagram at a pressure. It needs no guess.

    It has azeotropes, critical points, miscibility gaps and their three-phase lines. The points are
    chosen to draw well, so the result is not differentiable.

    Args:
        model: a theory of two components, with attraction.
        temperature: kT. Give this or `pressure`.
        pressure: in energy per L³.
        limits: the range of the other of the two. By default it holds the vapor's curves, and
            reaches a little beyond them for two liquids. A note tells of a gap that is farther off.
    """
    given, value = conditions.the_one_of(temperature=temperature, pressure=pressure)
    ready = checked_model(model, "phase diagram", value)
    results.require_components(ready, 2, "a binary diagram")
    value = float(checks.scalar(given, checks.positive(given, value)))
    if given == "temperature":
        warn_outside(ready.limits, value, np.ones(2))
    lines = tie_lines(ready, given, value, _checked_limits(limits))
    if lines.untraced:
        at = how_shown(ready)[0].text(
            "pressure" if given == "temperature" else "temperature", lines.untraced[0]
        )
        messages.warn(f"the diagram is incomplete: a tie line at {at} could not be traced")
    if not lines.levels:
        at = how_shown(ready)[0].text(given, value)
        raise ValueError(
            f"at {given} {at} the mixture has one phase at every composition, within the limits"
        )
    levels, (x, y), lengths = (
        np.concatenate(lines.levels),
        np.concatenate(lines.x).T,
        list(map(len, lines.levels)),
    )
    t, p = (np.full(len(x), value), levels)[:: 1 if given == "temperature" else -1]
    numbers, liquids = np.repeat(range(len(lengths)), lengths), np.concatenate(lines.two_liquids)
    return BinaryDiagram(
        t, p, np.c_[x, 1 - x], np.c_[y, 1 - y], numbers, *how_shown(ready), liquids, given, lines
    )


def checked_model(model: Model, what: str, given: Any) -> PreparedModel:
    ready = prepare(model)
    results.require_attraction(model, what)
    if ready.traced or checks.is_traced(given):
        raise ValueError(f"a {what} needs plain numbers; differentiate flash or bubble_point")
    return ready


def _checked_limits(limits: Any) -> tuple[float, float] | None:
    if limits is None:
        return None
    ends = np.asarray(checks.positive("limits", limits))
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"limits must be a lower and a higher number, not {limits!r}")
    return float(ends[0]), float(ends[1])


def how_shown(model: PreparedModel) -> tuple[Units, str, tuple[str, ...]]:
    return LAB if model.units.is_real else REDUCED, model.units.guess, model.info.names or ()
