import feos
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import si_units as si
from numpy.testing import assert_allclose

import bhs_jax as bhs
from tests.thermo.feeds import feos_model
from tests.thermo.real_fluids import (
    DENSITY,
    PARAMETERS,
    PRESSURE,
    VanDerWaalsMixture,
    binary,
    both_binary,
    both_pure,
    van_der_waals,
)


def coordinates(state):
    return np.transpose([state.temperature, state.density, state.pressure()])


def feos_coordinates(state):
    return [state.temperature / si.KELVIN, state.density / DENSITY, state.pressure() / PRESSURE]


@pytest.mark.parametrize("name", PARAMETERS)
def test_pure_pc_saft_equals_feos(name):
    model, peer = both_pure(name)
    expected = feos_coordinates(feos.State.critical_point(peer))
    assert_allclose(coordinates(bhs.critical_point(model)), expected, rtol=1e-7)


@pytest.mark.parametrize("heavy", ["butane", "decane"])
@pytest.mark.slow
def test_mixed_pc_saft_equals_feos(heavy):
    model, peer = both_binary("methane", heavy, 0.02)
    x = binary([0, 0.2, 0.5, 0.7, 0.85, 1])
    expected = [feos_coordinates(feos.State.critical_point(peer, row)) for row in x]
    assert_allclose(coordinates(bhs.critical_point(model, x)), expected, rtol=1e-7)


@pytest.mark.parametrize(("a", "b"), [(27 / 8, 1.0), (4e4, 50.0), (3.7e-49, 5.3e-29), (1e12, 1.0)])
def test_van_der_waals_in_any_units(a, b):
    exact = [8 * a / (27 * b), 1 / (3 * b), a / (27 * b**2)]
    assert_allclose(coordinates(bhs.critical_point(van_der_waals(a, b))), exact, rtol=1e-11)


def test_first_and_second_derivatives():
    def point(b):
        state = bhs.critical_point(van_der_waals(b=b))
        return jnp.stack([state.temperature, state.density])

    both = jax.jit(lambda b: jax.jvp(jax.jacrev(point), (b,), (1.0,)))(2.0)
    assert_allclose(both, np.outer([-1 / 4, 1 / 4], [1, 1 / 3]), rtol=1e-9)


@pytest.mark.slow
def test_the_slope_of_a_critical_line_holds_at_its_end():
    model = VanDerWaalsMixture([27 / 8, 8.0], [1.0, 1.5])

    def temperature(share):
        return bhs.critical_point(model, jnp.stack([share, 1 - share])).temperature

    shares = np.array([0, 1e-4, 2e-4])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(temperature)))(shares)
    assert_allclose(slopes, np.gradient(values, shares, edge_order=2), rtol=1e-6)


@pytest.mark.slow
def test_the_cause_of_a_failure_is_named():
    with pytest.raises(ValueError, match="TPT1 is a hard-body model"):
        bhs.critical_point(bhs.TPT1(4))
    with pytest.raises(ValueError, match="shows no vapor-liquid transition"):
        bhs.critical_point(van_der_waals(0.0))
    model, _ = both_binary("methane", "decane", 0.03)
    with pytest.raises(ValueError, match="x is missing"):
        bhs.critical_point(model)
    with pytest.raises(ValueError, match=r"the sum of x\[0\] = 1.1 "):
        bhs.critical_point(model, [[0.5, 0.6]])
    with pytest.raises(ValueError, match=r"found at x\[1\] = \[0.97, 0.03\]"):
        bhs.critical_point(model, binary([0.5, 0.97]))
    found = bhs.critical_point(model, binary([0.5, 0.97]), strict=False)
    assert found.converged.tolist() == [True, False]


def test_a_critical_line_has_no_holes():
    model = bhs.PCSAFT(
        [2.0729, 3.8176], [2.7852, 3.8373], [169.21, 242.78], k_ij=0.13
    )  # CO2, octane
    peer, start, x = feos_model(model), {}, binary(np.linspace(0.89, 0.93, 9))
    for ours, z in zip(coordinates(bhs.critical_point(model, x)), x, strict=True):
        theirs = feos.State.critical_point(peer, z, **start)
        start = {"initial_temperature": theirs.temperature, "initial_density": theirs.density}
        assert_allclose(ours, feos_coordinates(theirs), rtol=1e-6)
    assert bhs.critical_point(model, binary(np.linspace(0, 1, 201))).converged.all()


def test_a_pole_of_the_polar_term_near_one_kelvin_is_not_taken_for_the_hot_fluid():
    methanethiol = bhs.PCSAFT(1.9751, 3.27395, 262.687, dipole=1.31337)
    assert bhs.critical_point(methanethiol).temperature == pytest.approx(470, rel=0.03)  # measured
