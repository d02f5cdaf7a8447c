"""The data sets of a ThermoML file: its blocks joined, listed and chosen."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from bhs_jax import units
from bhs_jax._base import FilePath, checks
from bhs_jax._base import text as _text
from bhs_jax.data.quantities import FRACTIONS, columns_of, meaning
from bhs_jax.data.reading import xml_tree
from bhs_jax.data.reading.thermoml_blocks import (
    AIR,
    Block,
    compound_key,
    read_block,
    read_compound,
    text_of,
)
from bhs_jax.data.shown_units import Unit
from bhs_jax.data.table import Compound, Table
from bhs_jax.molecules.spelling import bare

_KEY_DIGITS, _MOST_LISTED = 9, 12
_UNITS = {
    "pressure": Unit("kPa", units.kilopascal),
    "viscosity": Unit("Pa s", units.pascal_second),
    "tension": Unit("N/m", 1e3 * units.millinewton_per_meter),
}


class DataSet(NamedTuple):
    number: int
    compounds: tuple[Compound, ...]
    properties: tuple[str, ...]  # the measured columns or, without a table, the file's words
    n_rows: int
    table: Table | None
    refusal: str = ""

    def __str__(self) -> str:
        compounds = " + ".join(own.name for own in self.compounds)
        return f"{self.number}: {', '.join(self.properties)} of {compounds}, {self.n_rows} rows"

    def has(self, wanted: str) -> bool:
        known = (bare(text) for own in self.compounds for text in own.identifiers)
        return bare(wanted) in known


def list_thermoml(path: FilePath) -> Table:
    """A row for each data set of a ThermoML file, which `read_data` reads.

    The columns are its number `data_set`, its `compounds`, `properties` and count of `rows`, and
    `refusal`: empty, or why it cannot be read.
    """
    sets = read_sets(_text.read_bytes(path, xml_tree.SIZE_LIMIT), str(path))
    columns = {
        "data_set": [own.number for own in sets],
        "compounds": [" + ".join(each.name for each in own.compounds) for own in sets],
        "properties": [", ".join(own.properties) for own in sets],
        "rows": [own.n_rows for own in sets],
        "refusal": [own.refusal for own in sets],
    }
    return Table(columns, source=str(path))


def read_sets(content: bytes, name: str, encoding: str | None = None) -> list[DataSet]:
    """Those of a file, numbered in its order."""
    root = xml_tree.parse(_text.decode(content, name, encoding), name)
    compounds = {compound_key(own): read_compound(own) for own in root.findall("Compound")}
    try:
        blocks = [read_block(own, compounds) for own in root.findall("PureOrMixtureData")]
    except ValueError as error:
        raise ValueError(f"{name}, {error}") from None
    if root.tag != "DataReport" or not blocks:
        raise ValueError(f"{name} is XML, but not ThermoML with a block of PureOrMixtureData")
    alike: dict[Any, list[Block]] = {}
    for number, block in enumerate(blocks):
        alike.setdefault(number if block.refusal else _kind(block), []).append(block)
    parts = (part for same in alike.values() for part in _joined(same))
    about = {"citation": _citation(root), "_sha256": hashlib.sha256(content).hexdigest()}
    return [_data_set(number, part, name, about) for number, part in enumerate(parts, 1)]


def choose(
    sets: list[DataSet],
    name: str,
    numbers: Sequence[int] = (),
    compounds: Sequence[str] = (),
    properties: Sequence[str] = (),
    only_one: bool = False,
) -> list[Table]:
    """The tables that meet these wishes. They must all be of the same compounds."""
    chosen = [sets[checks.whole_number("data_set", k, 1, len(sets)) - 1] for k in numbers] or sets
    if compounds:
        chosen = [
            s for s in chosen if len(s.compounds) == len(compounds) and all(map(s.has, compounds))
        ]
    if properties:
        wanted = set(map(bare, properties))
        chosen = [s for s in chosen if wanted & {*map(bare, _spellings(s.properties))}]
    usable = [own for own in chosen if own.table is not None]
    if chosen and (not usable or (numbers and len(usable) < len(chosen))):
        refused = next(own for own in chosen if own.refusal)
        raise ValueError(f"{name}: data set {refused} cannot be read: {refused.refusal}")
    if not usable or len({own.compounds for own in usable}) > 1 or (only_one and len(usable) > 1):
        shown = usable or [own for own in sets if own.table is not None] or sets
        listed = "; ".join(
            [*map(str, shown[:_MOST_LISTED]), *["..."] * (len(shown) > _MOST_LISTED)]
        )
        raise ValueError(
            f"{name} is ThermoML, and has {len(usable) or 'no'} such data sets; choose with "
            f"--data-set, --compounds or --property among ({listed}). `bhs data` lists them"
        )
    return [own.table for own in usable if own.table is not None]


def _spellings(properties: Sequence[str]) -> Iterator[str]:
    """So that `density` finds mass_density, and `y` finds y_1."""
    for name in properties:
        yield from (name, name.partition(",")[0], meaning(name).name, name.rpartition("_")[2])


def _citation(root: Element) -> str:
    authors = ", ".join(
        text_of(own, ".").partition("[")[0] for own in root.findall("Citation/sAuthor")
    )
    tags = ("sPubName", "sVol", "sPage", "yrPubYr", "sDOI")
    return ", ".join(filter(None, [authors, *(text_of(root, f"Citation/{tag}") for tag in tags)]))


def _is_of_equilibrium(column: str) -> bool:
    return meaning(column).name in ("temperature", "pressure", "azeotrope_x", *FRACTIONS)


def _conditions(block: Block) -> list[str]:
    names = (name for name in block.columns if not name.endswith("_err"))
    return sorted(name for name in names if name not in block.measured)


def _kind(block: Block) -> Any:
    """Blocks of one kind make one data set: p(x) with y(x), or several isotherms."""
    joins = all(map(_is_of_equilibrium, block.measured)) and len(block.phases - {AIR}) > 1
    return block.compounds, block.phases, *_conditions(block), joins or block.measured


def _joined(blocks: list[Block]) -> Iterator[Block]:
    """Rows of equal conditions are one; repeated ones pair off in order."""
    if blocks[0].refusal:
        yield blocks[0]
        return
    conditions, rows, lines = _conditions(blocks[0]), {}, {}  # type: ignore[var-annotated]
    seen = Counter[Any]()
    for block in blocks:
        for k, line in enumerate(block.lines):
            cells = {name: v[k] for name, v in block.columns.items() if not np.isnan(v[k])}
            if not cells.keys() & {*block.measured}:
                continue  # a mere limit
            key = tuple(f"{block.columns[name][k]:.{_KEY_DIGITS}g}" for name in conditions)
            seen[key, block.measured] += 1
            rows.setdefault(place := (key, seen[key, block.measured]), {}).update(cells)
            lines.setdefault(place, line)
    # A row without its temperature or its liquid needs another calculation.
    parts: dict[Any, list[Any]] = {}
    for place, row in rows.items():
        parts.setdefault(("temperature" in row, bool(columns_of("x", row))), []).append(place)
    measured = tuple(dict.fromkeys(name for block in blocks for name in block.measured))
    for places in parts.values():
        names = dict.fromkeys(name for place in places for name in rows[place])
        columns = {name: np.array([rows[p].get(name, np.nan) for p in places]) for name in names}
        own = np.array([lines[place] for place in places])
        yield blocks[0]._replace(columns=columns, measured=measured, lines=own)
    if not parts:
        yield blocks[0]._replace(refusal="it has no values")


def _data_set(number: int, block: Block, name: str, about: dict[str, Any]) -> DataSet:
    refused = DataSet(number, block.compounds, block.titles, len(block.lines), None, block.refusal)
    if block.refusal:
        return refused
    columns: dict[str, Any] = dict(block.columns)
    shown = dict(_UNITS)
    (mass, *others), phases = (own.molar_mass for own in block.compounds), block.phases - {AIR}
    renamed = {}
    if not others:
        for old in (column for column in block.columns if "mass_density" in column):
            if not mass:
                return refused._replace(refusal="its compound has no formula, and so no molar mass")
            columns[old] = columns[old] / mass
            renamed[old.removesuffix("_err")] = old.removesuffix("_err").replace("mass_", "")
            shown["density"] = Unit("kg/m^3", units.kilogram_per_cubic_meter / mass)
    measured = [column for column in block.measured if not _is_of_equilibrium(column)]
    if len(phases) == 1 and measured and "pressure" in block.measured:
        measured.append("pressure")
    if not measured:
        measured = _of_equilibrium(columns, phases, bool(others))
        if measured and measured[0] != "pressure":
            renamed["pressure"] = next((n for n in measured if "pressure" in n), "pressure")
    if not measured:
        return refused._replace(refusal="bhs does not compute its property")
    stems = {column: column.removesuffix("_err") for column in columns}
    columns = {renamed.get(s, s) + c[len(s) :]: columns[c] for c, s in stems.items()}
    columns = dict(
        sorted(columns.items(), key=lambda item: item[0].removesuffix("_err") != "temperature")
    )
    if others:
        columns |= {f"component{k}": own.name for k, own in enumerate(block.compounds, 1)}
    names = tuple(renamed.get(column, column) for column in measured)
    found = refused._replace(properties=names)
    notes = [f"Took data set {found}."]
    table = Table(
        columns,
        source=f"{name} #{number}",
        notes=notes,
        _lines=block.lines,
        _physical=True,
        **about,
    )
    phase = "vapor" if phases == {"Gas"} else "liquid" if "Liquid" in phases else "stable"
    known = {"_units": shown, "_measured": names, "_compounds": block.compounds, "_phase": phase}
    return found._replace(table=table._with(table, **known))


def _of_equilibrium(columns: dict[str, Any], phases: frozenset[str], mixed: bool) -> list[str]:
    """What a model would compute, whichever of T, P and the compositions was measured."""
    at_pressure = "pressure" in columns
    if "azeotrope_x" in columns:
        return ["azeotrope_x", *["azeotrope_pressure"] * at_pressure]
    if liquids := [*columns_of("xa", columns), *columns_of("xb", columns)]:
        return liquids
    if len(phases) == 1:
        return ["pressure"] * (at_pressure and any("density" in name for name in columns))
    if "Gas" not in phases or any("mixture" in phase for phase in phases):
        return []
    if not mixed:
        return ["vapor_pressure"] * at_pressure
    if columns_of("x", columns):
        return [*["bubble_pressure"] * at_pressure, *columns_of("y", columns)]
    return ["dew_pressure"] * (at_pressure and bool(columns_of("y", columns)))
