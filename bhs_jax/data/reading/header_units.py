"""The units that column headers carry, and their factors to ångström and kelvin."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from bhs_jax import units


class Conversion(NamedTuple):
    """value = (cell + offset) * factor * molar_mass**mass_power * temperature**thermal_power."""

    factor: float = 1.0
    offset: float = 0.0
    mass_power: int = 0  # the molar mass is in g/mol
    thermal_power: int = 0
    physical: bool = False  # false for reduced units


EXAMPLES = {
    "temperature": "K, °C, °F",
    "pressure": "Pa, kPa, MPa, bar, atm, mmHg, psi, barg, K/Å^3",
    "density": "mol/L, mol/m^3, kg/m^3, g/cm^3, 1/nm^3, 1/Å^3",
    "energy": "J/mol, kJ/mol, kcal/mol, kJ/kg, K",
    "length": "Å, nm, pm",
    "molar mass": "g/mol, kg/mol",
    "potential": "kT, kJ/mol, K",
    "entropy": "k, J/(mol K)",
    "compressibility": "1/Pa, 1/bar",
    "volume": "cm^3/mol, L/mol, Å^3",
    "virial": "cm^3/mol, L/mol or Å^3, to the power n - 1",
    "mass density": "kg/m^3, g/cm^3",
    "speed": "m/s",
    "throttling": "K/bar, K/MPa",
    "tension": "mN/m, N/m, dyn/cm",
    "viscosity": "mPa s, Pa s, cP",
    "conductivity": "W/(m K), mW/(m K)",
    "adsorption": "mol/m^2, 1/nm^2",
    "number": "none, or %",
}

_NEWTON = units.joule / units.meter
_BY_DIMENSION: list[tuple[dict[str, int], dict[str, float]]] = [
    ({"K": 1}, {"k": 1, "kelvin": 1, "ev": 1.602176634e-19 * units.joule}),
    ({"J": 1}, {"j": units.joule, "kj": 1e3 * units.joule}),
    ({"J": 1}, {"cal": 4.184 * units.joule, "kcal": 4184 * units.joule}),
    ({"J": 1, "L": -3}, {"pa": units.pascal, "hpa": 100 * units.pascal, "kpa": units.kilopascal}),
    ({"J": 1, "L": -3}, {"mpa": units.megapascal, "gpa": 1e9 * units.pascal, "bar": units.bar}),
    ({"J": 1, "L": -3}, {"mPa": 1e-3 * units.pascal, "Mbar": 1e6 * units.bar}),
    ({"J": 1, "L": -3}, dict.fromkeys(("upa", "μpa"), 1e-6 * units.pascal)),
    ({"J": 1, "L": -3}, {"mbar": 1e-3 * units.bar, "kbar": 1e3 * units.bar}),
    ({"J": 1, "L": -3}, {"atm": units.atmosphere, "torr": units.atmosphere / 760}),
    ({"J": 1, "L": -3}, {"mmhg": 133.322387415 * units.pascal}),
    ({"J": 1, "L": -3}, dict.fromkeys(("psi", "psia"), 6894.757293168361 * units.pascal)),
    ({"J": 1, "L": -1}, {"n": _NEWTON, "mn": 1e-3 * _NEWTON, "dyn": 1e-5 * _NEWTON}),
    ({"J": 1}, {"mJ": 1e-3 * units.joule, "erg": 1e-7 * units.joule}),
    ({"L": 1}, {"å": 1, "a": 1, "ang": 1, "angstrom": 1, "ångström": 1, "pm": 0.01}),
    ({"L": 1}, {"nm": units.nanometer, "cm": units.centimeter, "dm": 1e9, "m": units.meter}),
    ({"L": 1}, {"bohr": 0.529177210903}),
    ({"L": 3}, {"l": units.liter, "liter": units.liter, "litre": units.liter}),
    ({"L": 3}, {"ml": 1e24, "cc": 1e24}),
    ({"mol": 1}, {"mol": units.mole, "kmol": 1e3 * units.mole, "mmol": 1e-3 * units.mole}),
    ({"mol": 1}, dict.fromkeys(("umol", "μmol"), 1e-6 * units.mole)),
    ({"g": 1}, {"g": units.mole, "kg": 1e3 * units.mole, "amu": 1}),  # molecules of 1 g/mol
    ({}, {"molec": 1, "molecule": 1, "molecules": 1}),
]
_SYMBOLS = {name: (size, kind) for kind, sizes in _BY_DIMENSION for name, size in sizes.items()}
_DIMENSIONS: dict[str, list[dict[str, int]]] = {
    "temperature": [{"K": 1}],
    "pressure": [{"J": 1, "L": -3}, {"K": 1, "L": -3}],
    "density": [{"L": -3}, {"mol": 1, "L": -3}, {"g": 1, "L": -3}],
    "energy": [{"K": 1}, {"J": 1, "mol": -1}, {"J": 1, "g": -1}],
    "potential": [{"K": 1}, {"J": 1, "mol": -1}],
    "entropy": [{"J": 1, "mol": -1, "K": -1}],
    "compressibility": [{"J": -1, "L": 3}],
    "mass density": [{"g": 1, "L": -3}],
    "throttling": [{"K": 1, "J": -1, "L": 3}],
    "tension": [{"J": 1, "L": -2}, {"K": 1, "L": -2}],
    "adsorption": [{"L": -2}, {"mol": 1, "L": -2}],
    "viscosity": [{"J": 1, "L": -3}],  # times a second
    "conductivity": [{"J": 1, "L": -1, "K": -1}],  # over a second
    "length": [{"L": 1}],
    "molar mass": [{"g": 1, "mol": -1}],
}
_SCALES = {"c": (1.0, 273.15), "f": (5 / 9, 459.67)}
_GAUGE = re.compile(r"(.+?)[\s_,]*\(?(?:(g|gauge|gage|ü)|a|abs\.?|absolute)\)?", re.I)
_POISE = {"P": "1e-1 Pa s", "poise": "1e-1 Pa s", "mP": "1e-4 Pa s", "μP": "1e-7 Pa s"}
_POISE |= dict.fromkeys(("cP", "cp", "centipoise"), "mPa s") | {"uP": _POISE["μP"]}
_NO_UNIT = re.compile(r"[-–—1]?|dimensionless|unitless|none|reduced(?: units)?|lj(?: units)?", re.I)
_REDUCED = re.compile(r"(?:σ|sigma|ε|eps(?:ilon)?|k_?b?t?|rt|[-\d\s^*/·().])+", re.I)
_TERM = re.compile(r"([^\W\d_]+)\^?([+-]?\d)?|10\^([+-]?\d\d?)|(1(?:e[+-]?\d\d?)?)(?!\d)", re.I)
_BRACKETED = re.compile(r"([^/]+?)[\s/]*(?:\[(.*)\]|\(([^()]*(?:\([^()]*\)[^()]*)*)\))")
_TIME = re.compile(r"[fpnμm]?s|sec|min|h|τ|tau|steps?", re.I)


def split_unit(header: str) -> tuple[str, str | None]:
    """The label and the unit of `p [bar]`, `rho (mol/L)`, `T/K`, `T in K`, `T, K` or `T_K`."""
    if bracketed := _BRACKETED.fullmatch(header):
        return bracketed[1], (bracketed[2] or bracketed[3] or "").strip()
    if divided := re.fullmatch(r"([^/]+?)(?:\s+in\s+|,\s*)(.+)", header):
        return divided[1], divided[2]
    for gap in re.finditer(r"[\s_]+", header.partition("/")[0].rstrip()):
        suffix = header[gap.end() :].replace("_per_", "/")
        suffix = re.sub(r"^(k?mol|k?g|k?j)_", r"\1/", suffix, flags=re.I)
        if suffix.lower() not in ("l", "g", "m", "a", "f", "c", "j") and is_unit(suffix):
            return header[: gap.start()], suffix
    label, slash, unit = header.partition("/")
    return (label.strip(), unit.strip()) if slash else (header, None)


def is_unit(text: str) -> bool:
    """Whether `text` is a physical unit that is known here."""
    parsed = _parse(text)
    gauge = (found := conversion(text, "pressure")) and found.offset
    return bool((parsed and parsed[1]) or gauge) or _scale(text) is not None


def is_time_unit(text: str) -> bool:
    return bool(_TIME.fullmatch(_plain(text)))


def is_blank_unit(text: str) -> bool:
    return bool(_NO_UNIT.fullmatch(text))


def conversion(unit: str, quantity: str, order: int = 2) -> Conversion | None:
    """How to convert a `quantity` of `EXAMPLES`, or None if `unit` is not one of its units."""
    text = _plain(unit)
    thermal = bool(re.match(r"\(?(k_?b?\s?t|rt)", text, re.I))
    if is_blank_unit(text) or (quantity == "entropy" and text in ("k", "R")):
        return Conversion()
    if quantity == "number":
        return Conversion(0.01) if re.fullmatch(r"(mol|vol)?\s*%", text) else None
    if quantity == "temperature" and (scale := _scale(text)):
        return scale
    if _REDUCED.fullmatch(text) and not re.search(r"\d\d", text):
        if quantity == "potential" and thermal:
            return Conversion()
        if thermal and quantity in ("pressure", "energy"):
            return Conversion(thermal_power=1)
        if not thermal and re.search("σ|sigma|ε|eps", text, re.I):
            return Conversion(thermal_power=-(quantity == "potential"))
    volume = {"L": 3 * (order - 1)}
    allowed = _DIMENSIONS.get(quantity, [volume, volume | {"mol": 1 - order}])
    if quantity == "speed":
        known = re.fullmatch(r"(k?)m\s*(/\s*s|[·⋅*.]?\s*s\^?-1)", text)
        return known and Conversion(
            units.meter_per_second * (1e3 if known[1] else 1), physical=True
        )
    if quantity in ("viscosity", "conductivity"):
        return _with_seconds(text, allowed)
    parsed = _parse(text)
    if parsed is None or parsed[1] not in allowed:
        sort = _GAUGE.fullmatch(text) if quantity == "pressure" else None
        if not (sort and (absolute := _parse(sort[1])) and absolute[1] == allowed[0]):
            return None
        found = Conversion(absolute[0], physical=True)
        return as_gauge(found) if sort[2] else found
    mass_power = 0 if "mass" in quantity else -parsed[1].get("g", 0)
    return Conversion(parsed[0], 0.0, mass_power, -(quantity == "potential"), physical=True)


def as_gauge(pressure: Conversion) -> Conversion:
    """Above the standard atmosphere."""
    return pressure._replace(offset=units.atmosphere / pressure.factor)


def _with_seconds(text: str, allowed: list[dict[str, int]]) -> Conversion | None:
    """Seconds are no unit of `_parse`, or the s of P_s would be one."""
    rest, times = re.subn(r"(?<=Pa)[\s·⋅*._-]?s(?:ec)?$", "", _POISE.get(text, text))
    rest, over = re.subn(r"W(?=[\s·⋅*./m])", "J", re.sub(r"m[-_]?K", "m K", rest))
    if times + over != 1 or not (parsed := _parse(rest)) or parsed[1] not in allowed:
        return None
    return Conversion(parsed[0] * units.second ** (times - over), physical=True)


def _plain(unit: str) -> str:
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", unit.replace("º", "°").replace("˚", "°"))
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^")
    return re.sub(r"[{}$\\]", "", text).strip()


def _scale(unit: str) -> Conversion | None:
    match = re.fullmatch(r"(?:°|deg(?:rees?)?)?[\s_]*(c|celsius|f|fahrenheit)", _plain(unit), re.I)
    return match and Conversion(*_SCALES[match[1][0].lower()], physical=True)


def _parse(unit: str) -> tuple[float, dict[str, int]] | None:
    """The factor and the dimension of a product such as `kJ/mol` or `mol dm-3`."""
    factor, dimension = 1.0, Counter[str]()
    text = _plain(unit).replace("°K", "K")
    if power := re.fullmatch(r"\(([^()]+)\)\^?(\d)", text):
        base, n = _parse(power[1]), int(power[2])
        return base and (base[0] ** n, {name: n * p for name, p in base[1].items()})
    for position, part in enumerate(text.split("/")):
        sign = -1 if position else 1
        if _TERM.sub("", part).strip(" ·⋅*.()"):
            return None
        for symbol, exponent, decade, number in _TERM.findall(part):
            if not symbol:
                factor *= float(number or f"1e{decade}") ** sign
                continue
            known = _SYMBOLS.get(symbol) or _SYMBOLS.get(symbol.lower())
            if known is None:
                return None
            n = sign * int(exponent or 1)
            factor *= float(known[0]) ** n
            dimension.update({name: n * p for name, p in known[1].items()})
    return factor, {name: power for name, power in dimension.items() if power}
