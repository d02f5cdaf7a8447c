"""Checkpoints: NumPy archives of plain arrays, with the settings that they belong to."""

import json
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from bhs_jax._base.output import atomic_path
from bhs_jax._base.text import check_version
from bhs_jax.simulation.record import Record
from bhs_jax.simulation.settings import SWEEPS, Settings

FORMAT = "bhs_jax checkpoint"
FORMAT_VERSION = 2  # raise it also when a seed no longer gives the same chain
_NOT_IN_VERSION_1 = ("bins.z", "bins.unready", "origin.")


def save(path: Path, record: Record, settings: Settings) -> None:
    header = {"format": FORMAT, "version": FORMAT_VERSION, "settings": settings.as_plain()}
    with atomic_path(path, overwrite=True) as partial, partial.open("wb") as file:
        np.savez(file, header=json.dumps(header), **_named(record))


def load(path: Path, blank: Record, settings: Settings) -> Record:
    """The record in a checkpoint of these settings. `blank` is their record before any round."""
    header, arrays = _read(path)
    expected = _named(blank)
    if header.get("version") == 1:
        # It has only sweeps at fixed pressure. Past its equilibration, the start serves as origin.
        header["settings"]["method"] = SWEEPS
        arrays |= {name: expected[name] for name in expected if name.startswith(_NOT_IN_VERSION_1)}
    else:
        check_version(path, "checkpoint format", header.get("version"), FORMAT_VERSION)
    for name, ours in settings.as_plain().items():
        theirs = header["settings"].get(name)
        if theirs != ours:
            detail = "other molecules" if name == "molecules" else f"{name} = {theirs}, not {ours}"
            raise ValueError(
                f"{path} is the checkpoint of a run with {detail}. Repeat that run's settings to "
                "resume it; to start anew, name another checkpoint or delete this one"
            )
    if _layout(arrays) != _layout(expected):
        raise ValueError(f"{path} is a damaged checkpoint: its arrays do not match its settings")
    return jax.tree.unflatten(jax.tree.structure(blank), [arrays[name] for name in expected])


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = dict(archive)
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
