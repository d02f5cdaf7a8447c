"""Binary mixtures of named fluids against NIST's ThermoML archive, and against modified UNIFAC.

python validation/mixtures.py [TABLE...]
"""

import collections
import functools

import numpy as np
import polars as pl
import unifac
from tables import main
from thermoml import first_that_matches, measurements, median_off, named

import bhs_jax as bhs
from bhs_jax import units

WATER = "InChI=1S/H2O/h1H2"
CHOICES = {"`k_ij=0`": 0, '`k_ij="predicted"`': "predicted", "Default": None}
KINDS = {  # a molecule is of the first that it fits
    "water": "[OH2]",
    "OH or NH": "[#7,#8;!H0]",
    "polar": "[!#6;!#1]",
    "hydrocarbon": "*",
}
LOW_PRESSURE = 5e5  # Pa; below it the vapor is nearly ideal, as UNIFAC is used here
DILUTE, FEED = 0.12, 0.15  # mole fractions of a solute: the most that counts, and one beyond that
MISCIBLE = (
    "methanol, ethanol, 1-propanol, 2-propanol, tert-butanol, acetone, acetonitrile, "
    "tetrahydrofuran, 1,4-dioxane, dimethyl sulfoxide, N,N-dimethylformamide, "
    "N,N-dimethylacetamide, N-methyl-2-pyrrolidone, acetic acid, formic acid, pyridine, "
    "ethylene glycol, glycerol, 2-methoxyethanol, ethanolamine"
)
IMMISCIBLE = (
    "1-butanol, 2-butanol, isobutanol, 1-pentanol, 1-octanol, 2-butanone, methyl isobutyl ketone, "
    "cyclohexanone, ethyl acetate, butyl acetate, diethyl ether, methyl tert-butyl ether, "
    "dichloromethane, chloroform, carbon tetrachloride, benzene, toluene, hexane, cyclohexane, "
    "nitromethane, aniline, chlorobenzene"
)


@functools.cache
def measured(quantity):
    rows = measurements.table("binary").filter(pl.col("value") > 0, quantity=quantity)
    return rows.partition_by("first", "second", as_dict=True)


def loading(pairs):
    return [pair for pair in pairs if all(map(named, pair))]


def columns(points):
    kelvin, x, pascal = points.select("temperature", "x", "value").to_numpy().T
    return kelvin, np.c_[x, 1 - x], pascal * units.pascal


@functools.cache
def ratios(pair, k_ij):
    kelvin, x, pressure = columns(measured("bubble")[pair])
    model = bhs.load_fluid(pair, "pc-saft", k_ij=k_ij)
    return np.asarray(bhs.bubble_point(model, kelvin, x, strict=False).pressure) / pressure


def set_aside(pairs):
    return [pair for pair in loading(pairs) if measurements.set_aside(*pair)]


def loaded():
    pairs = loading(everything := measured("bubble"))
    yield "Pairs with bubble points", "Those that load", "Deviation, with their fitted parameters"
    yield len(everything), len(pairs), median_off(ratios(pair, None) for pair in pairs)


def bubble_points():
    families = collections.defaultdict(list)
    for pair in set_aside(measured("bubble")):
        kinds = sorted((first_that_matches(KINDS, inchi) for inchi in pair), key=[*KINDS].index)
        for family in ("**all**", " + ".join(kinds)):
            families[family].append(pair)
    yield "Pairs set aside", "Pairs", *[*CHOICES][:2], "Fitted", "Fitted, at points held back"
    for family, pairs in sorted(families.items(), key=lambda item: -len(item[1])):
        medians = [median_off(ratios(pair, k_ij) for pair in pairs) for k_ij in CHOICES.values()]
        unseen = (ratios(pair, None)[measured("bubble")[pair]["held_back"]] for pair in pairs)
        yield family, len(pairs), *medians, median_off(own for own in unseen if len(own))


def against_unifac():
    """Both have the named fluids' vapor pressures, at the points where both fluids have one."""
    theirs, ours = [], []
    for pair in set_aside(measured("bubble")):
        kelvin, x, pressure = columns(measured("bubble")[pair])
        gammas = unifac.activity_coefficients([named(i)["cas"] for i in pair], kelvin, x[:, 0])
        fluids = (bhs.load_fluid(inchi, "pc-saft") for inchi in pair)
        pure = np.transpose([bhs.saturation(own, kelvin, strict=False).pressure for own in fluids])
        fair = np.isfinite(pure).all(axis=1) & (pressure < LOW_PRESSURE * units.pascal)
        if gammas is not None and fair.any():
            theirs.append((np.sum(x * gammas * pure, axis=1) / pressure)[fair])
            ours.append(ratios(pair, "predicted")[fair])
    yield "Pairs set aside that UNIFAC covers", "Modified UNIFAC", '`k_ij="predicted"`'
    yield len(ours), median_off(theirs), median_off(ours)


def splits_water(solvent, k_ij):
    share = np.linspace(0.02, 0.98, 25)
    model = bhs.load_fluid([solvent, "water"], "pc-saft", k_ij=k_ij)
    return bool(bhs.flash(model, 298.15, 2 * units.bar, np.c_[share, 1 - share]).two_liquids.any())


def miscibility():
    yield "With water at 25 °C", "Solvents", *(f"Misses: {title}" for title in CHOICES)
    for title, text, truth in (("Mix", MISCIBLE, False), ("Two liquids", IMMISCIBLE, True)):
        names = text.split(", ")
        misses = [[n for n in names if splits_water(n, k) != truth] for k in CHOICES.values()]
        yield title, "; ".join(names), *("; ".join(own) or "none" for own in misses)


def solubility_factor(pair, points, k_ij):
    """The median over a solute's points. Where no second liquid is found, it is infinite."""
    kelvin, x, pressure = columns(points)
    solute = 1 - pair.index(WATER)
    model = bhs.load_fluid([pair[solute], WATER], "pc-saft", k_ij=k_ij)
    split = bhs.flash(model, kelvin, np.maximum(pressure, 20 * units.bar), [FEED, 1 - FEED], False)
    found = np.minimum(split.liquid.x[:, 0], split.vapor.x[:, 0])
    off = np.where(split.two_liquids, np.abs(np.log(found / x[:, solute])), np.inf)
    return np.exp(np.median(off))


def solubilities():
    aqueous = {}
    for pair in loading(pair for pair in measured("binodal") if WATER in pair):
        solute = pl.col("x") if pair[1] == WATER else 1 - pl.col("x")
        usual = solute.is_between(0, DILUTE, "none"), pl.col("temperature").is_between(280, 373)
        if len(points := measured("binodal")[pair].filter(*usual)):
            aqueous[pair] = points
    yield "Solubility in water", "Solutes", "Median factor", "Within 2, %", "Within 10, %"
    for title, k_ij in CHOICES.items():
        pairs = set_aside(aqueous) if k_ij == "predicted" else aqueous
        factors = np.array([solubility_factor(pair, aqueous[pair], k_ij) for pair in pairs])
        shares = (f"{100 * np.mean(factors < most):.0f}" for most in (2, 10))
        yield title + ", set aside" * (k_ij == "predicted"), len(pairs), np.median(factors), *shares


if __name__ == "__main__":
    main(loaded, bubble_points, against_unifac, miscibility, solubilities)
