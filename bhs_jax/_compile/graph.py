"""One state's work as operations on scalars, each kept once and done as early as it can be.

No simplification here changes a value, but for the sign of a zero that is added.
"""

import dataclasses
from typing import Any

import numpy as np

from bhs_jax._compile.on_host import ELEMENTWISE, OnHost, Unsupported

MOST_OPERATIONS = 150_000  # LLVM would take longer than XLA does
BOOL, FLOAT = np.dtype(bool), np.dtype(float)
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_SYMMETRIC = {"add", "mul", "and", "or", "xor", "eq", "ne"}


@dataclasses.dataclass(eq=False)
class Scope:
    """Where an operation is done: once for all states (depth 0), for each (1), or in a loop."""

    depth: int
    reads: set["Scope"] = dataclasses.field(default_factory=set)
    following: dict["Node", "Node"] = dataclasses.field(default_factory=dict)  # by what is carried


@dataclasses.dataclass(eq=False, slots=True)
class Node:
    op: str
    operands: tuple["Node", ...]
    dtype: np.dtype
    scope: Scope
    number: int  # operands have lower ones
    value: Any = None  # of a constant; where an input is; the scope inside a loop


class Graph:
    def __init__(self) -> None:
        self.once, self.each_state = Scope(0), Scope(1)
        self.size, self.has_loops = 0, False
        self._known: dict[Any, Node] = {}

    def add(self, op: str, operands: Any, dtype: Any, scope: Scope, value: Any = None) -> Node:
        self.size += 1
        if self.size > MOST_OPERATIONS:
            raise Unsupported(f"one state takes over {MOST_OPERATIONS:,} operations")
        if scope.depth > 1:
            scope.reads.update([operand.scope for operand in operands])
        return Node(op, tuple(operands), dtype, scope, self.size, value)

    def constant(self, value: Any, dtype: np.dtype, op: str = "constant") -> Node:
        """With op "absent", a zero that stands for no dependence, and so absorbs even a NaN."""
        key = op, dtype, float(value).hex() if dtype.kind == "f" else int(value)
        if key not in self._known:
            self._known[key] = self.add(op, (), dtype, self.once, dtype.type(value))
        return self._known[key]

    def apply(self, op: str, *operands: Node, dtype: Any = None) -> Node:
        if op in _SYMMETRIC and operands[0].number > operands[1].number:
            operands = operands[::-1]
        key = op, dtype, *operands
        if (node := self._known.get(key)) is None:
            dtype = dtype or (BOOL if op in COMPARISONS else operands[-1].dtype)
            node = self._known[key] = self._simplified(op, operands, dtype) or self.add(
                op, operands, dtype, max((each.scope for each in operands), key=_depth)
            )
        return node

    def _simplified(self, op: str, operands: tuple[Node, ...], dtype: np.dtype) -> Node | None:
        values = [constant_value(operand) for operand in operands]
        first, last = operands[0], operands[-1]
        if op == "where":
            if values[0] is not None or operands[1] is last:
                return operands[1] if values[0] else last
            return next((o for o in operands if o.op == "absent" and values[1:] == [0, 0]), None)
        if op == "convert" and first.dtype == dtype:
            return first
        if op in ("mul", "div", "neg", "convert") and first.op == "absent":
            return self.constant(0, dtype, "absent")
        if op in _SYMMETRIC and (simple := self._symmetric(op, first, last)):
            return simple
        if op == "sub" and values[1] == 0:
            return first
        if None not in values:
            return self.constant(_folded(op, values, dtype).item(), dtype)
        if op == "sub" and first.op == "absent":
            return self.apply("neg", last)
        if op == "sub" and last.op == "neg":
            return self.apply("add", first, *last.operands)
        return first.operands[0] if op == first.op and op in ("neg", "not") else None

    def _symmetric(self, op: str, *pair: Node) -> Node | None:
        for one, other in (pair, pair[::-1]):
            value = constant_value(one)
            if op == "mul" and one.op == "absent":
                return one
            if (op, value) in (("add", 0), ("mul", 1), ("or", 0)):
                return one if one.op == "absent" and constant_value(other) == 0 else other
            if one.dtype == BOOL and op in ("and", "or") and (value is not None or one is other):
                return other if value == (op == "and") else one
            if op == "add" and one.op == "neg":
                return self.apply("sub", other, *one.operands)
            if op == "mul" and one.op == "neg":  # outward, to where a sum absorbs it
                return self.apply("neg", self.apply("mul", *one.operands, other))
        return None


def constant_value(node: Node) -> Any:
    return node.value if node.op in ("constant", "absent") else None


def needed(results: list[Node]) -> list[Node]:
    """The nodes on which these depend, in an order in which they can be done."""
    found, waiting = set(results), list(results)
    while waiting:
        node = waiting.pop()
        later = [node.scope.following[node]] if node.op == "carried" else []
        for operand in (*node.operands, *later):
            if operand not in found:
                found.add(operand)
                waiting.append(operand)
    return sorted(found, key=lambda node: node.number)


def _folded(op: str, values: list[Any], dtype: np.dtype) -> Any:
    if op in ("convert", "bits"):
        return OnHost().convert(values[0], dtype, bits=op == "bits")
    return np.asarray(ELEMENTWISE[op](*values), dtype)


def _depth(scope: Scope) -> int:
    return scope.depth
