"""PC-SAFT through plain calls, beside teqp, FeOs's threaded batch calls and fugacio-thermo.

fugacio-thermo, which is also written in JAX, runs under `jit` and `vmap`. Every pair is checked to
agree before it is timed.
"""

import feos
import jax
import numpy as np
import si_units as si
import teqp
from fugacio.thermo import saft
from numpy.testing import assert_allclose
from timing import print_machine, print_ratio, seconds

import bhs_jax as bhs
from bhs_jax import units
from tests.thermo.feeds import feos_model

COUNT = 100_000
PROPANE = np.array([2.002, 3.6184, 208.11])
METHANE_BUTANE = np.array([[1.0, 3.7039, 150.03], [2.3316, 3.7086, 222.88]])
random = np.random.default_rng(0)


def race(task, ours, count, peer, theirs, their_count):
    our_time, their_time = seconds(ours, theirs, repeats=5)
    print_ratio(task, our_time / count, peer, their_time / their_count)


def ten_components(few=2000):
    rows = np.linspace([1.0, 3.7, 150.0], [4.6, 3.84, 244.0], 10)
    model, x = bhs.PCSAFT(*rows.T), random.dirichlet(np.ones(10), COUNT)
    kelvin, eta = random.uniform(300, 500, COUNT), random.uniform(0.01, 0.45, COUNT)
    density = np.asarray(bhs.State(model, eta=eta, x=x, temperature=kelvin).density)
    molar = density / units.mole_per_cubic_meter
    given = jax.device_put({"density": density, "x": x, "temperature": kelvin})

    def ours():
        return bhs.State(model, **given).residual_chemical_potential()

    keys = ("m", "sigma_Angstrom", "epsilon_over_k")
    records = [dict(zip(keys, row, strict=True), name="", BibTeXKey="") for row in rows]
    peer = teqp.make_model({"kind": "PCSAFT", "model": {"coeffs": records}})
    states = list(zip(kelvin[:few].tolist(), molar[:few, None] * x[:few], strict=True))

    def by_teqp():
        return np.array([peer.build_Psir_gradient_autodiff(*state) for state in states])

    # teqp has the universal constants to ten digits.
    assert_allclose(ours()[:few], by_teqp() / (peer.get_R(x[0]) * kelvin[:few, None]), atol=1e-5)
    race("Chemical potentials of 10 components", ours, COUNT, "teqp", by_teqp, few)

    parameters = saft.saft_parameters(*rows.T, sigma_in_angstrom=True)

    def energy(partial, temperature):
        total = partial.sum()
        return total * saft.alpha_residual(parameters, total, temperature, partial / total)

    potentials = jax.jit(jax.vmap(jax.grad(energy)))
    arguments = jax.device_put((molar[: 5 * few, None] * x[: 5 * few], kelvin[: 5 * few]))
    assert_allclose(ours()[: 5 * few], potentials(*arguments), atol=1e-5)
    race("The same", ours, COUNT, "fugacio", lambda: potentials(*arguments), 5 * few)


def water_with_ethanol(few=500):
    model, first = bhs.load_fluid(["water", "ethanol"], "pc-saft", k_ij=0), random.random(COUNT)
    x, kelvin = np.column_stack([first, 1 - first]), random.uniform(280, 500, COUNT)
    state = bhs.State(model, eta=random.uniform(0.01, 0.48, COUNT), x=x, temperature=kelvin)
    given, peer = (
        {"density": state.density, "x": state.x, "temperature": state.temperature},
        feos_model(model),
    )
    molar = np.asarray(state.density) / units.mole_per_liter
    states = [(kelvin[k] * si.KELVIN, molar[k] * si.MOL / si.LITER, x[k]) for k in range(few)]

    def ours():
        return bhs.State(model, **given).residual_chemical_potential()

    def theirs():
        built = (feos.State(peer, t, density=d, composition=z) for t, d, z in states)
        return [each.chemical_potential(feos.Contributions.Residual) for each in built]

    expected = [mu / (si.RGAS * t) for mu, (t, _, _) in zip(theirs(), states, strict=True)]
    assert_allclose(ours()[:few], expected, atol=1e-9)
    race(
        "Chemical potentials of water with ethanol", ours, COUNT, "FeOs", lambda: len(theirs()), few
    )


def vapor_pressure(parameters, temperature):
    return bhs.saturation(bhs.PCSAFT(*parameters), temperature).pressure / units.pascal


def vapor_pressures(task, ours, parameters, temperatures):
    rows = np.zeros((COUNT, 4))  # the fourth is the dipole moment
    rows[:, :3] = parameters

    def theirs():
        return feos.Property.vapor_pressure_derivatives(
            feos.EquationOfStateAD.PcSaftNonAssoc,
            ["m", "sigma", "epsilon_k"],
            rows,
            temperatures[:, None],
        )

    pressures, gradients, converged = theirs()
    found = ours(parameters, temperatures)
    assert all(np.isfinite(part).all() for part in found)
    assert_allclose(np.asarray(found[0])[converged], gradients, rtol=1e-7)
    assert_allclose(np.asarray(found[1])[converged], pressures, rtol=1e-7)
    race(task, lambda: ours(parameters, temperatures), COUNT, "FeOs", theirs, COUNT)


def saturation():
    def twice(*arguments):
        return (vapor_pressure(*arguments),) * 2

    critical = float(bhs.critical_point(bhs.PCSAFT(*PROPANE)).temperature)
    kelvin, gradient = critical * random.uniform(0.4, 0.99, COUNT), jax.grad(twice, has_aux=True)
    vapor_pressures("Vapor pressure and gradient", jax.jacfwd(twice, has_aux=True), PROPANE, kelvin)
    vapor_pressures("The same under jit", jax.jit(jax.vmap(gradient, (None, 0))), PROPANE, kelvin)
    fluids, kelvin = PROPANE * random.uniform(0.9, 1.1, (COUNT, 3)), random.uniform(160, 310, COUNT)
    vapor_pressures(
        "And with new parameters at every point", jax.jit(jax.vmap(gradient)), fluids, kelvin
    )


def bubble_points(count):
    model, kelvin = bhs.PCSAFT(*METHANE_BUTANE.T), random.uniform(250, 350, count)
    methane = random.uniform(0.02, 0.45, count)
    x = np.column_stack([methane, 1 - methane])
    peer = feos_model(model)

    def ours():
        return bhs.bubble_point(model, kelvin, x).pressure

    # FeOs needs a first pressure, and gets one that is within 10 %.
    pascal = np.asarray(ours()) / units.pascal
    inputs = np.column_stack([kelvin, methane, pascal * random.uniform(0.9, 1.1, count)])[:4000]

    def theirs():
        return feos.Property.bubble_point_pressure(peer, inputs)

    found, converged = theirs()
    assert_allclose(pascal[: len(inputs)][converged], found, rtol=1e-7)
    race(f"Bubble pressure, {count:,} points", ours, count, "FeOs", theirs, len(inputs))


if __name__ == "__main__":
    print_machine("teqp", "feos", "fugacio-thermo")
    ten_components()
    water_with_ethanol()
    saturation()
    for count in (8000, 20_000):
        bubble_points(count)
