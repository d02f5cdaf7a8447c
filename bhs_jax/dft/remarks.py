"""What is to be said of a model's functional: that it is a stand-in, or that it is wrong."""

import numpy as np
from jaxtyping import Scalar

from bhs_jax._compile.batching import map_states
from bhs_jax._compile.cache import cached
from bhs_jax.dft.of_models import (
    functional_of,
    has_own_form,
    is_exact,
    layers_of,
    reference_functional,
)
from bhs_jax.models.base import Fractions, Model, PerComponent
from bhs_jax.thermo import properties
from bhs_jax.thermo.prepared import PreparedModel

_TRIED_ETA, _EQUAL = 0.3, 1e-8


def _trial(model: Model, t: Scalar, x: Fractions) -> tuple[Scalar, Scalar, PerComponent]:
    """What the stand-in lacks of the model's reference, and the whole functional of the model."""
    density, base = _TRIED_ETA / properties.mean_volume(model, t, x), layers_of(model).base
    pairs = (reference_functional(base, t), base), (functional_of(model, t), model)
    lacks, misses = (
        local.of_bulk(density * x) / density - properties.helmholtz(whole, t, density, x)
        for local, whole in pairs
    )
    return lacks, misses, pairs[0][0].segments


def remarks_on(model: PreparedModel, temperature: float) -> list[str]:
    """None for a traced model. A term whose own form has another bulk raises ValueError."""
    if model.traced or not _is_in_doubt(model):
        return []
    x = np.full(model.n_components, 1 / model.n_components)
    lacks, misses, segments = map_states(_trial, model, [np.asarray(temperature, float)], x)
    if abs(misses) > _EQUAL:
        raise ValueError(
            "in a uniform fluid a term's energy_density must be the density times its helmholtz, "
            f"but at eta = {_TRIED_ETA} they differ by {float(misses):.3g} kT a molecule"
        )
    if abs(lacks) < _EQUAL:
        return []
    counts = ", ".join(f"{m:.3g}" for m in np.asarray(segments))
    shape = (
        f"a chain of equal, tangent spheres ({counts})" if np.max(segments) > 1.001 else "a sphere"
    )
    return [f"The functional is approximate: it takes each molecule as {shape}. Its bulk is exact."]


@cached(64)
def _is_in_doubt(model: PreparedModel) -> bool:
    base, terms = layers_of(model.structure.model(model.numbers))
    return not is_exact(base) or any(has_own_form(term) for term, _ in terms)
