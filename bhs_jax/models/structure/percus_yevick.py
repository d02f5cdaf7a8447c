"""The Percus-Yevick structure of additive hard spheres, from its exact Laplace transform.

With D_ij the contact distance, G_ij(t) = ∫ exp(-t (r - D_ij)) r g_ij(r) dr is Lebowitz's solution.
For any number of components it reduces to a 2 × 2 system, which is solved here in closed form.
Arrays over pairs have the axes (i, j, node).
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax.models.base import PerComponent


def _inversion_rule(order: int) -> tuple[np.ndarray, np.ndarray]:
    """c and K of f(r) = Σ Re[K t F(t)] at t = 1/(c r), which inverts a Laplace transform F.

    They come from the poles of a Padé approximant of exp, one of each conjugate pair. The rule
    is exact for polynomials of degree 2 order - 1, and stays bounded when f oscillates fast.
    """

    def side(n: int) -> np.ndarray:
        return np.array([math.comb(n, k) / math.perm(2 * order - 1, k) for k in range(n + 1)])

    numerator = np.polynomial.Polynomial(side(order - 1))
    denominator = np.polynomial.Polynomial(side(order) * (-1.0) ** np.arange(order + 1))
    poles = denominator.roots().astype(complex)
    poles = poles[poles.imag > 0]
    return 1 / poles, -2 * numerator(poles) / denominator.deriv()(poles) / poles


_INVERSE_POLES, _RESIDUES = _inversion_rule(6)


class PercusYevick(NamedTuple):
    """Spheres of these diameters at these partial densities."""

    diameters: PerComponent
    densities: PerComponent

    def transform(self, t: Array) -> Array:
        """∫ exp(-t (r - D_ij)) r h_ij(r) dr from contact on, for real t > 0."""
        first, second = self._ends()
        crowding, length = self._crowding(), 1 / t
        size = self.diameters[:, None, None, None]  # of the third sphere, along a new first axis
        q = -(size * t[None] + jnp.expm1(-size * t[None])) * length[None] ** 2
        p = (q + size**2 / 2) * length[None] + q * size / 2
        weight = crowding * self.densities[:, None, None, None]
        p0, p1, q0, q1 = (jnp.sum(weight * v, axis=0) for v in (p, size * p, q / 2, size * q / 2))
        area = self._moment(2) / 4
        determinant = (1 - p0) * (1 - q1) - p1 * (q0 + area)
        numerator = (length + first / 2) * (1 - q1 + second * (q0 + area))
        numerator += (second * (1 - p0) + p1) / 2
        ideal = length + (first + second) / 2
        return length * (crowding / (2 * math.pi) * numerator / determinant - ideal)

    def first_shell(self, width: Array, nodes: np.ndarray) -> Array:
        """r h_ij(r) at r = D_ij + width * nodes.

        Until a third sphere fits into the gap, the exponentials of `transform` play no part,
        and what is left of it is a ratio of polynomials in 1/t.
        """
        first, second = self._ends()
        total, product = first + second, first * second
        m0, m1, m2 = (self._moment(power) for power in range(3))
        numerator = [
            total / 2 + product * m2 / 8,
            1 + (total * m2 - product * m1) / 4,
            (m2 - total * m1 + product * m0) / 4,
        ]
        denominator = [1, m2 / 2, m2**2 / 8, -m0 - m1 * m2 / 4, (m1**2 - m0 * m2) / 4]

        def polynomial(coefficients: list, factor: np.ndarray | float) -> list[Array]:
            """Its real and imaginary parts at each node and pole: real arithmetic vectorizes."""
            terms = jnp.concatenate([c * width**k for k, c in enumerate(coefficients)], axis=-1)
            lengths = np.outer(nodes, _INVERSE_POLES)
            powers = np.array([(factor * lengths**k).ravel() for k in range(len(coefficients))])
            return jnp.split(terms @ np.hstack([powers.real, powers.imag]), 2, axis=-1)

        (a, b), (c, d) = polynomial(numerator, _RESIDUES), polynomial(denominator, 1.0)
        over_poles = np.repeat(np.eye(len(nodes)), len(_RESIDUES), axis=0)
        r_g = self._crowding() / (2 * math.pi) * (((a * c + b * d) / (c**2 + d**2)) @ over_poles)
        return r_g - (total / 2 + width * nodes[None, None])

    def _ends(self) -> tuple[Array, Array]:
        return self.diameters[:, None, None], self.diameters[None, :, None]

    def _crowding(self) -> Scalar:
        """2π / (1 - η)."""
        return 2 * math.pi / (1 - math.pi / 6 * jnp.sum(self.densities * self.diameters**3))

    def _moment(self, power: int) -> Scalar:
        return self._crowding() * jnp.sum(self.densities * self.diameters**power)
