"""Fitting thousands of small, separate problems at once, each with a normal prior."""

from typing import NamedTuple

import numpy as np

from bhs_jax.fluids.training import robust

NO_ANSWER = 100.0  # a state that fails counts as so many tolerances off


class Rows(NamedTuple):
    """Measurements, linearized. The deviations and their slopes are in units of the tolerance."""

    group: np.ndarray
    weight: np.ndarray
    deviation: np.ndarray
    slopes: np.ndarray
    one_sided: np.ndarray  # only a positive deviation counts

    @classmethod
    def joined(cls, parts):
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def solved(self):
        return np.isfinite(self.deviation) & np.isfinite(self.slopes).all(axis=1)

    def counted(self):
        deviation = np.where(self.one_sided, np.maximum(self.deviation, 0), self.deviation)
        return np.where(self.solved(), deviation, NO_ANSWER)

    def normal_equations(self, count):
        """The gradient and the Hessian of each group's loss, by reweighted least squares."""
        deviation = self.counted()
        size = np.sqrt(deviation**2 + 0.04)
        weight = self.weight / (size * (1 + size / 3)) * (self.solved() & (deviation != 0))
        slopes = np.nan_to_num(self.slopes, posinf=0, neginf=0)
        gradient, hessian = (np.zeros((count, *slopes.shape[1:] * rank)) for rank in (1, 2))
        np.add.at(gradient, self.group, (weight * deviation)[:, None] * slopes)
        np.add.at(hessian, self.group, weight[:, None, None] * slopes[:, None] * slopes[..., None])
        return gradient, hessian


def refined(linearized, start, prior, precision, steps):
    """Levenberg and Marquardt's method. `linearized` gives the Rows of all groups' parameters."""

    def assess(parameters):
        rows, away = linearized(parameters), parameters - prior
        pull = np.einsum("gij,gj->gi", precision, away)
        loss = np.bincount(rows.group, rows.weight * np.asarray(robust(rows.counted())), len(prior))
        gradient, hessian = rows.normal_equations(len(prior))
        return (
            parameters,
            loss + (pull * away).sum(axis=1) / 2,
            gradient + pull,
            hessian + precision,
        )

    best, damping = assess(start), np.full(len(prior), 3.0)
    for _ in range(steps):
        parameters, loss, gradient, hessian = best
        damped = hessian + damping[:, None, None] * precision
        trial = assess(parameters - np.linalg.solve(damped, gradient[..., None])[..., 0])
        better = trial[1] < loss
        best = [np.where(better, new.T, old.T).T for new, old in zip(trial, best, strict=True)]
        damping = np.where(better, damping / 3, 1 + damping * 6)
    return best[0]
