"""How a long run says how far it is."""

import contextlib
import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

Report = Callable[[float], None]
Progress = bool | Report
_PATIENCE, _SECONDS_BETWEEN_LINES = 4, 10
_announced = contextvars.ContextVar("announced", default=False)


def reporter(progress: Progress, label: str) -> Report:
    """A function of the fraction done: the user's own, a line now and then, or silence."""
    if callable(progress):
        return progress
    printed = time.monotonic() - (_SECONDS_BETWEEN_LINES - _PATIENCE)
    first: list[float] = []

    def report(fraction: float) -> None:
        nonlocal printed
        now = time.monotonic()
        first[:] = first or (now, fraction)
        if progress and now - printed > _SECONDS_BETWEEN_LINES and first[1] < fraction < 1:
            left = (now - first[0]) * (1 - fraction) / (fraction - first[1])
            if left < 1:
                return
            print(f"{label}: {int(100 * fraction)}%, about {left:.0f} s left", file=sys.stderr)
            printed = now

    return report


def part(report: Report, place: int, count: int) -> Report:
    """The report for one of `count` equal stages."""
    return lambda fraction: report((place + fraction) / count)


@contextlib.contextmanager
def announced(doing: str, wanted: bool = True) -> Iterator[None]:
    """Say what is being done, if it takes long. Of nested blocks, the outermost speaks."""
    if _announced.get() or os.environ.get("BHS_QUIET"):
        yield
        return
    token, line = _announced.set(True), None
    if wanted:
        line = threading.Timer(_PATIENCE, lambda: print(f"{doing}...", file=sys.stderr, flush=True))
        line.daemon = True
        line.start()
    try:
        yield
    finally:
        _announced.reset(token)
        if line:
            line.cancel()
