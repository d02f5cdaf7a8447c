"""The usual spellings of each column's name."""

import functools
import re
import unicodedata

from bhs_jax.data.quantities import QUANTITIES, VIRIAL, WHICH_LIQUID, dimension
from bhs_jax.data.reading.header_units import split_unit

_OVER_KT = ("betap", "p/kt", "betapsigma3", "psigma3/kt")
_NAMES = {key: q.name for q in QUANTITIES.values() for key in q.spellings.split()}
_GAUGE = ("pgauge", "gaugepressure", "pressuregauge", "overpressure")
_NAMES |= dict.fromkeys((*_OVER_KT, *_GAUGE), "pressure")
_NUMBERED = {key: q for q in QUANTITIES.values() for key in (q.numbered or "").split()}
# LAMMPS's names for an element of a vector, for the molecular energy and for its speed.
_NOT_WITH_UNIT = re.compile(r"[cfv]_\w+(?:\[\d+\])+|E_mol|[ST]/CPU")
_GREEK = {"η": "eta", "φ": "phi", "ρ": "rho", "σ": "sigma", "β": "beta", "μ": "mu", "δ": "delta"}
_GREEK |= {"ε": "epsilon", "∆": "delta", "vapour": "vapor", "isation": "ization", "kbt": "kt"}

_ERROR = (
    r"(?:(?:std|standard)[\s_.]*)?err(?:or)?s?|std(?:[\s_.]*dev)?|stdev|sd|sem?|"
    r"(?:expanded[\s_])?unc(?:ert(?:ainty)?)?|standard[\s_]deviation|±|\+/?-"
)
_PLUS_MINUS = re.compile(rf"(.*[\s_])?(?:{_ERROR})|(?:{_ERROR}).*\+/-", re.I)
_ERROR_FORMS = [
    re.compile(form, re.I)
    for form in (
        rf"()(?:{_ERROR})(?:\.\d+)?",
        rf"(.+?)(?:[\s_.:-]+\(?(?:{_ERROR})\)?|_sigma|err(?:or)?|±)",
        rf"(?:{_ERROR}|u|σ|sigma|δ|delta)\s*\((.+)\)",
        rf"(?:{_ERROR}|u|σ|sigma|delta)[\s_.:-]+(?:(?:of|in)\s+)?(.+)",
        r"(?:err|[dδ∆σ±])\s*(.+)",
        r"(?-i:u)((?-i:T)|p|p_?(?:sat|vap)|(?:rho|ρ)\w*|[xy]_?\d)",
    )
]


def key(label: str) -> str:
    """A label without its case, Greek letters, TeX and punctuation."""
    text = unicodedata.normalize("NFKC", label).casefold()
    text = re.sub(
        r"\\(?:mathrm|text|rm)|[\s_^*∗·.{}()<>⟨⟩$\\\ufeff\u200b]|(?<=\w)-(?=[^\W\d])", "", text
    )
    for written, plain in _GREEK.items():
        text = text.replace(written, plain)
    return text


def canonical(label: str) -> str | None:
    """The name that a label (with no unit) usually stands for."""
    if label in ("pV", "PV"):  # the product, not p_v
        return None
    plain = key(label)
    if (liquid := re.fullmatch(r"x([1-9]),?(.+)", plain)) and liquid[2] in WHICH_LIQUID:
        return f"{WHICH_LIQUID[liquid[2]]}_{liquid[1]}"
    numbered = re.fullmatch(r"([a-z]+)([1-9]\d?)", plain)
    if numbered and numbered[1] in _NUMBERED:
        is_virial = _NUMBERED[numbered[1]].family is VIRIAL
        name = ("B" if is_virial else f"{_NUMBERED[numbered[1]].name}_") + numbered[2]
        return name if dimension(name) and not (is_virial and "*" in label) else None
    return _NAMES.get(plain)


def is_over_kt(label: str) -> bool:
    return key(label) in _OVER_KT


def is_gauge(label: str) -> bool:
    return key(label) in _GAUGE


def label_and_unit(header: str) -> tuple[str, str | None]:
    """A header's two parts. Brackets and slashes that belong to a name (`P/ρkT`) stay in it."""
    header = re.sub(r"(?<=\S)\s*(?:±|\+/-)\s*(?:err\w*|sd|std)$", "", header, flags=re.I)
    known = canonical(header) or any(canonical(stem) for stem in error_stems(header))
    plus_minus = "+/-" in header and _PLUS_MINUS.fullmatch(header)
    if known or plus_minus or _NOT_WITH_UNIT.fullmatch(header):
        return header, None
    bracketed = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", header)
    if bracketed and (phase := re.fullmatch(r"([lv]),\s*(.+)", bracketed[2])):
        return f"{bracketed[1]} {phase[1]}", phase[2]  # NIST's `Density (l, mol/l)`
    if bracketed and (canonical(bracketed[1]) or bracketed[1] == "+/-"):
        return bracketed[1], bracketed[2].strip()
    return split_unit(header)


def error_stems(label: str) -> list[str]:
    """What `label` may be the error of: `Z` for `dZ` or `Z_err`, and `""` for a bare `+/-`."""
    return [match[1] for form in _ERROR_FORMS if (match := form.fullmatch(label))]


@functools.lru_cache(maxsize=4096)
def is_known(header: str) -> bool:
    return len(header) < 200 and canonical(label_and_unit(header)[0]) is not None
