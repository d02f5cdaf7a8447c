"""A `Program`, compiled by LLVM into one loop over states and run on all cores."""

import copy
import ctypes
import functools
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bhs_jax._base.progress import announced
from bhs_jax._compile import machine_code, runtime
from bhs_jax._compile.devices import aligned_empty, pad_rows
from bhs_jax._compile.emitter import Emitter
from bhs_jax._compile.graph import Graph
from bhs_jax._compile.scalars import Scalars
from bhs_jax._compile.walker import Program

_SIGNATURE = ctypes.c_int64, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64
_RUN, _RUN_KEEPING_THE_GIL = ctypes.CFUNCTYPE(*_SIGNATURE), ctypes.PYFUNCTYPE(*_SIGNATURE)
_LEAST_SHARED, _MOST_WORK = 2**21, 2**26  # operations: of a batch, and of a thread's step in it
_STEPS = 64  # into which a batch is cut, so that the threads end together
# To optimize takes 0.1 ms a line. Between these lengths it pays only for a solver of many states.
_ALWAYS_OPTIMIZED, _EVER_OPTIMIZED, _MANY_STATES = 50_000, 300_000, 2000
_STEPS_OF_A_SOLVER, _SHORT_SOLVER = 8, 4000
OneState = Callable[[list[float]], tuple[np.ndarray, int]]


class Loop:
    """Raises Unsupported for a program that has to be left to XLA.

    Args:
        program: the work of one state.
        batched: for each input, whether it has a row for each state.
        few: it will get so few states that the time to compile matters most.
    """

    def __init__(self, program: Program, batched: Sequence[bool], few: bool = False) -> None:
        scalars, self._batched, self._first = Scalars(), tuple(batched), b""
        outputs = scalars.results(program, batched)
        self._inputs, self.outputs = program.in_avals, program.out_avals
        self._lanes = (2 if few else _lanes(scalars.graph)) if any(batched) else 1
        emitter = Emitter(scalars.graph, self._lanes, [aval.size for aval in self._inputs])
        text = emitter.text(outputs)
        lines = text.count("\n")
        self._work = lines * (_STEPS_OF_A_SOLVER if scalars.graph.has_loops else 1)
        longest = _ALWAYS_OPTIMIZED // (16 if few or not any(batched) else 1)
        self._code = machine_code.compiled(text, optimize=lines < longest)
        self._run = _RUN(self._code.address("run"))
        self._optimized: Callable[[], machine_code.MachineCode] | None = None
        if scalars.graph.has_loops and _ALWAYS_OPTIMIZED <= lines < _EVER_OPTIMIZED:
            self._optimized = functools.cache(functools.partial(_optimized, text))
        self._held: list[np.ndarray] = []

    def code(self, length: int) -> machine_code.MachineCode:
        """For a batch of this many states."""
        return self._optimized() if self._optimized and length >= _MANY_STATES else self._code

    def holding(self, shared: Sequence[Any]) -> "Loop":
        """The same loop, with its first operands given once and for all."""
        new, count = copy.copy(self), len(shared)
        new._held = list(map(np.ascontiguousarray, shared, (a.dtype for a in self._inputs)))
        new._first = _addresses(new._held)
        new._inputs, new._batched = self._inputs[count:], self._batched[count:]
        return new

    def __call__(self, *operands: Any) -> tuple[list[np.ndarray], bool]:
        """The results, and whether any of them holds a NaN."""
        inputs, rows, length = self.padded(np, operands)
        outputs = [aligned_empty((length, *like.shape), like.dtype) for like in self.outputs]
        table, step = self._first + _addresses([*inputs, *outputs]), self.step(length)
        if length > step:
            kept = self, inputs, outputs
            nans = runtime.on_all_cores(self.code(length), table, length, step, kept)
        else:
            nans = length and self._run(table, 0, length)
        return self.trimmed(outputs, rows), bool(nans)

    def padded(self, xp: Any, operands: Sequence[Any]) -> tuple[list[Any], tuple[int, ...], int]:
        """The operands as the code reads them, the shape of their batch, and its padded length."""
        convert = xp.ascontiguousarray if xp is np else xp.asarray
        arrays = [convert(a, like.dtype) for a, like in zip(operands, self._inputs, strict=True)]
        rows = arrays[self._batched.index(True)].shape[:1] if any(self._batched) else ()
        if not 0 < math.prod(rows) < self._lanes:
            return arrays, rows, math.prod(rows)
        pairs = zip(arrays, self._batched, strict=True)
        return [pad_rows(a, self._lanes, xp) if many else a for a, many in pairs], rows, self._lanes

    def trimmed(self, outputs: Sequence[Any], rows: tuple[int, ...]) -> list[Any]:
        return [output[: math.prod(rows)].reshape(rows + output.shape[1:]) for output in outputs]

    def step(self, length: int) -> int:
        """The number of rows that a thread takes on at a time."""
        if length * self._work < _LEAST_SHARED:
            return max(length, 1)
        return (min(length // _STEPS, _MOST_WORK // self._work) // 16 + 1) * 16

    def for_floats(self) -> OneState | None:
        """A quicker call for one state and one result, all float64, from one list of numbers."""
        (result, *others), varying = self.outputs, self._inputs
        if others or any(aval.dtype != float for aval in (result, *varying)):
            return None
        *offsets, last = (8 * np.cumsum([0, *(aval.size for aval in varying)])).tolist()
        write, start, stop = struct.Struct(f"{last // 8}d").pack_into, *map(ctypes.c_int64, (0, 1))
        run: Any = ctypes.cast(self._run, _RUN_KEEPING_THE_GIL)
        run.argtypes = None  # to spare their conversion
        spare: list[tuple[Any, ...]] = []

        def workspace() -> tuple[Any, ...]:  # its `self` also keeps the code loaded
            memory = np.zeros(last + 8 * result.size, np.uint8)
            table = self._first + _addresses([memory[offset:] for offset in (*offsets, last)])
            return memory.data, table, memory[last:].view(float).reshape(result.shape)

        def call(numbers: list[float]) -> tuple[np.ndarray, int]:
            try:
                own = spare.pop()  # so that no other thread has it
            except IndexError:
                own = workspace()
            write(own[0], 0, *numbers)
            flag = run(own[1], start, stop)
            found = own[2].copy()
            spare.append(own)
            return found, flag

        return call


def _optimized(text: str) -> machine_code.MachineCode:
    with announced("Optimizing the solver for a large batch"):
        return machine_code.compiled(text, optimize=True)


def _lanes(graph: Graph) -> int:
    """A register's worth; or two in a short solver, whose steps wait on each other."""
    short_solver = graph.has_loops and graph.size < _SHORT_SOLVER
    return 8 if short_solver or "+avx512f" in machine_code.host().features.split(",") else 4


def _addresses(arrays: Sequence[np.ndarray]) -> bytes:
    return struct.pack(f"{len(arrays)}P", *(each.ctypes.data for each in arrays))
