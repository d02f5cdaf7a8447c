"""SMILES strings and MOL or SDF files, through RDKit."""

import itertools
import re
from typing import Any

import numpy as np

from bhs_jax import units
from bhs_jax._base import FilePath, checks
from bhs_jax._base.text import read_text
from bhs_jax.molecules.atoms import Atoms
from bhs_jax.molecules.elements import COVALENT_RADII

CONFORMERS = 50
EFFORT = 50_000  # conformers × atoms², so that a large molecule still takes only seconds
ATTEMPTS = 20  # at one conformer, before another method is tried
LARGEST = 1000  # atoms, hydrogens included
CROWDED = ("Si", "P", "S", "As", "Se", "Br", "Sb", "Te", "I")
FLUORINE_SHORTENS = 0.08  # Å; a bond to such an atom, against the sum of the covalent radii
_ROTOR = "[!#1]~[!$(*#*);!D5;!D6]-&!@[!$(*#*);!D5;!D6]~[!#1]"
_UNUSED_DRAWS, _FEWEST_TURNS, _MOST_ITERATIONS = 3, 4, 2000
_KILOCALORIE = 4.184 * units.kilojoule_per_mole


def parse_smiles(text: str) -> Any:
    """RDKit's molecule."""
    chem, base = rdkit()
    if not isinstance(text, str) or len(text.split()) != 1 or not text.isascii():
        raise ValueError(f"{text!r} is not a SMILES string, such as 'CCO', with no spaces in it")
    with base.BlockLogs():
        parsed = chem.MolFromSmiles(text.strip(), sanitize=False)
        return _checked(parsed, f"the SMILES string {text!r}")


def embed_smiles(text: str, seed: int) -> tuple[Atoms, int]:
    """The lowest in energy of a few conformers, each relaxed; and its number of rotatable bonds."""
    molecule = _embedded(text, seed)
    return _atoms(molecule, -1), len(_torsions(molecule))


def sample_conformers(
    text: str, count: int, kelvin: float, seed: int
) -> tuple[list[Atoms], list[int]]:
    """Distinct conformers and how often each was drawn, by a Metropolis walk among the minima."""
    molecule = _embedded(text, seed)
    if not (torsions := _torsions(molecule)):
        return [_atoms(molecule, -1)], [count]
    (chem, base), random = rdkit(), np.random.default_rng(seed)
    relax, kt = _force_field(molecule, f"the SMILES string {text!r}"), kelvin / _KILOCALORIE
    drawn: dict[Any, list[Atoms]] = {}
    with base.BlockLogs():
        energy = relax(molecule, maxIters=_MOST_ITERATIONS)[0][1]
        for draw in range(-_UNUSED_DRAWS, count):
            for _ in range(max(len(torsions), _FEWEST_TURNS)):
                trial, atoms = chem.Mol(molecule), torsions[random.integers(len(torsions))]
                chem.SetDihedralDeg(trial.GetConformer(), *atoms, random.uniform(-180, 180))
                new = relax(trial, maxIters=_MOST_ITERATIONS)[0][1]
                if new - energy < kt * random.exponential():
                    molecule, energy = trial, new
            if draw >= 0:  # mirror images have one energy and one size, and are one shape to us
                shape = _atoms(molecule, -1)
                key = round(energy, 2), round(float(shape.positions.var(axis=0).sum()), 2)
                drawn.setdefault(key, []).append(shape)
    return [alike[0] for alike in drawn.values()], list(map(len, drawn.values()))


def _embedded(text: str, seed: int) -> Any:
    """RDKit's molecule, with its hydrogens and one conformer."""
    (chem, base), parsed = rdkit(), parse_smiles(text)
    if checks.whole_number("seed", seed) >= 2**31 - 1:
        raise ValueError(f"seed = {seed} is out of range: it must be below {2**31 - 1}")
    name = f"the SMILES string {text!r}"
    with base.BlockLogs():
        # The canonical form gives every spelling of a molecule the same conformer.
        molecule = chem.AddHs(chem.MolFromSmiles(chem.MolToSmiles(chem.RemoveHs(parsed))))
        return chem.Mol(molecule, confId=_best_conformer(molecule, int(seed), name))


