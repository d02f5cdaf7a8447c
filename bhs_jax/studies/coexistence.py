"""The coexistence curves of a pure fluid, up to its critical point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import messages
from bhs_jax.data.columns import calculated
from bhs_jax.data.quantities import SATURATED
from bhs_jax.models.base import Model
from bhs_jax.studies.error_bars import with_errors
from bhs_jax.thermo.equilibria.critical import critical_point
from bhs_jax.thermo.equilibria.saturation import require_pure, saturation

_OF_CRITICAL = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.96, 0.98, 0.99, 0.999)


def coexistence_curves(
    model: Model, vapor_model: Model | None, given: dict[str, Any], drawn: Sequence[Model] = ()
) -> tuple[dict[str, Any], dict[str, float] | None]:
    """The curves at `given` temperatures or pressures, and the critical point if there is one."""
    require_pure(model.n_components)
    top = None if given and vapor_model is not None else _critical(model)
    usual: Any = top and {"temperature": top["temperature"] * np.array(_OF_CRITICAL)}

    def curves_of(own: Model, strict: bool = False) -> dict[str, Any]:
        found = saturation(own, **(given or usual), vapor_model=vapor_model, strict=strict)
        curves = {name: calculated(found, name)[name] for name in SATURATED}
        return {"temperature": found.temperature, **curves, "solved": found.converged}

    curves = curves_of(model, strict=bool(given))
    grid, solved = np.asarray(curves["temperature"]), np.asarray(curves.pop("solved"))
    if not solved.any():
        raise ValueError("no equilibrium was found in the default range; give --temperature")
    if not solved.all():
        listed = ", ".join(f"{value:.6g}" for value in grid[~solved])
        messages.warn(f"no equilibrium at temperature {listed}; left out")
    fixed = "vapor_pressure" if "pressure" in given else "temperature"
    curves = with_errors(curves, drawn, curves_of, [fixed])
    curves = {name: np.asarray(values)[solved] for name, values in curves.items()}
    if not top or vapor_model is not None:
        return curves, None
    return curves, with_errors(top, drawn, _critical)


def _critical(model: Model) -> dict[str, float]:
    top = critical_point(model)
    found = {"temperature": top.temperature, "pressure": top.pressure(), "density": top.density}
    return {name: float(value) for name, value in found.items()}
