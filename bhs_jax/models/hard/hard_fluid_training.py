"""The fitted part of `HardFluid`, and the file that holds it."""

import dataclasses
import functools
import json
import math
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bhs_jax._base import FilePath, output
from bhs_jax._base.text import check_version, read_text
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.geometry.descriptors import FLEXIBLE, RIGID

FORMAT_VERSION = 2
# Model files use these names, so none may change or go.
BUNDLED = {"bank-416": "hard_fluid.json", "bank-843": "hard_fluid_843.json"}
FIRST, LATEST = "bank-416", "bank-843"  # a model file that names none is of the first
OUTPUTS = ("alpha", "beta", "gamma", "unit", "dilute", "screening", "softening")
SCATTER = (
    *("constant", "eta", "eta squared", "length", "hollows", "straight", "flexible", "sizes"),
    *("ordering", "stacking"),
)
_FIRST_OUTPUTS, _FIRST_SCATTER = 4, 8  # how many of them format 1 has
_NOISE = 1e-3  # the share of the prior's variance that a shape's own runs leave
Descriptors = Mapping[str, Float[Array, "components"]]


def _dot(pattern: str, stored: np.ndarray, values: Array) -> Array:
    return jnp.einsum(pattern, jnp.asarray(stored, values.dtype), values, precision="highest")


@dataclasses.dataclass(frozen=True, eq=False)
class Polynomial:
    """Format 1. A term is a product of descriptors, such as "length * hollows".

    Attributes:
        coefficients: terms by outputs: how much each term adds to each.
        factor: the same, with a last axis, such that their covariance is factor · factor.
    """

    terms: tuple[str, ...]
    coefficients: np.ndarray
    factor: np.ndarray

    def corrections(self, numbers: Descriptors) -> Float[Array, "outputs components"]:
        return _dot("to,tc->oc", self.coefficients, self._values(numbers))

    def errors(self, numbers: Descriptors) -> Float[Array, "outputs components sources"]:
        return _dot("tos,tc->ocs", self.factor, self._values(numbers))

    def _values(self, numbers: Descriptors) -> Array:
        factors = ([numbers[name] for name in term.split(" * ")] for term in self.terms)
        return jnp.stack([functools.reduce(jnp.multiply, each) for each in factors])


def similarity(first: Any, second: Any) -> Any:
    """Cauchy's kernel 1 / (1 + |a - b|²) between rows, less its values where either is a sphere's.

    A sphere's row is 0, and in this form its similarity to any other is exactly 0.
    """
    aa, bb = (first**2).sum(1)[:, None], (second**2).sum(1)[None]
    on_host = isinstance(first, np.ndarray)
    gain = 2 * (first @ second.T if on_host else jnp.dot(first, second.T, precision="highest")) - aa
    return gain / ((1 + bb - gain) * (1 + bb)) + aa / (1 + aa)


