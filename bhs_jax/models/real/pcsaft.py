"""PC-SAFT without association or polar terms."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import FilePath, Numbers, checks
from bhs_jax._numerics.polynomials import horner
from bhs_jax.models.base import Fractions, Parts, PerComponent, mean
from bhs_jax.models.hard.sphere_mixture import OnSpheres, SphereMixture, SphereSums
from bhs_jax.models.real.pcsaft_records import read_parameters
from bhs_jax.models.real.unlike_pairs import checked_matrix, pair_mean, pair_product, pair_sum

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


class PCSAFT(OnSpheres):
    """Perturbed-chain SAFT for non-polar, non-associating fluids and their mixtures.

        a = a_TPT1(m, d) - 2πρ I1 ⟨m²εσ³⟩ - πρ ⟨m⟩ C1 I2 ⟨m²ε²σ³⟩
        d_i = σ_i [1 - 0.12 exp(-3 ε_i / kT)]
        ⟨m²εⁿσ³⟩ = Σ x_i x_j m_i m_j (ε_ij / kT)ⁿ σ_ij³
        σ_ij = (σ_i + σ_j) / 2,   ε_ij = (1 - k_ij) √(ε_i ε_j)

    I1 and I2 are polynomials in η, and C1 = 1 / ∂(ρZ)/∂ρ of the hard chains.

    Args:
        segments: m of each component, a real number > 0. Scalars give a pure fluid.
        sigma: segment diameter σ (Å, or any L).
        epsilon: segment energy ε/k (K, or any unit of temperature).
        k_ij: a symmetric matrix with a zero diagonal, or one number for a binary mixture.

    Source: Gross and Sadowski, Ind. Eng. Chem. Res. 40, 1244 (2001), via FeOs.
    """

    segments: PerComponent
    sigma: PerComponent
    epsilon: PerComponent
    k_ij: Float[Array, "components components"] | None

    def __init__(
        self, segments: Numbers, sigma: Numbers, epsilon: Numbers, k_ij: Numbers | None = None
    ) -> None:
        self.segments, self.sigma, self.epsilon = checks.per_component(
            segments=checks.positive("segments", segments),
            sigma=checks.positive("sigma", sigma),
            epsilon=checks.at_least("epsilon", epsilon, 0),
        )
        self.k_ij = None if k_ij is None else _interaction_matrix(k_ij, len(self.segments))

    @classmethod
    def from_json(
        cls, path: FilePath, names: str | Sequence[str], binary_path: FilePath | None = None
    ) -> "PCSAFT":
        """The model of these substances, from parameter files of FeOs, old or new.

        Args:
            path: a JSON file of pure records. One with association or polar terms is refused.
            names: a substance, or one for each component: its name, IUPAC name, CAS number,
                SMILES, InChI or formula.
            binary_path: a JSON file of binary records. A pair that it lacks has k_ij = 0.
        """
        return cls(**read_parameters(path, names, binary_path))

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return SphereSums.of_equal_spheres(self.segments, self._diameters(temperature)).volume

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        spheres = self._spheres(temperature, density, x)
        eta, m = spheres.eta, spheres.count
        first, second = self._pair_sums(x)
        first *= 2 * _integral(_FIRST_ORDER, eta, m)
        second *= m * _compressibility(eta, m) * _integral(_SECOND_ORDER, eta, m)
        dispersion = -math.pi * density * (first + second / temperature) / temperature
        chains = spheres.chain_parts(x, self.segments, self._diameters(temperature))
        return chains | {"dispersion": dispersion}

    def _diameters(self, temperature: Scalar) -> PerComponent:
        return self.sigma * (1 - 0.12 * jnp.exp(-3 * self.epsilon / temperature))

    def _spheres(self, temperature: Scalar, density: Scalar, x: Fractions) -> SphereMixture:
        sums = SphereSums.of_equal_spheres(self.segments, self._diameters(temperature))
        return sums.mixed(density * mean(x, sums.volume), x)

    def _pair_sums(self, x: Fractions) -> tuple[Scalar, Scalar]:
        """Σ x_i x_j m_i m_j ε_ijⁿ σ_ij³ for n = 1 and 2."""
        # The root of a zero energy would spoil the derivatives by the other energies.
        attracts = self.epsilon != 0
        root = attracts * jnp.sqrt(jnp.where(attracts, self.epsilon, 1))
        energy = pair_product(root) * (1 if self.k_ij is None else 1 - self.k_ij)
        weight = pair_product(self.segments) * (pair_sum(self.sigma) / 2) ** 3 * energy
        return pair_mean(x, weight), pair_mean(x, weight * energy)


def _integral(constants: Sequence[Sequence[float]], eta: Scalar, m: Scalar) -> Scalar:
    bonds = (m - 1) / m
    bond_pairs = bonds * (m - 2) / m
    return horner([c0 + bonds * c1 + bond_pairs * c2 for c0, c1, c2 in constants], eta)


def _compressibility(eta: Scalar, m: Scalar) -> Scalar:
    """C1 = 1 / [1 + m (8η - 2η²)/(1-η)⁴ + (1-m) (20η - 27η² + 12η³ - 2η⁴)/(1-η)²(2-η)²]."""
    void, other = (1 - eta) ** 2, (2 - eta) ** 2
    spheres = eta * (8 - 2 * eta) * other
    bonds = eta * (20 + eta * (-27 + eta * (12 - 2 * eta))) * void
    common = void**2 * other
    return common / (common + m * spheres + (1 - m) * bonds)


def _interaction_matrix(k_ij: Numbers, count: int) -> Array:
    values = checks.require("k_ij", k_ij, lambda k: k <= 1, "finite and <= 1")
    if values.ndim == 0 and count == 2:
        unlike = 1 - np.eye(2, dtype=values.dtype)
        return (
            values * unlike
            if checks.is_traced(values)
            else checks.finite("k_ij", np.asarray(values) * unlike)
        )
    return checked_matrix("k_ij", values, count, diagonal=0)
