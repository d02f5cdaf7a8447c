"""A flash at which the temperature or the pressure is not given, but is to be found."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from bhs_jax._numerics.roots import select
from bhs_jax._numerics.searches import End, bracket_root, nearer, root_tolerance
from bhs_jax.models.base import Fractions, Model
from bhs_jax.models.ideal_gas import REFERENCE_TEMPERATURE
from bhs_jax.thermo import properties, totals
from bhs_jax.thermo.equilibria.critical import loop_closure
from bhs_jax.thermo.equilibria.gibbs import Partition
from bhs_jax.thermo.equilibria.phases import Feed, Phase, separations
from bhs_jax.thermo.equilibria.splitting import Equilibrium, by_packing, equilibrium, room_for
from bhs_jax.thermo.equilibria.status import Status, first_of

_TEMPERATURE_STRIDE, _PRESSURE_STRIDE = 0.25, 2.0  # in the logarithm
_FINER = 0.3  # for a vapor fraction, which is flat on both sides of the range that is sought
_USUAL_BOILING = 0.8  # of the temperature at which the feed's isotherms lose their loop
_THIN_GAS = 1e-3  # η


class Specification(NamedTuple):
    """What is given: the temperature or the pressure, and one more quantity."""

    fixed: str
    other: str


class Contents(NamedTuple):
    """Phases as the flash's equations have them, the most closely packed first."""

    temperature: Scalar
    pressure: Scalar
    amounts: Array
    densities: Array
    compositions: Array


class _Side(NamedTuple):
    equilibrium: Equilibrium
    total: Scalar


def total_of(quantity: str, model: Model, contents: Contents, count: Array) -> Scalar:
    """A quantity of the whole feed that is linear in the amounts; for a density, its inverse."""
    t, _, amounts, densities, compositions = contents
    if quantity == "vapor_fraction":
        return amounts[count - 1]
    if quantity == "density":
        return jnp.sum(amounts / densities)
    each = jax.vmap(lambda *phase: getattr(totals, quantity)(model, t, *phase))(
        densities, compositions
    )
    return jnp.sum(amounts * each) * (t if quantity == "enthalpy" else 1)


def excess_of(quantity: str, total: Scalar, value: Scalar) -> Scalar:
    """How far a `total_of` is above the value that is given, in numbers near 1."""
    if quantity == "density":
        return jnp.log(total * value)
    scale = {"enthalpy": REFERENCE_TEMPERATURE, "entropy": 1}.get(quantity)
    return (total - value) / (jnp.abs(value) + scale) if scale else total - value


def search(
    specification: Specification, model: Model, fixed: Scalar, value: Scalar, z: Fractions
) -> tuple[Feed, Equilibrium]:
    """Each total rises with T and falls with P. It jumps where one phase replaces another."""
    quantity, isobaric = specification.other, specification.fixed == "pressure"

    def feed_at(ln_free: Scalar) -> Feed:
        free = jnp.exp(ln_free)
        return Feed(model, free, fixed, z) if isobaric else Feed(model, fixed, free, z)

    def excess(ln_free: Scalar) -> tuple[Scalar, _Side]:
        feed = feed_at(ln_free)
        status, partition, all_liquid = state = equilibrium(feed)
        count, phases, amounts, _ = partition
        compositions = jnp.exp(jnp.log(z)[None] + phases.ln_k)
        contents = Contents(feed.temperature, feed.pressure, amounts, phases.density, compositions)
        total = total_of(quantity, model, contents, count)
        off = excess_of(quantity, total, value)
        if quantity == "vapor_fraction":  # so that 0 and 1 are met at the boundary alone
            total = jnp.where(all_liquid, 0, total)
            off = jnp.where(all_liquid, -1, jnp.where(count == 1, 1, off))
        # Three of four phases are near enough to show the way.
        usable = (status == Status.CONVERGED) | (status == Status.FOUR_PHASES)
        return jnp.where(usable, off if isobaric else -off, jnp.nan), _Side(state, total)

    start, stride = _first_guess(specification, model, fixed, value, z)
    low, high = bracket_root(excess, start, stride, _nothing(z))
    best = nearer(low, high)
    exact = jnp.abs(best.value) <= root_tolerance(z)
    mixed = _across_jump(low, high, 1 / value if quantity == "density" else value, z)
    if quantity == "vapor_fraction":  # a phase that only changes its name brings no vapor
        counts = [end.details.equilibrium.partition.n_phases for end in (low, high)]
        renamed = mixed.partition.n_phases == jnp.minimum(*counts)
        renamed &= low.details.equilibrium.all_liquid | high.details.equilibrium.all_liquid
        mixed = mixed._replace(
            status=first_of((renamed, Status.NO_SOLUTION), (~renamed, mixed.status))
        )
    return feed_at(best.point), select(exact, _widened(best.details.equilibrium, z), mixed)


