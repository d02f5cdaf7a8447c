"""The contract that every theory fulfils: a model, and the terms that can be added to one."""

import abc
import dataclasses
import re
from collections.abc import Sequence
from typing import Any, ClassVar, Self, final

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers
from bhs_jax._base.modules import (
    Printed,
    age,
    drop_shortcuts,
    labels,
    replaced,
    set_labels,
    unchecked,
    within,
    yielding_property,
)
from bhs_jax._compile.walker import STATES_AT_ONCE
from bhs_jax.models.held import with_precomputed
from bhs_jax.models.ideal_gas import IdealGas
from bhs_jax.models.info import REAL, ModelInfo, checked_info
from bhs_jax.models.transport import Transport
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.molecule import Molecule

Fractions = Float[Array, "components"]
PerComponent = Float[Array, "components"]
Parts = dict[str, Scalar]
CARRIED = ("_ideal_gas", "_transport")  # fields of a model that are no part of its equation
UNACCOUNTED = "unaccounted"  # what is missing from parts that were meant to be complete


def mean(x: Fractions, values: PerComponent) -> Scalar:
    """The mole-fraction average of one value a component."""
    return jnp.dot(x, jnp.broadcast_to(jnp.asarray(values), x.shape), precision="highest")


class Model(Printed):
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
    _is_tpt1: ClassVar[bool] = False  # it is Wertheim's theory of its `_chain_lengths`
    _ideal_gas: IdealGas | None = eqx.field(default=None, kw_only=True, repr=False)
    _transport: Transport | None = eqx.field(default=None, kw_only=True, repr=False)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        equation = "molecular_volumes", "residual_helmholtz", "helmholtz_parts", "contact_value"
        drop_shortcuts(cls, Model, equation, "purely_repulsive", "precomputed", "_largest_volumes")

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
        return with_precomputed(self, self._held())

    def with_terms(self, *terms: "Term") -> "WithTerms":
        """This model plus these terms, with its contact value, sites, ideal gas and `info`."""
        return WithTerms(self, terms)

    @property
    def ideal_gas(self) -> IdealGas | None:
        """The molar masses and heat capacities that the model carries, if any."""
        return self._ideal_gas

    def with_ideal_gas(self, ideal_gas: IdealGas) -> Self:
        """The same model, with total properties. What `ideal_gas` lacks stays as it was."""
        if not isinstance(ideal_gas, IdealGas):
            raise ValueError(f"ideal_gas must be an IdealGas, not {ideal_gas!r}")
        check_count("the ideal gas", ideal_gas.n_components, self)
        if old := self._ideal_gas:
            mass = (old if ideal_gas.molar_mass is None else ideal_gas).molar_mass
            ideal_gas = replaced(
                old if ideal_gas.heat_capacity is None else ideal_gas, molar_mass=mass
            )
        return replaced(self, _ideal_gas=ideal_gas)

    @yielding_property
    def transport(self) -> Transport | None:
        """The coefficients of viscosity and thermal conductivity that it carries, if any."""
        return self._transport

    def with_transport(self, transport: Transport) -> Self:
        """The same model, with these in place of any others. It needs molar masses too."""
        if not isinstance(transport, Transport):
            raise ValueError(f"transport must be a Transport, not {transport!r}")
        check_count("the Transport", len(transport.viscosity), self)
        return replaced(self, _transport=transport)

    @yielding_property
    def info(self) -> ModelInfo:
        """Its units, its components' names, and the range and source of its parameters."""
        return info_of(self)

    def with_info(
        self,
        *,
        units: str | None = None,
        names: str | Sequence[str] | None = None,
        temperature_range: Numbers | None = None,
        source: str | None = None,
    ) -> Self:
        """The same model, with these fields of its `ModelInfo` declared. The rest stay."""
        given = {"names": names, "temperature_range": temperature_range, "source": source}
        new = checked_info(self.n_components, units=units, **given)
        info = dataclasses.replace(info_of(self), **new._declared())
        return set_labels(replaced(self), info=info)

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | labels(self).get("info", ModelInfo())._declared()

    def _held(self) -> list["Model"]:
        return within(self, Model)  # type: ignore[type-abstract]

    def _all_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        """`helmholtz_parts`, and what they lack of `residual_helmholtz`, which is the equation."""
        kind, parts = type(self), dict(self.helmholtz_parts(temperature, density, x))
        is_sum = kind.residual_helmholtz is SummedModel.residual_helmholtz
        if is_sum or kind.helmholtz_parts is Model.helmholtz_parts:
            return parts
        rest = self.residual_helmholtz(temperature, density, x) - sum(parts.values())
        added_later = age(kind, "residual_helmholtz") < age(kind, "helmholtz_parts")
        name = _part_name(self) if added_later else UNACCOUNTED
        return parts | {name: parts.get(name, 0) + rest}

    def _largest_volumes(self, temperature: Scalar) -> PerComponent:
        """At least `molecular_volumes`. A bound that is quicker to compute shortens the checks."""
        return self.molecular_volumes(temperature)

    def _segment_sizes(self, temperature: Scalar) -> tuple[PerComponent, PerComponent] | None:
        """σ and the hard diameter of each component's segments, if sites are to sit on those."""
        return None

    def _chain_lengths(self, temperature: Scalar) -> PerComponent | None:
        """The number of equal, tangent spheres that a molecule is, or is most like, if any."""
        return None

    def _lennard_jones(self) -> tuple[PerComponent, PerComponent] | None:
        """σ and ε of each component's segments, if it has them: for walls and dilute gases."""
        return None

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts | None:
        return None


