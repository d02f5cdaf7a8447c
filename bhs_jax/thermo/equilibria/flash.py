"""What a mixture splits into."""

from typing import NoReturn

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from bhs_jax._base import Numbers, checks
from bhs_jax._compile.batching import map_states
from bhs_jax.models.base import Model
from bhs_jax.thermo import conditions, totals
from bhs_jax.thermo.equilibria import results
from bhs_jax.thermo.equilibria.flash_equations import Flashed, flash_kernel
from bhs_jax.thermo.equilibria.specifications import Specification
from bhs_jax.thermo.equilibria.status import Status
from bhs_jax.thermo.prepared import prepare
from bhs_jax.thermo.ranges import warn_outside
from bhs_jax.thermo.state import PerState, State

_PARTNERS = {
    "temperature": ("pressure", "density", "vapor_fraction"),
    "pressure": ("enthalpy", "entropy", "vapor_fraction"),
}


class Split(results.TwoPhases):
    """The phases of a feed, from `flash`. If there is only one, it is both `liquid` and `vapor`.

    Attributes:
        temperature: kT, in the model's unit of energy.
        pressure: in energy per L³.
        liquid: the most closely packed phase.
        vapor: the least closely packed phase.
        n_phases: 1, 2 or 3; 4 if there are more than three, and 0 if nothing was found. In those
            two cases the phases are NaN.
        vapor_fraction: the share of the molecules that is in `vapor`: 0 for a lone liquid, and 1
            for a lone vapor.
        two_liquids: whether `vapor` is a further liquid.
        fractions: the share of the molecules in each of three phases, the most closely packed
            first. It is 0 for an absent phase, as are the next two.
        compositions: their mole fractions.
        densities: their molecules per L³.
    """

    n_phases: Int[Array, "*batch"]
    vapor_fraction: PerState
    two_liquids: Bool[Array, "*batch"]
    fractions: Float[Array, "*batch 3"] = None  # type: ignore[assignment]
    compositions: Float[Array, "*batch 3 n"] = None  # type: ignore[assignment]
    densities: Float[Array, "*batch 3"] = None  # type: ignore[assignment]

    @property
    def middle(self) -> State:
        """The phase between `liquid` and `vapor`, which is NaN unless there are three."""
        three = self.n_phases == 3
        density = jnp.where(three, self.densities[..., 1], jnp.nan)
        x = jnp.where(three[..., None], self.compositions[..., 1, :], jnp.nan)
        return results.solved_state(
            self.liquid.model, self.temperature, density, self.pressure, x, False
        )


def flash(
    model: Model,
    temperature: Numbers | None = None,
    pressure: Numbers | None = None,
    z: Numbers | None = None,
    strict: bool = True,
    *,
    enthalpy: Numbers | None = None,
    entropy: Numbers | None = None,
    density: Numbers | None = None,
    vapor_fraction: Numbers | None = None,
) -> Split:
    """The stable phases of a feed, up to three. It needs no guess.

    Give the temperature with the pressure, the density or the vapor fraction; or the pressure with
    the enthalpy, the entropy or the vapor fraction. Batch axes of all arguments broadcast.

    Args:
        model: the theory.
        temperature: kT.
        pressure: in energy per L³.
        z: the feed's mole fractions, with the component axis last; a pure fluid needs none.
        strict: raise ValueError for a feed that has four phases or is not solved. If false, and
            always under `jit`, that state alone is NaN and `converged` is false there.
        enthalpy: H/Nk in K, which is `state.enthalpy()` times the state's temperature; multiply
            J/mol by `units.joule_per_mole`. The model needs an ideal gas.
        entropy: S/Nk, as from `state.entropy()`. The model needs an ideal gas.
        density: all the molecules over all the volume, per L³.
        vapor_fraction: the share of the molecules in a vapor. 0 is the stable bubble point, of two
            liquids too, and 1 is the dew point. Where two states have it, it gives one of them.
    """
    ready = prepare(model)
    offered = {"temperature": temperature, "pressure": pressure, "enthalpy": enthalpy}
    offered |= {"entropy": entropy, "density": density, "vapor_fraction": vapor_fraction}
    values = {name: value for name, value in offered.items() if value is not None}
    specification = _specification([*values])
    if specification.other in ("enthalpy", "entropy"):
        totals.require(model, f"a flash at a given {specification.other}", "heat_capacity")
    if specification.other == "vapor_fraction" and strict:
        results.require_attraction(model, "vapor fraction")
    *scalars, feeds = conditions.checked_arrays(ready, z, "z", **values)
    flashed: Flashed = map_states(flash_kernel(specification), ready, scalars, feeds)
    if conditions.must_explain(strict, flashed.vapor_fraction):
        _explain(dict(zip(specification, scalars, strict=True)), feeds, flashed)
    t, p, *each_phase = flashed.contents
    gas_limits = ready.gas_limits if specification.other in ("enthalpy", "entropy") else []
    warn_outside(ready.limits + gas_limits, scalars[0] if temperature is not None else t, feeds)
    liquid, vapor = (
        results.solved_state(model, t, rho, p, x, strict)
        for rho, x in (flashed.liquid, flashed.vapor)
    )
    fractions, densities, compositions = each_phase
    return Split(
        *(t, p, liquid, vapor),
        *(flashed.n_phases, flashed.vapor_fraction, flashed.two_liquids),
        *(fractions, compositions, densities),
    )


def _specification(names: list[str]) -> Specification:
    if len(names) == 2 and names[1] in _PARTNERS.get(names[0], ()):
        return Specification(*names)
    choices = (f"{fixed} with one of {', '.join(others)}" for fixed, others in _PARTNERS.items())
    raise ValueError(f"a flash needs {'; or '.join(choices)}. Got {' and '.join(names) or 'none'}")


def _explain(values: dict[str, Array], z: Array, flashed: Flashed) -> NoReturn:
    for name, value in values.items():
        (checks.finite if name in _PARTNERS["pressure"] else checks.positive)(name, value)
        if name == "vapor_fraction":
            checks.between(name, value, 0, 1)
    checks.mole_fractions("z", z)
    failure = conditions.Failure(flashed.vapor_fraction)
    (fixed, first), (other, second) = values.items()
    place = f"{failure.place(fixed, first)}, {other} {failure.number(second):.10g}"
    cause = Status(int(failure.number(flashed.status))).cause
    raise failure.error(f"no equilibrium at {place} and {failure.composition('z', z)}: {cause}")
