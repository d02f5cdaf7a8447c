"""Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids" (1989)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.models.kihara_reference import liquid_at_zero_pressure

SPHERES = [bhs.Body.sphere(3.0), bhs.Body.sphere(1.0)]
HALVES = [0.5, 0.5]


def z(model, eta=0.45, x=HALVES):
    return bhs.State(model, eta=eta, x=x).compressibility_factor()


def dumbbell(length):
    """The Boublík-Nezbeda rule."""
    volume = np.pi / 6 * (1 + 1.5 * length - 0.5 * length**3)
    return bhs.Body(mean_radius=(2 + length) / 4, surface=np.pi * (1 + length), volume=volume)


def kolafa(y, alpha=1.0, beta=1.0):  # eq. 27
    return (
        1 / (1 - y)
        + 3 * alpha * y / (1 - y) ** 2
        + beta * y**2 * (9 - 2 * y - 2 * y**2) / 3 / (1 - y) ** 3
    )


Y = 0.45
ALPHA, BETA = 2 * 5 / 14, 5**3 / 14**2  # from ⟨d⟩ = 2, ⟨d²⟩ = 5 and ⟨d³⟩ = 14
COMMON = 1 / (1 - Y) + 3 * ALPHA * Y / (1 - Y) ** 2
CONVEX = COMMON + Y**2 * (3 * BETA + (5 * ALPHA - 6 * BETA) * Y) / (1 - Y) ** 3
MEAN_CUBE = (27 + 2 * 8 + 1) / 4


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (bhs.HardBodies(SPHERES, "kolafa"), kolafa(Y, ALPHA, BETA)),
        (bhs.HardBodies(SPHERES, "convex"), CONVEX),
        (bhs.HardBodies(SPHERES, "bmcsl"), COMMON + BETA * Y**2 * (3 - Y) / (1 - Y) ** 3),
        (bhs.HardBodies(SPHERES, "kolafa", "one-fluid"), kolafa(Y, ALPHA, BETA)),
        (bhs.HardBodies(SPHERES, "kolafa", "one-fluid-alpha"), kolafa(Y, ALPHA, ALPHA**2)),
        (bhs.OneFluidSpheres([3, 1], "meyer"), kolafa(Y * (MEAN_CUBE + 3 * Y) / 14)),
        (bhs.OneFluidSpheres([3, 1], "van-der-waals"), kolafa(Y * MEAN_CUBE / 14)),
    ],
)
def test_the_mixing_rules_of_figure_10(model, expected):
    assert_allclose(z(model), expected, rtol=1e-10)


def test_eqs_26_and_29():
    bodies, x, eta = [bhs.Body.sphere(1.3), bhs.Body.spherocylinder(2.0)], np.array([0.3, 0.7]), 0.4
    radius, surface, volume = np.array([(b.mean_radius, b.surface, b.volume) for b in bodies]).T
    rho, void = eta / (x @ volume), 1 - eta
    r, q, s = rho * x @ radius, rho * x @ radius**2, rho * x @ surface
    common = 1 / void + r * s / (rho * void**2)
    fused = q * s**2 * (9 - 2 * eta - 2 * eta**2) / (27 * rho * void**3)
    convex = (q * s**2 * (1 - 2 * eta) + 5 * r * s * eta**2) / (3 * rho * void**3)
    assert_allclose(z(bhs.HardBodies(bodies, "kolafa"), eta, x), common + fused, rtol=1e-13)
    assert_allclose(z(bhs.HardBodies(bodies, "convex"), eta, x), common + convex, rtol=1e-13)


@pytest.mark.parametrize(
    ("equation", "b4"), [("kolafa", 18 + 1 / 3), ("convex", 18), ("bmcsl", 18), ("enlarged", 18)]
)
def test_the_virial_coefficients_of_spheres(equation, b4):
    found = bhs.virial_coefficients(bhs.HardBodies(bhs.Body.sphere(), equation), 4)
    assert_allclose(found / (np.pi / 6) ** np.arange(1, 4), [4, 10, b4], rtol=1e-12)


@pytest.mark.parametrize(
    ("rod", "equation", "regression_pin"),
    [(dumbbell(1.0), "kolafa", 0.09), (bhs.Body.spherocylinder(1.0), "convex", 0.23)],
)
def test_the_one_fluid_rule_of_figures_12_and_13_is_slightly_high(rod, equation, regression_pin):
    bodies = [bhs.Body.sphere(), rod]
    ratio = z(bhs.HardBodies(bodies, equation, "one-fluid")) / z(bhs.HardBodies(bodies, equation))
    assert_allclose(100 * (ratio - 1), regression_pin, atol=0.005)


def test_eq_30_for_discs_and_for_the_enlarged_dumbbell():
    eta = 0.6
    assert_allclose(z(bhs.HardBodies2D.discs(), eta, None), (1 + eta**2 / 8) / (1 - eta) ** 2)
    gamma = (5 * np.pi / 3) ** 2 / (4 * np.pi * (np.pi / 4 + 3**0.5 / 2))  # tangent discs
    expected = 1 / (1 - eta) + gamma * eta * (1 + gamma * eta / 8) / (1 - eta) ** 2
    assert_allclose(z(bhs.HardBodies2D.dumbbells(1.0), eta, None), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("epsilon", "sigma", "cores", "k12", "temperature"),
    [
        ([119.8, 167.0], [3.405, 3.633], (0, 0), 1, 115.8),
        ([225.91, 287.54], [3.9508, 3.6405], (0, 1.54), 1, 161),
        ([238.93, 289.84], [3.7766, 3.5826], (0.1872, 1.7501), 1, 161),
        ([238.93, 289.84], [3.7766, 3.5826], (0.1872, 1.7501), 1.0085, 161),
    ],
    ids=["lennard-jones", "two parameters", "three parameters", "fitted k12"],
)
def test_excess_functions_agree_with_plain_quadrature(epsilon, sigma, cores, k12, temperature):
    """Table 1 itself cannot be checked: the paper prints neither parameters nor combining rules."""
    model = bhs.Kihara(epsilon, sigma, [bhs.Body.sphere(cores[0]), bhs.Body.rod(cores[1])], k12=k12)
    mixed, *pure = (liquid_at_zero_pressure(model, temperature, x) for x in (HALVES, *np.eye(2)))
    expected = mixed - np.mean(pure, axis=0)
    excess = bhs.excess_properties(model, temperature, 0.0, HALVES)
    assert_allclose([excess.gibbs, excess.enthalpy], expected[:2], atol=0.6 * units.joule_per_mole)
    assert_allclose(excess.volume, expected[2], atol=0.006 * units.cubic_centimeter_per_mole)
