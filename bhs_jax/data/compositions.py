"""From mass fractions and molalities to mole fractions."""

import enum
from collections.abc import Mapping
from typing import Any

import numpy as np

from bhs_jax._base.checks import SUM_TOLERANCE

Basis = enum.Enum("Basis", "MOLES MASS MOLALITY OTHER")
_GRAMS_OF_SOLVENT = 1000.0


def mole_fractions_of(
    given: Mapping[int, Any], basis: Basis, count: int, masses: Any, what: str
) -> dict[int, np.ndarray]:
    """By the index of each component. `given` may lack one: the rest, or the solvent."""
    absent, amounts = [k for k in range(count) if k not in given], dict(given)
    if basis is Basis.OTHER:
        raise ValueError(
            f"{what} is in no unit of composition that bhs knows: mol/mol, mol%, kg/kg, wt%, g/kg "
            "or mol/kg"
        )
    if max(given) >= count or len(absent) > 1 or (basis is Basis.MOLALITY and not absent):
        solvent = "the solvent" if basis is Basis.MOLALITY else "one"
        raise ValueError(f"{what} must be given for each of the {count} components but {solvent}")
    if basis is not Basis.MOLES and masses is None:
        raise ValueError(
            f"{what} is by mass, so the model needs molar masses: a named fluid has them, or "
            "give --set ideal_gas.molar_mass=..., or an IdealGas"
        )
    total = np.asarray(sum(given.values()))
    if basis is Basis.MOLALITY:
        amounts[absent[0]] = _GRAMS_OF_SOLVENT / masses[absent[0]] + 0 * total
    else:
        amounts |= dict.fromkeys(absent, 1 - total)
    if basis is Basis.MOLES:
        return amounts
    if basis is Basis.MASS:
        if np.any(total > 1 + SUM_TOLERANCE) or (not absent and np.any(total < 1 - SUM_TOLERANCE)):
            worst = total.flat[np.nanargmax(np.abs(total - 1) if not absent else total)]
            raise ValueError(
                f"{what} is by mass, and a row's fractions sum to {worst:.6g}, not 1; if they are "
                "per cents, give the unit wt%"
            )
        amounts = {k: own / masses[k] for k, own in amounts.items()}
    with np.errstate(all="ignore"):  # what is no number is refused where it is used
        return {k: amounts[k] / sum(amounts.values()) for k in range(count)}


def scaled_error(error: Any, given: Any, fraction: Any, basis: Basis) -> np.ndarray:
    """That of a mole fraction, from the error of what was `given`. It is exact for a binary."""
    if basis is Basis.MOLES:
        return error
    spread = given * (1 - given) if basis is Basis.MASS else given
    return error * fraction * (1 - fraction) / np.where(spread > 0, spread, np.nan)
