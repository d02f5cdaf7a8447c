"""One batch of unlike models, for `jax.vmap`."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from bhs_jax._base import messages
from bhs_jax._base.modules import replaced
from bhs_jax._compile.devices import array_module
from bhs_jax.models.association import Association, combined
from bhs_jax.models.base import Front, Model, ReducibleModel, Term, WithTerms, as_model
from bhs_jax.models.hard.bhs import TangentMolecules
from bhs_jax.models.real.backone import Backone
from bhs_jax.models.real.pcsaft import PCSAFT

_MOMENTS = {PCSAFT: ("dipole", "quadrupole"), Backone: ("squared_dipole", "squared_quadrupole")}
_STACKED_AS_GIVEN = (PCSAFT, Front, WithTerms)  # their precomputed forms drop what is zero


def stack_models(models: Sequence[Model]) -> Model:
    """The models as one, with a leading axis on every number, to be mapped by `jax.vmap`.

    They must be of one theory and have as many components. Each gets, as zeros, the sites, moments
    and k_ij that the theory allows, so that a stack of other fluids has the same structure and
    compiles nothing. A `HardFluid` or a `BHS` is stacked as its `precomputed` form, so its
    molecules may differ in any way.

    Args:
        models: one or more models, such as `[load_fluid(name, "pc-saft") for name in names]`.
    """
    if not isinstance(models, list | tuple) or not models:
        raise ValueError(f"models must be a list of one or more models, not {models!r}")
    first, *others = alike = _alike(list(map(as_model, models)))
    for index, other in enumerate(others, 1):
        if (layout := _layout(other)) != _layout(first):
            differing = sorted({name for name, _ in layout.items() ^ _layout(first).items()})
            raise ValueError(
                f"models[{index}] cannot be stacked with models[0]: they differ in "
                f"{', '.join(differing)}, and not only in their numbers"
            )

    def stacked(*leaves: Any) -> Any:
        if not isinstance(leaves[0], float | np.number | np.ndarray | jax.Array):
            return leaves[0]
        with jax.ensure_compile_time_eval():
            return jax.device_put(array_module(leaves).stack(leaves))

    return jax.tree.map(stacked, *alike)


def _layout(model: Model) -> dict[str, Any]:
    """By field, all that the models of a stack must share."""

    def of(value: Any) -> Any:
        leaves, tree = jax.tree.flatten(value)
        return tree, tuple(() if isinstance(v, float) else getattr(v, "shape", v) for v in leaves)

    return {name.strip("_"): of(value) for name, value in vars(model).items()}


def _alike(models: list[Any]) -> list[Any]:
    """Equal models of one structure, as far as that can be had."""
    for index, model in enumerate(models):
        if type(model) is not type(models[0]):
            raise ValueError(
                f"a stack is of one theory, but models[{index}] has a {type(model).__name__} "
                f"where models[0] has a {type(models[0]).__name__}"
            )
    gases = _alike_gases([model._ideal_gas for model in models])
    transports = [model._transport for model in models]
    if len(set(map(jax.tree.structure, transports))) > 1:
        transports = [None] * len(models)
    if isinstance(models[0], ReducibleModel) and not isinstance(models[0], _STACKED_AS_GIVEN):
        models = [model.precomputed() for model in models]
    counts = [len(m.segments) if isinstance(m, PCSAFT) else m.n_components for m in models]
    if len(set(counts)) > 1:
        raise ValueError(f"the models must have as many components each, not {sorted({*counts})}")
    first, count = models[0], counts[0]
    fields: dict[str, list[Any]] = {"_ideal_gas": gases, "_transport": transports}
    for name, value in vars(first).items():
        if isinstance(value, Model):
            fields[name] = _alike([getattr(model, name) for model in models])
    zeros = {
        n: np.zeros(count) for kind in _MOMENTS if isinstance(first, kind) for n in _MOMENTS[kind]
    }
    if isinstance(first, PCSAFT):
        zeros["k_ij"] = np.zeros((count, count))
    for name, zero in zeros.items():
        fields[name] = [zero if getattr(m, name) is None else getattr(m, name) for m in models]
    if isinstance(first, PCSAFT) or isinstance(getattr(first, "association", None), Association):
        no_sites = Association(np.zeros(count), 0, 0, 0)
        fields["association"] = _alike_sites([m.association or no_sites for m in models], count)
    if isinstance(first, WithTerms) and len({len(model.terms) for model in models}) == 1:
        columns = [_alike_sites(own, count) for own in zip(*(m.terms for m in models), strict=True)]
        fields["terms"] = [tuple(column[k] for column in columns) for k in range(len(models))]
    if isinstance(first, TangentMolecules):
        fields["bond_owners"], places = _slots([model.bond_owners for model in models], count)
        for name in ("bond_diameters", "bond_counts"):
            fields[name] = [
                _picked(getattr(m, name), own) for m, own in zip(models, places, strict=True)
            ]
    return [
        replaced(m, **{name: own[k] for name, own in fields.items()}) for k, m in enumerate(models)
    ]


def _slots(owners: list[Sequence[int]], count: int) -> tuple[list[Any], list[list[int]]]:
    """Room for as many items on each component as any has: their owners, and each one's index."""
    most = max(1, *(own.count(component) for own in owners for component in range(count)))

    def indices(own: Sequence[int], component: int) -> list[int]:
        return ([k for k, owner in enumerate(own) if owner == component] + [-1] * most)[:most]

    slots = tuple(component for component in range(count) for _ in range(most))
    places = [[k for component in range(count) for k in indices(own, component)] for own in owners]
    return [slots] * len(owners), places


