"""The wait for a first answer: each task in a new process with an empty cache, imports included.

    python benchmarks/first_answers.py [OTHER_CHECKOUT]

With the folder of another version of the package, the two take turns. A second process then
shows what the cache saves.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import print_machine, print_ratio

MIXTURE = "bhs.PCSAFT([1.0, 2.3316], [3.7039, 3.7086], [150.03, 222.88], k)"  # methane, butane
TASKS = {
    "Importing JAX, and no more": "print(1)",
    "SMILES to Z": """
model = bhs.BHS(bhs.Molecule.from_smiles("CCO"))
print(float(bhs.State(model, eta=0.3).compressibility_factor()))
""",
    "A bubble point": f"""
k = 0.02
print(float(bhs.bubble_point({MIXTURE}, 300.0, [0.2, 0.8]).pressure))
""",
    "Fit of a fused dimer's diameter": """
data = {"density": [0.2, 0.3, 0.4, 0.45], "Z": [2.16, 3.27, 5.10, 6.45]}
build = lambda p, row: bhs.BHS(bhs.Molecule.dimer([1.0, p["d"]], bond_length=0.6))
print(float(bhs.fit(build, {"d": 0.8}, data).params["d"]))
""",
    "Fit of pure PC-SAFT": """
data = {  # propane
    "temperature": [200.0, 240.0, 280.0, 320.0],
    "vapor_pressure": np.array([0.2019, 1.480, 5.817, 15.99]) * bhs.units.bar,
    "liquid_density": np.array([13.96, 12.94, 11.77, 10.31]) * bhs.units.mole_per_liter,
}
start = {"m": 2.2, "sigma": 3.5, "epsilon": 200.0}
build = lambda p, row: bhs.PCSAFT(p["m"], p["sigma"], p["epsilon"])
print(float(bhs.fit(build, start, data).params["m"]))
""",
    "Fit of k_ij to four bubble points": f"""
data = {{
    "temperature": [300.0] * 4,
    "x_1": [0.1, 0.2, 0.3, 0.4],
    "bubble_pressure": np.array([21.5, 41.5, 62.0, 83.0]) * bhs.units.bar,
}}
print(float(bhs.fit(lambda k, row: {MIXTURE}, 0.0, data).params))
""",
}


def answer(task, checkout, cache):
    """The seconds that a new process takes, and the number that it prints."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    code = f"import numpy as np\nimport bhs_jax as bhs\n{TASKS[task]}"
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=checkout,
        env=kept | {"XDG_CACHE_HOME": cache},
        stderr=subprocess.DEVNULL,
    )
    return time.perf_counter() - start, float(printed)


if __name__ == "__main__":
    print_machine()
    here = Path(__file__).parents[1]
    for task in TASKS:
        with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other_cache:
            first, value = answer(task, here, cache)
            print(
                f"{task}: {first:.1f} s, and the second time {answer(task, here, cache)[0]:.1f} s"
            )
            for other in sys.argv[1:]:
                theirs, expected = answer(task, other, other_cache)
                assert abs(value / expected - 1) < 1e-6, (value, expected)
                print_ratio(task, first, Path(other).name, theirs, "s")
