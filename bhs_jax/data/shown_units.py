"""The units and names with which a fluid's numbers are shown. It loads without JAX or NumPy."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from bhs_jax import units
from bhs_jax.data.quantities import OF_TERM, meaning


class Unit(NamedTuple):
    """A value in the model's units is (the number shown + offset) times size."""

    name: str
    size: float = 1.0
    offset: float = 0.0


class Units(dict[Any, Unit]):
    """By dimension. With none, the numbers are reduced ones, and are shown as they are."""

    def of(self, column: str) -> Unit | None:
        quantity = _meaning(column)
        kind = "potential" if quantity.name == "a_res_parts" else quantity.dimension
        unit = self.get(f"total {kind}") if quantity.total else None
        unit = unit or self.get(kind)
        return unit._replace(offset=0.0) if unit and column.endswith("_err") else unit

    def names(self, columns: Iterable[str]) -> dict[str, str]:
        return {column: unit.name for column in columns if (unit := self.of(column))}

    def value(self, column: str, value: Any) -> Any:
        unit = self.of(column)
        return value / unit.size - unit.offset if unit and unit[1:] != (1, 0) else value

    def converted(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        shown = {name: self.value(name, values) for name, values in columns.items()}
        for name, unit in self.names(columns).items():
            if unit == "kJ/mol" and _meaning(name).total:  # it was over kT
                shown[name] = shown[name] * columns["temperature"]
        return shown

    def labelled(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Converted, and with each unit in its header."""
        names, shown = self.names(columns), self.converted(columns)
        return {f"{n} [{names[n]}]" if n in names else n: values for n, values in shown.items()}

    def text(self, column: str, value: float, digits: int = 6) -> str:
        return (
            f"{self.value(column, value):.{digits}g} {self.names([column]).get(column, '')}".strip()
        )


def _meaning(column: str) -> Any:
    return meaning(column.removesuffix("_model").removesuffix("_err").partition(OF_TERM)[0])


def numbered(names: Sequence[str]) -> str:
    """Which component each number in the names of columns stands for."""
    return ", ".join(f"{k}: " * (len(names) > 1) + name for k, name in enumerate(names, 1))


REDUCED = Units()
OVER_KT = {"pressure": Unit("kT/A^3"), "compressibility": Unit("A^3/kT")}  # with no temperature
_SHARED = {"temperature": Unit("K"), "potential": Unit("kT"), "entropy": Unit("k")}
MODEL = Units(
    _SHARED,
    pressure=Unit("K/A^3"),
    density=Unit("1/A^3"),
    energy=Unit("K"),
    compressibility=Unit("A^3/K"),
    volume=Unit("A^3"),
    speed=Unit("(K/Da)^0.5"),
    throttling=Unit("A^3"),
    tension=Unit("K/A^2"),
    adsorption=Unit("1/A^2"),
    viscosity=Unit("(K*Da)^0.5/A^2"),
    conductivity=Unit("(K/Da)^0.5/A^2"),
    **{"mass density": Unit("Da/A^3")},
)
LAB = Units(
    _SHARED,
    pressure=Unit("bar", units.bar),
    density=Unit("mol/L", units.mole_per_liter),
    energy=Unit("kJ/mol", units.kilojoule_per_mole),
    compressibility=Unit("1/bar", 1 / units.bar),
    volume=Unit("cm^3/mol", units.cubic_centimeter_per_mole),
    speed=Unit("m/s", units.meter_per_second),
    throttling=Unit("K/bar", 1 / units.bar),
    tension=Unit("mN/m", units.millinewton_per_meter),
    viscosity=Unit("mPa s", 1e-3 * units.pascal_second),
    conductivity=Unit("W/(m K)", units.watt_per_meter_kelvin),
    adsorption=Unit("umol/m^2", 1e-6 * units.mole / units.meter**2),
    **{
        "mass density": Unit("kg/m^3", units.kilogram_per_cubic_meter),
        "total potential": Unit("kJ/mol", units.kilojoule_per_mole),
        "total entropy": Unit("J/(mol K)", units.joule_per_mole_kelvin),
    },
)
