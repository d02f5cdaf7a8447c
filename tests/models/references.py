"""Other programs' values for real fluids, which the tests and validation/ both take."""

import numpy as np
import teqp
from CoolProp.CoolProp import PropsSI

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.data.datasets import printed_tables


def a_and_z(peer, *state):
    return peer.get_Ar00(*state, np.ones(1)), 1 + peer.get_Ar01(*state, np.ones(1))


def lennard_jones_states():
    """Temperature, density, a and Z of 32 states, by Kolafa and Nezbeda's equation."""
    points = [(t, rho / 10) for t in (1.35, 2.0, 2.74) for rho in range(1, 10)]
    points += [(1.0, 0.75), (1.0, 0.8), (1.0, 0.9), (0.75, 0.85), (0.75, 0.9)]
    peer = teqp.make_model({"kind": "LJ126_KolafaNezbeda1994", "model": {}})
    return np.transpose([(*point, *a_and_z(peer, *point)) for point in points])


def lisal(length, temperature, density):
    """a and Z of the two-center Lennard-Jones fluid."""
    model = {"author": "2CLJF_Lisal", "L^*": length, "(mu^*)^2": 0.0}
    return a_and_z(teqp.make_model({"kind": "2CLJF-Dipole", "model": model}), temperature, density)


def boiling(name):
    """CoolProp's data at the normal boiling point, or for CO2 at the triple point."""
    fluid = name.title().replace(" ", "").replace("Cyclop", "CycloP")
    pressure = 1.0001 * PropsSI("ptriple", fluid) if name == "carbon dioxide" else 101325
    temperature, density, liquid = PropsSI(["T", "Dmolar", "Hmolar"], "P", pressure, "Q", 0, fluid)
    heat = PropsSI("Hmolar", "P", pressure, "Q", 1, fluid) - liquid
    slope = PropsSI("dBvirial_dT", "T", temperature, "Dmolar", 1e-3, fluid)
    return {
        "temperature": temperature,
        "vapor_pressure": pressure * units.pascal,
        "liquid_density": density * units.mole_per_cubic_meter,
        "heat_of_vaporization": heat * units.joule_per_mole,
        "second_virial_slope": slope / units.mole_per_cubic_meter,
        "epsilon": PropsSI("Tcrit", fluid) / 1.3,
    }


def diameters_from_boiling_points():
    """Boublík's (2005) compounds that CoolProp has, and our diameter over his, less 1."""
    table = printed_tables("boublik2005")
    known = ~np.isin(table["compound"], ["cyclobutane", "acetylene", "naphthalene"])
    rows = [boiling(name) for name in table["compound"][known]]
    r, s, v = (table[name][known] for name in ("r_star", "s_star", "v_star"))
    found = bhs.diameter_from_vaporization(
        bhs.Body(mean_radius=r, surface=s, volume=v),
        **{key: np.array([row[key] for row in rows]) for key in rows[0]},
    )
    ours, printed = np.asarray(found) / units.nanometer, table["sigma_h_nm"][known]
    return table["compound"][known], ours / printed - 1
