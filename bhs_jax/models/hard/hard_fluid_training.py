"""The fitted part of `HardFluid`, and the file that holds it."""

import dataclasses
import functools
import json
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, output
from bhs_jax._base.text import check_version, read_text
from bhs_jax.geometry.descriptors import FLEXIBLE, RIGID

FORMAT_VERSION = 1
BUNDLED = {"bank-416": "hard_fluid.json"}  # model files use these names, so none may change or go
FIRST, LATEST = "bank-416", "bank-416"  # a model file that names none is of the first
OUTPUTS = ("alpha", "beta", "gamma", "unit")
SCATTER = ("constant", "eta", "eta squared", "length", "hollows", "straight", "flexible", "sizes")


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """A term is a product of descriptors, such as "length * hollows".

    Attributes:
        coefficients: terms by OUTPUTS: how much each term adds to the logarithm of each.
        factor: the same, with a last axis, such that their covariance is factor · factor.
        scatter: by SCATTER, the logarithm of the error that no coefficient explains.
    """

    terms: tuple[str, ...]
    coefficients: np.ndarray
    factor: np.ndarray
    scatter: np.ndarray

    def values(self, numbers: Mapping[str, Any]) -> list[Any]:
        """Those of the terms, for one molecule's descriptors."""
        factors = ([numbers[name] for name in term.split(" * ")] for term in self.terms)
        return [functools.reduce(lambda a, b: a * b, each) for each in factors]

    def save(self, path: FilePath) -> None:
        def rows(names: Any, array: np.ndarray, digits: int) -> str:
            rounded = np.vectorize(lambda number: float(f"{number:.{digits}g}"))(array).tolist()
            pairs = zip(names, rounded, strict=True)
            return ",\n".join(f"    {json.dumps(name)}: {json.dumps(row)}" for name, row in pairs)

        output.write_text(
            path,
            f'{{\n  "format_version": {FORMAT_VERSION},\n  "outputs": {json.dumps(OUTPUTS)},\n'
            f'  "coefficients": {{\n{rows(self.terms, self.coefficients, 6)}\n  }},\n'
            f'  "scatter": {{\n{rows(SCATTER, self.scatter, 4)}\n  }},\n'
            f'  "factor": {{\n{rows(self.terms, self.factor, 5)}\n  }}\n}}\n',
            overwrite=True,
        )


def self_contained(training: FilePath | None) -> str:
    """What a model file holds: the name of a bundled training, or the text of one's own."""
    text = LATEST if training is None else str(training)
    if text in BUNDLED or text.startswith("{"):
        return text
    _parsed(text := read_text(Path(text)), str(training))
    return json.dumps(json.loads(text), separators=(",", ":"))


def load_training(stored: str = LATEST) -> Training:
    """From what `self_contained` gives."""
    return _bundled(stored) if stored in BUNDLED else _parsed(stored, "the text in the model file")


@functools.cache
def _bundled(name: str) -> Training:
    return _parsed((resources.files(__package__) / BUNDLED[name]).read_text("utf-8"), name)


@functools.lru_cache(maxsize=16)
def _parsed(text: str, path: str) -> Training:
    try:
        stored = json.loads(text)
        check_version("it", "format_version", stored["format_version"], FORMAT_VERSION)
        terms = tuple(stored["coefficients"])
        if unknown := {n for term in terms for n in term.split(" * ")} - {*RIGID, *FLEXIBLE}:
            raise ValueError(f"there is no descriptor {min(unknown)!r}")
        keys = {"coefficients": terms, "factor": terms, "scatter": SCATTER}
        arrays = [np.array([stored[k][name] for name in names], float) for k, names in keys.items()]
        shape = len(terms), len(OUTPUTS)
        if (arrays[0].shape, arrays[1].shape[:-1], arrays[2].ndim) != (shape, shape, 1):
            raise ValueError(f"each term needs {len(OUTPUTS)} coefficients, and as many factors")
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError("a number in it is not finite")
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot use {path} as a training of HardFluid: {cause}") from None
    return Training(terms, *arrays)
