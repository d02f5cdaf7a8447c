"""Fits over several devices and hosts, in float32, and lowered for a GPU."""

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
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.regression.engine import compiled_loop
from bhs_jax.regression.engine.problem import Problem, Settings
from tests.regression.references import CHAINS, START, TRUTH, exact_optimum, yu_lu, yu_lu_z

SCRIPT = """
import json, sys
import jax

if len(sys.argv) > 2:
    jax.distributed.initialize(
        sys.argv[2], 2, int(sys.argv[3]), coordinator_bind_address=sys.argv[2],
        cluster_detection_method="deactivate",
    )
import bhs_jax as bhs
from tests.regression.references import CHAINS, START, yu_lu

with bhs.use_devices():
    result = bhs.fit(yu_lu, START, CHAINS)
    samples = result.bootstrap(4).samples.tolist() if sys.argv[1] == "bootstrap" else None
    shares = len(result._problem._rows[1].observed[0].sharding.device_set)
numbers = {"c": result.params["c"], "stderr": result.stderr["c"], "residuals": result.residuals}
extra = {"shares": shares, "samples": samples, "converged": result.converged}
print(json.dumps({key: value.tolist() for key, value in numbers.items()} | extra))
"""


def run(*argument_lists, **environment):
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT, *arguments],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"JAX_PLATFORMS": "cpu"} | environment,
            stdout=subprocess.PIPE,
            text=True,
        )
        for arguments in argument_lists
    ]
    try:
        return [json.loads(p.communicate(timeout=400)[0].splitlines()[-1]) for p in processes]
    finally:
        for process in processes:
            process.kill()


def assert_equals_one_device(found):
    result = bhs.fit(yu_lu, START, CHAINS)
    assert_allclose(found["c"], result.params["c"], rtol=1e-10)
    assert_allclose(found["stderr"], result.stderr["c"], rtol=1e-10)
    assert_allclose(found["residuals"], result.residuals, atol=1e-11)
    if found["samples"]:
        assert_allclose(found["samples"], result.bootstrap(4).samples, rtol=1e-8)


@pytest.mark.slow
def test_68_rows_over_three_devices():
    (found,) = run(["bootstrap"], JAX_NUM_CPU_DEVICES="3")
    assert found["shares"] == 3
    assert_equals_one_device(found)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["fit", "bootstrap"])
def test_68_rows_over_two_hosts_of_three_devices(task):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for found in run([task, address, "0"], [task, address, "1"], JAX_NUM_CPU_DEVICES="3"):
        assert found["shares"] == 6
        assert_equals_one_device(found)


@pytest.mark.slow
def test_float32():
    (found,) = run(["fit"], JAX_ENABLE_X64="0")
    assert found["converged"]
    assert_allclose(found["c"], exact_optimum(CHAINS["Z"], CHAINS["Z"])[0], rtol=1e-3)


def test_the_whole_loop_lowers_for_cuda_without_a_host_callback():
    data = {"m": 4, "pressure": [0.1, 0.5, 1], "density": [0.04, 0.1, 0.14], "density_err": 0.01}
    problem = Problem(yu_lu, START, data, None, Settings())
    arguments = (
        compiled_loop.begin(None, False, problem.layout.start),
        *problem.arrays(problem.first_scales(problem.weights)),
        problem.predictor.to_blocks(problem.weights),
        np.array([500, 500]),
    )
    loop = compiled_loop.compiled_loop(problem.method, False)
    text = jax.export.export(loop, platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in text
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(infeed|outfeed|send|recv)", text)


def test_rows_beyond_one_block():
    random = np.random.default_rng(0)
    m, eta = random.uniform(2, 50, 20_011), random.uniform(0.05, 0.45, 20_011)
    z = yu_lu_z(TRUTH, m, eta) * random.normal(1, 0.01, len(m))
    result = bhs.fit(yu_lu, START, {"m": m, "eta": eta, "Z": z})
    assert_allclose(result.params["c"], exact_optimum(z, z, m, eta)[0], rtol=1e-8)
