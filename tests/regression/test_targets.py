"""Every kind of measurement, every kind of builder, and what is refused."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import bhs_jax as bhs
from bhs_jax.regression.engine.problem import Problem, Settings
from bhs_jax.regression.targets import measurements
from tests.regression.references import CHAINS, START, carnahan_starling_z, chains, yu_lu

ETA = np.array([0.1, 0.2, 0.3, 0.4])


class VanDerWaals(bhs.Model):
    a: float
    b: float
    components: int = 1

    def molecular_volumes(self, temperature):
        return jnp.full(self.components, self.b)

    def residual_helmholtz(self, temperature, density, x):
        return -jnp.log1p(-self.b * density) - self.a * density / temperature


def maxwell(temperature, a, b):
    """The vapor pressure, both densities and the heat of vaporization, from Lekner's solution."""

    def densities(y):
        f = (y * np.cosh(y) - np.sinh(y)) / (np.sinh(y) * np.cosh(y) - y)
        return [1 / (b * (1 + np.exp(sign * y) / f)) for sign in (-1, 1)]

    def kt(y):
        liquid, vapor = densities(y)
        return a * (liquid + vapor) * (1 - b * liquid) * (1 - b * vapor)

    liquid, vapor = densities(brentq(lambda y: kt(y) - temperature, 0.01, 20, xtol=1e-14))
    pressure = vapor * temperature / (1 - b * vapor) - a * vapor**2
    return pressure, liquid, vapor, a * (liquid - vapor) + pressure * (1 / vapor - 1 / liquid)


@pytest.mark.parametrize(
    ("columns", "taken"),
    [
        ("eta Z", "Z at given eta"),
        ("density Z Z_err", "Z ± Z_err at given density"),
        ("density pressure", "pressure at given density"),
        ("density pressure pressure_err Z", "pressure ± pressure_err at given density"),
        ("pressure density density_err eta Z", "density ± density_err at given pressure"),
        (
            "pressure density density_err eta_err Z Z_err mu_res",
            "density ± density_err at given pr",
        ),
        ("pressure density temperature", "density at given pressure"),
        ("eta Z mu_res_1 mu_res_2", "Z, mu_res_1, mu_res_2 at given eta"),
        ("B2 B2_err B3", "B2 ± B2_err, B3, 8 points"),
        ("temperature pressure", "vapor_pressure (column pressure) at given temperature"),
        ("temperature pressure x_1", "bubble_pressure (column pressure)"),
        ("temperature pressure liquid_density", "liquid_density at given pressure"),
        ("temperature vapor_pressure liquid_density", "vapor_pressure, liquid_density at given t"),
    ],
)
def test_what_is_inferred_from_the_columns(columns, taken):
    (found,) = measurements(yu_lu, dict.fromkeys(columns.split(), ETA))
    assert found.describe().startswith(f"data: {taken}")


def test_a_pressure_that_follows_clausius_and_clapeyron_is_a_vapor_pressure():
    data = {"temperature": ETA, "pressure": np.exp(-1 / ETA), "liquid_density": 1 - ETA}
    assert "vapor_pressure (column pressure), liquid" in measurements(yu_lu, data)[0].describe()


def test_every_hard_body_target_in_one_fit():
    """Each data set has a diameter of its own, so each must carry its information."""
    sizes = dict(zip("abcdef", [0.8, 0.9, 1.1, 1.2, 1.3, 1.4], strict=True))
    volume = {key: np.pi / 6 * size**3 for key, size in sizes.items()}
    z, rho = carnahan_starling_z(ETA), {key: ETA / v for key, v in volume.items()}
    mu = (8 * ETA - 9 * ETA**2 + 3 * ETA**3) / (1 - ETA) ** 3
    contact = {
        "contact_value": (1 - ETA / 2) / (1 - ETA) ** 3,
        "diameter_i": 1.3,
        "diameter_j": 1.3,
    }
    tables = {
        "a": {"density": rho["a"], "Z": z},
        "b": {"density": rho["b"], "pressure": 2 * rho["b"] * z, "temperature": 2},
        "c": {"density": rho["c"], "pressure": rho["c"] * z, "density_err": 1e-3},
        "d": {"density": rho["d"], "mu_res": mu},
        "e": {"density": rho["e"], **contact},
        "f": {"B2": 4 * volume["f"], "B3": [10 * volume["f"] ** 2, np.nan]},
    }
    targets = [
        bhs.Target(
            table,
            "pressure" if key == "b" else None,
            build=lambda p, row, key=key: bhs.HardSpheres(p[key]),
        )
        for key, table in tables.items()
    ]
    result = bhs.fit(None, dict.fromkeys(sizes, 1), targets)
    assert result.converged
    assert result.params == pytest.approx(sizes, rel=1e-10)
    assert result.points == 23
    assert result.targets[-1].endswith("3 points (1 empty cells)")


