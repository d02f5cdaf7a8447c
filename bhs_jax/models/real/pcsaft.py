"""PC-SAFT, with association and polar terms."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from bhs_jax._base import FilePath, Numbers, checks
from bhs_jax._base.modules import replaced
from bhs_jax.models.association import Association, check_groups
from bhs_jax.models.base import (
    Fractions,
    Model,
    Parts,
    PerComponent,
    ReducibleModel,
    Term,
    mean,
    summed,
)
from bhs_jax.models.hard.sphere_mixture import OnSpheres, SphereMixture, SphereSums
from bhs_jax.models.ideal_gas import IdealGas
from bhs_jax.models.info import REAL
from bhs_jax.models.real.gross_vrabec import PCSAFTPoles
from bhs_jax.models.real.pcsaft_dispersion import PCSAFTDispersion, checked_segments
from bhs_jax.models.real.pcsaft_records import read_parameters, write_parameters
from bhs_jax.models.real.unlike_pairs import PerPair, checked_k_ij


class PCSAFT(ReducibleModel):
    """Perturbed-chain SAFT, for any fluid and its mixtures.

        a = a_TPT1(m, d) + PCSAFTDispersion + PCSAFTPoles + Association
        d_i = σ_i [1 - 0.12 exp(-3 ε_i / kT)]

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
    k_ij: PerPair | None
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
        vars(self).update(checked_segments(segments, sigma, epsilon, **moments))
        self.association = None
        if association is not None:
            self.association = check_groups(association, len(self.segments))
            if association.diameters is not None:
                raise ValueError("PCSAFT puts the sites on its segments: leave their diameters out")
        self.k_ij = None if k_ij is None else checked_k_ij(k_ij, len(self.segments))

    @property
    def n_components(self) -> int:
        """The number of components."""
        return len(self.sigma) if np.ndim(self.sigma) == 1 else super().n_components

    @classmethod
    def from_json(
        cls, path: FilePath, names: str | Sequence[str], binary_path: FilePath | None = None
    ) -> "PCSAFT":
        """The model of these substances, from parameter files of FeOs, old or new.

        Args:
            path: a JSON file of pure records. Their molar masses become the model's ideal gas,
                and their viscosity and thermal_conductivity its `Transport`.
            names: a substance, or one for each component: its name, IUPAC name, CAS number,
                SMILES, InChI or formula.
            binary_path: a JSON file of binary records. A pair that it lacks has k_ij = 0.
        """
        arguments, sites, masses, transport = read_parameters(path, names, binary_path)
        k_ij = arguments.pop("k_ij", None)
        model = cls(**arguments, association=Association(**sites) if sites else None)
        if k_ij is not None:  # FeOs also allows one of a substance with itself
            model = replaced(model, k_ij=checks.require("k_ij", k_ij, lambda k: k <= 1, "<= 1"))
        files = " and ".join(Path(file).name for file in (path, binary_path) if file)
        model = model.with_info(units=REAL, names=names, source=files)
        model = model.with_transport(transport) if transport else model
        return model.with_ideal_gas(IdealGas(masses)) if masses else model

    def to_json(
        self, path: FilePath, binary_path: FilePath | None = None, *, overwrite: bool = False
    ) -> None:
        """Write parameter files that FeOs and `from_json` read.

        They hold no heat capacity, and of a `Transport` only the rows that have no E and F.

        Args:
            path: for the pure records. Each goes by its name in `info`, so the model needs those,
                and its molar masses.
            binary_path: for k_ij and the cross association, if the model has any.
            overwrite: replace files that exist.
        """
        write_parameters(self, path, binary_path, overwrite)

    def _reference(self) -> Model:
        return _SoftChains(self.segments, self.sigma, self.epsilon)

    def _reduced(self) -> Model:
        terms: list[Term] = [PCSAFTDispersion._of(self)]
        if self.dipole is not None or self.quadrupole is not None:
            terms.append(PCSAFTPoles._of(self))
        return summed(self._reference(), *terms, *filter(None, [self.association]))


class _SoftChains(OnSpheres):
    """TPT1 with a diameter that shrinks with temperature."""

    segments: PerComponent
    sigma: PerComponent
    epsilon: PerComponent
    _is_tpt1: ClassVar[bool] = True

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return SphereSums.of_equal_spheres(self.segments, self._diameters(temperature)).volume

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        spheres = self._spheres(temperature, density, x)
        return spheres.chain_parts(x, self.segments, self._diameters(temperature))

    def _largest_volumes(self, temperature: Scalar) -> PerComponent:
        return SphereSums.of_equal_spheres(self.segments, self.sigma).volume

    def _segment_sizes(self, temperature: Scalar) -> tuple[PerComponent, PerComponent]:
        return self.sigma, self._diameters(temperature)

    def _chain_lengths(self, temperature: Scalar) -> PerComponent:
        return self.segments

    def _lennard_jones(self) -> tuple[PerComponent, PerComponent]:
        return self.sigma, self.epsilon

    def _diameters(self, temperature: Scalar) -> PerComponent:
        return self.sigma * (1 - 0.12 * jnp.exp(-3 * self.epsilon / temperature))

    def _spheres(self, temperature: Scalar, density: Scalar, x: Fractions) -> SphereMixture:
        sums = SphereSums.of_equal_spheres(self.segments, self._diameters(temperature))
        return sums.mixed(density * mean(x, sums.volume), x)
