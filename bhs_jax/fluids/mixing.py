"""From fluids, named or predicted, to the model of their mixture."""

import itertools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax._base import Numbers
from bhs_jax._base.modules import replaced
from bhs_jax.fluids import catalog
from bhs_jax.fluids.components import OSCILLATORS, Component, Pair, pair_of, pcsaft_of
from bhs_jax.fluids.networks import descriptors
from bhs_jax.fluids.predictor import pair_predictor
from bhs_jax.fluids.structures import FEATURES
from bhs_jax.models.base import Model
from bhs_jax.models.ideal_gas import IdealGas
from bhs_jax.models.info import REAL
from bhs_jax.models.real.quantum import QuantumCorrection
from bhs_jax.models.real.unlike_pairs import checked_k_ij
from bhs_jax.models.transport import PROPERTIES, Transport

PREDICTED = "predicted"
# How far a fit is trusted beyond its data. The fluid above its critical point is benign.
_COLDER, _HOTTER, _HOTTEST = 0.8, 1.1, 2000.0
_MOST_PAIRS_LISTED = 6


class Fluid(NamedTuple):
    name: str
    component: Component
    counts: np.ndarray  # its features, summed over atoms
    affinities: Any
    gas: dict[str, Any]  # the arguments of its IdealGas, each with one row
    temperature_range: Sequence[float] | None
    source: str
    smiles: str = ""  # of a predicted one
    quantum_temperature: float = 0.0


def trusted_range(coldest: float) -> list[float]:
    """Of parameters that were fitted to data down to this temperature (K)."""
    return [round(_COLDER * coldest, 1), max(_HOTTEST, 2 * coldest)]


def gas_of(molar_mass: float, heat_capacity: Any, fitted: Sequence[Any]) -> dict[str, Any]:
    return {
        "molar_mass": [molar_mass],
        "heat_capacity": [[heat_capacity[0]]],
        "vibrations": [list(heat_capacity[1:])],
        "vibration_temperatures": [list(OSCILLATORS)],
        "temperature_range": _trusted_gas(fitted),
    }


def _trusted_gas(fitted: Sequence[Any]) -> list[Any]:
    return [np.round(np.multiply(fitted[:2], (_COLDER, _HOTTER)), 1)]


def fluid_of(entry: catalog.NamedFluid, model: str = "pc-saft") -> Fluid:
    counts = np.zeros(FEATURES)
    for index, count in (item.split(":") for item in entry.features.split()):
        counts[int(index)] = int(count)
    own: Any = entry
    quantum = 0.0
    if reference := catalog.reference_fluids().get(entry.name):
        component, gas = catalog.component_in(reference, entry.acceptors), reference["ideal_gas"]
        gas = gas["parameters"] | {"temperature_range": _trusted_gas(gas["range"])}
        low, high = reference[model]["range"]
        quantum = reference[model]["parameters"].get("quantum_temperature", [quantum])[0]
    else:
        component, (low, high) = Component(*own.component), own.temperature_range
        gas = gas_of(own.molar_mass, own.heat_capacity, own.heat_capacity_fit)
    source = f"fitted to {entry.source}, {low:g} to {high:g} K"
    source += ", but the fluid 'normal hydrogen' is far closer" * (entry.name == "hydrogen")
    fluid = Fluid(entry.name, component, counts, entry.affinities, gas, trusted_range(low), source)
    return fluid._replace(quantum_temperature=quantum)


def ideal_gas_of(fluids: Sequence[Fluid]) -> IdealGas:
    return IdealGas(**{key: [fluid.gas[key][0] for fluid in fluids] for key in fluids[0].gas})


def info_of(fluids: Sequence[Fluid], *remarks: str) -> dict[str, Any]:
    """The arguments of `with_info`."""
    ranges = [fluid.temperature_range for fluid in fluids]
    sources = dict.fromkeys(f"{fluid.name}: {fluid.source}" for fluid in fluids)
    return {
        "units": REAL,
        "names": [fluid.name for fluid in fluids],
        "temperature_range": [own or (0, _HOTTEST) for own in ranges] if any(ranges) else None,
        "source": "; ".join([*sources, *filter(None, remarks)]),
    }