def test_saturation_from_a_start_that_is_supercritical_for_some_rows(tmp_path):
    temperature = np.linspace(0.5, 0.95, 6)
    names = ("vapor_pressure", "liquid_density", "vapor_density", "heat_of_vaporization")
    values = np.transpose([maxwell(t, 27 / 8 * 0.4, 0.4) for t in temperature])
    data = {"temperature": temperature, **dict(zip(names, values, strict=True))}
    result = bhs.fit(None, VanDerWaals(1, bhs.Parameter(0.4, positive=True)), data)
    assert result.converged
    assert result.names == ("a", "b")
    assert_allclose([result.params.a, result.params.b], [1.35, 0.4], rtol=1e-9)

    result.save(tmp_path / "fit.json")
    assert bhs.load_fit(tmp_path / "fit.json").params == {
        "a": result.params.a,
        "b": result.params.b,
    }
    assert bhs.load_fit(tmp_path / "fit.json", like=VanDerWaals(1, 1)).params == result.params
    with pytest.raises(
        ValueError, match=r"no finite vapor_pressure.*index 0.*critical temperature"
    ):
        bhs.fit(None, VanDerWaals(0.1, 0.4), data)


@pytest.mark.slow
def test_bubble_pressures_give_back_a_binary_parameter():
    def build(params, row):
        return bhs.PCSAFT([1.607, 2.002], [3.521, 3.618], [191.42, 208.11], k_ij=params["k"])

    x = np.array([[0.2, 0.8], [0.5, 0.5], [0.7, 0.3]])
    pressure = bhs.bubble_point(build({"k": 0.04}, None), 250.0, x).pressure
    result = bhs.fit(build, {"k": 0}, {"temperature": 250, "x": x, "bubble_pressure": pressure})
    assert result.params["k"] == pytest.approx(0.04, rel=1e-8)


def test_columns_that_must_be_concrete_and_mixtures_beside_pure_fluids():
    def build(params, row):
        size = params["d"] * {"big": 2, "small": 1}[row["kind"]]
        parts = [bhs.Molecule.chain(row["n"], size * row["stretch"])]
        return bhs.BHS(parts + [bhs.Molecule.sphere(size * row["stretch"])] * int(row["x_1"] < 1))

    n, x = np.array([2, 3, 30, 30, 4, 4]), np.array([1, 1, 1, 1, 0.5, 0.25])
    kind, stretch = np.array(["big", "small"] * 3), np.linspace(1, 1.5, 6)
    m, eta = x * n + 1 - x, np.linspace(0.1, 0.4, 6)
    z = m * carnahan_starling_z(eta) - (m - 1) * (1 - eta / (2 - eta) + 3 * eta / (1 - eta))
    density = eta / (m * np.pi / 6 * (0.9 * stretch * np.where(kind == "big", 2, 1)) ** 3)
    data = {"n": n, "x_1": x, "kind": kind, "stretch": stretch, "density": density, "Z": z}
    result = bhs.fit(build, {"d": 0.7}, data)
    assert result.params["d"] == pytest.approx(0.9, rel=1e-10)
    assert len(result._problem.method.blocks) == 2


@pytest.mark.slow
def test_fixed_molecules_share_code_and_keep_their_geometry_out_of_the_loop():
    def build(params, row):
        return bhs.Corrected(bhs.BHS(row.molecules), params["c"], powers=[2])

    data = bhs.load_dataset("amos1992").where("table == 1")
    result = bhs.fit(build, {"c": 0}, data)
    models = [result.model(molecule=text).model for text in data["molecule"]]
    theory = [bhs.State(m, eta=e).compressibility_factor() for m, e in zip(models, data["eta"])]  # noqa: B905
    term = data["eta"] ** 2 / (1 - data["eta"]) ** 3 / data["Z"]
    assert_allclose(result.params["c"], term @ (1 - np.array(theory) / data["Z"]) / (term @ term))
    ((recipe,),) = (block.recipes for block in result._problem.method.blocks)
    assert not recipe.costly


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["n == 2", "n <= 4"])
def test_a_diameter_and_a_bond_length_through_the_geometry(rows):
    def build(params, row):
        return bhs.BHS(bhs.Molecule.chain(row["n"], params["diameter"], params["bond"]))

    truth, data = {"diameter": 1.03, "bond": 0.6}, bhs.load_dataset("largo2003").where(rows)
    density = [
        bhs.State(build(truth, {"n": n}), pressure=pressure).density
        for n, pressure in zip(data["n"], data["pressure"], strict=True)
    ]
    result = bhs.fit(build, {"diameter": 1, "bond": 0.5}, {**data, "density": density})
    assert result.params == pytest.approx(truth, rel=1e-8)


