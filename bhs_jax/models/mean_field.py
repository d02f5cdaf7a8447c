"""Van der Waals' attraction."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.models.base import Fractions, Model, PerComponent, Term, check_count
from bhs_jax.models.real.unlike_pairs import checked_k_ij, pair_mean, pair_product


class MeanField(Term):
    """An attraction that does not depend on the fluid's structure, for any model.

        a = -(ρ/kT) ΣΣ x_i x_j a_ij,   a_ij = (1 - k_ij) √(a_i a_j)

    Args:
        a: van der Waals' constant (energy times L³; K Å³), for all components or for each.
        k_ij: a symmetric matrix with a zero diagonal, or one number for a binary mixture.
    """

    a: PerComponent
    k_ij: Array | None

    def __init__(self, a: Numbers, k_ij: Numbers | None = None) -> None:
        (self.a,) = checks.per_component(a=checks.at_least("a", a, 0))
        self.k_ij = None
        if k_ij is not None:
            count = len(self.a) if len(self.a) > 1 else (*checks.finite("k_ij", k_ij).shape, 2)[0]
            self.k_ij = checked_k_ij(k_ij, count)

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        a = jnp.broadcast_to(self.a, x.shape)
        unlike = pair_product(safe_sqrt(a)) * (1 if self.k_ij is None else 1 - self.k_ij)
        pairs = jnp.where(np.eye(len(x), dtype=bool), a[None], unlike)
        return -pair_mean(x, pairs) * density / temperature

    def _check(self, model: Model) -> None:
        if self.k_ij is not None or len(self.a) > 1:
            check_count("MeanField", len(self.a if self.k_ij is None else self.k_ij), model)
