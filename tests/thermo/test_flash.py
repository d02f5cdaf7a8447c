import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.feeds import (
    MIXTURES,
    faults,
    feos_flashes,
    feos_model,
    gibbs,
    in_si,
    ln_fugacities,
    random_feeds,
)
from tests.thermo.real_fluids import VanDerWaalsMixture, binary, exact_coexistence, van_der_waals

QUICK = ("hydrogen, hexadecane", "water, hexane")
PARTLY_MISCIBLE = bhs.load_fluid(["propane", "butane"], "pc-saft", k_ij=0.15)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        *((name, 400) for name in QUICK),
        *(pytest.param(name, 10_000, marks=pytest.mark.slow) for name in MIXTURES),
    ],
)
@pytest.mark.filterwarnings("ignore:temperature .* is out of range")  # of a heavy component
def test_random_feeds_converge_and_equal_feos_or_lie_lower(name, count):
    model, temperature, pressure, z = random_feeds(name, count)
    split = bhs.flash(model, temperature, pressure, z)
    mass, fugacity, rise = faults(split, z)
    assert (mass < 1e-14, fugacity < 1e-9, rise < 1e-12) == (True, True, True)
    feed = bhs.State(model, temperature=temperature, pressure=pressure, x=z)
    assert np.array_equal(feed.is_stable(), split.n_phases == 1)

    x, y, share = map(np.asarray, (split.x, split.y, split.vapor_fraction))
    ours = gibbs(z, ln_fugacities(split.liquid))
    found = feos_flashes(
        feos_model(model), in_si(temperature, pressure, z)[: 100 if z.shape[1] > 3 else 400]
    )
    compared = [(k, theirs) for k, theirs in enumerate(found) if theirs]
    assert len(compared) >= 10
    for k, theirs in compared:
        phases = np.array([theirs.liquid.molefracs, theirs.vapor.molefracs])
        if min(np.abs(phases[::order] - [x[k], y[k]]).max() for order in (1, -1)) > 1e-6:
            states = bhs.State(model, temperature=temperature[k], pressure=pressure[k], x=phases)
            beta = theirs.vapor_phase_fraction
            assert ours[k] <= gibbs(phases, ln_fugacities(states)) @ [1 - beta, beta] + 1e-13, (
                share[k]
            )


@pytest.mark.parametrize(("kelvin", "bar"), [(270, 4.0), (270, 5.05), (270, 6.0), (330, 18.0)])
def test_a_binary_splits_along_the_convex_hull_of_its_gibbs_energy(kelvin, bar):
    grid, at = (
        np.linspace(0, 1, 4001)[1:-1],
        {"temperature": float(kelvin), "pressure": bar * units.bar},
    )
    states = bhs.State(PARTLY_MISCIBLE, x=binary(grid), **at)
    energy = gibbs(states.x, ln_fugacities(states))
    corners = np.sort(ConvexHull(np.c_[np.r_[grid, 0.5], np.r_[energy, 1e3]]).vertices)[:-1]
    split = bhs.flash(PARTLY_MISCIBLE, z=binary(grid[50::100]), **at)
    after = np.searchsorted(corners, np.arange(len(grid))[50::100])
    expected = np.where(
        np.isin(np.arange(len(grid))[50::100], corners),
        grid[50::100],
        [grid[corners[after - 1]], grid[corners[after]]],
    )
    assert_allclose(np.sort([split.x[:, 0], split.y[:, 0]], axis=0), expected, atol=1e-3)
    assert (split.n_phases == 2).any()
    assert np.array_equal(split.two_liquids, (split.n_phases == 2) & (split.vapor.eta > 0.2))


def test_one_phase_is_called_by_its_side_of_the_boundary():
    model, z = bhs.load_fluid(["methane", "butane"], "pc-saft"), [0.3, 0.7]
    bubble, dew = (solve(model, 300.0, z) for solve in (bhs.bubble_point, bhs.dew_point))
    pressures = np.array(
        [
            bubble.pressure * 1.00001,
            bubble.pressure * 0.99999,
            dew.pressure * 1.00001,
            dew.pressure * 0.99999,
        ]
    )
    split = bhs.flash(model, 300.0, pressures, z)
    assert split.n_phases.tolist() == [1, 2, 2, 1]
    assert_allclose(split.vapor_fraction, [0, 0, 1, 1], atol=2e-4)
    assert_allclose([split.y[0], split.x[3]], [z, z], rtol=1e-14)
    assert bubble.liquid.is_stable() and bubble.vapor.is_stable()


def test_a_metastable_root_is_not_stable():
    t, p, *_ = exact_coexistence(1.0)
    pressures = p * np.array([0.99, 1.01])
    liquid, vapor = (
        bhs.State(van_der_waals(), temperature=t, pressure=pressures, phase=phase)
        for phase in ("liquid", "vapor")
    )
    assert (liquid.is_stable().tolist(), vapor.is_stable().tolist()) == (
        [False, True],
        [True, False],
    )
    others = bhs.State(
        van_der_waals(), temperature=0.5, density=[0.0, 1 / 3, 0.75, -1], strict=False
    )
    assert others.is_stable().tolist() == [True, False, False, False]


