"""A graph of scalars as LLVM's text of one loop, in which several states go abreast.

    long run(void **arrays, long start, long stop)

`arrays` holds the inputs and then the outputs; one that is batched has a row for each state. There
must be `lanes` states before `stop`, since the last group steps back to be whole. The result is 1
if any output holds a NaN.
"""

import collections
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from bhs_jax._compile.graph import BOOL, COMPARISONS, Graph, Node, Scope, needed
from bhs_jax._compile.on_host import Unsupported

_TYPES = {"bool": "i1", "int32": "i32", "int64": "i64", "float32": "float", "float64": "double"}
_TYPES["uint32"] = "i32"  # only for the indices that a sort carries along
_FLOAT_OPS = {name: f"f{name} contract" for name in ("add", "sub", "mul")}
_FLOAT_OPS |= {"div": "fdiv", "rem": "frem", "neg": "fneg", "ne": "fcmp une"}
_FLOAT_OPS |= {name: f"fcmp o{name}" for name in COMPARISONS if name != "ne"}
_WHOLE_OPS = {name: name for name in ("add", "sub", "mul", "and", "or", "xor")}
_WHOLE_OPS |= {name: f"icmp {'s' * (name not in ('eq', 'ne'))}{name}" for name in COMPARISONS}
_SHIFTS = {"shift_left": "shl", "shift_right_arithmetic": "ashr"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "ceil": "ceil"}
_CONVERSIONS = {"bf": "uitofp", "if": "sitofp", "bi": "zext"}
_WIDENINGS = {"f": ("fptrunc", "fpext"), "i": ("trunc", "sext")}
_LONGEST_SHUFFLED_ROW = 4
_SPARE_STACK = 2**18  # bytes; a thread may have little more, and a signal handler needs some
_ON_ITS_OWN_STACK = """
declare i8* @malloc(i64)
declare void @free(i8*)
declare i8* @llvm.stacksave()
declare void @llvm.stackrestore(i8*)
define i64 @run(i8** %arrays, i64 %start, i64 %stop) nounwind "frame-pointer"="all" {{
%stack = call i8* @malloc(i64 {size})
%top = getelementptr i8, i8* %stack, i64 {size}
%usual = call i8* @llvm.stacksave()
call void @llvm.stackrestore(i8* %top)
%flag = call i64 @large(i8** %arrays, i64 %start, i64 %stop)
call void @llvm.stackrestore(i8* %usual)
call void @free(i8* %stack)
ret i64 %flag
}}"""


