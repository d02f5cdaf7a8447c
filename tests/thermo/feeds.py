"""Five mixtures that are hard to flash, random feeds of them, and what a split must satisfy."""

import itertools

import feos
import numpy as np
import si_units as si

import bhs_jax as bhs
from bhs_jax import units

GAS = ["methane", "N2", "CO2", "ethane", "propane", "isobutane", "butane", "isopentane", "pentane"]
GAS += ["hexane", "heptane", "decane"]
COMPOSITION = np.array([75, 2, 3, 7, 4, 1, 2, 1, 1, 1.5, 1.5, 1])
# The model, the ranges of temperature (K) and pressure (bar), and the weights of random feeds
MIXTURES = {
    "12-component gas": (
        lambda: bhs.load_fluid(GAS, "pc-saft", k_ij=0),
        (200, 450),
        (1, 300),
        COMPOSITION / 3,
    ),
    "CO2, N2, hexane": (
        lambda: bhs.load_fluid(["CO2", "N2", "hexane"], "pc-saft", k_ij=0),
        (250, 520),
        (1, 300),
        [1, 1, 1],
    ),
    "water, hexane": (
        lambda: bhs.load_fluid(["water", "hexane"], "pc-saft", k_ij=0),
        (280, 560),
        (0.1, 200),
        [0.5, 0.5],
    ),
    "acetone, ethanol, toluene": (
        lambda: bhs.load_fluid(["acetone", "ethanol", "toluene"], "pc-saft", k_ij=0),
        (300, 600),
        (0.1, 70),
        [1, 1, 1],
    ),
    "hydrogen, hexadecane": (
        lambda: bhs.PCSAFT([1.0, 6.6485], [2.986, 3.9552], [19.2775, 254.7]),
        (300, 740),
        (1, 1000),
        [1, 1],
    ),
}

# The fluids, and the ranges of temperature (K) and pressure (bar)
THREE_PHASES = {
    "wet gas": (["water", "hexane", "methane"], (280, 480), (1, 200)),
    "wet solvent": (["water", "ethanol", "toluene"], (320, 380), (0.2, 2)),
    "sour oil": (["CO2", "methane", "hexadecane"], (260, 310), (20, 90)),
}


def three_phase_feeds(name, count):
    fluids, kelvin, bar = THREE_PHASES[name]
    random = np.random.default_rng(0)
    z = random.dirichlet([6, 1, 0.5] if name == "sour oil" else [1, 1, 1], count)
    pressure = np.exp(random.uniform(*np.log(bar), count)) * units.bar
    return bhs.load_fluid(fluids, "pc-saft"), random.uniform(*kelvin, count), pressure, z


def random_feeds(name, count):
    """Every other one is within 1 % of its critical point, if that lies in the ranges."""
    build, kelvin, bar, weights = MIXTURES[name]
    model, random = build(), np.random.default_rng(0)
    z = random.dirichlet(weights, count)
    temperature = random.uniform(*kelvin, count)
    pressure = np.exp(random.uniform(*np.log(bar), count)) * units.bar
    critical = bhs.critical_point(model, z[::2], strict=False)
    points = np.array([critical.temperature, critical.pressure()])
    near = np.flatnonzero((points[0] > kelvin[0]) & (points[1] < bar[1] * units.bar))
    shifts = 1 + random.choice([-1, 1], (2, len(near))) * 10 ** random.uniform(
        -5, -2, (2, len(near))
    )
    temperature[2 * near], pressure[2 * near] = points[:, near] * shifts
    return model, temperature, pressure, z


def ln_fugacities(state):
    x = np.asarray(state.x)
    return np.log(x) + np.asarray(state.ln_fugacity_coefficient())


def gibbs(x, ln_f):
    return np.sum(np.asarray(x) * ln_f, axis=-1)


def faults(split, z):
    """The largest errors in mass and in ln f, and the largest rise of G/NkT over the feed's."""
    model, share = split.liquid.model, np.asarray(split.vapor_fraction)
    liquid, vapor = ln_fugacities(split.liquid), ln_fugacities(split.vapor)
    feed = ln_fugacities(
        bhs.State(model, temperature=split.temperature, pressure=split.pressure, x=z)
    )
    mass = (1 - share[:, None]) * split.x + share[:, None] * split.y - z
    rise = (1 - share) * gibbs(split.x, liquid) + share * gibbs(split.y, vapor) - gibbs(z, feed)
    return np.abs(mass).max(), np.abs(liquid - vapor).max(), rise.max()


def feos_model(model):
    return feos.EquationOfState.pcsaft(feos_parameters(model))


def feos_parameters(model):
    """For one group of sites a component, with the usual combining rules."""
    names = [feos.Identifier(name=str(i)) for i in range(model.n_components)]
    keys = {
        "m": "segments",
        "sigma": "sigma",
        "epsilon_k": "epsilon",
        "mu": "dipole",
        "q": "quadrupole",
    }
    of_sites = {"epsilon_k_ab": "energy", "kappa_ab": "volume", "na": "donors", "nb": "acceptors"}
    records = []
    for i, name in enumerate(names):
        own = {
            k: float(getattr(model, a)[i]) for k, a in keys.items() if getattr(model, a) is not None
        }
        if model.association and model.association.volume[i]:
            sites = {key: float(getattr(model.association, a)[i]) for key, a in of_sites.items()}
            own["association_sites"] = [sites]
        records.append(feos.PureRecord(name, 1.0, **own))
    k_ij = np.zeros((len(names), len(names))) if model.k_ij is None else model.k_ij
    pairs = [
        feos.BinaryRecord(names[i], names[j], k_ij=float(k_ij[i, j]))
        for i, j in itertools.combinations(range(len(names)), 2)
    ]
    return feos.Parameters.from_records(records, pairs)


def in_si(temperature, pressure, z):
    rows = zip(temperature.tolist(), pressure.tolist(), z, strict=True)
    return [(t * si.KELVIN, p / units.bar * si.BAR, x * si.MOL) for t, p, x in rows]


def feos_flashes(peer, feeds):
    """None where it finds one phase, or fails."""

    def one(feed):
        try:
            return feos.PhaseEquilibrium.tp_flash(peer, *feed)
        except RuntimeError:
            return None

    return [one(feed) for feed in feeds]
