"""HardFluid: what is exact, and how it does on fluids that had no part in its fit."""

import json
import warnings
from importlib import resources

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import bhs_jax as bhs
from bhs_jax import Body, HardFluid, Molecule
from bhs_jax.geometry.descriptors import describe

ETA = np.array([0.2, 0.3, 0.4])
CORNERS = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]]) / 2**0.5
TETRAHEDRON = Molecule(np.ones(4), [(0, 1), (0, 2), (0, 3)], CORNERS)
SIZES, PLACES = np.array([1, 0.7, 0.9, 0.5]), CORNERS * [0.5, 0.7, 0.9]
CLUSTER = Molecule(SIZES, [], PLACES)
TREE = Molecule([1, 0.8, 0.6, 0.9, 0.7], [(0, 1), (0, 2), (0, 3), (3, 4)])
anywhere = pytest.mark.filterwarnings("ignore:.*HardFluid")


def z_of(molecules, x=None, eta=ETA):
    return np.asarray(bhs.State(HardFluid(molecules), eta=eta, x=x).compressibility_factor())


def test_the_helmholtz_energy_is_that_of_the_documented_z():
    model, x, u = HardFluid([CLUSTER, TREE]), np.array([0.3, 0.7]), ETA / (1 - ETA)
    volumes, shapes, _ = map(np.asarray, jax.tree.leaves(model.precomputed()))
    alpha, beta, gamma, unit, dilute, kappa, delta = shapes
    s = x @ (volumes / unit) / (x @ volumes)
    alpha = (
        np.array([x @ (unit * (alpha - (alpha - dilute) / (1 + kappa * v) ** 2)) for v in u]) * s
    )
    beta, gamma, delta = (x @ (c * unit**2) * s**2 for c in (beta, gamma, delta))
    expected = 1 + u + 3 * alpha * u * (1 + u) + 3 * beta * u**2 + 2 * gamma * u**3
    assert_allclose(z_of(model.molecules, x), expected + 6 * delta * ETA**6, rtol=1e-13)


@pytest.mark.parametrize(
    "large",
    [
        Molecule.sphere(3),
        Body.sphere(3),
        Molecule([3, 1], [], PLACES[:2]),
        Molecule([0, 3, 0], [(0, 1), (1, 2)]),
    ],
)
def test_spheres_are_hard_spheres(large):
    exact = bhs.State(bhs.HardSpheres([1, 3]), eta=ETA, x=[0.8, 0.2]).compressibility_factor()
    assert_allclose(z_of([Molecule.sphere(), large], [0.8, 0.2]), exact, rtol=1e-12)


def test_what_cannot_matter_does_not():
    turned = Rotation.from_rotvec([0.3, 1, -2]).apply(PLACES) + 5
    buried = Molecule([*SIZES, 0.3], [], np.vstack([PLACES, [0.1, 0.1, 0]]))
    for same in (
        Molecule(SIZES[::-1], [], turned[::-1]),
        Molecule(7 * SIZES, [], 7 * PLACES),
        buried,
    ):
        assert_allclose(z_of(same), z_of(CLUSTER), rtol=1e-10)
    renumbered = Molecule([1.4, 1.8, 1.2, 1.6, 2], [(4, 3), (2, 4), (1, 4), (0, 1)])
    assert_allclose(z_of(renumbered), z_of(TREE), rtol=1e-12)
    assert_allclose(z_of(Molecule.chain(2)), z_of(Molecule.dimer()), rtol=1e-12)
    assert_allclose(z_of([TREE, TREE], [0.3, 0.7]), z_of(TREE), rtol=1e-13)
    assert_allclose(
        z_of([TREE, CLUSTER], [0.3, 0.7]), z_of([CLUSTER, TREE], [0.7, 0.3]), rtol=1e-13
    )
    twice = HardFluid([TREE, TREE]).uncertainty(ETA, [0.3, 0.7])
    assert_allclose(twice, HardFluid(TREE).uncertainty(ETA), rtol=1e-12)


def test_a_closed_cavity_changes_nothing():
    corners = np.vstack([np.eye(3), -np.eye(3)])
    hollow = Molecule(np.full(6, 1.7), [], corners)
    filled = Molecule([*[1.7] * 6, 0.9], [], np.vstack([corners, np.zeros(3)]))
    assert bhs.shape(hollow).volume < bhs.shape(filled).volume
    assert_allclose(z_of(hollow), z_of(filled), rtol=1e-9)


def test_a_spherocylinder_is_the_limit_of_fused_spheres():
    rod, body = (
        describe(m) for m in (Molecule.chain(16, bond_length=0.1), Body.spherocylinder(1.5))
    )
    assert_allclose(rod.base, body.base, rtol=0.01)
    for name in ("length", "oblong", "prolate", "span", "remote", "off_center", "tips"):
        assert_allclose(rod.numbers[name], body.numbers[name], rtol=0.01)


@anywhere
def test_long_chains_become_linear_in_length():
    first, second, third = (z_of(Molecule.chain(n)) for n in (2000, 4000, 8000))
    assert_allclose(third - second, 2 * (second - first), rtol=2e-3)


@anywhere
@pytest.mark.parametrize(
    "molecule",
    [
        Molecule.star(40),
        Body.spherocylinder(100),
        Molecule([1, 0.01, 1], [], 20 * CORNERS[:3]),
        Molecule.chain(12, bond_length=0.6),
        Molecule.chain(500),
        TETRAHEDRON,
    ],
)
def test_pressure_rises_with_density_however_wild_the_shape(molecule):
    pressure = bhs.State(HardFluid(molecule), eta=np.linspace(0, 0.99, 100)).pressure()
    assert np.all(np.diff(pressure) > 0)


