"""The units in which a command takes, prints and writes the numbers of a real fluid."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bhs_jax import units
from bhs_jax._base import messages
from bhs_jax.cli import values
from bhs_jax.cli.options import option
from bhs_jax.data.quantities import dimension
from bhs_jax.data.shown_units import LAB, MODEL, OVER_KT, REDUCED, Units, numbered
from bhs_jax.report.terminal import note, print_json, print_table

if TYPE_CHECKING:
    from bhs_jax.specs.model_specs import ModelSpec

UNITS = option(
    "si|model",
    "si converts files and JSON too, to K, bar, mol/L and kJ/mol, and takes any model to be in "
    "angstrom and kelvin. model converts nothing.",
)


@dataclasses.dataclass(frozen=True)
class Display:
    printed: Units
    stored: Units
    names: Sequence[str]

    @classmethod
    def of(
        cls,
        spec: "ModelSpec",
        choice: str | None,
        typed: Mapping[str, Sequence[str] | None],
        has_temperature: bool = True,
    ) -> "Display":
        """`typed` has the texts of options, by column. A unit in one is kept for printing."""
        choice = choice and messages.one_of("--units", choice.lower(), ("si", "model"))
        own = {
            dimension(name): unit
            for name, texts in typed.items()
            if (unit := values.unit(texts, dimension(name)))
        }
        real, guess = spec.units
        if guess and not (own or choice == "si"):
            note(f"{guess}. Declare them with --set info.units=real, or reduced.")
        if not has_temperature:
            if "pressure" in own:
                raise ValueError("a pressure with a unit needs --temperature, in K")
            lab = Units(LAB | OVER_KT) if choice == "si" else REDUCED
            plain = Units(MODEL | OVER_KT | (own if choice != "model" else {}))
            return cls(lab or (plain if real or own else REDUCED), lab, spec.names)
        if (real or own or choice == "si") and choice != "model":
            for text in typed.get("pressure") or ():
                _warn_if_bare(text)
            return cls(Units(LAB | own), LAB if choice == "si" else MODEL, spec.names)
        plain = MODEL if real or own else REDUCED
        return cls(plain, plain, spec.names)

    def json(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        named = {"units": self.stored.names(columns)} if self.stored else {}
        return {"components": self.names, **named, **self.stored.converted(columns)}

    def write(self, columns: Mapping[str, Any], path: Path, overwrite: bool) -> None:
        from bhs_jax.data.writer import write_data

        write_data(columns, path, overwrite=overwrite, _units=self.stored, _names=self.names)

    def deliver(self, model: str, columns: Mapping[str, Any], out: Path | None, json: bool) -> None:
        """Print the columns, as JSON or as a table; or say that they were written to `out`."""
        if json:
            print_json({"model": model, **self.json(columns)})
        elif out:
            print(f"Wrote {len(columns['temperature']):,} rows to {out}.")
        else:
            self.print(columns)

    def print(self, columns: Mapping[str, Any], title: str = "") -> None:
        print_table(self.printed.labelled(columns), title or numbered(self.names))


def _warn_if_bare(text: str) -> None:
    if not values.unit([text], "pressure") and (
        largest := max(map(abs, values.numbers("--pressure", text)))
    ):
        messages.warn(
            f"--pressure {text} has no unit, so it is in K/A^3: {largest:.6g} means "
            f"{largest / units.bar:.4g} bar. Write '{text} bar', or give --units model"
        )
