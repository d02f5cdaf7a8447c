import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs
from bhs_jax.report import fit_files
from bhs_jax.specs.model_specs import ModelSpec
from bhs_jax.studies.spec_fit import SpecFit
from tests.regression.references import CHAINS, best_small_diameter, chains, exact_optimum

FITTING = Path(__file__).parents[2] / "fitting"
DIMERS = ("amos1992", "--where", "table == 1 and bond_length == 0.6")
YU_LU = ("fit", "yu-lu", "yu1994", "--where", "m > 2")
BEST = exact_optimum(CHAINS["Z"], CHAINS["Z"])[0]


def test_a_file_with_no_other_option(command):
    bhs.write_data(chains(CHAINS["Z"]), "chains.csv")
    outcome = command("fit", "yu-lu", "chains.csv", "--json")
    result = outcome.json
    assert_allclose(result["parameters"]["coefficients"], BEST, rtol=1e-9)
    assert_allclose(result["stderr"]["coefficients"], [0.051, 0.281, 0.682], atol=5e-4)
    assert (round(result["aard_percent"], 2), result["points"], result["converged"]) == (
        2.16,
        68,
        True,
    )
    digest = hashlib.sha256(Path("chains.csv").read_bytes()).hexdigest()
    assert result["provenance"]["data"][0]["sha256"] == digest
    assert "chains.csv: Z at given eta, 68 points" in outcome.err


def test_the_written_files_load_bit_for_bit(command):
    options = ("--cross-validate", "m", "--bootstrap", 1000, "--out", "new/fit")
    outcome = command(*YU_LU, *options, "--plot", "fit.svg")
    assert outcome.status == 0, outcome.err
    assert "0.75362" in outcome.out
    assert "AARD 2.40 %" in outcome.out
    assert sorted(path.name for path in Path("new/fit").iterdir()) == sorted(fit_files.NAMES)
    assert "m = 201" in Path("fit.svg").read_text()

    coefficients = bhs.load_fit("new/fit/fit.json").params["coefficients"]
    model = bhs.load_model("new/fit/model.toml", m=8)
    assert model.coefficients.tolist() == coefficients.tolist()
    evaluated = command("eval", "new/fit/model.toml", "--segments", 8, "--eta", 0.3, "--json").json
    fresh = bhs.State(bhs.YuLu(8, coefficients=coefficients), eta=[0.3])
    assert evaluated["Z"] == fresh.compressibility_factor().tolist()
    assert_allclose(bhs.read_data("new/fit/residuals.csv")["observed"], CHAINS["Z"])
    stored = json.loads(Path("new/fit/fit.json").read_text())
    assert stored["bootstrap"]["samples"] == 1000
    assert stored["cross_validation"]["groups"][-1] == 201

    again = command("fit", "yu-lu", "no-such-file.csv", "--out", "new/fit")
    assert again.status == 1
    assert "model.toml exists" in again.err


def test_a_failure_while_writing_leaves_nothing(command, monkeypatch):
    def full_disk(*_):
        raise OSError("no space left")

    monkeypatch.setattr(fit_files, "write_data", full_disk)
    assert "no space left" in command(*YU_LU, "--out", "results").err
    assert list(Path().iterdir()) == []


def test_a_failed_fit_exits_with_1_and_writes_nothing(command):
    outcome = command(
        *YU_LU, "--set", "coefficients=1,0,0", "--max-steps", 1, "--out", "o", "--json"
    )
    assert (outcome.status, outcome.json["converged"]) == (1, False)
    assert "Did not converge" in outcome.err
    assert list(Path().iterdir()) == []


@pytest.mark.filterwarnings("ignore:the column 'molecule'")
def test_the_model_files_of_the_project(command):
    found = command("fit", FITTING / "yu_lu.toml", *YU_LU[2:], "--json").json
    assert_allclose(found["parameters"]["coefficients"], BEST, rtol=1e-9)
    found = command("fit", FITTING / "dimer.toml", *DIMERS, "--json").json
    assert found["parameters"]["molecules"][0]["diameters"] == pytest.approx(
        [1, best_small_diameter()], abs=5e-6
    )


@pytest.mark.filterwarnings("ignore:the column 'molecule'")
def test_fixing_and_bounding(command):
    model = ("--molecule", "dimer([2, 0.5])", "--free", "diameters", "--fix", "diameters.0=1")
    outcome = command("fit", "bhs", *DIMERS, *model, "--bounds", "diameters.1=0.4,", "--json")
    assert outcome.json["parameters"]["molecules"][0]["diameters"] == [1, 0.4]
    assert "warning: molecules.0.diameters[1] ran to its lower bound" in outcome.err


def test_several_data_sets_with_weights(command):
    odd = np.arange(68) % 2 == 1
    for name, rows in (("a.csv", odd), ("b.csv", ~odd)):
        bhs.write_data(CHAINS.where(rows), name)
    found = command("fit", "yu-lu", "a.csv", "b.csv", "--weight", "4,1", "--json").json
    best = exact_optimum(CHAINS["Z"], CHAINS["Z"] / np.where(odd, 2, 1))[0]
    assert_allclose(found["parameters"]["coefficients"], best, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tpt1 yu1994", "free any of diameter with --free, or a correction"),
        ("yu-lu yu1994 --free coeficients", "did you mean 'coefficients'"),
        ("yu-lu yu1994 --fix coefficients", "leaves no parameter free"),
        ("yu-lu yu1994 --bounds diameter=0,2", "has bounds but is not free"),
        ("yu-lu yu1994 --bounds coefficients=1", "LOW,HIGH"),
        ("yu-lu yu1994 --bounds coefficients.0=2,3", "below its lower bound"),
        ("yu-lu yu1994 --cross-validate n", "no column 'n'"),
        ("yu-lu yu1994 --target pressure", "no column 'pressure'"),
        ("yu-lu yu1994 --weight 1,2", "2 values for 1 DATA"),
        ("yu-lu yu1994 --bootstrap 1", "integer >= 2"),
        ("yu-lu yu1994 --plot fit.txt", "must end in .png"),
        ("yu-lu amos1992", "no column 'm' for the chain length"),
    ],
)
def test_bad_requests_are_explained(command, arguments, cause):
    outcome = command("fit", *arguments.split())
    assert (outcome.status, outcome.out) == (1, "")
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("model", "columns", "free"),
    [
        (bhs.HardSpheres(), "pressure density", ["diameters"]),
        (bhs.Corrected(bhs.YuLu(4), [0.0]), "eta Z", ["correction.coefficients"]),
        (bhs.PCSAFT(1.6, 3.5, 191), "temperature vapor_pressure", ["segments", "sigma", "epsilon"]),
        (bhs.PCSAFT([1.6, 2], 3.5, 191), "temperature x_1 bubble_pressure", ["k_ij"]),
        (bhs.PCSAFT([1.6, 2], 3.5, 191, k_ij=0.1), "temperature x_1 bubble_pressure", ["k_ij"]),
        (bhs.load_fluid("ethane"), "temperature", ["epsilon", "sigma", "cores.0.mean_radius"]),
        (bhs.load_fluid(["xenon", "ethane"], "back"), "temperature x_1", ["k12"]),
    ],
)
def test_what_is_free_by_default(model, columns, free):
    table = bhs.Table(dict.fromkeys(columns.split(), 0.5))
    assert list(map(str, SpecFit(ModelSpec.of(model), [table]).free)) == free
