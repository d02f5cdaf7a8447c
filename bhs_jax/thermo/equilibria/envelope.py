"""The curve of all the bubble and dew points of one composition."""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from bhs_jax._compile.batching import map_states
from bhs_jax._compile.structure import Prepared
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import properties
from bhs_jax.thermo.equilibria.boundary import boundary_kernel
from bhs_jax.thermo.equilibria.critical import loop_closure
from bhs_jax.thermo.equilibria.flash_equations import Flashed
from bhs_jax.thermo.equilibria.survey import flashed, packings, points_of
from bhs_jax.thermo.equilibria.tracer import Point, Tracer, Vector

_LOWEST, _HIGHEST = 0.005, 50.0  # times the components' critical pressures
_COLDEST = 0.25  # of the lowest critical temperature
_COLDEST_FLASH, _HOTTEST_FLASH = 0.3, 1.5  # of the mean critical temperature, and of the highest
_GRID, _BISECTIONS, _STARTS = (40, 12), 26, 6  # temperatures and pressures; halvings; pressures
_GRADUAL = 0.1  # in ln x, between the feed and its main phase just inside a boundary
_AT_A_LIMIT = 1.02
_CRITICAL_Z = 0.3
_ABSENT = 1e-200


class Envelope(NamedTuple):
    tracer: Tracer
    curves: list[list[Point]]
    untraced: list[Vector]  # T and P of points of the boundary that are on no curve
    loose_ends: list[Point]  # where a curve stops within the limits


class Scales(NamedTuple):
    """Of each component, roughly: its critical temperature and pressure, and its volume."""

    temperature: Vector
    pressure: Vector
    volume: Vector


def _scales(model: Model, x: Fractions) -> tuple[Scalar, Scalar, Scalar]:
    t, eta = loop_closure(model, x)
    volume = properties.mean_volume(model, jnp.where(t > 0, t, 1), x)
    return t, _CRITICAL_Z * t * eta / volume, volume


def scales_of(model: Prepared) -> Scales:
    scales = Scales(*map(np.asarray, map_states(_scales, model, [], np.eye(model.n_components))))
    if np.isnan(scales.temperature).all():
        raise ValueError("no component of the model shows a vapor-liquid transition")
    return scales


def boundary_point(model: Prepared, variable: str, value: float, bubble: bool, z: Vector) -> Vector:
    """A bubble or dew point as the tracer has it, with the phase of composition z first; or NaN."""
    scalars = [np.asarray(value, float), np.asarray(bubble, float)]
    _, pressure, temperature, *phases = map_states(
        boundary_kernel(variable), model, scalars, np.maximum(z, _ABSENT)
    )
    logs = [np.log(density) + np.log(np.maximum(np.asarray(x), 1e-300)) for density, x in phases]
    return np.concatenate([np.log([temperature, pressure]), *logs[:: 1 if bubble else -1]])


@np.errstate(all="ignore")
def trace_envelope(
    model: Prepared, z: Vector, limits: tuple[float, float] | None = None, whole: bool = False
) -> Envelope:
    """The curve up from the lowest dew point, and that from a bubble point if it is another.

    The `whole` envelope also has those that only a grid of flashes finds, as between two liquids.
    """
    scales, count = scales_of(model), len(z)
    rows = np.zeros((count - 1, 2 + 2 * count))
    rows[:, 2], rows[:, 3 : 2 + count] = -1, np.eye(count - 1)
    envelope = Envelope(Tracer(model, scales.volume, rows), [], [], [])
    tracer, curves, untraced, loose_ends = envelope
    critical = scales.pressure[(z > 0) & (scales.pressure > 0)]
    low, high = limits or (_LOWEST * critical.mean(), _HIGHEST * critical.max())
    coldest = np.log(_COLDEST * np.nanmin(scales.temperature))

    def add(start: Point) -> None:
        if not any(tracer.lies_on(start.at, curve) for curve in curves):
            curve = _curve_through(tracer, start, np.log(low), np.log(high), coldest)
            curves.extend([curve] * (len(curve) > 1))

    for bubble in (False, True):
        # A heavy or dissolved component may leave no root at the lowest pressure.
        pressures = np.geomspace(low, high, _STARTS, endpoint=False)
        guesses = (boundary_point(model, "pressure", p, bubble, z) for p in pressures)
        if start := next(filter(None, map(tracer.start, guesses)), None):
            add(start)
    if whole and np.sum(z > 0) > 1:
        mean = np.nansum(z * scales.temperature) / (z @ (scales.temperature > 0))
        span = _COLDEST_FLASH * mean, _HOTTEST_FLASH * np.nanmax(scales.temperature[z > 0])
        seeds = _edges_of_one_phase(model, np.maximum(z, _ABSENT), span, (low, high))
        for start in filter(None, map(tracer.start, seeds)):
            add(start)
        # Near a critical point a flash gives the place of the boundary, but not its phases.
        for seed in seeds:
            if not any(tracer.lies_on(seed, curve, slice(2)) for curve in curves):
                untraced.append(np.exp(seed[:2]))
    for curve in curves:
        for end in (curve[0], curve[-1]):
            t, p = np.exp(end.at[:2])
            inside = (
                low < p / _AT_A_LIMIT
                and p * _AT_A_LIMIT < high
                and t > np.exp(coldest) * _AT_A_LIMIT
            )
            others = [other for other in curves if other is not curve]
            if inside and not any(tracer.lies_on(end.at, other, slice(2)) for other in others):
                loose_ends.append(end)
    return envelope


