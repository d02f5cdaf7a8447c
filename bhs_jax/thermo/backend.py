"""Telling a user which compiler evaluates a model."""

from typing import NamedTuple

from bhs_jax._compile.batching import loop_for
from bhs_jax.models.base import Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.prepared import prepare


class Backend(NamedTuple):
    """What `which_backend` returns.

    Attributes:
        name: "loop" or "xla".
        reason: why, in words.
    """

    name: str
    reason: str


def which_backend(model: Model) -> Backend:
    """Which compiler evaluates this model's chemical potentials in a plain call here, and why.

    Other properties and the solvers nearly always go the same way. Each that does not is reported
    to the logger "bhs_jax", at the level INFO.
    """
    ready = prepare(model)
    if ready.traced:
        return Backend("xla", "its parameters are traced, as under jit, vmap or grad")
    (x,) = conditions.state_arrays(x=[1.0])
    loop = loop_for(properties.chemical_potential, ready, x.dtype, (False, True, False))
    if isinstance(loop, str):
        return Backend("xla", loop)
    return Backend("loop", "the work is on one CPU, and the emitter knows every operation")
