"""The many ways in which a header or an option gives a composition."""

import re
from typing import NamedTuple

from bhs_jax.data.compositions import Basis
from bhs_jax.data.quantities import WHICH_LIQUID
from bhs_jax.data.reading.header_units import is_blank_unit

_PER_CENT = r"(?:%|per ?cent)"
_MASS, _MOLES = r"(?:wt|w|weight|mass|w/w|m/m)\.?", r"(?:mol|mole|molar|mol/mol)\.?"
_UNITS: dict[str, tuple[Basis | None, float]] = {  # with no basis, the label's
    rf"(k?mol)[ ·]*(?:/ ?\1|\1\^?[-⁻−][1¹])|{_MOLES} ?frac(?:tion|\.)?s?|mol": (Basis.MOLES, 1.0),
    rf"{_MOLES}[ -]?{_PER_CENT}|% ?\(?{_MOLES}\)?": (Basis.MOLES, 0.01),
    r"mmol ?/ ?mol": (Basis.MOLES, 1e-3),
    rf"(k?g)[ ·]*(?:/ ?\1|\1\^?[-⁻−][1¹])|{_MASS}(?: ?frac(?:tion|\.)?s?)?": (Basis.MASS, 1.0),
    rf"{_MASS}[ -]?{_PER_CENT}|% ?(?:by )?\(?{_MASS}\)?": (Basis.MASS, 0.01),
    r"(?:g ?/ ?kg|mg ?/ ?g)": (Basis.MASS, 1e-3),
    r"mg ?/ ?kg|ppmw": (Basis.MASS, 1e-6),
    r"mol[ ·*]*(?:/ ?kg|kg\^?[-⁻−][1¹])|molal": (Basis.MOLALITY, 1.0),
    r"mmol ?/ ?kg": (Basis.MOLALITY, 1e-3),
    _PER_CENT: (None, 0.01),
    r".*(?:%|/ ?(?:[md]?l|[cd]?m\^?[3³]|v|k?g|mol)|vol\w*( frac\w*)?)\)?|pp[mb]v?": (
        Basis.OTHER,
        1,
    ),
}
_STEMS = {
    r"(?:liquid |vapou?r )?(?:mass|weight|wt\.?)[ _-]?frac(?:tion)?s?": Basis.MASS,
    r"(?:w[ _]?[xy]|[xy]w)(?![a-z])|w|ω(?=[ _]?\d)": Basis.MASS,
    rf"(?:mass|weight|wt\.?)[ _-]?{_PER_CENT}": Basis.MASS,
    r"(?:liquid |vapou?r )?mole?[ _-]?frac(?:tion)?s?|[xy]": Basis.MOLES,
    rf"mole?[ _-]?{_PER_CENT}": Basis.MOLES,
    r"molality|[mb]": Basis.MOLALITY,
}
_REST = re.compile(r"[ _]?([1-9]\d?)(?![^\W_]|[,-])(.*)|()((?:[_\s(\[/,].*)?)", re.S)
_VAPOR, _LIQUID = (
    re.compile(rf"(?:^|[_\s,(]+)(?:in (?:the )?)?(?:{phase})(?: phase)?\)?$", re.I)
    for phase in ("vap(?:ou?r)?|gas", "liq(?:uid)?")
)


class Scale(NamedTuple):
    basis: Basis | None
    factor: float = 1.0


class Fraction(NamedTuple):
    """What a column of compositions holds."""

    kind: str  # one of FRACTIONS
    number: int | None  # of the component, from 1
    substance: str
    basis: Basis
    factor: float


def scale_of(unit: str) -> Scale | None:
    unit = unit.strip()
    unit = unit[1:-1] if unit[:1] + unit[-1:] in ("()", "[]") else unit
    if is_blank_unit(unit):
        return Scale(None)
    return next(
        (Scale(*own) for form, own in _UNITS.items() if re.fullmatch(form, unit, re.I)), None
    )


def read_fraction(header: str) -> Fraction | None:
    """Such as `x`, `y_ethanol [kg/kg]`, `x1 (ethanol)`, `100 w2` or `molality`."""
    hundred = re.match(r"(?:100|10\^?2|10²)[ ·*×]*(?=[xyw])", header)
    text = header[hundred.end() if hundred else 0 : 200]
    text = text.translate(str.maketrans("₁₂₃₄₅₆₇₈₉", "123456789"))
    for form, basis in _STEMS.items():
        stem = re.match(form, text, re.I)
        if not (stem and (rest := _REST.fullmatch(text, stem.end()))):
            continue
        word, (name, scale) = stem[0].lower(), _without_unit(rest[2] or rest[4] or "")
        # Not a chain length, a virial coefficient or a speed of sound.
        if (word in ("m", "b") and scale.basis is not Basis.MOLALITY) or re.search("/s|s-1", name):
            return None
        kind, name = _phase(word, name, bool(rest[1]))
        digits, name = (name, "") if (name := _unwrapped(name)).isdecimal() else (rest[1], name)
        per_cent = hundred or re.search(_PER_CENT, word)
        return Fraction(
            kind,
            int(digits) if digits else None,
            name,
            scale.basis or basis,
            0.01 if per_cent and scale.factor == 1 else scale.factor,
        )
    return None


def _phase(word: str, name: str, numbered: bool) -> tuple[str, str]:
    """The kind of fraction, and the name without the words that told it."""
    name, in_vapor = _VAPOR.subn("", _LIQUID.sub("", name))
    if in_vapor or re.fullmatch(r"(w.?)?yw?|vap.*", word):
        return "y", name
    substance, _, liquid = name.rpartition("_")
    which = WHICH_LIQUID.get(liquid.strip().lower())
    return (which, substance) if which and (numbered or substance.strip("_")) else ("x", name)


def of_substance(header: str) -> Fraction | None:
    """Such as `ethanol [wt%]` or `ethanol in vapor (mol%)`, if that is a substance."""
    name, (basis, factor) = _without_unit(header[:200])
    kind, name = _phase("", name, numbered=False)
    return Fraction(kind, None, name, basis, factor) if basis and basis is not Basis.OTHER else None


def _without_unit(text: str) -> tuple[str, Scale]:
    for gap in re.finditer(r"\s*(?:[/,]|(?=[(\[])|\bin\s)|\s+|_", text):
        unit = text[gap.end() :]
        if unit in ("", "1") or not (scale := scale_of(unit)):
            continue
        # What is no known unit may hold the substance's name too, unless it is one word or bracket.
        is_whole = not re.search(r".[(\[]|[^)\]]$" if unit[0] in "([" else r"[\s(\[]|/.*/", unit)
        if scale.basis is not Basis.OTHER or is_whole:
            return text[: gap.start()], scale
    return text, Scale(None)


def _unwrapped(name: str) -> str:
    name = re.sub(r"^of\s", "", name.strip(" _,"))
    return name[1:-1].strip() if name[:1] + name[-1:] in ("()", "[]") else name
