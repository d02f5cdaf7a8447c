"""PC-SAFT, with association and polar terms."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import FilePath, Numbers, checks
from bhs_jax._numerics.indexing import take
from bhs_jax._numerics.polynomials import horner
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.models.association import Association, Sites, check_groups
from bhs_jax.models.base import ExtendedModel, Fractions, Model, Parts, PerComponent, mean
from bhs_jax.models.hard.sphere_mixture import OnSpheres, SphereMixture, SphereSums
from bhs_jax.models.ideal_gas import IdealGas
from bhs_jax.models.real.gross_vrabec import Poles
from bhs_jax.models.real.pcsaft_records import read_parameters
from bhs_jax.models.real.unlike_pairs import checked_matrix, pair_mean, pair_product, pair_sum

_PLAIN_FIELDS = ("segments", "sigma", "epsilon", "k_ij")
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
    """Perturbed-chain SAFT, for any fluid and its mixtures.

        a = a_TPT1(m, d) - 2πρ I1 ⟨m²εσ³⟩ - πρ ⟨m⟩ C1 I2 ⟨m²ε²σ³⟩
        d_i = σ_i [1 - 0.12 exp(-3 ε_i / kT)]
        ⟨m²εⁿσ³⟩ = Σ x_i x_j m_i m_j (ε_ij / kT)ⁿ σ_ij³
        σ_ij = (σ_i + σ_j) / 2,   ε_ij = (1 - k_ij) √(ε_i ε_j)

    I1 and I2 are polynomials in η, and C1 = 1 / ∂(ρZ)/∂ρ of the hard chains. Sites add the term
    of `Association`. Dipoles, quadrupoles and the two together each add a₂ / (1 - a₃/a₂), in which
    a₂ is a sum over pairs and a₃ over triplets.

    Args:
        segments: m of each component, a real number > 0. Scalars give a pure fluid.
        sigma: segment diameter σ (Å, or any L).
        epsilon: segment energy ε/k (K, or any unit of temperature).
        k_ij: a symmetric matrix with a zero diagonal, or one number for a binary mixture.
        association: the sites, which sit on segments.
        dipole: μ of each component (debye). With a moment, the units must be Å and K.
        quadrupole: Q of each component (debye Å).

    Sources, via FeOs: Gross and Sadowski, Ind. Eng. Chem. Res. 40, 1244 (2001); for the moments,
    Gross (2005), Gross and Vrabec (2006), and Vrabec and Gross (2008).
    """

    segments: PerComponent
    sigma: PerComponent
    epsilon: PerComponent
    k_ij: Float[Array, "components components"] | None
    association: Association | None = None
    dipole: PerComponent | None = None
    quadrupole: PerComponent | None = None

    def __init__(
        self,
        segments: Numbers,
        sigma: Numbers,
        epsilon: Numbers,
        k_ij: Numbers | None = None,
        *,
        association: Association | None = None,
        dipole: Numbers | None = None,
        quadrupole: Numbers | None = None,
    ) -> None:
        moments = {"dipole": dipole, "quadrupole": quadrupole}
        given = {name: checks.finite(name, v) for name, v in moments.items() if v is not None}
        self.segments, self.sigma, self.epsilon, *poles = checks.per_component(
            segments=checks.positive("segments", segments),
            sigma=checks.positive("sigma", sigma),
            epsilon=checks.at_least("epsilon", epsilon, 0),
            **given,
        )
        self.dipole, self.quadrupole = map(dict(zip(given, poles, strict=True)).get, moments)
        self.association = None
        if association is not None:
            self.association = check_groups(association, len(self.segments))
            if association.diameters is not None:
                raise ValueError("PCSAFT puts the sites on its segments: leave their diameters out")
        self.k_ij = None if k_ij is None else _interaction_matrix(k_ij, len(self.segments))

    @classmethod
    def from_json(
        cls, path: FilePath, names: str | Sequence[str], binary_path: FilePath | None = None
    ) -> "PCSAFT":
        """The model of these substances, from parameter files of FeOs, old or new.

        Args:
            path: a JSON file of pure records. Their molar masses become the model's ideal gas.
            names: a substance, or one for each component: its name, IUPAC name, CAS number,
                SMILES, InChI or formula.
            binary_path: a JSON file of binary records. A pair that it lacks has k_ij = 0.
        """
        arguments, sites, masses = read_parameters(path, names, binary_path)
        model = cls(**arguments, association=Association(**sites) if sites else None)
        return model.with_ideal_gas(IdealGas(masses)) if masses else model

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return SphereSums.of_equal_spheres(self.segments, self._diameters(temperature)).volume

    def _largest_volumes(self, temperature: Scalar) -> PerComponent:
        return SphereSums.of_equal_spheres(self.segments, self.sigma).volume

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        if self._has_terms():
            return self._with_terms().helmholtz_parts(temperature, density, x)
        spheres = self._spheres(temperature, density, x)
        eta, m = spheres.eta, spheres.count
        first, second = self._pair_sums(x)
        first_integral, second_integral = _integrals(eta, m)
        first *= 2 * first_integral
        second *= m * _compressibility(eta, m) * second_integral
        dispersion = -math.pi * density * (first + second / temperature) / temperature
        chains = spheres.chain_parts(x, self.segments, self._diameters(temperature))
        return chains | {"dispersion": dispersion}

    def precomputed(self) -> Model:
        return self._with_terms() if self._has_terms() else self

    def _has_terms(self) -> bool:
        return any(term is not None for term in (self.association, self.dipole, self.quadrupole))

    def _with_terms(self) -> Model:
        plain = object.__new__(PCSAFT)  # not a subclass, whose additions would count twice
        vars(plain).update({name: vars(self)[name] for name in _PLAIN_FIELDS})
        sites = Sites.of(self.association) if self.association else None
        return _WithTerms(plain, sites, Poles.of(self.dipole, self.quadrupole))

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Any:
        owner: Any = self._with_terms() if self.association else super()
        return owner._site_fractions(temperature, density, x)

    def _diameters(self, temperature: Scalar) -> PerComponent:
        return self.sigma * (1 - 0.12 * jnp.exp(-3 * self.epsilon / temperature))

    def _spheres(self, temperature: Scalar, density: Scalar, x: Fractions) -> SphereMixture:
        sums = SphereSums.of_equal_spheres(self.segments, self._diameters(temperature))
        return sums.mixed(density * mean(x, sums.volume), x)

    def _pair_sums(self, x: Fractions) -> tuple[Scalar, Scalar]:
        """Σ x_i x_j m_i m_j ε_ijⁿ σ_ij³ for n = 1 and 2."""
        root = safe_sqrt(self.epsilon)
        energy = pair_product(root) * (1 if self.k_ij is None else 1 - self.k_ij)
        weight = pair_product(self.segments) * (pair_sum(self.sigma) / 2) ** 3 * energy
        return pair_mean(x, weight), pair_mean(x, weight * energy)


class _WithTerms(ExtendedModel):
    model: PCSAFT
    sites: Sites | None
    poles: Poles

    def _largest_volumes(self, temperature: Scalar) -> PerComponent:
        return self.model._largest_volumes(temperature)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        plain, eta = self.model, self.packing_fraction(temperature, density, x)
        parts = plain.helmholtz_parts(temperature, density, x)
        segments = plain.segments, plain.sigma, plain.epsilon
        parts |= self.poles.parts(temperature, density, eta, x, *segments)
        if self.sites:
            parts["association"] = self.sites.helmholtz(*self._state(temperature, density, x))
        return parts

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Any:
        if not self.sites:
            return super()._site_fractions(temperature, density, x)
        return self.sites.fractions(*self._state(temperature, density, x))

    def _state(self, *state: Any) -> tuple[Any, ...]:
        assert self.sites
        plain, owners = self.model, self.sites.owners
        diameters = take(plain._diameters(state[0]), owners)
        reduced = pair_product(diameters) / pair_sum(diameters)
        return *state, take(plain.sigma, owners), plain._spheres(*state).contact_value(reduced)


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
