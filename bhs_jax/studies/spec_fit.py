"""Fitting a model that is given as plain data: which of its numbers are free, within what."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bhs_jax._base import messages
from bhs_jax.data.columns import varies
from bhs_jax.data.quantities import DILUTE, MOLECULE, TRANSPORT, meaning
from bhs_jax.data.shown_units import MODEL
from bhs_jax.data.table import Table
from bhs_jax.fluids.mixing import trusted_range
from bhs_jax.models.base import Model
from bhs_jax.models.info import REAL
from bhs_jax.models.transport import N_PUBLISHED
from bhs_jax.regression.inference import inferred
from bhs_jax.regression.parameters import Parameter
from bhs_jax.specs import arguments, model_specs
from bhs_jax.specs.components import by_component
from bhs_jax.specs.model_specs import ASSOCIATION, IDEAL_GAS, INFO, ModelSpec
from bhs_jax.specs.paths import ParameterPath, nested
from bhs_jax.specs.registry import LEAST, POSITIVE
from bhs_jax.studies.starting_values import (
    is_of_a_mixture,
    with_starting_values,
    with_typical_transport,
)

_CARRIED = (IDEAL_GAS, model_specs.TRANSPORT)
_BINARY = ("k_ij", "k12")
_OF_MIXTURES = (*DILUTE, "azeotrope_x", "azeotrope_pressure")  # which need no x
_SIZES = ("diameter", "diameters")
_UNSEEN = {
    ("vapor_pressure",): {"sigma", "close_packed_volume", "characteristic_density"},
    ("density", "liquid_density"): {"segments", "alpha", "acentric_energy"},
}
_POOR_PERCENT = 3.0
_STEPS_WITH_BONDS = 5000


class SpecFit:
    """A spec, completed from the columns of each table, with some of its numbers free.

    Args:
        free: paths or their ends; by default those of the spec's [fit] table, or the usual ones.
        fixed: paths to take out of these.
        bounds: path -> (lower, upper), beside those of the [fit] table.
        targets: the quantities to fit, if they are not left to inference.

    Attributes:
        tables: those to fit, with columns such as x_water numbered.
    """

    def __init__(
        self,
        spec: ModelSpec,
        tables: Sequence[Table],
        free: Sequence[str] = (),
        fixed: Sequence[str] = (),
        bounds: Mapping[str, Any] | None = None,
        targets: Sequence[str] = (),
    ) -> None:
        if spec.thermal and any(table._physical for table in tables):
            spec = spec.with_arguments({INFO: {"units": REAL} | spec.parameters.get(INFO, {})})
        if spec.thermal and not (
            spec.columns or arguments.missing(spec.entry.kind, spec.parameters)
        ):
            count = (
                ModelSpec(spec.name, {k: v for k, v in spec.parameters.items() if k != ASSOCIATION})
                .build()
                .n_components
            )
            tables = [by_component(table, count, spec.molar_masses, spec.names) for table in tables]
            for table in tables if count > 1 else ():
                _require_composition(table)
        self._measured = {*targets} or _measured(tables)
        spec = with_starting_values(_with_one_binary_parameter(spec), tables)
        spec = with_typical_transport(spec, self._measured & {*TRANSPORT})
        self.start, self.tables, self.is_real = spec, tables, spec.units.is_real
        self.specs = [spec.for_columns(table) for table in tables]
        self._spec = max(self.specs, key=lambda own: len(own.adjustable()))
        self._starts = self._spec.adjustable()
        masks = {path: np.zeros(np.shape(value), bool) for path, value in self._starts.items()}
        chosen = free or spec.fit.get("free") or self._usual()
        for names, flag in ((chosen, True), (fixed, False)):
            for path, index in map(self._element, names):
                masks[path][index] = flag
        self.free = {path: mask for path, mask in masks.items() if mask.any()}
        if not self.free:
            raise ValueError(self._nothing_free(bool(chosen)))
        self._bounds = {**spec.fit.get("bounds", {}), **(bounds or {})}
        for name in self._bounds:
            path, index = self._element(name)
            if path not in self.free and name in (bounds or ()):
                raise ValueError(f"{name} has bounds but is not free; add --free {name}")
            if not masks[path][index].any():
                messages.warn(f"the bounds of {name} are ignored: it is not free")
        self.params = nested({path: self._parameter(path) for path in self.free})
        self.held = [
            str(path) for path in self._starts if path not in self.free and path[0] not in _CARRIED
        ]
        for own, table in zip(self.specs, tables, strict=True):
            _check_columns(own, table)

    @property
    def max_steps(self) -> int | None:
        """The bonds' energy and volume trade off against the other parameters, in a long valley."""
        bonds = any(path[0] == ASSOCIATION or path.word == "energy" for path in self.free)
        return _STEPS_WITH_BONDS if bonds else None

    def build(self, index: int, params: Any, row: Any) -> Model:
        """The model for a row of table `index`."""
        return self._with(self.specs[index], params).build(row)

    def fitted(self, params: Any) -> ModelSpec:
        """The spec to save. A column that the command chose is filled in if it never varies."""
        free = [
            str(ParameterPath((*path, *index)))
            for path, mask in self.free.items()
            for index in ([[]] if mask.all() else np.argwhere(mask).tolist())
        ]
        bounds = {name: [float(end) for end in pair] for name, pair in self._bounds.items()}
        spec = self._with(self._spec, params)
        constant = {}
        for name in set(spec.columns) - set(self.start.columns):
            cells = {cell for table in self.tables for cell in np.unique(table.get(name, ""))}
            if len(cells) == 1:
                constant[name] = np.asarray(cells.pop()).item()
        spec = spec.with_settings(constant) if constant else spec
        return replace(spec, fit={"free": free, **({"bounds": bounds} if bounds else {})})

    def _with(self, spec: ModelSpec, params: Any) -> ModelSpec:
        known = spec.adjustable()
        spec = spec.with_values({path: path.find(params) for path in self.free if path in known})
        return (
            replace(spec, parameters=spec.parameters | {INFO: self._info}) if self._info else spec
        )

    @functools.cached_property
    def _info(self) -> dict[str, Any]:
        """What is known of a real fluid after the fit. A binary parameter changes no range."""
        info = dict(self.start.parameters.get(INFO, {}))
        if not (info and self.start.thermal):
            return info
        source = f"fitted to {', '.join(Path(table.source).name for table in self.tables)}"
        kinds = {"binary" if path.word in _BINARY else path[0] for path in self.free}
        if kinds <= {"binary", model_specs.TRANSPORT}:
            added = f"{' and '.join(sorted(kinds))} {source}"
            return info | {"source": "; ".join(filter(None, [info.get("source"), added]))}
        coldest = min(float(table.numbers("temperature").min()) for table in self.tables)
        known = self.is_real and not any(map(is_of_a_mixture, self.tables))
        info = {key: value for key, value in info.items() if key != "temperature_range"}
        return (
            info
            | {"source": source}
            | ({"temperature_range": trusted_range(coldest)} if known else {})
        )

    def _element(self, name: str) -> tuple[ParameterPath, tuple[int, ...]]:
        """The array that a name is in, and its index there."""
        full = self._spec.path(name)
        path = next(path for path in self._starts if full[: len(path)] == path)
        return path, full[len(path) :]

    def _parameter(self, path: ParameterPath) -> Parameter:
        start = np.array(self._starts[path], float)
        lower = np.minimum(LEAST.get(path.word, -np.inf), start)
        lower, upper = np.array(lower), np.full(start.shape, np.inf)
        for name, (low, high) in self._bounds.items():
            own, index = self._element(name)
            if own == path:
                lower[index] = low if low > -np.inf else lower[index]
                upper[index] = high
        held = ~self.free[path]
        lower, upper = np.where(held, -np.inf, lower), np.where(held, np.inf, upper)
        positive = (path.word in POSITIVE) & (start > 0)
        return Parameter(start, lower=lower, upper=upper, positive=positive, fixed=held)

    def _usual(self) -> list[str]:
        scaled = [
            f"{model_specs.TRANSPORT}.{name}.{row}.{column}"
            for name in sorted(self._measured & {*TRANSPORT})
            for row in range(np.size(self._spec.molar_masses))  # type: ignore[arg-type]
            for column in range(N_PUBLISHED)
        ]
        return scaled if scaled and self._measured <= {*TRANSPORT} else self._of_equation() + scaled

    def _of_equation(self) -> list[str]:
        added = {path: term for path, term in self._spec.terms.items() if path[0] != ASSOCIATION}
        if added:
            return [
                str(path)
                for path in self._starts
                if (term := added.get(ParameterPath(path[:-1]))) and path[-1] in term.free.split()
            ]
        entry, usual = self._spec.entry, self._spec.entry.free.split()
        if entry.thermal and any(map(is_of_a_mixture, self.tables)):
            return [entry.binary] * (np.ndim(self._spec.parameters.get(entry.binary, [])) == 0)
        # Z against eta is blind to the scale of length.
        blind = all("eta" in table and "pressure" not in table for table in self.tables)
        words = usual if usual or blind else _SIZES
        published = {name for table in self.tables for name in table._measured or ["other"]}
        # Such a file often has just one curve, which cannot tell all the parameters apart.
        for kinds, unseen in _UNSEEN.items():
            if published <= {*kinds}:
                return [str(p) for p in self._starts if len(p) == 1 and p[0] in {*words} - unseen]
        found = [str(path) for path in self._starts if path[-1] in words and path[0] != ASSOCIATION]
        volumes = np.ravel(self._spec.parameters.get(ASSOCIATION, {}).get("volume", []))
        return found + [f"{ASSOCIATION}.{key}" for key in ("energy", "volume")] * bool(
            volumes.any()
        )

    def advice(self, aard_percent: float) -> list[str]:
        """What might mend a poor fit of a pure real fluid."""
        entry, is_pure = self._spec.entry, not any(map(is_of_a_mixture, self.tables))
        held = [name for name in self.held if name not in (entry.binary, "softness")]
        freeing = f"free {' or '.join(held)} too, with --free" if held else ""
        ways = "; or ".join(filter(None, (freeing, entry.hint)))
        if (
            aard_percent < _POOR_PERCENT
            or self._measured & {*TRANSPORT}
            or not (entry.family and is_pure and ways)
        ):
            return []
        return [f"The fit is {aard_percent:.2g} % off. To mend that, {ways}."]

    def _nothing_free(self, all_fixed: bool) -> str:
        if all_fixed:
            return "--fix leaves no parameter free"
        listed = f"any of {', '.join(map(str, self._starts))} with --free, or " * bool(self._starts)
        return (
            f"say what to fit in model {self._spec.name}: free {listed}a correction to Z with "
            "--correction 1,2,3"
        )


