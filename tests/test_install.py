"""The package as a user installs it, away from this checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.regression.references import CHAINS, exact_optimum

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    return subprocess.check_output(list(map(str, command)), cwd=cwd, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_fits_a_bundled_data_set(source, tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip = (tmp_path / "venv/bin/python", "-m", "pip", "--quiet")
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", ROOT, cwd=tmp_path)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(*pip, "install", package, cwd=tmp_path)
    printed = run(tmp_path / "venv/bin/bhs", "fit", "yu-lu", "yu1994", "--json", cwd=tmp_path)
    found = json.loads(printed)["parameters"]["coefficients"]
    assert found == pytest.approx(exact_optimum(CHAINS["Z"], CHAINS["Z"])[0], abs=1e-5)
