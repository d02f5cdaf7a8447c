"""The one parameter of a model's functional that its bulk does not fix."""

from jaxtyping import Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Model, PerComponent, Term, check_count


class Smoothing(Term):
    """Scales the radius over which a functional averages the density for the attraction.

    It adds nothing to the bulk, so it can be fitted to surface tensions after all the rest. A
    tension grows nearly in proportion to it.

    Args:
        scale: the factor, for all components or for each.
    """

    scale: PerComponent

    def __init__(self, scale: Numbers = 1.0) -> None:
        (self.scale,) = checks.per_component(scale=checks.positive("scale", scale))

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        return 0 * density

    def _check(self, model: Model) -> None:
        if len(self.scale) > 1:
            check_count("scale", len(self.scale), model)
