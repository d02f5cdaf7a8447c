"""What the scripts that judge real fluids against ThermoML share."""

import contextlib
import functools
import sys
import warnings
from pathlib import Path

import numpy as np
from rdkit import Chem

import bhs_jax as bhs

sys.path.append(str(Path(__file__).parents[1]))
from fitting.fluids import measurements

warnings.simplefilter("ignore", UserWarning)  # of ranges: every point counts


@functools.cache
def named(inchi):
    """Its row of `list_fluids`, or None."""
    with contextlib.suppress(ValueError):
        (name,) = bhs.load_fluid(inchi, "pc-saft").info.names
        return _listed()[name]


@functools.cache
def _listed():
    rows = (dict(zip(FLUIDS, cells, strict=True)) for cells in zip(*FLUIDS.values(), strict=True))
    return {row["fluid"]: row for row in rows}


def first_that_matches(kinds, inchi):
    """`kinds` has a SMARTS pattern by each name."""
    molecule = measurements.molecule_of(inchi)
    return next(
        k for k, own in kinds.items() if molecule.HasSubstructMatch(Chem.MolFromSmarts(own))
    )


def mean_off(ratios):
    """In per cent, of calculated over measured values. No answer counts as 100 %."""
    return float(np.mean(np.where(np.isfinite(ratios), 100 * np.abs(ratios - 1), 100)))


def median_off(groups):
    """The median of `mean_off`, over molecules or pairs."""
    means = [mean_off(ratios) for ratios in groups]
    return float(np.median(means)) if means else np.nan


FLUIDS = {name: column.tolist() for name, column in bhs.list_fluids().items()}
