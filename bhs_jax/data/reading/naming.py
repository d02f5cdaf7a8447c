"""Deciding what each column of a file is, and in which unit."""

import dataclasses
import numbers
import re
from collections.abc import Mapping

from bhs_jax._base import messages
from bhs_jax.data.compositions import Basis
from bhs_jax.data.quantities import FRACTIONS, dimension, meaning, number
from bhs_jax.data.reading import header_names as names
from bhs_jax.data.reading.header_fractions import read_fraction, scale_of
from bhs_jax.data.reading.header_units import (
    EXAMPLES,
    Conversion,
    as_gauge,
    conversion,
    is_time_unit,
)
from bhs_jax.data.reading.rows import Rows

ColumnChoices = Mapping[str, str | int]

_REMARKS = re.compile(r"mc|md|npt|nvt|sim\w*\.?|exp\w*\.?", re.I)
_ONLY_WITH_TEMPERATURE = re.compile(r"(vapor|liquid|bubble|dew|y|xa|xb)_\w+|heat_of_vaporization")
_NEEDS_UNIT = ("pressure", "density", "energy", "virial")
_TRANSPORT = {
    "viscosity": ("eta", "mu"),
    "thermal_conductivity": ("λ", "lambda", "k", "κ", "conductivity"),
}


@dataclasses.dataclass
class Column:
    position: int  # from 1
    header: str
    label: str
    unit: str | None
    name: str = ""
    chosen: bool = False
    error_of: "Column | None" = None
    conversion: Conversion = dataclasses.field(default_factory=Conversion)

    @property
    def origin(self) -> str:
        return self.header or f"column {self.position}"

    @property
    def lacks_unit(self) -> bool:
        bare = self.unit is None and not self.error_of and self.conversion == Conversion()
        return bare and meaning(self.name).dimension in _NEEDS_UNIT

    @property
    def is_expanded(self) -> bool:
        """Whether this is an uncertainty that covers two standard errors."""
        return self.error_of is not None and self.header.lower().startswith("expanded")

    @property
    def in_percent(self) -> bool:
        """Whether this is an error given as a percentage of its value."""
        return self.error_of is not None and self.unit == "%" != self.error_of.unit


def name_columns(rows: Rows, choices: ColumnChoices | None, units: dict[str, str]) -> list[Column]:
    """A uniquely named Column for each header. `units` serve those whose header gives none."""
    if not any(rows.headers) and not choices:
        raise ValueError(
            f"{rows.source}, {rows.line_word} {rows.lines[0]}: there is no header above these "
            f"{len(rows.headers)} columns; name them by position, as in --column eta=1 "
            "--column Z=2"
        )
    place, literal = rows.header_place, rows.literal
    columns = [Column(k, h, *names.label_and_unit(h[:200])) for k, h in enumerate(rows.headers, 1)]
    _apply_choices(columns, choices or {}, place)
    if literal:
        for column in columns:
            if not column.chosen and not any(c.name == column.header for c in columns):
                name, _, unit = column.header.removesuffix("]").partition(" [")
                labelled = rows.labelled and unit and dimension(name)
                column.name, column.unit = (name, unit) if labelled else (column.header, None)
    else:
        _recognize(columns, place)
    _link_errors(columns, place, guess=not literal)
    _name_the_rest(columns)
    for column in sorted(columns, key=lambda column: column.error_of is not None):
        _find_conversion(column, units, place)
        if column.is_expanded:
            column.conversion = column.conversion._replace(factor=column.conversion.factor / 2)
    if not literal:
        _refuse_mixed_units(columns, place)
    return columns


def _apply_choices(columns: list[Column], choices: ColumnChoices, place: str) -> None:
    if not isinstance(choices, Mapping):
        raise ValueError(f"columns must map names to headers or positions, not be {choices!r}")
    for wanted, choice in choices.items():
        column = _find(columns, choice, place)
        label, unit = names.label_and_unit(str(wanted).strip())
        stem = label.removesuffix("_err")
        known = names.canonical(stem) or (dimension(stem) and stem)
        if known and not _needs_a_model(str(wanted).strip(), unit):
            name, column.unit = known + label[len(stem) :], unit or column.unit
            if names.is_over_kt(stem):
                column.label = stem
            if unit is None and dimension(name) in ("number", "potential"):
                is_unit = conversion(column.unit or "", dimension(name) or "")
                column.unit = column.unit if is_unit else None
        else:
            name = str(wanted).strip()
        if column.chosen:
            raise ValueError(
                f"{place}: {column.origin!r} is taken as both {column.name} and {name}"
            )
        if any(other.name == name for other in columns):
            raise ValueError(f"{place}: two columns are chosen as {name}")
        column.name, column.chosen = name, True


