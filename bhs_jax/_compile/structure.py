"""A pytree made ready for compiled code: its numbers apart from its structure."""

import dataclasses
import functools
import io
import pickle
import types
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from bhs_jax._base.checks import is_traced, unmasked
from bhs_jax._compile.cache import cached
from bhs_jax._compile.walker import STATES_AT_ONCE

_CODE = (type, types.FunctionType, types.ModuleType, jax.core.Tracer)


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """All of a model but its numbers. Equal structures are one object, so they hash at once."""

    tree: Any
    constants: tuple[Any, ...]  # None where a number goes

    def model(self, numbers: Sequence[Any], dtype: Any = None) -> Any:
        """The model with these numbers, its floats cast to `dtype` if that is given."""
        cast = dtype is not None
        supply = (
            n.astype(dtype) if cast and jnp.issubdtype(n.dtype, float) else n for n in numbers
        )
        leaves = [next(supply) if constant is None else constant for constant in self.constants]
        return jax.tree.unflatten(self.tree, leaves)


@dataclasses.dataclass(frozen=True, eq=False)
class Prepared:
    structure: Structure
    numbers: tuple[Any, ...]
    n_components: int
    repulsive: bool = True
    block_size: int = STATES_AT_ONCE

    @functools.cached_property
    def traced(self) -> bool:
        return is_traced(self.numbers)

    @functools.cached_property
    def shapes(self) -> tuple[Any, ...]:
        return shapes_of(self.numbers)


def shapes_of(numbers: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(jax.ShapeDtypeStruct(n.shape, n.dtype) for n in numbers)


def take_apart(model: Any) -> tuple[Structure, tuple[Any, ...]]:
    leaves, tree = jax.tree.flatten(model)
    constants = tuple(None if _is_number(leaf) else leaf for leaf in leaves)
    # The types tell 1 from True.
    names = tuple((type(c), c if isinstance(c, Hashable) else id(c)) for c in constants)
    known = _structures(tree, names, snapshot(model))
    return known.setdefault(0, Structure(tree, constants)), tuple(
        leaf if isinstance(leaf, jax.Array) else jax.device_put(np.array(unmasked(leaf)))
        for leaf in filter(_is_number, leaves)
    )


@cached(4096)
def _structures(*key: Any) -> dict[int, Structure]:
    return {}


def _is_number(leaf: Any) -> bool:
    # Python floats count, so that a new value in a user's model does not recompile.
    return isinstance(leaf, float | jax.Array | np.ndarray | np.number)


def snapshot(model: Any) -> bytes:
    """What the plain objects among its fields hold just now. Their numbers are compiled in."""
    file, objects = io.BytesIO(), list(_plain_objects(model))
    if objects:
        _Contents(file).dump(objects)
    return file.getvalue()


def _plain_objects(value: Any) -> Iterator[Any]:
    if isinstance(value, eqx.Module):
        value = [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _plain_objects(item)
    elif not (value is None or _is_number(value) or isinstance(value, (int, str, *_CODE))):
        leaves = jax.tree.leaves(value)
        yield from [value] if leaves and leaves[0] is value else _plain_objects(leaves)


class _Contents(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Code, and what cannot be pickled, counts by its identity."""
        if value is int:
            return NotImplemented
        try:
            if not isinstance(value, _CODE):
                return value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        except Exception:  # each class refuses in its own way
            pass
        return int, (id(value),)
