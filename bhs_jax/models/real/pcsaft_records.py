"""PC-SAFT parameters from and to the JSON files of FeOs."""

import contextlib
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bhs_jax._base import FilePath, messages, output
from bhs_jax.models.records import (
    Record,
    Substance,
    find_substances,
    molar_masses,
    number,
    read_records,
    refers_to,
)
from bhs_jax.models.transport import N_PUBLISHED, PROPERTIES, Transport

_REQUIRED = {"segments": "m", "sigma": "sigma", "epsilon": "epsilon_k"}
_MOMENTS = {"dipole": "mu", "quadrupole": "q"}
_BOND = {"energy": "epsilon_k_ab", "volume": "kappa_ab"}
_COUNTS = {"donors": "na", "acceptors": "nb", "ambivalent": "nc"}
_SITE_KEYS = {*_BOND.values(), *_COUNTS.values(), "association_sites", "association_record"}
_PURE_KEYS = {*_REQUIRED.values(), *_MOMENTS.values(), *_SITE_KEYS, "identifier", "molarweight"}
_PURE_KEYS |= {"viscosity", "diffusion", "thermal_conductivity", "ideal_gas_record"}
_BINARY_KEYS = {"id1", "id2", "k_ij", "site_indices", *_SITE_KEYS}
_OTHER_MODELS = {
    **dict.fromkeys(("lr", "la", "rc_ab", "gamma_ij"), "SAFT-VR Mie"),
    **dict.fromkeys(("fh", "l_ij"), "SAFT-VRQ Mie"),
    **dict.fromkeys(("z", "permittivity_record"), "ePC-SAFT, for ions"),
    **dict.fromkeys(("rep", "att"), "uv-theory"),
    **dict.fromkeys(("tc", "pc", "acentric_factor"), "a cubic equation"),
    **dict.fromkeys(("psi_dft",), "a group-contribution method"),
}
Groups = list[tuple[int, Record]]  # the sites' records, each with its component


def read_parameters(
    path: FilePath, names: str | Sequence[str], binary_path: FilePath | None
) -> tuple[dict[str, Any], dict[str, Any], list[float] | None, Transport | None]:
    """The arguments of `PCSAFT` and of its `Association`, the molar masses, and any transport."""
    records = read_records(path)
    substances = find_substances(records, path, names)
    for each in substances:
        _check_keys(each.record, _PURE_KEYS, each.place)
    arguments: dict[str, Any] = {
        argument: [number(each.record, key, each.place) for each in substances]
        for argument, key in _REQUIRED.items()
    }
    for argument, key in _MOMENTS.items():
        if any(moments := [number(each.record, key, each.place, 0) for each in substances]):
            arguments[argument] = moments
    groups = [(i, site) for i, each in enumerate(substances) for site in _pure_sites(each)]
    sites: dict[str, Any] = {
        argument: [number(site, key, substances[i].place, 0) for i, site in groups]
        for argument, key in (_BOND | _COUNTS).items()
    }
    sites["components"] = [i for i, _ in groups]
    if binary_path is not None:
        arguments["k_ij"], crossed = _binary(binary_path, substances, records, groups)
        if crossed:
            sites["cross_pairs"] = list(crossed)
            sites["cross_energy"], sites["cross_volume"] = zip(*crossed.values(), strict=True)
    return arguments, sites if groups else {}, molar_masses(substances), _transport(substances)


def _transport(substances: list[Substance]) -> Transport | None:
    def row(each: Substance, key: str) -> Any:
        values = each.record.get(key) or [0] * N_PUBLISHED
        if not isinstance(values, list) or len(values) != N_PUBLISHED:
            raise ValueError(f"{each.place} has a {key} that is not {N_PUBLISHED} numbers")
        return [number({key: value}, key, each.place) for value in values]

    rows = [[row(each, key) for each in substances] for key in PROPERTIES]
    return Transport(*rows) if np.any(rows) else None


def _check_keys(record: Record, known: set[str], place: str) -> None:
    for key in (key for key, value in record.items() if value and key not in known):
        if key in _OTHER_MODELS:
            raise ValueError(
                f"{place} has {key}, so it is a record of {_OTHER_MODELS[key]}: in PC-SAFT its "
                "parameters would give wrong results"
            )
        messages.warn(f"{key} of {place} is ignored: it is no parameter of PC-SAFT")


def _site_records(record: Record, place: str) -> list[Record]:
    """In the present layout, or in an older one, which has a single group."""
    listed = record.get("association_sites") or [record.get("association_record") or record]
    if not isinstance(listed, list) or not all(isinstance(site, dict) for site in listed):
        raise ValueError(f"{place} has association_sites that are not a list of records")
    for site in (site for site in listed if site is not record):
        _check_keys(site, {"id", "id1", "id2", *_SITE_KEYS}, place)
    return [
        site
        for site in listed
        if any(
            site.get(key) is not None
            for key in _SITE_KEYS - {"association_sites", "association_record"}
        )
    ]


def _pure_sites(substance: Substance) -> list[Record]:
    sites = _site_records(substance.record, substance.place)
    for site in sites:
        has_counts = any(site.get(key) is not None for key in _COUNTS.values())
        if not has_counts and any(map(site.get, _BOND.values())):
            raise ValueError(
                f"{substance.place} has association parameters but no na, nb or nc: say how many "
                'sites it has, such as "na": 1, "nb": 1'
            )
        if sum(site.get(key) is None for key in _BOND.values()) == 1:
            raise ValueError(f"{substance.place} has only one of kappa_ab and epsilon_k_ab")
    return [site for site in sites if any(map(site.get, _COUNTS.values()))]


