"""Equations of state written out by hand, and the builders that the tests of fitting share."""

import numpy as np
from scipy import optimize

import bhs_jax as bhs
from tests.geometry.references import z_of_tangent

START = {"c": [1, 0, 0]}
TRUTH = np.array([0.75, -4.6, 6.3])
CHAINS = bhs.load_dataset("yu1994").where("m > 2")
FUSED_DIMERS = bhs.load_dataset("amos1992").where("table == 1 and bond_length == 0.6")


def yu_lu(params, row):
    return bhs.YuLu(row["m"], coefficients=params["c"])


def dimer(params, row):
    return bhs.BHS(bhs.Molecule.dimer([1.0, params["small"]]))


def carnahan_starling_z(eta):
    return (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3


def yu_lu_z(c, m=CHAINS["m"], eta=CHAINS["eta"]):
    spheres = carnahan_starling_z(eta)
    dumbbell = (1 + 2.45696 * eta + 4.10386 * eta**2 - 3.75503 * eta**3) / (1 - eta) ** 3
    correction = c[0] * eta * (1 + c[1] * eta + c[2] * eta**2) / (1 - eta) ** 3
    return m * spheres + (m - 1) * (dumbbell - 2 * spheres) - (m - 2) * correction


def exact_optimum(z, sigma, m=CHAINS["m"], eta=CHAINS["eta"]):
    """The coefficients and their unscaled covariance. Z is linear in c0, c0 c1 and c0 c2."""
    design = np.stack([-(m - 2) * eta**k / (1 - eta) ** 3 / sigma for k in (1, 2, 3)], axis=1)
    a, b, c = np.linalg.lstsq(design, (z - yu_lu_z([0, 0, 0], m, eta)) / sigma)[0]
    chain_rule = np.array([[a, 0, 0], [-b / a, 1, 0], [-c / a, 0, 1]]) / a
    return np.array([a, b / a, c / a]), chain_rule @ np.linalg.inv(design.T @ design) @ chain_rule.T


def chains(z, **more):
    return {"m": CHAINS["m"], "eta": CHAINS["eta"], "Z": z, **more}


def noisy(seed, scatter=0.01):
    return yu_lu_z(TRUTH) * (1 + scatter * np.random.default_rng(seed).standard_normal(68))


def best_small_diameter():
    """Of the tangent dimer that fits FUSED_DIMERS, by eq. 30 of Amos and Jackson."""

    def squares(small):
        z = [z_of_tangent(np.array([1, small]), [(0, 1)], eta) for eta in FUSED_DIMERS["eta"]]
        return np.sum((z / FUSED_DIMERS["Z"] - 1) ** 2)

    return optimize.minimize_scalar(squares, (0.1, 0.3, 0.9), tol=1e-10).x
