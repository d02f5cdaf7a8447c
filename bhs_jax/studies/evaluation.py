"""From a table of states to a table of properties, with each bad row flagged."""

import contextlib
import functools
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from bhs_jax._base import messages
from bhs_jax._compile.devices import pad_rows
from bhs_jax.data import columns
from bhs_jax.data.quantities import OF_TERM, PROPERTIES, TOTALS, VARIABLES, columns_of, meaning
from bhs_jax.data.table import Table
from bhs_jax.dft.tension import surface_tension
from bhs_jax.models.base import Model
from bhs_jax.models.hard.hard_fluid import HardFluid
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.studies.error_bars import ERROR, with_errors
from bhs_jax.thermo import parts
from bhs_jax.thermo.isotherm import phase_number
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.state import State

OK, PHASE, TENSION = "ok", "phase", "surface_tension"
_MOST_MODELS = 64  # in one table; more than that are traced, where the model allows it
_TRACED_ROWS = 4096


def property_names(names: Sequence[str], by_term: bool = False) -> list[str]:
    """With `by_term`, each that has parts comes again with the ending OF_TERM."""
    spellings = {name.lower(): name for name in (*PROPERTIES, *TOTALS, TENSION)}
    spelled = (spellings.get(name.strip().lower(), name) for name in names)
    known = dict.fromkeys(messages.one_of("property", name, spellings.values()) for name in spelled)
    split = [name + OF_TERM for name in known if meaning(name).attribute in parts.KERNELS]
    if by_term and not split:
        messages.warn("--by-term is ignored: none of the properties is a sum over terms")
    return [*known, *split * by_term]


def evaluate_states(
    spec: ModelSpec,
    states: dict[str, Any],
    names: Sequence[str],
    phase: str,
    drawn: Sequence[Model] = (),
) -> dict[str, Any]:
    """The states and their properties. A bad state raises ValueError."""
    model, variables = spec.build(), {name: states[name] for name in VARIABLES if name in states}
    if len(variables) != 1 and (variables or [*names] != [TENSION]):
        raise ValueError("give one of --eta, --density and --pressure, or a file of states")
    _require_temperature(spec, states, names)
    fractions = [states[name] for name in columns_of("x", states)]
    x = np.stack(fractions, axis=-1) if fractions else None
    given = variables | {"x": x, "temperature": states.get("temperature", 1.0), "phase": phase}
    wanted = [name for name in names if name not in states]
    found = _properties(model, given, wanted, spec.thermal, strict=True)
    found = _with_errors(found, drawn, given, wanted)
    return states | _with_phase_names(found, model.n_components)


class TableEvaluator:
    """Evaluates one model on the pieces of a file, which have the columns of the `first`."""

    def __init__(
        self,
        spec: ModelSpec,
        first: Table,
        given: str | None,
        names: Sequence[str],
        phase: str,
        drawn: Sequence[Model] = (),
    ) -> None:
        _require_temperature(spec, first, names)
        if [*names] == [TENSION] and not given:
            self.given = "temperature"
        else:
            given = given or next((name for name in VARIABLES if name in first), "eta")
            self.given = messages.one_of("--given", given, VARIABLES)
        if self.given == "pressure":
            columns.require_kelvins(first)
        self._spec, self._phase, self._drawn = spec.for_columns(first), phase, drawn
        first.require(self.given, *self._spec.columns)
        self._spec.warn_of_ignored_columns(first)
        self._names = [name for name in names if name != given]
        self._results: list[str] = []
        self._model = functools.lru_cache(_MOST_MODELS)(self._build)
        self._traced = jax.jit(jax.vmap(lambda row: self._evaluate(self._spec.build(row), row)))

    def __call__(self, table: Table, faults: Mapping[int, str]) -> dict[str, np.ndarray]:
        """The table's columns, the properties, and `status`: "ok", or what is wrong in that row.

        A property whose name the table has already gets the ending `_model`.
        """
        results = {name: np.full(table.n_rows, np.nan) for name in self._results}
        causes: list[tuple[Any, str]] = []
        for rows, found in self._by_model(table):
            if isinstance(found, str):
                causes.append((rows, found))
                continue
            for name, values in found.items():
                if name not in results:
                    results[name] = np.full(table.n_rows, np.nan)
                results[name][rows] = values
        if not results:
            raise ValueError(f"{table.source}: {causes[0][1]}")
        self._results = list(results)
        needed = (values for name, values in results.items() if not name.endswith(ERROR))
        bad = functools.reduce(np.logical_or, map(np.isnan, needed))
        results.pop("", None)
        results = _with_phase_names(results, 1 + bool(columns_of("x", table)))
        results["status"] = _status(bad, table, self.given, [*causes, *faults.items()])
        return dict(table) | {_unused(name, table): values for name, values in results.items()}

    def _by_model(self, table: Table) -> Iterator[tuple[Any, Any]]:
        """Rows, each time with their properties or with what is wrong with them."""
        names = self._spec.columns
        if not names:
            yield from self._rows(table, slice(None), self._model())
            return
        numeric = all(table[name].dtype.kind == "f" for name in names)
        if numeric and len(columns.distinct([table[name] for name in names])[0]) > _MOST_MODELS:
            # A column may fix the model's structure, as the number of spheres does.
            with contextlib.suppress(jax.errors.JAXTypeError):
                yield from self._rows(table, slice(None), None)
                return
        for rows in columns.groups(table, names):
            try:
                model = self._model(*table._row(rows[0], names).values())
                yield from self._rows(table, rows, model)
            except ValueError as error:
                yield rows, str(error)

    def _rows(self, table: Table, rows: Any, model: Model | None) -> Iterator[tuple[Any, Any]]:
        """As `_by_model`, for rows that share a model or, with None, that each build their own."""
        own = table if isinstance(rows, slice) else table._take(rows)
        row = {name: own._floats(name) for name in (self.given, "temperature") if name in own}
        if model is None:
            row |= {name: own[name] for name in self._spec.columns}
            one = {name: values[0] for name, values in row.items()}
            count = len(jax.eval_shape(lambda r: np.zeros(self._spec.build(r).n_components), one))
        else:
            count = prepare(model).n_components
        if count > 1 or columns_of("x", own):
            row["x"], found = columns.composition(own, count)
            for check in (check for check in reversed(found) if not check.ok.all()):
                row["x"][~check.ok] = np.nan
                cause = f"x is not a composition: {check.what} must be {check.allowed}"
                yield np.arange(table.n_rows)[rows][~check.ok], cause
        if model is not None:
            yield rows, self._evaluate(model, row)
            return
        for start in range(0, own.n_rows, _TRACED_ROWS):
            part = slice(start, start + _TRACED_ROWS)
            found = self._traced({n: pad_rows(v[part], _TRACED_ROWS) for n, v in row.items()})
            yield part, {name: np.asarray(v)[: own.n_rows - start] for name, v in found.items()}

    def _build(self, *cells: Any) -> Model:
        return self._spec.build(dict(zip(self._spec.columns, cells, strict=True)))

    def _evaluate(self, model: Model, row: Mapping[str, Any]) -> dict[str, Any]:
        given = {name: row[name] for name in (self.given, "x", "temperature") if name in row}
        given["phase"] = self._phase
        found = _properties(model, given, ["", *self._names], self._spec.thermal)
        return OrderedDict(_with_errors(found, self._drawn, given, self._names))


