"""The one table of models. It loads without JAX, so that `bhs --help` stays quick."""

import enum
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

Serves = enum.Enum("Serves", ["ANY", "MOLECULES", "CHAINS", "RODS", "BODIES", "SPHERES"])


class Entry(NamedTuple):
    place: str  # its module within bhs_jax.models, and its class
    serves: Serves | None = None  # what `bhs compare` tries it on
    thermal: bool = False  # it needs a temperature
    free: str = ""  # what `bhs fit` varies unless told otherwise; by default, the diameters
    binary: str = ""  # and what it varies for a mixture
    # Parameters from a scale of energy, one of volume, and an elongation from 0 to 1.
    family: Callable[[float, float, float], dict[str, float]] | None = None
    hint: str = ""  # what to try if a pure fluid fits poorly

    @property
    def kind(self) -> Any:
        module, _, name = self.place.rpartition(".")
        return getattr(importlib.import_module(f"bhs_jax.models.{module}"), name)


def _real(
    place: str, free: str = "", binary: str = "", family: Any = None, hint: str = ""
) -> Entry:
    return Entry(f"real.{place}", None, True, free, binary, family, hint)


def _back(energy: float, volume: float, long: float) -> dict[str, float]:
    shape = {"alpha": 1 + 0.2 * long, "acentric_energy": 0.6 * long * energy}
    return {"epsilon": energy, "close_packed_volume": volume, **shape}


def _saft(energy: float, volume: float, long: float) -> dict[str, float]:
    return {"segments": 16**long, "epsilon": energy, "close_packed_volume": volume / 16**long}


def _backone(energy: float, volume: float, long: float) -> dict[str, float]:
    scales = {"characteristic_temperature": energy, "characteristic_density": 1 / volume}
    return scales | {"alpha": 1 + 0.5 * long}


def _pcsaft(energy: float, volume: float, long: float) -> dict[str, float]:
    return {"segments": 16**long, "sigma": (volume / 16**long) ** (1 / 3), "epsilon": energy}


def _kihara(energy: float, volume: float, long: float) -> dict[str, float]:
    return {"epsilon": energy, "sigma": volume ** (1 / 3)}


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
    "kihara": _real(
        "kihara.Kihara",
        "epsilon sigma length mean_radius",
        "k12",
        _kihara,
        "give it a core, with --molecule",
    ),
    "kihara-vapor": _real("kihara_vapor.KiharaVapor", "epsilon sigma", "k12"),
    "gaussian-overlap": _real("gaussian_overlap.GaussianOverlap", "epsilon sigma"),
    "kohler-fischer": _real("kohler_fischer.KohlerFischer", "epsilon sigma"),
    "back": _real(
        "back.BACK",
        "epsilon close_packed_volume alpha acentric_energy",
        "k12",
        _back,
        "try pc-saft, for a long or a polar molecule",
    ),
    "saft": _real("back.SAFT", "segments epsilon close_packed_volume", "k12", _saft),
    "backone": _real(
        "backone.Backone",
        "characteristic_temperature characteristic_density alpha squared_dipole squared_quadrupole",
        "k12",
        _backone,
        "start a moment, with --set squared_dipole=3 or squared_quadrupole=1",
    ),
    "backone-hard-body": _real("back.BackoneHardBody"),
    "pc-saft": _real(
        "pcsaft.PCSAFT",
        "segments sigma epsilon",
        "k_ij",
        _pcsaft,
        "give it sites or a moment, with --sites 2B or --set dipole=...",
    ),
}
TERMS = {  # by the names that stored files use
    "mean_field": Entry("mean_field.MeanField", thermal=True, free="a"),
    "association": Entry("association.Association", thermal=True, free="energy volume"),
    "correction": Entry("correction.Correction", free="coefficients"),
    "smoothing": Entry("smoothing.Smoothing", free="scale"),
    "pcsaft_dispersion": _real("pcsaft_dispersion.PCSAFTDispersion", "segments sigma epsilon"),
    "pcsaft_poles": _real("gross_vrabec.PCSAFTPoles", "dipole quadrupole"),
    "back_dispersion": _real("back.BACKDispersion", "epsilon"),
    "backone_dispersion": _real(
        "backone.BackoneDispersion", "characteristic_temperature characteristic_density alpha"
    ),
    "backone_poles": _real("backone.BackonePoles", "squared_dipole squared_quadrupole"),
    "quantum_correction": _real("quantum.QuantumCorrection", "quantum_temperature"),
}
# The usual bounds, by the name of a parameter of any model or molecule.
POSITIVE = (
    "diameter",
    "sigma",
    "epsilon",
    "close_packed_volume",
    "volume",
    "surface",
    "scale",
    "molar_mass",
    "characteristic_temperature",
    "characteristic_density",
)
LEAST = {
    **dict.fromkeys(("segments", "alpha"), 1.0),
    **dict.fromkeys(("diameters", "bond_length", "bond_lengths", "length", "mean_radius"), 0.0),
    **dict.fromkeys(("center", "outer", "backbone", "substituent"), 0.0),
    **dict.fromkeys(("energy", "cross_energy", "cross_volume", "dipole", "quadrupole"), 0.0),
    **dict.fromkeys(("squared_dipole", "squared_quadrupole", "a", "quantum_temperature"), 0.0),
}
# The units of a real fluid's parameters.
UNITS = {
    **dict.fromkeys(("epsilon", "energy", "cross_energy", "acentric_energy"), "K"),
    **dict.fromkeys(("sigma", "mean_radius", "length", "bond_length"), "A"),
    **{"characteristic_temperature": "K", "characteristic_density": "1/A^3", "surface": "A^2"},
    **{"a": "K A^3", "quantum_temperature": "K"},
    **{"close_packed_volume": "A^3", "dipole": "D", "quadrupole": "D A", "molar_mass": "g/mol"},
}