class Term(Printed):
    """One term of a residual Helmholtz energy, for `Model.with_terms`.

    Subclass it, declare the parameters as annotated fields, as in a `Model`, and write `helmholtz`.
    Its part is named after the class, as "square_well" for `SquareWell`, or by an attribute `name`.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        drop_shortcuts(cls, Term, ("helmholtz",), "precomputed")

    @abc.abstractmethod
    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar | Parts:
        """What the term adds to A/NkT of one state: a number, or a dict of named ones.

        `reference` is the model without the added terms.
        """

    def precomputed(self, reference: Model) -> "Term":
        """An equal term with the work that no state affects done. It is asked for once."""
        return self

    @classmethod
    def _of(cls, model: Model, **others: Any) -> Self:
        """The term of a model that has its parameters, under the same names."""
        own = {field.name: vars(model).get(field.name) for field in dataclasses.fields(cls)}
        return unchecked(cls, **own | others)

    def _check(self, model: Model) -> None:
        """Raise a ValueError unless the term can be added to this model."""

    def _site_fractions(self, reference: Model, *state: Array) -> Parts | None:
        return None


class SummedModel(Model):
    """A model written as named terms."""

    @abc.abstractmethod
    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts: ...

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        first, *others = self.helmholtz_parts(temperature, density, x).values()
        return sum(others, first)


class ReducibleModel(SummedModel):
    """A model that stands for another, which has the equation."""

    @abc.abstractmethod
    def _reduced(self) -> Model: ...

    def _take_carried(self, model: Model) -> Model:
        """A copy of `model` without its ideal gas and transport, which the outermost carries."""
        for name in CARRIED:
            if getattr(as_model(model), name):
                setattr(self, name, vars(model := replaced(model)).pop(name))
        return model

    def _reference(self) -> Model:
        """The model that has the molecules' sizes and their contact value."""
        return self._reduced()

    def precomputed(self) -> Model:
        return self._reduced().precomputed()

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self._reference().molecular_volumes(temperature)

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        return self._reduced().helmholtz_parts(temperature, density, x)

    def contact_value(
        self, temperature: Scalar, density: Scalar, x: Fractions, first: Scalar, second: Scalar
    ) -> Scalar:
        return self._reference().contact_value(temperature, density, x, first, second)

    def _segment_sizes(self, temperature: Scalar) -> tuple[PerComponent, PerComponent] | None:
        return self._reference()._segment_sizes(temperature)

    def _chain_lengths(self, temperature: Scalar) -> PerComponent | None:
        return self._reference()._chain_lengths(temperature)

    def _lennard_jones(self) -> tuple[PerComponent, PerComponent] | None:
        return self._reference()._lennard_jones()

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts | None:
        return self._reduced()._site_fractions(temperature, density, x)


