"""The tie lines of a binary mixture at one temperature or pressure, and of a ternary at both."""

import itertools
from typing import NamedTuple

import numpy as np

from bhs_jax._compile.structure import Prepared
from bhs_jax.thermo.equilibria.envelope import Scales, boundary_point, scales_of
from bhs_jax.thermo.equilibria.survey import PURE, Survey, flashed, packings, points_of
from bhs_jax.thermo.equilibria.tracer import Tracer, Vector

_LEVELS, _FEEDS = 25, np.r_[1e-4, 1e-3, 0.01, np.linspace(0.05, 0.95, 13), 0.99, 0.999, 0.9999]
_SAME_COMPOSITION = np.array([0, 0, 1.0, -1, -1, 1])
_TEMPERATURES, _HIGHEST_PRESSURE = (0.35, 1.5), 50  # times the highest critical one
_BELOW_BOILING = 0.1, 12.0  # how far the search reaches below the pure ends, in ln T and in ln P
_MARGINS = (0.15, 0.05), (0.0, 0.4)  # shown below and above the vapor's curves, likewise
_USUAL_SPAN, _WIDEST_SPAN = 8.0, 20.0  # in the logarithm: shown with no such curve, and flashed


class TieLines(NamedTuple):
    """x is of the first component. A tie line has the more closely packed phase first."""

    levels: list[np.ndarray]  # for each curve, the temperatures or pressures of its tie lines
    x: list[np.ndarray]
    two_liquids: list[np.ndarray]
    azeotropes: list[tuple[float, ...]]  # the level, and then x of each phase
    critical_points: list[tuple[float, ...]]
    three_phase_points: list[tuple[float, ...]]
    untraced: list[float]  # levels at which a flash splits, although no curve has that tie line
    beyond: list[float]  # the nearest at which it splits beyond the default limits


class TernaryLines(NamedTuple):
    x: list[np.ndarray]  # for each curve, by tie line, phase and component
    two_liquids: list[np.ndarray]
    plait_points: list[Vector]
    triangles: list[np.ndarray]  # by phase and component
    untraced: int


@np.errstate(all="ignore")
def tie_lines(
    model: Prepared, variable: str, value: float, limits: tuple[float, float] | None = None
) -> TieLines:
    scales, free = scales_of(model), int(variable == "temperature")
    survey = Survey(Tracer(model, scales.volume, np.eye(6)[[1 - free]]), free)
    ends = _pure_ends(survey.tracer, variable, value)
    low, high = widest = np.log(limits) if limits else _widest(scales, ends, free)
    pairs, beyond = survey.explore(ends, low, high), []
    if not limits:
        # A third phase may stand between a pure end and the rest of the vapor's curve.
        boiling = [pair for pair in pairs if not packings(survey.tracer, pair[None])[1][0]]
        pairs += survey.explore(boiling, low, high)
        levels = [point.at[free] for curve in survey.curves for point in curve]
        below, above = _MARGINS[free]
        if levels:
            low, high = max(min(levels) - below, low), min(max(levels) + above, high)
        else:
            low = max(low, high - _USUAL_SPAN)
    seeds = _splits(survey, value, low, high)
    untraced = survey.exhaust([*pairs, *seeds], low, high)
    if not limits:
        beyond = _left_out(survey, [at[free] for at in _splits(survey, value, *widest)], low, high)
        if beyond and len(ends) < 2 - free:  # at high pressure that gap is what there is to see
            low, high = min(low, min(beyond) - below), max(high, max(beyond) + above)
            return tie_lines(model, variable, value, (np.exp(low), np.exp(high)))
    levels = [float(np.exp(at[free])) for at in untraced if any(at is seed for seed in seeds)]
    return _summary(survey, levels, np.exp(beyond).tolist())


def _pure_ends(tracer: Tracer, variable: str, value: float) -> list[Vector]:
    ends = []
    for trace in (1, 0):
        at = boundary_point(tracer.model, variable, value, True, np.eye(2)[1 - trace])
        if np.isfinite(at).all():
            at[2 + trace :: 2] += np.log(PURE / 2 / tracer.fractions(at)[0][:, trace].max())
            ends.append(at)
    return ends


