"""100,000 PC-SAFT vapor pressures with their gradients by m, sigma and epsilon, against FeOs."""

import feos
import jax
import numpy as np
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs

COUNT = 100_000
PROPANE = np.array([2.002, 3.6184, 208.11])


def vapor_pressure(parameters, temperature):
    return bhs.saturation(bhs.PCSAFT(*parameters), temperature).pressure / bhs.units.pascal


def compare(task, parameters, temperatures):
    """Both sides start from NumPy arrays, and must agree before they are timed."""
    axes = (0 if parameters.ndim == 2 else None, 0)
    ours = jax.jit(jax.vmap(jax.value_and_grad(vapor_pressure), axes))
    rows = np.zeros((COUNT, 4))  # the fourth is the dipole moment
    rows[:, :3] = parameters

    def theirs():
        return feos.Property.vapor_pressure_derivatives(
            feos.EquationOfStateAD.PcSaftNonAssoc,
            ["m", "sigma", "epsilon_k"],
            rows,
            temperatures[:, None],
        )

    pressures, gradients, converged = theirs()
    for found, expected in zip(ours(parameters, temperatures), (pressures, gradients), strict=True):
        assert np.isfinite(found).all()
        np.testing.assert_allclose(np.asarray(found)[converged], expected, rtol=1e-7)
    our_time, their_time = seconds(lambda: ours(parameters, temperatures), theirs, repeats=5)
    print_ratio(task, our_time / COUNT, "FeOs", their_time / COUNT)


if __name__ == "__main__":
    print_machine("feos")
    random = np.random.default_rng(0)
    critical = float(bhs.critical_point(bhs.PCSAFT(*PROPANE)).temperature)
    compare(
        "Vapor pressure and gradient, one fluid",
        PROPANE,
        critical * random.uniform(0.4, 0.99, COUNT),
    )
    fluids = PROPANE * random.uniform(0.9, 1.1, (COUNT, 3))
    compare("The same, new parameters at every point", fluids, random.uniform(160, 310, COUNT))
