"""Error bars from models that are drawn from an uncertainty."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bhs_jax._base import messages
from bhs_jax.models.base import Model

ERROR = "_err"
_LEAST_ANSWERED = 0.75  # share of the draws; the spread of fewer would understate the error


def with_errors(
    columns: Mapping[str, Any],
    drawn: Sequence[Model],
    calculate: Callable[[Model], Mapping[str, Any]],
    given: Collection[str] = (),
) -> dict[str, Any]:
    """After each calculated column, its standard deviation over the draws."""
    if not drawn:
        return dict(columns)
    with warnings.catch_warnings(action="ignore"):  # the best estimate has given them already
        results = [calculate(model) for model in drawn]
    whole, lacking = {}, False
    for name, best in columns.items():
        whole[name] = best
        if name in given or name not in results[0] or np.asarray(best).dtype.kind != "f":
            continue
        values = np.ma.masked_invalid([own[name] for own in results])
        enough = values.count(axis=0) >= _LEAST_ANSWERED * len(drawn)
        spread = np.ma.filled(values.std(axis=0, ddof=1), np.nan)
        whole[name + ERROR] = np.where(enough & np.isfinite(best), spread, np.nan)[()]
        lacking |= bool(np.any(~enough & np.isfinite(best)))
    if lacking:
        messages.warn("some values have no error bar: too many of the draws lack that phase there")
    return whole