def _find(columns: list[Column], choice: str | int, place: str) -> Column:
    text = str(choice).strip()
    found = []
    if not isinstance(choice, numbers.Integral):
        found = (
            [c for c in columns if c.origin == text]
            or [c for c in columns if c.label == text]
            or [c for c in columns if names.key(text) in map(names.key, (c.origin, c.label))]
        )
    if len(found) > 1:
        positions = " and ".join(str(column.position) for column in found)
        raise ValueError(f"{place}: columns {positions} are all {text!r}; give a position instead")
    if found:
        return found[0]
    if not re.fullmatch(r"-?\d+", text):
        hint = messages.suggestion(text, [column.origin for column in columns])
        raise ValueError(f"{place}: there is no column {text!r}; {hint}")
    if not 1 <= int(text) <= len(columns):
        raise ValueError(f"{place}: there is no column {text}; positions are 1 to {len(columns)}")
    return columns[int(text) - 1]


def _recognize(columns: list[Column], place: str) -> None:
    claims: dict[str, list[Column]] = {}
    for column in columns:
        if not column.chosen and (name := _usual_meaning(column, columns, place)):
            claims.setdefault(name, []).append(column)
    for name, rivals in claims.items():
        if any(column.name == name for column in columns):
            continue
        exact = [column for column in rivals if column.header == name]
        by_number = [column for column in rivals if names.key(column.label) != "massdensity"]
        rivals = exact or [c for c in by_number if _unit_fits(c, name)] or by_number or rivals
        if len(rivals) > 1:
            listed = " and ".join(f"{c.header!r} (column {c.position})" for c in rivals)
            raise ValueError(
                f"{place}: {listed} could each be {name}; say which, as in "
                f"--column {name}={rivals[0].position}"
            )
        rivals[0].name = name
    found = {column.name: column for column in columns}
    coexisting = {"liquid_density", "vapor_density", "pressure"} <= found.keys()
    if coexisting and "vapor_pressure" not in found and not found["pressure"].chosen:
        found["pressure"].name = "vapor_pressure"


def _unit_fits(column: Column, name: str) -> bool:
    """False for the likes of `T/Tc` and `Z (theory)`."""
    unit = column.unit or ""
    return bool(_REMARKS.fullmatch(unit) or conversion(unit, dimension(name) or "number"))


def _needs_a_model(header: str, unit: str | None) -> bool:
    """Whether it is a composition that only a model can turn into a numbered mole fraction."""
    if not (fraction := read_fraction(header)):
        return False
    is_named = unit and fraction.substance and not _REMARKS.fullmatch(unit)
    return fraction.basis is not Basis.MOLES or bool(is_named)


def _usual_meaning(column: Column, columns: list[Column], place: str) -> str | None:
    """The canonical name, minding the single letters whose case changes their meaning."""
    labels, unit = [other.label for other in columns], column.unit or ""
    if _needs_a_model(column.header, unit):
        return None
    for name, letters in _TRANSPORT.items():
        found = conversion(unit, dimension(name) or "")
        if names.key(column.label) in letters and found and found.physical:
            return name
        if names.canonical(column.label) == name and not found:
            return None  # such as a kinematic one
    is_coordinate = {"x", "y"} <= set(labels) or not _unit_fits(column, "Z")
    if column.label == "z" and ("Z" in labels or is_coordinate):
        return None
    if column.label == "M" and (column.unit or "m" in labels):
        return "molar_mass" if conversion(column.unit or "?", "molar mass") else None
    if column.label in ("t", "T") and is_time_unit(column.unit or ""):
        return None
    if column.label == "t" and not column.unit:
        meanings = [c.name or names.canonical(c.label) or "" for c in columns if c is not column]
        if "temperature" in meanings:
            return None
        if not any(map(_ONLY_WITH_TEMPERATURE.fullmatch, meanings)):
            raise ValueError(
                f"{place}: 't' may be temperature or time; say which, with "
                "--column temperature=t or --column time=t"
            )
    return names.canonical(column.label)


