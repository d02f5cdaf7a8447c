"""The dispersion term of PC-SAFT."""

import math
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._numerics.polynomials import horner
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.models.base import Fractions, Model, PerComponent, Term, check_count, mean
from bhs_jax.models.real.unlike_pairs import (
    PerPair,
    checked_k_ij,
    pair_mean,
    pair_product,
    pair_sum,
)

# The universal constants of I1 and I2, to the digits that FeOs uses. A row for each power of η.
_FIRST_ORDER = (
    (0.91056314451539, -0.30840169182720, -0.09061483509767),
    (0.63612814494991, 0.18605311591713, 0.45278428063920),
    (2.68613478913903, -2.50300472586548, 0.59627007280101),
    (-26.5473624914884, 21.4197936296668, -1.72418291311787),
    (97.7592087835073, -65.2558853303492, -4.13021125311661),
    (-159.591540865600, 83.3186804808856, 13.7766318697211),
    (91.2977740839123, -33.7469229297323, -8.67284703679646),
)
_SECOND_ORDER = (
    (0.72409469413165, -0.57554980753450, 0.09768831158356),
    (2.23827918609380, 0.69950955214436, -0.25575749816100),
    (-4.00258494846342, 3.89256733895307, -9.15585615297321),
    (-21.00357681484648, -17.21547164777212, 20.64207597439724),
    (26.8556413626615, 192.6722644652495, -38.80443005206285),
    (206.5513384066188, -161.8264616487648, 93.6267740770146),
    (-355.60235612207947, -165.2076934555607, -29.66690558514725),
)


class SegmentTerm(Term):
    """A term with PC-SAFT's three parameters."""

    segments: PerComponent
    sigma: PerComponent
    epsilon: PerComponent

    def _check(self, model: Model) -> None:
        check_count(type(self).__name__, len(self.segments), model)


def checked_segments(
    segments: Numbers, sigma: Numbers, epsilon: Numbers, **moments: Numbers | None
) -> dict[str, PerComponent | None]:
    return checks.by_component(
        segments=checks.positive("segments", segments),
        sigma=checks.positive("sigma", sigma),
        epsilon=checks.at_least("epsilon", epsilon, 0),
        **{name: v if v is None else checks.finite(name, v) for name, v in moments.items()},
    )


class PCSAFTDispersion(SegmentTerm):
    """The attraction between chains in `PCSAFT`, at the η of any reference.

        a = -2πρ I1 ⟨m²εσ³⟩ - πρ ⟨m⟩ C1 I2 ⟨m²ε²σ³⟩
        ⟨m²εⁿσ³⟩ = Σ x_i x_j m_i m_j (ε_ij / kT)ⁿ σ_ij³
        σ_ij = (σ_i + σ_j) / 2,   ε_ij = (1 - k_ij) √(ε_i ε_j)

    I1 and I2 are polynomials in η, and C1 = 1 / ∂(ρZ)/∂ρ of hard chains. The arguments and the
    source are those of `PCSAFT`.
    """

    k_ij: PerPair | None
    name: ClassVar[str] = "dispersion"

    def __init__(
        self, segments: Numbers, sigma: Numbers, epsilon: Numbers, k_ij: Numbers | None = None
    ) -> None:
        vars(self).update(checked_segments(segments, sigma, epsilon))
        self.k_ij = None if k_ij is None else checked_k_ij(k_ij, len(self.segments))

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        eta, m = reference.packing_fraction(temperature, density, x), mean(x, self.segments)
        energy = pair_product(safe_sqrt(self.epsilon)) * (1 if self.k_ij is None else 1 - self.k_ij)
        weight = pair_product(self.segments) * (pair_sum(self.sigma) / 2) ** 3 * energy
        first_integral, second_integral = _integrals(eta, m)
        first = pair_mean(x, weight) * (2 * first_integral)
        second = pair_mean(x, weight * energy) * (m * _compressibility(eta, m) * second_integral)
        return -math.pi * density * (first + second / temperature) / temperature


def _integrals(eta: Scalar, m: Scalar) -> tuple[Scalar, ...]:
    """I1 and I2. Taken together they are fewer operations to trace and compile."""
    plain, of_bonds, of_pairs = np.array([_FIRST_ORDER, _SECOND_ORDER], eta.dtype).T
    bonds = (m - 1) / m
    coefficients = plain + bonds * of_bonds + (bonds * (m - 2) / m) * of_pairs
    return jnp.unstack(horner(jnp.unstack(coefficients), eta))


def _compressibility(eta: Scalar, m: Scalar) -> Scalar:
    """C1 = 1 / [1 + m (8η - 2η²)/(1-η)⁴ + (1-m) (20η - 27η² + 12η³ - 2η⁴)/(1-η)²(2-η)²]."""
    void, other = (1 - eta) ** 2, (2 - eta) ** 2
    spheres = eta * (8 - 2 * eta) * other
    bonds = eta * (20 + eta * (-27 + eta * (12 - 2 * eta))) * void
    common = void**2 * other
    return common / (common + m * spheres + (1 - m) * bonds)
