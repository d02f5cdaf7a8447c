"""The terms of Gross and Vrabec for point dipoles and quadrupoles on chains."""

import itertools
import math
from collections import Counter
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax import units
from bhs_jax._base import Numbers, checks
from bhs_jax._base.modules import replaced
from bhs_jax._numerics.indexing import take
from bhs_jax._numerics.polynomials import horner
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.models.base import Fractions, Model, Parts, PerComponent, Term
from bhs_jax.models.real.pcsaft_dispersion import SegmentTerm, checked_segments

_SQUARE_DEBYE = 1e-19 * units.joule  # in K Å³
_LONGEST = 2.0  # the most segments over which a moment is spread
_TWO_QUADRUPOLES = 1.1937350  # the weight of such triplets in the cross term


class _Constants(NamedTuple):
    """The constants, via FeOs, have a row a power of η and a column a term in the chain length."""

    second: float
    third: float
    powers: tuple[int, int]  # of 1/σ_ij, in a pair and in a triplet
    a: Any
    b: Any
    c: Any


# fmt: off
_DIPOLE = _Constants(
    -math.pi, -4 / 3 * math.pi**2, (3, 1),
    a=((0.30435038064, 0.95346405973, -1.16100802773),
       (-0.13585877707, -1.83963831920, 4.52586067320),
       (1.44933285154, 2.01311801180, 0.97512223853),
       (0.35569769252, -7.37249576667, -12.2810377713),
       (-2.06533084541, 8.23741345333, 5.93975747420)),
    b=((0.21879385627, -0.58731641193, 3.48695755800),
       (-1.18964307357, 1.24891317047, -14.9159739347),
       (1.16268885692, -0.50852797392, 15.3720218600)),
    c=((-0.06467735252, -0.95208758351, -0.62609792333),
       (0.19758818347, 2.99242575222, 1.29246858189),
       (-0.80875619458, -2.38026356489, 1.65427830900),
       (0.69028490492, -0.27012609786, -3.43967436378)),
)
_QUADRUPOLE = _Constants(
    -9 / 16 * math.pi, 9 / 16 * math.pi**2, (7, 3),
    a=((1.237830788, 1.285410878, 1.794295401),
       (2.435503144, -11.46561451, 0.769510293),
       (1.633090469, 22.08689285, 7.264792255),
       (-1.611815241, 7.46913832, 94.48669892),
       (6.977118504, -17.19777208, -77.1484579)),
    b=((0.454271755, -0.813734006, 6.868267516),
       (-4.501626435, 10.06402986, -5.173223765),
       (3.585886783, -10.87663092, -17.2402066)),
    c=((-0.500043713, 2.000209381, 3.135827145),
       (6.531869153, -6.78386584, 7.247588801),
       (-16.01477983, 20.38324603, 3.075947834),
       (14.42597018, -10.89598394, 0.0)),
)
_CROSS = _Constants(
    -9 / 4 * math.pi, math.pi**2, (5, 2),
    a=((0.697094963, -0.673459279, 0.670340770),
       (-0.633554144, -1.425899106, -4.338471826),
       (2.945509028, 4.19441392, 7.234168360),
       (-1.467027314, 1.0266216, 0.0)),
    b=((-0.484038322, 0.67651011, -1.167560146),
       (1.970405465, -3.013867512, 2.13488432),
       (-2.118572671, 0.46742656, 0.0)),
    c=((0.795009692, -2.099579397, 0.0),
       (3.386863396, -5.941376392, 0.0),
       (0.475106328, -0.178820384, 0.0)),
)
# fmt: on


