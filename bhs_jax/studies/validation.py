"""The papers' tables, recomputed through the library's public calls."""

import functools
import math
import statistics
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from bhs_jax import units
from bhs_jax.data.datasets import printed_tables
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.compounds import compound_shape
from bhs_jax.geometry.equivalent import amos_equivalent_of_alpha, equivalent_tangent
from bhs_jax.geometry.fused import largo_alpha, shape
from bhs_jax.models.base import Model
from bhs_jax.models.hard.bhs import BHS
from bhs_jax.models.hard.hard_bodies import HardBodies
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.specs.molecule_specs import parse_molecules
from bhs_jax.specs.registry import MODELS
from bhs_jax.thermo.state import State

Row = dict[str, Any]
_LAST_DIGIT = 1e-4  # of a printed alpha, volume, diameter or ratio
_NOT_Z = ("alpha", "ratio")


class Value(NamedTuple):
    """A printed number and ours. A misprint is shown, but is not expected to agree."""

    printed: float
    computed: float
    tolerance: float
    misprint: bool = False

    @property
    def agrees(self) -> bool:
        return abs(self.computed - self.printed) <= self.tolerance


class Line(NamedTuple):
    """One row of a printed table."""

    table: int
    labels: Row  # the system, its state and the simulated Z
    values: dict[str, Value]
    note: str


def recompute(paper: str, table: int | None = None) -> list[Line]:
    """Every row of the paper's tables, or of one."""
    printed = printed_tables(paper)
    columns = (column.tolist() for column in printed.values())
    rows = [dict(zip(printed, cells, strict=True)) for cells in zip(*columns, strict=True)]
    if table is not None and paper != "boublik2005":  # there, one row serves three tables
        rows = [row for row in rows if row["table"] == table]
    lines = [line for row in rows for line in PAPERS[paper](row) if table in (None, line.table)]
    if not lines:
        raise ValueError(f"{paper} has no table {table} of theoretical results")
    return sorted(lines, key=lambda line: line.table)


def summarize(lines: list[Line]) -> dict[str, Any]:
    values = [value for line in lines for value in line.values.values()]
    deviations: dict[str, list[float]] = {}
    for line in lines:
        simulated = line.labels.get("simulated", math.nan)
        for name, value in line.values.items():
            if name not in _NOT_Z and not math.isnan(simulated):
                deviation = 100 * abs(value.computed / simulated - 1)
                deviations.setdefault(line.labels.get("rule", name), []).append(deviation)
    return {
        "values": len(values),
        "misprints": sum(value.misprint for value in values),
        "failed": sum(not (value.agrees or value.misprint) for value in values),
        "aard_percent": {name: statistics.fmean(each) for name, each in deviations.items()},
    }


def _yu(row: Row) -> Iterator[Line]:
    lengths = [molecule.n_spheres for molecule in parse_molecules(row["molecule"])]
    yield _state_line(row, {}, {name: MODELS[name].kind(lengths) for name in row if name in MODELS})


def _amos(row: Row) -> Iterator[Line]:
    given = row["alpha"] if row["rule"] == "printed-alpha" else None
    measures, models = _amos_system(row["molecule"], row["rule"], given)
    line = _state_line(row, measures, models)
    yield line._replace(labels=line.labels | ({"rule": row["rule"]} if row["table"] == 4 else {}))


@functools.cache
def _amos_system(text: str, rule: str, given: float | None) -> tuple[Row, dict[str, Model]]:
    if given is not None:
        equivalent = amos_equivalent_of_alpha(given, 3)
        return {"ratio": _ratio(equivalent)}, {"bhs": BHS(equivalent), "spt": _spt(given)}
    molecules = parse_molecules(text)
    models: dict[str, Model] = {"bhs": BHS(molecules, rule, size="diameter")}
    if len(molecules) > 1:
        return {}, models
    measures = {"ratio": _ratio(equivalent_tangent(molecules[0], rule))}
    if rule == "amos":
        measures["alpha"] = shape(_straightened(molecules[0])).alpha
        models["spt"] = _spt(measures["alpha"])
    return measures, models


def _largo(row: Row) -> Iterator[Line]:
    (molecule,) = parse_molecules(row["molecule"])
    sizes = equivalent_tangent(molecule, "largo").diameters
    measures = {"volume": shape(molecule).volume, "alpha": largo_alpha(molecule)}
    measures |= {"sigma_1": sizes.max(), "sigma_2": sizes.min()}
    yield Line(row["table"], {"molecule": row["molecule"]}, _beside(row, measures), row["note"])


def _boublik(row: Row) -> Iterator[Line]:
    def line(table: int, found: dict[str, tuple[Any, float]], fitted: str = "") -> Line:
        values = {
            name: Value(row[name], float(value), tolerance, name in row["misprints"].split())
            for name, (value, tolerance) in found.items()
        }
        note = row["note"] if any(value.misprint for value in values.values()) else ""
        others = [fitted.format(name) for name in ("back", "backone", "saft") if fitted]
        return Line(table, {name: row[name] for name in ("compound", *others)}, values, note)

    body = compound_shape(row["compound"], radius_rule=row["radius_rule"])
    measures = {"r_star": body.mean_radius, "s_star": body.surface, "v_star": body.volume}
    yield line(row["table"], {n: (v, row[f"{n}_rtol"] * row[n]) for n, v in measures.items()})
    # Tables 3 and 4 were worked out from the printed measures, misprints and all.
    printed = Body(mean_radius=row["r_star"], surface=row["s_star"], volume=row["v_star"])
    yield line(3, {"alpha": (printed.alpha, 2 * _LAST_DIGIT)}, "alpha_{}")
    volume = printed.volume * (row["sigma_h_nm"] * units.nanometer) ** 3
    yield line(4, {"v_cm3_mol": (volume / units.cubic_centimeter_per_mole, 0.015)}, "v_{}_cm3_mol")


PAPERS: dict[str, Callable[[Row], Iterator[Line]]] = {
    "amos1992": _amos,
    "yu1994": _yu,
    "largo2003": _largo,
    "boublik2005": _boublik,
}


def _state_line(row: Row, measures: Row, models: dict[str, Model]) -> Line:
    mixed = "+" in row["molecule"]
    x = [row["x_1"], 1 - row["x_1"]] if mixed else None
    found = {n: State(m, eta=row["eta"], x=x).compressibility_factor() for n, m in models.items()}
    labels = {name: row[name] for name in ("molecule", *["x_1"] * mixed, "eta")}
    values = _beside(row, measures) | _beside(row, found, row["tolerance"])
    return Line(row["table"], labels | {"simulated": row["Z"]}, values, row["note"])


def _beside(row: Row, found: Row, tolerance: float = _LAST_DIGIT) -> dict[str, Value]:
    printed = (name for name in found if not math.isnan(row[name]))
    return {name: Value(row[name], float(found[name]), tolerance) for name in printed}


def _spt(alpha: Any) -> Model:
    return HardBodies(Body(mean_radius=alpha, surface=3.0, volume=1.0), "spt")


def _ratio(equivalent: Molecule) -> Any:
    return equivalent.diameters.min() / equivalent.diameters.max()


def _straightened(molecule: Molecule) -> Molecule:
    assert molecule.positions is not None
    bonds = molecule.positions[1:] - molecule.positions[:-1]
    return Molecule.linear(molecule.diameters, (bonds**2).sum(axis=1) ** 0.5)
