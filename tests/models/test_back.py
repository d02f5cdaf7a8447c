"""BACK, SAFT and BACKONE's hard term against the Z that Boublík (2005) prints."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.models.real.back import _CONSTANTS
from tests.models.batches import states

VOLUME = units.cubic_centimeter_per_mole
ETHANE = bhs.BACK(302.74, 31.074 * VOLUME, 1.0402, acentric_energy=15.28)
HEXANE = bhs.SAFT(4.724, 202.72, 12.475 * VOLUME, acentric_energy=10)


def hard_z(y, alpha):  # eq. 10
    return 1 / (1 - y) + 3 * alpha * y / (1 - y) ** 2 + alpha**2 * y**2 * (3 - y) / (1 - y) ** 3


def attraction(model, density, temperature, x=(1.0,)):
    return states(model, density, temperature, x).residual_helmholtz_parts()["attraction"]


def test_argon_is_eqs_9_to_12_written_out():
    temperature, density = 100.0, 0.033
    packing = density * 16.29 * (1 - 0.12 * np.exp(-3 * 150.86 / temperature)) ** 3
    terms = [
        (m, constant * (150.86 / temperature) ** n * packing**m)
        for n, row in enumerate(_CONSTANTS, 1)
        for m, constant in enumerate(row, 1)
    ]
    y = np.pi * 2**0.5 / 6 * packing
    state = states(bhs.BACK(150.86, 16.29 * VOLUME), density / VOLUME, temperature)
    a = (4 * y - 3 * y**2) / (1 - y) ** 2 + sum(term for _, term in terms)
    z = hard_z(y, 1) + sum(m * term for m, term in terms)
    assert_allclose(state.residual_helmholtz(), a, rtol=1e-11)
    assert_allclose(state.compressibility_factor(), z, atol=1e-10)
    regression_pin = [-3.54625, 0.07526]  # which a slip in the table of constants would move
    assert_allclose([a, z], regression_pin, atol=5e-6)


def test_back_is_a_hard_body_with_argons_attraction_at_a_scaled_state():
    temperature, density = 200.0, 0.017 / VOLUME
    volume = 31.074 * VOLUME * (1 - 0.12 * np.exp(-3 * 302.74 / temperature)) ** 3  # eq. 12
    parts = states(ETHANE, density, temperature).compressibility_factor_parts()
    y = np.pi * 2**0.5 / 6 * volume * density
    assert_allclose(1 + parts["hard_body"], hard_z(y, 1.0402), rtol=1e-12)
    plain = bhs.BACK(302.74 * (1 + 15.28 / temperature), volume, softness=0)
    found = attraction(ETHANE, density, temperature)
    assert_allclose(found, attraction(plain, density, temperature), rtol=1e-12)


def test_saft_is_eq_14_with_the_attraction_of_its_segments():
    m, state = 4.724, states(HEXANE, 0.007 / VOLUME, 300.0)
    y, parts = state.eta, state.compressibility_factor_parts()
    expected = m * hard_z(y, 1) - (m - 1) * (1 + 3 * y / (1 - y) - y / (2 - y))
    assert_allclose(1 + parts["hard_sphere"] + parts["bonding"], expected, rtol=1e-12)
    segment = bhs.BACK(202.72, 12.475 * VOLUME, acentric_energy=10)
    found = attraction(HEXANE, 0.007 / VOLUME, 300.0)
    assert_allclose(found, m * attraction(segment, m * 0.007 / VOLUME, 300.0), rtol=1e-12)


def test_backone_has_the_packing_law_of_eq_13():
    model = bhs.BackoneHardBody(305.3, 0.00414, 1.2126, exponent=0.3674)
    state = states(model, 0.01, [150.0, 305.3, 600.0])
    y = 0.1617 * 0.01 / 0.00414 / (0.689 + 0.311 * (np.array([150, 305.3, 600]) / 305.3) ** 0.3674)
    assert_allclose(state.eta, y, rtol=1e-13)
    assert_allclose(state.compressibility_factor(), hard_z(y, 1.2126), rtol=1e-12)


@pytest.mark.parametrize(
    ("mixture", "pure"),
    [
        (
            bhs.BACK([150, 302.74], [27, 31.074 * VOLUME], [1, 1.0402], acentric_energy=[0, 15.28]),
            ETHANE,
        ),
        (
            bhs.SAFT([1, 4.724], [190, 202.72], [36, 12.475 * VOLUME], acentric_energy=[1, 10]),
            HEXANE,
        ),
    ],
)
def test_an_absent_component_changes_nothing(mixture, pure):
    found = states(mixture, 0.004, 300.0, [0, 1]).residual_helmholtz()
    assert_allclose(found, states(pure, 0.004, 300.0).residual_helmholtz(), rtol=1e-12)


def test_mixed_spheres_are_bmcsl_with_the_van_der_waals_mean_energy():
    x, diameters = np.array([0.3, 0.7]), np.array([3.0, 4.0])
    mixture = bhs.BACK([100, 400], diameters**3 / 2**0.5, softness=0, k12=0.9)
    parts = states(mixture, 0.01, 300.0, x).residual_helmholtz_parts()
    spheres = states(bhs.HardSpheres(diameters), 0.01, x=x)
    assert_allclose(parts["hard_body"], spheres.residual_helmholtz(), rtol=1e-12)
    weights = [0.09 * 3**3, 0.42 * 3.5**3, 0.49 * 4**3]
    one = bhs.BACK(
        np.average([100, 180, 400], weights=weights), x @ diameters**3 / 2**0.5, softness=0
    )
    assert_allclose(parts["attraction"], attraction(one, 0.01, 300.0), rtol=1e-12)


@pytest.mark.slow
def test_saft_with_published_parameters_gives_hexane():
    temperature = np.linspace(280, 457, 12)
    found = bhs.saturation(HEXANE, temperature).pressure / units.pascal
    assert_allclose(
        found, PropsSI("P", "T", temperature, "Q", 0, "Hexane"), rtol=0.035
    )  # a regression pin


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="softness = 1 is out of range"):
        bhs.BACK(150, 27, softness=1)
    with pytest.raises(ValueError, match="epsilon has 2, alpha has 3"):
        bhs.BACK([150, 300], 27, [1, 1, 1])
    with pytest.raises(ValueError, match="segments = 0.5 is out of range"):
        bhs.SAFT(0.5, 150, 27)
    with pytest.raises(ValueError, match="characteristic_density = 0 is out of range"):
        bhs.BackoneHardBody(300, 0)
