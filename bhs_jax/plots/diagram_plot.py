"""Phase diagrams of mixtures."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bhs_jax.data.shown_units import Units
from bhs_jax.plots.figures import COLORS, axis_label, literal

_OPEN = 6  # a curve that never closes is shown up to this many times its highest landmark
_HEADROOM = 1.05
_SIDES = {True: [("two liquids", 2)] * 2, False: [("liquid", 0), ("vapor", 1)]}  # label, color
_CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
_TIE_LINES_APART = 0.05  # of a side of the triangle
_MARKS: dict[str, dict[str, Any]] = {
    "azeotrope": {"marker": "D", "markersize": 5},
    "critical point": {"marker": "*", "markersize": 10},
    "three phases": {"marker": "|", "linestyle": "-", "linewidth": 1},
}


def _runs(kinds: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Each stretch of equal rows, joined to the one before, and that row."""
    starts = [0, *np.flatnonzero(np.diff(kinds, axis=0).any(axis=1)) + 1]
    for start, end in itertools.pairwise([*starts, len(kinds)]):
        yield slice(max(start - 1, 0), end), kinds[start]


def draw_tie_lines(axes: Any, lines: Any, level: str, units: Units, color: str = "") -> None:
    """The curves of a `TieLines`, whose levels are of this quantity. With a `color`, unlabelled."""
    for levels, x, two_liquids in zip(lines.levels, lines.x, lines.two_liquids, strict=True):
        for rows, (liquids,) in _runs(two_liquids[:, None]):
            for side, (label, number) in zip(x[rows].T, _SIDES[bool(liquids)], strict=True):
                style = {"color": color or COLORS[number], "label": "" if color else label}
                axes.plot(side, units.value(level, levels[rows]), linewidth=1.3, **style)
    points = lines.azeotropes, lines.critical_points, lines.three_phase_points
    for (label, style), own in zip(_MARKS.items(), points, strict=True):
        for value, *x in own:
            height = np.full(len(x), units.value(level, value))
            axes.plot(
                x, height, color="black", label=label, clip_on=False, **{"linestyle": ""} | style
            )
    axes.set(xlim=(0, 1), ylabel=axis_label(level, units))


def draw_ternary(axes: Any, lines: Any, names: Sequence[str]) -> None:
    """The curves of a `TernaryLines`, in a triangle of mole fractions."""
    for k, name in enumerate(names or ("1", "2", "3")):
        corners = np.roll(_CORNERS, -k, axis=0)
        for share in np.arange(0, 1, 0.2):
            ends = share * corners[0] + (1 - share) * corners[1:]
            axes.plot(*ends.T, color="0.9" if share else "black", linewidth=0.8, zorder=0)
            place = corners[0] * share + corners[2] * (1 - share)
            outward = (corners[0] + corners[2]) / 2 - corners[1]
            if share:
                axes.text(*place + 0.05 * outward, f"{share:.1f}", ha="center", va="center", size=7)
        place = _CORNERS[k] + (0, 0.04 if k == 2 else -0.08)
        axes.text(*place, literal(name), ha="center", va="center")
    for x, two_liquids in zip(lines.x, lines.two_liquids, strict=True):
        ends = x @ _CORNERS
        for rows, (liquids,) in _runs(two_liquids[:, None]):
            for side, (label, number) in enumerate(_SIDES[bool(liquids)]):
                axes.plot(*ends[rows, side].T, color=COLORS[number], linewidth=1.3, label=label)
        path = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ends, axis=0), axis=2).max(axis=1))]
        for tie in ends[np.unique(path // _TIE_LINES_APART, return_index=True)[1]]:
            axes.plot(*tie.T, color="gray", linewidth=0.5, label="tie lines", zorder=1)
    for x in lines.triangles:
        axes.fill(*(x @ _CORNERS).T, facecolor="0.85", edgecolor="black", label="three phases")
    for x in lines.plait_points:
        axes.plot(*x @ _CORNERS, "k", linestyle="", label="plait point", **_MARKS["critical point"])
    axes.set(aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.12, 0.96))
    axes.set_axis_off()


def fraction_label(name: str = "") -> str:
    return f"mole fraction of {literal(name) if name else 'component 1'}"


def draw_envelope(axes: Any, envelope: Any, units: Units) -> None:
    """Where the mixture would already have formed another phase, the line is dotted."""
    t, p = (
        units.value("temperature", envelope.temperature),
        units.value("pressure", envelope.pressure),
    )
    kinds = np.c_[
        envelope.is_bubble | envelope.two_liquids, envelope.two_liquids, envelope.is_stable
    ]
    for curve in np.unique(envelope.curve):
        own = np.flatnonzero(envelope.curve == curve)
        for rows, (bubble, liquids, stable) in _runs(kinds[own]):
            number = 2 if liquids else int(not bubble)
            label = ("bubble points", "dew points", "two liquids")[number] + ", metastable" * (
                not stable
            )
            style = {"linestyle": "-" if stable else ":", "color": COLORS[number], "label": label}
            axes.plot(t[own[rows]], p[own[rows]], **style)
    top = envelope.is_critical
    landmarks = filter(
        None, [*envelope.critical_points, envelope.cricondenbar, envelope.cricondentherm]
    )
    highest = _OPEN * units.value("pressure", max((at[1] for at in landmarks), default=np.inf))
    # The boundary of two liquids runs on to any pressure.
    shown = p[
        np.isin(envelope.curve, envelope.curve[top & envelope.is_stable & ~envelope.two_liquids])
    ]
    shown = shown if len(shown) else p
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
        ylim=(0, min(highest, _HEADROOM * shown.max())),
    )


def legend_once(axes: Any, columns: int = 1) -> None:
    """A legend with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        once = dict(zip(labels, handles, strict=True))
        axes.legend(once.values(), once, fontsize=8, ncols=columns, frameon=True, edgecolor="none")
