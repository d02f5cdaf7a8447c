"""Factors from common units to those of real fluids: ångström, kelvin and molecules.

Boltzmann's constant is 1, so energy is in K per molecule and pressure in K/Å³. Mass is in daltons,
so a molecule's mass is its molar mass in g/mol. Multiply to give a value (`2 * units.bar`) and
divide to read one (`p / units.pascal`).
"""

boltzmann = 1.380649e-23  # J/K, exact in the SI
avogadro = 6.02214076e23  # 1/mol, exact in the SI

kelvin = 1.0
angstrom = 1.0
nanometer = 10.0
centimeter = 1e8
meter = 1e10
liter = 1e27
mole = avogadro

joule = 1 / boltzmann
joule_per_mole = joule / mole
kilojoule_per_mole = 1e3 * joule_per_mole

pascal = joule / meter**3
kilopascal = 1e3 * pascal
megapascal = 1e6 * pascal
bar = 1e5 * pascal
atmosphere = 101325 * pascal

millinewton_per_meter = 1e-3 * joule / meter**2

mole_per_cubic_meter = mole / meter**3
mole_per_liter = mole / liter
cubic_centimeter_per_mole = centimeter**3 / mole

gram = mole
kilogram = 1e3 * gram
kilogram_per_cubic_meter = kilogram / meter**3
meter_per_second = (joule / kilogram) ** 0.5
joule_per_mole_kelvin = joule_per_mole / kelvin

second = meter / meter_per_second
pascal_second = pascal * second
watt_per_meter_kelvin = joule / (second * meter * kelvin)
