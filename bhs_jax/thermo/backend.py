"""Telling a user which compiler evaluates a model."""

from typing import NamedTuple

from bhs_jax._compile.batching import why_xla
from bhs_jax.models.base import Model
from bhs_jax.thermo import properties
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
    """Which compiler evaluates this model's chemical potentials here, and why.

    Other properties and the solvers nearly always go the same way. Each that does not is reported
    to the logger "bhs_jax", at the level INFO.
    """
    if reason := why_xla(properties.chemical_potential, prepare(model)):
        return Backend("xla", reason)
    return Backend("loop", "the work is on one CPU, and the emitter knows every operation")
