"""An empirical term that can be added to any model and fitted."""

from collections.abc import Sequence

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import Numbers, checks
from bhs_jax.models.base import Fractions, Front, Model, PerComponent, Term, check_count, mean
from bhs_jax.models.hard.closed_forms import cubic_pole

_HIGHEST_POWER = 100


class Correction(Term):
    """A term of Yu and Lu's form, for any model, pure or mixed.

        Z = Z_reference + ⟨w⟩ Σ c_k η^(p_k) / (1 - η)³

    A lowest power p leaves the virial coefficients up to B_p as they were.

    Args:
        coefficients: c_k, dimensionless.
        powers: p_k, distinct integers from 1 to 100; by default 1, 2, ... for as many coefficients.
        weights: w, for all components or for each; ⟨w⟩ is its mole-fraction mean. Yu and
            Lu's own is m - 2.

    Source: the form of Yu et al., Fluid Phase Equilib. 102, 159 (1994), eq. 25.
    """

    coefficients: Float[Array, "terms"]
    powers: tuple[int, ...] = eqx.field(static=True)
    weights: PerComponent

    def __init__(
        self, coefficients: Numbers, powers: Sequence[int] | None = None, weights: Numbers = 1.0
    ) -> None:
        self.coefficients = checks.finite("coefficients", coefficients).reshape(-1)
        count = len(self.coefficients)
        listed = range(1, count + 1) if powers is None else np.ravel(powers).tolist()
        self.powers = tuple(checks.whole_number("powers", p, 1, _HIGHEST_POWER) for p in listed)
        if not count or not count == len(self.powers) == len(set(self.powers)):
            raise ValueError(
                f"{count} coefficients do not go with powers {self.powers}: "
                "give one or more distinct powers, and a coefficient for each"
            )
        (self.weights,) = checks.per_component(weights=checks.finite("weights", weights))

    def helmholtz(
        self, reference: Model, temperature: Scalar, density: Scalar, x: Fractions
    ) -> Scalar:
        eta = reference.packing_fraction(temperature, density, x)
        terms = dict(zip(self.powers, self.coefficients, strict=True))
        return mean(x, self.weights) * cubic_pole(eta, terms)

    def _check(self, model: Model) -> None:
        if len(self.weights) > 1:
            check_count("weights", len(self.weights), model)


class Corrected(Front):
    """`model.with_terms(Correction(coefficients, powers, weights))`, with those as its fields."""

    coefficients: Float[Array, "terms"]
    powers: tuple[int, ...] = eqx.field(static=True)
    weights: PerComponent

    def __init__(
        self,
        model: Model,
        coefficients: Numbers,
        powers: Sequence[int] | None = None,
        weights: Numbers = 1.0,
    ) -> None:
        self._extend(model, term := Correction(coefficients, powers, weights))
        self.coefficients, self.powers = term.coefficients, term.powers
        self.weights, _ = checks.per_component(weights=term.weights, x=np.zeros(model.n_components))

    def _term(self) -> Term:
        return Correction._of(self)
