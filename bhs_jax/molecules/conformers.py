"""A molecule that takes several rigid shapes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from jaxtyping import Array, Float

from bhs_jax._base import FilePath, Numbers, checks
from bhs_jax._base.modules import Printed, set_labels
from bhs_jax.molecules.atoms import Atoms, Radii
from bhs_jax.molecules.chemistry import sample_conformers
from bhs_jax.molecules.molecule import Molecule, as_molecules
from bhs_jax.molecules.pdb import read_pdb

MOST_CONFORMERS = 200


class Conformers(Printed):
    """An ensemble of conformers, as one component of `HardFluid`, or for `shape`.

    Their shares are those of the ideal gas, and do not change with density.

    Args:
        molecules: the conformers, up to 200.
        weights: in proportion to their shares; by default equal.

    Source: as Boublík (2005) takes the alkanes; see `alkane_shape`.
    """

    molecules: tuple[Molecule, ...]
    weights: Float[Array, "conformers"]

    def __init__(self, molecules: Sequence[Molecule], weights: Numbers | None = None) -> None:
        self.molecules = as_molecules(molecules)
        count = checks.whole_number(
            "the number of conformers", len(self.molecules), 1, MOST_CONFORMERS
        )
        self.weights = checks.positive("weights", np.ones(count) if weights is None else weights)
        if self.weights.shape != (count,):
            raise ValueError(
                f"weights has shape {self.weights.shape}; {count} conformers need ({count},)"
            )

    @classmethod
    def from_smiles(
        cls,
        text: str,
        count: int = 24,
        *,
        temperature: float = 298.15,
        united_atom: bool = False,
        radii: Radii = None,
        seed: int = 0,
    ) -> Self:
        """`count` draws from the minima of a force field, by their Boltzmann weights.

        Bonds outside rings turn, and rings keep their shape. A conformer that is drawn again gains
        weight. `temperature` is in K, and the rest is as in `Molecule.from_smiles`.
        """
        count = checks.whole_number("count", count, 1, MOST_CONFORMERS)
        kelvin = float(checks.scalar("temperature", checks.positive("temperature", temperature)))
        return cls._of(*sample_conformers(text, count, kelvin, seed), united_atom, radii, text)

    @classmethod
    def from_pdb(cls, path: FilePath, *, united_atom: bool = False, radii: Radii = None) -> Self:
        """The models of a PDB file, with equal weights. The rest is as in `Molecule.from_pdb`."""
        return cls._of(read_pdb(path), None, united_atom, radii, Path(path).stem)

    @classmethod
    def _of(
        cls,
        shapes: list[Atoms],
        weights: Numbers | None,
        united_atom: bool,
        radii: Radii,
        name: str,
    ) -> Self:
        if len({tuple(sorted(atoms.elements)) for atoms in shapes}) > 1:
            raise ValueError(
                f"the models of {name} have different atoms, so they are no conformers"
            )
        spheres = (Molecule(*atoms.spheres(united_atom, radii)) for atoms in shapes)
        return cls([set_labels(molecule, name=name) for molecule in spheres], weights)

    @property
    def _name(self) -> str:
        return self.molecules[0]._name
