"""The one table of quantities, which serves eval, fit, the reader, plots and help.

It loads without JAX or NumPy, so that `bhs --help` stays quick.
"""

import enum
import functools
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Range(NamedTuple):
    test: Callable[[Any], Any]
    words: str


POSITIVE = Range(lambda v: v > 0, "> 0")
NOT_NEGATIVE = Range(lambda v: v >= 0, ">= 0")
BELOW_ONE = Range(lambda v: (v >= 0) & (v < 1), "in [0, 1)")
FRACTION = Range(lambda v: (v >= 0) & (v <= 1), "a mole fraction, in [0, 1]")

Family = enum.Enum(
    "Family",
    "STATE VIRIAL SATURATION BUBBLE DEW LIQUIDS AZEOTROPE ACTIVITY HENRY INTERFACE MOLECULE OTHER",
)
STATE, VIRIAL, SATURATION, BUBBLE, DEW, LIQUIDS, AZEOTROPE, ACTIVITY, HENRY, *_ = Family
INTERFACE, MOLECULE, OTHER = Family.INTERFACE, Family.MOLECULE, Family.OTHER
EQUILIBRIA = (SATURATION, BUBBLE, DEW, LIQUIDS, AZEOTROPE, HENRY, INTERFACE)
CALCULATED = (STATE, VIRIAL, ACTIVITY, *EQUILIBRIA)
DILUTE = ("gamma_inf", "henry")  # of one component, at infinite dilution in the others
FRACTIONS = ("x", "y", "xa", "xb")  # of a liquid or a feed, of a vapor, and of two liquids
# How a header tells which of two liquids it is of, without case and punctuation.
WHICH_LIQUID = {
    **dict.fromkeys(("i", "'", "′", "alpha", "α", "l1", "aq"), "xa"),
    **dict.fromkeys(("ii", "''", "′′", '"', "beta", "l2", "org"), "xb"),
}
OF_TERM = ":"  # as in the column s_res:dispersion
TRANSPORT = ("viscosity", "thermal_conductivity")
VARIABLES = ("eta", "density", "pressure")  # any one of which fixes a state


class Quantity(NamedTuple):
    """What a column means."""

    name: str
    family: Family  # the calculation that yields it, or what else it tells of
    attribute: str = ""  # of the result of that calculation
    dimension: str | None = "number"  # a kind of unit in the reader's table
    allowed: Range | None = None
    spellings: str = ""  # of the headers that the reader renames, without case and punctuation
    numbered: str | None = None  # if it has a column for each component or order, their spellings
    pattern: str = ""  # of its columns' names, unless those are its own and the numbered ones
    arguments: tuple[str, ...] = ()  # the columns that its method takes
    label: str = ""
    total: bool = False  # it needs an ideal gas, and a fit may take it only if it is named


