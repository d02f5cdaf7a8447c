"""Whatever a bubble point, a dew point or a diagram calls stable, the flash agrees with."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.real_fluids import binary

QUICK, ALL = (*range(6), 34), 120  # 34 has a liquid very like its near-critical vapor
SHORTEST = 0.01  # of a tie line: the gain of a split goes as its fourth power, and must be 1e-10
HOTTEST = 1000  # K; above it long chains have PC-SAFT's spurious loop at low density
each_mixture = pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.slow] * (seed not in QUICK)) for seed in range(ALL)],
)


def random_mixture(seed):
    """In turn: nearly ideal, with two liquids, and a solvent with a polymer. Also a temperature."""
    random, kind = np.random.default_rng(seed), seed % 3
    segments, sigma, epsilon = random.uniform([1, 3.2, 170], [4, 4.2, 330], (2, 3)).T
    if kind == 2:
        segments[1] = 10 ** random.uniform(1.5, 3)
    k_ij = random.uniform(*[(-0.03, 0.03), (0.06, 0.15), (-0.01, 0.02)][kind])
    solvent = bhs.critical_point(bhs.PCSAFT(segments[0], sigma[0], epsilon[0]))
    kelvin = random.uniform(0.6, 0.95) * float(solvent.temperature)
    # Far below ε/k, a polymer has lost its liquid branch.
    return bhs.PCSAFT(segments, sigma, epsilon, k_ij), max(kelvin, 0.9 * epsilon.max())


def feeds_of(model, count):
    """Evenly spaced in the share of the segments."""
    amounts = binary(np.linspace(0.04, 0.96, count)) / np.asarray(model.segments)
    return amounts / amounts.sum(axis=1, keepdims=True)


def inner_of(diagram):
    """A curve may end on three phases, of which the flash gives any two."""
    return np.r_[False, diagram.curve[2:] == diagram.curve[:-2], False]


def assert_flash_agrees(model, kelvin, pressure, x, y):
    """It splits the middle of each tie line into its ends, and leaves those ends whole."""
    rows = (np.abs(x - y).max(axis=1) > SHORTEST) & (kelvin < HOTTEST)
    kelvin, pressure = (np.broadcast_to(value, len(x))[rows] for value in (kelvin, pressure))
    ends = np.array([x, y])[:, rows]
    split = bhs.flash(model, kelvin, pressure, ends.mean(axis=0))
    assert_allclose(np.sort([split.x, split.y], axis=0), np.sort(ends, axis=0), atol=1e-5)
    assert np.all(bhs.flash(model, kelvin, pressure, ends).fractions.max(axis=-1) > 1 - 1e-5)
    return rows, split


@each_mixture
def test_a_stable_bubble_or_dew_point_is_where_the_flash_starts_to_split(seed):
    (model, kelvin), checked = random_mixture(seed), 0
    z = feeds_of(model, 9)
    for solve, feed in ((bhs.bubble_point, "liquid"), (bhs.dew_point, "vapor")):
        for given in ({"temperature": kelvin}, {"pressure": units.bar}):
            point = solve(model, **given, **{"x" if feed == "liquid" else "y": z}, strict=False)
            stable = np.asarray(getattr(point, feed).is_stable())
            if feed == "vapor":
                assert np.array_equal(stable, point.converged)
            numbers = np.broadcast_to(point.temperature, len(z)), point.pressure, point.x, point.y
            checked += assert_flash_agrees(model, *(np.asarray(v)[stable] for v in numbers))[
                0
            ].sum()
    assert checked or model.segments.max() > 10  # which may split wherever it would boil


@each_mixture
def test_a_diagram_has_the_tie_lines_of_the_flash_and_no_others(seed):
    model, kelvin = random_mixture(seed)
    limits = 0.01 * units.bar, 300 * units.bar
    diagram = bhs.binary_diagram(model, kelvin, limits=limits)
    x, y, pressure = diagram.x[:, 0], diagram.y[:, 0], diagram.pressure
    inner = inner_of(diagram)
    rows, split = assert_flash_agrees(
        model, kelvin, pressure[inner], diagram.x[inner], diagram.y[inner]
    )
    assert np.array_equal(split.two_liquids, diagram.two_liquids[inner][rows])

    levels = np.exp(np.random.default_rng(seed).uniform(*np.log(limits), (60, 1)))
    split = bhs.flash(model, kelvin, levels, feeds_of(model, 11))
    two = np.asarray(split.n_phases == 2)
    steps = np.flatnonzero(diagram.curve[1:] == diagram.curve[:-1])
    for level, ends in zip(
        split.pressure[two].tolist(), np.sort(split.compositions[two][:, :2, 0]), strict=True
    ):
        across = steps[(pressure[steps] - level) * (pressure[steps + 1] - level) <= 0]
        assert np.abs(np.sort(np.c_[x, y][across]) - ends).max(axis=1).min(initial=1) < 0.03


@each_mixture
def test_an_envelope_is_stable_where_the_flash_starts_to_split_and_nowhere_else(seed):
    model, kelvin = random_mixture(seed)
    z, limits = feeds_of(model, 5)[3], (0.5 * units.bar, 300 * units.bar)
    envelope = bhs.phase_envelope(model, z, limits=limits)
    t, p = envelope.temperature, envelope.pressure
    clear = envelope.is_stable & (t > 0.8 * kelvin)
    assert_flash_agrees(model, t[clear], p[clear], envelope.x[clear], envelope.y[clear])

    assert not envelope.table().notes
    kelvins = np.geomspace(0.8 * kelvin, 2 * kelvin, 150)
    steps = np.flatnonzero(envelope.curve[1:] == envelope.curve[:-1])
    for level in np.exp(np.random.default_rng(seed).uniform(*np.log(limits), 8)):
        alone = np.asarray(bhs.flash(model, kelvins, level, z).n_phases) == 1
        across = steps[(p[steps] - level) * (p[steps + 1] - level) <= 0]
        across = across[envelope.is_stable[across] | envelope.is_stable[across + 1]]
        for edge in kelvins[:-1][alone[1:] != alone[:-1]]:
            assert np.abs(t[across] / edge - 1).min(initial=1) < 0.02


def test_the_first_drop_is_of_the_liquid_that_condenses_first():
    """FeOs's stability test puts it at 332.698 K. The other liquid would come at 330.34 K."""
    model = bhs.PCSAFT([2.54336, 3.79773], [4.21529, 3.8322], [350.27415, 281.05235], k_ij=0.088)
    dew = bhs.dew_point(model, y=[0.6, 0.4], pressure=0.0284 * units.bar)
    assert_allclose(dew.temperature, 332.698, atol=2e-3)