@dataclasses.dataclass(frozen=True, eq=False)
class GaussianProcess:
    """Corrections that follow those of similar shapes.

    Attributes:
        scales: by descriptor, the change that halves the similarity.
        shapes: the descriptors of each shape of the training, over their scales.
        weights: shapes by OUTPUTS.
        factor: OUTPUTS by sources: the error of a shape like none of these is factor · factor.
    """

    scales: dict[str, float]
    shapes: np.ndarray
    weights: np.ndarray
    factor: np.ndarray

    def corrections(self, numbers: Descriptors) -> Float[Array, "outputs components"]:
        return _dot("no,cn->oc", self.weights, self._similarities(self._scaled(numbers)))

    def errors(self, numbers: Descriptors) -> Float[Array, "outputs components sources"]:
        scaled = self._scaled(numbers)
        known = jnp.sum(_dot("mn,cn->cm", self._whitening, self._similarities(scaled)) ** 2, axis=1)
        novelty = safe_sqrt(jnp.diag(similarity(scaled, scaled)) - known)
        return _dot("os,c->ocs", self.factor, novelty)

    def novelties_left_out(self) -> np.ndarray:
        """What `errors` would multiply `factor` by, for each shape if the training lacked it."""
        return np.sqrt(np.maximum(1 / np.sum(self._whitening**2, axis=0) - _NOISE, 0))

    @functools.cached_property
    def _whitening(self) -> np.ndarray:
        """The inverse of a root of the shapes' own similarities."""
        among = similarity(self.shapes, self.shapes) + _NOISE * np.eye(len(self.shapes))
        return np.linalg.inv(np.linalg.cholesky(among))

    def _scaled(self, numbers: Descriptors) -> Array:
        return jnp.stack([numbers[name] / scale for name, scale in self.scales.items()], axis=1)

    def _similarities(self, scaled: Array) -> Array:
        return similarity(scaled, jnp.asarray(self.shapes, scaled.dtype))


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """Its parts add up. `scatter` is the logarithm of the error that they leave, by SCATTER."""

    parts: Sequence[Polynomial | GaussianProcess]
    scatter: np.ndarray

    def save(self, path: FilePath) -> None:
        def rows(array: np.ndarray) -> str:
            return (
                "[\n"
                + ",\n".join(json.dumps(row, separators=(",", ":")) for row in array.tolist())
                + "]"
            )

        parts = ",\n".join(
            f'{{"scales": {json.dumps(part.scales)},\n"factor": {rows(part.factor)},\n'
            f'"shapes": {rows(part.shapes)},\n"weights": {rows(part.weights)}}}'
            for part in self.parts
            if isinstance(part, GaussianProcess)
        )
        scatter = json.dumps(dict(zip(SCATTER, self.scatter.tolist(), strict=True)))
        head = f'{{"format_version": {FORMAT_VERSION},\n"outputs": {json.dumps(OUTPUTS)},\n'
        text = f'{head}"scatter": {scatter},\n"processes": [\n{parts}]}}\n'
        output.write_text(path, text, overwrite=True)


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
        if str(stored["format_version"]) == "1":
            return Training([_polynomial(stored)], _scatter(stored, SCATTER[:_FIRST_SCATTER]))
        check_version("it", "format_version", stored["format_version"], FORMAT_VERSION)
        if not stored["processes"]:
            raise ValueError("its list of processes is empty")
        return Training(list(map(_process, stored["processes"])), _scatter(stored, SCATTER))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot use {path} as a training of HardFluid: {cause}") from None


def _polynomial(stored: dict[str, Any]) -> Polynomial:
    terms = tuple(stored["coefficients"])
    _check_descriptors([name for term in terms for name in str(term).split(" * ")])
    shape = len(terms), _FIRST_OUTPUTS
    coefficients, factor = ([stored[key][t] for t in terms] for key in ("coefficients", "factor"))
    return Polynomial(
        terms, _array("coefficients", coefficients, *shape), _array("factor", factor, *shape, None)
    )


def _process(stored: dict[str, Any]) -> GaussianProcess:
    _check_descriptors(names := list(stored["scales"]))
    scales = _array("scales", [stored["scales"][name] for name in names], None)
    if not np.all(scales > 0):
        raise ValueError("its scales must be positive")
    shapes = _array("shapes", stored["shapes"], None, len(names))
    return GaussianProcess(
        dict(zip(names, scales.tolist(), strict=True)),
        shapes,
        _array("weights", stored["weights"], len(shapes), len(OUTPUTS)),
        _array("factor", stored["factor"], len(OUTPUTS), None),
    )


def _scatter(stored: dict[str, Any], names: Sequence[str]) -> np.ndarray:
    return _array("scatter", [stored["scatter"][name] for name in names], None)


def _check_descriptors(names: list[str]) -> None:
    if unknown := {*names} - {*RIGID, *FLEXIBLE}:
        raise ValueError(f"there is no descriptor {min(unknown)!r}")


def _array(key: str, values: Any, *shape: int | None) -> np.ndarray:
    """None stands for any length."""
    array = np.array(values, float)
    if array.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        wanted = " by ".join(str(n or "any number") for n in shape)
        raise ValueError(f"the shape of its {key} must be {wanted}, not {array.shape}")
    if not math.isfinite(array.sum()):
        raise ValueError(f"a number in its {key} is not finite")
    return array
