"""Every hard-body theory against one table of simulation data, with nothing fitted."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base import messages
from bhs_jax.data import columns
from bhs_jax.data.columns import Check
from bhs_jax.data.quantities import BELOW_ONE, columns_of, number
from bhs_jax.data.table import Table
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.enlarged import enlarged_shape
from bhs_jax.geometry.equivalent import DEFAULT_RULE, RULES
from bhs_jax.geometry.fused import molecular_volume, outer_shape
from bhs_jax.models.base import Model
from bhs_jax.models.hard.flory_dimer import LinearGFD
from bhs_jax.models.hard.hard_bodies import EQUATIONS
from bhs_jax.molecules.graph import chain_order
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.regression.inference import measured_columns
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.specs.registry import MODELS, Entry, Serves
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import State
from bhs_jax.thermo.virial import virial_coefficients

Molecules = Sequence[Any]  # or bodies


class Score(NamedTuple):
    theory: str  # as the options of `bhs eval` would name it
    deviations: np.ndarray  # in %, by row and quantity; NaN where the theory does not apply

    def summary(self, quantities: Sequence[str]) -> dict[str, Any]:
        size = np.abs(self.deviations)
        each = dict(zip(quantities, np.nanmean(size, axis=0), strict=True))
        return {
            "theory": self.theory,
            "points": self.points,
            "aard_percent": np.nanmean(size),
            "bias_percent": np.nanmean(self.deviations),
            "max_percent": np.nanmax(size),
        } | {f"aard_percent_{name}": value for name, value in each.items() if len(each) > 1}

    @property
    def points(self) -> int:
        return int(np.sum(~np.isnan(self.deviations[:, 0])))


class Comparison(NamedTuple):
    quantities: list[str]  # Z, or some virial coefficients
    eta: np.ndarray | None
    scores: list[Score]  # the best first, among those that serve equally many rows


def compare(table: Table, molecules: ModelSpec, extra: Mapping[str, ModelSpec]) -> Comparison:
    """Rank the theories, and the `extra` models, on the Z or the virial coefficients of a table.

    `molecules` is a spec of the model bhs, which says what the molecules of each row are.
    """
    virials = columns_of("B2", table)
    quantities = virials if virials and "Z" not in table else ["Z"]
    specs = (molecules, *extra.values())
    names = list(dict.fromkeys(name for spec in specs for name in spec.columns))
    table.require(*names, *["temperature"] * any(spec.thermal for spec in specs))
    molecules.warn_of_ignored_columns(table)
    unused = {f"the column {n!r}": True for n in measured_columns(table) if n not in quantities}
    messages.ignored(f"the theories are ranked by {', '.join(quantities)}", **unused)
    systems, volume = [], np.empty(table.n_rows)
    for rows in columns.groups(table, names):
        row = table._row(rows[0], names)
        try:
            found = molecules.components(row)
        except ValueError as error:
            raise ValueError(f"{table.locate(rows[0])} and rows like it: {error}") from None
        x = columns.mole_fractions(table._take(rows), len(found))
        volume[rows] = x @ [float(_volume(item)) for item in found]
        systems.append((rows, row, found, x))
    temperature = np.ones(table.n_rows)
    temperature *= columns.in_range(table, "temperature") if "temperature" in table else 1
    density, observed = _observations(table, quantities, volume, temperature)

    theories = _theories([found for _, _, found, _ in systems])
    deviations = {name: np.full(observed.shape, np.nan) for name in (*theories, *extra)}
    for rows, row, found, x in systems:
        models = {name: _if_it_applies(*theory, found) for name, theory in theories.items()}
        for name, model in (models | {n: spec.build(row) for n, spec in extra.items()}).items():
            if model is not None:
                predicted = _predict(model, quantities, temperature[rows], density[rows], x)
                deviations[name][rows] = 100 * (predicted / observed[rows] - 1)
    scores = [score for score in map(Score, deviations, deviations.values()) if score.points]
    scores.sort(key=lambda score: (-score.points, np.nanmean(np.abs(score.deviations))))
    return Comparison(quantities, density * volume if quantities == ["Z"] else None, scores)


def _observations(
    table: Table, quantities: list[str], volume: np.ndarray, temperature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The density of each row, and the values that the theories should give."""
    if quantities != ["Z"]:
        return 0 * volume, np.column_stack([table.numbers(name) for name in quantities])
    by_eta = "eta" in table or "density" not in table
    eta = table.numbers("eta") if by_eta else table.numbers("density") * volume
    density = Check("eta", eta, BELOW_ONE.test(eta), BELOW_ONE.words).require(table) / volume
    if "Z" in table or "pressure" not in table:
        z = table.numbers("Z")
    else:
        columns.require_kelvins(table)
        Check("density", density, density > 0, "> 0").require(table)
        z = table.numbers("pressure") / (density * temperature)
    return density, Check("Z", z, z > 0, "> 0").require(table)[:, None]


