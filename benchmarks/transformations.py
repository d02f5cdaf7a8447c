"""The same work under `jit`, beside the plain call; and XLA's own program, as a GPU gets it.

    python benchmarks/transformations.py [OTHER_CHECKOUT]

Each first call is made in a new process with no cache, and timed after the imports. With the folder
of another version of the package, its plain calls and its XLA programs are timed in turn with ours.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose
from timing import print_machine, seconds

import bhs_jax as bhs

MANY, REPEATS = 200_000, 3
ROWS = 1024 if sys.argv[-1] == "xla" else 20_000  # of XLA, only the compiling is timed
PROPANE = np.array([2.002, 3.6184, 208.11])
METHANE_BUTANE = np.array([0.02, 150.03, 222.88])  # k_ij, and each one's epsilon


def uniform(*limits, count=ROWS):
    return jax.device_put(np.random.default_rng(len(limits) + count).uniform(*limits, count))


def fractions(components, count=ROWS):
    return jax.device_put(np.random.default_rng(0).dirichlet(np.ones(components), count))


def plain_and_jit(function, names, *arrays):
    """The model is an argument, so that `jit` cannot treat its numbers as constants."""
    model, compiled = bhs.load_fluid(names, "pc-saft", k_ij=0), jax.jit(function)
    return lambda: function(model, *arrays), lambda: compiled(model, *arrays)


def chemical_potentials():
    def function(model, temperature, density, x):
        state = bhs.State(model, temperature=temperature, density=density, x=x)
        return state.residual_chemical_potential()

    states = uniform(300, 500, count=MANY), uniform(1e-4, 3e-3, count=MANY), fractions(3, MANY)
    return plain_and_jit(function, ["methane", "propane", "decane"], *states)


def feeds():
    return uniform(280, 400), bhs.units.bar * uniform(5, 100)[::-1], fractions(3)


def density():
    def function(model, temperature, pressure, x):
        return bhs.State(model, temperature=temperature, pressure=pressure, x=x).density

    return plain_and_jit(function, ["methane", "propane", "decane"], *feeds())


def bubble_point():
    def function(model, temperature, x):
        return bhs.bubble_point(model, temperature, x).pressure

    return plain_and_jit(function, ["water", "ethanol"], uniform(300, 450), fractions(2))


def flash():
    def function(model, *feed):
        return bhs.flash(model, *feed).vapor_fraction

    return plain_and_jit(function, ["methane", "propane", "decane"], *feeds())


def jacfwd_and_jit_grad(pressure, parameters, *conditions):
    """A Jacobian by three shared parameters, and a gradient by three of each row's own."""
    rows = jax.device_put(parameters * np.random.default_rng(0).uniform(0.97, 1.03, (ROWS, 3)))

    @jax.jit
    @jax.grad
    def gradient(rows, *conditions):
        return jnp.sum(jnp.log(jax.vmap(pressure)(rows, *conditions)) ** 2)

    return lambda: jax.jacfwd(pressure)(parameters, *conditions), lambda: gradient(
        rows, *conditions
    )


def gradient_of_saturation():
    def pressure(parameters, temperature):
        return bhs.saturation(bhs.PCSAFT(*parameters), temperature).pressure

    return jacfwd_and_jit_grad(pressure, PROPANE, uniform(160, 340))


def gradient_of_bubble_point():
    def pressure(parameters, temperature, x):
        model = bhs.PCSAFT([1.0, 2.3316], [3.7039, 3.7086], parameters[1:], parameters[0])
        return bhs.bubble_point(model, temperature, x).pressure

    methane = uniform(0.02, 0.4)[::-1]
    x = jnp.stack([methane, 1 - methane], axis=1)
    return jacfwd_and_jit_grad(pressure, METHANE_BUTANE, uniform(250, 350), x)


PROPERTIES = chemical_potentials, density, bubble_point, flash
TASKS = {
    task.__name__: task for task in (*PROPERTIES, gradient_of_saturation, gradient_of_bubble_point)
}


def time_here(name, way):
    """Print the seconds of the first call, and those of a later one."""
    bhs.State, bhs.flash, bhs.bubble_point, bhs.saturation  # noqa: B018  (which imports them)
    function = TASKS[name]()[way == "jit"]
    with bhs.use_backend("xla" if way == "xla" else "auto"):
        start = time.perf_counter()
        jax.block_until_ready(function())
        first = time.perf_counter() - start
        print(first, *seconds(function, repeats=1 if way == "xla" else 5))


def in_new_processes(name, *runs):
    """For each (checkout, way), the medians of what `time_here` prints."""

    def once(checkout, way):
        settings = {
            "PYTHONPATH": str(checkout),
            "JAX_ENABLE_COMPILATION_CACHE": "0",
            "BHS_QUIET": "1",
        }
        command = [sys.executable, __file__, "--here", name, way]
        return [*map(float, subprocess.check_output(command, env=os.environ | settings).split())]

    return np.median([[once(*run) for run in runs] for _ in range(REPEATS)], axis=0)


def print_pair(label, unit, first, second):
    print(f"  {label:<34} {first:9.3f} and {second:9.3f} {unit:<3} {second / first:6.2f} times")


def main(other=None):
    print_machine()
    ours = Path(__file__).parents[1]
    for name, task in TASKS.items():
        print(name.replace("_", " "))
        plain, compiled = task()
        assert np.isfinite(compiled()).all()
        if task in PROPERTIES:
            assert_allclose(compiled(), plain(), rtol=1e-11)
        count = len(plain())
        print_pair(
            "a state, plain and under jit",
            "us",
            *(1e6 * t / count for t in seconds(plain, compiled)),
        )
        runs = [(ours, "plain"), (ours, "jit"), *[(other, "plain")] * bool(other)]
        (first, later), (first_of_jit, _), *theirs = in_new_processes(name, *runs)
        print_pair("first call, plain and under jit", "s", first, first_of_jit)
        for their_first, their_later in theirs:
            print_pair(
                "a plain state, theirs and ours",
                "us",
                *(1e6 * t / count for t in (their_later, later)),
            )
            print_pair("first plain call, theirs and ours", "s", their_first, first)
        if task in (bubble_point, flash):
            runs = [(checkout, "xla") for checkout in (other, ours) if checkout]
            compiling = [first - later for first, later in in_new_processes(name, *runs)]
            if other:
                print_pair("XLA's compiling, theirs and ours", "s", *compiling)
            else:
                print(f"  XLA's compiling: {compiling[0]:.1f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        time_here(*sys.argv[2:])
    else:
        main(*sys.argv[1:])
