"""From cells and named columns to a Table in ångström and kelvin."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np
import polars as pl

from bhs_jax._base import checks, messages
from bhs_jax.data.quantities import dimension
from bhs_jax.data.reading.cells import MISSING, PLUS_MINUS, Marks, Parsed, parse_numbers
from bhs_jax.data.reading.header_fractions import of_substance, read_fraction
from bhs_jax.data.reading.header_names import canonical, error_stems
from bhs_jax.data.reading.naming import Column
from bhs_jax.data.reading.rows import Rows
from bhs_jax.data.shown_units import Unit
from bhs_jax.data.table import Table

_REMEMBERED = 1000  # unreadable cells a column, kept for messages


class NeedsMolarMass(ValueError):
    pass


def assemble(
    rows: Rows,
    columns: list[Column],
    marks: Marks,
    *,
    molar_mass: float | None = None,
    sha256: str | None = None,
    texts: Collection[str] | None = None,
) -> Table:
    """The Table of `rows`.

    If `texts` is given, the rows continue a stream: just those columns are text, and an
    ambiguous number is left unread like any other bad cell, not raised.
    """
    values: dict[str, Any] = {}
    unread: dict[tuple[str, int], str] = {}
    notes, converted = list(rows.notes), list(columns)
    if molar_mass is None:
        _keep_mass_density(columns)
    for column, cells in zip(columns, rows.cells, strict=True):
        if cells.dtype != pl.String:
            values[column.name] = cells.to_numpy()
            continue
        if texts is None and not column.header and not column.chosen and (cells == "").all():
            continue
        parsed = parse_numbers(cells, marks)
        if _is_text(column, cells, parsed, rows.literal) if texts is None else column.name in texts:
            values[column.name] = _tidy_text(cells, rows.literal).to_numpy()
            continue
        if texts is None and dimension(column.name):
            _refuse_ambiguous(rows, column, cells, parsed)
        values[column.name] = parsed.values.to_numpy()
        bad = (parsed.values.is_null() & (cells != "")).arg_true()
        unread |= {(column.name, int(rows.lines[k])): cells[k] for k in bad[:_REMEMBERED]}
        if gaps := parsed.values.null_count():
            first = rows.lines[parsed.values.is_null().arg_max()]
            notes.append(
                f"Column {column.name!r} has no number in {gaps} of {len(cells)} rows, first at "
                f"{rows.line_word} {first}."
            )
        if parsed.errors is not None:
            converted.append(_inline_error(column, columns, rows))
            values[converted[-1].name] = parsed.errors.to_numpy()
    converted = [column for column in converted if column.name in values]
    _convert(values, converted, molar_mass, rows.header_place)
    if texts is None and not any(column.conversion.mass_power for column in converted):
        messages.ignored(f"no column of {rows.source} is by mass", molar_mass=molar_mass)
    elif texts is None and molar_mass is not None and "molar_mass" in values:
        notes.append("Used the molar mass that was given, and not the column molar_mass.")
    origins = {c.name: c.origin for c in converted if c.name != c.header and (c.header or c.chosen)}
    table = Table(
        values,
        source=rows.source,
        notes=_summary(converted, rows) + notes,
        _sha256=sha256,
        _origins=origins,
        _lines=rows.lines,
        _line_word=rows.line_word,
        _unread=unread,
        _physical=any(column.conversion.physical and column.unit for column in converted),
    )
    table._units = _own_units(converted, molar_mass)
    return table


def _own_units(columns: list[Column], mass: float | None) -> dict[str, Unit]:
    """The first of each dimension, for plots. One that changes from row to row is of no use."""
    units: dict[str, Unit] = {}
    for column in (column for column in columns if not column.error_of):
        factor, offset, mass_power, thermal_power, physical = column.conversion
        if physical and column.unit and not thermal_power and (mass or not mass_power):
            size = factor * float(mass or 1) ** mass_power
            units.setdefault(dimension(column.name) or "", Unit(column.unit, size, offset))
    return units


def _keep_mass_density(columns: list[Column]) -> None:
    """A mixture's molar mass changes from row to row, and the model will know it."""
    names = {column.name for column in columns}
    if names & {"molar_mass", "mass_density"} or not any(map(_is_of_a_mixture, names)):
        return
    for column in columns:
        if column.name in ("density", "density_err") and column.conversion.mass_power:
            column.name, column.conversion = (
                f"mass_{column.name}",
                column.conversion._replace(mass_power=0),
            )


def _is_of_a_mixture(name: str) -> bool:
    own = read_fraction(name) if name != "w" else None  # which may be a weight
    return name.startswith("x_") or bool(own and own.kind == "x")


def _tidy_text(cells: pl.Series, literal: bool) -> pl.Series:
    """Text that looks the same must compare equal, whichever system typed it."""
    if literal:
        return cells.str.strip_prefix("'")
    return cells.str.normalize("NFC").str.replace_all("\u00a0", " ", literal=True)


def move_signs_to_headers(rows: Rows) -> None:
    """Those that every cell of a column has: the `%` of a composition, or a lone `±`."""
    for k, (header, cells) in enumerate(zip(rows.headers, rows.cells, strict=True)):
        own = read_fraction(header) or of_substance(header)
        if own and cells.dtype == pl.String and _are_per_cents(cells):
            header = header if own.factor == 0.01 else f"{header} [%]"
            new = read_fraction(header) or of_substance(header)
            if new == own._replace(factor=0.01):
                rows.headers = [*rows.headers[:k], header, *rows.headers[k + 1 :]]
                rows.cells[k] = cells.str.replace(r"\s*%$", "")
    _join_plus_minus(rows)


