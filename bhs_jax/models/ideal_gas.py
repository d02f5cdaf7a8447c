"""The mass of a molecule and its heat capacity when alone, which total properties need."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from bhs_jax import units
from bhs_jax._base import FilePath, Numbers, checks
from bhs_jax._base.modules import Printed, labels, set_labels
from bhs_jax._numerics.polynomials import horner
from bhs_jax.models.info import Ranges, checked_ranges
from bhs_jax.models.records import read_ideal_gases

REFERENCE_TEMPERATURE, REFERENCE_PRESSURE = 298.15, units.bar
Rows = Float[Array, "components terms"]


class IdealGas(Printed):
    """The molar mass and the heat capacity of each component, for `Model.with_ideal_gas`.

        c_p/k = Σ c_n Tⁿ + Σ v_j (θ_j/T)² exp(θ_j/T) / [exp(θ_j/T) - 1]²

    Each pure ideal gas has no enthalpy and no entropy at 298.15 K and 1 bar. The last three
    arguments have a row for each component, of any length; a pure fluid may give just its row.

    Args:
        molar_mass: g/mol, for each component.
        heat_capacity: c_0, c_1, ..., in K⁻ⁿ; or one constant for all. Multiply coefficients in
            J/(mol K) by `units.joule_per_mole_kelvin`.
        vibrations: v_j, the number of oscillators at each temperature θ_j.
        vibration_temperatures: θ_j (K).
        temperature_range: where the heat capacity holds (K), for all components or for each. A
            total property warns outside it, and wherever no gas could have that heat capacity.
    """

    molar_mass: Float[Array, "components"] | None
    heat_capacity: Rows | None
    vibrations: Rows | None
    vibration_temperatures: Rows | None

    def __init__(
        self,
        molar_mass: Numbers | None = None,
        heat_capacity: Numbers | None = None,
        *,
        vibrations: Numbers | None = None,
        vibration_temperatures: Numbers | None = None,
        temperature_range: Numbers | None = None,
    ) -> None:
        if molar_mass is None and heat_capacity is None:
            raise ValueError("an IdealGas needs a molar_mass, a heat_capacity or both")
        self.molar_mass = self.heat_capacity = self.vibrations = self.vibration_temperatures = None
        if molar_mass is not None:
            (self.molar_mass,) = checks.per_component(
                molar_mass=checks.positive("molar_mass", molar_mass)
            )
        if heat_capacity is not None:
            if self.molar_mass is not None and not np.iterable(heat_capacity):
                heat_capacity = [[heat_capacity]] * len(self.molar_mass)
            self.heat_capacity = _rows("heat_capacity", heat_capacity, 0.0)
        if vibrations is not None or vibration_temperatures is not None:
            if heat_capacity is None or vibrations is None or vibration_temperatures is None:
                raise ValueError("vibrations need vibration_temperatures and a heat_capacity too")
            self.vibrations = _rows("vibrations", vibrations, 0.0)
            temperatures = _rows("vibration_temperatures", vibration_temperatures, 1.0)
            self.vibration_temperatures = checks.positive("vibration_temperatures", temperatures)
            if self.vibrations.shape != temperatures.shape:
                raise ValueError(
                    f"vibrations has shape {self.vibrations.shape} and vibration_temperatures "
                    f"{temperatures.shape}: give a temperature for each"
                )
        counts = {name: len(value) for name, value in vars(self).items() if value is not None}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} is for {count}" for name, count in counts.items())
            raise ValueError(
                f"the numbers of components differ: {listed}. A mixture's heat_capacity has a row "
                "of coefficients for each, as in [[2.5], [3.5, 1e-3]]"
            )
        if temperature_range is not None:
            set_labels(self, temperature_range=checked_ranges(temperature_range, self.n_components))

    @classmethod
    def from_json(cls, path: FilePath, names: str | Sequence[str]) -> "IdealGas":
        """That of these substances, from a file of FeOs: DIPPR 100, 107 or 127, or Joback.

        `names` are as for `PCSAFT.from_json`. The molar mass is taken if the file has it.
        """
        return cls(**read_ideal_gases(path, names))

    @property
    def n_components(self) -> int:
        """The number of components."""
        return len(self.heat_capacity if self.molar_mass is None else self.molar_mass)  # type: ignore[arg-type]

    @property
    def temperature_range(self) -> Ranges | None:
        """For each component, where its heat capacity holds, if that is known."""
        return labels(self).get("temperature_range")

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | labels(self)

    def _heat_capacities(self, kelvins: np.ndarray) -> np.ndarray:
        """c_p/k by component and temperature, in NumPy, which compiles nothing."""
        values = np.polynomial.polynomial.polyval(kelvins, np.asarray(self.heat_capacity).T)
        if self.vibrations is None:
            return values
        half = np.minimum(np.asarray(self.vibration_temperatures)[..., None] / (2 * kelvins), 300)
        return values + np.einsum("cv,cvt->ct", self.vibrations, (half / np.sinh(half)) ** 2)

    def _gibbs(self, temperature: Scalar) -> Float[Array, "components"]:
        """G/NkT of each pure ideal gas at the reference pressure."""
        assert self.heat_capacity is not None
        ratio, constant = REFERENCE_TEMPERATURE / temperature, self.heat_capacity[:, 0]
        gibbs = constant * (1 - ratio + jnp.log(ratio))
        if self.heat_capacity.shape[1] > 1:
            powers = list(enumerate(self.heat_capacity.T[1:], 1))
            heat, entropy = ([c / (n + more) for n, c in powers] for more in (1, 0))
            gibbs -= temperature * horner([c / (n * (n + 1)) for n, c in powers], temperature)
            gibbs += REFERENCE_TEMPERATURE * (
                horner(entropy, REFERENCE_TEMPERATURE) - ratio * horner(heat, REFERENCE_TEMPERATURE)
            )
        if self.vibrations is not None and self.vibration_temperatures is not None:
            now, then = (
                self.vibration_temperatures / t for t in (temperature, REFERENCE_TEMPERATURE)
            )
            empty = -jnp.expm1(-then)
            each = jnp.log(-jnp.expm1(-now) / empty) + (then - now) * jnp.exp(-then) / empty
            gibbs += jnp.sum(self.vibrations * each, axis=1)
        return gibbs


def _rows(name: str, value: Any, filling: float) -> Rows:
    if isinstance(value, list | tuple) and value and all(map(np.iterable, value)):
        longest = max(map(len, value))
        value = [[*row, *[filling] * (longest - len(row))] for row in value]
    array = checks.as_floats(name, value)
    if array.ndim > 2 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; give a row of numbers a component")
    return checks.finite(name, array if array.ndim == 2 else array.reshape(1, -1))
