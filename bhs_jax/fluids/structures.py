"""What the predictor reads off a molecule's bonds."""

import functools
import zlib
from typing import Any, NamedTuple

import numpy as np

from bhs_jax.molecules.chemistry import parse_smiles, rdkit

# Roughly what an atom adds to m σ³ (Å³): the start from which the network learns.
VOLUMES = {"H": 6.5, "C": 14.0, "N": 11.0, "O": 9.0, "F": 14.0, "Si": 36.0, "P": 27.0}
VOLUMES |= {"S": 27.0, "Cl": 30.0, "Br": 38.0, "I": 52.0}
# An atom's features: whether it is the first atom of each pattern. Stored predictors rely on them.
# fmt: off
PATTERNS = (
    "[#6]", "[#7]", "[#8]", "F", "[Si]", "[#15]", "[#16]", "Cl", "Br", "I",
    "[H0]", "[H1]", "[H2]", "[H3,H4]", "[D0]", "[D1]", "[D2]", "[D3]", "[D{4-}]", "[!+0]",
    "a", "[R]", "[R{2-}]", "[x{3-}]", "[r3]", "[r4]", "[r5]", "[r6]", "[r{7-}]", "*=*", "*#*",
    "[CX4H3]", "[CX4H2;!R]", "[CX4H2;R]", "[CX4H1]", "[CX4H0]", "[cH]", "[cH0]", "C=C", "C#C",
    "*=*-*=,:,#*", "[CH]([F,Cl,Br])[F,Cl,Br]", "Fc", "FC(F)F", "FC([#6])([#6])F", "[Cl,Br,I]c",
    "ClC(Cl)Cl", "[Cl,Br]C=C", "[OH2]", "[OH][CH2,CH3]", "[OH][CX4H1]", "[OH][CX4H0]", "[OH]c",
    "[OH]C=O", "[OX2H0]([#6;!$(C=O)])[#6;!$(C=O)]", "[OX2H0]C=O", "o", "O[Si]", "O=[CH][#6]",
    "O=C([#6])[#6]", "O=C[OX2H0]", "O=C(O)O", "O=C[#7]", "O=C=*", "[OX1]~[#7]", "[OX1]~[#16]",
    "[OX1]~[#15]", "[NH2,NH3]", "[NX3H1]", "[NX3H0+0]", "[NX3+0]c", "[NX3]C=O", "N#C", "[nX2]",
    "[nH]", "[NX2]", "[SH,SH2]", "[SX2H0]", "s",
    "[OH,NH,NH2]~*~*~[#7,#8]", "[OH,NH,NH2]~*~*~*~[#7,#8]",
)
# fmt: on
FEATURES = len(PATTERNS) + 2  # and whether it is at a cis, or a trans, double bond
_DONOR = "[#7,#8;!H0]"
_ACCEPTOR = "[$([#8;!$([OX2H0]C=O);!$([O-][N+]=O)]),$([#7+0;!$([NX3]C=O)])]"
_WEAK_ACCEPTOR = "[a,$(*=*),$(*#*),#7,#15,#16,F,Cl,Br,I]"
_NOT_POLAR = ("C", "H", "Si")
_MOST_SITES = 8
FARTHEST = 4  # bonds; atoms that are farther apart count as this far


class Structure(NamedTuple):
    """A molecule without its hydrogens, with its atoms in canonical order."""

    smiles: str
    molar_mass: float
    donors: int
    acceptors: int
    features: np.ndarray  # atoms by FEATURES
    distances: np.ndarray  # in bonds
    volumes: np.ndarray
    polar: np.ndarray  # the atoms that may give it a dipole
    donating: np.ndarray
    surroundings: dict[int, str]  # each atom with its neighbors, by a checksum of that text


def read_structure(smiles: str) -> Structure:
    """That of a molecule which the predictor is made for."""
    molecule = _standardized(parse_smiles(smiles))
    atoms, name = list(molecule.GetAtoms()), f"cannot predict {smiles!r}"
    if foreign := sorted({atom.GetSymbol() for atom in atoms} - {*VOLUMES}):
        raise ValueError(
            f"{name}: it has {' and '.join(foreign)}, and the predictor knows only "
            f"{', '.join(VOLUMES)}. load_fluid has the noble gases and some inorganic fluids"
        )
    if charge := sum(atom.GetFormalCharge() for atom in atoms):
        raise ValueError(f"{name}: it is an ion, of charge {charge:+d}")
    for atom in atoms:
        own = atom.GetFormalCharge()
        if own and all(own * other.GetFormalCharge() >= 0 for other in atom.GetNeighbors()):
            raise ValueError(f"{name}: it is an inner salt. Give its neutral form, if it has one")
    if any(atom.GetNumRadicalElectrons() for atom in atoms):
        raise ValueError(f"{name}: it is a radical. Are hydrogens missing from a [bracket]?")
    return structure_of(molecule)