def _with_errors(
    found: dict[str, Any], drawn: Sequence[Model], given: dict[str, Any], names: Sequence[str]
) -> dict[str, Any]:
    def properties(model: Model) -> dict[str, Any]:
        return _properties(model, given, names, thermal=False)

    return with_errors(found, drawn, properties)


def _properties(
    model: Model, given: dict[str, Any], names: Sequence[str], thermal: bool, strict: bool = False
) -> dict[str, Any]:
    """A column without a name marks the bad rows, whatever else was asked for."""
    found: dict[str, Any] = {}
    if given.keys() & VARIABLES:
        state = State(model, **given, strict=strict)
        found = {"": state.density} if "" in names else {}
        found |= _of_state(state, [name for name in names if name not in ("", TENSION)], thermal)
    if TENSION in names:  # of the saturated liquid, whatever the density or the pressure
        found[TENSION] = surface_tension(model, given["temperature"], given.get("x"), strict=strict)
    return found


def _of_state(state: State, names: Sequence[str], thermal: bool) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in names:
        if (whole := name.removesuffix(OF_TERM)) == name:
            found |= columns.calculated(state, name)
            continue
        for term, values in state.parts(meaning(whole).attribute).items():
            own = columns.numbered_columns(whole, values)
            found |= {f"{column}{OF_TERM}{term}": cells for column, cells in own.items()}
    if isinstance(state.model, HardFluid) and {"Z", "pressure"} & {*names}:
        found["uncertainty"] = state.model._uncertainty(state.eta, state.x)
    if thermal and state._given == "pressure":
        found[PHASE] = state._evaluate(phase_number)
    return found


def _with_phase_names(found: dict[str, Any], components: int) -> dict[str, Any]:
    """A mixture's isotherm may have no loop well below its critical temperature."""
    if PHASE not in found:
        return found
    words = np.array(["supercritical" if components == 1 else "fluid", "vapor", "liquid", ""])
    return found | {PHASE: words[np.nan_to_num(found[PHASE], nan=-1).astype(int)]}


def _require_temperature(spec: ModelSpec, table: Mapping[str, Any], names: Sequence[str]) -> None:
    needs = [f"model {spec.name}"] * spec.thermal + sorted(
        {*names} & {*TOTALS, TENSION} - {"mass_density"}
    )
    if needs and "temperature" not in table:
        raise ValueError(f"{needs[0]} needs --temperature, or a column of that name")


def _unused(name: str, table: Table) -> str:
    return _unused(f"{name}_model", table) if name in table else name


def _status(bad: np.ndarray, table: Table, given: str, causes: list[tuple[Any, str]]) -> np.ndarray:
    if not bad.any():
        return np.full(len(bad), OK)
    row = {name: table._floats(name) for name in ("temperature", given) if name in table}
    value = row[given]
    general = {
        "eta": "the model is not defined here",
        "density": "eta reaches 1, or the model is not defined here",
        "temperature": "the model has no liquid and vapor here",
        "pressure": "the model has no such root at this pressure",
    }
    # From the vaguest to the most exact, since a later cause replaces an earlier one.
    tests: list[tuple[Any, str]] = [(bad, general[given])]
    if "temperature" in row:
        tests.append((row["temperature"] <= 0, "temperature is not positive"))
    tests.append(((value >= 1) & (given == "eta"), "eta is not below 1"))
    tests.append((value < 0, f"{given} is negative"))
    tests += [(~np.isfinite(v), f"{name} is not a finite number") for name, v in row.items()]
    status = np.full(len(bad), OK, object)
    for rows, cause in [*((bad & test, cause) for test, cause in tests), *causes]:
        status[rows] = cause
    return status
