"""Short seeded runs against exact limits and known equations of state."""

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import bhs_jax as bhs
from bhs_jax.simulation.diagnosis import has_bragg_peak
from bhs_jax.specs.molecule_specs import parse_molecules
from tests.simulation.references import (
    MIXTURE,
    kolafa,
    kolafa_eta,
    read_frames,
    simulate_quietly,
    smallest_gap,
)

pytestmark = pytest.mark.optimized
SPHERE = bhs.Molecule.sphere()
SEEDS = 24


@pytest.fixture(scope="module")
def mixture(tmp_path_factory):
    path = tmp_path_factory.mktemp("frames") / "mixture.xyz"
    with pytest.warns(RuntimeWarning) as caught:
        table = bhs.simulate(**MIXTURE, xyz=path)
    return table, list(read_frames(path)), [str(warning.message) for warning in caught]


@pytest.fixture(scope="module")
def spheres():
    """Rows are independent, so repeating a pressure is as good as changing the seed."""
    pressures = [2.0] * SEEDS + [1.0] * 4
    return bhs.simulate(SPHERE, pressures, n_molecules=64, cycles=1000, equilibration=300)


def test_no_frame_has_an_overlap_and_molecules_stay_rigid(mixture):
    _, frames, _ = mixture
    assert len(frames) == 4 * 8
    smallest = [smallest_gap(rows, box) for _, box, rows in frames]
    assert 0 < min(smallest) < 1e-3
    for _, _, rows in frames[7::8]:
        for number in range(1, 37):
            own = rows[rows[:, 4] == number]
            molecule = MIXTURE["molecules"][int(own[0, 5]) - 1]
            np.testing.assert_allclose(pdist(own[:, :3]), pdist(molecule.positions), atol=1e-9)
            np.testing.assert_allclose(2 * own[:, 3], molecule.diameters)
    assert "Properties=species:S:1:pos:R:3:radius:R:1" in frames[0][0]
    assert "pressure=0.25 row=1 replica=0 cycle=50 " in frames[9][0]


def test_the_table_describes_what_was_simulated(mixture):
    table, frames, _ = mixture
    x = np.column_stack([table[f"x_{k}"] for k in (1, 2, 3)])
    np.testing.assert_allclose(36 * x, [[11, 11, 14], [11, 11, 14], [0, 0, 36], [18, 18, 0]])
    volumes = [bhs.shape(molecule).volume for molecule in parse_molecules(table["molecule"][0])]
    np.testing.assert_allclose(table["eta"], table["density"] * (x @ np.array(volumes)))
    np.testing.assert_allclose(table["Z"] * table["density"], MIXTURE["pressure"])
    boxes = np.reshape([box for _, box, _ in frames], (4, 8))
    np.testing.assert_allclose(36 / np.mean(boxes**3, axis=1), table["density"], rtol=0.1)
    for move in ("translation", "rotation", "volume"):
        assert 0.35 < table[f"{move}_acceptance"][1] < 0.85


def test_a_chemical_potential_is_given_only_where_insertions_succeed(mixture):
    table, _, _ = mixture
    np.testing.assert_array_equal(np.isnan(table["mu_res_3"]), table["insertions_3"] < 30)
    assert any(note.startswith("There is no mu_res_3 at pressure") for note in table.notes)
    assert table["mu_res_3"][3] == pytest.approx(0, abs=0.01)  # at infinite dilution, in a gas
    assert table["mu_res_3_err"][3] > 0


def test_a_small_box_is_warned_of(mixture):
    table, _, warned = mixture
    (small,) = [text for text in warned if "box is too small" in text]
    assert "0.25 (x = " in small
    assert "1e-07" not in small
    assert small in table.notes


def test_an_aligned_start_shows_as_order(tmp_path):
    table = simulate_quietly(**MIXTURE, start="aligned", xyz=tmp_path / "a.xyz")
    assert any("nematic order" in note and "0.5 (x = 0, 0, 1)" in note for note in table.notes)
    orders = []
    for _, _, rows in list(read_frames(tmp_path / "a.xyz"))[16:24]:
        axes = (rows[4::5, :3] - rows[::5, :3]) / 4.8
        orders.append(np.linalg.eigvalsh(1.5 * axes.T @ axes / 36 - 0.5 * np.eye(3))[-1])
    assert table["S2"][2] == pytest.approx(np.mean(orders), abs=0.02)
    assert table["S2"][3] < 0.35


def test_a_run_without_equilibration_drifts():
    table = simulate_quietly(**MIXTURE | {"equilibration": 0})
    (drift,) = [note for note in table.notes if note.startswith("Drift")]
    assert "0.5 (x" in drift
    assert "1e-07" not in drift


def test_layers_have_a_bragg_peak_and_a_gas_has_none():
    random = np.random.default_rng(0)
    center = random.random((3, 256))
    assert not has_bragg_peak(center)
    center[2] = random.integers(3, size=256) / 3 + random.normal(0, 0.04, 256)
    assert has_bragg_peak(center)


def test_the_seed_decides_the_result(mixture):
    assert simulate_quietly(**MIXTURE) == mixture[0]
    assert not np.any(simulate_quietly(**MIXTURE, seed=1)["density"] == mixture[0]["density"])


