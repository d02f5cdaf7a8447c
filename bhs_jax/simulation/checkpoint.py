"""Checkpoints: NumPy archives of plain arrays, with the settings that they belong to."""

import dataclasses
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base.output import atomic_path
from bhs_jax._base.text import check_version
from bhs_jax.simulation.record import Record, Schedule, new_record, rebinned
from bhs_jax.simulation.rounds import CYCLES_PER_ROUND, Method
from bhs_jax.simulation.settings import SWEEPS, Settings

FORMAT = "bhs_jax checkpoint"
FORMAT_VERSION = 2  # raise it also when a seed no longer gives the same chain
_NOT_IN_VERSION_1 = ("bins.z", "bins.unready", "origin.")


class Stored(NamedTuple):
    path: Path
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def differences(self, settings: Settings) -> Iterator[str]:
        """What keeps a run of these settings from going on from here. More cycles do not."""
        ours, theirs = settings.as_plain(), self.header["settings"]
        for name in ours | theirs:
            our, their = ours.get(name), theirs.get(name)
            free = name == "equilibration" and settings.default_equilibration
            if isinstance(their, int) and (free or (name == "cycles" and 0 < their < our)):  # type: ignore[operator]
                continue
            if their != our:
                yield "other molecules" if name == "molecules" else f"{name} = {their}, not {our}"


def save(path: Path, record: Record, settings: Settings) -> None:
    header = {"format": FORMAT, "version": FORMAT_VERSION, "settings": settings.as_plain()}
    header["frames_after"] = settings.frames_after
    with atomic_path(path, overwrite=True) as partial, partial.open("wb") as file:
        np.savez(file, header=json.dumps(header), **_named(record))


def read(path: Path, only_header: bool = False) -> Stored:
    header, arrays = _read(path, only_header)
    if header.get("version") == 1:  # which has only sweeps at fixed pressure
        header["settings"]["method"] = SWEEPS
    else:
        check_version(path, "checkpoint format", header.get("version"), FORMAT_VERSION)
    return Stored(path, header, arrays)


def resumed(stored: Stored, settings: Settings, method: Method) -> tuple[Record, Settings]:
    """The record to go on from, and the settings with what the checkpoint decides of them."""
    path, header, arrays = stored
    if detail := next(stored.differences(settings), None):
        raise ValueError(
            f"{path} is the checkpoint of a run with {detail}. Repeat that run's settings to "
            "resume it, with more cycles to extend it; to start anew, name another checkpoint or "
            "delete this one"
        )
    settings = dataclasses.replace(
        settings,
        equilibration=header["settings"]["equilibration"],
        frames_after=header.get("frames_after", 0),
    )
    earlier = dataclasses.replace(settings, cycles=header["settings"]["cycles"])
    blank = new_record(earlier, method)
    expected = _named(blank)
    if header["version"] == 1:  # past its equilibration, the start serves as its origin
        arrays |= {name: expected[name] for name in expected if name.startswith(_NOT_IN_VERSION_1)}
    if _layout(arrays) != _layout(expected):
        raise ValueError(f"{path} is a damaged checkpoint: its arrays do not match its settings")
    record = jax.tree.unflatten(jax.tree.structure(blank), [arrays[name] for name in expected])
    if earlier.cycles == settings.cycles:
        return record, settings
    made = int(record.bins.rounds[0].sum()) * CYCLES_PER_ROUND
    if settings.cycles < (least := made + settings.frames * CYCLES_PER_ROUND):
        raise ValueError(f"to extend {path} by {settings.frames} frames, cycles must be >= {least}")
    settings = dataclasses.replace(settings, frames_after=made)
    return rebinned(record, new_record(settings, method), Schedule(settings, method)), settings


def _read(path: Path, only_header: bool) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = {"header": archive["header"]} if only_header else dict(archive)
            header = json.loads(str(arrays.pop("header")))
            if header["format"] == FORMAT and isinstance(header["settings"], dict):
                return header, arrays
        except (zipfile.BadZipFile, EOFError, KeyError, OSError, TypeError, ValueError):
            pass
    raise ValueError(
        f"{path} is not a checkpoint of bhs_jax, or is damaged. It was left as it is; name "
        "another checkpoint or delete this one"
    )


def _named(record: Record) -> dict[str, Any]:
    leaves, _ = jax.tree.flatten_with_path(record)
    return {jax.tree_util.keystr(keys, simple=True, separator="."): leaf for keys, leaf in leaves}


def _layout(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    return {name: (np.shape(array), np.asarray(array).dtype) for name, array in arrays.items()}
