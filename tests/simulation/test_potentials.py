"""Chemical potentials by integration along isotherms."""

import numpy as np
import pytest

import bhs_jax as bhs
from tests.simulation.references import kolafa, simulate_quietly, within_errors

SPHERE = bhs.Molecule.sphere()
RUN = {"chemical_potential": True, "progress": False}


@pytest.mark.parametrize("cycles", [5000, pytest.param(20_000, marks=pytest.mark.slow)])
def test_dense_spheres_have_kolafa_s_potential_and_contact_value(cycles):
    found = bhs.simulate_structure(SPHERE, eta=0.45, cycles=cycles, **RUN)
    (z, mu), states = kolafa(0.45), found.states
    print(states, found.contact_values, mu, (z - 1) / 1.8)
    assert states["insertions"][0] < 30
    assert states["mu_res"][0] == pytest.approx(mu, abs=0.05)
    assert found.contact_values["g"][0] == pytest.approx((z - 1) / 1.8, rel=0.005)


@pytest.mark.parametrize(
    ("sizes", "x"),
    [
        ([1, 1.6], [1, 0]),
        pytest.param([1, 2], [0.75, 0.25], marks=pytest.mark.slow),
        pytest.param([1, 1.3, 1.7], [0.5, 0.25, 0.25], marks=pytest.mark.slow),
    ],
)
def test_each_sphere_of_a_mixture_has_about_boublik_s_potential(sizes, x):
    run = RUN | {"n_molecules": 128, "cycles": 1500, "equilibration": 400}
    table = bhs.simulate(list(map(bhs.Molecule.sphere, sizes)), x=x, eta=0.35, **run)
    theory = bhs.State(bhs.HardSpheres(sizes), eta=0.35, x=x).residual_chemical_potential()
    for k, mu in enumerate(theory.tolist(), 1):
        error = table[f"mu_res_{k}_err"][0]
        assert error < 0.04 * mu
        assert table[f"mu_res_{k}"][0] == pytest.approx(mu, abs=3 * error + 0.005 * mu)


@pytest.mark.slow
@pytest.mark.parametrize("state", [{"eta": 0.2}, {"pressure": 0.6}])
def test_chains_in_a_solvent_agree_with_a_long_run_of_widom_s_test(state, monkeypatch):
    fluid = {"molecules": [bhs.Molecule.chain(4), SPHERE], "x": [0.25, 0.75], "n_molecules": 128}
    widom = simulate_quietly(**fluid, **state, cycles=60_000, progress=False)
    monkeypatch.setattr("bhs_jax.simulation.averages.FEWEST_INSERTIONS", np.inf)
    table = simulate_quietly(**fluid, **state, cycles=10_000, seed=1, **RUN)
    print(widom, table)
    assert all(within_errors(widom, table, name, 3) for name in ("mu_res_1", "mu_res_2"))


@pytest.mark.slow
def test_the_error_of_a_dense_16_mer_is_the_scatter_between_seeds():
    run = RUN | {"n_molecules": 64, "cycles": 5000, "equilibration": 2000}
    table = simulate_quietly(molecules=bhs.Molecule.chain(16), eta=[0.4] * 24, **run)
    ratio = table["mu_res"].std(ddof=1) / np.sqrt(np.mean(table["mu_res_err"] ** 2))
    print(ratio, table["mu_res"].mean(), table["mu_res_err"].mean())
    assert ratio == pytest.approx(1, abs=0.44)  # three standard errors, for 24 seeds


@pytest.mark.slow
def test_an_ordered_phase_is_not_integrated_to():
    run = RUN | {"n_molecules": 200, "cycles": 50, "equilibration": 0, "start": "aligned"}
    table = simulate_quietly(molecules=bhs.Body.spherocylinder(5.0), eta=0.45, **run)
    assert "mu_res" not in table
    assert any("not integrated" in note and "nematic" in note for note in table.notes)
