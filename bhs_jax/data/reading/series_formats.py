"""The time series that LAMMPS, GROMACS and Cassandra write."""

import re
from collections.abc import Callable
from typing import NamedTuple

from bhs_jax._base import messages
from bhs_jax.data.reading import lammps_log
from bhs_jax.data.reading.fields import WHITESPACE
from bhs_jax.data.reading.layout import HEAD, Layout
from bhs_jax.data.reading.rows import Rows, read_rows

_CASSANDRA = r"^ *#\s*(?:MC_SWEEP|MC_STEP)\b"


class Series(NamedTuple):
    rows: Rows
    units: str | None = None  # the style, if the file states it
    certain: bool = True  # that the style is still in force
    planar: bool = False


class Format(NamedTuple):
    name: str
    sign: str
    read: Callable[[list[str], str], Series] | None  # None for a log, which has runs


def series_format(text: str) -> Format | None:
    return next((kind for kind in _FORMATS if re.search(kind.sign, text[:HEAD], re.M)), None)


def read_series(text: str, kind: Format, source: str, run: int | None, span: range) -> Series:
    """The samples among the lines of `span`. Names and units may stand outside it."""
    lines = text.split("\n")
    if kind.read is None:
        return _lammps_log(lines, source, run, span)
    if run is not None:
        raise ValueError(f"run = {run!r} does not apply to {source}: only a LAMMPS log has runs")
    kept = [x if k in span or x.lstrip()[:1] in ("#", "@") else "" for k, x in enumerate(lines)]
    return kind.read(kept, source)


def _samples(lines: list[str], headers: list[str], header_line: int, source: str) -> Rows:
    """The rows below `header_line`. A last line with no line end may be cut short anywhere."""
    cut_short = bool(lines[-1].strip()) and len(lines[-1]) < len(lines[-2].rstrip())
    text = "\n".join(lines[:-1] if cut_short else lines)
    layout = Layout(WHITESPACE, tuple(headers), header_line, header_line + 1)
    rows = read_rows(text, layout, source)
    if cut_short:
        rows.notes.append(f"Skipped line {len(lines)}, which seems unfinished.")
    return rows


def _lammps_log(lines: list[str], source: str, run: int | None, span: range) -> Series:
    chosen = lammps_log.choose_run(lines, span, run, source)
    unfinished = chosen.end == len(lines) or not lines[chosen.end].startswith("Loop time")
    lines = [*lines[:-1], ""] if chosen.end == len(lines) else lines  # it may be cut anywhere
    found, others = lammps_log.samples(lines, chosen)
    body = [found.get(k, "") if k in span else "" for k in range(chosen.start, chosen.end)]
    layout = Layout(WHITESPACE, tuple(chosen.headers), chosen.start + 1, chosen.start + 1)
    rows = read_rows("\n" * chosen.start + "\n".join(body), layout, source)
    if others:
        rows.notes.append(f"Skipped {len(others)} other lines, the first at line {others[0] + 1}.")
    if unfinished:
        rows.notes.append("The run did not finish: it has no 'Loop time' line.")
    elif any(line.startswith("Minimization stats") for line in lines[chosen.end : chosen.end + 8]):
        messages.warn(f"{source}, line {chosen.start + 1}: this is a minimization, not a state")
    return Series(rows, chosen.units, chosen.certain, chosen.planar)


def _lammps_averages(lines: list[str], source: str) -> Series:
    count = next((k for k, line in enumerate(lines) if line.strip()[:1] not in ("#", "")), 0)
    comments = [k for k in range(count) if lines[k].strip()]
    for k in comments:
        if re.search(r"Number-of-(rows|chunks|bins)", lines[k]):
            raise ValueError(
                f"{source}, line {k + 1}: this is a block of rows for each time step (a profile "
                "or a distribution), which holds no state points; use fix ave/time in scalar mode"
            )
    if not comments:
        raise ValueError(f"{source} has no rows of numbers below a header")
    headers = lines[comments[-1]].lstrip("# ").split()
    return Series(_samples(lines, headers, comments[-1] + 1, source))


def _gromacs(lines: list[str], source: str) -> Series:
    settings = "\n".join(line for line in lines if line.startswith("@"))
    axes = dict(re.findall(r'^@\s*([xy])axis\s+label\s+"(.*)"', settings, re.M))
    if not axes.get("x", "Time").lower().startswith("time"):
        raise ValueError(
            f"{source} is a function of {axes['x']!r}, not of time, and holds no state points"
        )
    legends = re.findall(r'^@\s*s\d+\s+legend\s+"(.*)"', settings, re.M)
    units = re.findall(r"\(([^()]*)\)", axes.get("y", ""))
    if len(units) == len(legends):
        legends = [f"{name} ({unit})" for name, unit in zip(legends, units, strict=True)]
    data = ["" if line.startswith(("@", "#")) else line for line in lines]
    marks = [k for k, line in enumerate(data) if line.strip() == "&"]
    if marks and any(line.strip() for line in data[marks[0] + 1 :]):
        raise ValueError(
            f"{source}, line {marks[0] + 1}: a second data set begins; keep one a file"
        )
    first = next((k for k, line in enumerate(data) if line.strip()), 0)
    rows = _samples(data, ["Time", *(legends or [axes.get("y", "")])], first, source)
    return Series(rows, "gromacs" if re.search("GROMACS|gmx", "".join(lines[:first])) else None)


def _cassandra(lines: list[str], source: str) -> Series:
    start = next((k for k, line in enumerate(lines) if re.match(_CASSANDRA, line)), -1)
    if not 0 <= start < len(lines) - 2:
        raise ValueError(f"{source} has no rows of numbers below a header")
    headers = lines[start].lstrip("# ").split()
    below = lines[start + 1] if lines[start + 1].lstrip().startswith("#") else ""
    # Counts have no unit, so a unit belongs to the name that ends nearest above it.
    ends = [word.end() for word in re.finditer(r"[^#\s]+", lines[start])]
    units = list(re.finditer(r"[^#\s]+", below))
    for k, unit in enumerate(units, 1):
        nearest = min(range(len(ends)), key=lambda k: abs(ends[k] - unit.end()))
        headers[k if len(units) == len(headers) - 1 else nearest] += f" {unit[0]}"
    data = [*lines[: start + 1], "" if below else lines[start + 1], *lines[start + 2 :]]
    return Series(_samples(data, headers, start + 1, source), "cassandra")


_AVERAGES = r"^# (?:Time-averaged|Chunk-averaged|Histogrammed) data for fix"
_FORMATS = (
    Format("LAMMPS fix ave/time", _AVERAGES, _lammps_averages),
    Format("LAMMPS log", r"^(?:LAMMPS \(\d|Per MPI rank|Memory usage per|Loop time of \d)", None),
    Format("GROMACS xvg", r"^@\s*(?:title|xaxis|TYPE|s\d+ legend)\b", _gromacs),
    Format("Cassandra prp", _CASSANDRA, _cassandra),
)
