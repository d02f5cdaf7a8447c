"""The coefficients of viscosity and thermal conductivity."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bhs_jax._base import Numbers, checks
from bhs_jax._base.modules import Printed

PROPERTIES = ("viscosity", "thermal_conductivity")
N_COEFFICIENTS, N_PUBLISHED = 6, 4


class Transport(Printed):
    """Entropy scaling of each component, for `Model.with_transport`. With s = S_res / Nk⟨m⟩,

        ln(η / η_dilute) = A + B s + C s² + D s³ + E ln(T/ε) + F e⁴ˢ
        ln(λ / λ_dilute) = A + B s + C (1 - eˢ) + D s² + E ln(T/ε) + F e⁴ˢ

    The coefficients belong to the model whose residual entropy they were fitted with.

    Args:
        viscosity: A to D, or A to F, in a row for each component. Zeros mean "not known".
        thermal_conductivity: the same. Its dilute gas is in ångström and kelvin.
        sigma: σ of the dilute gas (L). By default it is PC-SAFT's, and in another model the
            diameter of a segment of the model's volume.
        epsilon: its ε (K). By default it is PC-SAFT's; in another model the segments are hard,
            and T stands for T/ε.

    Source: Lötgering-Lin et al., Ind. Eng. Chem. Res. 57, 4095 (2018); Hopp and Gross, Ind. Eng.
    Chem. Res. 58, 20441 (2019). E and F are our own.
    """

    viscosity: Float[Array, "components 6"]
    thermal_conductivity: Float[Array, "components 6"]
    sigma: Float[Array, "components"] | None
    epsilon: Float[Array, "components"] | None

    def __init__(
        self,
        viscosity: Numbers | None = None,
        thermal_conductivity: Numbers | None = None,
        *,
        sigma: Numbers | None = None,
        epsilon: Numbers | None = None,
    ) -> None:
        given = zip(PROPERTIES, (viscosity, thermal_conductivity), strict=True)
        rows = {name: _rows(name, value) for name, value in given if value is not None}
        if not rows:
            raise ValueError("a Transport needs a viscosity, a thermal_conductivity or both")
        unknown = checks.as_floats("", np.zeros(next(iter(rows.values())).shape))
        self.viscosity, self.thermal_conductivity = (rows.get(n, unknown) for n in PROPERTIES)
        self.sigma, self.epsilon = (
            None if value is None else checks.positive(name, value).reshape(-1)
            for name, value in (("sigma", sigma), ("epsilon", epsilon))
        )
        counts = {name: len(value) for name, value in vars(self).items() if value is not None}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} is for {count}" for name, count in counts.items())
            raise ValueError(f"the numbers of components differ: {listed}")


def _rows(name: str, value: Any) -> Array:
    array = checks.finite(name, value)
    if array.ndim not in (1, 2) or array.shape[-1] not in (N_PUBLISHED, N_COEFFICIENTS):
        raise ValueError(
            f"{name} has shape {array.shape}; give A to D, or A to F, for each component"
        )
    rows = array.reshape(-1, array.shape[-1])
    return rows if rows.shape[1] == N_COEFFICIENTS else jnp.pad(rows, ((0, 0), (0, 2)))
