"""The measures of a molecule or a body, and its tangent equivalent."""

from typing import Any

from bhs_jax._base import messages
from bhs_jax.geometry.body import Body
from bhs_jax.geometry.compounds import compound_molecule
from bhs_jax.geometry.enlarged import enlarged_shape
from bhs_jax.geometry.equivalent import DEFAULT_RULE, equivalent_tangent
from bhs_jax.geometry.fused import largo_alpha, shape
from bhs_jax.molecules.molecule import Molecule
from bhs_jax.specs.calls import Spec
from bhs_jax.specs.molecule_specs import MOLECULES, build_body, build_molecule

MEASURES = ("volume", "surface", "mean_radius", "alpha")


def measure(spec: Spec, enlarged: bool, rule: str | None) -> tuple[dict[str, Any], Molecule | None]:
    """The measures, and the spheres to draw if there are any."""
    if spec["type"] in MOLECULES:
        molecule = build_molecule(spec)
        return _of_molecule(molecule, enlarged, rule), molecule
    spheres = build_molecule(spec["molecule"]) if spec["type"] == "enlarged" else None
    if spec["type"] == "compound":
        spheres = compound_molecule(spec["name"], spec.get("diameter", 1.0))
    if rule or (enlarged and spheres is None):
        raise ValueError(f"--rule and --enlarged need a molecule, and {spec['type']} is a body")
    return _of_body(build_body(spec)), spheres


def _of_body(body: Body) -> dict[str, Any]:
    return {name: getattr(body, name) for name in MEASURES}


def _of_molecule(molecule: Molecule, enlarged: bool, rule: str | None) -> dict[str, Any]:
    result = {"spheres": molecule.n_spheres, **_of_body(shape(molecule))}
    result["largo_alpha"] = largo_alpha(molecule)
    if enlarged:
        result["enlarged"] = _of_body(enlarged_shape(molecule))
    try:
        tangent = equivalent_tangent(molecule, rule or DEFAULT_RULE)
    except ValueError as error:
        if rule:
            raise
        messages.warn(str(error))
        return result | {"equivalent_tangent": None}
    found = {"rule": rule or DEFAULT_RULE, "diameters": tangent.diameters, "bonds": tangent.bonds}
    return result | {"equivalent_tangent": found}
