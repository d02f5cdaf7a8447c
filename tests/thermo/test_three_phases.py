"""Flashes with three phases, and those at which the temperature or the pressure is to be found."""

import feos
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import si_units as si
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.feeds import THREE_PHASES, gibbs, ln_fugacities, three_phase_feeds
from tests.thermo.real_fluids import binary

pytestmark = pytest.mark.filterwarnings("ignore:temperature .* is out of range")
slow = pytest.mark.slow
WET_GAS = bhs.load_fluid(THREE_PHASES["wet gas"][0], "pc-saft")
WET_HEXANE = bhs.load_fluid(["water", "hexane"], "pc-saft")


def ln_fugacities_by_feos(peer, kelvin, density, x):
    """ln(f / kT), from the density, since a liquid's pressure is mostly rounding error."""
    moles = density / units.mole_per_liter * si.MOL / si.LITER
    state = feos.State(peer, kelvin * si.KELVIN, density=moles, composition=x)
    residual = state.chemical_potential(feos.Contributions.Residual) / (si.RGAS * state.temperature)
    return np.log(x * density) + residual


def least_gibbs_on_a_grid(model, kelvin, pressure, z):
    """Of any number of phases, each with a composition of the grid."""
    odds = np.r_[np.linspace(-14, -4.5, 12), np.linspace(-4, 4, 41), np.linspace(4.5, 14, 12)]
    grid = np.exp([(a, b, 0) for a in odds for b in odds])
    grid /= grid.sum(axis=1, keepdims=True)
    states = bhs.State(model, temperature=kelvin, pressure=pressure, x=grid)
    return linprog(gibbs(grid, ln_fugacities(states)), A_eq=grid.T, b_eq=z).fun


@pytest.mark.parametrize(
    ("name", "count"),
    [("wet gas", 500), *(pytest.param(name, 10_000, marks=slow) for name in THREE_PHASES)],
)
def test_random_feeds_converge_to_the_least_gibbs_energy(name, count, tmp_path):
    model, kelvin, pressure, z = three_phase_feeds(name, count)
    split = bhs.flash(model, kelvin, pressure, z)
    shares, x, densities = map(np.asarray, (split.fractions, split.compositions, split.densities))
    assert np.mean(split.n_phases == 3) > 0.01
    assert np.array_equal(np.sum(shares > 0, axis=1), split.n_phases)
    assert_allclose(np.einsum("sk,ski->si", shares, x), z, atol=1e-14)
    assert_allclose(x.sum(axis=2), shares > 0, atol=1e-13)

    model.to_json(*(files := [str(tmp_path / name) for name in ("pure.json", "binary.json")]))
    peer = feos.EquationOfState.pcsaft(feos.Parameters.from_json([*model.info.names], *files))
    for k in range(count):
        phases = zip(densities[k], x[k][: split.n_phases[k]], strict=False)
        ln_f = [ln_fugacities_by_feos(peer, kelvin[k], *phase) for phase in phases]
        assert np.ptp(ln_f, axis=0).max() < 1e-7
    ours = gibbs(z, ln_fugacities(split.vapor))
    feeds = [*zip(kelvin, pressure, z, strict=True)][::40]
    above = [least_gibbs_on_a_grid(model, *feed) for feed in feeds] - ours[::40]
    assert above.min() > -1e-6
    assert np.median(above) < 0.02  # the grid is fine enough to tell


def test_the_phases_are_in_the_order_of_their_packing():
    split = bhs.flash(WET_GAS, 300.0, np.array([10.0, 1e-3]) * units.bar, [0.4, 0.3, 0.3])
    assert split.n_phases.tolist() == [3, 1]
    assert split.liquid.eta[0] > split.middle.eta[0] > split.vapor.eta[0]
    assert np.argmax(split.compositions[0], axis=1).tolist() == [0, 1, 2]
    assert split.vapor_fraction.tolist() == [split.fractions[0, 2], 1]
    assert split.fractions[1].tolist() == [1, 0, 0]
    assert not split.compositions[1, 1:].any()
    assert split.middle.converged.tolist() == [True, False]


def test_a_fourth_phase_is_reported():
    k_ij = 0.3 * (1 - np.eye(4))
    model, z = bhs.PCSAFT([2, 2, 2, 2], [3.6, 3.7, 3.8, 3.9], [250] * 4, k_ij), [0.25] * 4
    split = bhs.flash(model, [250.0, 900.0], 50 * units.bar, z, strict=False)
    assert (split.n_phases.tolist(), split.converged.tolist()) == ([4, 1], [False, True])
    assert np.isnan(split.fractions[0]).all()
    with pytest.raises(ValueError, match=r"temperature\[0\] = 250.*four phases or more"):
        bhs.flash(model, [250.0, 900.0], 50 * units.bar, z)


def total(split, quantity):
    if quantity == "density":
        return 1 / np.nansum(
            split.fractions / np.where(split.densities, split.densities, np.nan), -1
        )
    if quantity == "vapor_fraction":
        return split.vapor_fraction
    at = {"temperature": split.temperature[:, None], "density": split.densities}
    each = getattr(
        bhs.State(split.liquid.model, x=split.compositions, **at, strict=False), quantity
    )()
    return np.nansum(split.fractions * each, -1) * (
        split.temperature if quantity == "enthalpy" else 1
    )


