"""The trained networks, their uncertainty, and the files that hold them."""

import functools
import zipfile
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from bhs_jax._base import FilePath, output
from bhs_jax._base.text import check_version
from bhs_jax.fluids.networks import MoleculeNetwork, PairNetwork, packed
from bhs_jax.fluids.structures import Structure

FORMAT_VERSION = 1
BUNDLED = Path(str(resources.files("bhs_jax.data") / "bundled"))


class Spread(NamedTuple):
    """An uncertainty: a multiple of an ensemble's scatter, and a floor under each number."""

    scatter: Any
    floors: Any

    def drawn(self, members: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        mean = members.mean(axis=0)
        apart = self.scatter * (members - mean) / np.sqrt(len(members) - 1)
        directions = np.vstack([apart, np.diag(self.floors)])
        return mean + random.standard_normal((count, len(directions))) @ directions


class Estimate(NamedTuple):
    logarithms: np.ndarray  # by each member
    heat_capacity: np.ndarray  # by each member


class Predictor(NamedTuple):
    """An ensemble for pure fluids."""

    networks: list[MoleculeNetwork]
    spread: Spread
    heat_capacity_error: Any  # relative
    surroundings: Any  # of `Structure`, those that several of its molecules had
    largest: Any  # in heavy atoms; few of its molecules were larger

    def estimate(self, structure: Structure) -> Estimate:
        atoms = packed([[structure]], len(structure.volumes))
        outputs = zip(*(network(atoms, 1) for network in self.networks), strict=True)
        return Estimate(*map(np.concatenate, outputs))

    def novelties(self, structure: Structure) -> list[str]:
        """What puts a molecule far from the data."""
        rare = [
            text for key, text in structure.surroundings.items() if key not in self.surroundings
        ]
        causes = [f"it has hardly seen the atom{'s' * (len(rare) > 1)} {', '.join(rare)}"] * bool(
            rare
        )
        if (size := len(structure.volumes)) > self.largest:
            causes.append(
                f"it has seen few of over {self.largest:.0f} heavy atoms, and this has {size}"
            )
        return causes


class PairPredictor(NamedTuple):
    network: PairNetwork
    spread: Spread


def save(predictor: Predictor | PairPredictor, path: FilePath, overwrite: bool = False) -> None:
    """As NumPy's archive of its leaves, the weights in half precision."""
    leaves = map(np.asarray, jax.tree.leaves(predictor))
    arrays = [leaf.astype(np.float16) if leaf.ndim > 1 else leaf for leaf in leaves]
    layout = (0, 0)
    if isinstance(predictor, Predictor):
        layout = len(predictor.networks), len(predictor.networks[0].mixing)
    with output.atomic_path(path, overwrite) as partial, partial.open("wb") as file:
        np.savez_compressed(file, *arrays, format_version=FORMAT_VERSION, layout=layout)


def load(path: FilePath) -> Any:
    try:
        with np.load(path) as stored:
            check_version("it", "format_version", stored["format_version"], FORMAT_VERSION)
            members, rounds = stored["layout"].tolist()
            leaves = [stored[f"arr_{k}"].astype(float) for k in range(len(stored) - 2)]
        if not all(np.isfinite(leaf).all() for leaf in leaves):
            raise ValueError("a number in it is not finite")
        like: Any = PairPredictor(PairNetwork.untrained(0, 1, 1), Spread(0, 0))
        if members:
            like = Predictor(
                [MoleculeNetwork.untrained(0, 1, rounds)] * members, like.spread, 0, 0, 0
            )
        return jax.tree.unflatten(jax.tree.structure(like), leaves)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        known = isinstance(error, ValueError) and str(error).startswith(("it has", "a number"))
        cause = error if known else "it is no whole file from train_predictor"
        raise ValueError(f"cannot use {path} as a predictor: {cause}") from None


def load_predictor(path: FilePath | None = None) -> Predictor:
    predictor = _bundled("molecule_predictor.npz") if path is None else load(path)
    if not isinstance(predictor, Predictor):
        raise ValueError(f"cannot use {path} as a predictor: it is for pairs")
    return predictor


def pair_predictor() -> PairPredictor:
    return _bundled("pair_predictor.npz")


@functools.cache
def _bundled(name: str) -> Any:
    return load(BUNDLED / name)
