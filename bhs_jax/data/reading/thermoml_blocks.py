"""One block of a ThermoML file, as columns in ångström and kelvin.

Source: Frenkel et al., Pure Appl. Chem. 78, 541 (2006).
"""

import math
import re
import statistics
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from bhs_jax import units
from bhs_jax.data.compositions import Basis, mole_fractions_of, scaled_error
from bhs_jax.data.quantities import dimension
from bhs_jax.data.reading.header_units import conversion
from bhs_jax.data.reading.xml_tree import LINE
from bhs_jax.data.table import Compound
from bhs_jax.molecules.elements import molar_mass

AIR = "Air at 1 atmosphere"
_FRACTIONS = {"Mole fraction": Basis.MOLES, "Mass fraction": Basis.MASS, "Molality": Basis.MOLALITY}
_PHASES = {  # and the name of each one's mole fractions
    **dict.fromkeys(("Liquid", "Metastable liquid", "Solution"), "x"),
    **{"Fluid (supercritical or subcritical phases)": "x", "Gas": "y", AIR: ""},
    **{"Liquid mixture 1": "xa", "Liquid mixture 2": "xb"},
}
_PHASE_TAGS = ("ePropPhase", "eVarPhase", "eConstraintPhase")
_VOLUMES = {"Specific volume": "mass_density", "Molar volume": "density"}
_COLUMNS = {
    **dict.fromkeys(("Temperature", "Boiling temperature at pressure P"), "temperature"),
    **dict.fromkeys(("Normal boiling temperature", "Azeotropic temperature"), "temperature"),
    "Liquid-liquid equilibrium temperature": "temperature",
    **dict.fromkeys(("Pressure", "Vapor or sublimation pressure"), "pressure"),
    "Azeotropic pressure": "pressure",
    "Azeotropic composition: mole fraction": "azeotrope_x",
    "Mass density": "mass_density",
    "Amount density": "density",
    **_VOLUMES,
    "Compressibility factor": "Z",
    "2nd virial coefficient": "B2",
    "Molar enthalpy of vaporization or sublimation": "heat_of_vaporization",
    "Molar heat capacity at constant pressure": "cp",
    "Molar heat capacity at constant volume": "cv",
    "Speed of sound": "speed_of_sound",
    "Viscosity": "viscosity",
    "Thermal conductivity": "thermal_conductivity",
    "Surface tension liquid-gas": "surface_tension",
    "Activity coefficient": "gamma",
    "Henry's Law constant (mole fraction scale)": "henry",
}
_USUAL_COVERAGE, _USUAL_CONFIDENCE = 2.0, 95.0


class Unusable(Exception):
    """Why a sound block gives no table."""


class Block(NamedTuple):
    compounds: tuple[Compound, ...]
    phases: frozenset[str]
    titles: tuple[str, ...]  # of its properties, as the file has them
    columns: dict[str, np.ndarray]
    measured: tuple[str, ...]  # the columns that are its properties
    lines: np.ndarray
    refusal: str = ""


class _Field(NamedTuple):
    """A property, a variable or a constraint."""

    title: str
    element: Element
    values: np.ndarray
    errors: np.ndarray


