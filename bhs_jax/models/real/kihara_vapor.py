"""The virial vapor that Boublík pairs with the Kihara liquid."""

from typing import ClassVar

from jaxtyping import Scalar

from bhs_jax.models.base import Fractions, Parts, mean
from bhs_jax.models.hard.hard_bodies import exact_mixing
from bhs_jax.models.real.kihara_molecules import KiharaMolecules
from bhs_jax.models.real.unlike_pairs import pair_mean
from bhs_jax.models.structure.lennard_jones import mayer_moments


class KiharaVapor(KiharaMolecules):
    """A dilute gas of Kihara molecules, with their exact B2 and the B3 of their hard bodies.

        a = B2 ρ + B3 ρ² / 2
        B2 = ½ ΣΣ x_i x_j [V_ij(0) + ∫ (1 - exp(-u_ij/kT)) S_ij(s) ds]
        B3 = ⟨V⟩² (1 + 6α + 3β),   with α and β as in `HardBodies`

    It has no liquid: give it to `saturation` as the `vapor_model`. The arguments are those of
    `Kihara`, and `Kihara.vapor()` passes them on. Below kT = 0.05 ε it is not defined.

    Source: Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989).
    """

    __init__ = KiharaMolecules.__init__  # for type checkers, which would invent one
    states_at_once: ClassVar[int] = 2**10

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        pairs, (_, bodies) = self._pairs(), self._hard_bodies(temperature)
        m1, m2, m3 = mayer_moments(temperature / pairs.epsilon)
        excluded = pairs.mean_volume(pairs.sigma * m1, pairs.sigma**2 * m2, pairs.sigma**3 * m3)
        alpha, beta, _ = exact_mixing(x, bodies.mean_radius, bodies.surface, bodies.volume)
        eta = density * mean(x, bodies.volume)
        return {
            "second_virial": density * pair_mean(x, excluded) / 2,
            "third_virial": eta**2 * (1 + 6 * alpha + 3 * beta) / 2,
        }
