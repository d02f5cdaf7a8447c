import numpy as np
import pytest
from scipy.signal import lfilter

import bhs_jax as bhs
from bhs_jax import units
from bhs_jax._numerics.blocking import block_average, standard_error

# Two samples of equilibration, then eight about a pressure of 2.5.
PRESSURES = [90, 40, 1, 2, 3, 4, 4, 3, 2, 1]
ROWS = "".join(f"{10 * k:6} 300 {p:4} 0.8\n" for k, p in enumerate(PRESSURES))
LOG = (
    "LAMMPS (2 Aug 2023)\nunits real\nStep PotEng\n0 5\n1 4\nLoop time of 1 on 1 procs\n"
    "   Step Temp Press Density\nWARNING: Too many neighbors\n" + ROWS + "Loop time of 9\n"
)
AVERAGES = "# Time-averaged data for fix 1\n# TimeStep c_thermo_temp v_p v_rho\n" + ROWS
XVG = (
    '# gmx energy\n@    xaxis  label "Time (ps)"\n@    yaxis  label "(K), (bar), (kJ/mol)"\n'
    '@ s0 legend "Temperature"\n@ s1 legend "Pressure"\n@ s2 legend "pV"\n' + ROWS
)
PRP = "# Instantaneous properties\n# MC_SWEEP  Nmols  Pressure   Density\n"
PRP += "#                     (bar) (molec/A^3)\n" + ROWS


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "run").write_text(text)
        return tmp_path / "run"

    return file


@pytest.mark.parametrize(
    ("text", "options", "unit"),
    [
        (LOG, {"run": -1}, units.atmosphere),
        (LOG.removesuffix("Loop time of 9\n") + "   100 30", {"run": 2}, units.atmosphere),
        (AVERAGES, {"units": "metal", "columns": {"pressure": "v_p"}}, units.bar),
        (XVG, {"units": "gromacs"}, units.bar),
        (PRP, {}, units.bar),
        (PRP.replace("\n# ", "\n         # "), {}, units.bar),
        ("step T p u\n" + ROWS, {"units": "lj"}, 1.0),
    ],
)
@pytest.mark.parametrize("discard", [0.2, 2])
def test_each_format_reduces_to_one_state(file, text, options, unit, discard):
    state = bhs.read_time_series(file(text), discard=discard, **options)
    assert state.n_rows == 1
    assert state["pressure"][0] == pytest.approx(2.5 * unit)
    assert state["pressure_err"][0] == pytest.approx(np.sqrt(10 / 7 / 8) * unit)
    assert "temperature_err" not in state


def test_a_mass_density_needs_a_molar_mass_to_become_a_density(file):
    assert "density" not in bhs.read_data(file(LOG), run=2, discard="20%")
    state = bhs.read_data(file(LOG), run=2, discard="20%", molar_mass=40)
    assert state["density"][0] == pytest.approx(20 * units.mole_per_liter)
    state = bhs.read_data(file(LOG.replace("real", "lj")), run=2, discard=0, molar_mass=4)
    assert state["density"][0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (XVG, {}, "time series .* --units gromacs --discard"),
        (LOG, {"discard": 0}, "2 runs: 1 at line 3 .*; 2 at line 7"),
        (LOG, {"discard": 0, "run": 3}, "no run 3"),
        (LOG, {"discard": 0, "run": 2, "units": "lj"}, "its units are 'real', not 'lj'"),
        (AVERAGES, {"discard": 0}, "does not state its units"),
        (AVERAGES + ROWS, {"discard": 0, "units": "lj"}, "line 13: TimeStep goes back"),
        (XVG, {"discard": 1.5}, "discard = 1.5 is out of range"),
        (XVG, {"discard": 8}, "leaves 2 of the 10 samples"),
        (XVG.replace("   3 ", " nan "), {"discard": 0}, "line 11: column 'pressure'"),
        (XVG.replace("Time (ps)", "r (nm)"), {"discard": 0}, "holds no state points"),
        (AVERAGES.replace("c_thermo_temp", "Number-of-rows"), {}, "holds no state points"),
    ],
)
def test_refusals(file, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        bhs.read_data(file(text), **options)


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_blocking_finds_the_exact_error_of_an_autoregressive_series(memory):
    noise = np.random.default_rng(0).normal(size=(5000, 200))
    errors = standard_error(lfilter([1], [1, -memory], noise, axis=0))
    exact = 1 / (1 - memory) / np.sqrt(len(noise))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(exact, rel=0.05)


def test_blocking_knows_a_drift_from_a_plateau():
    noise = np.random.default_rng(0).normal(size=1000)
    result = block_average(np.stack([noise, noise.cumsum(), np.full(1000, 0.1)], axis=1))
    assert list(result.settled) == [True, False, True]
    assert result.error[2] == 0
