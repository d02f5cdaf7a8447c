"""The order of the layers and what an import loads."""

import ast
import graphlib
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "bhs_jax"
LAYERS = [
    *("units", "_base", "_numerics", "_compile", "molecules", "geometry", "models", "thermo"),
    *(
        "data",
        "plots",
        "dft",
        "fluids",
        "specs",
        "simulation",
        "regression",
        "studies",
        "report",
        "cli",
    ),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def imported_modules(path):
    """The package's modules that a file imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            stem = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (stem + alias.name for alias in node.names):
                if name.split(".")[0] == "bhs_jax" and name != "bhs_jax.__version__":
                    module = name if name in MODULES else name.rpartition(".")[0]
                    assert module in MODULES, f"{path} imports {name} through the whole package"
                    yield module


def python(code, **environment):
    clean = {key: value for key, value in os.environ.items() if key != "JAX_ENABLE_X64"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, cwd=ROOT, env=clean | environment)


def test_imports_run_downward():
    for module, path in MODULES.items():
        layers = {imported.split(".")[1] for imported in imported_modules(path)}
        assert layers <= set(LAYERS[: LAYERS.index(module.split(".")[1]) + 1]), module


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported_modules(path)) for module, path in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_nothing_but_the_report_asks_which_back_end_runs_it():
    inner = {f"bhs_jax._compile.{name}" for name in ("backends", "blocks", "loop", "mapping")}
    for module, path in MODULES.items():
        if not module.startswith("bhs_jax._compile") and module != "bhs_jax.thermo.backend":
            assert inner.isdisjoint(imported_modules(path)), module
            assert not re.search("why_xla|within_program", path.read_text("utf-8")), module


def test_import_turns_on_float64_and_loads_no_heavy_library():
    printed = python(
        "import sys, jax, bhs_jax as b; print(jax.numpy.ones(1).dtype);"
        "b.State, b.BHS, b.fit, b.simulate, b.saturation, b.load_dataset, b.load_model;"
        "print(*{'matplotlib', 'polars', 'pandas', 'typer', 'rich', 'rdkit'} & set(sys.modules))"
    )
    assert printed.split() == ["float64"]


def test_the_users_choice_of_float32_stands():
    code = "import bhs_jax as b; print(b.State(b.HardSpheres(), eta=0.3).pressure().dtype)"
    assert python(code, JAX_ENABLE_X64="0").split() == ["float32"]


def test_help_loads_no_numerical_library():
    printed = python(
        "import sys, _bhs_command; from bhs_jax.cli.main import run; run(['--help']);"
        "print('loaded:', *{'jax', 'numpy', 'polars', 'matplotlib'} & set(sys.modules))"
    )
    assert "simulate" in printed
    assert printed.split()[-1] == "loaded:"
