"""Make the data set `chains`: Z of freely jointed tangent chains, to 0.3 % or better.

    python fitting/simulate_chains.py bhs_jax/data/bundled/simulations/chains.csv CHECKPOINTS

It takes about half an hour of one core, and resumes from the folder CHECKPOINTS.
"""

import sys

import bhs_jax as bhs

MOLECULES = {3: 256, 4: 256, 6: 160, 8: 128, 12: 96, 16: 96, 32: 80}  # in the box, by length
ETAS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45)
KEPT = ("molecule", "eta", "Z", "Z_err", "finite_size", "memory", "n_molecules", "cycles")


def run(m, eta):
    """Enough cycles for the precision, and for long dense chains to forget their start."""
    forgetting = {0.35: 300, 0.4: 800, 0.45: 3600}.get(eta, 100) * m
    cycles = max(round((0.25 + 8 * eta**2) * 1e6 / MOLECULES[m]), forgetting)
    return {
        "molecules": bhs.Molecule.chain(m),
        "eta": eta,
        "n_molecules": MOLECULES[m],
        "cycles": cycles,
        "equilibration": max(1000, forgetting // 2),
    }


if __name__ == "__main__":
    out, checkpoints = sys.argv[1:]
    states = [(m, eta) for m in MOLECULES for eta in ETAS]
    table = bhs.simulate_many([run(*state) for state in states], checkpoint=checkpoints)
    columns = {"m": [m for m, _ in states]} | {name: table[name] for name in (*KEPT, "flags")}
    for name in ("Z", "Z_err", "finite_size", "memory"):
        columns[name] = columns[name].round(5)
    bhs.write_data(columns, out, overwrite=True)
    print(f"The largest error is {100 * max(table['Z_err'] / table['Z']):.2f} %.")
