"""Make the data set `bank`: Z of the fluids of bank_fluids.py, to about 0.3 %.

    python fitting/simulate_bank.py bhs_jax/data/bundled/simulations

It takes many hours of one core. The folder gets bank.csv, and bank-flagged.csv for the runs that
ordered or did not relax. Both grow as it goes, and a fluid that is in either is not run again.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from bank_fluids import HARDER, fluid, is_set_aside, members

import bhs_jax as bhs
from bhs_jax.simulation.kinds import as_kinds, measures

BATCH = 12  # fluids between two writings of the files
RANGES = {3: (0.1, 0.24, 0.36, 0.45), 4: (0.1, 0.2, 0.3, 0.385, 0.45)}  # one eta is drawn in each
SHARES = {  # the same for the harder families, as shares of the fluid's densest state
    "small": (0.25, 0.6, 0.82, 0.92, 1),
    "large": (0.3, 0.66, 0.89, 1),
    "dense": (0.5, 0.8, 0.88, 0.94, 1),
    "long-rod": (0.25, 0.6, 0.8, 0.92, 1),
    "polymer": (0.02, 0.08, 0.25, 0.6, 1),
}
PILOT_CYCLES, PILOT_MEMORY = 500, 0.72  # a short run that remembers more is of a glass
KEPT = ("molecule", "eta", "density", "Z", "Z_err", "n_molecules", "cycles", "memory", "flags")


def composition(random, volumes):
    """From equal chances for the molecules to equal ones for the volumes."""
    odds = [
        np.exp(random.uniform(-1.5, 1.5)) * (volumes[0] / v) ** random.random() for v in volumes[1:]
    ]
    x = np.clip(np.array([1, *odds]) / (1 + sum(odds)), 0.06, 1)
    x[np.argmax(x)] += 1 - x.sum()
    return x


def densest(family, kinds, state):
    """The highest eta worth a run: that of the nematic transition, or where a short one moves."""
    if family == "long-rod":
        slenderness = kinds[0].capsule[0] / kinds[0].capsule[1]
        return min(3.3 / (slenderness + 3.2), 0.47)
    if family == "polymer":
        return min(2.2 / len(kinds[0].radii) ** 0.6, 0.45)
    for eta in np.arange(0.5 if family == "dense" else 0.465, 0.3, -0.03):
        pilot = state(eta) | {"cycles": PILOT_CYCLES, "equilibration": 0}
        if _rows([({}, pilot)])[0]["memory"] < PILOT_MEMORY:
            return eta
    return 0.3


def runs(family, number):
    """For each state of a fluid, its labels and the arguments of `simulate`."""
    components, random = fluid(family, number)
    (kinds, unit), harder = as_kinds(components), family in HARDER
    radii, surfaces, volumes = np.transpose(list(map(measures, components)))
    alphas, volumes = radii * surfaces / (3 * volumes), volumes / unit**3
    x = composition(random, volumes)
    spheres = x @ [len(kind.radii) for kind in kinds]
    box = max(max(2.02 * kind.extent, 6.2 * kind.reach.max()) for kind in kinds)
    # The fluids that judge the fit run for longer, so that their noise is less of its deviation.
    effort = (1.7 if any(kind.tree for kind in kinds) else 1) * (
        2 if harder and is_set_aside(number) else 1
    )

    def state(eta):
        fewest = 200 if eta > 0.3 and x @ alphas < 1.5 else 100  # round molecules pack in shells
        fewest = 40 if family == "polymer" else fewest
        count = int(np.clip(np.ceil(eta * box**3 / (x @ volumes)), fewest, 1600 if harder else 800))
        moves = 8e4 * (1 + 9 * (eta / 0.45) ** 4) * effort
        cycles = max(
            round(moves / np.clip(count, 100, 400 if harder else 200)), 600 if harder else 1000
        )
        run = {"molecules": components, "x": x, "eta": eta, "n_molecules": count}
        return run | {"cycles": cycles, "equilibration": cycles // 4}

    if harder:
        shares = SHARES.get(family, SHARES["small" if spheres < 18 else "large"])
        edges = densest(family, kinds, state) * np.array(shares)
    else:
        edges = RANGES[4 if spheres <= 5 else 3]
    labels = {"fluid": f"{family}-{number}", "family": family, "test": int(is_set_aside(number))}
    for eta in random.uniform(edges[:-1], edges[1:]).round(3):
        yield labels, state(eta) | {"seed": int(random.integers(2**31))}


def simulated(planned):
    """A row for each run. One that drifts, or has nearly relaxed, is run again for longer."""
    rows = _rows(planned)
    again, longer = [], []
    for k, (row, (labels, run)) in enumerate(zip(rows, planned, strict=True)):
        hopeless = 0.6 if labels["family"] in HARDER.keys() - {"long-rod"} else 0.85
        if row["flags"] in ("drift", "unrelaxed") and row["memory"] < hopeless:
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
        others = {name: table[name][k] if name in table else 0.0 for name in ("x_2", "x_3")}
        row = labels | {"x_1": 1 - sum(others.values()), **others}
        row |= {name: table[name][k] for name in KEPT}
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
