"""Molecules and bodies as plain data, and as text such as `chain(4, bond_length=0.5)` or `CCO`."""

import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np

from bhs_jax._base import messages
from bhs_jax.geometry.body import MEASURES, Body, spherocylinder_sizes
from bhs_jax.geometry.compounds import compound_shape
from bhs_jax.geometry.enlarged import enlarged_shape
from bhs_jax.geometry.fused import outer_shape
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.molecule import Molecule, one_conformer_notes
from bhs_jax.specs import arguments
from bhs_jax.specs.calls import Calls, Spec

FILE_SUFFIXES = (".xyz", ".extxyz", ".mol", ".sdf", ".pdb")
_NAMED = ("sphere", "dimer", "trimer", "chain", "linear", "star", "alkane")
_ATOM = r"(?:\[[^\]\s]+\]|Cl|Br|[BCNOPSFIbcnops*])"
_SMILES = re.compile(rf"{_ATOM}(?:{_ATOM}|[-=#$:/\\().%\d])*")


class FromStructure(Spec):
    """The spec of a molecule that was read from a SMILES string or a file, and so is in Å."""

    name: str


def _spheres(diameters: Any, bonds: Any, positions: Any = None, tangent: bool = False) -> Molecule:
    return Molecule(diameters, bonds, positions, _tangent=bool(tangent))


def _file(path: str, united_atom: bool = False, radii: Any = None) -> Molecule:
    readers = {".mol": Molecule.from_mol, ".sdf": Molecule.from_mol, ".pdb": Molecule.from_pdb}
    read = readers.get(Path(path).suffix.lower(), Molecule.from_xyz)
    return read(path, united_atom=united_atom, radii=radii)


def _ensemble(molecules: list[Spec], weights: Any = None) -> Conformers:
    return Conformers(list(map(build_molecule, molecules)), weights)


def _enlarged(molecule: Spec, radius_rule: str = "derivative") -> Body:
    return enlarged_shape(build_molecule(molecule), radius_rule=radius_rule)


MOLECULES: dict[str, Callable[..., Molecule]] = {
    **{name: getattr(Molecule, name) for name in _NAMED},
    "spheres": _spheres,
    "smiles": Molecule.from_smiles,
    "file": _file,
}
_BODIES: dict[str, Callable[..., Body | Conformers]] = {
    "conformers": Conformers.from_smiles,
    "ensemble": _ensemble,
    "rod": Body.rod,
    "spherocylinder": Body.spherocylinder,
    "spheroid": Body.spheroid,
    "body": Body,
    "compound": compound_shape,
    "enlarged": _enlarged,
}
_EXAMPLES = "'chain(4)', 'dimer([1, 0.5], bond_length=0.6)', CCO, ethanol.xyz"
_CALLS = Calls({**MOLECULES, **_BODIES}, "molecule or body", _EXAMPLES)
build_component = _CALLS.build


def parse_molecules(text: str) -> tuple[Molecule, ...]:
    """The components that text such as `sphere() + chain(4)` describes."""
    with jax.core.eval_context():
        return _parsed_molecules(str(text))


@functools.lru_cache(maxsize=256)
def _parsed_molecules(text: str) -> tuple[Molecule, ...]:
    specs = read_specs(text)
    if columns := arguments.referenced_columns(specs):
        raise ValueError(f"{text!r}: {columns[0]} is not a number; text needs quotation marks")
    return tuple(map(build_molecule, specs))


def format_molecules(molecules: Any) -> str:
    """Text that builds exactly these molecules or bodies: one, or a list of them."""
    calls = []
    for item in molecules if isinstance(molecules, list | tuple) else [molecules]:
        spec = describe(item)
        if isinstance(item, Body) and (sizes := spherocylinder_sizes(item)):
            spec = {"type": "spherocylinder", "length": sizes[0], "diameter": sizes[1]}
        listed = ", ".join(f"{key}={value!r}" for key, value in spec.items() if key != "type")
        calls.append(f"{spec['type']}({listed})")
    return " + ".join(calls)