def text_of(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def compound_key(element: Element) -> str:
    numbers = (text_of(element, f".//{tag}") for tag in ("nCompIndex", "nOrgNum", "nCASRNum"))
    return next(filter(None, numbers), "")


def read_compound(element: Element) -> Compound:
    tags = ("sCommonName", "sIUPACName", "sCASName", "sFormulaMolec")
    names = [text_of(own, ".") for tag in tags for own in element.findall(tag)]
    cas = re.sub(r"^(\d+)(\d\d)(\d)$", r"\1-\2-\3", text_of(element, "RegNum/nCASRNum"))
    formula = text_of(element, "sFormulaMolec")
    known = [text_of(element, "sStandardInChI"), cas, *(name for name in names if name != formula)]
    name = next(filter(None, names), f"compound {compound_key(element)}")
    return Compound(name, tuple(filter(None, known)), molar_mass(formula))


def read_block(block: Element, compounds: Mapping[str, Compound]) -> Block:
    listed = [compound_key(own) for own in block.findall("Component")]
    if not listed or not compounds.keys() >= {*listed}:
        raise ValueError(f"line {block.get(LINE)}: this ThermoML block names no known Compound")
    keys, rows = [key for key in compounds if key in listed], block.findall("NumValues")
    properties = [_field(own, rows, "Prop", ".//ePropName") for own in block.findall("Property")]
    conditions = [
        _field(own, rows, "Var", ".//VariableType/*") for own in block.findall("Variable")
    ]
    for own in block.findall("Constraint"):
        values = np.full(len(rows), _number(own, "nConstraintValue"))
        conditions.append(_Field(text_of(own, ".//ConstraintType/*"), own, values, np.nan * values))
    phases = {text_of(own, ".") for tag in ("ePhase", *_PHASE_TAGS) for own in block.iter(tag)}
    lines = np.array([int(row.attrib[LINE]) for row in rows], int)
    titles = tuple(own.title for own in properties)
    if "Liquid" in phases and any(re.match("Vapor or|Boiling|Normal boil", t) for t in titles):
        phases.add("Gas")
    read = Block(tuple(map(compounds.__getitem__, keys)), frozenset(phases), titles, {}, (), lines)
    try:
        with np.errstate(all="ignore"):  # what is no number is refused where it is used
            return _with_columns(read, properties, conditions, keys)
    except Unusable as cause:
        return read._replace(refusal=str(cause))


def _number(element: Element, path: str) -> float:
    text = text_of(element, path)
    try:
        return float(text or "nan")
    except ValueError:
        line = element.get(LINE)
        raise ValueError(f"line {line}: {path} holds {text[:40]!r}, which is no number") from None


def _field(element: Element, rows: list[Element], short: str, title: str) -> _Field:
    cell, label = "PropertyValue" if short == "Prop" else "VariableValue", f"n{short}Number"
    values, errors = np.full((2, len(rows)), np.nan)
    for k, row in enumerate(rows):
        for own in row.findall(cell):
            if text_of(own, label) == text_of(element, label):
                values[k], errors[k] = _number(own, f"n{short}Value"), _error(own, element, short)
    return _Field(text_of(element, title), element, values, np.where(errors > 0, errors, np.nan))


def _error(cell: Element, field: Element, short: str) -> float:
    """The standard uncertainty; the combined one if there is one."""
    for tag, n in (("CombinedUncertainty", "nComb"), (f"{short}Uncertainty", "n")):
        for own in cell.findall(tag):
            if (standard := _number(own, f"{n}StdUncertValue")) > 0:
                return standard
            if (expanded := _number(own, f"{n}ExpandUncertValue")) > 0:
                label = f"{n}UncertAssessNum"
                heads = (h for h in field.findall(tag) if text_of(h, label) == text_of(own, label))
                return expanded / _coverage(next(heads, own), n)
    return math.nan


def _coverage(head: Element, n: str) -> float:
    factor, level = (_number(head, n + tag) for tag in ("CoverageFactor", "UncertLevOfConfid"))
    if factor > 0:
        return factor
    if level == _USUAL_CONFIDENCE or not 1 < level < 100:
        return _USUAL_COVERAGE
    return statistics.NormalDist().inv_cdf((1 + level / 100) / 2)


def _with_columns(
    block: Block, properties: list[_Field], conditions: list[_Field], keys: list[str]
) -> Block:
    if other := sorted(block.phases - _PHASES.keys()):
        raise Unusable(f"it is of the phase {other[0]!r}, not of a liquid or a gas")
    if not (properties and len(block.lines)):
        raise Unusable("it has no values")
    for own in properties:
        if not (form := text_of(own.element, "ePresentation") or "Direct").startswith("Direct"):
            raise Unusable(f"it gives {form!r}, not the values")
    columns: dict[str, np.ndarray] = {}
    measured, shares = [], {}  # type: ignore[var-annotated]
    for field in (*properties, *conditions):
        title, _, unit = (
            field.title.rpartition(", ") if ", " in field.title else (field.title, "", "")
        )
        if title in _FRACTIONS or _COLUMNS.get(title) in ("gamma", "henry", "azeotrope_x"):
            if (key := compound_key(field.element)) not in keys:
                raise Unusable(f"its {title!r} is of no component")
            place = keys.index(key)
        if title in _FRACTIONS:
            stem = _phase_of(field, block.phases)
            shares.setdefault(stem, []).append((_FRACTIONS[title], place, field))
            name = f"{stem}_{place + 1 if len(keys) > 2 else 1}"
        elif name := _COLUMNS.get(title, ""):
            name += f"_{place + 1}" if name in ("gamma", "henry") else ""
            values, errors = _converted(field, title, unit, name)
            if name == "azeotrope_x" and place:
                values = 1 - values
            name = _of_phase(name, field, block.phases, len(keys))
            if name in columns:
                raise Unusable(f"it has the {name} twice")
            columns |= {name: values, f"{name}_err": errors}
        else:
            raise Unusable(f"bhs does not compute or take {field.title!r}")
        measured += [name] * any(field is own for own in properties)
    masses = [own.molar_mass for own in block.compounds]
    for name, given in shares.items() if len(keys) > 1 else ():
        columns |= _fractions(name, given, None if None in masses else masses, len(keys))
    if AIR in block.phases or "Normal boiling temperature, K" in block.titles:
        columns.setdefault("pressure", np.full(len(block.lines), units.atmosphere))
    return block._replace(columns=columns, measured=tuple(dict.fromkeys(measured)))


def _own_phase(field: _Field) -> str:
    return next(filter(None, (text_of(field.element, f".//{tag}") for tag in _PHASE_TAGS)), "")


def _phase_of(field: _Field, phases: frozenset[str]) -> str:
    """The stem of its mole fractions' columns. Those of a lone phase are x."""
    if len(phases - {AIR}) == 1:
        return "x"
    if not (stem := _PHASES.get(_own_phase(field))):
        raise Unusable(f"it does not say which phase has its {field.title!r}")
    return stem


def _of_phase(name: str, field: _Field, phases: frozenset[str], count: int) -> str:
    """Of two phases that coexist, a column is of the liquid unless its name says otherwise."""
    if len(phases - {AIR}) == 1 or name in ("temperature", "pressure", "heat_of_vaporization"):
        return name
    in_gas = _own_phase(field) == "Gas"
    if name.endswith("density") and count == 1:
        return f"{'vapor' if in_gas else 'liquid'}_{name}"
    if name.startswith(("henry", "azeotrope", "surface")) or _PHASES.get(_own_phase(field)) == "x":
        return name
    raise Unusable(
        f"bhs does not take the {name} of the phase {_own_phase(field)!r} beside another"
    )


def _converted(field: _Field, title: str, unit: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    values, errors = field.values, field.errors
    if title in _VOLUMES:
        values, errors, unit = 1 / values, errors / values**2, "/".join(unit.split("/")[::-1])
    if not (found := conversion(unit, dimension(name) or "")):
        raise Unusable(f"the unit of {field.title!r} is not known")
    return values * found.factor, errors * found.factor


def _fractions(
    name: str, given: list[tuple[Basis, int, _Field]], masses: list | None, count: int
) -> dict[str, np.ndarray]:
    bases, values = {own[0] for own in given}, {k: field.values for _, k, field in given}
    solvents = (len(field.element.findall("Solvent/*")) for *_, field in given)
    if len(bases) > 1 or (Basis.MOLALITY in bases and max(solvents) > 1):
        raise Unusable("it gives a composition in two ways, or in a mixed solvent")
    basis, fractions = bases.pop(), values
    if count == 2 or basis is not Basis.MOLES:  # other blocks may have the rest of a ternary's
        try:
            fractions = mole_fractions_of(values, basis, count, masses, "")
        except ValueError:
            raise Unusable("its composition is incomplete, or by mass without a formula") from None
    places = [0] if count == 2 else sorted({*values, *list(fractions)[: count - 1]})
    columns = {f"{name}_{k + 1}": fractions[k] for k in places}
    for _, k, field in given:
        error = scaled_error(field.errors, field.values, fractions[k], basis)
        columns[f"{name}_{1 if count == 2 else k + 1}_err"] = error
    return columns
