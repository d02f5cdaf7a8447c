"""Training a network on measurements, through the equation of state."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Scalar

from bhs_jax.fluids.components import (
    Component,
    component_of,
    heat_capacity_terms,
    traced_pcsaft,
)
from bhs_jax.fluids.networks import Atoms, MoleculeNetwork, packed, pattern_of
from bhs_jax.fluids.structures import Structure
from bhs_jax.thermo.equilibria.saturation import saturation
from bhs_jax.thermo.state import State


class Target(NamedTuple):
    tolerance: float  # the deviation of the logarithm beyond which a point counts less and less
    rows: int  # in a batch


KEPT = "kept"  # its values are the logarithms of what a network gives, to be held in place
TARGETS = {
    KEPT: Target(0.01, 96),
    "vapor_pressure": Target(0.1, 384),
    "liquid_density": Target(0.006, 32),
    "density": Target(0.004, 192),
    "heat_of_vaporization": Target(0.04, 48),
    "dipole": Target(0.3, 16),
    "heat_capacity": Target(0.04, 96),
}
BLOCKS, BLOCK_LENGTH, MOST_MOLECULES = 24, 48, 128
_FIRMNESS = np.array([1, 2, 2, 0.1, 0.3, 0.1, *[0.1] * 6])  # by how much each of them matters
_LEAST_DIPOLE = 1.0  # debye, added before the logarithm, since smaller ones hardly matter
_USUAL_BOND, _BOND_SPREAD = np.log([2200.0, 0.02]), np.array([1.5, 4.0])


class Points(NamedTuple):
    """Measurements of one quantity, in the model's units. `density` is a liquid's at `pressure`."""

    molecule: Any  # an index
    temperature: Any
    pressure: Any
    value: Any
    weight: Any


def deviation(quantity: str, own: Component, point: Points, quadrupole: bool = False) -> Scalar:
    """ln(calculated / measured) of one point, or NaN."""
    if quantity == "dipole":
        return jnp.log((own.dipole + _LEAST_DIPOLE) / (point.value + _LEAST_DIPOLE))
    model = traced_pcsaft(jax.tree.map(jnp.atleast_1d, own), quadrupole=quadrupole)
    if quantity == "density":
        conditions = {"temperature": point.temperature, "pressure": point.pressure}
        return jnp.log(State(model, **conditions, phase="liquid").density / point.value)
    boiling = saturation(model, point.temperature)
    if quantity == "heat_of_vaporization":
        return jnp.log(boiling.heat_of_vaporization / point.value)
    value = boiling.pressure if quantity == "vapor_pressure" else boiling.liquid.density
    return jnp.log(value / point.value)


def robust(scaled: Array) -> Array:
    """A square, then an absolute value, and then a logarithm: the data hold wild points."""
    scaled = jnp.where(jnp.isfinite(scaled), scaled, 0)
    return 3 * jnp.log1p(jnp.sqrt(scaled**2 + 0.04) / 3)


class _Batch(NamedTuple):
    atoms: Atoms
    patterns: Component
    points: dict[str, Points]


def _loss(network: MoleculeNetwork, batch: _Batch) -> Scalar:
    logarithms, heat_capacity = network(batch.atoms, MOST_MOLECULES, jnp)
    components = component_of(logarithms.astype(float), batch.patterns, jnp)
    unusual = (logarithms[:, -2:] - _USUAL_BOND) / _BOND_SPREAD
    total = jnp.sum(batch.patterns.bond_energy[:, None] * unusual**2)
    for quantity, points in batch.points.items():
        if quantity == KEPT:
            moved = jnp.hstack([logarithms, jnp.log(heat_capacity)])[points.molecule] - points.value
            deviations = jnp.sqrt(jnp.sum((moved * _FIRMNESS) ** 2, axis=1) + 1e-12)
        elif quantity == "heat_capacity":
            terms = heat_capacity[points.molecule] * heat_capacity_terms(points.temperature)
            deviations = jnp.log(terms.sum(axis=1) / points.value)
        else:
            own = jax.tree.map(lambda numbers, at=points.molecule: numbers[at], components)
            deviations = jax.vmap(functools.partial(deviation, quantity))(own, points)
        total += jnp.sum(points.weight * robust(deviations / TARGETS[quantity].tolerance))
    return total / MOST_MOLECULES


def _batches(
    structures: Sequence[Structure], points: Mapping[str, Points], seed: int
) -> Iterator[_Batch]:
    """Molecules at random, those with more data more often, and a sample of their points."""
    random, count = np.random.default_rng(seed), len(structures)
    patterns = np.array([*map(pattern_of, structures)])
    length = max(BLOCK_LENGTH, *(len(own.volumes) for own in structures))
    chances = np.sqrt(sum(np.bincount(p.molecule, p.weight, count) for p in points.values()))
    rows_of = {
        quantity: np.split(np.argsort(p.molecule), np.cumsum(np.bincount(p.molecule, None, count)))
        for quantity, p in points.items()
    }
    while True:
        blocks: list[list[int]] = [[] for _ in range(BLOCKS)]
        room = np.full(BLOCKS, length)
        for index in random.choice(count, MOST_MOLECULES, p=chances / chances.sum()):
            if room[block := room.argmax()] >= (size := len(structures[index].volumes)):
                blocks[block].append(index)
                room[block] -= size
        chosen = np.array([index for block in blocks for index in block])
        sampled = {}
        for quantity, own in points.items():
            rows = [rows_of[quantity][index] for index in chosen]
            places = np.repeat(np.arange(len(chosen)), list(map(len, rows)))
            weights = own.weight[listed := np.concatenate(rows)] / chances[chosen[places]]
            wanted, total = TARGETS[quantity].rows, weights.sum()
            evenly = (np.arange(wanted) + random.random()) / wanted * total
            picks = np.searchsorted(np.cumsum(weights), evenly).clip(max=len(listed) - 1)
            taken = (np.append(listed, 0)[picks], np.append(places, 0)[picks])
            columns = (column[taken[0]] for column in own[1:-1])
            sampled[quantity] = Points(taken[1], *columns, np.full(wanted, total / wanted))  # type: ignore[call-arg]
        atoms = packed([[structures[index] for index in block] for block in blocks], length)
        padded = np.pad(patterns[chosen], ((0, MOST_MOLECULES - len(chosen)), (0, 0)))
        yield _Batch(atoms, Component(*padded.T), sampled)


def trained(
    network: MoleculeNetwork,
    structures: Sequence[Structure],
    points: Mapping[str, Points],
    optimizer: optax.GradientTransformation,
    steps: int,
    seed: int = 0,
) -> MoleculeNetwork:
    @eqx.filter_jit
    def step(network: Any, memory: Any, batch: _Batch) -> tuple[Any, Any]:
        with jax.numpy_rank_promotion("allow"):  # the network's code is NumPy's too
            gradient = jax.grad(_loss)(network, batch)
        finite = jax.tree.map(lambda slope: jnp.nan_to_num(slope, posinf=0, neginf=0), gradient)
        updates, memory = optimizer.update(finite, memory, network)
        return optax.apply_updates(network, updates), memory

    memory = optimizer.init(network)  # type: ignore[arg-type]
    for batch in itertools.islice(_batches(structures, points, seed), steps):
        network, memory = step(network, memory, batch)
    return jax.tree.map(np.asarray, network)
