"""The installed program, in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bhs_jax.cli.main import COMMANDS
from bhs_jax.specs.registry import MODELS


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "entries"), [("auto", "loop-*"), ("xla", "*-cache")])
def test_the_program_keeps_its_compilations_and_prints_only_json(tmp_path, backend, entries):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[2])}
    environment |= {"BHS_BACKEND": backend, "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    program = [sys.executable, "-c", "import _bhs_command; _bhs_command.main()"]
    arguments = ["eval", "hard-spheres", "--eta", "0.5", "--property", "Z", "--json"]
    cached = []
    for _ in range(2):
        done = subprocess.run(program + arguments, env=environment, capture_output=True, text=True)
        assert (json.loads(done.stdout)["Z"], done.stderr) == ([pytest.approx(13, rel=1e-14)], "")
        cached.append(
            {path: path.stat().st_mtime_ns for path in (tmp_path / "bhs-jax").glob(entries)}
        )
    assert cached[0]
    assert cached[1] == cached[0]

    # An entry that was cut short is dropped in silence.
    damaged = min(cached[0])
    os.truncate(damaged, 100)
    done = subprocess.run(program + arguments, env=environment, capture_output=True, text=True)
    assert (json.loads(done.stdout)["Z"], done.stderr) == ([pytest.approx(13, rel=1e-14)], "")
    assert not damaged.exists() or damaged.stat().st_size > 100


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_and_the_common_options(command, name):
    text = command(name, "--help").out
    assert all(part in text for part in (f"bhs {name} ", "Example", "--json", "--device"))


def test_the_help_lists_every_model(command):
    text = "".join(command("eval", "--help").out.split())
    assert ",".join(MODELS) in text


def test_wrong_usage_is_status_2(command):
    outcome = command("eval", "tpt1", "--segmnts", "4")
    assert outcome.status == 2
    assert "--segments" in outcome.err
