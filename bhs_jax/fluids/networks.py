"""The networks that give parameters. With NumPy's arrays for weights, they compile nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from bhs_jax.fluids.components import OSCILLATORS, Component
from bhs_jax.fluids.structures import FARTHEST, FEATURES, Structure

# What each atom gives before any training: segments, ε/k (K), μ² (D²), ε/k (K) and κ of a bond.
_SEGMENTS, _EPSILON, _SQUARED_DIPOLE, _BOND_ENERGY, _BOND_VOLUME = 0.36, 260.0, 1.5, 2000.0, 0.02
_SEGMENTS_AT_THE_ENDS, _RIGID_HEAT_CAPACITY = 0.6, 3.0
_GAINS = np.array([0.5, 0.2, 0.3, 1.5, 0.4, 1.0, *[1.0] * (1 + len(OSCILLATORS))], np.float32)
_TINY = 1e-12


class Atoms(NamedTuple):
    """Molecules, packed into blocks of equal length. Each field starts with those two axes."""

    features: Any
    distances: Any  # to the others in the block; -1 to those of another molecule
    volumes: Any
    polar: Any
    donating: Any
    owners: Any  # the molecule's index, or -1 for an empty place


def packed(blocks: Sequence[Sequence[Structure]], length: int) -> Atoms:
    """The molecules are counted block by block."""
    shape, like = (len(blocks), length), blocks[0][0].features
    atoms = Atoms(
        np.zeros((*shape, like.shape[1]), like.dtype),
        np.full((*shape, length), -1, np.int8),
        volumes=np.zeros(shape, np.float32),
        polar=np.zeros(shape, np.float32),
        donating=np.zeros(shape, np.float32),
        owners=np.full(shape, -1, np.int32),
    )
    index = 0
    for row, block in enumerate(blocks):
        start = 0
        for own in block:
            at = slice(start, start := start + len(own.volumes))
            atoms.features[row, at], atoms.distances[row, at, at] = own.features, own.distances
            atoms.volumes[row, at], atoms.polar[row, at] = own.volumes, own.polar
            atoms.donating[row, at], atoms.owners[row, at] = own.donating, index
            index += 1
    return atoms


def pattern_of(structure: Structure) -> Component:
    """Its sites, and 1 for each other number that it has."""
    bonds, polar = float(structure.donors > 0), float(structure.polar.any())
    counts = float(structure.donors), float(structure.acceptors)
    return Component(1.0, 1.0, 1.0, polar, bonds, bonds, 0.0, *counts)


class MoleculeNetwork(eqx.Module):
    """Message passing. In each round an atom hears those 1, 2 and 3 bonds away, and the whole.

    The atoms then add to m, to m σ³, to m ε, to μ² and to the heat capacity.
    """

    embedding: Any
    hearing: Any  # by round: a factor for each distance and channel
    mixing: list[Any]
    biases: Any
    updates: list[Any]
    readout: Any

    @classmethod
    def untrained(cls, seed: int, width: int, rounds: int) -> "MoleculeNetwork":
        random = np.random.default_rng(seed)

        def normal(spread: float, *shape: int) -> np.ndarray:
            return random.normal(0, spread, shape).astype(np.float32)

        return cls(
            normal(0.3, FEATURES, width),
            normal(0.3, rounds, FARTHEST, width),
            [normal((2 * width) ** -0.5, 2 * width, width) for _ in range(rounds)],
            normal(0.1, rounds, width),
            [normal(0.5 * width**-0.5, width, width) for _ in range(rounds)],
            normal(1e-3, width, len(_GAINS)),
        )

    def __call__(self, atoms: Atoms, count: int, xp: Any = np) -> tuple[Any, Any]:
        """For each of `count` molecules, `logarithms_of` its component, and its heat capacity."""
        kind = self.embedding.dtype
        together = (atoms.distances >= 0).astype(kind)
        heard = [(atoms.distances == bonds).astype(kind) for bonds in range(1, FARTHEST)]
        heard.append(together / (xp.sum(together, axis=-1, keepdims=True) + 1))
        state = atoms.features.astype(kind) @ self.embedding
        for k, (mixing, update) in enumerate(zip(self.mixing, self.updates, strict=True)):
            message = sum((near @ state) * self.hearing[k, d] for d, near in enumerate(heard))
            mixed = xp.concatenate([state, message], axis=-1) @ mixing + self.biases[k]
            state = state + _smooth_ramp(mixed, xp) @ update
        outputs = _bounded((state @ self.readout).reshape(-1, len(_GAINS)), xp) * _GAINS
        segments, volume, epsilon, dipole, energy, kappa, *modes = xp.exp(outputs).T
        segments, donating = _SEGMENTS * segments, atoms.donating.ravel()
        shares = [
            *(segments, volume * atoms.volumes.ravel(), segments * epsilon),
            *(dipole * atoms.polar.ravel(), donating, energy * donating, kappa * donating, *modes),
        ]
        owned = (atoms.owners.ravel() == xp.arange(count)[:, None]).astype(kind)
        m, volume, epsilon, dipole, donors, energy, kappa, *modes = (
            owned @ xp.stack(shares, axis=-1) + _TINY
        ).T
        segments = m + _SEGMENTS_AT_THE_ENDS
        numbers = [
            *(segments, xp.cbrt(volume / segments), _EPSILON * epsilon / m),
            xp.sqrt(_SQUARED_DIPOLE * dipole),
            *(_BOND_ENERGY * energy / donors, _BOND_VOLUME * kappa / donors),
        ]
        heat_capacity = [_RIGID_HEAT_CAPACITY + modes[0] / 2, *modes[1:]]
        return xp.log(xp.stack(numbers, axis=-1)), xp.stack(heat_capacity, axis=-1)


def _smooth_ramp(values: Any, xp: Any) -> Any:
    return values * (1 + xp.tanh(values / 2)) / 2


def _bounded(values: Any, xp: Any, limit: float = 6.0) -> Any:
    return limit * xp.tanh(values / limit)


AFFINITIES = 8  # numbers that a measured fluid has of its own, beside its structure
_DESCRIPTORS = 2 * FEATURES + 10 + AFFINITIES
_PAIR_GAINS = np.array([0.05, 0.15, 0.3], np.float32)


def descriptors(own: Component, counts: Any, affinities: Any, xp: Any = np) -> Any:
    """What the pair network sees of a molecule. `counts` are its features, summed over atoms."""
    volume = own.segments * own.sigma**3
    numbers = [
        *(xp.log(own.segments / 3), 5 * xp.log(own.sigma / 3.5), 4 * xp.log(own.epsilon / 250)),
        *(own.dipole / 2, 10 * own.dipole**2 / volume, own.quadrupole / 4),
        *(own.bond_energy / 2000, xp.sqrt(10 * own.bond_volume)),
        *(100 * own.donors / volume, 100 * own.acceptors / volume),
    ]
    shares = xp.tanh(50 * counts / volume[..., None])
    return xp.concatenate([shares, (counts > 0) / 4, xp.stack(numbers, axis=-1), affinities], -1)


class PairNetwork(eqx.Module):
    """The `changes` of `pair_of`, as f(i, j) - f(i, i)/2 - f(j, j)/2.

    So the order of the two does not matter, and a fluid mixes ideally with itself. Each weight has
    a first axis for the members of an ensemble, and so has the result.
    """

    encoder: list[Any]
    head: list[Any]

    @classmethod
    def untrained(cls, seed: int, members: int, width: int) -> "PairNetwork":
        random = np.random.default_rng(seed)

        def layer(inputs: int, outputs: int, gain: float = 1.0) -> np.ndarray:
            weights = random.normal(0, gain * inputs**-0.5, (members, inputs + 1, outputs))
            return weights.astype(np.float32)

        return cls(
            [layer(_DESCRIPTORS, 2 * width, 2.0), layer(2 * width, width, 2.0)],
            [layer(2 * width, 2 * width), layer(2 * width, len(_PAIR_GAINS), 0.1)],
        )

    def __call__(self, molecules: Any, first: Any, second: Any, xp: Any = np) -> Any:
        """`molecules` has the `descriptors` of each, and the other two are indices into it."""
        codes = xp.tanh(_layers(self.encoder, molecules.astype(self.head[0].dtype), xp))

        def f(one: Any, other: Any) -> Any:
            return _layers(self.head, xp.concatenate([(one + other) / 2, 2 * one * other], -1), xp)

        alone = f(codes, codes)
        mixed = f(codes[:, first], codes[:, second])
        return _PAIR_GAINS * (mixed - (alone[:, first] + alone[:, second]) / 2)


def _layers(weights: list[Any], values: Any, xp: Any) -> Any:
    """Two of them. The last row of each is its bias."""
    hidden = _smooth_ramp(values @ weights[0][:, :-1] + weights[0][:, -1:], xp)
    return hidden @ weights[1][:, :-1] + weights[1][:, -1:]
