"""The optimum, the ways to it, and what is said when it is not reached."""

import numpy as np
import optax
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import bhs_jax as bhs
from tests.regression.references import (
    CHAINS,
    FUSED_DIMERS,
    START,
    TRUTH,
    best_small_diameter,
    carnahan_starling_z,
    chains,
    dimer,
    exact_optimum,
    noisy,
    yu_lu,
    yu_lu_z,
)

Z = CHAINS["Z"]


@pytest.mark.parametrize("start", [[1, 0, 0], [0, 0, 0], (1e-4, 300, -2e3), np.array([50, 1, 1])])
def test_yu_lu_reaches_the_exact_optimum(start):
    result = bhs.fit(yu_lu, {"c": start}, CHAINS)
    assert result.converged
    assert_allclose(result.params["c"], exact_optimum(Z, Z)[0], rtol=1e-9)
    assert_allclose(result.stderr["c"], [0.051, 0.281, 0.682], atol=5e-4)


def test_the_statistics_without_errors():
    result = bhs.fit(yu_lu, START, pl.DataFrame(chains(Z)))
    best, covariance = exact_optimum(Z, Z)
    deviations = yu_lu_z(best) / Z - 1
    variance = np.sum(deviations**2) / 65
    assert_allclose(result.residuals, deviations, atol=1e-10)
    assert_allclose(result.reduced_chi_squared, variance)
    assert_allclose(result.covariance, covariance * variance, rtol=1e-7)
    sizes = np.sqrt(np.diag(covariance))
    assert_allclose(result.correlation, covariance / np.outer(sizes, sizes), rtol=1e-7)
    assert_allclose(result.aard_percent, 100 * np.abs(deviations).mean())
    assert (result.points, result.names) == (68, ("c[0]", "c[1]", "c[2]"))
    assert "0.753620 ± 0.051" in str(result)


def test_errors_are_trusted_and_weights_count_as_repeats():
    errors, weights = 0.002 * Z**0.8, np.arange(68) % 3
    result = bhs.fit(yu_lu, START, bhs.Target(chains(Z, Z_err=errors, w=weights), weight="w"))
    rows = np.repeat(np.arange(68), weights)
    best, covariance = exact_optimum(Z[rows], errors[rows], CHAINS["m"][rows], CHAINS["eta"][rows])
    assert_allclose(result.params["c"], best, rtol=1e-9)
    assert_allclose(result.covariance, covariance, rtol=1e-7)
    assert result.points == 45
    assert "times the stated errors" in result.message


def test_points_without_errors_get_their_own_scatter():
    precise, rough = noisy(1, 0.002), noisy(2, 0.05)
    z, odd = np.where(np.arange(68) % 2, rough, precise), np.arange(68) % 2 == 1
    table = bhs.Table(chains(z))
    stated = bhs.Table(chains(z, Z_err=0.002 * z)).where(~odd)
    result = bhs.fit(yu_lu, START, [stated, table.where(odd)])
    scatter = np.sqrt(np.mean((yu_lu_z(result.params["c"]) / z - 1)[odd] ** 2))
    best, covariance = exact_optimum(z, np.where(odd, scatter, 0.002) * z)
    assert_allclose(result.params["c"], best, rtol=1e-6)
    assert_allclose(result.covariance, covariance, rtol=1e-4)
    assert f"relative error of {100 * scatter:.3g} %" in result.message


def test_exact_data_give_back_the_truth():
    result = bhs.fit(yu_lu, START, chains(yu_lu_z(TRUTH)))
    assert result.converged
    assert_allclose(result.params["c"], TRUTH, rtol=1e-11)


def test_new_numbers_do_not_compile_and_are_not_ignored(compilations):
    for turn, scale in enumerate((1.0, 2.0, 0.25)):
        rows = bhs.Table(chains(noisy(turn))).where(np.arange(68) >= turn)
        result = bhs.fit(
            lambda p, row: bhs.YuLu(row["m"], coefficients=p["c"] * scale),  # noqa: B023
            {"c": [1 + turn, 0, 0]},
            rows,
        )
        best = exact_optimum(rows["Z"], rows["Z"], rows["m"], rows["eta"])[0]
        assert_allclose(result.params["c"] * scale, best, rtol=1e-8)
        assert not (turn and compilations)
        compilations.clear()


