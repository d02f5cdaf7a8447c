"""What a fit minimizes: half the weighted sum of a loss of the scaled deviations."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax.regression.engine.predictor import Block, predict, predictions
from bhs_jax.regression.parameters import Bounds


class Loss(NamedTuple):
    """Functions of z = (residual / scale)² and of an array module."""

    value: Callable[[Any, Any], Any]
    weight: Callable[[Any, Any], Any]  # d value / dz, by which an outlier is discounted
    curvature: Callable[[Any, Any], Any]  # half the second derivative by the residual
    tuning: float  # the scale, in standard deviations, that costs normal data 5 % of efficiency


LOSSES = {
    "squares": Loss(lambda z, _: z, lambda z, xp: xp.ones_like(z), lambda z, _: 1 + 0 * z, 1.0),
    "huber": Loss(
        lambda z, xp: xp.where(z <= 1, z, 2 * xp.sqrt(z) - 1),
        lambda z, xp: xp.maximum(z, 1) ** -0.5,
        lambda z, _: 1.0 * (z <= 1),
        1.345,
    ),
    "soft_l1": Loss(
        lambda z, xp: 2 * z / (1 + xp.sqrt(1 + z)),
        lambda z, _: (1 + z) ** -0.5,
        lambda z, _: (1 + z) ** -1.5,
        1.287,
    ),
    "cauchy": Loss(
        lambda z, xp: xp.log1p(z),
        lambda z, _: 1 / (1 + z),
        lambda z, _: (1 - z) / (1 + z) ** 2,
        2.385,
    ),
}


class Shared(NamedTuple):
    """The numbers of a fit that every device holds whole."""

    cases: tuple[Any, ...]
    bounds: Bounds
    loss_scale: Any


class Rows(NamedTuple):
    """The numbers of a fit that go row by row, with an entry for each block."""

    inputs: tuple[Any, ...]
    observed: tuple[Any, ...]
    precision: tuple[Any, ...]  # one over the error


class Sums(NamedTuple):
    """The objective at one point, summed over the rows where the model is defined."""

    cost: Scalar
    gradient: Array
    curvature: Array  # the Gauss-Newton matrix
    undefined: Scalar  # the number of other rows
    signal: Scalar  # Σ (observed / error)², the scale of rounding errors
    weight: Scalar


class Method(NamedTuple):
    """All that decides the compiled code, but for the shapes of the arrays."""

    blocks: tuple[Block, ...]
    loss: str
    optimizer: Any
    training: bool  # there are too many parameters for a curvature, which is then left empty


def evaluate(
    method: Method, vector: Array, shared: Shared, rows: Rows, weights: Any
) -> tuple[Sums, list[tuple[Array, Array]]]:
    """The sums over these rows, and each block's predictions with their derivatives."""
    if method.training:
        values = functools.partial(predictions, method.blocks, shared.cases, rows.inputs)
        found, pull_back = jax.vjp(values, vector)
        details = [(own, jnp.zeros((0, *own.shape), own.dtype)) for own in found]
    else:
        details = predict(method.blocks, vector, shared.cases, rows.inputs)
    sums, pulls, loss = [], [], LOSSES[method.loss]
    for (predicted, slopes), observed, precision, weight in zip(
        details, rows.observed, rows.precision, weights, strict=True
    ):
        defined = jnp.isfinite(predicted) & jnp.all(jnp.isfinite(slopes), axis=0)
        residuals = jnp.where(defined, (predicted - observed) * precision, 0).ravel()
        jacobian = jnp.where(defined[None], slopes * precision[None], 0).reshape(-1, weight.size)
        z = (residuals / shared.loss_scale) ** 2
        counted = weight.ravel() * loss.weight(z, jnp)
        pulls.append((counted * residuals).reshape(weight.shape) * precision)
        sums.append(
            Sums(
                cost=jnp.sum(weight.ravel() * loss.value(z, jnp)) * shared.loss_scale**2 / 2,
                gradient=(jacobian * counted[None]) @ residuals,
                curvature=(jacobian * counted[None]) @ jacobian.T,
                undefined=jnp.sum(~defined & (weight > 0), dtype=vector.dtype),
                signal=jnp.sum(weight * (observed * precision) ** 2),
                weight=jnp.sum(weight),
            )
        )
    total = jax.tree.map(lambda *terms: sum(terms), *sums)
    return total._replace(gradient=pull_back(pulls)[0]) if method.training else total, details


def has_no_effect(xp: Any, vector: Any, bounds: Bounds, diagonal: Any, signal: Any) -> Any:
    """Which parameters move the predictions by no more than rounding error."""
    size = xp.maximum(xp.abs(vector), bounds.size)
    rounding = xp.finfo(diagonal.dtype).eps
    return (diagonal * size**2 <= rounding**1.15 * signal) & (diagonal <= rounding**0.5 * signal)
