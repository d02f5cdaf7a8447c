"""The Lorentz-Berthelot rules for unlike molecules, with a factor k12 on the energy."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, PerComponent, mean

PerPair = Float[Array, "components components"]


def pair_sum(values: PerComponent) -> PerPair:
    return values[:, None] + values[None, :]


def pair_product(values: PerComponent) -> PerPair:
    return values[:, None] * values[None, :]


def pair_mean(x: Fractions, values: PerPair) -> Scalar:
    """ΣΣ x_i x_j values_ij."""
    return mean(x, jnp.dot(jnp.broadcast_to(values, 2 * x.shape), x, precision="highest"))


def pair_energy(epsilon: PerComponent, k12: Array) -> PerPair:
    """k12 (ε_i ε_j)^½, with the factor on unlike pairs only."""
    if len(epsilon) == 1:
        return epsilon[:, None]
    return pair_product(jnp.sqrt(epsilon)) * jnp.where(np.eye(len(epsilon), dtype=bool), 1, k12)


def checked_k12(k12: Numbers, count: int) -> Array:
    """One number for every unlike pair, or a symmetric matrix with ones on its diagonal."""
    meaning = "it multiplies the unlike energy, so 1 means no correction"
    factor = checks.require("k12", k12, lambda k: k > 0, f"finite and > 0 ({meaning})")
    if factor.ndim:
        return _checked_matrix("k12", factor, count, diagonal=1)
    return checks.require("k12", factor, lambda k: (k == 1) | (count > 1), "1 for a pure fluid")


def checked_k_ij(k_ij: Numbers, count: int) -> Array:
    """A symmetric matrix with a zero diagonal, from one or from a binary's one number."""
    values = checks.require("k_ij", k_ij, lambda k: k <= 1, "finite and <= 1")
    if values.ndim == 0 and count == 2:
        unlike = 1 - np.eye(2, dtype=values.dtype)
        if checks.is_traced(values):
            return values * unlike
        return checks.finite("k_ij", np.asarray(values) * unlike)
    return _checked_matrix("k_ij", values, count, diagonal=0)


def _checked_matrix(name: str, values: Array, count: int, diagonal: float) -> Array:
    if values.shape != (count, count):
        raise ValueError(f"{name} has shape {values.shape}; give a {count} x {count} matrix")
    unlike = ~np.eye(count, dtype=bool)
    checks.require(name, values, lambda k: unlike | (k == diagonal), f"{diagonal} on the diagonal")
    checks.require(name, values, lambda k: abs(k - k.T) <= 1e-12 + 1e-5 * abs(k), "symmetric")
    return values


def pure_only(theory: str, **values: Array) -> list[Scalar]:
    """The parameters of a theory that has no rule for unlike pairs, each as one number."""
    for name, value in values.items():
        if value.size != 1:
            raise ValueError(
                f"{theory} is a theory of pure fluids, so {name} must be one number, "
                f"not an array of shape {value.shape}"
            )
    return [value.reshape(()) for value in values.values()]
