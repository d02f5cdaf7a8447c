"""A model made ready for compiled code, and what can be learned from its code."""

import contextlib
import dataclasses
import functools
import itertools
import weakref
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base.checks import is_traced
from bhs_jax._base.modules import all_modules, is_built_in, replaced
from bhs_jax._compile.cache import cached
from bhs_jax._compile.structure import Prepared, Structure, shapes_of, snapshot, take_apart
from bhs_jax._compile.walker import applied_to_first
from bhs_jax.models.base import Model, as_model, block_size, info_of
from bhs_jax.models.hard.nematic import Rods
from bhs_jax.models.held import precomputed
from bhs_jax.models.ideal_gas import IdealGas
from bhs_jax.models.info import ModelInfo
from bhs_jax.thermo import ranges
from bhs_jax.thermo.unit_choice import UnitChoice, choose_units, parameters_of


@dataclasses.dataclass(frozen=True, eq=False)
class PreparedModel(Prepared):
    """With what is known of the model, if it is not traced."""

    info: ModelInfo = dataclasses.field(default_factory=ModelInfo)
    gas: IdealGas | None = None

    @functools.cached_property
    def units(self) -> UnitChoice:
        parameters = parameters_of(self.structure.model(self.numbers))
        return choose_units(self.info.units, parameters, self.thermal)

    @property
    def thermal(self) -> bool:
        return uses_temperature(self.structure, self.shapes)

    @functools.cached_property
    def needs_kelvins(self) -> bool:
        return not self.traced and self.thermal and self.units.is_real

    @functools.cached_property
    def limits(self) -> list[ranges.Limit]:
        return ranges.limits_of_parameters(self.info)

    @functools.cached_property
    def rods(self) -> Rods | None:
        """Those of a `HardFluid` within it, if they can order."""
        modules = () if self.traced else all_modules(self.structure.model(self.numbers))
        found = (module._rods() for module in modules if hasattr(module, "_rods"))
        return next(filter(Rods.can_order, found), None)

    @functools.cached_property
    def gas_limits(self) -> list[ranges.Limit]:
        return ranges.limits_of_heat_capacity(self.info, self.gas)


class _Known(NamedTuple):
    prepared: PreparedModel
    epoch: object
    leaves: list[Any] | None  # None if nothing in the model can change
    snapshot: bytes


_known: dict[int, _Known] = {}


def prepare(model: Model) -> PreparedModel:
    """`model` ready for `map_states`. The work is done once for a concrete model."""
    known, epoch = _known.get(id(model)), _epoch(jax.config.x64_enabled)  # type: ignore[attr-defined]
    if known and known.epoch is epoch and (known.leaves is None or _unchanged(known, model)):
        return known.prepared
    leaves = jax.tree.leaves(as_model(model))
    if is_traced(leaves):
        return _split(model)
    wide = any(isinstance(leaf, jax.Array) and leaf.dtype == np.float64 for leaf in leaves)
    with jax.core.eval_context(), jax.enable_x64(True) if wide else contextlib.nullcontext():
        prepared = _split(model, info=info_of(model), gas=model._ideal_gas)
    if not known:
        weakref.finalize(model, _known.pop, id(model), None)
    # A user's model may hold a list, a NumPy array or any object, which can be changed in place.
    built_in = all(is_built_in(type(module)) for module in all_modules(model))
    if built_in and all(isinstance(leaf, jax.Array) for leaf in leaves):
        _known[id(model)] = _Known(prepared, epoch, None, b"")
    else:
        _known[id(model)] = _Known(prepared, epoch, leaves, snapshot(model))
    return prepared


@cached(2)
def _epoch(x64: bool) -> object:
    """Another one after `jax.clear_caches`."""
    return object()


def _unchanged(known: _Known, model: Model) -> bool:
    pairs = itertools.zip_longest(known.leaves or (), jax.tree.leaves(model))
    same = all(old is new and not isinstance(new, np.ndarray) for old, new in pairs)
    return same and (not known.snapshot or known.snapshot == snapshot(model))


def _split(original: Model, **known: Any) -> PreparedModel:
    try:
        model = precomputed(original)
    except (ValueError, TypeError, IndexError):
        original.n_components  # noqa: B018  (which names the cause if it is a stack)
        raise
    if original._ideal_gas:
        model = replaced(model, _ideal_gas=original._ideal_gas)
    if model._transport:
        model = replaced(model)
        del vars(model)["_transport"]
    structure, numbers = take_apart(model)
    count = _count_components(structure, shapes_of(numbers))
    return PreparedModel(
        structure, numbers, count, model.purely_repulsive, block_size(model), **known
    )


@cached(4096)
def _count_components(structure: Structure, shapes: tuple[Any, ...]) -> int:
    return len(
        jax.eval_shape(lambda arrays: np.zeros(structure.model(arrays).n_components), shapes)
    )


@cached(4096)
def uses_temperature(structure: Structure, shapes: tuple[Any, ...]) -> bool:
    def helmholtz(temperature: Any, numbers: Any, density: Any, x: Any) -> Any:
        return structure.model(numbers).residual_helmholtz(temperature, density, x)

    x = np.ones(_count_components(structure, shapes))
    return bool(applied_to_first(helmholtz, x[0], shapes, x[0], x))
