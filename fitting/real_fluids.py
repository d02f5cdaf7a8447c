"""Fit the parameters that `bhs.load_fluid` ships, to CoolProp's reference equations.

    python fitting/real_fluids.py [FILE] [--keep]

It needs CoolProp. The package's own copy is bhs_jax/data/bundled/fluids.json. Released parameters
must never change, so update that with --keep, which fits only what the file lacks.
"""

import argparse
import json
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
from CoolProp.CoolProp import PropsSI, get_fluid_param_string, get_global_param_string
from scipy.optimize import least_squares

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.specs.model_specs import ModelSpec

# fmt: off
# Debye, as Esper et al. (2023) have them in the parameter files of FeOs.
DIPOLES = {
    "Acetone": 2.88, "CarbonylSulfide": 0.71, "Dichloroethane": 1.8, "DiethylEther": 1.15,
    "DimethylEther": 1.3, "EthyleneOxide": 1.89, "HydrogenChloride": 1.08, "HydrogenSulfide": 0.97,
    "R1123": 1.4, "R1132a": 1.38, "R123": 1.36, "R1243zf": 2.45, "R125": 1.54, "R134a": 2.06,
    "R13I1": 0.92, "R141b": 2.01, "R142b": 2.14, "R143a": 2.32, "R152A": 2.27, "R161": 1.94,
    "R21": 1.3, "R227EA": 1.46, "R23": 1.65, "R236EA": 1.17, "R236FA": 1.98, "R245ca": 1.74,
    "R245fa": 1.56, "R32": 1.98, "R40": 1.87, "R41": 1.85, "SulfurDioxide": 1.63,
    "Tetrahydrofuran": 1.63, "VinylChloride": 1.45,
}
QUADRUPOLES = {"CarbonDioxide": 4.4}  # debye Å, from Gross (2005) in the same files
SITES = {
    "Water": "4C", "Methanol": "2B", "Ethanol": "2B", "PropyleneGlycol": "4C",
}
NAMES = {
    "CycloHexane": "cyclohexane", "CycloPropane": "cyclopropane", "IsoButane": "isobutane",
    "IsoButene": "isobutene", "EthylBenzene": "ethylbenzene",
    "Dichloroethane": "1,2-dichloroethane",
    "R152A": "R152a", "R227EA": "R227ea", "R236EA": "R236ea", "R236FA": "R236fa",
    "R365MFC": "R365mfc", "R1224YDZ": "R1224yd(Z)",
}
# fmt: on
# Kihara cores of size 1: a sphere's diameter, a rod's length and the side of a flat hexagon.
SPHERE, ROD = bhs.Body.sphere(1.0), bhs.Body.rod(1.0)
HEXAGON = bhs.Body(mean_radius=0.75, surface=3 * math.sqrt(3), volume=0.0)
KIHARA = {  # the core; the start of epsilon (K), sigma and its size (Å); the range (K)
    "Argon": (SPHERE, (120, 3.3, 0.1), (84, 121)),
    "Xenon": (SPHERE, (235, 3.8, 0.15), (162, 232)),
    "Ethane": (ROD, (290, 3.6, 1.7), (140, 244)),
    "CarbonDioxide": (ROD, (310, 2.85, 2.5), (217, 259)),
    "Benzene": (HEXAGON, (750, 3.3, 1.4), (280, 450)),
}
QUANTUM = {  # the start of sigma (Å), epsilon and theta (K); and the coldest liquid and gas (K)
    "normal hydrogen": ("Hydrogen", (3.0, 29.0, 22.0), 14.0, 50.0),
    "helium": ("Helium", (2.7, 5.0, 4.0), 2.6, 20.0),
}
SUITS = 1.0  # per cent; BACK and BACKONE are shipped for a fluid that they fit this well


def fluids():
    """CoolProp's pure fluids but for helium and the spin isomers, with those of KIHARA first."""
    names = get_global_param_string("fluids_list").split(",")
    pure = [name for name in names if re.fullmatch(r"[\d-]+", get_fluid_param_string(name, "CAS"))]
    return [*KIHARA, *sorted(set(pure) - {*KIHARA, "Helium"}, key=name_of)]


def name_of(fluid):
    if fluid in NAMES or re.fullmatch(r"R.*\d.*|[A-Z\d]+m?|Novec649", fluid):
        return NAMES.get(fluid, fluid)
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", fluid.removeprefix("n-")).lower()


