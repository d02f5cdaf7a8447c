"""What is known of a model beside its equation."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import Numbers, checks, messages

REAL, REDUCED = UNITS = "real", "reduced"
Ranges = tuple[tuple[float, float], ...]


@dataclasses.dataclass(frozen=True)
class ModelInfo:
    """What `Model.info` returns. None stands for what has not been declared.

    Attributes:
        units: "real" for ångström and kelvin, or "reduced" for any others.
        names: of the components, for tables and plots.
        temperature_range: the lowest and the highest temperature at which each component's
            parameters hold. A state outside it brings a warning.
        source: where the parameters are from.
    """

    units: str | None = None
    names: tuple[str, ...] | None = None
    temperature_range: Ranges | None = None
    source: str | None = None

    def _declared(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def _refitted(self) -> "ModelInfo":
        """What still holds when the parameters have changed."""
        return ModelInfo(self.units, self.names)


def checked_names(names: str | Sequence[str], count: int) -> tuple[str, ...]:
    listed = tuple(names) if np.iterable(names) and not isinstance(names, str) else (names,)
    if len(listed) != count or not all(isinstance(name, str) for name in listed):
        raise ValueError(f"names must be a text for each of {count} components, not {names!r}")
    return tuple(map(str, listed))


def checked_ranges(ranges: Numbers, count: int) -> Ranges:
    ends = np.asarray(checks.as_floats("temperature_range", ranges), float)
    if ends.shape not in ((2,), (1, 2), (count, 2)) or not np.all(ends[..., 0] < ends[..., 1]):
        raise ValueError(
            "temperature_range must be a lower and a higher temperature, for all components or "
            f"for each of {count}, not {ranges!r}"
        )
    return tuple(map(tuple, np.broadcast_to(ends, (count, 2)).tolist()))


def checked_info(count: int, **given: Any) -> ModelInfo:
    check: dict[str, Any] = {
        "units": lambda units: messages.one_of("units", units, UNITS),
        "names": lambda names: checked_names(names, count),
        "temperature_range": lambda ranges: checked_ranges(ranges, count),
        "source": str,
    }
    return ModelInfo(**{key: check[key](v) for key, v in given.items() if v is not None})
