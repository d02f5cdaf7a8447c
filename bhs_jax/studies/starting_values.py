"""Starting values for the fit of a pure real fluid, by corresponding states.

A model's saturation curve in reduced units depends only on the molecule's shape. So a few curves,
stretched in temperature and in volume, stand for every fluid.
"""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bhs_jax import units
from bhs_jax.data.quantities import FRACTIONS
from bhs_jax.data.table import Table
from bhs_jax.models.transport import N_PUBLISHED
from bhs_jax.regression.inference import is_saturated_liquid
from bhs_jax.regression.observables import two_liquids
from bhs_jax.regression.targets import side_and_feed
from bhs_jax.specs import arguments
from bhs_jax.specs.model_specs import ASSOCIATION, TRANSPORT, ModelSpec
from bhs_jax.thermo.equilibria.saturation import saturation

_ELONGATIONS = np.linspace(0, 1, 17)
_BONDS = (4.0, 7.0, 10.0, 14.0)  # their energies over the dispersive one
_WEAKENINGS = np.linspace(0, 0.4, 41)
_BONDING_VOLUME = 0.03
_TEMPERATURES = np.geomspace(0.3, 8, 240)
_TYPICAL = {"viscosity": [-1.2, -2.5, -0.4, -0.05], "thermal_conductivity": [0.1, -0.1, 1.5, 0.05]}
_CLEAR_OF_CRITICAL = 0.97  # so that no point is lost in the fit's first steps


class _Points(NamedTuple):
    temperature: np.ndarray
    logarithm: np.ndarray


def is_of_a_mixture(table: Table) -> bool:
    return any(f"{stem}_1" in table for stem in FRACTIONS)


def with_starting_values(spec: ModelSpec, tables: Sequence[Table]) -> ModelSpec:
    """The spec with the parameters that it lacks, as far as these tables tell of them."""
    if any(map(is_of_a_mixture, tables)):
        return _with_two_liquids(
            spec, [table for table in tables if "xa_1" in table or "xb_1" in table]
        )
    family, sites = spec.entry.family, spec.parameters.get(ASSOCIATION)
    lacks_bonds = sites is not None and not {"energy", "volume"} <= sites.keys()
    absent = arguments.missing(spec.entry.kind, spec.parameters)
    if not family or not (absent or lacks_bonds):
        return spec
    data = (
        _points(tables, "vapor_pressure", "pressure"),
        _points(tables, "liquid_density", "density"),
    )
    if not any(len(points.temperature) for points in data):
        return spec

    def member(energy: float, volume: float, long: float, bond: float) -> dict[str, Any]:
        bonds = {"energy": bond * energy, "volume": _BONDING_VOLUME}
        return family(energy, volume, long) | ({ASSOCIATION: sites | bonds} if sites else {})

    trials = []
    for shape in itertools.product(_ELONGATIONS, _BONDS if sites else [0.0]):
        model = ModelSpec.checked(spec.name, member(1.0, 1.0, *shape)).build()
        curve = saturation(model, _TEMPERATURES, strict=False)
        misfit, *scales = _best_scales(np.log([curve.pressure, curve.liquid.density]), *data)
        trials.append((misfit, (*scales, *shape)))
    misfit, best = min(trials)
    if not np.isfinite(misfit):
        return spec
    found = ModelSpec.checked(spec.name, member(*best)).parameters
    defaults = arguments.completed(spec.entry.kind, {}, "")
    given = {key: value for key, value in spec.parameters.items() if defaults.get(key) != value}
    if sites:
        given[ASSOCIATION] = found[ASSOCIATION] | sites
    return ModelSpec(spec.name, found | given, spec.fit)


def with_typical_transport(spec: ModelSpec, names: Collection[str]) -> ModelSpec:
    """Hexane's coefficients, roughly, for each component that has none."""
    if not names:
        return spec
    if spec.molar_masses is None:
        raise ValueError(f"{min(names)} needs the molar mass: give --set ideal_gas.molar_mass=...")
    table = dict(spec.parameters.get(TRANSPORT, {}))
    for name in names:
        rows = np.atleast_2d(table.get(name, np.zeros((len(spec.molar_masses), 1))))
        typical = np.pad(_TYPICAL[name], (0, max(rows.shape[1] - N_PUBLISHED, 0)))
        table[name] = np.where(rows.any(axis=1, keepdims=True), rows, typical).tolist()
    return replace(spec, parameters=spec.parameters | {TRANSPORT: table})


def _with_two_liquids(spec: ModelSpec, tables: list[Table]) -> ModelSpec:
    """Liquids that mix give a fit no slope. So weaken the unlike attraction until they part."""
    name = spec.entry.binary
    if not tables or spec.columns or not isinstance(spec.parameters.get(name), float):
        return spec
    conditions = []
    for table in tables:
        pressure = (
            table.numbers("pressure") if "pressure" in table else np.asarray(units.atmosphere)
        )
        conditions.append((table.numbers("temperature"), pressure, *side_and_feed(table, 2)))

    def parted(trial: ModelSpec) -> int:
        model = trial.build()
        return sum(int(np.isfinite(two_liquids(model, *own).xa).sum()) for own in conditions)

    values = spec.parameters[name] + _WEAKENINGS * (1 if name == "k_ij" else -1)
    trials = (
        replace(spec, parameters=spec.parameters | {name: value}) for value in values.tolist()
    )
    return max(trials, key=parted)


def _points(tables: Sequence[Table], saturated: str, plain: str) -> _Points:
    """A compressed liquid has nearly its saturated density; a lone pressure is a vapor pressure."""
    found = [np.zeros((2, 0))]
    for table in (table for table in tables if "temperature" in table):
        alone = plain == "density" or not {"density", "Z", "eta", "vapor_density"} & {*table}
        alone |= is_saturated_liquid(table)
        name = saturated if saturated in table else plain if alone else ""
        if name in table:
            rows = np.array([table._floats("temperature"), table._floats(name)])
            least = (
                np.nanmax(rows[1], initial=0) / 2
                if name == "density" and not is_saturated_liquid(table)
                else 0
            )
            found.append(rows[:, (rows[0] > 0) & (rows[1] > least)])
    temperature, values = np.hstack(found)
    every = len(values) // 200 + 1
    return _Points(temperature[::every], np.log(values[::every]))


def _best_scales(curve: np.ndarray, pressures: _Points, densities: _Points) -> tuple[float, ...]:
    """The mean squared misfit, and the energy and the volume that give it."""
    known = np.isfinite(curve[0])
    if known.sum() < 4:
        return np.inf, 1.0, 1.0
    reduced, (ln_pressure, ln_density) = _TEMPERATURES[known], curve[:, known]
    hottest = max(points.temperature.max(initial=0) for points in (pressures, densities))
    energies = hottest / (_CLEAR_OF_CRITICAL * np.geomspace(0.4, 1, 600)[:, None] * reduced[-1])
    cold = -energies / pressures.temperature
    ln_volumes = np.hstack(
        [
            np.interp(cold, -1 / reduced, ln_pressure) + np.log(energies) - pressures.logarithm,
            np.interp(densities.temperature / energies, reduced, ln_density) - densities.logarithm,
        ]
    )
    best = np.argmin(ln_volumes.var(axis=1))
    return ln_volumes[best].var(), energies[best, 0], np.exp(ln_volumes[best].mean())
