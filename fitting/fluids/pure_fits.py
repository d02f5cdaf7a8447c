"""Each named fluid's parameters, from its own measurements with the predictor as the prior."""

import functools
import re
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
from rdkit import Chem

from bhs_jax.fluids.catalog import component_in, reference_fluids
from bhs_jax.fluids.components import (
    FITTED,
    Component,
    component_of,
    heat_capacity_terms,
    logarithms_of,
)
from bhs_jax.fluids.networks import pattern_of
from bhs_jax.fluids.structures import structure_of
from bhs_jax.fluids.training import deviation
from fitting.fluids.measurements import NORMAL_HYDROGEN, compounds, molecule_of, table
from fitting.fluids.molecules import deviations, in_chunks, points_of, structures, thinned
from fitting.fluids.refinement import Rows, refined

TOLERANCES = {
    "vapor_pressure": 0.01,
    "liquid_density": 0.003,
    "density": 0.002,
    "heat_of_vaporization": 0.05,
    "dipole": 0.05,
}
POINTS_A_SOURCE = 4  # what a source of weight 1 is worth against the prior
# One standard deviation of the prior in each direction of the logarithms. The first lengthens the
# chain at a fixed volume and boiling point.
PRIOR = np.vstack([[0.1, -0.033, -0.04, 0, 0, 0], np.diag([0.01, 0.008, 0.03, 0.2, 0.12, 0.5])])
WIDER_IF_FOREIGN = 4.0
NONMETALS = {"H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Ge", "As", "Se", "Br", "I", "Rn"}
TRUSTED = ("Perry", "VDI", "Poling", "McGarry")
INCHIS = {  # of the reference fluids that `chemicals` lacks
    "R1132(E)": "InChI=1S/C2H2F2/c3-1-2-4/h1-2H/b2-1+",
    "R1336mzz(E)": "InChI=1S/C4H2F6/c5-3(6,7)1-2-4(8,9)10/h1-2H/b2-1+",
    "normal hydrogen": NORMAL_HYDROGEN,
}
WILD = 1.5  # ln of the vapor pressure; a fit so far off its own data has data of something else


class Fluids(NamedTuple):
    """The named fluids, with a row for each in every field."""

    inchis: list
    structures: list
    patterns: Component
    prior: np.ndarray
    precision: np.ndarray
    logarithms: np.ndarray
    fixed: np.ndarray  # those that are fitted to reference equations
    heat_capacities: np.ndarray

    @property
    def components(self):
        return component_of(self.logarithms, self.patterns)

    def chosen(self, indices):
        def some(field):
            if isinstance(field, Component):
                return Component(*(numbers[indices] for numbers in field))
            return [field[k] for k in indices] if isinstance(field, list) else field[indices]

        return Fluids(*map(some, self))


def reference_inchis():
    """The name of each fluid that fitting/real_fluids.py has fitted, by its InChI."""
    return {
        compounds()[own["cas"]]["inchi"] if name not in INCHIS else INCHIS[name]: name
        for name, own in reference_fluids().items()
    }


def candidates():
    """Those with vapor pressures, mixtures or densities in ThermoML, or a handbook's basics."""
    pure, binary = table("pure"), table("binary").filter(pl.col("quantity") != "mixed")

    def having(*conditions):
        return set(pure.filter(*conditions)["inchi"])

    quantity, source = pl.col("quantity"), pl.col("source")
    boiling = source.str.ends_with("boiling point")
    measured = having(quantity == "vapor_pressure", ~boiling) | having(source == "ThermoML")
    measured |= having(boiling) & having(quantity == "density") | {
        *binary["first"],
        *binary["second"],
    }
    known = {inchi: own for inchi, own in structures().items() if inchi in measured}
    for inchi in having(quantity == "vapor_pressure", source.is_in(TRUSTED)) - {*known}:
        molecule = molecule_of(inchi)
        elements = {*re.findall("[A-Z][a-z]?", inchi.split("/")[1])}
        if molecule and elements <= NONMETALS and molecule.GetNumAtoms() > 1:
            known[inchi] = structure_of(molecule)
    known = {inchi: own for inchi, own in known.items() if "/i" not in inchi}
    known |= {inchi: structure_of(molecule_of(inchi)) for inchi in reference_inchis()}
    return dict(sorted(known.items()))


@functools.cache
def _linear(quantity):
    def scaled(logarithms, pattern, point):
        own = component_of(logarithms, pattern, jnp)
        return deviation(quantity, own, point) / TOLERANCES[quantity]

    return jax.jit(jax.vmap(jax.value_and_grad(scaled)))


