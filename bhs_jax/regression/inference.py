"""Which columns of a table are measurements, and which are the conditions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import messages
from bhs_jax.data.quantities import (
    ACTIVITY,
    CALCULATED,
    FITTABLE,
    FRACTIONS,
    LIQUIDS,
    QUANTITIES,
    SATURATED,
    STATE,
    TRANSPORT,
    VARIABLES,
    columns_of,
    meaning,
    number,
)
from bhs_jax.data.table import Table
from bhs_jax.regression.observables import SIDE, Observable

_PHASE_OF = {"liquid_density": "liquid", "vapor_density": "vapor"}
_PLAIN_COLUMNS = dict.fromkeys(
    ("vapor_pressure", "bubble_pressure", "dew_pressure", "azeotrope_pressure"), "pressure"
)
_PLAIN_COLUMNS |= dict.fromkeys(_PHASE_OF, "density")
_DENSITIES = ("density", "eta", "mass_density")


def observables(
    table: Table, quantities: Sequence[str] | None, given: str | None, phase: str
) -> list[Observable]:
    """The calculations for the quantities, which are inferred from the columns if not named."""
    quantities, variable = (quantities, given) if quantities else _infer(table, given)
    families: dict[tuple[Any, str], list[str]] = {}
    for name in dict.fromkeys(column for asked in quantities for column in _columns(table, asked)):
        off_the_curve = name in _PHASE_OF and variable == "pressure"
        kind = (STATE, _PHASE_OF[name]) if off_the_curve else (meaning(name).family, phase)
        families.setdefault(kind, []).append(name)
    found = []
    for (family, root), names in families.items():
        fixed = _state_variable(table, names, variable) if family is STATE else "temperature"
        root = table._phase if root == "stable" and family is STATE else root
        root, guide = root if fixed == "pressure" else "stable", ""
        if family is LIQUIDS:
            fixed, guide = "pressure", SIDE
        elif family is ACTIVITY:
            fixed = "pressure"
        elif (fixed, root) == ("pressure", "stable"):
            whole = (
                n for n in names if n in _DENSITIES and n in table and not table._empty(n).any()
            )
            guide = next(whole, "")
        found.append(Observable(family, tuple(names), fixed, root, guide))
    unused = {"given": given, "phase": None if phase == "stable" else phase}
    unused = {k: v for k, v in unused.items() if all(getattr(o, k) != v for o in found)}
    messages.ignored(f"the quantities of {table.source} do not depend on it", **unused)
    return found


def inferred(table: Table) -> list[str]:
    """The quantities that a fit takes if none is named."""
    return _infer(table, None)[0]


def measured_columns(table: Table) -> list[str]:
    """Those that a fit could take, but for the state's own variables and Z, which go together."""
    whole = (name for name in table if meaning(name).dimension and name not in (*VARIABLES, "Z"))
    return [name for name in whole if meaning(name).family in CALCULATED]


def _columns(table: Table, name: str) -> list[str]:
    """The column of that name; or else those for each component or each part."""
    if QUANTITIES.get(name, meaning(name)).family not in CALCULATED:
        same = [known for known in FITTABLE if known.lower() == name.lower()]
        hint = f"did you mean {same[0]!r}?" if same else messages.suggestion(name, FITTABLE)
        raise ValueError(f"cannot fit the quantity {name!r}; {hint}")
    several = [column for column in columns_of(name, table) if not column.endswith("_err")]
    several = _independent(table, name) if name in FRACTIONS else several
    return several if several and name not in table and name != "B2" else [name]


def column_of(table: Table, quantity: str) -> str:
    """The column that holds a quantity. On a coexistence curve, `pressure` or `density` serves."""
    if quantity == "contact_value" and _has_contact_values(table):
        return "g"
    plain = _PLAIN_COLUMNS.get(quantity, quantity)
    return plain if quantity not in table and plain in table else quantity


def _has_contact_values(table: Table) -> bool:
    """Under the name g, as `simulate_structure` has them. Beside r, that is a pair correlation."""
    return {"g", "diameter_i"} <= table.keys() and not {"r", "contact_value"} & table.keys()


def _independent(table: Table, fractions: str) -> list[str]:
    """Those columns of a phase's mole fractions that do not follow from the others."""
    names = sorted(columns_of(fractions, table), key=number)
    total = sum(map(table._floats, names), np.zeros(table.n_rows))
    return names[:-1] if len(names) > 1 and not np.any(np.abs(total - 1) > 0.02) else names


def _infer(table: Table, given: str | None) -> tuple[list[str], str | None]:
    """A pressure beside a surface tension is the laboratory's, and no vapor pressure."""
    if measured := [name for name in table._measured if name in table and name != given]:
        return measured, given
    if "surface_tension" not in table:
        return _infer_bulk(table, given)
    curves = [name for name in (*SATURATED, "bubble_pressure") if name in table]
    return [*curves, "surface_tension"], given


