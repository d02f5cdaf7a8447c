"""Driving the compiled loop from the host: in stretches, over devices, singly or in batches."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec

from bhs_jax._base.progress import announced
from bhs_jax._compile import devices
from bhs_jax._compile.staging import full_precision
from bhs_jax.regression.engine import descent
from bhs_jax.regression.engine.descent import Search
from bhs_jax.regression.engine.objective import Method, Rows, Shared, evaluate

_CELLS_A_STRETCH = 2**20  # between two chances to report progress, or to be interrupted
_BY_ROW = PartitionSpec(devices.ROWS)
_BY_SECOND_AXIS = PartitionSpec(None, devices.ROWS)


@functools.lru_cache(maxsize=64)
def compiled_loop(method: Method, batched: bool, mesh: Any = None) -> Any:
    """`loop(search, shared, rows, weights, limits)` -> the search, and the last predictions.

    A batch of searches, each with its own weights, returns no predictions. With a `mesh`, each
    device runs the same loop on its share of the rows.
    """

    @full_precision()
    def loop(search: Search, shared: Shared, rows: Rows, weights: Any, limits: Any) -> Any:
        def objective(vector: Any) -> Any:
            sums, detail = evaluate(method, vector, shared, rows, weights)
            total = sums if mesh is None else jax.lax.psum(sums, devices.ROWS)
            return total, () if batched else detail

        size = len(search.sums.curvature)
        detail = () if batched else [(0 * w, jnp.zeros((size, *w.shape))) for w in weights]
        return descent.advance(objective, method, shared.bounds, search, detail, limits)

    function: Any = jax.vmap(loop, (0, None, None, 0, None)) if batched else loop
    if mesh is not None:
        whole = PartitionSpec()
        function = jax.shard_map(
            function,
            mesh=mesh,
            in_specs=(whole, whole, _BY_ROW, _BY_SECOND_AXIS if batched else _BY_ROW, whole),
            out_specs=(whole, () if batched else [(_BY_ROW, _BY_SECOND_AXIS)] * len(method.blocks)),
            check_vma=False,
        )
    return jax.jit(function)


@functools.partial(jax.jit, static_argnums=(0, 1))
def begin(optimizer: Any, training: bool, vectors: Any, stage: int = descent.LEADING) -> Search:
    start = functools.partial(descent.begin, optimizer, training, stage=stage)
    return jax.vmap(start)(vectors) if vectors.ndim == 2 else start(vectors)


def stretches(
    method: Method, starts: np.ndarray, data: tuple[Shared, Rows, Any], most_steps: int, stage: int
) -> Iterator[tuple[Search, Any]]:
    """The search and its predictions: at the start, and after each stretch until it is done.

    The rows of `data` are on the devices already. The length of a stretch does not depend on the
    clock, so that every host makes the same calls.
    """
    shared, rows, weights = data
    batched, spread = starts.ndim == 2, len(devices.active_devices()) > 1
    mesh = devices.row_mesh() if spread else None
    loop = compiled_loop(method, batched, mesh)
    cost = sum(
        own.size * (1 if block.observable.given in ("eta", "density") else 2**6)
        for block, own in zip(method.blocks, weights, strict=True)
    )
    search = begin(method.optimizer, method.training, starts, stage)
    if spread:
        search, shared = devices.replicate((search, shared))
        weights = devices.place(weights, _BY_SECOND_AXIS if batched else _BY_ROW)
    elif cost > _CELLS_A_STRETCH / 16:
        shared, weights = jax.device_put((shared, weights))
    until = 1
    while True:
        with announced("Compiling the fit", until == 1):
            search, detail = loop(search, shared, rows, weights, np.array([until, most_steps]))
        yield search, detail
        if np.all(np.asarray(search.stage) == descent.DONE):
            return
        until += max(2, _CELLS_A_STRETCH // cost)


def fraction_done(search: Search, most_steps: int) -> float:
    """By the digits gained so far, or by the steps spent if those are further on."""
    gain, cost = float(search.gain), 2 * float(search.first_cost)
    digits = math.log10(cost / gain) if 0 < gain < cost < math.inf else 0
    return min(1.0, max(digits / 20, int(search.steps) / most_steps))
