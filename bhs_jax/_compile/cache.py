"""Where compiled code is kept: in memory, and in a folder between processes."""

import contextlib
import functools
import hashlib
import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import jax
from jax.extend.backend import register_backend_cache

from bhs_jax._base import messages
from bhs_jax._base.output import atomic_path

_DIGEST = hashlib.sha256().digest_size
_THRESHOLD = "jax_persistent_cache_min_compile_time_secs"
_SHORTEST_KEPT, _DEFAULT_OF_JAX = 0.02, 1.0  # seconds of XLA's compiling
Function = TypeVar("Function", bound=Callable)


def cached(size: int) -> Callable[[Function], Function]:
    """`functools.lru_cache` for what comes of tracing, which `jax.clear_caches` empties too."""

    def decorate(function: Function) -> Function:
        register_backend_cache(wrapper := functools.lru_cache(size)(function), function.__name__)
        return wrapper  # type: ignore[return-value]

    return decorate


def keep_compilations() -> None:
    """Point JAX's cache at the user's cache folder, unless they have set it or turned it off."""
    config: dict = jax.config.values
    if (
        config["jax_compilation_cache_dir"] is not None
        or not config["jax_enable_compilation_cache"]
    ):
        return None
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bhs-jax")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(folder):
            return messages.warn(f"no compiled code is kept, since others can write to {folder}")
        _drop_damaged(folder)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        if _THRESHOLD.upper() not in os.environ and config[_THRESHOLD] == _DEFAULT_OF_JAX:
            jax.config.update(_THRESHOLD, _SHORTEST_KEPT)
    return None


def _is_private(folder: Path) -> bool:
    """Whoever can write machine code there can run it as the user who reads it."""
    if os.name != "posix":
        return True
    status = folder.stat()
    others = stat.S_IWOTH | stat.S_IWGRP * (status.st_gid != os.getegid())
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & others


def _drop_damaged(folder: Path) -> None:
    """JAX writes an entry in place and never replaces it, so one that was cut short would stay."""
    stamp = folder / "checked"
    since = stamp.stat().st_mtime if stamp.exists() else 0
    stamp.touch()
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(FileNotFoundError):
            if entry.stat().st_mtime >= since and not _unpacks(entry.read_bytes()):
                entry.unlink()


def _unpacks(content: bytes) -> bool:
    try:
        from jax._src.compilation_cache import decompress_executable
    except ImportError:
        return True
    try:
        return bool(decompress_executable(content))
    except Exception:  # each compressor that JAX may use has an error of its own
        return False


def kept(digest: str, make: Callable[[], bytes]) -> bytes:
    """`make()`, or what it gave for this digest in any process."""
    config: dict = jax.config.values
    folder = config["jax_enable_compilation_cache"] and config["jax_compilation_cache_dir"]
    if not (folder and Path(folder).is_dir() and _is_private(Path(folder))):
        return make()
    path = Path(folder, f"loop-{digest}")
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            return content[_DIGEST:]
    made = make()
    with contextlib.suppress(OSError), atomic_path(path, overwrite=True) as partial:
        partial.write_bytes(hashlib.sha256(made).digest() + made)
    return made
