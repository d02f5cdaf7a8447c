"""The optimization loop, which compiles whole and evaluates the model at one place only.

An optax optimizer leads: by default L-BFGS, in coordinates that make the curvature at the start
the identity. Close to the optimum, damped Gauss-Newton steps take over and reach rounding error.
Bounds are kept by projection, so that a parameter can come to rest exactly on one.

A network has no sharp optimum, so a search of many parameters also ends where the loss levels off.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Scalar

from bhs_jax._numerics.roots import select
from bhs_jax.regression.engine.objective import Method, Sums, has_no_effect
from bhs_jax.regression.parameters import FEW, Bounds

LEADING, POLISHING, REPORTING, DONE = range(4)
Objective = Callable[[Array], tuple[Sums, Any]]

_LBFGS = optax.scale_by_lbfgs(memory_size=6, scale_init_precond=False)
_MOST_LBFGS_STEPS = 25
_LONGEST_STEP = 3  # of L-BFGS, relative to each parameter
_BACKTRACK, _SHORTEST_FRACTION = 4, 1e-4  # a refused step is cut so often, down to this part of it
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 20, 1e12  # the least is in rounding errors
_EASING = {0.95: 0.03, 0.6: 0.3, 0.25: 1}  # by the share of the foretold fall that came
# The optimum is close once a step could gain no more than these parts of the cost and of its start.
_CLOSE, _NEGLIGIBLE = 1e-3, 1e-7
# Gains, as powers of the rounding error: nothing is left to gain; what is left does not matter.
_SETTLED, _NEAR = 1.2, 0.7
# The loss is level if it has not fallen by this part in so many steps. It is given longer to.
_LEVEL_FALL, _LEVEL_STEPS, _PATIENCE = 0.01, 100, 500


class Search(NamedTuple):
    """All that the loop carries from one evaluation to the next."""

    vector: Array
    sums: Sums
    gain: Scalar  # twice the fall in cost that a Gauss-Newton step would bring
    step: Array  # the next one to try
    fraction: Scalar  # of the leader's step, after backtracking
    damping: Scalar
    steepest: Array  # the greatest curvature seen for each parameter
    first_cost: Scalar
    mark: tuple[Scalar, Array]  # the cost and the step at its last real fall
    memory: Any  # the optax state
    basis: tuple[Array, Array]  # of the L-BFGS coordinates, and its inverse
    stage: Array
    steps: Array
    converged: Array
    met_nan: Array  # at the latest trial that was refused

    @property
    def level(self) -> Array:
        return (len(self.vector) > FEW) & (self.steps - self.mark[1] > _LEVEL_STEPS)


_Outcome = tuple[Search, Array]  # and whether the search is over


def begin(optimizer: Any, training: bool, vector: Array, stage: Any = LEADING) -> Search:
    """A search whose first evaluation, at `vector`, is bound to be accepted."""
    zero, zeros = jnp.zeros((), vector.dtype), jnp.zeros_like(vector)
    matrix, never = jnp.diag(zeros[:0] if training else zeros), jnp.zeros((), bool)
    search = Search(
        vector=vector,
        sums=Sums(zero + jnp.inf, zeros, matrix, zero + jnp.inf, zero, zero),
        gain=zero,
        step=zeros,
        fraction=zero + 1,
        damping=zero + _FIRST_DAMPING,
        steepest=zeros,
        first_cost=zero,
        mark=(zero + jnp.inf, jnp.array(0)),
        memory=(optimizer or _LBFGS).init(vector),
        basis=(matrix, matrix),
        stage=jnp.array(stage),
        steps=jnp.array(0),
        converged=never,
        met_nan=never,
    )
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), search)


def advance(
    objective: Objective, method: Method, bounds: Bounds, search: Search, detail: Any, limits: Array
) -> tuple[Search, Any]:
    """Go on until done, or until `limits[0]` evaluations; give up after `limits[1]`.

    `detail` has the shapes of the objective's second result. It is returned as of the last
    evaluation, which for a finished search is at its optimum.
    """

    def one_evaluation(carried: tuple[Search, Any]) -> tuple[Search, Any]:
        old = carried[0]
        trial = trial_of(jnp, old, bounds)
        sums, detail = objective(trial)
        follow = method.optimizer and functools.partial(_follow, objective, method.optimizer)
        return after(old, trial, sums, bounds, limits[1], follow, method.training), detail

    def unfinished(carried: tuple[Search, Any]) -> Array:
        return (carried[0].stage != DONE) & (carried[0].steps < limits[0])

    return jax.lax.while_loop(unfinished, one_evaluation, (search, detail))


def trial_of(xp: Any, search: Search, bounds: Bounds) -> Array:
    """Where the objective is to be evaluated next."""
    # A positive parameter nears zero a decade at a time, so one wild step cannot strand it.
    lower = xp.maximum(bounds.lower, xp.where(bounds.positive, search.vector / 10, -xp.inf))
    return xp.clip(search.vector + search.step, lower, bounds.upper)


def after(
    old: Search,
    trial: Array,
    sums: Sums,
    bounds: Bounds,
    most: Any,
    follow: Any = None,
    training: bool = False,
) -> Search:
    """The search once its trial has been evaluated. It gives up after `most` steps."""
    new, over = (_trained if training else _next)(follow, bounds, old, trial, sums)
    new = _stopped(new, over | (new.steps > most))
    return _typed_like(
        select(old.stage >= REPORTING, old._replace(stage=jnp.array(DONE)), new), old
    )


def _next(follow: Any, bounds: Bounds, old: Search, trial: Array, sums: Sums) -> _Outcome:
    """The search after one more evaluation. `follow` may be None."""
    eps = float(jnp.finfo(trial.dtype).eps)
    gain = jnp.sum((_whitener(trial, sums, bounds, _LEAST_DAMPING * eps) @ sums.gradient) ** 2)
    accepted = _improves(old, trial, sums, gain, (old.stage == LEADING) & (follow is not None))
    new = _recorded(old, trial, sums, accepted)
    damping = jnp.maximum(_next_damping(old, trial, sums, accepted), _LEAST_DAMPING * eps)
    new = new._replace(
        gain=jnp.where(accepted, gain, old.gain),
        steepest=jnp.maximum(old.steepest, jnp.diag(new.sums.curvature)),
        damping=jnp.where((old.stage == POLISHING) & (old.steps > 0), damping, old.damping),
    )
    floor = (4 * eps) ** 2 * new.sums.signal  # the gain that rounding errors alone would promise
    return _judged(_with_step(follow, bounds, new, accepted, floor), bounds, accepted, floor)


def _trained(follow: Any, bounds: Bounds, old: Search, trial: Array, sums: Sums) -> _Outcome:
    """As `_next`, by the optimizer's steps alone."""
    accepted = (old.steps == 0) | (jnp.isfinite(sums.gradient.sum()) & (sums.undefined == 0))
    new = _recorded(old, trial, sums, accepted)
    new = jax.lax.cond(accepted, follow, lambda same: _typed_like(same, old), new)
    exact = new.sums.cost <= _NEGLIGIBLE**2 * new.first_cost
    return new._replace(converged=exact), exact | _is_stuck(new)


