"""One equation for any hard molecule, fitted to a bank of simulated fluids."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax._base import FilePath, Numbers, checks, messages
from bhs_jax._base.modules import labels, set_labels, yielding_property
from bhs_jax._compile.batching import map_states
from bhs_jax._compile.eager import interpreted
from bhs_jax._compile.structure import Prepared, take_apart
from bhs_jax.geometry.body import Body, spherocylinder_sizes
from bhs_jax.geometry.descriptors import Described, describe
from bhs_jax.models.base import Fractions, Model, PerComponent, ReducibleModel, mean
from bhs_jax.models.hard import nematic
from bhs_jax.models.hard.hard_fluid_training import (
    BUNDLED,
    LATEST,
    Training,
    load_training,
    self_contained,
)
from bhs_jax.molecules.conformers import Conformers
from bhs_jax.molecules.molecule import Molecule, one_conformer_notes

_WIDEST = 4.0  # correction of a logarithm, which keeps the wildest shapes finite
# Guesses at the error where the bank has no runs: of flexible rings, of nematic rods, and beyond
# its densest.
_OF_LOOPS, _OF_ORDER, _OF_CROWDING, _DENSEST = 0.1, 0.5, 0.4, 0.45
_OF_HUBS, _BUSIEST_HUB = 0.05, 2.5  # and for each unit of `angles` beyond a star of seven arms
_TRIED_ETA, _DOUBTFUL = 0.4, 0.05  # a larger uncertainty brings a warning
_TRAITS = ("length", "hollows", "straight", "flexible", "loops", "prolate", "angles")
_FLORY = 0.588  # a self-avoiding chain's size grows as its length to this power
_RIGID_SCREENING = 2.0
_SOFTEST = 20  # if δ is above -20 (α + β + γ), the pressure rises with density
Component = Molecule | Body | Conformers


@jax.custom_jvp
def _reciprocal(value: Array) -> Array:
    """Its derivative takes no second division, which would be much of a state's cost."""
    return 1 / value


_reciprocal.defjvps(lambda change, reciprocal, _: -change * reciprocal**2)


class EffectiveBodies(Model):
    """The equation of `HardFluid`, given the numbers of each component."""

    volumes: PerComponent
    shapes: Float[Array, "outputs components"]  # α, β, γ and ℓ; from format 2 on also α⁰, κ and δ
    strengths: PerComponent  # of `nematic`
    purely_repulsive: ClassVar[bool] = True

    def molecular_volumes(self, temperature: Scalar) -> PerComponent:
        return self.volumes

    def residual_helmholtz(self, temperature: Scalar, density: Scalar, x: Fractions) -> Scalar:
        eta = self.packing_fraction(temperature, density, x)
        alpha, beta, gamma, unit, *more = self.shapes
        ratio = mean(x, self.volumes / unit) / mean(x, self.volumes)
        u, ln_void, alpha = eta * _reciprocal(1 - eta), jnp.log1p(-eta), alpha * unit
        if more:
            dilute, screening, softening = more
            alpha -= (alpha - dilute * unit) * _reciprocal(1 + screening * u)
        alpha = mean(x, alpha) * ratio
        beta, gamma = (mean(x, own * unit**2) * ratio**2 for own in (beta, gamma))
        a = (3 * alpha + gamma * u) * u + (3 * beta - 2 * gamma) * (u + ln_void) - ln_void
        return a + mean(x, softening * unit**2) * ratio**2 * eta**6 if more else a

    def _rods(self) -> nematic.Rods:
        return nematic.Rods(np.asarray(self.strengths), np.asarray(self.volumes))

    def z(self, eta: Scalar, x: Fractions) -> Scalar:
        a = functools.partial(self.residual_helmholtz, eta, x=x)
        density = eta / mean(x, self.volumes)
        return 1 + jax.jvp(a, (density,), (density,))[1]


class Calibrated(eqx.Module):
    """The equation with all that its error depends on."""

    bodies: EffectiveBodies
    factor: Float[Array, "outputs components sources"]  # of the covariance of the shapes
    traits: Float[Array, "traits components"]
    scatter: Float[Array, "causes"]

    def uncertainty(self, eta: Scalar, x: Fractions) -> Scalar:
        volumes, shapes, strengths = jax.tree.leaves(self.bodies)
        z, slopes = jax.value_and_grad(lambda s: EffectiveBodies(volumes, s, strengths).z(eta, x))(
            shapes
        )
        of_fit = jnp.sum(jnp.sum((slopes / z)[..., None] * self.factor, (0, 1)) ** 2)
        shares, ln_units = x * volumes / mean(x, volumes), jnp.log(shapes[3])
        sizes = mean(shares, (ln_units - mean(shares, ln_units)) ** 2)
        *traits, loops, prolate, angles = (mean(shares, trait) for trait in self.traits)
        causes = [1 + 0 * eta, eta, eta**2, *traits, jnp.minimum(sizes, 1)]
        guess = _OF_LOOPS * loops + _OF_CROWDING * jnp.maximum(eta - _DENSEST, 0)
        if len(self.scatter) > len(causes):  # from format 2 on
            order = nematic.nearness(strengths, volumes, eta, x)
            flatness = jnp.maximum(-8 * prolate, 0)  # 1 for a thin disc
            causes += [jnp.minimum(order, 1) ** 2, flatness * jnp.minimum(eta / _DENSEST, 1) ** 2]
            guess += _OF_ORDER * jnp.clip(order - nematic.NEAR, 0, 2)
            guess += _OF_HUBS * jnp.maximum(angles - _BUSIEST_HUB, 0)
        own = jnp.exp(jnp.sum(self.scatter * jnp.stack(causes))) + guess
        variance = of_fit + ((1 - 1 / z) * own) ** 2
        return jnp.where((eta >= 0) & (eta < 1), jnp.sqrt(variance), jnp.nan)


