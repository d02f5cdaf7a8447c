"""The LLVM back end and XLA give the same numbers, NaN, infinities and errors."""

import logging
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bhs_jax as bhs
from bhs_jax._base import progress
from bhs_jax.data.quantities import PROPERTIES, QUANTITIES
from tests.models.cases import all_cases
from tests.thermo.test_random_formulas import ALL, VOLUMES, Drawn, drawn_text

CHAINS = bhs.TPT1([1, 4], [1.0, 0.8])
PROPANE = np.array([2.002, 3.6184, 208.11])
METHANE_BUTANE = [1.0, 2.3316], [3.7039, 3.7086], [150.03, 222.88]
QUICK = ("hard-spheres", "bhs", "pc-saft", "hard-fluid")


def both_ways(function):
    found = jax.tree.map(np.asarray, function())
    with bhs.use_backend("xla"):
        return found, jax.tree.map(np.asarray, function())


def assert_agree(function, rtol=1e-12):
    """A value that is a small difference of large ones is judged by the size of its fellows."""
    for found, expected in zip(*map(jax.tree.leaves, both_ways(function)), strict=True):
        typical = np.median(np.abs(expected[np.isfinite(expected)]))
        assert_allclose(found, expected, rtol, rtol * typical)


def properties(model, names, x, temperature, eta):
    """At ordinary states, with a component absent, at zero density, and at states not allowed."""
    random = np.random.default_rng(0)
    etas = np.append(
        eta * random.uniform(0.05, 1.1, 8), [0, -0.1, 1, np.nan, np.inf, eta, eta, eta]
    )
    temperatures = np.append(temperature * random.uniform(1, 1.2, 15), -1)
    fractions = np.vstack([np.tile(x, (13, 1)), np.eye(len(x))[:1], 2 * np.array(x), x])
    state = bhs.State(model, eta=etas, x=fractions, temperature=temperatures, strict=False)
    found = (getattr(state, QUANTITIES[name].attribute) for name in names)
    return [value() if callable(value) else value for value in found]


@pytest.mark.parametrize(
    ("case", "names"),
    [
        *(pytest.param(c, ["Z", "mu_res"], id=c.name) for c in all_cases() if c.name in QUICK),
        *(
            pytest.param(c, PROPERTIES, id=f"{c.name}-all", marks=pytest.mark.slow)
            for c in all_cases()
            if c.quick  # XLA takes minutes over each model with every term
        ),
    ],
)
def test_every_model_and_property(case, names):
    model = case.build(case.parameter)
    if bhs.which_backend(model).name == "xla":
        assert "large arrays" in bhs.which_backend(model).reason
        return
    assert_agree(lambda: properties(model, names, case.x, case.temperature, case.eta))


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.slow] * (s > 1)) for s in range(ALL)]
)
def test_random_formulas(seed):
    model = Drawn(jnp.array(VOLUMES), text := drawn_text(seed))
    assert bhs.which_backend(model).name == "loop" or "1j" in text
    names = ["Z", "mu_res"] if seed <= 1 else ["Z", "mu_res", "a_res", "kappa_T", "cp_res"]
    assert_agree(lambda: properties(model, names, [0.17, 0.31, 0.52], 1.3, 0.3))


def test_the_solvers_of_a_pure_fluid():
    model, temperatures = (
        bhs.PCSAFT(*PROPANE),
        np.append(np.linspace(120, 370, 13), [400, -1, np.nan]),
    )
    assert_agree(lambda: bhs.saturation(model, temperatures, strict=False).liquid.density)
    pressures = np.append(np.geomspace(1e-6, 10, 14), [0, -1])
    assert_agree(lambda: bhs.State(CHAINS, pressure=pressures, x=[0.5, 0.5], strict=False).density)


@pytest.mark.slow
def test_the_other_solvers():
    model = bhs.PCSAFT(*METHANE_BUTANE, 0.02)
    x = np.linspace([0, 1], [1, 0], 16)
    for phase in ("stable", "liquid", "vapor"):
        given = {"pressure": np.geomspace(1e-4, 10, 16), "temperature": 280.0, "phase": phase}
        assert_agree(lambda given=given: bhs.State(model, x=x, strict=False, **given).density)
    for point in (bhs.bubble_point, bhs.dew_point):
        assert_agree(lambda point=point: point(model, 280.0, x, strict=False).pressure)
        assert_agree(
            lambda point=point: point(model, None, x, pressure=0.1, strict=False).temperature
        )


