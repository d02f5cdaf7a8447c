"""Equations of state that know a molecule only by its mean radius, area and volume."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from bhs_jax._base import checks, messages
from bhs_jax.geometry.body import MEASURES, Body
from bhs_jax.geometry.fused import outer_shape
from bhs_jax.models.base import Fractions, Model, PerComponent, mean
from bhs_jax.models.hard.closed_forms import boublik_spt, scaled_particle, tangent_bond
from bhs_jax.models.hard.sphere_mixture import carnahan_starling
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.molecule import Molecule


class Nonsphericity(NamedTuple):
    """Boublík's shape factors of a fluid. A pure one has β = α²."""

    alpha: Scalar
    beta: Scalar
    xi: Scalar | float = 1.0


def exact_mixing(
    x: Fractions, radius: PerComponent, surface: PerComponent, volume: PerComponent
) -> Nonsphericity:
    """The factors that turn Boublík's (1989) eqs. 27 and 28 into his eqs. 26 and 29."""
    area, squared_radius = mean(x, surface), mean(x, radius**2)
    ratio = area / (3 * mean(x, volume))
    xi = jnp.sqrt(area / (4 * math.pi * squared_radius))
    return Nonsphericity(mean(x, radius) * ratio, squared_radius * ratio**2, xi)


EQUATIONS: dict[str, Callable[[Scalar, Scalar, Scalar, Any], Scalar]] = {
    "kolafa": lambda eta, a, b, xi: scaled_particle(eta, a, 3 * b, -2 * b / 3, -2 * b / 3),
    "convex": lambda eta, a, b, xi: scaled_particle(eta, a, 3 * b, 5 * a - 6 * b),
    "bmcsl": lambda eta, a, b, xi: scaled_particle(eta, a, 3 * b, -b),
    "enlarged": lambda eta, a, b, xi: scaled_particle(eta, a, 3 * b * xi, -a * b, 1 - a * b),
    "spt": lambda eta, a, b, xi: boublik_spt(eta, a),
    "mtpt1": lambda eta, a, b, xi: (
        (2 * a - 1) * carnahan_starling(eta) + (2 * a - 2) * tangent_bond(eta)
    ),
}
MIXING_RULES = ("exact", "one-fluid", "one-fluid-alpha", "mean-alpha")


class HardBodies(Model):
    """Hard bodies of any shape, pure or mixed, through the nonsphericity α = R S / 3V.

        Z = 1/(1 - η) + 3αη/(1 - η)² + (c2 η² + c3 η³ + c4 η⁴)/(1 - η)³

        equation    c2            c3           c4            made for, and source
        "kolafa"    3β            -2β/3        -2β/3         fused spheres: [1] eqs. 25-27
        "convex"    3β            5α - 6β      0             convex bodies: [1] eqs. 28, 29
        "bmcsl"     3β            -β           0             BACK's hard term: [2] eq. 10
        "enlarged"  3βξ           -αβ          1 - αβ        enlarged bodies: [2] eq. 8
        "spt"       (49α - 31)/6  (7 - 11α)/6  (21 - 25α)/6  fused spheres: [3] eq. 49
        "mtpt1"     TPT1 for a chain of m = 2α - 1 spheres: [4] eq. 27

    A pure fluid has β = α² and ξ² = S / 4πR². The last three equations were published for pure
    fluids, and take the mixing rules as an extension. With w³ = αV and ⟨ ⟩ the mean over x:

        mixing             α                β
        "exact"            ⟨R⟩⟨S⟩ / 3⟨V⟩    ⟨R²⟩⟨S⟩² / 9⟨V⟩²     [1] eqs. 26, 29
        "one-fluid"        ⟨w⟩⟨w²⟩ / ⟨V⟩    ⟨w²⟩³ / ⟨V⟩²         [1] eqs. 32-34
        "one-fluid-alpha"  ⟨w⟩⟨w²⟩ / ⟨V⟩    α²                   [1] eqs. 32, 33
        "mean-alpha"       ⟨α⟩              α²                   as `SPT` does for chains

    Args:
        bodies: a `Body` (lengths in L), or one a component. A `Molecule` stands for its `shape`.
        equation: a name from the first table.
        mixing: a name from the second.

    Sources: [1] Boublík, "Equilibrium behaviour of non-spherical non-polar molecule fluids"
    (1989). [2] Boublík, "Geometrical characteristics of the enlarged fused hard sphere models
    of simple molecules" (2005). [3] Amos and Jackson, J. Chem. Phys. 96, 4604 (1992).
    [4] Largo et al., J. Chem. Phys. 119, 9633 (2003).
    """

    bodies: tuple[Body, ...]
    equation: str = eqx.field(static=True)
    mixing: str = eqx.field(static=True)
    purely_repulsive: ClassVar[bool] = True

    def __init__(
        self,
        bodies: Body | Molecule | Sequence[Body | Molecule],
        equation: str = "kolafa",
        mixing: str = "exact",
    ) -> None:
        listed = bodies if isinstance(bodies, Sequence) and bodies else [bodies]
        self.bodies = tuple(_solid_body(body, index) for index, body in enumerate(listed))
        self.equation = messages.one_of("equation", equation, EQUATIONS)
        self.mixing = messages.one_of("mixing", mixing, MIXING_RULES)

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return jnp.stack([body.volume for body in self.bodies])

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        eta = self.packing_fraction(temperature, density, x)
        return EQUATIONS[self.equation](eta, *self._nonsphericity(x))

    def _nonsphericity(self, x: Fractions) -> Nonsphericity:
        measures = [(body.mean_radius, body.surface, body.volume) for body in self.bodies]
        radius, surface, volume = jnp.array(measures).T
        exact = exact_mixing(x, radius, surface, volume)
        if self.mixing == "exact":
            return exact
        w = jnp.cbrt(radius * surface / 3)
        if self.mixing == "mean-alpha":
            alpha = mean(x, w**3 / volume)
        else:
            alpha = mean(x, w) * mean(x, w**2) / mean(x, volume)
        beta = mean(x, w**2) ** 3 / mean(x, volume) ** 2 if self.mixing == "one-fluid" else alpha**2
        return Nonsphericity(alpha, beta, exact.xi)


def _solid_body(body: Any, index: int) -> Body:
    body = outer_shape(body) if isinstance(body, Molecule | Conformers) else body
    if not isinstance(body, Body):
        raise ValueError(f"bodies[{index}] must be a Body or a Molecule, not {body!r}")

    def measure(name: str) -> Scalar:
        label = f"bodies[{index}].{name}"
        return checks.scalar(label, checks.positive(label, getattr(body, name)))

    return Body(**{name: measure(name) for name in MEASURES})
