"""PC-SAFT parameters from the JSON files of FeOs, with or without the older `model_record`."""

import difflib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._base import FilePath
from bhs_jax._base.text import read_json

Record = dict[str, Any]

_ARGUMENTS = {"segments": "m", "sigma": "sigma", "epsilon": "epsilon_k"}
_IDENTIFIERS = ("name", "iupac_name", "cas", "smiles", "inchi", "formula")
_NAMES = ("name", "iupac_name")  # in the others case matters: C1CCCCC1 is not c1ccccc1
_ASSOCIATION = ("association_sites", "association_record", "kappa_ab", "epsilon_k_ab")
_MISSING_TERMS = {
    "association": (*_ASSOCIATION, "na", "nb", "nc"),
    "dipole": ("mu",),
    "quadrupole": ("q",),
    "ion": ("z",),
}


def read_parameters(
    path: FilePath, names: str | Sequence[str], binary_path: FilePath | None
) -> dict[str, Any]:
    """The arguments of `PCSAFT` for these substances."""
    wanted = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    if not wanted or not all(isinstance(name, str) for name in wanted):
        raise ValueError(f"names must be the name of a substance or a list of them, not {names!r}")
    records = _read_records(path)
    chosen = [_find(records, str(name), path) for name in wanted]
    arguments: dict[str, Any] = {argument: [] for argument in _ARGUMENTS}
    for name, record in zip(wanted, chosen, strict=True):
        place = f"{name!r} in {path}"
        _refuse_missing_terms(record, place)
        for argument, key in _ARGUMENTS.items():
            arguments[argument].append(_number(record, key, place))
    if binary_path is not None:
        positions = [records.index(record) for record in chosen]
        arguments["k_ij"] = _interactions(binary_path, chosen, positions, wanted)
    return arguments


def _read_records(path: FilePath) -> list[Record]:
    """The records, with the content of any `model_record` moved up a level."""
    content = read_json(path)
    records = [content] if isinstance(content, dict) else content
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise ValueError(f"{path} is not a parameter file of FeOs, which holds a list of records")
    for record in records:
        inner = record.pop("model_record", {})
        record.update(inner if isinstance(inner, dict) else {"k_ij": inner})
    return records


def _labels(identifier: Any) -> dict[str, str]:
    given = identifier if isinstance(identifier, dict) else {"name": identifier}
    return {
        key: given[key].casefold() if key in _NAMES else given[key]
        for key in _IDENTIFIERS
        if isinstance(given.get(key), str) and given[key]
    }


def _find(records: list[Record], name: str, path: FilePath) -> Record:
    labels = [_labels(record.get("identifier")) for record in records]
    for key in _IDENTIFIERS:
        text = name.strip().casefold() if key in _NAMES else name.strip()
        found = [i for i, label in enumerate(labels) if label.get(key) == text]
        if any(records[i] != records[found[0]] for i in found):
            listed = ", ".join(labels[i].get("name", f"record {i}") for i in found)
            raise ValueError(f"{name!r} is the {key} of {len(found)} records in {path}: {listed}")
        if found:
            return records[found[0]]
    known = [label["name"] for label in labels if "name" in label]
    near = difflib.get_close_matches(name.casefold(), known, n=3, cutoff=0.6)
    hint = f"did you mean {' or '.join(map(repr, near))}?"
    listed = ", ".join(known[:8]) + ", ..." * (len(known) > 8) or "no named pure record"
    raise ValueError(f"{path} has no substance {name!r}; {hint if near else 'it holds ' + listed}")


def _refuse_missing_terms(record: Record, place: str) -> None:
    found = {
        term: present
        for term, keys in _MISSING_TERMS.items()
        if (present := [key for key in keys if record.get(key)])
    }
    if found:
        listed = " and ".join(f"{term} ({', '.join(keys)})" for term, keys in found.items())
        raise ValueError(
            f"{place} has {listed} parameters. PCSAFT has no association or polar terms, "
            "and without them the other parameters would give wrong results"
        )


def _number(record: Record, key: str, place: str) -> float:
    value = record.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        problem = f"has no {key}" if value is None else f"has {key} = {value!r}"
        raise ValueError(f"{place} {problem}: a PC-SAFT record needs a number there")
    return float(value)


def _interactions(
    path: FilePath, chosen: list[Record], positions: list[int], names: list[Any]
) -> np.ndarray:
    def refers_to(identifier: Any, component: int) -> bool:
        if isinstance(identifier, int):  # as Parameters.to_json_str writes them
            return identifier == positions[component]
        ours, theirs = _labels(chosen[component].get("identifier")), _labels(identifier)
        shared = [key for key in ours if key in theirs and key != "formula"]  # isomers share one
        return any(ours[key] == theirs[key] for key in shared)

    records = _read_records(path)
    if not all("id1" in record and "id2" in record for record in records):
        raise ValueError(f"{path} is not a file of binary records, each with an id1 and an id2")
    matrix = np.zeros((len(chosen), len(chosen)))
    for i, j in itertools.permutations(range(len(chosen)), 2):
        for record in records:
            if refers_to(record["id1"], i) and refers_to(record["id2"], j):
                place = f"the pair {names[i]!r} and {names[j]!r} in {path}"
                _refuse_missing_terms(record, place)
                matrix[i, j] = matrix[j, i] = _number({"k_ij": 0.0} | record, "k_ij", place)
                break
    return matrix
