"""States over several devices and hosts, and lowered for a GPU."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax._compile import devices

MODEL = bhs.TPT1([2, 5], [1.0, 1.3])
SCRIPT = """
import sys, jax, numpy as np
jax.config.update("jax_num_cpu_devices", int(sys.argv[2]))
if sys.argv[3:]:
    jax.distributed.initialize(
        sys.argv[3], 2, int(sys.argv[4]), coordinator_bind_address=sys.argv[3],
        cluster_detection_method="deactivate",
    )
from tests.thermo.test_devices import bhs, results
with bhs.use_devices():
    np.savez(sys.argv[1], **results())
"""


def results():
    def conditions(count):
        first = np.linspace(0, 1, count)
        return np.linspace(0, 0.5, count), np.column_stack([first, 1 - first])

    eta, x = conditions(3 * 2**14)
    with mock.patch.object(devices, "gather", wraps=devices.gather) as gather:
        z = bhs.State(MODEL, eta=eta, x=x).compressibility_factor()
    block = jax.tree.leaves(gather.call_args.args)[0] if gather.called else z  # as it was computed
    pressure, x = conditions(10_007)  # a prime
    mu = bhs.State(MODEL, pressure=pressure, x=x).residual_chemical_potential()
    spread = len({str(shard.index) for shard in block.global_shards})
    return {"z": z, "mu": mu, "spread": spread, "devices": jax.device_count()}


def run_processes(*argument_lists):
    root = Path(__file__).parents[2]
    # A proxy would take the processes' messages to each other off this machine.
    direct = {key: value for key, value in os.environ.items() if "proxy" not in key.lower()}
    processes = [
        subprocess.Popen([sys.executable, "-c", SCRIPT, *map(str, arguments)], cwd=root, env=direct)
        for arguments in argument_lists
    ]
    try:
        assert [process.wait(timeout=300) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()
    return [dict(np.load(arguments[0])) for arguments in argument_lists]


def assert_as_on_one_device(found):
    expected = results()
    for name in ("z", "mu"):
        assert_allclose(found[name], expected[name], rtol=1e-13)


@pytest.mark.slow
def test_three_devices(tmp_path):
    (found,) = run_processes([tmp_path / "a.npz", 3])
    assert found["spread"] == 3
    assert_as_on_one_device(found)


@pytest.mark.slow
def test_two_hosts_of_two_devices(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for found in run_processes(*([tmp_path / f"{k}.npz", 2, address, k] for k in range(2))):
        assert found["devices"] == 4
        assert_as_on_one_device(found)


@pytest.mark.parametrize("shape", [(3,), (5, 7), (2, 9000)])
def test_on_a_gpu_no_batch_passes_through_the_host(shape, monkeypatch):
    def results():
        state = bhs.State(MODEL, eta=eta, x=[0.5, 0.5])
        solved = bhs.State(MODEL, pressure=state.pressure(), x=[0.5, 0.5])
        return [state.residual_chemical_potential(), solved.density]

    def watched(function):
        def convert(array, *more, **options):
            assert not (isinstance(array, jax.Array) and array.size > 2), function
            return function(array, *more, **options)

        return convert

    eta = jax.device_put(np.random.default_rng(0).uniform(0, 0.5, shape))
    expected, gpu = results(), mock.Mock(platform="gpu", process_index=0)
    with monkeypatch.context() as patch:
        patch.setattr(devices, "active_devices", lambda: (gpu,))
        for name in ("array", "asarray", "ascontiguousarray", "broadcast_to", "concatenate"):
            patch.setattr(np, name, watched(getattr(np, name)))
        found = results()
    for own, right in zip(found, expected, strict=True):
        assert_allclose(own, right, 1e-12)


def test_shard_map_and_an_export_for_any_length_take_a_solver():
    def pressure(epsilon, temperature):
        return bhs.saturation(bhs.PCSAFT(1.0, 3.7039, epsilon), temperature).pressure

    temperatures, rows = np.array([120.0, 150.0, 400.0]), jax.P("rows")
    expected = jax.jit(pressure)(150.0, temperatures)
    mesh = jax.sharding.Mesh(jax.devices()[:1], ("rows",))
    shared_out = jax.shard_map(pressure, mesh=mesh, in_specs=(jax.P(), rows), out_specs=rows)
    assert_allclose(jax.jit(shared_out)(150.0, temperatures), expected, 1e-12)
    any_length = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n"), float)
    exported = jax.export.export(jax.jit(jax.vmap(pressure, (None, 0))))(150.0, any_length)
    assert "bhs_jax_loop" not in exported.mlir_module()
    assert_allclose(exported.call(150.0, temperatures), expected, 1e-12)


def properties(values):
    state = bhs.State(MODEL, pressure=values, x=[0.5, 0.5])
    series = bhs.virial_coefficients(MODEL, 4, [0.5, 0.5], values)
    return state.compressibility_factor(), state.partial_molar_volume(), series


def equilibria(values):
    methane = bhs.PCSAFT(1.0, 3.7039, 150.03)
    liquid = bhs.State(methane, temperature=values, pressure=0.1, phase="liquid")
    return bhs.saturation(methane, values).pressure, liquid.density, bhs.critical_point(methane).eta


def bubble_pressures(values):
    mixture = bhs.PCSAFT([1.0, 1.6069], [3.7039, 3.5206], [150.03, 191.42])
    return bhs.bubble_point(mixture, values, [0.5, 0.5]).pressure


@pytest.mark.parametrize("function", [properties, equilibria, bubble_pressures])
def test_it_lowers_for_cuda_without_a_host_callback(function):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(np.ones(100))
    text = re.sub(r"(?m)^#loc.*", "", exported.mlir_module())
    assert "stablehlo.while" in text
    assert not re.search("bhs_jax_loop|callback|infeed|outfeed|lapack", text)
