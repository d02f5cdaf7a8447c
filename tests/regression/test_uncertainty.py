"""Error bars, bands, the bootstrap, cross-validation, and saved results."""

import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bhs_jax as bhs
from tests.regression.references import (
    CHAINS,
    FUSED_DIMERS,
    START,
    TRUTH,
    chains,
    dimer,
    exact_optimum,
    noisy,
    yu_lu,
    yu_lu_z,
)

M, ETA, Z = (CHAINS[name] for name in ("m", "eta", "Z"))


@pytest.fixture(scope="module")
def result():
    return bhs.fit(yu_lu, START, CHAINS)


@pytest.fixture(scope="module")
def ratio_only():
    def build(params, row):
        return bhs.BHS(bhs.Molecule.dimer(params["d"]))

    return bhs.fit(build, {"d": [1.0, 0.5], "unused": 3}, FUSED_DIMERS)


@pytest.mark.slow
@pytest.mark.parametrize("errors", [False, True])
@pytest.mark.optimized
def test_intervals_cover_the_truth_in_95_percent_of_1000_repeats(errors):
    columns = {"Z_err": 0.01 * yu_lu_z(TRUTH)} if errors else {}
    covered = np.zeros(3)
    for seed in range(1000):
        lower, upper = bhs.fit(yu_lu, START, chains(noisy(seed), **columns)).interval(0.95)
        covered += (lower["c"] < TRUTH) & (upper["c"] > TRUTH)
    assert np.all((covered >= 930) & (covered <= 970)), covered


def test_a_band_is_the_covariance_carried_through(result):
    eta = np.array([0.1, 0.4])
    band = result.band(lambda p: bhs.State(yu_lu(p, {"m": 8}), eta=eta).compressibility_factor())
    best = result.params["c"]
    slopes = np.array([yu_lu_z(best + 1e-20j * unit, 8, eta).imag * 1e20 for unit in np.eye(3)])
    stderr = np.sqrt(np.diag(slopes.T @ result.covariance @ slopes))
    assert_allclose(band.value, yu_lu_z(best, 8, eta))
    assert_allclose(band.stderr, stderr)
    assert_allclose(band.upper - band.value, stats.t.ppf(0.975, 65) * stderr)
    with pytest.raises(ValueError, match=r"level = 95 .* in \(0, 1\)"):
        result.interval(95)


def test_z_against_eta_fixes_only_the_ratio_of_diameters(ratio_only):
    assert ratio_only.converged
    assert ratio_only.undetermined == ("d[0]", "d[1]", "unused")
    assert "do not determine d[0], d[1], unused: they fix only 1 combination" in ratio_only.message
    assert np.all(np.isposinf(ratio_only.stderr["d"]))
    assert not np.isnan(ratio_only.correlation).any()
    assert ratio_only.params["unused"] == 3

    alone = bhs.fit(dimer, {"small": 0.5}, FUSED_DIMERS)
    ratio = ratio_only.band(lambda p: p["d"][1] / p["d"][0])
    assert_allclose([ratio.value, ratio.stderr], [alone.params["small"], alone.stderr["small"]])
    assert ratio_only.band(lambda p: p["d"].sum()).stderr == np.inf


def test_as_many_parameters_as_points_leave_no_error_bar():
    result = bhs.fit(dimer, {"small": 0.5}, FUSED_DIMERS.where("eta == 0.262"))
    assert result.converged
    assert result.stderr["small"] == np.inf
    assert "no error bar" in result.message


def test_the_bootstrap_is_seeded_and_matches_refits_by_hand(result):
    draws = result.bootstrap(1000, seed=1)
    rows = np.random.default_rng(7).integers(68, size=(2000, 68))
    by_hand = np.array([exact_optimum(Z[r], Z[r], M[r], ETA[r])[0] for r in rows])
    assert draws.failed == 0
    assert draws.params["c"].shape == (1000, 3)
    assert_allclose(draws.stderr["c"], by_hand.std(axis=0), rtol=0.12)
    assert_allclose(draws.interval(0.5)[0]["c"], np.quantile(by_hand, 0.25, axis=0), rtol=0.025)
    assert_array_equal(draws.samples, result.bootstrap(1000, seed=1).samples)
    assert not np.allclose(draws.samples, result.bootstrap(1000, seed=2).samples)


def test_a_bootstrap_by_group_draws_whole_groups():
    odd = np.arange(68) % 2
    draws = bhs.fit(yu_lu, START, chains(Z, run=odd)).bootstrap(1000, by="run")
    kept = (odd == 0, odd == 1, odd < 2)
    optima = [exact_optimum(Z[k], Z[k], M[k], ETA[k])[0] for k in kept]
    shares = [np.mean(np.abs(draws.samples - c[None]).max(axis=1) < 1e-7) for c in optima]
    assert sum(shares) == pytest.approx(1)
    assert_allclose(shares, [0.25, 0.25, 0.5], atol=0.05)


def test_leaving_out_one_chain_length():
    held_out = bhs.cross_validate(yu_lu, START, CHAINS, by="m")
    assert held_out.converged
    assert held_out.groups == (3, 4, 8, 16, 32, 51, 201)
    deviations = []
    for m, params in zip(held_out.groups, held_out.params, strict=True):
        rest = m != M
        best = exact_optimum(Z[rest], Z[rest], M[rest], ETA[rest])[0]
        assert_allclose(params["c"], best, rtol=1e-8)
        deviations += list(yu_lu_z(best, M[~rest], ETA[~rest]) / Z[~rest] - 1)
        assert_allclose(held_out.predicted[~rest], yu_lu_z(best)[~rest])
    assert held_out.aard_percent == pytest.approx(100 * np.mean(np.abs(deviations)))
    with pytest.raises(ValueError, match="'m' takes 1 value"):
        bhs.cross_validate(yu_lu, START, CHAINS.where("m == 4"), by="m")


def test_the_residual_table_and_the_model_agree_with_the_fit(result):
    table = result.residual_table()
    assert_allclose(table["deviation_percent"], 100 * (yu_lu_z(result.params["c"]) / Z - 1))
    assert_array_equal(table["m"], M)
    state = bhs.State(result.model(m=201), eta=ETA[-1])
    assert_allclose(state.compressibility_factor(), table["predicted"][-1])


@pytest.mark.parametrize("name", ["result", "ratio_only"])
def test_a_saved_fit_loads_exactly(name, request, tmp_path):
    fitted, path = request.getfixturevalue(name), tmp_path / "fit.json"
    fitted.save(path)
    document = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert document["provenance"]["versions"]["jax"] == jax.__version__
    assert document["provenance"]["data"][0]["sha256"] in (CHAINS.sha256, FUSED_DIMERS.sha256)
    loaded = bhs.load_fit(path)
    for field in ("params", "stderr", "covariance", "residuals", "undetermined", "provenance"):
        np.testing.assert_equal(getattr(loaded, field), getattr(fitted, field))
    np.testing.assert_equal(loaded.interval(), fitted.interval())
    assert str(loaded) == str(fitted)
    with pytest.raises(FileExistsError):
        fitted.save(path)
    with pytest.raises(ValueError, match="needs the data"):
        loaded.bootstrap()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a fit"),
        ('{"format": "bhs_jax fit", "format_version": 2}', "newer release"),
        ('{"format": "bhs_jax fit", "format_version": 1}', "no entry 'leaves'"),
    ],
)
def test_a_bad_file_is_refused(text, cause, tmp_path):
    (tmp_path / "fit.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        bhs.load_fit(tmp_path / "fit.json")
