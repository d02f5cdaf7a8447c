import numpy as np
import pytest

import bhs_jax as bhs
from bhs_jax.simulation.virials import graph_sums

pytestmark = pytest.mark.optimized
SPHERE_VIRIALS = np.array([4, 10, 18.365, 28.224])


def test_graph_sums_are_ree_and_hoovers():
    # A complete star counts -(n - 2)!. Five molecules have five kinds of graph that count.
    assert [graph_sums(n)[-1] for n in (2, 3, 4, 5)] == [-1, -1, -2, -6]
    assert sorted(graph_sums(4)[graph_sums(4) != 0]) == [-2, 1, 1, 1]
    assert np.count_nonzero(graph_sums(5)) == 1 + 15 + 30 + 12 + 10


def test_spheres_have_their_known_coefficients_within_honest_errors():
    sphere = bhs.Molecule.sphere(3.0)
    exact = SPHERE_VIRIALS * (np.pi / 6 * 27) ** np.arange(1, 5)
    runs = [bhs.sample_virials(sphere, 5, samples=20_000, seed=seed) for seed in range(40)]
    values, errors = np.transpose(runs, (1, 0, 2))
    np.testing.assert_allclose(values[:, 0], exact[0], rtol=1e-14)
    scores = (values - exact[None])[:, 1:] / errors[:, 1:]
    assert np.all(np.abs(scores.mean(axis=0)) < 3 / np.sqrt(40))
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=0.3)
    np.testing.assert_array_equal(bhs.sample_virials(sphere, 5, samples=20_000), runs[0])


def test_fused_tetramers_match_largo():
    printed = bhs.load_dataset("largo2003-virials").where("n == 4")
    values, errors = bhs.sample_virials(bhs.Molecule.chain(4, bond_length=0.5), samples=200_000)
    for n, value, error in zip(range(2, 6), values, errors, strict=True):
        assert abs(value - printed[f"B{n}"][0]) < 3 * np.hypot(error, printed[f"B{n}_err"][0])
    assert np.all(errors / values < [0.002, 0.005, 0.02, 0.1])


def test_a_sphere_that_hides_another_has_the_b2_of_a_sphere():
    nested = bhs.Molecule([0.6, 2.0], [(0, 1)], [[0.5, 0.2, 0], [0, 0, 0]])
    (value,), (error,) = bhs.sample_virials(nested, 2, samples=100_000)
    assert value == pytest.approx(16 * np.pi / 3, abs=3 * error)


def test_a_dimer_without_positions_is_tangent():
    (value,), (error,) = bhs.sample_virials(bhs.Molecule.chain(2), 2, samples=100_000)
    assert value / (np.pi / 3) == pytest.approx(5.444, abs=3 * error + 0.001)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 6}, "2 to 5"),
        ({"order": 1}, "order = 1"),
        ({"samples": 10}, ">= 1000"),
        ({"samples": 1e13}, "samples = 10,000,000,000,000"),
        ({"molecule": bhs.Molecule.star(3)}, "no defined geometry"),
        ({"molecule": [bhs.Molecule.sphere()]}, "one Molecule"),
    ],
)
def test_nonsense_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        bhs.sample_virials(**{"molecule": bhs.Molecule.sphere()} | change)