@pytest.mark.parametrize("kelvin", [400.0, 450.0, 550.0])
def test_a_gas_boils_out_of_a_polymer_of_any_length(kelvin):
    """At one mole fraction its pressure falls smoothly with the length, to teqp's at three."""

    def bar(segments):
        model = bhs.PCSAFT([1.593, segments], [3.445, 4.0217], [176.47, 252.0])
        return float(bhs.bubble_point(model, kelvin, [0.5, 0.5]).pressure / units.bar)

    slopes = np.diff(np.log([bar(m) for m in 30 * 1.04 ** np.arange(170)])) / np.log(1.04)
    assert -1.1 < slopes.min() <= slopes.max() < -0.7
    if kelvin == 450:
        assert_allclose([*map(bar, (263, 400, 2630))], [4.088211, 2.709488, 0.417480], atol=1e-6)


@pytest.mark.slow
def test_tie_lines_beside_a_boiling_liquid_are_not_called_two_liquids():
    model = bhs.load_fluid(["CO2", "methane"], "pc-saft", k_ij=0)
    diagram = bhs.binary_diagram(model, pressure=70 * units.bar)
    assert not diagram.two_liquids[diagram.temperature > 275].any()


@pytest.mark.filterwarnings("ignore:temperature .* is out of range")
@pytest.mark.slow
def test_a_gap_far_from_the_boiling_curves_is_drawn_or_told_of():
    model = bhs.load_fluid(["water", "decane"], "pc-saft", k_ij=0)
    assert bhs.binary_diagram(model, pressure=200 * units.bar).temperature.min() < 500
    partly = bhs.load_fluid(["propane", "butane"], "pc-saft", k_ij=0.1)
    diagram = bhs.binary_diagram(partly, pressure=25 * units.bar)
    assert "It also splits at" in diagram.table().notes[0]
    assert "It also splits at" in repr(diagram)


def test_an_envelope_has_the_boundary_of_two_liquids():
    """FeOs splits this feed at 100 bar and 500 K, and our flash up to between 510 and 515 K."""
    model = bhs.load_fluid(["water", "hexane"], "pc-saft", k_ij=0)
    envelope = bhs.phase_envelope(model, [0.5, 0.5], limits=(units.bar, 300 * units.bar))
    near = envelope.is_stable & (np.abs(envelope.pressure / units.bar - 100) < 10)
    assert np.all(np.abs(envelope.temperature[near] - 512.5) < 5) and near.any()


def test_a_ternary_diagram_has_the_tie_lines_and_the_triangle_of_the_flash(command):
    model = bhs.load_fluid(["water", "ethanol", "toluene"], "pc-saft")
    at = 350.0, units.atmosphere
    diagram = bhs.ternary_diagram(model, *at)
    (corners,) = diagram.three_phase_points
    assert_allclose(bhs.flash(model, *at, corners.mean(axis=0)).compositions, corners, atol=1e-7)
    assert {*diagram.curve} == {0, 1, 2}
    assert_flash_agrees(model, *at, diagram.x[inner_of(diagram)], diagram.y[inner_of(diagram)])

    state = "--temperature", "298.15", "--pressure", "1 atm", "--plot", "3.png", "--json"
    (plait,) = command("diagram", "--fluid", "water,ethanol,toluene", *state).json[
        "critical_points"
    ]
    feeds = np.array(plait) + np.outer([-0.01, 0.01], [-0.5, 1, -0.5])
    assert bhs.flash(model, 298.15, units.atmosphere, feeds).n_phases.tolist() == [2, 1]


@pytest.mark.parametrize("kelvin", [298.15, 299.15, 300.15])
def test_a_curve_of_tie_lines_closes_at_its_plait_point(kelvin):
    """At the first two, Newton's plain step does not find the curve beyond that point."""
    model = bhs.load_fluid(["water", "ethanol", "toluene"], "pc-saft")
    assert len(bhs.ternary_diagram(model, kelvin, units.atmosphere).critical_points) == 1


def test_an_envelope_is_traced_where_it_runs_almost_along_a_critical_line():
    model = bhs.load_fluid(["methane", "butane"], "pc-saft", k_ij=0.022)
    envelope = bhs.phase_envelope(model, [0.7, 0.3])
    assert "could not be traced" not in repr(envelope)
    kelvin, pressure = min(envelope.critical_points)
    with pytest.warns(UserWarning, match="parameters of butane hold only from"):
        split = bhs.flash(model, kelvin + np.array([-0.5, 0.5]), pressure, [0.7, 0.3])
    assert split.n_phases.tolist() == [2, 1]