def _binary(
    path: FilePath, substances: list[Substance], pure: list[Record], groups: Groups
) -> tuple[np.ndarray, dict[tuple[int, int], list[float]]]:
    """k_ij, and ε and κ of the pairs of groups that have their own."""
    records = read_records(path)
    if not all("id1" in record and "id2" in record for record in records):
        raise ValueError(f"{path} is not a file of binary records, each with an id1 and an id2")
    matrix, crossed = np.zeros((len(substances), len(substances))), {}
    for pair in itertools.combinations_with_replacement(range(len(substances)), 2):
        place = f"the pair {substances[pair[0]].name!r} and {substances[pair[1]].name!r} in {path}"
        # As in FeOs the last record counts, and one in the components' order before the reverse.
        found = [
            (record, (i, j))
            for i, j in (pair[::-1], pair)
            for record in records
            if refers_to(record["id1"], substances[i], pure)
            and refers_to(record["id2"], substances[j], pure)
        ]
        if not found:
            continue
        record, (i, j) = found[-1]
        _check_keys(record, _BINARY_KEYS, place)
        matrix[i, j] = matrix[j, i] = number(record, "k_ij", place, 0)
        if any(
            {**other, "id1": 0, "id2": 0} != {**record, "id1": 0, "id2": 0} for other, _ in found
        ):
            messages.warn(f"{place} has several records; as in FeOs, all but one are ignored")
        for site in _site_records(record, place):
            own = site is not record and "association_sites" in record
            ids = (
                (site.get("id1") or "", site.get("id2") or "")
                if own
                else record.get("site_indices", (0, 0))
            )
            ends = _group(groups, i, ids[0], place), _group(groups, j, ids[1], place)
            crossed[min(ends), max(ends)] = [number(site, key, place) for key in _BOND.values()]
    return matrix, crossed


def _group(groups: Groups, component: int, label: Any, place: str) -> int:
    """A component's group of sites, by its id or, in the older layout, by its position."""
    own = [g for g, (owner, _) in enumerate(groups) if owner == component]
    for position, g in enumerate(own):
        if label in (position, groups[g][1].get("id") or ""):
            return g
    raise ValueError(
        f"{place} bonds a site{f' {label!r}' * bool(label)} that the pure record lacks"
    )


def write_parameters(
    model: Any, path: FilePath, binary_path: FilePath | None, overwrite: bool
) -> None:
    pure, binary = _records_of(model)
    if binary and binary_path is None:
        raise ValueError("the model has binary parameters: give binary_path for their file")
    if binary_path is not None and Path(path).resolve() == Path(binary_path).resolve():
        raise ValueError("the pure and the binary records need a file each")
    with contextlib.ExitStack() as both:
        for file, records in ((path, pure), (binary_path, binary)):
            if file is not None:
                partial = both.enter_context(output.atomic_path(file, overwrite))
                partial.write_text(json.dumps(records, indent=2) + "\n", encoding="utf-8")


def _records_of(model: Any) -> tuple[list[Record], list[Record]]:
    names, masses = model.info.names, getattr(model._ideal_gas, "molar_mass", None)
    if names is None or len({*names}) < len(names) or masses is None:
        raise ValueError(
            "FeOs needs each component's own name and its molar mass: give them with "
            "with_info(names=...) and with_ideal_gas(IdealGas(molar_mass=...))"
        )
    arrays = {key: getattr(model, name) for name, key in (_REQUIRED | _MOMENTS).items()}
    arrays = {"molarweight": masses} | {key: a for key, a in arrays.items() if a is not None}
    pure: list[Record] = [
        {"identifier": {"name": name}} | {key: float(a[i]) for key, a in arrays.items() if a[i]}
        for i, name in enumerate(names)
    ]
    if (transport := model._transport) and transport.sigma is None and transport.epsilon is None:
        for key, (i, record) in itertools.product(PROPERTIES, enumerate(pure)):
            if any(row := getattr(transport, key)[i].tolist()) and not any(row[N_PUBLISHED:]):
                record[key] = row[:N_PUBLISHED]
    binary: dict[tuple[int, int], Record] = {}

    def pair(i: int, j: int) -> Record:
        ends = {"id1": pure[i]["identifier"], "id2": pure[j]["identifier"]}
        return binary.setdefault((i, j), ends | {"k_ij": 0.0})

    for i, j in np.argwhere(np.triu(model.k_ij)).tolist() if model.k_ij is not None else ():
        pair(i, j)["k_ij"] = float(model.k_ij[i, j])
    if (sites := model.association) is not None:
        owners = sites.components or range(len(names))
        ids = [f"site {g}" if owners.count(i) > 1 else "" for g, i in enumerate(owners)]
        for g, i in enumerate(owners):
            numbers = {key: float(getattr(sites, n)[g]) for n, key in (_BOND | _COUNTS).items()}
            if any(numbers[key] for key in _COUNTS.values()):
                pure[i].setdefault("association_sites", []).append({"id": ids[g], **numbers})
        for k, groups in enumerate(sites.cross_pairs or ()):
            a, b = sorted(groups, key=owners.__getitem__)
            bond = {key: float(getattr(sites, f"cross_{n}")[k]) for n, key in _BOND.items()}
            listed = pair(owners[a], owners[b]).setdefault("association_sites", [])
            listed.append({"id1": ids[a], "id2": ids[b], **bond})
    return pure, list(binary.values())
