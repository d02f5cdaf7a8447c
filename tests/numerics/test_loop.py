"""The LLVM back end and the NumPy rule, primitive by primitive. The independent side is XLA."""

import math
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

from bhs_jax._compile import elementary, machine_code
from bhs_jax._compile.emitter import Emitter
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.on_host import FUNCTIONS, OnHost, Unsupported
from bhs_jax._compile.scalars import Scalars
from bhs_jax._compile.walker import trace
from bhs_jax._numerics import linear


def halvings(a):
    return lax.while_loop(
        lambda s: (s[0] > 0.01) & (s[1] < 30), lambda s: (s[0] / 2, s[1] + 1), (a, 0)
    )


def nested(a, v):
    def outer(s):
        return s[0] / 3, s[1] + halvings(s[0] * v[0])[1]

    return lax.while_loop(lambda s: (s[0] > 0.02) & (s[0] < 1e9), outer, (a, 0))


def running(v, reverse):
    return lax.scan(
        lambda c, e: (c / 2 + e, jnp.stack([c, e])), 0 * v[0], jnp.tile(v, 3), reverse=reverse
    )


# a is a number, v has three, and k is an integer from -4 to 4.
EXPRESSIONS = {
    "arithmetic": """
        a + v, a - v, -a * v, a / v, 1 / (1 + -a), v ** 3, v ** -2, v ** 0, v ** k, 0 * a,
        jnp.square(v), jnp.sqrt(v), lax.rsqrt(v), jnp.abs(v), jnp.sign(v), jnp.floor(v),
        jnp.ceil(v), jnp.fmod(v, 0.7), jnp.maximum(a, v), jnp.minimum(v, a), lax.clamp(-a * a, v, a
        * a), jnp.isfinite(v), jnp.isnan(v), jax.nn.sigmoid(v), jax.nn.softplus(v),
        jnp.nan_to_num(v)""",
    "functions": ", ".join(
        f"lax.{name}(v{', a' * (name in ('pow', 'atan2'))})" for name in FUNCTIONS
    ),
    "integers": """
        (k + 2**60) // 3, lax.div(7 + k, k), lax.rem(7 + k, k), lax.div(k * 0 - 2**62 - 2**62, k),
        lax.shift_left(k, 20 * k), lax.shift_right_arithmetic(k, 20 * k), (v * 1e19).astype(int),
        k // 3, k % 3, 7 // (k * k + 1), -k, jnp.abs(k), jnp.sign(k), k << 2, k >> 1, ~k, k & 5, k
        | 2, k ^ 3, jnp.maximum(k, 1), k * v, k.astype(jnp.int32) + 1, k.astype(bool),
        jnp.clip(jnp.nan_to_num(v), -9, 9).astype(int), v.astype(jnp.float32)""",
    "booleans": """
        a < v, a <= v, a > v, a >= v, a == v, a != v, (a > 0) > (v > 0), ~(v > 0), (a > 0) ^ (v >
        0), jnp.any(v > a), jnp.all(v > a), jnp.sum(v > 0), jnp.argmax(v > 0), jnp.max(v > 0),
        (v > 0) @ (v > -1),
        jnp.where(v > 0, a, k), jnp.select(list(v > 0), [1.0, 2.0, 3.0], a), lax.select_n(k % 3, a,
        -a, v[0])""",
    "reductions": """
        jnp.sum(v), jnp.prod(v), jnp.max(v), jnp.min(v), jnp.argmax(v), jnp.argmin(v),
        jnp.cumsum(v), jnp.cumprod(v), lax.cummax(v, reverse=True), jnp.sum(v[:0]), v @ v,
        jnp.sum(jnp.outer(v, v + 1), axis=0), jnp.einsum("bi,bij->jb", M[0], M * a), jnp.sort(v),
        jnp.argsort(v),
        jax.grad(lambda w: jnp.sort(w)[0] * 3)(v)""",
    "shapes": """
        v[::-1], v[::2], jnp.tile(v, (2, 2)), (M * a).T, (M * a).reshape(-1), *v,
        jnp.concatenate([v, jnp.ones(2)]), jnp.stack([v, M[0, 0]], axis=1), *jnp.split(v, [1]),
        lax.pad(v, a, [(-1, 2, 1)]), jnp.diag(v), jnp.triu(jnp.outer(v, v)), jnp.arange(3) * v""",
    "indices": """
        v[k], v[np.array([2, 0])], (M * a)[k, :, k - 1], jnp.asarray(M)[1, k], v.at[k].set(a),
        v.at[k].add(a), v.at[np.array([0, 0, 2])].add(v), v.at[k].get(mode="fill", fill_value=9),
        v.at[k].max(a, mode="clip"), (M * a).at[:, k].set(v), lax.dynamic_slice(v, [k], [2]),
        lax.dynamic_update_slice(v, a[None], [k]), jnp.take_along_axis(M[0] * a, jnp.argsort(M[1] *
        k), 1)""",
    "control": """
        halvings(a), nested(a, v), jax.vmap(halvings)(v), running(v, False), running(v, True),
        lax.fori_loop(0, 3, lambda i, s: s * v[i], a), lax.map(jnp.cos, v), lax.cond(a > 0, lambda:
        halvings(v[0])[0], lambda: a), lax.switch(k, [jnp.sin, jnp.negative, jnp.abs], a),
        linear.inverse(jnp.diag(5 + jnp.tanh(jnp.nan_to_num(v))) + M[0] / 20)""",
}
M = np.arange(27.0).reshape(3, 3, 3) % 7 - 2.5
EDGES = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan]


