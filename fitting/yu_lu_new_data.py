"""Refit Yu and Lu's three coefficients to precise data, and weigh the noise in theirs.

The new data are the set `chains`. Its Z at one of their states comes from a smooth curve through
the new points of that chain length; what their point differs from it by is taken as its noise.
"""

import numpy as np

import bhs_jax as bhs

new, old = bhs.load_dataset("chains"), bhs.load_dataset("yu1994").where("m > 2")
published = bhs.YuLu(3).coefficients


def build(params, row):
    return bhs.YuLu(row["m"], coefficients=params["c"])


def theory(table, coefficients):
    z = np.empty(table.n_rows)
    for m in np.unique(table["m"]):
        rows, model = table["m"] == m, bhs.YuLu(m, coefficients=coefficients)
        z[rows] = bhs.State(model, eta=table["eta"][rows]).compressibility_factor()
    return z


def smooth(m, eta):
    """The new data, as the published theory with its excess over 1 scaled by a cubic in eta."""
    own = new.where(new["m"] == m)
    excess = theory(own, published) - 1
    cubic = np.polyfit(own["eta"], (own["Z"] - 1) / excess, 3, w=excess / own["Z_err"])
    asked = bhs.Table({"m": m, "eta": eta})
    return 1 + (theory(asked, published) - 1) * np.polyval(cubic, eta)


def aard(values, reference):
    return 100 * np.mean(np.abs(values / reference - 1))


# Each point counts alike, as in the paper: the theory's misses far exceed these errors.
result = bhs.fit(build, {"c": [1.0, 0.0, 0.0]}, {name: new[name] for name in ("m", "eta", "Z")})
fitted = result.params["c"]
print(f"Yu-Lu coefficients from {result.points} new states of chains of 3 to 32 spheres\n")
print("        fitted   stderr   published")
for k, (value, error) in enumerate(zip(fitted, result.stderr["c"], strict=True)):
    print(f"  c{k}  {value:8.5f}   {error:6.3f}   {published[k]:9.5f}")

shared = old.where("m <= 32")
precise = np.empty(shared.n_rows)
for m in np.unique(shared["m"]):
    precise[shared["m"] == m] = smooth(m, shared["eta"][shared["m"] == m])
theirs = theory(shared, published)
print("\nAARD in Z, %")
for label, value in {
    "New data: their own errors": 100 * np.sqrt(2 / np.pi) * np.mean(new["Z_err"] / new["Z"]),
    "New data: the published coefficients": aard(theory(new, published), new["Z"]),
    "New data: the refitted coefficients": result.aard_percent,
    f"All {old.n_rows} old states: theory against the old data": aard(
        theory(old, published), old["Z"]
    ),
    f"The {shared.n_rows} up to m = 32: theory against the old data": aard(theirs, shared["Z"]),
    "The same states: theory against the new data": aard(theirs, precise),
    "The same states: old data against the new, their noise": aard(shared["Z"], precise),
}.items():
    print(f"  {label:<58}{value:5.2f}")
print(
    f"\nOf the old {aard(theirs, shared['Z']):.1f} %, {aard(theirs, precise):.1f} % is left "
    f"without the noise; an exact theory would miss by {aard(precise, shared['Z']):.1f} %."
)
