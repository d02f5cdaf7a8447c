"""Make the data set `bank`: Z of the fluids of bank_fluids.py, to about 0.3 %.

    python fitting/simulate_bank.py bhs_jax/data/bundled/simulations

It takes some hours of one core. The folder gets bank.csv, and bank-flagged.csv for the runs that
ordered or did not relax. Both grow as it goes, and a fluid that is in either is not run again.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from bank_fluids import fluid, is_set_aside, members

import bhs_jax as bhs
from bhs_jax.simulation.kinds import as_kinds, measures

BATCH = 12  # fluids between two writings of the files
RANGES = {3: (0.1, 0.24, 0.36, 0.45), 4: (0.1, 0.2, 0.3, 0.385, 0.45)}  # one eta is drawn in each
KEPT = ("molecule", "eta", "density", "Z", "Z_err", "n_molecules", "cycles", "memory", "flags")


def runs(family, number):
    """For each state of a fluid, its labels and the arguments of `simulate`."""
    components, random = fluid(family, number)
    kinds, unit = as_kinds(components)
    radii, surfaces, volumes = np.transpose(list(map(measures, components)))
    alphas, volumes = radii * surfaces / (3 * volumes), volumes / unit**3
    x = np.ones(1)
    if len(components) > 1:  # from equal chances for the molecules to equal ones for the volumes
        odds = np.exp(random.uniform(-1.5, 1.5)) * (volumes[0] / volumes[1]) ** random.random()
        x = np.clip(np.array([1, odds]) / (1 + odds), 0.06, 0.94)
    edges = RANGES[4 if x @ [len(kind.radii) for kind in kinds] <= 5 else 3]
    etas = random.uniform(edges[:-1], edges[1:]).round(3)
    box = max(max(2.02 * kind.extent, 6.2 * kind.reach.max()) for kind in kinds)
    for eta in etas:
        fewest = 200 if eta > 0.3 and x @ alphas < 1.5 else 100  # round molecules pack in shells
        count = int(np.clip(np.ceil(eta * box**3 / (x @ volumes)), fewest, 800))
        moves = 8e4 * (1 + 9 * (eta / 0.45) ** 4) * (1.7 if any(k.tree for k in kinds) else 1)
        cycles = max(round(moves / min(count, 200)), 1000)
        labels = {
            "fluid": f"{family}-{number}",
            "family": family,
            "test": int(is_set_aside(number)),
        }
        yield (
            labels,
            {
                "molecules": components,
                "x": x,
                "eta": eta,
                "n_molecules": count,
                "cycles": cycles,
                "equilibration": cycles // 4,
                "seed": int(random.integers(2**31)),
            },
        )


def simulated(planned):
    """A row for each run. One that drifts, or has nearly relaxed, is run again for longer."""
    rows = _rows(planned)
    again, longer = [], []
    for k, (row, (labels, run)) in enumerate(zip(rows, planned, strict=True)):
        if row["flags"] in ("drift", "unrelaxed") and row["memory"] < 0.85:
            cycles = run["cycles"] * (3 if row["memory"] < 0.65 else 8)
            again.append(k)
            longer.append((labels, run | {"cycles": cycles, "equilibration": cycles // 3}))
    for k, row in zip(again, _rows(longer) if longer else [], strict=True):
        rows[k] = row
    return rows


def _rows(planned):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        table = bhs.simulate_many([run for _, run in planned], progress=False)
    rows = []
    for k, (labels, _) in enumerate(planned):
        second = table["x_2"][k] if "x_2" in table else 0.0
        row = labels | {"x_1": 1 - second, "x_2": second} | {name: table[name][k] for name in KEPT}
        rows.append(row | {name: round(row[name], 5) for name in ("Z", "Z_err", "memory")})
    return rows


def main(folder):
    paths, rows = {True: folder / "bank.csv", False: folder / "bank-flagged.csv"}, []
    for path in filter(Path.exists, paths.values()):
        table = bhs.read_data(path)
        rows += [{name: table[name][k] for name in table} for k in range(table.n_rows)]
    done = {row["fluid"] for row in rows}
    waiting = [(family, number) for family, number in members() if f"{family}-{number}" not in done]
    for start in range(0, len(waiting), BATCH):
        rows += simulated(
            [run for member in waiting[start : start + BATCH] for run in runs(*member)]
        )
        for sound, path in paths.items():
            if kept := [row for row in rows if (row["flags"] == "ok") == sound]:
                columns = {name: [row[name] for row in kept] for name in kept[0]}
                bhs.write_data(columns, path, overwrite=True)
        print(f"{len({row['fluid'] for row in rows})} of {len(members())} fluids", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
