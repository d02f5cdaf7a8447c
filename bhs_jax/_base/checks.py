"""Input checks. A bad concrete value raises ValueError; a bad traced one becomes NaN."""

import numbers
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._base import Numbers

SUM_TOLERANCE = 1e-5  # of mole fractions; thirds written to six digits pass


def is_traced(*trees: Any) -> bool:
    """Whether any number in these pytrees is a placeholder of `jit`, `vmap` or `grad`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def as_floats(name: str, value: Numbers) -> Any:
    """`value` as a floating array: JAX if it was JAX or traced, otherwise NumPy."""
    try:
        if isinstance(value, jax.Array) or _holds_tracer(value):
            array: Any = value if isinstance(value, jax.Array) else jnp.asarray(value)
        else:
            array = np.asarray(unmasked(value))
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be a number or a regular array of numbers, not {value!r}")
    return array if array.dtype.kind == "f" else array.astype(float)


def unmasked(value: Any) -> Any:
    """What `numpy.ma` masks is missing, and so NaN. NumPy itself would drop the mask."""
    if isinstance(value, list | tuple) and {np.ma.MaskedArray, list, tuple} & {*map(type, value)}:
        return list(map(unmasked, value))
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "iuf" and value.mask.any():
        return np.where(value.mask, np.nan, value.data)
    return value


def _holds_tracer(value: Any) -> bool:
    return isinstance(value, list | tuple) and is_traced(value)


def first_failure(name: str, value: Any, ok: Any) -> str:
    """'name[index] = value' for the first place where `ok` is false."""
    index = np.unravel_index(np.argmin(np.asarray(ok)), np.shape(ok))
    place = f"[{', '.join(map(str, index))}]" if index else ""
    return f"{name}{place} = {np.broadcast_to(np.asarray(value), np.shape(ok))[index]:.10g}"


def require(
    name: str, value: Numbers, test: Callable[..., Any], allowed: str, *bounds: Array
) -> Array:
    """`value` as a JAX array whose elements are finite and pass `test(value, *bounds)`."""
    array = as_floats(name, value)
    if is_traced(array, bounds):
        return _spoiled_unless(test(array, *bounds), array)
    if isinstance(array, jax.Array) and {d.platform for d in array.devices()} != {"cpu"}:
        with jax.core.eval_context():  # only a failure brings it to the host
            if jnp.all(test(array, *bounds) & jnp.isfinite(array)):
                return array
    array = np.array(array)
    ok = test(array, *map(np.asarray, bounds)) & np.isfinite(array)
    if not np.all(ok):
        raise ValueError(f"{first_failure(name, array, ok)} is out of range: it must be {allowed}")
    with jax.ensure_compile_time_eval():
        return jax.device_put(array)


@jax.jit
def _spoiled_unless(ok: Array, array: Array) -> Array:
    return array + jnp.where(ok & jnp.isfinite(array), 0.0, jnp.nan)


def sizes(name: str, value: Numbers) -> Array:
    """Lengths of which some, but not all, may be zero."""
    array = at_least(name, value, 0)
    if array.size and not is_traced(array) and not np.any(np.asarray(array)):
        raise ValueError(f"{name} are all 0: at least one must be > 0")
    return array


def finite(name: str, value: Numbers) -> Array:
    return require(name, value, lambda _: True, "a finite number")


def positive(name: str, value: Numbers) -> Array:
    return require(name, value, lambda v: v > 0, "finite and > 0")


def at_least(name: str, value: Numbers, lowest: float) -> Array:
    return require(name, value, lambda v: v >= lowest, f"finite and >= {lowest:g}")


def between(name: str, value: Numbers, lowest: float, highest: float) -> Array:
    allowed = f"in [{lowest:g}, {highest:g}]"
    return require(name, value, lambda v: (v >= lowest) & (v <= highest), allowed)


def below_one(name: str, value: Numbers) -> Array:
    return require(name, value, lambda v: (v >= 0) & (v < 1), "in [0, 1)")


def mole_fractions(name: str, x: Any) -> None:
    require(name, x, lambda fraction: fraction >= 0, "a mole fraction, in [0, 1]")
    total = np.sum(np.asarray(x), axis=-1)
    require(f"the sum of {name}", total, lambda s: np.abs(s - 1) <= SUM_TOLERANCE, "1")


def scalar(name: str, value: Array) -> Array:
    if value.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {value.shape}")
    return value


def whole_number(name: str, value: Any, lowest: int = 0, highest: int | None = None) -> int:
    """A count that fixes array shapes. A traced one raises JAX's ConcretizationTypeError."""
    if is_traced(value):
        return int(value)
    number = value.item() if getattr(value, "shape", None) == () else value
    whole = isinstance(number, numbers.Real) and number % 1 == 0
    if not whole or isinstance(number, bool) or number < lowest:
        raise ValueError(f"{name} = {value!r} is out of range: it must be an integer >= {lowest}")
    if highest is not None and number > highest:
        allowed = f"{lowest} to {highest:,}"
        raise ValueError(f"{name} = {int(number):,} is out of range: it must be {allowed}")
    return int(number)


def broadcastable(shapes: dict[str, tuple[int, ...]]) -> None:
    try:
        if sum(map(bool, shapes.values())) > 1:
            np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"the batch shapes do not broadcast: {listed}") from None


def per_component(**values: Array | np.ndarray) -> tuple[Array, ...]:
    """The arrays, each of shape (n,). A single number serves every component."""
    for name, value in values.items():
        if value.ndim > 1 or value.size == 0:
            raise ValueError(
                f"{name} must be a number or one number a component, not of shape {value.shape}; "
                "use jax.vmap for a batch of models"
            )
    lengths = {name: value.size for name, value in values.items() if value.size > 1}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the numbers of components differ: {listed}")
    shape = (max(lengths.values(), default=1),)
    with jax.ensure_compile_time_eval():
        return tuple(
            jnp.broadcast_to(value, shape)
            if is_traced(value)
            else jax.device_put(np.array(np.broadcast_to(value, shape)))
            for value in values.values()
        )


def by_component(**values: Array | None) -> dict[str, Array | None]:
    """The same by name. What is None stays so."""
    given = {name: value for name, value in values.items() if value is not None}
    return values | dict(zip(given, per_component(**given), strict=True))
