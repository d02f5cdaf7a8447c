"""Interruptions, devices, hosts and array sizes leave no trace in a result."""

import dataclasses
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import bhs_jax as bhs
from bhs_jax._compile.devices import row_mesh
from bhs_jax.simulation.run import prepared
from bhs_jax.simulation.sweeps import batch, method
from bhs_jax.simulation.sweeps.markov import Rooms
from bhs_jax.simulation.sweeps.species import as_species
from bhs_jax.simulation.sweeps.start import guessed_rooms
from tests.simulation.references import MIXTURE, simulate_quietly

pytestmark = pytest.mark.optimized
IMPORTS = "import jax, sys; from tests.simulation.references import *"


def child(code, devices, *arguments):
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"},
        stdout=subprocess.PIPE,
        text=True,
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return simulate_quietly(**MIXTURE, checkpoint=folder / "run.npz", xyz=folder / "a.xyz"), folder


@pytest.mark.slow
def test_a_run_killed_on_three_devices_resumes_on_one(unbroken, tmp_path):
    code = f"""{IMPORTS}; import time
def progress(fraction):
    if fraction > 0.75:
        print(jax.device_count(), flush=True)
        time.sleep(0.3)
simulate_quietly(**MIXTURE | dict(progress=progress), checkpoint=sys.argv[1], checkpoint_seconds=0)
"""
    with child(code, 3, tmp_path / "run.npz") as process:
        try:
            assert process.stdout.readline() == "3\n"
        finally:
            process.kill()
    fractions = []
    resumed = simulate_quietly(
        **MIXTURE | {"progress": fractions.append},
        checkpoint=tmp_path / "run.npz",
        xyz=tmp_path / "a.xyz",
    )
    assert 0.75 < fractions[0] < fractions[-1] == 1
    assert resumed == unbroken[0]
    assert (tmp_path / "a.xyz").read_bytes() == (unbroken[1] / "a.xyz").read_bytes()


@pytest.mark.parametrize("stop", [0.2, 0.9])
def test_an_interrupt_saves_the_run(unbroken, tmp_path, monkeypatch, stop):
    def progress(fraction):
        if fraction > stop:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(method, "_WORK_PER_CALL", 1500)
        simulate_quietly(**MIXTURE | {"progress": progress}, checkpoint=tmp_path / "run")
    fractions = []
    resumed = simulate_quietly(
        **MIXTURE | {"progress": fractions.append}, checkpoint=tmp_path / "run"
    )
    assert fractions[0] > stop
    assert resumed == unbroken[0]
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed = 0, not 1"),
        ({"cycles": 100}, "cycles = 200, not 100"),
        ({"cycles": 400, "equilibration": 5}, r"equilibration = \d+, not 5"),
        ({"molecules": [bhs.Molecule.sphere(1.1), *MIXTURE["molecules"][1:]]}, "other molecules"),
    ],
)
def test_a_checkpoint_of_other_settings_is_refused(unbroken, change, message):
    path = unbroken[1] / "run.npz"
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        bhs.simulate(**MIXTURE | change, checkpoint=path, overwrite=True)
    assert path.read_bytes() == before


def test_damaged_foreign_and_newer_checkpoints_are_refused(unbroken, tmp_path):
    good, path = unbroken[1] / "run.npz", tmp_path / "run.npz"
    for content in (b"", b"eta,Z\n", good.read_bytes()[:-100]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a checkpoint"):
            bhs.simulate(**MIXTURE, checkpoint=path)
        assert path.read_bytes() == content
    with np.load(good) as archive:
        arrays = dict(archive)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"version": 3})
    for change, message in [
        ({"header": newer}, "checkpoint format 3"),
        ({"done": np.zeros(2)}, "damaged"),
        ({"done": np.array({}, dtype=object)}, "not a checkpoint"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(ValueError, match=message):
            bhs.simulate(**MIXTURE, checkpoint=path)


@pytest.mark.slow
def test_two_hosts_get_the_result_of_one_device(tmp_path):
    """Three chains on two devices."""
    code = f"""import jax, sys
jax.distributed.initialize(sys.argv[1], 2, int(sys.argv[2]), cluster_detection_method="deactivate",
                           coordinator_bind_address=sys.argv[1])
{IMPORTS}
with bhs.use_devices():
    table = simulate_quietly(**MIXTURE | dict(pressure=MIXTURE["pressure"][:3], x=MIXTURE["x"][:3]))
print(jax.device_count(), table.sha256)
"""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with child(code, 1, address, 0) as first, child(code, 1, address, 1) as second:
        try:
            answers = [process.communicate(timeout=300)[0] for process in (first, second)]
        finally:
            first.kill()
            second.kill()
    three = {name: MIXTURE[name][:3] for name in ("pressure", "x")}
    expected = simulate_quietly(**MIXTURE | three).sha256
    assert [answer.split()[-2:] for answer in answers] == [["2", expected]] * 2


@pytest.mark.parametrize("state", [{}, pytest.param({"pressure": None, "eta": 0.2}, id="eta")])
def test_a_batch_of_sweeps_lowers_for_cuda_without_a_host_callback(state):
    given = {name: value for name, value in MIXTURE.items() if name != "progress"}
    settings = prepared(**given | state, method="sweeps")
    program = batch.sharded_advance(row_mesh(), guessed_rooms(settings, tiled=False))
    chains = method.Sweeps(settings).new_chains()
    arguments = chains, as_species(settings.kinds), np.array([0, 4, 2])
    exported = jax.export.export(program, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    operations = re.findall(r"stablehlo\.\w+(?: @\w+)?", exported.mlir_module())
    assert "stablehlo.popcnt" in operations
    assert not re.search("callback|outfeed|infeed|send|recv", " ".join(operations))


@pytest.mark.slow
def test_rooms_that_are_too_small_grow(unbroken, monkeypatch):
    def cramped(settings, tiled):
        rooms = guessed_rooms(settings, tiled)
        return Rooms(*(dataclasses.replace(r, groups=2, images=1, pairs=r.tile) for r in rooms[:2]))

    monkeypatch.setattr(method, "guessed_rooms", cramped)
    assert simulate_quietly(**MIXTURE) == unbroken[0]


@pytest.mark.slow
def test_the_batch_that_a_gpu_runs_gives_the_same_densities(unbroken, monkeypatch):
    monkeypatch.setattr(batch, "on_cpu", lambda: False)
    np.testing.assert_allclose(
        simulate_quietly(**MIXTURE)["density"], unbroken[0]["density"], 1e-12
    )
