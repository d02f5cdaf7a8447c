import jax
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from bhs_jax._compile.elementary import log, log1p

EDGES = np.array([0.0, -0.0, -1.0, np.inf, -np.inf, np.nan, 1.0])


def test_logarithms_equal_numpys_to_a_few_last_bits():
    values = np.concatenate([np.logspace(-300, 300, 10_001), np.linspace(0.5, 2, 10_001)])
    assert_allclose(jax.jit(log)(values), np.log(values), rtol=1e-15)
    values = np.concatenate([values, -values[values < 1]])
    assert_allclose(jax.jit(log1p)(values), np.log1p(values), rtol=1e-15)


def test_the_edges_of_their_range():
    expected = [-np.inf, -np.inf, np.nan, np.inf, np.nan, np.nan, 0]
    assert_array_equal(log(EDGES), expected)
    assert_array_equal(log1p(EDGES - 1), expected)


def test_their_second_derivatives():
    assert_allclose([jax.grad(jax.grad(f))(3.0) for f in (log, log1p)], [-1 / 9, -1 / 16])
