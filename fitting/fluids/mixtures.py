"""What binary measurements say of a pair's parameters, and of its two fluids'."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.fluids.components import FITTED, Component, component_of, pair_of, traced_pcsaft
from fitting.fluids.measurements import HYDROGEN, NORMAL_HYDROGEN, table
from fitting.fluids.molecules import in_chunks, thinned
from fitting.fluids.refinement import Rows


class Kind(NamedTuple):
    tolerance: float
    weight: float  # of all a pair's points of this kind
    most: int  # points of a pair
    one_sided: bool = False


KINDS = {
    "bubble": Kind(0.03, 1.0, 18),
    "solubility": Kind(0.25, 0.5, 6),
    "splits": Kind(0.05, 0.3, 2, one_sided=True),
    "mixes": Kind(0.03, 1.0, 1, one_sided=True),
}
DILUTE = 0.12  # the mole fraction below which a point of a binodal counts as a solubility
OTHER_LIQUID = np.array([0.35, 0.5, 0.7, 0.9, 0.99, 0.9999])  # its trial shares of the solute
LOG_RATIOS = np.linspace(-3.6, 3.6, 10)  # ln(x1 / x2) at which miscibility is tested
MARGIN = 0.06  # by which the least slope of ln(f1 / f2) against ln(x1 / x2) must keep from zero
LIQUIDS = 280.0, 450.0  # K; the range in which two liquids are fitted


def _ln_fugacities(model, temperature, pressure, first):
    x = jnp.stack([first, 1 - first], axis=-1)
    state = bhs.State(model, temperature=temperature, pressure=pressure, x=x, phase="liquid")
    return jnp.where(
        state.eta[..., None] > 0.2, state.ln_fugacity_coefficient() + jnp.log(x), jnp.nan
    )


def deviation(kind, model, temperature, x, pressure):
    """ln(calculated / measured); or for miscibility, how far it is on the wrong side."""
    if kind == "bubble":
        found = bhs.bubble_point(model, temperature, jnp.stack([x, 1 - x])).pressure
        return jnp.log(found / pressure)
    if kind == "solubility":  # the tangent-plane distance of the other liquid, a solute molecule
        trials = jnp.where(x < 0.5, OTHER_LIQUID, 1 - OTHER_LIQUID)
        here, *_ = both = _ln_fugacities(model, temperature, pressure, jnp.append(x, trials))
        gaps = jnp.where(jnp.isnan(both[1:]), 1e3, both[1:] - here)
        distances = trials * gaps[:, 0] + (1 - trials) * gaps[:, 1]
        return jnp.where(
            jnp.isnan(both).all(axis=1)[-1], jnp.nan, jnp.min(distances / OTHER_LIQUID)
        )
    both = _ln_fugacities(model, temperature, pressure, jax.nn.sigmoid(LOG_RATIOS))
    least = jnp.min(jnp.diff(both[:, 0] - both[:, 1]) / np.diff(LOG_RATIOS))
    return MARGIN - least if kind == "mixes" else MARGIN + least


def _deviation(kind, quadrupole, parameters, patterns, *point):
    """`parameters` are the pair's three changes, and then each fluid's logarithms."""
    own = component_of(parameters[3:].reshape(2, FITTED), patterns, jnp)
    first, second = (Component(*(numbers[k] for numbers in own)) for k in (0, 1))
    model = traced_pcsaft(own, pair_of(first, second, parameters[:3], jnp), quadrupole)
    return deviation(kind, model, *point)


@functools.cache
def _compiled(kind, quadrupole, slopes):
    function = functools.partial(_deviation, kind, quadrupole)
    return jax.jit(jax.vmap(jax.value_and_grad(function) if slopes else function))


def measured_pairs(inchis):
    """The binary table for these fluids, with a `kind` of KINDS in each row."""
    pair, quantity, x = ("first", "second"), pl.col("quantity"), pl.col("x")
    rows = table("binary").filter(pl.all_horizontal(pl.col(pair).is_in(inchis)))
    again = rows.filter(pl.any_horizontal(pl.col(pair) == HYDROGEN))
    rows = pl.concat([rows, again.with_columns(pl.col(pair).replace(HYDROGEN, NORMAL_HYDROGEN))])
    boiling = rows.filter(quantity.is_in(["bubble", "dissolved"]), pl.col("value") > 0)
    liquids = rows.filter(pl.col("temperature").is_between(*LIQUIDS), pl.col("value") < 5e5)
    binodal = liquids.filter(quantity == "binodal", x.is_between(0, 1, "none"))
    dilute = pl.min_horizontal(x, 1 - x) < DILUTE
    widest = pl.max_horizontal(x.sort().diff().max(), x.min(), 1 - x.max())
    mixed = (
        liquids.filter(quantity == "mixed", pl.col("temperature") > 292)
        .with_columns(pl.col("temperature").round(0))
        .filter(widest.over(*pair, "temperature") < 0.16)
        .join(rows.filter(quantity == "binodal"), pair, "anti")
        .sort("temperature", maintain_order=True)
        .unique(pair, keep="first", maintain_order=True)
        .with_columns(held_back=False)
    )
    parts = [
        boiling.with_columns(kind=pl.lit("bubble")),
        binodal.with_columns(
            kind=pl.when(dilute).then(pl.lit("solubility")).otherwise(pl.lit("splits"))
        ),
        mixed.with_columns(kind=pl.lit("mixes")),
    ]
    return pl.concat(parts).sort(*pair, "kind", "x", "temperature", "value")


class Mixtures:
    """Points of some pairs of `fluids`. `ends` has the two indices of each pair."""

    def __init__(self, fluids, rows, thin=True):
        index = {inchi: k for k, inchi in enumerate(fluids.inchis)}
        self.pairs = sorted(set(rows.select("first", "second").rows()))
        self.ends = np.array([[index[inchi] for inchi in pair] for pair in self.pairs])
        self.patterns = Component(*(numbers[self.ends] for numbers in fluids.patterns))
        numbers = pl.DataFrame(self.pairs, ["first", "second"], orient="row").with_row_index("pair")
        rows = rows.join(numbers, ["first", "second"], maintain_order="left")
        quadrupolar = self.patterns.quadrupole.any(axis=1)[rows["pair"].to_numpy()]
        self.parts = {
            key: thinned(own, KINDS[key[0]].most, "pair") if thin else own
            for key, own in rows.with_columns(quadrupolar=quadrupolar)
            .filter((pl.col("kind") == "bubble") | ~pl.col("quadrupolar"))
            .partition_by("kind", "quadrupolar", as_dict=True)
            .items()
        }

    def _evaluated(self, changes, logarithms, slopes):
        parameters = np.c_[changes, logarithms[self.ends].reshape(len(changes), -1)]
        for (kind, quadrupole), rows in self.parts.items():
            pair = rows["pair"].to_numpy().astype(int)
            least = 0 if kind == "bubble" else 1e5
            pressure = np.maximum(rows["value"].to_numpy(), least) * units.pascal
            point = rows["temperature"].to_numpy(), rows["x"].to_numpy(), pressure
            patterns = Component(*(numbers[pair] for numbers in self.patterns))
            function = _compiled(kind, quadrupole, slopes)
            yield kind, pair, in_chunks(function, parameters[pair], patterns, *point, size=1024)

    def deviations(self, changes, logarithms):
        """Of each point, and its pair."""
        _, pairs, values = zip(*self._evaluated(changes, logarithms, False), strict=True)
        return np.concatenate(values), np.concatenate(pairs)

    def linearized(self, changes, logarithms):
        parts = []
        for kind, pair, (values, slopes) in self._evaluated(changes, logarithms, True):
            tolerance, weight, _, one_sided = KINDS[kind]
            weights, sides = weight / np.bincount(pair)[pair], np.full(len(pair), one_sided)
            parts.append(Rows(pair, weights, values / tolerance, slopes / tolerance, sides))
        return Rows.joined(parts)
