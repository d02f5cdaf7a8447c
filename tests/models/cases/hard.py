"""Hard spheres, chains and bodies."""

import bhs_jax as bhs
from bhs_jax import Body, Molecule
from tests.models.cases import Case

BINARY = (0.3, 0.7)


def bodies(equation, mixing="exact"):
    return lambda p: bhs.HardBodies([Body.sphere(p), Body.spherocylinder(1.5)], equation, mixing)


CASES = [
    Case("hard-spheres", lambda p: bhs.HardSpheres([1.0, p]), 0.4, BINARY),
    Case(
        "bhs",
        lambda p: bhs.BHS([Molecule.alkane(3, 1.0, p), Molecule.chain(4, 0.8)]),
        0.5,
        BINARY,
    ),
    Case("bhs-fused", lambda p: bhs.BHS(Molecule.dimer([1.0, 0.7], p)), 0.5, slow=True),
    Case(
        "hard-fluid",
        lambda p: bhs.HardFluid([Molecule.chain(4, p), Body.spherocylinder(1.5)]),
        0.8,
        BINARY,
    ),
    Case(
        "hard-fluid-rigid",
        lambda p: bhs.HardFluid(Molecule.trimer([1, p, 1], 0.6, 110)),
        0.8,
        slow=True,
    ),
    Case("yu-lu", lambda p: bhs.YuLu([1.0, p]), 7.5, BINARY),
    Case("tpt1", lambda p: bhs.TPT1([2.5, p], [1.0, 1.3]), 7.5, BINARY),
    Case("tpt2", lambda p: bhs.TPT2([1.0, p]), 7.5, BINARY),
    Case("spt", bhs.SPT, 7.5),
    Case("py-cs", bhs.PYCS, 7.5),
    Case("gf-d", lambda p: bhs.GFD([1.5, p]), 7.5, BINARY),
    Case("linear-gf-d", lambda p: bhs.LinearGFD([2.0, 4.5], p), 0.5, BINARY),
    Case("tildesley-streett", bhs.TildesleyStreett, 0.6),
    Case(
        "corrected",
        lambda p: bhs.Corrected(bhs.HardSpheres([1.0, 2.0]), [p, -0.2], [2, 5], [1.0, 3.0]),
        0.3,
        BINARY,
    ),
    Case("kolafa", bodies("kolafa"), 1.2, BINARY),
    Case("convex-one-fluid", bodies("convex", "one-fluid"), 1.2, BINARY),
    Case("bmcsl-one-fluid-alpha", bodies("bmcsl", "one-fluid-alpha"), 1.2, BINARY, slow=True),
    Case("enlarged", bodies("enlarged"), 1.2, BINARY, slow=True),
    Case("body-spt-mean-alpha", bodies("spt", "mean-alpha"), 1.2, BINARY, slow=True),
    Case("mtpt1", bodies("mtpt1"), 1.2, BINARY, slow=True),
    Case("hard-bodies-2d", bhs.HardBodies2D.dumbbells, 0.6),
    Case("van-der-waals", lambda p: bhs.OneFluidSpheres([1.0, p]), 3.0, BINARY, slow=True),
    Case("meyer", lambda p: bhs.OneFluidSpheres([1.0, p], "meyer"), 3.0, BINARY),
]