def linearizer(fluids):
    """The function that gives the Rows of these fluids' measurements."""
    free = [inchi for inchi, fixed in zip(fluids.inchis, fluids.fixed, strict=True) if not fixed]
    rows = table("pure").filter(~pl.col("held_back"), pl.col("inchi").is_in(free))
    points = points_of(thinned(rows, 24, "inchi", "quantity", "source"), fluids.inchis)

    def of(quantity, logarithms):
        own = points[quantity]
        patterns = Component(*(numbers[own.molecule] for numbers in fluids.patterns))
        linear = in_chunks(_linear(quantity), logarithms[own.molecule], patterns, own)
        return Rows(own.molecule, POINTS_A_SOURCE * own.weight, *linear, own.weight < 0)

    return lambda logarithms: Rows.joined([of(q, logarithms) for q in TOLERANCES if q in points])


def fitted_fluids(predictor):
    known, references = candidates(), reference_inchis()
    inchis, own = list(known), list(known.values())
    estimates = [predictor.estimate(structure) for structure in own]
    prior = np.array([estimate.logarithms.mean(axis=0) for estimate in estimates])
    patterns = np.array([*map(pattern_of, own)])
    fixed = np.isin(inchis, list(references))
    for k in np.flatnonzero(fixed):
        component = component_in(reference_fluids()[references[inchis[k]]])
        sites = component[-2:] if component.bond_volume else (0, own[k].acceptors)
        patterns[k] = *np.sign(component[:FITTED]), component.quadrupole, *sites
        prior[k] = logarithms_of(component)
    foreign = [inchi not in structures() or not re.match(".*?/C[^a-z]", inchi) for inchi in inchis]
    widths = np.where(foreign, WIDER_IF_FOREIGN, 1)[:, None, None]
    precision = np.linalg.inv(PRIOR.T @ PRIOR) / widths**2
    gases = _heat_capacities(
        inchis, np.array([each.heat_capacity.mean(axis=0) for each in estimates])
    )
    fluids = Fluids(inchis, own, Component(*patterns.T), prior, precision, prior, fixed, gases)
    linearized = linearizer(fluids)
    start = _where_it_boils(linearized, prior)
    fluids = fluids._replace(logarithms=refined(linearized, start, prior, precision, steps=25))
    return fluids.chosen(np.flatnonzero(fixed | _is_sound(fluids, foreign)))


def _where_it_boils(linearized, prior):
    """The prior; with a higher ε if it has no liquid at most of the measured states."""
    start = prior.copy()
    for _ in range(4):
        rows = linearized(start)
        failed = np.bincount(rows.group, np.where(rows.solved(), -1, 2) * rows.weight, len(prior))
        start[failed > 0, 2] += 0.15
    return start


def _is_sound(fluids, foreign):
    """Whether its data are those of a liquid of this structure."""
    rows = table("pure").filter(quantity="vapor_pressure")
    points = points_of(thinned(rows, 24, "inchi", "source"), fluids.inchis)["vapor_pressure"]

    def typical(logarithms):
        off = deviations("vapor_pressure", component_of(logarithms, fluids.patterns), points)
        frame = pl.DataFrame({"k": points.molecule, "off": np.abs(np.nan_to_num(off, nan=99))})
        medians = frame.group_by("k").median()
        return np.bincount(medians["k"], medians["off"], len(logarithms))

    binary = table("binary")
    mixed = np.isin(fluids.inchis, [*{*binary["first"], *binary["second"]}])
    return (typical(fluids.logarithms) < 0.5) & (
        (typical(fluids.prior) < 2 * WILD) | foreign | mixed
    )


@functools.cache
def gas_rows():
    """The heat capacities, but for the few that exceed the classical 3N - 2 by more than 1."""
    rows = table("pure").filter(pl.col("inchi").is_in(candidates()), quantity="heat_capacity")
    atoms = np.array([Chem.AddHs(molecule_of(inchi)).GetNumAtoms() for inchi in rows["inchi"]])
    impossible = rows.filter(rows["value"].to_numpy() > np.maximum(3 * atoms - 1, 3))
    return rows.join(impossible, "inchi", "anti")


def _heat_capacities(inchis, predicted):
    """The numbers of oscillators, refitted where the heat capacity is known."""
    points, fitted = points_of(gas_rows(), inchis)["heat_capacity"], predicted.astype(float)
    terms = np.asarray(heat_capacity_terms(points.temperature)) / points.value[:, None]
    for k in np.unique(points.molecule):
        own = terms[points.molecule == k] / 0.003
        pull = np.diag(1 / (0.5 + 0.3 * fitted[k]))
        missing = np.r_[1 / 0.003 - own @ fitted[k], np.zeros(len(pull))]
        fitted[k] += np.linalg.lstsq(np.vstack([own, pull]), missing)[0]
    return fitted
