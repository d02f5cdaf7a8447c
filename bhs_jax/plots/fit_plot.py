"""A picture of a fit: data, fitted curves and their bands, over the deviations."""

import functools
import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bhs_jax.data.shown_units import Units
from bhs_jax.plots.diagram_plot import draw_tie_lines, fraction_label, legend_once
from bhs_jax.plots.figures import COLORS, MARKERS, axis_label, file_label, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_ACROSS = 3
_PANEL_WIDTH, _PANEL_HEIGHT, _LEAST_WIDTH = 4.6, 5.6, 6.4  # inches
_LETTER_WIDTH, _LINE_HEIGHT = 0.075, 0.19  # of the legend


WIDE = 30  # values that span a greater ratio are spaced by their logarithms


class Series(NamedTuple):
    """Points that differ only along one column."""

    quantity: str
    axis: str
    data: str
    settings: dict[str, Any]  # the other columns
    x: np.ndarray
    observed: np.ndarray
    errors: np.ndarray
    predicted: np.ndarray
    curve_x: np.ndarray | None  # None if the band is only at the points
    band: Any


class Slice(NamedTuple):
    """A binary's measured points at one temperature or pressure, and the fitted diagram."""

    given: str
    value: float
    name: str  # of the first component
    levels: np.ndarray
    x: np.ndarray
    y: np.ndarray
    lines: Any


class FitPlot:
    """A panel for each measured quantity, after those of any phase diagrams."""

    def __init__(self, every: list[Series], slices: list[Slice], title: str, units: Units) -> None:
        self._title, self._units = literal(title), units
        self._diagrams = {given: [s for s in slices if s.given == given] for given, *_ in slices}
        sources = {series.data for series in every}
        short = len(set(map(file_label, sources))) == len(sources)
        self._panels: dict[tuple[str, str], list[tuple[str, Series]]] = {}
        for series in every:
            label = ", ".join(
                [
                    *[file_label(series.data) if short else series.data] * (len(sources) > 1),
                    *(_setting(*pair, units) for pair in series.settings.items()),
                ]
            )
            self._panels.setdefault((series.quantity, series.axis), []).append((label, series))
        self._labels = list(dict.fromkeys(n for panel in self._panels.values() for n, _ in panel))
        count = len(self._panels) + len(self._diagrams)
        self._across = min(count, _PANELS_ACROSS)
        self._rows = -(-count // self._across)
        legend = _LETTER_WIDTH * (max(map(len, self._labels)) + 9) * (len(self._labels) > 1)
        height = max(_PANEL_HEIGHT * self._rows, _LINE_HEIGHT * len(self._labels))
        self.size = (max(_LEAST_WIDTH, _PANEL_WIDTH * self._across) + legend, height)

    def draw(self, figure: "Figure") -> None:
        grid = figure.add_gridspec(2 * self._rows, self._across, height_ratios=[2, 1] * self._rows)
        handles = {}
        for number, slices in enumerate(self._diagrams.values()):
            self._draw_diagram(figure.add_subplot(grid[:2, number]), slices)
        for number, ((quantity, axis), panel) in enumerate(
            self._panels.items(), len(self._diagrams)
        ):
            down, across = divmod(number, self._across)
            top = figure.add_subplot(grid[2 * down, across])
            bottom = figure.add_subplot(grid[2 * down + 1, across], sharex=top)
            for label, series in panel:
                handles[label] = self._draw_series(top, bottom, series, self._labels.index(label))
            observed = np.concatenate([series.observed for _, series in panel])
            observed = self._units.value(quantity, observed)
            if observed.size and 0 < WIDE * observed.min() < observed.max():
                top.set_yscale("log")
            top.set_ylabel(axis_label(quantity, self._units))
            top.tick_params(labelbottom=False)
            off = np.concatenate([_percent(s.predicted - s.observed, s.observed) for _, s in panel])
            reach = 3 * np.nanmax(np.abs(off), initial=0)  # one long error bar would flatten it
            if reach:
                bottom.set_ylim(*np.clip(bottom.get_ylim(), -reach, reach))
            bottom.axhline(0, color="black", linewidth=0.7)
            bottom.set(xlabel=axis_label(axis, self._units), ylabel="fit / data − 1 (%)")
        if len(handles) > 1:
            labels = [literal(label) for label in handles]
            figure.legend(handles.values(), labels, loc="outside right center", fontsize=8)
        figure.suptitle(self._title, fontsize=11)

    def _draw_diagram(self, axes: Any, slices: list[Slice]) -> None:
        level = "pressure" if slices[0].given == "temperature" else "temperature"
        for own, color in zip(slices, itertools.cycle(COLORS)):
            draw_tie_lines(axes, own.lines, level, self._units, color)
            heights, label = (
                self._units.value(level, own.levels),
                self._units.text(own.given, own.value),
            )
            axes.plot(own.x, heights, "o", color=color, markersize=4, label=f"x at {label}")
            if np.isfinite(own.y).any():
                axes.plot(
                    own.y,
                    heights,
                    "o",
                    color=color,
                    markersize=4,
                    mfc="none",
                    label=f"y at {label}",
                )
        axes.set_xlabel(fraction_label(slices[0].name))
        axes.margins(y=0.05 * len(slices))
        legend_once(axes, columns=1 + (len(slices) > 1))

    def _draw_series(self, top: Any, bottom: Any, series: Series, number: int) -> Any:
        color = COLORS[number % len(COLORS)]
        marker = MARKERS[(number + number // len(COLORS)) % len(MARKERS)]
        style = {"color": color, "fmt": marker, "markersize": 4, "mfc": "none", "elinewidth": 0.7}
        shown = functools.partial(self._units.value, series.quantity)
        x, band = self._units.value(series.axis, series.x), series.band
        predicted, errors, bars = series.predicted, series.errors, np.isfinite(series.errors).any()
        handle = top.errorbar(
            x, shown(series.observed), shown(errors) - shown(0) if bars else None, **style
        )
        relative = _percent(errors, np.abs(predicted)) if bars else None
        bottom.errorbar(
            x, _percent(predicted - series.observed, series.observed), relative, **style
        )
        shade = {"color": color, "alpha": 0.18, "linewidth": 0}
        half = _percent(band.upper - band.value, np.abs(band.value))
        if series.curve_x is None:
            top.plot(x, shown(predicted), "_", color="black", markersize=9)
            bottom.vlines(x, -half, half, **shade | {"linewidth": 6})
        else:
            x = self._units.value(series.axis, series.curve_x)
            top.plot(x, shown(band.value), color=color, linewidth=1)
            top.fill_between(x, shown(band.lower), shown(band.upper), **shade)
            bottom.fill_between(x, -half, half, **shade | {"alpha": 0.12})
        return handle


def _percent(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return 100 * part / np.where(whole == 0, np.nan, whole)


def _setting(name: str, value: Any, units: Units) -> str:
    if isinstance(value, str):
        return value if len(value) <= 44 else f"{value[:41]}..."
    return f"{name} = {units.text(name, value, 4)}"
