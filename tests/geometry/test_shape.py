import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bhs_jax as bhs
from bhs_jax import Molecule
from bhs_jax.geometry.fused import molecular_volume
from tests.geometry import references
from tests.geometry.figures import CUBE, OCTAHEDRON, TURN, central, line, ring

SYMMETRIC = {
    "collinear": ([1, 1, 1, 1], line(0, 0.5, 1, 1.5)),
    "planar ring": ([1] * 6, ring(6, 0.4)),
    "ring through one point": ([1] * 6, ring(6, 0.5)),
    "ring with a hole": ([1] * 6, ring(6, 0.8)),
    "touching diagonals": ([1] * 4, ring(4, 0.5)),
    "one circle on three spheres": ([1, 0.8, 1], line(-0.3, 0, 0.3)),
    "tangent": ([1, 0.5, 1], line(0, 0.75, 1.5)),
    "tangent inside": ([1, 0.5, 0.8], line(0, 0.25, -0.6)),
    "cube through one point": ([np.sqrt(3)] * 8, CUBE),
    "cavity": ([1.7] * 6, OCTAHEDRON),
    "covered by the others": ([1.4] * 6 + [0.6], np.vstack([0.5 * OCTAHEDRON, np.zeros(3)])),
    "apart": ([1, 0.6], line(0, 3)),
}


@pytest.fixture
def under_xla():
    """For hundreds of shapes, which repay its compiling."""
    with bhs.use_backend("xla"):
        yield


def traceable_measures(diameters, positions):
    body = bhs.shape(Molecule(diameters, [], positions))
    return jnp.stack([body.mean_radius, body.surface, body.volume])


def measures(diameters, positions):
    return np.asarray(traceable_measures(diameters, positions))


def cluster(seed, count=7):
    random = np.random.default_rng(seed)
    return random.uniform(0.5, 1.5, count), 0.4 * random.normal(size=(count, 3))


jacobians = jax.jit(jax.jacrev(traceable_measures, (0, 1)))


def padded_jacobians(diameters, positions):
    """Repeats of the first sphere change nothing, and let every case share one compilation."""
    rows = np.r_[np.arange(len(diameters)), np.zeros(8 - len(diameters), int)]
    by_size, by_place = jacobians(np.asarray(diameters, float)[rows], positions[rows])
    return np.asarray(by_size)[:, : len(diameters)], np.asarray(by_place)[:, : len(diameters)]


@pytest.mark.parametrize("seed", range(4))
def test_random_clusters_match_plane_slices_and_the_support_function(seed):
    diameters, positions = cluster(seed)
    radius, *area_and_volume = measures(diameters, positions)
    sliced = references.sliced_area_and_volume(diameters, positions, nodes=12)
    assert area_and_volume == pytest.approx(sliced, rel=1e-6)
    assert radius == pytest.approx(references.mean_support(diameters, positions), rel=2e-7)


@pytest.mark.parametrize("name", SYMMETRIC)
def test_symmetric_molecules_match_plane_slices_in_any_orientation(name):
    diameters, positions = SYMMETRIC[name]
    turned = positions @ TURN + 7
    found = measures(diameters, positions)
    sliced = references.sliced_area_and_volume(diameters, turned, nodes=16)
    assert found[1:] == pytest.approx(sliced, rel=2e-6)
    assert found[0] == pytest.approx(references.mean_support(diameters, turned), rel=1e-6)
    assert measures(diameters, turned) == pytest.approx(found, rel=1e-11)


@pytest.mark.parametrize("name", SYMMETRIC)
@pytest.mark.usefixtures("under_xla")
def test_rounding_in_the_coordinates_of_a_symmetric_molecule_is_harmless(name):
    diameters, positions = SYMMETRIC[name]
    exact, random = measures(diameters, positions), np.random.default_rng(0)
    for noise in np.repeat(10.0 ** np.arange(-15, -4), 4):
        moved = positions @ TURN + noise * random.normal(size=positions.shape)
        assert measures(diameters, moved) == pytest.approx(exact, rel=30 * noise + 2e-8)


