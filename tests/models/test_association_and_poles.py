import feos
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import si_units as si
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax._compile.taylor import taylor_coefficients
from bhs_jax.models import mass_action
from tests.models.polar_fluids import both_models, feos_states, random_states
from tests.thermo.real_fluids import PRESSURE


@pytest.mark.parametrize(
    "names",
    [
        ["2B", "ketone", "plain"],
        ["4C", "2B"],
        ["two groups", "4C", "acid", "3B"],
        ["dipole", "quadrupole", "both", "ketone"],
    ],
    ids=" + ".join,
)
def test_chemical_potentials_equal_those_of_feos(names, tmp_path):
    model, peer = both_models(names, tmp_path)
    state = random_states(model)
    expected = [
        s.chemical_potential(feos.Contributions.Residual) / (si.RGAS * s.temperature)
        for s in feos_states(peer, state)
    ]
    assert_allclose(state.residual_chemical_potential(), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", ["4C", "3B", "quadrupole"])
def test_vapor_pressures_equal_those_of_feos(name, tmp_path):
    model, peer = both_models([name], tmp_path)
    kelvin = feos.State.critical_point(peer).temperature / si.KELVIN * np.array([0.45, 0.7, 0.98])
    expected = [feos.PhaseEquilibrium.pure(peer, t * si.KELVIN).vapor.pressure() for t in kelvin]
    assert_allclose(
        bhs.saturation(model, kelvin).pressure, [p / PRESSURE for p in expected], rtol=1e-7
    )


@pytest.mark.slow
def test_an_absent_component_has_the_limit_of_a_dilute_one(tmp_path):
    model, _ = both_models(["3B", "quadrupole", "4C"], tmp_path)
    x = np.vstack([np.eye(3), np.eye(3) * (1 - 3e-13) + 1e-13])
    mu = bhs.State(model, eta=0.4, x=x, temperature=300.0).residual_chemical_potential()
    assert_allclose(mu[:3], mu[3:], rtol=1e-7)


def test_spheres_with_one_strong_site_are_dimers():
    sticky = bhs.Association(60.0, 0.01, 0, 0, 1, diameters=1.0)
    spheres = bhs.Associating(bhs.BHS(bhs.Molecule.sphere()), sticky)
    bonded, dimers = (
        bhs.State(model, eta=[0.1, 0.4], temperature=1.0).pressure()
        for model in (spheres, bhs.BHS(bhs.Molecule.chain(2)))
    )
    assert_allclose(bonded, dimers, rtol=1e-10)


def test_site_fractions_solve_the_quadratic_of_two_unequal_kinds():
    model = bhs.Associating(bhs.HardSpheres(), bhs.Association(1.0, 0.02, 1, 2, diameters=1.0))
    temperature = np.geomspace(0.03, 10, 9)
    state = bhs.State(model, eta=0.3, temperature=temperature)
    k = np.asarray(state.density) * 0.85 / 0.7**3 * 0.02 * np.expm1(1 / temperature)
    donors = 2 / (1 + k + np.sqrt((1 + k) ** 2 + 4 * k))
    found = state.site_fractions()
    assert_allclose(found["donors"][:, 0], donors, rtol=1e-12)
    assert_allclose(found["acceptors"][:, 0], (1 + donors) / 2, rtol=1e-12)
    assert np.all(found["ambivalent"] == 1)


@pytest.mark.parametrize("density", [0.0, 0.7])
@pytest.mark.slow
def test_four_derivatives_of_the_solved_energy_equal_those_of_a_closed_form(density):
    def solved(rho):  # one kind of site, split in two, with a third that is absent
        return mass_action.helmholtz(jnp.array([0.3, 0.7, 0.0]), jnp.full((3, 3), 5 * rho), False)

    def closed(rho):
        free = 2 / (1 + jnp.sqrt(1 + 20 * rho))
        return jnp.log(free) - free / 2 + 0.5

    found, expected = (taylor_coefficients(f, jnp.array(density), 4) for f in (solved, closed))
    assert_allclose(found, expected, rtol=1e-11, atol=1e-15)


def test_mass_action_is_solved_for_any_strengths_and_amounts():
    random = np.random.default_rng(0)
    amounts = 10 ** random.uniform(-12, 0.5, (2000, 6)) * (random.random((2000, 6)) > 0.1)
    amounts[:500, 3:] = amounts[:500, :3]
    one_way = 10 ** (random.uniform(-3, 12, (2000, 1, 1)) + random.uniform(-4, 0, (2000, 3, 3)))
    strengths = np.block([[0 * one_way, one_way], [one_way.swapaxes(1, 2), 0 * one_way]])
    free = np.asarray(jax.jit(jax.vmap(mass_action.free_shares))(amounts, strengths))
    assert_allclose(free * (1 + np.einsum("sab,sb->sa", strengths, amounts * free)), 1, rtol=1e-12)


@pytest.mark.slow
def test_a_model_file_and_a_fit_reach_the_sites(command):
    kelvin = np.linspace(300, 480, 7)
    true = bhs.PCSAFT(2.4, 3.2, 198.0, association=bhs.Association(2650.0, 0.032))
    curve = bhs.saturation(true, kelvin)
    data = {
        "temperature": kelvin,
        "vapor_pressure": curve.pressure,
        "liquid_density": curve.liquid.density,
    }
    bhs.write_data(data, "curve.csv")
    assert command("fit", "pc-saft", "curve.csv", "--sites", "2B", "--out", "fit").status == 0
    fitted = bhs.load_model("fit/model.toml")
    assert_allclose(jax.tree.leaves(fitted), jax.tree.leaves(true), rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bhs.Association(-1, 0.1), "energy = -1 is out of range"),
        (lambda: bhs.Association([1, 2], [0.1, 0.1, 0.1]), "energy has 2, volume has 3"),
        (lambda: bhs.Association(1, 0.1, cross_pairs=[(0, 0)]), "go together"),
        (
            lambda: bhs.Association(1, 0.1, cross_pairs=[(0, 1)], cross_energy=1, cross_volume=1),
            "0 to 0",
        ),
        (lambda: bhs.PCSAFT([1, 2], 3, 200, association=bhs.Association(1, 0.1)), "1 group of"),
        (
            lambda: bhs.PCSAFT(1, 3, 200, association=bhs.Association(1, 0.1, components=[1])),
            "0 to 0",
        ),
        (lambda: bhs.Associating(bhs.TPT1(2), bhs.Association(1, 0.1)), "diameters"),
        (
            lambda: bhs.Associating(bhs.BACK(1, 1), bhs.Association(1, 0.1, diameters=1)),
            "no contact value",
        ),
        (lambda: bhs.State(bhs.TPT1(2), eta=0.1).site_fractions(), "no Association"),
    ],
)
def test_bad_sites(make, message):
    with pytest.raises(ValueError, match=message):
        make()