def _torsions(molecule: Any) -> list[tuple[int, ...]]:
    """Four heavy atoms for each single bond outside a ring whose turning changes the shape."""
    chem, _ = rdkit()
    ranks = list(chem.CanonicalRankAtoms(molecule, breakTies=False))

    def is_top(atom: int, axis: int) -> bool:
        """As in CF3: three like arms, which a turn only exchanges."""
        arms = [
            ranks[other.GetIdx()]
            for other in molecule.GetAtomWithIdx(atom).GetNeighbors()
            if other.GetIdx() != axis
        ]
        return len(arms) == 3 and len(set(arms)) == 1

    matches = molecule.GetSubstructMatches(chem.MolFromSmarts(_ROTOR), maxMatches=100 * LARGEST)
    by_bond = {frozenset(match[1:3]): match for match in matches}
    return [m for m in by_bond.values() if not (is_top(m[1], m[2]) or is_top(m[2], m[1]))]


def read_mol(path: FilePath) -> Atoms:
    """The one molecule in a file of 3-D coordinates. Hydrogens that it leaves out are added."""
    chem, base = rdkit()
    records = [part for part in re.split(r"(?m)^\$\$\$\$.*\n?", read_text(path)) if part.strip()]
    if len(records) != 1:
        raise ValueError(f"{path} holds {len(records)} molecules; it must hold one")
    with base.BlockLogs():
        parsed = chem.MolFromMolBlock(records[0], sanitize=False, removeHs=False)
        molecule = _checked(parsed, str(path))
        if molecule.GetNumAtoms() > 1 and _is_drawing(molecule):
            raise ValueError(
                f"{path} is a 2-D drawing, whose bond lengths and angles are not the molecule's. "
                "Give 3-D coordinates, or its SMILES string: "
                f"{chem.MolToSmiles(chem.RemoveHs(molecule))}"
            )
        return _atoms(chem.AddHs(molecule, addCoords=True), -1)


def _is_drawing(molecule: Any) -> bool:
    """Whether the file says that it is 2-D, or lays a tetrahedral carbon's neighbors flat."""
    conformer = molecule.GetConformer()
    branched = any(
        atom.GetSymbol() == "C" and atom.GetTotalDegree() == 4 and atom.GetDegree() > 2
        for atom in molecule.GetAtoms()
    )
    return not conformer.Is3D() or (branched and not conformer.GetPositions()[:, 2].any())


def rdkit() -> tuple[Any, Any]:
    try:
        from rdkit import rdBase
        from rdkit.Chem import AllChem
    except ImportError:
        raise ImportError(
            "SMILES strings and MOL or SDF files need RDKit: install the extra 'smiles', "
            "as in pip install 'bhs-jax[smiles]'"
        ) from None
    return AllChem, rdBase


def _checked(molecule: Any, name: str) -> Any:
    chem, _ = rdkit()
    if molecule is None or not molecule.GetNumAtoms():
        raise ValueError(f"cannot read a molecule from {name}: check its syntax")
    if problems := chem.DetectChemistryProblems(molecule):
        raise ValueError(f"{name} is not a possible molecule: {problems[0].Message()}")
    chem.SanitizeMol(molecule)
    if any(atom.GetAtomicNum() == 0 for atom in molecule.GetAtoms()):
        raise ValueError(f"{name} has a wildcard or an R group; every atom must be an element")
    if len(pieces := chem.GetMolFrags(molecule, asMols=True)) > 1:
        salt = any(map(chem.GetFormalCharge, pieces))
        advice = "read each alone, and list them as the components of a mixture"
        raise ValueError(
            f"{name} holds {len(pieces)} separate molecules or ions; "
            + ("it is a salt, and no model here has charges" if salt else advice)
        )
    return molecule


