"""One state of a fluid, or an array of them, and its properties."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from bhs_jax._base import Numbers, checks, messages
from bhs_jax._compile.batching import Kernel, map_states
from bhs_jax._compile.devices import array_module
from bhs_jax.models.base import UNACCOUNTED, Model, info_of
from bhs_jax.thermo import activity, conditions, parts, properties, totals, transport
from bhs_jax.thermo.density import PHASES
from bhs_jax.thermo.equilibria import stability
from bhs_jax.thermo.inputs import Inputs, checked_inputs
from bhs_jax.thermo.prepared import PreparedModel, prepare

PerState = Float[Array, "*batch"]
PerComponent = Float[Array, "*batch components"]
_GIVEN = object()  # stands for the value by which the state was given
_NO_LOGARITHM = "the pressure is negative, or "
_NO_LIQUID = "a pure component has no liquid at this pressure (try henry_constant), or "
_VARIABLES = ("eta", "density", "pressure", "partial_densities")


@jax.tree_util.register_pytree_node_class
class State:
    """A model at given conditions. Give one of eta, density, pressure and partial_densities.

    Any argument may be an array: batch axes lead and broadcast, and the component axis is
    last. Residual properties are per molecule, and relative to the ideal gas at the same
    temperature and density. Total ones need the model's `IdealGas`, which gives their zero.

    Args:
        model: the theory.
        eta: packing fraction, in [0, 1).
        density: molecules per L³.
        pressure: energy per L³; P/kT at the default temperature.
        partial_densities: the density of each component, in place of density and x.
        x: mole fractions; a pure fluid needs none.
        temperature: kT, in the model's unit of energy. A real fluid warns if it is left out.
        phase: with pressure, the root to take: "liquid", "vapor", or "stable" for the one of
            lower Gibbs energy. An isotherm without a loop has one root, whatever the phase.
        strict: raise ValueError for a state that is not allowed or has no root. If false, and
            always under `jit`, that state alone is NaN and `converged` is false there.
    """

    __slots__ = ("_given", "_inputs", "_model", "_ready", "_strict", "_x_rank")

    def __init__(
        self,
        model: Model,
        *,
        eta: Numbers | None = None,
        density: Numbers | None = None,
        pressure: Numbers | None = None,
        partial_densities: Numbers | None = None,
        x: Numbers | None = None,
        temperature: Numbers = conditions.NO_TEMPERATURE,
        phase: str = "stable",
        strict: bool = True,
    ) -> None:
        ready = prepare(model)
        variable, value = _the_one_given(eta, density, pressure, partial_densities)
        if phase != "stable" and messages.one_of("phase", phase, PHASES) and variable != "pressure":
            raise ValueError(f"phase={phase!r} chooses a root of pressure=, not of {variable}=")
        partial, temperature = None, conditions.temperature_for(ready, temperature)
        if variable == "partial_densities":
            variable, (partial, value, x) = "density", _total_and_fractions(ready, value, x, strict)
        self._inputs = checked_inputs(ready, variable, value, temperature, x, phase, strict)
        self._model, self._given, self._strict = model, variable, strict
        if partial is not None and checks.is_traced(partial):
            inputs, self._given = self._inputs, "partial_densities"
            self._inputs = Inputs(inputs.temperature, inputs.density, inputs.x, partial)
        self._x_rank: int | None = None  # known once the state has been taken apart as a pytree
        self._ready: PreparedModel | None = ready
        if ready.limits:
            self._inputs.warn_outside(ready.limits)
        if ready.rods and not checks.is_traced(value, temperature, x):
            with jax.core.eval_context():
                ready.rods.warn_if_near(value if variable == "eta" else self.eta, self._inputs.x)

    @property
    def model(self) -> Model:
        """The theory."""
        return self._model

    @property
    def density(self) -> PerState:
        """Molecules per L³."""
        return jnp.asarray(self._inputs.density)

    @property
    def eta(self) -> PerState:
        """The packing fraction."""
        if self._given == "eta":
            return self._evaluate(_given_value, _GIVEN)
        return self._evaluate(properties.packing_fraction)

    @property
    def x(self) -> PerComponent:
        """The mole fractions, with the batch axes they were given with."""
        return jnp.asarray(self._inputs.x)

    @property
    def temperature(self) -> PerState:
        """kT, with the batch axes it was given with."""
        return jnp.asarray(self._inputs.temperature)

    @property
    def converged(self) -> Bool[Array, "*batch"]:
        """For each state, whether it is allowed and its density was found."""
        return ~jnp.isnan(self._inputs.density)

    def compressibility_factor(self) -> PerState:
        """Z = P / ρkT, with ρ counting molecules."""
        return self._evaluate(properties.compressibility_factor)

    def pressure(self) -> PerState:
        """P, in energy per L³."""
        return self._evaluate(properties.pressure)

    def residual_helmholtz(self) -> PerState:
        """A/NkT."""
        return self._evaluate(properties.helmholtz)

    def residual_chemical_potential(self) -> PerComponent:
        """μ_i/kT."""
        mu = self._evaluate(properties.chemical_potential)
        if self._given != "partial_densities" or self._stacked():
            return mu
        # An empty box has no x to carry the derivatives by each partial density.
        kernel, partial = (
            properties.dilute_chemical_potential,
            jnp.asarray(self._inputs.value, mu.dtype),
        )
        dilute = map_states(kernel, self._prepared(), [self._inputs.temperature], partial)
        return jnp.where(jnp.asarray(self._inputs.density)[..., None] == 0, dilute, mu)

    def ln_fugacity_coefficient(self) -> PerComponent:
        """ln φ_i = μ_i/kT - ln Z. It needs a positive pressure."""
        if self._given == "pressure":
            return self._evaluate(properties.ln_phi_at_pressure, _GIVEN, fails=_NO_LOGARITHM)
        return self._evaluate(properties.ln_fugacity_coefficient, fails=_NO_LOGARITHM)

    def ln_activity_coefficient(self) -> PerComponent:
        """ln γ_i, against the pure liquid at this T and P; at x_i = 0, of infinite dilution.

        A component above its critical temperature has its one fluid as the reference.
        """
        if self._given == "pressure":
            return self._evaluate(activity.ln_activity_at_pressure, _GIVEN, fails=_NO_LIQUID)
        return self._evaluate(activity.ln_activity_coefficient, fails=_NO_LIQUID)

    def isothermal_compressibility(self) -> PerState:
        """(∂ ln ρ/∂P) at constant T and x. Like the ideal gas's, it is infinite at zero density."""
        return self._evaluate(properties.isothermal_compressibility)

    def partial_molar_volume(self) -> PerComponent:
        """∂V/∂N_i at constant T and P, in L³ a molecule. It is infinite at zero density."""
        return self._evaluate(properties.partial_molar_volume)

    def residual_energy(self) -> PerState:
        """U/NkT."""
        return self._evaluate(properties.energy)

    def residual_enthalpy(self) -> PerState:
        """H/NkT."""
        return self._evaluate(properties.enthalpy)

    def residual_entropy(self) -> PerState:
        """S/Nk."""
        return self._evaluate(properties.entropy)

    def residual_isochoric_heat_capacity(self) -> PerState:
        """C_V/Nk."""
        return self._evaluate(properties.isochoric_heat_capacity)

    def residual_isobaric_heat_capacity(self) -> PerState:
        """C_P/Nk."""
        return self._evaluate(properties.isobaric_heat_capacity)

    def is_stable(self) -> Bool[Array, "*batch"]:
        """Whether no other phase would form at this temperature and pressure.

        It is the tangent-plane test. A state that is not `converged` is not stable.
        """
        if self._given == "pressure":
            return self._evaluate(stability.is_stable_at_pressure, _GIVEN)
        return self._evaluate(stability.is_stable)

    def mass_density(self) -> PerState:
        """Daltons per Å³; divide by `units.kilogram_per_cubic_meter`."""
        return self._total(totals.mass_density, "molar_mass")

    def enthalpy(self) -> PerState:
        """H/NkT. Times the temperature, over `units.joule_per_mole`, it is in J/mol."""
        return self._total(totals.enthalpy, "heat_capacity")

    def entropy(self) -> PerState:
        """S/Nk, with the entropy of mixing. It is infinite at zero density."""
        return self._total(totals.entropy, "heat_capacity")

    def isochoric_heat_capacity(self) -> PerState:
        """C_V/Nk; divide by `units.joule_per_mole_kelvin`."""
        return self._total(totals.isochoric_heat_capacity, "heat_capacity")

    def isobaric_heat_capacity(self) -> PerState:
        """C_P/Nk; divide by `units.joule_per_mole_kelvin`."""
        return self._total(totals.isobaric_heat_capacity, "heat_capacity")

    def speed_of_sound(self) -> PerState:
        """In (K/dalton)^½; divide by `units.meter_per_second`."""
        unstable = "the fluid is unstable, or "
        return self._total(totals.speed_of_sound, "molar_mass", "heat_capacity", fails=unstable)

    def joule_thomson_coefficient(self) -> PerState:
        """∂T/∂P at constant H, in Å³. Times `units.bar` it is in K/bar."""
        return self._total(totals.joule_thomson_coefficient, "heat_capacity")

    def viscosity(self) -> PerState:
        """By the model's `Transport`; divide by `units.pascal_second`."""
        return self._scaled(transport.viscosity)

    def thermal_conductivity(self) -> PerState:
        """By the model's `Transport`; divide by `units.watt_per_meter_kelvin`."""
        return self._scaled(transport.thermal_conductivity, "the gas is far too cold, or ")

    def site_fractions(self) -> dict[str, Float[Array, "*batch groups"]]:
        """The free share of each group's "donors", "acceptors" and "ambivalent" sites."""
        return dict(self._evaluate(properties.site_fractions))

    def contact_value(self, diameter_i: Numbers, diameter_j: Numbers) -> PerState:
        """g at contact of spheres of these diameters (L), in the fluid of unbonded spheres."""
        return self._evaluate(properties.contact_value, *self._diameters(diameter_i, diameter_j))

    def contact_value_derivative(self, diameter_i: Numbers, diameter_j: Numbers) -> PerState:
        """ρ ∂g/∂ρ of `contact_value`, at constant x."""
        diameters = self._diameters(diameter_i, diameter_j)
        return self._evaluate(properties.contact_value_derivative, *diameters)

    def parts(self, name: str) -> dict[str, Array]:
        """A residual property term by term, as in `parts("residual_entropy")`. They sum to it.

        `name` is that of any method "residual_...", or "compressibility_factor" or "pressure",
        which begin with the part "ideal", or "ln_fugacity_coefficient", which ends with
        "minus_ln_Z". A term's C_P is the slope of its enthalpy along the whole model's isobar.
        """
        kernel = parts.KERNELS[messages.one_of("property with parts", name, parts.KERNELS)]
        shares = dict(self._evaluate(kernel, fails=_NO_LOGARITHM * name.startswith("ln_")))
        rest = shares.pop(UNACCOUNTED, None)
        if rest is None or checks.is_traced(rest):
            return shares
        size = sum(np.abs(part) for part in shares.values()) + 1e-3
        if np.any(np.abs(rest) > np.finfo(rest.dtype).eps ** 0.5 * size):
            messages.warn(
                "the model's helmholtz_parts do not sum to its residual_helmholtz, which is its "
                f"equation; the difference is the part {UNACCOUNTED!r}"
            )
            shares[UNACCOUNTED] = rest
        return shares

    def residual_helmholtz_parts(self) -> dict[str, PerState]:
        """The terms of A/NkT by name, such as "hard_sphere", "bonding" and "correction"."""
        return self.parts("residual_helmholtz")

    def compressibility_factor_parts(self) -> dict[str, PerState]:
        """The terms of Z: "ideal", which is 1, then one for each term of A/NkT."""
        return self.parts("compressibility_factor")

    def _total(self, kernel: Kernel, *needs: str, fails: str = "") -> PerState:
        totals.require(self._model, kernel.__name__, *needs)
        if "heat_capacity" in needs and not self._stacked():
            self._inputs.warn_outside(self._prepared().gas_limits)
        return self._evaluate(kernel, fails=fails)

    def _scaled(self, kernel: Kernel, fails: str = "") -> PerState:
        if self._stacked():
            return jax.vmap(lambda one: one._scaled(kernel))(self)
        ready = transport.with_coefficients(self._prepared(), self._model)
        transport.require(self._model, ready.n_components, kernel.__name__)
        return self._evaluate(kernel, fails=fails, ready=ready)

    def _diameters(self, first: Numbers, second: Numbers) -> list[Array]:
        named = {"diameter_i": first, "diameter_j": second}
        sizes = {name: checks.at_least(name, value, 0) for name, value in named.items()}
        if not self._stacked():
            conditions.check_shapes(
                self._prepared(), self._inputs.x, "x", state=self._inputs.density, **sizes
            )
        return [size.astype(self._inputs.x.dtype) for size in sizes.values()]

    def _stacked(self) -> bool:
        """Whether `vmap` has stacked every leaf, the model's too."""
        return self._x_rank is not None and self._inputs.x.ndim > self._x_rank

    def _prepared(self) -> PreparedModel:
        return self._ready or prepare(self._model)

    def _evaluate(
        self, kernel: Kernel, *more: Any, fails: str = "", ready: PreparedModel | None = None
    ) -> Any:
        """`fails` is why the property can be NaN even where the model is defined."""
        if self._stacked():
            return jax.vmap(lambda one: one._evaluate(kernel, *more))(self)
        ready = ready or self._prepared()
        arguments = more and [self._inputs.value if value is _GIVEN else value for value in more]
        result, suspect = self._inputs.evaluate(kernel, ready, *arguments)
        if suspect and self._strict and (fails or not ready.repulsive):
            for part in jax.tree.leaves(result):
                self._refuse_nan(part, fails)
        return result

    def _refuse_nan(self, result: Array, cause: str) -> None:
        if not conditions.must_explain(True, result):
            return
        values, density = np.asarray(result), np.asarray(self._inputs.density)
        if values.shape[: density.ndim] != density.shape:
            return
        # A state built under jit may be NaN already, and `converged` reports that.
        defined = ~np.isnan(values).reshape(*density.shape, -1).any(axis=-1) | np.isnan(density)
        if not defined.all():
            place = checks.first_failure("density", density, defined)
            raise ValueError(
                f"the property is not a number at {place}: {cause}the model is not defined there"
            )

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[str, bool, int]]:
        """For JAX, to which a State is a pytree."""
        inputs = self._inputs
        rank = inputs.x.ndim if self._x_rank is None else self._x_rank
        leaves = (self._model, inputs.temperature, inputs.density, inputs.x, inputs.value)
        return leaves, (self._given, self._strict, rank)

    @classmethod
    def tree_unflatten(cls, static: tuple[str, bool, int], leaves: tuple[Any, ...]) -> "State":
        """For JAX, to which a State is a pytree."""
        state = object.__new__(cls)
        state._model, state._inputs = leaves[0], Inputs(*leaves[1:])
        state._given, state._strict, state._x_rank = static
        state._ready = None
        return state

    def __reduce__(self) -> tuple[Any, ...]:
        leaves, static = self.tree_flatten()
        return self.tree_unflatten, (static, leaves)

    def _of(self) -> str:
        names = info_of(self._model).names if isinstance(self._model, Model) else None
        return f" of {', '.join(names)}" if names else ""

    def __repr__(self) -> str:
        at, kind = self._inputs, type(self._model).__name__ + self._of()
        with np.printoptions(threshold=6, edgeitems=2):
            return f"State({kind}, temperature={at.temperature}, density={at.density}, x={at.x})"


