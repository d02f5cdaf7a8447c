import jax
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import qmc

import bhs_jax as bhs
from bhs_jax import Molecule
from tests.geometry.figures import OCTAHEDRON, TURN, central, line, ring
from tests.geometry.references import spiral

# Boublík (2005), Tables 1 and 2: R, S and V, in diameters.
PRINTED = {
    ("argon", "derivative"): (0.5000, 3.1416, 0.5236),
    ("ethane", "linear"): (0.6038, 4.4182, 0.8337),
    ("nitrogen", "derivative"): (0.5868, 4.2107, 0.7856),
    ("carbon dioxide", "linear"): (0.6806, 5.3746, 1.0699),
    ("cyclopropane", "derivative"): (0.6567, 5.2052, 1.0599),
    ("cyclobutane", "derivative"): (0.7084, 6.0398, 1.3065),
    ("neopentane", "derivative"): (0.8168, 7.6554, 1.7724),
    ("naphthalene", "derivative"): (0.9757, 10.9414, 2.8196),
}


def triple(body):
    return np.array([body.mean_radius, body.surface, body.volume])


def equal_spheres(positions, diameter=1.0):
    return Molecule([diameter] * len(positions), [], positions)


@pytest.mark.parametrize(("name", "rule"), PRINTED)
def test_compounds_match_the_printed_tables(name, rule):
    found = triple(bhs.compound_shape(name, radius_rule=rule))
    assert found == pytest.approx(PRINTED[name, rule], rel=2e-4)


@pytest.mark.slow
def test_every_compound_has_a_body_that_scales_with_the_diameter():
    assert len(bhs.list_compounds()) == 26
    assert all(1 <= bhs.compound_shape(name).alpha + 1e-12 < 1.5 for name in bhs.list_compounds())
    scaled = triple(bhs.compound_shape("n-Hexane", diameter=2))
    assert scaled == pytest.approx(triple(bhs.compound_shape("hexane")) * [2, 4, 8])
    with pytest.raises(ValueError, match="did you mean 'benzene'"):
        bhs.compound_shape("benzen")


@pytest.mark.slow
def test_rotamer_averages():
    """Heptane is from Boublík's tables, and its tolerance is a regression pin."""
    assert triple(bhs.alkane_shape(7)) == pytest.approx([1.0108, 10.1482, 2.4010], rel=3e-3)
    # In the cold only the trans form is left, and each carbon adds as much as the last.
    cold = [triple(bhs.alkane_shape(n, temperature=5)) for n in (4, 5, 7, 20)]
    assert cold[2] == pytest.approx(cold[0] + 3 * (cold[1] - cold[0]))
    assert cold[3] == pytest.approx(cold[0] + 16 * (cold[1] - cold[0]))
    surface = bhs.alkane_shape(5, temperature=[299.99, 300.01]).surface
    slope = jax.jit(jax.grad(lambda t: bhs.alkane_shape(5, temperature=t).surface))(300.0)
    assert slope == pytest.approx(np.diff(surface)[0] / 0.02, rel=1e-6)
    with pytest.raises(ValueError, match="needs a temperature"):
        bhs.alkane_shape(20)


@pytest.mark.parametrize(
    ("molecule", "length"), [(Molecule.chain(5, 2, 0.8), 0.4), (Molecule.chain(5, 2), 1)]
)
def test_straight_chains_follow_eqs_1_to_3(molecule, length):
    theta = np.arcsin(length / 2)
    volume = 4 * np.pi / 3 * (1 + 4 * (3 * length - length**3 / 2 - 3 * theta * np.cos(theta)))
    expected = [1 + 4 * theta, 4 * np.pi * (1 + 8 * theta * np.cos(theta)), volume]
    assert triple(bhs.enlarged_shape(molecule, radius_rule="linear")) == pytest.approx(expected)


def test_the_mean_radius_is_the_derivative_of_the_area():
    positions = ring(6, 0.4) @ TURN
    slope = central(lambda step: bhs.enlarged_shape(equal_spheres(positions, 1 + 2 * step)).surface)
    assert bhs.enlarged_shape(equal_spheres(positions)).mean_radius == pytest.approx(
        slope / 8 / np.pi
    )


def test_the_volume_matches_a_rolled_probe():
    """A point is in the body unless a probe that overlaps no sphere can cover it."""
    centers = np.array([[0, 0, 0], [0.9, 0, 0], [0.3, 0.8, 0], [0.5, 0.2, 0.7]])
    probes = (centers[:, None] + spiral(20_000)[None]).reshape(-1, 3)
    probes = probes[KDTree(centers).query(probes)[0] > 1 - 1e-9]
    points = 2 * qmc.Sobol(3, seed=0).random_base2(15) - 0.55
    inside = KDTree(centers).query(points)[0] < 1
    inside[inside] = KDTree(probes).query(points[inside], distance_upper_bound=0.5)[0] > 0.5
    volume = bhs.enlarged_shape(equal_spheres(centers)).volume
    assert volume == pytest.approx(8 * inside.mean(), rel=5e-3)
    assert volume > 1.08 * bhs.shape(equal_spheres(centers)).volume


@pytest.mark.slow
def test_gradients_of_a_ring_match_finite_differences():
    def alpha(radius):
        return bhs.enlarged_shape(equal_spheres(radius * (ring(4, 1) @ TURN))).alpha

    traced = jax.jit(lambda radius: jax.jvp(alpha, (radius,), (1.0,)))
    assert traced(0.4)[1] == pytest.approx(central(lambda step: alpha(0.4 + step)), rel=1e-6)
    assert np.isnan(traced(0.95)[0])


@pytest.mark.parametrize(
    ("molecule", "cause"),
    [
        (Molecule.dimer([1, 0.5], 0.5), "one diameter"),
        (equal_spheres(line(0, 1.8)), "cross itself"),
        (equal_spheres(ring(6, 0.9)), "cross itself"),
        (equal_spheres(ring(12, 1.6)), "hole"),
        (equal_spheres(line(0, 3)), "pieces"),
        (equal_spheres(1.1 * OCTAHEDRON), "no enlarged body"),
        (Molecule.star(3), "positions"),
    ],
)
def test_bodies_outside_the_method_are_refused(molecule, cause):
    with pytest.raises(ValueError, match=cause):
        bhs.enlarged_shape(molecule)


@pytest.mark.parametrize("name", ["benzene", "butane"])
def test_the_linear_rule_needs_a_linear_molecule(name):
    with pytest.raises(ValueError, match="straight line"):
        bhs.compound_shape(name, radius_rule="linear")