class HardFluid(ReducibleModel):
    """Any rigid or freely jointed molecules and spherocylinders, pure or mixed.

        Z = 1 + u + 3αu(1 + u) + 3βu² + 2γu³ + 6δη⁶,   u = η / (1 - η)
        α = ⟨ℓ_i [α_i - (α_i - α⁰_i) / (1 + κ_i u)²]⟩ s,   s = ⟨V_i / ℓ_i⟩ / ⟨V_i⟩
        β = ⟨β_i ℓ_i²⟩ s²,   and likewise γ and δ

    Spheres have α_i = α⁰_i = β_i = γ_i = 1, δ_i = 0 and their radius for ℓ_i, which makes this
    `HardSpheres`. For another molecule the numbers are those of a body that stands in for it, with
    corrections that are interpolated between the shapes of the data set `bank`. That is of
    isotropic fluids with η up to about 0.45. A molecule far from those brings a warning, and so
    does a state near nematic order.

    Args:
        molecules: a `Molecule`, `Conformers` or a `Body.spherocylinder`, or one a component
            (lengths in L). A molecule with positions is rigid, and one without is freely jointed.
        training: a file from fitting/train_hard_fluid.py, or the name of bundled coefficients:
            "bank-843", the default, or the older "bank-416". A saved model keeps its own.

    Source: our own; the base is that of Boublík, "Equilibrium behaviour of non-spherical
    non-polar molecule fluids" (1989).
    """

    molecules: tuple[Component, ...]
    _stored: str = eqx.field(static=True, repr=False)
    purely_repulsive: ClassVar[bool] = True

    def __init__(
        self,
        molecules: Component | Sequence[Component],
        training: FilePath | None = None,
    ) -> None:
        listed = molecules if isinstance(molecules, list | tuple) and molecules else [molecules]
        self.molecules = tuple(map(_checked, range(len(listed)), listed))
        self._stored = self_contained(training)
        if training is not None and training != self._stored:
            set_labels(self, training=str(Path(training).resolve()))
        if not checks.is_traced(self.molecules):
            _warn_if_far(self.molecules, self._training)
        for line in one_conformer_notes(self.molecules):
            messages.warn(line)

    @property
    def n_components(self) -> int:
        return len(self.molecules)

    @yielding_property
    def training(self) -> str:
        """The name of its coefficients, or the path that they were read from, or else "own"."""
        return labels(self).get("training", self._stored if self._stored in BUNDLED else "own")

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | ({} if self.training == LATEST else {"training": self.training})

    @property
    def _training(self) -> Training:
        return load_training(self._stored)

    def uncertainty(self, eta: Numbers, x: Numbers | None = None) -> Float[Array, "*batch"]:
        """The relative standard error of Z at these packing fractions and mole fractions.

        It is calibrated on fluids that were left out of the fit, and warns if it is over 5 %.
        """
        eta = checks.below_one("eta", eta)
        if x is None and self.n_components > 1:
            raise ValueError(f"x is missing: the model has {self.n_components} components")
        x = checks.finite("x", [1.0] if x is None else x)
        if x.shape[-1:] != (self.n_components,):
            raise ValueError(
                f"x has shape {x.shape}: its last axis must have length {self.n_components}"
            )
        checks.broadcastable({"eta": eta.shape, "x": x.shape[:-1]})
        if not checks.is_traced(x):
            checks.mole_fractions("x", x)
        return self._uncertainty(eta, x)

    def _uncertainty(self, eta: Any, x: Any) -> Array:
        model = _of_components(self.molecules, self._training)
        ready = Prepared(*take_apart(model), self.n_components)
        found = map_states(Calibrated.uncertainty, ready, [eta], x.astype(eta.dtype))
        if checks.is_traced(found):
            return found
        model.bodies._rods().warn_if_near(eta, x)
        if np.any(np.asarray(found) > _DOUBTFUL):
            messages.warn(
                f"HardFluid's Z is uncertain by up to {100 * np.nanmax(found):.0f} % at these "
                "states, which are far from those that it was fitted to"
            )
        return found

    def _reduced(self) -> EffectiveBodies:
        return effective_bodies(self.molecules, self._training)


