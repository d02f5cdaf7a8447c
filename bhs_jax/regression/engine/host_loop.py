"""The search driven from Python, with its rows and its steps each in one loop on the CPU.

XLA would compile the model, its solver and the optimizer as one program, for tens of seconds.
Here the optimizer's step is compiled apart, and serves every fit of as many parameters.
"""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from bhs_jax._base.progress import announced
from bhs_jax._compile import backends
from bhs_jax._compile.eager import interpreted
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.recipes import Recipe
from bhs_jax._compile.staging import traced_for_one_loop
from bhs_jax._compile.structure import STATES_AT_ONCE
from bhs_jax._numerics.linear import with_slopes
from bhs_jax.models.base import block_size
from bhs_jax.regression.engine import descent
from bhs_jax.regression.engine.descent import Search
from bhs_jax.regression.engine.objective import Method, Rows, Shared, summed
from bhs_jax.regression.engine.predictor import Block, Inputs
from bhs_jax.regression.parameters import FEW

_MOST_RECIPES, _FEW_ROWS = 16, 256
_LONGEST_RECIPE = 1000  # primitives; the geometry of three spheres or more is longer


def serves(method: Method, vectors: np.ndarray, cases: Any, inputs: Any) -> bool:
    """Whether this search can be made here. If so its loops have been compiled."""
    recipes = [recipe for block in method.blocks for recipe in block.recipes]
    if (
        backends.why_xla()
        or method.optimizer is not None
        or vectors.shape[-1] > FEW
        or len(recipes) > _MOST_RECIPES
        or any(recipe.length > _LONGEST_RECIPE for recipe in recipes)
    ):
        return False
    with announced("Compiling the fit"):
        parts = (_parts(*each, vectors) for each in zip(method.blocks, cases, inputs, strict=True))
        return all(isinstance(part[0], Loop) for own in parts for part in own)


def stretches(
    method: Method, starts: np.ndarray, data: tuple[Shared, Rows, Any], most_steps: int, stage: int
) -> Iterator[tuple[Search, Any]]:
    """As `compiled_loop.stretches`, with one evaluation in each."""
    shared, rows, weights = data
    rows, dtype = jax.tree.map(np.asarray, rows), jax.dtypes.canonicalize_dtype(float)
    search = jax.tree.map(np.asarray, _begin(starts.astype(dtype), stage))
    blocks = [
        (_parts(block, cases, inputs, starts), observed.shape)
        for block, cases, inputs, observed in zip(
            method.blocks, shared.cases, rows.inputs, rows.observed, strict=True
        )
    ]
    step = None
    while np.any(search.stage != descent.DONE):
        with np.errstate(all="ignore"):
            trial = descent.trial_of(np, search, shared.bounds).astype(dtype)
            details = [_predict(*block, trial) for block in blocks]
            sums, _ = summed(np, method.loss, details, shared.loss_scale, rows, weights)
        leaves, tree = jax.tree.flatten((search, trial, sums, shared.bounds, np.array(most_steps)))
        step = step or _step(tree, *_described(leaves, starts.ndim > 1, len(shared.bounds) + 1))
        search, _ = step(*leaves)
        yield search, details


@functools.partial(interpreted, static=(1,))
def _begin(vectors: Any, stage: int) -> Search:
    start = functools.partial(descent.begin, None, False, stage=stage)
    return jax.vmap(start)(vectors) if vectors.ndim == 2 else start(vectors)


def _described(leaves: list[Any], many: bool, shared: int) -> tuple[Any, ...]:
    """One search's shapes, and which leaves are batched: with `many`, all but the last few."""
    batched = (many,) * (len(leaves) - shared) + (False,) * shared
    shapes = (_like(leaf, own) for leaf, own in zip(leaves, batched, strict=True))
    return tuple(shapes), batched


def _like(array: Any, batched: bool) -> Any:
    return jax.ShapeDtypeStruct(array.shape[batched:], jax.dtypes.canonicalize_dtype(array.dtype))


@functools.lru_cache(maxsize=64)
def _step(tree: Any, shapes: tuple[Any, ...], batched: tuple[bool, ...]) -> Loop:
    return Loop(traced_for_one_loop(descent.after, *jax.tree.unflatten(tree, shapes)), batched)


def _parts(block: Block, cases: Any, inputs: Inputs, vectors: np.ndarray) -> list[tuple[Any, ...]]:
    """For each recipe: its loop, its rows, and the numbers of those rows."""
    parts, first, case = [], 0, np.asarray(inputs.case)
    for recipe, table in zip(block.recipes, cases, strict=True):
        rows = np.flatnonzero((case >= first) & (case < first + len(table)))
        needs = table[case[rows] - first] if len(table) > 1 else table[0]
        arrays = vectors, needs, np.asarray(inputs.conditions)[rows]
        batched = vectors.ndim > 1, len(table) > 1, True
        shapes, few = (
            tuple(map(_like, arrays, batched)),
            vectors.ndim == 1 and len(rows) <= _FEW_ROWS,
        )
        parts.append(
            (
                _row_loop(block.observable, block.structure, recipe, shapes, batched, few),
                rows,
                *arrays[1:],
            )
        )
        first += len(table)
    return parts


@functools.lru_cache(maxsize=256)
def _row_loop(
    observable: Any, structure: Any, recipe: Recipe, shapes: Any, batched: Any, few: bool
) -> Any:
    if block_size(structure.model([np.zeros(())] * len(structure.constants))) < STATES_AT_ONCE:
        return None

    def row(vector: Any, needs: Any, conditions: Any) -> Any:
        def predicted(parameters: Any) -> Any:
            return observable(structure.model(recipe.of_case(parameters, needs)), conditions)

        return with_slopes(predicted, vector)

    return backends.loop_or_reason(
        lambda: traced_for_one_loop(row, *shapes), batched, "The fit", few
    )


def _predict(parts: list[tuple[Any, ...]], shape: tuple[int, int], trial: Any) -> tuple[Any, Any]:
    """A block's predictions and their slopes, laid out as `predictor.predict` has them."""
    *batch, size = trial.shape
    values = np.empty((*batch, *shape), trial.dtype)
    slopes = np.empty((*batch, size, *shape), trial.dtype)
    for loop, rows, *arrays in parts:
        vectors = np.repeat(trial, len(rows), axis=0) if batch else trial
        arrays = [np.tile(a, (*batch, 1)) if batch and a.ndim > 1 else a for a in arrays]
        (found, along), _ = loop(vectors, *arrays)
        values[..., rows, :] = found.reshape(*batch, len(rows), -1)
        slopes[..., rows, :] = np.moveaxis(along.reshape(*batch, len(rows), -1, size), -1, -3)
    return values, slopes
