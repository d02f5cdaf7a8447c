"""Parameters as a user gives them, and as the flat vector that an optimizer moves."""

import dataclasses
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import GetAttrKey, SequenceKey

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._base.modules import all_modules, labels, set_labels
from bhs_jax.models.base import CARRIED
from bhs_jax.specs.paths import ParameterPath, nested

_NEAREST_ZERO = 1e-12  # of its start; a positive parameter that falls this far is at its bound
FEW = 12  # a fit of more numbers than this may be of a network, whose weights stay undetermined
_MOST_FREE = 10_000  # their covariance takes 800 MB


@dataclasses.dataclass(frozen=True, eq=False)
class Parameter:
    """A starting value with its constraints. Each constraint may be given element by element.

    Args:
        value: the start, a number or an array.
        lower: the least value allowed.
        upper: the greatest value allowed.
        positive: keep it above zero.
        fixed: hold it at `value`.
    """

    value: Numbers
    _: dataclasses.KW_ONLY
    lower: Numbers | None = None
    upper: Numbers | None = None
    positive: Numbers = False
    fixed: Numbers = False


class Bounds(NamedTuple):
    """One entry for each free number."""

    lower: Any
    upper: Any
    positive: Any
    size: Any  # of the start, or 1 where that is zero


class _Leaf(NamedTuple):
    path: ParameterPath
    value: np.ndarray
    free: np.ndarray
    start: int  # of its free elements in the flat vector
    on_device: bool


class Layout:
    """The free numbers of a pytree of parameters: their names, starts and bounds."""

    def __init__(self, params: Any) -> None:
        found, self._tree = jax.tree.flatten_with_path(params, is_leaf=_is_one_array)
        self._labels = [_refitted(labels(module)) for module in all_modules(params)]
        self._leaves: list[Any] = []
        names: list[str] = []
        columns = []
        for keys, leaf in found:
            path = ParameterPath.of_keys(keys)
            name = str(path) or "params"
            if {*CARRIED, "_site_counts"} & {*path}:  # a model only carries these
                self._leaves.append(leaf)
                continue
            if not _is_one_array(leaf) or _is_a_count(params, keys, leaf):
                if _looks_fittable(leaf):
                    messages.warn(f"{name} is not fitted: only floats, lists and arrays are")
                self._leaves.append(leaf)
                continue
            value, lower, upper, positive, fixed = _elements(name, leaf)
            on_device = isinstance(leaf, jax.Array)
            self._leaves.append(_Leaf(path, value, ~fixed, len(names), on_device))
            names += [name + (str(list(i)) if i else "") for i in np.argwhere(~fixed).tolist()]
            columns.append([column[~fixed] for column in (value, lower, upper, positive)])
        if not names:
            raise ValueError(
                "params holds no free number: give starting values, as in {'diameter': 1.0}, "
                "and leave at least one of them not fixed"
            )
        checks.whole_number("the number of free parameters", len(names), 1, _MOST_FREE)
        self.names = tuple(names)
        self.start, lower, upper, positive = map(np.concatenate, zip(*columns, strict=True))
        lower = np.where(positive, np.maximum(lower, _NEAREST_ZERO * self.start), lower)
        size = np.where(self.start == 0, 1.0, np.abs(self.start))
        self.bounds = Bounds(lower, upper, positive, size)

    def params(self, vector: Any) -> Any:
        """The pytree with these free numbers. What is fixed stays concrete under tracing."""
        return self.replaced(leaf.value for leaf in self.leaves(vector))

    def errors(self, vector: Any) -> Any:
        """The pytree with these numbers where it is free, and zeros where it is fixed."""
        return self.replaced(leaf.value for leaf in self.leaves(vector, 0.0))

    def leaves(self, vector: Any, rest: float | None = None) -> list[_Leaf]:
        """Each array of numbers, with these in its free elements."""
        own = (leaf for leaf in self._leaves if isinstance(leaf, _Leaf))
        return [leaf._replace(value=_fill(leaf, vector, rest)) for leaf in own]

    def as_data(self, vector: Any, rest: float | None = None) -> Any:
        """The same in plain dicts and lists."""
        return nested({leaf.path: leaf.value for leaf in self.leaves(vector, rest)})

    def replaced(self, values: Iterable[Any]) -> Any:
        """The pytree with one of `values` in place of each array of numbers."""
        supply = iter(values)
        leaves = [next(supply) if isinstance(leaf, _Leaf) else leaf for leaf in self._leaves]
        params = jax.tree.unflatten(self._tree, leaves)
        if any(self._labels):
            for module, own in zip(all_modules(params), self._labels, strict=True):
                set_labels(module, **own)
        return params


def _refitted(known: dict[str, Any]) -> dict[str, Any]:
    return known | ({"info": known["info"]._refitted()} if "info" in known else {})


