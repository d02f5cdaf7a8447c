from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from tests.simulation.references import kolafa, read_frames

SPHERE, LARGE = bhs.Molecule.sphere(), bhs.Molecule.sphere(2.0)
SHORT = {"cycles": 2500, "equilibration": 500, "progress": False}
MIXED = {"x": [0.75, 0.25], "eta": [0.15, 0.25, 0.35], **SHORT}


@pytest.fixture(scope="module")
def mixture():
    return bhs.simulate_structure([SPHERE, LARGE], **MIXED)


def test_contact_values_of_a_mixture_give_its_pressure_by_the_virial_theorem(mixture):
    contacts = mixture.contact_values
    i, j = contacts["component_i"] - 1, contacts["component_j"] - 1
    x, sigma = np.array(MIXED["x"]), (contacts["diameter_i"] + contacts["diameter_j"]) / 2
    terms = (2 - (i == j)) * x[i] * x[j] * contacts["density"] * sigma**3 * contacts["g"]
    z = 1 + 2 * np.pi / 3 * terms.reshape(3, 3).sum(axis=1)
    assert_allclose(z, mixture.states["Z"], rtol=1e-9)
    theory = bhs.State(bhs.HardSpheres([1, 2.0]), eta=np.array(MIXED["eta"]), x=x)
    assert_allclose(z, theory.compressibility_factor(), rtol=0.006)


def test_each_contact_value_is_near_boublik_s_and_g_of_r_runs_into_it(mixture):
    contacts, curves = mixture.contact_values, mixture.pair_correlation
    state = bhs.State(bhs.HardSpheres([1, 2.0]), eta=contacts["eta"], x=MIXED["x"])
    theory = state.contact_value(contacts["diameter_i"], contacts["diameter_j"])
    assert np.all(np.abs(contacts["g"] - theory) < 0.01 * theory + 3 * contacts["g_err"])
    curve = curves.where("eta == 0.25 and component_i == 1 and component_j == 2")
    gap = curve["r"] - 1.5
    assert not curve["g"][gap < 0].any() and not curve["g_err"][gap < 0].any()
    near = (gap > 0) & (gap < 0.5)
    assert np.polyfit(gap[near], curve["g"][near], 2)[-1] == pytest.approx(contacts["g"][4], 0.02)
    assert curve["g"][gap > 2.5].mean() == pytest.approx(1, abs=0.003)


def test_a_fit_to_the_contact_values_finds_the_diameter(mixture, tmp_path):
    bhs.write_data(mixture.contact_values, tmp_path / "g.csv")
    table = bhs.read_data(tmp_path / "g.csv")
    result = bhs.fit(
        lambda p, _: bhs.HardSpheres([1, p["large"]]),
        {"large": 1.5},
        bhs.Target(table, given="eta"),
    )
    assert result.params["large"] == pytest.approx(2, abs=0.08)
    with pytest.raises(ValueError, match="nothing to fit"):
        bhs.fit(lambda p, _: bhs.HardSpheres([1, p["d"]]), {"d": 1.5}, mixture.pair_correlation)


def test_g_of_molecules_is_that_of_their_exported_configurations(tmp_path):
    """There are so many spheres that each round counts around only some."""
    tree = bhs.Molecule([1.0, 0.6, 1.0, 0.6], [(0, 1), (1, 2), (1, 3)])
    run = SHORT | {"cycles": 500, "frames": 100, "xyz": tmp_path / "a.xyz", "n_molecules": 100}
    found = bhs.simulate_structure(tree, eta=0.2, bin_width=0.2, r_max=3, **run)
    curve = found.pair_correlation.where("diameter_i == 1 and diameter_j == 0.6")
    edges, counts = 0.2 * np.arange(curve.n_rows + 1), 0
    for _, box, rows in read_frames(tmp_path / "a.xyz"):
        large, small = rows[rows[:, 3] > 0.4], rows[rows[:, 3] < 0.4]
        d = large[:, None, :3] - small[None, :, :3]
        r = np.linalg.norm(d - box * np.round(d / box), axis=2)
        counts += np.histogram(r[large[:, 4:5] != small[None, :, 4]], edges)[0]
    g = counts / 100 / (200 * 200 / box**3 * 4 / 3 * np.pi * np.diff(edges**3))
    assert_allclose(curve["g"], g, atol=0.025)


def test_in_a_thin_gas_of_dimers_a_sphere_is_shielded_by_its_partner():
    """The share of the orientations of two touching dimers that are free, sampled here."""
    a, b = (
        v / np.linalg.norm(v, axis=0)[None]
        for v in np.random.default_rng(0).normal(size=(2, 3, 10**5))
    )
    axis = np.array([[0], [0], [1.0]])
    free = [np.linalg.norm(d, axis=0) > 1 for d in (a - axis, b + axis, b + axis - a)]
    run = SHORT | {"n_molecules": 64, "cycles": 20_000}
    contacts = bhs.simulate_structure(bhs.Molecule.dimer(), eta=0.004, **run).contact_values
    assert contacts["g"][0] == pytest.approx(np.all(free, axis=0).mean(), rel=0.025)


def test_a_solute_alone_has_no_pairs_of_its_own():
    run = SHORT | {"n_molecules": 50, "cycles": 50}
    contacts = bhs.simulate_structure(
        [SPHERE, SPHERE], x=[0.98, 0.02], eta=0.1, **run
    ).contact_values
    assert contacts["component_j"].tolist() == [1, 2]
    assert "does not hold" in contacts.notes[-1]


@pytest.mark.parametrize(
    ("molecule", "settings", "message"),
    [
        (bhs.Body.spherocylinder(1.0), {}, "has no spheres"),
        (SPHERE, {"pressure": 1.0}, "fixed volume"),
        (SPHERE, {"method": "sweeps"}, "event chains"),
        (SPHERE, {"bin_width": 0}, "bin_width = 0"),
        (SPHERE, {"bin_width": 9}, "bin_width must be under"),
        (SPHERE, {"bin_width": 1e-9}, "raise bin_width"),
        (SPHERE, {"cycle": 9}, "did you mean 'cycles'"),
    ],
)
def test_nonsense_is_refused(molecule, settings, message):
    with pytest.raises(ValueError, match=message):
        bhs.simulate_structure(molecule, eta=0.2, **settings)


@pytest.mark.filterwarnings("ignore:the column 'molecule'")
def test_the_command_writes_what_fit_takes(command):
    run = "sphere", "--eta", "0.1,0.2,0.3", "--n-molecules", 64, "--equilibration", 100
    files = "--out", "g.csv", "--plot", "g.png", "--pair-correlation", "r.csv", "--checkpoint", "c"
    assert "Contact values" in command("simulate", *run, "--cycles", 500, *files).out
    again = command("simulate", *run, "--cycles", 1000, *files, "--overwrite")
    assert again.err.count("Extending the run in c from 500 to 1000 cycles") == 1
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")
    assert bhs.read_data("r.csv")["g"].max() > 2
    table = bhs.read_data("g.csv")
    assert_allclose(table["g"], (kolafa(table["eta"])[0] - 1) / (4 * table["eta"]), rtol=0.01)
    fit = "fit", "hard-spheres", "g.csv", "--free", "diameters", "--json"
    assert command(*fit).json["aard_percent"] < 1
    assert "bin_width" in command("simulate", *run, "--cycles", 1000, "--checkpoint", "c").err