def function_of(text):
    return eval(f"lambda a, v, k: ({text})", globals() | {"linear": linear})


def arguments(count=150, dtype=float):
    random = np.random.default_rng(0)
    numbers = random.normal(size=(count, 4)) * 2
    numbers = np.where(random.random((count, 4)) < 0.15, random.choice(EDGES, (count, 4)), numbers)
    return numbers[:, 0].astype(dtype), numbers[:, 1:].astype(dtype), random.integers(-4, 5, count)


def compiled(function, arrays, batched):
    examples = [a[0] if many else a for a, many in zip(arrays, batched, strict=True)]
    program, tree = trace("test", function, *examples)
    loop = Loop(program, batched)

    def call(*arrays):
        results, suspect = loop(*arrays)
        return tree.unflatten(results), suspect

    return call


def assert_same(found, expected, rtol=1e-13):
    for place, (own, right) in enumerate(
        zip(*map(jax.tree.leaves, (found, expected)), strict=True)
    ):
        assert own.dtype == right.dtype, place
        assert_allclose(own, right, rtol, rtol, err_msg=f"result {place}")


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_primitives_give_what_xla_gives_with_its_nans_and_infinities(name, monkeypatch):
    monkeypatch.setattr(
        "bhs_jax._compile.scalars._MOST_UNROLLED", 30
    )  # so that some scans stay loops
    function, arrays = function_of(EXPRESSIONS[name]), arguments()
    expected = jax.tree.map(np.asarray, jax.jit(jax.vmap(function))(*arrays))
    traced = trace("test", function, *(array[0] for array in arrays))
    assert_same(Loop(traced[0], [True] * 3)(*arrays)[0], expected)
    for row in range(3 if name == "control" else 25):
        with np.errstate(all="ignore"):
            found = OnHost().call(traced[0], *(array[row] for array in arrays))
        assert_same(found, [leaf[row] for leaf in jax.tree.leaves(expected)])


@pytest.mark.parametrize("name", ["arithmetic", "functions"])
def test_float32(name):
    function, arrays = function_of(EXPRESSIONS[name]), arguments(dtype=np.float32)
    found, _ = compiled(function, arrays, [True] * 3)(*arrays)
    assert_same(found, jax.jit(jax.vmap(function))(*arrays), rtol=1e-5)


