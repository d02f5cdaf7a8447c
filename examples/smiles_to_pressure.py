"""From a SMILES string to a hard-body pressure, and its sensitivity to the size of hydrogen."""

import jax

import bhs_jax as bhs
from bhs_jax import units

benzene = bhs.Molecule.from_smiles("c1ccccc1")
body = bhs.shape(benzene)
print(f"V = {body.volume:.2f} A^3, S = {body.surface:.2f} A^2, alpha = {body.alpha:.4f}")


def pressure(molecule):
    """In MPa, at 300 K and 8 mol/L. Hard bodies do not attract, so this is the repulsion alone."""
    state = bhs.State(bhs.HardFluid(molecule), density=8 * units.mole_per_liter, temperature=300.0)
    return state.pressure() / units.megapascal


def pressure_with(diameters):
    return pressure(bhs.Molecule(diameters, benzene.bonds, benzene.positions))


value, slopes = jax.jit(jax.value_and_grad(pressure_with))(benzene.diameters)
is_hydrogen = benzene.diameters < 3
print(f"P = {value:.1f} MPa, dP/d(hydrogen diameter) = {slopes[is_hydrogen].sum():.1f} MPa/A")
