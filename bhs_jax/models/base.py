"""The contract that every theory fulfils."""

import abc
import copy
from typing import Any, ClassVar, Self, TypeVar, final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._compile.walker import STATES_AT_ONCE
from bhs_jax.models.ideal_gas import IdealGas

Fractions = Float[Array, "components"]
PerComponent = Float[Array, "components"]
Parts = dict[str, Scalar]
Module = TypeVar("Module", bound=eqx.Module)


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
    _ideal_gas: IdealGas | None = eqx.field(default=None, kw_only=True, repr=False)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A parent's shortcuts were made for the parent's equation, and would bypass a new one.
        equation = ("molecular_volumes", "residual_helmholtz", "helmholtz_parts", "contact_value")
        if not cls.__module__.startswith("bhs_jax.") and vars(cls).keys() & equation:
            for shortcut in {"purely_repulsive", "precomputed", "_largest_volumes"} - vars(
                cls
            ).keys():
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
                f"shape (n,), not shape {shape}" + "; a stack is for jax.vmap" * (len(shape) == 2)
            )
        return shape[0]

    def precomputed(self) -> "Model":
        """An equal model with the work that no state affects done. It is asked for once."""
        return self

    @property
    def ideal_gas(self) -> IdealGas | None:
        """The molar masses and heat capacities that the model carries, if any."""
        return self._ideal_gas

    def with_ideal_gas(self, ideal_gas: IdealGas) -> Self:
        """The same model, with total properties. What `ideal_gas` lacks stays as it was."""
        if not isinstance(ideal_gas, IdealGas):
            raise ValueError(f"ideal_gas must be an IdealGas, not {ideal_gas!r}")
        if ideal_gas.n_components != self.n_components:
            raise ValueError(
                f"the ideal gas is for {ideal_gas.n_components} component"
                f"{'s' * (ideal_gas.n_components > 1)}, but the model has {self.n_components}"
            )
        if old := self._ideal_gas:
            mass = (old if ideal_gas.molar_mass is None else ideal_gas).molar_mass
            ideal_gas = replaced(
                old if ideal_gas.heat_capacity is None else ideal_gas, molar_mass=mass
            )
        return replaced(self, _ideal_gas=ideal_gas)

    def __repr__(self) -> str:
        with np.printoptions(threshold=12, edgeitems=2):  # its numbers, and not only their shapes
            return eqx.tree_pformat(self, short_arrays=False)

    def _largest_volumes(self, temperature: Scalar) -> PerComponent:
        """At least `molecular_volumes`. A bound that is quicker to compute shortens the checks."""
        return self.molecular_volumes(temperature)

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Any:
        raise ValueError("this model has no Association, and so no sites")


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


class ExtendedModel(SummedModel):
    """Any `model` with one more term."""

    model: Model

    def _extend(self, model: Model) -> None:
        self.model = as_model(model)
        if model._ideal_gas:  # the outermost model carries it
            self.model = replaced(model)
            self._ideal_gas = vars(self.model).pop("_ideal_gas")

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.model.molecular_volumes(temperature)

    def contact_value(
        self, temperature: Scalar, density: Scalar, x: Fractions, first: Scalar, second: Scalar
    ) -> Scalar:
        return self.model.contact_value(temperature, density, x, first, second)

    def precomputed(self) -> Model:
        return replaced(self, model=self.model.precomputed())

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Any:
        return self.model._site_fractions(temperature, density, x)


def replaced(module: Module, **fields: Any) -> Module:
    """A copy with new values of some fields, which are not checked."""
    new = copy.copy(module)
    vars(new).update(fields)
    return new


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