class PCSAFTPoles(SegmentTerm):
    """The dipoles and quadrupoles of `PCSAFT`, at the η of any reference, in Å and K.

    Dipoles, quadrupoles and the two together each add a part a₂ / (1 - a₃/a₂), in which a₂ is a
    sum over pairs and a₃ over triplets. The arguments and the sources are those of `PCSAFT`.
    """

    dipole: PerComponent | None
    quadrupole: PerComponent | None
    _owners: tuple[tuple[int, ...], ...] | None = eqx.field(static=True, repr=False)

    def __init__(
        self,
        segments: Numbers,
        sigma: Numbers,
        epsilon: Numbers,
        *,
        dipole: Numbers | None = None,
        quadrupole: Numbers | None = None,
    ) -> None:
        if dipole is None and quadrupole is None:
            raise ValueError("PCSAFTPoles needs a dipole, a quadrupole or both")
        moments = {"dipole": dipole, "quadrupole": quadrupole}
        vars(self).update(checked_segments(segments, sigma, epsilon, **moments), _owners=None)

    def precomputed(self, reference: Model) -> Term:
        return replaced(self, _owners=self._polar_components())

    def _polar_components(self) -> tuple[tuple[int, ...], ...]:
        """Those that have a dipole, and those that have a quadrupole."""
        return self._owners or tuple(
            tuple(range(len(own)) if checks.is_traced(own) else np.flatnonzero(own).tolist())  # type: ignore[arg-type]
            for own in (self.dipole, self.quadrupole)
        )

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Parts:
        dipolar, quadrupolar = self._polar_components()
        if not (owners := dipolar + quadrupolar):
            return {}
        eta = reference.packing_fraction(temperature, density, x)
        given = (self.dipole, dipolar), (self.quadrupole, quadrupolar)
        moments = jnp.concatenate([take(values, own) for values, own in given if own])  # type: ignore[arg-type]
        x, m, sigma, epsilon = (
            take(v, owners) for v in (x, self.segments, self.sigma, self.epsilon)
        )
        is_dipole = np.arange(len(x)) < len(dipolar)
        # Each sum runs over shares of a total, so that it keeps its limit as the total vanishes.
        weights = x * (_SQUARE_DEBYE * moments**2 / m) + jnp.finfo(x.dtype).eps ** 2
        sets = range(len(dipolar)), range(len(dipolar), len(x))
        totals = [jnp.sum(weights[own.start : own.stop]) for own in sets]
        shares = weights / jnp.where(is_dipole, totals[0], totals[1])
        sums = _Sums(temperature, eta, jnp.minimum(m, _LONGEST), sigma, safe_sqrt(epsilon))

        def pade(term: _Constants, total: Scalar, pairs: Scalar, triplets: Scalar) -> Scalar:
            ratio = term.third / term.second * density / temperature * triplets / pairs
            return term.second * density * total / temperature**2 * pairs / (1 - ratio)

        parts = {}
        for name, term, own, total in zip(
            ("dipole", "quadrupole"), (_DIPOLE, _QUADRUPOLE), sets, totals, strict=True
        ):
            if own:
                triplets = total * sums.triplets(term, (own, own, own), shares, shares)
                parts[name] = pade(term, total**2, sums.pairs(term, (own, own), shares), triplets)
        if all(sets):
            scale = jnp.where(is_dipole, sigma, 1 / sigma)
            third = weights * scale * np.where(is_dipole, 1, _TWO_QUADRUPOLES).astype(x.dtype)
            triplets = sums.triplets(_CROSS, (*sets, range(len(x))), shares * scale, third)
            pairs = sums.pairs(_CROSS, sets, shares)
            parts["dipole_quadrupole"] = pade(_CROSS, totals[0] * totals[1], pairs, triplets)
        return parts


class _Sums(NamedTuple):
    temperature: Scalar
    eta: Scalar
    m: Array
    sigma: Array
    root_epsilon: Array

    def pairs(self, term: _Constants, sets: tuple[range, ...], shares: Array) -> Scalar:
        i, j, repeats = _distinct(sets)
        m, energy = jnp.sqrt(self.m[i] * self.m[j]), self.root_epsilon[i] * self.root_epsilon[j]
        size, weights = repeats / self._apart(i, j) ** term.powers[0], shares[i] * shares[j]
        thermal = self._integral(term.b, m, size * energy, weights) / self.temperature
        return self._integral(term.a, m, size, weights) + thermal

    def triplets(
        self, term: _Constants, sets: tuple[range, ...], shares: Array, third: Array
    ) -> Scalar:
        i, j, k, repeats = _distinct(sets)
        sides = self._apart(i, j) * self._apart(i, k) * self._apart(j, k)
        m, weights = jnp.cbrt(self.m[i] * self.m[j] * self.m[k]), shares[i] * shares[j] * third[k]
        return self._integral(term.c, m, repeats / sides ** term.powers[1], weights)

    def _apart(self, i: np.ndarray, j: np.ndarray) -> Array:
        return (self.sigma[i] + self.sigma[j]) / 2

    def _integral(self, constants: Any, m: Array, fixed: Array, weights: Array) -> Scalar:
        bonds = fixed * (m - 1) / m
        plain, first, second = (jnp.sum(weights * f) for f in (fixed, bonds, bonds * (m - 2) / m))
        return horner([c0 * plain + c1 * first + c2 * second for c0, c1, c2 in constants], self.eta)


def _distinct(sets: tuple[range, ...]) -> list[Any]:
    """The indices of each choice of one from each set, and in how many orders it can be made."""
    alike = len(set(sets)) == 1
    choices = Counter(tuple(sorted(c)) if alike else c for c in itertools.product(*sets))
    return [*np.array(list(choices)).T, np.array(list(choices.values()), np.int32)]
