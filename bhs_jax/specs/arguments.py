"""Checking the arguments that a model file gives to a constructor or a builder."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bhs_jax._base import messages

COLUMN = "column"


def parameters_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The public parameters of a builder, or of a class's constructor."""
    signature = inspect.signature(function.__init__ if isinstance(function, type) else function)  # type: ignore[misc]
    return {
        name: parameter
        for name, parameter in signature.parameters.items()
        if name != "self" and not name.startswith("_")
    }


def completed(function: Callable[..., Any], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """`given` with the function's defaults, so that a file's meaning never rests on them."""
    known = parameters_of(function)
    check_keys(given, known, owner)
    values = {name: given.get(name, parameter.default) for name, parameter in known.items()}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value is not None and value is not inspect.Parameter.empty
    }


def missing(function: Callable[..., Any], given: Mapping[str, Any]) -> list[str]:
    return [
        name
        for name, parameter in parameters_of(function).items()
        if parameter.default is inspect.Parameter.empty and name not in given
    ]


def check_keys(table: Any, known: Any, owner: str) -> None:
    if not isinstance(table, Mapping):
        raise ValueError(f"{owner} must be a table of keys and values, not {table!r}")
    for key in table:
        if key not in known:
            raise ValueError(f"{owner} has no key {key!r}; {messages.suggestion(key, known)}")


def column_of(value: Any) -> str | None:
    """The data column that `value` refers to, if it is `{column = "name"}`."""
    if not isinstance(value, dict) or "type" in value or COLUMN not in value:
        return None
    check_keys(value, [COLUMN], "a reference to a column")
    return str(value[COLUMN])


def children(value: Any) -> Iterator[tuple[Any, Any]]:
    """The keys or indices of a table or a list, each with its value."""
    if isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, list):
        yield from enumerate(value)


def referenced_columns(value: Any) -> list[str]:
    if name := column_of(value):
        return [name]
    found = (name for _, child in children(value) for name in referenced_columns(child))
    return list(dict.fromkeys(found))


def filled_from(row: Any, value: Any) -> Any:
    """A copy of `value`, with each reference to a column replaced by the cell of `row`, if any."""
    if row is not None and (name := column_of(value)):
        return row[name]
    if isinstance(value, dict):
        return {key: filled_from(row, child) for key, child in value.items()}
    return [filled_from(row, child) for child in value] if isinstance(value, list) else value
