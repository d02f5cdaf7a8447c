"""A fit of the command, as tables and as JSON."""

import dataclasses
from typing import Any

import numpy as np

from bhs_jax._base.output import plain
from bhs_jax.data.shown_units import MODEL, numbered
from bhs_jax.regression.parameters import listed
from bhs_jax.regression.result import FitResult
from bhs_jax.regression.statistics.bootstrap import Bootstrap
from bhs_jax.regression.statistics.cross_validation import CrossValidation
from bhs_jax.report.terminal import print_table, printable
from bhs_jax.specs.model_specs import ASSOCIATION, TERMS, ModelSpec
from bhs_jax.specs.paths import ParameterPath
from bhs_jax.specs.registry import UNITS
from bhs_jax.studies.spec_fit import SpecFit

_MOST_CORRELATED = 8


@dataclasses.dataclass
class Report:
    result: FitResult
    start: ModelSpec
    free: SpecFit
    optimizer: str
    bootstrap: Bootstrap | None = None
    validation: CrossValidation | None = None

    def as_json(self) -> dict[str, Any]:
        document = {"model": self.start.name, **plain(self.result._summary())}
        document["components"] = self.start.names
        document["not_fitted"] = self.free.held
        if self.free.is_real:
            measured = (
                own.request.observable.quantities
                for own in self.result._data("units")[0].measurements
            )
            document["units"] = MODEL.names(name for own in measured for name in own)
            document["units"] |= {name: _unit(name) for name in self.result.names}
        settings = document["provenance"]["settings"]
        settings["model"] = {"name": self.start.name, "parameters": self.start.parameters}
        if self.optimizer != "lbfgs":
            settings["optimizer"] = self.optimizer
        if draws := self.bootstrap:
            layout, (lower, upper) = self.result._layout, draws._limits()
            document["bootstrap"] = {
                "samples": len(draws.samples),
                "failed": draws.failed,
                "stderr": layout.as_data(draws._deviations(), rest=0.0),
                "lower_95": layout.as_data(lower),
                "upper_95": layout.as_data(upper),
            }
        if held := self.validation:
            names = "by aard_percent converged failed groups group_points group_aard_percent"
            document["cross_validation"] = {name: getattr(held, name) for name in names.split()}
        return plain(document)

    def print(self) -> None:
        result = self.result
        errors = result._uncertainty.errors
        columns = {
            "parameter": result.names,
            "start": result._layout.start,
            "fitted": result._vector,
            "stderr": [f"{e:.3g}" if np.isfinite(e) else "undetermined" for e in errors],
        }
        if self.free.is_real:
            columns["unit"] = list(map(_unit, result.names))
        if self.bootstrap:
            columns["bootstrap stderr"] = [f"{e:.3g}" for e in self.bootstrap._deviations()]
            limits = self.bootstrap._limits().T
            columns["bootstrap 95 %"] = [f"{low:.5g} to {high:.5g}" for low, high in limits]
        if result.at_bound:
            columns["note"] = ["at a bound" * (name in result.at_bound) for name in result.names]
        print_table(
            columns,
            f"Fit of {self.start.name}"
            + f" for {numbered(self.start.names)}" * bool(self.start.names),
        )
        if self.free.held:
            print(f"\nNot fitted: {listed(self.free.held)}; --free names what to fit.")
        print(f"\n{result._quality()}")
        remarks = [line for line in result.message.splitlines() if line not in result._warnings]
        print(printable("\n".join(remarks)))
        if 1 < len(result.names) <= _MOST_CORRELATED and result.converged:
            cells = ([f"{value:.3f}" for value in line] for line in result.correlation)
            print()
            print_table({"correlation": result.names} | dict(zip(result.names, cells, strict=True)))
        if self.validation:
            print(f"\n{printable(str(self.validation))}")

    def warnings(self) -> list[str]:
        lines = list(self.result._warnings)
        if self.result.converged:
            lines += self.free.advice(self.result.aard_percent)
        if self.bootstrap and self.bootstrap.failed:
            lines.append(f"{self.bootstrap.failed} bootstrap refits failed, and are left out.")
        if self.validation and self.validation.failed:
            groups = ", ".join(map(str, self.validation.failed))
            lines.append(f"Cross-validation failed for {groups}.")
        return lines


def _unit(name: str) -> str:
    path = ParameterPath.parse(name.partition("[")[0])
    of_sites = path[0] in (ASSOCIATION, TERMS)
    return "A^3" if path.word == "volume" and not of_sites else UNITS.get(path.word, "-")
