"""NVT Monte Carlo of the Gaussian-overlap fluid, in plain NumPy, with all the states in step.

`python tests/models/gaussian_overlap_runs.py` takes a quarter of an hour, and rewrites the CSV file
of that name. The potential is cut at half the box, with the tail of a uniform, isotropic fluid.
"""

from pathlib import Path

import numpy as np

RUNS = Path(__file__).with_suffix(".csv")
STATES = [(1, 1, 0.8), (1.3, 1, 0.6), (1.3, 2, 0.6), (1.55, 1, 0.5), (1.55, 1.5, 0.5)]
STATES += [(0.5, 1, 1.4), (0.5, 1.5, 1.2)]
RATIO, TEMPERATURE, DENSITY = np.array(STATES).T
SIDE, SETTLING, SWEEPS, BLOCKS = 6, 1000, 4000, 10
COUNT = SIDE**3
BOX, CHI = np.cbrt(COUNT / DENSITY)[:, None], ((RATIO**2 - 1) / (RATIO**2 + 1))[:, None]
RANDOM = np.random.default_rng(0)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sixth_power_of_range(c1, c2, c12):
    overlap = (c1 + c2) ** 2 / (1 + CHI * c12) + (c1 - c2) ** 2 / (1 - CHI * c12)
    return (1 - CHI / 2 * overlap) ** -3


def attraction(k, place, axis, places, axes):
    """(σ/r)⁶ between molecule k, at this place and axis, and each other within the cutoff."""
    apart = places - place[:, None]
    apart -= np.rint(apart)
    squared = np.einsum("sni,sni->sn", apart, apart)
    squared[:, k] = 1
    c1 = (apart @ axis[..., None])[..., 0] / np.sqrt(squared)
    c2 = np.einsum("sni,sni->sn", apart, axes) / np.sqrt(squared)
    sixth = sixth_power_of_range(c1, c2, (axes @ axis[..., None])[..., 0])
    return np.where(squared < 0.25, sixth / (squared * BOX**2) ** 3, 0)


def sweep(places, axes):
    """Try to move each molecule. Returns Σ(σ/r)⁶ and Σ(σ/r)¹² over pairs, for each molecule."""
    sums = np.zeros((2, len(STATES)))
    for k in range(COUNT):
        step, turn = RANDOM.normal(size=(2, len(STATES), 3))
        place, axis = places[:, k] + 0.06 * step / BOX, unit(axes[:, k] + 0.15 * turn)
        old = attraction(k, places[:, k], axes[:, k], places, axes)
        new = attraction(k, place, axis, places, axes)
        rise = 4 * (new * (new - 1) - old * (old - 1)).sum(1)
        taken = rise < TEMPERATURE * RANDOM.exponential(size=len(STATES))
        places[taken, k], axes[taken, k] = place[taken], axis[taken]
        sums += old.sum(1), (old**2).sum(1)
    return sums / (2 * COUNT)


def tails():
    first, second = unit(RANDOM.normal(size=(2, 10**6, 3)))
    sixth = sixth_power_of_range(first[:, 0], second[:, 0], (first * second).sum(1))
    cutoff = BOX[:, 0] / 2
    means = [sixth.mean(1) / (3 * cutoff**3), (sixth**2).mean(1) / (9 * cutoff**9)]
    return 2 * np.pi * DENSITY * np.array(means)


if __name__ == "__main__":
    places = np.tile(np.indices([SIDE] * 3).reshape(3, -1).T / SIDE, (len(STATES), 1, 1))
    axes = unit(RANDOM.normal(size=places.shape))
    samples = np.array([sweep(places, axes) for _ in range(SETTLING + SWEEPS)])[SETTLING:]
    sixth, twelfth = (samples + tails()).reshape(BLOCKS, -1, 2, len(STATES)).mean(1).swapaxes(0, 1)
    columns = [RATIO, TEMPERATURE, DENSITY]
    for blocks in 4 * (twelfth - sixth), 1 + 8 * (2 * twelfth - sixth) / TEMPERATURE:
        columns += [blocks.mean(0), blocks.std(0, ddof=1) / BLOCKS**0.5]
    header = "aspect_ratio,temperature,density,U,U_err,Z,Z_err"
    np.savetxt(RUNS, np.transpose(columns), "%.3f", ",", header=header, comments="")
