"""Whatever `eval` computes can be fitted, and so can a neural network."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.data.columns import calculated
from bhs_jax.data.quantities import PROPERTIES
from tests.regression.references import CHAINS, START, yu_lu
from tests.thermo.user_models import VanDerWaals

STATES = {"density": np.array([0.1, 0.2, 0.3]), "temperature": np.array([1.0, 1.5, 2.0])}


class Soft(VanDerWaals):
    """So that every property depends on the attraction."""

    def helmholtz_parts(self, temperature, density, x):
        return {"soft": self.residual_helmholtz(temperature, density, x)}

    def residual_helmholtz(self, temperature, density, x):
        return super().residual_helmholtz(temperature**1.5, density, x)


@pytest.mark.parametrize(
    "names",
    [
        [name for name in PROPERTIES if name not in ("eta", "density")],
        *(pytest.param([name], marks=pytest.mark.slow) for name in PROPERTIES[2:]),
    ],
    ids=lambda names: names[0] if len(names) == 1 else "together",
)
def test_every_property_recovers_the_parameter_that_made_it(names):
    state = bhs.State(Soft(0.7, [1.0, 1.5]), **STATES, x=[0.4, 0.6])
    measured = {k: v for name in names for k, v in calculated(state, name).items()}
    data = STATES | measured | {"x_1": 0.4}
    result = bhs.fit(lambda p, row: Soft(p, [1.0, 1.5]), 0.5, data, target=names)
    assert result.converged
    assert result.points == 3 * len(measured)
    assert_allclose(result.params, 0.7, rtol=1e-9)


def test_a_mended_derivative_rule_is_not_taken_for_the_old_one():
    def stderr(slope):
        same = jax.custom_jvp(lambda c: c * 1.0)
        same.defjvp(lambda c, dc: (same(c[0]), slope * dc[0]))
        return bhs.fit(lambda p, row: yu_lu({"c": same(p["c"])}, row), START, CHAINS).stderr["c"]

    assert_allclose(stderr(2.0), np.array([0.051, 0.281, 0.682]) / 2, atol=5e-4)
    assert_allclose(stderr(1.0), [0.051, 0.281, 0.682], atol=5e-4)


class Learned(bhs.Model):
    net: eqx.nn.MLP

    def molecular_volumes(self, temperature):
        return jnp.ones(1)

    def residual_helmholtz(self, temperature, density, x):
        return (4 - 3 * density) * density / (1 - density) ** 2 + density * self.net(density)


def dumbbell_z(eta):
    """Tildesley and Streett, Mol. Phys. 41, 85 (1980), at a bond length of 0.6."""
    u, v, w = np.array([[0.37836, 1.0786], [1.30376, 1.8001], [2.39803, 0.357]]) @ [0.6, 0.6**3]
    return (1 + (1 + u) * eta + (1 + v) * eta**2 - (1 + w) * eta**3) / (1 - eta) ** 3


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", [None, optax.adam(1e-2)], ids=["default", "adam"])
@pytest.mark.parametrize("points", [8, 30])
def test_a_network_learns_what_lies_between_the_points(points, optimizer):
    net = eqx.nn.MLP("scalar", "scalar", 8, 1, activation=jnp.tanh, key=jax.random.key(0))
    eta = np.linspace(0.05, 0.45, points)
    noisy = dumbbell_z(eta) * (1 + 0.002 * np.random.default_rng(0).normal(size=points))
    data = {"eta": eta, "Z": noisy, "Z_err": 0.002 * noisy}
    result = bhs.fit(None, Learned(net), data, optimizer=optimizer, progress=False)
    assert result.converged, result.message
    assert len(str(result).splitlines()) < len(result.names) == 25

    between = (eta[1:] + eta[:-1]) / 2
    found = bhs.State(result.params, eta=between).compressibility_factor()
    assert_allclose(found, dumbbell_z(between), rtol=0.01)  # hard spheres alone are 18 % low


def test_a_leaf_that_cannot_be_fitted_is_named():
    with pytest.warns(UserWarning, match="scale is not fitted"):
        bhs.fit(yu_lu, START | {"scale": "1.0"}, CHAINS)
