"""Running a loop's machine code on all cores, by runtime.ll. It needs no Python as it runs."""

import ctypes
import functools
import os
import string
from importlib import resources
from typing import Any

from bhs_jax._base.threads import cores, start_helpers
from bhs_jax._compile.machine_code import MachineCode

# Places among the 64-bit words of the structures in XLA's header xla/ffi/api/c_api.h
FRAME = {"extension": 1, "api": 2, "context": 3, "arguments": 7, "results": 12, "attributes": 20}
API = {"error_create": 6, "state_set": 13, "state_get": 14, "schedule": 17}
API_VERSION = 3 << 32  # 0.3
JOB = ("users", "size", "run", "rows", "step", "helpers", "taken", "done", "nans", "arrays")
FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
_STEPS_BETWEEN_INTERRUPTS = 32 * (os.cpu_count() or 1)
type_id = ctypes.c_int64(0)  # by which XLA knows a plan


def new_job(code: MachineCode, rows: range, table: bytes) -> Any:
    """`table` has the addresses of the arrays."""
    size, helpers = 8 * JOB.index("arrays") + len(table), min(cores(), len(rows)) - 1
    words = 1, size, code.address("run"), rows.stop, rows.step, helpers, rows.start, rows.start, 0
    job = (ctypes.c_int64 * (size // 8))(*words)
    ctypes.memmove(ctypes.byref(job, 8 * len(words)), table, len(table))
    return job


def on_all_cores(code: MachineCode, table: bytes, length: int, step: int, memory: Any) -> int:
    """Nonzero if a result is NaN. After an interrupt, the helpers keep the arrays' `memory`."""
    nans, stretch = 0, step * _STEPS_BETWEEN_INTERRUPTS
    for start in range(0, length, stretch):
        job = new_job(code, range(start, min(start + stretch, length), step), table)
        start_helpers(functools.partial(_call, "work", job, memory), job[JOB.index("helpers")])
        _call("finish", job, memory)
        nans += job[JOB.index("nans")]
    return nans


def _call(name: str, job: Any, memory: Any) -> None:
    function(name)(ctypes.addressof(job))


@functools.cache
def function(name: str) -> Any:
    return FUNCTION(_code().address(name))


@functools.cache
def _code() -> MachineCode:
    text = string.Template((resources.files(__package__) / "runtime.ll").read_text("utf-8"))
    words = FRAME | API | {name: place for place, name in enumerate(JOB)}
    words |= {"version": API_VERSION, "type_id": ctypes.addressof(type_id)}
    pause = "SwitchToThread" if os.name == "nt" else "sched_yield"
    return immortal(MachineCode(text.substitute(words, pause=pause)))


def immortal(value: Any) -> Any:
    """XLA's threads may still use it while Python is exiting."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))
    return value
