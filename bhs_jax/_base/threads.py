"""Work for all cores, by functions that release Python's lock."""

import collections
import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK", "PYTHON_CPU_COUNT")


def cores() -> int:
    """Those that this process may use. `BHS_NUM_THREADS` overrules the other variables."""
    there = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    own = os.environ.get("BHS_NUM_THREADS")
    if own and not (own.isdecimal() and int(own)):
        raise ValueError(f"BHS_NUM_THREADS must be a whole number of 1 or more, not {own!r}")
    texts = [own] if own else [os.environ.get(name, "").partition(",")[0] for name in _LIMITS]
    return min([there or 1, *(int(t) for t in texts if t.strip().isdecimal() and int(t))])


def start_helpers(work: Callable[[], Any], count: int) -> list[Future]:
    """Give the same work to so many lasting threads."""
    helpers = []
    with contextlib.suppress(RuntimeError):  # once Python is exiting, no thread takes work
        for _ in range(count):
            helpers.append(_helpers(os.getpid()).submit(work))
    return helpers


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The function of each item, in their order. The caller works too, beside lasting threads."""
    if len(items) < 2:
        return list(map(function, items))
    waiting, found = iter(range(len(items))), [None] * len(items)

    def work() -> None:
        for index in waiting:
            found[index] = function(items[index])

    helpers = start_helpers(work, min(cores(), len(items)) - 1)
    try:
        work()
    finally:
        collections.deque(waiting, 0)
        for helper in helpers:  # which may be writing to memory that the caller would free
            if not helper.cancel():
                helper.result()
    return found


@functools.cache
def _helpers(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), "bhs_jax")
