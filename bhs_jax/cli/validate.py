"""`bhs validate`: the papers' tables, recomputed."""

import itertools
import re
from typing import TYPE_CHECKING, Any

import typer

from bhs_jax._base import messages
from bhs_jax.cli import options
from bhs_jax.cli.options import Texts, argument, flag, option
from bhs_jax.report.terminal import print_json, print_table

if TYPE_CHECKING:
    from bhs_jax.studies.validation import Line, Value


def validate(
    papers: Texts = argument("PAPER", "amos1992, yu1994, largo2003 or boublik2005.", None),
    table: int | None = option("N", "Only this table of the paper."),
    summary: bool = flag("--summary", "One line a table."),
    json: bool = options.JSON,
) -> None:
    """Recompute the tables of some or all papers, beside the printed values and the simulations.

    Each cell shows the printed value, then ours. A `!` marks a value outside its tolerance, which
    makes the exit status 1; a `*` marks a known misprint. `bhs compare largo2003` and
    `bhs compare largo2003-virials` repeat the comparisons that Largo et al. only plot.

    \b
    Examples:
      bhs validate --summary
      bhs validate amos1992 --table 4
    """
    from bhs_jax.studies.validation import PAPERS, recompute, summarize

    if table is not None and len(papers or ()) != 1:
        raise ValueError("--table goes with the name of one paper")
    results = []
    for paper in [messages.one_of("paper", name, PAPERS) for name in papers or PAPERS]:
        for number, group in itertools.groupby(recompute(paper, table), lambda line: line.table):
            lines = list(group)
            results.append({"paper": paper, "table": number, **summarize(lines)})
            if json and not summary:
                results[-1]["rows"] = [_record(line) for line in lines]
            elif not summary:
                print_table(_columns(lines), f"{paper}, table {number}")
                print()
    passed = not any(result["failed"] for result in results)
    if json:
        print_json({"passed": passed, "tables": results})
    else:
        for result in results:
            deviations = result.pop("aard_percent").items()
            result["AARD % from simulation"] = ", ".join(f"{n} {v:.2f}" for n, v in deviations)
        print_table({key: [result[key] for result in results] for key in results[0]})
    if not passed:
        raise typer.Exit(1)


def _record(line: "Line") -> dict[str, Any]:
    values = {name: v._asdict() | {"agrees": v.agrees} for name, v in line.values.items()}
    return {**line.labels, "values": values, "note": line.note}


def _columns(lines: list["Line"]) -> dict[str, list[Any]]:
    columns = {name: [line.labels[name] for line in lines] for name in lines[0].labels}
    if "molecule" in columns:
        columns["molecule"] = [re.sub(r"(\.\d{3})\d+", r"\1", text) for text in columns["molecule"]]
    for name in dict.fromkeys(name for line in lines for name in line.values):
        columns[name] = [_cell(line.values.get(name)) for line in lines]
    if any(line.note for line in lines):
        columns["note"] = [line.note for line in lines]
    return columns


def _cell(value: "Value | None") -> str:
    if value is None:
        return "-"
    mark = "*" if value.misprint else " " if value.agrees else "!"
    digits = 4 if value.tolerance < 0.005 or value.printed != round(value.printed, 2) else 2
    return f"{value.printed:.{digits}f} / {value.computed:.{digits + (digits == 2)}f}{mark}"
