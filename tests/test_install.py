"""The package as a user installs it, away from this checkout."""

import json
import os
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


@pytest.mark.slow
def test_the_tutorials_work_from_a_wheel(tmp_path):
    """`BHS_TEST_PYTHON=python3.13` tries another Python."""
    run(os.environ.get("BHS_TEST_PYTHON", sys.executable), "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv/bin/python"
    run(python, "-m", "pip", "--quiet", "wheel", "--no-deps", ROOT, cwd=tmp_path)
    wheel = next(tmp_path.glob("*.whl"))
    run(python, "-m", "pip", "--quiet", "install", f"{wheel}[smiles]", cwd=tmp_path)
    pages = sorted(ROOT.glob("docs/tutorials/*.md"))
    run(python, ROOT / "tests/manual.py", *pages, cwd=tmp_path)
    assert len(list(tmp_path.glob("*.png"))) >= len(pages) == 4
