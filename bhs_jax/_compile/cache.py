"""The folder in which compiled code is kept between processes, both XLA's and the one loop's."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import jax

from bhs_jax._base.output import atomic_path

_DIGEST = hashlib.sha256().digest_size
_SHORTEST_KEPT = 0.02  # seconds of XLA's compiling


def keep_compilations() -> None:
    """Point JAX's cache at the user's cache folder, unless they have set it or turned it off."""
    config: dict = jax.config.values
    if (
        config["jax_compilation_cache_dir"] is not None
        or not config["jax_enable_compilation_cache"]
    ):
        return
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bhs-jax")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _drop_damaged(folder)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
            jax.config.update("jax_persistent_cache_min_compile_time_secs", _SHORTEST_KEPT)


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


def kept(key: str, make: Callable[[], bytes]) -> bytes:
    """`make()`, or what it gave for this key in any process."""
    config: dict = jax.config.values
    folder = config["jax_enable_compilation_cache"] and config["jax_compilation_cache_dir"]
    if not folder or "://" in str(folder):
        return make()
    path = Path(folder, f"loop-{hashlib.sha256(key.encode()).hexdigest()}")
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            return content[_DIGEST:]
    made = make()
    with contextlib.suppress(OSError), atomic_path(path, overwrite=True) as partial:
        partial.write_bytes(hashlib.sha256(made).digest() + made)
    return made
