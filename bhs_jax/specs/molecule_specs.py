"""Molecules and bodies as plain data, and as text such as `chain(4, bond_length=0.5)`.

The text is parsed, never run. As data, that molecule is {"type": "chain", "n": 4, ...}.
"""

import ast
import functools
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
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.specs import arguments

Spec = dict[str, Any]
FILE_SUFFIXES = (".xyz", ".extxyz", ".mol", ".sdf")
_NAMED = ("sphere", "dimer", "trimer", "chain", "linear", "star", "alkane")
_LONGEST_TEXT = 10**6


def _spheres(diameters: Any, bonds: Any, positions: Any = None, tangent: bool = False) -> Molecule:
    return Molecule(diameters, bonds, positions, _tangent=bool(tangent))


def _file(path: str, united_atom: bool = False, radii: Any = None) -> Molecule:
    read = Molecule.from_mol if Path(path).suffix.lower() in (".mol", ".sdf") else Molecule.from_xyz
    return read(path, united_atom=united_atom, radii=radii)


def _enlarged(molecule: Spec, radius_rule: str = "derivative") -> Body:
    return enlarged_shape(build_molecule(molecule), radius_rule=radius_rule)


MOLECULES: dict[str, Callable[..., Molecule]] = {
    **{name: getattr(Molecule, name) for name in _NAMED},
    "spheres": _spheres,
    "smiles": Molecule.from_smiles,
    "file": _file,
}
_BODIES: dict[str, Callable[..., Body]] = {
    "rod": Body.rod,
    "spherocylinder": Body.spherocylinder,
    "spheroid": Body.spheroid,
    "body": Body,
    "compound": compound_shape,
    "enlarged": _enlarged,
}
_BUILDERS: dict[str, Callable[..., Any]] = {**MOLECULES, **_BODIES}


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
    tables = _parse(value) if isinstance(value, str) else [value]
    return [_checked(table, folder) for table in tables]


def build_molecule(spec: Spec) -> Molecule:
    if spec["type"] not in MOLECULES:
        raise ValueError(
            f"{spec['type']} is a body without spheres, and a molecule is needed here: "
            f"one of {', '.join(MOLECULES)}"
        )
    return _build(spec)


def build_component(spec: Spec) -> Molecule | Body:
    """The molecule or the body that a spec describes."""
    return _build(spec)


def build_body(spec: Spec) -> Body:
    """The body that a spec describes; for a molecule, the one that others meet."""
    built = Body.sphere(spec["diameter"]) if spec["type"] == "sphere" else _build(spec)
    return built if isinstance(built, Body) else outer_shape(built)


def describe(item: Molecule | Body) -> Spec:
    """The shortest spec that builds exactly this molecule or body."""
    if isinstance(item, Body):
        return {"type": "body", **{name: float(getattr(item, name)) for name in MEASURES}}
    for spec in _short_specs(item):
        if eqx.tree_equal(_build(spec), item):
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


def _build(spec: Spec) -> Any:
    given = {key: value for key, value in spec.items() if key != "type"}
    try:
        return _BUILDERS[spec["type"]](**given)
    except jax.errors.JAXTypeError:
        raise
    except (TypeError, AttributeError) as error:
        raise ValueError(f"{spec['type']} has an argument of the wrong kind ({error})") from None


def _checked(table: Any, folder: Path | None) -> Spec:
    if not isinstance(table, dict) or "type" not in table:
        raise ValueError(
            f"{table!r} is no molecule or body: write text such as 'chain(4)', or a table with "
            f"a key 'type', one of {', '.join(_BUILDERS)}"
        )
    name = messages.one_of("type of molecule or body", table["type"], _BUILDERS)
    given = {key: value for key, value in table.items() if key != "type"}
    spec = {"type": name, **arguments.completed(_BUILDERS[name], given, name)}
    if absent := arguments.missing(_BUILDERS[name], spec):
        raise ValueError(f"{name} needs {' and '.join(absent)}")
    if name == "enlarged":
        spec["molecule"] = read_specs(spec["molecule"], folder)[0]
    if name == "file":
        if folder is None:
            raise ValueError(f"a table of data cannot name the file {spec['path']!r} as a molecule")
        spec["path"] = str(folder / str(spec["path"]))
    if name in ("file", "smiles") and not arguments.referenced_columns(spec):
        return describe(_build(spec))
    return spec


def _parse(text: str) -> list[Spec]:
    text = text.strip()
    if text.lower().endswith(FILE_SUFFIXES):
        return [{"type": "file", "path": text}]
    try:
        if len(text) > _LONGEST_TEXT:
            raise SyntaxError
        return list(_summands(ast.parse(text, mode="eval").body))
    except (SyntaxError, RecursionError, MemoryError, TypeError):
        raise ValueError(
            f"cannot read {text[:80]!r} as a molecule. Examples: 'chain(4)', "
            "'dimer([1, 0.5], bond_length=0.6)', 'smiles(\"CCO\")', ethanol.xyz"
        ) from None


def _summands(node: ast.expr) -> Iterator[Spec]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        yield from _summands(node.left)
        yield from _summands(node.right)
    elif isinstance(node, ast.Name) and node.id in _BUILDERS:
        yield {"type": node.id}
    else:
        yield _call(node)


def _call(node: ast.expr) -> Spec:
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
        raise SyntaxError
    name = messages.one_of("type of molecule or body", node.func.id, _BUILDERS)
    names = list(arguments.parameters_of(_BUILDERS[name]))
    pairs = [*zip(names, node.args, strict=False), *((str(k.arg), k.value) for k in node.keywords)]
    if len(node.args) > len(names) or len(dict(pairs)) < len(pairs):
        raise ValueError(f"{name} takes each of {', '.join(names)} at most once")
    return {"type": name, **{key: _value(value) for key, value in pairs}}


def _value(node: ast.expr) -> Any:
    """A literal, a nested call, or a bare name, which refers to a data column."""
    if isinstance(node, ast.List | ast.Tuple):
        return [_value(element) for element in node.elts]
    if isinstance(node, ast.Call):
        return _call(node)
    if isinstance(node, ast.Name):
        return {"true": True, "false": False}.get(node.id, {arguments.COLUMN: node.id})
    try:
        return ast.literal_eval(node)
    except ValueError:
        raise SyntaxError from None
