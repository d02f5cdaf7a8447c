"""FeOs's functional of a PC-SAFT model, in our units."""

import feos
import numpy as np
import si_units as si

from bhs_jax import units
from tests.thermo.feeds import feos_parameters


def functional(model):
    parameters = feos_parameters(model)
    return feos.HelmholtzEnergyFunctional.pcsaft(parameters, feos.FMTVersion.WhiteBear)


def tension(phases, critical, cells=1024, length=400.0):
    start = feos.PlanarInterface.from_tanh(
        phases, cells, length * si.ANGSTROM, critical * si.KELVIN
    )
    return (
        start.solve().surface_tension
        / (si.MILLI * si.NEWTON / si.METER)
        * units.millinewton_per_meter
    )


def pure_tension(peer, kelvin, critical, *grid):
    return tension(feos.PhaseEquilibrium.pure(peer, kelvin * si.KELVIN), critical, *grid)


def bubble_tension(peer, kelvin, x):
    return tension(feos.PhaseEquilibrium.bubble_point(peer, kelvin * si.KELVIN, x), 1.5 * kelvin)


def pore_densities(peer, kelvin, pressures, width):
    """In a slit of graphite, on the stable branch."""
    pore = feos.Pore1D(
        feos.Geometry.Cartesian,
        width * si.ANGSTROM,
        feos.ExternalPotential.Steele(3.4, 28.0, 0.114),
    )
    isotherm = feos.Adsorption1D.adsorption_isotherm, feos.Adsorption1D.desorption_isotherm
    solver = feos.DFTSolver().picard_iteration(True, 3000, 1e-6, 0.01).anderson_mixing(True, 1000)
    pascals = np.asarray(pressures) / units.pascal * si.PASCAL
    both = [branch(peer, kelvin * si.KELVIN, pascals, pore, solver=solver) for branch in isotherm]
    moles = [branch.total_adsorption / si.MOL for branch in both]
    stable = np.argmin([branch.grand_potential / si.JOULE for branch in both], axis=0)
    return np.choose(stable, moles) * units.mole / (width / 2)