def listed(names: Sequence[str]) -> str:
    """The names of some free numbers, or only the first few of many."""
    return ", ".join(names) if len(names) <= FEW else f"{names[0]} and {len(names) - 1} more"


def _fill(leaf: _Leaf, vector: Any, rest: float | None) -> Any:
    count, shape = int(leaf.free.sum()), leaf.value.shape
    if count and isinstance(vector, jax.core.Tracer):
        own = jax.lax.slice(vector, (leaf.start,), (leaf.start + count,))
        if count == leaf.value.size:
            return jax.lax.reshape(own, shape)
        return jnp.asarray(leaf.value).at[np.nonzero(leaf.free)].set(own)
    value = leaf.value.copy() if rest is None else np.full(shape, rest)
    if count:
        value[leaf.free] = vector[leaf.start : leaf.start + count]
    if leaf.on_device:
        with jax.ensure_compile_time_eval():
            return jax.device_put(value)
    return value if shape else float(value)


def _is_one_array(node: Any) -> bool:
    """Whether this is a number, an array, a Parameter, or a regular list of those."""
    if type(node) in (list, tuple):
        return bool(node) and all(map(_is_one_array, node)) and len(set(map(_shape, node))) == 1
    if isinstance(node, np.ndarray | np.generic | jax.Array):
        return node.dtype.kind in "iuf"
    return isinstance(node, Parameter | int | float) and not isinstance(node, bool)


def _shape(node: Any) -> tuple[int, ...]:
    if type(node) in (list, tuple):
        return (len(node), *_shape(node[0]))
    return np.shape(node.value if isinstance(node, Parameter) else node)


def _looks_fittable(leaf: Any) -> bool:
    """Such as a pandas Series, a Fraction, the text "1.5", or a dataclass that is no pytree."""
    if isinstance(leaf, str):
        return bool(re.fullmatch(r"[-+]?\d*\.\d+", leaf))
    if _is_one_array(leaf) or isinstance(leaf, bool | np.bool_ | np.ndarray | jax.Array):
        return isinstance(leaf, float)  # in a field that is declared to hold integers
    held = [] if callable(leaf) else getattr(leaf, "__dict__", {}).values()
    holds_floats = any(isinstance(value, float | Parameter) for value in held)
    return isinstance(leaf, numbers.Number) or hasattr(leaf, "__array__") or holds_floats


def _is_a_count(params: Any, path: tuple[Any, ...], leaf: Any) -> bool:
    """Whether the path ends at a field of a model that is declared to hold integers."""
    if isinstance(leaf, Parameter) or not path or not isinstance(path[-1], GetAttrKey):
        return False
    owner = params
    for key in path[:-1]:
        if isinstance(key, GetAttrKey):
            owner = getattr(owner, key.name)
        elif isinstance(owner, Mapping | list | tuple):
            owner = owner[key.idx if isinstance(key, SequenceKey) else key.key]
    if not isinstance(owner, eqx.Module):
        return False
    declared = {field.name: str(field.type) for field in dataclasses.fields(owner)}
    words = set(re.findall(r"\w+", declared.get(path[-1].name, "")))
    return bool(words & {"int", "Int"}) and "float" not in words


def _elements(name: str, leaf: Any) -> tuple[np.ndarray, ...]:
    """The value, bounds, and positive and fixed flags of each element."""
    if type(leaf) in (list, tuple):
        parts = [_elements(f"{name}[{index}]", item) for index, item in enumerate(leaf)]
        return tuple(map(np.array, zip(*parts, strict=True)))
    given = leaf if isinstance(leaf, Parameter) else Parameter(leaf)
    value = np.array(checks.as_floats(name, given.value), float)

    def spread(option: str, kind: type, unset: float = 0) -> np.ndarray:
        setting = getattr(given, option)
        try:
            cells = np.array(setting, object)
            return np.full(value.shape, np.where(np.equal(cells, None), unset, cells), kind)  # type: ignore[call-overload]
        except (TypeError, ValueError):
            raise ValueError(
                f"{option} = {setting!r} does not go with {name}, of shape {value.shape}: "
                "give one value, or one for each element"
            ) from None

    lower, upper = spread("lower", float, -np.inf), spread("upper", float, np.inf)
    positive, fixed = spread("positive", bool), spread("fixed", bool)
    for ok, fault in (
        (np.isfinite(value), "must be a finite number"),
        (lower <= upper, f"has no room between lower = {given.lower} and upper = {given.upper}"),
        (value >= lower, f"is below its lower bound, {given.lower}"),
        (value <= upper, f"is above its upper bound, {given.upper}"),
        (~positive | (value > 0), "must be > 0, as it is declared positive"),
    ):
        if not ok.all():
            raise ValueError(f"the start {checks.first_failure(name, value, ok)} {fault}")
    return value, lower, upper, positive, np.asarray(fixed | (lower == upper))
