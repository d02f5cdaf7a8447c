"""Options that several commands take.

A command takes a whole group with one parameter, such as `model: ModelOptions`.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bhs_jax._base import messages
from bhs_jax._base.output import check_writable
from bhs_jax.cli import values
from bhs_jax.plots.figures import check_plot_path
from bhs_jax.report.terminal import note

if TYPE_CHECKING:
    from bhs_jax.data.table import Table


Texts = list[str] | None


def option(metavar: str, text: str, default: Any = None, *name: str) -> Any:
    """An option that is named after its parameter, unless `name` says otherwise."""
    return typer.Option(default, *name, metavar=metavar, help=text, show_default=bool(default))


def flag(name: str, text: str) -> Any:
    return typer.Option(False, name, help=text)


def argument(metavar: str, text: str, default: Any = ...) -> Any:
    return typer.Argument(default, metavar=metavar, help=text, show_default=False)


JSON = flag("--json", "Print one JSON value, and nothing else.")
OVERWRITE = flag("--overwrite", "Replace files that exist.")
PLOT = option("FILE", "Draw to this PNG, PDF or SVG file.")
OUT = option("FILE", "Write a CSV or Parquet file.")
MIXTURES = option("X1,X2,...", "Mole fractions, or as '40,60 wt%'. Repeat for several mixtures.")
GIVEN = option("NAME", "The column that fixes the state: eta, density or pressure.")
PHASE = option("NAME", "The root at a pressure: stable, liquid or vapor.", "stable")
SEED = option("N", "Fixes the random numbers.", 0)
_DEVICE = option("cpu|gpu", "Where to compute.")

MOLECULE_HELP = (
    "A builder's call, such as 'chain(4)', 'dimer([1, 0.5], bond_length=0.6)' or "
    "'smiles(\"CCO\", united_atom=True)'; a SMILES string; or an XYZ, MOL, SDF or PDB file."
)


@dataclasses.dataclass
class FileOptions:
    """How a table is laid out."""

    column: Texts = option("NAME=HEADER", "Take this header, or position from 1, as the column.")
    decimal: str | None = option(".|,", "Decimal mark, if in doubt.")
    separator: str | None = option("TEXT", "Such as ';' or tab.")
    encoding: str | None = option("NAME", "A legacy code page.")
    sheet: str | None = option("NAME", "A workbook's sheet.")
    molar_mass: float | None = option("G/MOL", "For densities and heats by mass.")

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as arguments of the reader."""
        given = dict(vars(self))
        given["columns"] = values.pairs("--column", given.pop("column")) or None
        return {name: value for name, value in given.items() if value is not None}


