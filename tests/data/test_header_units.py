import pytest

import bhs_jax as bhs

PASCAL = 1e-30 / 1.380649e-23  # K/Å³
MOLE_PER_LITER = 6.02214076e-4  # 1/Å³
GAS_CONSTANT = 8.31446261815324


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("T/K", "temperature", 2),
        ("t / °C", "temperature", 275.15),
        ("Temp (degF)", "temperature", (2 - 32) / 1.8 + 273.15),
        ("p [bar]", "pressure", 2e5 * PASCAL),
        ("P_MPa", "pressure", 2e6 * PASCAL),
        ("p/mPa", "pressure", 2e-3 * PASCAL),
        ("p/10⁵ Pa", "pressure", 2e5 * PASCAL),
        ("psat in Torr", "vapor_pressure", 2 * 101325 / 760 * PASCAL),
        ("p [ε/σ^3]", "pressure", 2),
        ("rho (mol/L)", "density", 2 * MOLE_PER_LITER),
        ("ρ_liq/(mol·m⁻³)", "liquid_density", 2e-3 * MOLE_PER_LITER),
        ("Density (v, kg/m3)", "vapor_density", 2 / 40 * MOLE_PER_LITER),
        ("rho [g cm-3]", "density", 2000 / 40 * MOLE_PER_LITER),
        ("density [nm^-3]", "density", 2e-3),
        ("Hvap / kJ/mol", "heat_of_vaporization", 2000 / GAS_CONSTANT),
        ("ΔH_vap (kJ/kg)", "heat_of_vaporization", 2 * 40 / GAS_CONSTANT),
        ("B2/(cm^3/mol)", "B2", 2e-3 / MOLE_PER_LITER),
        ("B3 [(L/mol)^2]", "B3", 2 / MOLE_PER_LITER**2),
        ("bond length (nm)", "bond_length", 20),
        ("t (ps)", "t (ps)", 2),
        ("M [kg/mol]", "molar_mass", 2000),
    ],
)
def test_units_convert_to_angstrom_and_kelvin(header, name, value):
    by_mass = "[g " in header or "kg)" in header or "kg/m3" in header
    table = bhs.read_data({header: [2.0]}, molar_mass=40 if by_mass else None)
    assert table[name][0] == pytest.approx(value, rel=1e-13, abs=0)


def test_errors_scale_like_their_values_but_do_not_shift():
    table = bhs.read_data(
        {"T/°C": [25], "T_err": [0.1], "p/kPa": [3], "u(p)/Pa": [7], "Z": [4], "dZ (%)": [5]}
    )
    assert [table[f"{name}_err"][0] for name in ("temperature", "pressure", "Z")] == pytest.approx(
        [0.1, 7 * PASCAL, 0.2], rel=1e-13, abs=0
    )


def test_quantities_over_kt_use_the_rows_temperature():
    assert bhs.read_data({"T*": [2.0], "βP": [3.0]})["pressure"][0] == 6
    table = bhs.read_data({"T/K": [100.0], "mu_ex [J/mol]": [GAS_CONSTANT]})
    assert table["mu_res"][0] == pytest.approx(0.01)


def test_the_pressure_beside_two_coexisting_densities_is_the_vapor_pressure():
    assert "vapor_pressure" in bhs.read_data({"T": 1, "P": 0.02, "rho_l": 0.7, "rho_v": 0.03})


def test_units_on_a_row_of_their_own_or_given_by_the_user(tmp_path):
    (tmp_path / "a").write_text("T,p,Z\nK,bar,-\n100,2,1\n")
    (tmp_path / "b").write_text("100 2 1\n")
    given = bhs.read_data(tmp_path / "b", columns={"T/K": 1, "pressure [bar]": 2, "Z": 3})
    assert bhs.read_data(tmp_path / "a") == given
    assert given["pressure"][0] == pytest.approx(2e5 * PASCAL)


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        (["p/furlong"], "'furlong' is not a known unit"),
        (["p [K]"], "'K' is not a known unit"),
        (["eta (mm)"], "not a known unit"),
        (["B2/v"], "not a known unit"),
        (["T/K", "p"], "'T/K' has a unit and 'p' has none"),
        (["rho [kg/m^3]"], "give the molar mass"),
        (["mu_res [kJ/mol]"], "needs a temperature"),
    ],
)
def test_a_unit_is_never_ignored(headers, cause):
    with pytest.raises(ValueError, match=cause):
        bhs.read_data(dict.fromkeys(headers, 1.0))