def _recorded(old: Search, trial: Array, sums: Sums, accepted: Array) -> Search:
    """The search moved to the trial, or else left where it was with a shorter step."""
    moved = old._replace(vector=trial, sums=sums, fraction=jnp.ones_like(old.fraction))
    backed = old._replace(step=old.step / _BACKTRACK, fraction=old.fraction / _BACKTRACK)
    new = select(accepted, moved, backed)
    first_cost = jnp.where(old.steps, old.first_cost, sums.cost)
    met_nan = (sums.undefined > old.sums.undefined) | ~jnp.isfinite(sums.cost + jnp.sum(trial))
    met_nan |= old.met_nan & (new.sums.cost > old.sums.cost * (1 - _CLOSE))
    fell = new.sums.cost < (1 - _LEVEL_FALL) * old.mark[0] - _NEGLIGIBLE * first_cost
    mark = select(fell, (new.sums.cost, old.steps), old.mark)
    return new._replace(steps=old.steps + 1, first_cost=first_cost, met_nan=met_nan, mark=mark)


def _with_step(follow: Any, bounds: Bounds, new: Search, accepted: Array, floor: Scalar) -> Search:
    """The leader's next step or, from close to the optimum on, a damped Gauss-Newton step."""
    polishing = new.stage == POLISHING
    polishing |= new.gain <= _CLOSE * new.sums.cost + _NEGLIGIBLE * new.first_cost + floor
    if follow is None:
        led = _lbfgs(new, bounds, first=new.steps == 1)
        polishing |= (new.steps >= _MOST_LBFGS_STEPS) | (new.fraction < _SHORTEST_FRACTION)
        polishing |= ~(led.step @ new.sums.gradient < 0)
        new = select(accepted, led, new)
    else:
        new = jax.lax.cond(accepted & ~polishing, follow, lambda same: same, new)
    whitener = _whitener(new.vector, new.sums, bounds, new.damping, new.steepest)
    step = jnp.where(polishing, -whitener.T @ (whitener @ new.sums.gradient), new.step)
    return new._replace(step=step, stage=jnp.where(polishing, POLISHING, LEADING))


