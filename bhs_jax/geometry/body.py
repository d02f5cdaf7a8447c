"""A hard body, known by its three measures."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from bhs_jax._base import Numbers, checks
from bhs_jax._base.modules import Printed
from bhs_jax._compile.eager import interpreted

MEASURES = ("mean_radius", "surface", "volume")


class Body(Printed):
    """A body's mean radius of curvature R (L), surface area S (L²) and volume V (L³).

    The measures may be zero or negative, as those of a Kihara core can be.
    """

    mean_radius: Array
    surface: Array
    volume: Array

    def __init__(self, *, mean_radius: Numbers, surface: Numbers, volume: Numbers) -> None:
        self.mean_radius = checks.finite("mean_radius", mean_radius)
        self.surface = checks.finite("surface", surface)
        self.volume = checks.finite("volume", volume)

    @property
    def alpha(self) -> Array:
        """The nonsphericity R S / 3V, which is 1 for a sphere."""
        return _nonsphericity(self.mean_radius, self.surface, self.volume)

    @classmethod
    def rod(cls, length: Numbers) -> "Body":
        """A line segment."""
        length = checks.at_least("length", length, 0)
        nothing = jnp.zeros_like(length)
        return cls(mean_radius=length / 4, surface=nothing, volume=nothing)

    @classmethod
    def sphere(cls, diameter: Numbers = 1.0) -> "Body":
        """A sphere."""
        return cls.spherocylinder(0.0, diameter)

    @classmethod
    def spherocylinder(cls, length: Numbers, diameter: Numbers = 1.0) -> "Body":
        """A cylinder of this length, capped by two hemispheres."""
        return cls.rod(length).parallel(checks.at_least("diameter", diameter, 0) / 2)

    @classmethod
    def spheroid(cls, length: Numbers, diameter: Numbers = 1.0) -> "Body":
        """An ellipsoid of revolution with this whole length along its axis, and this breadth.

        It is prolate if `length` exceeds `diameter`, and oblate otherwise.
        """
        length, diameter = jnp.broadcast_arrays(
            checks.positive("length", length), checks.positive("diameter", diameter)
        )
        return cls(
            mean_radius=diameter / 2 * _mean_root(length / diameter),
            surface=math.pi * diameter * length * _mean_root(diameter / length),
            volume=math.pi / 6 * length * diameter**2,
        )

    def parallel(self, thickness: Numbers) -> "Body":
        """The body grown by `thickness` on every side (Steiner's formulas)."""
        t, radius, surface, volume = jnp.broadcast_arrays(
            checks.finite("thickness", thickness), self.mean_radius, self.surface, self.volume
        )
        return Body(
            mean_radius=radius + t,
            surface=surface + 4 * math.pi * t * (2 * radius + t),
            volume=volume + surface * t + 4 * math.pi * t**2 * (radius + t / 3),
        )


def spherocylinder_sizes(body: Body) -> tuple[float, float] | None:
    """The length and diameter of the one spherocylinder that has these measures, if any has."""
    if any(getattr(body, name).ndim for name in MEASURES):
        return None
    radius, surface, volume = (float(getattr(body, name)) for name in MEASURES)
    rounding = 20 * float(jnp.finfo(body.volume.dtype).eps)
    square = radius**2 - surface / (4 * math.pi)  # of a quarter of the length
    length = 4 * math.sqrt(square) if square > rounding * radius**2 else 0.0
    diameter = surface / (2 * math.pi * (radius + length / 4)) if radius > 0 else 0.0
    expected = math.pi * diameter**2 * (length / 4 + diameter / 6)
    if diameter <= 0 or not math.isclose(volume, expected, rel_tol=math.sqrt(rounding)):
        return None
    return float(f"{length:.12g}"), float(f"{diameter:.12g}")


@jax.jit
def _mean_root(ratio: Array) -> Array:
    """∫ [1 + (ratio² - 1) c²]^½ dc from 0 to 1, smooth through the sphere at ratio = 1."""
    excess = (ratio - 1) * (ratio + 1)
    near = jnp.abs(excess) < 0.1
    small = jnp.where(near, excess, 0)
    series = sum(math.comb(2 * k, k) / (2 * k + 1) * (-small / 4) ** k for k in range(16))
    root = jnp.sqrt(jnp.abs(jnp.where(near, 1, excess)))
    closed = jnp.where(excess > 0, jnp.arcsinh(root), jnp.arctan2(root, ratio)) / root
    return (ratio + jnp.where(near, series, closed)) / 2


@interpreted
def _nonsphericity(mean_radius: Array, surface: Array, volume: Array) -> Array:
    return mean_radius * surface / (3 * volume)
