"""Configurations as extended XYZ."""

from pathlib import Path

import numpy as np

from bhs_jax._base.output import atomic_path
from bhs_jax.simulation.record import Record, Schedule
from bhs_jax.simulation.rounds import CYCLES_PER_ROUND, Method, picked
from bhs_jax.simulation.settings import Settings

FORMAT_VERSION = 1
_PROPERTIES = "species:S:1:pos:R:3:radius:R:1:molecule:I:1:component:I:1"


def write_frames(
    path: Path, record: Record, settings: Settings, method: Method, overwrite: bool
) -> None:
    """Every frame of every chain. Molecules are whole, so they may stick out of the box."""
    schedule, unit = Schedule(settings, method), settings.unit
    cycles = (schedule.frames - schedule.equilibration) * CYCLES_PER_ROUND
    lengths = np.array([2 * kind.half * len(kind.radii) for kind in settings.kinds])
    properties = _PROPERTIES + ":axis:R:3" * bool(lengths.any())
    with atomic_path(path, overwrite) as partial, partial.open("w", encoding="ascii") as file:
        for chain, frame in np.ndindex(record.frames.box.shape):
            now, kinds = picked(record.frames, chain, frame), record.chains.kinds[chain]
            row, replica = divmod(chain, settings.replicas)
            molecule = np.repeat(np.arange(len(kinds)), settings.sizes[kinds])
            kind = kinds[molecule]
            radii = np.concatenate([settings.kinds[k].radii for k in kinds])
            # A spherocylinder is one line, made from its first piece.
            axes = method.directors(now, kinds)[molecule] * lengths[kind, None]
            positions = (
                method.positions(now, kinds) + axes * (1 - 1 / settings.sizes[kind, None]) / 2
            )
            shown = (lengths[kind] == 0) | (np.diff(molecule, prepend=-1) > 0)
            lines = np.column_stack([positions * unit, radii * unit, molecule + 1, kind + 1])
            if lengths.any():
                lines = np.column_stack([lines, axes * unit])
            edge = float(now.box * unit)
            file.write(
                f'{shown.sum()}\nLattice="{edge} 0 0 0 {edge} 0 0 0 {edge}" '
                f"Properties={properties} "
                f'pbc="T T T" {settings.variable}={settings.values[row]} row={row} '
                f"replica={replica} cycle={cycles[frame]} bhs_jax_format={FORMAT_VERSION}\n"
            )
            np.savetxt(file, lines[shown], fmt="X" + " %.15g" * lines.shape[1])
