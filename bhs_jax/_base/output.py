"""Writing files so that none is ever half-written or overwritten unasked."""

import contextlib
import math
import os
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bhs_jax._base import FilePath


def check_writable(path: FilePath, overwrite: bool = False) -> Path:
    """Refuse now, before any long work, a path that `atomic_path` would refuse."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists; choose another name, or allow it to be replaced "
            "(--overwrite, or overwrite=True in Python)"
        )
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is not a regular file, and will not be replaced")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    return path


@contextlib.contextmanager
def atomic_path(path: FilePath, overwrite: bool = False) -> Iterator[Path]:
    """A hidden `.partial` file to write, renamed to `path` only if the block succeeds."""
    path = check_writable(path, overwrite).resolve()
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(check_writable(path, overwrite))
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: FilePath, text: str, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def plain(value: Any) -> Any:
    """`value` in Python's own types, with None for what JSON lacks: infinities and NaN."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
