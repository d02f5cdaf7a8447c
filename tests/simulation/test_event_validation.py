"""Full runs of event chains. `pytest -m slow -s` prints the figures."""

import os
import subprocess
import sys

import numpy as np
import pytest

import bhs_jax as bhs
from bhs_jax.simulation.run import prepared
from bhs_jax.simulation.runner import method_for
from tests.simulation.references import kolafa, read_frames, simulate_quietly, within_errors

pytestmark = pytest.mark.slow
DIMER = bhs.Molecule.chain(2, bond_length=0.5)


def test_hard_spheres_to_a_part_in_a_thousand():
    eta = np.array([0.1, 0.2, 0.3, 0.4])
    table = bhs.simulate(bhs.Molecule.sphere(), eta=eta, cycles=40_000, equilibration=2000)
    print(table["Z"], table["Z_err"], kolafa(eta)[0])
    np.testing.assert_allclose(table["Z"], kolafa(eta)[0], rtol=0.001)


def test_the_shells_of_dense_spheres_matter_only_in_a_small_box():
    counts = np.array([64, 100, 150, 256, 500])
    fluids = [
        {"molecules": bhs.Molecule.sphere(), "n_molecules": n, "cycles": 10**7 // n} for n in counts
    ]
    table = bhs.simulate_many(fluids, eta=0.4, equilibration=2000)
    deviation = 100 * (table["Z"] / kolafa(0.4)[0] - 1)
    print(deviation.round(2), (100 * table["Z_err"] / table["Z"]).round(2))
    assert np.all(np.abs(deviation[counts >= 256]) < 0.15)


@pytest.mark.parametrize(
    ("molecules", "x"),
    [
        (DIMER, None),
        (bhs.Molecule.chain(4), None),
        ([bhs.Molecule.star(3), DIMER], [0.5, 0.5]),
        ([bhs.Body.spherocylinder(2.0), bhs.Molecule.sphere()], [0.5, 0.5]),
    ],
    ids=["dimers", "chains", "stars and dimers", "rods and spheres"],
)
def test_the_two_ensembles_agree(molecules, x):
    fluid = {"x": x, "n_molecules": 100, "equilibration": 3000}
    at_volume = bhs.simulate(molecules, eta=0.3, cycles=15_000, **fluid)
    at_pressure = bhs.simulate(molecules, at_volume["pressure"], cycles=50_000, replicas=2, **fluid)
    print(at_volume["Z"], at_volume["Z_err"], at_pressure["eta"], at_pressure["eta_err"])
    assert at_pressure["eta"][0] == pytest.approx(0.3, abs=3 * at_pressure["eta_err"][0])


def test_the_two_methods_agree():
    chains = bhs.simulate(DIMER, eta=0.4)
    sweeps = bhs.simulate(DIMER, eta=0.4, replicas=2, cycles=30_000, method="sweeps")
    print(chains["Z"], chains["Z_err"], sweeps["Z"], sweeps["Z_err"])
    assert within_errors(chains, sweeps, sigmas=3)


@pytest.mark.parametrize(
    ("molecule", "cycles"),
    [(DIMER, 2000), (bhs.Molecule.chain(16), 5000)],
    ids=["dimers", "chains of 16"],
)
def test_errors_match_the_scatter_between_seeds(molecule, cycles):
    settings = {"n_molecules": 64, "cycles": cycles, "equilibration": 2000}
    table = simulate_quietly(molecules=molecule, eta=[0.4] * 32, **settings)  # a stream each
    ratio = table["Z"].std(ddof=1) / np.sqrt(np.mean(table["Z_err"] ** 2))
    print(ratio, table["Z"].mean(), table["Z_err"].mean())
    assert ratio == pytest.approx(1, abs=0.38)  # three standard errors, for 32 seeds


def test_hooked_chains_do_not_rattle():
    """On a fixed heading they would, and single rounds would then be far out in Z."""
    settings = prepared(molecules=bhs.Molecule.chain(4), eta=0.4, n_molecules=32)
    method = method_for(settings)
    z = method.advance(method.new_chains(), 0, 20_000, 300)[1].z[0, 300:]
    assert np.abs(z - z.mean()).max() < 6.5 * z.std()


def test_code_just_compiled_gives_the_bits_of_code_read_from_disk(tmp_path, pytestconfig):
    code = "from tests.simulation.references import *; print(simulate_quietly(**FLEXIBLE).sha256)"
    given = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": pytestconfig.rootpath}
    first, second = (subprocess.check_output([sys.executable, "-c", code], **given) for _ in "ab")
    assert list(tmp_path.rglob("*advance*.nbc"))
    assert first == second


def test_dense_chains_of_32_forget_their_ends(tmp_path):
    table = bhs.simulate(
        bhs.Molecule.chain(32),
        eta=0.4,
        n_molecules=80,
        cycles=30_000,
        equilibration=0,
        xyz=tmp_path / "a.xyz",
        frames=12,
    )
    ends = np.array([r[31::32, :3] - r[::32, :3] for _, _, r in read_frames(tmp_path / "a.xyz")])
    squares = np.sum(ends**2, axis=2).mean(axis=1)
    kept = [
        np.sum(ends[lag:] * ends[:-lag], axis=2).mean() / squares.mean() for lag in range(1, 12)
    ]
    print(table["Z"], table["Z_err"], table["memory"], squares.round(1), np.round(kept, 2))
    assert kept[-1] < 1 / np.e


@pytest.mark.parametrize("state", [{"pressure": 3.0}, {"eta": 0.5}], ids=["sweeps", "event chains"])
def test_jammed_rods_say_so(state):
    with pytest.warns(RuntimeWarning) as caught:
        table = bhs.simulate(bhs.Molecule.chain(10, bond_length=0.5), **state, cycles=10_000)
    print(table["density"], table["S2"], *table.notes, sep="\n")
    assert any(str(warning.message).startswith(("Not relaxed", "Jammed")) for warning in caught)
