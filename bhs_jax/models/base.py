"""The contract that every theory fulfils."""

import abc
from typing import Any, ClassVar, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from bhs_jax._compile.structure import STATES_AT_ONCE

Fractions = Float[Array, "components"]
PerComponent = Float[Array, "components"]
Parts = dict[str, Scalar]


def mean(x: Fractions, values: PerComponent) -> Scalar:
    """The mole-fraction average of one value a component."""
    return jnp.dot(x, jnp.broadcast_to(jnp.asarray(values), x.shape), precision="highest")


class Model(eqx.Module):
    """A theory of a fluid: its residual Helmholtz energy, and the size of its molecules.

    Subclass it, declare the parameters as annotated fields, and write the two abstract
    methods with `jax.numpy`. Every property, solver and fit then works on it. Floats and
    arrays among the fields are differentiable, and new values of them do not recompile.

    Attributes:
        purely_repulsive: a class attribute, which promises that the model is defined and that its
            pressure rises at every eta below 1. The density solver then looks for no loop.
        states_at_once: a class attribute; lower it if one state needs large arrays. A model that
            holds others as fields takes the lowest of theirs.
    """

    purely_repulsive: ClassVar[bool] = False
    states_at_once: ClassVar[int] = STATES_AT_ONCE

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A parent's shortcuts were made for the parent's equation, and would bypass a new one.
        equation = ("molecular_volumes", "residual_helmholtz", "helmholtz_parts", "contact_value")
        if not cls.__module__.startswith("bhs_jax.") and vars(cls).keys() & equation:
            for shortcut in {"purely_repulsive", "precomputed"} - vars(cls).keys():
                setattr(cls, shortcut, getattr(Model, shortcut))

    @abc.abstractmethod
    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        """The volume (L³) of a molecule of each component. It defines eta, which stays below 1."""

    @abc.abstractmethod
    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        """A/NkT of one state, less that of the ideal gas at the same temperature and density."""

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        """Named terms that sum to `residual_helmholtz`. Override it to report a split."""
        return {"residual": self.residual_helmholtz(temperature, density, x)}

    def contact_value(
        self, temperature: Scalar, density: Scalar, x: Fractions, first: Scalar, second: Scalar
    ) -> Scalar:
        """g at contact of spheres of two diameters in the model's fluid of unbonded spheres."""
        raise ValueError(
            "this model has no reference fluid of hard spheres, so no contact value; "
            "a model of your own can define contact_value(temperature, density, x, first, second)"
        )

    @final
    def packing_fraction(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        """eta, the share of space that the molecules fill."""
        return density * mean(x, self.molecular_volumes(temperature))

    @property
    def n_components(self) -> int:
        """The number of components."""
        shape = jax.eval_shape(lambda: jnp.asarray(self.molecular_volumes(jnp.ones(())))).shape
        if len(shape) != 1 or not shape[0]:
            raise ValueError(
                f"{type(self).__name__}.molecular_volumes must return one volume a component, "
                f"shape (n,), not shape {shape}"
            )
        return shape[0]

    def precomputed(self) -> "Model":
        """An equal model with the work that no state affects done. It is asked for once."""
        return self


class SummedModel(Model):
    """A model written as named terms."""

    @abc.abstractmethod
    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts: ...

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        first, *others = self.helmholtz_parts(temperature, density, x).values()
        return sum(others, first)


class ReducibleModel(SummedModel):
    """A model whose parameters are first worked into those of another, which has the equation."""

    @abc.abstractmethod
    def _reduced(self) -> Model: ...

    def precomputed(self) -> Model:
        return self._reduced()

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self._reduced().molecular_volumes(temperature)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        return self._reduced().helmholtz_parts(temperature, density, x)


def block_size(model: Model) -> int:
    """The least `states_at_once` of a model and of those that it holds."""
    held = jax.tree.leaves(vars(model), is_leaf=lambda field: isinstance(field, Model))
    return min([model.states_at_once, *(block_size(m) for m in held if isinstance(m, Model))])


def as_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be an instance of a subclass of bhs_jax.Model, such as BHS(molecule), "
            f"not {model.__name__ if isinstance(model, type) else 'a ' + type(model).__name__}"
        )
    return model
