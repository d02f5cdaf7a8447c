"""Fit the Kihara and BACK parameters that `bhs.load_fluid` ships, to CoolProp's saturation curves.

    python fitting/real_fluids.py [FOLDER] [--overwrite]

It needs CoolProp, and writes a model file a fit, and fits.csv with their errors. The package's
own copies are in bhs_jax/data/bundled/fluids. To fit another fluid, add a line to FLUIDS.
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from CoolProp.CoolProp import PropsSI

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.specs.fluids import file_name

# Cores of size 1: a sphere's diameter, a rod's length and the side of a flat hexagon.
SPHERE, ROD = bhs.Body.sphere(1.0), bhs.Body.rod(1.0)
HEXAGON = bhs.Body(mean_radius=0.75, surface=3 * math.sqrt(3), volume=0.0)


class Fluid(NamedTuple):
    name: str
    coolprop: str
    core: bhs.Body
    kihara_start: tuple  # epsilon (K), sigma (Å), size of the core (Å)
    kihara_range: tuple  # K, up to about 0.8 of the critical temperature
    back_range: tuple  # K, up to 0.95 of it


FLUIDS = [
    Fluid("argon", "Argon", SPHERE, (120, 3.3, 0.1), (84, 121), (84, 143)),
    Fluid("xenon", "Xenon", SPHERE, (235, 3.8, 0.15), (162, 232), (162, 275)),
    Fluid("ethane", "Ethane", ROD, (290, 3.6, 1.7), (140, 244), (168, 290)),
    Fluid("carbon dioxide", "CO2", ROD, (310, 2.85, 2.5), (217, 259), (217, 289)),
    Fluid("benzene", "Benzene", HEXAGON, (750, 3.3, 1.4), (280, 450), (309, 534)),
]


def saturation_data(fluid, temperatures):
    temperature = np.linspace(*temperatures, 12)
    pressure, density = (PropsSI(key, "T", temperature, "Q", 0, fluid) for key in ("P", "Dmolar"))
    return {
        "temperature": temperature,
        "vapor_pressure": pressure * units.pascal,
        "liquid_density": density * units.mole_per_cubic_meter,
    }


def kihara(params, row):
    size, unit = params["core_size"], params["unit_core"]
    core = bhs.Body(mean_radius=unit[0] * size, surface=unit[1] * size**2, volume=unit[2] * size**3)
    return bhs.Kihara(params["epsilon"], params["sigma"], core)


def kihara_start(fluid):
    names, core = ("epsilon", "sigma", "core_size"), fluid.core
    start = {
        n: bhs.Parameter(v, positive=True) for n, v in zip(names, fluid.kihara_start, strict=True)
    }
    measures = [core.mean_radius, core.surface, core.volume]
    return start | {"unit_core": bhs.Parameter(np.array(measures), fixed=True)}


def back(params, row):
    return bhs.BACK(**params)


def back_start(fluid):
    """From the critical point. A noble gas keeps alpha = 1 and no acentric energy."""
    temperature, density = (PropsSI(key, fluid.coolprop) for key in ("Tcrit", "rhomolar_critical"))
    round_ = fluid.core is SPHERE
    return {
        "epsilon": bhs.Parameter(temperature, positive=True),
        "close_packed_volume": bhs.Parameter(
            0.215 / (density * units.mole_per_cubic_meter), positive=True
        ),
        "alpha": bhs.Parameter(1.0 if round_ else 1.05, fixed=round_),
        "acentric_energy": bhs.Parameter(0.0 if round_ else 0.1 * temperature, fixed=round_),
    }


def errors(model, data):
    found = bhs.saturation(model, data["temperature"])
    computed = {"vapor_pressure": found.pressure, "liquid_density": found.liquid.density}
    percent = {}
    for name, values in computed.items():
        deviations = 100 * np.abs(np.asarray(values) / data[name] - 1)
        percent[f"{name}_aard_percent"] = round(deviations.mean(), 3)
        percent[f"{name}_max_percent"] = round(deviations.max(), 3)
    return percent


def fitted(name, build, start, data):
    result = bhs.fit(build, start, data)
    if not result.converged:
        raise SystemExit(f"the fit of {name} failed: {result.message}")
    return build(result.params, None)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", default="fluids", type=Path)
    parser.add_argument("--overwrite", action="store_true")
    options = parser.parse_args()
    if (options.folder / "fits.csv").exists() and not options.overwrite:
        raise SystemExit(f"{options.folder} holds fits already; give --overwrite to replace them")
    options.folder.mkdir(exist_ok=True)

    rows = []
    for fluid in FLUIDS:
        for build, start, (low, high) in (
            (kihara, kihara_start(fluid), fluid.kihara_range),
            (back, back_start(fluid), fluid.back_range),
        ):
            data = saturation_data(fluid.coolprop, (low, high))
            model = fitted(fluid.name, build, start, data)
            path = options.folder / file_name(fluid.name, build.__name__)
            bhs.save_model(model, path, overwrite=options.overwrite)
            row = {"fluid": fluid.name, "model": build.__name__}
            row |= {"min_temperature": float(low), "max_temperature": float(high)}
            rows.append(row | errors(model, data))

    table = bhs.Table({key: [row[key] for row in rows] for key in rows[0]})
    bhs.write_data(table, options.folder / "fits.csv", overwrite=options.overwrite)
    print(table)


if __name__ == "__main__":
    main()