def _infer_bulk(table: Table, given: str | None) -> tuple[list[str], str | None]:
    if liquids := [*_independent(table, "xa"), *_independent(table, "xb")]:
        return liquids, given
    if "azeotrope_x" in table:
        at_pressure = "pressure" in table or "azeotrope_pressure" in table
        return ["azeotrope_x", *["azeotrope_pressure"] * at_pressure], given
    vapor = _independent(table, "y")
    if "bubble_pressure" in table:
        return ["bubble_pressure", *vapor], given
    if given is None and is_saturated_liquid(table):
        return ["vapor_pressure", "liquid_density"], given
    if saturated := [name for name in SATURATED if name in table]:
        if "pressure" not in table or "vapor_pressure" in table:
            return saturated, given
        one_phase = saturated in (["liquid_density"], ["vapor_density"])
        if one_phase and (given == "pressure" or not _is_vapor_pressure_curve(table)):
            return saturated, "pressure"
        return ["vapor_pressure", *saturated], given

    others = [name for name in table if meaning(name).name in ("mu_res", "contact_value")]
    others += ["contact_value"] * _has_contact_values(table)
    if measured := _equation_of_state(table, given):
        # An NpT run's other averages are by-products, and are correlated with its density.
        return [measured[0], *(() if measured[1] == "pressure" else others)], measured[1]
    if others or "Z" in table:
        return others or ["Z"], given
    if virials := columns_of("B2", table):
        return virials, given
    if rest := [
        name
        for name in measured_columns(table)
        if (name in TRANSPORT or not meaning(name).total)
        and meaning(name).name != "y"
        # Beside a measured vapor, activity coefficients are derived from it.
        and not (vapor and meaning(name).family is ACTIVITY)
    ]:
        return rest, given
    if "mass_density" in table and "pressure" in table:
        return ["mass_density"], "pressure"
    if "pressure" in table and "temperature" in table:
        if "x_1" in table:
            return ["bubble_pressure", *vapor], given
        return ["dew_pressure" if vapor else "vapor_pressure"], given
    raise ValueError(
        f"{table.source} has nothing to fit: its columns are {', '.join(table)}. It needs a "
        f"column for one of {', '.join(FITTABLE)}. If one is there under another header, say "
        "which: --column Z=HEADER, or columns={'Z': HEADER} in read_data"
    )


def _equation_of_state(table: Table, given: str | None) -> tuple[str, str] | None:
    """The one measured column among Z, pressure, density and eta, and the one that was set."""
    packing = [name for name in ("density", "eta") if name in table]
    noisy = [name for name in packing if f"{name}_err" in table]
    if "pressure" in table and given in (None, "pressure"):
        set_exactly = given or "pressure_err" not in table
        if noisy and set_exactly:
            return noisy[0], "pressure"
        if packing and set_exactly and (given or ("temperature" in table and "Z" not in table)):
            return packing[0], "pressure"
        if "Z" in table and not packing:
            return "Z", "pressure"
    if not packing:
        return None
    only_pressure_has_errors = "pressure_err" in table and "Z_err" not in table
    if "Z" in table and not only_pressure_has_errors:
        return "Z", given or packing[-1]
    return ("pressure", given or packing[0]) if "pressure" in table else None


def _state_variable(table: Table, quantities: Sequence[str], given: str | None) -> str:
    if given in quantities:
        raise ValueError(f"{given} cannot be both the fitted quantity and the given one")
    if given in VARIABLES:
        return given
    if set(_DENSITIES) & set(quantities):
        return "pressure"
    order = ("density", "eta") if "pressure" in quantities else VARIABLES
    for name in order:
        if name in table:
            return name
    raise ValueError(
        f"{table.source} has no column {' or '.join(map(repr, order))} to say at which state "
        f"{quantities[0]} was measured; its columns are {', '.join(table)}. If one is there under "
        "another header, say which: --column eta=HEADER, or columns={'eta': HEADER} in read_data"
    )


def is_saturated_liquid(table: Table) -> bool:
    """Whether T, P and a density are those of a liquid that expands as its vapor pressure rises."""
    measured = [name for name in table if meaning(name).family in CALCULATED]
    if sorted(measured) != ["density", "pressure"] or "temperature" not in table or "x_1" in table:
        return False
    t, p, density = rows = np.array(
        [table._floats(n) for n in ("temperature", "pressure", "density")]
    )
    if not np.all(rows > 0) or not _is_vapor_pressure_curve(table) or not np.ptp(density):
        return False
    steep = np.ptp(np.log(p)) > 3 * np.ptp(np.log(t))
    return bool(steep and np.corrcoef(t, density)[0, 1] < -0.8 and np.all(p < 0.35 * density * t))


def _is_vapor_pressure_curve(table: Table) -> bool:
    """Whether ln P falls along a near-straight line in 1/T, as Clausius and Clapeyron have it."""
    temperature, pressure = table.numbers("temperature"), table.numbers("pressure")
    if min(len(np.unique(temperature)), len(np.unique(pressure))) < 3:
        return False
    if min(pressure.min(), temperature.min()) <= 0:
        return False
    return bool(np.corrcoef(1 / temperature, np.log(pressure))[0, 1] < -0.998)
