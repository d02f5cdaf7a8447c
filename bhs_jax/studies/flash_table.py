"""Flashes as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax.models.base import Model
from bhs_jax.studies.error_bars import with_errors
from bhs_jax.thermo.equilibria.flash import Split, flash

SOLVED = (
    "liquid",
    "vapor",
    "vapor + liquid",
    "two liquids",
    "vapor + two liquids",
    "three liquids",
)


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
        or min(given.get(n, np.ones(1)).min() for n in ("temperature", "pressure", "density")) <= 0
        or np.any(np.abs(given.get("vapor_fraction", 0) - 0.5) > 0.5)
    ):
        flash(model, z=z, **given)  # which names the cause

    def columns_of(own: Model) -> dict[str, Any]:
        return _columns(flash(own, z=z, strict=False, **given), given)

    return fractions | with_errors(_columns(split, given), drawn, columns_of, given)


def _columns(split: Split, given: dict[str, Any]) -> dict[str, Any]:
    count, share = np.asarray(split.n_phases), np.asarray(split.vapor_fraction)
    liquids, three = np.asarray(split.two_liquids), count == 3
    kinds = np.where(count == 1, share == 1, 2 * count - 2 + liquids)
    phases = np.select(
        [count == 0, count == 4], ["not found", "four phases"], np.take(SOLVED, kinds, mode="clip")
    )
    columns = {
        name: given.get(name, np.asarray(getattr(split, name)))
        for name in ("temperature", "pressure")
    }
    if "enthalpy" in given:
        columns["enthalpy"] = given["enthalpy"] / columns["temperature"]  # over kT, as in `eval`
    columns |= {name: given[name] for name in given if name in ("entropy", "density")}
    columns |= {"phases": phases, "vapor_fraction": share}
    present = (count > 1) | (share == 0), (count > 1) | (share == 1)
    for stem, phase, there in zip("xy", (split.liquid, split.vapor), present, strict=True):
        parts = np.where(there, np.asarray(phase.x).T, np.nan)
        columns |= {f"{stem}_{k}": part for k, part in enumerate(parts, 1) if len(parts) > 1}
    for name, there in zip(("liquid", "vapor"), present, strict=True):
        columns[f"{name}_density"] = np.where(there, getattr(split, name).density, np.nan)
    if three.any():
        columns["middle_fraction"] = np.where(three, split.fractions[..., 1], np.nan)
        columns |= {f"middle_x_{k}": part for k, part in enumerate(np.asarray(split.middle.x).T, 1)}
        columns["middle_density"] = np.asarray(split.middle.density)
    return columns
