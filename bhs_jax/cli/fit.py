"""`bhs fit`: a model's parameters from data, with their errors."""

import dataclasses
import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bhs_jax._base import messages
from bhs_jax.cli import options, values
from bhs_jax.cli.display import Display
from bhs_jax.cli.model_options import ModelOptions
from bhs_jax.cli.options import DataOptions, Texts, argument, option
from bhs_jax.data.quantities import FITTABLE
from bhs_jax.report.terminal import note, print_json, progress_bar

if TYPE_CHECKING:
    from bhs_jax.data.table import Table
    from bhs_jax.regression.targets import Target
    from bhs_jax.specs.model_specs import ModelSpec
    from bhs_jax.studies.spec_fit import SpecFit

_OPTIMIZERS = ("lbfgs", "adam", "adabelief", "amsgrad", "nadam", "radam", "rmsprop", "sgd", "yogi")


@dataclasses.dataclass
class _Freedom:
    free: Texts = option("NAME,...", "What to fit, such as diameter or diameters.1 (from 0).")
    fix: Texts = option("NAME[=VALUE]", "Hold one of the free numbers, such as coefficients.2.")
    bounds: Texts = option("NAME=LOW,HIGH", "Limits of a free parameter; one may be left empty.")

    def start_of_k_ij(self) -> float | None:
        """A k_ij that is fitted alone replaces all binary parameters, as one that is given does."""
        named = ",".join([*(self.free or ["k_ij"]), *(self.fix or ())])
        return 0 if ("k_ij" in named or "k12" in named) and "cross_" not in named else None

    def of(self, spec: "ModelSpec", tables: list["Table"], targets: list[str]) -> "SpecFit":
        from bhs_jax.studies.spec_fit import SpecFit

        held = values.settings("--fix", [item for item in self.fix or () if "=" in item])
        if held:
            spec = spec.for_columns(tables[0])
            spec = spec.with_values({spec.path(k): v for k, v in held.items()})
        fixed = [*held, *_words([item for item in self.fix or () if "=" not in item])]
        bounds = {k: _limits(k, text) for k, text in values.pairs("--bounds", self.bounds).items()}
        return SpecFit(spec, tables, _words(self.free), fixed, bounds, targets)


@dataclasses.dataclass
class _Objective:
    target: Texts = option(
        "NAME,...",
        f"The measured columns: {', '.join(FITTABLE)}; B3 and so on. Give it once, or once "
        "for each DATA. By default it is inferred.",
    )
    given: str | None = options.GIVEN
    phase: str = options.PHASE
    weight: Texts = option("W,...", "A number or a column's name, for all DATA or for each.")
    loss: str = option("NAME", "squares, huber, soft_l1 or cauchy.", "squares")
    loss_scale: float | None = option("R", "The residual that begins to be an outlier.")

    def targets(self, free: "SpecFit") -> list["Target"]:
        from bhs_jax.regression.targets import Target

        tables = free.tables
        quantities = _for_each("--target", self.target or [""], len(tables))
        weights = _for_each("--weight", _words(self.weight) or ["1"], len(tables))
        target = functools.partial(Target, given=self.given, phase=self.phase)
        builds = [functools.partial(free.build, index) for index in range(len(tables))]
        return [
            target(table, _words([names]) or None, weight=values.parameter(weight), build=build)
            for table, names, weight, build in zip(tables, quantities, weights, builds, strict=True)
        ]


@dataclasses.dataclass
class _Search:
    optimizer: str = option("NAME", "lbfgs, or from optax: adam, sgd, ...", "lbfgs")
    learning_rate: float | None = option("R", "Of such an optimizer; 0.01 by default.")
    max_steps: int | None = option("N", "The most evaluations of the model.")
    starts: int = option("N", "Search from this many starting points.", 1)
    seed: int = option("N", "For --starts and --bootstrap.", 0)

    def keywords(self) -> dict[str, Any]:
        import optax

        name, rate = messages.one_of("optimizer", self.optimizer, _OPTIMIZERS), self.learning_rate
        if name == "lbfgs" and rate is not None:
            raise ValueError("--learning-rate goes with another --optimizer, such as adam")
        if rate is not None and not 0 < rate < math.inf:
            raise ValueError(f"--learning-rate = {rate} is out of range: it must be finite and > 0")
        chosen = None if name == "lbfgs" else getattr(optax, name)(rate or 0.01)
        return {"optimizer": chosen} | {k: vars(self)[k] for k in ("max_steps", "starts", "seed")}