def structure_of(molecule: Any) -> Structure:
    """That of any molecule of RDKit's."""
    chem, _ = rdkit()
    molecule = _standardized(molecule)
    smiles = chem.MolToSmiles(molecule)
    mass = sum(atom.GetMass() for atom in chem.AddHs(molecule).GetAtoms())
    molecule = chem.RemoveAllHs(molecule) if molecule.GetNumHeavyAtoms() else molecule
    atoms = list(molecule.GetAtoms())

    def matching(pattern: str) -> np.ndarray:
        matches = molecule.GetSubstructMatches(_query(pattern), maxMatches=len(atoms))
        flags = np.zeros(len(atoms), bool)
        flags[[index for (index,) in matches]] = True
        return flags

    features = np.zeros((len(atoms), FEATURES), bool)
    features[:, :-2] = np.transpose([matching(pattern) for pattern in PATTERNS])
    for bond in molecule.GetBonds():
        if (stereo := str(bond.GetStereo()).removeprefix("STEREO")) in ("Z", "CIS", "E", "TRANS"):
            ends = [bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()]
            features[ends, -2 if stereo in ("Z", "CIS") else -1] = True
    donating = matching(_DONOR)
    donors = min(2 if matching("[OH2]").any() else int(donating.sum()), _MOST_SITES)
    acceptors = int(matching(_ACCEPTOR).sum() or matching(_WEAK_ACCEPTOR).any())
    volumes = [
        VOLUMES.get(atom.GetSymbol(), VOLUMES["Cl"]) + VOLUMES["H"] * atom.GetTotalNumHs()
        for atom in atoms
    ]
    return Structure(
        smiles=smiles,
        molar_mass=round(mass, 4),
        donors=donors,
        acceptors=donors or min(acceptors, _MOST_SITES),
        features=features,
        distances=np.minimum(chem.GetDistanceMatrix(molecule), FARTHEST).astype(np.int8),
        volumes=np.array(volumes),
        polar=np.array([atom.GetSymbol() not in _NOT_POLAR for atom in atoms]),
        donating=donating,
        surroundings={zlib.crc32(text.encode()): text for text in map(_surrounding, atoms)},
    )


@functools.cache
def _query(pattern: str) -> Any:
    return rdkit()[0].MolFromSmarts(f"[$({pattern})]")


def _standardized(molecule: Any) -> Any:
    """One form for all spellings, such as S=O and [S+][O-], and for both mirror images."""
    chem, base = rdkit()
    separated = chem.MolFromSmarts("[#15,#16;+{1-}]-[OX1,SX1;-]")
    with base.BlockLogs():
        molecule = chem.RWMol(chem.RemoveHs(molecule))
        for atom in molecule.GetAtoms():
            atom.SetChiralTag(chem.ChiralType.CHI_UNSPECIFIED)
            atom.SetAtomMapNum(0)
        while match := molecule.GetSubstructMatch(separated):
            center, end = map(molecule.GetAtomWithIdx, match)
            center.SetFormalCharge(center.GetFormalCharge() - 1)
            end.SetFormalCharge(0)
            molecule.GetBondBetweenAtoms(*match).SetBondType(chem.BondType.DOUBLE)
        return chem.MolFromSmiles(chem.MolToSmiles(molecule))


def _surrounding(atom: Any) -> str:
    def symbol(one: Any) -> str:
        return one.GetSymbol().lower() if one.GetIsAromatic() else one.GetSymbol()

    bonds = {"DOUBLE": "=", "TRIPLE": "#"}
    neighbors = sorted(
        f"({bonds.get(str(bond.GetBondType()), '')}{symbol(bond.GetOtherAtom(atom))})"
        for bond in atom.GetBonds()
    )
    hydrogens = {0: "", 1: "H"}.get(atom.GetTotalNumHs(), f"H{atom.GetTotalNumHs()}")
    return symbol(atom) + hydrogens + "".join(neighbors)
