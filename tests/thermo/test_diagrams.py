import feos
import jax
import numpy as np
import pytest
import si_units as si
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.feeds import COMPOSITION, GAS, feos_model
from tests.thermo.real_fluids import PRESSURE, binary, both_binary


def test_an_envelope_passes_its_critical_point_and_its_two_peaks(tmp_path):
    (model, peer), z = both_binary("methane", "butane", 0.02), np.array([0.7, 0.3])
    envelope = bhs.phase_envelope(model, z)
    critical = feos.State.critical_point(peer, z)
    assert_allclose(
        max(envelope.critical_points),  # the other is of two cold liquids
        [critical.temperature / si.KELVIN, critical.pressure() / PRESSURE],
        rtol=1e-6,
    )
    boiling = envelope.curve == 0  # below 130 K there are two liquids as well
    assert envelope.two_liquids[~boiling].all()
    assert np.flatnonzero(np.diff(envelope.is_bubble[boiling])).size == 1

    (t_bar, p_bar), (t_therm, p_therm) = envelope.cricondenbar, envelope.cricondentherm
    sides = 1 + np.array([-1e-5, 1e-5])
    around = bhs.flash(
        model, np.r_[t_bar, t_bar, t_therm * sides], np.r_[p_bar * sides, p_therm, p_therm], z
    )
    assert around.n_phases.tolist() == [2, 1, 2, 1]
    assert (p_bar, t_therm) == (envelope.pressure[boiling].max(), envelope.temperature.max())
    for k in np.flatnonzero(envelope.is_bubble & (envelope.temperature > 150))[20::30]:
        theirs = feos.PhaseEquilibrium.bubble_point(peer, envelope.temperature[k] * si.KELVIN, z)
        assert_allclose(envelope.pressure[k], theirs.vapor.pressure() / PRESSURE, rtol=1e-7)
    assert envelope.plot(tmp_path / "envelope.png").axes[0].get_ylabel() == "pressure (bar)"
    assert "cricondentherm: 35" in repr(envelope)


@pytest.mark.slow
def test_the_envelope_of_a_natural_gas_is_one_curve_but_for_cold_liquids():
    model = bhs.load_fluid(GAS, "pc-saft", k_ij=0)
    envelope, critical = (
        bhs.phase_envelope(model, COMPOSITION / 100),
        bhs.critical_point(model, COMPOSITION / 100),
    )
    assert np.all(envelope.temperature[envelope.curve > 0] < 200)  # its decane parts when cold
    assert_allclose(
        envelope.critical_points, [[critical.temperature, critical.pressure()]], rtol=1e-5
    )


@pytest.mark.slow
def test_near_chooses_among_two_dew_points_and_is_differentiable():
    model, _ = both_binary("methane", "butane", 0.02)

    def dew(temperature):
        return bhs.dew_point(model, temperature, [0.7, 0.3], near=np.array([0, 1e3])).pressure

    low, high = dew(340.0)
    assert_allclose(low, bhs.dew_point(model, 340.0, [0.7, 0.3]).pressure, rtol=1e-9)
    around = bhs.flash(
        model, np.full(4, 340.0), high * np.array([0.9999, 0.9999, 1.0001, 1.0001]), [0.7, 0.3]
    )
    assert_allclose(around.vapor_fraction, 1, atol=1e-3)
    assert around.n_phases.tolist() == [2, 2, 1, 1]
    assert_allclose(jax.jacfwd(dew)(340.0), (dew(340.001) - dew(339.999)) / 0.002, rtol=1e-6)


@pytest.mark.slow
def test_an_isotherm_ends_at_a_pure_fluid_and_at_a_critical_point():
    model, peer = both_binary("methane", "butane", 0.02)
    diagram = bhs.binary_diagram(model, temperature=300.0)
    critical = feos.State.critical_point_binary(peer, 300 * si.KELVIN)
    assert_allclose(
        diagram.critical_points,
        [[critical.pressure() / PRESSURE, critical.molefracs[0]]],
        rtol=1e-5,
    )
    assert (diagram.x[0, 0], diagram.y[0, 0], diagram.azeotropes) == (0, 0, [])
    bubble = bhs.bubble_point(model, np.full(len(diagram.x) - 8, 300.0), diagram.x[:-8])
    assert_allclose(diagram.pressure[:-8], bubble.pressure, rtol=1e-7)
    assert_allclose(diagram.y[:-8], bubble.y, atol=1e-8)


def test_an_azeotrope_and_a_gap_below_it():
    model, _ = both_binary("propane", "butane", 0.13)
    diagram = bhs.binary_diagram(model, pressure=10 * units.bar)
    ((kelvin, share),), ((upper, _),) = diagram.azeotropes, diagram.critical_points
    bubble = bhs.bubble_point(model, [kelvin], binary([share]))
    assert_allclose([bubble.pressure[0], bubble.y[0, 0]], [10 * units.bar, share], rtol=1e-8)
    assert upper == diagram.temperature[diagram.two_liquids].max() < kelvin


def test_a_heteroazeotrope_equals_that_of_feos():
    model, peer = both_binary("propane", "butane", 0.15)
    diagram = bhs.binary_diagram(model, temperature=260.0)
    ((pressure, *shares),) = diagram.three_phase_points
    theirs = feos.PhaseEquilibrium.heteroazeotrope(peer, 260 * si.KELVIN, (0.15, 0.9))
    phases = theirs.vapor, theirs.liquid1, theirs.liquid2
    assert_allclose(shares, sorted(phase.molefracs[0] for phase in phases), rtol=1e-6)
    assert_allclose(pressure, theirs.vapor.pressure() / PRESSURE, rtol=1e-7)
    assert diagram.curve.max() == 2
    assert diagram.pressure[diagram.two_liquids].min() == pytest.approx(pressure)
    assert diagram.pressure[~diagram.two_liquids].max() == pytest.approx(pressure)


@pytest.mark.slow
def test_water_with_hexane_at_a_pressure():
    model = bhs.load_fluid(["water", "hexane"], "pc-saft")
    ((kelvin, *shares),) = bhs.binary_diagram(model, pressure=units.bar).three_phase_points
    theirs = feos.PhaseEquilibrium.heteroazeotrope(
        feos_model(model), kelvin * si.KELVIN, (shares[0], shares[2])
    )
    assert_allclose(theirs.vapor.pressure() / si.BAR, 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: bhs.binary_diagram(m), "exactly one of temperature and pressure"),
        (lambda m: bhs.binary_diagram(m, [300, 310]), "must be one number"),
        (lambda m: bhs.binary_diagram(m, 900.0), "at temperature 900 K the mixture has one phase"),
        (lambda m: bhs.binary_diagram(m, 300.0, limits=(2, 1)), "a lower and a higher"),
        (lambda m: bhs.binary_diagram(bhs.PCSAFT(1, 3, 100), 100.0), "needs two components"),
        (lambda m: bhs.phase_envelope(m, [[0.5, 0.5]] * 2), "of one composition"),
        (lambda m: bhs.phase_envelope(bhs.TPT1(2)), "hard-body model"),
        (lambda m: jax.jit(lambda z: bhs.phase_envelope(m, z))(np.ones(2) / 2), "plain numbers"),
    ],
)
def test_bad_diagrams(call, message):
    with pytest.raises(ValueError, match=message):
        call(both_binary("methane", "butane", 0.02)[0])
