"""Fit the named fluids' viscosity and thermal conductivity, with their PC-SAFT parameters.

    python fitting/transport.py [FILE]

The data are CoolProp's, or else the handbooks' correlations that `chemicals` has. Every other state
is left out of the fit, and gives the errors. The package's own copy of the result is
bhs_jax/data/bundled/named_transport.jsonl.
"""

import contextlib
import json
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from chemicals import thermal_conductivity as conductivities
from chemicals import viscosity as viscosities
from chemicals.dippr import EQ100, EQ101, EQ102
from CoolProp.CoolProp import PropsSI, get_fluid_param_string, get_global_param_string

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.fluids import catalog
from bhs_jax.models.transport import N_COEFFICIENTS, PROPERTIES

HEADER = {
    "format_version": 1,
    "credit": "Fitted with bhs_jax to CoolProp (Bell et al. 2014), and to the correlations of "
    "Perry's Handbook (8th edition), the VDI Heat Atlas (2010) and Viswanath and Natarajan (1989), "
    "as tabulated in chemicals (Bell et al.)",
    "columns": catalog.NamedTransport._fields,
}
UNITS = {"viscosity": units.pascal_second, "thermal_conductivity": units.watt_per_meter_kelvin}
COOLPROP = {
    get_fluid_param_string(name, "CAS"): name
    for name in get_global_param_string("fluids_list").split(",")
} | {"1333-74-0": "Hydrogen"}
STATES, COLDEST, HOTTEST_LIQUID = 240, 0.45, 0.9  # over the critical temperature
SCATTER, NEAR_CRITICAL = 0.02, 0.05  # of ln(property); and of ln T, where CoolProp has a peak
WORST_PERCENT = 25.0  # a fluid that deviates by more gets no coefficients
FAINT = 1e-12  # a coefficient that changes nothing, but is not "unknown"


class Data(NamedTuple):
    source: str
    temperature: np.ndarray
    pressure: np.ndarray  # Pa; NaN for the saturated liquid
    liquid: np.ndarray
    values: np.ndarray  # in SI units


def of_coolprop(name, quantity):
    """Liquid, vapor and supercritical states up to 500 bar, but for the critical region."""
    critical, triple, peak, top = (PropsSI(k, name) for k in ("Tcrit", "Tmin", "pcrit", "Tmax"))
    random, rows = np.random.default_rng(0), []
    low, high = max(COLDEST * critical, triple * 1.02), min(1.5 * critical, top)
    for t, p in zip(
        random.uniform(low, high, STATES), 10 ** random.uniform(4.5, 7.7, STATES), strict=True
    ):
        if abs(np.log(t / critical)) < NEAR_CRITICAL and 0.6 < p / peak < 1.6:
            continue
        with contextlib.suppress(ValueError):
            key = "viscosity" if quantity == "viscosity" else "conductivity"
            value, density = (PropsSI(k, "T", t, "P", p, name) for k in (key, "Dmolar"))
            rows.append((t, p, density > PropsSI("rhomolar_critical", name), value))
    return Data("CoolProp", *np.transpose(rows)) if len(rows) > STATES / 2 else None


def _polynomial(t, *coefficients):
    return np.polynomial.polynomial.polyval(t, coefficients)


CORRELATIONS = {  # of the liquid and of the gas, the best first: its source, table and equation
    "viscosity": (
        [
            ("Perry", viscosities.mu_data_Perrys_8E_2_313, EQ101),
            ("VDI", viscosities.mu_data_VDI_PPDS_7, viscosities.PPDS9),
            ("Viswanath", viscosities.mu_data_VN3, viscosities.Viswanath_Natarajan_3),
            ("Viswanath", viscosities.mu_data_VN2, viscosities.Viswanath_Natarajan_2),
        ],
        [
            ("Perry", viscosities.mu_data_Perrys_8E_2_312, EQ102),
            ("VDI", viscosities.mu_data_VDI_PPDS_8, _polynomial),
        ],
    ),
    "thermal_conductivity": (
        [
            ("Perry", conductivities.k_data_Perrys_8E_2_315, EQ100),
            ("VDI", conductivities.k_data_VDI_PPDS_9, _polynomial),
        ],
        [
            ("Perry", conductivities.k_data_Perrys_8E_2_314, EQ102),
            ("VDI", conductivities.k_data_VDI_PPDS_10, _polynomial),
        ],
    ),
}


def of_handbooks(cas, quantity, critical):
    """The saturated liquid, and the dilute gas."""
    rows, sources = [], []
    for liquid, choices in zip((True, False), CORRELATIONS[quantity], strict=True):
        for source, table, equation in [c for c in choices if cas in c[1].index][:1]:
            row = table.loc[cas]
            coefficients = [float(row[key]) for key in table if len(key) <= 2]
            low, high = critical * np.array((COLDEST, HOTTEST_LIQUID) if liquid else (0.6, 1.3))
            low, high = max(low, row.get("Tmin", 0)), min(high, row.get("Tmax", np.inf))
            for t in np.linspace(low, high, 25) if low < high else ():
                with contextlib.suppress(ValueError, OverflowError):
                    value = equation(float(t), *coefficients)
                    if isinstance(value, float) and value > 0:
                        rows.append((t, np.nan if liquid else 1.0, liquid, value))
                        sources.append(f"{source} ({'liquid' if liquid else 'gas'})")
    if not any(row[2] for row in rows):
        return None
    return Data(", ".join(dict.fromkeys(sources)), *np.transpose(rows))


