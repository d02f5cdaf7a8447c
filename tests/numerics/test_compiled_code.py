"""Compiled code is the right code: its lifetime, the keys of its caches, its threads and stacks."""

import dataclasses
import gc
import os
import stat
import subprocess
import sys
import threading
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bhs_jax as bhs
from bhs_jax._base import threads
from bhs_jax._compile import backends, batching, cache, custom_call, machine_code
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.walker import trace
from bhs_jax.thermo import properties
from bhs_jax.thermo.prepared import prepare


class Formula(bhs.Model):
    """`function(field, temperature, density)` as a model."""

    function: object
    field: object = None

    def molecular_volumes(self, temperature):
        return jnp.ones(1)

    def residual_helmholtz(self, temperature, density, x):
        return self.function(self.field, temperature, density)


def helmholtz(model, density=0.25, temperature=1.0):
    return bhs.State(model, density=density, temperature=temperature).residual_helmholtz()


def python(code, **environment):
    kept = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=kept | environment)


def forget_loops():
    """What the making of many other models does."""
    for function in (batching._one_state, batching._loop, backends.loop_for):
        function.cache_clear()
    gc.collect()


def test_code_lives_as_long_as_it_can_be_called_and_no_longer():
    model, densities = Formula(lambda _, t, d: 4.125 * d), np.linspace(0, 0.5, 9)
    before = set(machine_code.loaded)
    compiled = jax.jit(lambda d: helmholtz(model, d)).lower(densities).compile()
    quick = batching.one_state(properties.helmholtz, prepare(model))
    own = set(machine_code.loaded) - before
    forget_loops()
    assert_array_equal(compiled(densities), 4.125 * densities)
    assert quick([1.0, 0.5, 1.0])[0] == 4.125 / 2
    (plan,) = (plan for plan, code in custom_call._plans.values() if code.digest in own)
    del compiled, quick
    forget_loops()
    assert plan[0] == 0  # XLA has let go of it, and the next program that is loaded frees it
    jax.jit(lambda d: helmholtz(Formula(lambda _, t, d: d), d))(densities)
    gc.collect()
    assert len(own) == 2
    assert own.isdisjoint(machine_code.loaded)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux")
def test_many_models_leave_a_bounded_number_of_mappings():
    def count_after(numbers):
        for n in numbers:
            assert helmholtz(Formula(linear, n)) == n / 4
        gc.collect()
        return Path("/proc/self/maps").read_bytes().count(b"\n")

    def linear(n, t, d):
        return n * d

    kept = Formula(linear, -4)
    assert helmholtz(kept) == -1
    assert count_after(range(2, 700)) + 100 > count_after(range(700, 1400))
    assert helmholtz(kept) == -1


@pytest.mark.slow  # since every later test of its process must trace again
@pytest.mark.parametrize("backend", ["auto", "xla"])
def test_clearing_the_caches_of_jax_forgets_a_trace(backend):
    strength = [1.0]
    model = Formula(lambda _, t, d: strength[0] * d)
    with bhs.use_backend(backend):
        for strength[0] in (1.0, 2.5):
            jax.clear_caches()
            assert helmholtz(model) == helmholtz(model, [0.25])[0] == strength[0] / 4


class Plain:
    pass


@dataclasses.dataclass
class Unhashable:
    numbers: object = None


class Static(Formula):
    field: object = eqx.field(static=True, default=None)


@pytest.mark.parametrize(
    ("kind", "holder"), [(Formula, Plain), (Formula, Unhashable), (Static, Plain)]
)
def test_a_plain_object_counts_with_what_it_holds_now(kind, holder, compilations):
    settings = holder()
    settings.numbers, settings.lock = {"a": np.ones(1)}, threading.Lock()
    model = kind(lambda own, t, d: own.numbers["a"][0] * d, settings)
    for value in (1.0, 2.5):
        settings.numbers["a"][0] = value
        assert helmholtz(model) == value / 4
        compilations.clear()
        assert helmholtz(kind(model.function, settings)) == value / 4
        assert not compilations


def test_equal_constants_of_different_types_are_different_models():
    def function(flag, t, d):
        return d * (2 if flag is True else 3)

    assert [helmholtz(Formula(function, flag)) for flag in (True, 1)] == [0.5, 0.75]


def test_a_field_may_be_a_random_key():
    def function(key, t, d):
        return d * jax.random.uniform(key)

    for key in (jax.random.key(0), jax.random.PRNGKey(0)):
        assert_allclose(helmholtz(Formula(function, key)), function(key, 1, 0.25), 1e-15)


def test_a_model_serves_with_float64_on_and_off():
    def z(model, eta):
        return bhs.State(model, eta=eta, temperature=1.0).compressibility_factor()

    chain, own = bhs.BHS(bhs.Molecule.chain(3)), Formula(lambda a, t, d: a * d, 0.1)
    expected = np.asarray(z(chain, [0.2, 0.3]))
    with jax.enable_x64(False):
        with bhs.use_backend("xla"):
            assert_allclose(z(chain, [0.2, 0.3]), expected, 1e-5)
        assert_allclose(z(chain, [0.2, 0.3]), expected, 1e-5)
        assert_allclose(z(chain, 0.2), expected[0], 1e-5)
        assert_allclose(jax.jit(lambda eta: z(chain, eta))(0.3), expected[1], 1e-5)
        z(own, 0.5)
    assert z(own, 0.5) == 1.05