def _best_conformer(molecule: Any, seed: int, name: str) -> int:
    chem, _ = rdkit()
    if molecule.GetNumAtoms() == 1:
        return molecule.AddConformer(chem.Conformer(1))
    atoms = checks.whole_number(f"the atoms of {name}", molecule.GetNumAtoms(), 1, LARGEST)
    fixed = _polyhedron(molecule)
    relax = None if fixed else _force_field(molecule, name)
    count = min(CONFORMERS, 1 + EFFORT // atoms**2) if relax else 1
    # RDKit's knowledge of flat rings and usual torsions does not hold in a cage such as C60.
    for knowledge, random_start in itertools.product((True, False), (bool(fixed), True)):
        options = chem.ETKDGv3()
        options.randomSeed = seed + 1  # with 0, RDKit makes every conformer the same
        options.useBasicKnowledge = options.useExpTorsionAnglePrefs = knowledge
        options.useRandomCoords, options.maxIterations = random_start, ATTEMPTS
        options.SetCoordMap(fixed)
        found = list(chem.EmbedMultipleConfs(molecule, 1, options))
        if found and count > 1:
            options.maxIterations = 0  # RDKit's own, far higher, limit
            found = list(chem.EmbedMultipleConfs(molecule, count, options))
        if found:
            energies = (
                [energy for _, energy in relax(molecule, maxIters=_MOST_ITERATIONS)]
                if relax
                else [0]
            )
            return found[int(np.argmin(energies))]
    raise ValueError(f"RDKit finds no 3-D structure for {name}; give one in an XYZ or MOL file")


def _polyhedron(molecule: Any) -> dict[int, Any]:
    """The places of one main-group atom with five or six bonds, as in SF6, and of its neighbors.

    The force fields know no such atom. Five bonds and a lone pair make a square pyramid.
    """
    from rdkit.Geometry import Point3D

    crowded = [atom for atom in molecule.GetAtoms() if atom.GetDegree() > 4]
    if len(crowded) != 1 or crowded[0].GetSymbol() not in CROWDED or crowded[0].GetDegree() > 6:
        return {}
    center = crowded[0]
    around = sorted(center.GetNeighbors(), key=lambda atom: atom.GetSymbol() != "F")
    equator = 4 if str(center.GetHybridization()) == "SP3D2" else 3
    turns = 2 * np.pi * np.arange(equator) / equator
    directions = np.vstack([[0, 0, 1], [0, 0, -1], np.c_[np.cos(turns), np.sin(turns), 0 * turns]])
    places = {center.GetIdx(): Point3D(0, 0, 0)}
    for atom, direction in zip(around, directions, strict=False):
        length = sum(COVALENT_RADII[end.GetSymbol()] for end in (center, atom))
        length -= FLUORINE_SHORTENS * (atom.GetSymbol() == "F")
        places[atom.GetIdx()] = Point3D(*length * direction)
    return places


def _force_field(molecule: Any, name: str) -> Any:
    """MMFF94 where it is sound, and otherwise UFF."""
    chem, _ = rdkit()
    crowded = any(atom.GetDegree() > 4 for atom in molecule.GetAtoms())
    if crowded or not chem.UFFHasAllMoleculeParams(molecule):
        cause = "its atoms with more than four bonds" if crowded else "one of its kinds of atom"
        raise ValueError(
            f"RDKit's force fields give no reliable structure for {name}, because of {cause}; "
            "give coordinates in an XYZ or MOL file"
        )
    mmff = chem.MMFFGetMoleculeProperties(chem.Mol(molecule))
    for bond in molecule.GetBonds():
        # Where MMFF94 lacks a multiple bond it takes a single one, which makes N2 1.46 Å long.
        ends = molecule, bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        ours = mmff and mmff.GetMMFFBondStretchParams(*ends)
        universal = chem.GetUFFBondStretchParams(*ends)
        if not ours or not universal or abs(ours[-1] - universal[-1]) > 0.15:
            return chem.UFFOptimizeMoleculeConfs
    return chem.MMFFOptimizeMoleculeConfs


def _atoms(molecule: Any, conformer: int) -> Atoms:
    return Atoms(
        tuple(atom.GetSymbol() for atom in molecule.GetAtoms()),
        np.array(molecule.GetConformer(conformer).GetPositions()),
        tuple((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds()),
    )