@pytest.mark.parametrize("case", [*map(cluster, range(3)), *SYMMETRIC.values()])
def test_the_area_is_the_derivative_of_the_volume(case):
    diameters, positions = np.asarray(case[0], float), case[1]
    area = measures(diameters, positions)[1]
    grown = central(lambda step: measures(diameters + 2 * step, positions)[2])
    assert grown == pytest.approx(area, rel=1e-5)
    assert 2 * padded_jacobians(diameters, positions)[0][2].sum() == pytest.approx(area, rel=1e-12)


@pytest.mark.parametrize(
    "case", [cluster(5), *(SYMMETRIC[name] for name in ("collinear", "planar ring", "cavity"))]
)
def test_gradients_match_finite_differences(case):
    diameters, positions = np.asarray(case[0], float), case[1]
    random = np.random.default_rng(1)
    grow, move = random.normal(size=diameters.shape), random.normal(size=positions.shape)
    by_size, by_place = padded_jacobians(diameters, positions)
    expected = central(lambda step: measures(diameters + step * grow, positions + step * move))
    assert by_size @ grow + np.tensordot(by_place, move) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("name", SYMMETRIC)
def test_gradients_of_symmetric_molecules_obey_scaling_and_translation(name):
    diameters, positions = np.asarray(SYMMETRIC[name][0], float), SYMMETRIC[name][1] @ TURN
    by_size, by_place = padded_jacobians(diameters, positions)
    scaling = by_size @ diameters + np.tensordot(by_place, positions)
    assert scaling == pytest.approx(np.arange(1, 4) * measures(diameters, positions), rel=1e-9)
    assert by_place.sum(axis=1) == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_second_derivatives_match_finite_differences():
    (diameters, positions), (grow, move) = cluster(3, 5), cluster(4, 5)

    def path(step):
        return traceable_measures(diameters + step * grow, positions + step * move)

    curvature = jax.jit(jax.jacfwd(jax.jacfwd(path)))(0.0)
    expected = np.asarray(path(1e-4) - 2 * path(0.0) + path(-1e-4)) / 1e-8
    assert curvature == pytest.approx(expected, rel=1e-5)


def test_dimers_follow_the_formulas_of_amos_and_jackson():
    length = np.linspace(0.26, 0.75, 8)
    body = jax.vmap(lambda length: bhs.shape(Molecule.dimer([1, 0.5], length)))(length)
    a = (length + 0.75 / (4 * length)) / 2
    b = length - a
    volume = np.pi / 12 * (1.125 + 3 * a + 0.75 * b - 4 * a**3 - 4 * b**3)
    assert body.volume == pytest.approx(volume, rel=1e-13)
    assert body.surface == pytest.approx(np.pi / 2 * (1.25 + 2 * a + b), rel=1e-13)
    assert body.mean_radius == pytest.approx((1.5 + length + 0.25 / (4 * length)) / 4, rel=1e-13)


def test_tangent_spheres_are_differentiated_from_the_overlapping_side():
    by_place = padded_jacobians([1, 1], line(0, 1))[1]
    assert by_place[:, 1, 0] == pytest.approx([1 / 4, np.pi, 0], abs=1e-12)


def test_buried_repeated_and_empty_spheres_change_nothing():
    positions = line(0, 0.6, 0.6, 0.1, 0.3)
    assert measures([1, 1, 1, 0.3, 0], positions) == pytest.approx(measures([1, 1], positions[:2]))
    assert all(np.isfinite(part).all() for part in padded_jacobians([1, 1, 1, 0.3, 0], positions))
    assert measures([2, 2], line(0, 0)) == pytest.approx([1, 4 * np.pi, 4 * np.pi / 3])


@pytest.mark.usefixtures("under_xla")
def test_a_repeat_on_the_edge_of_the_tolerance_loses_no_neighbor():
    random = np.random.default_rng(0)
    for _ in range(300):
        positions = line(0, 1, 1, 1, 1) + 4e-10 * random.normal(size=(5, 3))
        assert measures([1] * 5, positions) == pytest.approx([0.75, 2 * np.pi, np.pi / 3], rel=1e-7)


@pytest.mark.parametrize("unit", [1e-10, 1e9])
def test_any_unit_of_length_serves(unit):
    diameters, positions = cluster(0)
    scaled = measures(unit * diameters, unit * positions) / unit ** np.arange(1, 4)
    assert scaled == pytest.approx(measures(diameters, positions), rel=1e-12)


