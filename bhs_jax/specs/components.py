"""Matching columns that name a substance, such as x_ethanol, to the components of a model."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import messages
from bhs_jax.data.columns import columns_of, varies
from bhs_jax.data.quantities import FRACTIONS, WHICH_LIQUID, number
from bhs_jax.data.table import Table
from bhs_jax.fluids.catalog import fluids_called
from bhs_jax.fluids.mixing import fluid_of
from bhs_jax.molecules.spelling import bare

_NAMED = re.compile(r"([xy])[_\s(\[]+(.*?[^\W\d_].*?)[)\]]?(_err)?", re.I)
_SAME_MASS = 2e-3  # some files have that of the commonest isotopes


def named_fractions(table: Table) -> dict[str, tuple[str, str, str]]:
    """For each such column: its quantity, its substance, and any ending _err."""
    found = {}
    for column in table:
        stem = column.removesuffix("_err")
        if any(columns_of(kind, [stem]) for kind in FRACTIONS):
            if (label := f"component{number(stem)}") in table:
                found[column] = stem.partition("_")[0], _only(table, label), column[len(stem) :]
        elif (match := _NAMED.fullmatch(column)) and table[column].dtype.kind in "if":
            kind, (name, _, liquid) = match[1].lower(), match[2].rpartition("_")
            if kind == "x" and name and liquid.lower() in WHICH_LIQUID:
                found[column] = WHICH_LIQUID[liquid.lower()], name, match[3] or ""
            elif not columns_of(kind, table):
                found[column] = kind, match[2], match[3] or ""
    return found


def _only(table: Table, label: str) -> str:
    if varies(table[label]):
        raise ValueError(
            f"{table.source} holds several mixtures; choose one, as in --where "
            f"\"{label} == '{table[label][0]}'\""
        )
    return str(table[label][0])


def by_component(table: Table, count: int, masses: Any, names: Sequence[str] = ()) -> Table:
    """The table with such columns renamed x_1, y_2 and so on.

    A model that has no `names` is known by its molar masses, and failing those by their order.
    """
    columns = named_fractions(table) if count > 1 else {}
    substances = list(dict.fromkeys(substance for _, substance, _ in columns.values()))
    if not substances:
        return table
    places = [_component(each, masses, names, table.source) for each in substances]
    if None in places or len(set(places)) < len(places):
        if len(substances) > count:
            raise ValueError(f"{table.source} names {len(substances)} substances, too many")
        if any(columns_of(kind, [column]) for column, (kind, _, _) in columns.items()):
            return table
        places = list(range(len(substances)))
        listed = " and ".join(f"{name} as component {k}" for k, name in enumerate(substances, 1))
        messages.warn(f"{table.source}: took {listed}, since the model does not name its own")
    index: Any = dict(zip(substances, places, strict=True))
    renamed = {
        old: f"{kind}_{index[name] + 1}{ending}" for old, (kind, name, ending) in columns.items()
    }
    kept = {
        renamed.get(name, name): cells
        for name, cells in table.items()
        if not re.fullmatch(r"component\d+", name)
    }
    origins = table._origins | {new: table._origins.get(old, old) for old, new in renamed.items()}
    for kind in FRACTIONS:
        given = columns_of(kind, kept)
        absent = [name for k in range(1, count + 1) if (name := f"{kind}_{k}") not in given]
        if len(absent) == 1 and absent != [f"{kind}_{count}"]:
            kept[absent[0]] = 1 - np.sum([kept[name] for name in given], axis=0)
            if count == 2 and f"{given[0]}_err" in kept:
                kept[f"{absent[0]}_err"] = kept[f"{given[0]}_err"]
    return table._with(kept, _origins=origins, _sha256=table.sha256)


def _component(substance: str, masses: Any, names: Sequence[str], source: str) -> int | None:
    def usual(name: str) -> str:
        fluids = fluids_called(name.strip())
        return fluids[0].name if len(fluids) == 1 else bare(name)

    spelled = [usual(name) for name in names]
    if usual(substance) in spelled:
        return spelled.index(usual(substance))
    if len(fluids := fluids_called(substance.strip())) != 1 or masses is None:
        return None
    (mass,) = fluid_of(fluids[0]).gas["molar_mass"]
    alike = np.flatnonzero(np.abs(np.asarray(masses) / mass - 1) < _SAME_MASS)
    if not len(alike):
        raise ValueError(f"{source} is of {substance}, which is no component of the model")
    return int(alike[0]) if len(alike) == 1 else None
