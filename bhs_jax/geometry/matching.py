"""Tangent molecules of a given nonsphericity."""

import functools
import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bhs_jax._compile.eager import looped
from bhs_jax._numerics.roots import Function, bisect, implicit_root, select
from bhs_jax.geometry.arcs import tolerance
from bhs_jax.geometry.tangent import bonded_mean_radius, nonsphericity
from bhs_jax.molecules.graph import Bonds

_GRID = 128


class Layout(NamedTuple):
    """A tangent molecule but for its sizes. Sphere 0 is the core, of kind 0 and diameter 1."""

    kinds: tuple[int, ...]
    bonds: Bonds

    def alpha(self, ratios: Array) -> Array:
        diameters = sizes(ratios)[np.array(self.kinds)]
        return nonsphericity(bonded_mean_radius(diameters, self.bonds), diameters)


def sizes(*ratios: Array) -> Float[Array, "kinds"]:
    return jnp.hstack([1.0, *ratios])


def layout(*, arms: int = 0, tail: int = 0) -> Layout:
    """A core that bears `arms` spheres of one kind and a chain of `tail` spheres of the next."""
    kinds = (0,) + (1,) * arms + (2 if arms else 1,) * tail
    chain = [0, *range(arms + 1, arms + tail + 1)]
    bonds = [(0, arm) for arm in range(1, arms + 1)] + list(itertools.pairwise(chain))
    return Layout(kinds, tuple(bonds))


def smallest_ratio(alpha_of: Function, alpha: Array, *, keep_clear: bool = True) -> Array:
    """The first ratio in [0, 2] at which `alpha_of` rises to `alpha`, or NaN if it never does.

    A sphere and a tangent pair of equal spheres are double roots, where the ratio has an infinite
    derivative although the equation of state has a finite one. `keep_clear` stays 5e-7 away from
    them: the chain rule then gives that limit, and the equation of state moves by 1e-12.
    """

    def highest(k: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        ratio = (2 / _GRID * k).astype(alpha.dtype)
        value = jax.lax.stop_gradient(alpha_of(ratio))
        return select(value > best[1], (ratio, value), best)

    goal = jax.lax.stop_gradient(alpha)
    top, most = jax.lax.fori_loop(0, _GRID + 1, highest, (0 * goal, 0 * goal))
    root = bisect(lambda t: jax.lax.stop_gradient(alpha_of(t)) - goal, jnp.zeros_like(top), top)
    margin = 30 * float(jnp.finfo(alpha.dtype).eps) ** 0.5 if keep_clear else 0
    root = implicit_root(lambda t: alpha_of(t) - alpha, jnp.clip(root, margin, top - margin))
    return jnp.where(goal <= most * (1 + tolerance(alpha)), root, jnp.nan)


@functools.partial(looped, static=(0,))
def matching_sizes(family: Layout, alpha: Array, proportions: Array) -> Float[Array, "kinds"]:
    """The core, and the other kinds in these proportions, sized to give `alpha`."""
    ratio = smallest_ratio(lambda ratio: family.alpha(ratio * proportions), alpha)
    return sizes(ratio * proportions)
