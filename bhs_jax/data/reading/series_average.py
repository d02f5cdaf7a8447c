"""The units of simulation programs, and the reduction of samples to one state."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from bhs_jax._base import messages
from bhs_jax._numerics.blocking import FEWEST_BLOCKS, block_average
from bhs_jax.data.quantities import dimension
from bhs_jax.data.reading.header_names import label_and_unit
from bhs_jax.data.reading.header_units import Conversion
from bhs_jax.data.reading.naming import Column
from bhs_jax.data.reading.rows import Rows
from bhs_jax.data.reading.series_formats import Series
from bhs_jax.data.table import Table

_STYLES = {  # the units of pressure and of density
    "lj": None,
    "reduced": None,
    "real": ("atm", "g/cm^3"),
    "metal": ("bar", "g/cm^3"),
    "si": ("Pa", "kg/m^3"),
    "cgs": ("1e-1 Pa", "g/cm^3"),
    "electron": ("Pa", "amu/bohr^3"),
    "micro": ("kPa", "g/cm^3"),
    "nano": ("MPa", "kg/cm^3"),
    "gromacs": ("bar", "kg/m^3"),
    "cassandra": ("bar", "molec/A^3"),
}
_CLOCKS = re.compile(r"(time_?)?step|time|t|mc_(sweep|step)|cycle|sweep|frame|elapsed|cpu", re.I)


class UnitStyle(NamedTuple):
    name: str | None
    units: dict[str, str]

    def prepare(self, columns: list[Column], rows: Rows, molar_mass: float | None) -> None:
        """Ask for unknown units. Without a molar mass, a mass density is no `density`."""
        with_units = any(label_and_unit(header)[1] for header in rows.headers)
        if self.name is None and (not with_units or any(c.lacks_unit for c in columns)):
            raise ValueError(
                f"{rows.source} does not state its units; give --units, one of {', '.join(_STYLES)}"
            )
        for column in (column for column in columns if column.name == "density"):
            by_mass = column.label == "Density" or (molar_mass and column.lacks_unit)
            if self.name == "lj" and by_mass:
                column.conversion = Conversion(mass_power=-1 if molar_mass else 0)
                if not molar_mass:
                    rows.notes.append(
                        "Density is mass per volume, which counts molecules only if each has "
                        "mass 1; otherwise give a molecule's mass as --molar-mass."
                    )
            elif column.conversion.mass_power and molar_mass is None and not column.chosen:
                rows.notes.append(
                    f"Kept {column.origin!r} as mass_density, in {column.unit}; --molar-mass "
                    "turns it into density."
                )
                column.name, column.conversion = "mass_density", Conversion()


def unit_style(given: str | None, series: Series) -> UnitStyle:
    """The style that the user gives or the file states; the two must agree."""
    source, stated = series.rows.source, series.units if series.certain or not given else None
    name = stated if given is None else str(given).lower()
    if name is None:
        return UnitStyle(None, {})
    style = _STYLES[messages.one_of("units", name, _STYLES)]
    if stated is not None and _STYLES[stated] != style:
        raise ValueError(f"{source} states that its units are {stated!r}, not {given!r}")
    if stated and not series.certain:
        messages.warn(
            f"{source} reads a restart file, which sets the units anew; they are taken to be "
            f"{stated!r} still, unless --units says otherwise"
        )
    if series.planar and style:
        raise ValueError(f"{source} is a run in two dimensions, which is read only in lj units")
    if style is None:
        return UnitStyle(stated or name, {})
    return UnitStyle(name, {"temperature": "K", "pressure": style[0], "density": style[1]})


def average(samples: Table, discard: float | str) -> Table:
    """One row of means and standard errors. A column that never changes gets no error."""
    skipped = _discarded(discard, samples.n_rows)
    count = samples.n_rows - skipped
    if count < FEWEST_BLOCKS // 2:
        raise ValueError(
            f"discard = {discard!r} leaves {max(count, 0)} of the {samples.n_rows} samples of "
            f"{samples.source}; an average with an error needs at least {FEWEST_BLOCKS // 2}"
        )
    kept = samples._take(slice(skipped, None))
    row: dict[str, Any] = {}
    unsettled, unused = [], []
    for name, values in kept.items():
        if _CLOCKS.fullmatch(label_and_unit(name)[0]):
            _check_advancing(kept, name)
        elif name.endswith("_err") or not (dimension(name) or _is_finite(values)):
            if values.dtype.kind not in "if" and len(set(values)) == 1:
                row[name] = values[0]
            else:
                unused.append(name)
        elif np.ptp(kept.numbers(name)) == 0:
            row[name] = values[0]
        else:
            row[name], row[f"{name}_err"], settled = block_average(values)
            unsettled += [] if settled else [name]
    if not row:
        raise ValueError(f"{samples.source} has no column to average")
    notes = [*samples.notes, f"Averaged {count} samples, after discarding {skipped}."]
    if unused:
        notes.append(f"Did not average {', '.join(unused)}.")
    if unsettled:
        notes.append(
            f"The errors of {', '.join(unsettled)} may be too low: the series drifts, or is too "
            "short for its correlation time."
        )
    origins = {name: header for name, header in samples.origins.items() if name in row}
    where = {"_lines": kept._all_lines()[:1], "_line_word": f"averaged from {samples._line_word}"}
    return kept._with(row, n_rows=1, notes=tuple(notes), _origins=origins, _unread={}, **where)


def _is_finite(values: np.ndarray) -> bool:
    return values.dtype.kind in "if" and bool(np.isfinite(values).all())


def _check_advancing(samples: Table, name: str) -> None:
    if _is_finite(samples[name]) and (back := np.flatnonzero(np.diff(samples[name]) < 0)).size:
        raise ValueError(
            f"{samples.locate(back[0] + 1)}: {name} goes back, so the file holds more than one "
            "run; choose one with --lines FIRST-LAST"
        )


def _discarded(discard: Any, count: int) -> int:
    text = str(discard).strip()
    try:
        part = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        part = math.nan
    if 0 <= part < 1:
        return math.ceil(round(part * count, 9))
    if part >= 1 and part.is_integer() and not text.endswith("%"):
        return int(part)
    raise ValueError(
        f"discard = {discard!r} is out of range: it must be a fraction in [0, 1), a percentage "
        "below 100%, or a whole number of samples"
    )