def _predict(model: Model, quantities: list[str], temperature: Any, density: Any, x: Any) -> Any:
    if quantities == ["Z"]:
        state = State(model, temperature=temperature, density=density, x=x, strict=False)
        return np.asarray(state.compressibility_factor())[:, None]
    orders = np.array([number(name) for name in quantities])
    return np.asarray(virial_coefficients(model, orders.max(), x, temperature))[:, orders - 2]


def _theories(systems: list[Molecules]) -> dict[str, tuple[Entry, dict[str, str]]]:
    """The theories to try, less the variants that would only repeat another on these molecules."""
    mixed = any(len(molecules) > 1 for molecules in systems)
    fused = not all(isinstance(m, Body) or m._tangent for molecules in systems for m in molecules)
    rules = [{"rule": rule} for rule in RULES if rule != DEFAULT_RULE]
    mixings = [{"mixing": rule} for rule in ("one-fluid", "one-fluid-alpha")]
    variants: dict[str, list[dict[str, str]]] = {
        "bhs": [{}] + (rules + [{"rule": "amos", "size": "diameter"}] * mixed) * fused,
        "hard-bodies": [{"equation": equation} for equation in EQUATIONS] + mixings * mixed,
        "one-fluid-spheres": [{"rule": "van-der-waals"}, {"rule": "meyer"}] * mixed,
    }
    return {
        " ".join([name, *map("=".join, options.items())]): (entry, options)
        for name, entry in MODELS.items()
        for options in (variants.get(name, [{}]) if entry.serves else ())
    }


def _if_it_applies(entry: Entry, options: dict[str, str], molecules: Molecules) -> Model | None:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the ranking tells
            model = entry.kind(*_arguments(entry.serves, molecules, options), **options)
        prepare(model)
    except ValueError:
        return None
    return model


def _arguments(serves: Serves | None, molecules: Molecules, options: dict[str, str]) -> list[Any]:
    """Those of a theory's constructor, or a ValueError if it does not serve these molecules."""
    if serves is Serves.ANY:
        return [molecules]
    if any(isinstance(item, Body) for item in molecules):
        if serves is not Serves.BODIES or "enlarged" in options.values():
            raise ValueError("the theory does not serve bodies")
        return [[item if isinstance(item, Body) else outer_shape(item) for item in molecules]]
    sizes = np.concatenate([np.asarray(molecule.diameters) for molecule in molecules])
    if serves is Serves.MOLECULES:
        return [molecules]
    if serves is Serves.BODIES:
        return [
            list(map(enlarged_shape if "enlarged" in options.values() else outer_shape, molecules))
        ]
    if serves is Serves.RODS:
        rods = [
            jax.tree.leaves(LinearGFD.from_body(outer_shape(molecule))) for molecule in molecules
        ]
        return list(np.hstack(rods))
    if serves is Serves.SPHERES and len(sizes) == len(molecules):
        return [sizes]
    if serves is Serves.CHAINS and not np.ptp(sizes) and all(map(_is_tangent_chain, molecules)):
        return [[molecule.n_spheres for molecule in molecules], sizes[0]]
    raise ValueError("the theory does not serve these molecules")


def _is_tangent_chain(molecule: Molecule) -> bool:
    apart = np.pi / 6 * np.sum(np.asarray(molecule.diameters) ** 3)
    unbranched = chain_order(molecule.bonds, molecule.n_spheres) is not None
    return unbranched and bool(np.isclose(molecular_volume(molecule), apart, rtol=1e-9, atol=0))


def _volume(item: Molecule | Body) -> Any:
    return item.volume if isinstance(item, Body) else molecular_volume(item)
