"""JAX's transformations of the map over states: they reach the loop, and give the right numbers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bhs_jax as bhs
from bhs_jax._compile import blocks, mapping
from bhs_jax._compile.walker import primitives
from tests.thermo.test_backends import METHANE_BUTANE, PROPANE, assert_agree
from tests.thermo.test_random_formulas import ALL, VOLUMES, Drawn, X, drawn_text

DENSITIES, B = np.linspace(0.02, 0.2, 5), np.array(VOLUMES)
REAL_SEEDS = [seed for seed in range(ALL) if "1j" not in drawn_text(seed)]  # which the loop takes


@pytest.fixture
def no_xla(monkeypatch):
    """Fails the test if any map over states is left to XLA."""
    monkeypatch.setattr(blocks, "vectorized", lambda program, *_: pytest.fail(program.name))


def transformed(f):
    """Of `f(b, density)`, which takes any batch of densities."""
    rows = np.ones(3) * np.linspace(0.9, 1.1, 5)[:, None]

    def loss(b):
        return jnp.sum(f(b, DENSITIES) ** 2)

    return {
        "jit": lambda b: f(b, DENSITIES),
        "vmap": lambda b: jax.vmap(f)(b[None] * rows, DENSITIES),
        "scan": lambda b: jax.lax.scan(lambda c, d: (c + f(b, d), c), 0.0, DENSITIES),
        "jacfwd": jax.jacfwd(lambda b: f(b, DENSITIES)),
        "grad": jax.grad(loss),
        "grad of vmap": jax.grad(lambda b: jnp.sum(jax.vmap(f)(b[None] * rows, DENSITIES))),
        "hessian": jax.hessian(loss),
    }


def nested(f):
    def loss(b):
        return jnp.sum(f(b, DENSITIES) ** 2)

    def along(function):
        return lambda b: jax.jvp(function, (b,), (b,))[1]

    models = B * np.array([[0.9], [1.0], [1.1]])
    return {
        "vmap of a batch": lambda b: jax.vmap(f, (0, None))(b * models, DENSITIES),
        "vmap on the last axis": lambda b: jax.vmap(f, (1, 1), 1)((b * models).T, models / 20),
        "vmap of vmap": lambda b: jax.vmap(jax.vmap(f, (0, None)), (None, 0))(models * b, B / 20),
        "vmap of grad": lambda b: jax.vmap(jax.grad(f, (0, 1)), (None, 0))(b, DENSITIES),
        "jacrev": jax.jacrev(lambda b: f(b, DENSITIES)),
        "many directions": lambda b: jax.jacfwd(f, 1)(b, np.linspace(0.02, 0.2, 17)),
        "grad of scan": jax.grad(lambda b: jnp.sum(jax.lax.map(lambda d: f(b, d), DENSITIES))),
        "grad of checkpoint": jax.grad(jax.checkpoint(loss)),
        "grad of grad": jax.grad(lambda b: jnp.sum(jax.grad(loss)(b) ** 2)),
        "third order": jax.grad(along(along(loss))),
    }


def all_at_once(functions):
    return jax.jit(lambda b: {name: function(b) for name, function in functions.items()})(B)


def through_state(text, name="residual_helmholtz"):
    def f(b, density):
        return getattr(bhs.State(Drawn(b, text), density=density, temperature=1.3, x=X), name)()

    return f


@pytest.mark.parametrize(
    ("seed", "name"),
    [
        *((seed, "residual_helmholtz") for seed in REAL_SEEDS[:20]),
        *(pytest.param(s, "pressure", marks=pytest.mark.slow) for s in REAL_SEEDS[20:]),
    ],
)
def test_the_back_ends_agree_on_random_formulas(seed, name):
    assert bhs.which_backend(Drawn(B, drawn_text(seed))).name == "loop"
    assert_agree(lambda: all_at_once(transformed(through_state(drawn_text(seed), name))), 1e-11)


@pytest.mark.parametrize("eager", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_every_nesting_reaches_the_loop_and_equals_that_of_the_bare_formula(eager, no_xla):
    text = "eta * xp.exp(-eta * x[0] / t) - xp.log1p(-eta) * b[1] / b[2]"

    def bare(b, density):
        one = jax.vmap(lambda d: Drawn(b, text).residual_helmholtz(1.3, d, jnp.array(X)))
        return one(jnp.ravel(density)).reshape(jnp.shape(density))

    with jax.numpy_rank_promotion("allow"):
        ours, right = (transformed(f) | nested(f) for f in (through_state(text), bare))
        found = {name: f(B) for name, f in ours.items()} if eager else all_at_once(ours)
        for name, expected in all_at_once(right).items():
            assert_allclose(
                np.hstack([*map(np.ravel, jax.tree.leaves(found[name]))]),
                np.hstack([*map(np.ravel, jax.tree.leaves(expected))]),
                1e-11,
                1e-14,
                err_msg=name,
            )


def test_long_batches_go_in_turn_and_long_sums_in_steps(monkeypatch, no_xla):
    def results():
        f = through_state("eta * xp.exp(-eta * x[0] / t)")
        gradient = jax.grad(lambda b, d: jnp.sum(f(b, d) ** 2), (0, 1))(B, DENSITIES)
        return *gradient, jax.vmap(f, (0, None))(np.outer([1, 1.1], B), DENSITIES)

    expected = results()
    monkeypatch.setattr(mapping, "_MOST_COPIED", 6)
    mapping._with_sums.clear_cache()
    for found, right in zip(results(), expected, strict=True):
        assert_allclose(found, right, 1e-14)


def propane(epsilon):
    return bhs.PCSAFT(*PROPANE[:2], epsilon * PROPANE[2])


def mixture(epsilon):
    return bhs.PCSAFT(*METHANE_BUTANE[:2], epsilon * np.array(METHANE_BUTANE[2]))


def diameter(scale, heat):
    liquid = {"vapor_pressure": 7.3e-3, "liquid_density": 0.011, "heat_of_vaporization": heat}
    return bhs.diameter_from_vaporization(bhs.Body.sphere(1.0), 185.0 * scale, **liquid)


FEED, slow = [0.3, 0.7], pytest.mark.slow
# A function of a parameter and a condition; a condition that has an answer, and one that has none.
SOLVERS = [
    pytest.param(lambda e, t: bhs.saturation(propane(e), t).pressure, 250, 500, id="saturation"),
    pytest.param(
        lambda e, t: bhs.saturation(propane(1.0), e * t).heat_of_vaporization, 250, 500, id="heat"
    ),
    pytest.param(
        lambda e, p: bhs.State(propane(e), temperature=250, pressure=p, phase="vapor").eta,
        0.01,
        1,
        id="density",
    ),
    pytest.param(
        lambda e, eta: bhs.State(propane(e), temperature=250, eta=eta).density, 0.3, 1.2, id="eta"
    ),
    pytest.param(diameter, 1770, 1, id="vaporization"),
    pytest.param(
        lambda e, t: bhs.bubble_point(mixture(e), t, FEED).pressure, 300, 600, id="bubble"
    ),
    pytest.param(
        lambda e, p: bhs.saturation(propane(e), pressure=p).heat_of_vaporization,
        0.01,
        1,
        id="boiling",
        marks=slow,
    ),
    pytest.param(
        lambda e, p: bhs.dew_point(mixture(e), y=FEED, pressure=p).temperature,
        0.01,
        5,
        id="dew",
        marks=slow,
    ),
    pytest.param(
        lambda e, t: bhs.flash(mixture(e), t, 0.1, FEED).vapor_fraction, 300, -1, id="flash"
    ),
    pytest.param(
        lambda e, x: bhs.critical_point(mixture(e), jnp.stack([x, 1 - x], -1)).pressure(),
        0.3,
        2,
        id="critical",
        marks=slow,
    ),
    pytest.param(
        lambda e, t: bhs.excess_properties(mixture(e), t, 0.1, FEED).gibbs,
        150,
        -1,
        id="excess",
        marks=slow,
    ),
]


@pytest.mark.parametrize(("solve", "good", "bad"), SOLVERS)
def test_a_masked_failure_adds_zero_to_the_gradient(solve, good, bad, no_xla):
    @jax.jit
    @jax.value_and_grad
    def loss(parameter, conditions, kept):
        found = solve(parameter, conditions)
        return jnp.sum(jnp.where(kept, found + jnp.log(found**2), 0))

    def run(parameter, second, kept):
        return loss(parameter, np.array([good, second], float), np.array([True, kept]))

    value, gradient = run(1.0, bad, False)
    assert_array_equal((value, gradient), run(1.0, good, False))
    assert np.isnan(run(1.0, bad, True)[0])
    rise = run(1 + 1e-6, bad, False)[0] - run(1 - 1e-6, bad, False)[0]
    assert_allclose(gradient, rise / 2e-6, 1e-6)


@pytest.mark.slow
def test_a_masked_failure_stays_out_of_second_derivatives_and_an_unmasked_one_is_nan():
    def pressures(epsilon, temperatures):
        return bhs.saturation(propane(epsilon), temperatures).pressure

    def loss(epsilon, second):
        return jnp.sum(jnp.where(np.arange(2) < 1, pressures(epsilon, jnp.stack([250, second])), 0))

    step = jax.jit(lambda e: jax.grad(loss)(e, 250.0))
    expected = (step(1 + 1e-6) - step(1 - 1e-6)) / 2e-6
    for second in (
        jax.grad(jax.grad(loss)),
        jax.jacfwd(jax.grad(loss)),
        jax.grad(jax.jacfwd(loss)),
    ):
        assert_allclose(jax.jit(second)(1.0, 500.0), expected, 1e-7)
    for first in (jax.jacfwd, jax.jacrev):
        assert_array_equal(np.isnan(first(pressures)(1.0, np.array([250, 500.0]))), [False, True])


def test_the_derivative_by_very_many_parameters_is_xlas_and_masks_alike(monkeypatch):
    def loss(b, eta):
        a = bhs.State(
            Drawn(b, "-xp.log1p(-eta) * b[1] / t"), eta=eta, temperature=1.3, x=X
        ).pressure()
        return jnp.sum(jnp.where(eta < 1, jnp.log(a), 0))

    def derivatives():
        gradient = jax.grad(loss, (0, 1))
        return jax.jit(lambda b, e: (gradient(b, e), jax.vmap(gradient, (None, 0))(b, e)))(B, etas)

    etas = np.array([1.5, 0.1, 0.3])
    expected = derivatives()
    monkeypatch.setattr(mapping, "_MOST_MOVED", 2)
    monkeypatch.setattr(mapping, "linearized", None)
    for found, right in zip(*map(jax.tree.leaves, (derivatives(), expected)), strict=True):
        assert_allclose(found, right, 1e-12, equal_nan=False)


def test_a_derivative_solves_once_and_jit_gives_the_bits_of_the_plain_call():
    temperatures = np.linspace(150, 360, 10_001)

    def pressures(epsilon):
        return bhs.saturation(bhs.PCSAFT(*PROPANE[:2], epsilon), temperatures).pressure

    assert_array_equal(jax.jit(pressures)(208.0), pressures(208.0))
    traced = jax.make_jaxpr(jax.jacfwd(pressures))(208.0)
    solver, derivative = (step for step in traced.eqns if "program" in step.params)
    assert "while" in primitives(solver)
    assert "while" not in primitives(derivative)


def test_a_model_may_close_over_a_tracer():
    class Closure(bhs.TPT1):
        more: object = None

        def residual_helmholtz(self, temperature, density, x):
            return self.more(density)

    def z(strength):
        model = Closure(1.0)
        vars(model)["more"] = lambda density: strength * density**2
        return bhs.State(model, density=DENSITIES).compressibility_factor().sum()

    assert_allclose(jax.jit(jax.grad(z))(3.0), np.sum(2 * DENSITIES**2), 1e-14)


def test_a_fit_of_many_parameters_reaches_the_loop(no_xla):
    truth, eta = np.linspace(0.8, 1.4, 14), np.tile([0.2, 0.3], 14)
    fluid = np.repeat(np.arange(14), 2)
    z = (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3
    data = {"fluid": fluid, "density": eta / (np.pi / 6 * truth[fluid] ** 3), "Z": z}
    result = bhs.fit(
        lambda d, row: bhs.HardSpheres(d[row["fluid"]]), jnp.asarray(0.95 * truth), data
    )
    assert_allclose(result.params, truth, 1e-9)
