"""Pair correlation functions."""

import itertools
from typing import Any

from bhs_jax._base import FilePath
from bhs_jax.data import columns
from bhs_jax.data.quantities import columns_of
from bhs_jax.data.table import Table
from bhs_jax.plots.figures import COLORS, figure_file

_PAIR = ("component_i", "component_j", "diameter_i", "diameter_j")
_MOST_PANELS, _PANELS_ABREAST, _MOST_LABELS = 12, 3, 15
_LINES = ("-", "--", ":", "-.")


def plot_structure(curves: Table, contacts: Table, path: FilePath | None, overwrite: bool) -> Any:
    """A panel for each pair of kinds, or for each state if those are fewer. Dots mark contact."""
    state = ["eta", *columns_of("x", curves)[:-1]]
    by_state, by_pair = (columns.groups(curves, names) for names in (state, _PAIR))
    panels, lines = (by_pair, state) if len(by_pair) < len(by_state) else (by_state, _PAIR)
    if len(panels) > _MOST_PANELS:
        raise ValueError(f"{len(panels)} states and more pairs are too many for one picture")
    across = min(len(panels), _PANELS_ABREAST)
    down = -(-len(panels) // across)

    def label(row: int, of_pair: bool) -> str:
        if not of_pair:
            return ", ".join(
                f"{name.replace('eta', 'η')} = {curves[name][row]:.3g}" for name in state
            )
        i, j, first, second = (curves[name][row] for name in _PAIR)
        return f"components {i} and {j}, " * (len(state) > 1) + f"σ = {first:.3g} and {second:.3g}"

    with figure_file(path, overwrite, (2.2 + 4 * across, 0.6 + 3.8 * down)) as figure:
        for number, rows in enumerate(panels, 1):
            axes, groups = (
                figure.add_subplot(down, across, number),
                columns.groups(curves, lines, rows),
            )
            for own, (line, color) in zip(
                groups, itertools.cycle(itertools.product(_LINES, COLORS)), strict=False
            ):
                touching = (curves["diameter_i"][own[0]] + curves["diameter_j"][own[0]]) / 2
                r, g, error = (
                    curves[name][own[curves["r"][own] > touching]] for name in ("r", "g", "g_err")
                )
                axes.plot(r, g, line, color=color, label=label(own[0], lines is _PAIR))
                axes.fill_between(r, g - error, g + error, color=color, alpha=0.3, linewidth=0)
                same = (contacts[name] == curves[name][own[0]] for name in (*state, *_PAIR))
                for value in contacts["g"][[all(cells) for cells in zip(*same, strict=True)]]:
                    axes.plot(touching, value, "o", color=color, markersize=4)
            axes.axhline(1, color="0.7", linewidth=0.7, zorder=0)
            axes.set(xlabel="r", ylabel="g(r)", ylim=(0, None))
            axes.set_title(label(rows[0], lines is not _PAIR), fontsize=10)
            if len(groups) <= _MOST_LABELS:
                axes.legend(fontsize=8)
    return figure
