"""The ``sfxt-infer`` command. Each command imports what is slow inside its function, to keep --help quick."""

import contextlib
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from sfxt_infer import __version__
from sfxt_infer.cli.batch import batch
from sfxt_infer.cli.calibrate import calibrate
from sfxt_infer.cli.compare import compare
from sfxt_infer.cli.fit import fit, refit
from sfxt_infer.cli.grid import grid
from sfxt_infer.cli.inspect import inspect
from sfxt_infer.cli.options import with_components
from sfxt_infer.cli.population import population
from sfxt_infer.cli.progress import progress
from sfxt_infer.cli.report import report
from sfxt_infer.cli.simulate import simulate
from sfxt_infer.errors import InputError
from sfxt_infer.runtime.threads import own_process

COMMANDS: list[Callable[..., None]] = [
    fit,
    inspect,
    simulate,
    grid,
    compare,
    calibrate,
    batch,
    population,
    report,
    refit,
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sfxt-infer {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian shot-noise fits of flaring X-ray binaries."""


def _in_outline(command: Callable[..., None]) -> Callable[..., None]:
    """Return a stand-in with the command's name and help, which is all that the list of commands shows."""

    def outline() -> None: ...

    outline.__name__, outline.__doc__ = command.__name__, command.__doc__
    return outline


def make_app(outline: bool = False) -> typer.Typer:
    """Return the program. An ``outline`` can only list its commands, and is made without importing NumPy."""
    # Plain help: rich is slow to import, and would read brackets in users' text as markup.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for command in COMMANDS:
        app.command()(_in_outline(command) if outline else with_components(command))
    return app


def main() -> None:
    """Run a command. Bad input ends in one message and exit status 2; Ctrl-C ends in status 130."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # not every terminal has ρ and σ
    own_process()
    # A batch system's request to stop unwinds like Ctrl-C, so that half-written output is removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    outline = not any(each.__name__ in sys.argv[1:] for each in COMMANDS)
    try:
        with warnings.catch_warnings(), contextlib.nullcontext() if outline else progress():
            warnings.showwarning = _show_warning
            make_app(outline)(prog_name="sfxt-infer")
    except InputError as error:
        _fail(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        if error.filename is None:
            raise
        _fail(f"{os.fsdecode(error.filename)}: {error.strerror}. Check the path and its permissions.")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _fail(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)
