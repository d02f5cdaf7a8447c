"""The models with attraction, against CoolProp, teqp, simulation and the papers.

    python validation/real_fluids.py [TABLE...]

It needs the extra `dev`, and takes its references from the tests and from fitting/.
"""

import sys
from pathlib import Path

import numpy as np
from CoolProp.CoolProp import PropsSI
from tables import main, mean_and_most, percent

import bhs_jax as bhs
from bhs_jax import units

sys.path.append(str(Path(__file__).parents[1]))
from fitting.real_fluids import saturation_data
from tests.models import references
from tests.models.gaussian_overlap_runs import RUNS

FLUIDS = bhs.list_fluids()
FLUIDS = FLUIDS.where(FLUIDS["source"] == "CoolProp's reference equation")
CAS = dict(zip(FLUIDS["fluid"].tolist(), FLUIDS["cas"].tolist(), strict=True))
CAS["normal hydrogen"] = CAS["hydrogen"]
MODELS = ("pc-saft", "backone", "back", "kihara")


def saturation_errors(name, model):
    """In vapor pressure and liquid density, at 12 temperatures that its fit did not see."""
    row = FLUIDS.where((FLUIDS["fluid"] == name) & (FLUIDS["model"] == model))
    kelvin = np.linspace(row["min_temperature"][0], row["max_temperature"][0], 12)
    true = saturation_data(CAS[name], kelvin)
    found = bhs.saturation(bhs.load_fluid(name, model), kelvin)
    return (
        percent(found.pressure, true["vapor_pressure"]),
        percent(found.liquid.density, true["liquid_density"]),
    )


def named():
    yield "Model", "Fluids", "Vapor pressure", "Liquid density", "Critical temperature", "The worst"
    for model in MODELS:
        names = FLUIDS["fluid"][FLUIDS["model"] == model].tolist()
        means = np.abs([saturation_errors(name, model) for name in names]).mean(axis=2)
        critical = percent(
            [bhs.critical_point(bhs.load_fluid(name, model)).temperature for name in names],
            [PropsSI("Tcrit", CAS[name]) for name in names],
        )
        worst = np.argsort(-means.max(axis=1))[:3]
        listed = ", ".join(f"{names[k]} {means[k].max():.1f}" for k in worst)
        yield f"`{model}`", len(names), *np.median(means, 0), f"{np.median(critical):+.1f}", listed


def some_fluids():
    yield "Fluid", "Model", "Vapor pressure", "Liquid density"
    chosen = {
        "pc-saft": ("water", "methanol", "ethanol", "acetone", "carbon dioxide", "hexane"),
        "backone": ("nitrogen", "propane", "butane", "benzene", "cyclohexane"),
        "back": ("argon", "ethane", "benzene"),
        "kihara": ("argon", "ethane", "benzene"),
    }
    for model, names in chosen.items():
        for name in names:
            yield name, f"`{model}`", *map(mean_and_most, saturation_errors(name, model))


def totals():
    """At twice the critical pressure. Nothing here was fitted but the ideal gas."""
    keys = {
        "Dmass": ("mass_density", units.kilogram_per_cubic_meter),
        "Cpmolar": ("isobaric_heat_capacity", units.joule_per_mole_kelvin),
        "A": ("speed_of_sound", units.meter_per_second),
    }
    yield "Model", "T / Tc", "Fluids", "Mass density", "Isobaric heat capacity", "Speed of sound"
    for model in MODELS[:2]:
        for reduced in (0.75, 1.3):
            found = []
            for name in FLUIDS["fluid"][FLUIDS["model"] == model].tolist():
                cas = CAS[name]
                kelvin, pascal = reduced * PropsSI("Tcrit", cas), 2 * PropsSI("pcrit", cas)
                inside = 1.05 * PropsSI("Tmin", cas) < kelvin < PropsSI("Tmax", cas)
                if inside and pascal < PropsSI("pmax", cas):
                    given = {"temperature": kelvin, "pressure": pascal * units.pascal}
                    state = bhs.State(bhs.load_fluid(name, model), **given)
                    ours = [getattr(state, method)() / unit for method, unit in keys.values()]
                    found.append(percent(ours, PropsSI(list(keys), "T", kelvin, "P", pascal, cas)))
            yield f"`{model}`", reduced, len(found), *np.median(np.abs(found), axis=0)


