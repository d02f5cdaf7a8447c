"""The search driven from Python, for a few parameters on one CPU.

XLA would compile the model, its solver and the optimizer as one program, for tens of seconds.
Here the optimizer's step is compiled apart, and serves every fit of as many parameters.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base.progress import announced
from bhs_jax._compile import devices
from bhs_jax._compile.cache import cached
from bhs_jax._compile.eager import interpreted, over_rows
from bhs_jax._compile.recipes import Recipe
from bhs_jax._compile.walker import STATES_AT_ONCE
from bhs_jax._numerics.linear import with_jacobian
from bhs_jax.regression.engine import descent
from bhs_jax.regression.engine.descent import Search
from bhs_jax.regression.engine.objective import Method, Rows, Shared, summed
from bhs_jax.regression.engine.predictor import Block, Inputs
from bhs_jax.regression.parameters import FEW

_MOST_RECIPES, _FEW_ROWS = 16, 256
_LONGEST_RECIPE = 1000  # primitives; the geometry of three spheres or more is longer


class _Part(NamedTuple):
    """The rows of a block that one recipe serves."""

    predict: Callable[..., Any]
    rows: np.ndarray
    needs: np.ndarray  # of the recipe, for each row or for all
    conditions: np.ndarray


def serves(method: Method, vectors: np.ndarray) -> bool:
    recipes = [recipe for block in method.blocks for recipe in block.recipes]
    return (
        devices.on_cpu()
        and len(devices.active_devices()) == 1
        and method.optimizer is None
        and vectors.shape[-1] <= FEW
        and len(recipes) <= _MOST_RECIPES
        and all(recipe.length <= _LONGEST_RECIPE for recipe in recipes)
        and all(block.block_size >= STATES_AT_ONCE for block in method.blocks)
    )


def stretches(
    method: Method, starts: np.ndarray, data: tuple[Shared, Rows, Any], most_steps: int, stage: int
) -> Iterator[tuple[Search, Any]]:
    """As `compiled_loop.stretches`, with one evaluation in each."""
    shared, rows, weights = data
    rows, dtype = jax.tree.map(np.asarray, rows), jax.dtypes.canonicalize_dtype(float)
    search = jax.tree.map(np.asarray, _begin(starts.astype(dtype), stage))
    blocks = [
        (_parts(block, cases, inputs), observed.shape)
        for block, cases, inputs, observed in zip(
            method.blocks, shared.cases, rows.inputs, rows.observed, strict=True
        )
    ]
    first, many = True, starts.ndim > 1
    while np.any(search.stage != descent.DONE):
        with np.errstate(all="ignore"), announced("Compiling the fit", first):
            trial = descent.trial_of(np, search, shared.bounds).astype(dtype)
            details = [_predict(*block, trial) for block in blocks]
            sums, _ = summed(np, method.loss, details, shared.loss_scale, rows, weights)
            arguments = search, trial, sums, shared.bounds, np.array(most_steps)
            search = over_rows(descent.after, (many, many, many, False, False), *arguments)
        first = False
        yield search, details


@functools.partial(interpreted, static=(1,))
def _begin(vectors: Any, stage: int) -> Search:
    start = functools.partial(descent.begin, None, False, stage=stage)
    return jax.vmap(start)(vectors) if vectors.ndim == 2 else start(vectors)


def _parts(block: Block, cases: Any, inputs: Inputs) -> list[_Part]:
    parts, first, case = [], 0, np.asarray(inputs.case)
    for recipe, table in zip(block.recipes, cases, strict=True):
        rows = np.flatnonzero((case >= first) & (case < first + len(table)))
        needs = table[case[rows] - first] if len(table) > 1 else table[0]
        predict = _of_one_row(block.observable, block.structure, recipe)
        parts.append(_Part(predict, rows, needs, np.asarray(inputs.conditions)[rows]))
        first += len(table)
    return parts


@cached(256)
def _of_one_row(observable: Any, structure: Any, recipe: Recipe) -> Callable[..., Any]:
    def predictions(vector: Any, needs: Any, conditions: Any) -> Any:
        def predicted(parameters: Any) -> Any:
            return observable(structure.model(recipe.of_case(parameters, needs)), conditions)

        return with_jacobian(predicted, vector)

    return predictions


def _predict(parts: list[_Part], shape: tuple[int, int], trial: Any) -> tuple[Any, Any]:
    """A block's predictions and their slopes, laid out as `predictor.predict` has them."""
    *batch, size = trial.shape
    values = np.empty((*batch, *shape), trial.dtype)
    slopes = np.empty((*batch, size, *shape), trial.dtype)
    for predict, rows, *arrays in parts:
        vectors = np.repeat(trial, len(rows), axis=0) if batch else trial
        arrays = [np.tile(a, (*batch, 1)) if batch and a.ndim > 1 else a for a in arrays]
        batched, few = (bool(batch), arrays[0].ndim > 1, True), not batch and len(rows) <= _FEW_ROWS
        found, along = over_rows(predict, batched, vectors, *arrays, few=few)
        values[..., rows, :] = found.reshape(*batch, len(rows), -1)
        slopes[..., rows, :] = np.moveaxis(along.reshape(*batch, len(rows), -1, size), -1, -3)
    return values, slopes
