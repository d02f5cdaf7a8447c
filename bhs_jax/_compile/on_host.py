"""A rule for the walker that does each primitive in NumPy, so that nothing is compiled.

All arithmetic goes through `ufunc`, and all indexing through `take` and `put`. So a subclass can
run the same rules on arrays of symbols.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from bhs_jax._compile.walker import in_body, run

Arrays = list[np.ndarray]
Step = Callable[[Arrays], Arrays]
FUNCTIONS = {  # by their names in the C library
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "cbrt")},
    **{name: getattr(np, name) for name in ("exp", "exp2", "expm1", "log", "log1p", "pow")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "atan2")},
    **{name: getattr(np, name) for name in ("asinh", "acosh", "atanh")},
    **{name: np.vectorize(getattr(math, name), [float]) for name in ("erf", "erfc")},
}
ELEMENTWISE: dict[str, Any] = FUNCTIONS | {
    # Integers round toward zero, and a divisor of zero gives what it does in XLA.
    "quotient": lambda a, b: np.where(b == 0, ~b, (a - np.fmod(a, b)) // b),
    "rem": lambda a, b: np.where((b == 0) & (np.result_type(a).kind != "f"), a, np.fmod(a, b)),
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide},
    **{"neg": np.negative, "abs": np.abs, "sqrt": np.sqrt, "floor": np.floor, "ceil": np.ceil},
    **{"max": np.maximum, "min": np.minimum, "eq": np.equal, "ne": np.not_equal},
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "not": np.invert},
    **{"shift_left": np.left_shift, "shift_right_arithmetic": np.right_shift, "where": np.where},
}
_REDUCTIONS = {f"reduce_{name}": name for name in ("max", "min", "and", "or")}
_REDUCTIONS |= {"reduce_sum": "add", "reduce_prod": "mul"}
_RUNNING = {"cumsum": "add", "cumprod": "mul", "cummax": "max", "cummin": "min"}
_SCATTERS = {"scatter": None} | {f"scatter-{op}": op for op in ("add", "mul", "max", "min")}
_CALLS = dict.fromkeys(("jit", "checkpoint", "remat2"), "jaxpr")
_CALLS |= dict.fromkeys(("closed_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr")
_CALLS["eval_jaxpr"] = "call_jaxpr"
_UNCHANGED = {"copy", "stop_gradient", "optimization_barrier", "device_put", "name", "stage"}
_UNCHANGED |= {"stored"}
# Each takes its operands, the shape of its result, and the primitive's options.
_REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": lambda a, shape, o: np.broadcast_to(
        np.expand_dims(a[0], [d for d in range(len(shape)) if d not in o["broadcast_dimensions"]]),
        shape,
    ),
    "concatenate": lambda a, shape, o: np.concatenate(a, o["dimension"]),
    "iota": lambda a, shape, o: np.indices(shape)[o["dimension"]],
    "reshape": lambda a, shape, o: (
        a[0].transpose(o["dimensions"] or range(a[0].ndim)).reshape(shape)
    ),
    "rev": lambda a, shape, o: np.flip(a[0], o["dimensions"]),
    "slice": lambda a, shape, o: a[0][
        (*map(slice, o["start_indices"], o["limit_indices"], o["strides"] or [1] * len(shape)), ...)
    ],
    "split": lambda a, shape, o: np.split(a[0], np.cumsum(o["sizes"])[:-1], o["axis"]),
    "squeeze": lambda a, shape, o: a[0].reshape(shape),
    "stack": lambda a, shape, o: np.stack(a, o["axis"]),
    "tile": lambda a, shape, o: np.tile(a[0], o["reps"]),
    "transpose": lambda a, shape, o: a[0].transpose(o["permutation"]),
    "unstack": lambda a, shape, o: list(np.moveaxis(a[0], o["axis"], 0)),
}


class Unsupported(Exception):
    """Why a function has to be left to XLA."""


class OnHost:
    def __call__(self, equation: JaxprEqn, operands: Sequence[Any]) -> Arrays:
        avals: list[Any] = [variable.aval for variable in equation.outvars]
        arrays = [self.typed(*pair) for pair in zip(operands, equation.invars, strict=True)]
        found = self._results(equation.primitive.name, arrays, avals, equation.params)
        found = found if isinstance(found, list) else [found]
        return [self.typed(*pair) for pair in zip(found, equation.outvars, strict=True)]

    def typed(self, value: Any, variable: Any) -> np.ndarray:
        dtype = variable.aval.dtype
        if not isinstance(dtype, np.dtype) or dtype.kind not in "biuf":
            raise Unsupported(f"it computes with numbers of type {dtype}")
        array = np.asarray(value)
        return array if array.dtype in (dtype, object) else array.astype(dtype)

    def _results(self, name: str, arrays: Arrays, avals: list[Any], options: Any) -> Any:
        if name == "div" and avals[0].dtype.kind != "f":
            name = "quotient"
        if name == "pow":
            arrays[1] = self.convert(arrays[1], avals[0].dtype)
        if name in ELEMENTWISE:
            return self.each(name, *arrays)
        if name in _REARRANGEMENTS:
            return _REARRANGEMENTS[name](self.alike(*arrays), avals[0].shape, options)
        if name in _CALLS:
            return run(options[_CALLS[name]], arrays, self)
        if name in _REDUCTIONS:
            return self.reduce(_REDUCTIONS[name], arrays[0], options["axes"])
        if name in _RUNNING:
            axis, flipped = options["axis"], (options["axis"],) * options["reverse"]
            running = self.ufunc(_RUNNING[name], *arrays).accumulate
            return np.flip(running(np.flip(arrays[0], flipped), axis), flipped)
        if name in _SCATTERS:
            return self._scatter(_SCATTERS[name], options, *arrays)
        if name in _UNCHANGED:
            return arrays
        if not (method := getattr(self, f"on_{name}", None)):
            raise Unsupported(f"it uses the primitive {name}")
        return method(*arrays, **{**options, "result": avals[0] if avals else None})

    # What a subclass replaces

    def ufunc(self, name: str, *arrays: Any) -> Any:
        return ELEMENTWISE[name]

    def alike(self, *arrays: Any) -> Arrays:
        """The arrays, all of numbers or all of symbols."""
        return list(arrays)

    def convert(self, array: Any, dtype: Any, *, bits: bool = False) -> np.ndarray:
        if bits or (array.dtype.kind, np.dtype(dtype).kind) != ("f", "i"):
            return array.view(dtype) if bits else array.astype(dtype)
        ends, array = np.iinfo(dtype), np.nan_to_num(array)  # XLA's conversion saturates
        return np.where(array >= ends.max, ends.max, np.maximum(array, ends.min).astype(dtype))

    def take(self, array: np.ndarray, index: Arrays) -> Any:
        return array[tuple(index)]

    def put(self, array: Any, index: Arrays, inside: Any, updates: Any, how: str | None) -> Any:
        """Change `array` at the places that are `inside`."""
        places = tuple(axis[inside] for axis in index)
        if how:
            self.ufunc(how, array).at(array, places, updates[inside])
        else:
            array[places] = updates[inside]

    def repeat(self, test: Callable[[Arrays], Any], step: Step, carried: Arrays) -> Arrays:
        while test(carried):
            carried = step(carried)
        return carried

    # Arithmetic

    def each(self, name: str, *arrays: Any) -> np.ndarray:
        return np.asarray(self.ufunc(name, *arrays)(*self.alike(*arrays)))

    def reduce(self, name: str, array: np.ndarray, axes: Sequence[int]) -> Any:
        if not array.size:
            return ELEMENTWISE[name].reduce(np.zeros(array.shape), tuple(axes))
        for axis in sorted(axes, reverse=True):
            array = np.asarray(self.ufunc(name, array).reduce(array, axis))
        return array

    def on_add_any(self, a: Any, b: Any, **_: Any) -> Any:
        return self.each("add", a, b)

    def on_square(self, a: Any, **_: Any) -> Any:
        return self.each("mul", a, a)

    def on_one_minus_square(self, a: Any, result: Any, **_: Any) -> Any:
        one = result.dtype.type(1)
        return self.each("mul", self.each("add", one, a), self.each("sub", one, a))

    def on_polynomial(self, a: Any, *coefficients: Any, **_: Any) -> Any:
        *lower, total = coefficients
        for coefficient in reversed(lower):
            total = self.each("add", self.each("mul", total, a), coefficient)
        return total

    def on_rsqrt(self, a: Any, result: Any, **_: Any) -> Any:
        return self.each("div", result.dtype.type(1), self.each("sqrt", a))

    def on_integer_pow(self, a: Any, y: int, result: Any, **_: Any) -> Any:
        if y < 0:
            return self.each("div", result.dtype.type(1), self.on_integer_pow(a, -y, result))
        if y < 2:
            return a if y else np.ones(result.shape)
        even = self.on_square(self.on_integer_pow(a, y // 2, result))
        return self.each("mul", even, a) if y % 2 else even

    def on_logistic(self, a: Any, result: Any, **_: Any) -> Any:
        one = result.dtype.type(1)
        return self.each("div", one, self.each("add", one, self.each("exp", self.each("neg", a))))

    def on_sign(self, a: Any, result: Any, **_: Any) -> Any:
        zero, one = result.dtype.type(0), result.dtype.type(1)
        below = self.each("where", self.each("lt", a, zero), -one, a)
        return self.each("where", self.each("gt", a, zero), one, below)

    def on_is_finite(self, a: Any, **_: Any) -> Any:
        return self.each("eq", *[self.each("sub", a, a)] * 2)

    def on_clamp(self, low: Any, a: Any, high: Any, **_: Any) -> Any:
        return self.each("min", self.each("max", a, low), high)

    def on_select_n(self, which: Any, first: Any, *others: Any, result: Any, **_: Any) -> Any:
        for k, other in enumerate(others, 1):
            chosen = self.each("eq", self.convert(which, int), k) if len(others) > 1 else which
            first = self.each("where", self.convert(chosen, bool), other, first)
        return first

    def on_convert_element_type(self, a: Any, result: Any, **_: Any) -> Any:
        return self.convert(a, result.dtype)

    def on_bitcast_convert_type(self, a: Any, result: Any, **_: Any) -> Any:
        if a.shape != result.shape:
            raise Unsupported("it reads a number's bits as numbers of another width")
        return self.convert(a, result.dtype, bits=True)

    def on_dot_general(self, *sides: Any, dimension_numbers: Any, result: Any, **_: Any) -> Any:
        def arranged(side: np.ndarray, summed: Any, batch: Any) -> np.ndarray:
            free = [d for d in range(side.ndim) if d not in (*summed, *batch)]
            lengths = (math.prod(side.shape[d] for d in axes) for axes in (batch, free, summed))
            return (
                self.convert(side, result.dtype).transpose(*batch, *free, *summed).reshape(*lengths)
            )

        left, right = map(arranged, sides, *dimension_numbers)
        products = self.each("mul", left[:, :, None], right[:, None])
        total = self.reduce("or" if result.dtype == bool else "add", products, [3])
        return np.reshape(total, result.shape)

    def on_argmax(self, a: Any, axes: Any, result: Any, larger: str = "gt", **_: Any) -> Any:
        if a.dtype != object:
            return (np.argmax if larger == "gt" else np.argmin)(a, axes[0])
        best, *rivals = np.moveaxis(a, axes[0], 0)
        place = np.zeros(result.shape, result.dtype)
        for k, rival in enumerate(rivals, 1):
            wins = self._after(rival, best, larger)
            best = self.each("where", wins, rival, best)
            place = self.each("where", wins, result.dtype.type(k), place)
        return place

    on_argmin = functools.partialmethod(on_argmax, larger="lt")

    def _after(self, a: Any, b: Any, larger: str = "gt") -> Any:
        """Whether a is larger than b, as NaN is than any number."""
        lone_nan = self.each("and", self.each("ne", a, a), self.each("eq", b, b))
        return self.each("or", self.each(larger, a, b), lone_nan)

    def on_sort(self, *arrays: Any, dimension: int, num_keys: int, **_: Any) -> Arrays:
        if num_keys > 1:
            raise Unsupported("it sorts by several keys")
        lists = [list(np.moveaxis(array, dimension, 0)) for array in self.alike(*arrays)]
        for k in (k for end in range(len(lists[0])) for k in range(end, 0, -1)):
            swap = self._after(lists[0][k - 1], lists[0][k])
            for items in lists:
                pair = items[k - 1], items[k]
                items[k - 1 : k + 1] = (self.each("where", swap, *p) for p in (pair[::-1], pair))
        return [np.stack(items, dimension) for items in lists]

    # Indexing

    def on_pad(self, a: Any, filling: Any, padding_config: Any, result: Any, **_: Any) -> Any:
        a, filling = self.alike(a, filling)
        places = [
            low + (gap + 1) * np.arange(n)
            for n, (low, _, gap) in zip(a.shape, padding_config, strict=True)
        ]
        kept = [(p >= 0) & (p < n) for p, n in zip(places, result.shape, strict=True)]
        padded = np.full(result.shape, filling)
        padded[np.ix_(*(p[k] for p, k in zip(places, kept, strict=True)))] = a[np.ix_(*kept)]
        return padded

    def _places(self, shape: Any, starts: Any, extent: Any, dimensions: Any) -> tuple[Arrays, Any]:
        """For each element of a gather's result: its index, and if its window was in bounds."""
        window, collapsed, indexed, batch, batch_of_starts = dimensions
        grid, starts = np.indices(extent, sparse=True), self.convert(starts, int)
        windowed = [d for d in range(len(shape)) if d not in (*collapsed, *batch)]
        across = [axis for axis in range(len(extent)) if axis not in window]
        sizes = dict(zip(windowed, (extent[axis] for axis in window), strict=True))
        axes = (*window, *(across[axis] for axis in batch_of_starts))
        offsets = dict(zip((*windowed, *batch), (grid[axis] for axis in axes), strict=True))
        index, inside = [offsets.get(d, 0) for d in range(len(shape))], np.array(True)
        for k, d in enumerate(indexed):
            start, last = np.expand_dims(starts[..., k], window), shape[d] - sizes.get(d, 1)
            held = self.on_clamp(0, start, last) if last else 0
            inside = self.each("and", inside, self.each("eq", held, start))
            index[d] = self.each("add", held, index[d])
        return [np.broadcast_to(axis, extent) for axis in index], np.broadcast_to(inside, extent)

    def _window(self, shape: Any, starts: Any, extent: Any) -> Arrays:
        axes, starts = (*range(len(shape)),), np.stack(self.alike(*starts))
        return self._places(shape, starts, extent, (axes, (), axes, (), ()))[0]

    def on_dynamic_slice(self, a: Any, *starts: Any, result: Any, **_: Any) -> Any:
        return self.take(a, self._window(a.shape, starts, result.shape))

    def on_gather(self, a: Any, starts: Any, result: Any, mode: Any, **options: Any) -> Any:
        index, inside = self._places(a.shape, starts, result.shape, options["dimension_numbers"])
        if mode.name != "FILL_OR_DROP":
            return self.take(a, index)
        filling = result.dtype.type(options["fill_value"])
        return self.each("where", inside, self.take(a, index), filling)

    def on_dynamic_update_slice(self, a: Any, updates: Any, *starts: Any, **_: Any) -> Any:
        index = self._window(a.shape, starts, updates.shape)
        return self._updated(a, index, np.ones(updates.shape, bool), updates, None)

    def _scatter(self, how: str | None, options: Any, a: Any, starts: Any, updates: Any) -> Any:
        if how is None and options["update_jaxpr"] is not None:
            raise Unsupported("it scatters with a function of its own")
        index, inside = self._places(a.shape, starts, updates.shape, options["dimension_numbers"])
        inside = np.ones(updates.shape, bool) if options["mode"].name == "CLIP" else inside
        return self._updated(a, index, inside, updates, how)

    def _updated(self, a: Any, index: Arrays, inside: Any, updates: Any, how: str | None) -> Any:
        a, updates, *_ = self.alike(a, updates, inside, *index)
        self.put(a := a.copy(), index, inside, updates, how)
        return a

    # Control

    def on_while(self, *arrays: Any, cond_nconsts: int, body_nconsts: int, **options: Any) -> Any:
        first = cond_nconsts + body_nconsts

        def going(now: Arrays) -> np.ndarray:  # under vmap, for each of a batch
            return self.call(options["cond_jaxpr"], *arrays[:cond_nconsts], *now)[0]

        def step(now: Arrays) -> Arrays:
            stepped = self.call(options["body_jaxpr"], *arrays[cond_nconsts:first], *now)
            if not options["cond_jaxpr"].out_avals[0].shape:
                return stepped
            each = going(now)
            masks = (np.expand_dims(each, tuple(range(each.ndim, old.ndim))) for old in now)
            return list(map(functools.partial(self.each, "where"), masks, stepped, now))

        return self.repeat(
            lambda now: self.reduce("or", going(now).ravel(), [0]), step, [*arrays[first:]]
        )

    def call(self, traced: Any, *arrays: Any) -> Arrays:
        outputs = getattr(traced, "jaxpr", traced).outvars
        return list(map(self.typed, run(traced, arrays, self), outputs))

    def on_scan(self, *arrays: Any, jaxpr: Any, length: int, reverse: bool, **options: Any) -> Any:
        fixed, carries = _scan_counts(options)
        start, listed = arrays[fixed : fixed + carries], arrays[fixed + carries :]
        rows = [np.zeros((length, *aval.shape), aval.dtype) for aval in jaxpr.out_avals[carries:]]

        def step(carried: Arrays) -> Arrays:
            count, *rest = carried
            place = self.each("sub", length - 1, count) if reverse else count
            items = (self._item(array, place) for array in listed)
            found = self.call(jaxpr, *arrays[:fixed], *rest[:carries], *items)
            grown = map(functools.partial(self._with_item, place), rest[carries:], found[carries:])
            return [self.each("add", count, 1), *found[:carries], *grown]

        return self.count_to(length, step, [np.array(0), *start, *rows], len(in_body(jaxpr)))[1:]

    def count_to(self, length: int, step: Step, carried: Arrays, equations: int) -> Arrays:
        return self.repeat(lambda now: self.each("lt", now[0], length), step, carried)

    def _item(self, array: np.ndarray, place: Any) -> Any:
        if place.dtype != object:
            return array[int(place), ...]
        return self.take(array, [np.full(array.shape[1:], place), *np.indices(array.shape[1:])])

    def _with_item(self, place: Any, rows: np.ndarray, item: np.ndarray) -> np.ndarray:
        here = self.each("eq", np.arange(len(rows)).reshape(-1, *[1] * item.ndim), place)
        return self.each("where", here, item[None], rows)

    def on_cond(self, which: Any, *arrays: Any, branches: Any, **_: Any) -> Arrays:
        return self.call(branches[int(which)], *arrays)

    def on_map_states(self, *arrays: Any, program: Any, batched: Any, **_: Any) -> Arrays:
        def row(k: int) -> Arrays:
            pairs = zip(arrays, batched, strict=True)
            return self.call(program, *(a[k, ...] if many else a for a, many in pairs))

        if not any(batched):
            return row(0)
        rows = map(row, range(len(arrays[batched.index(True)])))
        return [np.stack(self.alike(*column)) for column in zip(*rows, strict=True)]

    def on_call_hi_primitive(self, *arrays: Any, **options: Any) -> Arrays:
        """Such as `custom_root` from JAX 0.12 on. It expands into the usual primitives."""
        if not hasattr(high := options.get("_prim"), "in_avals"):
            raise Unsupported("it uses a composite primitive of a kind that is not known")
        return self.call(jax.make_jaxpr(high.expand)(*high.in_avals), *arrays)  # type: ignore[union-attr]

    def on_platform_index(self, platforms: Any, **_: Any) -> int:
        return next(k for k, names in enumerate(platforms) if names is None or "cpu" in names)

    def on_custom_linear_solve(
        self, *arrays: Any, const_lengths: Any, jaxprs: Any, **_: Any
    ) -> Any:
        first = const_lengths.matvec + const_lengths.vecmat
        own, right = arrays[first : first + const_lengths.solve], arrays[sum(const_lengths) :]
        return self.call(jaxprs.solve, *own, *right)


def _scan_counts(options: Any) -> tuple[int, int]:
    """How many of a scan's operands are fixed, and how many are carried."""
    if "num_consts" in options:
        return options["num_consts"], options["num_carry"]
    fixed, carried, _ = options["ft_in"].unpack()
    return len(fixed), len(carried)