@pytest.mark.parametrize("name", elementary.FORMULAS)
def test_formulas_are_right_to_a_few_bits_over_their_whole_range(name):
    sizes = np.concatenate([np.geomspace(1e-300, 1e300, 4000), np.linspace(0, 712, 20001)])
    points = np.concatenate([sizes, -sizes, np.linspace(-1, 3, 4001)])
    with np.errstate(all="ignore"):
        right = getattr(np, name)(points.astype(np.longdouble)).astype(float)
    found, _ = compiled(getattr(jnp, name), [points], [True])(points)
    assert_allclose(found, right, 1e-15, atol=1e-307)


def test_any_length_and_stride_and_the_flag_of_nan():
    wide = np.random.default_rng(0).random((2 * 300_001, 12))
    run = compiled(lambda a, v: (jnp.sqrt(a) * v, a > 0.5), [wide[:, 0], wide[:, 1::2]], [True] * 2)
    for count in (*range(20), 63, 64, 65, 300_001):
        a, v = wide[::-2, 0][:count], wide[::2, 1::2][:count]
        (product, large), suspect = run(a, v)
        assert_array_equal(product, np.sqrt(a)[:, None] * v)
        assert_array_equal(large, a > 0.5)
        assert not suspect
        assert not count or run(np.append(a[1:], -1), v)[1]


def test_a_loop_that_no_state_affects_is_run_once():
    arrays = np.float64(5.0), np.arange(9.0)
    traced = trace("test", lambda a, b: halvings(a)[1] * b, 5.0, 1.0)
    scalars = Scalars()
    text = Emitter(scalars.graph, 4, [1, 1]).text(scalars.results(traced[0], [False, True]))
    assert "loop" not in text.partition("group:")[2].partition("ret ")[0]
    assert_array_equal(
        Loop(traced[0], [False, True])(*arrays)[0][0], math.ceil(math.log2(500)) * arrays[1]
    )


def test_threads_share_a_loop():
    run = compiled(lambda a: halvings(a)[0], [np.ones(1)], [True])
    inputs = [np.random.default_rng(seed).random(200_000) for seed in range(4)]
    expected, found = [run(array)[0] for array in inputs], {}
    threads = [
        threading.Thread(target=lambda k=k: found.update({k: run(inputs[k])[0]})) for k in range(4)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_array_equal([found[k] for k in range(4)], expected)


@pytest.mark.parametrize(
    ("triple", "cpu", "lanes", "instruction"),
    [
        ("aarch64-unknown-linux-gnu", "neoverse-n1", 4, "fmla"),
        ("arm64-apple-macosx13.0.0", "apple-m1", 4, "fmla"),
        ("x86_64-unknown-linux-gnu", "skylake-avx512", 8, "zmm"),
        ("x86_64-unknown-linux-gnu", "haswell", 4, "ymm"),
    ],
)
def test_the_text_compiles_for_other_processors(triple, cpu, lanes, instruction):
    binding = machine_code.host().llvm
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip(f"this llvmlite has no back end for {triple}")
    function = function_of("jnp.log(v) * a, v[k], halvings(a), a.astype(int), jnp.sin(a)")
    scalars, (traced, _) = Scalars(), trace("test", function, *(a[0] for a in arguments()))
    text = Emitter(scalars.graph, lanes, [1, 3, 1]).text(scalars.results(traced, [True] * 3))
    machine = target.create_target_machine(cpu, opt=1)
    assert instruction in machine.emit_assembly(binding.parse_assembly(text))


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda a: lax.lgamma(a), "primitive lgamma"),
        (lambda a: jnp.abs(a + 1j), "complex"),
        (lambda a: jnp.sum(jnp.sin(a * np.arange(20_000))), "array of 20,000"),
        (lambda a: jax.debug.print("{}", a) or a, "primitive debug"),
    ],
)
def test_what_is_not_known_is_refused_by_name(function, reason):
    with pytest.raises(Unsupported, match=reason):
        compiled(function, [np.ones(1)], [True])
