"""The leading quantum correction, for hydrogen and helium."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Model, PerComponent, Term, check_count, mean


class QuantumCorrection(Term):
    """The extra repulsion between light molecules, for any model.

        a = η g (θ/kT)²,   g = (1 - η/2) / (1 - η)³,   θ = Σ φ_i θ_i

    φ is the volume fraction. The form is that of the first term of Wigner and Kirkwood's series in
    ħ², which goes as 1/T² and as the number of collisions. θ is fitted.

    Args:
        quantum_temperature: θ (K) of each component; 0 for a classical one.
    """

    quantum_temperature: PerComponent
    name: ClassVar[str] = "quantum"

    def __init__(self, quantum_temperature: Numbers) -> None:
        theta = checks.at_least("quantum_temperature", quantum_temperature, 0)
        (self.quantum_temperature,) = checks.per_component(quantum_temperature=theta)

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        volumes = jnp.asarray(reference.molecular_volumes(temperature))
        theta = mean(x, volumes * self.quantum_temperature) / mean(x, volumes)
        eta = density * mean(x, volumes)
        return eta * (1 - eta / 2) / (1 - eta) ** 3 * (theta / temperature) ** 2

    def _check(self, model: Model) -> None:
        check_count("QuantumCorrection", len(self.quantum_temperature), model)
