"""A molecule: hard spheres, their bonds and, if it is rigid, their positions."""

import functools
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bhs_jax._base import FilePath, Numbers, checks
from bhs_jax._base.modules import Printed, labels, set_labels
from bhs_jax._numerics.indexing import take
from bhs_jax.molecules.atoms import Radii
from bhs_jax.molecules.chemistry import embed_smiles, read_mol
from bhs_jax.molecules.graph import Bonds, unreached_spheres
from bhs_jax.molecules.pdb import read_pdb
from bhs_jax.molecules.xyz import read_xyz

MOST_REPEATS = 10**5  # of the unit of a chain, a star or an alkane
_MOST_REMEMBERED = 512
Item = TypeVar("Item")
Found = TypeVar("Found")


class Molecule(Printed):
    """Hard spheres joined by bonds.

    Args:
        diameters: one a sphere (L). Some, but not all, may be zero.
        bonds: pairs of sphere indices, counted from 0. Without positions they must join
            all the spheres.
        positions: sphere centres, shape (spheres, 3), in L. With none, bonded spheres are
            tangent and the bond angles are left open.

    In a molecule without positions, spheres that a builder gives one diameter (`chain`,
    `star`, `alkane`) share one leaf of the pytree, so a long chain costs what a dimer does.
    """

    _sizes: Float[Array, "kinds"]
    _kinds: tuple[int, ...] = eqx.field(static=True)
    bonds: Bonds = eqx.field(static=True)
    positions: Float[Array, "spheres 3"] | None
    _tangent: bool = eqx.field(static=True)

    def __init__(
        self,
        diameters: Numbers,
        bonds: Iterable[Sequence[int]],
        positions: Numbers | None = None,
        *,
        _kinds: Sequence[int] | None = None,
        _tangent: bool = False,
    ) -> None:
        self._sizes = _checked_diameters(diameters)
        self._kinds = tuple(range(len(self._sizes)) if _kinds is None else _kinds)
        count = len(self._kinds)
        self.bonds = _checked_bonds(bonds, count, must_join_all=positions is None)
        self.positions = None if positions is None else checks.finite("positions", positions)
        self._tangent = _tangent or positions is None or count == 1
        if self.positions is not None and self.positions.shape != (count, 3):
            raise ValueError(
                f"positions has shape {self.positions.shape}; {count} spheres need ({count}, 3)"
            )

    @property
    def diameters(self) -> Float[Array, "spheres"]:
        """The diameter of each sphere."""
        distinct = len(self._kinds) == len(self._sizes)
        return self._sizes if distinct else take(self._sizes, self._kinds)

    @property
    def n_spheres(self) -> int:
        """The number of spheres."""
        return len(self._kinds)

    @property
    def _name(self) -> str:
        """Of the structure that it was read from, if any; it is then in Å."""
        return labels(self).get("name", "")

    def _shown(self) -> dict[str, Any]:
        name = self._name + ", in one conformer" * bool(labels(self).get("rotors"))
        shown = {"name": name or None, "diameters": self.diameters, "bonds": self.bonds}
        return {k: v for k, v in (shown | {"positions": self.positions}).items() if v is not None}

    @classmethod
    def sphere(cls, diameter: Numbers = 1.0) -> Self:
        """One hard sphere."""
        return cls([_length("diameter", diameter)], (), np.zeros((1, 3)))

    @classmethod
    def linear(cls, diameters: Numbers, bond_lengths: Numbers | None = None) -> Self:
        """Spheres on a straight line, each bonded to the next; tangent unless lengths are given."""
        sizes = _checked_diameters(diameters)
        with jax.ensure_compile_time_eval():
            along = jnp.cumsum(jnp.pad(_bond_lengths(sizes, bond_lengths), (1, 0)))
            positions = jnp.pad(along[:, None], ((0, 0), (0, 2)))
        return cls(sizes, _path(len(sizes)), positions, _tangent=bond_lengths is None)

    @classmethod
    def dimer(cls, diameters: Numbers = (1.0, 1.0), bond_length: Numbers | None = None) -> Self:
        """Two spheres; tangent unless the bond length is given."""
        return cls.linear(_checked_diameters(diameters, count=2), bond_length)

    @classmethod
    def trimer(
        cls,
        diameters: Numbers = (1.0, 1.0, 1.0),
        bond_lengths: Numbers | None = None,
        angle: Numbers = 180.0,
    ) -> Self:
        """Three spheres with the second in the middle, and a bond angle in degrees."""
        sizes = _checked_diameters(diameters, count=3)
        degrees = checks.scalar("angle", checks.between("angle", angle, 0, 180))
        with jax.ensure_compile_time_eval():
            first, second = _bond_lengths(sizes, bond_lengths)
            turn = jnp.deg2rad(180 - degrees)
            end = [second * jnp.cos(turn), second * jnp.sin(turn), 0]
            positions = jnp.array([[-first, 0, 0], [0, 0, 0], end])
        return cls(sizes, _path(3), positions, _tangent=bond_lengths is None)

    @classmethod
    def chain(cls, n: int, diameter: Numbers = 1.0, bond_length: Numbers | None = None) -> Self:
        """`n` equal spheres: tangent and freely jointed, or a rigid rod with a `bond_length`."""
        n = checks.whole_number("n", n, 1, MOST_REPEATS)
        size = _length("diameter", diameter)
        if bond_length is None:
            return cls([size], _path(n), _kinds=[0] * n)
        return cls.linear([size] * n, _length("bond_length", bond_length))

    @classmethod
    def star(
        cls,
        arms: int,
        center: Numbers = 1.0,
        outer: Numbers = 1.0,
        bond_length: Numbers | None = None,
    ) -> Self:
        """Equal spheres of diameter `outer` bonded to one of diameter `center`.

        With a `bond_length` the star is rigid, and its 1 to 6 arms point as far apart as they
        can: four make a tetrahedron. Without one it is tangent, with any number of arms.
        """
        arms = checks.whole_number("arms", arms, 1, MOST_REPEATS)
        sizes = [_length("center", center), _length("outer", outer)]
        bonds = [(0, arm) for arm in range(1, arms + 1)]
        if bond_length is None:
            return cls(sizes, bonds, _kinds=[0] + [1] * arms)
        directions = np.vstack([np.zeros(3), _arm_directions(arms)])
        with jax.ensure_compile_time_eval():
            positions = _length("bond_length", bond_length) * directions
        return cls([sizes[0]] + [sizes[1]] * arms, bonds, positions)

    @classmethod
    def alkane(cls, n: int, backbone: Numbers, substituent: Numbers) -> Self:
        """Tangent C(n)X(2n+2) from two diameters: Amos and Jackson (1992), eq. 27."""
        n = checks.whole_number("n", n, 1, MOST_REPEATS)
        carriers = [0, *np.repeat(range(n), 2).tolist(), n - 1]
        bonds = [*_path(n), *((carbon, n + k) for k, carbon in enumerate(carriers))]
        sizes = [_length("backbone", backbone), _length("substituent", substituent)]
        return cls(sizes, bonds, _kinds=[0] * n + [1] * len(carriers))

    @classmethod
    def from_xyz(cls, path: FilePath, *, united_atom: bool = False, radii: Radii = None) -> Self:
        """The molecule in an XYZ file, in ångström, with bonds found from the distances.

        Args:
            path: the file.
            united_atom: merge each hydrogen into the atom that carries it.
            radii: radii (Å) by element or group ("C", "CH3"), replacing those of the table.
        """
        return set_labels(cls(*read_xyz(path).spheres(united_atom, radii)), name=Path(path).stem)

    @classmethod
    def from_smiles(
        cls, text: str, *, united_atom: bool = False, radii: Radii = None, seed: int = 0
    ) -> Self:
        """A low-energy conformer of a SMILES string, in ångström. Needs the extra `smiles`.

        `united_atom` and `radii` are as in `from_xyz`; `seed` fixes the conformer search.
        """
        atoms, rotors = embed_smiles(text, seed)
        return set_labels(cls(*atoms.spheres(united_atom, radii)), name=text, rotors=rotors)

    @classmethod
    def from_mol(cls, path: FilePath, *, united_atom: bool = False, radii: Radii = None) -> Self:
        """The molecule in a MOL or SDF file, in ångström. Needs the extra `smiles`.

        `united_atom` and `radii` are as in `from_xyz`.
        """
        return set_labels(cls(*read_mol(path).spheres(united_atom, radii)), name=Path(path).stem)

    @classmethod
    def from_pdb(cls, path: FilePath, *, united_atom: bool = False, radii: Radii = None) -> Self:
        """The molecule in a PDB file, without any water around it. The rest is as in `from_xyz`."""
        atoms, *others = read_pdb(path)
        if others:
            raise ValueError(
                f"{path} holds {1 + len(others)} models; keep one, or take them all as Conformers"
            )
        return set_labels(cls(*atoms.spheres(united_atom, radii)), name=Path(path).stem)


