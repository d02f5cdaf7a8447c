"""Which of the two compilers gets a piece of work."""

import contextlib
import functools
import logging
import os
from collections.abc import Iterator, Sequence
from typing import Any

import jax

from bhs_jax._base import messages
from bhs_jax._base.progress import announced
from bhs_jax._compile import blocks, devices
from bhs_jax._compile.cache import cached
from bhs_jax._compile.loop import Loop
from bhs_jax._compile.on_host import Unsupported
from bhs_jax._compile.walker import STATES_AT_ONCE, Flags, Program, no_collecting

BACKENDS = ("auto", "xla")
_chosen = jax.make_user_context("")  # which, unlike a context variable, keys the caches of `jit`


@contextlib.contextmanager
def use_backend(name: str) -> Iterator[None]:
    """Within this block, "xla" leaves all work to XLA, and "auto" takes LLVM's loop where it can.

    Outside it the environment variable `BHS_BACKEND` chooses, and by default it is "auto".
    """
    with _chosen(messages.one_of("backend", name, BACKENDS)):
        yield


@functools.cache
def _default() -> str:
    return messages.one_of("BHS_BACKEND", os.environ.get("BHS_BACKEND") or "auto", BACKENDS)


def xla_is_chosen() -> bool:
    return (_chosen.value or _default()) == "xla"


def why_xla(divisible: bool = True) -> str:
    """What rules out the loop for any work just now, if anything does.

    Work that is not `divisible` among devices rounds alike, however many there are.
    """
    if xla_is_chosen():
        return "use_backend or BHS_BACKEND asks for it"
    active = devices.active_devices()
    if divisible and len(active) > 1:
        return f"the work is spread over {len(active)} devices"
    return "" if active[0].platform == "cpu" else f"the device is a {active[0].platform}"


@cached(512)  # each loop takes three of Linux's 65,530 mappings of memory
def loop_for(program: Program, batched: Flags, few: bool) -> Loop | str:
    """The program's loop, or the reason why XLA takes it."""
    if program.states_at_once < STATES_AT_ONCE:
        return "the model's states_at_once says that one state needs large arrays"
    try:
        with no_collecting(), announced(blocks.compiling(program.name)):
            return Loop(program, batched, few)
    except Unsupported as reason:
        logging.getLogger("bhs_jax").info("XLA takes over the %s: %s", program.name, reason)
        return str(reason)


def evaluate(program: Program, batched: Flags, operands: Sequence[Any], few: bool = False) -> Any:
    """The results for concrete operands."""
    loop = why_xla() or any(map(devices.is_spread, operands)) or loop_for(program, batched, few)
    return (
        loop(*operands)[0]
        if isinstance(loop, Loop)
        else blocks.evaluate(program, batched, operands)
    )
