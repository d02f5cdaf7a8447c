"""The Helmholtz energies against the Z that Yu et al. (1994) and Largo et al. (2003) print."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bhs_jax as bhs

ETA = np.linspace(0, 0.7, 8)
VOID = 1 - ETA
SPHERES = (1 + ETA + ETA**2 - ETA**3) / VOID**3
DUMBBELL = (1 + 2.45696 * ETA + 4.10386 * ETA**2 - 3.75503 * ETA**3) / VOID**3


def z_of(model, x=None):
    return bhs.State(model, eta=ETA, x=x).compressibility_factor()


def yu_lu(m, further_bonds=None):
    bond = (1 - 0.45696 * ETA - 2.10386 * ETA**2 + 1.75503 * ETA**3) / VOID**3
    correction = 0.75497 * ETA * (1 - 4.6260 * ETA + 6.3205 * ETA**2) / VOID**3
    return (
        m * SPHERES
        - (m - 1) * bond
        - (m - 2 if further_bonds is None else further_bonds) * correction
    )


def tpt1(m):
    return m * SPHERES - (m - 1) * (1 - ETA / (2 - ETA) + 3 * ETA / VOID)


def tpt2(m):
    lam = 0.233633 * ETA * (1 + 1.284 * ETA)
    root = np.sqrt(1 + 4 * lam - 4 * lam / m**2)
    m_less_tau = m / 2 - m * root / (2 * (1 + 4 * lam)) - 2 * lam / (1 + 4 * lam)
    return tpt1(m) - m_less_tau * (1 + 1.284 * ETA / (1 + 1.284 * ETA))


def spt(m):
    a = (m + 1) / 2
    cubic = 49 * a - 31 - ETA * (11 * a - 7) - ETA**2 * (25 * a - 21)
    return 1 / VOID + 3 * a * ETA / VOID**2 + ETA**2 * cubic / (6 * VOID**3)


def py_cs(m):
    return m * SPHERES - (m - 1) * (1 + ETA / 2) / VOID**2


def gf_d(m):
    one, two, three = 4 * np.pi / 3, 9 * np.pi / 4, 9.82605
    excluded = three + (m - 3) * (three - two)
    return ((excluded - one) * DUMBBELL - (excluded - two) * SPHERES) / (two - one)


PRINTED = {
    bhs.YuLu: yu_lu,
    bhs.TPT1: tpt1,
    bhs.TPT2: tpt2,
    bhs.SPT: spt,
    bhs.PYCS: py_cs,
    bhs.GFD: gf_d,
}


@pytest.mark.parametrize("theory", PRINTED)
def test_z_is_the_printed_one_for_any_real_length(theory):
    for m in (2, 3.7, 201):
        assert_allclose(z_of(theory(m, 1.3)), PRINTED[theory](m), rtol=1e-12)


@pytest.mark.parametrize("theory", [bhs.YuLu, bhs.TPT1, bhs.TPT2, bhs.PYCS, bhs.GFD])
def test_one_segment_is_a_hard_sphere(theory):
    assert_allclose(z_of(theory(1)), SPHERES, rtol=1e-13)


def test_yu_lu_counts_the_further_bonds_of_each_component():
    assert_allclose(z_of(bhs.YuLu([1, 6]), [0.75, 0.25]), yu_lu(2.25, 1.0), rtol=1e-12)


def test_z_is_differentiable_in_the_length():
    slope = jax.jit(jax.jacfwd(lambda m: z_of(bhs.TPT1(m))))(3.5)
    assert_allclose(slope, tpt1(4) - tpt1(3), rtol=1e-12, atol=1e-14)


def test_parts_split_z():
    parts = bhs.State(bhs.YuLu(5), eta=ETA).compressibility_factor_parts()
    assert list(parts) == ["ideal", "hard_sphere", "bonding", "correction"]
    assert_allclose(parts["hard_sphere"], 5 * (SPHERES - 1), rtol=1e-12)
    assert_allclose(parts["correction"], yu_lu(5) - yu_lu(5, 0.0), rtol=1e-10)
    assert_allclose(sum(parts.values()), yu_lu(5), rtol=1e-12)


def test_dumbbells_and_rods():
    assert_allclose(z_of(bhs.TildesleyStreett()), DUMBBELL, rtol=1e-12)
    assert_allclose(z_of(bhs.TildesleyStreett(0.0)), SPHERES, rtol=1e-12)
    half = (1 + 1.324005 * ETA + 1.8768925 * ETA**2 - 2.24364 * ETA**3) / VOID**3
    assert_allclose(z_of(bhs.LinearGFD(6, 1.0, 2.0)), 5 * half - 4 * SPHERES, rtol=1e-12)


def test_a_body_finds_its_rod():
    n, bond, size = 6, 0.9, 1.5
    span = (n - 1) * bond
    volume = np.pi / 6 * (size**3 + span * (3 * size**2 - bond**2) / 2)
    body = bhs.Body(
        mean_radius=size / 2 + span / 4, surface=np.pi * size * (size + span), volume=volume
    )
    rod = bhs.LinearGFD.from_body(body)
    assert_allclose([rod.segments, rod.bond_length, rod.diameter], [[n], [bond], [size]])
    assert_allclose(z_of(bhs.LinearGFD.from_body(bhs.Body.sphere(1.3))), SPHERES, rtol=1e-5)
    with pytest.raises(ValueError, match="use HardBodies"):
        bhs.LinearGFD.from_body(bhs.Body.spherocylinder(2.0))


def test_a_correction_adds_its_polynomial():
    powers, coefficients = [1, 2, 3, 4, 7], [0.3, -0.5, 0.7, 1.1, -2.0]
    model = bhs.Corrected(bhs.TPT1([2, 4]), coefficients, powers, weights=[0.0, 2.0])
    added = sum(c * ETA**p for c, p in zip(coefficients, powers, strict=True)) / VOID**3
    assert_allclose(z_of(model, [0.25, 0.75]), tpt1(3.5) + 1.5 * added, rtol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bhs.YuLu([2, 0.5]), r"segments\[1\] = 0.5 .* >= 1"),
        (lambda: bhs.YuLu(4, -1.0), "diameter = -1 .* > 0"),
        (lambda: bhs.YuLu([2, 4], [1.0, 2.0]), "one sphere size"),
        (lambda: bhs.YuLu(4, coefficients=[1, 2]), r"\(c0, c1, c2\)"),
        (lambda: bhs.TPT1([2, 4, 6], [1.0, 2.0]), "segments has 3, diameter has 2"),
        (lambda: bhs.TPT1("four"), "must be a number"),
        (lambda: bhs.HardSpheres([1.0, np.nan]), r"diameters\[1\] = nan"),
        (lambda: bhs.HardSpheres([0.0]), "all 0"),
        (lambda: bhs.TildesleyStreett(1.5), r"bond_length\[0\] = 1.5 .* at most the diameter"),
        (lambda: bhs.Corrected(bhs.TPT1(2), [1.0], [0]), "powers = 0"),
        (lambda: bhs.Corrected(bhs.TPT1(2), [1.0, 2.0], [3, 3]), "distinct powers"),
        (lambda: bhs.BHS([]), "must be a Molecule"),
        (lambda: bhs.BHS(bhs.Molecule.sphere(), "lago"), "did you mean 'largo'"),
        (lambda: bhs.HardBodies(bhs.Body.rod(1.0)), r"bodies\[0\].surface = 0"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
