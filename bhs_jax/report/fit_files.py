"""The files of `bhs fit`, which appear all together or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bhs_jax._base.output import check_writable, write_text
from bhs_jax.data.shown_units import MODEL
from bhs_jax.data.writer import write_data
from bhs_jax.plots.figures import figure_file
from bhs_jax.report.fit_summary import Report
from bhs_jax.specs.model_files import spec_text

NAMES = ("model.toml", "fit.json", "residuals.csv", "fit.png")


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse now, before the fit, a folder that `write` would refuse."""
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise NotADirectoryError(f"--out needs a folder, but {nearest} is a file")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write in the folder {nearest}")
    for name in NAMES if folder.is_dir() else ():
        check_writable(folder / name, overwrite)


def write(report: Report, folder: Path | None, plot: Path | None, overwrite: bool) -> None:
    if not folder and not plot:
        return
    picture = report.result._picture(f"Fit of {report.start.name}")
    with contextlib.ExitStack() as files:
        if folder:
            stage = files.enter_context(_staged(folder, overwrite))
            model, fit, residuals, figure = (stage / name for name in NAMES)
            write_text(model, spec_text(report.free.fitted(report.result.params)))
            write_text(fit, report.result._file_text(report.as_json()))
            units: Any = {"_units": MODEL} if report.free.is_real else {}
            write_data(report.result.residual_table(), residuals, **units)
            with figure_file(figure, size=picture.size) as canvas:
                picture.draw(canvas)
        if plot and not (folder and plot.resolve() == (folder / NAMES[-1]).resolve()):
            with figure_file(plot, overwrite, picture.size) as canvas:
                picture.draw(canvas)


@contextlib.contextmanager
def _staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden folder to fill, whose files go to `folder` only if the block succeeds."""
    stage = _nearest_existing(folder) / f".fit.{secrets.token_hex(4)}.partial"
    stage.mkdir()
    try:
        yield stage
        check_folder(folder, overwrite)
        if folder.is_dir():
            for name in NAMES:
                (stage / name).replace(folder / name)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            stage.rename(folder)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
