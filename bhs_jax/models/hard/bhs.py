"""Bonded hard-sphere theory."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import checks, messages
from bhs_jax._compile.eager import interpreted
from bhs_jax._numerics.indexing import take
from bhs_jax.geometry.equivalent import DEFAULT_RULE, RULES, SIZES, equivalent_tangent
from bhs_jax.geometry.fused import outer_shape
from bhs_jax.geometry.tangent import summed_volume
from bhs_jax.models.base import Fractions, Model, Parts, PerComponent, ReducibleModel, mean
from bhs_jax.models.hard.hard_fluid import effective_bodies
from bhs_jax.models.hard.hard_fluid_training import load_training
from bhs_jax.models.hard.sphere_mixture import SphereModel, SphereSums, reduced_diameter
from bhs_jax.molecules.molecule import Molecule, as_molecules, remembered

_TRIED_ETAS, _FAR_OFF = (0.15, 0.3, 0.4), 0.05
_MOST_UNMERGED = 8  # diameters; beyond them, equal bonds are merged
_NEARLY_ROUND = 1.6  # S³/36πV², below which no fluid of the bank is that far off


class TangentMolecules(SphereModel):
    """Eq. 30 of Amos and Jackson, with one entry for each kind of bond:

    a = Σ x_i N_i a_BMCSL - Σ x_i Σ_(bonds jk of i) ln g_jk
    """

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        spheres = self._spheres(temperature, density, x)
        owners, ln_g = take(x, self.bond_owners), spheres.ln_contact_value(self.bond_diameters)
        bonding = -mean(owners, self.bond_counts * ln_g)
        return {"hard_sphere": spheres.helmholtz(), "bonding": bonding}

    sums: SphereSums
    real_volumes: PerComponent | None
    bond_diameters: Float[Array, "kinds"]
    bond_counts: Float[Array, "kinds"]
    bond_owners: tuple[int, ...] = eqx.field(static=True)

    def _sums(self) -> SphereSums:
        return self.sums

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.sums.volume if self.real_volumes is None else self.real_volumes


class BHS(ReducibleModel):
    """Bonded hard spheres: any mixture of tangent or fused molecules, with any bond graph.

        a = Σ x_i N_i a_BMCSL - Σ x_i Σ_(bonds jk of i) ln g_jk

    Molecule i has N_i spheres, and g_jk is a contact value in the mixture of all the spheres,
    unbonded. A fused molecule is replaced by its tangent equivalent, and the equation is
    evaluated at the packing fraction of the real molecules. Every bond of a tangent ring
    counts, and Z still tends to 1 at zero density, where eq. 30 as printed would give 0. With the
    default rule it warns of a molecule for which it is over 5 % from simulation.

    Args:
        molecules: a `Molecule`, or one a component (lengths in L).
        rule: how `equivalent_tangent` replaces a fused molecule.
        size: whether the equivalent keeps the molecule's "volume" or its largest "diameter".
            Only mixtures and contact values depend on it.

    Source: Amos and Jackson, J. Chem. Phys. 96, 4604 (1992), eq. 30.
    """

    molecules: tuple[Molecule, ...]
    rule: str = eqx.field(static=True)
    size: str = eqx.field(static=True)
    purely_repulsive: ClassVar[bool] = True

    def __init__(
        self,
        molecules: Molecule | Sequence[Molecule],
        rule: str = DEFAULT_RULE,
        size: str = "volume",
    ) -> None:
        self.molecules = as_molecules(molecules)
        self.rule = messages.one_of("rule", rule, RULES)
        self.size = messages.one_of("size", size, SIZES)
        if rule == DEFAULT_RULE and not checks.is_traced(self.molecules):
            _warn_if_off(self.molecules)

    @property
    def n_components(self) -> int:
        return len(self.molecules)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return jnp.stack([_volume(molecule) for molecule in self.molecules])

    def _reduced(self) -> TangentMolecules:
        return _reduce(self.molecules, self.rule, self.size)


def _reduce(molecules: Sequence[Molecule], rule: str, size: str) -> TangentMolecules:
    tangent = [
        molecule if molecule._tangent else equivalent_tangent(molecule, rule, size=size)
        for molecule in molecules
    ]
    sums, reduced, counts = zip(*map(_spheres_and_bonds, tangent), strict=True)
    return TangentMolecules(
        **_joined(sums, reduced, counts),
        real_volumes=None if size == "volume" else jnp.stack([*map(_volume, molecules)]),
        bond_owners=tuple(i for i, kinds in enumerate(counts) for _ in range(len(kinds))),
    )


def _warn_if_off(molecules: Sequence[Molecule]) -> None:
    for index, molecule in enumerate(molecules):
        if abs(off := _deviation(molecule)) > _FAR_OFF:
            messages.warn(
                f"BHS puts Z of a shape like molecules[{index}] about {100 * abs(off):.0f} % too "
                f"{'high' if off > 0 else 'low'}, against simulation; HardFluid is made for it"
            )


@remembered
def _deviation(molecule: Molecule) -> float:
    """The largest from `HardFluid`, which stands for the simulations that it was fitted to."""
    if molecule.n_spheres < 3:
        return 0.0
    try:
        if molecule.positions is not None:
            body = outer_shape(molecule)
            if float(body.surface) ** 3 < _NEARLY_ROUND * 36 * math.pi * float(body.volume) ** 2:
                return 0.0
        models = (
            _reduce([molecule], DEFAULT_RULE, "volume"),
            effective_bodies([molecule], load_training()),
        )
    except ValueError:  # which the model itself raises when it is used
        return 0.0
    return float(max(np.asarray(_ratios(*models)) - 1, key=abs))


@interpreted
def _ratios(*models: Model) -> Array:
    def z_of(model: Model, eta: Scalar) -> Scalar:
        density = eta / model.molecular_volumes(eta)[0]
        a = functools.partial(model.residual_helmholtz, eta, x=jnp.ones(1))
        return 1 + jax.jvp(a, (density,), (density,))[1]

    return jax.vmap(lambda eta: z_of(models[0], eta) / z_of(models[1], eta))(jnp.array(_TRIED_ETAS))


def _volume(molecule: Molecule) -> Scalar:
    return summed_volume(molecule.diameters) if molecule._tangent else outer_shape(molecule).volume


def _spheres_and_bonds(molecule: Molecule) -> tuple[Array, Array, Array]:
    """The sums over the spheres, then the reduced diameter and the number of each kind of bond."""
    sizes, kinds = molecule._sizes, np.array(molecule._kinds)
    if len(sizes) > _MOST_UNMERGED and not checks.is_traced(sizes):
        # Only in a large molecule, since new diameters that merge differently compile anew.
        distinct, merged = np.unique(sizes, return_inverse=True)
        sizes, kinds = jnp.asarray(distinct), merged[kinds]
    bonds = Counter(tuple(sorted(kinds[list(bond)])) for bond in molecule.bonds)
    ends = np.array(list(bonds), int).reshape(-1, 2)
    spheres = np.bincount(kinds, minlength=len(sizes))
    return _tally(sizes, spheres, ends, np.array(list(bonds.values()), int))


@interpreted
def _tally(sizes: Array, spheres: Any, ends: Any, bonds: Any) -> tuple[Array, Array, Array]:
    sums = SphereSums.of_equal_spheres(spheres.astype(sizes.dtype), sizes)
    reduced = reduced_diameter(sizes[ends[:, 0]], sizes[ends[:, 1]])
    return jnp.stack(sums).sum(axis=1), reduced, bonds.astype(sizes.dtype)


@interpreted
def _joined(sums: Any, reduced: Any, counts: Any) -> dict[str, Any]:
    bonds = {"bond_diameters": jnp.concatenate(reduced), "bond_counts": jnp.concatenate(counts)}
    return {"sums": SphereSums(*jnp.stack(sums, axis=1)), **bonds}
