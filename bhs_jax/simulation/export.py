"""Configurations as extended XYZ."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from bhs_jax._base.output import atomic_path
from bhs_jax.simulation.markov import CYCLES_PER_ROUND
from bhs_jax.simulation.record import Record, Schedule
from bhs_jax.simulation.settings import Settings

FORMAT_VERSION = 1
_PROPERTIES = "species:S:1:pos:R:3:radius:R:1:molecule:I:1:component:I:1"


def write_frames(path: Path, record: Record, settings: Settings, overwrite: bool) -> None:
    """Every frame of every chain. Molecules are whole, so they may stick out of the box."""
    schedule, species, unit = Schedule(settings), settings.species, settings.unit
    cycles = (schedule.frames - schedule.equilibration) * CYCLES_PER_ROUND
    sizes = np.array([molecule.n_spheres for molecule in settings.molecules])
    with atomic_path(path, overwrite) as partial, partial.open("w", encoding="ascii") as file:
        for chain, frame in np.ndindex(record.frames.box.shape):
            center, orientation, box = (field[chain, frame] for field in record.frames)
            row, replica = divmod(chain, settings.replicas)
            kinds = record.chains.kinds[chain]
            molecule, sphere = np.nonzero(np.arange(sizes.max())[None] < sizes[kinds, None])
            kind = kinds[molecule]
            turn = Rotation.from_quat(orientation.T[molecule], scalar_first=True)
            positions = center.T[molecule] * box + turn.apply(species.sites.T[kind, sphere])
            edge = float(box * unit)
            file.write(
                f'{len(kind)}\nLattice="{edge} 0 0 0 {edge} 0 0 0 {edge}" Properties={_PROPERTIES} '
                f'pbc="T T T" pressure={settings.pressure[row]} row={row} replica={replica} '
                f"cycle={cycles[frame]} bhs_jax_format={FORMAT_VERSION}\n"
            )
            lines = [
                *(positions * unit).T,
                species.radii[sphere, kind] * unit,
                molecule + 1,
                kind + 1,
            ]
            np.savetxt(file, np.transpose(lines), fmt="X %.15g %.15g %.15g %.15g %d %d")