def fit(
    model: ModelOptions,
    freedom: _Freedom,
    objective: _Objective,
    search: _Search,
    reading: DataOptions,
    data: list[str] = argument("DATA...", "Data files, or bundled data sets such as yu1994."),
    temperature: str | None = option("T", "That of every row, for DATA without the column."),
    pressure: str | None = option("P", "The same for the pressure, as in '1 atm'."),
    bootstrap: int | None = option("N", "Also take errors from N refits to resampled rows."),
    cross_validate: str | None = option("COLUMN", "Predict each of its values from the rest."),
    plot: Path | None = options.PLOT,
    out: Path | None = option("DIR", "Write model.toml, fit.json, residuals.csv and fit.png here."),
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Fit a model's parameters to data, with standard errors.

    The model's own values are the start; a pure real fluid that has none gets them from the data.
    Chain lengths and molecules that it lacks come from the columns m and molecule.
    Without --free it frees what a model file's [fit] table lists, or else the added terms, or
    the model's usual parameters. A fit that fails writes nothing and exits with 1.

    \b
    Examples:
      bhs fit yu-lu yu1994 --where 'm > 2' --cross-validate m --out results
      bhs fit hard-spheres spheres.csv --correction 3,4,5 --plot fit.png
      bhs fit bhs dimers.csv --molecule 'dimer([1, 0.5])' --free diameters.1
      bhs fit back argon.csv --fluid argon --bootstrap 200 --json
      bhs fit pc-saft vle.csv --fluid ethanol,water --plot txy.png
      bhs fit pc-saft thermoml.xml --compounds heptane --property viscosity
    """
    from bhs_jax.regression.fit import fit as run
    from bhs_jax.regression.statistics.bootstrap import check_samples
    from bhs_jax.regression.statistics.cross_validation import leave_out
    from bhs_jax.report import fit_files, fit_summary

    if out:
        fit_files.check_folder(out, overwrite)
    if bootstrap is not None:
        check_samples(bootstrap)
    spec, settings = model.spec(freedom.start_of_k_ij()), search.keywords()
    typed = {k: [v] for k, v in (("temperature", temperature), ("pressure", pressure)) if v}
    shared = values.combinations({}, **typed)
    read = (reading.read_all(source, spec.molar_masses, spec.names) for source in data)
    tables = [_completed(table, shared) for own in read for table in own]
    spec = _of_compounds(spec, model, tables, freedom.start_of_k_ij())
    free, by = freedom.of(spec, tables, _words(objective.target)), _words([cross_validate or ""])
    # It warns of a pressure without a unit, and refuses one with a unit and no temperature.
    Display.of(free.start, None, typed, all("temperature" in table for table in tables))
    for table in free.tables:
        table.require(*(name for name in by if name != "data"))
    if search.starts == 1 and not bootstrap:
        messages.ignored("it is for --starts and --bootstrap", **{"--seed": search.seed or None})

    with progress_bar("Fitting") as progress:
        targets = objective.targets(free)
        settings |= {"loss": objective.loss, "loss_scale": objective.loss_scale}
        settings["max_steps"] = free.max_steps if search.max_steps is None else search.max_steps
        result = run(None, free.params, targets, **settings, progress=progress)
    for line in result.targets:
        note(f"Fitted to {line}.")
    report = fit_summary.Report(result, spec, free, search.optimizer)
    if result.converged and bootstrap:
        with progress_bar("Bootstrap") as progress:
            report.bootstrap = result.bootstrap(bootstrap, seed=search.seed, progress=progress)
    if result.converged and by:
        with progress_bar("Cross-validation") as progress:
            problem, columns = result._data("cross-validation")[0], by[0] if len(by) == 1 else by
            report.validation = leave_out(problem, columns, progress)

    if result.converged:
        fit_files.write(report, out, plot, overwrite)
    if json:
        print_json(report.as_json())
    else:
        report.print()
    for warning in report.warnings():
        note(f"bhs: warning: {warning}")
    if not result.converged:
        unwritten = " Nothing was written." * bool(out or plot)
        raise ValueError(f"the fit failed. {result.message.splitlines()[0]}{unwritten}")
    if out:
        note(f"Wrote {', '.join(fit_files.NAMES)} to {out}.")


def _of_compounds(
    spec: "ModelSpec", model: ModelOptions, tables: list["Table"], k_ij: float | None
) -> "ModelSpec":
    """A real fluid that has no parameters is of the compounds that its data name."""
    from bhs_jax.specs.arguments import missing
    from bhs_jax.specs.components import fluid_name
    from bhs_jax.specs.model_specs import IDEAL_GAS, INFO

    compounds = max((table._compounds for table in tables), key=len)
    if not (compounds and spec.entry.thermal and missing(spec.entry.kind, spec.parameters)):
        return spec
    names, first = list(map(fluid_name, compounds)), compounds[0]
    if all(names) and (len(names) > 1 or spec.name == "pc-saft"):
        note(f"Took --fluid {','.join(map(str, names))} from the data.")
        return dataclasses.replace(model, fluid=list(map(str, names))).spec(k_ij)
    if len(names) > 1:
        unknown = " and ".join(c.name for c, name in zip(compounds, names, strict=True) if not name)
        raise ValueError(f"no fluid has the name {unknown}; give --fluid, with its SMILES string")
    gas = {IDEAL_GAS: {"molar_mass": first.molar_mass}} if first.molar_mass else {}
    return spec.with_arguments(gas | {INFO: {"names": [first.name]}} | spec.parameters)


def _completed(table: "Table", shared: dict[str, Any]) -> "Table":
    for name, value in shared.items():
        if len(value) > 1 or name in table:
            raise ValueError(f"--{name} takes one value, for a column that {table.source} lacks")
    return table._with({**table, **{k: v[0] for k, v in shared.items()}}) if shared else table


def _words(items: list[str] | None) -> list[str]:
    return [word.strip() for item in items or () for word in item.split(",") if word.strip()]


def _for_each(name: str, items: list[str], count: int) -> list[str]:
    if count == 1 and name == "--target":
        return [",".join(items)]
    if len(items) not in (1, count):
        raise ValueError(f"{name} has {len(items)} values for {count} DATA: give one, or one each")
    return items * (count // len(items))


def _limits(name: str, text: str) -> list[float]:
    try:
        low, high = (part.strip() for part in text.strip("[]()").replace(":", ",").split(","))
        return [float(low or -math.inf), float(high or math.inf)]
    except ValueError:
        raise ValueError(f"--bounds: cannot read {text!r}; write {name}=LOW,HIGH") from None
