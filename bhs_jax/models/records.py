"""The JSON files of FeOs, with or without the older `model_record`; and their ideal gases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bhs_jax import units
from bhs_jax._base import FilePath, messages
from bhs_jax._base.text import read_json
from bhs_jax.molecules import spelling

Record = dict[str, Any]

_IDENTIFIERS = ("name", "iupac_name", "cas", "smiles", "inchi", "formula")
_NAMES = ("name", "iupac_name")  # in the others case matters: C1CCCCC1 is not c1ccccc1
_MOST_TELLING = ("cas", "name", "inchi", "smiles", "iupac_name")  # isomers may share the later ones
_DIPPR_UNIT = 1e-3 * units.joule_per_mole_kelvin


class Substance(NamedTuple):
    name: str
    place: str  # for messages
    position: int
    record: Record


def read_records(path: FilePath) -> list[Record]:
    """The records, with the content of any `model_record` moved up a level."""
    content = read_json(path)
    records = [content] if isinstance(content, dict) else content
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise ValueError(f"{path} is not a parameter file of FeOs, which holds a list of records")
    for record in records:
        inner = record.pop("model_record", {})
        record.update(inner if isinstance(inner, dict) else {"k_ij": inner})
    return records


def find_substances(records: list[Record], path: FilePath, names: Any) -> list[Substance]:
    wanted = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    if not wanted or not all(isinstance(name, str) for name in wanted):
        raise ValueError(f"names must be the name of a substance or a list of them, not {names!r}")
    found = []
    for name in map(str, wanted):
        place, position = f"{name!r} in {path}", _position(records, name, path)
        identifier = records[position]["identifier"]
        if isinstance(identifier, str) or records[position].keys() & {"segments", "bonds"}:
            raise ValueError(
                f"{place} belongs to a group-contribution method: it is not the record of a "
                "substance with its own parameters"
            )
        found.append(Substance(name, place, position, records[position]))
    return found


def refers_to(identifier: Any, substance: Substance, records: list[Record]) -> bool:
    """Whether a binary record means this substance, and not an isomer of it."""
    if isinstance(identifier, int):  # as Parameters.to_json_str writes them
        return identifier == substance.position
    theirs = _labels(identifier)

    def agreement(record: Record) -> list[int]:
        ours = _labels(record.get("identifier"))
        return [
            (ours[k] == theirs[k]) * 2 - 1 if k in ours and k in theirs else 0
            for k in _MOST_TELLING
        ]

    cas, name, *structure = own = agreement(substance.record)
    # A file may hold several records of one CAS number, and files spell one name in many ways.
    if cas < 0 or 1 not in own or (cas == 0 and name < 1 and -1 in structure[:1]):
        return False
    return name > 0 or not any(agreement(other) > own for other in records)


def number(record: Record, key: str, place: str, default: float | None = None) -> float:
    value = default if record.get(key) is None else record[key]
    if isinstance(value, bool) or not isinstance(value, int | float):
        problem = f"has no {key}" if value is None else f"has {key} = {value!r}"
        raise ValueError(f"{place} {problem}: such a record needs a number there")
    return float(value)


def molar_masses(substances: list[Substance]) -> list[float] | None:
    masses = [number(each.record, "molarweight", each.place, 0) for each in substances]
    return masses if all(masses) else None


def read_ideal_gases(path: FilePath, names: str | Sequence[str]) -> dict[str, Any]:
    """The arguments of `IdealGas` for these substances."""
    substances = find_substances(read_records(path), path, names)
    polynomials, modes = zip(*map(_heat_capacity, substances), strict=True)
    arguments = {"molar_mass": molar_masses(substances), "heat_capacity": list(polynomials)}
    if any(modes):
        arguments["vibrations"] = [[count for count, _ in own] for own in modes]
        arguments["vibration_temperatures"] = [[abs(kelvin) for _, kelvin in own] for own in modes]
    return arguments


def _heat_capacity(substance: Substance) -> tuple[list[float], list[tuple[float, float]]]:
    """The polynomial of c_p/k, and the number and the temperature of each oscillator."""
    _, place, _, record = substance
    if record.keys() >= set("abcde"):
        return [number(record, key, place) * units.joule_per_mole_kelvin for key in "abcde"], []
    for form, length in {"DIPPR100": None, "DIPPR107": 5, "DIPPR127": 7}.items():
        listed = record.get(form)
        if not isinstance(listed, list) or not listed or len(listed) != (length or len(listed)):
            continue
        values = [number({form: value}, form, place) for value in listed]
        if form == "DIPPR100":
            return [value * _DIPPR_UNIT for value in values], []
        modes = list(zip(values[1::2], values[2::2], strict=True))
        if form == "DIPPR107":  # (x / cosh x)² is the difference of two oscillators
            (b, c), (d, e) = modes
            modes = [(b, 2 * c), (d, 2 * e), (-d, 4 * e)]
        constant = values[0] + sum(count for count, kelvin in modes if not kelvin)
        return [constant * _DIPPR_UNIT], [(n * _DIPPR_UNIT, t) for n, t in modes if n and t]
    raise ValueError(
        f"{place} has no heat capacity: it needs the list DIPPR100, DIPPR107 (5 numbers) or "
        "DIPPR127 (7 numbers), or Joback's a to e"
    )


def _labels(identifier: Any) -> dict[str, str]:
    given = identifier if isinstance(identifier, dict) else {"name": identifier}
    return {
        key: given[key].casefold() if key in _NAMES else given[key]
        for key in _IDENTIFIERS
        if isinstance(given.get(key), str) and given[key]
    }


def _position(records: list[Record], name: str, path: FilePath) -> int:
    labels = [_labels(record.get("identifier")) for record in records]
    for key in _IDENTIFIERS:
        text = name.strip().casefold() if key in _NAMES else name.strip()
        found = [i for i, label in enumerate(labels) if label.get(key) == text]
        if any(records[i] != records[found[0]] for i in found):
            listed = ", ".join(labels[i].get("name", f"record {i}") for i in found)
            raise ValueError(f"{name!r} is the {key} of {len(found)} records in {path}: {listed}")
        if found and key == "smiles" and spelling.reads_two_ways(text):
            messages.warn(
                f"{name!r} is ambiguous: it is taken as the SMILES string of "
                f"{labels[found[0]].get('name', 'a record')}, and not as a formula. Give the name"
            )
        if found:
            return found[0]
    known = [label["name"] for label in labels if "name" in label]
    alike = [own for own in known if name.strip().casefold() in own] or known
    listed = ", ".join(alike[:8]) + ", ..." * (len(alike) > 8) or "no named pure record"
    hint = spelling.did_you_mean(name, known) or f"it holds {listed}"
    raise ValueError(f"{path} has no substance {name!r}; {hint.strip()}")
