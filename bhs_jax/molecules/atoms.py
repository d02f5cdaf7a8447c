"""Atoms, as a reader finds them, and the hard spheres that stand for them."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from bhs_jax._base import checks, messages
from bhs_jax.molecules.elements import GROUP_RADII, SYMBOLS, VAN_DER_WAALS_RADII
from bhs_jax.molecules.graph import Bonds, neighbors

Radii = Mapping[str, float] | None


@dataclasses.dataclass(frozen=True)
class Atoms:
    """Every atom of one molecule, hydrogens included, with positions in ångström."""

    elements: tuple[str, ...]
    positions: np.ndarray
    bonds: Bonds

    def spheres(self, united_atom: bool, radii: Radii) -> tuple[np.ndarray, Bonds, np.ndarray]:
        """Diameters, bonds and positions. A united atom sits on its heavy atom."""
        chosen = _checked_radii(radii)
        carriers = self._carriers() if united_atom else {}
        kept = [atom for atom in range(len(self.elements)) if atom not in carriers]
        hydrogens = np.bincount(list(carriers.values()), minlength=len(self.elements))
        names = [_names(self.elements[atom], hydrogens[atom]) for atom in kept]
        diameters = [2 * _radius(*own, chosen) for own in names]
        unused = {f"the radius of {n}": r for n, r in chosen.items() if n not in np.ravel(names)}
        messages.ignored("the molecule has no such atom, or united atom", **unused)
        place = {atom: index for index, atom in enumerate(kept)}
        bonds = tuple((place[i], place[j]) for i, j in self.bonds if i in place and j in place)
        return np.array(diameters), bonds, self.positions[kept]

    def _carriers(self) -> dict[int, int]:
        """Each hydrogen that hangs on one heavier atom, and that atom."""
        return {
            atom: bonded[0]
            for atom, bonded in enumerate(neighbors(self.bonds, len(self.elements)))
            if self.elements[atom] == "H" and len(bonded) == 1 and self.elements[bonded[0]] != "H"
        }


def _names(element: str, hydrogens: int) -> tuple[str, str]:
    return element + {0: "", 1: "H"}.get(hydrogens, f"H{hydrogens}"), element


def _radius(group: str, element: str, chosen: Mapping[str, float]) -> float:
    for table in (chosen, VAN_DER_WAALS_RADII | GROUP_RADII):
        for name in (group, element):
            if name in table:
                return table[name]
    raise ValueError(
        f"the table has no radius for {element}: give one in ångström, "
        f"as radii={{{element!r}: 2.0}} or --radius {element}=2.0"
    )


def _checked_radii(radii: Radii) -> dict[str, float]:
    if radii is None:
        return {}
    if not isinstance(radii, Mapping):
        raise ValueError(f"radii must map names to radii, as {{'C': 1.8}}, not be {radii!r}")
    for name in radii:
        group = re.fullmatch(r"([A-Z][a-z]?)(H[2-9]?)?", str(name))
        if not group or group[1] not in SYMBOLS:
            raise ValueError(
                f"radii names {name!r}, which is neither an element, such as 'Cl', nor one with "
                "its hydrogens, such as 'CH3' or 'OH'"
            )
    named = {name: (f"radii[{name!r}]", radius) for name, radius in radii.items()}
    return {k: float(checks.scalar(n, checks.at_least(n, r, 0))) for k, (n, r) in named.items()}