def _measured(tables: Sequence[Table]) -> set[str]:
    """As far as transport is concerned; other tables count as "other"."""
    return {
        name
        for table in tables
        for name in (inferred(table) if table.keys() & TRANSPORT else ["other"])
    }


def _with_one_binary_parameter(spec: ModelSpec) -> ModelSpec:
    """A binary's symmetric matrix as its one number, which is there to be freed even if unset."""
    parameters, name = dict(spec.parameters), spec.entry.binary
    value = parameters.get(name, 0.0)  # of k_ij; a spec always has its k12
    if name and 2 in [len(np.atleast_1d(parameters.get(key, ()))) for key in (name, "sigma")]:
        parameters[name] = value[0][1] if np.shape(value) == (2, 2) else value
    return replace(spec, parameters=parameters)


def _require_composition(table: Table) -> None:
    if not (is_of_a_mixture(table) or any(meaning(name).name in _OF_MIXTURES for name in table)):
        raise ValueError(
            f"the model is a mixture, but {table.source} has no composition that bhs knows among "
            f'its columns {", ".join(table)}. Name it, as in --column "x_1 [wt%]=HEADER"'
        )


def _check_columns(spec: ModelSpec, table: Table) -> None:
    table.require(*spec.columns, *["temperature"] * spec.thermal)
    absent = arguments.missing(spec.entry.kind, spec.parameters)
    if "segments" in absent and not spec.entry.thermal:
        raise ValueError(
            f"{table.source} has no column 'm' for the chain length; its columns are "
            f"{', '.join(table)}. Give --segments M, or --column m=HEADER"
        )
    bare = [name for name in table.origins if meaning(name).dimension in ("pressure", "density")]
    if spec.units.is_real and "temperature" in table and bare and not table._physical:
        example = "bar" if "pressure" in bare[0] else "mol/L"
        messages.warn(
            f"{table.origins[bare[0]]!r} of {table.source} has no unit, so it is taken to be in "
            f'{MODEL.names(bare)[bare[0]]}; give one, as in --column "{bare[0]} [{example}]='
            f'{table.origins[bare[0]]}"'
        )
    if absent:
        spec.build()  # which says how to supply them
    # The fit's own result tells of a molecule that changes from row to row.
    told = [n for n in table if meaning(n).family is MOLECULE and varies(table[n])]
    spec.warn_of_ignored_columns(table, () if spec.columns else told)