_SPHERES = ("diameter_i", "diameter_j")
# fmt: off
QUANTITIES = {quantity.name: quantity for quantity in (
    Quantity("eta", STATE, "eta", "number", BELOW_ONE, label="packing fraction η",
        spellings="eta phi varphi packing packings packingfraction packfrac volumefraction"),
    Quantity("density", STATE, "density", "density", NOT_NEGATIVE, "density densities dens rho "
        "rhostar rhosigma3 numberdensity molardensity massdensity reduceddensity n/v"),
    Quantity("pressure", STATE, "pressure", "pressure", None, "pressure pressures press pres p "
        "pstar psigma3/epsilon reducedpressure cthermopress"),
    Quantity("Z", STATE, "compressibility_factor", label="Z = P / ρkT", spellings="z zsim zmc zmd "
        "zexp zfactor compressibilityfactor compressionfactor p/rhokt betap/rho pv/nkt pv/nrt "
        "pv/rt p/rhort p/nkt betapv/n"),
    Quantity("Z_parts", STATE, "compressibility_factor_parts", None, pattern=r"Z_(?!err$).+"),
    Quantity("a_res", STATE, "residual_helmholtz", "potential"),
    Quantity("a_res_parts", STATE, "residual_helmholtz_parts", None, pattern=r"a_res_(?!err$).+"),
    Quantity("mu_res", STATE, "residual_chemical_potential", "potential", None, "mures muex "
        "muexcess muresidual betamures betamuex mures/kt muex/kt residualchemicalpotential "
        "excesschemicalpotential", numbered="mures muex betamures betamuex"),
    Quantity("ln_phi", STATE, "ln_fugacity_coefficient", numbered=""),
    Quantity("kappa_T", STATE, "isothermal_compressibility", "compressibility"),
    Quantity("v_partial", STATE, "partial_molar_volume", "volume", numbered=""),
    Quantity("u_res", STATE, "residual_energy", "potential"),
    Quantity("h_res", STATE, "residual_enthalpy", "potential"),
    Quantity("s_res", STATE, "residual_entropy", "entropy"),
    Quantity("cv_res", STATE, "residual_isochoric_heat_capacity", "entropy"),
    Quantity("cp_res", STATE, "residual_isobaric_heat_capacity", "entropy"),
    Quantity("mass_density", STATE, "mass_density", "mass density", POSITIVE, total=True),
    Quantity("enthalpy", STATE, "enthalpy", "potential", total=True),
    Quantity("entropy", STATE, "entropy", "entropy", total=True),
    Quantity("cv", STATE, "isochoric_heat_capacity", "entropy", total=True),
    Quantity("cp", STATE, "isobaric_heat_capacity", "entropy", total=True),
    Quantity("speed_of_sound", STATE, "speed_of_sound", "speed", POSITIVE, total=True),
    Quantity("joule_thomson", STATE, "joule_thomson_coefficient", "throttling", total=True),
    Quantity("viscosity", STATE, "viscosity", "viscosity", POSITIVE,
        "viscosity visc dynamicviscosity shearviscosity", total=True),
    Quantity("thermal_conductivity", STATE, "thermal_conductivity", "conductivity", POSITIVE,
        "thermalconductivity thermcond", total=True),
    Quantity("contact_value", STATE, "contact_value", arguments=_SPHERES,
        spellings="contactvalue gcontact gsigma gij"),
    Quantity("contact_value_derivative", STATE, "contact_value_derivative", arguments=_SPHERES),
    Quantity("B2", VIRIAL, "", "virial", numbered="b", pattern=r"B([2-9]|[1-9]\d)"),
    Quantity("vapor_pressure", SATURATION, "pressure", "pressure", POSITIVE,
        "vaporpressure psat pvap ps pv saturationpressure"),
    Quantity("liquid_density", SATURATION, "liquid.density", "density", POSITIVE,
        "liquiddensity rholiq rholiquid rhol densityliquid densityliq densityl"),
    Quantity("vapor_density", SATURATION, "vapor.density", "density", POSITIVE, "vapordensity "
        "rhovap rhovapor rhov rhog rhogas gasdensity densityvapor densityvap densityv"),
    Quantity("heat_of_vaporization", SATURATION, "heat_of_vaporization", "energy", POSITIVE,
        "heatofvaporization enthalpyofvaporization hvap deltahvap dhvap deltavaph deltahv hv "
        "latentheat"),
    Quantity("bubble_pressure", BUBBLE, "pressure", "pressure", POSITIVE,
        "bubblepressure pbub pbubble bubblepointpressure"),
    Quantity("y", BUBBLE, "y", "number", FRACTION, numbered="y", pattern=r"y_\d+"),
    Quantity("dew_pressure", DEW, "pressure", "pressure", POSITIVE,
        "dewpressure pdew dewpointpressure"),
    Quantity("xa", LIQUIDS, "xa", "number", FRACTION, numbered="xa", pattern=r"xa_\d+"),
    Quantity("xb", LIQUIDS, "xb", "number", FRACTION, numbered="xb", pattern=r"xb_\d+"),
    Quantity("azeotrope_pressure", AZEOTROPE, "pressure", "pressure", POSITIVE,
        "azeotropepressure paz pazeo"),
    Quantity("azeotrope_x", AZEOTROPE, "x", "number", FRACTION, "azeotropex xaz xazeo x1az"),
    Quantity("gamma", ACTIVITY, "", "number", POSITIVE, numbered="gamma γ activitycoefficient",
        pattern=r"gamma_\d+"),
    Quantity("gamma_inf", ACTIVITY, "", "number", POSITIVE, numbered="gammainf γinf γ∞",
        pattern=r"gamma_inf_\d+"),
    Quantity("henry", HENRY, "", "pressure", POSITIVE, numbered="henry henryconstant kh",
        pattern=r"henry_\d+"),
    Quantity("surface_tension", INTERFACE, "", "tension", POSITIVE,
        "surfacetension interfacialtension tension ift"),
    Quantity("adsorption", OTHER, "", "adsorption", numbered=""),
    Quantity("pore_density", OTHER, "", "density", numbered="", label="density in the pore"),
    Quantity("contact_density", OTHER, "", "density", numbered=""),
    Quantity("partial_density", OTHER, "", "density", numbered=""),
    Quantity("position", OTHER, "", "length"),
    Quantity("temperature", OTHER, "", "temperature", POSITIVE,
        "temperature temp t tstar kt kt/epsilon reducedtemperature tsat cthermotemp"),
    Quantity("x", OTHER, allowed=FRACTION, numbered="x molefraction molefractioncomponent",
        pattern=r"x_\d+"),
    Quantity("diameter_i", OTHER, "", "length", NOT_NEGATIVE, "diameteri"),
    Quantity("diameter_j", OTHER, "", "length", NOT_NEGATIVE, "diameterj"),
    Quantity("g", OTHER),  # a contact value or, beside r, a pair correlation
    Quantity("middle_density", OTHER, "", "density"),  # of a flash's third phase
    Quantity("S2", OTHER, spellings="s2 orderparameter"),
    Quantity("molar_mass", OTHER, "", "molar mass", None, "molarmass mw molecularweight"),
    Quantity("weight", OTHER, spellings="weight"),
    Quantity("molecule", MOLECULE, "", None, None, "molecule molecules"),
    Quantity("m", MOLECULE, spellings="m chainlength segments", numbered="m"),
    Quantity("bond_length", MOLECULE, "", "length", None, "bondlength"),
    Quantity("sigma", MOLECULE, "", "length", numbered="sigma", pattern=r"sigma_\d+"),
)}
# fmt: on
TOTALS = [q.name for q in QUANTITIES.values() if q.total]
PROPERTIES = [
    q.name for q in QUANTITIES.values() if q.family is STATE and not (q.arguments or q.total)
]
FITTABLE = [q.name for q in QUANTITIES.values() if q.family in CALCULATED]
SATURATED = [q.name for q in QUANTITIES.values() if q.family is SATURATION]
VECTORS = [q.name for q in QUANTITIES.values() if q.numbered is not None and q.family is not VIRIAL]


@functools.lru_cache(maxsize=4096)
def meaning(column: str) -> Quantity:
    """The quantity that a column holds. One that is not in the table has no dimension."""
    for quantity in QUANTITIES.values():
        pattern = quantity.pattern or quantity.name + r"(_\d+)?" * (quantity.numbered is not None)
        if re.fullmatch(pattern, column):
            return quantity
    return Quantity(column, OTHER, dimension=None)


def columns_of(quantity: str, columns: Iterable[str]) -> list[str]:
    """Those that hold a quantity of the table, such as x_1 and x_2 for x."""
    return [name for name in columns if name not in FRACTIONS and meaning(name).name == quantity]


def dimension(column: str) -> str | None:
    """The kind of unit of a numeric column of the table, or of its error."""
    return meaning(column.removesuffix("_err")).dimension


def number(column: str) -> int:
    """The component, from 1, of a column such as mu_res_2; the order of one such as B3."""
    return int(column[len(column.rstrip("0123456789")) :] or 1)
