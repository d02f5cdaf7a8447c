"""Batches of states through plain `State` calls, beside teqp, FeOs and a hand-written loop.

The peers are called from Python. Their PC-SAFT with epsilon = 0 is this model, with diameters
0.88 sigma, but they still evaluate its dispersion term. Every pair is checked to agree.
"""

import warnings

import feos
import jax
import numba
import numpy as np
import si_units as si
import teqp
from numpy.testing import assert_allclose
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs
from bhs_jax import units

warnings.filterwarnings("ignore", "BHS puts Z")  # only its speed matters here
COUNT, TEQP_COUNT, FEOS_COUNT, SCALAR_CALLS = 1_000_000, 20_000, 100_000, 1000
LENGTHS, SIGMA, KELVIN = np.array([2, 4, 8]), np.array([3.5, 4.2, 2.8]), 300.0
DIAMETERS = 0.88 * SIGMA
MODEL = bhs.BHS([bhs.Molecule.chain(m, d) for m, d in zip(LENGTHS, DIAMETERS, strict=True)])

random = np.random.default_rng(0)
ETA, X = random.uniform(0.01, 0.5, COUNT), random.dirichlet([1, 1, 1], COUNT)
eta, x = jax.device_put((ETA, X))


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def z_by_hand(eta, x, m, d, out):
    """Amos and Jackson's eq. 30, reduced by hand."""
    ma, mb, mc, da, db, dc = m[0], m[1], m[2], d[0], d[1], d[2]
    for k in numba.prange(len(eta)):
        xa, xb, xc = x[3 * k], x[3 * k + 1], x[3 * k + 2]
        na, nb, nc = xa * ma, xb * mb, xc * mc
        m1 = na * da + nb * db + nc * dc
        m2 = na * da**2 + nb * db**2 + nc * dc**2
        ratio = m2 / (na * da**3 + nb * db**3 + nc * dc**3)
        u = eta[k] / (1 - eta[k])
        a, b, c = da * ratio * u / 2, db * ratio * u / 2, dc * ratio * u / 2
        bonds = (
            (na - xa) * a * (3 + 4 * a) / (1 + a * (3 + 2 * a))
            + (nb - xb) * b * (3 + 4 * b) / (1 + b * (3 + 2 * b))
            + (nc - xc) * c * (3 + 4 * c) / (1 + c * (3 + 2 * c))
        )
        spheres = u * (3 * m1 * ratio * (1 + u) + m2 * ratio**2 * u * (3 + 2 * u))
        out[k] = 1 + u + spheres - (1 + u) * bonds
    return out


def feos_chains(count):
    records = [
        feos.PureRecord(feos.Identifier(name=str(m)), 1.0, m=float(m), sigma=s, epsilon_k=0.0)
        for m, s in zip(LENGTHS[-count:], SIGMA[-count:], strict=True)
    ]
    return feos.EquationOfState.pcsaft(feos.Parameters.from_records(records))


def against_teqp():
    records = [
        {"name": "", "m": float(m), "sigma_Angstrom": s, "epsilon_over_k": 0.0, "BibTeXKey": ""}
        for m, s in zip(LENGTHS, SIGMA, strict=True)
    ]
    peer = teqp.make_model({"kind": "PCSAFT", "model": {"coeffs": records}})
    molar = np.asarray(bhs.State(MODEL, eta=eta, x=x).density) / units.mole_per_cubic_meter
    rows = list(zip(molar[:TEQP_COUNT].tolist(), X[:TEQP_COUNT], strict=True))
    partial = [density * fractions for density, fractions in rows]
    tasks = {
        "Z": (
            bhs.State.compressibility_factor,
            lambda: [peer.get_Ar01(KELVIN, density, fractions) for density, fractions in rows],
            lambda values: 1 + values,
        ),
        "chemical potentials": (
            bhs.State.residual_chemical_potential,
            lambda: [peer.build_Psir_gradient_autodiff(KELVIN, each) for each in partial],
            lambda values: values / (peer.get_R(X[0]) * KELVIN),
        ),
    }
    for task, (ours, theirs, convert) in tasks.items():
        found = ours(bhs.State(MODEL, eta=eta, x=x))
        assert_allclose(found[:TEQP_COUNT], convert(np.array(theirs())), rtol=1e-11)
        from_jax, from_numpy, peers = seconds(
            lambda ours=ours: ours(bhs.State(MODEL, eta=eta, x=x)),
            lambda ours=ours: ours(bhs.State(MODEL, eta=ETA, x=X)),
            lambda theirs=theirs: len(theirs()),
        )
        print_ratio(task, from_jax / COUNT, "teqp", peers / TEQP_COUNT)
        print_ratio(f"{task}, from NumPy arrays", from_numpy / COUNT, "teqp", peers / TEQP_COUNT)