def effective_bodies(molecules: Sequence[Component], training: Training) -> EffectiveBodies:
    return _of_components(molecules, training, errors=False).bodies


def _of_components(
    molecules: Sequence[Component], training: Training, errors: bool = True
) -> Calibrated:
    members: list[Molecule | Body] = []
    for item in molecules:
        members += item.molecules if isinstance(item, Conformers) else [item]
    each = _calibrated(training, errors, list(map(describe, members)))
    if len(members) == len(molecules):
        return each
    return _lumped(each, [getattr(item, "weights", np.ones(1)) for item in molecules])


@interpreted
def _lumped(each: Calibrated, weights: Sequence[Array]) -> Calibrated:
    """Conformers mixed in fixed shares are exactly one component, by the mixing rules."""
    volumes, shapes, strengths = jax.tree.leaves(each.bodies)
    shares = jax.scipy.linalg.block_diag(*(own / jnp.sum(own) for own in weights))

    def averaged(values: Array) -> Array:
        return jnp.einsum("cm,...m->...c", shares.astype(values.dtype), values, precision="highest")

    unit = averaged(volumes) / averaged(volumes / shapes[3])
    powers = (1, 2, 2, 0, 1, 0, 2)  # of ℓ in each one's rule; rigid molecules all have one κ
    rows = [
        averaged(own * shapes[3] ** k) / unit**k for own, k in zip(shapes, powers, strict=False)
    ]
    bodies = EffectiveBodies(
        averaged(volumes), jnp.stack(rows).at[3].set(unit), averaged(strengths)
    )
    factor = averaged(each.factor.swapaxes(1, 2)).swapaxes(1, 2)
    return Calibrated(bodies, factor, averaged(each.traits), each.scatter)


def corrected(described: Described, corrections: Array) -> EffectiveBodies:
    """Components are along the last axis. Four corrections give the equation of format 1."""
    volumes, base, numbers = described
    factors = jnp.exp(jnp.clip(corrections, -_WIDEST, _WIDEST))
    shapes = base * factors[:4]
    if len(corrections) > len(base):
        beads = 1 / (1 - numbers["flexible"])  # 1 for a rigid molecule
        dilute = base[0] * ((6 + beads) / 7) ** (3 * _FLORY - 2) * factors[4]
        screening = jnp.where(beads > 1, 3 * beads**0.4 * factors[5], _RIGID_SCREENING)
        most = _SOFTEST * (jnp.minimum(shapes[0], dilute) + shapes[1] + shapes[2])
        softening = most * jnp.tanh(_SOFTEST * base[2] * corrections[6] / most)
        shapes = jnp.concatenate([shapes, jnp.stack([dilute, screening, softening])])
    return EffectiveBodies(
        volumes, shapes, nematic.strength(numbers["length"], numbers["straight"])
    )


def calibrate(
    described: Described, corrections: Array, errors: Array, scatter: Array
) -> Calibrated:
    """`errors` are those of the corrections, with a last axis of independent sources."""

    def change(source: Array) -> Array:
        return jax.jvp(lambda c: corrected(described, c).shapes, (corrections,), (source,))[1]

    traits = jnp.stack([described.numbers[name] for name in _TRAITS])
    return Calibrated(
        corrected(described, corrections), jax.vmap(change, 2, 2)(errors), traits, scatter
    )


def _calibrate(training: Training, errors: bool, each: Sequence[Described]) -> Calibrated:
    described = jax.tree.map(lambda *own: jnp.stack(own, axis=-1), *each)
    corrections = jnp.sum(jnp.stack([p.corrections(described.numbers) for p in training.parts]), 0)
    sources = [part.errors(described.numbers) for part in training.parts if errors]
    factor = jnp.concatenate(sources or [0 * corrections[..., None]], axis=2)
    return calibrate(described, corrections, factor, jnp.asarray(training.scatter, factor.dtype))


_calibrated = interpreted(_calibrate, static=(0, 1))


def _warn_if_far(molecules: Sequence[Component], training: Training) -> None:
    for index, item in enumerate(molecules):
        if (error := float(_at_trial(_of_components([item], training)))) > _DOUBTFUL:
            messages.warn(
                f"molecules[{index}] is far from the shapes that HardFluid was fitted to: at eta = "
                f"{_TRIED_ETA} its Z is uncertain by {100 * error:.0f} %. Check it with `simulate`"
            )


@interpreted
def _at_trial(model: Calibrated) -> Scalar:
    x = jnp.ones_like(model.bodies.volumes)
    return model.uncertainty(_TRIED_ETA * x[0], x)


def _checked(index: int, item: Any) -> Component:
    if not isinstance(item, Component):
        raise ValueError(
            f"molecules[{index}] must be a Molecule, Conformers or a spherocylinder, not {item!r}"
        )
    if isinstance(item, Body) and not checks.is_traced(item) and not spherocylinder_sizes(item):
        raise ValueError(
            f"molecules[{index}] is a Body that is not one spherocylinder; HardBodies takes others"
        )
    return item
