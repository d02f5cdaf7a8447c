"""A picture of a fit: data, fitted curves and their bands, over the deviations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bhs_jax.data.quantities import LAB_UNITS, meaning
from bhs_jax.regression.result import FitResult
from bhs_jax.regression.statistics.curves import WIDE, Series, all_series
from bhs_jax.report.figures import COLORS, MARKERS, axis_label, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_ACROSS = 3
_PANEL_WIDTH, _PANEL_HEIGHT, _LEAST_WIDTH = 4.6, 5.6, 6.4  # inches
_LETTER_WIDTH, _LINE_HEIGHT = 0.075, 0.19  # of the legend


class FitPlot:
    """A panel for each measured quantity."""

    def __init__(self, result: FitResult, title: str) -> None:
        problem, found = result._data("a plot")
        quality = f"AARD {result.aard_percent:.3g} % over {result.points} points"
        self._title = f"{literal(title)}: {quality}; 95 % bands"
        self._physical = any(request.table._physical for request in problem.predictor.requests)
        every = all_series(problem, found, result._uncertainty)
        several = len({series.data for series in every}) > 1
        self._panels: dict[tuple[str, str], list[tuple[str, Series]]] = {}
        for series in every:
            label = ", ".join([*[series.data] * several, *map(_setting, series.settings.items())])
            self._panels.setdefault((series.quantity, series.axis), []).append((label, series))
        self._labels = list(dict.fromkeys(n for panel in self._panels.values() for n, _ in panel))
        self._across = min(len(self._panels), _PANELS_ACROSS)
        self._rows = -(-len(self._panels) // self._across)
        legend = _LETTER_WIDTH * (max(map(len, self._labels)) + 9) * (len(self._labels) > 1)
        height = max(_PANEL_HEIGHT * self._rows, _LINE_HEIGHT * len(self._labels))
        self.size = (max(_LEAST_WIDTH, _PANEL_WIDTH * self._across) + legend, height)

    def draw(self, figure: "Figure") -> None:
        grid = figure.add_gridspec(2 * self._rows, self._across, height_ratios=[2, 1] * self._rows)
        handles = {}
        for number, ((quantity, axis), panel) in enumerate(self._panels.items()):
            down, across = divmod(number, self._across)
            top = figure.add_subplot(grid[2 * down, across])
            bottom = figure.add_subplot(grid[2 * down + 1, across], sharex=top)
            for label, series in panel:
                handles[label] = self._draw_series(top, bottom, series, self._labels.index(label))
            observed = np.concatenate([series.observed for _, series in panel])
            if observed.size and 0 < WIDE * observed.min() < observed.max():
                top.set_yscale("log")
            top.set_ylabel(axis_label(quantity, self._physical))
            top.tick_params(labelbottom=False)
            bottom.axhline(0, color="black", linewidth=0.7)
            bottom.set(xlabel=axis_label(axis, self._physical), ylabel="data / fit − 1 (%)")
        if len(handles) > 1:
            labels = [literal(label) for label in handles]
            figure.legend(handles.values(), labels, loc="outside right center", fontsize=8)
        figure.suptitle(self._title, fontsize=11)

    def _unit(self, name: str) -> float:
        """Data that came with units are shown with them."""
        return LAB_UNITS.get(meaning(name).dimension, ("", 1.0))[1] if self._physical else 1.0

    def _draw_series(self, top: Any, bottom: Any, series: Series, number: int) -> Any:
        color = COLORS[number % len(COLORS)]
        marker = MARKERS[(number + number // len(COLORS)) % len(MARKERS)]
        style = {"color": color, "fmt": marker, "markersize": 4, "mfc": "none", "elinewidth": 0.7}
        x, unit, band = series.x / self._unit(series.axis), self._unit(series.quantity), series.band
        predicted, errors, bars = series.predicted, series.errors, np.isfinite(series.errors).any()
        handle = top.errorbar(x, series.observed / unit, errors / unit if bars else None, **style)
        relative = _percent(errors, np.abs(predicted)) if bars else None
        bottom.errorbar(x, _percent(series.observed - predicted, predicted), relative, **style)
        shade = {"color": color, "alpha": 0.18, "linewidth": 0}
        half = _percent(band.upper - band.value, np.abs(band.value))
        if series.curve_x is None:
            top.plot(x, predicted / unit, "_", color="black", markersize=9)
            bottom.vlines(x, -half, half, **shade | {"linewidth": 6})
        else:
            x = series.curve_x / self._unit(series.axis)
            top.plot(x, band.value / unit, color=color, linewidth=1)
            top.fill_between(x, band.lower / unit, band.upper / unit, **shade)
            bottom.fill_between(x, -half, half, **shade | {"alpha": 0.12})
        return handle


def _percent(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return 100 * part / np.where(whole == 0, np.nan, whole)


def _setting(column: tuple[str, Any]) -> str:
    name, value = column
    if isinstance(value, str):
        return value if len(value) <= 44 else f"{value[:41]}..."
    return f"{name} = {value:.4g}"
