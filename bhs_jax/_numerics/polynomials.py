"""Polynomials, and the Gauss-Legendre rules."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np


@functools.cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def horner(coefficients: Sequence[Any], value: Any) -> Any:
    """Σ c_k value^k from k = 0, in scalar operations that fuse."""
    return functools.reduce(lambda total, c: total * value + c, reversed(coefficients))
