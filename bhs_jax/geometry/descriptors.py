"""What `HardFluid` knows of a molecule: a body that stands in for it, and a few pure numbers.

Each number is 0 for a sphere, and a flexible chain's have limits. Those of a rigid molecule depend
only on the surface that other molecules meet. docs/theory/hard-fluid.md says what each tells.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import checks
from bhs_jax._compile.eager import interpreted
from bhs_jax._numerics.roots import safe_sqrt
from bhs_jax.geometry import union
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.fused import padded_spheres
from bhs_jax.geometry.tangent import straight_positions
from bhs_jax.molecules.graph import spanning_tree
from bhs_jax.molecules.molecule import Molecule, remembered

PROBES = (1.0, 4.0)  # radii, in units of 3V/S
RIGID = (
    *("length", "aspherical", "hollows", "roughness", "thickening", "grooves", "smoothness"),
    *("oblong", "prolate", "straight", "concave", "extent"),
    *("excluded", "area", "hull", "pockets", "span", "broad", "depth", "kurtosis", "skewness"),
    *("apart", "remote", "off_center", "tips", "far_tips"),
)
FLEXIBLE = (
    *("flexible", "long", "uneven", "bonds", "angles", "far_pairs", "hubs", "hub_pairs", "loops"),
    *("swollen", "branched"),
)
_BENT = 0.15  # the breadth of the spread that halves the straightness
_SHALLOW = 0.03  # grooves that take this share of the volume halve the smoothness
_NEARLY_ROUND = 0.03  # the length at which a body is half aspherical
_LONG = 8  # spheres
_REMOTE = 3.0  # a distance between spheres, in units of 3V/S
_NARROW = 0.1  # of a sphere's own spread: that across a rod which is half broad
_NEARLY_EVEN = 1e-3  # a squared skewness, below which its root is rounded off
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)  # along a spherocylinder


class Described(NamedTuple):
    volume: Scalar
    base: Float[Array, "4"]  # α, β and γ of the body that stands in, and its 3V/S
    numbers: dict[str, Scalar]


class _Surface(NamedTuple):
    """Where a molecule's exposed area lies."""

    centers: Float[Array, "spheres 3"]
    shares: Float[Array, "coats spheres"]  # bare, and grown by each of the PROBES
    size: Scalar  # the mean squared radius of the spheres


def describe(item: Molecule | Body) -> Described:
    """Of a molecule or a spherocylinder."""
    return _spherocylinder(item) if isinstance(item, Body) else _molecule(item)


@remembered
def _molecule(molecule: Molecule) -> Described:
    if molecule.n_spheres == 1:
        return _sphere(molecule.diameters)
    if molecule.positions is None and molecule.n_spheres > 2:
        return _flexible(molecule.diameters, np.array(molecule.bonds), _branching(molecule))
    if molecule.positions is None:
        molecule = Molecule(molecule.diameters, molecule.bonds, straight_positions(molecule, ""))
    radii, centers = padded_spheres(molecule, fill_cavities=True)

    def grown(unit: Any, probe: Any) -> tuple[Any, Any]:
        found = union.survey(_grown_radii(radii, unit, probe), centers)
        return _kept_unit(unit, probe, *found[1:3]), found

    unit, probes = np.zeros((), radii.dtype), np.array([0, *PROBES], radii.dtype)
    if checks.is_traced(radii, centers):  # so that the geometry is compiled once
        return _rigid(radii, centers, *jax.lax.scan(grown, unit, probes)[1])
    surveys = []
    for probe in probes:
        unit, found = grown(unit, probe)
        surveys.append(found)
    return _rigid(radii, centers, *map(np.stack, zip(*surveys, strict=True)))


@interpreted
def _grown_radii(radii: Array, unit: Scalar, probe: Scalar) -> Array:
    return radii + probe * unit


@interpreted
def _kept_unit(unit: Scalar, probe: Scalar, surface: Scalar, volume: Scalar) -> Scalar:
    return jnp.where(probe == 0, 3 * volume / surface, unit)


def _numbers(like: Scalar, **own: Scalar) -> dict[str, Scalar]:
    return {name: own.get(name, 0 * like) for name in (*RIGID, *FLEXIBLE)}


@interpreted
def _sphere(diameters: Array) -> Described:
    (diameter,) = diameters
    base = jnp.stack([*[1 + 0 * diameter] * 3, diameter / 2])
    return Described(math.pi / 6 * diameter**3, base, _numbers(diameter))