@pytest.mark.parametrize("backend", ["auto", "xla"])
@pytest.mark.parametrize("batch", [(), (40,)])
def test_a_quotient_is_not_a_product_with_a_reciprocal(backend, batch):
    def function(critical, t, d):
        return d * (1 + jnp.sqrt(1 - t / critical))

    for critical in (190.564, 305.32, 647.096, 49.0):
        with bhs.use_backend(backend):
            found = helmholtz(Formula(function, critical), 0.25, np.full(batch, critical))
        assert_array_equal(found, np.full(batch, 0.25))


def test_what_numpy_masks_is_missing():
    model, eta = bhs.HardSpheres(1.0), np.ma.array([0.1, 0.2], mask=[False, True])
    for given in (eta, [eta]):
        with pytest.raises(ValueError, match=r"1\] = nan is out of range"):
            bhs.State(model, eta=given)
    assert_array_equal(bhs.State(model, eta=eta, strict=False).converged, [True, False])
    with pytest.raises(ValueError, match=r"\[1\] = nan"):
        bhs.HardSpheres(eta)


def test_a_long_loop_runs_on_a_thread_with_a_small_stack():
    def function(a):  # all 3000 products wait for their sum
        products = a * np.arange(1.0, 3001)
        return jnp.sum(jnp.abs(products - jnp.sum(jnp.sqrt(products))) * products)

    points, found = np.linspace(1, 2, 9), []
    loop = Loop(trace("test", function, 1.0)[0], [True])
    usual = threading.stack_size(2**16)
    try:
        thread = threading.Thread(target=lambda: found.extend(loop(points)[0]))
        thread.start()
    finally:
        threading.stack_size(usual)
    thread.join()
    assert_allclose(found[0], jax.jit(jax.vmap(function))(points), 1e-12)


@pytest.mark.parametrize("name", [*threads._LIMITS, "BHS_NUM_THREADS"])
def test_a_limit_on_threads_is_kept(name, monkeypatch):
    monkeypatch.setenv(name, "1")
    monkeypatch.setattr(threads, "_helpers", lambda _: pytest.fail("it started a thread"))
    eta = np.linspace(0.1, 0.3, 300_000)
    assert_array_equal(bhs.State(bhs.TPT1(3.0), eta=eta).eta, eta)


def test_our_own_limit_on_threads_overrules_the_others_and_is_checked(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "3,2")
    assert threads.cores() == 3
    monkeypatch.setenv("BHS_NUM_THREADS", "6")
    assert threads.cores() == 6
    monkeypatch.setenv("BHS_NUM_THREADS", "all")
    with pytest.raises(ValueError, match="BHS_NUM_THREADS must be a whole number"):
        threads.cores()


def test_threads_share_a_compiled_program():
    run = jax.jit(lambda eta: bhs.State(bhs.TPT1(3.0), eta=eta).pressure())
    inputs = [np.random.default_rng(seed).random(100_000) / 2 for seed in range(12)]
    expected = [np.asarray(run(eta)) for eta in inputs]
    with threads.ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(lambda eta: np.asarray(run(eta)), inputs)), expected)


@pytest.mark.skipif(os.name != "posix", reason="needs permissions")
def test_no_machine_code_is_kept_in_or_read_from_a_folder_that_others_can_write_to(tmp_path):
    usual = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    try:
        assert [cache.kept("a", lambda: b"first"), cache.kept("a", bytes)] == [b"first"] * 2
        tmp_path.chmod(stat.S_IRWXU | stat.S_IWOTH)
        assert [cache.kept(key, lambda: b"second") for key in "ab"] == [b"second"] * 2
        assert len(list(tmp_path.iterdir())) == 1
    finally:
        jax.config.update("jax_compilation_cache_dir", usual)


def test_importing_keeps_the_users_threshold_and_shuns_an_open_folder(tmp_path):
    code = (
        "import jax; name = 'jax_persistent_cache_min_compile_time_secs';"
        "jax.config.update(name, 30.0); import bhs_jax;"
        "print(jax.config.values[name], jax.config.jax_compilation_cache_dir)"
    )
    folder = tmp_path / "bhs-jax"
    assert python(code, XDG_CACHE_HOME=str(tmp_path)).stdout == f"30.0 {folder}\n"
    folder.chmod(0o777)
    done = python(code, XDG_CACHE_HOME=str(tmp_path))
    assert done.stdout == "30.0 None\n"
    assert "others can write" in done.stderr


@pytest.mark.slow
def test_a_program_from_the_disk_cache_finds_its_loop_and_may_run_as_python_exits(tmp_path):
    code = (
        "import jax, numpy as np, bhs_jax as bhs;"
        "f = jax.jit(lambda eta: bhs.State(bhs.HardSpheres(), eta=eta).compressibility_factor());"
        "eta = np.full(10**7, 0.5); print(f(eta)[-1]); f(eta); jax.clear_caches()"
    )
    settings = {"XDG_CACHE_HOME": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for _ in range(2):
        done = python(code, **settings)
        assert (done.returncode, done.stderr) == (0, "")
        assert_allclose(float(done.stdout), 13, 1e-14)


@pytest.mark.parametrize("importing", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_signal_in_a_garbage_collection_ends_the_command(importing):
    done = python(f"""
import gc, signal, sys, traceback, _bhs_command

def terminate_once(phase, info):
    within = any("importlib" in frame.filename for frame in traceback.extract_stack())
    if "jax" in sys.modules and within == {importing}:
        gc.callbacks.remove(terminate_once)
        signal.raise_signal(signal.SIGTERM)

gc.callbacks.append(terminate_once)
sys.argv = ["bhs", "eval", "hard-spheres", "--eta", "0.2"]
_bhs_command.main()
""")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")
