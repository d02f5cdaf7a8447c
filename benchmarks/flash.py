"""Flashes with their stability tests, through plain calls, beside FeOs's `tp_flash`.

FeOs is called once a feed, with its quantities made beforehand; it has no batched flash. It raises
for a stable feed, which counts as its answer.
"""

import warnings

import numpy as np
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs
from tests.thermo.feeds import (
    MIXTURES,
    THREE_PHASES,
    faults,
    feos_flashes,
    feos_model,
    in_si,
    random_feeds,
    three_phase_feeds,
)

warnings.filterwarnings("ignore", "temperature .* is out of range")  # of a heavy component

COUNT, FEOS_COUNT = 10_000, 200


def race(name, model, temperature, pressure, z):
    split, peer = bhs.flash(model, temperature, pressure, z), feos_model(model)
    feeds = in_si(temperature, pressure, z)[:FEOS_COUNT]
    ours, theirs = seconds(
        lambda: bhs.flash(model, temperature, pressure, z).vapor_fraction,
        lambda: len(feos_flashes(peer, feeds)),
        repeats=3,
    )
    print_ratio(name, ours / COUNT, "FeOs", theirs / len(feeds), "us")
    errors = ", ".join(f"{error:.0e}" for error in faults(split, z))
    print(f"    {np.mean(split.n_phases == 2):.0%} split; mass, ln f and rise of G: {errors}")


def three_against_two(name):
    model, *feeds = three_phase_feeds(name, COUNT)
    counts = np.asarray(bhs.flash(model, *feeds).n_phases)
    two, three = ([np.resize(v[counts == n], v.shape) for v in feeds] for n in (2, 3))
    times = seconds(*(lambda own=own: bhs.flash(model, *own).fractions for own in (three, two)))
    print_ratio(f"{name}, three phases", times[0] / COUNT, "two", times[1] / COUNT, "us")


if __name__ == "__main__":
    print_machine("feos")
    random = np.random.default_rng(0)
    kelvin, bar = random.uniform([280, 5], [400, 100], (COUNT, 2)).T
    alkanes = bhs.load_fluid(["methane", "propane", "decane"], "pc-saft", k_ij=0)
    race(
        "methane, propane, decane",
        alkanes,
        kelvin,
        bar * bhs.units.bar,
        random.dirichlet([1, 1, 1], COUNT),
    )
    for name in MIXTURES:
        race(name, *random_feeds(name, COUNT))
    for name in THREE_PHASES:
        three_against_two(name)