def _picked(values: Any, indices: Sequence[int], filling: float = 0.0) -> Any:
    """With `filling` for the index -1."""
    return array_module(values).append(values, filling)[np.array(indices)]


def _alike_sites(given: Sequence[Any], count: int) -> list[Term]:
    if not all(isinstance(term, Association) for term in given):
        return list(given)
    slots, places = _slots([own.components or range(count) for own in given], count)
    crossed = {
        tuple(sorted(map(place.index, pair)))
        for own, place in zip(given, places, strict=True)
        for pair in own.cross_pairs or ()
    }

    def padded(own: Association, place: list[int]) -> Association:
        fields = {name: _picked(getattr(own, name), place) for name in ("energy", "volume")}
        fields["_site_counts"] = jax.tree.map(lambda count: _picked(count, place), own._site_counts)
        sizes = None if own.diameters is None else _picked(own.diameters, place, 1.0)
        new = replaced(own, **fields, diameters=sizes, components=slots[0], _schemes=None)
        pairs = tuple(sorted(crossed))
        if not pairs:
            return new
        ends = tuple(np.array(place)[np.array(pairs)].T)  # an added group has no sites to bond
        energy, volume = (matrix[ends] for matrix in combined(own))
        return replaced(new, cross_pairs=pairs, cross_energy=energy, cross_volume=volume)

    return list(map(padded, given, places))


def _alike_gases(gases: list[Any]) -> list[Any]:
    fields: dict[str, list[Any]] = {}
    fillings = {"molar_mass": 0, "heat_capacity": 0, "vibrations": 0, "vibration_temperatures": 1}
    for name, filling in fillings.items():
        values: list[Any] = [getattr(gas, name, None) for gas in gases]
        known = [value for value in values if value is not None]
        if known and name.startswith("vibration") and "heat_capacity" in fields:
            values = known = [np.zeros((len(known[0]), 0)) if v is None else v for v in values]
        if len(known) == len(values):
            width = max(value.shape[-1] for value in values)
            fields[name] = [_widened(value, width, filling) for value in values]
        elif known and not name.startswith("vibration"):
            messages.warn(f"the stack has no {name}, since some of the models have none")
    if not fields.keys() & {"molar_mass", "heat_capacity"}:
        return [None] * len(gases)
    return [
        replaced(gas, **dict.fromkeys(fillings) | {name: own[k] for name, own in fields.items()})
        for k, gas in enumerate(gases)
    ]


def _widened(rows: Any, width: int, filling: float) -> Any:
    added = [(0, 0)] * (rows.ndim - 1) + [(0, width - rows.shape[-1])]
    return array_module(rows).pad(rows, added, constant_values=filling)
