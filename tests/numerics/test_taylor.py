import math

import jax
import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose

from bhs_jax._compile.taylor import taylor_coefficients
from bhs_jax._numerics.roots import implicit_root

K = range(6)


def catalan(t):
    return implicit_root(lambda c: 1 + t * c**2 - c, jnp.ones(()))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (jnp.exp, [1 / math.factorial(k) for k in K]),
        (jnp.arctan, [0, 1, 0, -1 / 3, 0, 1 / 5]),
        (lambda t: t / (1 - t - t**2), [0, 1, 1, 2, 3, 5]),
        (lambda t: (1 - 4 * t) ** -0.5, [math.comb(2 * k, k) for k in K]),
        (lambda t: jnp.where(t < 1, jnp.sin(t) * jnp.cos(t), 0), [0, 1, 0, -2 / 3, 0, 2 / 15]),
        (lambda t: jnp.array([1, t]) @ jnp.array([t**3, 2 * t]), [0, 0, 2, 1, 0, 0]),
        (lambda t: jnp.polyval(jnp.array([4.0, 3.0, 2.0]), t), [2, 3, 4, 0]),
        (catalan, [1, 1, 2, 5]),
        (lambda t: jnp.asarray(7.0), [7, 0, 0]),
    ],
)
def test_known_series(function, expected):
    found = jax.jit(lambda t: taylor_coefficients(function, t, len(expected) - 1))(jnp.zeros(()))
    assert_allclose(found, expected, rtol=1e-13, atol=1e-15)
