"""The way to one parameter among nested tables, lists and models."""

from collections.abc import Iterable
from typing import Any

import jax


class Index(int):
    """A place in a list, as against a number that is the key of a dict."""


class ParameterPath(tuple[Any, ...]):
    """Keys and indices, such as those of molecules.0.diameters."""

    @classmethod
    def parse(cls, text: str) -> "ParameterPath":
        steps = text.replace("[", ".").replace("]", "").split(".")
        return cls(Index(step) if step.isdecimal() else step for step in steps)

    @classmethod
    def of_keys(cls, keys: Iterable[Any]) -> "ParameterPath":
        """From JAX's path to a leaf."""

        def step(key: Any) -> Any:
            if isinstance(key, jax.tree_util.SequenceKey):
                return Index(key.idx)
            is_number = isinstance(getattr(key, "key", None), int | float)
            is_key = is_number and isinstance(key, jax.tree_util.DictKey)
            return key.key if is_key else jax.tree_util.keystr((key,), simple=True)

        return cls(map(step, keys))

    @classmethod
    def of_stored(cls, steps: Iterable[Any]) -> "ParameterPath":
        return cls(Index(step[0]) if isinstance(step, list) else step for step in steps)

    @property
    def stored(self) -> list[Any]:
        """As a fit's file has it, with each index in a list of its own."""
        return [[int(step)] if isinstance(step, Index) else step for step in self]

    @property
    def word(self) -> str:
        """The parameter's own name."""
        return next(step for step in reversed(self) if not isinstance(step, Index))

    def __str__(self) -> str:
        return ".".join(map(str, self))

    def find(self, tree: Any, up: int = 0) -> Any:
        """The value here in dicts and lists or, so many steps `up`, what holds it."""
        try:
            for step in self[: len(self) - up]:
                tree = tree[step]
        except (KeyError, IndexError, TypeError):
            raise ValueError(f"there is no '{self}' in the model; indices count from 0") from None
        return tree


def nested(values: dict[ParameterPath, Any]) -> Any:
    """The dicts and lists that have these values at these paths."""
    if () in values:
        return values[ParameterPath()]
    children: dict[Any, dict[ParameterPath, Any]] = {}
    for path, value in values.items():
        children.setdefault(path[0], {})[ParameterPath(path[1:])] = value
    if not all(isinstance(step, Index) for step in children):
        return {step: nested(child) for step, child in children.items()}
    return [nested(children[k]) if k in children else None for k in range(max(children) + 1)]
