"""How well a solvent dissolves a trace."""

import numpy as np

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Model
from bhs_jax.thermo import activity
from bhs_jax.thermo.equilibria.bubble_dew import bubble_point
from bhs_jax.thermo.state import PerComponent


def henry_constant(
    model: Model, temperature: Numbers, x: Numbers, *, strict: bool = True
) -> PerComponent:
    """H_i = f_i / x_i as x_i goes to 0, in energy per L³, at the solvent's bubble point.

    There is one for each component. Those of the solvent's own components are their f_i / x_i.

    Args:
        model: the theory of the solvent with its solutes.
        temperature: kT. Its batch axes broadcast with those of `x`.
        x: the solvent's mole fractions, with 0 for each solute, as in [0, 1].
        strict: raise ValueError where the solvent has no bubble point. If false, and always under
            `jit`, that state alone is NaN.
    """
    liquid = bubble_point(model, temperature, x, strict=strict).liquid
    if strict and not checks.is_traced(x) and np.all(np.asarray(x) > 0):
        raise ValueError(
            "x has no solute: it is the solvent's, with 0 for each solute, as in [0, 1]"
        )
    return liquid._evaluate(activity.fugacity_over_fraction)