@pytest.mark.slow
def test_a_large_cluster_matches_its_polyhedron_and_the_derivative_of_its_volume():
    # The dense half has more neighbors a sphere than the search shortlists; the loose half, fewer.
    positions = np.random.default_rng(0).normal(size=(96, 3)) * np.repeat([0.2, 1], 48)[:, None]
    radius, area, _ = measures(np.ones(96), positions)
    assert radius == pytest.approx(references.polyhedron_mean_radius(positions) + 0.5, rel=1e-12)
    grown = central(lambda step: measures(np.full(96, 1 + 2 * step), positions)[2])
    assert grown == pytest.approx(area, rel=1e-7)


@pytest.mark.slow
def test_float32_gives_float32():
    diameters, positions = cluster(0, 5)
    single = measures(diameters.astype(np.float32), positions.astype(np.float32))
    assert single.dtype == np.float32
    assert single == pytest.approx(measures(diameters, positions), rel=1e-6)


def test_a_bad_traced_length_spoils_only_its_own_molecule():
    body = jax.vmap(lambda length: bhs.shape(Molecule.dimer([1, 0.5], length)))(
        np.array([1, -1.0] * 4)
    )
    for measure in body.mean_radius, body.surface, body.volume:
        assert np.isnan(measure).tolist() == [False, True] * 4


def test_molecules_without_positions():
    bonds = [(2, 0), (0, 1), (1, 3)]
    rod = bhs.shape(Molecule([0.3, 0.8, 1, 0.5], bonds))
    expected = measures([1, 0.3, 0.8, 0.5], line(0, 0.65, 1.2, 1.85))
    assert [rod.mean_radius, rod.surface, rod.volume] == pytest.approx(expected, rel=1e-13)
    assert bhs.shape(Molecule.chain(200)).alpha == pytest.approx(100.5)
    assert bhs.shape(Molecule.alkane(2, 1, 1)).alpha == pytest.approx(4.5)
    assert bhs.shape(Molecule.sphere(3)).alpha == pytest.approx(1)


def test_a_ring_without_positions_has_only_a_volume():
    triangle = Molecule([1, 1, 1], [(0, 1), (1, 2), (2, 0)])
    assert molecular_volume(triangle) == pytest.approx(np.pi / 2)
    with pytest.raises(ValueError, match="ring without positions"):
        bhs.shape(triangle)


def test_only_a_molecule_has_a_shape():
    with pytest.raises(ValueError, match="must be one Molecule"):
        bhs.shape("CCO")


def test_largo_alpha_of_tangent_spheres_is_taken_from_the_overlapping_side():
    diameters = [1.3224, 0.3151, 0.3151]  # Largo's equivalent of the fused trimer
    assert bhs.largo_alpha(Molecule.linear(diameters)) == pytest.approx(1.2632, abs=1e-4)
    flexible = Molecule(diameters, [(0, 1), (1, 2)])
    assert bhs.largo_alpha(flexible) == pytest.approx(1.2632, abs=1e-4)
    assert bhs.shape(flexible).alpha < 1.24


def test_largo_alpha_matches_finite_differences_of_the_volume():
    diameters, positions = cluster(2, 5)
    below, volume, above = (measures(diameters + step, positions)[2] for step in (-1e-4, 0, 1e-4))
    slope, curvature = (above - below) / 2e-4, (above - 2 * volume + below) / 1e-8
    found = bhs.largo_alpha(Molecule(diameters, [], positions))
    assert found == pytest.approx(slope * curvature / (3 * np.pi * volume), rel=1e-6)


def test_a_batch_of_one_keeps_exactly_one_of_repeated_spheres():
    volume = jax.jit(jax.vmap(lambda d: bhs.shape(bhs.Molecule.chain(2, d, 0.5)).volume))
    for d in (0.9999, 1.0001, 0.7, 1.3):
        expected = np.pi / 6 * (d**3 + 0.75 * d**2 - 0.0625)
        assert volume(np.array([d]))[0] == pytest.approx(expected, rel=1e-12)
