"""Linear propagation of errors, which knows the directions that the data leave open."""

import dataclasses
from typing import Any, NamedTuple, Self

import numpy as np

from bhs_jax._base import checks


class Band(NamedTuple):
    """A prediction with its standard error and confidence limits, all of one shape.

    They are infinite where the prediction depends on what the data do not determine.
    """

    value: Any
    stderr: Any
    lower: Any
    upper: Any


@dataclasses.dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance is `factor @ factor.T`, and is infinite along the columns of `open`."""

    factor: np.ndarray
    open: np.ndarray
    degrees_of_freedom: int | None  # of the estimated variance; None if the errors were given

    @classmethod
    def of(cls, jacobian: np.ndarray, idle: np.ndarray, size: np.ndarray, eps: float) -> Self:
        """From scaled derivatives, points by parameters, for residuals of unit variance.

        The Jacobian itself is decomposed, since its square would lose half the digits.
        """
        norms = np.where(idle, 1 / size, np.linalg.norm(jacobian, axis=0))
        triangle = np.linalg.qr(np.where(idle, 0, jacobian / norms), mode="r")
        _, values, directions = np.linalg.svd(triangle)
        values = np.pad(values, (0, len(size) - len(values)))  # of fewer points than parameters
        known = values > eps**0.5 * values[0]
        unknown = directions[~known].T
        unknown = np.where(np.abs(unknown) > eps**0.35, unknown, 0) / norms[:, None]
        unknown /= np.abs(unknown / size[:, None]).max(axis=0, initial=0)
        return cls(directions[known].T / values[known] / norms[:, None], unknown, None)

    @classmethod
    def unknown(cls, size: np.ndarray) -> Self:
        return cls(np.zeros((len(size), 0)), np.diag(size), None)

    @property
    def undetermined(self) -> np.ndarray:
        return np.any(self.open != 0, axis=1)

    @property
    def errors(self) -> np.ndarray:
        return np.where(self.undetermined, np.inf, np.linalg.norm(self.factor, axis=1))

    @property
    def covariance(self) -> np.ndarray:
        sign = _cosines(self.open)
        return np.where(np.abs(sign) > 1e-6, np.copysign(np.inf, sign), self.factor @ self.factor.T)

    @property
    def correlation(self) -> np.ndarray:
        determined = np.where(self.undetermined[:, None], 0, self.factor)
        correlation = np.clip(_cosines(determined) + _cosines(self.open), -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation

    def band(self, value: np.ndarray, gradient: np.ndarray, level: float) -> Band:
        """For values whose derivatives by the parameters lie along the last axis of `gradient`."""
        stderr = np.linalg.norm(gradient @ self.factor, axis=-1)
        rounding = 1e-5 * np.abs(gradient) @ np.abs(self.open) + 1e-9 * np.abs(value)[..., None]
        stderr = np.where(np.any(np.abs(gradient @ self.open) > rounding, axis=-1), np.inf, stderr)
        width = self._quantile(level) * stderr
        return Band(value[()], stderr[()], value - width, value + width)

    def _quantile(self, level: float) -> float:
        from scipy import special

        tail = (1 + confidence(level)) / 2
        if self.degrees_of_freedom is None:
            return float(special.ndtri(tail))
        return float(special.stdtrit(self.degrees_of_freedom, tail))


def confidence(level: float) -> float:
    value = checks.as_floats("level", level)
    if value.shape or not 0 < value < 1:
        raise ValueError(f"level = {level} is out of range: it must be in (0, 1), such as 0.95")
    return float(value)


def _cosines(rows: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    unit = rows / np.where(lengths > 0, lengths, 1)
    return unit @ unit.T