@pytest.mark.slow
def test_a_dilute_gas_is_ideal_even_with_six_molecules():
    """A wrong Jacobian would change Z by a sixth."""
    table = simulate_quietly(
        molecules=SPHERE,
        pressure=1e-5,
        temperature=300,
        n_molecules=6,
        cycles=8000,
        equilibration=300,
        replicas=3,
    )
    assert table["Z"][0] == pytest.approx(1, abs=3 * table["Z_err"][0])
    assert table["Z_err"][0] < 0.035
    assert table["density"][0] * table["Z"][0] == pytest.approx(1e-5 / 300)


@pytest.mark.slow
def test_two_molecules_have_the_exact_mean_volume():
    pressure = np.array([2e-8, 0.1])
    table = simulate_quietly(
        molecules=SPHERE,
        pressure=pressure * 300,
        temperature=300,
        n_molecules=2,
        cycles=20_000,
        replicas=2,
    )
    volume = np.linspace(1, 600, 200_000)
    edge = np.cbrt(volume)
    ball = np.where(edge > 2, 0, np.pi * (1 - edge / 2) ** 2 * (2 + edge / 2) * 2)  # six caps
    free = np.where(edge > np.sqrt(2), volume - 4 * np.pi / 3 + ball, 0)
    weight = free * np.exp(-0.1 * volume)
    exact = np.array([1, 0.1 * np.average(volume, weights=weight) / 2])
    assert np.all(np.abs(table["Z"] - exact) < 3.5 * table["Z_err"])
    assert np.all(table["Z_err"] < 0.1)


@pytest.mark.slow
def test_hard_spheres_follow_their_equation_of_state(spheres):
    for pressure in (1.0, 2.0):
        rows = spheres.where(spheres["pressure"] == pressure)
        eta = kolafa_eta(pressure)
        for name, exact, finite_size in (("eta", eta, 0.001), ("mu_res", kolafa(eta)[1], 0.05)):
            error = np.linalg.norm(rows[f"{name}_err"]) / rows.n_rows
            assert rows[name].mean() == pytest.approx(exact, abs=3 * error + finite_size)
    assert not spheres["S2"].any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["density", "mu_res"])
def test_errors_match_the_scatter_between_runs(spheres, name):
    ratio = spheres[name][:SEEDS].std(ddof=1) / np.sqrt(
        np.mean(spheres[f"{name}_err"][:SEEDS] ** 2)
    )
    assert 0.6 < ratio < 1.4  # 24 runs fix it to 15 %


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pressure": [1, 0]}, r"pressure\[1\] = 0 is out of range"),
        ({"pressure": np.nan}, "pressure = nan"),
        ({"pressure": []}, "one number or a list"),
        ({"pressure": 1e5}, r"must be in \[1.91e-10, 1.91e\+03\]"),
        ({"pressure": None}, "give one of pressure, eta and density"),
        ({"eta": 0.3}, "not pressure and eta"),
        ({"pressure": None, "eta": [0.3, 0.8]}, r"eta\[1\] = 0.8 .* 0.74"),
        ({"pressure": None, "density": 2}, r"density\[0\] = 2 .* 1.41"),
        ({"pressure": None, "eta": 0.4, "n_molecules": 8}, "at least 12"),
        ({"method": "dynamics"}, "event-chains, sweeps"),
        ({"molecules": bhs.Molecule.chain(3), "method": "sweeps"}, "only rigid molecules"),
        ({"molecules": bhs.Molecule([1] * 3, [(0, 1), (1, 2), (2, 0)])}, "has a ring"),
        ({"molecules": bhs.Molecule.chain(64), "n_molecules": 20_000}, "spheres in the box"),
        ({"molecules": bhs.Body.spheroid(2.0)}, "not those of a spherocylinder"),
        ({"molecules": bhs.Body.spherocylinder([1.0, 2.0])}, "only one Body.spherocylinder"),
        ({"molecules": bhs.Body.rod(2.0)}, "diameter above 0"),
        ({"molecules": bhs.Body.spherocylinder(300.0)}, "at most 250"),
        ({"molecules": bhs.Molecule.chain(201, bond_length=1)}, "at most 200"),
        ({"molecules": "sphere"}, "must be a Molecule"),
        ({"molecules": [SPHERE, SPHERE]}, "x is missing"),
        ({"molecules": [SPHERE, SPHERE], "x": [0.5, 0.6]}, "sum of x"),
        ({"molecules": [SPHERE, SPHERE], "x": [1e-4, 0.9999]}, r"x\[0\].*none of the 256"),
        ({"x": [[1]] * 3, "pressure": [1, 2]}, "2 pressures, but 3 compositions"),
        ({"molecules": bhs.Molecule.chain(5, bond_length=1), "n_molecules": 8}, "at least"),
        ({"n_molecules": 10**6}, "2 to 20,000"),
        ({"cycles": 0}, "cycles = 0"),
        ({"cycles": 100, "frames": 21}, "frames = 21"),
        ({"replicas": 600, "pressure": [1, 2]}, "pressures times replicas"),
        ({"start": "nematic"}, "isotropic, aligned"),
        ({"seed": -1}, "seed = -1"),
        ({"checkpoint": "run", "xyz": "run"}, "a file each"),
    ],
)
def test_nonsense_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        bhs.simulate(**{"molecules": SPHERE, "pressure": 1.0} | change)


def test_traced_input_and_existing_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(lambda pressure: bhs.simulate(SPHERE, pressure))(1.0)
    (tmp_path / "a.xyz").write_text("mine")
    with pytest.raises(FileExistsError):
        bhs.simulate(SPHERE, 1.0, xyz=tmp_path / "a.xyz")
