"""The enlarged bodies of Boublík's 26 compounds, computed from their geometry."""

import re

import numpy as np

from bhs_jax._base import Numbers, checks, messages
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.enlarged import NOT_LINEAR, RADIUS_RULES, reduced_measures
from bhs_jax.geometry.rotamers import CARBON_BOND, alkane_shape, carbon_chain, scaled_body
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.molecules.spelling import did_you_mean

AROMATIC_BOND = 0.4  # in diameters
ALKANES = ("methane", "ethane", "propane", "butane", "pentane", "hexane", "heptane")


def _line(count: int, bond: float = 0.0) -> np.ndarray:
    return np.outer(np.arange(count) * bond, [1, 0, 0])


def _ring(count: int, bond: float) -> np.ndarray:
    turns = 2 * np.pi * np.arange(count) / count
    return np.c_[np.cos(turns), np.sin(turns), 0 * turns] * bond / (2 * np.sin(np.pi / count))


_BENZENE = _ring(6, AROMATIC_BOND)
_TETRAHEDRON = np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)

# Centers in diameters. A ratio is a bond length over the paper's first estimate of σ, in Å.
_CENTERS = {
    "methane": _line(1),
    "ethane": _line(2, CARBON_BOND),
    "argon": _line(1),
    "krypton": _line(1),
    "xenon": _line(1),
    "nitrogen": _line(2, 1.10 / 3.2),
    "oxygen": _line(2, 1.208 / 3.0),
    "fluorine": _line(2, 1.44 / 2.8),
    "chlorine": _line(2, 2.03 / 3.4),
    "carbon monoxide": _line(2, 1.15 / 3.2),
    "carbon dioxide": _line(3, 1.15 / 3.2),
    "ethylene": _line(2, 1.33 / 3.6),
    "cyclopropane": _ring(3, CARBON_BOND),
    "cyclobutane": _ring(4, CARBON_BOND),
    "cyclopentane": _ring(5, CARBON_BOND),
    "cyclohexane": carbon_chain([60, -60, 60], angle=np.degrees(np.arccos(-1 / 3))),  # the chair
    "neopentane": CARBON_BOND * _TETRAHEDRON,
    "acetylene": _line(2, 1.20 / 3.5),
    "benzene": _BENZENE,
    "toluene": np.vstack([_BENZENE, 2 * _BENZENE[0]]),
    "naphthalene": np.vstack([_BENZENE, (_BENZENE + _BENZENE[0] + _BENZENE[1])[[5, 0, 1, 2]]]),
}


def list_compounds() -> list[str]:
    """The names that `compound_shape` knows."""
    return list(dict.fromkeys([*ALKANES, *_CENTERS]))


def compound_shape(name: str, *, diameter: Numbers = 1.0, radius_rule: str = "derivative") -> Body:
    """The enlarged body of a compound of `list_compounds`, in reduced units by default.

    Every heavy atom is a sphere of one diameter. From propane on, an alkane is the average of
    `alkane_shape` at its normal boiling point.

    Args:
        name: such as "benzene" or "carbon dioxide", in any case.
        diameter: of one sphere (L). The whole body scales with it, so a diameter in ångström
            gives a body in ångström.
        radius_rule: as in `enlarged_shape`. The paper's tables use "linear" for ethane,
            ethylene, chlorine and carbon dioxide.

    Source: Tables 1 and 2 of the paper cited in `enlarged_shape`.
    """
    name = _known(name)
    messages.one_of("radius_rule", radius_rule, RADIUS_RULES)
    if name in _CENTERS:
        return scaled_body(reduced_measures(_CENTERS[name], radius_rule), diameter)
    if radius_rule == "linear":
        raise ValueError(f"{NOT_LINEAR}, and those of {name} are not")
    return alkane_shape(ALKANES.index(name) + 1, diameter=diameter)


def compound_key(name: str) -> str:
    """A name as `list_compounds` would spell it."""
    return re.sub(r"[\s_-]+", " ", str(name).lower()).strip().removeprefix("n ")


def _known(name: str) -> str:
    if (key := compound_key(name)) not in (known := list_compounds()):
        hint = did_you_mean(key, known)
        raise ValueError(f"unknown compound {key!r}; {hint}Choose from: {', '.join(known)}")
    return key


def compound_molecule(name: str, diameter: float = 1.0) -> Molecule:
    """A compound's spheres, to draw. An alkane is in its trans form."""
    key = _known(name)
    centers = _CENTERS[key] if key in _CENTERS else carbon_chain([180] * (ALKANES.index(key) - 2))
    size = checks.scalar("diameter", checks.positive("diameter", diameter))
    return Molecule([size] * len(centers), (), size * centers)
