"""Virial coefficients of a rigid molecule, by importance sampling of Mayer's integrals.

    B_n = (1 - n)/n! ∫ Σ_G Π_(ij in G) f_ij

The sum is over the biconnected graphs G on n molecules, and f is -1 where two overlap. For hard
bodies it is a whole number that depends only on which pairs overlap (Ree and Hoover's idea).

Each sample is a chain of five molecules, each placed so that it overlaps the one before: two
spheres are picked in proportion to their excluded volume, and one is put anywhere inside it. A
pose with m overlapping pairs of spheres is thereby drawn with the density m/W, where W is the sum
of those volumes. Up to n = 5 every biconnected graph contains such a chain, so all are reached.
Samples are independent, and no reference system is needed.
"""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from bhs_jax._base.progress import Report
from bhs_jax.molecules.graph import unreached_spheres
from bhs_jax.simulation.kinds import Kind
from bhs_jax.simulation.sweeps.rotations import dot, random_orientations, rotate

_BATCH = 4096
_SPHERE_PAIRS_PER_BATCH = 2**22


def rigid_virials(
    kind: Kind, order: int, samples: int, seed: int, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """B2 to B_order and their errors, in the unit of `kind`."""
    key = np.random.default_rng(seed).integers(2**32, size=2, dtype="u4")
    sites, radii = kind.centers.T, kind.radii
    size = min(_BATCH, _SPHERE_PAIRS_PER_BATCH // len(radii) ** 2)
    sums = np.zeros((2, order - 1))
    with jax.enable_x64(True):
        for batch, done in enumerate(range(0, samples, size)):
            number = np.array(divmod(batch, 2**32), np.uint32)
            weights = np.asarray(_weights(sites, radii, key, number, order, size))[
                :, : samples - done
            ]
            sums += weights.sum(axis=1), (weights**2).sum(axis=1)
            report(min((done + size) / samples, 1.0))
    mean, square = sums / samples
    error = np.sqrt(np.maximum(square - mean**2, 0) / (samples - 1))
    orders = np.arange(2, order + 1)
    excluded = 4 * np.pi / 3 * np.sum((radii[:, None] + radii[None]) ** 3)
    scale = excluded ** (orders - 1) * (1 - orders) / [math.factorial(n) for n in orders]
    return scale * mean, np.abs(scale) * error


@functools.partial(jax.jit, static_argnames=("order", "size"))
def _weights(sites: Array, radii: Array, key: Array, number: Array, order: int, size: int) -> Array:
    """For each order and sample, the integrand over the density with which it was drawn."""
    key = jax.random.wrap_key_data(key, impl="threefry2x32")
    key = jax.random.fold_in(jax.random.fold_in(key, number[0]), number[1])
    spheres = _overlapping_chain(sites, radii, jax.random.uniform(key, (order - 1, 7, size)))
    pairs = _pairs(order)

    def count_overlaps(pair: Array) -> Array:
        between = spheres[pair[0]][..., None] - spheres[pair[1]][..., None, :]
        overlaps = dot(between, between) < (radii[None, :, None] + radii[None, None]) ** 2
        return overlaps.sum(axis=2, dtype=jnp.int32).sum(axis=1)

    counts = dict(zip(pairs, jax.lax.map(count_overlaps, np.array(pairs)), strict=True))
    for i in range(order - 1):  # these overlap by construction, whatever the rounding
        counts[i, i + 1] = jnp.maximum(counts[i, i + 1], 1)
    weights = []
    for n in range(2, order + 1):  # every stretch of n molecules is a sample of B_n
        stretches = range(order - n + 1)
        shared = [[counts[i + k, j + k] for k in stretches] for i, j in _pairs(n)]
        weights.append(_cluster_weight(jnp.array(shared, dtype=float), n).mean(axis=0))
    return jnp.stack(weights)


def _overlapping_chain(sites: Array, radii: Array, uniform: Array) -> Array:
    """The centers of all spheres: (molecule, 3, sample, sphere)."""
    contact = (radii[:, None] + radii[None]).ravel()
    summed = jnp.cumsum(contact**3)

    def attach(last: Array, drawn: Array) -> tuple[Array, Array]:
        pair = jnp.searchsorted(summed[:-1], drawn[0] * summed[-1], side="right")
        own, other = jnp.divmod(pair, len(radii))
        height, angle = 2 * drawn[1] - 1, 2 * jnp.pi * drawn[2]
        ring = jnp.sqrt(1 - height**2)
        direction = jnp.stack([ring * jnp.cos(angle), ring * jnp.sin(angle), height])
        target = last[:, jnp.arange(len(pair)), other]
        target += direction * (contact[pair] * jnp.cbrt(drawn[3]))[None]
        from_own = sites[:, None] - sites[:, own, None]
        placed = target[..., None] + rotate(random_orientations(drawn[4:])[..., None], from_own)
        return placed, placed

    first = jnp.broadcast_to(sites[:, None], (3, uniform.shape[-1], len(radii)))
    return jnp.concatenate([first[None], jax.lax.scan(attach, first, uniform)[1]])


def _cluster_weight(counts: Array, n: int) -> Array:
    """The graph sum, over the mean density of all the chains that could have drawn the cluster."""
    pairs = _pairs(n)
    graph = sum((count > 0) * 2**place for place, count in enumerate(counts))
    chains = [
        [pairs.index((min(link), max(link))) for link in itertools.pairwise(chain)]
        for chain in itertools.permutations(range(n))
        if chain[0] < chain[-1]
    ]
    density = sum(math.prod(counts[link] for link in chain) for chain in chains) / len(chains)
    return jnp.asarray(graph_sums(n))[graph] / density


@functools.cache
def graph_sums(n: int) -> np.ndarray:
    """Σ (-1)^edges over the biconnected subgraphs of each graph. Bit k stands for pair k."""
    pairs = _pairs(n)
    graphs = np.arange(2 ** len(pairs))
    sums = np.zeros(len(graphs))
    for graph in graphs:
        edges = [pair for place, pair in enumerate(pairs) if graph >> place & 1]
        if edges and all(_connected_without(molecule, edges, n) for molecule in range(n)):
            sums[graphs & graph == graph] += (-1) ** len(edges)
    return sums


def _connected_without(lost: int, edges: list[tuple[int, int]], n: int) -> bool:
    kept = [(i - (i > lost), j - (j > lost)) for i, j in edges if lost not in (i, j)]
    return not unreached_spheres(kept, n - 1)


def _pairs(n: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(n), 2))
