"""The headline figures of docs/validation.md, on one point of each molecule or pair set aside."""

import contextlib
import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest
from rdkit import Chem

import bhs_jax as bhs
from bhs_jax import units
from validation import unifac

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of ranges: every point counts
MOLECULES, PAIRS = (
    pl.read_csv(Path(__file__).with_name(name), comment_prefix="#")
    for name in ("molecules.csv", "pairs.csv")
)
PAIRS = PAIRS.gather_every(3)
IMMISCIBLE = "ethyl acetate", "1-butanol", "toluene", "chloroform"


def off(model, quantity, kelvin, pascal, value):
    """The logarithm of calculated over measured."""
    if quantity == "vapor_pressure":
        return np.log(bhs.saturation(model, kelvin, strict=False).pressure / units.pascal / value)
    given = {"temperature": kelvin, "pressure": pascal * units.pascal, "phase": "liquid"}
    density = bhs.State(model, **given, strict=False).density
    return np.log(density / units.mole_per_cubic_meter / value)


def median_percent(logarithms):
    return 100 * np.median(np.nan_to_num(np.abs(np.expm1(logarithms)), nan=1))


def built(make, quantity):
    """Each molecule that is not refused: what `make` gives for its InChI, and its point."""
    for inchi, *point in MOLECULES.filter(quantity=quantity).rows():
        with contextlib.suppress(ValueError):
            yield make(inchi), point


def smiles_of(inchi):
    return Chem.MolToSmiles(Chem.MolFromInchi(inchi))


@pytest.mark.parametrize(("quantity", "percent"), [("vapor_pressure", 10), ("density", 0.4)])
def test_molecules_that_the_predictor_never_saw(quantity, percent):
    cases = built(lambda inchi: bhs.predict_fluid(smiles_of(inchi)), quantity)
    misses = [off(model, *point) for model, point in cases]
    assert len(misses) > 150
    assert median_percent(misses) < percent


@pytest.mark.slow
def test_about_nine_points_in_ten_are_inside_twice_the_claimed_error():
    def models(inchi):
        return bhs.predict_fluid(smiles_of(inchi)), *bhs.predict_fluid(smiles_of(inchi), draws=12)

    cases = [*built(models, "vapor_pressure")][::2]
    best, *drawn = np.transpose([[off(model, *point) for model in own] for own, point in cases])
    claimed = np.ma.masked_invalid(drawn).std(axis=0, ddof=1).filled(np.nan)
    assert 0.8 < np.mean(np.abs(best) <= 2 * claimed) < 0.97


def test_named_fluids_follow_their_vapor_pressures():
    cases = built(lambda inchi: bhs.load_fluid(inchi, "pc-saft"), "vapor_pressure")
    misses = [off(model, *point) for model, point in cases]
    assert len(misses) > 200
    assert median_percent(misses) < 2


@functools.cache
def bubble_misses(k_ij):
    def pressure(model, kelvin, x):
        return bhs.bubble_point(model, kelvin, jnp.array([x, 1 - x]), strict=False).pressure

    pairs = PAIRS.select("first", "second").rows()
    models = bhs.stack_models([bhs.load_fluid(pair, "pc-saft", k_ij=k_ij) for pair in pairs])
    kelvin, x, pascal = PAIRS.select("temperature", "x", "value").to_numpy().T
    return np.log(jax.vmap(pressure)(models, kelvin, x) / units.pascal / pascal)


@pytest.mark.parametrize(("k_ij", "percent"), [("predicted", 5), (None, 2.5)])
def test_bubble_points_of_pairs_that_the_predictor_never_saw(k_ij, percent):
    assert median_percent(bubble_misses(k_ij)) < percent


def test_predicted_pairs_are_no_worse_than_modified_unifac():
    listed = bhs.list_fluids()
    cas, theirs = dict(zip(listed["fluid"], listed["cas"], strict=True)), []
    for *pair, kelvin, x, pascal in PAIRS.rows():
        fluids = [bhs.load_fluid(inchi, "pc-saft") for inchi in pair]
        pure = [bhs.saturation(own, kelvin, strict=False).pressure for own in fluids]
        gammas = unifac.activity_coefficients([cas[f.info.names[0]] for f in fluids], [kelvin], [x])
        ideal_vapor = gammas is not None and pascal < 5e5
        found = np.sum(gammas * pure * [x, 1 - x]) if ideal_vapor else np.nan
        theirs.append(np.log(found / units.pascal / pascal))
    covered = np.isfinite(theirs)
    assert covered.sum() > 60
    ours = bubble_misses("predicted")
    assert median_percent(ours[covered]) <= median_percent(np.array(theirs)[covered])


@pytest.mark.parametrize(
    "solvent",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in ("ethanol", "1-butanol")))
        for name in ("acetone", "ethanol", "acetonitrile", "2-propanol", *IMMISCIBLE)
    ],
)
def test_solvents_mix_with_water_or_do_not(solvent):
    share = np.linspace(0.02, 0.98, 25)
    model = bhs.load_fluid([solvent, "water"])
    found = bhs.flash(model, 298.15, 2 * units.bar, np.c_[share, 1 - share])
    assert found.two_liquids.any() == (solvent in IMMISCIBLE)
