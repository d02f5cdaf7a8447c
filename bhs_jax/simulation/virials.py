"""Sampled virial coefficients."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from bhs_jax._base import Numbers, checks
from bhs_jax._base.progress import Progress, Report, part, reporter
from bhs_jax.simulation.kinds import Component, Kind, as_components, as_kinds
from bhs_jax.simulation.rigid_virials import rigid_virials
from bhs_jax.thermo.conditions import explain_invalid

FEWEST_SAMPLES, MOST_SAMPLES = 1000, 10**12
_ROUNDING = 1e-15


class _AtMost(int):
    """An order that gives way to a lower one, where no more can be sampled."""


HIGHEST = _AtMost(5)


def sample_virials(
    molecule: Component | Sequence[Component],
    order: int = HIGHEST,
    *,
    x: Numbers | None = None,
    samples: int = 1_000_000,
    seed: int = 0,
    progress: Progress = True,
) -> tuple[np.ndarray, np.ndarray]:
    """The virial coefficients B2 to B_order, and their standard errors.

    Args:
        molecule: as for `simulate`. Two, without `x`, give their cross coefficients: B_12 and,
            at order 3, also B_112 and B_122.
        order: 2 to 5 for one rigid molecule of spheres, and otherwise 2 or 3. By default the
            highest.
        x: mole fractions, for the coefficients of a mixture.
        samples: configurations, 1000 to 1e12; in a mixture, for each cross coefficient. Errors
            fall as one over the root.
        seed: the same seed gives the same result.
        progress: as for `simulate`.

    Returns:
        Two arrays, of length order - 1 but for cross coefficients. B_n is in L^(3(n-1)): divide
        it by the (n-1)th power of `shape(molecule).volume` to reduce it. The B2 of a sphere is
        exact, and its error is only that of rounding.
    """
    kinds, unit = as_kinds(as_components(molecule))
    order = checked_order(kinds, order)
    samples = checks.whole_number("samples", samples, FEWEST_SAMPLES, MOST_SAMPLES)
    seed, report = checks.whole_number("seed", seed), reporter(progress, "Sampling")
    weights, orders = cluster_weights(len(kinds), order, x), np.arange(2, order + 1)
    if len(kinds) == 1 and kinds[0].is_rigid_cluster:
        values, errors = rigid_virials(kinds[0], order, samples, seed, report)
    else:
        values, errors = _coefficients(kinds, list(weights), samples, seed, report)
        sizes = np.array(list(map(len, weights)))
        if x is None:
            orders = sizes
        else:
            shares = (orders[:, None] == sizes[None]) * np.array([list(weights.values())])
            values, errors = shares @ values, np.sqrt(shares**2 @ errors**2)
    scale = unit ** (3.0 * (orders - 1))
    return scale * values, scale * np.maximum(errors, _ROUNDING * np.abs(values))


def checked_order(kinds: Sequence[Kind], order: int) -> int:
    highest = HIGHEST if len(kinds) == 1 and kinds[0].is_rigid_cluster else 3
    order = checks.whole_number("order", highest if order is HIGHEST else order, 2, HIGHEST)
    if order > highest:
        raise ValueError(
            f"order = {order} is out of range: for freely jointed molecules, spherocylinders and "
            "unlike molecules it must be 2 or 3"
        )
    return order


def cluster_weights(count: int, order: int, x: Numbers | None) -> dict[tuple[int, ...], float]:
    """The sets of components to sample, each with its share in a coefficient of the mixture."""
    clusters = [
        cluster
        for n in range(2, order + 1)
        for cluster in itertools.combinations_with_replacement(range(count), n)
    ]
    if x is None:
        if count > 2:
            raise ValueError(f"x is missing: give the mole fractions of the {count} components")
        return {cluster: 1.0 for cluster in clusters if len(set(cluster)) == count}
    fractions = np.asarray(checks.finite("x", x))
    if fractions.shape != (count,):
        raise ValueError(f"x has shape {fractions.shape}; it must hold {count} mole fractions")
    explain_invalid(1.0, fractions)
    shares = (
        len(set(itertools.permutations(cluster))) * math.prod(fractions[list(cluster)])
        for cluster in clusters
    )
    return {cluster: share for cluster, share in zip(clusters, shares, strict=True) if share}


def _coefficients(
    kinds: Sequence[Kind], clusters: list[tuple[int, ...]], samples: int, seed: int, report: Report
) -> np.ndarray:
    from bhs_jax.simulation.events.clusters import coefficient  # which loads numba

    found = [
        coefficient(
            [kinds[k] for k in cluster],
            samples,
            np.random.default_rng([seed, len(cluster), *cluster]),
            part(report, place, len(clusters)),
        )
        for place, cluster in enumerate(clusters)
    ]
    return np.transpose(found)
