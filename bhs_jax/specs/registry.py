"""The one table of models. It loads without JAX, so that `bhs --help` stays quick."""

import enum
import importlib
from typing import Any, NamedTuple

Serves = enum.Enum("Serves", ["ANY", "MOLECULES", "CHAINS", "RODS", "BODIES", "SPHERES"])


class Entry(NamedTuple):
    place: str  # its module within bhs_jax.models, and its class
    serves: Serves | None = None  # what `bhs compare` tries it on
    thermal: bool = False  # it needs a temperature
    free: str = ""  # what `bhs fit` varies unless told otherwise; by default, the diameters
    binary: str = ""  # and what it varies for a mixture

    @property
    def kind(self) -> Any:
        module, _, name = self.place.rpartition(".")
        return getattr(importlib.import_module(f"bhs_jax.models.{module}"), name)


def _real(place: str, free: str = "", binary: str = "") -> Entry:
    return Entry(f"real.{place}", None, True, free, binary)


MODELS = {  # stored files use these names, so none may ever go
    "hard-spheres": Entry("hard.hard_spheres.HardSpheres"),
    "hard-fluid": Entry("hard.hard_fluid.HardFluid", Serves.ANY),
    "bhs": Entry("hard.bhs.BHS", Serves.MOLECULES),
    "yu-lu": Entry("hard.yu_lu.YuLu", Serves.CHAINS, free="coefficients"),
    "tpt1": Entry("hard.chains.TPT1"),  # which would only repeat bhs
    "tpt2": Entry("hard.chains.TPT2", Serves.CHAINS),
    "spt": Entry("hard.chains.SPT", Serves.CHAINS),
    "py-cs": Entry("hard.chains.PYCS", Serves.CHAINS),
    "gf-d": Entry("hard.flory_dimer.GFD", Serves.CHAINS),
    "linear-gf-d": Entry("hard.flory_dimer.LinearGFD", Serves.RODS),
    "tildesley-streett": Entry("hard.flory_dimer.TildesleyStreett"),
    "hard-bodies": Entry("hard.hard_bodies.HardBodies", Serves.BODIES),
    "hard-bodies-2d": Entry("hard.hard_bodies_2d.HardBodies2D"),
    "one-fluid-spheres": Entry("hard.one_fluid.OneFluidSpheres", Serves.SPHERES),
    "kihara": _real("kihara.Kihara", "epsilon sigma length mean_radius", "k12"),
    "kihara-vapor": _real("kihara_vapor.KiharaVapor", "epsilon sigma", "k12"),
    "gaussian-overlap": _real("gaussian_overlap.GaussianOverlap", "epsilon sigma"),
    "kohler-fischer": _real("kohler_fischer.KohlerFischer", "epsilon sigma"),
    "back": _real("back.BACK", "epsilon close_packed_volume alpha", "k12"),
    "saft": _real("back.SAFT", "segments epsilon close_packed_volume", "k12"),
    "backone-hard-body": _real("back.BackoneHardBody"),
    "pc-saft": _real("pcsaft.PCSAFT", "segments sigma epsilon", "k_ij"),
}
# The usual bounds, by the name of a parameter of any model or molecule.
POSITIVE = ("diameter", "sigma", "epsilon", "close_packed_volume", "volume", "surface")
LEAST = {
    **dict.fromkeys(("segments", "alpha"), 1.0),
    **dict.fromkeys(("diameters", "bond_length", "bond_lengths", "length", "mean_radius"), 0.0),
    **dict.fromkeys(("center", "outer", "backbone", "substituent"), 0.0),
}