def _judged(new: Search, bounds: Bounds, accepted: Array, floor: Scalar) -> _Outcome:
    eps, cost, stuck = float(jnp.finfo(floor.dtype).eps), new.sums.cost, _is_stuck(new)
    settled = new.gain <= eps**_SETTLED * cost + floor
    near = new.gain <= eps**_NEAR * cost + floor / eps**0.4
    # Where the slope of every prediction vanishes at the optimum, the gain does not.
    slopes = jnp.where(_movable(new.vector, new.sums, bounds), new.sums.gradient, 0)
    flat = stuck & ~new.met_nan & jnp.all(slopes**2 <= eps ** (_SETTLED / 2) * cost * new.steepest)
    return new._replace(converged=near | flat), settled | (near & ~accepted) | stuck


def _stopped(new: Search, over: Array) -> Search:
    """The search, sent to report if it is over or if its loss has long been level."""
    level = new.level & (new.sums.cost <= (1 + _LEVEL_FALL) * new.mark[0])  # not on a spike
    over |= level & (new.steps - new.mark[1] > _PATIENCE)
    return new._replace(
        step=jnp.where(over, 0, new.step),
        stage=jnp.where(over, REPORTING, new.stage),
        converged=(new.converged | level) & (new.sums.undefined == 0) & jnp.isfinite(new.sums.cost),
    )


def _is_stuck(search: Search) -> Array:
    too_short = search.fraction < jnp.finfo(search.fraction.dtype).eps
    return (search.damping > _MOST_DAMPING) | too_short | ~jnp.all(jnp.isfinite(search.step))


def _rounding(old: Search, sums: Sums) -> Scalar:
    """The error of a difference of two costs."""
    return 8 * jnp.finfo(sums.cost.dtype).eps * jnp.sqrt(old.sums.cost * sums.signal)


def _improves(old: Search, trial: Array, sums: Sums, gain: Scalar, climbs: Array) -> Array:
    """Fewer undefined rows come first, so a start may leave some (above its critical point)."""
    level = (sums.cost <= old.sums.cost + _rounding(old, sums)) & (gain < old.gain / 2)
    better = (sums.cost < old.sums.cost) | level | climbs
    fewer, same = sums.undefined < old.sums.undefined, sums.undefined == old.sums.undefined
    finite = jnp.isfinite(sums.cost + jnp.sum(sums.curvature) + jnp.sum(trial))
    return (old.steps == 0) | (finite & (fewer | (same & better)))


