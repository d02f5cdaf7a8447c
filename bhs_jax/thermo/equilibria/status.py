"""How the search for an equilibrium ended."""

import enum

import jax.numpy as jnp
from jaxtyping import Array


class Status(enum.IntEnum):
    """A kernel returns one for each state, and the error message is made from it."""

    CONVERGED = 0
    NO_FLUID = enum.auto()
    NO_TRANSITION = enum.auto()
    UNRESOLVED = enum.auto()
    NO_START = enum.auto()
    OUT_OF_REACH = enum.auto()
    NO_SOLUTION = enum.auto()
    METASTABLE = enum.auto()
    FOUR_PHASES = enum.auto()
    NOT_CONVERGED = enum.auto()

    @property
    def cause(self) -> str:
        return _CAUSES[self]


_CAUSES = {
    Status.NO_FLUID: "the model has no fluid there. Are the conditions in its units?",
    Status.NO_TRANSITION: "the model shows no vapor-liquid transition there",
    Status.UNRESOLVED: "rounding error hides the gap between the phases",
    Status.NO_START: "every component is above its own critical temperature; try phase_envelope",
    Status.OUT_OF_REACH: "the region that is joined to the pure components does not reach it",
    Status.NO_SOLUTION: "no state of this feed has that value; phase_envelope shows its phases",
    Status.METASTABLE: "another phase forms before the one that was found; flash gives the phases",
    Status.FOUR_PHASES: "four phases or more coexist, and a flash gives at most three",
    Status.NOT_CONVERGED: "the search did not converge; try conditions a little apart",
}


def first_of(*failures: tuple[Array, Status | Array]) -> Array:
    """The status of the first condition that holds, or else CONVERGED."""
    status = jnp.int32(Status.CONVERGED)
    for failed, code in reversed(failures):
        status = jnp.where(failed, jnp.int32(code), status)
    return status
