"""From the traced code of one state to a graph of scalars.

Arrays are NumPy arrays: of numbers where those are known now, and otherwise of nodes. Many states
will go through the graph abreast, so a loop runs until the last of them has finished, and both
sides of a branch are done.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from bhs_jax._compile import elementary
from bhs_jax._compile.graph import BOOL, FLOAT, Graph, Node, Scope, constant_value, needed
from bhs_jax._compile.on_host import FUNCTIONS, Arrays, OnHost, Step, Unsupported
from bhs_jax._numerics.linear import unit_directions

_MOST_ELEMENTS = 2**14
_LARGEST_TABLE = 2**12  # of constants in a matrix product; XLA compiles a larger one far sooner
_MOST_UNROLLED = 1500  # operations, of a loop whose length is known
_OPERANDS = {"where": 3, "quotient": 2, "rem": 2}  # of those that are no ufuncs
_OBJECT = np.dtype(object)
_TYPES = tuple(map(np.dtype, ("bool", "uint32", "int32", "int64", "float32", "float64")))


class Scalars(OnHost):
    def __init__(self) -> None:
        self.graph = Graph()
        self._scope, self._active = self.graph.each_state, self.graph.constant(True, BOOL)

    def results(self, traced: Any, batched: Sequence[bool]) -> Arrays:
        """Those of a closed jaxpr. An input's value is (its argument, its place within that)."""
        inputs = []
        for argument, (aval, many) in enumerate(zip(traced.in_avals, batched, strict=True)):
            scope, dtype = self.graph.each_state if many else self.graph.once, _known(aval.dtype)
            nodes = [
                self.graph.add("input", (), dtype, scope, (argument, k)) for k in range(aval.size)
            ]
            inputs.append(np.array(nodes, object).reshape(aval.shape))
        with np.errstate(all="ignore"):
            return [self._nodes(array) for array in self.call(traced, *inputs)]

    def __call__(self, equation: JaxprEqn, operands: Sequence[Any]) -> Arrays:
        if equation.params.get("name") != unit_directions.__name__:  # type: ignore[attr-defined]
            return super().__call__(equation, operands)
        (eye,) = super().__call__(equation, operands)
        absent = np.array(self.graph.constant(0, eye.dtype, "absent"))
        return [np.where(eye, self._nodes(eye), absent)]

    def _nodes(self, array: Any) -> np.ndarray:
        array = np.asarray(array)
        if array.size > _MOST_ELEMENTS:
            raise Unsupported(f"one state needs an array of {array.size:,} numbers")
        if array.dtype == object:
            return array
        nodes = [
            self.graph.constant(value, _known(array.dtype)) for value in array.ravel().tolist()
        ]
        return np.array(nodes, object).reshape(array.shape)

    def alike(self, *arrays: Any) -> Arrays:
        return list(map(self._nodes, arrays) if _symbolic(arrays) else arrays)

    def ufunc(self, name: str, *arrays: Any) -> Any:
        if not _symbolic(arrays):
            return super().ufunc(name)
        operation = self._function if name in FUNCTIONS else self.graph.apply
        count = _OPERANDS.get(name) or getattr(super().ufunc(name), "nin", 1)
        return np.frompyfunc(functools.partial(operation, name), count, 1)

    def convert(self, array: Any, dtype: Any, *, bits: bool = False) -> np.ndarray:
        if not _symbolic([array]):
            return super().convert(array, dtype, bits=bits)
        one = functools.partial(
            self.graph.apply, "bits" if bits else "convert", dtype=_known(dtype)
        )
        return np.asarray(np.frompyfunc(one, 1, 1)(array))

    def _function(self, name: str, *operands: Node) -> Node:
        """In double precision: by a formula that vectorizes, or else from the C library."""
        apply = self.graph.apply
        wide = [apply("convert", operand, dtype=FLOAT) for operand in operands]
        if name not in elementary.FORMULAS or constant_value(wide[0]) is not None:
            return apply("convert", apply(name, *wide), dtype=operands[0].dtype)
        copies: dict[Node, Node] = {}
        for node in _formula(name):
            if node.operands:
                copy = apply(node.op, *map(copies.__getitem__, node.operands), dtype=node.dtype)
            else:
                copy = (
                    wide[0] if node.op == "input" else self.graph.constant(node.value, node.dtype)
                )
            copies[node] = copy
        return apply("convert", copy, dtype=operands[0].dtype)

    def _candidates(self, shape: Any, place: Sequence[Node]) -> Iterator[tuple[Any, Node]]:
        """Each position that an index could mean, with whether it does."""
        known, graph = list(map(constant_value, place)), self.graph
        ranges = (range(n) if k is None else [int(k)] for n, k in zip(shape, known, strict=True))
        for position in itertools.product(*ranges):
            here = graph.constant(True, BOOL)
            for node, k in zip(place, position, strict=True):
                here = graph.apply(
                    "and", here, graph.apply("eq", node, graph.constant(k, node.dtype))
                )
            yield position, here

    def take(self, array: np.ndarray, index: Arrays) -> Any:
        if not _symbolic(index):
            return super().take(array, index)
        array, *index = self.alike(array, *index)

        def one(*place: Node) -> Node:
            (position, _), *others = self._candidates(array.shape, place)
            found = array[position]
            for position, here in others:
                found = self.graph.apply("where", here, array[position], found)
            return found

        return np.frompyfunc(one, len(index), 1)(*index)

    def put(self, array: Any, index: Arrays, inside: Any, updates: Any, how: str | None) -> None:
        if not _symbolic([inside, *index]):
            return super().put(array, index, inside, updates, how)
        apply, columns = self.graph.apply, (a.flat for a in self.alike(updates, inside, *index))
        for update, counts, *place in zip(*columns, strict=True):
            for position, here in self._candidates(array.shape, place):
                new = apply(how, array[position], update) if how else update
                array[position] = apply("where", apply("and", here, counts), new, array[position])
        return None

    def repeat(self, test: Callable[[Arrays], Any], step: Step, carried: Arrays) -> Arrays:
        graph, outer, around = self.graph, self._scope, self._active
        inner, carried = Scope(outer.depth + 1), [self._nodes(array) for array in carried]

        def going(arrays: Arrays, still: Node) -> Node:
            return graph.apply("and", self._nodes(test(arrays)).item(), still)

        def carry(start: Node) -> Node:
            return graph.add("carried", [start], start.dtype, inner)

        active = carry(going(carried, around))
        now = [np.asarray(np.frompyfunc(carry, 1, 1)(array)) for array in carried]
        self._scope, self._active = inner, active
        stepped = [self._nodes(array) for array in step(now)]
        inner.following[active] = going(stepped, active)
        for old, new in zip(now, stepped, strict=True):
            kept = self.each("where", active, new, old)
            inner.following |= zip(old.flat, kept.flat, strict=True)
        self._scope, self._active = outer, around

        # A loop that no state affects is run once.
        home = max((s for s in inner.reads if s.depth < inner.depth), key=lambda s: s.depth)
        outer.reads |= inner.reads
        loop, graph.has_loops = graph.add("loop", [active], BOOL, home, inner), True

        def result(node: Node) -> Node:
            return graph.add("result", [node, loop], node.dtype, home)

        return [np.asarray(np.frompyfunc(result, 1, 1)(array)) for array in now]

    def count_to(self, length: int, step: Step, carried: Arrays, equations: int) -> Arrays:
        before, start = self.graph.size, carried
        for done in range(length):
            each = (self.graph.size - before) / done if done else equations
            if length > 1 and each * length > _MOST_UNROLLED:
                return super().count_to(length, step, start, equations)
            carried = step(carried)
        return carried

    def on_dot_general(self, *sides: Any, **options: Any) -> Any:
        table = max((np.size(side) for side in sides if not _symbolic([side])), default=0)
        if table > _LARGEST_TABLE and _symbolic(sides):
            raise Unsupported(f"one state multiplies by a table of {table:,} constants")
        return super().on_dot_general(*sides, **options)

    def on_cond(self, which: Any, *arrays: Any, branches: Any, **_: Any) -> Arrays:
        if not _symbolic([which]):
            return super().on_cond(which, *arrays, branches=branches)
        around = self._active
        found: Arrays = []
        for k, branch in enumerate(branches):
            chosen = self.each("eq", self.convert(which, int), k)
            self._active = self.graph.apply("and", around, chosen.item())
            own = self.call(branch, *arrays)
            found = (
                list(map(functools.partial(self.each, "where", chosen), own, found)) if k else own
            )
        self._active = around
        return found


@functools.cache
def _formula(name: str) -> list[Node]:
    with jax.enable_x64(True):
        traced = jax.make_jaxpr(elementary.FORMULAS[name])(np.float64(1))
    return needed([Scalars().results(traced, [True])[0].item()])


def _symbolic(arrays: Sequence[Any]) -> bool:
    return any(type(a) is Node or getattr(a, "dtype", None) is _OBJECT for a in arrays)


def _known(dtype: Any) -> np.dtype:
    if jax.dtypes.issubdtype(dtype, jax.dtypes.extended) or np.dtype(dtype) not in _TYPES:
        raise Unsupported(f"it computes with numbers of type {dtype}")
    return np.dtype(dtype)