def mixture_of(
    fluids: Sequence[Fluid], k_ij: Numbers | str | None, draw: Sequence[int] | None = None
) -> Model:
    """With `draw`, a seed, the predicted binary parameters are drawn from their uncertainty."""
    components, count = [fluid.component for fluid in fluids], len(fluids)
    if isinstance(k_ij, str) and k_ij != PREDICTED:
        raise ValueError(f"k_ij must be numbers, None or {PREDICTED!r}, not {k_ij!r}")
    model: Model
    if k_ij is None or isinstance(k_ij, str):
        pairs, remark = _binary_parameters(fluids, k_ij is None, draw)
        model = pcsaft_of(components, pairs)
    else:
        none = isinstance(k_ij, int | float) and k_ij == 0
        matrix = checked_k_ij(np.zeros((count, count)) if none else k_ij, count)
        model, remark = replaced(pcsaft_of(components, {}), k_ij=matrix), ""
    if any(quantum := [fluid.quantum_temperature for fluid in fluids]):
        model = model.with_terms(QuantumCorrection(quantum))
    # Also where they are unknown, so that the models of all fluids are alike as pytrees.
    known = [catalog.named_transport("" if fluid.smiles else fluid.name) for fluid in fluids]
    model = model.with_transport(Transport(*([getattr(k, n) for k in known] for n in PROPERTIES)))
    return model.with_info(**info_of(fluids, remark)).with_ideal_gas(ideal_gas_of(fluids))


def seeded(seed: Sequence[int], *names: str) -> np.random.Generator:
    """The same numbers for the same molecules, whatever else is in the mixture."""
    return np.random.default_rng([*seed, *sorted(zlib.crc32(name.encode()) for name in names)])


def _binary_parameters(
    fluids: Sequence[Fluid], take_fitted: bool, draw: Sequence[int] | None
) -> tuple[dict[tuple[int, int], Pair], str]:
    pairs, told = {}, {"fitted to ThermoML": [], PREDICTED: []}  # type: ignore[var-annotated]
    for i, j in itertools.combinations(range(len(fluids)), 2):
        both = fluids[i], fluids[j]
        named = take_fitted and not any(fluid.smiles for fluid in both)
        if fitted := named and catalog.named_pair(*(fluid.name for fluid in both)):
            pairs[i, j] = Pair(fitted.k_ij, fitted.cross_energy, fitted.cross_volume)
        else:
            pairs[i, j] = _predicted_pair(both, draw)
        told["fitted to ThermoML" if fitted else PREDICTED].append(" + ".join(f.name for f in both))
    *others, (commonest, most) = sorted(told.items(), key=lambda item: len(item[1]))
    if len(most) > _MOST_PAIRS_LISTED:
        told[commonest] = ["the other pairs" if others[0][1] else "all pairs"]
    remarks = [f"{how} for {', '.join(names)}" for how, names in told.items() if names]
    return pairs, "binary parameters (k_ij) " + ", and ".join(remarks) if pairs else ""


def _predicted_pair(both: tuple[Fluid, Fluid], draw: Sequence[int] | None) -> Pair:
    network, spread = pair_predictor()
    own = Component(*np.transpose([fluid.component for fluid in both]))
    counts, affinities = (np.array([getattr(f, n) for f in both]) for n in ("counts", "affinities"))
    members = network(descriptors(own, counts, affinities), [0], [1])[:, 0]
    changes, labels = members.mean(axis=0), {fluid.smiles or fluid.name for fluid in both}
    if draw is not None and len(labels) > 1:
        (changes,) = spread.drawn(members, 1, seeded(draw, *labels))
    return Pair(*map(float, pair_of(both[0].component, both[1].component, changes)))