def _widest(scales: Scales, ends: list[Vector], free: int) -> Vector:
    lowest = [at[free] - _BELOW_BOILING[free] for at in ends]
    if free:
        highest = np.log(_HIGHEST_PRESSURE * np.nanmax(scales.pressure))
        return np.array([min(lowest, default=-np.inf), highest])
    low, high = np.log(np.multiply(_TEMPERATURES, np.nanmax(scales.temperature)))
    return np.array([min([low, *lowest]), high])


def _splits(survey: Survey, value: float, low: float, high: float) -> list[Vector]:
    """The pairs of phases on a grid of flashes."""
    logs = np.linspace(max(low, high - _WIDEST_SPAN), high, 2 * _LEVELS + 1)[1::2]
    levels, first = (axis.ravel() for axis in np.meshgrid(np.exp(logs), _FEEDS))
    t, p = [levels, np.full(len(levels), value)][:: -1 if survey.free else 1]
    return survey.pairs_in(flashed(survey.tracer.model, t, p, np.c_[first, 1 - first]))


def _left_out(survey: Survey, splits: list[float], low: float, high: float) -> list[float]:
    """The nearest split beyond each limit, unless a curve is seen to run on there."""
    shown = np.array([point.at[survey.free] for curve in survey.curves for point in curve])
    nearest = []
    for limit, side in ((low, -1), (high, 1)):
        outside = [level for level in splits if side * (level - limit) > 0]
        runs_on = np.any(np.isclose(shown, limit, rtol=0, atol=1e-9))
        nearest += [min(outside, key=lambda level: side * level)] if outside and not runs_on else []
    return nearest


def _summary(survey: Survey, untraced: list[float], beyond: list[float]) -> TieLines:
    tracer, lines = survey.tracer, TieLines([], [], [], [], [], [], untraced, beyond)

    def landmark(at: Vector, phases: slice = slice(1)) -> tuple[float, ...]:
        return float(np.exp(at[survey.free])), *np.sort(tracer.fractions(at)[0][phases, 0]).tolist()

    for curve in survey.curves:
        points = [curve[0].at]
        for first, second in itertools.pairwise(curve):
            ordinary = not (first.critical or second.critical)
            if ordinary and (azeotrope := tracer.crossing(first, second, _SAME_COMPOSITION, 0)):
                lines.azeotropes.append(landmark(azeotrope.at))
                points.append(azeotrope.at)
            points.append(second.at)
        lines.critical_points.extend(landmark(point.at) for point in curve if point.critical)
        table, x, liquids = survey.tie_lines(points)
        order = slice(None, None, 1 if x[0, 0, 0] <= x[-1, 0, 0] else -1)
        lines.levels.append(np.exp(table[order, survey.free]))
        lines.x.append(x[order, :, 0])
        lines.two_liquids.append(liquids[order])
    lines.three_phase_points.extend(landmark(at, slice(None)) for at in survey.triples)
    return lines


@np.errstate(all="ignore")
def ternary_lines(model: Prepared, temperature: float, pressure: float) -> TernaryLines:
    tracer = Tracer(model, scales_of(model).volume, np.eye(8)[:2])
    survey, shares = Survey(tracer, 0), [(a, b, 1 - a - b) for a in _FEEDS for b in _FEEDS]
    z = np.array([np.roll(x, k) for x in shares if x[2] > _FEEDS[0] / 2 for k in range(3)])
    split = flashed(model, np.full(len(z), temperature), np.full(len(z), pressure), z)
    untraced = survey.exhaust(survey.pairs_in(split), -np.inf, np.inf)
    for at in points_of(split)[np.asarray(split.n_phases) == 3]:
        survey.add_triple(at)
    curves = [survey.tie_lines([point.at for point in curve]) for curve in survey.curves]
    plaits = [point.at for curve in survey.curves for point in curve if point.critical]
    order = [np.argsort(-packings(tracer, at[None])[0][0]) for at in survey.triples]
    return TernaryLines(
        [x for _, x, _ in curves],
        [liquids for _, _, liquids in curves],
        [tracer.fractions(at)[0][0] for at in plaits],
        [tracer.fractions(at)[0][ranks] for at, ranks in zip(survey.triples, order, strict=True)],
        len(untraced) + int(np.sum(np.asarray(split.n_phases) == 0)),
    )
