"""An isotherm in reduced form, and the search for its van der Waals loop."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.staging import hoisted, stored
from bhs_jax._compile.walker import STATES_AT_ONCE
from bhs_jax._numerics.roots import select
from bhs_jax.models.base import Fractions, Model, block_size
from bhs_jax.thermo import properties

LIQUID = 2  # its `phase_number`
_TYPICAL_CRITICAL_ETA = 0.14
_DEEP = -0.3  # a dP/dρ over kT this low is well inside a loop
_MOST_STEPS = 40


class Point(NamedTuple):
    eta: Scalar
    helmholtz: Scalar
    z: Scalar
    dp_drho: Scalar  # over kT, or ∂(ηZ)/∂η; it is positive in a mechanically stable fluid

    @property
    def pressure(self) -> Scalar:
        """P v / kT, for molecules of volume v."""
        return self.eta * self.z


Isotherm = Callable[[Scalar], Point]


def isotherm_of(model: Model, t: Scalar, x: Fractions, volume: Scalar) -> Isotherm:
    """The model as a function of η = ρ `volume`. Each place that calls it compiles the model."""
    per_volume = 1 / volume

    def with_slope(density: Scalar) -> tuple[Scalar, Scalar]:
        return properties.with_log_slope(
            lambda rho: properties.helmholtz(model, t, rho, x), density
        )

    def values(eta: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        (a, slope), (_, bend) = properties.with_log_slope(with_slope, eta * per_volume)
        return a, 1 + slope, 1 + slope + bend

    in_a_loop = stored(hoisted(values, volume) if block_size(model) < STATES_AT_ONCE else values)

    def point(eta: Scalar) -> Point:
        a, z, dp_drho = in_a_loop(stored(jnp.asarray)(eta))
        # Past a pole a logarithm is NaN although its derivatives are not.
        return Point(eta, a, z, jnp.where(jnp.isnan(a), a, dp_drho))

    return point


def phase_number(model: Model, t: Scalar, rho: Scalar, x: Fractions) -> Scalar:
    """0 on an isotherm that has no loop, 1 on the vapor's side of it and 2 on the liquid's."""
    volume = properties.mean_volume(model, t, x)
    flattest = flattest_point(isotherm_of(model, t, x, volume), rho)
    return jnp.where(has_loop(flattest), 1 + (rho * volume > flattest.eta), 0) + 0 * rho


def has_loop(flattest: Point) -> Array:
    """Whether the result of `flattest_point` is unstable by more than rounding error."""
    return flattest.dp_drho < -16 * jnp.finfo(flattest.dp_drho.dtype).eps


class _Descent(NamedTuple):
    steps: Array
    trial: Scalar  # NaN once the search is over
    last: Point
    curvature: Scalar


def flattest_point(isotherm: Isotherm, like: Scalar) -> Point:
    """A point near the middle of the vapor-liquid loop, or of least dP/dρ if there is none.

    It walks downhill in dP/dρ from a typical critical density, so it does not see the loops
    that many theories have at far higher densities. Two points fix a cubic isotherm, whose
    inflection is the next trial; the first of them is the ideal gas.

    Args:
        isotherm: from `isotherm_of`.
        like: a number of the type to work in. If it is NaN, there is no search.
    """
    resolution = 10 * jnp.finfo(like.dtype).eps ** (1 / 3)

    def step(search: _Descent) -> _Descent:
        last, new = search.last, isotherm(search.trial)
        eta, dp_drho, width = new.eta, new.dp_drho, new.eta - last.eta
        chord = (new.pressure - last.pressure) / width
        curvature = 3 * (dp_drho + last.dp_drho - 2 * chord) / width**2
        curvature = jnp.where(jnp.abs(width) > resolution * eta, curvature, search.curvature)
        slope = (dp_drho - last.dp_drho) / width + curvature * width
        move = jnp.where(curvature > 0, -slope / (2 * curvature), jnp.where(slope < 0, 1, -1))
        move = jnp.clip(move, -eta, 0.5 * eta * (1 - eta))
        gain = jnp.abs(move * (slope + curvature * move))
        trusted = (jnp.abs(width) < 0.5 * eta) | (dp_drho > 0.5) | (dp_drho < 0)
        done = (dp_drho < _DEEP) | (trusted & (gain <= 0.05 * jnp.abs(dp_drho)))
        trial = jnp.where(done, jnp.nan, eta + jnp.maximum(move, -0.6 * eta))
        return select(
            jnp.isfinite(dp_drho),
            _Descent(search.steps + 1, trial, new, curvature),
            search._replace(steps=search.steps + 4, trial=last.eta + width / 3),
        )

    zero = 0 * like
    ideal_gas = Point(zero, zero, zero + 1, zero + 1)
    return jax.lax.while_loop(
        lambda search: (search.trial > 0) & (search.steps < _MOST_STEPS),
        step,
        _Descent(jnp.int32(0), zero + _TYPICAL_CRITICAL_ETA, ideal_gas, zero),
    ).last
