"""How the search for an equilibrium ended."""

import enum

import jax.numpy as jnp
from jaxtyping import Array


class Status(enum.IntEnum):
    """A kernel returns one for each state, and the error message is made from it."""

    CONVERGED = 0
    NO_FLUID = enum.auto()
    NO_LOOP = enum.auto()
    THIN_VAPOR = enum.auto()
    NO_CRITICAL_LINE = enum.auto()
    NO_START = enum.auto()
    OUT_OF_REACH = enum.auto()
    NO_SOLUTION = enum.auto()
    ZEOTROPIC = enum.auto()
    METASTABLE = enum.auto()
    FOUR_PHASES = enum.auto()
    ONE_PHASE = enum.auto()
    UNRESOLVED = enum.auto()
    NOT_CONVERGED = enum.auto()

    @property
    def cause(self) -> str:
        return _CAUSES[self]


_CAUSES = {
    Status.NO_FLUID: "the model has no fluid there. Are the conditions in its units?",
    Status.NO_LOOP: "the model shows no vapor-liquid transition at any temperature",
    Status.THIN_VAPOR: "the vapor pressure is too small to represent",
    Status.NO_CRITICAL_LINE: (
        "the critical line of a mixture of unlike molecules may not reach every composition"
    ),
    Status.NO_START: "no component has a saturated liquid there, to start from",
    Status.OUT_OF_REACH: (
        "the two-phase region that starts from the pure components does not reach it"
    ),
    Status.NO_SOLUTION: "no state of this feed has that value; phase_envelope shows its phases",
    Status.ZEOTROPIC: "one component is the more volatile at every composition",
    Status.METASTABLE: "another phase forms before the one that was found; flash gives the phases",
    Status.FOUR_PHASES: "four phases or more coexist, and a flash gives at most three",
    Status.ONE_PHASE: "the feed does not split there",
    Status.UNRESOLVED: (
        "the profile does not settle to both phases on the largest grid; a third phase may wet "
        "the interface, as it does from a liquid that would split, or the liquid may be so cold "
        "that it freezes"
    ),
    Status.NOT_CONVERGED: "the search did not converge; try conditions a little apart",
}


def first_of(*failures: tuple[Array, Status | Array]) -> Array:
    """The status of the first condition that holds, or else CONVERGED."""
    status = jnp.int32(Status.CONVERGED)
    for failed, code in reversed(failures):
        status = jnp.where(failed, jnp.int32(code), status)
    return status
