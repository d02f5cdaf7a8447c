import dataclasses
import gc
import json
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

# The workers, their child processes and later runs share what has been compiled.
CACHES = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
CACHE = {
    "JAX_COMPILATION_CACHE_DIR": str(CACHES / "bhs-jax-tests"),
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0.0,
}
for name, value in CACHE.items():
    if name not in os.environ:
        os.environ[name] = str(value)
        jax.config.update(name.lower(), value)
os.environ["BHS_QUIET"] = "1"  # or a slow machine would add lines to what commands print
QUICK = bool(os.environ.get("BHS_QUICK_COMPILE"))  # as in `make test`
if QUICK:
    flags = ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))
    flags += ["--xla_cpu_parallel_codegen_split_count=1"]
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))
jax.config.update("jax_traceback_in_locations_limit", 0)  # which lowering is slow to write
gc.set_threshold(100_000, 50, 1000)  # tracing makes millions of objects, and few cycles
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Under `make test`, spend time on optimizing only the code that will run for long."""
    if QUICK:
        quick = not item.get_closest_marker("optimized")
        jax.config.update("jax_disable_most_optimizations", quick)
        os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(int(quick))


def pytest_runtest_teardown(item):
    """XLA maps every kernel into memory, and crashes at Linux's limit of 65,530 mappings."""
    mappings = Path("/proc/self/maps")
    watched = item.get_closest_marker("slow") and mappings.exists()
    if watched and mappings.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()
        gc.collect()


def pytest_sessionfinish():
    gc.freeze()  # or pytest and then Python search gigabytes of traces for garbage, many times over


@dataclasses.dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `bhs` with these arguments, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments):
        from bhs_jax.cli.main import run

        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run_command


@pytest.fixture
def compilations(monkeypatch):
    """A list that grows by one for each compilation."""
    from bhs_jax._compile import machine_code

    events = []

    def listen(event, duration, **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            events.append(event)

    def emit(text, optimize, compile_text=machine_code.compiled):
        events.append("loop")
        return compile_text(text, optimize)

    monkeypatch.setattr(machine_code, "compiled", emit)
    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)
