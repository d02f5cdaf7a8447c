"""Copying, printing and searching equinox modules.

A *label* is what a module carries beside its fields, such as a fluid's name. It is outside the
pytree, so that it compiles nothing, and a pytree that JAX has rebuilt lacks it.
"""

import copy
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import equinox as eqx
import jax
import numpy as np

Module = TypeVar("Module", bound=eqx.Module)
Value = TypeVar("Value")


class Printed(eqx.Module):
    """A module that prints its numbers, and not only their shapes, and that may have labels."""

    __slots__ = ("_labels",)  # in the instance's dict they would change its pytree's structure

    def __setstate__(self, state: Any) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        vars(self).update(fields or {})
        set_labels(self, **slots.get("_labels", {}))

    def __repr__(self) -> str:
        lines = [f"{name}={_text(value)}," for name, value in self._shown().items()]
        if sum(map(len, lines)) < 70 and not any("\n" in line for line in lines):
            return f"{type(self).__name__}({' '.join(lines)[:-1]})"
        return "\n  ".join([f"{type(self).__name__}(", *"\n".join(lines).splitlines()]) + "\n)"

    def _shown(self) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(self) if field.repr)
        return {name: value for name in names if (value := getattr(self, name, None)) is not None}


def _text(value: Any) -> str:
    if isinstance(value, jax.Array | np.ndarray) and isinstance(value.dtype, np.dtype):
        if isinstance(value, jax.core.Tracer):
            return str(value.aval)
        text = np.array2string(np.asarray(value), separator=", ", threshold=12, edgeitems=2)
        return " ".join(text.split())
    if type(value) in (list, tuple) and any(isinstance(item, eqx.Module) for item in value):
        return "[\n  " + ",\n".join(map(_text, value)).replace("\n", "\n  ") + ",\n]"
    if type(value) in (list, tuple) and len(value) > 12:
        return f"[{value[0]!r}, {value[1]!r}, ..., {value[-1]!r}]"
    return repr(value)


class yielding_property(Generic[Value]):
    """A property that gives way to a subclass's field of the same name."""

    def __init__(self, getter: Callable[[Any], Value]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: Any, kind: type | None = None) -> Value:
        if instance is None:  # a dataclass would take it for that field's default
            raise AttributeError(self._getter.__name__)
        return self._getter(instance)


def replaced(module: Module, **fields: Any) -> Module:
    """A copy with new values of some fields, which are not checked."""
    new = copy.copy(module)
    vars(new).update(fields)
    return new


def labels(module: Any) -> dict[str, Any]:
    return getattr(module, "_labels", {}) if isinstance(module, Printed) else {}


def set_labels(module: Module, **new: Any) -> Module:
    """In place, and so only for a module that is still being made."""
    if new:
        object.__setattr__(module, "_labels", labels(module) | new)
    return module


def unchecked(kind: type[Module], **fields: Any) -> Module:
    """An instance with these fields, made without its constructor."""
    return replaced(object.__new__(kind), **fields)


def within(tree: Any, kind: type[Value]) -> list[Value]:
    """The outermost instances of `kind` that a pytree holds."""
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: node is not tree and isinstance(node, kind))
    return [node for node in nodes if isinstance(node, kind)]


def all_modules(tree: Any) -> Iterator[eqx.Module]:
    if isinstance(tree, eqx.Module):
        yield tree
    for module in within(tree, eqx.Module):
        yield from all_modules(module)


def is_built_in(item: Any) -> bool:
    """Whether a class or a function is the package's own, and not a user's."""
    return item.__module__.startswith("bhs_jax.")


def age(kind: type, name: str) -> int:
    """How many classes back in the order of inheritance an attribute is defined."""
    return next(back for back, base in enumerate(kind.__mro__) if name in vars(base))


def drop_shortcuts(kind: type, root: type, equation: Sequence[str], *shortcuts: str) -> None:
    """Give a class the root's plain versions of those that are older than a user's equation."""
    ages = (age(kind, name) for name in equation)
    newest = min((back for back in ages if not is_built_in(kind.__mro__[back])), default=math.inf)
    for name in shortcuts:
        if age(kind, name) > newest:
            setattr(kind, name, getattr(root, name))
