"""Whether a model is in ångström and kelvin: as it declares, or else by the one guess."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from bhs_jax._base.modules import all_modules, is_built_in
from bhs_jax.models.info import REAL

_ONLY_IN_REAL_UNITS = ("molar_mass", "heat_capacity", "dipole", "quadrupole")
_USERS_OWN = "a parameter"
# The most that each energy is in reduced units. Lengths and counts tell nothing.
_LARGEST_REDUCED = {
    **dict.fromkeys(("epsilon", "characteristic_temperature", _USERS_OWN), 10),
    "energy": 100,
    "a": 1000,
}
_COUNTS = ("segments", "m", "n")
Parameters = Iterable[tuple[str, Any]]


class UnitChoice(NamedTuple):
    is_real: bool
    guess: str = ""  # what to tell the user, if it is one


def choose_units(declared: str | None, parameters: Parameters, thermal: bool) -> UnitChoice:
    """From each parameter's name and value. Hard bodies have no unit of energy to guess."""
    named = list(parameters)
    if declared:
        return UnitChoice(declared == REAL)
    if any(name in _ONLY_IN_REAL_UNITS for name, _ in named):
        return UnitChoice(True)
    if not thermal:
        return UnitChoice(False)
    for name, value in named:
        if (largest := np.abs(value).max(initial=0)) > _LARGEST_REDUCED.get(name, np.inf):
            reason = f"since {name} is {largest:.4g}"
            return UnitChoice(True, f"The units are taken to be angstrom and kelvin, {reason}")
    return UnitChoice(False, "The units are taken to be reduced, since no energy is large")


def parameters_of(model: eqx.Module) -> Iterator[tuple[str, Any]]:
    for module in all_modules(model):
        for name, value in vars(module).items():
            known = is_built_in(type(module)) or name in _COUNTS
            for leaf in jax.tree.leaves(value, is_leaf=lambda node: isinstance(node, eqx.Module)):
                if eqx.is_inexact_array(leaf):
                    yield name if known else _USERS_OWN, np.asarray(leaf)
