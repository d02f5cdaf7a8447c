"""The contract of a functional: some weighted densities, and an energy density of them."""

import abc
from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import Numbers, messages
from bhs_jax.models.base import Fractions, Model, PerComponent

POINT, SHELL, BALL, VECTOR = SHAPES = ("point", "shell", "ball", "vector")
ABSENT = 1e-30  # the mole fraction that stands for 0
Weighted = Mapping[str, PerComponent]


class Weight(NamedTuple):
    """A mean of each component's density around a point.

    Attributes:
        shape: "point", the density itself; "shell" or "ball", its mean over that; or "vector",
            the mean over the shell of the density times the inward normal.
        radius: in L, for all components or for each.
    """

    shape: str
    radius: Numbers = 0.0


class Functional(Model):
    """A theory of the inhomogeneous fluid, which is also the `Model` of its bulk.

    Subclass it, declare the parameters as annotated fields, and write `molecular_volumes` and the
    two methods below. A `Term` that has the same two, with `reference` as their first argument,
    takes that form in any model's functional.
    """

    @abc.abstractmethod
    def weighted_densities(self, temperature: Scalar) -> dict[str, Weight]:
        """By any names."""

    @abc.abstractmethod
    def energy_density(self, temperature: Scalar, n: Weighted) -> Scalar:
        """The residual F/kT per L³ at one point. `n` has an array of components for each name."""

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        volume = jnp.max(jnp.asarray(self.molecular_volumes(temperature)))
        density += jnp.where(density > 0, 0, jnp.finfo(x.dtype).eps ** 2 / volume)  # not 0/0
        n = in_bulk(self.weighted_densities(temperature), density * x)
        return self.energy_density(temperature, n) / density


def in_bulk(weights: Mapping[str, Weight], partial: PerComponent) -> dict[str, PerComponent]:
    """The weighted densities of a uniform fluid."""
    for name, weight in weights.items():
        if not isinstance(weight, Weight):
            raise ValueError(f"the weighted density {name!r} must be a Weight, not {weight!r}")
        messages.one_of("shape of a weight", weight.shape, SHAPES)
    return {name: partial * (weight.shape != VECTOR) for name, weight in weights.items()}
