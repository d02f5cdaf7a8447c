"""The fit of a built-in real fluid, with no function to write and no starting values."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bhs_jax._base.progress import Progress
from bhs_jax.data.columns import as_table
from bhs_jax.models.base import Model
from bhs_jax.regression.fit import fit
from bhs_jax.regression.result import FitResult
from bhs_jax.regression.targets import Target
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.studies.spec_fit import SpecFit


def fit_fluid(
    data: Any,
    model: str | Model = "pc-saft",
    *,
    sites: str | Sequence[float] | None = None,
    free: Sequence[str] = (),
    progress: Progress = True,
    **parameters: Any,
) -> FitResult:
    """Fit a real fluid as `bhs fit` does. Starting values that are not given come from the data.

    That needs vapor pressures or liquid densities of a pure fluid. `result.model()` is the fluid.

    Args:
        data: as for `fit`.
        model: "pc-saft", "backone", "back", "saft" or "kihara"; or a built-in model to start from.
        sites: for a fluid with hydrogen bonds, a scheme such as "2B" or "4C", or the numbers of
            donors and of acceptors.
        free: the names of what to fit, such as "k_ij" or "association.energy". By default they
            are the model's usual parameters, or for a mixture its binary one.
        progress: as for `fit`.
        parameters: any other arguments of the model, such as dipole=2.88 or ideal_gas=.
    """
    spec = ModelSpec.of(model) if isinstance(model, Model) else ModelSpec.checked(model, {})
    spec = spec.with_arguments(parameters).with_sites(sites)
    items = data if isinstance(data, list | tuple) else [data]
    targets = [item if isinstance(item, Target) else Target(item) for item in items]
    tables = [as_table(target.data) for target in targets]
    named = [
        str(name) for target in targets if target.quantity for name in np.ravel(target.quantity)
    ]
    named += ["other"] * (bool(named) and not all(target.quantity for target in targets))
    freedom = SpecFit(spec, tables, [free] if isinstance(free, str) else free, targets=named)
    targets = [
        replace(target, data=table, build=functools.partial(freedom.build, index))
        for index, (target, table) in enumerate(zip(targets, freedom.tables, strict=True))
    ]
    return fit(None, freedom.params, targets, max_steps=freedom.max_steps, progress=progress)
