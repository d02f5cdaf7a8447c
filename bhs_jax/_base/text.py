"""One decoder for every text file, however it was saved."""

import codecs
import json
from pathlib import Path
from typing import Any

from bhs_jax._base import FilePath

TEXT_LIMIT = 64 * 2**20
LEGACY = "legacy"
"""Stands for an unmarked code page: UTF-8 where that is valid, and Windows-1252 elsewhere."""

_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_ARCHIVES = (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03\x04")
_SAMPLE = 4096


def read_text(path: FilePath, *, encoding: str | None = None, limit: int = TEXT_LIMIT) -> str:
    """The text of a file of at most `limit` bytes, with no byte-order mark and `\\n` line ends."""
    return decode(read_bytes(path, limit), str(path), encoding)


def read_bytes(path: FilePath, limit: int = TEXT_LIMIT) -> bytes:
    """The content of a file or pipe, refused unread if it is larger than `limit` bytes."""
    file = existing_file(path)
    if file.stat().st_size <= limit:
        with file.open("rb") as stream:
            content = stream.read() if file.is_file() else stream.read(limit + 1)
        if len(content) <= limit:
            return content
    raise ValueError(f"{path} is larger than the limit of {limit / 2**20:g} MiB")


def existing_file(path: FilePath) -> Path:
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    if not file.exists():
        raise FileNotFoundError(f"there is no file {path}")
    return file


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """`content` as text with `\\n` line ends. `name` is the file's, for messages."""
    encoding = encoding or detect_encoding(content, name)
    try:
        text = content.decode(*codec(encoding))
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content[:start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"{name}, line {line}: the text is not valid {encoding}") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def codec(encoding: str) -> tuple[str, str]:
    """Python's names for the codec and the error handler that read `encoding`."""
    if encoding == LEGACY:
        return "utf-8", "bhs_jax.windows-1252"
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"unknown encoding {encoding!r}; usual ones are utf-8, utf-16, cp1252 and cp1251"
        ) from None
    return encoding, "strict"


def detect_encoding(content: bytes, name: str, is_text: bool = False) -> str:
    """The encoding that a file, or its beginning, marks or shows. A binary file is refused."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if content.startswith(_ARCHIVES):
        raise ValueError(f"{name} is a compressed file, not text; unpack it first")
    sample = content[:_SAMPLE]
    if wide := _wide_encoding(sample):
        return wide
    controls = sum(byte < 32 and byte not in b"\t\n\v\f\r\x1a\x1b" for byte in sample)
    if not is_text and controls > max(2, len(sample) // 50):
        raise ValueError(f"{name} is a binary file, not text")
    try:
        if not content.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of ASCII characters fall."""
    zeros = tuple(2 * sample[start::4].count(0) > len(sample[start::4]) for start in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("bhs_jax.windows-1252", _as_windows_1252)


def read_json(path: FilePath, limit: int = TEXT_LIMIT) -> Any:
    try:
        return json.loads(read_text(path, limit=limit))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None


def check_version(source: FilePath, what: str, found: Any, known: int) -> None:
    """Refuse a file of ours whose format this release does not know."""
    if str(found) != str(known):
        raise ValueError(
            f"{source} has {what} {found}, and this release of bhs_jax reads only {known}; a "
            "newer file needs a newer release"
        )
