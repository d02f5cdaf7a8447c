"""The pressure of a sweep at fixed volume, from the pairs that a change of box would overlap.

If c(ε) pairs overlap once the box has shrunk by the fraction ε, and e(ε) once it has grown,

    Z = 1 + d(c - e)/dε / 3N    at ε = 0

The ladder of the volume move counts them, and a cubic in ε extrapolates to contact.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax.simulation.sweeps.moves import RUNGS, Trial, rung_bits

_SIDE = RUNGS // 2 - 1  # rungs on each side of the present box
_WINDOW, _WIDEST_WINDOW = 0.4, 0.04  # of ε: over Z, and at most
# A quadratic through the pairs that each rung adds, read off at the first rung's near edge.
_SLOPE = np.linalg.pinv(np.vander(np.arange(_SIDE) + 0.5, 3))[-1]


def with_ladder(trial: Trial, box: Array, aim: Array, pressure: Array, count: int) -> Trial:
    """The trial with a ladder that measures or, in too large a box, goes no lower than `aim`."""
    window = jnp.minimum(_WINDOW * count / (pressure * box**3), _WIDEST_WINDOW)
    squeezing, rung = box > aim, jnp.maximum(trial.rung, 1)
    return trial._replace(
        spacing=jnp.where(
            squeezing, jnp.minimum(trial.spacing, (box - aim) / rung), window * box / _SIDE
        ),
        rung=jnp.where(squeezing, rung, _SIDE),
    )


def compressibility_factor(words: Array, strain: Array, count: int) -> Array:
    """Z from the blocked rungs of each pair. `strain` is the ε of one rung."""
    pairs = rung_bits(words).sum(axis=0, dtype=jnp.int32)
    net = pairs[_SIDE::-1] - pairs[_SIDE : 2 * _SIDE + 1]
    return 1 + jnp.diff(net) @ _SLOPE / (3 * count * strain)