def one_conformer_notes(items: Iterable[Any]) -> list[str]:
    """A line for each molecule that is one of the many shapes of its SMILES string."""
    return [
        f"{item._name} has {rotors} rotatable bond{'s' * (rotors > 1)}, and is taken in one rigid "
        "conformer. Conformers.from_smiles, or 'conformers(\"SMILES\")', takes an ensemble."
        for item in items
        if (rotors := labels(item).get("rotors"))
    ]


def as_molecules(molecules: Any) -> tuple[Molecule, ...]:
    """One molecule or several, as the components of a fluid."""
    found = tuple(molecules) if isinstance(molecules, list | tuple) else (molecules,)
    if not found or not all(isinstance(molecule, Molecule) for molecule in found):
        raise ValueError(f"molecules must be a Molecule or a list of them, not {molecules!r}")
    return found


def _length(name: str, value: Numbers) -> Array:
    return checks.scalar(name, checks.at_least(name, value, 0))


def _path(count: int) -> list[tuple[int, int]]:
    return [(index, index + 1) for index in range(count - 1)]


def _checked_diameters(diameters: Numbers, count: int | None = None) -> Array:
    sizes = checks.sizes("diameters", diameters)
    if sizes.ndim != 1 or not sizes.size or count not in (None, sizes.size):
        raise ValueError(
            f"diameters must list {count or 'one or more'} spheres, not have shape {sizes.shape}"
        )
    return sizes