class WithTerms(ReducibleModel):
    """A reference and the terms that are added to it, as `Model.with_terms` returns them.

    Attributes:
        reference: the model that the first term was added to.
        terms: in the order given, which changes nothing but the order of the parts.
    """

    reference: Model
    terms: tuple[Term, ...]

    def __init__(self, reference: Model, terms: Sequence[Term]) -> None:
        model = self._take_carried(reference)
        if type(model) is WithTerms:
            set_labels(self, info=info_of(model))
        else:
            model = summed(model)
        for term in terms:
            if not isinstance(term, Term):
                raise ValueError(
                    f"a term must be an instance of a subclass of bhs_jax.Term, such as "
                    f"MeanField(1.0), not {_described(term)}"
                )
            term._check(model)
            model = summed(model.reference, *model.terms, term)
        self.reference, self.terms = model.reference, model.terms

    @property
    def n_components(self) -> int:
        return self.reference.n_components

    def helmholtz_parts(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts:
        parts = self.reference._all_parts(temperature, density, x)
        for term in self.terms:
            added = term.helmholtz(self.reference, temperature, density, x)
            for name, value in (added if isinstance(added, dict) else {"": added}).items():
                name, value = _unused(name or _part_name(term), parts), _one_number(term, value)
                parts[name] = parts[name] + value if name in parts else value
        return parts

    def precomputed(self) -> Model:
        terms = tuple(term.precomputed(self.reference) for term in self.terms)
        return Model.precomputed(replaced(self, terms=terms))

    def _reduced(self) -> Model:
        return self.reference

    def _largest_volumes(self, temperature: Scalar) -> PerComponent:
        return self.reference._largest_volumes(temperature)

    def _site_fractions(self, temperature: Scalar, density: Scalar, x: Fractions) -> Parts | None:
        own = (term._site_fractions(self.reference, temperature, density, x) for term in self.terms)
        return next(filter(None, own), None) or super()._site_fractions(temperature, density, x)


class Front(ReducibleModel):
    """Any `model` and one term, whose parameters are the front's own fields."""

    model: Model

    def _extend(self, model: Model, term: Term) -> None:
        self.model = self._take_carried(model)
        term._check(model)

    @abc.abstractmethod
    def _term(self) -> Term: ...

    def _reduced(self) -> Model:
        return summed(self.model, self._term())


def summed(reference: Model, *terms: Term) -> WithTerms:
    """`with_terms` without its checks."""
    return unchecked(WithTerms, reference=reference, terms=terms)


def info_of(model: Model) -> ModelInfo:
    """What it declares, or else what its reference or its molecules do."""
    if declared := labels(model).get("info"):
        return declared
    held = list(map(info_of, model._held()))
    if isinstance(model, WithTerms | Front):
        return held[0]
    # A user's model may hold one of another substance, as corresponding states do.
    names = [molecule._name for molecule in within(model, Molecule | Conformers)]  # type: ignore[arg-type]
    units = next((info.units for info in held if info.units), REAL if any(names) else None)
    named = not held and any(names) and all(names) and len(names) == model.n_components
    return ModelInfo(units, tuple(names) if named else None)


def block_size(model: Model) -> int:
    """The least `states_at_once` of a model and of those that it holds."""
    return min([model.states_at_once, *map(block_size, model._held())])


def as_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be an instance of a subclass of bhs_jax.Model, such as BHS(molecule), "
            f"not {_described(model)}"
        )
    return model


def check_count(what: str, count: int, model: Model) -> None:
    if count != model.n_components:
        raise ValueError(
            f"{what} is for {count} component{'s' * (count > 1)}, but the model has "
            f"{model.n_components}"
        )


def _described(item: Any) -> str:
    return item.__name__ if isinstance(item, type) else f"a {type(item).__name__}"


def _part_name(owner: Model | Term) -> str:
    if isinstance(owner, Term) and isinstance(name := getattr(owner, "name", None), str):
        return name
    words = r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
    return re.sub(words, "_", type(owner).__name__.strip("_")).lower()


def _unused(name: str, parts: Parts) -> str:
    if name == "correction":  # all are one part
        return name
    choices = (f"{name}_{number}" if number > 1 else name for number in range(1, len(parts) + 3))
    return next(choice for choice in choices if choice not in (*parts, "ideal"))


def _one_number(term: Term, value: Any) -> Scalar:
    if value is None or jnp.size(value) != 1:
        raise ValueError(
            f"{type(term).__name__}.helmholtz must return one number for one state, not "
            + ("None" if value is None else f"an array of shape {jnp.shape(value)}")
        )
    return jnp.asarray(value, jnp.result_type(value, 0.0)).reshape(())
