"""Phases at a given temperature and pressure, as the stability test and the flash see them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.staging import stored
from bhs_jax._numerics.linear import Matrix, with_jacobian
from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.branches import downhill_root
from bhs_jax.thermo.isotherm import isotherm_of


class Phase(NamedTuple):
    """One phase; or several, along a first axis of each field."""

    ln_k: PerComponent  # ln(x/z)
    eta: Scalar
    density: Scalar
    potentials: PerComponent  # ln(f / x kT)

    @property
    def ln_fugacity(self) -> PerComponent:
        """ln(f / z kT), which is the same in phases that coexist."""
        return self.ln_k + self.potentials

    def pick(self, index: int | Array) -> "Phase":
        return Phase(*(field[index] for field in self))

    def put(self, index: int | Array, phase: "Phase") -> "Phase":
        return Phase(*(old.at[index].set(new) for old, new in zip(self, phase, strict=True)))

    def repeated(self, count: int) -> "Phase":
        return Phase(*(jnp.stack([field] * count) for field in self))


class Solved(NamedTuple):
    """What a `State` needs of a phase, beside its temperature and pressure."""

    density: Scalar
    x: Fractions


class Feed(NamedTuple):
    model: Model
    temperature: Scalar
    pressure: Scalar
    z: Fractions

    def normalized(self, ln_k: PerComponent) -> tuple[PerComponent, Fractions]:
        """ln(x/z) and x, for x in proportion to z exp(ln_k). The first is finite if z is 0."""
        logs = jnp.log(self.z) + ln_k
        amounts = jnp.exp(logs - jnp.max(logs))
        return ln_k - jnp.max(logs) - jnp.log(jnp.sum(amounts)), amounts / jnp.sum(amounts)

    def as_phase(self, density: Scalar) -> Phase:
        state = (self.model, self.temperature, density, self.z)
        eta = properties.packing_fraction(*state)
        return Phase(0 * self.z, eta, density, properties.potentials(*state)[0])


class Linearization(NamedTuple):
    phase: Phase
    x: Fractions
    response: Matrix  # N ∂(potentials)/∂N at constant T and P


def phase_near(feed: Feed, ln_k: PerComponent, eta: Scalar) -> Linearization:
    """The phase of this composition, on the branch of that η."""
    model, t, (ln_k, x) = feed.model, feed.temperature, feed.normalized(ln_k)
    volume = properties.mean_volume(model, t, x)
    eta = downhill_root(isotherm_of(model, t, x, volume), feed.pressure * volume / t, eta)
    density = eta / volume
    energy = properties.energy_of_amounts(model, t, density)
    mu, hessian = stored(with_jacobian)(jax.grad(energy), x)
    dp_dn = 1 + jnp.sum(hessian * x[None], axis=1)  # of P/ρkT
    response = hessian + 1 - dp_dn[:, None] * (dp_dn / jnp.sum(x * dp_dn))[None]
    return Linearization(Phase(ln_k, eta, density, mu + jnp.log(density)), x, response)


def separations(phase: Phase, others: Phase, z: Fractions) -> Array:
    """How far a phase is from each of several, in mole fractions and in relative packing."""
    ln_z = jnp.log(z)
    x, theirs = jnp.exp(ln_z + phase.ln_k), jnp.exp(ln_z[None] + others.ln_k)
    return jnp.sum(jnp.abs(theirs - x[None]), axis=1) + jnp.abs(others.eta / phase.eta - 1)