def identity(fluid):
    info = json.loads(get_fluid_param_string(fluid, "JSON"))[0]["INFO"]
    atoms = Counter()
    for element, count in re.findall(
        r"([A-Z][a-z]?)_?\{?(\d*)", info["FORMULA"].replace("N/A", "")
    ):
        atoms[element] += int(count or 1)
    order = sorted(atoms, key=lambda e: ("CH".find(e) % 3 if e in "CH" and "C" in atoms else 2, e))
    formula = "".join(element + str(atoms[element]) * (atoms[element] > 1) for element in order)
    aliases = {alias.lower() for alias in (fluid, *info["ALIASES"])} - {name_of(fluid).lower()}
    return {"cas": info["CAS"], "formula": formula, "aliases": sorted(aliases)}


def ideal_gas(fluid):
    """A constant and four oscillators, from the triple point to 1000 K or the equation's end."""
    ends = PropsSI("Tmin", fluid), min(max(PropsSI("Tmax", fluid), 600.0), 1000.0)
    fitted, judged = np.geomspace(*ends, 81)[1::2], np.geomspace(*ends, 200)
    start = np.log(ends[1] * np.array([0.4, 1.2, 2.5, 5.0]))

    def terms(ln_theta, kelvin):
        half = np.minimum(np.exp(ln_theta) / kelvin[:, None] / 2, 300)
        true = PropsSI("Cp0molar", "T", kelvin, "Dmolar", 1e-9, fluid) * units.joule_per_mole_kelvin
        return np.c_[np.ones(len(kelvin)), (half / np.sinh(half)) ** 2] / true[:, None]

    def amounts(ln_theta):
        ridge = np.vstack([terms(ln_theta, fitted), 1e-4 * np.eye(5)[1:]])
        return np.linalg.lstsq(ridge, np.r_[np.ones(len(fitted)), np.zeros(4)])[0]

    best = least_squares(
        lambda p: terms(p, fitted) @ amounts(p) - 1, start, bounds=(2, 10), max_nfev=30
    ).x
    constant, *vibrations = amounts(best)
    parameters = {
        "molar_mass": [1e3 * PropsSI("molar_mass", fluid)],
        "heat_capacity": [[constant]],
        "vibrations": [vibrations],
        "vibration_temperatures": [np.exp(best).tolist()],
    }
    worst = 100 * np.abs(terms(best, judged) @ amounts(best) - 1).max()
    return {
        "parameters": rounded(parameters),
        "range": rounded(ends, 5),
        "errors": [round(worst, 3)],
    }


def rounded(value, digits=9):
    return json.loads(
        json.dumps(value), parse_float=lambda text: float(f"{float(text):.{digits}g}")
    )


def saturation_data(fluid, temperature):
    pressure, density = (PropsSI(key, "T", temperature, "Q", 0, fluid) for key in ("P", "Dmolar"))
    return {
        "temperature": temperature,
        "vapor_pressure": pressure * units.pascal,
        "liquid_density": density * units.mole_per_cubic_meter,
    }


def fit_kihara(fluid, data):
    def build(params, row):
        size = params[2]
        core = bhs.Body(
            mean_radius=unit.mean_radius * size,
            surface=unit.surface * size**2,
            volume=unit.volume * size**3,
        )
        return bhs.Kihara(params[0], params[1], core)

    unit, start, _ = KIHARA[fluid]
    return bhs.fit(build, bhs.Parameter(start, positive=True), data)


def fit_pcsaft(fluid, data):
    if fluid == "HeavyWater":  # whose data alone would let its bonds fade away
        water = fit_pcsaft("Water", saturation_data("Water", data["temperature"])).model()
        return bhs.fit_fluid(data, water, free=["segments", "sigma", "epsilon"])
    given = {"dipole": DIPOLES.get(fluid), "quadrupole": QUADRUPOLES.get(fluid)}
    return bhs.fit_fluid(data, "pc-saft", sites=SITES.get(fluid), **given)


def fit_backone(fluid, data):
    """Three parameters, and for a polar molecule a fourth."""
    if fluid in DIPOLES:
        fits = [bhs.fit_fluid(data, "backone", squared_dipole=start) for start in (3.0, 6.0, 9.0)]
        return min(fits, key=lambda result: (not result.converged, result.aard_percent))
    return bhs.fit_fluid(data, "backone", squared_quadrupole=1.0 if fluid in QUADRUPOLES else None)


def fit_back(fluid, data):
    return bhs.fit_fluid(data, "back")


FITS = {"kihara": fit_kihara, "back": fit_back, "pc-saft": fit_pcsaft, "backone": fit_backone}


def temperature_range(fluid, model):
    if model == "kihara":
        return KIHARA[fluid][2]
    critical = PropsSI("Tcrit", fluid)
    lowest = 0.55 if model == "back" else 0.43 if fluid in SITES else 0.5
    return max(PropsSI("Tmin", fluid), lowest * critical), 0.9 * critical


