"""The table of a finished run."""

from typing import Any

import jax
import numpy as np

from bhs_jax._numerics.blocking import standard_error
from bhs_jax.data.quantities import STATE, meaning
from bhs_jax.simulation import finite_size
from bhs_jax.simulation.forecast import Wandering, guessed_pressures
from bhs_jax.simulation.record import Bins
from bhs_jax.simulation.rounds import Method
from bhs_jax.simulation.settings import Settings
from bhs_jax.specs.molecule_specs import format_molecules

FEWEST_INSERTIONS = 30


def by_row(bins: Bins, settings: Settings) -> Bins:
    """The bins with the axes (bin, row, replica, ...). An extension may have left some empty."""
    shape, filled = (settings.n_rows, settings.replicas), bins.rounds[0] > 0
    return jax.tree.map(
        lambda sums: np.moveaxis(sums.reshape(*shape, *sums.shape[1:]), 2, 0)[filled], bins
    )


def result_columns(bins: Bins, settings: Settings, method: Method) -> dict[str, Any]:
    """One row a state, from the bins of `by_row`."""
    columns: dict[str, Any] = {"molecule": format_molecules(settings.molecules)}
    if len(settings.molecules) > 1:
        columns["x"] = settings.x
    if settings.temperature != 1:
        columns["temperature"] = settings.temperature
    state, slow_error, shift = (_at_pressure if settings.at_pressure else _at_volume)(
        bins, settings
    )
    columns |= state
    columns["S2"], columns["S2_err"] = ratio(bins.order, bins.rounds)
    columns |= _chemical_potentials(bins, slow_error, shift)
    rates = bins.acceptance.sum(axis=(0, 2)) / bins.rounds.sum(axis=(0, 2))[:, None]
    columns |= {f"{m}_acceptance": r for m, r in zip(method.moves, rates.T, strict=True) if m}
    for name in columns:
        measured = meaning(name.removesuffix("_err")).family is STATE or name == "finite_size"
        if measured and name not in _given(settings):
            columns[name] = np.where(bins.unready.any(axis=(0, 2)), np.nan, columns[name])
    echoed = ("n_molecules", "cycles", "replicas")
    return columns | {name: getattr(settings, name) for name in echoed}


def _given(settings: Settings) -> tuple[str, ...]:
    return ("pressure",) if settings.at_pressure else ("eta", "density")


def _at_pressure(bins: Bins, settings: Settings) -> tuple[dict[str, Any], Any, Any]:
    """The state's columns, and the slow error and the correction of the chemical potentials."""
    volume, volume_error = ratio(bins.volume, bins.rounds)
    wandering = Wandering(bins, settings)
    floor = wandering.error(len(bins.rounds)) / np.sqrt(settings.replicas)
    relative_error = np.maximum(volume_error / volume, floor)
    density = settings.n_molecules / (volume * settings.unit**3)
    columns = {"pressure": settings.values}
    for name, value in {
        "density": density,
        "eta": settings.n_molecules * settings.mean_volume / volume,
        "Z": settings.values / (settings.temperature * density),
    }.items():
        columns |= {name: value, f"{name}_err": value * relative_error}
    sizes = settings.measures[None, :, 2] / (settings.x @ settings.measures[:, 2:])
    return (
        columns,
        np.minimum(sizes, 1) * ((wandering.stiffness - 1) * relative_error)[:, None],
        0.0,
    )


def _at_volume(bins: Bins, settings: Settings) -> tuple[dict[str, Any], Any, Any]:
    """As `_at_pressure`."""
    z, error = ratio(bins.z, bins.rounds)
    density = settings.eta / settings.mean_volume
    # In a gas so thin that nothing collided, Z is 1 to within all that it should exceed 1 by.
    error = np.where(error > 1e-14, error, np.abs(guessed_pressures(settings) / density - 1))
    correction, shift = finite_size.corrections(settings, z)
    columns = {"eta": settings.eta, "density": density / settings.unit**3}
    columns[settings.variable] = settings.values
    ideal = columns["density"] * settings.temperature
    columns |= {"Z": z + correction, "Z_err": error, "finite_size": correction}
    return (
        columns | {"pressure": ideal * (z + correction), "pressure_err": ideal * error},
        0.0,
        shift,
    )


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of two sums over bins and replicas, and its standard error.

    The error is found by blocking in time. Replicas that differ by more than that can explain
    have not forgotten their starts, and then their scatter is the error.
    """
    n_bins, _, replicas, *_ = numerator.shape
    total = denominator.sum(axis=(0, 2))
    value = numerator.sum(axis=(0, 2)) / total
    deviations = (numerator - value[None, :, None] * denominator) / total[None, :, None]
    error = n_bins * np.sqrt(np.sum(standard_error(deviations) ** 2, axis=1))
    if replicas == 1:
        return value, error
    scatter = np.sqrt(replicas * deviations.sum(axis=0).var(axis=1, ddof=1))
    chance = 1 + 1.5 / np.sqrt(2 * (replicas - 1))
    return value, np.where(scatter > chance * error, scatter, error)


def _chemical_potentials(bins: Bins, slow_error: Any, shift: Any) -> dict[str, Any]:
    """Widom's -ln(<V p> / <V>), with p the chance that a test molecule fits.

    A cell is empty where too few fitted, and a column with no other cells is left out.
    `slow_error` is what the error of the volume brings about, by the Gibbs-Duhem relation;
    in a mixture it is scaled down for the smaller molecules. `shift` is for the finite size.
    """
    tested, inserted = bins.tested.sum(axis=(0, 2)), bins.inserted.sum(axis=(0, 2))
    feasible = inserted >= FEWEST_INSERTIONS
    with np.errstate(divide="ignore", invalid="ignore"):
        chance, error = ratio(bins.inserted_volume, bins.tested_volume)
        misses = np.maximum(tested - inserted, 1)  # if all fit, the next one still may not
        floor = np.sqrt(misses / (tested * inserted) + slow_error**2)
        error = np.maximum(error / chance, floor)
        found = np.where(feasible[None], [shift - np.log(chance), error], np.nan)
    columns = {}
    for kind, suffix in enumerate(component_suffixes(inserted.shape[1])):
        if feasible[:, kind].any():
            columns[f"mu_res{suffix}"], columns[f"mu_res{suffix}_err"] = found[..., kind]
        columns[f"insertions{suffix}"] = inserted[:, kind].astype(int)
    return columns


def component_suffixes(count: int) -> list[str]:
    return [""] if count == 1 else [f"_{kind + 1}" for kind in range(count)]
