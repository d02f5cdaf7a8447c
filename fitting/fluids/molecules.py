"""The measurements as the package's training takes them."""

import functools
import pickle

import jax
import numpy as np
import polars as pl
from rdkit import Chem

from bhs_jax import units
from bhs_jax.fluids.components import Component
from bhs_jax.fluids.structures import read_structure
from bhs_jax.fluids.training import BLOCK_LENGTH, TARGETS, Points, deviation
from fitting.fluids.measurements import FOLDER, TO_MODEL_UNITS, molecule_of, table


@functools.cache
def structures():
    """By InChI, each measured molecule that the predictor is made for."""
    path = FOLDER / "structures.pickle"
    if not path.exists():
        binary, made = table("binary"), {}
        for inchi in sorted({*table("pure")["inchi"], *binary["first"], *binary["second"]}):
            try:
                own = read_structure(Chem.MolToSmiles(molecule_of(inchi) or Chem.Mol()))
            except ValueError:
                continue
            if len(own.volumes) <= BLOCK_LENGTH:
                made[inchi] = own
        path.write_bytes(pickle.dumps(made))
    return pickle.loads(path.read_bytes())


def points_of(rows, inchis):
    """By quantity, these rows of the pure table. A source's weight is shared among its points."""
    index = {inchi: k for k, inchi in enumerate(inchis)}
    rows = rows.filter(pl.col("inchi").is_in(list(index))).with_columns(
        molecule=pl.col("inchi").replace_strict(index),
        pressure=pl.col("pressure") * units.pascal,
        value=pl.col("value") * pl.col("quantity").replace_strict(TO_MODEL_UNITS),
        weight=pl.col("weight") / pl.len().over("inchi", "quantity", "source"),
    )
    return {
        quantity: Points(*(own[column].to_numpy() for column in Points._fields))
        for quantity in TARGETS
        if len(own := rows.filter(quantity=quantity))
    }


def in_chunks(function, *arguments, size=4096):
    """A compiled function of rows, which is given `size` of them at a time."""
    count, parts = len(jax.tree.leaves(arguments)[0]), []
    for start in range(0, count, size):
        rows = np.minimum(np.arange(start, start + size), count - 1)
        parts.append(function(*jax.tree.map(lambda array, rows=rows: array[rows], arguments)))
    return jax.tree.map(lambda *own: np.concatenate(own)[:count], *parts)


@functools.cache
def _deviations(quantity):
    return jax.jit(jax.vmap(functools.partial(deviation, quantity, quadrupole=True)))


def deviations(quantity, components, points):
    """ln(calculated / measured) of each point."""
    own = Component(*(np.asarray(numbers)[points.molecule] for numbers in components))
    return in_chunks(_deviations(quantity), own, points)


def mean_percent(deviations, groups):
    """The mean deviation of each group that has points. No answer counts as 100 %."""
    percent = np.where(np.isfinite(deviations), 100 * np.abs(np.expm1(deviations)), 100)
    counts = np.bincount(groups)
    return np.bincount(groups, percent)[counts > 0] / counts[counts > 0]


def thinned(rows, most, *group):
    """At most so many rows of each group, spread over the order that they have."""
    place, count = pl.int_range(pl.len()), pl.len()
    kept = (count <= most) | ((place * most + count // 2) % count < most)
    return rows.filter(kept.over(group))
