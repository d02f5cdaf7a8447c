"""The cost of a given precision in Z at a given density: its error squared times the CPU time.

The fluid is dimers of bond 0.5 at eta = 0.4, and each run keeps to one core. A run at fixed
pressure finds the density instead, whose error counts d ln Z / d ln(density) + 1 times.

Then the same for the chemical potential of spheres at eta = 0.45: along the isotherm, and by
growing one sphere in stages, whose work is 4π ρ ∫ g r² dr over its distance r at contact.
"""

import time
import warnings

import numpy as np
from timing import print_machine

import bhs_jax as bhs

DIMER, ETA, EQUILIBRATION = bhs.Molecule.chain(2, bond_length=0.5), 0.4, 2000


def production(cycles, **settings):
    """The table of a run, and the CPU seconds of its production, from the second half of that."""
    marks = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        table = bhs.simulate(
            DIMER,
            cycles=cycles,
            equilibration=EQUILIBRATION,
            progress=lambda done: marks.append((done, time.process_time())),
            **settings,
        )
    total = cycles + EQUILIBRATION + 500 * ("eta" in settings and "method" not in settings)
    done, seconds = np.transpose([mark for mark in marks if (1 - mark[0]) * total < cycles / 2])
    return table, cycles * np.ptp(seconds) / (np.ptp(done) * total)


def chemical_potentials():
    sphere, run = bhs.Molecule.sphere(), {"cycles": 5000, "progress": False}

    def by_integration():
        table = bhs.simulate(sphere, eta=0.45, chemical_potential=True, **run)
        return table["mu_res"][0], table["mu_res_err"][0]

    def by_growth():
        density, (nodes, weights) = 0.45 * 6 / np.pi, np.polynomial.legendre.leggauss(3)
        work, variance = -np.log(1 - 0.45), 0.0  # of a point
        for diameter, weight in zip((nodes + 1) / 2, weights / 4, strict=True):
            fluid = {
                "molecules": [sphere, bhs.Molecule.sphere(diameter)],
                "x": [255 / 256, 1 / 256],
            }
            pairs = bhs.simulate_structure(**fluid, density=density, r_max=0.1, **run)
            force = weight * np.pi * density * (1 + diameter) ** 2
            work += force * pairs.contact_values["g"][1]
            variance += (force * pairs.contact_values["g_err"][1]) ** 2
        return work, np.sqrt(variance)

    for method in (by_integration, by_growth):
        start, (mu, error) = time.process_time(), method()
        seconds = time.process_time() - start
        print(
            f"mu {method.__name__:<15} {mu:.3f} ± {error:.3f}  cost {error**2 * seconds:.4f} kT² s"
        )


def main():
    print_machine("numba")
    state = bhs.State(bhs.BHS(DIMER), eta=ETA)
    steepness = 1 / float(state.isothermal_compressibility() * state.pressure())
    for count, cycles in ((256, 40_000), (2560, 4000)):
        table, seconds = production(cycles, eta=ETA, n_molecules=count)
        runs = {
            "event chains": (table, seconds),
            "sweeps, NVT": production(cycles, eta=ETA, n_molecules=count, method="sweeps"),
            "sweeps, NpT": production(cycles, pressure=table["pressure"], n_molecules=count),
        }
        costs = {}
        for name, (table, seconds) in runs.items():
            error = 100 * table["Z_err"][0] / table["Z"][0] * (steepness if "NpT" in name else 1)
            costs[name] = error**2 * seconds
            print(
                f"{count:5} dimers, {name:<13} Z {table['Z'][0]:.3f}  error {error:5.3f} %  "
                f"{seconds:5.1f} s  cost {costs[name]:7.3f} %² s  "
                f"{costs[name] / costs['event chains']:6.1f} x that of event chains"
            )


if __name__ == "__main__":
    main()
    chemical_potentials()