def test_derivatives_of_a_root_outside_jit():
    def pressure(parameters, temperatures):
        return bhs.saturation(bhs.PCSAFT(*parameters), temperatures).pressure

    temperatures, step = np.array([200.0, 300.0]), 1e-5
    by_parameters, by_temperature = jax.jacrev(pressure, (0, 1))(PROPANE, temperatures)
    for k, change in enumerate(step * np.diag(PROPANE)):
        rise = pressure(PROPANE + change, temperatures) - pressure(PROPANE - change, temperatures)
        assert_allclose(by_parameters[:, k], rise / (2 * change[k]), rtol=1e-7)
    rise = pressure(PROPANE, temperatures + step) - pressure(PROPANE, temperatures - step)
    assert_allclose(by_temperature, np.diag(rise / (2 * step)), rtol=1e-6)


@pytest.mark.parametrize("count", [1, 5, 20_000])
@pytest.mark.parametrize("fault", [{"eta": 1.0}, {"temperature": 0.0}, {"x": [0.5, 0.6]}])
def test_the_same_errors_whatever_was_asked_before(count, fault):
    def message():
        given = {"eta": 0.3, "temperature": 1.0, "x": [0.5, 0.5]}
        arrays = {name: np.array([value] * count) for name, value in given.items()}
        bhs.State(CHAINS, **(arrays if count > 1 else given)).pressure()
        for name, value in fault.items():
            arrays[name][-1] = given[name] = value
        with pytest.raises(ValueError, match="out of range") as error:
            bhs.State(CHAINS, **(arrays if count > 1 else given))
        return str(error.value)

    assert_array_equal(*both_ways(message))


def test_a_large_batch_gives_the_same_bits_whatever_was_asked_before():
    eta, found = np.linspace(0.1, 0.4, 20_000), []
    for _ in range(3):
        state = bhs.State(CHAINS, eta=eta, x=[0.5, 0.5])
        found.append([state.pressure(), state.density, state.eta, state.pressure()])
    assert_array_equal(found[1:], found[:-1])
    other = bhs.State(bhs.TPT1([2, 4], [1.0, 0.8]), eta=eta, x=[0.5, 0.5])
    few = bhs.State(other.model, eta=eta[:3], x=[0.5, 0.5])
    assert_allclose(other.residual_helmholtz()[:3], few.residual_helmholtz(), rtol=1e-14)


def test_a_large_batch_keeps_its_own_copy_of_numpy_arrays():
    for _ in range(3):  # from the second time on, the property's loop makes the copy
        eta, x = np.linspace(0.1, 0.4, 20_001), np.tile([0.3, 0.7], (20_001, 1))
        state, before = bhs.State(CHAINS, eta=eta, x=x), (eta.copy(), x.copy())
        eta[:], x[:] = 0.2, 0.5
        state.pressure()
        assert_array_equal(state.eta, before[0])
        assert_array_equal(state.x, before[1])


def test_results_are_jax_arrays_that_later_calls_leave_alone():
    first, second = (bhs.State(CHAINS, eta=e, x=[0.5, 0.5]).pressure() for e in (0.1, 0.3))
    assert isinstance(first, jax.Array)
    assert float(jnp.subtract(second, first)) == float(second) - float(first) > 0


class WithGamma(bhs.Model):
    def molecular_volumes(self, temperature):
        return jnp.ones(1)

    def residual_helmholtz(self, temperature, density, x):
        return jax.scipy.special.gammaln(2 + density)


def test_an_unknown_primitive_goes_to_xla_and_the_user_can_ask_why(caplog):
    with caplog.at_level(logging.INFO, "bhs_jax"):
        assert_allclose(
            bhs.State(WithGamma(), density=0.5).residual_helmholtz(), np.log(0.75 * np.pi**0.5)
        )
    assert "lgamma" in caplog.text
    assert bhs.which_backend(WithGamma()) == ("xla", "it uses the primitive lgamma")
    assert bhs.which_backend(CHAINS).name == "loop"
    with bhs.use_backend("xla"):
        assert "use_backend" in bhs.which_backend(CHAINS).reason
    with pytest.raises(ValueError, match="did you mean 'xla'"), bhs.use_backend("XLA"):
        pass


class WithTable(WithGamma):
    def residual_helmholtz(self, temperature, density, x):
        return jnp.sum(np.eye(70) @ jnp.full(70, density))


def test_a_large_table_of_constants_goes_to_xla():
    assert_allclose(bhs.State(WithTable(), density=0.5).compressibility_factor(), 36)
    assert "4,900 constants" in bhs.which_backend(WithTable()).reason


def test_long_work_says_what_it_is_doing(monkeypatch, capsys):
    monkeypatch.delenv("BHS_QUIET")
    with progress.announced("Quick work"):
        pass
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    bhs.State(bhs.TPT1([1, 2, 3, 4, 5]), eta=[0.1, 0.2], x=[0.2] * 5)
    time.sleep(0.05)
    assert capsys.readouterr().err == "Compiling and evaluating the density...\n"