def test_the_tangent_tetrahedron():
    """From an independent simulation, which the bank also has a run of."""
    assert_allclose(z_of(TETRAHEDRON), [3.580, 7.139, 14.80], rtol=0.02)
    with pytest.warns(UserWarning, match="too high.*HardFluid"):
        model = bhs.BHS(TETRAHEDRON)
    assert_allclose(
        bhs.State(model, eta=ETA).compressibility_factor(), [3.580, 7.139, 14.80], rtol=0.08
    )


def test_bhs_warns_of_long_chains_and_not_of_ordinary_shapes():
    with pytest.warns(UserWarning, match=r"molecules\[1\].*HardFluid") as said:
        bhs.BHS([CLUSTER, Molecule.chain(30)])
    assert said[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        bhs.BHS([CLUSTER, Molecule.chain(3), Molecule.chain(3, bond_length=0.5)])


def test_the_uncertainty_grows_away_from_the_bank_and_then_warns():
    model = HardFluid(CLUSTER)
    errors = model.uncertainty([0, 0.1, 0.3, 0.45, 0.52])
    assert errors[0] == 0
    assert np.all(np.diff(errors) > 0)
    assert model.uncertainty(ETA[:, None], np.ones((2, 1))).shape == (3, 2)
    assert HardFluid(Body.spherocylinder(4)).uncertainty(0.3) > model.uncertainty(0.3)
    ring = Molecule(np.ones(6), [(k, (k + 1) % 6) for k in range(6)])
    for far in (Molecule.star(14), Body.spherocylinder(30), ring):
        with pytest.warns(UserWarning, match="far from the shapes"):
            HardFluid(far)
    with pytest.warns(UserWarning, match="far from those"):
        HardFluid(TETRAHEDRON).uncertainty(0.65)


def test_it_can_be_built_within_jit_where_xla_does_all_the_work():
    def z(eta):
        return bhs.State(HardFluid(Molecule.chain(3, 0.77)), eta=eta).compressibility_factor()

    with bhs.use_backend("xla"):
        found = jax.jit(z)(ETA)
    assert_allclose(found, z(ETA), rtol=1e-12)


def test_a_fit_finds_a_molecules_size():
    def build(p, _=None):
        return HardFluid(Molecule.dimer([p["d"], 0.8], bond_length=0.6))

    state = bhs.State(build({"d": 1.1}), eta=ETA)
    data = {"density": np.asarray(state.density), "Z": np.asarray(state.compressibility_factor())}
    assert bhs.fit(build, {"d": 0.9}, data).params["d"] == pytest.approx(1.1, rel=1e-8)


@pytest.mark.slow
def test_derivatives_by_positions():
    def z(places):
        return bhs.State(
            HardFluid(Molecule(SIZES, [], places)), density=0.3
        ).compressibility_factor()

    step = 1e-5 * np.random.default_rng(0).normal(size=PLACES.shape)
    rise = np.sum(jax.jit(jax.grad(z))(PLACES) * step)
    assert_allclose(rise, (z(PLACES + step) - z(PLACES - step)) / 2, rtol=1e-6)


def test_the_command_shows_the_uncertainty(command):
    given = ["--molecule", "spherocylinder(2) + chain(4)", "--x", "0.5,0.5", "--eta", "0.3"]
    shown = command("eval", "hard-fluid", *given, "--json").json
    model = HardFluid([Body.spherocylinder(2), Molecule.chain(4)])
    assert_allclose(shown["uncertainty"], model.uncertainty([0.3], [0.5, 0.5]), rtol=1e-12)


def test_a_training_of_ones_own(tmp_path):
    stored = json.loads((resources.files("bhs_jax.models.hard") / "hard_fluid.json").read_text())
    stored["coefficients"] = dict.fromkeys(stored["coefficients"], (0, 0, 0, 0))
    (path := tmp_path / "own.json").write_text(json.dumps(stored), encoding="utf-8-sig")
    bhs.save_model(HardFluid(Molecule.chain(5), training=path), tmp_path / "model.toml")
    path.unlink()
    b2 = bhs.virial_coefficients(bhs.load_model(tmp_path / "model.toml"), 2)
    assert_allclose(b2, bhs.virial_coefficients(bhs.TPT1(5), 2), rtol=1e-12)  # the base alone
    for text, cause in [
        ("[1", "Expecting"),
        ("{}", "no entry"),
        ('{"format_version": 3}', "newer"),
        ('{"format_version": 2, "processes": [{"scales": {"size": 1}}]}', "no descriptor 'size'"),
        ('{"format_version": 2, "processes": [{"scales": {"long": 1}, "shapes": [1]}]}', "shapes"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=f"own.json.*{cause}"):
            HardFluid(TREE, training=path)


def test_a_model_file_names_its_coefficients(tmp_path):
    bhs.save_model(HardFluid(TREE), path := tmp_path / "model.toml")
    assert 'training = "bank-843"' in path.read_text()
    path.write_text('model = "hard-fluid"\n[parameters]\nmolecules = "chain(4)"')
    assert bhs.load_model(path).training == "bank-416"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: HardFluid([]), "must be a Molecule"),
        (lambda: HardFluid([TREE, "CCO"]), r"molecules\[1\] must be"),
        (lambda: HardFluid(Body.spheroid(2)), "HardBodies takes others"),
        (lambda: HardFluid(TREE).uncertainty([0.2, 1]), r"eta\[1\] = 1"),
        (lambda: HardFluid([TREE, TREE]).uncertainty(0.2), "x is missing"),
        (lambda: HardFluid([TREE, TREE]).uncertainty(0.2, [0.2, 0.3]), "sum of x"),
        (lambda: HardFluid(TREE).uncertainty(0.2, [0.5, 0.5]), "length 1"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
