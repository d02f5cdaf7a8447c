"""The functional of any model. docs/theory/interfaces.md has its equations."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._base.modules import is_built_in
from bhs_jax._numerics.polynomials import horner
from bhs_jax.dft.functional import BALL, POINT, SHELL, VECTOR, Functional, Weight, Weighted, in_bulk
from bhs_jax.models.association import _Sites
from bhs_jax.models.base import Fractions, Model, PerComponent, ReducibleModel, Term, WithTerms
from bhs_jax.models.hard.sphere_mixture import SphereSums, reduced_diameter, sphere_volume
from bhs_jax.models.smoothing import Smoothing
from bhs_jax.thermo import properties

# The radius of the ball in diameters: Sauer and Gross's of a segment, and ours of a whole molecule.
_OF_SEGMENTS, _OF_MOLECULES = 1.3862, 1.191
_HOT, _DENSE = 1e3, 0.45  # a multiple of T, and an η, at which a model shows only its repulsion
_SERIES, _SERIES_HOLDS = (3 / 2, -1 / 3, -1 / 12, -1 / 30, -1 / 60), 1e-3
_LEAST_BONDED = 1e-3  # of the density: a floor under that on the shell, which a grid makes ring


class Local(NamedTuple):
    """A functional at one temperature: F/kT = ∫ Σ m ρ (ln ρ - 1) + `energy` of its `weights`."""

    segments: PerComponent
    diameters: PerComponent
    weights: dict[str, Weight]
    energy: Callable[[Weighted], Scalar]

    def plus(self, weights: dict[str, Weight], energy: Callable[[Weighted], Scalar]) -> "Local":
        return self._replace(
            weights=self.weights | weights, energy=lambda n: self.energy(n) + energy(n)
        )

    def positive(self, density: Array) -> Array:
        """Where there is next to nothing, a weighted density may be rounded or ring below zero."""
        return (
            jnp.abs(density) + jnp.finfo(density.dtype).tiny ** 0.2 / jnp.max(self.diameters) ** 3
        )

    def of_bulk(self, partial: PerComponent) -> Scalar:
        """The residual A/kT per volume."""
        bonds = jnp.sum((self.segments - 1) * partial * (jnp.log(partial) - 1))
        return self.energy(in_bulk(self.weights, partial)) + bonds


class Layers(NamedTuple):
    """A model as its innermost reference, and each term with the reference that it is given."""

    base: Model
    terms: list[tuple[Term, Model]]


def layers_of(model: Model) -> Layers:
    kind = type(model)
    own_equation = not all(map(is_built_in, (kind.residual_helmholtz, kind.helmholtz_parts)))
    if own_equation or not isinstance(model, ReducibleModel):
        return Layers(model, [])
    base, terms = layers_of(model._reduced())
    added = (
        [(term, model.reference) for term in model.terms] if isinstance(model, WithTerms) else []
    )
    return Layers(base, terms + added)


def is_exact(base: Model) -> bool:
    """Whether the functional is the theory's own, and no stand-in."""
    return isinstance(base, Functional) or (base._is_tpt1 and is_built_in(type(base)))


def has_own_form(term: Term) -> bool:
    return hasattr(term, "weighted_densities") and hasattr(term, "energy_density")


def reference_functional(base: Model, t: Scalar) -> Local:
    """Its own; or that of the chains, or else the spheres, that stand in for its molecules."""
    volumes, lengths = jnp.asarray(base.molecular_volumes(t), t.dtype), base._chain_lengths(t)
    if lengths is None and not is_exact(base):
        volumes *= _sphere_shares(base, t, len(volumes))
    segments = jnp.ones_like(volumes) * (1 if lengths is None else lengths)
    diameters = jnp.cbrt(volumes / segments / sphere_volume(1.0))
    local = Local(segments, diameters, {}, lambda _: 0 * t)
    if isinstance(base, Functional):
        return _with_own_form(local, "", base, t)
    return _with_spheres(local) if lengths is None else _with_chains(_with_spheres(local))


def functional_of(model: Model, t: Scalar) -> Local:
    base, terms = layers_of(model)
    local, of_segments = reference_functional(base, t), base._chain_lengths(t) is not None
    bulk_terms, radii = [], local.diameters
    for number, (term, reference) in enumerate(terms):
        if has_own_form(term):
            local = _with_own_form(local, f"{number}.", term, reference, t)
        elif isinstance(term, Smoothing):
            radii *= term.scale
        elif isinstance(term, _Sites) and of_segments:
            local = local.plus({}, functools.partial(_association, term, reference, t, local))
        else:
            bulk_terms.append((term, reference))
    if is_exact(base) and not bulk_terms:
        return local

    def rest(n: Weighted) -> Scalar:
        partial = local.positive(n["smoothed"])
        density, x = jnp.sum(partial), partial / jnp.sum(partial)
        if not is_exact(base):
            return density * properties.helmholtz(model, t, density, x) - local.of_bulk(partial)
        parts = [term.helmholtz(reference, t, density, x) for term, reference in bulk_terms]
        return density * sum(map(jnp.sum, jax.tree.leaves(parts)))

    reach = _OF_SEGMENTS if is_exact(base) or of_segments else _OF_MOLECULES
    return local.plus({"smoothed": Weight(BALL, reach * radii)}, rest)