def _first_guess(
    specification: Specification, model: Model, fixed: Scalar, value: Scalar, z: Fractions
) -> tuple[Scalar, float]:
    """ln T or ln P, and the longest step in it. The guess is NaN if a value is."""
    spoiled = 0 * fixed * value
    if specification.other == "density":
        return jnp.log(value * fixed), _PRESSURE_STRIDE
    if specification.fixed == "temperature":
        pressure = _THIN_GAS * fixed / properties.mean_volume(model, fixed, z)
        return jnp.log(pressure) + spoiled, _FINER * _PRESSURE_STRIDE
    if specification.other == "vapor_fraction":
        boiling = _USUAL_BOILING * loop_closure(model, z)[0]
        return jnp.log(boiling) + spoiled, _FINER * _TEMPERATURE_STRIDE
    return jnp.log(REFERENCE_TEMPERATURE) + spoiled, _TEMPERATURE_STRIDE


def _nothing(z: Fractions) -> _Side:
    zero, room = jnp.zeros_like(z[0]), room_for(len(z))
    phases = Phase(0 * z, zero, zero, 0 * z).repeated(room)
    partition = Partition(jnp.int32(1), phases, phases.eta, zero)
    return _Side(Equilibrium(jnp.int32(Status.NO_SOLUTION), partition, jnp.array(False)), zero)


def _widened(state: Equilibrium, z: Fractions) -> Equilibrium:
    """With room for one more phase, as the phase rule allows when T or P is free."""
    count, phases, amounts, _ = partition = state.partition
    places = jnp.arange(room_for(len(z) + 1))
    sources = jnp.minimum(places, count - 1)
    amounts = jnp.where(places < count, amounts[sources], 0)
    return state._replace(
        partition=partition._replace(phases=phases.pick(sources), amounts=amounts)
    )


def _across_jump(low: End[_Side], high: End[_Side], total: Scalar, z: Fractions) -> Equilibrium:
    """The phases of both sides together, in the amounts of the lever rule."""
    share = (total - low.details.total) / (high.details.total - low.details.total)
    share, eps = jnp.clip(share, 0, 1), jnp.finfo(z.dtype).eps
    first, second = _widened(low.details.equilibrium, z), high.details.equilibrium
    count, phases, amounts, mismatch = first.partition
    amounts, places = (1 - share) * amounts, jnp.arange(len(amounts))
    for k, amount in enumerate(second.partition.amounts):
        phase = second.partition.phases.pick(k)
        apart = jnp.where(places < count, separations(phase, phases, z), jnp.inf)
        new = (k < second.partition.n_phases) & (jnp.min(apart) > eps**0.4)
        place = jnp.where(new, jnp.minimum(count, len(places) - 1), jnp.argmin(apart))
        phases = select(new, phases.put(place, phase), phases)
        amounts, count = amounts.at[place].add(share * amount), count + new
    closed = (high.point - low.point < root_tolerance(z)) & (low.value < 0) & (high.value > 0)
    status = first_of(
        (~closed, Status.NO_SOLUTION),
        (count > len(places), Status.FOUR_PHASES),
        *((side.status != Status.CONVERGED, side.status) for side in (first, second)),
    )
    # A trace's share differs between the sides, but its ratio between the phases does not.
    phases = phases._replace(ln_k=-phases.potentials)
    partition = by_packing(Partition(jnp.minimum(count, len(places)), phases, amounts, mismatch))
    return Equilibrium(status, partition, first.all_liquid & second.all_liquid)