def kihara():
    kelvin, density, a, z = references.lennard_jones_states()
    yield "`variant`", "a", "Z", "Critical T*"
    for variant in ("barker-henderson", "wca-hybrid"):
        model = bhs.Kihara(1.0, 1.0, variant=variant)
        state = bhs.State(model, temperature=kelvin, density=density)
        off = state.residual_helmholtz() - a, state.compressibility_factor() - z
        critical = f"{bhs.critical_point(model).temperature:.3f}"
        yield f"`{variant}`", mean_and_most(off[0], 3), mean_and_most(off[1]), critical


def long_cores():
    lengths = (1, 3, 5)
    liquids = (bhs.saturation(bhs.Kihara(1, 1, bhs.Body.rod(n)), 0.8).liquid for n in lengths)
    yield "Length of the core over σ", *lengths
    yield "η of the saturated liquid at kT = 0.8 ε", *(float(liquid.eta) for liquid in liquids)


def xenon_ethane():
    yield "Model", "`k12`", "Gᴱ, J/mol", "Hᴱ, J/mol", "Vᴱ, cm³/mol"
    for model, k12 in (("kihara", 1), ("kihara", 1.008), ("back", 1)):
        mixture = bhs.load_fluid(["xenon", "ethane"], model, k12=k12)
        found = bhs.excess_properties(mixture, 161.0, 0.0, [0.5, 0.5])
        energies = (f"{e / units.joule_per_mole:.0f}" for e in (found.gibbs, found.enthalpy))
        yield (
            f"`{model}`",
            str(k12),
            *energies,
            float(found.volume / units.cubic_centimeter_per_mole),
        )


def gaussian_overlap():
    yield "Aspect ratio", "kT/ε", "ρσ₀³", "U/Nε", "Simulated", "Z", "Simulated"
    for ratio, kelvin, density, *run in np.loadtxt(RUNS, delimiter=",", skiprows=1):
        state = bhs.State(bhs.GaussianOverlap(1, 1, ratio), temperature=kelvin, density=density)
        u, z = float(kelvin * state.residual_energy()), float(state.compressibility_factor())
        simulated = "{:.3f} ± {:.3f}".format(*run[:2]), "{:.2f} ± {:.2f}".format(*run[2:])
        yield ratio, kelvin, density, u, simulated[0], z, simulated[1]


def kohler_fischer():
    yield "Bond / σ", "kT/ε", "ρσ³", "a", "Lísal's", "Z", "Lísal's"
    states = (0.3292, 2.0, 0.66), (0.505, 1.6, 0.55), (0.67, 1.5, 0.49), (0.505, 2.6, 0.18)
    for length, kelvin, density in states:
        state = bhs.State(bhs.KohlerFischer(1, 1, length), temperature=kelvin, density=density)
        a, z = references.lisal(length, kelvin, density)
        ours = float(state.residual_helmholtz()), float(state.compressibility_factor())
        yield str(length), kelvin, density, ours[0], a, ours[1], z


def vaporization():
    names, off = references.diameters_from_boiling_points()
    yield "Compounds", "Mean deviation, %", "Lowest", "Highest"
    ends = (f"{100 * off[k]:+.1f}, {names[k]}" for k in (off.argmin(), off.argmax()))
    yield len(names), 100 * np.abs(off).mean(), *ends


if __name__ == "__main__":
    perturbation = kihara, long_cores, xenon_ethane, gaussian_overlap, kohler_fischer
    main(named, some_fluids, totals, *perturbation, vaporization)
