"""The real fluids whose fitted parameters ship with the package."""

import difflib
import functools
import json
import re
import unicodedata
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np

from bhs_jax._base import Numbers, checks, messages
from bhs_jax.data.table import Table
from bhs_jax.models.base import Model
from bhs_jax.models.info import REAL
from bhs_jax.specs.model_specs import ASSOCIATION, IDEAL_GAS, INFO, ModelSpec

_MODELS = ("kihara", "back", "pc-saft", "backone")
# How far a fit is trusted beyond its data. The fluid above its critical point is benign.
_COLDER, _HOTTER, _HOTTEST = 0.8, 1.1, 2000.0
_ERRORS = [
    f"{q}_{kind}_percent" for q in ("vapor_pressure", "liquid_density") for kind in ("aard", "max")
]
_CONDENSED = {
    "CH3OH": "methanol",
    "C2H5OH": "ethanol",
    "CH3CH2OH": "ethanol",
    "CH3COCH3": "acetone",
}


@functools.cache
def _fluids() -> dict[str, Any]:
    """From fitting/real_fluids.py."""
    file = resources.files("bhs_jax.data") / "bundled/fluids.json"
    return json.loads(file.read_text(encoding="utf-8"))["fluids"]


def list_fluids() -> Table:
    """A row for each `fluid` and `model` that `load_fluid` knows, with the quality of its fit.

    The fit spans `min_temperature` to `max_temperature` (K). Over that range `saturation`
    deviates from CoolProp's reference equation by `vapor_pressure_aard_percent` and
    `liquid_density_aard_percent` on average, and by the `..._max_percent` columns at most. The
    `ideal_gas_...` columns say the same of the heat capacity, and then come `formula` and `cas`.
    """
    rows = [
        [
            *(name, model, *map(float, own[model]["range"]), *own[model]["errors"]),
            *(*own[IDEAL_GAS]["range"], *own[IDEAL_GAS]["errors"], own["formula"], own["cas"]),
        ]
        for name, own in _fluids().items()
        for model in _MODELS
        if model in own
    ]
    ends = ["min_temperature", "max_temperature"]
    gas = [f"{IDEAL_GAS}_{name}" for name in (*ends, "max_percent")]
    headers = ["fluid", "model", *ends, *_ERRORS, *gas, "formula", "cas"]
    return Table(
        dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True)), source="fluids"
    )


def load_fluid(
    name: str | Sequence[str],
    model: str = "kihara",
    *,
    k12: Numbers = 1.0,
    k_ij: Numbers | None = None,
) -> Model:
    """A model of a real fluid, in ångström and kelvin, with its ideal gas and its `info`.

    It warns below 0.8 of the lowest temperature of its fit, and above 2000 K. A total property
    also warns a tenth above the range of the heat capacity.

    Args:
        name: a name, formula, refrigerant number or CAS number, in any case; `list_fluids` has
            them. A list of names gives their mixture.
        model: "pc-saft", which every fluid has; or "backone", "back" or "kihara".
        k12: for a mixture, the factor on the unlike energy, as in `Kihara`. None is fitted.
        k_ij: the same as 1 - k12, as in `PCSAFT`.
    """
    spelled = {known.replace("-", ""): known for known in _MODELS}
    model = spelled.get(bare(model), model)
    messages.one_of("model of a named fluid", model, _MODELS)
    names = [fluid_name(each) for each in (name if np.ndim(name) == 1 and len(name) else [name])]
    for each in (each for each in names if model not in _fluids()[each]):
        others = [repr(other) for other in _MODELS if all(other in _fluids()[n] for n in names)]
        raise ValueError(f"{each} has no parameters for {model}; take model {' or '.join(others)}")
    parameters = _joined([_fluids()[each][model]["parameters"] for each in names])
    parameters[IDEAL_GAS] = _joined([_fluids()[each][IDEAL_GAS]["parameters"] for each in names])
    parameters[IDEAL_GAS]["temperature_range"] = [
        np.round(np.multiply(_fluids()[each][IDEAL_GAS]["range"], (_COLDER, _HOTTER)), 1)
        for each in names
    ]
    fitted = [_fluids()[each][model]["range"] for each in names]
    spans = ", ".join(f"{low:g} to {high:g} K" for low, high in fitted)
    parameters[INFO] = {
        "units": REAL,
        "names": names,
        "temperature_range": [trusted_range(low) for low, _ in fitted],
        "source": f"bhs_jax, fitted to CoolProp's saturation curves: {spans}",
    }
    unchanged = isinstance(k12, int | float) and k12 == 1
    if k_ij is not None and not unchanged:
        raise ValueError("give k12 or k_ij, not both: k12 is 1 - k_ij")
    if model != "pc-saft":
        parameters["k12"] = k12 if k_ij is None else 1 - checks.as_floats("k_ij", k_ij)
    elif k_ij is not None or not unchanged:
        parameters["k_ij"] = 1 - checks.as_floats("k12", k12) if k_ij is None else k_ij
    return ModelSpec(model, parameters).build()


def trusted_range(coldest: float) -> list[float]:
    """Of parameters that were fitted to data down to this temperature (K)."""
    return [round(_COLDER * coldest, 1), max(_HOTTEST, 2 * coldest)]


def _joined(fluids: list[dict[str, Any]]) -> dict[str, Any]:
    """A mixture's parameters from those of its components. One that a fluid lacks is zero."""
    joined: dict[str, Any] = {}
    for key, value in {key: value for fluid in fluids for key, value in fluid.items()}.items():
        if key == ASSOCIATION:
            joined[key] = _joined([fluid.get(key, {}) for fluid in fluids])
        elif isinstance(value, list):
            joined[key] = [fluid.get(key, [0.0])[0] for fluid in fluids]
        else:
            joined[key] = value
    return joined


def fluid_name(text: object) -> str:
    """The name in `list_fluids` of a fluid that is spelled in any way."""
    found = _spellings().get(bare(text), [])
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(f"{text!r} could be any of {', '.join(found)}; give the name")
    near = difflib.get_close_matches(bare(text), _spellings(), n=1)
    hint = f"did you mean {_spellings()[near[0]][0]!r}? " if near else ""
    raise ValueError(f"unknown fluid {text!r}; {hint}list_fluids() has the {len(_fluids())} names")


def molar_mass(fluid: str) -> float | None:
    return (
        _fluids()[fluid][IDEAL_GAS]["parameters"]["molar_mass"][0] if fluid in _fluids() else None
    )


def bare(text: object) -> str:
    plain = unicodedata.normalize("NFKC", str(text)).lower().replace("sulph", "sulf")
    return re.sub(r"[\s_-]", "", plain)


@functools.cache
def _spellings() -> dict[str, list[str]]:
    """A formula that isomers share means all of them."""
    found = {bare(formula): [name] for formula, name in _CONDENSED.items()}
    formulas: dict[str, list[str]] = {}
    for name, own in _fluids().items():
        found |= {bare(alias): [name] for alias in (*own["aliases"], own["cas"])}
        formulas.setdefault(bare(own["formula"]), []).append(name)
    formulas.pop("", None)
    return found | formulas | {bare(name): [name] for name in _fluids()}