@interpreted
def _rigid(
    radii: Array, centers: Array, reach: Array, areas: Array, volumes: Array, shares: Array
) -> Described:
    """The convex body whose growth by the probes would give the areas and the volume found."""
    near, far = (probe * 3 * volumes[0] / areas[0] for probe in PROBES)
    radius = (areas[2] - areas[1]) / (8 * math.pi * (far - near)) - (far + near) / 2
    surface = areas[1] - 4 * math.pi * near * (2 * radius + near)
    volume = volumes[1] - surface * near - 4 * math.pi * near**2 * (radius + near / 3)
    # Only a wide open cage or spheres far apart come near these bounds.
    smooth = (
        jnp.maximum(radius, reach[0] / 4),
        jnp.maximum(surface, areas[0] / 8),
        jnp.maximum(volume, volumes[0] / 2),
    )
    exposed = _Surface(centers, shares, jnp.sum(shares[0] * radii**2))
    described = _of_bodies(areas[0], volumes[0], *smooth, exposed)
    hull = areas[2] - 4 * math.pi * far * (2 * reach[0] + far)
    grown = volume + surface * far + 4 * math.pi * far**2 * (radius + far / 3)
    lacks = {  # all 0 for a convex body
        "concave": jnp.tanh(1 - radius / reach[0]),
        "hull": jnp.tanh(hull / smooth[1] - 1),
        "pockets": jnp.tanh(3 * (volumes[2] - grown) / smooth[2]),
    }
    return described._replace(numbers=described.numbers | lacks)


@interpreted
def _spherocylinder(body: Body) -> Described:
    quarter = safe_sqrt(body.mean_radius**2 - body.surface / (4 * math.pi))  # of the length
    radius = body.mean_radius - quarter
    along = 2 * quarter * jnp.asarray(np.r_[-1, _NODES, 1], quarter.dtype)

    def shares(radius: Scalar) -> Array:
        """Of the two caps, and of the rings between them."""
        rings = 2 * quarter * jnp.asarray(_WEIGHTS, quarter.dtype)
        return jnp.hstack([radius, rings, radius]) / (2 * radius + 4 * quarter)

    measures, unit = (body.surface, body.volume), 3 * body.volume / body.surface
    coats = jnp.stack([shares(radius + probe * unit) for probe in (0, *PROBES)])
    exposed = _Surface(jnp.pad(along[:, None], ((0, 0), (0, 2))), coats, radius**2)
    return _of_bodies(*measures, body.mean_radius, *measures, exposed)


def _of_bodies(
    true_surface: Scalar,
    true_volume: Scalar,
    radius: Scalar,
    surface: Scalar,
    volume: Scalar,
    exposed: _Surface,
) -> Described:
    unit, swelling = 3 * volume / surface, volume / true_volume
    alpha, area = jnp.maximum(radius / unit, 0.5), surface / (4 * math.pi * unit**2)
    square = radius**2 - surface / (4 * math.pi)
    spherocylinder = 4 * math.pi / 3 * (radius**3 - square * (3 * radius - 2 * safe_sqrt(square)))
    length, grooves = 1 - 1 / alpha, jnp.maximum(1 - volume / spherocylinder, 0)
    base = [(swelling * (1 + 3 * alpha) - 1) / 3, swelling**2 * area, swelling**3 * area, unit]
    breadth, layout = _layout(exposed, 3 * true_volume / true_surface)
    numbers = _numbers(
        alpha,
        length=length,
        aspherical=length / (jnp.abs(length) + _NEARLY_ROUND),
        hollows=1 - 1 / swelling,
        roughness=1 - surface / true_surface,
        thickening=1 - 3 * true_volume / true_surface / unit,
        grooves=grooves,
        smoothness=length * _SHALLOW / (_SHALLOW + grooves),
        straight=length * _BENT / (_BENT + breadth),
        excluded=jnp.log(base[0]),
        area=jnp.log(base[1]),
        **layout,
    )
    return Described(true_volume, jnp.stack(base), numbers)


