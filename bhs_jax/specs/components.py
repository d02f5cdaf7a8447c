"""Matching columns such as x_ethanol or w1 to the components of a model, as mole fractions."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import messages
from bhs_jax.data.columns import varies
from bhs_jax.data.compositions import Basis, mole_fractions_of, scaled_error
from bhs_jax.data.quantities import FRACTIONS, columns_of, meaning, number
from bhs_jax.data.reading.header_fractions import Fraction, of_substance, read_fraction
from bhs_jax.data.reading.header_names import error_stems, label_and_unit
from bhs_jax.data.table import Compound, Table
from bhs_jax.fluids.catalog import fluids_called
from bhs_jax.fluids.mixing import fluid_of
from bhs_jax.molecules.spelling import bare

_SAME_MASS = 2e-3  # some files have that of the commonest isotopes
_OF_ONE_COMPONENT = ("gamma", "gamma_inf", "henry")


def named_fractions(table: Table) -> dict[str, Fraction]:
    """The columns of compositions that only a model can turn into x_1, y_2 and so on."""
    found = {}
    for column in (name for name in table if not name.endswith("_err")):
        if meaning(column).dimension and meaning(column).name in (*FRACTIONS, *_OF_ONE_COMPONENT):
            kind, label = meaning(column).name, f"component{number(column)}"
            if label in table or (kind in FRACTIONS and f"{kind}_1" not in table):
                name = _only(table, label) if label in table else ""
                found[column] = Fraction(kind, number(column), name, Basis.MOLES, 1.0)
        elif table[column].dtype.kind in "if" and (own := _fraction(column)):
            if own.number and not own.substance and (label := f"component{own.number}") in table:
                own = own._replace(substance=_only(table, label))
            is_packing = column == "y" and not table.keys().isdisjoint(("Z", "eta", "density"))
            if not (columns_of(own.kind, table) or is_packing):
                found[column] = own
    # Where a phase is given in two ways, mole fractions count; and a bare w may be a weight.
    in_moles = {own.kind for own in found.values() if own.basis is Basis.MOLES}
    return {
        column: own
        for column, own in found.items()
        if own.basis is Basis.MOLES or own.kind not in in_moles
    }


def _fraction(column: str) -> Fraction | None:
    own = of_substance(column)
    return read_fraction(column) or (own if own and fluids_called(own.substance) else None)


def _only(table: Table, label: str) -> str:
    if varies(table[label]):
        raise ValueError(
            f"{table.source} holds several mixtures; choose one, as in --where "
            f"\"{label} == '{table[label][0]}'\""
        )
    return str(table[label][0])


def fluid_name(compound: Compound) -> str | None:
    """That of the named fluid that a file's compound is."""
    for fluids in map(fluids_called, compound.identifiers):
        if len(fluids) == 1 and _is_alike(_molar_mass(fluids[0]), compound.molar_mass):
            return fluids[0].name
    return None


def with_usual_name(compound: Compound) -> Compound:
    names = filter(None, (*compound.identifiers, fluid_name(compound)))
    return compound._replace(identifiers=tuple(names))


def usual_name(name: str) -> str:
    fluids = fluids_called(name.strip())
    return fluids[0].name if len(fluids) == 1 else bare(name)


