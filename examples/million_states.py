"""A million states of a mixture of three chains, in one call each."""

import time

import jax
import numpy as np

import bhs_jax as bhs

COUNT = 1_000_000
model = bhs.HardFluid(
    [bhs.Molecule.chain(2), bhs.Molecule.chain(4, 1.2), bhs.Molecule.chain(8, 0.8)]
)
random = np.random.default_rng(0)
eta = jax.device_put(random.uniform(0.01, 0.5, COUNT))
x = jax.device_put(random.dirichlet([1, 1, 1], COUNT))

print(f"\n{COUNT:,} states of a ternary chain mixture, float64, with input checks")
for name in ("compressibility_factor", "residual_chemical_potential"):
    times = []
    for _ in range(5):  # the first call compiles
        start = time.perf_counter()
        values = getattr(bhs.State(model, eta=eta, x=x), name)().block_until_ready()
        times.append(time.perf_counter() - start)
    print(f"{name:<28} {1e3 * min(times):6.1f} ms   first state: {np.round(values[0], 4)}")
