"""One phase at a given temperature and pressure, as the stability test and the flash see it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.staging import stored
from bhs_jax._numerics.linear import with_slopes
from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.isotherm import Isotherm, isotherm_of

_MOST_STEPS = 80
_LONGEST_RISE = 0.1  # of η, as a share of the space that is left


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


class Phase(NamedTuple):
    ln_k: PerComponent  # ln(x/z)
    eta: Scalar
    density: Scalar
    potentials: PerComponent  # ln(f / x kT)

    @property
    def ln_activity(self) -> PerComponent:
        """ln(f / z kT), which is the same in phases that coexist."""
        return self.ln_k + self.potentials


def phase_near(feed: Feed, ln_k: PerComponent, eta: Scalar) -> tuple[Phase, Fractions, Array]:
    """The phase on the branch of this η; its x; and N ∂(potentials)/∂N at constant T and P."""
    model, t, (ln_k, x) = feed.model, feed.temperature, feed.normalized(ln_k)
    volume = properties.mean_volume(model, t, x)
    eta = _root_near(isotherm_of(model, t, x, volume), feed.pressure * volume / t, eta)
    density = eta / volume
    mu, slopes = stored(with_slopes)(jax.grad(properties.energy_of_amounts(model, t, density)), x)
    push = 1 + jnp.sum(slopes * x[None], axis=1)  # ∂(P/ρkT)/∂N
    response = slopes + 1 - push[:, None] * (push / jnp.sum(x * push))[None]
    return Phase(ln_k, eta, density, mu + jnp.log(density)), x, response


def _root_near(isotherm: Isotherm, target: Scalar, start: Scalar) -> Scalar:
    """The first minimum of the Gibbs energy that lies downhill, or NaN."""
    tolerance = jnp.finfo(target.dtype).eps ** 0.55

    def step(search: tuple[Array, ...]) -> tuple[Array, ...]:
        steps, eta, low, high, _ = search
        point = isotherm(eta)
        excess, stable = point.pressure - target, point.stiffness > 0
        dilute = (excess < 0) & ~jnp.isnan(point.stiffness)
        low, high = jnp.where(dilute, eta, low), jnp.where(dilute, high, eta)
        newton = eta - excess / point.stiffness
        found = stable & (jnp.abs(newton - eta) < tolerance * eta)
        like_a_gas = eta * jnp.fmin(target / point.pressure, 0.7)
        other = jnp.where(low > 0, (low + high) / 2, like_a_gas)
        trial = jnp.where(found | (stable & (newton > low) & (newton < high)), newton, other)
        trial = jnp.minimum(trial, eta + _LONGEST_RISE * (1 - eta))
        return steps + 1, trial, low, high, found | (high - low < tolerance**1.5 * eta)

    first: Any = jnp.int32(0), start, 0 * start, 1 + 0 * start, ~(start * target > 0)
    _, eta, _, _, found = jax.lax.while_loop(
        lambda search: ~search[4] & (search[0] < _MOST_STEPS), step, first
    )
    return jnp.where(found & (target > 0), eta, jnp.nan)