def _next_damping(old: Search, trial: Array, sums: Sums, accepted: Array) -> Scalar:
    """Less if the cost fell as the quadratic model foretold, and more if it did not."""
    move = trial - old.vector
    foretold = -move @ (old.sums.gradient + old.sums.curvature @ move / 2)
    ratio = (old.sums.cost - sums.cost + _rounding(old, sums)) / foretold
    kept = jnp.select([ratio > share for share in _EASING], [*_EASING.values()], 3)
    refused = jnp.maximum(5, jnp.sqrt(_FIRST_DAMPING / old.damping))  # halfway back, in decades
    return old.damping * jnp.where(accepted, kept, refused)


def _lbfgs(search: Search, bounds: Bounds, first: Array) -> Search:
    vector, sums = search.vector, search.sums
    whitener = _whitener(vector, sums, bounds, _FIRST_DAMPING)
    damped = sums.curvature + _FIRST_DAMPING * jnp.diag(jnp.diag(sums.curvature))
    basis, inverse = select(first, (whitener.T, whitener @ damped), search.basis)
    direction, memory = _LBFGS.update(basis.T @ sums.gradient, search.memory, inverse @ vector)
    step = -basis @ direction
    # A long leap from a flat start would pass over the nearest minimum.
    reach = jnp.max(jnp.abs(step) / (_LONGEST_STEP * jnp.maximum(jnp.abs(vector), bounds.size)))
    return search._replace(step=step / jnp.maximum(reach, 1), memory=memory, basis=(basis, inverse))


def _follow(objective: Objective, optimizer: Any, search: Search) -> Search:
    """One step of the user's optimizer on the mean loss, which its line search may probe."""

    @jax.custom_jvp
    def mean_loss(vector: Array) -> Scalar:
        return _mean(objective(vector)[0], search)[0]

    @mean_loss.defjvp
    def slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Scalar, Scalar]:
        value, gradient = _mean(objective(*primals)[0], search)
        return value, gradient @ tangents[0]

    value, gradient = _mean(search.sums, search)
    step, memory = optax.with_extra_args_support(optimizer).update(
        gradient, search.memory, search.vector, value=value, grad=gradient, value_fn=mean_loss
    )
    return _typed_like(search._replace(step=step, memory=memory), search)


def _mean(sums: Sums, search: Search) -> tuple[Scalar, Array]:
    cost = jnp.where(sums.undefined > search.sums.undefined, jnp.inf, sums.cost)
    return 2 * cost / sums.weight, 2 * sums.gradient / sums.weight


def _movable(vector: Array, sums: Sums, bounds: Bounds) -> Array:
    pressed = jnp.where(sums.gradient > 0, vector <= bounds.lower, vector >= bounds.upper)
    return ~pressed & ~has_no_effect(jnp, vector, bounds, jnp.diag(sums.curvature), sums.signal)


def _whitener(vector: Array, sums: Sums, bounds: Bounds, damping: Any, scales: Any = None) -> Array:
    """W such that WᵀW inverts the damped curvature of the parameters that can move.

    It is Cholesky's elimination written out: for a batch of tiny matrices LAPACK costs far more.
    """
    movable, diagonal = _movable(vector, sums, bounds), jnp.diag(sums.curvature)
    added = damping * (diagonal if scales is None else jnp.sqrt(diagonal * scales))
    matrix = jnp.where(movable[:, None] & movable[None], sums.curvature, 0)
    matrix += jnp.diag(jnp.where(movable, added, 1))
    index = jnp.arange(len(vector))

    def eliminate(k: Array, both: Array) -> Array:
        root = jax.lax.rsqrt(jnp.maximum(both[k, k], jnp.where(movable, added, 1)[k]))
        row = both[k] * root
        below = jnp.where(index > k, both[:, k] * root, 0)
        return jnp.where((index == k)[:, None], row[None], both - below[:, None] * row[None])

    both = jnp.hstack([matrix, jnp.diag(movable.astype(matrix.dtype))])
    return jax.lax.fori_loop(0, len(vector), eliminate, both)[:, len(vector) :]


def _typed_like(new: Search, old: Search) -> Search:
    return jax.tree.map(lambda a, b: jnp.asarray(a, b.dtype), new, old)
