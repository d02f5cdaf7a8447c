"""Phase diagrams of mixtures."""

from typing import Any

import numpy as np

from bhs_jax.data.shown_units import Units
from bhs_jax.plots.figures import COLORS, axis_label, literal

_OPEN = 6  # a curve that never closes is shown up to this many times its highest landmark
_MARKS: dict[str, dict[str, Any]] = {
    "azeotrope": {"marker": "D", "markersize": 5},
    "critical point": {"marker": "*", "markersize": 10},
    "three phases": {"marker": "|", "linestyle": "-", "linewidth": 1},
}


def draw_tie_lines(axes: Any, lines: Any, level: str, units: Units, color: str = "") -> None:
    """The curves of a `TieLines`, whose levels are of this quantity. With a `color`, unlabelled."""
    for levels, x, two_liquids in zip(lines.levels, lines.x, lines.two_liquids, strict=True):
        sides = [("two liquids", 2)] * 2 if two_liquids else [("liquid", 0), ("vapor", 1)]
        for own, (label, number) in zip(x.T, sides, strict=True):
            style = {"color": color or COLORS[number], "label": "" if color else label}
            axes.plot(own, units.value(level, levels), linewidth=1.3, **style)
    points = lines.azeotropes, lines.critical_points, lines.three_phase_points
    for (label, style), own in zip(_MARKS.items(), points, strict=True):
        for value, *x in own:
            height = np.full(len(x), units.value(level, value))
            axes.plot(
                x, height, color="black", label=label, clip_on=False, **{"linestyle": ""} | style
            )
    axes.set(xlim=(0, 1), ylabel=axis_label(level, units))


def fraction_label(name: str = "") -> str:
    return f"mole fraction of {literal(name) if name else 'component 1'}"


def draw_envelope(axes: Any, envelope: Any, units: Units) -> None:
    """Where the mixture would already have formed another phase, the line is dotted."""
    t, p = (
        units.value("temperature", envelope.temperature),
        units.value("pressure", envelope.pressure),
    )
    kinds = np.c_[envelope.curve, envelope.is_bubble, envelope.is_stable]
    for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(kinds, axis=0).any(axis=1)) + 1):
        curve, bubble, stable = kinds[rows[0]]
        joined = rows[0] > 0 and envelope.curve[rows[0] - 1] == curve
        rows = np.r_[[rows[0] - 1] * int(joined), rows].astype(int)
        label = ("bubble points" if bubble else "dew points") + ("" if stable else ", metastable")
        axes.plot(t[rows], p[rows], "-" if stable else ":", color=COLORS[1 - bubble], label=label)
    top = envelope.is_critical
    landmarks = filter(
        None, [*envelope.critical_points, envelope.cricondenbar, envelope.cricondentherm]
    )
    highest = _OPEN * units.value("pressure", max((at[1] for at in landmarks), default=np.inf))
    if top.any():
        axes.plot(
            t[top],
            p[top],
            color="black",
            linestyle="",
            label="critical point",
            **_MARKS["critical point"],
        )
    axes.set(
        xlabel=axis_label("temperature", units),
        ylabel=axis_label("pressure", units),
        ylim=(0, min(highest, 1.05 * p.max())),
    )


def legend_once(axes: Any, columns: int = 1) -> None:
    """A legend with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        once = dict(zip(labels, handles, strict=True))
        axes.legend(once.values(), once, fontsize=8, ncols=columns)
