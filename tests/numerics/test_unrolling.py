import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bhs_jax._compile.unrolling import unrolled

MATRIX = np.arange(1.0, 10.0).reshape(3, 3)
FUSIBLE = [
    lambda s, x: jnp.sum(x * MATRIX[0] ** 3 / s) + jnp.prod(x),
    lambda s, x: x @ MATRIX @ jnp.log1p(x * s),
    lambda s, x: jnp.sum(jnp.sum(x[:, None] * x[None, :] * MATRIX, axis=0) * x),
    lambda s, x: jnp.where(x > 0.25, x**s, 2)[1:].mean() + x[0],
]
OTHERS = [
    lambda s, x: jnp.cumsum(x)[np.array([2, 0])].max() * jax.nn.softplus(s),
    lambda s, x: jnp.sum(jnp.linspace(0, 1, 100) * s) * jnp.linalg.norm(jnp.outer(x, x).T[::-1]),
    lambda s, x: jax.lax.fori_loop(0, 3, lambda i, total: total + x[i] / s, 0.0),
    lambda s, x: sum(x) * x[jnp.argmax(x) // 2] + jnp.sum(x > 0.25) + jnp.sum(x[:0]),
]


@pytest.mark.parametrize("function", FUSIBLE + OTHERS)
def test_values_and_gradients_are_unchanged(function):
    point = (jnp.array(1.7), jnp.array([0.2, 0.3, 0.5]))
    expected = jax.jit(jax.value_and_grad(function, (0, 1)))(*point)
    found = jax.jit(jax.value_and_grad(lambda *p: unrolled(function, *p), (0, 1)))(*point)
    assert_allclose(
        np.hstack(jax.tree.leaves(found)), np.hstack(jax.tree.leaves(expected)), rtol=1e-13
    )


@pytest.mark.parametrize("function", FUSIBLE)
def test_no_short_sum_is_left(function):
    text = str(jax.make_jaxpr(lambda *p: unrolled(function, *p))(1.7, jnp.ones(3)))
    assert "reduce_" not in text
    assert "dot_general" not in text