def read_specs(value: Any, folder: Path | None = None) -> list[Spec]:
    """Checked specs, with their defaults, from text, a table, or a list of either.

    A structure file is looked for in `folder`, and is refused without one: a cell of a data
    table does not get to open files. It is read at once, and so is a SMILES string, so that a
    spec stands alone and does not change with the version of RDKit.
    """
    if isinstance(value, list):
        return [spec for item in value for spec in read_specs(item, folder)]
    if isinstance(value, str):
        if value.strip().lower().endswith(FILE_SUFFIXES):
            value = {"type": "file", "path": value.strip()}
        elif _SMILES.fullmatch(value.strip()):
            value = {"type": "smiles", "text": value.strip()}
        elif len(parts := re.split(r"\s+\+\s+", value.strip())) > 1 and any(
            map(_SMILES.fullmatch, parts)
        ):
            return read_specs(parts, folder)
    return [_resolved(spec, folder) for spec in _CALLS.read(value)]


def build_molecule(spec: Spec) -> Molecule:
    if spec["type"] not in MOLECULES:
        raise ValueError(
            f"{spec['type']} is not one set of spheres, and a molecule is needed here: "
            f"one of {', '.join(MOLECULES)}"
        )
    return build_component(spec)


def build_body(spec: Spec) -> Body:
    """The body that a spec describes; for a molecule, the one that others meet."""
    built = Body.sphere(spec["diameter"]) if spec["type"] == "sphere" else build_component(spec)
    return built if isinstance(built, Body) else outer_shape(built)


def describe(item: Molecule | Body | Conformers) -> Spec:
    """The shortest spec that builds exactly this molecule or body."""
    if isinstance(item, Conformers):
        shapes = list(map(describe, item.molecules))
        return {"type": "ensemble", "molecules": shapes, "weights": item.weights.tolist()}
    if isinstance(item, Body):
        return {"type": "body", **{name: float(getattr(item, name)) for name in MEASURES}}
    for spec in _short_specs(item):
        if eqx.tree_equal(build_component(spec), item):
            return spec
    spec = {"type": "spheres", "diameters": item.diameters.tolist()}
    spec["bonds"] = [list(bond) for bond in item.bonds]
    if item.positions is not None:
        spec["positions"] = item.positions.tolist()
        spec |= {"tangent": True} if item._tangent else {}
    return spec


def _short_specs(molecule: Molecule) -> Iterator[Spec]:
    sizes, count = molecule.diameters.tolist(), molecule.n_spheres
    first, last = sizes[0], sizes[-1]
    if not first:
        return
    if molecule.positions is None:
        yield {"type": "chain", "n": count, "diameter": first}
        if count > 1:
            yield {"type": "star", "arms": count - 1, "center": first, "outer": last}
        if count > 4:
            yield {"type": "alkane", "n": (count - 2) // 3, "backbone": first, "substituent": last}
    elif count == 1:
        yield {"type": "sphere", "diameter": first}
    elif molecule._tangent:
        yield {"type": "linear", "diameters": sizes}
    else:
        steps = np.linalg.norm(np.diff(np.asarray(molecule.positions), axis=0), axis=1)
        lengths = [float(f"{step:.13g}") for step in steps]
        yield {"type": "chain", "n": count, "diameter": first, "bond_length": lengths[0]}
        yield {"type": "linear", "diameters": sizes, "bond_lengths": lengths}


def _resolved(spec: Spec, folder: Path | None) -> Spec:
    if spec["type"] == "enlarged":
        spec["molecule"] = read_specs(spec["molecule"], folder)[0]
    if spec["type"] == "ensemble":
        spec["molecules"] = read_specs(spec["molecules"], folder)
    if spec["type"] == "file":
        if folder is None:
            raise ValueError(f"a table of data cannot name the file {spec['path']!r} as a molecule")
        spec["path"] = str(folder / str(spec["path"]))
    if spec["type"] in ("file", "smiles", "conformers") and not arguments.referenced_columns(spec):
        molecule = build_component(spec)
        for line in one_conformer_notes([molecule]):
            messages.warn(line)
        spec = FromStructure(describe(molecule))
        spec.name = molecule._name
    return spec
