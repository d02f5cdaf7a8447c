"""Fit results as JSON files. JSON has no infinity or NaN, so such a number is stored as null."""

import dataclasses
import json
import math
import platform
from importlib import metadata
from typing import Any

import numpy as np

from bhs_jax import __version__
from bhs_jax._base import FilePath
from bhs_jax._base.output import plain
from bhs_jax._base.text import check_version, read_json
from bhs_jax._compile import devices
from bhs_jax.regression.engine.problem import Problem
from bhs_jax.regression.parameters import Layout, Parameter
from bhs_jax.regression.statistics.uncertainty import Uncertainty
from bhs_jax.specs.paths import ParameterPath, nested

FORMAT, FORMAT_VERSION = "bhs_jax fit", 1
_SIZE_LIMIT = 2**30
HEADING = {"format": FORMAT, "format_version": FORMAT_VERSION}
SUMMARY = (
    "aard_percent", "points", "converged", "message", "undetermined", "at_bound",
    "reduced_chi_squared", "steps", "targets", "names", "covariance", "correlation", "provenance",
)  # fmt: skip
PER_POINT = ("observed", "predicted", "residuals")


def provenance(problem: Problem, settings: dict[str, Any]) -> dict[str, Any]:
    layout, data = problem.layout, []
    for own in problem.measurements:
        table, observable, weights = own.request.table, own.request.observable, own.weights[:, 0]
        data.append(
            {
                "name": own.request.name,
                "sha256": table.sha256,
                "rows": table.n_rows,
                "quantities": list(observable.quantities),
                "given": observable.given,
                "phase": observable.phase,
                "weight": float(weights[0]) if np.all(weights == weights[0]) else "by row",
                "notes": list(table.notes),
                "citation": table.citation,
            }
        )
    libraries = {name: metadata.version(name) for name in ("jax", "jaxlib", "optax", "numpy")}
    limits = {"start": layout.start, "lower": layout.bounds.lower, "upper": layout.bounds.upper}
    machine = {"devices": [device.device_kind for device in devices.active_devices()]}
    return {
        "data": data,
        "versions": {"bhs_jax": __version__, **libraries, "python": platform.python_version()},
        "settings": plain(settings | limits | machine),
    }


def exact_part(layout: Layout, vector: np.ndarray, uncertainty: Uncertainty) -> dict[str, Any]:
    kept = [
        {"path": a.path.stored, "value": a.value, "free": a.free} for a in layout.leaves(vector)
    ]
    return {"leaves": kept, "uncertainty": dataclasses.asdict(uncertainty)}


def as_text(summary: dict[str, Any], exact: dict[str, Any]) -> str:
    """The summary laid out for people, then the rest with a line for each entry."""
    lines = (f",\n  {json.dumps(key)}: {json.dumps(plain(value))}" for key, value in exact.items())
    return json.dumps(plain(summary), indent=2).removesuffix("\n}") + "".join(lines) + "\n}\n"


def read_fields(path: FilePath, like: Any) -> dict[str, Any]:
    """Those of the FitResult in a file."""
    document = read_json(path, _SIZE_LIMIT)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a fit that FitResult.save or bhs fit --out wrote")
    check_version(path, "format_version", document.get("format_version"), FORMAT_VERSION)
    try:
        return _fields(document, like)
    except (KeyError, TypeError, IndexError, ValueError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot load the fit in {path}: {cause}") from None


def _fields(document: dict[str, Any], like: Any) -> dict[str, Any]:
    leaves = {
        ParameterPath.of_stored(a["path"]): Parameter(a["value"], fixed=~np.array(a["free"]))
        for a in document["leaves"]
    }
    layout = Layout(nested(leaves) if like is None else _shaped_like(like, leaves))
    places = {name: place for place, name in enumerate(document["names"])}
    order, stored = [places[name] for name in layout.names], document["uncertainty"]
    factor, unknown = (np.array(stored[key], float)[order] for key in ("factor", "open"))
    chi, aard = document["reduced_chi_squared"], document["aard_percent"]
    kinds = {"converged": bool, "message": str, "points": int, "steps": int}
    return {
        **{name: kind(document[name]) for name, kind in kinds.items()},
        **{name: tuple(document[name]) for name in ("at_bound", "targets")},
        **{name: np.array(document[name], float) for name in PER_POINT},
        "names": layout.names,
        "aard_percent": math.nan if aard is None else float(aard),
        "reduced_chi_squared": math.inf if chi is None else float(chi),
        "_vector": layout.start,
        "_layout": layout,
        "_uncertainty": Uncertainty(factor, unknown, stored["degrees_of_freedom"]),
        "_settings": {},
        "_provenance": document["provenance"],
    }


def _shaped_like(like: Any, stored: dict[ParameterPath, Parameter]) -> Any:
    template = Layout(like)
    wanted = {leaf.path: leaf.value for leaf in template.leaves(template.start)}
    for path in stored | wanted:
        if path not in stored or path not in wanted:
            raise ValueError(f"`like` and the file differ: only one of them has {path}")
        if np.shape(stored[path].value) != np.shape(wanted[path]):
            raise ValueError(f"`like` and the file differ in the shape of {path}")
    return template.replaced([stored[path] for path in wanted])
