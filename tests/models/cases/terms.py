"""Each model of the other families, with every built-in term that it can take."""

import dataclasses
import functools

import numpy as np

import bhs_jax as bhs
from bhs_jax.specs.model_specs import ModelSpec
from tests.models.cases import hard, pcsaft, real_fluids

QUICK = ("tpt1", "hard-fluid")
# A second case of one class, or one that is itself a model with a term.
REPEATS = (
    *("bhs-fused", "hard-fluid-rigid", "convex-one-fluid", "bmcsl-one-fluid-alpha", "enlarged"),
    *("body-spt-mean-alpha", "mtpt1", "van-der-waals", "pc-saft", "pc-saft-every-term"),
    *("kihara-mixture", "backone-polar-mixture"),
)


@functools.cache
def terms_for(case):
    """Weak ones, at the scales of the case, so that its state stays stable."""
    model, t = case.build(case.parameter), case.temperature
    volumes = np.asarray(model.molecular_volumes(np.float64(t)))
    sigma, each = np.cbrt(volumes), np.linspace(1, 1.3, len(volumes))
    binary = {"k12": 0.95} if len(volumes) == 2 else {}
    k_ij, debye = 0.05 if binary else None, np.sqrt(1e-5 * t * volumes)
    scales = 0.02 * t * each, 0.3 / volumes
    terms = [
        bhs.MeanField(0.3 * t * volumes, k_ij),
        bhs.Correction([0.3, -0.2], [1, 4], each),
        bhs.PCSAFTDispersion(1.5 * each, sigma, 0.02 * t, k_ij),
        bhs.PCSAFTPoles(1.5 * each, sigma, 0.02 * t, dipole=debye, quadrupole=debye * sigma),
        bhs.BACKDispersion(0.02 * t * each, 1.5, acentric_energy=0.1 * t, **binary),
        bhs.BackoneDispersion(*scales, 1.2, **binary),
        bhs.BackonePoles(*scales, squared_quadrupole=0.5),  # its dipole has no B3
        bhs.QuantumCorrection(0.3 * t * each),
        bhs.Smoothing(each),
    ]
    sites = bhs.Association(2 * t * each, 0.01, diameters=sigma)
    return (*terms, sites) if takes_sites(ModelSpec.of(model)) else tuple(terms)


def takes_sites(spec):
    on_spheres = ("hard-spheres", "bhs", "yu-lu", "tpt1", "tpt2", "spt", "py-cs", "gf-d", "pc-saft")
    return spec.name in on_spheres and "association" not in spec.parameters


def with_every_term(case):
    with_terms = {"name": f"{case.name}-with-terms", "slow": True, "quick": case.name in QUICK}
    return dataclasses.replace(
        case, build=lambda p: case.build(p).with_terms(*terms_for(case)), **with_terms
    )


REFERENCES = [*hard.CASES, *pcsaft.CASES, *real_fluids.CASES]
CASES = [with_every_term(case) for case in REFERENCES if case.name not in REPEATS]