def by_component(table: Table, count: int, masses: Any, names: Sequence[str] = ()) -> Table:
    """The table with such columns as mole fractions, named x_1, y_2 and so on.

    A model that has no `names` is known by its molar masses, and failing those by their order.
    """
    if table._compounds and len(table._compounds) != count:
        listed = " + ".join(own.name for own in table._compounds)
        raise ValueError(
            f"{table.source} is of {listed}, but the model has {count} component{'s' * (count > 1)}"
        )
    columns = named_fractions(table) if count > 1 else {}
    spellings: dict[str, str] = {}  # the first of each substance, such as ethanol beside EtOH
    for column, own in columns.items():
        if own.substance and not table._compounds:
            first = spellings.setdefault(usual_name(own.substance), own.substance)
            columns[column] = own._replace(substance=first)
    substances = [own.substance for own in columns.values() if own.substance]
    substances = list(dict.fromkeys([*(own.name for own in table._compounds), *substances]))
    index: Any = {each: _component(each, masses, names, table) for each in substances}
    if len(index) == count and len(free := set(range(count)) - {*index.values()}) == 1:
        index = {each: min(free) if place is None else place for each, place in index.items()}
    if table._compounds and "azeotrope_x" in table and index[substances[0]] == 1:
        kept = {**table, "azeotrope_x": 1 - table["azeotrope_x"]}
        return table._with(kept, _compounds=table._compounds[::-1])
    if not columns:
        return table
    if None in index.values() or len(set(index.values())) < len(index):
        index = _in_order(substances, columns, count, table.source)
    places = {}
    for column, own in columns.items():
        if not (own.substance or own.number or count == 2):
            raise ValueError(
                f"{table.source}: say which component {column!r} is of, as in {own.kind}_1"
            )
        places[column] = index.get(own.substance, (own.number or 1) - 1)
    kept = {name: v for name, v in table.items() if not re.fullmatch(r"component\d+", name)}
    made: dict[str, Any] = {}
    origins, renamed = dict(table._origins), {}
    for kind in {own.kind: None for own in columns.values()}:
        given = {places[name]: name for name, own in columns.items() if own.kind == kind}
        if len(given) < len(rivals := [n for n, own in columns.items() if own.kind == kind]):
            raise ValueError(
                f"{table.source}: two of {', '.join(map(repr, rivals))} are of one component"
            )
        made |= _of_kind(table, kind, given, columns, count, masses)
        for k, name in given.items():
            renamed[name] = f"{kind}_{k + 1}"
            origins[renamed[name]] = table._origins.get(name, name)
            del kept[name]
            kept.pop(_error_column(table, name), None)
    measured = tuple(renamed.get(name, name) for name in table._measured)
    return table._with(
        kept | made, _origins=origins, _sha256=table.sha256, _measured=measured, _compounds=()
    )


def _in_order(
    substances: list[str], columns: dict[str, Fraction], count: int, source: str
) -> dict[str, int]:
    if len(substances) > count:
        raise ValueError(f"{source} names {len(substances)} substances, too many")
    if all(meaning(column).dimension for column in columns):
        return {}
    if all(own.number for own in columns.values()):
        messages.warn(f"{source}: took {', '.join(map(repr, columns))} by their numbers alone")
        return {}
    listed = " and ".join(f"{name} as component {k}" for k, name in enumerate(substances, 1))
    messages.warn(f"{source}: took {listed}, since the model does not name its own")
    return {name: k for k, name in enumerate(substances)}


def _of_kind(
    table: Table,
    kind: str,
    given: dict[int, str],
    columns: dict[str, Fraction],
    count: int,
    masses: Any,
) -> dict[str, Any]:
    """The columns of one phase, from the one that is `given` for each component."""
    values = {k: table._floats(name) * columns[name].factor for k, name in given.items()}
    bases, what = (
        {columns[name].basis for name in given.values()},
        ", ".join(map(repr, given.values())),
    )
    if len(bases) > 1:
        raise ValueError(f"{table.source}: {what} are not all by mass or all by moles")
    basis, fractions = bases.pop(), values
    needs_the_rest = kind in FRACTIONS and len(given) == count - 1 and count - 1 in given
    if basis is not Basis.MOLES or needs_the_rest:
        masses = None if masses is None else np.asarray(masses)
        fractions = mole_fractions_of(values, basis, count, masses, f"{what} of {table.source}")
    made = {f"{kind}_{k + 1}": own for k, own in sorted(fractions.items())}
    for k, name in given.items():
        if error := _error_column(table, name):
            size = table._floats(error) * columns[name].factor
            for own in fractions if count == 2 and len(given) == 1 else [k]:
                made[f"{kind}_{own + 1}_err"] = scaled_error(size, values[k], fractions[k], basis)
    return made


def _error_column(table: Table, column: str) -> str:
    stems = {column, label_and_unit(column)[0]}
    errors = (name for name in table if name == f"{column}_err" or stems & {*error_stems(name)})
    return next(errors, "")


def _molar_mass(entry: Any) -> float:
    return fluid_of(entry).gas["molar_mass"][0]


def _is_alike(masses: Any, mass: float | None) -> Any:
    return mass is None or np.abs(np.asarray(masses) / mass - 1) < _SAME_MASS


def _component(substance: str, masses: Any, names: Sequence[str], table: Table) -> int | None:
    compound = next((own for own in table._compounds if own.name == substance), None)
    spelled, known = list(map(usual_name, names)), compound and fluid_name(compound)
    if (name := known or usual_name(substance)) in spelled:
        return spelled.index(name)
    fluids, mass = fluids_called(known or substance.strip()), compound and compound.molar_mass
    mass = _molar_mass(fluids[0]) if len(fluids) == 1 else mass
    if not mass or masses is None:
        return None
    if not len(alike := np.flatnonzero(_is_alike(masses, mass))):
        raise ValueError(f"{table.source} is of {substance}, which is no component of the model")
    return int(alike[0]) if len(alike) == 1 else None