def _curve_through(
    tracer: Tracer, start: Point, low: float, high: float, coldest: float
) -> list[Point]:
    """In the direction of rising pressure at the start. The limits are logarithms."""
    rising = start.tangent * np.sign(start.tangent[1])
    down, up = (
        list(
            itertools.takewhile(
                lambda point: point.at[0] > coldest,
                tracer.within(Point(start.at, sign * rising), 1, low - 1e-9, high),
            )
        )
        for sign in (-1, 1)
    )
    down = [point.turned() for point in down[1:] if tracer.change(point.at, start.at) > 1e-6]
    return _with_extremes(tracer, down[::-1] + up)


def _edges_of_one_phase(
    model: Prepared, z: Vector, temperatures: tuple[float, float], pressures: tuple[float, float]
) -> np.ndarray:
    """Points at which the feed starts to split, between the nodes of a grid of flashes."""

    def phases_at(logs: np.ndarray) -> Flashed:
        return flashed(model, np.exp(logs[..., 0]), np.exp(logs[..., 1]), z)

    ln_t = np.log(np.geomspace(*temperatures, _GRID[0]))
    ln_p = np.log(np.geomspace(*pressures, 2 * _GRID[1] + 1))[1::2]
    nodes = np.stack(np.meshgrid(ln_t, ln_p), axis=-1)
    counts, alone, split = np.asarray(phases_at(nodes).n_phases), [], []
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        for here, there in ((one, other), (other, one)):
            edge = (counts[here] == 1) & (counts[there] > 1)
            alone += [*nodes[here][edge]]
            split += [*nodes[there][edge]]
    if not alone:
        return np.zeros((0, 2 + 2 * len(z)))
    outside, inside = np.array(alone), np.array(split)
    for _ in range(_BISECTIONS):
        middle = (outside + inside) / 2
        splits = np.asarray(phases_at(middle).n_phases)[:, None] > 1
        outside, inside = np.where(splits, outside, middle), np.where(splits, middle, inside)
    edge = phases_at(inside)
    points, rows = points_of(edge), np.arange(len(inside))
    phases, order = (
        points[:, 2:].reshape(len(points), -1, len(z)),
        np.argsort(-np.asarray(edge.contents.amounts)),
    )
    feed = np.logaddexp.reduce(phases[rows, order[:, 0]], axis=1, keepdims=True) + np.log(z)
    # Where a theory loses its liquid, the split sets in with a jump, and there is no boundary.
    gradual = np.abs(feed - phases[rows, order[:, 0]]).max(axis=1) < _GRADUAL
    return np.c_[points[:, :2], feed, phases[rows, order[:, 1]]][gradual]


def _with_extremes(tracer: Tracer, curve: list[Point]) -> list[Point]:
    points = curve[:1]
    for first, second in itertools.pairwise(curve):
        turns = filter(None, (tracer.turning(first, second, index) for index in (0, 1)))
        points += [*sorted(turns, key=lambda turn: tracer.change(first.at, turn.at)), second]
    return points


def nearest_solutions(
    model: Prepared, z: np.ndarray, variable: str, values: Vector, near: Vector, bubble: bool
) -> np.ndarray:
    """For each row, the unknowns of `boundary_kernel` at the point that is nearest; or NaN."""
    index, count = int(variable == "pressure"), z.shape[1]
    row, unknowns = np.eye(2 + 2 * count)[index], np.full((len(z), count + 3), np.nan)
    for composition in np.unique(z, axis=0):
        tracer, curves, *_ = trace_envelope(model, composition)
        steps = [pair for curve in curves for pair in itertools.pairwise(curve)]
        for k in np.flatnonzero((z == composition).all(axis=1)):
            points = filter(
                None, (tracer.crossing(*pair, row, np.log(values[k])) for pair in steps)
            )
            for at, *_ in sorted(points, key=lambda p: -abs(np.exp(p.at[1 - index]) - near[k])):
                feed, other = packings(tracer, at[None])[0][0]
                ln_x = tracer.phases(at) - tracer.fractions(at)[1][:, None]
                if (feed > other) == bubble:
                    unknowns[k] = at[0], *np.log(sorted([feed, other])[::-1]), *(ln_x[1] - ln_x[0])
    return unknowns
