"""A curve of 64 surface tensions from 0.4 to 0.99 of the critical temperature, beside FeOs.

At each temperature FeOs gets the quickest of twelve grids that is right to 1e-4, at no cost for the
search. Its phase equilibrium is part of its time, as ours is of ours.
"""

import contextlib
import itertools
import time
import warnings

import numpy as np
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs
from tests.dft import peer

warnings.filterwarnings("ignore", "temperature .* is out of range")
GRIDS = list(itertools.product((64, 128, 256, 1024), (60.0, 150.0, 400.0)))  # cells, and Å


def quickest(functional, kelvin, critical, right):
    times = []
    for grid in GRIDS:
        start = time.perf_counter()
        with contextlib.suppress(RuntimeError):
            if abs(peer.pure_tension(functional, kelvin, critical, *grid) / right - 1) < 1e-4:
                times.append(time.perf_counter() - start)
    return min(times)


def race(name):
    model = bhs.load_fluid(name, "pc-saft")
    critical = float(bhs.critical_point(model).temperature)
    kelvin, start = np.linspace(0.4, 0.99, 64) * critical, time.perf_counter()
    tensions = np.asarray(bhs.surface_tension(model, kelvin))
    print(f"{name}: the first call takes {time.perf_counter() - start:.1f} s")
    (ours,) = seconds(lambda: bhs.surface_tension(model, kelvin))
    every_third = zip(kelvin[::3].tolist(), tensions[::3].tolist(), strict=True)
    theirs = np.mean([quickest(peer.functional(model), t, critical, g) for t, g in every_third])
    print_ratio(name, ours / len(kelvin), "FeOs", theirs, "us")


if __name__ == "__main__":
    print_machine("feos")
    for name in ("hexane", "acetone", "ethanol"):
        race(name)
