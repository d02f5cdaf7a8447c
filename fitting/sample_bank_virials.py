"""Make the data set `bank-virials`: B2 of the pure fluids of the set `bank`.

    python fitting/sample_bank_virials.py bhs_jax/data/bundled/simulations

It takes some minutes, and adds the fluids that are not in bank-virials.csv yet.
"""

import sys
from pathlib import Path

import numpy as np

import bhs_jax as bhs
from bhs_jax.specs.molecule_specs import build_component, read_specs

FIRST_SAMPLES, PRECISION, MOST_SPHERE_PAIRS = 20_000, 0.0012, 3e9
LABELS = ("fluid", "family", "test", "molecule")


def second_virial(text):
    """As the cross coefficient of two alike, for which no shape compiles anything."""
    pair = [build_component(*read_specs(text))] * 2
    (value,), (error,) = bhs.sample_virials(pair, 2, samples=FIRST_SAMPLES, progress=False)
    wanted = FIRST_SAMPLES * max(error / value / PRECISION, 1) ** 2
    samples = int(min(wanted, MOST_SPHERE_PAIRS / getattr(pair[0], "n_spheres", 1) ** 2))
    (value,), (error,) = bhs.sample_virials(pair, 2, samples=samples, seed=1, progress=False)
    return {"B2": float(f"{value:.6g}"), "B2_err": float(f"{error:.3g}")}


def main(folder):
    path, rows = folder / "bank-virials.csv", []
    if path.exists():
        table = bhs.read_data(path)
        rows = [{name: table[name][k] for name in table} for k in range(table.n_rows)]
    bank, done = bhs.read_data(folder / "bank.csv").where("x_1 == 1"), {r["fluid"] for r in rows}
    for k in np.sort(np.unique(bank["fluid"], return_index=True)[1]):
        if bank["fluid"][k] not in done:
            rows.append(
                {name: bank[name][k] for name in LABELS} | second_virial(bank["molecule"][k])
            )
    bhs.write_data({name: [row[name] for row in rows] for name in rows[0]}, path, overwrite=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
