import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import bhs_jax as bhs
from tests.models.batches import states
from tests.models.gaussian_overlap_runs import RUNS
from tests.models.kihara_reference import at_density


def mean_cubed_range(ratio):
    """⟨(σ/σ₀)³⟩ of Boublík's eq. 4, summed over orientations."""
    chi = (ratio**2 - 1) / (ratio**2 + 1)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    c1, c2, twist = np.meshgrid(nodes, nodes, np.pi * (np.arange(48) + 0.5) / 48)
    c12 = c1 * c2 + np.sqrt((1 - c1**2) * (1 - c2**2)) * np.cos(twist)
    overlap = (c1 + c2) ** 2 / (1 + chi * c12) + (c1 - c2) ** 2 / (1 - chi * c12)
    return weights @ np.mean((1 - chi / 2 * overlap) ** -1.5, axis=-1) @ weights / 4


@pytest.mark.parametrize(("ratio", "temperature"), [(0.5, 1.0), (1.3, 0.5), (1.55, 3.4), (3, 20.0)])
def test_the_kihara_fluid_has_the_exact_b2(ratio, temperature):
    def integrand(x):
        return -np.expm1(-4 * (x**-12 - x**-6) / temperature) * x**2

    parts = (integrate.quad(integrand, *ends)[0] for ends in ((0.1, 1), (1, 3), (3, np.inf)))
    expected = 2 * np.pi * 3.0**3 * mean_cubed_range(ratio) * (0.1**3 / 3 + sum(parts))
    kihara = bhs.GaussianOverlap(100, 3.0, ratio).kihara(100 * temperature)
    found = bhs.virial_coefficients(kihara.vapor(), 4, temperature=100 * temperature)[0]
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("ratio", [0.5, 1, 1.3, 1.55])
def test_the_core_grows_into_the_spheroid(ratio):
    kihara = bhs.GaussianOverlap(1, 1, ratio).kihara(1.0)
    grown, spheroid = kihara.cores[0].parallel(kihara.sigma[0] / 2), bhs.Body.spheroid(ratio)
    assert_allclose(jax.tree.leaves(grown), jax.tree.leaves(spheroid))
    assert_allclose(grown.volume, np.pi / 6 * ratio)


SIMULATED = np.loadtxt(RUNS, delimiter=",", skiprows=1)[:, :4].tolist()
REGRESSION_PIN = 0.028  # the largest relative distance of the theory's energy from the simulations


@pytest.mark.parametrize("row", SIMULATED)
def test_it_is_its_kihara_fluid_by_plain_quadrature(row):
    ratio, temperature, density, _ = row
    model = bhs.GaussianOverlap(1, 1, ratio)
    a, z = at_density(model.kihara(temperature), temperature, density, [1.0])
    state = states(model, density, temperature)
    assert_allclose(state.residual_helmholtz(), a, atol=2e-6)
    assert_allclose(state.compressibility_factor(), z, atol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("row", SIMULATED)
def test_energies_follow_the_mapping_and_are_near_simulation(row):
    ratio, temperature, density, simulated = row
    model = bhs.GaussianOverlap(1, 1, ratio)
    found = temperature * states(model, density, temperature).residual_energy()
    ends = temperature + np.array([-1e-3, 1e-3])
    colder, warmer = (at_density(model.kihara(t), t, density, [1.0])[0] for t in ends)
    assert_allclose(found, temperature**2 * (colder - warmer) / 2e-3, atol=1e-3)
    assert_allclose(found, simulated, rtol=REGRESSION_PIN)


def test_the_mapping_is_smooth_through_the_sphere():
    slope = jax.jit(jax.grad(lambda ratio: bhs.GaussianOverlap(1, 1, ratio).kihara(1.0).sigma[0]))
    assert_allclose(slope(1.0), 1 / 3, rtol=1e-9)  # to first order, the sphere of equal volume


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="aspect_ratio = 0 is out of range"):
        bhs.GaussianOverlap(1, 1, 0)
    with pytest.raises(ValueError, match="pure fluids, so sigma must be one number"):
        bhs.GaussianOverlap(1, [1, 2], 1.3)
    with pytest.raises(ValueError, match="temperature = 1 is out of range.*0.05 epsilon"):
        bhs.GaussianOverlap(120, 3.4, 1.3).kihara(1.0)
