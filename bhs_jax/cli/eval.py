"""`bhs eval`: properties of a model at given states."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bhs_jax._base import messages
from bhs_jax.cli import options, values
from bhs_jax.cli.display import UNITS, Display
from bhs_jax.cli.model_options import DRAWS, ModelOptions
from bhs_jax.cli.options import FileOptions, Texts, argument, option
from bhs_jax.data.quantities import PROPERTIES, TOTALS, VARIABLES
from bhs_jax.data.shown_units import numbered
from bhs_jax.report.terminal import note, print_json, progress_bar

_DEFAULT_PROPERTIES = ("eta", "density", "pressure", "Z", "a_res", "mu_res")
_MOST_PRINTED = 10_000


@dataclasses.dataclass
class _Conditions:
    eta: Texts = option("VALUES", f"Packing fraction: {values.RANGE_HELP}.")
    density: Texts = option("VALUES", "Molecules a volume, or as '20 mol/L' or '0.8 g/mL'.")
    pressure: Texts = option("VALUES", "P/kT of hard bodies, or as '1,2 bar'.")
    temperature: Texts = option("VALUES", "kT, which for a real fluid is in K.")
    x: Texts = options.MIXTURES

    def texts(self) -> dict[str, Texts]:
        return {name: getattr(self, name) for name in ("temperature", *VARIABLES)}


def eval(
    model: ModelOptions,
    conditions: _Conditions,
    layout: FileOptions,
    states: Path | None = argument("STATES", "A CSV or Parquet table, of any size.", None),
    given: str | None = options.GIVEN,
    phase: str = options.PHASE,
    properties: Texts = option(
        "NAME,...",
        f"Any of {', '.join(PROPERTIES)}; with an ideal gas, {', '.join(TOTALS)}; and "
        "surface_tension, which needs only --temperature and the liquid's --x. By default "
        f"{', '.join(_DEFAULT_PROPERTIES)}.",
        None,
        "--property",
    ),
    by_term: bool = options.flag("--by-term", "Split residual properties, as in s_res:dispersion."),
    draws: int | None = DRAWS,
    units: str | None = UNITS,
    out: Path | None = options.OUT,
    overwrite: bool = options.OVERWRITE,
    json: bool = options.JSON,
) -> None:
    """Evaluate a model at states given here or in a file.

    Residual properties are per molecule over kT. A real fluid's results are printed with their
    units; its files and JSON are in angstrom and kelvin, unless --units si.
    At a given pressure `phase` says which root was found; whether a mixture splits is for
    `bhs flash` to say. hard-fluid adds `uncertainty`, the relative standard error of Z and of
    the pressure.
    Rows of a file are streamed; a bad one is flagged in the column `status` and counted.

    \b
    Examples:
      bhs eval yu-lu --segments 8 --eta 0.1:0.4:4
      bhs eval bhs --molecule sphere --molecule 'chain(4)' --x 0.5,0.5 --pressure 1,2
      bhs eval back --fluid argon --temperature 100 --pressure '20 bar'
      bhs eval model.toml states.parquet --out results.parquet
    """
    from bhs_jax.studies.evaluation import PHASE, evaluate_states, property_names

    spec = model.spec()
    typed = values.combinations({"x": conditions.x}, spec.molar_masses, **conditions.texts())
    show = functools.partial(Display.of, spec, units, conditions.texts())
    names = property_names(",".join(properties or _DEFAULT_PROPERTIES).split(","), by_term)
    drawn = model.drawn(spec, draws)
    if states is None:
        unused = {f"--{k.replace('_', '-')}": v for k, v in vars(layout).items()}
        messages.ignored("it is for a file of states", **unused, **{"--given": given})
        display = show(spec.thermal or "temperature" in typed)
        columns = evaluate_states(spec, typed, names, phase, drawn)
        summary = {"rows": len(next(iter(columns.values()))), "bad_rows": 0}
        if out:
            display.write(columns, out, overwrite)
    else:
        pieces = _file_states(states, layout, typed, spec, given, names, phase, drawn)
        first = next(pieces)
        display = show("temperature" in first[0])
        columns, summary = _consume(itertools.chain([first], pieces), out, overwrite, display)
    if json:
        print_json(
            {"model": spec.name, **summary, **({"out": str(out)} if out else display.json(columns))}
        )
    elif out:
        print(f"Wrote {summary['rows']:,} rows to {out}; {summary['bad_rows']:,} bad.")
    elif len(phases := set(columns.get(PHASE, ()))) == 1:
        del columns[PHASE]
        display.print(columns, "; ".join(filter(None, (numbered(spec.names), *phases))))
    else:
        display.print(columns)


def _file_states(
    path: Path, layout: FileOptions, typed: dict[str, Any], spec: Any, *choices: Any
) -> Iterator[tuple[dict[str, Any], float]]:
    """The evaluated pieces of a file, each with the fraction read so far."""
    from bhs_jax.data.streaming import stream_table
    from bhs_jax.specs.components import by_component
    from bhs_jax.studies.evaluation import TableEvaluator

    pieces = stream_table(path, **layout.keywords())
    first = next(pieces)
    if any(name in first.table or len(column) > 1 for name, column in typed.items()):
        raise ValueError("beside a file, an option takes one value, for a column the file lacks")

    def whole(table: Any) -> Any:
        table = table._with({**table, **{k: v[0] for k, v in typed.items()}}) if typed else table
        if spec.molar_masses is None:
            return table
        numbered = by_component(table, len(spec.molar_masses), spec.molar_masses, spec.names)
        return table._with({**table, **numbered})

    evaluate = TableEvaluator(spec, whole(first.table), *choices)
    for line in (*first.table.notes, f"The state is fixed by {evaluate.given}."):
        note(f"{path}: {line}")
    for table, progress, faults in itertools.chain([first], pieces):
        yield evaluate(whole(table), faults), progress


def _consume(
    pieces: Iterator[tuple[dict[str, Any], float]],
    out: Path | None,
    overwrite: bool,
    display: Display,
) -> tuple[dict[str, Any], dict[str, int]]:
    """Write the pieces or else gather them, and count their rows."""
    import numpy as np

    from bhs_jax.data.streaming import table_writer
    from bhs_jax.studies.evaluation import OK

    kept: list[dict[str, Any]] = []
    rows = bad = 0
    example = ""
    writer = (
        table_writer(out, overwrite, display.stored, display.names)
        if out
        else contextlib.nullcontext(kept.append)
    )
    with writer as write, progress_bar("Evaluating") as report:
        for columns, progress in pieces:
            *_, status = columns.values()
            faulty = np.flatnonzero(status != OK)
            if faulty.size and not bad:
                example = f"row {rows + faulty[0] + 1:,}: {status[faulty[0]]}"
            rows, bad = rows + len(status), bad + faulty.size
            if not out and rows > _MOST_PRINTED:
                raise ValueError(f"over {_MOST_PRINTED:,} rows are too many to print; give --out")
            write(columns)
            report(progress)
        if bad == rows:
            raise ValueError(f"none of the {rows:,} rows could be evaluated; {example}")
    if bad:
        note(f"bhs: warning: {bad:,} of {rows:,} rows are flagged as bad; the first is {example}")
    gathered = {name: np.concatenate([own[name] for own in kept]) for name in columns if kept}
    return gathered, {"rows": rows, "bad_rows": int(bad)}
