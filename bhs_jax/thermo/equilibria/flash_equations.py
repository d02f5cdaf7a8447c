"""A flash as the root of equations, which give its derivatives."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._compile.batching import Kernel
from bhs_jax._numerics.linear import inverse, with_jacobian
from bhs_jax._numerics.roots import deferred_root
from bhs_jax.models.base import Fractions, Model
from bhs_jax.thermo import conditions, properties
from bhs_jax.thermo.equilibria import specifications
from bhs_jax.thermo.equilibria.phases import Feed, Solved
from bhs_jax.thermo.equilibria.specifications import Contents, Specification
from bhs_jax.thermo.equilibria.splitting import MOST_PHASES, equilibrium
from bhs_jax.thermo.equilibria.status import Status

ISOTHERMAL = Specification("temperature", "pressure")
_POLISHING_STEPS = 2


class _Outcome(NamedTuple):
    status: Array
    n_phases: Array
    all_liquid: Array


class _Unknowns(NamedTuple):
    ln_temperature: Scalar
    ln_pressure: Scalar
    amounts: Array
    ln_densities: Array
    ln_k: Array  # of each phase but the first: ln(x / x of the first)

    def flat(self) -> Array:
        return jnp.concatenate([jnp.ravel(field) for field in self])

    @classmethod
    def of(cls, flat: Array, components: int) -> "_Unknowns":
        room = (len(flat) - 2 + components) // (components + 2)
        amounts, ln_densities, ln_k = jnp.split(flat[2:], [room, 2 * room])
        return cls(flat[0], flat[1], amounts, ln_densities, ln_k.reshape(room - 1, components))

    def contents(self, z: Fractions) -> Contents:
        ln_k = jnp.concatenate([jnp.zeros_like(z)[None], self.ln_k])
        k = jnp.exp(ln_k - jax.lax.stop_gradient(jnp.max(ln_k, axis=0, keepdims=True)))
        compositions = k * (z / jnp.sum(self.amounts[:, None] * k, axis=0))[None]
        t, p = jnp.exp(self.ln_temperature), jnp.exp(self.ln_pressure)
        return Contents(t, p, self.amounts, jnp.exp(self.ln_densities), compositions)


class Flashed(NamedTuple):
    """What `flash_kernel` gives. The fields are those of `Split`."""

    status: Array
    n_phases: Array
    two_liquids: Array
    vapor_fraction: Scalar
    contents: Contents  # with room for MOST_PHASES
    liquid: Solved
    vapor: Solved


@functools.cache
def flash_kernel(specification: Specification = ISOTHERMAL, liquids: bool = False) -> Kernel:
    """Of the two given values and z. An enthalpy is H/Nk. With `liquids`, no vapor is sought."""
    search = functools.partial(_search, specification, liquids)
    solve = deferred_root(search, functools.partial(_residual, specification), with_outcome=True)

    def flash(model: Model, fixed: Scalar, value: Scalar, z: Fractions) -> Flashed:
        valid = conditions.is_valid(fixed, z) & jnp.isfinite(value)
        if specification.other in ("pressure", "density"):
            valid &= value > 0
        if specification.other == "vapor_fraction":
            valid &= (value >= 0) & (value <= 1)
        value, z = conditions.nan_unless(valid, value), z / jnp.sum(z)
        flat, outcome = solve(model, fixed, value, z)
        contents = _Unknowns.of(flat, len(z)).contents(z)
        exact = {specification.fixed: fixed, specification.other: value}
        solved = outcome.status == Status.CONVERGED
        contents = contents._replace(
            pressure=exact.get("pressure", contents.pressure),
            temperature=exact.get("temperature", contents.temperature),
        )
        return _flashed(contents, outcome, solved)

    return flash


def _flashed(contents: Contents, outcome: _Outcome, solved: Array) -> Flashed:
    status, count, all_liquid = outcome
    t, p, amounts, densities, compositions = contents
    vapor_fraction = jnp.where(count == 1, ~all_liquid, amounts[count - 1])
    places = jnp.arange(MOST_PHASES)
    present, sources = (places < count) | ~solved, jnp.minimum(places, count - 1)
    return Flashed(
        status=status,
        n_phases=jnp.where(
            solved, count, (MOST_PHASES + 1) * (status == Status.FOUR_PHASES)
        ).astype(jnp.int32),
        two_liquids=solved & all_liquid & (count > 1),
        vapor_fraction=conditions.nan_unless(solved, vapor_fraction),
        contents=Contents(
            t,
            p,
            jnp.where(present, amounts[sources], 0),
            jnp.where(present, densities[sources], 0),
            jnp.where(present[:, None], compositions[sources], 0),
        ),
        liquid=Solved(densities[0], compositions[0]),
        vapor=Solved(densities[count - 1], compositions[count - 1]),
    )


def _search(
    specification: Specification,
    liquids: bool,
    model: Model,
    fixed: Scalar,
    value: Scalar,
    z: Fractions,
) -> tuple[Array, _Outcome]:
    if specification == ISOTHERMAL:
        feed = Feed(model, fixed, value, z)
        status, partition, all_liquid = equilibrium(feed, liquids)
    else:
        feed, (status, partition, all_liquid) = specifications.search(
            specification, model, fixed, value, z
        )
    count, phases, amounts, _ = partition
    present = jnp.arange(len(amounts)) < count
    flat = _Unknowns(
        jnp.log(feed.temperature),
        jnp.log(feed.pressure),
        amounts,
        jnp.log(jnp.where(present, phases.density, phases.density[0])),
        jnp.where(present[1:, None], phases.ln_k[1:] - phases.ln_k[:1], 0),
    ).flat()
    outcome = _Outcome(status, count, all_liquid)

    def polished(_: int, flat: Array) -> Array:
        residual, jacobian = with_jacobian(
            lambda point: _residual(specification, point, outcome, model, fixed, value, z), flat
        )
        return flat - jnp.sum(inverse(jacobian) * residual[None], axis=1)

    if specification.other == "vapor_fraction":  # the stability test blurs a boundary a little
        flat = jax.lax.fori_loop(0, _POLISHING_STEPS, polished, flat)
    lost = (status == Status.CONVERGED) & ~jnp.all(jnp.isfinite(flat))
    outcome = outcome._replace(status=jnp.where(lost, jnp.int32(Status.NOT_CONVERGED), status))
    return conditions.nan_unless(outcome.status == Status.CONVERGED, flat).astype(z.dtype), outcome


def _residual(
    specification: Specification,
    flat: Array,
    outcome: _Outcome,
    model: Model,
    fixed: Scalar,
    value: Scalar,
    z: Fractions,
) -> Array:
    """An absent phase is held to be a copy of the first, of amount 0."""
    unknowns = _Unknowns.of(flat, len(z))
    t, p, amounts, densities, compositions = contents = unknowns.contents(z)
    sums, present = jnp.sum(compositions, axis=1), jnp.arange(len(amounts)) < outcome.n_phases
    each = jax.vmap(functools.partial(properties.potentials, model, t))
    potentials, pressures = each(densities, compositions / sums[:, None])

    def excess(quantity: str, wanted: Scalar) -> Scalar:
        if quantity in ISOTHERMAL:
            return jnp.log(getattr(contents, quantity) / wanted)
        total = specifications.total_of(quantity, model, contents, outcome.n_phases)
        return specifications.excess_of(quantity, total, wanted)

    copies = unknowns.ln_densities - unknowns.ln_densities[0]
    return _Unknowns(
        excess(specification.fixed, fixed),
        excess(specification.other, value),
        jnp.hstack([jnp.sum(amounts) - 1, jnp.where(present, sums - sums[0], amounts)[1:]]),
        jnp.where(present, (pressures - p) / (t * densities), copies),
        unknowns.ln_k + jnp.where(present[1:, None], potentials[1:] - potentials[:1], 0),
    ).flat()