def _are_per_cents(cells: pl.Series) -> bool:
    signed = cells.str.ends_with("%")
    return bool(signed.any() and (signed | cells.str.contains(MISSING)).all())


def _join_plus_minus(rows: Rows) -> None:
    """Where a column holds only `±` signs, call the next one `+/-`: the error of the one before."""
    for k in range(len(rows.cells) - 2, 0, -1):
        cells = rows.cells[k]
        if cells.dtype != pl.String or (cells == "").all():
            continue
        if cells.str.contains(f"^{PLUS_MINUS}?$").all():
            rows.headers = [*rows.headers[:k], "+/-", *rows.headers[k + 2 :]]
            del rows.cells[k]


def _is_text(column: Column, cells: pl.Series, parsed: Parsed, literal: bool) -> bool:
    """A column that we do not know stays text if numbers would lose anything of it."""
    read = parsed.values.is_not_null()
    if literal and cells.str.starts_with("'").any():
        return True
    if dimension(column.name) and (read.any() or not literal):
        return False
    if parsed.ambiguous is not None:
        read |= parsed.ambiguous
    if (read | cells.str.contains(MISSING)).all():
        return not read.any()
    needed_parsing = read & cells.cast(pl.Float64, strict=False).is_null()
    return not (needed_parsing.any() and 2 * read.sum() > len(cells))


def _refuse_ambiguous(rows: Rows, column: Column, cells: pl.Series, parsed: Parsed) -> None:
    if parsed.ambiguous is not None and parsed.ambiguous.any():
        row = parsed.ambiguous.arg_true()[0]
        cell = cells[row]
        raise ValueError(
            f"{rows.source}, {rows.line_word} {rows.lines[row]}: {cell!r} in column "
            f"{column.origin!r} may be {cell.replace(',', '.')} or "
            f"{cell.replace(',', '').replace('.', '')}; give the decimal mark, with --decimal , "
            "or --decimal ."
        )


def _inline_error(column: Column, columns: list[Column], rows: Rows) -> Column:
    name = f"{column.name}_err"
    for other in columns:
        if other.name == name:
            raise ValueError(
                f"{rows.header_place}: the cells of {column.origin!r} carry errors, and so does "
                f"{other.origin!r}; set one aside, as in --column other={other.position}"
            )
    conversion = column.conversion._replace(offset=0.0)
    return dataclasses.replace(column, name=name, conversion=conversion, error_of=column)


def _convert(values: dict[str, Any], columns: list[Column], mass: Any, place: str) -> None:
    if mass is not None:
        mass = float(checks.scalar("molar_mass", checks.positive("molar_mass", mass)))
    for column in columns:
        if column.in_percent and column.error_of and dimension(column.name):
            value = values[column.error_of.name] + column.error_of.conversion.offset
            values[column.name] = values[column.name] / 100 * np.abs(value)
    for column in sorted(columns, key=lambda c: c.name not in ("temperature", "molar_mass")):
        factor, offset, mass_power, thermal_power, physical = column.conversion
        scale: Any = factor
        if mass_power and mass is None and "molar_mass" not in values:
            raise NeedsMolarMass(
                f"{place}: {column.origin!r} is by mass; give the molar mass in g/mol, with "
                "--molar-mass or a column molar_mass"
            )
        if thermal_power and physical and "temperature" not in values:
            raise ValueError(f"{place}: {column.origin!r} is an energy, and needs a temperature")
        with np.errstate(all="ignore"):  # what overflows is refused where it is used
            if mass_power:
                scale *= np.asarray(mass or values["molar_mass"], float) ** mass_power
            if thermal_power and "temperature" in values:
                scale *= np.asarray(values["temperature"], float) ** thermal_power
            if offset or np.any(scale != 1):
                values[column.name] = (values[column.name] + offset) * scale


def _summary(columns: list[Column], rows: Rows) -> list[str]:
    taken = [c for c in columns if c.chosen or dimension(c.name) or c.name == "molecule"]
    listed = [c.name if c.name == c.header else f"{c.name} from {c.origin!r}" for c in taken]
    notes = [f"Took {', '.join(listed)}."] if taken else []
    if physical := [f"{c.name} ({c.unit})" for c in taken if c.conversion.physical and c.unit]:
        notes.append(f"Converted to ångström and kelvin: {', '.join(physical)}.")
    notes += [
        f"Halved {c.origin!r}, taking its coverage factor as 2." for c in taken if c.is_expanded
    ]
    notes += [
        f"Added 101.325 kPa to the gauge pressure {c.origin!r}."
        for c in taken
        if c.conversion.offset and dimension(c.name) == "pressure"
    ]
    names = {column.name for column in columns}
    usual = [c.header for c in columns if rows.literal and _usual_name(c) not in {None, *names}]
    if usual:
        notes.append(
            f"Left {', '.join(map(repr, usual))} as written, since the file is from write_data; "
            "--column gives a column another meaning."
        )
    return notes


def _usual_name(column: Column) -> str | None:
    if column.chosen or dimension(column.name):
        return None
    stems = filter(None, map(canonical, error_stems(column.label)))
    return canonical(column.label) or next((f"{stem}_err" for stem in stems), None)
