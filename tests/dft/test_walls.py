import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.dft.of_models import functional_of
from bhs_jax.thermo.prepared import prepare
from tests.dft import peer

SPHERES, HARD = bhs.HardSpheres(), bhs.HardWall()
METHANE = bhs.PCSAFT(1.0, 3.7039, 150.03)
slow = pytest.mark.slow


def potential(state):
    return np.log(state.density) + state.residual_chemical_potential()[0]


@pytest.mark.parametrize("density", [0.3, 0.7, pytest.param(0.9, marks=slow)])
def test_the_contact_theorem_and_gibbs_s_equation_hold_at_a_hard_wall(density):
    states = [bhs.State(SPHERES, density=density + step) for step in (-5e-4, 0, 5e-4)]
    below, profile, above = (bhs.density_profile(state, HARD) for state in states)
    assert_allclose(profile.contact_density, states[1].pressure(), rtol=1e-4)
    slope = (above.surface_tension - below.surface_tension) / (
        potential(states[2]) - potential(states[0])
    )
    assert_allclose(profile.adsorption, -slope, rtol=1e-4)
    assert profile.density[profile.position < 0.5].max() < 1e-100


@slow
def test_the_segments_of_chains_and_spheres_at_contact_give_the_pressure():
    state = bhs.State(bhs.TPT1([4, 1], [1, 1.37]), eta=0.35, x=[0.3, 0.7])
    assert_allclose(
        bhs.density_profile(state, HARD).contact_density @ [4, 1], state.pressure(), 1e-4
    )


@slow
def test_a_sphere_s_tension_changes_with_its_radius_as_its_contact_density_says():
    """d(4πR²γ)/dR + 4πR²P = 4π (R + 1/2)² ρ at contact."""
    state, radii = bhs.State(SPHERES, density=0.6), np.array([1.95, 2, 2.05])
    profiles = [bhs.density_profile(state, HARD, radius=radius) for radius in radii]
    work = radii**2 * [p.surface_tension for p in profiles] + state.pressure() * radii**3 / 3
    assert_allclose((work[2] - work[0]) / 0.1, 2.5**2 * profiles[1].contact_density, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "kelvin", "top"),
    [
        (METHANE, 120.0, 1.8),
        pytest.param(bhs.PCSAFT(2.002, 3.6184, 208.11), 280.0, 5.0, marks=slow),
    ],
)
def test_a_slit_of_graphite_has_the_stable_isotherm_of_feos(model, kelvin, top):
    pressures = np.geomspace(1e-4, top, 12)[1::2] * units.bar
    states = bhs.State(model, temperature=kelvin, pressure=pressures)
    found = bhs.adsorption_isotherm(states, bhs.SteeleWall(), width=25.0).table()["pore_density"]
    assert_allclose(
        found, peer.pore_densities(peer.functional(model), kelvin, pressures, 25.0), 1e-3
    )


def test_a_thin_gas_follows_the_boltzmann_factor_of_any_wall():
    state = bhs.State(METHANE, temperature=300.0, density=1e-12)
    sigma, epsilon = (3.7039 + 3) / 2, np.sqrt(150.03 * 50)

    def nine_three(z):
        return (
            2
            * np.pi
            / 45
            * 0.1
            * epsilon
            * sigma**3
            * (2 * (sigma / z) ** 9 - 15 * (sigma / z) ** 3)
        )

    z = np.linspace(1, 19, 20_001)
    mean = np.trapezoid(np.exp(-(nine_three(z) + nine_three(20 - z)) / 300), z) / 20
    for wall in (
        bhs.NineThreeWall(3, 50, 0.1),
        bhs.NineThreeWall(sigma, epsilon, 0.1, combine=False),
        nine_three,
    ):
        assert_allclose(bhs.density_profile(state, wall, width=20).pore_density, 1e-12 * mean, 1e-6)


class Rosenfeld(bhs.Functional):
    diameter: float

    def molecular_volumes(self, temperature):
        return jnp.array([np.pi / 6 * self.diameter**3])

    def weighted_densities(self, temperature):
        return {
            shape: bhs.Weight(shape, self.diameter / 2) for shape in ("shell", "ball", "vector")
        }

    def energy_density(self, temperature, n):
        n0, v0 = n["shell"][0], n["vector"][0]
        void, volume = 1 - np.pi / 6 * self.diameter**3 * n["ball"][0], np.pi / 6 * self.diameter**3
        third = 1.5 * volume**2 * n0 * (n0**2 - 3 * v0**2) / void**2
        return -n0 * jnp.log(void) + 3 * volume * (n0**2 - v0**2) / void + third


