"""Write one of each file that users keep, with the release on the path, into the folder given.

Run it once for each release: `python tests/released/write.py tests/released/0a6ffe1`.
`expected.json` holds what that release computes from the files, `options.json` its commands, and
`names.txt` its public names.
"""

import contextlib
import dataclasses
import json
import os
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np

import bhs_jax as bhs
from bhs_jax.cli import main
from bhs_jax.models.hard.hard_fluid_training import load_training

BINARY = [0.4, 0.6]
RUN = {"n_molecules": 32, "cycles": 200, "equilibration": 100, "seed": 3}
EVENT_CHAINS = {"method": "event-chains"}
TABLE = {
    "eta": [0.1, 1 / 3, 0.4],
    "Z": [1.5, np.pi, np.nan],
    "m": [2, 4, 8],
    "p": [1.0, 2.0, 3.0],
    "a_res": [0.25, 0.5, 0.75],
    "source": ["=1+1", "Ångström, 1868", "007"],
}


def models():
    molecule, rod = bhs.Molecule, bhs.Body.rod(0.5)
    crossed = {"cross_pairs": [(0, 1)], "cross_energy": 9.0, "cross_volume": 0.02}
    sites = bhs.Association([12.0, 0], [0.03, 0], [2, 0], [2, 1], **crossed)
    gas = bhs.IdealGas(
        [18, 44], [[4], [3.5, 1e-3]], vibrations=[[1], [2]], vibration_temperatures=[[2300], [960]]
    )
    polar = {"association": sites, "dipole": [0.2, 0], "quadrupole": [0, 0.4]}
    return {
        "hard-spheres": bhs.HardSpheres([1.0, 0.4]),
        "bhs": bhs.BHS([molecule.alkane(3, 1.0, 0.5), molecule.chain(4, 0.8)]),
        "bhs-fused": bhs.BHS(molecule.trimer([1.0, 0.7, 0.9], 0.5, 110.0), "amos", "diameter"),
        "yu-lu": bhs.YuLu([1.0, 7.5]),
        "tpt1": bhs.TPT1([2.5, 7.5], [1.0, 1.3]),
        "tpt2": bhs.TPT2([1.0, 7.5]),
        "spt": bhs.SPT(7.5),
        "py-cs": bhs.PYCS(7.5),
        "gf-d": bhs.GFD([1.5, 7.5]),
        "linear-gf-d": bhs.LinearGFD([2.0, 4.5], 0.5),
        "tildesley-streett": bhs.TildesleyStreett(0.6),
        "corrected": bhs.Corrected(bhs.HardSpheres([1.0, 2.0]), [0.3, -0.2], [2, 5], [1.0, 3.0]),
        "hard-bodies": bhs.HardBodies([bhs.Body.sphere(1.2), bhs.Body.spherocylinder(1.5)]),
        "hard-bodies-2d": bhs.HardBodies2D.dumbbells(0.6),
        "one-fluid-spheres": bhs.OneFluidSpheres([1.0, 3.0], "meyer"),
        "kihara": bhs.Kihara([1, 1.2], [1, 0.9], [bhs.Body.sphere(0.2), rod], k12=0.98),
        "kihara-vapor": bhs.KiharaVapor([1, 1.2], [1, 0.9], [None, rod], k12=0.98),
        "gaussian-overlap": bhs.GaussianOverlap(1, 1, 1.3),
        "kohler-fischer": bhs.KohlerFischer(1, 1, 0.5),
        "back": bhs.BACK([1.5, 3], [27, 52], [1, 1.04], acentric_energy=[0, 0.15], k12=0.98),
        "saft": bhs.SAFT([1, 4.7], [1.9, 2], [36, 21], acentric_energy=[0.01, 0.1]),
        "backone-hard-body": bhs.BackoneHardBody(3.05, 0.004, 1.2),
        "pc-saft": bhs.PCSAFT([1, 2.3316], [3.7039, 3.7086], [1.5, 2.2], 0.022),
        "pc-saft-polar": bhs.PCSAFT([1, 2], [3, 2.8], [3.6, 1.7], **polar).with_ideal_gas(gas),
        "associating": bhs.Associating(bhs.TPT1(2), bhs.Association(9, 0.01, 0, 0, 2, diameters=1)),
        "backone": bhs.Backone(3.05, 0.004, 1.2, squared_dipole=2.0),
        "hard-fluid": bhs.HardFluid(
            [molecule.dimer([1.0, 0.8], 0.6), bhs.Body.spherocylinder(1.5)], training="bank-416"
        ),
    }


def helmholtz(model):
    """At a state with the axes of those in the table of models, which are compiled anyway."""
    x = [BINARY if model.n_components == 2 else [1.0]]
    density = 0.3 / (np.array(x) @ np.asarray(model.molecular_volumes(np.float64(4))))
    state = bhs.State(model, density=density, temperature=np.array([4.0]), x=np.array(x))
    return float(state.residual_helmholtz()[0])


def trained(path):
    """Z and its uncertainty, by a training of HardFluid."""
    model = bhs.HardFluid(bhs.Molecule.chain(4), training=path)
    z = bhs.State(model, eta=0.3).compressibility_factor()
    return [float(z), float(model.uncertainty(0.3))]


def simulate(**options):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # it is far too short
        return bhs.simulate(bhs.Molecule.dimer(), 0.3, **RUN, **options)


def options():
    commands = main._application().commands
    return {name: [p.opts[0] for p in command.params] for name, command in commands.items()}


def names():
    """The call of every public function, class and member."""
    of_name = runpy.run_path(str(Path(__file__).with_name("names.py")))["calls"]
    calls = [head for name in bhs.__all__ if name != "units" for head in of_name(name)]
    return calls + [f"units.{name}" for name in vars(bhs.units) if not name.startswith("_")]


def interrupt(fraction):
    if fraction < 1:
        raise KeyboardInterrupt


def write():
    expected = {}
    for name, model in models().items():
        bhs.save_model(model, f"{name}.toml")
        expected[name] = helmholtz(model)
    for suffix in ("csv", "tsv", "parquet"):
        bhs.write_data(TABLE, f"table.{suffix}")

    start = {"c": bhs.Parameter([1, 0, 6.3], fixed=[False, False, True]), "sizes": [{"d": 1.0}]}
    result = bhs.fit(
        lambda p, row: bhs.YuLu(row["m"], p["sizes"][0]["d"], p["c"]),
        start,
        bhs.load_dataset("yu1994").where("m > 2"),
    )
    result.save("fit.json")
    band = result.band(lambda p: p["c"][0] * p["c"][1])
    expected["fit"] = {"text": str(result), "band": [float(part) for part in band]}
    main.run(["fit", "yu-lu", "yu1994", "--fix", "coefficients.2", "--out", "command"])
    Path("command/fit.png").unlink()

    try:
        simulate(checkpoint="checkpoint.npz", frames=2, progress=interrupt)
    except KeyboardInterrupt:
        expected["density"] = float(simulate(frames=2)["density"][0])
    with contextlib.suppress(KeyboardInterrupt):
        simulate(checkpoint="event-chains.npz", progress=interrupt, **EVENT_CHAINS)
    expected["event-chains"] = float(simulate(**EVENT_CHAINS)["density"][0])

    training = load_training()
    dataclasses.replace(training, scatter=0.9 * training.scatter).save("training.json")
    expected["training"] = trained("training.json")
    for name, content in (("expected", expected), ("options", options())):
        Path(f"{name}.json").write_text(json.dumps(content, indent=1), encoding="utf-8")
    Path("names.txt").write_text("\n".join(names()) + "\n", encoding="utf-8")


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    write()
