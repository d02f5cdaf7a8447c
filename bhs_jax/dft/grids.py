"""Cells along z or r, and the weighted densities on them. Both ends are mirrors."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Scalar

from bhs_jax.dft.functional import BALL, POINT, SHELL, VECTOR, Weight

Profile = Float[Array, "components cells"]
Kernels = Inexact[Array, "weights components waves"]
_SMALL_PHASE = 0.05  # kR, below which a ball's transform is its series
_SHARES_WITHIN = {  # the integral of each weight over the planes up to t radii away
    SHELL: lambda t: t / 2,
    BALL: lambda t: t * (3 - t**2) / 4,
    VECTOR: lambda t: t**2 / 4,
}


class Kind(NamedTuple):
    """All that decides a grid's compiled code."""

    cells: int
    smooth: bool = False  # the density is a cosine series, and not constant in each cell
    spherical: bool = False


class Grid(NamedTuple):
    kind: Kind
    spacing: Scalar
    weights: list[Weight]
    kernels: Kernels

    @property
    def centers(self) -> Float[Array, "cells"]:
        return (jnp.arange(self.kind.cells, dtype=self.spacing.dtype) + 0.5) * self.spacing

    @property
    def volumes(self) -> Float[Array, "cells"]:
        areas = 4 * math.pi * self.centers**2 if self.kind.spherical else 1 + 0 * self.centers
        return areas * self.spacing

    def weighted(self, density: Profile) -> Float[Array, "weights components cells"]:
        """A sphere's are those of a plane for r times the density, which must vanish far out."""
        r = self.centers[None] if self.kind.spherical else 1
        means = iter((self._of_series if self.kind.smooth else self._of_steps)(density * r))

        def one(weight: Weight) -> Profile:
            mean = density if weight.shape == POINT else next(means) / r
            if weight.shape == VECTOR and self.kind.spherical:
                mean += jnp.reshape(jnp.asarray(weight.radius), (-1, 1)) / 3 * next(means) / r**2
            return mean

        return jnp.stack(list(map(one, self.weights)))

    def _of_steps(self, values: Profile) -> list[Profile]:
        mirrored = values[:, ::-1] * (-1 if self.kind.spherical else 1)
        waves = jnp.fft.rfft(jnp.concatenate([values, mirrored], axis=1))
        return list(jnp.fft.irfft(self.kernels * waves[None])[..., : self.kind.cells])

    def _of_series(self, values: Profile) -> list[Profile]:
        """So few cells are transformed sooner by a matrix than by an FFT."""
        count = self.kind.cells
        phases = math.pi / count * np.outer(np.arange(count), np.arange(count) + 0.5)
        cosines, sines = (wave(phases).astype(values.dtype) for wave in (np.cos, np.sin))
        waves = values @ (cosines.T * np.where(np.arange(count), 2, 1) / count).astype(values.dtype)
        shapes = (weight.shape for weight in self.weights if weight.shape != POINT)
        pairs = zip(self.kernels, shapes, strict=True)
        return [
            (kernel * waves) @ (sines if shape == VECTOR else cosines) for kernel, shape in pairs
        ]


def new_grid(kind: Kind, length: Scalar, weights: Iterable[Weight], count: int) -> Grid:
    spacing, weights, kernels = length / kind.cells, list(weights), []
    for shape, radius in weights:
        cells = jnp.broadcast_to(jnp.asarray(radius, length.dtype), count)[:, None] / spacing
        shapes = [shape] * (shape != POINT) + [BALL] * (shape == VECTOR and kind.spherical)
        transform = _of_waves if kind.smooth else _of_cells
        kernels += [transform(each, cells, kind.cells) for each in shapes]
    if not kernels:
        raise ValueError("a functional needs a weighted density that is not of the shape 'point'")
    return Grid(kind, spacing, weights, jnp.stack(kernels))


def _of_waves(shape: str, radii: Array, count: int) -> Array:
    """Exact for a smooth profile, which thus needs few cells."""
    phase = radii * (math.pi / count * jnp.arange(count, dtype=radii.dtype))[None]
    small = phase < _SMALL_PHASE
    safe, square = jnp.where(small, 1, phase), phase**2
    sine = jnp.sin(safe) / safe
    if shape == SHELL:
        return jnp.where(small, 1 - square / 6 * (1 - square / 20 * (1 - square / 42)), sine)
    series = 1 - square / 10 * (1 - square / 28 * (1 - square / 54))
    ball = jnp.where(small, series, 3 * (sine - jnp.cos(safe)) / safe**2)
    return ball * phase / 3 if shape == VECTOR else ball


def _of_cells(shape: str, radii: Array, count: int) -> Array:
    """Exact for steps, so that nothing rings at a wall. Its errors go as the spacing squared."""
    edges = jnp.arange(-count, count + 1, dtype=radii.dtype)[None] - 0.5
    shares = jnp.diff(_SHARES_WITHIN[shape](jnp.clip(edges / radii, -1, 1)))
    return jnp.fft.rfft(jnp.fft.ifftshift(shares, axes=1))
