"""The terms of Gross and Vrabec for point dipoles and quadrupoles on chains."""

import itertools
import math
from collections import Counter
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax import units
from bhs_jax._base import checks
from bhs_jax._numerics.indexing import take
from bhs_jax._numerics.polynomials import horner
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.models.base import Fractions, Parts, PerComponent

_SQUARE_DEBYE = 1e-19 * units.joule  # in K Å³
_LONGEST = 2.0  # the most segments over which a moment is spread
_TWO_QUADRUPOLES = 1.1937350  # the weight of such triplets in the cross term


class _Term(NamedTuple):
    """The constants, via FeOs, have a row a power of η and a column a term in the chain length."""

    second: float
    third: float
    powers: tuple[int, int]  # of 1/σ_ij, in a pair and in a triplet
    a: Any
    b: Any
    c: Any


# fmt: off
_DIPOLE = _Term(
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
_QUADRUPOLE = _Term(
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
_CROSS = _Term(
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


class Poles(eqx.Module):
    """The dipoles and then the quadrupoles of a mixture, with the component that has each."""

    moments: Float[Array, "poles"]
    owners: tuple[int, ...] = eqx.field(static=True)
    n_dipoles: int = eqx.field(static=True)

    @classmethod
    def of(cls, dipole: PerComponent | None, quadrupole: PerComponent | None) -> "Poles":
        given = [np.zeros(0) if moments is None else moments for moments in (dipole, quadrupole)]
        owners = [
            list(range(len(own))) if checks.is_traced(own) else np.flatnonzero(own).tolist()
            for own in given
        ]
        xp: Any = jnp if checks.is_traced(given) else np
        moments = xp.concatenate([take(*pair) for pair in zip(given, owners, strict=True)])  # type: ignore[arg-type]
        return cls(moments, (*owners[0], *owners[1]), len(owners[0]))

    def parts(
        self, temperature: Scalar, density: Scalar, eta: Scalar, x: Fractions, *segments: Array
    ) -> Parts:
        """The terms of A/NkT that there are. `segments` are m, σ and ε of each component."""
        if not self.owners:
            return {}
        x, m, sigma, epsilon = (take(values, self.owners) for values in (x, *segments))
        # Each sum runs over shares of a total, so that it keeps its limit as the total vanishes.
        weights = x * (_SQUARE_DEBYE * self.moments**2 / m) + jnp.finfo(x.dtype).eps ** 2
        sets = range(self.n_dipoles), range(self.n_dipoles, len(x))
        totals = [jnp.sum(weights[own.start : own.stop]) for own in sets]
        shares = weights / jnp.where(np.arange(len(x)) < self.n_dipoles, totals[0], totals[1])
        sums = _Sums(temperature, eta, jnp.minimum(m, _LONGEST), sigma, safe_sqrt(epsilon))

        def pade(term: _Term, total: Scalar, pairs: Scalar, triplets: Scalar) -> Scalar:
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
            is_dipole = np.arange(len(x)) < self.n_dipoles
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

    def pairs(self, term: _Term, sets: tuple[range, ...], shares: Array) -> Scalar:
        i, j, repeats = _distinct(sets)
        m, energy = jnp.sqrt(self.m[i] * self.m[j]), self.root_epsilon[i] * self.root_epsilon[j]
        size, weights = repeats / self._apart(i, j) ** term.powers[0], shares[i] * shares[j]
        thermal = self._integral(term.b, m, size * energy, weights) / self.temperature
        return self._integral(term.a, m, size, weights) + thermal

    def triplets(self, term: _Term, sets: tuple[range, ...], shares: Array, third: Array) -> Scalar:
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
