"""Models drawn from ordinary `jnp` operations. The independent side is the same text run by NumPy
in extended precision, and differentiated by finite differences."""

import random

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.data.quantities import PROPERTIES, QUANTITIES

# S stands for a scalar, V for a vector over the components and C for a constant. The guards leave
# a formula as it is at every physical state, but have a corner at zero density.
SCALAR_ENDS = [
    *("eta", "eta / t", "eta * t", "C * eta", "(eta + C)", "(C / t)", "x[0]", "eta ** 2.0"),
    *("xp.clip(eta, 0, 0.99)", "xp.maximum(eta, 1e-30)", "xp.where(eta > 0, eta, 0)"),
    *("xp.abs(eta)", "xp.maximum(0, eta)", "xp.clip(eta, 1e-10, None)", "xp.sign(eta) * eta"),
]
VECTOR_ENDS = ["x", "b", "(x * b)", "(eta * b)", "xp.clip(x, 0, 1)", "eta ** xp.arange(1, 4)"]
SCALARS = [
    *("(S + S)", "(S - S)", "(S * S)", "(S / (1 + (S) ** 2))", "(1 + (S) ** 2) ** (C * S)"),
    *("xp.exp(-(S) ** 2)", "xp.log1p((S) ** 2)", "xp.log(2 + xp.sin(S))", "xp.expm1(xp.tanh(S))"),
    *("xp.cos(S)", "xp.arctan(S)", "xp.arcsinh(S)", "xp.sqrt(1 + xp.square(S))", "xp.abs(S - C)"),
    *("xp.cbrt(2 + xp.sin(S))", "xp.hypot(S, C)", "xp.logaddexp(S, S)", "xp.arctan2(S, C)"),
    *("xp.maximum(S, C + S)", "xp.minimum(S, C + S)", "xp.clip(S, -C, C)", "xp.abs(C + 1j * S)"),
    *("xp.where(S > C, S, S)", "xp.polyval(b, S)", "(S) ** 3", "xp.power(2.0, xp.sin(S))"),
    *("xp.sum(V)", "xp.max(V)", "xp.min(V)", "xp.mean(V)", "xp.prod(V)", "(V @ V)", "xp.var(V)"),
    *("xp.sort(V)[1]", "xp.linalg.norm(1 + V * V)", "xp.einsum('i,ij,j', x, xp.outer(V, V), x)"),
    *("(V)[xp.argmax(b)]", "xp.median(V)", "xp.trace(xp.outer(V, V))"),
]
VECTORS = [
    *("(V + V)", "(V * V)", "(S * V)", "(V / (1 + V ** 2))", "xp.cumsum(V)", "xp.cumprod(V)"),
    *("(V)[::-1]", "xp.roll(V, 1)", "xp.tanh(V)", "xp.maximum(V, C)", "xp.where(b > 1.2, V, V)"),
    *("xp.stack([S, C + S, 2 * C + S])", "(xp.outer(V, b) @ x)"),
]
VOLUMES, X, T, DENSITY = [1.0, 1.5, 2.1], [0.17, 0.31, 0.52], 1.3, 0.19
QUICK, ALL = 3, 60


def drawn(kind, depth, source):
    if kind == "C":
        return f"{source.uniform(0.2, 1.5):.6f}"
    choices = {"S": (SCALARS, SCALAR_ENDS), "V": (VECTORS, VECTOR_ENDS)}[kind][depth <= 0]
    form = source.choice(choices)
    return "".join(f"({drawn(c, depth - 1, source)})" if c in "SVC" else c for c in form)


def drawn_text(seed):
    source = random.Random(seed)
    first, second, guard = (drawn("S", depth, source) for depth in (3, 2, 0))
    # Bounded terms on a repulsion keep the pressure positive, as ln phi needs.
    return f"eta * (3 + xp.tanh({first}) / 4 + xp.sin({second}) / 4) + eta * ({guard}) / 4"


def helmholtz(text, xp, b, t, density, x):
    return eval(text, {"xp": xp, "b": b, "t": t, "x": x, "eta": density * xp.sum(x * b)})


class Drawn(bhs.Model):
    b: jax.Array
    text: str = eqx.field(static=True)

    def molecular_volumes(self, temperature):
        return self.b

    def residual_helmholtz(self, temperature, density, x):
        return helmholtz(self.text, jnp, self.b, temperature, density, x)


def slope(function, point):
    step = np.longdouble(1e-5) * point
    return (function(point + step) - function(point - step)) / (2 * step)


def by_finite_differences(text):
    b, x = np.longdouble(VOLUMES), np.longdouble(X)
    t, rho = np.longdouble([T, DENSITY])

    def a(t, rho, x=x):
        return helmholtz(text, np, b, t, rho, x)

    def p(t, rho, x=x):
        return rho * t * (1 + rho * slope(lambda r: a(t, r, x), rho))

    def u(t):
        return -t * t * slope(lambda s: a(s, rho), t)

    def by_amount(function):
        def moved(i, amount):
            partial = np.where(np.arange(3) == i, amount, rho * x)
            return function(partial.sum(), partial / partial.sum())

        return np.array([slope(lambda n, i=i: moved(i, n), rho * x[i]) for i in range(3)])

    z, mu = p(t, rho) / (rho * t), by_amount(lambda r, y: r * a(t, r, y))
    p_by_rho, p_by_t = slope(lambda r: p(t, r), rho), slope(lambda s: p(s, rho), t)
    # a / rho = B2 + B3 rho / 2 + ..., by a polynomial through points just above zero
    points = np.arange(1, 7) * np.longdouble(1e-4)
    ratios = np.array([a(t, r) / r for r in points])
    basis = [np.poly(np.delete(np.arange(1, 7), k))[::-1] for k in range(6)]
    series = sum(
        y * c / np.polyval(c[::-1], k + 1)
        for k, (y, c) in enumerate(zip(ratios, basis, strict=True))
    )
    return {
        **{"eta": rho * (x @ b), "density": rho, "pressure": p(t, rho), "Z": z},
        **{"a_res": a(t, rho), "mu_res": mu, "ln_phi": mu - np.log(z)},
        "kappa_T": 1 / (rho * p_by_rho),
        "v_partial": by_amount(lambda r, y: p(t, r, y)) / (rho * p_by_rho),
        **{"u_res": u(t) / t, "h_res": u(t) / t + z - 1, "s_res": u(t) / t - a(t, rho)},
        "cv_res": slope(u, t),
        "cp_res": slope(u, t) + t * p_by_t**2 / (rho**2 * p_by_rho) - 1,
        "virials": series[:3] * [1, 2, 3] / points[0] ** np.arange(3),
    }


@jax.jit
def by_the_package(model):
    state = bhs.State(model, density=DENSITY, temperature=T, x=X)
    found = {name: getattr(state, QUANTITIES[name].attribute) for name in PROPERTIES}
    found = {n: v() if callable(v) else v for n, v in found.items() if "parts" not in n}
    return found | {"virials": bhs.virial_coefficients(model, 4, X, T)}


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= QUICK)) for s in range(ALL)]
)
def test_every_property_and_virial_matches_finite_differences(seed):
    text = drawn_text(seed)
    found, right = by_the_package(Drawn(jnp.array(VOLUMES), text)), by_finite_differences(text)
    assert set(found) == set(right)
    for name, value in found.items():
        assert_allclose(value, np.float64(right[name]), 1e-5, 1e-6, False, f"{name} of {text}")
