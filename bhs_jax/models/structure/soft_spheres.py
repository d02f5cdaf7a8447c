"""The Percus-Yevick equation for a soft repulsion of finite range, solved numerically.

Lengths are in units of that range. The direct correlation c = (exp(-u/kT) - 1) Y vanishes beyond
it, so the unknown is only Y = 1 + γ on [0, 1], which is smooth: a short Chebyshev series.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.polynomial import chebyshev

from bhs_jax._numerics.linear import inverse
from bhs_jax._numerics.roots import implicit_root

TERMS = 24
RADII = (np.arange(128) + 0.5) / 128  # where the Boltzmann factor is given

_WAVE_STEP = math.pi / 8  # so that correlations reach to 8 ranges
_WAVES = _WAVE_STEP * np.arange(1, 257)
_RAMP_STEP = 0.1  # in η / (1 - η)
_MOST_STEPS = 48


def basis(radii: np.ndarray) -> np.ndarray:
    """The Chebyshev polynomials on [0, 1], a column each."""
    return chebyshev.chebvander(2 * radii - 1, TERMS - 1)


def inverse_transform(radii: np.ndarray) -> np.ndarray:
    """The matrix that takes γ̂ at the wave numbers to γ at these radii."""
    return _WAVE_STEP / (2 * math.pi**2) * np.sin(np.outer(radii, _WAVES)) * _WAVES / radii[:, None]


@functools.cache
def _transforms() -> tuple[np.ndarray, np.ndarray]:
    """The matrices from c at RADII to ĉ, and from γ̂ to the Chebyshev series of γ."""
    forward = 4 * math.pi / len(RADII) * np.sin(np.outer(_WAVES, RADII)) * RADII / _WAVES[:, None]
    nodes = (1 + chebyshev.chebpts1(TERMS)) / 2
    return forward, np.linalg.solve(basis(nodes), inverse_transform(nodes))


class Structure(NamedTuple):
    cavity: Array  # the Chebyshev series of Y within the range
    indirect: Array  # γ̂, for `inverse_transform`


def solve_percus_yevick(boltzmann: Array, density: Scalar, eta: Scalar) -> Structure:
    """The solution that is continuous with the ideal gas, or NaN if it was not found.

    It is differentiable to every order in `boltzmann`, which is exp(-u/kT) at RADII, and in
    `density`. `eta` is a rough packing fraction, which only paces the search.
    """
    forward, backward = _transforms()
    ideal = np.eye(TERMS)[0]
    to_direct = jnp.matmul(forward, (boltzmann - 1)[:, None] * basis(RADII))

    def indirect(cavity: Array, to_direct: Array, density: Scalar) -> Array:
        direct = to_direct @ cavity
        # A negative structure factor belongs to one of the equation's unphysical solutions.
        return density * direct**2 / (1 - density * direct) * _nan_unless(density * direct < 1)

    def residual(cavity: Array, to_direct: Array, density: Scalar) -> Array:
        return ideal + backward @ indirect(cavity, to_direct, density) - cavity

    def search(to_direct: Array, density: Scalar, eta: Scalar) -> Array:
        """Newton's method, one step at each of a row of rising densities and then to the end."""
        tolerance = jnp.finfo(to_direct.dtype).eps ** 0.5

        def step(state: tuple) -> tuple:
            count, cavity, _ = state
            ramp = _RAMP_STEP * (count + 1)
            share = jnp.minimum(ramp / (1 + ramp) / jnp.abs(eta), 1)
            at_share = functools.partial(residual, to_direct=to_direct, density=share * density)
            change = inverse(jax.jacfwd(at_share)(cavity)) @ at_share(cavity)
            error = jnp.linalg.norm(change) / jnp.linalg.norm(cavity) + (1 - share)
            return count + 1, cavity - change, error

        _, cavity, error = jax.lax.while_loop(
            lambda state: (state[2] > tolerance) & (state[0] < _MOST_STEPS),
            step,
            (0, jnp.asarray(ideal, to_direct.dtype), jnp.ones((), to_direct.dtype)),
        )
        return cavity * _nan_unless(error <= tolerance)

    found = search(*jax.lax.stop_gradient((to_direct, density, eta)))
    cavity = implicit_root(lambda cavity: residual(cavity, to_direct, density), found)
    return Structure(cavity, indirect(cavity, to_direct, density))


def _nan_unless(good: Array) -> Array:
    """A factor, so that the derivatives of a failure are NaN as well."""
    return jnp.where(good, 1.0, jnp.nan)
