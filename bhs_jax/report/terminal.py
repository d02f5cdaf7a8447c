"""What the commands print. Results go to standard output, and everything else to standard error."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bhs_jax._base.output import plain
from bhs_jax._base.progress import reporter


def print_table(columns: Mapping[str, Any], title: str = "", digits: int = 6) -> None:
    """Columns of numbers or text, never cut to fit. None and NaN show as a dash."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    cells = [plain(column) for column in columns.values()]
    for header, column in zip(columns, cells, strict=True):
        is_text = all(isinstance(cell, str) for cell in column) and not all(
            cell[:1].isdigit() or cell[:1] in "+-" for cell in column
        )
        table.add_column(Text(printable(header)), justify="left" if is_text else "right")
    for row in zip(*cells, strict=True):
        table.add_row(*(Text(_cell(value, digits)) for value in row))
    console = Console(width=10_000)
    with console.capture() as captured:
        if title:
            console.print(Text(printable(title), style="bold"))
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_json(value: Any) -> None:
    """One value as strict JSON, in which a number that is not finite is null."""
    print(json.dumps(plain(value), indent=2, allow_nan=False))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar that takes the fraction done. Off a terminal, a slow job prints a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield reporter(True, label)
        return
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def _cell(value: Any, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value + 0.0:.{digits}g}" if isinstance(value, float) else printable(value)
