"""Searches that evaluate their function in one place, so that it is compiled once."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.roots import select

Details = TypeVar("Details")  # whatever else an evaluation gives

_SHORTEST_STEP = 1e-7  # of Newton's
_BACKTRACKING = 4  # the factor by which a step shrinks, and grows back
_MOST_EVALUATIONS, _MOST_UNDEFINED = 200, 12
_LEAST_GAIN = 0.7  # the factor by which a secant must shrink the value, to be used again


class Iterate(NamedTuple, Generic[Details]):
    """An objective at one point, with the way down from there."""

    point: Array
    value: Scalar
    noise: Scalar  # the rounding error of the value
    step: Array
    finished: Array
    details: Details


class _LineSearch(NamedTuple, Generic[Details]):
    evaluations: Array
    best: Iterate[Details]
    step_length: Scalar


def minimize(
    evaluate: Callable[[Array, Details], Iterate[Details]],
    start: Array,
    details: Details,
    wanted: Array,
    most_evaluations: int,
) -> Iterate[Details]:
    """A minimum, by a backtracking line search. Its value is inf if none, or if it is not `wanted`.

    `evaluate(point, details)` also gets the details of the best point so far.
    """

    def advance(search: _LineSearch[Details]) -> _LineSearch[Details]:
        best, length = search.best, search.step_length
        trial = evaluate(best.point + length * best.step, best.details)
        better = (trial.value <= best.value + trial.noise) & jnp.all(jnp.isfinite(trial.step))
        shorter = jnp.where(search.evaluations > 0, length / _BACKTRACKING, 0)
        length = jnp.where(better, jnp.minimum(_BACKTRACKING * length, 1), shorter)
        return _LineSearch(search.evaluations + 1, select(better, trial, best), length)

    def unfinished(search: _LineSearch[Details]) -> Array:
        moving = ~search.best.finished & (search.step_length > _SHORTEST_STEP)
        return moving & (search.evaluations < most_evaluations)

    zero = jnp.zeros((), start.dtype)
    first = Iterate(start, zero + jnp.inf, zero, jnp.zeros_like(start), ~wanted, details)
    return jax.lax.while_loop(unfinished, advance, _LineSearch(jnp.int32(0), first, zero + 1)).best


class End(NamedTuple, Generic[Details]):
    """One side of a root."""

    point: Scalar
    value: Scalar  # NaN if the function is not defined there
    details: Details


class _SecantSearch(NamedTuple, Generic[Details]):
    evaluations: Array
    trial: Scalar  # NaN once the search is over
    low: End[Details]
    high: End[Details]
    previous: End[None]


def bracket_root(
    function: Callable[[Scalar], tuple[Scalar, Details]],
    start: Scalar,
    stride: float,
    like: Details,
) -> tuple[End[Details], End[Details]]:
    """The two sides of the root of a rising function, by secants and bisection.

    Either one has a value within `root_tolerance`, or they close in on a jump or on an edge of the
    function's domain, or there is no root. The function also returns something `like` this.
    """
    eps = jnp.finfo(start.dtype).eps

    def advance(search: _SecantSearch[Details]) -> _SecantSearch[Details]:
        count, point, low, high, previous = search
        new = End(point, *function(point))
        defined, lost = ~jnp.isnan(new.value), jnp.isnan(low.value) & jnp.isnan(high.value)
        above = jnp.where(defined, new.value > 0, ~jnp.isnan(low.value))
        low, high = select(defined | ~lost, select(above, (low, new), (new, high)), (low, high))
        secant = point - new.value * (point - previous.point) / (new.value - previous.value)
        inside = (secant > low.point) & (secant < high.point)
        gaining = jnp.abs(new.value) < _LEAST_GAIN * jnp.abs(previous.value)
        middle = (low.point + high.point) / 2
        trial = jnp.where(inside & (gaining | jnp.isinf(middle)), secant, middle)
        trial = jnp.where(jnp.isinf(middle), jnp.clip(trial, point - stride, point + stride), trial)
        swing = start + stride * (count // 2 + 1) * (1 - 2 * (count % 2))
        swing = jnp.where(count < _MOST_UNDEFINED, swing, jnp.nan)
        trial = jnp.where(lost & ~defined, swing, trial)
        closed = high.point - low.point <= 4 * eps * (1 + jnp.abs(point))
        trial = jnp.where(closed | (jnp.abs(new.value) <= root_tolerance(start)), jnp.nan, trial)
        previous = select(defined, End(point, new.value, None), previous)
        return _SecantSearch(count + 1, trial, low, high, previous)

    nan = start + jnp.nan
    ends = End(start - jnp.inf, nan, like), End(start + jnp.inf, nan, like)
    search = jax.lax.while_loop(
        lambda search: ~jnp.isnan(search.trial) & (search.evaluations < _MOST_EVALUATIONS),
        advance,
        _SecantSearch(jnp.int32(0), start, *ends, End(nan, nan, None)),
    )
    return search.low, search.high


def root_tolerance(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps) ** 0.75


def nearer(low: End[Details], high: End[Details]) -> End[Details]:
    return select(jnp.isnan(high.value) | (-low.value < high.value), low, high)


class Bracket(NamedTuple):
    """An end has `turned` if the function falls there: a branch may stop short of the root."""

    low: Scalar
    high: Scalar
    low_turned: Array
    high_turned: Array


class Tangent(NamedTuple):
    """What one evaluation tells `bracketed_newton`."""

    newton: Scalar  # where the tangent meets zero
    rising: Array
    turned: Array
    above: Array  # whether the root is to be sought below this point
    root: Scalar  # NaN unless this point settles it
    value: Scalar  # anything that is wanted of the root


class Proposal(NamedTuple):
    """Newton's point if that is `inside` the bracket, and otherwise the bracket's middle."""

    origin: Scalar
    tangent: Tangent
    bracket: Bracket
    point: Scalar
    inside: Array


class _NewtonSearch(NamedTuple):
    steps: Array
    trial: Scalar  # NaN once the search is over
    bracket: Bracket
    root: Scalar
    value: Scalar


def bracketed_newton(
    evaluate: Callable[[Scalar, Bracket], Tangent],
    safeguard: Callable[[Proposal], tuple[Scalar, Bracket]],
    start: Scalar,
    bracket: Bracket,
) -> tuple[Scalar, Scalar]:
    """A positive root and its `Tangent.value`, or NaN. A start that is not positive finds none.

    `safeguard` gives the next trial, or NaN to give up, and the bracket to go on with.
    """

    def advance(search: _NewtonSearch) -> _NewtonSearch:
        point, old = search.trial, search.bracket
        tangent = evaluate(point, old)
        bracket = select(
            tangent.above,
            old._replace(high=point, high_turned=tangent.turned),
            old._replace(low=point, low_turned=tangent.turned),
        )
        inside = tangent.rising & (tangent.newton > bracket.low) & (tangent.newton < bracket.high)
        proposed = jnp.where(inside, tangent.newton, (bracket.low + bracket.high) / 2)
        trial, bracket = safeguard(Proposal(point, tangent, bracket, proposed, inside))
        trial = jnp.where(jnp.isnan(tangent.root), trial, jnp.nan)
        return _NewtonSearch(search.steps + 1, trial, bracket, tangent.root, tangent.value)

    nan = start + jnp.nan
    search = jax.lax.while_loop(
        lambda search: (search.trial > 0) & (search.steps < _MOST_EVALUATIONS),
        advance,
        _NewtonSearch(jnp.int32(0), start, bracket, nan, nan),
    )
    return search.root, jnp.where(jnp.isnan(search.root), jnp.nan, search.value)


def plain_bracket(low: Scalar, high: Scalar) -> Bracket:
    return Bracket(low, high, jnp.array(False), jnp.array(False))
