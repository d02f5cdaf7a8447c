"""A pytree made ready for compiled code: its numbers apart from its structure."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """All of a model but its numbers. Equal structures are one object, so they hash at once."""

    tree: Any
    constants: tuple[Any, ...]  # None where a number goes

    def model(self, numbers: tuple[Any, ...], dtype: Any = None) -> Any:
        """The model with these numbers, its floats cast to `dtype` if that is given."""
        cast = dtype is not None
        supply = (n.astype(dtype) if cast and n.dtype.kind == "f" else n for n in numbers)
        leaves = [next(supply) if constant is None else constant for constant in self.constants]
        return jax.tree.unflatten(self.tree, leaves)


@dataclasses.dataclass(frozen=True, eq=False)
class Prepared:
    structure: Structure
    numbers: tuple[Any, ...]
    n_components: int
    traced: bool
    repulsive: bool
    block_size: int


_structure = functools.lru_cache(maxsize=4096)(Structure)


def take_apart(model: Any) -> tuple[Structure, tuple[Any, ...]]:
    leaves, tree = jax.tree.flatten(model)
    structure = _structure(tree, tuple(None if _is_number(leaf) else leaf for leaf in leaves))
    return structure, tuple(
        leaf if isinstance(leaf, jax.Array) else jax.device_put(np.array(leaf))
        for leaf in filter(_is_number, leaves)
    )


def _is_number(leaf: Any) -> bool:
    # Python floats count, so that a new value in a user's model does not recompile.
    return isinstance(leaf, float | jax.Array | np.ndarray | np.number)
