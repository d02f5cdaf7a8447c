"""Training the predictor further, on a user's measurements."""

import contextlib
from typing import Any

import jax
import numpy as np
import optax

from bhs_jax._base import FilePath, checks, messages, output
from bhs_jax._base.progress import reporter
from bhs_jax.data.columns import as_table
from bhs_jax.data.table import Table
from bhs_jax.fluids import catalog
from bhs_jax.fluids.predictor import load_predictor, save
from bhs_jax.fluids.structures import Structure, read_structure
from bhs_jax.fluids.training import KEPT, Points, trained

_MEASURED = ("vapor_pressure", "liquid_density", "heat_of_vaporization", "density")
_REHEARSED = 500  # named fluids, whose predictions are held in place meanwhile
_LEARNING_RATE = 3e-4


def train_predictor(
    data: Any,
    path: FilePath,
    *,
    start: FilePath | None = None,
    steps: int = 400,
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = False,
) -> None:
    """Train the networks of `predict_fluid` further, and write them for its `predictor=`.

    They learn from these data while what they give for other molecules is held in place. The
    calibration of the draws stays as it was.

    Args:
        data: a table, as from `read_data`, with the columns `smiles` and `temperature`, and any of
            `vapor_pressure`, `liquid_density`, `heat_of_vaporization`, and a liquid's `density`
            with its `pressure`. Cells may be empty.
        path: the file to write.
        start: an earlier such file, in place of the bundled networks.
        steps: for each network. More fit the data more closely.
        seed: fixes the batches.
        overwrite: replace the file if it exists.
        progress: say how far it is.
    """
    output.check_writable(path, overwrite)
    steps, seed = checks.whole_number("steps", steps, 1), checks.whole_number("seed", seed)
    predictor, (structures, points) = load_predictor(start), _measurements(as_table(data))
    others = _rehearsed({own.smiles for own in structures}, seed)
    estimates = [np.hstack([a, np.log(b)]) for a, b in map(predictor.estimate, others)]
    indices, ones = len(structures) + np.arange(len(others)), np.ones(len(others))
    rate = optax.cosine_decay_schedule(_LEARNING_RATE, steps)
    optimizer, report = optax.adam(rate), reporter(progress, "Training")
    networks = []
    for k, network in enumerate(predictor.networks):
        kept = Points(indices, ones, ones, np.array(estimates)[:, k], ones)
        network = jax.tree.map(lambda weights: weights.astype(np.float32), network)
        own = [*structures, *others], points | {KEPT: kept}
        networks.append(trained(network, *own, optimizer, steps, seed + k))
        report((k + 1) / len(predictor.networks))
    seen = {*predictor.surroundings, *(key for own in structures for key in own.surroundings)}
    largest = max(predictor.largest, *(len(own.volumes) for own in structures))
    grown = {"networks": networks, "surroundings": np.array(sorted(seen)), "largest": largest}
    save(predictor._replace(**grown), path, overwrite)  # type: ignore[arg-type]


def _measurements(table: Table) -> tuple[list[Structure], dict[str, Points]]:
    named = {name.lower(): name for name in table}
    table.require(column := named.get("smiles", "smiles"), "temperature")
    quantities = [name for name in _MEASURED if name in table]
    if not quantities or not table.n_rows:
        raise ValueError(f"{table.source} has no rows with any of {', '.join(_MEASURED)}")
    used = {column, "temperature", "molar_mass", *quantities, *["pressure"] * ("density" in table)}
    for name in (name for name in table if name not in used and table[name].dtype.kind == "f"):
        messages.warn(f"the column {name!r} of {table.source} is ignored: it cannot be trained on")
    texts, molecule = np.unique(table[column].astype(str), return_inverse=True)
    structures, points = [read_structure(text) for text in texts.tolist()], {}
    for quantity in quantities:
        own = table._take(rows := np.flatnonzero(~table._empty(quantity)))
        names = "temperature", "pressure" if quantity == "density" else "temperature", quantity
        columns = [np.asarray(checks.positive(name, own.numbers(name))) for name in names]
        # Together they weigh as much as the rehearsed ones, so that they are learned as soon.
        weight = (
            _REHEARSED / min(len(texts), _REHEARSED) / np.bincount(molecule[rows])[molecule[rows]]
        )
        if len(rows):
            points[quantity] = Points(molecule[rows], *columns, weight)  # type: ignore[call-arg]
    return structures, points


def _rehearsed(taken: set[str], seed: int) -> list[Structure]:
    organic = [
        own.smiles for own in catalog.all_fluids() if "C" in own.smiles and own.smiles not in taken
    ]
    structures: list[Structure] = []
    for smiles in np.random.default_rng(seed).permutation(organic).tolist():
        with contextlib.suppress(ValueError):
            structures.append(read_structure(smiles))
        if len(structures) == _REHEARSED:
            break
    return structures
