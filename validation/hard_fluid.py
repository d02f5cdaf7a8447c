"""HardFluid and every other theory that applies, on fluids that had no part in its fit.

    python validation/hard_fluid.py [TABLE...]

The table `summary` also draws hard-fluid.png, in the current folder.
"""

import functools
import re

import numpy as np
from tables import main, mean_and_most, percent

import bhs_jax as bhs
from bhs_jax.data import columns
from bhs_jax.plots.figures import COLORS, MARKERS, figure_file
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.studies.comparison import compare

PAPERS = ("amos1992", "amos1992-mixtures", "largo2003", "yu1994", "yu1994-mixtures", "chains")
SHOWN = ("hard-fluid", "bhs", "hard-bodies, mtpt1")
LATER_FAMILIES = ["large-united-atom", "large-all-atom", "fused-rings", "sheet", "concave", "dense"]
LATER_FAMILIES += ["large-cluster", "long-rod", "polymer", "ternary", "solution", "crowded"]
KINDS = {
    "real molecules": ("all-atom", "united-atom", *LATER_FAMILIES[:3]),
    "flexible": ("chain", "tree", "polymer", "crowded"),
    "rods, rings, sheets": ("rod", "long-rod", "ring", "spherocylinder", "sheet"),
    "mixtures": ("mixture", "ternary", "solution"),
}


def deviations(table):
    """By theory, those of each row in per cent; NaN where it does not apply."""
    scores = compare(table, ModelSpec.checked("bhs", {}).for_columns(table), {}).scores
    kept = (score for score in scores if not re.search("mixing=|size=", score.theory))
    return {re.sub(r" \w+=", ", ", score.theory): score.deviations[:, 0] for score in kept}


def models(table, **parameters):
    spec = ModelSpec.checked("hard-fluid", parameters).for_columns(table)
    for rows in columns.groups(table, ["molecule"]):
        model = spec.build({"molecule": table["molecule"][rows[0]]})
        yield rows, model, columns.mole_fractions(table._take(rows), model.n_components)


def errors(table, **parameters):
    """The size of each row's deviation, and its stated uncertainty, in per cent."""
    found = np.empty((2, table.n_rows))
    for rows, model, x in models(table, **parameters):
        z = bhs.State(model, density=table["density"][rows], x=x).compressibility_factor()
        found[0, rows] = np.abs(percent(z, table["Z"][rows]))
        found[1, rows] = 100 * model.uncertainty(table["eta"][rows], x)
    return found


@functools.cache
def set_aside():
    table = bhs.load_dataset("bank").where("test == 1")
    return table, deviations(table)


def mean_size(values):
    """NaN unless the theory serves every row."""
    return float(np.mean(np.abs(values)))


def draw(path, table, found):
    kinds = {name: np.isin(table["family"], families) for name, families in KINDS.items()}
    kinds = {"clusters": ~np.any(list(kinds.values()), axis=0)} | kinds
    with figure_file(path, overwrite=True, size=(10, 5.6)) as figure:
        above, below = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=[3, 2])
        for theory, parity, errors in zip(SHOWN, above, below, strict=True):
            for (name, rows), color, marker in zip(kinds.items(), COLORS, MARKERS, strict=False):
                z, off = table["Z"][rows], found[theory][rows]
                style = {"color": color, "marker": marker, "s": 12, "linewidths": 0}
                parity.scatter(z, z * (1 + off / 100), label=name, **style)
                errors.scatter(z, off, **style)
            mean = np.nanmean(np.abs(found[theory]))
            parity.axline((2, 2), (20, 20), color="0.6", linewidth=0.7, zorder=0)
            parity.set(title=f"{theory}: {mean:.2f} %", xscale="log", yscale="log")
            errors.axhline(0, color="0.6", linewidth=0.7, zorder=0)
            errors.set(xlabel="Z, simulated")
            parity.minorticks_off()
        below[0].set_yscale("symlog", linthresh=2)
        below[0].set(ylabel="deviation, %", ylim=(-40, 100))
        below[0].minorticks_off()
        below[0].set_yticks([-20, -5, -1, 0, 1, 5, 20], [-20, -5, -1, 0, 1, 5, 20])
        above[0].set(ylabel="Z, predicted")
        above[0].set_xticks([2, 5, 10, 20, 50], [2, 5, 10, 20, 50])
        above[0].set_yticks([2, 5, 10, 20, 50], [2, 5, 10, 20, 50])
        above[0].legend(fontsize="small")


def summary():
    table, found = set_aside()
    draw("hard-fluid.png", table, found)
    later = np.isin(table["family"], LATER_FAMILIES)
    groups = {"All": later | ~later, "Large and odd": later, "Small": ~later}
    (off, claimed), older = errors(table), errors(table, training="bank-416")[0]

    def row(name, statistic, *values, digits=2):
        each = (statistic(*(own[rows] for own in values)) for rows in groups.values())
        return name, *(f"{number:.{digits}f}" for number in each)

    yield "Set aside", *groups
    yield row("Fluids", lambda names: len(set(names)), table["fluid"], digits=0)
    yield row("Points", len, off, digits=0)
    yield row("Mean deviation of Z, %", np.mean, off)
    yield row("The same with `bank-416`", np.mean, older)
    yield row("Largest deviation, %", np.max, off)
    yield row("Points within 2 %, %", np.mean, 100 * (off < 2), digits=1)
    yield row("Mean error of the simulations, %", np.mean, 100 * table["Z_err"] / table["Z"])
    yield row("Median stated uncertainty, %", np.median, claimed)
    yield row("Points within twice that, %", np.mean, 100 * (off < 2 * claimed), digits=1)
    yield row("Largest deviation over stated uncertainty", np.max, off / claimed, digits=1)


def families():
    table, found = set_aside()
    yield "Family", "Points", "hard-fluid", "The best other theory"
    for family in np.unique(table["family"]):
        rows = table["family"] == family
        means = {theory: mean_size(own[rows]) for theory, own in found.items()}
        yield family, rows.sum(), means.pop(SHOWN[0]), float(np.nanmin([*means.values()]))


def virials():
    table = bhs.load_dataset("bank-virials").where("test == 1")
    off = np.empty(table.n_rows)
    for rows, model, _ in models(table):
        off[rows] = percent(bhs.virial_coefficients(model, 2), table["B2"][rows])
    flexible = np.isin(table["family"], KINDS["flexible"])
    yield "Set aside", "Molecules", "Deviation of B2", "Within 1 %"
    for name, rows in (("Rigid", ~flexible), ("Flexible", flexible)):
        yield name, rows.sum(), mean_and_most(off[rows]), np.sum(np.abs(off[rows]) < 1)


def theories():
    sets = {"bank, set aside": set_aside()[1]}
    sets |= {name: deviations(bhs.load_dataset(name)) for name in PAPERS}
    yield "Theory", *sets
    yield "*points*", *(len(own["hard-fluid"]) for own in sets.values())
    every = {theory for own in sets.values() for theory in own}
    for theory in sorted(every, key=lambda name: (name != SHOWN[0], name)):
        means = [mean_size(own.get(theory, np.nan)) for own in sets.values()]
        if not np.isnan(means).all():
            yield theory, *means


if __name__ == "__main__":
    main(summary, families, virials, theories)
