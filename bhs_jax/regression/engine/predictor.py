"""Predictions for every row of some tables, as one differentiable function of the parameters."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._compile import devices
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.recipes import Recipe, run_together
from bhs_jax._compile.staging import full_precision
from bhs_jax._compile.structure import Prepared, Structure
from bhs_jax._numerics.linear import with_jacobian
from bhs_jax.models.base import block_size
from bhs_jax.regression.engine.tracing import Group, padded_length, trace_rows
from bhs_jax.regression.observables import Observable
from bhs_jax.regression.parameters import Layout
from bhs_jax.regression.targets import Request

_FEWEST_ROWS = 32
_MOST_ROWS_AT_ONCE = 2**13


class Inputs(NamedTuple):
    """A block's numbers that go row by row."""

    case: Any
    conditions: Any


@dataclasses.dataclass(frozen=True)
class Block:
    """The code for rows whose models have one structure. It holds no data, and keys compilation."""

    observable: Observable
    structure: Structure
    recipes: tuple[Recipe, ...]

    @property
    def block_size(self) -> int:
        return block_size(self.structure.model([np.zeros(())] * len(self.structure.constants)))

    def __call__(self, numbers: Sequence[Array], inputs: Inputs) -> Array:
        """Predictions, rows by quantities, from the numbers of each case's model."""

        def one_row(row: Inputs) -> Array:
            own = tuple(n[row.case if len(n) > 1 else 0] for n in numbers)
            model = Prepared(self.structure, own, len(row.conditions), block_size=self.block_size)
            return map_states(self.observable, model, [], row.conditions)

        most = min(_MOST_ROWS_AT_ONCE, self.block_size)
        if len(inputs.case) <= most:
            return jax.vmap(one_row)(inputs)
        # Even blocks bound the memory, and leave no remainder to be compiled on its own.
        size = max(n for n in range(1, most + 1) if len(inputs.case) % n == 0)
        return jax.lax.map(one_row, inputs, batch_size=size)


def predictions(blocks: tuple[Block, ...], cases: Any, inputs: Any, vector: Array) -> list[Array]:
    """Those of each block. A case's model is built once for all its rows."""
    recipes = [recipe for block in blocks for recipe in block.recipes]
    work = list(zip(recipes, jax.tree.leaves(cases), strict=True))
    built, found = iter(run_together(vector, work)), []
    for block, own in zip(blocks, inputs, strict=True):
        parts = zip(*(next(built) for _ in block.recipes), strict=True)
        found.append(block([jnp.concatenate(part) for part in parts], own))
    return found


@full_precision()
def predict(blocks: tuple[Block, ...], vector: Array, cases: Any, inputs: Any) -> list[Any]:
    """Each block's predictions, and their derivatives with the parameters along the first axis.

    Forward mode keeps a row that is NaN from spoiling the others.
    """
    values, slopes = with_jacobian(functools.partial(predictions, blocks, cases, inputs), vector)
    return [(own, jnp.moveaxis(slope, -1, 0)) for own, slope in zip(values, slopes, strict=True)]


class Predictor:
    """Requests gathered into blocks.

    Results are numbered as cells: request by request, then quantity by quantity, then by row.
    """

    def __init__(self, layout: Layout, requests: Sequence[Request]) -> None:
        self.requests = requests
        self.groups = [trace_rows(r.build, layout, r.table) for r in requests]
        sizes = [r.table.n_rows * len(r.observable.quantities) for r in requests]
        self.offsets = np.cumsum([0, *sizes])
        alike: dict[Any, dict[Recipe, list[tuple[int, Group]]]] = {}
        for index, request in enumerate(requests):
            for group in self.groups[index]:
                key = (request.observable, group.structure, group.shapes)
                alike.setdefault(key, {}).setdefault(group.recipe, []).append((index, group))
        self.blocks = tuple(Block(key[0], key[1], tuple(recipes)) for key, recipes in alike.items())
        self.cases, self.inputs, self._cells = zip(*map(self._arrays, alike.values()), strict=True)
        self.share_over(1)

    def _arrays(self, recipes: dict[Recipe, list[tuple[int, Group]]]) -> tuple[Any, Inputs, Any]:
        tables: list[np.ndarray] = []
        case, conditions, cells = [], [], []
        for members in recipes.values():
            count = sum(map(len, tables))
            for index, group in members:
                request = self.requests[index]
                case.append(count + group.case_of_row)
                count += len(group.cases)
                conditions.append(request.conditions(group.rows, group.n_components))
                starts = np.arange(
                    self.offsets[index], self.offsets[index + 1], request.table.n_rows
                )
                cells.append(group.rows[:, None] + starts[None, :])
            table = np.concatenate([group.cases for _, group in members])
            tables.append(devices.pad_rows(table, padded_length(len(table))))
        inputs = Inputs(np.concatenate(case), np.concatenate(conditions))
        return tuple(tables), inputs, np.concatenate(cells)

    def share_over(self, shares: int) -> None:
        """Pad each block's rows, so that they fall into this many equal shares."""
        padded = []
        for cells, inputs in zip(self._cells, self.inputs, strict=True):
            length = shares * padded_length(-(-len(cells) // shares), _FEWEST_ROWS)
            padded.append(Inputs(*(devices.pad_rows(a[: len(cells)], length) for a in inputs)))
        self.inputs = tuple(padded)

    def to_blocks(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """Values with cells along the last axis, laid out as each block's rows and zero padded."""
        spread = []
        for cells, inputs in zip(self._cells, self.inputs, strict=True):
            block = np.zeros((*values.shape[:-1], len(inputs.case), cells.shape[1]))
            block[..., : len(cells), :] = values[..., cells]
            spread.append(block)
        return tuple(spread)

    def to_cells(self, blocks: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse of `to_blocks`."""
        values = np.empty((*blocks[0].shape[:-2], self.offsets[-1]))
        for cells, block in zip(self._cells, blocks, strict=True):
            values[..., cells] = block[..., : len(cells), :]
        return values

    def locate(self, cell: int) -> tuple[Request, str, int]:
        """The request, quantity and row of a cell."""
        index = int(np.searchsorted(self.offsets, cell, side="right")) - 1
        request = self.requests[index]
        quantity, row = divmod(int(cell - self.offsets[index]), request.table.n_rows)
        return request, request.observable.quantities[quantity], row

    def __call__(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prediction for each cell, and its derivatives, parameters by cells."""
        found = _compiled(self.blocks, vector, self.cases, self.inputs)
        values, slopes = zip(*devices.gather(found), strict=True)
        return self.to_cells(values), self.to_cells(slopes)


_compiled = jax.jit(predict, static_argnums=0)
