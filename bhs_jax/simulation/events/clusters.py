"""Second and third virial coefficients of any molecules, alike or not.

With f = -1 where two molecules overlap, and v_j the volume that one conformation excludes to a
molecule of kind j,

    B_ij = ½ <v_j>_i
    B_ijk = -⅓ ∫ <f_ij f_ik f_jk> - ⅓ [cov_i(v_j, v_k) + cov_j(v_i, v_k) + cov_k(v_i, v_j)]

The covariances are over the conformations of one molecule in the ideal gas. They are what is left
of the graphs with two bonds, which cancel if the molecule in the middle is rigid.
"""

from collections.abc import Sequence

import numpy as np

from bhs_jax._base.progress import Report, part
from bhs_jax._numerics.blocking import standard_error
from bhs_jax.simulation.events.conformers import alone
from bhs_jax.simulation.events.isolated import sample_clusters
from bhs_jax.simulation.kinds import Kind

_BATCHES = 256
_SPHERE_PAIRS_PER_CALL = 10**8  # under a second


def coefficient(
    kinds: Sequence[Kind], samples: int, random: np.random.Generator, report: Report
) -> tuple[float, float]:
    """B_ij or B_ijk of these two or three kinds, and its standard error."""
    if len(kinds) == 2:
        series = _batch_means(kinds, samples, random, report)[:, 0] / 2
        return series.mean(), standard_error(series)
    # Each molecule that may have a covariance takes a turn in the middle, and counts for its like.
    middles = {id(kind): k for k, kind in enumerate(kinds) if kind.tree or k == 0}
    series = np.zeros(_BATCHES)
    for turn, k in enumerate(middles.values()):
        first, second, product, triangle = _batch_means(
            [kinds[k], *kinds[:k], *kinds[k + 1 :]],
            samples // len(middles),
            random,
            part(report, turn, len(middles)),
        ).T
        a, b = first.mean(), second.mean()
        covariance = product - a * second - b * first + a * b  # linear, so that blocking applies
        alike = sum(kind is kinds[k] for kind in kinds) * bool(kinds[k].tree)
        series += (triangle / len(middles) - alike * covariance) / 3
    return series.mean(), standard_error(series)


def _batch_means(
    kinds: Sequence[Kind], samples: int, random: np.random.Generator, report: Report
) -> np.ndarray:
    """The means of `sample_clusters` over successive batches."""
    system = alone(kinds, random)
    reaches = [system.sites["reach"][m["first"] : m["stop"]] for m in system.molecules]
    for molecule, reach in zip(system.molecules, reaches, strict=True):
        molecule["excluded"] = 4 * np.pi / 3 * np.sum((reaches[0][:, None] + reach[None]) ** 3)
    size, most = -(-samples // _BATCHES), _SPHERE_PAIRS_PER_CALL // (len(system.sites) ** 2 + 200)
    sums = np.zeros((_BATCHES, 4))
    for batch in range(_BATCHES):
        for done in range(0, size, most):
            count = system.run["count"] = min(most, size - done)
            sample_clusters(system, sums[batch])
            report((batch + (done + count) / size) / _BATCHES)
    return sums / size
