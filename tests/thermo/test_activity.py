"""Activity coefficients, Henry's constants and azeotropes."""

import feos
import jax
import numpy as np
import pytest
import si_units as si
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.feeds import feos_model
from tests.thermo.real_fluids import binary

X = binary([0, 0.3, 1])


def alkanes(k_ij=0.08):
    return bhs.PCSAFT([2.3316, 2.6896], [3.7086, 3.7729], [222.88, 231.2], k_ij)


def test_activity_coefficients_are_feos_and_give_the_excess_gibbs_energy():
    at = {"temperature": 280.0, "pressure": 5 * units.bar}
    state = bhs.State(alkanes(), x=X, **at)
    for x, ln_gamma in zip(X, state.ln_activity_coefficient(), strict=True):
        peer = feos.State(
            feos_model(alkanes()), 280 * si.KELVIN, pressure=5 * si.BAR, composition=x
        )
        assert_allclose(ln_gamma, peer.ln_symmetric_activity_coefficient(), atol=1e-9)
    excess = bhs.excess_properties(alkanes(), x=X, **at).gibbs / 280
    assert_allclose(np.sum(X * state.ln_activity_coefficient(), axis=1), excess, atol=1e-12)
    by_density = bhs.State(alkanes(), x=X, temperature=280.0, density=state.density)
    assert_allclose(
        by_density.ln_activity_coefficient(), state.ln_activity_coefficient(), atol=1e-9
    )


def test_a_component_with_no_liquid_has_no_activity_coefficient():
    state = bhs.State(alkanes(0), temperature=425.0, pressure=units.bar, x=X[1])
    with pytest.raises(ValueError, match="a pure component has no liquid"):
        state.ln_activity_coefficient()


def test_henrys_constant_is_feos_and_the_limit_of_the_bubble_pressure():
    model = bhs.load_fluid(["methane", "decane"], "pc-saft", k_ij=0.02)
    henry = bhs.henry_constant(model, 300.0, [0, 1])[0]
    solvent = feos.PhaseEquilibrium.vle_pure_comps(feos_model(model), 300 * si.KELVIN)[1].liquid
    assert_allclose(
        henry / units.bar, np.exp(solvent.ln_phi()[0]) * solvent.pressure() / si.BAR, 1e-6
    )
    pressures = bhs.bubble_point(model, 300.0, binary([0, 1e-7])).pressure
    assert_allclose(np.diff(pressures) / 1e-7, henry, rtol=2e-3)  # the vapor is nearly ideal
    with pytest.raises(ValueError, match="x has no solute"):
        bhs.henry_constant(model, 300.0, [0.1, 0.9])


@pytest.mark.parametrize("given", [{"temperature": 300.0}, {"pressure": 3 * units.bar}])
def test_an_azeotrope_is_a_bubble_point_with_no_change_of_composition(given):
    point = bhs.azeotrope(alkanes(), **given)
    bubble = bhs.bubble_point(alkanes(), point.temperature, point.x)
    assert_allclose([bubble.pressure, bubble.y[0]], [point.pressure, point.x[0]], rtol=1e-8)
    with pytest.raises(ValueError, match="no azeotrope at .* the more volatile at every"):
        bhs.azeotrope(alkanes(0), **given)


@pytest.mark.slow
def test_gradients_equal_finite_differences():
    def numbers(k_ij):
        model = alkanes(k_ij)
        point = bhs.azeotrope(model, 300.0)
        liquid = bhs.State(model, temperature=280.0, pressure=5 * units.bar, x=X[0])
        henry = bhs.henry_constant(model, 300.0, X[0])[0]
        return point.x[0], point.pressure, liquid.ln_activity_coefficient()[0], henry

    expected = np.subtract(numbers(0.08 + 1e-6), numbers(0.08 - 1e-6)) / 2e-6
    assert_allclose(jax.jacfwd(numbers)(0.08), expected, rtol=1e-6)


def measured(kind, kelvin):
    if kind == "azeotrope":
        point = bhs.azeotrope(alkanes(), kelvin)
        return {"azeotrope_x": point.x[:, 0], "pressure": point.pressure}
    if kind == "henry_1":
        return {kind: bhs.henry_constant(alkanes(), kelvin, X[0])[:, 0]}
    x, more = (X[2], {}) if kind == "gamma_inf_2" else (X[1], {"x_1": [0.3] * len(kelvin)})
    liquid = bhs.State(
        alkanes(), temperature=kelvin, pressure=units.atmosphere, x=x, phase="liquid"
    )
    return {kind: np.exp(liquid.ln_activity_coefficient()[:, 1]), **more}


@pytest.mark.parametrize(
    "kind",
    [
        "gamma_inf_2",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("gamma_2", "henry_1", "azeotrope")),
    ],
)
def test_each_is_a_target_of_a_fit(kind):
    kelvin = np.array([270.0, 290.0, 310.0])
    data = {"temperature": kelvin, **measured(kind, kelvin)}
    result = bhs.fit(lambda params, row: alkanes(params["k_ij"]), {"k_ij": 0.07}, data)
    assert_allclose(result.params["k_ij"], 0.08, rtol=1e-6)


def test_the_commands(command):
    model = bhs.load_fluid(["methane", "decane"], "pc-saft")
    liquid = "activity", "--fluid", "methane,decane", "--x", "0,1", "--temperature", 300, "--json"
    henry = command(*liquid, "--henry", "--units", "si").json["henry_1"]
    assert_allclose(henry, bhs.henry_constant(model, 300.0, [0, 1])[0] / units.bar)
    state = bhs.State(model, temperature=300.0, pressure=units.bar, x=[0, 1])
    gamma = command(*liquid, "--pressure", "1 bar").json["gamma_1"]
    assert_allclose(gamma, np.exp(state.ln_activity_coefficient()[0]))

    feed = "--fluid", "water,hexane,methane", "--z", "0.4,0.3,0.3", "--temperature", 300, "--json"
    split = command("flash", *feed, "--pressure", "10 bar").json
    assert split["phases"] == ["vapor + two liquids"]
    assert split["x_1"][0] > 0.99 and split["middle_x_2"][0] > 0.9 and split["y_3"][0] > 0.9
