"""Logs and averages as LAMMPS writes them. It made `lammps/argon.log` from `lammps/argon.in`."""

import re
from pathlib import Path

import pytest
from scipy import constants

import bhs_jax as bhs
from bhs_jax import units

ARGON = Path(__file__).parent / "lammps/argon.log"
KELVIN, ATM = map(float, re.search(r"^Means: (\S+) K, (\S+)", ARGON.read_text(), re.M).groups())
BANNER = "LAMMPS (2 Aug 2023)\n"
SETUP = "Per MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes\n"
END = "Loop time of 1.2 on 1 procs for 900 steps with 500 atoms\n"
AVERAGES = "# Time-averaged data for fix 1\n# TimeStep "


def rows(*values):
    return "".join(f"{100 * k} {' '.join(map(str, values))}\n" for k in range(10))


RUN = SETUP + "Step Temp E_mol Press Density\n" + rows(300, 0, 100, 0.8) + END


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "run").write_text(text)
        return {k: v[0] for k, v in bhs.read_data(tmp_path / "run", discard=0, **options).items()}

    return read


@pytest.mark.parametrize(
    "options", [{"run": 2}, {"run": 3, "units": "real"}, {"run": -1, "units": "real"}]
)
def test_every_style_gives_the_means_that_lammps_took(options):
    state = bhs.read_data(ARGON, discard=1, **options)
    assert state["temperature"][0] == pytest.approx(KELVIN, abs=1e-4)
    assert state["pressure"][0] == pytest.approx(ATM * units.atmosphere, rel=1e-7)


@pytest.mark.parametrize("run", [3, 5])
def test_clear_forgets_the_units(run):
    with pytest.raises(ValueError, match="does not state its units"):
        bhs.read_data(ARGON, discard=1, run=run)


def test_a_minimization_is_called_one():
    with pytest.warns(UserWarning, match="minimization"), pytest.raises(ValueError):
        bhs.read_data(ARGON, discard=0, run=1)


def test_a_last_run_in_yaml_is_the_last_run(read):
    head = "---\nkeywords: ['Step', 'Temp', 'Press', ]\ndata:\n"
    samples = "".join(f"  - [{k}, 250, 1, ]\n" for k in range(10))
    state = read(f"{BANNER}units real\n{RUN}{SETUP}{head}{samples}...\n{END}", run=-1)
    assert state == {"temperature": 250, "pressure": pytest.approx(units.atmosphere)}


BOHR = constants.value("Bohr radius")
IN_SI = {  # of pressure and of density, from the base units that the manual of LAMMPS lists
    "real": (constants.atm, 1e3),
    "metal": (1e5, 1e3),
    "si": (1, 1),
    "cgs": (0.1, 1e3),
    "electron": (1, constants.atomic_mass / BOHR**3),
    "micro": (1e-15 / (1e-6 * 1e-6**2), 1e-15 / 1e-6**3),
    "nano": (1e-21 / (1e-9 * 1e-9**2), 1e-21 / 1e-9**3),
}


@pytest.mark.parametrize("style", IN_SI)
def test_every_unit_style(read, style):
    state, (pascals, kg_per_m3) = read(f"{BANNER}units {style}\n{RUN}", molar_mass=40), IN_SI[style]
    assert state["pressure"] == pytest.approx(100 * pascals * units.bar / 1e5, rel=1e-8, abs=0)
    assert state["density"] == pytest.approx(0.8 * kg_per_m3 / 40 * units.mole_per_liter, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{BANNER}units ${{style}}\nunits real # a comment\n{RUN}", {}),
        (f"{BANNER}kim init Sim_LAMMPS_Argon real\n{RUN}", {}),
        (f"{BANNER}units lj\n{RUN}clear\nunits real\n{RUN}", {"run": 2}),
        (f"{BANNER}units real\n{RUN}clear\nunits lj\n{RUN}", {"run": 1}),
        (f"{BANNER}units real\n{RUN}", {"lines": "4-14"}),
        (f"{BANNER}units metal\nread_restart a\n{RUN}", {"units": "real"}),
        (f"{AVERAGES}f_p[1]\n{rows(100)}", {"units": "real", "columns": {"pressure": "f_p[1]"}}),
    ],
    ids=range(7),
)
def test_a_run_has_the_units_in_force_at_its_start(read, text, options):
    assert read(text, **options)["pressure"] == pytest.approx(100 * units.atmosphere)


@pytest.mark.parametrize(
    "text",
    [f"{BANNER}read_restart a\n{RUN}", f"{AVERAGES}c_thermo_press c_msd[4]\n{rows(100, 1)}"],
    ids=["E_mol", "an index"],
)
def test_no_name_passes_for_a_unit(read, text):
    with pytest.raises(ValueError, match="does not state its units"):
        read(text)


def test_a_restart_file_puts_the_stated_units_in_doubt(read):
    with pytest.warns(UserWarning, match="restart file"):
        read(f"{BANNER}units real\nread_restart a\n{RUN}")


def test_two_dimensions_are_read_only_in_reduced_units(read):
    assert read(f"{BANNER}units lj\ndimension 2\n{RUN}")["pressure"] == 100
    with pytest.raises(ValueError, match="two dimensions"):
        read(f"{BANNER}units real\ndimension 2\n{RUN}")


def test_a_reduced_mass_density_under_any_name_takes_the_molar_mass(read):
    options = {"units": "lj", "molar_mass": 4, "columns": {"density": "v_rho"}}
    assert read(f"{AVERAGES}v_rho\n{rows(0.8)}", **options) == {"density": pytest.approx(0.2)}


def test_the_statistics_of_fix_shake_are_no_samples(read):
    shake = "SHAKE stats (type/ave/delta) on step 400\n  1 0.9572 3e-06\n  1 104.52 0.0002\n"
    samples = rows(300, 1).replace("500 ", shake + "500 ")
    assert read(f"{BANNER}units lj\n{SETUP}Step Temp Press\n{samples}{END}")["temperature"] == 300