class Emitter:
    def __init__(self, graph: Graph, lanes: int, widths: Sequence[int]) -> None:
        """`widths` has the number of elements in one state's row of each input."""
        self._graph, self._lanes, self._widths = graph, lanes, widths
        self._text: dict[Scope, list[str]] = collections.defaultdict(list)
        self._carried: dict[Scope, list[Node]] = collections.defaultdict(list)
        self._names: dict[Node, str] = {}
        self._declared: dict[str, None] = {}
        self._lines, self._count = self._text[graph.once], 0
        self._addresses: dict[Any, str] = {}

    def text(self, outputs: Sequence[np.ndarray]) -> str:
        graph, lanes = self._graph, self._lanes
        for node in needed([node for output in outputs for node in output.flat]):
            self._lines = self._text[node.scope]
            self._names[node] = self._node(node)
        self._lines, flag = self._text[graph.each_state], "%flag"
        for k, output in enumerate(outputs):
            flag = self._store(len(self._widths) + k, list(output.flat), flag)
        frame = 16 * lanes * self._count  # at the most: every value spilled, and a copy of it
        name = "large" if frame > _SPARE_STACK else "run"
        lines = [
            f"define i64 @{name}(i8** %arrays, i64 %start, i64 %stop) nounwind {{",
            *self._text[graph.once],
            f"%last = sub i64 %stop, {lanes}",
            "br label %first\nfirst:\nbr label %group\ngroup:",
            "%from = phi i64 [%start, %first], [%next, %end]",
            f"%flag = phi i64 [0, %first], [{flag}, %end]",
            "%whole = icmp slt i64 %from, %last",
            "%row = select i1 %whole, i64 %from, i64 %last",
            *self._lines,
            f"br label %end\nend:\n%next = add i64 %from, {lanes}",
            "br i1 %whole, label %group, label %done",
            f"done:\nret i64 {flag}\n}}",
            _ON_ITS_OWN_STACK.format(size=frame + _SPARE_STACK) * (name == "large"),
        ]
        return "\n".join([*lines, *self._declared])

    def _let(self, instruction: str) -> str:
        self._count += 1
        self._lines.append(f"%t{self._count} = {instruction}")
        return f"%t{self._count}"

    def _type(self, dtype: np.dtype) -> str:
        return f"<{self._lanes} x {_TYPES[dtype.name]}>"

    def _typed(self, node: Node) -> str:
        return f"{self._type(node.dtype)} {self._names[node]}"

    def _constant(self, value: Any, dtype: np.dtype) -> str:
        digits = f"0x{struct.pack('>d', value).hex()}" if dtype.kind == "f" else int(value)
        return f"<{', '.join([f'{_TYPES[dtype.name]} {digits}'] * self._lanes)}>"

    def _call(self, result: str, function: str, *typed: tuple[str, str]) -> str:
        self._declared[f"declare {result} @{function}({', '.join(t for t, _ in typed)})"] = None
        return self._let(f"call {result} @{function}({', '.join(map(' '.join, typed))})")

    def _node(self, node: Node) -> str:
        op, operands = node.op, node.operands
        if op in ("constant", "absent"):
            return self._constant(node.value, node.dtype)
        if op == "input":
            return self._load(node)
        if op == "carried":
            self._carried[node.scope].append(node)
            return f"%c{node.number}"
        if op == "result":
            return self._names[operands[0]]
        if op == "loop":
            return self._loop(node)
        if op == "where":
            return self._let(f"select {', '.join(map(self._typed, operands))}")
        if "u" in (node.dtype.kind, operands[0].dtype.kind):
            if (op, node.dtype) != ("convert", np.int64):
                raise Unsupported("it computes with unsigned integers")
            return self._let(f"zext {self._typed(operands[0])} to {self._type(node.dtype)}")
        if op == "bits":
            return self._let(f"bitcast {self._typed(operands[0])} to {self._type(node.dtype)}")
        if op == "convert":
            return self._converted(operands[0], node.dtype)
        return self._arithmetic(op, operands[0].dtype, *map(self._names.__getitem__, operands))

    def _arithmetic(self, op: str, dtype: np.dtype, *names: str) -> str:
        vector, floating = self._type(dtype), dtype.kind == "f"
        if instruction := (_FLOAT_OPS if floating else _WHOLE_OPS).get(op):
            if dtype == BOOL:  # whose one bit would be its sign
                instruction = instruction.replace("icmp s", "icmp u")
            return self._let(f"{instruction} {vector} {', '.join(names)}")
        if op in ("max", "min"):
            names = (*sorted(names, key=lambda name: name[0] == "%"),)  # a constant needs no test
            wins = self._arithmetic("gt" if op == "max" else "lt", dtype, *names)
            found = self._select(wins, dtype, *names)  # the second if either is NaN
            lost = self._arithmetic("ne", dtype, names[0], names[0])
            return self._select(lost, dtype, names[0], found)
        if floating and op in _INTRINSICS:
            suffix = f"v{self._lanes}f{8 * dtype.itemsize}"
            return self._call(vector, f"llvm.{_INTRINSICS[op]}.{suffix}", (vector, names[0]))
        if floating:
            lanes = zip(*(self._apart(vector, name) for name in names), strict=True)
            each = [self._call("double", op, *(("double", n) for n in lane)) for lane in lanes]
            return self._together(dtype, each)
        if op == "not":
            return self._arithmetic("xor", dtype, *names, self._constant(-1, dtype))
        if len(names) == 2:
            return self._guarded(op, dtype, *names)
        negated = self._arithmetic("sub", dtype, "zeroinitializer", *names)
        return negated if op == "neg" else self._arithmetic("max", dtype, *names, negated)

    def _guarded(self, op: str, dtype: np.dtype, a: str, b: str) -> str:
        """As in XLA, also where LLVM's result is undefined or the CPU would stop."""
        vector, bits = self._type(dtype), 8 * dtype.itemsize
        zero, one, minus_one, most = (self._constant(k, dtype) for k in (0, 1, -1, bits - 1))
        if op in _SHIFTS:
            within = self._let(f"icmp ule {vector} {b}, {most}")
            found = self._let(f"{_SHIFTS[op]} {vector} {a}, {self._select(within, dtype, b, most)}")
            return self._select(within, dtype, found, zero) if op == "shift_left" else found
        by_zero, turned = (self._arithmetic("eq", dtype, b, k) for k in (zero, minus_one))
        b = self._select(self._arithmetic("or", BOOL, by_zero, turned), dtype, one, b)
        if op == "rem":
            return self._select(by_zero, dtype, a, self._let(f"srem {vector} {a}, {b}"))
        a = self._select(turned, dtype, self._arithmetic("neg", dtype, a), a)
        return self._select(by_zero, dtype, minus_one, self._let(f"sdiv {vector} {a}, {b}"))

    def _select(self, test: str, dtype: np.dtype, chosen: str, otherwise: str) -> str:
        vector = self._type(dtype)
        return self._let(
            f"select {self._type(BOOL)} {test}, {vector} {chosen}, {vector} {otherwise}"
        )

    def _converted(self, node: Node, dtype: np.dtype) -> str:
        old, kinds, vector = node.dtype, node.dtype.kind + dtype.kind, self._type(dtype)
        if dtype == BOOL:
            return self._arithmetic("ne", old, self._names[node], "zeroinitializer")
        if kinds == "fi":
            sizes = f"v{self._lanes}i{8 * dtype.itemsize}.v{self._lanes}f{8 * old.itemsize}"
            return self._call(
                vector, f"llvm.fptosi.sat.{sizes}", (self._type(old), self._names[node])
            )
        cast = _CONVERSIONS.get(kinds) or _WIDENINGS[dtype.kind][dtype.itemsize > old.itemsize]
        return self._let(f"{cast} {self._typed(node)} to {vector}")

    def _any(self, mask: str) -> str:
        return self._call("i1", f"llvm.vector.reduce.or.v{self._lanes}i1", (self._type(BOOL), mask))

    def _loop(self, loop: Node) -> str:
        inner, label = loop.value, f"loop{loop.number}"
        self._lines.append(f"br label %{label}.in\n{label}.in:\nbr label %{label}\n{label}:")
        for node in self._carried[inner]:
            start, following = self._names[node.operands[0]], self._names[inner.following[node]]
            self._lines.append(
                f"{self._names[node]} = phi {self._type(node.dtype)} "
                f"[{start}, %{label}.in], [{following}, %{label}.end]"
            )
        going = self._any(self._names[loop.operands[0]])
        self._lines.append(f"br i1 {going}, label %{label}.body, label %{label}.out\n{label}.body:")
        self._lines += self._text.pop(inner, [])
        self._lines.append(f"br label %{label}.end\n{label}.end:\nbr label %{label}\n{label}.out:")
        return ""

    def _apart(self, vector: str, name: str) -> list[str]:
        return [self._let(f"extractelement {vector} {name}, i32 {k}") for k in range(self._lanes)]

    def _together(self, dtype: np.dtype, scalars: Sequence[str]) -> str:
        vector, found = self._type(dtype), "undef"
        for k, scalar in enumerate(scalars):
            found = self._let(
                f"insertelement {vector} {found}, {_TYPES[dtype.name]} {scalar}, i32 {k}"
            )
        return found

    def _address(self, array: int, stored: str, width: int, offset: int) -> str:
        """Of an element of this group's rows; with width 0, of an array that all states share."""
        if array not in self._addresses:
            lines, self._lines = self._lines, self._text[self._graph.once]
            slot = self._let(f"getelementptr i8*, i8** %arrays, i64 {array}")
            first = self._let(f"bitcast i8* {self._let(f'load i8*, i8** {slot}')} to {stored}*")
            self._lines = lines
            skipped = self._let(f"mul i64 %row, {width}") if width else 0
            self._addresses[array] = self._let(
                f"getelementptr {stored}, {stored}* {first}, i64 {skipped}"
            )
        return self._let(
            f"getelementptr {stored}, {stored}* {self._addresses[array]}, i64 {offset}"
        )

    def _load(self, node: Node) -> str:
        (array, place), lanes, scalar = node.value, self._lanes, _TYPES[node.dtype.name]
        width = self._widths[array] * (node.scope is self._graph.each_state)
        if 0 < width <= _LONGEST_SHUFFLED_ROW and node.dtype != BOOL:
            block = f"<{lanes * width} x {scalar}>"
            start = self._let(
                f"bitcast {scalar}* {self._address(array, scalar, width, 0)} to {block}*"
            )
            rows = self._let(f"load {block}, {block}* {start}, align 1")
            return self._shuffled(block, rows, "undef", range(place, lanes * width, width))
        offsets = [place + k * width for k in range(lanes if width else 1)]
        addresses = [self._address(array, scalar, width, offset) for offset in offsets]
        scalars = [
            self._let(f"load {scalar}, {scalar}* {address}, align 1") for address in addresses
        ]
        return self._together(node.dtype, scalars * (lanes // len(scalars)))

    def _store(self, array: int, row: list[Node], flag: str) -> str:
        """Write one output, and return the flag of NaN, raised if it holds one."""
        if not row:
            return flag
        lanes, width, dtype = self._lanes, len(row), row[0].dtype
        names, stored, nan = [self._names[n] for n in row], _TYPES[dtype.name], "zeroinitializer"
        if dtype == BOOL:
            names, stored = (
                [self._let(f"zext {self._typed(n)} to <{lanes} x i8>") for n in row],
                "i8",
            )
        for name in names if dtype.kind == "f" else ():
            nan = self._arithmetic("or", BOOL, nan, self._arithmetic("ne", dtype, name, name))
        vector, block, rows = f"<{lanes} x {stored}>", f"<{lanes * width} x {stored}>", "undef"
        for place, name in enumerate(names):
            if width <= _LONGEST_SHUFFLED_ROW:
                count = lanes * width
                spread = self._shuffled(vector, name, "undef", [k // width for k in range(count)])
                picks = [k + count * (k % width == place) for k in range(count)]
                rows = self._shuffled(block, rows, spread, picks)
                continue
            for k, scalar in enumerate(self._apart(vector, name)):
                address = self._address(array, stored, width, place + k * width)
                self._lines.append(f"store {stored} {scalar}, {stored}* {address}, align 1")
        if width <= _LONGEST_SHUFFLED_ROW:
            start = self._let(
                f"bitcast {stored}* {self._address(array, stored, width, 0)} to {block}*"
            )
            self._lines.append(f"store {block} {rows}, {block}* {start}, align 1")
        own = self._let(f"zext i1 {self._any(nan)} to i64")
        return self._let(f"or i64 {flag}, {own}")

    def _shuffled(self, vector: str, first: str, second: str, picks: Sequence[int]) -> str:
        mask = f"<{len(picks)} x i32> <{', '.join(f'i32 {pick}' for pick in picks)}>"
        return self._let(f"shufflevector {vector} {first}, {vector} {second}, {mask}")