def test_a_users_functional_is_a_model_and_has_profiles():
    """Rosenfeld's has the pressure of Percus and Yevick."""
    state = bhs.State(Rosenfeld(1.0), eta=0.3)
    assert_allclose(state.compressibility_factor(), (1 + 0.3 + 0.09) / 0.7**3, rtol=1e-12)
    profile = bhs.density_profile(state, HARD)
    assert_allclose(profile.contact_density, state.pressure(), rtol=1e-4)
    assert not profile.notes


@slow
def test_g_of_a_sphere_mixture_is_near_its_simulation():
    spheres, fluid = [1, 1.5], {"eta": 0.35, "x": [0.625, 0.375]}
    theory = bhs.pair_correlation(bhs.State(bhs.HardSpheres(spheres), **fluid))
    molecules = list(map(bhs.Molecule.sphere, spheres))
    run = bhs.simulate_structure(molecules, **fluid, cycles=10_000, progress=False)
    assert_allclose(
        theory.contact_values[[0, 0, 1], [0, 1, 1]], run.contact_values["g"], rtol=0.015
    )
    curve = run.pair_correlation.where("component_i == 1 and component_j == 2 and r > 1.25")
    assert_allclose(np.interp(curve["r"], theory.r, theory.g[:, 0, 1]), curve["g"], atol=0.04)


def test_g_of_thin_spheres_has_the_exact_first_order():
    g = bhs.pair_correlation(bhs.State(SPHERES, density=1e-4))
    near = (g.r > 1.01) & (g.r < 2)
    overlap = 4 * np.pi / 3 * (1 - 0.75 * g.r[near] + g.r[near] ** 3 / 16)
    assert_allclose(g.g[near, 0, 0] - 1, 1e-4 * overlap, atol=2e-7)
    assert g.table().n_rows == len(g.r)


@pytest.mark.parametrize(
    "model",
    [
        bhs.TPT2([3, 5]),
        bhs.HardFluid([bhs.Molecule.dimer(bond_length=0.5), bhs.Molecule.sphere()]),
        bhs.PCSAFT(
            [1.2, 2.4],
            [2.8, 3.2],
            [350, 200],
            0.05,
            dipole=[0, 1.7],
            association=bhs.Association([2500, 2600], 0.03),
        ),
        bhs.BHS([bhs.Molecule.dimer([1, 0.6]), bhs.Molecule.sphere()]).with_terms(
            bhs.MeanField(300.0),
            bhs.Association(900, 0.02, [1, 1], diameters=0.6),
            bhs.Smoothing(0.9),
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_uniform_functional_is_the_model(model):
    state, ready = bhs.State(model, eta=0.3, temperature=400.0, x=[0.4, 0.6]), prepare(model)
    local = functional_of(ready.structure.model(ready.numbers), jnp.array(400.0))
    energy = local.of_bulk(state.density * state.x)
    assert_allclose(energy / state.density, state.residual_helmholtz(), rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: bhs.density_profile(s, "hard"), "wall must be HardWall()"),
        (lambda s: bhs.density_profile(s, HARD, width=0.9), "no molecule fits"),
        (lambda s: bhs.density_profile(s, HARD, width=1e5), "too large"),
        (lambda s: bhs.density_profile(s, HARD, width=3, radius=1), "not both"),
        (lambda s: bhs.density_profile(s, bhs.SteeleWall()), "combine=False"),
        (lambda s: bhs.density_profile(s, lambda z: np.nan * z), "NaN"),
        (lambda s: bhs.density_profile(s, lambda z: 1.0), "as many energies"),
        (lambda s: bhs.adsorption_isotherm(s, HARD), "a row of states"),
        (lambda s: bhs.density_profile(bhs.State(SPHERES, eta=[0.1, 0.2]), HARD), "one state"),
        (
            lambda s: bhs.density_profile(bhs.State(METHANE, temperature=120, eta=0.15), HARD),
            "stable",
        ),
    ],
)
def test_nonsense_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(bhs.State(SPHERES, eta=0.2))