def _the_one_given(*values: Any) -> tuple[str, Any]:
    chosen: Any = None
    for place, value in enumerate(values):  # the quickest way, which shows in a single state
        if value is not None:
            chosen = (_VARIABLES[place], value) if chosen is None else ()
    if not chosen:
        got = " and ".join(n for n, v in zip(_VARIABLES, values, strict=True) if v is not None)
        raise ValueError(f"give exactly one of {', '.join(_VARIABLES)}; got {got or 'none'}")
    return chosen


def _total_and_fractions(
    model: PreparedModel, partial: Any, x: Any, strict: bool
) -> tuple[Any, ...]:
    if x is not None:
        raise ValueError("partial_densities fix the composition: leave x out")
    (partial,) = conditions.state_arrays(partial_densities=partial)
    conditions.check_shapes(model, partial, "partial_densities")
    if strict:
        checks.at_least("partial_densities", partial, 0)
    xp = array_module(partial)
    partial = xp.asarray(partial)
    total = partial.sum(axis=-1, keepdims=True)
    # An empty box has no composition, and no property that depends on one.
    x = xp.where(total == 0, 1 / model.n_components, partial / xp.where(total == 0, 1, total))
    return partial, total[..., 0], x


def _given_value(model: Model, temperature: Array, density: Array, value: Array, x: Array) -> Array:
    return conditions.nan_unless(~jnp.isnan(density), value)
