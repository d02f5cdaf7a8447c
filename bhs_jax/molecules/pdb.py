"""PDB files of one molecule."""

import math
import re

import numpy as np

from bhs_jax._base import FilePath, messages
from bhs_jax._base.text import read_text
from bhs_jax.molecules.atoms import Atoms
from bhs_jax.molecules.graph import neighbors
from bhs_jax.molecules.xyz import bonds_by_distance, element_of

_WATERS = ("HOH", "WAT", "DOD", "SOL", "TIP")
_NAME, _LOCATION, _RESIDUE, _ELEMENT = slice(12, 16), slice(16, 17), slice(17, 20), slice(76, 78)
_ATOM_OF_RESIDUE, _FIRST_COORDINATE, _WIDTH = slice(21, 27), 30, 8
Lines = list[tuple[int, str]]


def read_pdb(path: FilePath) -> list[Atoms]:
    """The molecule of each MODEL in a file, with bonds found from the distances."""
    models: list[Lines] = [[]]
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.startswith(("ATOM", "HETATM")):
            models[-1].append((number, line.ljust(_ELEMENT.stop)))
        elif line.startswith(("MODEL", "END")) and models[-1]:
            models.append([])
    if not models[0]:
        raise ValueError(f"{path} has no ATOM or HETATM line, so it is no PDB file")
    return [_atoms(_wanted(lines, str(path)), str(path)) for lines in models if lines]


def _wanted(lines: Lines, name: str) -> Lines:
    """Without the water around a molecule, and with each atom in its first location."""
    dry = [(number, line) for number, line in lines if line[_RESIDUE] not in _WATERS] or lines
    first: dict[str, str] = {}
    kept = [
        (number, line)
        for number, line in dry
        if line[_LOCATION] == " "
        or first.setdefault(line[_ATOM_OF_RESIDUE], line[_LOCATION]) == line[_LOCATION]
    ]
    left_out = {"the water": len(dry) < len(lines), "each later location of an atom": kept != dry}
    messages.ignored(f"{name} is read as one molecule", **left_out)
    return kept


def _atoms(lines: Lines, name: str) -> Atoms:
    labels, elements, positions = [], [], []
    for number, line in lines:
        where, starts = f"{name}, line {number}", _FIRST_COORDINATE + _WIDTH * np.arange(3)
        try:
            point = [float(line[start : start + _WIDTH]) for start in starts]
        except ValueError:
            point = [math.nan]
        if not all(map(math.isfinite, point)):
            raise ValueError(
                f"{where}: expected three coordinates in columns 31 to 54, in ångström"
            )
        labels.append(_symbol(line))
        elements.append(element_of(labels[-1], where))
        positions.append(point)
    bonds = bonds_by_distance(tuple(elements), labels, np.array(positions), name)
    bonded = zip(elements, neighbors(bonds, len(elements)), strict=True)
    bare = any(
        e == "C" and len(others) < 3 and "C" in (elements[k] for k in others)
        for e, others in bonded
    )
    if bare and "H" not in elements:
        messages.warn(f"{name} has no hydrogens, and none are added: the molecule may be too small")
    return Atoms(tuple(elements), np.array(positions), bonds)


def _symbol(line: str) -> str:
    """Where its column is empty, a name's first two letters are the symbol only at its left end."""
    if line[_ELEMENT].strip().isalpha():
        return line[_ELEMENT].strip().capitalize()
    name = line[_NAME]
    letters = re.sub(r"[^A-Za-z]", "", name[:2]) or name.strip()[:1]
    return (
        letters[:1] if line.startswith("ATOM") or (name[0] == "H" and name[3] != " ") else letters
    )
