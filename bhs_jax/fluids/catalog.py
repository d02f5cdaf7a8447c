"""The named fluids and their measured pairs, as fitting/ has written them.

The catalogs have a line of JSON for each. They are searched as text, and only the lines that
are wanted are parsed.
"""

import functools
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bhs_jax._base import messages
from bhs_jax.fluids.components import Component
from bhs_jax.fluids.predictor import BUNDLED
from bhs_jax.models.transport import N_COEFFICIENTS
from bhs_jax.molecules import spelling

FLUIDS, PAIRS, TRANSPORT = "named_fluids.jsonl", "named_pairs.jsonl", "named_transport.jsonl"
_MOST_LISTED = 8
_CONDENSED = {
    "CH3OH": "methanol",
    "C2H5OH": "ethanol",
    "CH3CH2OH": "ethanol",
    "CH3COCH3": "acetone",
}


class NamedFluid(NamedTuple):
    """Those of `reference_fluids` have their parameters there, and nothing from `molar_mass` on."""

    name: str
    spellings: str  # each between bars. One after = is a formula or a name that isomers share
    cas: str
    formula: str
    inchi: str
    smiles: str
    acceptors: int
    features: str  # of its atoms, summed: "index:count ..."
    affinities: list[float]
    molar_mass: float = 0.0
    component: list[float] | None = None
    temperature_range: list[float] | None = None
    errors: list[float | None] | None = None  # as in `list_fluids`
    heat_capacity: list[float] | None = None
    heat_capacity_fit: list[float | None] | None = None  # its range, and its largest error
    source: str = ""


class NamedPair(NamedTuple):
    first: str
    second: str
    k_ij: float
    cross_energy: float
    cross_volume: float
    min_temperature: float
    max_temperature: float
    bubble_pressure_aard_percent: float | None
    solubility_factor: float | None
    source: str


class NamedTransport(NamedTuple):
    """Of PC-SAFT. The errors are mean ones in per cent, at states left out of the fit."""

    name: str
    viscosity: Sequence[float] = (0.0,) * N_COEFFICIENTS
    thermal_conductivity: Sequence[float] = (0.0,) * N_COEFFICIENTS
    viscosity_aard_percent: float | None = None
    thermal_conductivity_aard_percent: float | None = None
    source: str = ""


@functools.cache
def reference_fluids() -> dict[str, Any]:
    """Those that fitting/real_fluids.py has fitted to CoolProp's equations, in several models."""
    return json.loads(_text("fluids.json"))["fluids"]


def component_in(reference: dict[str, Any], acceptors: int = 0) -> Component:
    own = reference["pc-saft"]["parameters"]
    own = {"acceptors": [acceptors]} | own | own.get("association", {})
    names = (name.removeprefix("bond_") for name in Component._fields)
    return Component(*(float(own.get(name, [0])[0]) for name in names))


def named_fluid(text: object) -> NamedFluid:
    """The fluid that is spelled so, in any way."""
    typed = str(text).strip()
    if len(fluids := fluids_called(typed)) == 1:
        if spelling.reads_two_ways(typed):
            messages.warn(
                f"{typed!r} is ambiguous: it is taken as the formula of {fluids[0].name}, and not "
                "as a SMILES string. Give the name; or for --fluid, write its bonds, as in C-O"
            )
        return fluids[0]
    if fluids := fluids or isomers(typed):
        names = [fluid.name for fluid in fluids[:_MOST_LISTED]]
        more = len(fluids) - len(names)
        listed = "; ".join(names) if any("," in name for name in names) else ", ".join(names)
        rest = f" and {more} more" if more else " or an isomer" * (len(names) == 1)
        raise ValueError(f"{text!r} could be any of {listed}{rest}; give the name")
    hint = spelling.did_you_mean(typed, [fluid.name for fluid in all_fluids()])
    raise ValueError(
        f"unknown fluid {text!r}; {hint}list_fluids() has the names. For any other molecule give "
        "its SMILES string to predict_fluid, or to --fluid"
    )


def fluids_called(text: str) -> list[NamedFluid]:
    """Those with this name, CAS number or InChI, or the only one with this formula."""
    if text.lower().startswith("inchi="):
        return _fluids(json.dumps("InChI=" + spelling.without_handedness(text[len("inchi=") :])))
    if names := reference_spellings().get(spelling.bare(text)):
        return [fluid for name in names for fluid in _fluids(f"\n[{json.dumps(name)}, ")]
    for form in (text, spelling.unabbreviated(text), spelling.sorted_formula(text)):
        if fluids := _spelled(spelling.bare(form)):
            return fluids
    # In a compound of nitrogen, n- may be that atom.
    unbranched = _spelled(spelling.bare(text[2:])) if text.startswith("n-") else []
    return [fluid for fluid in unbranched if "N" not in fluid.formula]


def with_smiles(canonical: str) -> list[str]:
    return [own.name for own in _fluids(f", {json.dumps(canonical)}, ") if own.smiles == canonical]


def isomers(text: str) -> list[NamedFluid]:
    formula = spelling.sorted_formula(text) or spelling.sorted_formula(text.upper())
    return _spelled(f"={spelling.bare(formula)}") or _spelled(f"={spelling.bare(text)}")


def named_pair(first: str, second: str) -> NamedPair | None:
    lines = _lines(PAIRS, f"\n{json.dumps(sorted([first, second]))[:-1]}, ")
    return NamedPair(*lines[0]) if lines else None


def named_transport(name: str) -> NamedTransport:
    return NamedTransport(*next(iter(_lines(TRANSPORT, f"\n[{json.dumps(name)}, ")), [name]))


def all_transport() -> dict[str, NamedTransport]:
    return {line[0]: NamedTransport(*line) for line in _all_lines(TRANSPORT)}


def all_fluids() -> list[NamedFluid]:
    return [NamedFluid(*line) for line in _all_lines(FLUIDS)]


def all_pairs() -> list[NamedPair]:
    return [NamedPair(*line) for line in _all_lines(PAIRS)]


@functools.cache
def reference_spellings() -> dict[str, list[str]]:
    """These come first, so that they keep their meaning as the catalog grows."""
    found = {spelling.bare(formula): [name] for formula, name in _CONDENSED.items()}
    formulas: dict[str, list[str]] = {}
    for name, own in reference_fluids().items():
        found |= {spelling.bare(alias): [name] for alias in (*own["aliases"], own["cas"])}
        formulas.setdefault(spelling.bare(own["formula"]), []).append(name)
    names = {spelling.bare(name): [name] for name in reference_fluids()}
    return {key: own for key, own in (found | formulas | names).items() if key}


def _spelled(key: str) -> list[NamedFluid]:
    return _fluids(json.dumps(f"|{key}|")[1:-1]) if key.strip("=") else []


def _fluids(needle: str) -> list[NamedFluid]:
    return [NamedFluid(*line) for line in _lines(FLUIDS, needle)]


def _lines(name: str, needle: str) -> list[Any]:
    text = _text(name)
    ends = {match.end() for match in re.finditer(re.escape(needle), text)}
    spans = {(text.rfind("\n", 0, end), text.find("\n", end)) for end in ends}
    return [json.loads(text[start:end]) for start, end in sorted(spans) if start > 0]


def _all_lines(name: str) -> Iterator[Any]:
    """The first has the format's version and the credits."""
    return map(json.loads, _text(name).splitlines()[1:])


@functools.cache
def _text(name: str) -> str:
    return (BUNDLED / name).read_text(encoding="utf-8")
