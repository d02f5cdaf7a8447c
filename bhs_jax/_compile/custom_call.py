"""Calling a `Loop` from inside XLA, by its foreign function interface.

When XLA loads a program, `_instantiate` gives each call in it a plan: a job without its arrays. The
plan keeps the loop's code until XLA lets go of it.
"""

import ctypes
import functools
from typing import Any

import jax
import jax.numpy as jnp

from bhs_jax._base.threads import cores
from bhs_jax._compile import machine_code, runtime
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.runtime import API, API_VERSION, FRAME, FUNCTION, JOB, type_id

_TARGET, _NOT_FOUND = "bhs_jax_loop", 5
_MISSING = ctypes.create_string_buffer(b"bhs_jax: the loop is not loaded; use jax.export")
_plans: dict[int, tuple[Any, machine_code.MachineCode]] = {}


def call(loop: Loop, *operands: Any) -> list[Any]:
    _register()
    cores()  # which may raise, as `_instantiate` must not
    arrays, rows, length = loop.padded(jnp, operands)
    shapes = [jax.ShapeDtypeStruct((length, *like.shape), like.dtype) for like in loop.outputs]
    plan = f"{loop.code(length).digest} {length} {loop.step(length)} {len(arrays) + len(shapes)}"
    return loop.trimmed(jax.ffi.ffi_call(_TARGET, shapes)(*arrays, plan=plan), rows)


def _words(address: int) -> Any:
    return ctypes.cast(address, ctypes.POINTER(ctypes.c_int64))


def _ask(frame: Any, function: str, *words: int) -> int:
    arguments = (ctypes.c_int64 * (len(words) + 2))(8 * (len(words) + 2), 0, *words)
    return FUNCTION(_words(frame[FRAME["api"]])[API[function]])(ctypes.addressof(arguments))


@FUNCTION
def _instantiate(address: int) -> int:
    frame = _words(address)
    if extension := frame[FRAME["extension"]]:  # XLA asks for the handler's metadata
        metadata = _words(_words(extension)[3])
        metadata[3], metadata[5] = API_VERSION, type_id.value
        return 0
    for key, (plan, _) in _plans.copy().items():
        if not plan[JOB.index("users")]:
            _plans.pop(key, None)
    text = ctypes.string_at(*_words(_words(frame[FRAME["attributes"]])[0])[:2])
    digest, *numbers = text.decode().split()
    if not (code := machine_code.loaded.get(digest)):
        return _ask(frame, "error_create", ctypes.addressof(_MISSING), _NOT_FOUND)
    rows, step, arrays = map(int, numbers)
    plan = runtime.new_job(code, range(0, rows, step), bytes(8 * arrays))
    _plans[id(plan)] = plan, code
    return _ask(
        frame, "state_set", frame[FRAME["context"]], 0, *map(ctypes.addressof, (type_id, plan))
    )


@functools.cache
def _register() -> None:
    jax.devices("cpu")  # JAX would put off the registration until its CPU is set up
    release = ctypes.cast(runtime.function("release"), ctypes.c_void_p).value or 0
    type_info, capsule = (ctypes.c_int64 * 3)(24, 0, release), jax.ffi.pycapsule
    runtime.immortal((type_info, type_id, _plans))
    kind: Any = {"type_id": capsule(ctypes.byref(type_id)), "type_info": capsule(type_info)}
    jax.ffi.register_ffi_type(_TARGET, kind)
    handlers = {
        "instantiate": capsule(_instantiate),
        "execute": capsule(runtime.function("execute")),
    }
    jax.ffi.register_ffi_target(_TARGET, handlers, platform="cpu")
