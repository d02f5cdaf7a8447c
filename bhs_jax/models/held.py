"""Precomputing the models that another holds in its fields.

A precomputed model has the methods of every model, but not its class's own parameters. So it
takes the place of a held one only if the holder asks for nothing else.
"""

import contextlib
from collections.abc import Sequence
from inspect import currentframe
from traceback import walk_stack
from typing import Any

import jax
import jax.numpy as jnp

from bhs_jax._base.modules import Module, all_modules, is_built_in
from bhs_jax._compile.cache import cached
from bhs_jax._compile.structure import Structure, shapes_of, take_apart

_OF_EVERY_MODEL = {
    *("molecular_volumes", "packing_fraction", "n_components", "contact_value"),
    *("residual_helmholtz", "helmholtz_parts", "_all_parts", "_segment_sizes"),
}


def precomputed(model: Any) -> Any:
    """A user's own `precomputed` need not think of the models that it passes on."""
    ready = model.precomputed()
    if is_built_in(type(model).precomputed):
        return ready
    return with_precomputed(ready, model._held())


def with_precomputed(holder: Module, held: Sequence[Any]) -> Module:
    """`holder` with those of these models that it holds precomputed, if it cannot tell."""
    ready = _swapped(holder, {id(model): precomputed(model) for model in held})
    if ready is holder or all(is_built_in(type(module)) for module in all_modules(ready)):
        return ready
    structure, numbers = take_apart(ready)
    return ready if _asks_for_nothing_else(structure, shapes_of(numbers)) else holder


def _swapped(holder: Module, new: dict[int, Any]) -> Module:
    new = {key: value for key, value in new.items() if id(value) != key}
    nodes, tree = jax.tree.flatten(holder, is_leaf=lambda node: id(node) in new)
    return jax.tree.unflatten(tree, [new.get(id(node), node) for node in nodes]) if new else holder


@cached(1024)
def _asks_for_nothing_else(structure: Structure, shapes: tuple[Any, ...]) -> bool:
    def trial(numbers: Any, one: Any) -> None:
        holder = structure.model(numbers)
        holder = _swapped(holder, {id(model): _Watched(model) for model in holder._held()})
        x = jnp.ones(holder.n_components, one.dtype)
        holder.molecular_volumes(one)
        holder._all_parts(one, one, x)
        with contextlib.suppress(ValueError):  # it has none
            holder.contact_value(one, one, x, one, one)

    try:
        jax.eval_shape(trial, shapes, jax.ShapeDtypeStruct((), jnp.result_type(float)))
    except Exception:  # an error of the holder's own comes again when it is used
        return False
    return True


class _Watched:
    def __init__(self, model: Any) -> None:
        self.model = model

    def __getattribute__(self, name: str) -> Any:
        if name in _OF_EVERY_MODEL:
            return getattr(object.__getattribute__(self, "model"), name)
        callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
        asker = next(caller for caller in callers if caller not in (__name__, "abc"))
        if name == "__class__" and asker.startswith(("equinox.", "jax.")):  # they check all leaves
            return _Watched
        raise LookupError(name)  # which hasattr and isinstance let through