def linear_problem(model, quantity, data):
    """ln(property) is linear in the coefficients: its slopes, and what they have to make up."""
    boiling = bhs.saturation(model, data.temperature, strict=False).liquid.density
    at = {"temperature": data.temperature, "pressure": data.pressure * units.pascal}
    liquid, vapor = (
        bhs.State(model, **at, phase=phase, strict=False).density for phase in ("liquid", "vapor")
    )
    density = np.where(np.isnan(data.pressure), boiling, np.where(data.liquid, liquid, vapor))

    def logarithm(coefficients):
        trial = model.with_transport(bhs.Transport(**{quantity: coefficients}))
        state = bhs.State(trial, temperature=data.temperature, density=density, strict=False)
        return np.log(np.asarray(getattr(state, quantity)()) / UNITS[quantity])

    dilute = logarithm(FAINT * np.ones(N_COEFFICIENTS))
    slopes = np.transpose([logarithm(row) - dilute for row in np.eye(N_COEFFICIENTS)])
    return slopes, np.log(data.values) - dilute


def solve(slopes, wanted, prior, precision):
    """Least absolute deviations, nearly, drawn to the prior where the data do not tell."""
    known = np.isfinite(wanted)
    slopes, wanted, found = slopes[known], wanted[known], prior
    for step in range(30):
        misfit = (slopes @ found - wanted) * (step > 0)
        weighted = slopes.T / (SCATTER * np.hypot(SCATTER, misfit))
        found = np.linalg.solve(
            weighted @ slopes + precision, weighted @ wanted + precision @ prior
        )
    return found


def problems(quantity):
    """For each fluid that has data: its source, its segments, and its `linear_problem`."""
    tabled = {cas for phase in CORRELATIONS[quantity] for _, t, _ in phase for cas in t.index}
    for entry in (e for e in catalog.all_fluids() if e.cas in tabled or e.cas in COOLPROP):
        model = bhs.load_fluid(entry.name, "pc-saft")
        data = entry.cas in COOLPROP and of_coolprop(COOLPROP[entry.cas], quantity)
        data = data or of_handbooks(
            entry.cas, quantity, float(bhs.critical_point(model).temperature)
        )
        if data:
            segments = float(model._chain_lengths(300.0)[0])
            yield entry.name, (data.source, segments, *linear_problem(model, quantity, data))


def fit(quantity):
    """Each fluid's coefficients, its relative deviations at the states left out, and its source.

    The prior is a line in ln m through CoolProp's fluids, with their scatter about it.
    """
    every = dict(problems(quantity))
    wide = [own for own in every.values() if own[0] == "CoolProp"]
    vague = np.zeros(N_COEFFICIENTS), np.eye(N_COEFFICIENTS)
    alone = np.array([solve(slopes[::2], wanted[::2], *vague) for *_, slopes, wanted in wide])
    sizes = np.array([[1, np.log(segments)] for _, segments, *_ in wide])
    line = np.linalg.lstsq(sizes, alone)[0]
    precision = np.linalg.inv(np.cov((alone - sizes @ line).T))
    for name, (source, segments, slopes, wanted) in every.items():
        found = solve(slopes[::2], wanted[::2], [1, np.log(segments)] @ line, precision).round(5)
        off = np.abs(np.expm1(slopes[1::2] @ found - wanted[1::2]))
        yield name, found.tolist(), np.nan_to_num(off, nan=1.0), source


def main(out=None):
    rows = {}
    for quantity in PROPERTIES:
        means, refused = {True: [], False: []}, []
        for name, coefficients, off, source in fit(quantity):
            means[source == "CoolProp"].append(mean := 100 * off.mean())
            if mean > WORST_PERCENT:
                refused.append(name)
                continue
            row = rows.get(name, catalog.NamedTransport(name))
            sources = "; ".join(filter(None, (row.source, f"{quantity.split('_')[-1]}: {source}")))
            new = {quantity: coefficients, f"{quantity}_aard_percent": round(mean, 2)}
            rows[name] = row._replace(**new, source=sources)
        for of_equation, own in means.items():
            print(
                f"{quantity}, {len(own)} fluids of {'CoolProp' if of_equation else 'handbooks'}: "
                f"the median of their mean deviations is {np.median(own):.2f} %"
            )
        print(f"Left out, as over {WORST_PERCENT:g} % off: {'; '.join(refused)}")
    if out:
        lines = map(json.dumps, (HEADER, *(rows[name] for name in sorted(rows))))
        Path(out).write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "temperature .* is out of range")
    main(*sys.argv[1:])