def test_fixed_numbers_stay_plain_and_keep_their_place():
    def build(params, row):
        assert int(params["order"]) == 3
        return yu_lu(params, row)

    start = {"c": bhs.Parameter([1, -4.6, 0], fixed=[False, True, False]), "label": "chains"}
    result = bhs.fit(build, start | {"order": bhs.Parameter(3, fixed=True)}, CHAINS)
    assert result.names == ("c[0]", "c[2]")
    assert (result.params["c"][1], result.stderr["c"][1], result.params["label"]) == (
        -4.6,
        0,
        "chains",
    )
    assert_allclose(result.params["c"], [0.7536, -4.6, 6.286], rtol=0.01)


def changed(column, value):
    columns = chains(CHAINS["Z"], Z_err=0.1 * CHAINS["Z"])
    cells = columns[column].tolist()
    return columns | {column: [*cells[:5], value, *cells[6:]]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"data": changed("eta", 1.2)}, r"index 5: column 'eta' = 1.2 .* in \[0, 1\)"),
        ({"data": changed("Z", np.nan)}, "index 5: column 'Z' is empty or NaN"),
        ({"data": changed("m", np.nan)}, "index 5: column 'm' is empty or NaN"),
        ({"data": changed("m", "four")}, "index 5: column 'm' holds 'four'"),
        ({"data": changed("m", 0.5)}, r"index 5 \(m = 0.5\): segments = 0.5 is out of range"),
        ({"data": changed("Z_err", 0)}, "index 5: column 'Z_err' = 0 .* > 0"),
        ({"data": chains(0 * CHAINS["Z"])}, "index 0: column 'Z' = 0 .* relative"),
        ({"data": chains(CHAINS["Z"], x_1=0.5)}, "sum of the mole fractions = 0.5"),
        ({"data": {"eta": ETA, "Z": 2}}, "no column 'm'"),
        ({"data": {"m": 4, "Z": ETA}}, "no column 'eta'"),
        ({"data": {"m": 4, "eta": ETA}}, "nothing to fit"),
        (
            {"data": {"m": 4, "density": 2 * ETA, "Z": 2}},
            "index 3: column 'density' = 0.8 gives eta",
        ),
        ({"data": CHAINS.where("m == 3 and eta < 0.2")}, "2 points, too few for 3"),
        ({"data": "chains.csv"}, "read_data"),
        ({"data": bhs.Target(CHAINS, weight=-1)}, "weight = -1"),
        ({"target": "z"}, "did you mean 'Z'"),
        ({"loss": "hubre"}, "did you mean 'huber'"),
        ({"optimizer": "adam"}, "optax optimizer"),
        ({"params": {"c": [1, np.nan, 0]}}, r"c\[1\] = nan must be a finite"),
        ({"params": {"c": bhs.Parameter([1, 0, 0], lower=0.5)}}, r"c\[1\] = 0 is below its lower"),
        ({"params": {"c": bhs.Parameter([1, 0, 0], upper=[1, 2])}}, "does not go with c"),
        ({"params": {"c": bhs.Parameter([1, 0, 0], fixed=True)}}, "no free number"),
        ({"build": lambda p, row: bhs.TPT1(row["m"], p["c"][1])}, "diameter = 0 is out of range"),
        ({"build": lambda p, row: bhs.TPT1(float(p["c"][0]))}, "plain value of a free parameter"),
        ({"build": lambda p, row: bhs.BHS(row["molecule"])}, "row.molecules"),
        ({"build": lambda p, row: p["c"]}, "must return a Model"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        bhs.fit(**{"build": yu_lu, "params": START, "data": CHAINS} | changes)


def test_builders_share_code_only_if_they_do_the_same():
    def code(change):
        def build(params, row):
            return yu_lu({"c": change(params["c"])}, row)

        return Problem(build, START, CHAINS, None, Settings()).method

    assert code(lambda c: c + 0.5) == code(lambda c: c + 0.25)
    assert code(lambda c: c + 0.5) != code(lambda c: c - 0.5)
    assert code(lambda c: c**2) != code(lambda c: c**3)
    # The numbers of an inner function are compiled in.
    assert code(jax.jit(lambda c: c + 0.5)) == code(jax.jit(lambda c: c + 0.5))
    assert code(jax.jit(lambda c: c + 0.5)) != code(jax.jit(lambda c: c + 0.25))
    assert code(jax.jit(lambda c: c + ETA[:3])) != code(jax.jit(lambda c: c + ETA[1:]))
