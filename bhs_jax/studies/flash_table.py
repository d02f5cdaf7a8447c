"""Flashes as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax.models.base import Model
from bhs_jax.studies.error_bars import with_errors
from bhs_jax.thermo.equilibria.flash import flash

SOLVED = ("liquid", "vapor", "vapor + liquid", "two liquids")


def flash_table(model: Model, feeds: dict[str, Any], drawn: Sequence[Model] = ()) -> dict[str, Any]:
    """`feeds` has z_1, z_2, ... and the arguments of `flash`. It raises if none is solved."""
    fractions = {name: column for name, column in feeds.items() if name.startswith("z_")}
    given = {name: column for name, column in feeds.items() if name not in fractions}
    z = np.stack(list(fractions.values()), axis=-1) if fractions else None
    split = flash(model, z=z, strict=False, **given)
    unusable = z is not None and (np.any(z < 0) or not np.allclose(z.sum(axis=-1), 1))
    if (
        unusable
        or np.isnan(split.vapor_fraction).all()
        or min(given.get(n, np.ones(1)).min() for n in ("temperature", "pressure")) <= 0
    ):
        flash(model, z=z, **given)  # which names the cause

    def columns_of(own: Model) -> dict[str, Any]:
        return _columns(flash(own, z=z, strict=False, **given), given)

    return fractions | with_errors(_columns(split, given), drawn, columns_of, given)


def _columns(split: Any, given: dict[str, Any]) -> dict[str, Any]:
    count, share = np.asarray(split.n_phases), np.asarray(split.vapor_fraction)
    tests = count == 0, count == 3, np.asarray(split.two_liquids), count == 2, share == 1
    phases = np.select(tests, ["not found", "three phases", *SOLVED[:0:-1]], SOLVED[0])
    columns = {"temperature": np.asarray(split.temperature), "pressure": given["pressure"]}
    if "enthalpy" in given:
        columns["enthalpy"] = given["enthalpy"] / columns["temperature"]  # over kT, as in `eval`
    columns |= {name: given[name] for name in given if name == "entropy"}
    columns |= {"phases": phases, "vapor_fraction": share}
    present = share < 1, share > 0
    for stem, phase, there in zip("xy", (split.liquid, split.vapor), present, strict=True):
        parts = np.where(there, np.asarray(phase.x).T, np.nan)
        columns |= {f"{stem}_{k}": part for k, part in enumerate(parts, 1) if len(parts) > 1}
    for name, there in zip(("liquid", "vapor"), present, strict=True):
        columns[f"{name}_density"] = np.where(there, getattr(split, name).density, np.nan)
    return columns
