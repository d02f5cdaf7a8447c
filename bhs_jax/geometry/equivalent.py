"""Tangent molecules that stand in for fused ones in BHS theory."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._compile.eager import interpreted
from bhs_jax._numerics.indexing import take
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.geometry import matching
from bhs_jax.geometry.arcs import dot
from bhs_jax.geometry.exact_rule import core_arm_and_tail, parted_area
from bhs_jax.geometry.fused import check_molecule, largo_alpha, molecular_volume, outer_shape, shape
from bhs_jax.geometry.matching import Layout, layout, matching_sizes
from bhs_jax.geometry.tangent import summed_volume
from bhs_jax.molecules.graph import chain_order, star_center
from bhs_jax.molecules.molecule import Molecule

DEFAULT_RULE = "exact"
SIZES = ("diameter", "volume")
Equivalent = tuple[Layout, Array]  # with one size a kind, relative to the core


def equivalent_tangent(
    molecule: Molecule, rule: str = DEFAULT_RULE, size: str | None = None
) -> Molecule:
    """The molecule of tangent spheres that stands in for a fused one in BHS theory.

    It has no positions, and its diameters are differentiable in those of `molecule` and in its
    positions. A molecule that was built tangent is its own equivalent.

    Args:
        molecule: the fused molecule.
        rule: how to match the nonsphericity alpha.
            "exact": any molecule, from the volume, area and mean radius of `shape`.
            "amos": a dimer, a trimer (straightened) or a star, as a whole.
            "amos-diatomic", "amos-triatomic": a star, from its fragments of two or three spheres.
            "largo": a linear molecule, from `largo_alpha`.
        size: what to keep, the largest "diameter" or the "volume". By default the Amos rules keep
            the diameter, as in their paper, and the others keep the volume.

    Sources: Amos and Jackson, J. Chem. Phys. 96, 4604 (1992), eq. 32; Largo, Maeso, Solana, Vega
    and MacDowell, J. Chem. Phys. 119, 9633 (2003), section III B.
    """
    check_molecule(molecule)
    messages.one_of("rule", rule, RULES)
    if size is None:
        size = "diameter" if rule.startswith("amos") else "volume"
    messages.one_of("size", size, SIZES)
    if molecule._tangent:
        return Molecule(molecule._sizes, molecule.bonds, _kinds=molecule._kinds)
    family, sizes = _RULES[rule](molecule)
    _check_found(sizes, f"rule {rule!r} finds no tangent molecule as nonspherical as this one")
    kept = molecular_volume(molecule) if size == "volume" else molecule.diameters
    return Molecule(_scaled(family.kinds, sizes, kept), family.bonds, _kinds=family.kinds)


@functools.partial(interpreted, static=(0,))
def _scaled(kinds: tuple[int, ...], sizes: Array, kept: Array) -> Array:
    """The sizes that keep the largest of some diameters, or else a volume."""
    if kept.ndim:
        return sizes * (jnp.max(kept) / jnp.max(sizes))
    return sizes * jnp.cbrt(kept / summed_volume(take(sizes, kinds)))


def amos_equivalent_of_alpha(alpha: Numbers, count: int) -> Molecule:
    """A unit sphere with `count` - 1 equal tangent arms, whose nonsphericity is `alpha`."""
    family = layout(arms=checks.whole_number("count", count, 2) - 1)
    alpha = checks.scalar("alpha", checks.between("alpha", alpha, 1, (count + 1) / 2))
    return Molecule(_two_sizes(family, alpha)[1], family.bonds, _kinds=family.kinds)


def _exact(molecule: Molecule) -> Equivalent:
    body, count = outer_shape(molecule), molecule.n_spheres
    if count == 2:
        return _two_sizes(layout(arms=1), body.alpha)
    sizes = core_arm_and_tail(body, parted_area(molecule.diameters), count - 1)
    return layout(arms=count - 1, tail=count - 1), sizes


def _largo(molecule: Molecule) -> Equivalent:
    order = chain_order(molecule.bonds, molecule.n_spheres)
    if order is None:
        raise _refusal("largo", "a linear molecule, and these bonds do not form one open chain")
    contour = jnp.sum(_distances(molecule, order[:-1], order[1:]))
    straight = _distances(molecule, order[:1], order[-1:])[0] >= (1 - 1e-6) * contour
    if not checks.is_traced(straight) and not straight:
        raise _refusal("largo", "a linear molecule, and this one is bent")
    alpha = jnp.where(straight, largo_alpha(molecule), jnp.nan)
    return _two_sizes(layout(tail=molecule.n_spheres - 1), alpha)


def _amos(molecule: Molecule) -> Equivalent:
    center, arms, lengths = _as_star(molecule, "amos")
    if len(arms) == 2:
        alpha = _straight_alpha(jnp.hstack([arms[0], center, arms[1]]), lengths)
    else:
        alpha = outer_shape(molecule).alpha
    largest = jnp.max(arms)  # the arms keep their proportions
    proportions = jnp.where(largest > 0, arms / jnp.where(largest > 0, largest, 1), 1)
    family = _star_of_distinct_arms(len(arms))
    return family, matching_sizes(family, alpha, proportions)


def _amos_diatomic(molecule: Molecule) -> Equivalent:
    return _from_fragments(*_as_star(molecule, "amos-diatomic"), mirrored=False)


def _amos_triatomic(molecule: Molecule) -> Equivalent:
    center, arms, lengths = _as_star(molecule, "amos-triatomic")
    if len(arms) == 1:
        raise _refusal("amos-triatomic", "three spheres or more, and this molecule has two")
    if len(arms) == 2:
        return _amos(molecule)
    return _from_fragments(center, arms, lengths, mirrored=True)


def _from_fragments(center: Array, arms: Array, lengths: Array, mirrored: bool) -> Equivalent:
    """Each arm is sized with the center alone, or in line with its own mirror image."""

    def ratio(arm: Array, length: Array) -> Array:
        diameters = jnp.hstack([arm, center, arm] if mirrored else [center, arm])
        alpha = _straight_alpha(diameters, length)
        return _two_sizes(layout(arms=len(diameters) - 1), alpha)[1][1]

    # Plain numbers reuse compiled code one arm at a time; traced ones compile once as a batch.
    traced = checks.is_traced(arms, lengths)
    ratios = [jax.vmap(ratio)(arms, lengths)] if traced else map(ratio, arms, lengths)
    return _star_of_distinct_arms(len(arms)), matching.sizes(*ratios)


_RULES: dict[str, Callable[[Molecule], Equivalent]] = {
    "exact": _exact,
    "amos": _amos,
    "amos-diatomic": _amos_diatomic,
    "amos-triatomic": _amos_triatomic,
    "largo": _largo,
}
RULES = tuple(_RULES)


def _two_sizes(family: Layout, alpha: Array) -> Equivalent:
    return family, matching_sizes(family, alpha, np.ones(1, alpha.dtype))


def _star_of_distinct_arms(arms: int) -> Layout:
    return layout(arms=arms)._replace(kinds=tuple(range(arms + 1)))


def _straight_alpha(diameters: Array, lengths: Array) -> Array:
    return shape(Molecule.linear(diameters, lengths)).alpha


def _as_star(molecule: Molecule, rule: str) -> tuple[Array, Array, Array]:
    """The central diameter, and the diameter and bond length of each arm."""
    center = star_center(molecule.bonds, molecule.n_spheres)
    if center is None:
        raise _refusal(
            rule,
            "one central sphere that has every bond (a dimer, a trimer or a star), because it "
            "sizes the other spheres against that one",
        )
    arms = [index for index in range(molecule.n_spheres) if index != center]
    diameters = molecule.diameters
    return diameters[center], take(diameters, arms), _distances(molecule, [center], arms)


def _distances(molecule: Molecule, first: list[int], second: list[int]) -> Array:
    assert molecule.positions is not None
    return _lengths(take(molecule.positions, second), take(molecule.positions, first))


@jax.jit
def _lengths(ends: Array, starts: Array) -> Array:
    offsets = ends - starts
    return safe_sqrt(dot(offsets, offsets))


def _refusal(rule: str, need: str) -> ValueError:
    return ValueError(f"rule {rule!r} needs {need}; rule 'exact' serves any molecule")


def _check_found(sizes: Array, failure: str) -> None:
    if not checks.is_traced(sizes) and np.isnan(sizes).any():
        raise ValueError(
            f"{failure}. Its spheres probably do not touch: check that no bond is longer than "
            "the mean of its two diameters, and that both are in one unit"
        )