@pytest.mark.parametrize("start", [0.02, 0.5, 0.95, 1.0])
def test_the_dimer_diameter(start):
    """Equal diameters are a stationary point, which the fit must leave."""
    result = bhs.fit(dimer, {"small": bhs.Parameter(start, positive=True)}, FUSED_DIMERS)
    assert result.converged
    assert result.params["small"] == pytest.approx(best_small_diameter(), abs=5e-6)


def test_bounds_hold_element_by_element():
    limits = {"lower": [None, -4.0, None], "upper": [2, None, 50]}
    result = bhs.fit(yu_lu, {"c": bhs.Parameter([1, 0, 0], **limits)}, CHAINS)
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "cs"}
    rest = least_squares(lambda v: yu_lu_z([v[0], -4, v[1]]) / Z - 1, [1, 0], **tight).x
    assert_allclose(result.params["c"], [rest[0], -4, rest[1]], rtol=1e-7)
    assert result.converged
    assert result.at_bound == ("c[1]",)
    assert "c[1] ran to its lower bound, -4" in result.message


def test_a_positive_parameter_that_runs_to_zero_says_so():
    start = {"c": [0.7, bhs.Parameter(1.0, positive=True), 0.0]}
    result = bhs.fit(yu_lu, start, CHAINS)
    assert result.converged
    assert 0 < result.params["c"][1] < 1e-9
    assert "c[1] ran to its lower bound, 0;" in result.message


def test_a_fit_drawn_out_of_the_models_domain_says_so():
    eta = FUSED_DIMERS["eta"]
    result = bhs.fit(
        lambda p, row: bhs.TPT1(p["m"]), {"m": 2}, {"eta": eta, "Z": 0.9 * carnahan_starling_z(eta)}
    )
    assert not result.converged
    assert "met NaN" in result.message
    assert result.params["m"] == pytest.approx(1)


def test_running_out_of_steps_says_so():
    result = bhs.fit(yu_lu, START, CHAINS, max_steps=2)
    assert not result.converged
    assert "max_steps = 2" in result.message
    with pytest.raises(ValueError, match="needs a fit that converged"):
        result.bootstrap()


@pytest.mark.parametrize(
    "optimizer", [optax.adam(0.05), pytest.param(optax.lbfgs(), marks=pytest.mark.slow)]
)
def test_any_optax_optimizer(optimizer):
    done = []
    result = bhs.fit(yu_lu, START, CHAINS, optimizer=optimizer, progress=done.append)
    assert result.converged
    assert result.steps > bhs.fit(yu_lu, START, CHAINS).steps
    assert_allclose(result.params["c"], exact_optimum(Z, Z)[0], rtol=1e-8)
    assert done[0] < 0.1 < 0.8 < done[-1] <= 1


@pytest.mark.parametrize(
    "loss", ["huber", *(pytest.param(n, marks=pytest.mark.slow) for n in ("soft_l1", "cauchy"))]
)
def test_a_robust_loss_equals_scipys_and_shrugs_off_outliers(loss):
    z = noisy(3, 0.002)
    clean = bhs.fit(yu_lu, START, chains(z))
    z[[20, 41, 60]] *= 1.4
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "cs"}
    peer = least_squares(lambda c: yu_lu_z(c) / z - 1, TRUTH, loss=loss, f_scale=0.004, **tight)
    given = bhs.fit(yu_lu, START, chains(z), loss=loss, loss_scale=0.004)
    assert_allclose(given.params["c"], peer.x, rtol=1e-6)

    robust, plain = (bhs.fit(yu_lu, START, chains(z), loss=name) for name in (loss, "squares"))
    assert robust.converged
    assert np.all(np.abs(robust.params["c"] - TRUTH) < 3 * robust.stderr["c"])
    assert_allclose(robust.stderr["c"], clean.stderr["c"], rtol=0.3)
    assert np.all(plain.stderr["c"] > 10 * robust.stderr["c"])


@pytest.mark.slow
def test_several_starts_find_the_deeper_minimum():
    def wavy(params, row):
        k = params["k"]
        return bhs.YuLu(row["m"], coefficients=[0.75 + (k**2 - 1) ** 2 + 0.1 * (k + 1), -4.6, 6.3])

    data, start = chains(yu_lu_z(TRUTH)), {"k": bhs.Parameter(1.2, lower=-2, upper=2)}
    assert bhs.fit(wavy, start, data).aard_percent > 0.5
    result = bhs.fit(wavy, start, data, starts=8)
    assert result.aard_percent < 1e-10
    assert "of 8 starts reached" in result.message