def entry(fluid, model):
    """Fitted at 16 temperatures and judged at 12 others. None if the model does not suit."""
    ends = rounded(temperature_range(fluid, model), 4)
    ends[0] = max(ends[0], math.ceil(100 * PropsSI("Tmin", fluid)) / 100)
    result = FITS[model](fluid, saturation_data(fluid, np.linspace(*ends, 33)[1::2]))
    if not result.converged:
        print(f"{fluid}, {model}: {result.message}")
        return None
    parameters = rounded(ModelSpec.of(result.model()).parameters)
    data = saturation_data(fluid, np.linspace(*ends, 12))
    found = bhs.saturation(ModelSpec(model, parameters).build(), data["temperature"], strict=False)
    ratios = found.pressure / data["vapor_pressure"], found.liquid.density / data["liquid_density"]
    percent = 100 * np.abs(np.array(ratios) - 1)
    if not percent.mean(axis=1).max() < (SUITS if model in ("back", "backone") else np.inf):
        return None
    errors = np.c_[percent.mean(axis=1), percent.max(axis=1)].round(3).ravel().tolist()
    return {"parameters": parameters, "range": ends, "errors": errors}


def quantum_entry(fluid, start, coldest, coldest_gas):
    """One segment with a QuantumCorrection, fitted to the liquid and to the gas up to 700 bar."""

    def deviations(numbers, kelvin):
        model = bhs.PCSAFT(1.0, *numbers[:2]).with_terms(bhs.QuantumCorrection(numbers[2]))
        data, found = saturation_data(fluid, kelvin), bhs.saturation(model, kelvin, strict=False)
        gas = bhs.State(model, temperature=hot, pressure=pascal * units.pascal).density
        true = PropsSI("Dmolar", "T", hot, "P", pascal, fluid) * units.mole_per_cubic_meter
        ratios = (
            found.pressure / data["vapor_pressure"],
            found.liquid.density / data["liquid_density"],
        )
        return [np.nan_to_num(ratio - 1, nan=1) for ratio in (*ratios, gas / true)]

    grid = np.meshgrid(np.geomspace(coldest_gas, 1000, 10), [10e5, 100e5, 350e5, 700e5])
    hot, pascal = map(np.ravel, grid)
    ends = [coldest, rounded(0.9 * PropsSI("Tcrit", fluid), 4)]
    kelvin = np.linspace(*ends, 33)[1::2]
    best = rounded(least_squares(lambda p: np.concatenate(deviations(p, kelvin)), start).x.tolist())
    percent = 100 * np.abs(deviations(best, np.linspace(*ends, 12))[:2])
    names = "segments", "sigma", "epsilon", "quantum_temperature"
    return {
        "parameters": {name: [value] for name, value in zip(names, [1.0, *best], strict=True)},
        "range": ends,
        "errors": np.c_[percent.mean(axis=1), percent.max(axis=1)].round(3).ravel().tolist(),
    }


def block(name, own):
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in own.items())
    return f"{json.dumps(name)}: {{\n{lines}\n}}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", default="fluids.json", type=Path)
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    if options.file.exists() and not options.keep:
        raise SystemExit(f"{options.file} exists; give --keep to add to it")
    kept = json.loads(options.file.read_text())["fluids"] if options.keep else {}

    blocks, errors = [], {model: [] for model in FITS}
    for fluid in fluids():
        own = identity(fluid) | {"ideal_gas": ideal_gas(fluid)} | kept.get(name_of(fluid), {})
        for model in (model for model in FITS if model != "kihara" or fluid in KIHARA):
            if found := own.get(model) or entry(fluid, model):
                own[model] = found
                errors[model].append(found["errors"][::2])
        blocks.append(block(name_of(fluid), own))
    for name, (fluid, *settings) in QUANTUM.items():
        own = identity(fluid) | {"ideal_gas": ideal_gas(fluid)}
        if fluid == "Hydrogen":  # whose other names belong to its classical parameters
            own |= {"cas": "", "formula": "", "aliases": ["n-h2"]}
        blocks.append(
            block(name, kept.get(name) or own | {"pc-saft": quantum_entry(fluid, *settings)})
        )
    options.file.write_text('{"format_version": 1, "fluids": {\n' + ",\n".join(blocks) + "\n}}\n")
    for model, own in errors.items():
        pressure, density = np.median(own, axis=0)
        print(f"{model}: {len(own)} fluids, median errors {pressure:.2f} and {density:.2f} %")


if __name__ == "__main__":
    main()
