"""What the phase-equilibrium functions share: their inputs, their States and their failures."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool

from bhs_jax._compile.structure import Prepared
from bhs_jax.models.base import Model
from bhs_jax.thermo.state import PerComponent, PerState, State


class Result(eqx.Module):
    """A pytree that prints its numbers, and not only their shapes."""

    def __repr__(self) -> str:
        shown: dict[str, Any] = {}
        for name, value in vars(self).items():
            is_phase = isinstance(value, State)
            shown |= (
                {f"{name}.{k}": getattr(value._inputs, k) for k in ("density", "x")}
                if is_phase
                else {name: value}
            )
        with np.printoptions(threshold=12, edgeitems=2, precision=6):
            lines = (f"  {name} = {v}".replace("\n", "") for name, v in shown.items())
            of = next((v._of() for v in vars(self).values() if isinstance(v, State)), "")
            return "\n".join([f"{type(self).__name__}{of}, in the model's units:", *lines])


class TwoPhases(Result):
    temperature: PerState
    pressure: PerState
    liquid: State
    vapor: State

    @property
    def x(self) -> PerComponent:
        """The mole fractions of the liquid."""
        return self.liquid.x

    @property
    def y(self) -> PerComponent:
        """The mole fractions of the vapor."""
        return self.vapor.x

    @property
    def converged(self) -> Bool[Array, "*batch"]:
        """For each state, whether its phases were found."""
        return self.liquid.converged


def solved_state(model: Model, t: Any, density: Any, pressure: Any, x: Any, strict: bool) -> State:
    """A State whose density and pressure are both known, so that nothing is solved again."""
    return State.tree_unflatten(("pressure", strict, x.ndim), (model, t, density, x, pressure))


def require_attraction(model: Model, lacks: str) -> None:
    if model.purely_repulsive:
        raise ValueError(
            f"{type(model).__name__} is a hard-body model: without attraction it has no "
            f"vapor-liquid transition, and so no {lacks}"
        )


def require_components(model: Prepared, count: int, what: str) -> None:
    if model.n_components != count:
        words = {2: "two", 3: "three"}[count]
        raise ValueError(f"{what} needs {words} components, and the model has {model.n_components}")
