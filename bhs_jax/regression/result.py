"""What a fit returns."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bhs_jax._base import FilePath
from bhs_jax._base.output import write_text
from bhs_jax._base.progress import Progress
from bhs_jax.data.table import Table
from bhs_jax.models.base import Model
from bhs_jax.plots.figures import figure_file
from bhs_jax.plots.fit_plot import FitPlot
from bhs_jax.regression import result_file
from bhs_jax.regression.engine.problem import Problem, Solution
from bhs_jax.regression.engine.tracing import build_model
from bhs_jax.regression.parameters import FEW, Layout
from bhs_jax.regression.picture import fit_plot
from bhs_jax.regression.result_file import provenance
from bhs_jax.regression.rows import Row
from bhs_jax.regression.statistics import points
from bhs_jax.regression.statistics.bootstrap import Bootstrap, resample
from bhs_jax.regression.statistics.uncertainty import Band, Uncertainty


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """The fitted parameters, their uncertainty, and how well they fit. `print` shows a summary.

    Attributes:
        names: of the free numbers, in the order of `covariance` and `correlation`.
        converged: whether the optimum was reached, with the model defined at every point.
        message: the outcome, then a line for each thing that a reader should know.
        at_bound: the names of the parameters that rest on a bound.
        aard_percent: the mean of |predicted / observed - 1|, in percent.
        reduced_chi_squared: the weighted sum of squared residuals over the degrees of freedom.
            Without errors in the data it is the variance of the relative deviations.
        points: the number of measurements that have weight.
        steps: the number of evaluations of the model.
        targets: for each data set, the columns that were taken.
        observed: the measurements: data set by data set, then quantity by quantity, then by row.
        predicted: the fitted model's values for them.
        residuals: predicted less observed, over the error or else over the observed value.
    """

    names: tuple[str, ...]
    converged: bool
    message: str
    at_bound: tuple[str, ...]
    aard_percent: float
    reduced_chi_squared: float
    points: int
    steps: int
    targets: tuple[str, ...]
    observed: np.ndarray
    predicted: np.ndarray
    residuals: np.ndarray
    _vector: np.ndarray
    _layout: Layout
    _uncertainty: Uncertainty
    _settings: dict[str, Any]
    _warnings: tuple[str, ...] = ()
    _problem: Problem | None = None
    _solution: Solution | None = None
    _provenance: dict[str, Any] | None = None

    @property
    def params(self) -> Any:
        """The fitted parameters, in the form that they were given in."""
        return self._layout.params(self._vector)

    @property
    def stderr(self) -> Any:
        """Standard errors, in the same form: 0 for what is fixed, inf for what is undetermined."""
        return self._layout.errors(self._uncertainty.errors)

    @property
    def covariance(self) -> np.ndarray:
        """Of the free numbers. If no point has an error, it is scaled by the residual variance."""
        return self._uncertainty.covariance

    @property
    def correlation(self) -> np.ndarray:
        """Of the free numbers."""
        return self._uncertainty.correlation

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The names of the parameters that the data do not determine."""
        flags = self._uncertainty.undetermined
        return tuple(name for name, flag in zip(self.names, flags, strict=True) if flag)

    @property
    def provenance(self) -> dict[str, Any]:
        """The hash of each data set, the versions of the software, and the settings."""
        return self._provenance or provenance(self._data("provenance")[0], self._settings)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and the upper confidence limits, each in the form of `params`."""
        band = self._uncertainty.band(self._vector, np.eye(len(self._vector)), level)
        return self._layout.params(band.lower), self._layout.params(band.upper)

    def band(self, function: Callable[[Any], Any], level: float = 0.95) -> Band:
        """Any prediction `function(params)`, with its `value`, `stderr`, `lower` and `upper`.

        The covariance is propagated through the function's derivatives, so write it with JAX.
        """
        value = np.asarray(function(self.params), float)
        slopes = jax.jacfwd(lambda v: jnp.asarray(function(self._layout.params(v)), float))
        return self._uncertainty.band(value, np.asarray(slopes(self._vector)), level)

    def model(self, row: Mapping[str, Any] | None = None, /, **columns: Any) -> Model:
        """The fitted model for one row, as in `result.model(m=8)`."""
        problem, _ = self._data("model")
        build = problem.build or problem.measurements[0].request.build
        cells = {**(row or {}), **columns}
        vectors = {name: [cell] for name, cell in cells.items()}
        table = Table(vectors or {"row": [0]}, source="the row given to model()")
        return build_model(build, self.params, Row(table, 0))

    def residual_table(self) -> Table:
        """A row for each point: its data set, line, conditions, prediction and deviations."""
        return points.residual_table(*self._data("residual_table"), self._uncertainty)

    def plot(self, path: FilePath | None = None, *, overwrite: bool = False) -> Any:
        """The data, the fitted curves with their bands, and the deviations, as a matplotlib Figure.

        Bubble points of a binary also get its phase diagram. `path` is a PNG, PDF or SVG file.
        """
        picture = self._picture("Fit")
        with figure_file(path, overwrite, picture.size) as figure:
            picture.draw(figure)
        return figure

    def _picture(self, title: str) -> FitPlot:
        title += f": AARD {self.aard_percent:.3g} % over {self.points} points; 95 % bands"
        return fit_plot(*self._data("a plot"), self._uncertainty, title)

    def bootstrap(
        self,
        samples: int = 1000,
        *,
        seed: int = 0,
        by: str | None = None,
        progress: Progress = True,
    ) -> Bootstrap:
        """Refit to rows drawn with replacement from each data set, in compiled batches.

        Args:
            samples: the number of refits.
            seed: fixes the draws.
            by: a column; rows that share its value are drawn together.
            progress: whether a long run prints its progress on standard error; or a function,
                which is called now and then with the fraction done.
        """
        problem, found = self._data("bootstrap")
        if not self.converged:
            raise ValueError(f"a bootstrap needs a fit that converged. {self.message}")
        return resample(problem, found, self._uncertainty.undetermined, samples, seed, by, progress)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the result and its provenance as JSON, for `load_fit`."""
        write_text(path, self._file_text(), overwrite)

    def _summary(self) -> dict[str, Any]:
        """The result as plain data, without its points."""
        return {
            **result_file.HEADING,
            "parameters": self._layout.as_data(self._vector),
            "stderr": self._layout.as_data(self._uncertainty.errors, rest=0.0),
            **{name: getattr(self, name) for name in result_file.SUMMARY},
        }

    def _file_text(self, summary: dict[str, Any] | None = None) -> str:
        exact = result_file.exact_part(self._layout, self._vector, self._uncertainty)
        exact |= {name: getattr(self, name) for name in result_file.PER_POINT}
        return result_file.as_text(summary or self._summary(), exact)

    def _data(self, purpose: str) -> tuple[Problem, Solution]:
        if self._problem is None or self._solution is None:
            raise ValueError(
                f"{purpose} needs the data and the build function, which a saved fit does not "
                "hold; fit again, starting from these params"
            )
        return self._problem, self._solution

    def __repr__(self) -> str:
        errors = self._uncertainty.errors
        width = max(map(len, self.names))
        lines = [
            f"  {name:<{width}}  {with_error(value, error)}"
            + "  (at a bound)" * (name in self.at_bound)
            for name, value, error in zip(self.names, self._vector, errors, strict=True)
        ]
        if len(lines) > FEW and len(self.undetermined) > FEW:
            leaves = self._layout.leaves(self._vector)
            lines = [f"  {leaf.path or 'params'}: {leaf.free.sum()} fitted" for leaf in leaves]
        return "\n".join([*self.targets, *lines, self._quality(), self.message])

    def _quality(self) -> str:
        chi = self.reduced_chi_squared
        text = f"AARD {self.aard_percent:.3g} % over {self.points} points"
        if not math.isfinite(self.aard_percent):
            return f"No AARD: not all of the {self.points} points have a relative deviation."
        if not math.isfinite(chi):
            return f"{text}."
        if self._uncertainty.degrees_of_freedom is None:
            return f"{text}; reduced chi-squared {chi:.4g}."
        return f"{text}; standard relative deviation {100 * chi**0.5:.3g} %."


def load_fit(path: FilePath, *, like: Any = None) -> FitResult:
    """The result that `FitResult.save` or `bhs fit --out` wrote, with every number exact.

    Loading runs no code. The file holds neither the data's conditions nor `build`, so the result
    gives bands and intervals, but no bootstrap.

    Args:
        path: the JSON file.
        like: parameters of the form that was fitted, such as a `Model`. Without it, `params` is
            made of dicts, lists and arrays.
    """
    return FitResult(**result_file.read_fields(path, like))


def with_error(value: float, error: float) -> str:
    """Such as ' 0.753622 ± 0.051'."""
    if not math.isfinite(error):
        return f"{value: #.6g}  (undetermined)"
    digits = math.ceil(math.log10(abs(value) / error)) + 1 if value and error else 6
    return f"{value: #.{min(max(digits, 6), 12)}g} ± {error:.3g}"
