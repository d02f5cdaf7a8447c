"""Numbers, ranges and settings as they are typed on a command line."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from bhs_jax.data.quantities import dimension
from bhs_jax.data.shown_units import Unit

_MOST_VALUES = 10**7
_WITH_UNIT = re.compile(r"(.*?[\d.])\s*(?![eE][-+]?\d)([A-Za-z°Å].*)")
_WITH_SCALE = re.compile(r"(.*?[\d.])\s*(?![eE][-+]?\d|nan|inf)([A-Za-z%].*)")
# Such as the 1 of "trans-1", but not of a CAS number, of R-11 or of R1234ze(Z).
_ENDS_IN_A_LOCANT = re.compile(
    r"(?:^\s*|[,(\[]|(?<=[a-z)\]]{2})-|\)-)(?:\d\d?[a-zA-Z]?|[nNzZeE])'?$"
)
_MORE_OF_AN_INCHI = re.compile(r"(?!\d{2,7}-\d\d-\d$)[\d(][\dHDT()+\-?]*(/.*)?")

RANGE_HELP = "a list 0.1,0.2 or a range START:STOP:COUNT"


def numbers(option: str, text: str | Sequence[str], quantity: str | None = None) -> list[Any]:
    """The values of '1,2.5' or '0.1:0.4:4'. A `quantity` may end in a unit, as in '1,2 bar'."""
    if not isinstance(text, str):
        return [value for part in text for value in numbers(option, part, quantity)]
    if quantity and (match := _WITH_UNIT.fullmatch(text.strip())):
        return _converted(option, numbers(option, match[1]), match[2], quantity)
    try:
        return [value for item in text.strip("[]() ").split(",") for value in _item(item)]
    except ValueError:
        raise ValueError(
            f"{option}: cannot read {text!r}; give a number, {RANGE_HELP} "
            f"with COUNT from 2 to {_MOST_VALUES:,}"
        ) from None


def unit(texts: Sequence[str] | None, quantity: str | None) -> Unit | None:
    """The first that these texts end in."""
    from bhs_jax.data.reading.header_units import conversion

    for match in filter(None, (_WITH_UNIT.fullmatch(text.strip()) for text in texts or ())):
        if (
            quantity
            and (found := conversion(match[2], quantity))
            and found.physical
            and not found.mass_power
        ):
            return Unit(match[2], found.factor, found.offset)
    return None


def names(text: str) -> list[str]:
    """The substances of 'water,ethanol'. Commas in 1,2-dichloroethane or an InChI stay."""
    found: list[str] = []
    for part in text.split(","):
        last = found[-1].strip() if found else ""
        in_inchi = last.lower().startswith("inchi=")
        if _MORE_OF_AN_INCHI.fullmatch(part) if in_inchi else _ENDS_IN_A_LOCANT.search(last):
            found[-1] += f",{part}"
        else:
            found.append(part)
    return [name.strip() for name in found]


def pairs(option: str, items: Sequence[str] | None) -> dict[str, str]:
    """The settings of a repeated KEY=VALUE option."""
    found: dict[str, str] = {}
    for item in items or ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise ValueError(f"{option}: cannot read {item!r}; write NAME=VALUE")
        if key in found:
            raise ValueError(f"{option}: {key} is given twice")
        found[key] = value
    return found


def settings(option: str, items: Sequence[str] | None) -> dict[str, Any]:
    return {name: parameter(text) for name, text in pairs(option, items).items()}


def parameter(text: str) -> Any:
    """A model's parameter: a TOML value, numbers with commas between, or else plain text."""
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    try:
        listed = [float(item) for item in text.split(",")]  # TOML refuses .5 and 1.
    except ValueError:
        return text
    return listed if len(listed) > 1 else listed[0]


def _item(text: str) -> list[float]:
    if ":" not in text:
        return [float(text)]
    first, last, steps = text.split(":")
    start, stop, count = float(first), float(last), int(steps)
    if not 2 <= count <= _MOST_VALUES:
        raise ValueError
    return [float(f"{start + (stop - start) * k / (count - 1):.15g}") for k in range(count)]


def _converted(option: str, values: list[float], unit: str, quantity: str) -> list[float]:
    from bhs_jax.data.reading.header_units import conversion

    found = conversion(unit, quantity)
    if found is None or found.mass_power or found.thermal_power:
        by_mass = "; one by mass needs the model's molar masses" * bool(found and found.mass_power)
        raise ValueError(
            f"{option}: {unit!r} is not a molar unit of {quantity} that bhs knows{by_mass}"
        )
    return [(value + found.offset) * found.factor for value in values]


def combinations(
    fractions: Mapping[str, Sequence[str] | None],
    masses: Any = None,
    **texts: Sequence[str] | None,
) -> dict[str, Any]:
    """Columns with every combination of the options' values. `fractions` has that of x or z.

    The molar `masses` serve what is given by mass.
    """
    import numpy as np

    axes: list[dict[str, Any]] = []
    for name, own in fractions.items():
        if listed := mixtures(own, f"--{name}", masses):
            axes.append({f"{name}_{k}": part for k, part in enumerate(np.transpose(listed), 1)})
    for name, own in texts.items():
        if own:
            quantity = {"eta": None, "enthalpy": "energy"}.get(name, dimension(name))
            if name == "density" and masses is not None and all(map(_is_by_mass, own)):
                name, quantity = "mass_density", "mass density"
            axes.append({name: np.array(numbers(f"--{name.replace('_', '-')}", own, quantity))})
    lengths = [len(next(iter(axis.values()))) for axis in axes]
    if math.prod(lengths) > _MOST_VALUES:
        raise ValueError(f"that is over {_MOST_VALUES:,} states; put them in a file")
    indices = np.indices(lengths).reshape(len(axes), -1) if axes else ()
    pairs = zip(axes, indices, strict=True)
    columns = {name: column[index] for axis, index in pairs for name, column in axis.items()}
    if "mass_density" in columns:
        x = [
            column
            for name, column in columns.items()
            if name[:-1].rstrip("0123456789") in ("x_", "z_")
        ]
        if len(x or [1]) != len(masses):
            raise ValueError(
                f"a density by mass needs the fractions of all {len(masses)} components"
            )
        columns["density"] = columns.pop("mass_density") / np.dot(masses, x or [1])
    return columns


def _is_by_mass(text: str) -> bool:
    return unit([text], "mass density") is not None


def composition(option: str, text: str, masses: Any = None) -> list[float]:
    """Mole fractions, from these or from such as '40,60 wt%'. Molalities leave out the solvent."""
    if not (match := _WITH_SCALE.fullmatch(text.strip())):
        return numbers(option, text)
    from bhs_jax.data.compositions import Basis, mole_fractions_of
    from bhs_jax.data.reading.header_fractions import Scale, scale_of

    basis, factor = scale_of(match[2]) or Scale(Basis.OTHER)
    given = {k: factor * value for k, value in enumerate(numbers(option, match[1]))}
    count = len(given) if masses is None else len(masses)
    found = mole_fractions_of(given, basis or Basis.MOLES, count, masses, f"{option} {text}")
    return [float(found[k]) for k in range(count)]


def mixtures(
    texts: Sequence[str] | None, option: str = "--x", masses: Any = None
) -> list[list[float]]:
    found = [composition(option, text, masses) for text in texts or ()]
    if len(set(map(len, found))) > 1:
        raise ValueError(f"{option}: every mixture must have the same number of components")
    return found
