"""The runs in a LAMMPS log, in any thermo style, and the units in force for each."""

import itertools
import numbers
import re
from collections.abc import Iterator
from typing import NamedTuple

from bhs_jax.data.reading.cells import looks_numeric

_SETUP = re.compile(r"Per MPI rank memory|Memory usage per proc")
_HEADER = re.compile(r"\s*[A-Za-z][^\s=:]*(?:\s+[^\s=:]+)*\s*")
_MULTI = re.compile(r"-+ Step\s+(\d+) -+ CPU")
_YAML = re.compile(r"keywords:\s*\[(.*)\]")
_STYLE = "(lj|real|metal|si|cgs|electron|micro|nano)"
_SETS_UNITS = re.compile(rf"\s*(?:units|Unit style\s*:|kim[ _]init\s+\S+)\s+{_STYLE}\b")


class Run(NamedTuple):
    start: int  # the index of its first line
    end: int  # of its "Loop time" line, or of the line after its last
    headers: list[str]
    units: str | None
    certain: bool  # false if a restart file, which has units of its own, was read since
    planar: bool


def choose_run(lines: list[str], span: range, run: int | None, source: str) -> Run:
    """One of the runs that reach into `span`."""
    runs = [found for found in _runs(lines) if found.start < span.stop and span.start < found.end]
    if not runs:
        raise ValueError(f"{source} has no thermo output")
    if run is None and len(runs) == 1:
        return runs[0]
    if isinstance(run, numbers.Integral) and 1 <= abs(run) <= len(runs):
        return runs[run - 1 if run > 0 else run]
    listed = "; ".join(
        f"{k} at line {found.start + 1} ({' '.join(found.headers)})"
        for k, found in enumerate(runs[:10], 1)
    )
    asked = "" if run is None else f", and no run {run!r}"
    raise ValueError(
        f"{source} is a LAMMPS log with {len(runs)} run{'s' * (len(runs) > 1)}{asked}: {listed}. "
        "Choose one with --run (-1 is the last), and give --units and --discard to average it"
    )


def samples(lines: list[str], run: Run) -> tuple[dict[int, str], list[int]]:
    """A run's samples as rows of numbers, by the index of their line; and the other lines."""
    body = {k: lines[k] for k in range(run.start, run.end) if lines[k].strip()}
    if _MULTI.match(lines[run.start]):
        starts = [*(k for k, line in body.items() if _MULTI.match(line)), run.end]
        blocks = {k: _block(lines[k:end]) for k, end in itertools.pairwise(starts)}
        whole = {k: block for k, block in blocks.items() if list(block) == run.headers}
        return {k: " ".join(b.values()) for k, b in whole.items()}, sorted(blocks.keys() - whole)
    rows, others, shake_step = {}, [], -1
    for k, line in list(body.items())[1:]:
        cells = re.sub(r"^\s*- \[(.*)\]\s*$", r"\1", line).replace(",", " ").split()
        numeric = all(map(looks_numeric, cells))
        if shake := re.match(r"(?:SHAKE|RATTLE) stats.* step (\d+)", line):
            shake_step = int(shake[1])
        # Older statistics of fix shake are bare numbers, which begin with a type and not a step.
        is_type = run.headers[0] == "Step" and cells[0].isdecimal() and int(cells[0]) < shake_step
        if numeric and len(cells) == len(run.headers) and not is_type:
            rows[k] = " ".join(cells)
        elif line.strip() not in ("data:", "..."):
            others.append(k)
    return rows, others


def _runs(lines: list[str]) -> Iterator[Run]:
    units, certain, planar, current = None, True, False, None
    for k, line in enumerate(lines):
        command = line.split()[:2]
        restarts = line.startswith("LAMMPS (") or command[:1] == ["clear"]
        headers = _headers(lines, k, inside=current is not None)
        if current and (headers or restarts or line.startswith("Loop time") or _SETUP.match(line)):
            yield current._replace(end=k)
            current = None
        if headers:
            current = Run(k, len(lines), headers, units, certain, planar)
        elif restarts:
            units, certain, planar = None, True, False
        elif style := _SETS_UNITS.match(line):
            units, certain = style[1], True
        elif command[:1] == ["read_restart"]:
            certain = False
        elif command[:1] == ["dimension"]:
            planar = command[1:] == ["2"]
    if current:
        yield current


def _headers(lines: list[str], k: int, inside: bool) -> list[str]:
    """The names of the columns, if a run's output begins at this line."""
    line = lines[k]
    if keywords := _YAML.match(line):
        return re.findall(r"[^\s,']+", keywords[1])
    if not inside and _MULTI.match(line):
        rest = itertools.takewhile(lambda text: not _MULTI.match(text), lines[k + 1 : k + 200])
        return list(_block([line, *rest]))
    words = line.split()
    if not words or not _HEADER.fullmatch(line) or any(map(looks_numeric, words)):
        return []
    # With "pre no" there is no setup, and only the numbers below show that this is a header.
    below = lines[k + 1].split() if k + 1 < len(lines) else []
    fits = not inside and len(below) == len(words) and all(map(looks_numeric, below))
    return words if words[0] == "Step" or (k and _SETUP.match(lines[k - 1])) or fits else []


def _block(lines: list[str]) -> dict[str, str]:
    """One sample of thermo_style multi."""
    text = itertools.takewhile(lambda line: not line.startswith("Loop time"), lines[1:])
    pairs = (line for line in text if re.fullmatch(r"(?:\s*[^\s=]+\s*=\s*[^\s=]+(?!\S))+\s*", line))
    step = {"Step": _MULTI.findall(lines[0])[0]}
    return step | dict(re.findall(r"(\S+?)\s*=\s*(\S+)", " ".join(pairs)))
