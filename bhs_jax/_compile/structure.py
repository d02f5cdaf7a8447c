"""A pytree made ready for compiled code: its numbers apart from its structure."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from bhs_jax._base.checks import is_traced
from bhs_jax._compile.devices import addresses

STATES_AT_ONCE = 2**16  # under XLA, of a model whose states need no large arrays


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """All of a model but its numbers. Equal structures are one object, so they hash at once."""

    tree: Any
    constants: tuple[Any, ...]  # None where a number goes

    def model(self, numbers: Sequence[Any], dtype: Any = None) -> Any:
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
    quick_calls: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False)

    @functools.cached_property
    def shapes(self) -> tuple[Any, ...]:
        return shapes_of(self.numbers)

    @functools.cached_property
    def _on_host(self) -> list[np.ndarray]:
        return [np.array(number, order="C") for number in self.numbers]

    @functools.cached_property
    def addresses(self) -> bytes:
        return addresses(self._on_host)

    def with_numbers(self, numbers: Sequence[Any]) -> "Prepared":
        return dataclasses.replace(self, numbers=tuple(numbers), traced=is_traced(numbers))


def shapes_of(numbers: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(
        jax.ShapeDtypeStruct(n.shape, n.dtype, weak_type=getattr(n, "weak_type", False))
        for n in numbers
    )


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