def against_numba():
    def ours(model=MODEL, eta=eta, x=x):
        return bhs.State(model, eta=eta, x=x).compressibility_factor()

    under_jit = jax.jit(ours)
    arguments = (ETA, X.ravel(), LENGTHS.astype(float), DIAMETERS, np.empty(COUNT))
    assert_allclose(ours(), z_by_hand(*arguments), rtol=1e-12)
    plain, traced, theirs = seconds(
        ours, lambda: under_jit(MODEL, eta, x), lambda: z_by_hand(*arguments)
    )
    print_ratio("Z", plain / COUNT, "numba", theirs / COUNT)
    print_ratio("Z under jit", traced / COUNT, "numba", theirs / COUNT)
    # A run of its own calls leaves each side's data in the cache, as far as they fit.
    calls = ours, lambda: under_jit(MODEL, eta, x), lambda: z_by_hand(*arguments)
    plain, traced, theirs = (seconds(call)[0] for call in calls)
    print_ratio("Z, each in a run of its own", plain / COUNT, "numba", theirs / COUNT)
    print_ratio("The same under jit", traced / COUNT, "numba", theirs / COUNT)


def hard_fluid_against_bhs():
    models = MODEL, bhs.HardFluid(MODEL.molecules)
    for task in ("compressibility_factor", "residual_chemical_potential"):
        theirs, mine = seconds(
            *(lambda m=m, task=task: getattr(bhs.State(m, eta=eta, x=x), task)() for m in models)
        )
        print_ratio(f"HardFluid's {task}", mine / COUNT, "BHS", theirs / COUNT)


def density_against_feos():
    chain, peer = bhs.BHS(MODEL.molecules[-1]), feos_chains(1)
    pressure = bhs.State(chain, eta=eta, temperature=KELVIN).pressure()
    pascal = np.asarray(pressure)[:FEOS_COUNT] / units.pascal
    inputs = np.column_stack([np.full(FEOS_COUNT, KELVIN), pascal])

    def ours():
        return bhs.State(chain, pressure=pressure, temperature=KELVIN).density

    found, converged = feos.Property.liquid_density(peer, inputs)
    assert converged.all()
    assert_allclose(ours()[:FEOS_COUNT] / units.mole_per_liter, found, rtol=1e-9)
    mine, theirs = seconds(ours, lambda: feos.Property.liquid_density(peer, inputs))
    print_ratio("density from pressure, pure chain", mine / COUNT, "FeOs", theirs / FEOS_COUNT)


def one_state_against_feos():
    peer, fractions = feos_chains(3), X[0]
    temperature, molar = KELVIN * si.KELVIN, 2.0 * si.MOL / si.LITER
    density = 2.0 * units.mole_per_liter

    def ours():
        state = bhs.State(MODEL, temperature=KELVIN, density=density, x=fractions)
        return float(state.compressibility_factor())

    def theirs():
        state = feos.State(peer, temperature=temperature, density=molar, composition=fractions)
        return state.compressibility()

    assert_allclose(ours(), theirs(), rtol=1e-11)
    mine, peers = seconds(
        *(lambda call=call: sum(call() for _ in range(SCALAR_CALLS)) for call in (ours, theirs))
    )
    task = "one state, built, evaluated and made a float"
    print_ratio(task, mine / SCALAR_CALLS, "FeOs", peers / SCALAR_CALLS, "us")


if __name__ == "__main__":
    print_machine("teqp", "feos", "numba")
    against_teqp()
    against_numba()
    hard_fluid_against_bhs()
    density_against_feos()
    one_state_against_feos()