def _bond_lengths(sizes: Array, bond_lengths: Numbers | None) -> Array:
    if bond_lengths is None:
        return (sizes[:-1] + sizes[1:]) / 2
    lengths = checks.at_least("bond_lengths", bond_lengths, 0)
    if lengths.shape not in ((), (len(sizes) - 1,)):
        raise ValueError(
            f"bond_lengths has shape {lengths.shape}; {len(sizes)} spheres need one length "
            f"for all bonds, or {len(sizes) - 1}"
        )
    return jnp.broadcast_to(lengths, (len(sizes) - 1,))


def _checked_bonds(bonds: Iterable[Sequence[int]], count: int, must_join_all: bool) -> Bonds:
    if not isinstance(bonds, Iterable):
        raise ValueError(f"bonds must be a list of index pairs, not {bonds!r}")
    pairs: dict[frozenset[int], tuple[int, int]] = {}
    for index, bond in enumerate(bonds):
        if np.shape(bond) != (2,):
            raise ValueError(f"bonds[{index}] = {bond!r} must be a pair of sphere indices")
        i, j = (checks.whole_number(f"a sphere of bonds[{index}]", end) for end in bond)
        if max(i, j) >= count:
            raise ValueError(
                f"bonds[{index}] = {(i, j)} names sphere {max(i, j)}, which does not exist: "
                f"the indices must be in [0, {count - 1}]"
            )
        if i == j or frozenset((i, j)) in pairs:
            fault = "joins a sphere to itself" if i == j else "is listed twice"
            raise ValueError(f"bonds[{index}] = {(i, j)} {fault}")
        pairs[frozenset((i, j))] = (i, j)
    loose = unreached_spheres(pairs.values(), count) if must_join_all else []
    if loose:
        raise ValueError(
            f"no path of bonds joins sphere {loose[0]} to sphere 0; "
            "separate molecules belong in a list, as the components of a mixture"
        )
    return tuple(pairs.values())


def _arm_directions(arms: int) -> np.ndarray:
    if arms > 6:
        raise ValueError(f"arms = {arms}: a star with a bond_length has 1 to 6 arms")
    if arms == 4:
        return np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
    poles = [[0, 0, 1], [0, 0, -1]] if arms > 4 else []
    turns = np.linspace(0, 2 * np.pi, arms - len(poles), endpoint=False)
    return np.array([[np.cos(turn), np.sin(turn), 0] for turn in turns] + poles)


def remembered(function: Callable[[Item], Found]) -> Callable[[Item], Found]:
    """A costly function of a molecule, which keeps its results for recent concrete ones."""
    known: dict[Any, Found] = {}

    @functools.wraps(function)
    def recall(molecule: Item) -> Found:
        leaves, tree = jax.tree.flatten(molecule)
        if not isinstance(molecule, Molecule) or checks.is_traced(leaves):
            return function(molecule)
        numbers = ((leaf.dtype, np.asarray(leaf).tobytes()) for leaf in leaves)
        key = tree, jax.config.x64_enabled, *numbers  # type: ignore[attr-defined]
        if (found := known.get(key)) is None:
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            with jax.core.eval_context():
                found = known[key] = function(molecule)
        return found

    return recall
