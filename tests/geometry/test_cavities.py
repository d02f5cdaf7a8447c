import itertools

import jax
import numpy as np
import pytest
from scipy import ndimage

import bhs_jax as bhs
from bhs_jax.geometry.cavities import fillers

CUBE = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
TWO_CUBES = np.vstack([CUBE, CUBE[4:] + np.array([[1.0, 0, 0]])])
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


def cage(diameter, positions, *inside):
    spheres = np.array([[*place, diameter] for place in positions] + list(inside))
    return bhs.Molecule(spheres[:, 3], [], spheres[:, :3])


def numbers(body):
    return np.array([body.mean_radius, body.surface, body.volume])


@pytest.mark.parametrize(
    ("diameter", "positions", "inside"),
    [
        (1.5, CUBE, [(0, 0, 0, 1.0)]),
        (1.45, TWO_CUBES, [(0, 0, 0, 1.0), (1, 0, 0, 1.0)]),
        (1.7, OCTAHEDRON, [(0, 0, 0, 1.0)]),
    ],
    ids=["cube", "two cubes", "octahedron"],
)
def test_a_cavity_counts_as_if_a_sphere_filled_it(diameter, positions, inside):
    hollow, solid = cage(diameter, positions), bhs.shape(cage(diameter, positions, *inside))
    assert bhs.shape(hollow).surface > 1.005 * solid.surface
    assert numbers(bhs.shape(hollow, fill_cavities=True)) == pytest.approx(numbers(solid), rel=1e-9)


def test_a_cage_with_windows_and_ordinary_molecules_have_no_cavity():
    flat = bhs.Molecule.chain(6, bond_length=0.3)
    for molecule in (cage(1.4, CUBE), cage(1.8, CUBE), flat, cage(1.0, np.zeros((5, 3)))):
        assert not len(fillers(molecule))


@pytest.mark.parametrize("seed", range(3))
def test_a_lumpy_shell_is_filled_as_a_flood_on_a_grid_fills_it(seed):
    random, count = np.random.default_rng(seed), 70
    height, angle = np.linspace(-0.99, 0.99, count), 2.4 * np.arange(count)
    ring = np.sqrt(1 - height**2)
    places = np.column_stack([1.6 * ring * np.cos(angle), ring * np.sin(angle), height])
    places += random.normal(0, 0.02, places.shape)
    spheres = np.column_stack([places, random.uniform(0.42, 0.5, count)])
    grid = np.stack(np.meshgrid(*[np.linspace(-2.3, 2.3, 47)] * 3), axis=-1)

    def covered(spheres):
        squares = (
            np.sum((grid - s[None, None, None, :3]) ** 2, axis=-1) - s[3] ** 2 for s in spheres
        )
        return np.any([square < 0 for square in squares], axis=0)

    added = fillers(bhs.Molecule(2 * spheres[:, 3], [], places))
    pieces = ndimage.label(~covered(spheres))[0]
    assert np.all(covered(added)[pieces == pieces[23, 23, 23]])
    assert not np.any(covered(added)[pieces == pieces[0, 0, 0]])


@pytest.mark.parametrize("seed", range(4))
def test_the_search_ends_on_lattices_where_many_spheres_meet_in_a_point(seed):
    random, sites = np.random.default_rng(seed), np.indices((4, 4, 4)).reshape(3, -1).T
    for diameter in (1.0, 2**0.5, 1.6, 3**0.5, 2.0):
        places = sites[random.integers(64, size=random.integers(4, 200))]  # with repeats
        assert len(fillers(cage(diameter, places))) <= 27  # one for each cell of the lattice


def test_the_filled_volume_is_differentiable_and_the_same_under_jit():
    def volume(diameter):
        return bhs.shape(bhs.Molecule([diameter] * 8, [], CUBE), fill_cavities=True).volume

    area = bhs.shape(cage(1.5, CUBE), fill_cavities=True).surface
    np.testing.assert_allclose(jax.jit(jax.value_and_grad(volume))(1.5), [volume(1.5), area / 2])


@pytest.mark.parametrize("theory", [bhs.BHS, bhs.HardBodies])
def test_theories_do_not_see_a_cavity(theory):
    hollow, solid = cage(1.45, CUBE), cage(1.45, CUBE, (0, 0, 0, 1.0))
    states = [bhs.State(theory(molecule), density=0.04) for molecule in (hollow, solid)]
    np.testing.assert_allclose(states[0].eta, states[1].eta, rtol=1e-9)
    # The exact rule counts spheres, so a buried one moves it a little.
    rel = 1e-3 if theory is bhs.BHS else 1e-9
    np.testing.assert_allclose(states[0].pressure(), states[1].pressure(), rtol=rel)