@pytest.mark.parametrize(
    ("fixed", "quantity"),
    [
        ("temperature", "density"),
        pytest.param("pressure", "vapor_fraction", marks=slow),
        pytest.param("temperature", "vapor_fraction", marks=slow),
        pytest.param("pressure", "enthalpy", marks=slow),
        pytest.param("pressure", "entropy", marks=slow),
    ],
)
def test_any_two_quantities_find_the_state_again(fixed, quantity):
    model, kelvin, pressure, z = three_phase_feeds("wet solvent", 300)
    known = bhs.flash(model, kelvin, pressure, z)
    boiling = np.asarray((known.n_phases > 1) & ~known.two_liquids)
    rows = boiling if quantity == "vapor_fraction" else slice(None)
    given = {fixed: getattr(known, fixed)[rows], quantity: total(known, quantity)[rows]}
    split = bhs.flash(model, z=z[rows], **given)
    assert np.array_equal(split.n_phases, known.n_phases[rows])
    assert_allclose(split.temperature, kelvin[rows], rtol=1e-9)
    assert_allclose(split.pressure, pressure[rows], rtol=1e-6)
    assert_allclose(split.fractions, known.fractions[rows], atol=1e-7)


def test_a_binary_boils_on_its_three_phase_line():
    ((kelvin, *x),) = bhs.binary_diagram(WET_HEXANE, pressure=units.bar).three_phase_points
    shares = np.array([0, 0.1, 0.5])
    split = bhs.flash(WET_HEXANE, pressure=units.bar, z=[0.5, 0.5], vapor_fraction=shares)
    assert split.n_phases.tolist() == [3, 3, 3]
    assert_allclose(split.temperature, kelvin, rtol=1e-8)
    assert_allclose(np.sort(split.compositions[..., 0]), [x] * 3, atol=1e-7)
    assert_allclose(split.vapor_fraction, shares, atol=1e-12)


@slow
@pytest.mark.parametrize("quantity", ["enthalpy", "entropy", "density"])
def test_the_three_phase_line_is_found_from_a_total(quantity):
    shares, z = np.array([0.01, 0.3, 0.6]), [0.5, 0.5]
    known = bhs.flash(WET_HEXANE, pressure=units.bar, z=z, vapor_fraction=shares)
    fixed = "temperature" if quantity == "density" else "pressure"
    split = bhs.flash(
        WET_HEXANE, z=z, **{fixed: getattr(known, fixed), quantity: total(known, quantity)}
    )
    assert_allclose(split.fractions, known.fractions, atol=1e-7)
    assert_allclose([split.temperature, split.pressure], [known.temperature, known.pressure], 1e-8)


@slow
def test_vapor_fractions_of_0_and_1_are_the_bubble_and_dew_points():
    model, z = bhs.load_fluid(["methane", "butane"]), binary([0.1, 0.5, 0, 1e-9])
    for share, solve in ((0, bhs.bubble_point), (1, bhs.dew_point)):
        split, point = bhs.flash(model, 280.0, z=z, vapor_fraction=share), solve(model, 280.0, z)
        assert_allclose(split.pressure, point.pressure, rtol=1e-10)
        assert_allclose([split.x, split.y], [point.x, point.y], rtol=1e-8)
    with pytest.raises(ValueError, match="no state of this feed has that value"):
        bhs.flash(model, 600.0, z=z, vapor_fraction=0.5)
    with pytest.raises(ValueError, match="vapor_fraction = 1.5 is out of range"):
        bhs.flash(model, 280.0, z=z, vapor_fraction=1.5)


@pytest.mark.parametrize("quantity", ["enthalpy", pytest.param("entropy", marks=slow)])
def test_a_pure_fluid_above_its_critical_pressure_has_one_phase(quantity):
    butane = bhs.load_fluid("butane")
    critical = bhs.critical_point(butane)
    scale = critical.temperature if quantity == "enthalpy" else 1
    values = scale * (getattr(critical, quantity)() + np.linspace(-0.25, 0.25, 200))
    pressures = critical.pressure() * np.array([[1.00001], [1.001], [1.1]])
    assert np.all(bhs.flash(butane, pressure=pressures, **{quantity: values}).n_phases == 1)


@pytest.mark.parametrize(
    ("fixed", "other", "values"),
    [
        ("temperature", "pressure", [330.0, 5 * units.bar]),
        pytest.param("temperature", "density", [330.0, 3e-4], marks=slow),
        pytest.param("pressure", "enthalpy", [5 * units.bar, -2500.0], marks=slow),
        pytest.param("pressure", "vapor_fraction", [5 * units.bar, 0.4], marks=slow),
    ],
)
def test_gradients_of_three_phases_equal_finite_differences(fixed, other, values):
    def flash(point):
        k_ij = point[3] * (1 - np.eye(3))
        model = bhs.load_fluid(THREE_PHASES["wet gas"][0], "pc-saft", k_ij=k_ij)
        z = jnp.array([point[2], 0.7 - point[2], 0.3])
        return bhs.flash(model, z=z, **{fixed: point[0], other: point[1]})

    def numbers(point):
        split = flash(point)
        logs = jnp.log(jnp.hstack([split.temperature, split.pressure, split.compositions.ravel()]))
        return jnp.hstack([logs, split.fractions])

    point = np.array([*values, 0.4, 0.05])
    assert flash(point).n_phases == 3
    expected = [(numbers(point + h) - numbers(point - h)) / 2e-5 for h in np.diag(1e-5 * point)]
    assert_allclose(jax.jacrev(numbers)(point).T * point[:, None], expected, rtol=1e-5, atol=1e-7)