def _link_errors(columns: list[Column], place: str, guess: bool) -> None:
    """Tie each error to the column that it was written for, whatever that is now called."""
    for column in columns:
        if column.name.endswith("_err"):
            column.error_of = next((c for c in columns if f"{c.name}_err" == column.name), None)
            displaced = column.error_of and column.error_of.chosen and not column.chosen
            if displaced:
                column.name, column.error_of = "", None
    for column in columns:
        if column.name or not (guess or column.header.endswith("_err")):
            continue
        value = _value_column(column, columns)
        if value is None or any(c.error_of is value and c.chosen for c in columns):
            continue
        rival = next((c for c in columns if c.error_of is value), None)
        if rival and value.name and f"{value.name}_err" not in (rival.header, column.header):
            raise ValueError(
                f"{place}: {rival.header!r} and {column.header!r} could each be the error of "
                f"{value.name}; say which, as in --column {value.name}_err={rival.position}"
            )
        if rival and column.header == f"{value.name}_err":
            rival.error_of, rival = None, None
        if rival is None:
            column.error_of = value


def _value_column(error: Column, columns: list[Column]) -> Column | None:
    others = [c for c in columns if c is not error and c.error_of is None]
    for stem in names.error_stems(error.header) + names.error_stems(error.label):
        if not stem:
            before = [c for c in others if c.position == error.position - 1]
            return before[0] if before else None
        if error.label in ("dt", "Dt"):  # a time step
            return None
        usual = names.canonical(stem)
        found = (
            [c for c in others if stem in (c.header, c.label)]
            or [c for c in others if names.key(stem) == names.key(c.label)]
            or [c for c in others if c.name == usual]
            or [c for c in others if c.position == error.position - 1 and f"_{usual}" in c.name]
        )
        if found:
            if stem in names.error_stems(error.header):
                error.unit = None  # what looked like a unit belongs to the stem
            return found[0]
    return None


def _name_the_rest(columns: list[Column]) -> None:
    taken = {column.name for column in columns}
    for column in sorted(columns, key=lambda column: column.error_of is not None):
        if column.name:
            continue
        name = column.header or f"column_{column.position}"
        value = column.error_of
        is_bare = "" in names.error_stems(column.label)
        if value and (is_bare or value.name != value.header or dimension(value.name)):
            name = f"{value.name}_err"
        elif name in taken and dimension(name):
            name = f"{name}_original"
        column.name = name if name not in taken else f"{name}_column_{column.position}"
        taken.add(column.name)


def _find_conversion(column: Column, default_units: Mapping[str, str], place: str) -> None:
    quantity = dimension(column.name)
    if quantity is None:
        return
    unit = column.unit
    if unit and (_REMARKS.fullmatch(unit) or names.canonical(unit) == column.name):
        unit = column.unit = None
    if column.error_of and (unit is None or column.in_percent):
        column.conversion = column.error_of.conversion._replace(offset=0.0)
        return
    if unit is None and names.is_over_kt(column.label):
        column.conversion = Conversion(thermal_power=1)
        return
    unit = column.unit = default_units.get(quantity) if unit is None else unit
    if unit is None:
        return
    order = number(column.name.removesuffix("_err")) if quantity == "virial" else 2
    found = conversion(unit, quantity, order)
    if (
        quantity == "number"
        and (scale := scale_of(unit))
        and meaning(column.name.removesuffix("_err")).name in FRACTIONS
    ):
        found = Conversion(scale.factor) if scale.basis in (None, Basis.MOLES) else None
    if found and found.physical and names.is_gauge(column.label):
        found = as_gauge(found)
    if found is None:
        raise ValueError(
            f"{place}: {column.origin!r} is taken as {column.name}, but {unit!r} is not a known "
            f"unit of it (known: {EXAMPLES[quantity]}). Give the unit, as in --column "
            f'"{column.name} [{_example(quantity)}]={column.position}", or set the column aside '
            f"with --column other={column.position}"
        )
    column.conversion = found._replace(offset=0.0) if column.name.endswith("_err") else found


def _refuse_mixed_units(columns: list[Column], place: str) -> None:
    """Beside `T/K`, a bare `p` is surely not in K/Å³, which is what it would be taken for."""
    physical = [c for c in columns if c.conversion.physical and c.name != "molar_mass"]
    for column in columns if physical else ():
        if column.lacks_unit and (quantity := dimension(column.name)):
            raise ValueError(
                f"{place}: {physical[0].origin!r} has a unit and {column.origin!r} has none. Add "
                f'it to the header, or give it: --column "{column.name} [{_example(quantity)}]='
                f'{column.position}" (known: {EXAMPLES[quantity]})'
            )


def _example(quantity: str) -> str:
    return "-" if quantity == "number" else EXAMPLES[quantity].partition(",")[0]