def test_a_polymer_solution_gives_off_its_solvent_at_its_bubble_point():
    model, x = bhs.PCSAFT([3.0576, 2630.0], [3.7983, 4.0217], [236.77, 252.0]), binary([0.95, 0.99])
    pressure = np.asarray(bhs.bubble_point(model, np.full(2, 400.0), x).pressure)
    split = bhs.flash(model, np.full(2, 400.0), pressure, binary([0.9999, 0.9999]))
    assert_allclose(split.x, x, rtol=1e-9)
    assert_allclose(split.y, binary([1, 1]), atol=1e-15)


@pytest.mark.parametrize("given", ["enthalpy", "entropy"])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:temperature .* is out of range")  # of a heavy component
def test_a_given_enthalpy_or_entropy_finds_the_temperature_again(given):
    model = bhs.load_fluid(["methane", "butane"], "pc-saft")
    kelvin, z = np.array([150.0, 250.0, 330.0, 600.0]), binary([0.4, 0.4, 0.4, 0.4])
    known = bhs.flash(model, kelvin, 20 * units.bar, z)
    boiling = bhs.saturation(bhs.load_fluid("butane", "pc-saft"), 380.0)

    def total(phases, share):
        liquid, vapor = (getattr(phase, given)() for phase in (phases.liquid, phases.vapor))
        return (liquid + share * (vapor - liquid)) * (
            phases.temperature if given == "enthalpy" else 1
        )

    values = np.r_[total(known, known.vapor_fraction), total(boiling, 0.3)]
    pressures = np.r_[[20 * units.bar] * 4, boiling.pressure]
    found = bhs.flash(model, pressure=pressures, z=np.r_[z, [[0, 1]]], **{given: values})
    assert_allclose(found.temperature, [*kelvin, 380], rtol=1e-9)
    assert_allclose(found.vapor_fraction, [*known.vapor_fraction, 0.3], atol=1e-8)


@pytest.mark.parametrize("given", ["temperature", pytest.param("enthalpy", marks=pytest.mark.slow)])
@pytest.mark.parametrize("bar", [30.0, pytest.param(300.0, marks=pytest.mark.slow)])
def test_gradients_equal_finite_differences(given, bar):
    def split(point):
        model = bhs.load_fluid(["methane", "butane"], "pc-saft", k_ij=point[3])
        at = {given: point[0], "pressure": point[1] * units.bar}
        found = bhs.flash(model, z=jnp.stack([point[2], 1 - point[2]]), **at)
        return jnp.hstack(
            [found.vapor_fraction, found.x[0], found.y[0], found.liquid.density, found.temperature]
        )

    point = np.array([300.0 if given == "temperature" else -1000.0, bar, 0.5, 0.02])
    steps = np.diag(1e-5 * point)
    expected = [(split(point + h) - split(point - h)) / (2 * h.sum()) for h in steps]
    assert_allclose(jax.jacrev(split)(point).T, expected, rtol=1e-5, atol=1e-9)


def share(temperature):
    model = VanDerWaalsMixture([27 / 8, 9.0], [1.0, 1.5])
    return bhs.flash(model, temperature, 0.05, [0.5, 0.5]).vapor_fraction


def test_under_jit_it_gives_the_same():
    temperature = np.linspace(0.8, 1.4, 7)
    assert_allclose(jax.jit(share)(temperature), share(temperature), atol=1e-11)


@pytest.mark.slow
def test_it_lowers_for_cuda():
    slopes = jax.jit(jax.vmap(jax.grad(share)))
    lowered = jax.export.export(slopes, platforms=["cuda"])(np.linspace(0.8, 1.4, 7))
    assert "custom_call" not in lowered.mlir_module()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"temperature": 300.0},
            "a flash needs temperature with one of pressure.*Got temperature$",
        ),
        ({"pressure": 1.0}, "or pressure with one of enthalpy.*Got pressure$"),
        ({"temperature": 300.0, "enthalpy": 1.0}, "Got temperature and enthalpy"),
        ({"temperature": 300.0, "density": -1.0}, "density = -1 is out of range"),
        ({"pressure": 1.0, "entropy": 0.0}, "needs the ideal-gas heat capacity"),
        ({"temperature": [300.0], "pressure": [-1.0]}, r"pressure\[0\] = -1 is out of range"),
        (
            {"temperature": [300.0], "pressure": [1.0], "z": [[0.5, 0.6]]},
            r"the sum of z\[0\] = 1.1",
        ),
    ],
)
def test_bad_feeds(arguments, message):
    with pytest.raises(ValueError, match=message):
        bhs.flash(MIXTURES[QUICK[0]][0](), **{"z": [[0.5, 0.5]]} | arguments)