@dataclasses.dataclass
class DataOptions(FileOptions):
    """How to read simulation or measured data, and which part of them."""

    where: Texts = option("CONDITION", "Keep these rows, such as 'm > 2'.")
    lines: str | None = option("A-B", "Read only these lines.")
    units: str | None = option("NAME", "Units of a time series, such as lj or real.")
    discard: str | None = option("PART", "The start of a time series to drop, such as 20%.")
    run: int | None = option("N", "The run of a LAMMPS log, from 1.")
    data_set: str | None = option("N,...", "Those of a ThermoML file, as `bhs data` lists them.")
    compounds: str | None = option("NAME,...", "Or its data sets of just these compounds,")
    property: str | None = option("NAME,...", "and of these properties, such as density.")

    def read(self, source: str) -> "Table":
        """The one table of a file or a bundled data set."""
        (table,) = self.read_all(source, only_one=True)
        return table

    def read_all(
        self,
        source: str,
        molar_masses: Any = None,
        names: Sequence[str] = (),
        only_one: bool = False,
    ) -> list["Table"]:
        """What was taken is said on standard error. ThermoML may give several tables.

        A pure model's `molar_masses` serve a table that is by mass, and its `names` choose one.
        """
        if is_thermoml(source):
            tables = self._data_sets(source, names, only_one)
        else:
            tables = [self._table(source, molar_masses)]
        for table in tables:
            for line in table.notes:
                note(f"{table.source}: {line}")
        return tables

    def _data_sets(self, source: str, names: Sequence[str], only_one: bool) -> list["Table"]:
        from bhs_jax._base.text import read_bytes
        from bhs_jax.data.reading import thermoml, xml_tree
        from bhs_jax.specs.components import usual_name, with_usual_name

        others = self.keywords().keys() - {"data_set", "compounds", "property", "where", "encoding"}
        if others:
            raise ValueError(f"{min(others)} does not apply to {source}, which is ThermoML")
        sets = thermoml.read_sets(read_bytes(source, xml_tree.SIZE_LIMIT), source, self.encoding)
        known = functools.cache(with_usual_name)
        sets = [own._replace(compounds=tuple(map(known, own.compounds))) for own in sets]
        numbers = values.numbers("--data-set", self.data_set) if self.data_set else []
        if self.compounds:
            whole = any(own.has(self.compounds) for own in sets)
            names = [self.compounds] if whole else values.names(self.compounds)
        elif numbers or len({own.compounds for own in sets}) == 1:
            names = ()
        names = [name if any(own.has(name) for own in sets) else usual_name(name) for name in names]
        properties = self.property.split(",") if self.property else []
        tables = thermoml.choose(sets, source, numbers, names, properties, only_one)
        return [table.where(*self.where or ()) for table in tables]

    def _table(self, source: str, molar_masses: Any) -> "Table":
        from bhs_jax.data.datasets import list_datasets, load_dataset
        from bhs_jax.data.reading.assembly import NeedsMolarMass
        from bhs_jax.data.reading.reader import read_data

        keywords = self.keywords()
        if source in list_datasets() and not Path(source).is_file():
            table = load_dataset(source).where(*keywords.pop("where", ()))
            if keywords:
                raise ValueError(f"{source} is a bundled data set, and takes only --where")
        elif not Path(source).exists() and not Path(source).suffix:
            advice = messages.suggestion(source, list_datasets())
            raise ValueError(f"{source} is no file and no bundled data set; {advice}")
        else:
            try:
                table = read_data(source, **keywords)
            except NeedsMolarMass:
                if molar_masses is None or len(molar_masses) > 1:
                    raise
                table = read_data(source, **keywords, molar_mass=molar_masses[0])
        return table


def is_thermoml(source: str) -> bool:
    from bhs_jax.data.reading.xml_tree import HEAD, is_xml

    if not (path := Path(source).expanduser()).is_file():
        return False
    with path.open("rb") as file:
        return is_xml(file.read(HEAD))


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """`function` as typer wants it: each group spread into its options, and --device added."""
    parameters = inspect.signature(function).parameters.values()
    groups = {p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)}
    keyword = inspect.Parameter.KEYWORD_ONLY
    spread = [
        member.replace(kind=keyword)
        for parameter in parameters
        for member in (
            inspect.signature(parameter.annotation).parameters.values()
            if parameter.name in groups
            else [parameter]
        )
    ]
    spread.append(inspect.Parameter("device", keyword, default=_DEVICE, annotation=str | None))

    @functools.wraps(function)
    def command(device: str | None, **given: Any) -> None:
        from bhs_jax._compile.devices import use_devices

        _check_outputs(given, writes_table=any(p.default is OUT for p in spread))
        built = {
            name: group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})  # type: ignore[operator]
            for name, group in groups.items()
        }
        with use_devices(device):
            function(**given, **built)

    command.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return command


def _check_outputs(given: dict[str, Any], writes_table: bool) -> None:
    """Refuse now, before any long work, a file that could not be written."""
    from bhs_jax.data.writer import output_format

    if given.get("plot"):
        check_plot_path(given["plot"], given["overwrite"])
    for table in filter(None, (writes_table and given["out"], given.get("pair_correlation"))):
        output_format(check_writable(table, given["overwrite"]))
    if given.get("overwrite") and not any(
        map(given.get, ("out", "plot", "xyz", "pair_correlation"))
    ):
        messages.warn("--overwrite is ignored: no file is written")


def components(text: str | list[str]) -> list[Any]:
    """The molecules and bodies of arguments such as 'sphere + chain(4)'."""
    from bhs_jax.specs.molecule_specs import build_component, read_specs

    return [build_component(spec) for spec in read_specs(text, Path())]
