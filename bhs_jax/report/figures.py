"""One style for every plot, and a safe way to write it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bhs_jax._base import FilePath
from bhs_jax._base.output import atomic_path, check_writable
from bhs_jax.data.quantities import BUBBLE, LAB_UNITS, SATURATION, meaning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^v<>Ph*X"


def check_plot_path(path: FilePath, overwrite: bool = False) -> Path:
    """Refuse now, before any long work, a path that `figure_file` would refuse."""
    if Path(path).suffix.lower()[1:] not in FORMATS:
        raise ValueError(f"cannot draw to {path}: the name must end in .png, .pdf or .svg")
    return check_writable(path, overwrite)


@contextlib.contextmanager
def figure_file(
    path: FilePath, overwrite: bool = False, size: tuple[float, float] = (7, 5)
) -> Iterator["Figure"]:
    """A figure to draw on, saved when the block ends. Pass users' text through `literal`."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    kind = check_plot_path(path, overwrite).suffix.lower()[1:]
    style: Any = {
        "axes.prop_cycle": cycler(color=COLORS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "legend.frameon": False,
        "savefig.dpi": 150,
    }
    with matplotlib.rc_context(style), atomic_path(path, overwrite) as partial:
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        figure.savefig(partial, format=kind)


def literal(text: str) -> str:
    """A user's text as a label: no `$` starts mathematics, and no `_` hides it from a legend."""
    escaped = " ".join(str(text).split()).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def axis_label(column: str, physical: bool = False) -> str:
    """With the usual unit of the laboratory, if the values are `physical`."""
    quantity = meaning(column)
    words = column.replace("_", " ") if quantity.family in (SATURATION, BUBBLE) else literal(column)
    unit = physical and LAB_UNITS.get(quantity.dimension)
    return (quantity.label or words) + (f" ({unit[0]})" if unit else "")
