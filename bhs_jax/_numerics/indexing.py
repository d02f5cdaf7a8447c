"""Picking elements by indices that are known beforehand."""

from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Array


def take(values: Array, indices: Sequence[int]) -> Array:
    """`values[indices]`. For plain numbers JAX would compile eight programs for each length."""
    if list(indices) == list(range(len(values))):
        return values
    if isinstance(values, jax.core.Tracer):
        return values[np.array(indices, int)]
    with jax.ensure_compile_time_eval():
        return jax.device_put(np.asarray(values)[np.array(indices, int)])