def _layout(exposed: _Surface, unit: Scalar) -> tuple[Scalar, dict[str, Scalar]]:
    """The breadth of the spheres' spread, which is 0 for a rod, and the descriptors of it."""
    centers, (shares, thin, thick), size = exposed
    offsets = centers - jnp.sum(shares[:, None] * centers, axis=0, keepdims=True)
    spread = jnp.sum(shares[:, None, None] * offsets[:, :, None] * offsets[:, None], axis=0)
    squares, trace = jnp.sum(offsets**2, axis=1), jnp.trace(spread)
    whole, minors = trace + size, (trace**2 - jnp.sum(spread**2)) / 2
    uneven = (spread - trace / 3 * jnp.eye(3, dtype=spread.dtype)) / whole
    determinant = (_trace_of_cube(spread) - trace**3) / 3 + trace * minors
    own = size / 3  # what one sphere's surface adds to the spread along each axis
    pairs, dots = shares[:, None] * shares[None], jnp.sum(offsets[:, None] * offsets[None], axis=2)
    distances = (squares[:, None] + squares[None] - 2 * dots) / unit**2  # squared
    octupole = jnp.sum(pairs * dots * (5 * dots**2 - 3 * squares[:, None] * squares[None])) / 2
    return 4 * minors / whole**2, {
        "extent": trace / whole,
        "span": jnp.log1p(trace / size),
        "oblong": 1.5 * jnp.sum(uneven**2),
        "prolate": 4.5 * _trace_of_cube(uneven),
        "broad": minors / (minors + _NARROW * own * (trace + own)),
        "depth": determinant / (determinant + own * (minors + own * (trace + own))),
        "kurtosis": (jnp.sum(shares * squares**2) - trace**2) / whole**2,
        "skewness": jnp.sqrt(octupole / whole**3 + _NEARLY_EVEN) - math.sqrt(_NEARLY_EVEN),
        "apart": -jnp.sum(pairs * jnp.expm1(-distances)),
        "remote": -jnp.sum(pairs * jnp.expm1(-distances / _REMOTE**2)),
        "off_center": -jnp.sum(shares * jnp.expm1(-squares / unit**2)),
        "tips": (jnp.sum(thin * squares) - trace) / whole,
        "far_tips": (jnp.sum(thick * squares) - trace) / whole,
    }


def _trace_of_cube(matrix: Array) -> Scalar:
    return jnp.sum(matrix[:, :, None] * matrix[None] * matrix[:, None])


def _branching(molecule: Molecule) -> np.ndarray:
    """1 less the mean square size of a random walk along these bonds over that of a chain's."""
    count, beyond = molecule.n_spheres, np.ones(molecule.n_spheres)
    tree = spanning_tree(molecule.bonds, count, 0)
    for parent, child in reversed(tree):
        beyond[parent] += beyond[child]
    ratio = 6 * beyond[1:] @ (count - beyond[1:]) / (count**3 - count)
    return np.asarray((1 - ratio) * (len(molecule.bonds) < count), molecule.diameters.dtype)


@interpreted
def _flexible(diameters: Array, bonds: Any, branching: Scalar) -> Described:
    """Sums over the paths along bonds, with radii in units of 3V/S."""
    unit = jnp.sum(diameters**3) / jnp.sum(diameters**2) / 2
    radii = diameters / 2 / unit
    area, ends = jnp.sum(radii**2), radii[bonds]
    total = ends[:, 0] + ends[:, 1]
    alpha = jnp.sum(radii) - jnp.sum(ends[:, 0] * ends[:, 1] / jnp.where(total > 0, total, 1))
    paths = functools.partial(_path_sums, radii, bonds)
    one, two, three, four = (each / area for each in paths(jnp.ones_like(radii), 4))
    _, past_one, past_two = (each / area for each in paths(radii, 3))
    numbers = _numbers(
        area,
        flexible=1 - 1 / area,
        long=(area - 1) / (area - 1 + _LONG),
        uneven=(2 * alpha - 1) / area - 1,
        bonds=one,
        angles=two,
        far_pairs=four,
        hubs=past_one - two,
        hub_pairs=past_two - three,
        swollen=1 - area**-0.5,
        branched=branching,
        loops=min(len(bonds) + 1 - len(radii), 1) + 0 * area,
    )
    base = jnp.stack([jnp.maximum(alpha, 0.5), area, area, unit])
    return Described(math.pi / 6 * jnp.sum(diameters**3), base, numbers)


def _path_sums(radii: Array, bonds: Any, passing: Array, longest: int) -> list[Scalar]:
    """For paths of 1, 2, ... bonds: Σ of the product of the end radii and of `passing` between."""
    starts, ends = jnp.concatenate([bonds, bonds[:, ::-1]]).T
    flowing, sums = radii[starts], []
    for _ in range(longest):
        sums.append(jnp.sum(flowing * radii[ends]) / 2)
        arriving = jnp.zeros_like(radii).at[ends].add(flowing)
        flowing = passing[starts] * (arriving[starts] - jnp.roll(flowing, len(bonds)))
    return sums
