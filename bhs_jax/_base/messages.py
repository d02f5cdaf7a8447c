"""What is said of a word that is unknown, or of an input that is not used."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from typing import Any

_PASSED_OVER = ("bhs_jax.", "equinox.")  # the second calls the constructors of models


def suggestion(word: Any, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest right one, and all of them."""
    known = list(known)
    near = difflib.get_close_matches(str(word).lower(), known, n=1, cutoff=0.5)
    return (f"did you mean {near[0]!r}? " if near else "") + f"Choose from: {', '.join(known)}"


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    known = list(known)
    if value not in known:
        raise ValueError(f"unknown {name} {value!r}; {suggestion(value, known)}")
    return value


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def ignored(reason: str, **inputs: Any) -> None:
    """Warn of each of these inputs that was given, which is to say is not None or False."""
    for name, value in inputs.items():
        if value is not None and value is not False:
            warn(f"{name} is ignored: {reason}")
