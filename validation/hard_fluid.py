"""HardFluid and every other theory that applies, on fluids that had no part in its fit.

    python validation/hard_fluid.py [TABLE...]

The table `summary` also draws hard-fluid.png, in the current folder.
"""

import functools
import re

import numpy as np
from tables import main, percent

import bhs_jax as bhs
from bhs_jax.data import columns
from bhs_jax.plots.figures import COLORS, MARKERS, figure_file
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.studies.comparison import compare

PAPERS = ("amos1992", "amos1992-mixtures", "largo2003", "yu1994", "yu1994-mixtures", "chains")
SHOWN = ("hard-fluid", "bhs", "hard-bodies, mtpt1")
LATER_FAMILIES = ["large-united-atom", "large-all-atom", "fused-rings", "sheet", "concave", "dense"]
LATER_FAMILIES += ["large-cluster", "long-rod", "polymer", "ternary", "solution"]
KINDS = {
    "real molecules": ("all-atom", "united-atom"),
    "flexible": ("chain", "tree"),
    "rods, rings, spherocylinders": ("rod", "ring", "spherocylinder"),
    "mixtures": ("mixture",),
}


def deviations(table):
    """By theory, those of each row in per cent; NaN where it does not apply."""
    scores = compare(table, ModelSpec.checked("bhs", {}).for_columns(table), {}).scores
    kept = (score for score in scores if not re.search("mixing=|size=", score.theory))
    return {re.sub(r" \w+=", ", ", score.theory): score.deviations[:, 0] for score in kept}


def models(table):
    spec = ModelSpec.checked("hard-fluid", {}).for_columns(table)
    for rows in columns.groups(table, ["molecule"]):
        model = spec.build({"molecule": table["molecule"][rows[0]]})
        yield rows, model, columns.mole_fractions(table._take(rows), model.n_components)


def uncertainties(table):
    found = np.empty(table.n_rows)
    for rows, model, x in models(table):
        found[rows] = model.uncertainty(table["eta"][rows], x)
    return 100 * found


def first_families():
    """The 416 fluids that the bundled coefficients come from."""
    table = bhs.load_dataset("bank")
    return table.where(~np.isin(table["family"], LATER_FAMILIES))


@functools.cache
def set_aside():
    table = first_families().where("test == 1")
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
        below[0].set(ylabel="deviation, %", ylim=(-40, 40))
        below[0].minorticks_off()
        below[0].set_yticks([-20, -5, -1, 0, 1, 5, 20], [-20, -5, -1, 0, 1, 5, 20])
        above[0].set(ylabel="Z, predicted")
        above[0].set_xticks([2, 5, 10, 20, 50], [2, 5, 10, 20, 50])
        above[0].set_yticks([2, 5, 10, 20, 50], [2, 5, 10, 20, 50])
        above[0].legend(fontsize="small")


def summary():
    table, found = set_aside()
    off, claimed = np.abs(found["hard-fluid"]), uncertainties(table)
    combined = np.hypot(claimed, noise := 100 * table["Z_err"] / table["Z"])
    draw("hard-fluid.png", table, found)
    yield f"{len(np.unique(table['fluid']))} fluids set aside, {table.n_rows} points", "%"
    yield "Mean deviation of HardFluid's Z", off.mean()
    yield "Largest deviation", off.max()
    yield "Mean error of the simulations", noise.mean()
    yield "Median uncertainty that HardFluid states", np.median(claimed)
    yield "Points within 3 %", f"{100 * np.mean(off < 3):.1f}"
    yield "Points within twice the stated uncertainty", f"{100 * np.mean(off < 2 * claimed):.1f}"
    yield "The same, with the simulations' errors added", f"{100 * np.mean(off < 2 * combined):.1f}"


def families():
    table, found = set_aside()
    yield "Family", "Points", "hard-fluid", "bhs", "The best other theory", "Its deviation"
    for family in np.unique(table["family"]):
        rows = table["family"] == family
        means = {theory: mean_size(own[rows]) for theory, own in found.items()}
        ours = [means.pop(theory) for theory in SHOWN[:2]]
        best = min((mean, theory) for theory, mean in means.items() if mean == mean)
        yield family, rows.sum(), *ours, *best[::-1]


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


def worst():
    """The part that was fitted included."""
    table = first_families()
    off = np.empty(table.n_rows)
    for rows, model, x in models(table):
        z = bhs.State(model, eta=table["eta"][rows], x=x).compressibility_factor()
        off[rows] = percent(z, table["Z"][rows])
    claimed = uncertainties(table)
    yield "Family", "Molecule", "η", "Deviation, %", "Stated uncertainty, %"
    for k in np.argsort(-np.abs(off))[:3]:
        text = table["molecule"][k]
        name = f"`{text}`" if len(text) < 60 else f"fluid {table['fluid'][k]}"
        yield table["family"][k], name, table["eta"][k], off[k], claimed[k]


if __name__ == "__main__":
    main(summary, families, theories, worst)
