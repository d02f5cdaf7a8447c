import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax import units
from tests.data.thermoml import P_SAT, T_BOIL, P, T, block, report, tag

BOTH, PAIR = ("Liquid", "Gas"), ("water", "ethanol")
KELVINS, KILOPASCALS = [280, 300, 320], [582, 998, 1599]
X, Y, BOILS = np.array(
    [[0.0721, 0.2608, 0.5079], [0.3891, 0.558, 0.6564], [362.15, 355.45, 352.95]]
)


def vapor_pressures(phase="Liquid", **options):
    measured = P_SAT, phase, None, KILOPASCALS
    return block(["propane"], (phase, "Gas"), measured, [(T, "", None, KELVINS)], **options)


def isobar():
    """By the mass fraction of water, and with y in another order."""
    w = (18.01528 * (1 - X)) / (18.01528 * (1 - X) + 46.06844 * X)
    liquid, at = ("Mass fraction", "Liquid", "water"), [(P, 101.325)]
    vapor = "Mole fraction", "Gas", "ethanol", Y[::-1]
    return (
        block(PAIR, BOTH, (T_BOIL, "Liquid", None, BOILS), [(*liquid, w)], at),
        block(PAIR, BOTH[::-1], vapor, [(*liquid, w[::-1])], at),
    )


@pytest.fixture
def file(tmp_path):
    def write(*blocks, text=None, encoding="utf-8"):
        (path := tmp_path / "paper.xml").write_bytes((text or report(*blocks)).encode(encoding))
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_one_data_set_needs_no_choice(file, encoding):
    text = "\n" + report(vapor_pressures()).replace("\n", "\r\n")
    table = bhs.read_data(file(text=text, encoding=encoding))
    assert_allclose(table["vapor_pressure"] / units.kilopascal, KILOPASCALS)
    assert table["temperature"].tolist() == KELVINS
    assert table.citation == "Ångström, A., 1868"


def test_blocks_are_joined_by_their_conditions(file):
    table = bhs.read_data(file(*isobar()))
    assert_allclose([table["x_1"], table["y_1"], table["temperature"]], [X, Y, BOILS], rtol=1e-9)
    assert_allclose(table["bubble_pressure"], units.atmosphere)
    assert table["component1"][0] == "ethanol"


def test_isotherms_follow_one_another_and_a_vapor_without_its_liquid_is_a_dew_point(file):
    def isotherm(t, phase):
        given = [("Mole fraction", phase, "water", [0.2, 0.2])]
        return block(PAIR, BOTH, (P_SAT, "Liquid", None, [t, t + 1]), given, [(T, t)])

    path = file(isotherm(300, "Liquid"), isotherm(340, "Gas"), isotherm(320, "Liquid"))
    assert bhs.list_thermoml(path)["properties"].tolist() == ["bubble_pressure", "dew_pressure"]
    pressures = bhs.read_data(path, data_set=1)["bubble_pressure"] / units.kilopascal
    assert_allclose(pressures, [300, 301, 320, 321])


def test_a_crystal_and_a_difference_are_listed_but_never_read(file):
    others = vapor_pressures("Crystal"), vapor_pressures(form="Difference with the reference state")
    path = file(*others, vapor_pressures())
    assert [bool(cause) for cause in bhs.list_thermoml(path)["refusal"]] == [True, True, False]
    assert bhs.read_data(path, property="vapor_pressure").n_rows == 3
    for number, cause in ((1, "Crystal"), (2, "Difference")):
        with pytest.raises(ValueError, match=cause):
            bhs.read_data(path, data_set=number)


def test_uncertainties_become_standard_ones(file):
    def error(name, value, number=1):
        return tag("PropUncertainty", tag("nUncertAssessNum", number), tag(name, value))

    head = error("nUncertLevOfConfid", 95) + error("nCoverageFactor", 3, 2)
    errors = [error("nStdUncertValue", 4), *(error("nExpandUncertValue", 6, k) for k in (1, 2))]
    table = bhs.read_data(file(vapor_pressures(errors=errors, head=head)))
    assert_allclose(table["vapor_pressure_err"] / units.kilopascal, [4, 3, 2])


def test_volumes_and_molalities(file):
    at = [(T, 298.15), (P, 101.325)]
    volume = "Molar volume, m3/mol", "Liquid", None, [1.8e-5]
    density = "Mass density, kg/m3", "Liquid", None, [990]
    molality = [("Molality, mol/kg", "Liquid", "ethanol", [1])]
    path = file(
        block(["water"], ["Liquid"], volume, [], at), block(PAIR, ["Liquid"], density, molality, at)
    )
    assert_allclose(
        bhs.read_data(path, compounds="Water")["density"], 1 / 0.018 * units.mole_per_liter
    )
    mixture = bhs.read_data(path, compounds=PAIR, property="density")
    assert_allclose(mixture["x_1"], 1 / (1 + 1000 / 18.01528))
    assert_allclose(mixture["mass_density"], 990 * units.kilogram_per_cubic_meter)


def test_the_command_lists_chooses_and_names_the_fluids(file, command):
    path = file(vapor_pressures(), *isobar())
    assert command("data", path, "--json").json["compounds"] == ["propane", "ethanol + water"]
    with pytest.raises(ValueError, match="2 such data sets.*2: bubble_pressure, y_1 of ethanol"):
        bhs.read_data(path)
    ways = ["--compounds", "ethyl alcohol,water"], ["--fluid", "water,ethanol"]
    fits = [command("fit", "pc-saft", path, *way, "--json").json for way in ways]
    first, second = (own["parameters"]["k_ij"] for own in fits)
    assert first == pytest.approx(second, abs=1e-6)
    assert fits[0]["aard_percent"] < 5


def test_the_data_of_another_substance_are_refused(file):
    table, model = bhs.read_data(file(vapor_pressures())), bhs.load_fluid("butane")
    with pytest.raises(ValueError, match="of propane, which is no component"):
        bhs.fit(lambda *_: model, {"a": 1.0}, table)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><DataReport>&b;</DataReport>', "DOCTYPE"),
        ("<DataReport>&b;</DataReport>", "not valid XML: undefined entity"),
        ("<DataReport>" + "<a>" * 64, "nested over 64"),
        ("<DataReport>" + " " * 2**25, "over 32 MiB"),
        ('<?xml version="1.0"?><Workbook/>', "XML, but not ThermoML"),
        (report(vapor_pressures())[:-40], r"line \d+: this is not valid XML"),
        (report(vapor_pressures()).replace("998", "9,98"), r"line 13: nPropValue holds '9,98'"),
    ],
    ids=range(7),
)
def test_bad_files(file, text, cause):
    with pytest.raises(ValueError, match=cause):
        bhs.read_data(file(text=text))
