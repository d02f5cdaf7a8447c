"""All that decides the outcome of a simulation, checked."""

import dataclasses
import functools
from typing import Any

import numpy as np

from bhs_jax._base import checks, messages
from bhs_jax.geometry.fused import shape
from bhs_jax.molecules.molecule import Molecule, as_molecules
from bhs_jax.simulation.markov import CYCLES_PER_ROUND
from bhs_jax.simulation.rigid import Species, as_species
from bhs_jax.thermo.conditions import explain_invalid

STARTS = ("isotropic", "aligned")
FEWEST_CYCLES, MOST_CYCLES = 10, 10**9
MOST_MOLECULES = 20_000
MOST_CHAINS = 1024
MOST_COMPONENTS = 16
MOST_POSES = 5 * 10**6  # molecules times chains times frames
PRESSURE_RANGE = (1e-10, 1e3)  # of P v / kT, with v the mean volume of a molecule


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `simulate`. Pressure and composition have one entry a row."""

    molecules: tuple[Molecule, ...]
    species: Species
    unit: float  # the length in which `species`, and all that is derived here, is measured
    pressure: np.ndarray
    temperature: float
    counts: np.ndarray  # (rows, kinds)
    cycles: int
    equilibration: int
    replicas: int
    frames: int
    start: str
    seed: int

    @property
    def n_molecules(self) -> int:
        return int(self.counts[0].sum())

    @property
    def x(self) -> np.ndarray:
        return self.counts / self.n_molecules

    @property
    def reduced_pressure(self) -> np.ndarray:
        return self.pressure / self.temperature * self.unit**3

    @functools.cached_property
    def measures(self) -> np.ndarray:
        """The mean radius, surface and volume of each kind: (kinds, 3)."""
        bodies = map(shape, self.molecules)
        found = np.array([[body.mean_radius, body.surface, body.volume] for body in bodies], float)
        return found / self.unit ** np.array([[1, 2, 3]])

    def as_plain(self) -> dict[str, Any]:
        """The settings as JSON values, by the names of the arguments."""
        whole = ("n_molecules", "cycles", "equilibration", "replicas", "frames", "start", "seed")
        return {
            "molecules": [
                [m.diameters.tolist(), None if m.positions is None else m.positions.tolist()]
                for m in self.molecules
            ],
            "pressure": self.pressure.tolist(),
            "temperature": self.temperature,
            **{name: getattr(self, name) for name in whole},
            "x": self.x.tolist(),
        }


def checked_settings(
    molecules: Any,
    pressure: Any,
    temperature: Any,
    x: Any,
    n_molecules: Any,
    cycles: Any,
    equilibration: Any,
    replicas: Any,
    frames: Any,
    start: str,
    seed: Any,
) -> Settings:
    if checks.is_traced(pressure, temperature, x):
        raise ValueError("simulate needs concrete numbers: call it outside jit, vmap and grad")
    molecules = as_molecules(molecules)
    checks.whole_number("the number of components", len(molecules), 1, MOST_COMPONENTS)
    species, unit = as_species(molecules)
    count = checks.whole_number("n_molecules", n_molecules, 2, MOST_MOLECULES)
    cycles = _whole_rounds("cycles", cycles, FEWEST_CYCLES)
    if equilibration is None:  # the volume forgets its past in about 2 N cycles
        equilibration = max(2000, 8 * count, cycles // 5)
    kt = checks.scalar("temperature", checks.positive("temperature", temperature))
    pressures, fractions = _rows(pressure, x, len(molecules))
    settings = Settings(
        molecules=molecules,
        species=species,
        unit=unit,
        pressure=pressures,
        temperature=float(kt),
        counts=np.array([_counts(row, count) for row in fractions]),
        cycles=cycles,
        equilibration=_whole_rounds("equilibration", equilibration, 0),
        replicas=checks.whole_number("replicas", replicas, 1, MOST_CHAINS),
        frames=checks.whole_number("frames", frames, 1, cycles // CYCLES_PER_ROUND),
        start=messages.one_of("start", start, STARTS),
        seed=checks.whole_number("seed", seed),
    )
    chains = len(pressures) * settings.replicas
    checks.whole_number("pressures times replicas", chains, 1, MOST_CHAINS)
    poses = "n_molecules times pressures, replicas and frames"
    checks.whole_number(poses, count * chains * settings.frames, 1, MOST_POSES)
    _check_pressure_range(settings)
    return settings


def _whole_rounds(name: str, given: Any, fewest: int) -> int:
    cycles = checks.whole_number(name, given, fewest, MOST_CYCLES)
    return -(-cycles // CYCLES_PER_ROUND) * CYCLES_PER_ROUND


def _rows(pressure: Any, x: Any, n_kinds: int) -> tuple[np.ndarray, np.ndarray]:
    pressure = np.asarray(checks.positive("pressure", pressure), dtype=float)
    if x is None and n_kinds > 1:
        raise ValueError(f"x is missing: give the mole fractions of the {n_kinds} components")
    x = np.asarray(checks.finite("x", [1.0] if x is None else x), dtype=float)
    if pressure.ndim > 1 or not pressure.size:
        raise ValueError(
            f"pressure must be one number or a list of them, not shape {pressure.shape}"
        )
    if x.ndim not in (1, 2) or x.shape[-1] != n_kinds or not x.size:
        raise ValueError(
            f"x has shape {x.shape}; it must hold {n_kinds} mole fractions, or so many for each row"
        )
    explain_invalid(1.0, x)
    lengths = {pressure.size, len(np.atleast_2d(x))}
    if len(lengths - {1}) > 1:
        raise ValueError(f"there are {pressure.size} pressures, but {len(x)} compositions")
    rows = max(lengths)
    return np.broadcast_to(pressure, (rows,)), np.broadcast_to(x, (rows, n_kinds))


def _counts(x: np.ndarray, total: int) -> np.ndarray:
    """The whole numbers of molecules nearest to a composition, by largest remainders."""
    shares = x / x.sum() * total
    counts = np.floor(shares).astype(int)
    counts[np.argsort(counts - shares, kind="stable")[: total - counts.sum()]] += 1
    present = (counts > 0) | (x == 0)
    if not present.all():
        raise ValueError(
            f"{checks.first_failure('x', x, present)} leaves that component none of the {total} "
            "molecules; raise n_molecules, or give 0 for infinite dilution"
        )
    return counts


def _check_pressure_range(settings: Settings) -> None:
    scale = settings.temperature / (settings.x @ settings.measures[:, 2] * settings.unit**3)
    lowest, highest = np.outer(PRESSURE_RANGE, scale)
    ok = (lowest <= settings.pressure) & (settings.pressure <= highest)
    if not ok.all():
        row = np.argmin(ok)
        raise ValueError(
            f"{checks.first_failure('pressure', settings.pressure, ok)} is out of range: for these "
            f"molecules it must be in [{lowest[row]:.3g}, {highest[row]:.3g}]. Pressure is in kT "
            "per L^3, where L is the unit of the diameters"
        )
