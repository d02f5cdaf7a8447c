"""A model made ready for compiled code, and what can be learned from its code."""

import contextlib
import itertools
import weakref
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base.checks import is_traced
from bhs_jax._compile.cache import cached
from bhs_jax._compile.structure import Prepared, Structure, shapes_of, snapshot, take_apart
from bhs_jax._compile.walker import applied_to_first
from bhs_jax.models.base import Model, as_model, block_size, replaced

LARGEST_REDUCED = 10


class _Known(NamedTuple):
    prepared: Prepared
    epoch: object
    leaves: list[Any] | None  # None if nothing in the model can change
    snapshot: bytes


_known: dict[int, _Known] = {}


def prepare(model: Model) -> Prepared:
    """`model` ready for `map_states`. The work is done once for a concrete model."""
    known, epoch = _known.get(id(model)), _epoch(jax.config.x64_enabled)  # type: ignore[attr-defined]
    if known and known.epoch is epoch and (known.leaves is None or _unchanged(known, model)):
        return known.prepared
    leaves = jax.tree.leaves(as_model(model))
    if is_traced(leaves):
        return _split(model)
    wide = any(isinstance(leaf, jax.Array) and leaf.dtype == np.float64 for leaf in leaves)
    with jax.core.eval_context(), jax.enable_x64(True) if wide else contextlib.nullcontext():
        prepared = _split(model)
    if not known:
        weakref.finalize(model, _known.pop, id(model), None)
    # A user's model may hold a list, a NumPy array or any object, which can be changed in place.
    if _is_built_in(model) and all(isinstance(leaf, jax.Array) for leaf in leaves):
        _known[id(model)] = _Known(prepared, epoch, None, b"")
    else:
        _known[id(model)] = _Known(prepared, epoch, leaves, snapshot(model))
    return prepared


@cached(2)
def _epoch(x64: bool) -> object:
    """Another one after `jax.clear_caches`."""
    return object()


def _is_built_in(model: Model) -> bool:
    held = (field for field in vars(model).values() if isinstance(field, Model))
    return type(model).__module__.startswith("bhs_jax.") and all(map(_is_built_in, held))


def _unchanged(known: _Known, model: Model) -> bool:
    pairs = itertools.zip_longest(known.leaves or (), jax.tree.leaves(model))
    same = all(old is new and not isinstance(new, np.ndarray) for old, new in pairs)
    return same and (not known.snapshot or known.snapshot == snapshot(model))


def minds_temperature(model: Prepared) -> bool:
    """False for hard bodies, and for parameters so small that they are surely reduced ones."""
    return not model.traced and _minds_temperature(model)


@cached(64)
def _minds_temperature(model: Prepared) -> bool:
    plain = (number for number in model.numbers if isinstance(number.dtype, np.dtype))  # no keys
    largest = max((np.abs(number).max(initial=0) for number in plain), default=0)
    reduced = 0 < largest <= LARGEST_REDUCED
    return not reduced and uses_temperature(model.structure, model.shapes)


def _split(given: Model) -> Prepared:
    try:
        model = given.precomputed()
    except (ValueError, TypeError, IndexError):
        given.n_components  # noqa: B018  (which names the cause if it is a stack)
        raise
    if given._ideal_gas:
        model = replaced(model, _ideal_gas=given._ideal_gas)
    structure, numbers = take_apart(model)
    count = _count_components(structure, shapes_of(numbers))
    return Prepared(structure, numbers, count, model.purely_repulsive, block_size(model))


@cached(4096)
def _count_components(structure: Structure, shapes: tuple[Any, ...]) -> int:
    return len(jax.eval_shape(lambda own: np.zeros(structure.model(own).n_components), shapes))


@cached(4096)
def uses_temperature(structure: Structure, shapes: tuple[Any, ...]) -> bool:
    def helmholtz(temperature: Any, numbers: Any, density: Any, x: Any) -> Any:
        return structure.model(numbers).residual_helmholtz(temperature, density, x)

    x = np.ones(_count_components(structure, shapes))
    return bool(applied_to_first(helmholtz, x[0], shapes, x[0], x))


def is_real(model: Model) -> bool:
    """Whether its units are surely ångström and kelvin."""
    return model._ideal_gas is not None or minds_temperature(prepare(model))
