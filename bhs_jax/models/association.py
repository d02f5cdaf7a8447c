"""Hydrogen bonds and their like, by Wertheim's first-order theory."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._numerics.indexing import take
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.models import mass_action
from bhs_jax.models.base import Fractions, Front, Model, Parts, Term, as_model

PerGroup = Float[Array, "groups"]
KINDS = ("donors", "acceptors", "ambivalent")
_PARTNER = {"donors": "acceptors", "acceptors": "donors", "ambivalent": "ambivalent"}


class _SiteCounts(NamedTuple):
    donors: PerGroup
    acceptors: PerGroup
    ambivalent: PerGroup


class _Scheme(NamedTuple):
    """The kinds of site in a group. This much decides the compiled code, and not their numbers."""

    kinds: tuple[str, ...] = KINDS
    paired: bool = False  # it has as many donors as acceptors


class Association(Term):
    """Sites at which molecules bond to each other, for any model that has a contact value.

        a = Σ_a x_a n_a (ln X_a - X_a/2 + 1/2),   1/X_a = 1 + ρ Σ_b x_b n_b X_b Δ_ab
        Δ_ab = g_ab κ_ab (σ_a σ_b)^(3/2) [exp(ε_ab/kT) - 1]
        ε_ab = (ε_a + ε_b) / 2,   κ_ab = √(κ_a κ_b)

    A molecule has n_a sites of kind a, of which a share X_a is free, and g is the contact value of
    the spheres that carry two sites. A donor bonds with an acceptor, and an ambivalent site with
    another. Sites come in groups that share ε and κ: by default, one group for each component. The
    first six arguments take one number for all groups, or one for each.

    Args:
        energy: ε/k of a bond (K).
        volume: κ, the bonding volume over σ³. A group with 0 bonds only in `cross_pairs`.
        donors, acceptors, ambivalent: n of each kind. 1, 1, 0 is the scheme 2B, and 2, 2, 0 is 4C.
            They may be traced, but have no derivative, and no fit varies them.
        diameters: σ of the sphere that carries the group (L). `PCSAFT` takes its own segments.
        components: the component, from 0, that has each group.
        cross_pairs: pairs of groups, from 0, that do not follow the combining rules. This is how
            a molecule that cannot bond with itself bonds with another: induced association.
        cross_energy, cross_volume: ε_ab/k and κ_ab of each such pair.

    Source: Gross and Sadowski, Ind. Eng. Chem. Res. 41, 5510 (2002), via FeOs.
    """

    energy: PerGroup
    volume: PerGroup
    _site_counts: _SiteCounts = eqx.field(repr=False)
    diameters: PerGroup | None
    components: tuple[int, ...] | None = eqx.field(static=True)
    cross_pairs: tuple[tuple[int, ...], ...] | None = eqx.field(static=True)
    cross_energy: Float[Array, "pairs"] | None
    cross_volume: Float[Array, "pairs"] | None
    _schemes: tuple[_Scheme, ...] | None = eqx.field(static=True, repr=False)

    def __init__(
        self,
        energy: Numbers,
        volume: Numbers,
        donors: Numbers = 1,
        acceptors: Numbers = 1,
        ambivalent: Numbers = 0,
        *,
        diameters: Numbers | None = None,
        components: Sequence[int] | None = None,
        cross_pairs: Sequence[Sequence[int]] | None = None,
        cross_energy: Numbers | None = None,
        cross_volume: Numbers | None = None,
    ) -> None:
        given = {"energy": energy, "volume": volume}
        given |= dict(zip(KINDS, (donors, acceptors, ambivalent), strict=True))
        arrays = {name: checks.at_least(name, value, 0) for name, value in given.items()}
        arrays["diameters"] = checks.positive("diameters", 1 if diameters is None else diameters)
        self.components = None
        if components is not None:
            listed = np.ravel(components).tolist()
            self.components = tuple(checks.whole_number("components", i) for i in listed)
        arrays["components"] = checks.finite("components", self.components or 0)
        self.energy, self.volume, *counts, sizes, _ = checks.per_component(**arrays)
        self._site_counts = _SiteCounts(*counts)
        self._schemes = _schemes_of(self._site_counts)
        self.diameters = None if diameters is None else sizes
        if self.components is not None and len(self.components) != len(self.energy):
            raise ValueError(f"components must name one for each of {len(self.energy)} groups")
        self.cross_pairs, self.cross_energy, self.cross_volume = _checked_pairs(
            cross_pairs, cross_energy, cross_volume, len(self.energy)
        )

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        return _Sites.of(self).helmholtz(reference, temperature, density, x)

    def precomputed(self, reference: Model) -> Term:
        return _Sites.of(self)

    def _site_fractions(self, reference: Model, *state: Array) -> Parts:
        return _Sites.of(self)._site_fractions(reference, *state)

    def _check(self, model: Model) -> None:
        check_groups(self, count := model.n_components)

        def trial(one: Scalar, x: Fractions) -> None:
            model.contact_value(one, one, x, one, one)  # or it raises
            if self.diameters is None and not model._segment_sizes(one):
                raise ValueError(
                    "give the Association the diameters of the spheres that carry its sites"
                )
            if model._site_fractions(one, one, x):
                raise ValueError("the model has an association already: put all the sites in one")

        jax.eval_shape(trial, np.ones(()), np.ones(count))

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | self._site_counts._asdict()

    def _count(self, kind: str) -> Any:
        count = getattr(self._site_counts, kind)
        return count if checks.is_traced(count) else tuple(np.asarray(count).tolist())

    donors = property(lambda self: self._count("donors"), doc="Their number in each group.")
    acceptors = property(lambda self: self._count("acceptors"), doc="Their number in each group.")
    ambivalent = property(lambda self: self._count("ambivalent"), doc="Their number in each group.")


def _schemes_of(counts: _SiteCounts) -> tuple[_Scheme, ...] | None:
    if checks.is_traced(counts):
        return None
    groups = np.array(counts).T.tolist()
    return tuple(_Scheme(tuple(itertools.compress(KINDS, n)), n[0] == n[1]) for n in groups)


def _checked_pairs(pairs: Any, energy: Any, volume: Any, groups: int) -> tuple[Any, ...]:
    given = [value is not None for value in (pairs, energy, volume)]
    if not any(given):
        return None, None, None
    if not all(given):
        raise ValueError("cross_pairs, cross_energy and cross_volume go together: give all three")
    ends = np.atleast_2d(checks.as_floats("cross_pairs", pairs))
    if ends.shape[1:] != (2,):
        raise ValueError(f"cross_pairs must be pairs of groups, such as [(0, 1)], not {pairs!r}")
    pairs = tuple(
        tuple(checks.whole_number("a group in cross_pairs", g, 0, groups - 1) for g in pair)
        for pair in ends.tolist()
    )
    if len(set(map(frozenset, pairs))) < len(pairs):
        raise ValueError(f"cross_pairs = {pairs} holds a pair twice")
    numbers = {"cross_energy": energy, "cross_volume": volume}
    energy, volume, _ = checks.per_component(
        **{name: checks.at_least(name, value, 0) for name, value in numbers.items()},
        cross_pairs=np.zeros(len(pairs)),
    )
    if len(energy) != len(pairs):
        raise ValueError(f"there is one of cross_pairs, but {len(energy)} values for it")
    return pairs, energy, volume


def check_groups(association: Any, count: int) -> Association:
    """That they suit a model of so many components."""
    if not isinstance(association, Association):
        raise ValueError(f"association must be an Association, not {association!r}")
    groups = len(association.energy)
    if association.components is None and groups != count:
        raise ValueError(
            f"the association has {groups} group{'s' * (groups > 1)} of sites, and the model "
            f"{count} component{'s' * (count > 1)}: give a value for each (volume 0 for no "
            "sites), or say in components= whose each group is"
        )
    for component in association.components or ():
        checks.whole_number("the association's component", component, 0, count - 1)
    return association


class _Sites(Term):
    """An association as the sites that can bond. Only its pattern decides the compiled code."""

    energy: Float[Array, "sites sites"]
    volume: Float[Array, "sites sites"]
    counts: Float[Array, "sites"]
    diameters: Float[Array, "sites"] | None
    owners: tuple[int, ...] = eqx.field(static=True)
    groups: tuple[int, ...] = eqx.field(static=True)
    kinds: tuple[str, ...] = eqx.field(static=True)
    mirrored: bool = eqx.field(static=True)  # each donor stands for an acceptor too
    n_groups: int = eqx.field(static=True)
    name: ClassVar[str] = "association"

    @classmethod
    def of(cls, given: Association) -> "_Sites":
        count, crossed = len(given.energy), {g for pair in given.cross_pairs or () for g in pair}
        idle = (
            np.zeros(count, bool) if checks.is_traced(given.volume) else np.equal(given.volume, 0)
        )
        live = [g for g in range(count) if g in crossed or not idle[g]]
        schemes = _schemes_of(given._site_counts) or given._schemes or (_Scheme(),) * count
        sites = [(kind, g) for kind in KINDS for g in live if kind in schemes[g].kinds]
        sites = [site for site in sites if any(_PARTNER[site[0]] == kind for kind, _ in sites)]
        mirrored = all(kind != "ambivalent" and schemes[g].paired for kind, g in sites)
        sites = sites[: len(sites) // 2] if mirrored else sites
        kinds, groups = tuple(kind for kind, _ in sites), tuple(g for _, g in sites)
        bond = np.array([[mirrored or _PARTNER[a] == b for a in kinds] for b in kinds], bool)
        pairs = np.ix_(np.array(groups, int), np.array(groups, int))
        energy, volume = (matrix[pairs] for matrix in combined(given))
        counts = _checked_counts(given._site_counts, schemes)[
            np.array([*map(KINDS.index, kinds)], int), pairs[1][0]
        ]
        owners = tuple((given.components or range(count))[g] for g in groups)
        sizes = None if given.diameters is None else take(given.diameters, groups)
        return cls(energy, volume * bond, counts, sizes, owners, groups, kinds, mirrored, count)

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        if not self.owners:
            return 0 * density
        bonds = self._mass_action(reference, temperature, density, x)
        return (1 + self.mirrored) * mass_action.helmholtz(*bonds)

    def _site_fractions(self, reference: Model, *state: Array) -> Parts:
        """X of each kind in each group; 1 where there is no such site."""
        free: Any = ()
        if self.owners:
            shares = mass_action.free_shares(*self._mass_action(reference, *state))
            free = jnp.where(self.counts == 0, 1, shares)
        known = dict(zip(zip(self.kinds, self.groups, strict=True), free, strict=True))
        known |= {("acceptors", g): share for (_, g), share in known.items() if self.mirrored}
        groups, one = range(self.n_groups), 1 + 0 * state[1]
        return {kind: jnp.stack([known.get((kind, g), one) for g in groups]) for kind in KINDS}

    def _mass_action(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> tuple[Array, Array, bool]:
        sigma = hard = self.diameters
        if sigma is None or hard is None:
            sigma, hard = (take(own, self.owners) for own in reference._segment_sizes(temperature))  # type: ignore[union-attr]
        pair = functools.partial(reference.contact_value, temperature, density, x)
        contact = jax.vmap(jax.vmap(pair, (None, 0)), (0, None))(hard, hard)
        size = sigma * jnp.sqrt(sigma)
        strength = self.volume * size[:, None] * size[None] * jnp.expm1(self.energy / temperature)
        one_group = len(set(self.groups)) == 1
        return self.counts * take(x, self.owners), density * (strength * contact), one_group


def _checked_counts(counts: _SiteCounts, schemes: Sequence[_Scheme]) -> Any:
    """By kind and group. Traced ones are NaN if they were changed and break their scheme."""
    if not checks.is_traced(counts):
        return np.array(counts, float)
    table = jax.lax.stop_gradient(jnp.stack(counts))
    absent = np.array([[kind not in scheme.kinds for scheme in schemes] for kind in KINDS])
    unpaired = np.array([scheme.paired for scheme in schemes]) & (table[0] != table[1])
    return jnp.where(jnp.any(absent & (table != 0)) | jnp.any(unpaired), jnp.nan, table)


def combined(given: Association) -> list[Any]:
    """ε and κ of each pair of groups."""
    traced = checks.is_traced(given)
    given = given if traced else jax.tree.map(np.asarray, given)  # which needs no compiling
    root = safe_sqrt(given.volume) if traced else np.sqrt(given.volume)
    matrices = [(given.energy[:, None] + given.energy[None]) / 2, root[:, None] * root[None]]
    for k, (a, b) in enumerate(given.cross_pairs or ()):
        here = np.zeros((len(root), len(root)))
        here[a, b] = here[b, a] = 1
        own: Any = given.cross_energy, given.cross_volume
        matrices = [m * (1 - here) + here * v[k] for m, v in zip(matrices, own, strict=True)]
    return matrices


class Associating(Front):
    """`model.with_terms(association)`, with those two as its fields."""

    association: Association

    def __init__(self, model: Model, association: Association) -> None:
        self.association = check_groups(association, as_model(model).n_components)
        self._extend(model, association)

    def _term(self) -> Term:
        return self.association
