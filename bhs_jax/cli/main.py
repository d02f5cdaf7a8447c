"""The `bhs` program: its commands, and how it reports a failure."""

import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from traceback import walk_stack
from types import FrameType
from typing import Annotated, Any

import typer

from bhs_jax import __version__
from bhs_jax.cli.options import as_command

COMMANDS = (
    "eval",
    "data",
    "fit",
    "compare",
    "validate",
    "shape",
    "saturation",
    "flash",
    "activity",
    "diagram",
    "interface",
    "simulate",
    "virial",
)
_INTERRUPTED, _SECONDS_TO_RETRY = 130, 0.01


def main() -> None:
    # As an interrupt, termination too removes the files that are half written.
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _report_dropped
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))


def _interrupt(_: int, frame: FrameType | None) -> None:
    """Within an import it would come out as an ImportError, or be lost."""
    if frame and any("importlib._bootstrap" in f.f_code.co_filename for f, _ in walk_stack(frame)):
        return _interrupt_soon()
    raise KeyboardInterrupt


def _report_dropped(dropped: Any) -> None:
    """Python drops an exception in a finalizer, or in JAX's callback of the garbage collector."""
    if isinstance(dropped.exc_value, KeyboardInterrupt):
        return _interrupt_soon()
    return sys.__unraisablehook__(dropped)


def _interrupt_soon() -> None:
    retry = threading.Timer(_SECONDS_TO_RETRY, signal.raise_signal, [signal.SIGTERM])
    retry.daemon = True
    retry.start()


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status: 1 for a failure, 2 for wrong usage."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            application = _application()
            _warn_of_repeats(application, arguments)
            application(list(arguments), prog_name="bhs")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if os.environ.get("BHS_TRACEBACK"):
            raise
        print(f"bhs: error: {_cause(error)}", file=sys.stderr)
        return 1
    return 0


def _application() -> Any:
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_about)
    for name in COMMANDS:
        module = importlib.import_module(f"bhs_jax.cli.{name}")
        application.command(name)(as_command(getattr(module, name)))
    return typer.main.get_command(application)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bhs {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Thermodynamics of molecular fluids built from hard bodies.

    \b
    Examples:
      bhs eval yu-lu --segments 8 --eta 0.1:0.4:4
      bhs fit yu-lu yu1994 --plot fit.png
      bhs compare largo2003
    """


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; ask for fewer states or a smaller system"
    return f"{type(error).__name__}: {error} (BHS_TRACEBACK=1 shows where this came from)"


def _warn_of_repeats(application: Any, arguments: Sequence[str]) -> None:
    command = application.commands.get(arguments[0]) if arguments else None
    names = [argument.partition("=")[0] for argument in arguments]
    for option in command.params if command else ():
        if not option.multiple and option.opts[0][:2] == "--" and names.count(option.opts[0]) > 1:
            _show_warning(f"{option.opts[0]} is given more than once; all but the last are ignored")


def _show_warning(message: Any, *_: Any) -> None:
    print(f"bhs: warning: {message}", file=sys.stderr)
