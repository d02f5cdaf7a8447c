"""Surface tensions against CoolProp, and g(r) against simulation.

    python validation/interfaces.py [TABLE...]

The table `structure` also draws pair-correlation.png, in the current folder.
"""

import warnings

import numpy as np
from CoolProp.CoolProp import PropsSI
from real_fluids import CAS, FLUIDS
from tables import main, percent

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax.plots.figures import COLORS, figure_file

REDUCED, FITTED = (
    np.array([0.55, 0.62, 0.7, 0.78, 0.85, 0.9]),
    2,
)  # T/Tc, and the one that is fitted
NAMED = ("methanol", "ethanol", "water", "ammonia")


def deviations(name, theory):
    """Their mean size with nothing fitted; and at the others, once a Smoothing meets one point."""
    cas, model = CAS[name], bhs.load_fluid(name, theory)
    kelvin = np.maximum(REDUCED * PropsSI("Tcrit", cas), PropsSI("Ttriple", cas))
    try:
        true = np.array([PropsSI("I", "T", t, "Q", 0, cas) for t in kelvin]) * 1e3
    except ValueError:  # CoolProp has no tension for it
        return None
    errors, scale = [], 1.0
    for _ in range(4):  # the tension is nearly in proportion to the scale
        tension = bhs.surface_tension(model.with_terms(bhs.Smoothing(scale)), kelvin, strict=False)
        errors.append(np.nan_to_num(percent(tension / units.millinewton_per_meter, true), nan=100))
        scale /= (1 + errors[-1][FITTED] / 100) ** 0.85
    return np.abs(errors[0]).mean(), np.abs(np.delete(errors[-1], FITTED)).mean()


def has_sites(model):
    return getattr(model, "reference", model).association is not None


def tensions():
    warnings.simplefilter("ignore", UserWarning)
    yield "Fluids", "Number", "Nothing fitted, %", "One point fitted, %"
    names = FLUIDS["fluid"][FLUIDS["model"] == "pc-saft"].tolist()
    plain = [name for name in names if not has_sites(bhs.load_fluid(name, "pc-saft"))]
    groups = {"PC-SAFT, without sites": (plain, "pc-saft")}
    groups |= {f"PC-SAFT, {name}": ([name], "pc-saft") for name in NAMED}
    groups["BACKONE"] = FLUIDS["fluid"][FLUIDS["model"] == "backone"].tolist(), "backone"
    for title, (members, theory) in groups.items():
        means = list(filter(None, (deviations(name, theory) for name in members)))
        yield title, len(means), *(f"{value:.1f}" for value in np.median(means, axis=0))


def structure():
    sizes, fluid = [1, 1.5], {"eta": 0.4, "x": [0.625, 0.375]}
    theory = bhs.pair_correlation(bhs.State(bhs.HardSpheres(sizes), **fluid))
    molecules = list(map(bhs.Molecule.sphere, sizes))
    run = bhs.simulate_structure(molecules, **fluid, bin_width=0.05, progress=False)
    yield "Diameters", "g at contact, by a test particle"
    with figure_file("pair-correlation.png", overwrite=True, size=(6.4, 4)) as figure:
        axes = figure.subplots()
        for (i, j), color in zip(((0, 0), (0, 1), (1, 1)), COLORS, strict=False):
            pair = f"{sizes[i]} and {sizes[j]}"
            curve = run.pair_correlation.where(f"component_i == {i + 1} and component_j == {j + 1}")
            axes.plot(theory.r, theory.g[:, i, j], color=color, label=f"σ = {pair}", linewidth=1)
            axes.plot(curve["r"], curve["g"], "o", color=color, markersize=2.5)
            yield pair, theory.contact_values[i, j]
        axes.set(xlabel="r", ylabel="g(r)", xlim=(0.8, 3.8), ylim=(0, None))
        axes.legend(title="Lines: functional. Dots: simulation")


if __name__ == "__main__":
    main(tensions, structure)
