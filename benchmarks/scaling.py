"""How cost grows with states and components; float32's accuracy; start-up time."""

import subprocess
import sys
import warnings
from pathlib import Path

import jax
import numpy as np
from timing import print_machine, seconds

import bhs_jax as bhs

warnings.filterwarnings("ignore", "BHS puts Z")  # only its speed matters here
PROPERTIES = {
    "Z": bhs.State.compressibility_factor,
    "chemical potentials": bhs.State.residual_chemical_potential,
}
random = np.random.default_rng(0)


def mixture(components, count):
    sizes = np.linspace(0.8, 1.2, components)
    model = bhs.BHS([bhs.Molecule.chain(2 + k % 7, size) for k, size in enumerate(sizes)])
    eta, x = random.uniform(0.01, 0.5, count), random.dirichlet(np.ones(components), count)
    return model, *jax.device_put((eta, x))


def nanoseconds(model, eta, x):
    tasks = [lambda f=f: f(bhs.State(model, eta=eta, x=x)) for f in PROPERTIES.values()]
    return np.array(seconds(*tasks, repeats=5)) / len(eta) * 1e9


def by_size():
    print(f"ns a state: {', '.join(PROPERTIES)}")
    for count in (10**5, 10**6, 10**7):
        print(f"  {count:>10,} states of 3 components ", nanoseconds(*mixture(3, count)).round(1))
    for components in (1, 3, 8, 9, 10, 30, 100):
        cost = nanoseconds(*mixture(components, 200_000))
        print(f"  {components:>3} components", cost.round(1), "each:", (cost / components).round(1))


def float32_errors():
    model, eta, x = mixture(3, 100_000)
    eta, x = np.float32(eta), np.float32(x)
    pressure = np.float32(bhs.State(model, eta=eta, x=x).pressure())

    def results(dtype):
        state = bhs.State(model, eta=eta.astype(dtype), x=x.astype(dtype))
        solved = bhs.State(model, pressure=pressure.astype(dtype), x=x.astype(dtype))
        return {name: f(state) for name, f in PROPERTIES.items()} | {"density": solved.density}

    exact = results(np.float64)
    for name, values in results(np.float32).items():
        print(
            f"float32, largest relative error of {name}: {abs(values / exact[name] - 1).max():.1e}"
        )


def start_up():
    command = [Path(sys.executable).with_name("bhs"), "--help"]
    (taken,) = seconds(lambda: subprocess.check_output(command))
    print(f"bhs --help: {taken:.2f} s")


if __name__ == "__main__":
    print_machine()
    by_size()
    float32_errors()
    start_up()
