"""The saturation curve of argon from two theories, in everyday units."""

import numpy as np

import bhs_jax as bhs
from bhs_jax import units

temperature = np.linspace(85, 120, 8)

for theory in ("kihara", "back"):
    curve = bhs.saturation(bhs.load_fluid("argon", theory), temperature)
    pressure = curve.pressure / units.bar
    liquid, vapor = (phase.density / units.mole_per_liter for phase in (curve.liquid, curve.vapor))
    print(f"{theory}\n  T/K    p/bar   liquid    vapor (mol/L)")
    for row in zip(temperature, pressure, liquid, vapor, strict=True):
        print("{:5.0f} {:8.3f} {:8.3f} {:8.3f}".format(*row))

argon = bhs.list_fluids().where("fluid == argon")
for model, off in zip(argon["model"], argon["vapor_pressure_aard_percent"], strict=True):
    print(f"{model}: the vapor pressure is {off} % off")
