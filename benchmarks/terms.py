"""A user's term on a real shape, beside a named fluid; and the built-in models, beside a release.

    python benchmarks/terms.py [OTHER_CHECKOUT]

Each first answer is timed in a new process with no cache, after the imports. With the folder of
another version of the package, every model of tests/released is computed and timed by both in turn.
"""

import functools
import os
import pickle
import runpy
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs
from bhs_jax import units

OURS, REPEATS, STATES = Path(__file__).parents[1], 5, 100_000
BENZENE = {  # CoolProp's
    "temperature": [300.0, 350.0, 400.0, 450.0, 500.0],
    "vapor_pressure": np.array([0.1382, 0.9167, 3.526, 9.715, 21.65]) * units.bar,
    "liquid_density": np.array([11.16, 10.46, 9.712, 8.868, 7.815]) * units.mole_per_liter,
}


def geometry():
    return bhs.HardFluid(bhs.Molecule.from_smiles("c1ccccc1"))


def diagram_and_fit(model, build, start):
    top = bhs.critical_point(model).temperature
    bhs.saturation(model, top * np.linspace(0.5, 0.99, 50))
    assert bhs.fit(build, start, BENZENE).converged


def named_fluid():
    model = bhs.load_fluid("benzene", "pc-saft")
    diagram_and_fit(model, None, model)


def square_well():
    class SquareWell(bhs.Term):
        depth: float
        width: float

        def helmholtz(self, reference, temperature, density, x):
            eta = reference.packing_fraction(temperature, density, x)
            lower = eta / self.width**2
            g = (1 - lower / 2) / (1 - lower) ** 3
            return -4 * (self.width**3 - 1) * eta * g * self.depth / temperature

    hard, start = geometry(), SquareWell(450.0, 1.6)
    diagram_and_fit(hard.with_terms(start), lambda term, row: hard.with_terms(term), start)


def first_answer(name):
    bhs.fit, bhs.critical_point, bhs.load_fluid, bhs.HardFluid  # noqa: B018  (which imports them)
    start = time.perf_counter()
    globals()[name]()
    return time.perf_counter() - start


def potentials(name):
    """The chemical potentials of a released model at many states, and the seconds they take."""
    model, random = released_models()[name], np.random.default_rng(0)
    count = STATES if model.states_at_once > 2**10 else 256
    given = {"eta": random.uniform(0.01, 0.4, count), "temperature": random.uniform(3, 5, count)}
    state = bhs.State(model, x=random.dirichlet(np.ones(model.n_components), count), **given)
    (taken,) = seconds(state.residual_chemical_potential, repeats=1)
    return np.asarray(state.residual_chemical_potential()), taken / count


@functools.cache
def released_models():
    with warnings.catch_warnings(action="ignore"):  # BHS is far off for one of them
        return runpy.run_path(str(OURS / "tests/released/write.py"))["models"]()


class Process:
    """One that has the package of a checkout, and calls this file's functions."""

    def __init__(self, checkout):
        env = {"PYTHONPATH": str(checkout), "JAX_ENABLE_COMPILATION_CACHE": "0", "BHS_QUIET": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.child = subprocess.Popen(
            [sys.executable, __file__, "--serve"], env=os.environ | env, **pipes
        )
        self.answers = os.fdopen(self.child.stdout.fileno(), "rb", closefd=False)

    def call(self, function, name):
        self.child.stdin.write(f"{function.__name__} {name}\n".encode())
        return pickle.load(self.answers)


def main(other=None):
    print_machine()
    names = "square_well", "named_fluid", "geometry"
    waits = [[Process(OURS).call(first_answer, name) for name in names] for _ in range(REPEATS)]
    own, named, shape = np.median(waits, axis=0)
    print(
        f"A first diagram and fit: {own:.2f} s with a square well on a SMILES, {named:.2f} s for a "
        f"named fluid, and {shape:.2f} s for the geometry: {own / (named + shape):.2f} of their sum"
    )
    both = [Process(OURS), Process(other)] if other else []
    for name in released_models() if other else ():
        turns = [[process.call(potentials, name) for process in both] for _ in range(2 * REPEATS)]
        assert_allclose(*(mu for mu, _ in turns[0]), rtol=1e-12, atol=1e-12)
        ours, theirs = np.median([[taken for _, taken in turn] for turn in turns], axis=0)
        print_ratio(f"Chemical potentials of {name}", ours, Path(other).name, theirs)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        for function, name in map(str.split, sys.stdin):
            pickle.dump(globals()[function](name), sys.stdout.buffer)
            sys.stdout.flush()
    else:
        main(*sys.argv[1:])
