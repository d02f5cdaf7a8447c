"""What the scripts here share. Each function of a script makes one table of docs/validation.md."""

import argparse
import warnings

import numpy as np


def percent(values, reference):
    return 100 * (np.asarray(values) / np.asarray(reference) - 1)


def mean_and_most(deviations, digits=2):
    size = np.abs(deviations)
    return f"{size.mean():.{digits}f} / {size.max():.{digits}f}"


def print_table(header, *rows):
    for row in (header, ["---"] * len(header), *rows):
        cells = (
            ("-" if np.isnan(cell) else f"{cell:.2f}") if isinstance(cell, float) else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |")


def main(*tables):
    """Print the tables that the arguments name, or all. A table is a function that yields rows."""
    known = {table.__name__.replace("_", "-"): table for table in tables}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(known))
    names = parser.parse_args().names or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"no table {unknown.pop()!r}; there are {', '.join(known)}")
    warnings.filterwarnings("ignore", "BHS puts Z|.*HardFluid")  # which is what the tables measure
    for name in names:
        print_table(*known[name]())
        print()
