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
    total, pulls = summed(jnp, method.loss, details, shared.loss_scale, rows, weights)
    return total._replace(gradient=pull_back(pulls)[0]) if method.training else total, details


def summed(
    xp: Any, name: str, details: Any, scale: Any, rows: Rows, weights: Any
) -> tuple[Sums, Any]:
    """The sums, and the cost's slope by each prediction. A batch of searches may lead."""
    sums, pulls, loss = [], [], LOSSES[name]
    for (predicted, slopes), observed, precision, weight in zip(
        details, rows.observed, rows.precision, weights, strict=True
    ):
        batch, cells = predicted.shape[:-2], (-2, -1)
        defined = xp.isfinite(predicted) & xp.all(xp.isfinite(slopes), axis=-3)
        residuals = xp.where(defined, (predicted - observed) * precision, 0)
        jacobian = xp.where(defined[..., None, :, :], slopes * precision[None], 0)
        jacobian = jacobian.reshape(*slopes.shape[:-2], observed.size)
        z = (residuals / scale) ** 2
        counted = weight * loss.weight(z, xp)
        pulls.append(counted * residuals * precision)
        weighted = jacobian * counted.reshape(*batch, 1, -1)
        sums.append(
            Sums(
                cost=xp.sum(weight * loss.value(z, xp), cells) * scale**2 / 2,
                gradient=(weighted @ residuals.reshape(*batch, -1, 1))[..., 0],
                curvature=weighted @ xp.swapaxes(jacobian, -1, -2),
                undefined=xp.sum(~defined & (weight > 0), cells, dtype=predicted.dtype),
                signal=xp.sum(weight * (observed * precision) ** 2, cells),
                weight=xp.sum(weight, cells),
            )
        )
    return jax.tree.map(lambda *terms: sum(terms), *sums), pulls


def has_no_effect(xp: Any, vector: Any, bounds: Bounds, diagonal: Any, signal: Any) -> Any:
    """Which parameters move the predictions by no more than rounding error."""
    size = xp.maximum(xp.abs(vector), bounds.size)
    rounding = xp.finfo(diagonal.dtype).eps
    return (diagonal * size**2 <= rounding**1.15 * signal) & (diagonal <= rounding**0.5 * signal)
