"""How a long run says how far it is."""

import sys
import time
from collections.abc import Callable

Report = Callable[[float], None]
Progress = bool | Report
_SECONDS_BETWEEN_LINES = 10


def reporter(progress: Progress, label: str) -> Report:
    """A function of the fraction done: the user's own, a line now and then, or silence."""
    if callable(progress):
        return progress
    printed = time.monotonic()
    first: list[float] = []

    def report(fraction: float) -> None:
        nonlocal printed
        now = time.monotonic()
        first[:] = first or (now, fraction)
        if progress and now - printed > _SECONDS_BETWEEN_LINES and first[1] < fraction < 1:
            left = (now - first[0]) * (1 - fraction) / (fraction - first[1])
            print(f"{label}: {int(100 * fraction)}%, about {left:.0f} s left", file=sys.stderr)
            printed = now

    return report


def part(report: Report, place: int, count: int) -> Report:
    """The report for one of `count` equal stages."""
    return lambda fraction: report((place + fraction) / count)
