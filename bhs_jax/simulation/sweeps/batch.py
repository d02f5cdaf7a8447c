"""Many chains advanced together, spread over the devices."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from bhs_jax._base.threads import in_threads
from bhs_jax._compile import devices
from bhs_jax.simulation.rounds import Sample
from bhs_jax.simulation.sweeps.markov import Chain, Rooms, advance
from bhs_jax.simulation.sweeps.neighbors import Room
from bhs_jax.simulation.sweeps.species import Species

_GROWTH = 1.25


def on_cpu() -> bool:
    return devices.active_devices()[0].platform == "cpu"


def on_one_device() -> bool:
    return len(devices.active_devices()) == 1


def advance_all(
    chains: Chain, species: Species, schedule: np.ndarray, rooms: Rooms
) -> tuple[Chain, Sample, Rooms]:
    """`advance` for stacked chains, with rooms that have grown if they had to."""
    while True:
        after, samples, needs = _attempt(chains, species, schedule, rooms)
        sweep, insertion = map(_grown, rooms[:2], needs.max(axis=0).tolist())
        grown = rooms._replace(sweep=sweep, insertion=insertion)
        if grown == rooms:
            return after, samples, rooms
        rooms = grown


def _attempt(chains: Chain, species: Species, schedule: np.ndarray, rooms: Rooms) -> Any:
    """A GPU takes all its chains as one batch. A CPU core is fastest with one at a time."""
    total, mesh = len(chains.pressure), devices.row_mesh()
    size = mesh.size if on_cpu() else total
    shared = devices.replicate((species, schedule))
    parts = [
        devices.shard_rows(
            jax.tree.map(lambda leaf, k=k: devices.pad_rows(leaf[k : k + size], size), chains)
        )
        for k in range(0, total, size)
    ]
    program = sharded_advance(mesh, rooms)

    def run(part: Chain) -> Any:
        with jax.enable_x64(True):  # the setting is each thread's own
            return devices.gather(program(part, *shared))

    results = list(map(run, parts)) if mesh.size > 1 else in_threads(run, parts)
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:total], *results)


@functools.lru_cache(maxsize=32)
def sharded_advance(mesh: Mesh, rooms: Rooms) -> Callable[..., Any]:
    """Each device advances its own chains, and never waits for another."""

    def local(chains: Chain, species: Species, schedule: Any) -> Any:
        def one(chain: Chain) -> Any:
            return advance(chain, species, schedule, rooms)

        if len(chains.pressure) > 1:
            return jax.vmap(one)(chains)
        return jax.tree.map(lambda leaf: leaf[None], one(jax.tree.map(lambda a: a[0], chains)))

    rows, whole = PartitionSpec(devices.ROWS), PartitionSpec()
    specs: dict[str, Any] = {"in_specs": (rows, whole, whole), "out_specs": rows}
    return jax.jit(jax.shard_map(local, mesh=mesh, check_vma=False, **specs))


def _grown(room: Room, needs: list[int]) -> Room:
    groups, images, pairs = needs
    if groups > room.groups:
        room = dataclasses.replace(room, groups=max(groups, round(_GROWTH * room.groups)))
    if pairs > room.pairs:
        enough = room.tile * -(-round(_GROWTH * pairs) // room.tile)
        room = dataclasses.replace(room, pairs=enough)
    return dataclasses.replace(room, images=max(images, room.images))
