"""A model as plain data: its short name, and the arguments of its constructor."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from bhs_jax._base import checks, messages
from bhs_jax.data.quantities import columns_of
from bhs_jax.data.table import Table
from bhs_jax.geometry.body import Body
from bhs_jax.models.association import KINDS, Associating, Association
from bhs_jax.models.base import Front, Model, Term, WithTerms, as_model, info_of
from bhs_jax.models.correction import Corrected, Correction
from bhs_jax.models.hard.hard_fluid import HardFluid
from bhs_jax.models.hard.hard_fluid_training import self_contained
from bhs_jax.models.ideal_gas import IdealGas
from bhs_jax.models.info import REAL
from bhs_jax.models.transport import Transport
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.specs import arguments, molecule_specs, registry
from bhs_jax.specs.calls import Calls
from bhs_jax.specs.paths import Index, ParameterPath
from bhs_jax.specs.registry import MODELS, Entry, Serves
from bhs_jax.thermo.unit_choice import UnitChoice, choose_units

CORRECTION, ASSOCIATION, IDEAL_GAS, INFO = "correction", "association", "ideal_gas", "info"
TERMS, TRANSPORT = "terms", "transport"
# The tables beside a model's parameters, each with what takes its keys as arguments.
TABLES: dict[str, Any] = {
    CORRECTION: Correction,
    ASSOCIATION: Association,
    IDEAL_GAS: IdealGas,
    TRANSPORT: Transport,
    INFO: Model.with_info,
}
_FRONTS: dict[type, str] = {Corrected: CORRECTION, Associating: ASSOCIATION}
_TERMS = Calls(
    {name: entry.kind for name, entry in registry.TERMS.items()},
    "term",
    "'mean_field(a=5.0)', 'correction([0.1, -0.2], powers=[3, 4])'",
)
_SHAPED: dict[str, Any] = {
    "molecules": molecule_specs.build_molecule,
    **dict.fromkeys(("bodies", "cores"), molecule_specs.build_body),
}
_SCHEMES = {"1A": (0, 0, 1), "2B": (1, 1), "3B": (1, 2), "4B": (3, 1), "4C": (2, 2)}
_NOT_ADJUSTABLE = {"n", "arms", "bonds", "powers", "seed", "components", "cross_pairs", *KINDS}
_NOT_ADJUSTABLE |= {"temperature_range"}


def model_name(text: Any) -> str:
    """The short name that `text` spells, in any case and with or without hyphens."""
    bare = str(text).lower().replace("-", "").replace("_", "")
    spelled = [name for name in MODELS if name.replace("-", "") == bare]
    return spelled[0] if spelled else messages.one_of("model", text, MODELS)


@dataclasses.dataclass(frozen=True)
class ModelSpec:
    """What a model file holds.

    Attributes:
        name: a key of MODELS.
        parameters: numbers, text, lists and molecule specs. Any value may be {"column": name},
            to be taken from each row of the data. Beside them stand the TABLES, and "terms", a
            list of calls. A path such as "molecules.0.diameters.1" names a value within.
        fit: the file's [fit] table: `free`, a list of paths, and `bounds`, path -> [low, high].
    """

    name: str
    parameters: dict[str, Any]
    fit: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def checked(
        cls, name: Any, parameters: Mapping[str, Any], fit: Any = None, folder: Path = Path()
    ) -> "ModelSpec":
        """A spec with its keys checked, its defaults filled in and its molecule text parsed."""
        name, given = model_name(name), {k: _plain(v, k) for k, v in parameters.items()}
        if isinstance(correction := given.get(CORRECTION), dict):
            zeros = [0.0] * np.size(correction.get("powers", [1, 2, 3]))
            given[CORRECTION] = {"coefficients": zeros, **correction}
        tables, terms = {key: given.pop(key, None) for key in TABLES}, given.pop(TERMS, None)
        values = arguments.completed(MODELS[name].kind, given, f"model {name}")
        if name == "hard-fluid":
            values["training"] = self_contained(values.get("training"))
        for key, table in tables.items():
            if table is not None:
                values[key] = arguments.completed(TABLES[key], table, key)
        if terms is not None:
            values[TERMS] = _TERMS.read(terms)
        for key in set(_SHAPED) & set(values):
            if not arguments.column_of(values[key]):
                values[key] = molecule_specs.read_specs(values[key], folder)
                names = [getattr(spec, "name", "") for spec in values[key]]
                if any(names):
                    named = {"names": names} if all(names) and key != "cores" else {}
                    values[INFO] = {"units": REAL} | named | values.get(INFO, {})
                    values[key] = list(map(dict, values[key]))
        return cls(name, values, _checked_fit(fit or {}))

    @classmethod
    def of(cls, model: Model) -> "ModelSpec":
        """The spec from which `build` makes this very model."""
        tables: dict[str, Any] = {IDEAL_GAS: as_model(model)._ideal_gas, TERMS: []}
        tables |= {TRANSPORT: model._transport, INFO: info_of(model)._declared()}
        while (kind := type(model)) in (WithTerms, *_FRONTS):
            whole: Any = model._reduced() if isinstance(model, Front) else model
            if kind in _FRONTS and _FRONTS[kind] not in tables:
                (tables[_FRONTS[kind]],) = whole.terms
            else:
                tables[TERMS] = [*whole.terms, *tables[TERMS]]
            model = whole.reference
        tables = {key: _plain(table, key) for key, table in tables.items() if table}
        if isinstance(model, HardFluid):
            tables["training"] = model._stored
        return cls(_name_in(MODELS, model), _constructor_values(model) | tables)

    @property
    def entry(self) -> Entry:
        return MODELS[self.name]

    @property
    def thermal(self) -> bool:
        """Whether the model needs a temperature."""
        return self.entry.thermal or any(entry.thermal for entry in self.terms.values())

    @property
    def terms(self) -> dict[ParameterPath, Entry]:
        """The added ones, by the path of their arguments."""
        names: dict[Any, str] = {(key,): key for key in _FRONTS.values() if key in self.parameters}
        for index, term in enumerate(self.parameters.get(TERMS, ())):
            names[TERMS, Index(index)] = term["type"]
        return {ParameterPath(path): registry.TERMS[name] for path, name in names.items()}

    @property
    def units(self) -> UnitChoice:
        numbers = ((path.word, jax.tree.leaves(value)) for path, value in self.adjustable().items())
        return choose_units(self.parameters.get(INFO, {}).get("units"), numbers, self.thermal)

    @property
    def names(self) -> list[str]:
        """Of its components, if it has them."""
        return np.ravel(self.parameters.get(INFO, {}).get("names", [])).tolist()

    @property
    def molar_masses(self) -> np.ndarray | None:
        masses = self.parameters.get(IDEAL_GAS, {}).get("molar_mass")
        return None if masses is None else np.ravel(masses)

    @property
    def columns(self) -> list[str]:
        """The data columns that `build` reads from its row."""
        return arguments.referenced_columns(self.parameters)

    def for_columns(self, columns: Collection[str]) -> "ModelSpec":
        """The spec with what it lacks taken from the usual columns: m, m_1, m_2 or molecule."""
        lengths = ["m"] if "m" in columns else [f"m_{k}" for k in range(1, len(columns) + 1)]
        chains = [{arguments.COLUMN: name} for name in lengths if name in columns]
        found: dict[str, Any] = {}
        for key in arguments.missing(self.entry.kind, self.parameters):
            if key == "segments" and chains:
                found[key] = chains[0] if len(chains) == 1 else chains
            elif key in _SHAPED and "molecule" in columns:
                found[key] = {arguments.COLUMN: "molecule"}
            elif key in _SHAPED and chains:
                found[key] = [{"type": "chain", "n": n, "diameter": 1.0} for n in chains]
        return dataclasses.replace(self, parameters=self.parameters | found)

    def with_arguments(self, values: Mapping[str, Any]) -> "ModelSpec":
        """A copy with these arguments or tables in place of its own."""
        own = dict(self.parameters)
        if INFO in own and values.keys() & {"molecules", "bodies"}:  # other substances
            own[INFO] = {"units": own[INFO].get("units")}
        return ModelSpec.checked(self.name, own | dict(values), self.fit)

    def with_sites(self, sites: Any) -> "ModelSpec":
        """A copy with a named scheme of sites, or with these numbers of each kind of site."""
        if sites is None:
            return self
        if isinstance(sites, str):
            sites = _SCHEMES[messages.one_of("scheme of sites", sites.upper(), _SCHEMES)]
        if np.shape(sites) not in ((2,), (3,)):
            raise ValueError(f"sites must be a scheme, or donors and acceptors, not {sites!r}")
        table = self.parameters.get(ASSOCIATION, {}) | dict(zip(KINDS, sites, strict=False))
        return self.with_arguments({ASSOCIATION: table})

    def warn_of_ignored_columns(self, table: Table, told: Collection[str] = ()) -> None:
        """Of those that would describe the model, but differ from the value that it has instead."""
        values = {p.word: value for p, value in self.adjustable().items() if p[0] != TRANSPORT}
        if not self.columns:
            lengths = np.ravel(values.get("segments", np.nan))
            values |= dict(zip(columns_of("m", table), itertools.cycle(lengths), strict=False))
            values["molecule"] = None
        for name in (name for name in table if name in values.keys() - {*self.columns, *told}):
            if np.size(values[name]) > 1 or np.any(table[name] != values[name]):
                messages.warn(
                    f"the column {name!r} of {table.source} is ignored: the model that was given "
                    "serves every row"
                )

    def adjustable(self) -> dict[ParameterPath, Any]:
        """Every number or list of numbers that a fit could vary."""
        return dict(_numbers_within(self.parameters, ParameterPath()))

    def path(self, name: str) -> ParameterPath:
        """The full path that `name` is, or is the unique end of: "diameters.1", "diameter"."""
        asked, known = ParameterPath.parse(name), self.adjustable()
        size = len(asked)
        while size > 1 and isinstance(asked[size - 1], Index) and asked[:size] not in known:
            size -= 1
        stem = ParameterPath(asked[:size])
        matches = [stem] if stem in known else [path for path in known if path[-size:] == stem]
        if len(matches) > 1:
            listed = ", ".join(map(str, matches))
            raise ValueError(f"{name!r} could be any of {listed}; give the whole path")
        if not matches:
            choices = messages.suggestion(stem, map(str, known)) if known else "it has none"
            raise ValueError(f"model {self.name} has no adjustable number {name!r}; {choices}")
        path = ParameterPath(matches[0] + asked[size:])
        path.find(self.parameters)
        return path

    def with_values(self, values: Mapping[ParameterPath, Any]) -> "ModelSpec":
        """A copy with new values, which may be traced."""
        parameters = arguments.filled_from(None, self.parameters)
        for path, value in values.items():
            holder = path.find(parameters, up=1)
            holder[path[-1]] = value if checks.is_traced(value) else _plain(value)
        return dataclasses.replace(self, parameters=parameters)

    def with_settings(self, settings: Mapping[str, Any]) -> "ModelSpec":
        """A copy with values for data columns that it refers to, or for the ends of paths."""
        row = {name: {arguments.COLUMN: name} for name in self.columns}
        nested = {step for path in self.adjustable() for step in path}
        paths = {name: value for name, value in settings.items() if name not in row}
        for name in paths:
            if ParameterPath.parse(name)[0] not in nested:
                known = [*arguments.parameters_of(self.entry.kind), *row]
                arguments.check_keys({name: None}, known, f"model {self.name}")
        filled = arguments.filled_from(row | dict(settings), self.parameters)
        spec = ModelSpec.checked(self.name, filled, self.fit)
        return spec.with_values({spec.path(name): value for name, value in paths.items()})

    def build(self, row: Mapping[str, Any] | None = None) -> Model:
        """The model, with references to columns filled in from `row`."""
        values = self._filled(row)
        info, terms = values.pop(INFO, None), values.pop(TERMS, None)
        correction, sites, gas, transport = (
            _part(key, values.pop(key, None))
            for key in (CORRECTION, ASSOCIATION, IDEAL_GAS, TRANSPORT)
        )
        if sites and sites.diameters is None and self.name == "pc-saft":
            values[ASSOCIATION], sites = sites, None
        for key in set(_SHAPED) & set(values):
            build = (
                molecule_specs.build_component if self.entry.serves is Serves.ANY else _SHAPED[key]
            )
            values[key] = _shapes(build, values[key])
        model = self.entry.kind(**values)
        model = model if sites is None else Associating(model, sites)
        model = model if correction is None else Corrected(model, **vars(correction))
        model = model.with_terms(*map(_TERMS.build, terms)) if terms else model
        model = model.with_info(**info) if info else model
        model = model if transport is None else model.with_transport(transport)
        return model if gas is None else model.with_ideal_gas(gas)

    def components(self, row: Mapping[str, Any]) -> list[Molecule | Body]:
        """What its `molecules` describe in this row, be they molecules or bodies."""
        return _shapes(molecule_specs.build_component, self._filled(row)["molecules"])

    def _filled(self, row: Mapping[str, Any] | None) -> dict[str, Any]:
        if absent := arguments.missing(self.entry.kind, self.parameters):
            raise ValueError(f"model {self.name} needs {' and '.join(absent)}: {_how(absent[0])}")
        for key, value in self.parameters.items():
            for column in arguments.referenced_columns(value):
                if row is None or column not in row:
                    raise ValueError(
                        f"model {self.name} takes {key} from the data column {column!r}, which "
                        f"is not here: {_how(key)}"
                    )
        return arguments.filled_from(row, self.parameters)


def _part(key: str, values: Any) -> Any:
    if values is not None and (absent := arguments.missing(TABLES[key], values)):
        raise ValueError(f"the {key} needs its {absent[0]}: give --set {key}.{absent[0]}=...")
    return None if values is None else TABLES[key](**values)


def _how(key: str) -> str:
    option = {"molecules": "--molecule", "bodies": "--molecule", "segments": "--segments"}
    return f"give {option.get(key, f'--set {key}=...')} to the command, or {key}= to load_model"


def _shapes(build: Callable[[Any], Any], value: Any) -> list[Any]:
    if not isinstance(value, list):
        value = molecule_specs.read_specs(str(value))
    return [build(spec) for spec in value]


def _checked_fit(fit: Any) -> dict[str, Any]:
    arguments.check_keys(fit, ("free", "bounds"), "fit")
    free, bounds = fit.get("free", []), fit.get("bounds", {})
    if not isinstance(free, list) or not all(isinstance(path, str) for path in free):
        raise ValueError(f'fit.free must be a list of names, such as ["diameter"], not {free!r}')
    if not isinstance(bounds, dict) or not all(
        checks.as_floats(f"fit.bounds of {path}", pair).shape == (2,)
        for path, pair in bounds.items()
    ):
        raise ValueError(f'fit.bounds must hold entries like "diameter" = [0.5, 2], not {bounds!r}')
    return dict(fit)


def _name_in(entries: Mapping[str, Entry], item: Model | Term) -> str:
    for name in (name for name, entry in entries.items() if entry.kind is type(item)):
        return name
    raise ValueError(
        f"a model file runs no code, so it holds a built-in model with built-in terms, and not "
        f"this {type(item).__name__}; store its fit with FitResult.save"
    )


def _constructor_values(item: Any) -> dict[str, Any]:
    values = {name: getattr(item, name) for name in arguments.parameters_of(type(item))}
    return {name: _plain(value, name) for name, value in values.items() if value is not None}


def _plain(value: Any, key: str = "") -> Any:
    if isinstance(value, Molecule | Body | Conformers):
        return molecule_specs.describe(value)
    if isinstance(value, Term | IdealGas | Transport):
        kind = {"type": _name_in(registry.TERMS, value)} if isinstance(value, Term) else {}
        return ({} if key in TABLES else kind) | _constructor_values(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_numeric, value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def _numbers_within(value: Any, above: ParameterPath) -> Iterator[tuple[ParameterPath, Any]]:
    for key, child in arguments.children(value):
        path = ParameterPath((*above, Index(key) if isinstance(value, list) else key))
        if key not in _NOT_ADJUSTABLE:
            yield from [(path, child)] if _is_numeric(child) else _numbers_within(child, path)
