"""All that decides the outcome of a simulation, checked."""

import dataclasses
import functools
from typing import Any

import numpy as np

from bhs_jax._base import checks, messages
from bhs_jax.geometry.body import Body, spherocylinder_sizes
from bhs_jax.simulation.kinds import Component, Kind, as_components, as_kinds, measures
from bhs_jax.simulation.rounds import CYCLES_PER_ROUND
from bhs_jax.simulation.sorts import Shells
from bhs_jax.thermo.conditions import explain_invalid

STARTS = ("isotropic", "aligned")
EVENT_CHAINS, SWEEPS = METHODS = ("event-chains", "sweeps")
FEWEST_CYCLES, MOST_CYCLES = 10, 10**9
MOST_MOLECULES = 20_000
MOST_CHAINS = 1024
MOST_POSES = 5 * 10**6  # molecules times chains times frames
MOST_SITES = 10**6  # in one box of event chains; twenty times as many in all their frames
_PLURALS = {"pressure": "pressures", "eta": "packing fractions", "density": "densities"}
ETA_RANGE = (1e-10, 0.74)
PRESSURE_RANGE = (1e-10, 1e3)  # of P v / kT, with v the mean volume of a molecule


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `simulate`. The values and the composition have one entry a row."""

    molecules: tuple[Component, ...]
    kinds: tuple[Kind, ...]
    unit: float  # the length in which `kinds`, and all that is derived here, is measured
    variable: str  # pressure, eta or density
    values: np.ndarray
    temperature: float
    counts: np.ndarray  # (rows, kinds)
    cycles: int
    equilibration: int
    replicas: int
    frames: int
    start: str
    seed: int
    method: str
    chemical_potential: bool = False  # also by integration
    default_equilibration: bool = False  # then a checkpoint's own will do
    frames_after: int = 0  # the cycles that a run had made when it was extended
    shells: Shells | None = None  # if the structure is measured

    @property
    def at_pressure(self) -> bool:
        return self.variable == "pressure"

    @property
    def n_rows(self) -> int:
        return len(self.values)

    @property
    def n_chains(self) -> int:
        return self.n_rows * self.replicas

    @property
    def n_molecules(self) -> int:
        return int(self.counts[0].sum())

    @property
    def x(self) -> np.ndarray:
        return self.counts / self.n_molecules

    @property
    def sizes(self) -> np.ndarray:
        """The number of sites of each kind."""
        return np.array([len(kind.radii) for kind in self.kinds])

    @property
    def extents(self) -> np.ndarray:
        return np.array([kind.extent for kind in self.kinds])

    @property
    def turns(self) -> np.ndarray:
        """Whether each kind has an orientation."""
        return np.array([kind.director.any() for kind in self.kinds])

    @functools.cached_property
    def measures(self) -> np.ndarray:
        """The mean radius, surface and volume of each kind: (kinds, 3)."""
        return np.array(list(map(measures, self.molecules))) / self.unit ** np.array([[1, 2, 3]])

    @property
    def mean_volume(self) -> np.ndarray:
        """Of a molecule, in each row."""
        return self.x @ self.measures[:, 2]

    @property
    def reduced_pressure(self) -> np.ndarray:
        """Of a run at fixed pressure."""
        return self.values / self.temperature * self.unit**3

    @property
    def eta(self) -> np.ndarray:
        """Of a run at fixed volume."""
        return self.values * (1 if self.variable == "eta" else self.unit**3 * self.mean_volume)

    def kinds_of(self, row: int) -> np.ndarray:
        """The kind of each molecule."""
        return np.repeat(np.arange(len(self.kinds), dtype=np.int32), self.counts[row])

    def as_plain(self) -> dict[str, Any]:
        """The settings as JSON values, by the names of the arguments."""
        whole = ("n_molecules", "cycles", "equilibration", "replicas", "frames", "start", "seed")
        plain = {
            "molecules": list(map(_plain_component, self.molecules, self.kinds)),
            self.variable: self.values.tolist(),
            "temperature": self.temperature,
            **{name: getattr(self, name) for name in (*whole, "method")},
            "x": self.x.tolist(),
        }
        if self.shells:
            plain["bin_width"], plain["r_max"] = (self.unit * r for r in self.shells[1:])
        return plain


def _plain_component(item: Component, kind: Kind) -> list[Any]:
    if isinstance(item, Body):
        return ["spherocylinder", *(spherocylinder_sizes(item) or ())]
    spheres = [item.diameters.tolist(), None if item.positions is None else item.positions.tolist()]
    return spheres + [list(bond) for bond in kind.tree]


def checked_settings(
    molecules: Any,
    *,
    pressure: Any,
    eta: Any,
    density: Any,
    x: Any,
    temperature: Any,
    n_molecules: Any,
    cycles: Any,
    equilibration: Any,
    replicas: Any,
    frames: Any,
    start: str,
    seed: Any,
    method: str | None,
    chemical_potential: bool,
) -> Settings:
    if checks.is_traced(pressure, eta, density, temperature, x):
        raise ValueError("simulate needs concrete numbers: call it outside jit, vmap and grad")
    states = {"pressure": pressure, "eta": eta, "density": density}
    given = [name for name, value in states.items() if value is not None]
    if len(given) != 1:
        found = f"not {' and '.join(given)}" if given else "to say at which states to simulate"
        raise ValueError(f"give one of pressure, eta and density, {found}")
    molecules = as_components(molecules)
    kinds, unit = as_kinds(molecules)
    count = checks.whole_number("n_molecules", n_molecules, 2, MOST_MOLECULES)
    cycles = _whole_rounds("cycles", cycles, FEWEST_CYCLES)
    if (
        by_default := equilibration is None
    ):  # a volume that may change forgets its past in about 2 N cycles
        equilibration = max(2000, 8 * count * (pressure is not None), cycles // 5)
    kt = checks.scalar("temperature", checks.positive("temperature", temperature))
    values, fractions = _rows(given[0], states[given[0]], x, len(molecules))
    settings = Settings(
        molecules=molecules,
        kinds=kinds,
        unit=unit,
        variable=given[0],
        values=values,
        temperature=float(kt),
        counts=np.array([_counts(row, count) for row in fractions]),
        cycles=cycles,
        equilibration=_whole_rounds("equilibration", equilibration, 0),
        replicas=checks.whole_number("replicas", replicas, 1, MOST_CHAINS),
        frames=checks.whole_number("frames", frames, 1, cycles // CYCLES_PER_ROUND),
        start=messages.one_of("start", start, STARTS),
        seed=checks.whole_number("seed", seed),
        method=_method(method, kinds, pressure is not None),
        chemical_potential=bool(chemical_potential),
        default_equilibration=by_default,
    )
    _check_size(settings)
    _check_range(settings)
    return settings


def _method(given: str | None, kinds: tuple[Kind, ...], at_pressure: bool) -> str:
    rigid = all(kind.is_rigid_cluster for kind in kinds)
    if given is None:
        return SWEEPS if rigid and at_pressure else EVENT_CHAINS
    if messages.one_of("method", given, METHODS) == SWEEPS and not rigid:
        raise ValueError(
            f"the method {SWEEPS!r} serves only rigid molecules of spheres; freely jointed ones "
            f"and spherocylinders need {EVENT_CHAINS!r}"
        )
    return given


def _check_size(settings: Settings) -> None:
    rows, chains = _PLURALS[settings.variable], settings.n_chains
    checks.whole_number(f"{rows} times replicas", chains, 1, MOST_CHAINS)
    stored, times = chains * settings.frames, f"times {rows}, replicas and frames"
    checks.whole_number(f"n_molecules {times}", settings.n_molecules * stored, 1, MOST_POSES)
    if settings.method == EVENT_CHAINS:
        sites = int(np.max(settings.counts @ settings.sizes))
        checks.whole_number("the number of spheres in the box", sites, 1, MOST_SITES)
        checks.whole_number(f"the spheres in the box {times}", sites * stored, 1, 20 * MOST_SITES)


def _whole_rounds(name: str, given: Any, fewest: int) -> int:
    cycles = checks.whole_number(name, given, fewest, MOST_CYCLES)
    return -(-cycles // CYCLES_PER_ROUND) * CYCLES_PER_ROUND


def _rows(name: str, values: Any, x: Any, n_kinds: int) -> tuple[np.ndarray, np.ndarray]:
    values = np.asarray(checks.positive(name, values), dtype=float)
    if x is None and n_kinds > 1:
        raise ValueError(f"x is missing: give the mole fractions of the {n_kinds} components")
    x = np.asarray(checks.finite("x", [1.0] if x is None else x), dtype=float)
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be one number or a list of them, not shape {values.shape}")
    if x.ndim not in (1, 2) or x.shape[-1] != n_kinds or not x.size:
        raise ValueError(
            f"x has shape {x.shape}; it must hold {n_kinds} mole fractions, or so many for each row"
        )
    explain_invalid(1.0, x)
    lengths = {values.size, len(np.atleast_2d(x))}
    if len(lengths - {1}) > 1:
        raise ValueError(f"there are {values.size} {_PLURALS[name]}, but {len(x)} compositions")
    rows = max(lengths)
    return np.broadcast_to(values, (rows,)), np.broadcast_to(x, (rows, n_kinds))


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


def _check_range(settings: Settings) -> None:
    name, values, volume = (
        settings.variable,
        settings.values,
        settings.mean_volume * settings.unit**3,
    )
    bounds, scale, remark = {
        "pressure": (PRESSURE_RANGE, settings.temperature / volume, ". Pressure is in kT per L^3"),
        "density": (ETA_RANGE, 1 / volume, ". Density is in molecules per L^3"),
        "eta": (ETA_RANGE, np.ones_like(volume), ""),
    }[name]
    lowest, highest = np.outer(bounds, scale)
    ok = (lowest <= values) & (values <= highest)
    if not ok.all():
        row = np.argmin(ok)
        raise ValueError(
            f"{checks.first_failure(name, values, ok)} is out of range: for these molecules it "
            f"must be in [{lowest[row]:.3g}, {highest[row]:.3g}]"
            + (remark and f"{remark}, where L is the unit of the diameters")
        )
