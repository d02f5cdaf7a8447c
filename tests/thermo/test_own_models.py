"""Users' own models, written with the operations on which plain autodiff goes wrong."""

import os
import subprocess
import sys
import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs


class Formula(bhs.Model):
    of_eta_and_x: object = eqx.field(static=True)
    volumes: tuple = (1.0,)

    def molecular_volumes(self, temperature):
        return jnp.array(self.volumes)

    def residual_helmholtz(self, temperature, density, x):
        return self.of_eta_and_x(self.packing_fraction(temperature, density, x), x)


def carnahan_starling(eta):
    return (4 * eta - 3 * eta**2) / (1 - eta) ** 2


sine = jax.custom_vjp(lambda e: jnp.sin(e))
sine.defvjp(lambda e: (jnp.sin(e), e), lambda e, g: (g * jnp.cos(e),))
SERIES = {
    "clip": (lambda e: carnahan_starling(jnp.clip(e, 0, 0.99)), [4, 10, 18]),
    "floor": (lambda e: carnahan_starling(jnp.maximum(e, 1e-8)), [4, 10, 18]),
    "where": (lambda e: jnp.where(e > 0, carnahan_starling(e), 0), [4, 10, 18]),
    "relu": (lambda e: carnahan_starling(jax.nn.relu(e)), [4, 10, 18]),
    "complex abs": (lambda e: e * jnp.abs(1 + 1j * e), [1, 0, 1.5]),
    "array of powers": (lambda e: jnp.sum(e ** jnp.arange(1, 4)), [1, 2, 3]),
    "float power": (lambda e: e + e**2.0, [1, 2, 0]),
    "custom_vjp": (sine, [1, 0, -0.5]),
}


@pytest.mark.parametrize(("formula", "right"), SERIES.values(), ids=SERIES)
def test_virial_coefficients_are_the_limits_from_above(formula, right):
    found = bhs.virial_coefficients(Formula(lambda e, x: formula(e)), 4)
    assert_allclose(found, right, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("formula", [jnp.sqrt, lambda e: e**1.5, lambda e: e * jnp.log(e)])
def test_a_model_with_no_virial_series_is_refused(formula):
    with pytest.raises(ValueError, match="no virial series"):
        bhs.virial_coefficients(Formula(lambda e, x: formula(e)), 4)


def test_a_reverse_rule_serves_every_order_of_derivative():
    state = bhs.State(Formula(lambda e, x: sine(e)), density=0.3)
    assert_allclose(state.compressibility_factor(), 1 + 0.3 * np.cos(0.3), rtol=1e-14)
    stiffness = 1 + 0.6 * np.cos(0.3) - 0.09 * np.sin(0.3)
    assert_allclose(state.isothermal_compressibility(), 1 / (0.3 * stiffness), rtol=1e-14)


def test_a_guard_on_mole_fractions_has_no_effect_at_infinite_dilution():
    model = Formula(lambda e, x: e * jnp.clip(x, 0, 1)[0], (1.0, 1.0))  # a = rho_1
    mu = bhs.State(model, density=0.3, x=[0.0, 1.0]).residual_chemical_potential()
    assert_allclose(mu, [0.3, 0], atol=1e-14)


EXTREMES = """
import jax.numpy as jnp, numpy as np, bhs_jax as bhs
from tests.thermo.test_own_models import Formula
for extreme, k in ((jnp.max, 2), (jnp.min, 0)):
    formulas = lambda e, x: e * extreme(x * (1 + e)), lambda e, x: e * x[k] * (1 + e)
    found, right = (
        bhs.State(Formula(f, (1.0, 1.5, 2.0)), density=np.linspace(0.01, 0.5, 1000),
                  x=[0.2, 0.3, 0.5]).residual_chemical_potential() for f in formulas)
    np.testing.assert_allclose(found, right, rtol=1e-12, atol=1e-14)
"""


@pytest.mark.slow
@pytest.mark.optimized
def test_the_largest_entry_is_found_also_in_fully_optimized_code(pytestconfig):
    """Only there are products and sums fused, so that two copies of a number differ in a bit."""
    environment = {key: value for key, value in os.environ.items() if key != "XLA_FLAGS"}
    command = [sys.executable, "-c", EXTREMES]
    assert subprocess.run(command, env=environment, cwd=pytestconfig.rootpath).returncode == 0


def test_a_subclass_of_a_built_in_model_gets_its_own_equation():
    class Attractive(bhs.BHS):
        def residual_helmholtz(self, temperature, density, x):
            return super().residual_helmholtz(temperature, density, x) - 2 * density

    dimer = bhs.Molecule.dimer()
    z, plain = (
        bhs.State(kind(dimer), density=0.2).compressibility_factor()
        for kind in (Attractive, bhs.BHS)
    )
    assert_allclose(z, plain - 0.4, rtol=1e-13)
    assert bhs.BHS.purely_repulsive
    assert not Attractive.purely_repulsive


def test_precomputed_is_asked_for_once_and_its_model_does_the_work():
    asked = []

    class Slow(Formula):
        def precomputed(self):
            asked.append(self)
            return Formula(lambda e, x: 2 * e)

    model = Slow(lambda e, x: e + e)
    z = [bhs.State(model, density=rho).compressibility_factor() for rho in (0.1, 0.2)]
    assert_allclose(z, [1.2, 1.4])
    assert len(asked) == 1


HEXANE = bhs.PCSAFT(3.0576, 3.7983, 236.77)
WITHOUT_TEMPERATURE = {
    "State": lambda: bhs.State(HEXANE, density=0.004),
    "virial_coefficients": lambda: bhs.virial_coefficients(HEXANE, 2),
}


@pytest.mark.parametrize("call", WITHOUT_TEMPERATURE.values(), ids=WITHOUT_TEMPERATURE)
def test_a_real_fluid_with_no_temperature_warns(call):
    with pytest.warns(UserWarning, match="no temperature is given") as said:
        call()
    assert said[0].filename == __file__


def test_reduced_units_and_hard_bodies_need_no_temperature():
    with warnings.catch_warnings(record=True, action="always") as said:
        bhs.State(bhs.PCSAFT(2.0, 1.0, 1.0), density=0.1)
        bhs.State(bhs.YuLu(200), eta=0.1)
        bhs.State(HEXANE, density=0.004, temperature=1.0)
    assert not said