def _sphere_shares(base: Model, t: Scalar, count: int) -> PerComponent:
    """Of the molecules' volumes: under 1 if they repel less than spheres, as van der Waals'."""
    hot = _HOT * t

    def share(x: Fractions) -> Scalar:
        a = properties.helmholtz(base, hot, _DENSE / properties.mean_volume(base, hot, x), x)
        u = jnp.sqrt(4 + jnp.where(a > 0, a, jnp.inf).clip(max=1e3)) - 2  # of Carnahan and Starling
        return jnp.minimum(u / (1 + u) / _DENSE, 1)

    return jax.vmap(share)(jnp.eye(count, dtype=t.dtype))


def _with_own_form(local: Local, prefix: str, owner: Any, *given: Any) -> Local:
    weights = owner.weighted_densities(*given)
    in_bulk(weights, local.segments)  # which checks them
    return local.plus(
        {prefix + name: weight for name, weight in weights.items()},
        lambda n: owner.energy_density(*given, {name: n[prefix + name] for name in weights}),
    )


def _with_spheres(local: Local) -> Local:
    """White Bear: Roth, Evans, Lang and Kahl (2002); Yu and Wu (2002)."""
    m, d = local.segments, local.diameters

    def energy(n: Weighted) -> Scalar:
        n0, n3 = jnp.sum(m * n[SHELL]), jnp.sum(m * sphere_volume(d) * n[BALL])
        n1, v1 = (jnp.sum(m * d / 2 * n[name]) for name in (SHELL, VECTOR))
        n2, v2 = (jnp.sum(m * math.pi * d**2 * n[name]) for name in (SHELL, VECTOR))
        thin = jnp.abs(n3) < _SERIES_HOLDS
        safe, ln_void = jnp.where(thin, 1, n3), jnp.log1p(-n3)
        factor = jnp.where(thin, horner(_SERIES, n3), (n3 + (1 - n3) ** 2 * ln_void) / safe**2)
        third = n2 * (n2**2 - 3 * v2**2) * factor / (36 * math.pi * (1 - n3) ** 2)
        return -n0 * ln_void + (n1 * n2 - v1 * v2) / (1 - n3) + third

    return local.plus({shape: Weight(shape, d / 2) for shape in (SHELL, BALL, VECTOR)}, energy)


def _with_chains(local: Local) -> Local:
    """Tripathi and Chapman's bonds, for one density a molecule: Gross (2009)."""
    m, d = local.segments, local.diameters
    sums = SphereSums.of_equal_spheres(m, d)

    def energy(n: Weighted) -> Scalar:
        around = local.positive(n["around"])
        ln_contact = sums.mixed(jnp.sum(sums.volume * around), around).ln_contact_value(d / 2)
        square = local.positive(n["bonded"]) ** 2 + (_LEAST_BONDED * n[POINT]) ** 2
        ln_bonded = jnp.log(square / (1 + _LEAST_BONDED**2)) / 2
        return -jnp.sum((m - 1) * n[POINT] * (ln_contact + ln_bonded - 1))

    weights = {POINT: Weight(POINT), "bonded": Weight(SHELL, d), "around": Weight(BALL, d)}
    return local.plus(weights, energy)


class _Surroundings(NamedTuple):
    """What sites ask of their reference, with Yu and Wu's (2002) contact value."""

    reference: Model
    n2: Scalar
    n3: Scalar
    xi: Scalar

    def contact_value(self, _: Scalar, __: Scalar, ___: Fractions, *diameters: Scalar) -> Scalar:
        b = reduced_diameter(*diameters) * self.n2 / (6 * (1 - self.n3))
        return (1 + self.xi * b * (3 + 2 * b)) / (1 - self.n3)

    def _segment_sizes(self, temperature: Scalar) -> Any:
        return self.reference._segment_sizes(temperature)


def _association(
    sites: _Sites,
    reference: Model,
    t: Scalar,
    local: Local,
    n: Weighted,
) -> Scalar:
    def evenness(scalar: Array, vector: Array) -> Array:
        return jnp.maximum(1 - (vector / scalar) ** 2, 0)

    shell, areas = local.positive(n[SHELL]), local.segments * math.pi * local.diameters**2
    n2, n3 = jnp.sum(areas * shell), jnp.sum(areas * local.diameters / 6 * n[BALL])
    around: Any = _Surroundings(reference, n2, n3, evenness(n2, jnp.sum(areas * n[VECTOR])))
    return sites.helmholtz(around, t, 1 + 0 * t, shell * evenness(shell, n[VECTOR]))
