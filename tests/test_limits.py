"""A size past its limit is refused before anything is allocated, and the message has the limit."""

import itertools

import numpy as np
import pytest

import bhs_jax as bhs

HUGE = 10**9
DATA = {"eta": [0.1, 0.2], "Z": [1.5, 2.4]}


def fit(start=1.0, **options):
    return bhs.fit(lambda p, row: bhs.HardSpheres(p), start, DATA, **options)


def lattice(count):
    positions = list(itertools.islice(itertools.product(range(18), repeat=3), count))
    bonds = [(k, k + 1) for k in range(count - 1)]
    return bhs.Molecule(np.full(count, 30.0), bonds, np.array(positions, float))


TOO_LARGE = {
    "chain": (lambda: bhs.Molecule.chain(HUGE), "100,000"),
    "star": (lambda: bhs.Molecule.star(HUGE, 1.0, 1.0), "100,000"),
    "alkane": (lambda: bhs.Molecule.alkane(HUGE, 1.0, 1.0), "100,000"),
    "fused spheres": (lambda: bhs.shape(lattice(5000)), "2,000"),
    "smiles": (lambda: bhs.Molecule.from_smiles("C" * 400), "1,000"),
    "virial order": (lambda: bhs.virial_coefficients(bhs.HardSpheres(), 1000), "200"),
    "powers": (lambda: bhs.Corrected(bhs.HardSpheres(), [1.0], [HUGE]), "100"),
    "starts": (lambda: fit(starts=HUGE), "100,000"),
    "steps": (lambda: fit(max_steps=10**30), "1,000,000,000"),
    "parameters": (lambda: fit(np.ones(10**5)), "10,000"),
}


@pytest.mark.parametrize(("call", "limit"), TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_size_past_the_limit_is_refused(call, limit):
    with pytest.raises(ValueError, match=rf"out of range: .* {limit}\b"):
        call()
