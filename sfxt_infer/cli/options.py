"""Arguments, options and output that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.errors import InputError

if TYPE_CHECKING:
    from sfxt_infer.data.statistics.extent import Data

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="A histogram, or light curves of one source.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a fit.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in --out.")]
ModelFile = Annotated[Path | None, typer.Option(metavar="TOML", help="The clump law and the priors.")]
ClumpTable = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A clump spectrum, as a table of two columns: mass, and dN/dm.")
]
SourceFile = Annotated[Path | None, typer.Option(metavar="TOML", help="The source's distance, orbit and wind.")]
NoBarrier = Annotated[bool, typer.Option("--no-barrier", help="Fit no propeller barrier.")]
Barrier = Annotated[bool, typer.Option("--barrier", help="Fit a propeller barrier, even with --timing.")]
Independent = Annotated[bool, typer.Option("--independent", help="Make no correction for correlation between rows.")]
Timing = Annotated[bool, typer.Option("--timing", help="Use the order of the rows, and measure the decay time tau.")]
ESS = typer.Option(metavar="N", min=1, help="Effective sample size to run on to.")
Ess = Annotated[int | None, ESS]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the random numbers.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Fits to run at a time here. By default, one a core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, instead of in local processes."),
]
# Keyword of ``read`` → (type, placeholder, help).
_OPTIONS: dict[str, tuple[Unchecked, str, str]] = {
    "format": (str, "NAME", "histogram, table, qdp, ogip, bat or maxi. All but maxi are recognised."),
    "columns": (str, "A,B,C", "What each column holds, in order: time, mjd, half_width, exposure, rate, "
                "flux, luminosity, error, counts, background, fracexp, low, high, skip. Or as in rate=NET."),
    "unit": (str, "UNIT", "Unit of the values or edges, where the file gives none, such as '1e34 erg/s'."),
    "band": (int, "N", "Which light curve or band, from 1, in a file with several."),
    "samples": (float, "N", "Number of snapshots behind a histogram whose heights are not counts."),
    "inactive": (float, "F", "Fraction of the time spent below a histogram's first edge."),
    "complete_above": (str, "X", "Nothing brighter than X was missed; fainter bins are merged or dropped."),
    "n_eff": (float, "N", "Number of independent samples in a histogram."),
    "noise": (str, "KIND", "poisson, gaussian or none. By default it is picked from the columns."),
    "threshold": (str, "X", "A light curve's rows were recorded only where they reached X."),
    "tmin": (float, "T", "Drop rows before T, in the file's own time unit."),
    "tmax": (float, "T", "Drop rows after T, in the file's own time unit."),
    "exclude": (list[str], "T1,T2", "Drop rows from T1 to T2, in the file's own time unit. Repeatable."),
    "conversion": (list[str], "FACTOR", "Multiply the values, as by '1.9e-10 erg/(cm2 ct)'. Give it once, or "
                   "once for each file."),
    "bin": (float, "SECONDS", "Bin an event file, or rebin a light curve, to this length."),
    "energy": (str, "LOW,HIGH", "Keep the events between these energies, in keV."),
    "background_file": (list[str], "FILE", "Events or a light curve from a background region."),
    "background_scale": (list[str], "X", "The source region's area over the background's, if BACKSCAL does not "
                         "give it. Or the factor by which a column of background counts was scaled."),
    "exact_background": (bool, "", "The background is a model, with no noise of its own."),
    "limit_sigma": (float, "K", "Upper limits are at K standard deviations, if the file does not say. The default "
                    "is 3."),
    "not_searched_above": (bool, "", "Above a histogram's last edge is unobserved, rather than empty."),
    "daily_means": (bool, "", "Each row averages scattered pointings over a day or so, as a monitor's rows do."),
}  # fmt: skip


def with_options(command: Callable[..., None], into: str, added: Mapping[str, object]) -> Callable[..., None]:
    """Replace one of a command's parameters by options. It receives, as a dict, those that the user gave.

    ``added`` has each option's annotation. A plain ``bool`` is a flag that is off by default.
    """
    defaults = {name: False if get_args(annotation)[0] is bool else None for name, annotation in added.items()}
    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != into] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name], annotation=annotation)
        for name, annotation in added.items()
    ]

    @functools.wraps(command)
    def extended(**arguments: object) -> None:
        given = {name: value for name in added if (value := arguments.pop(name)) is not defaults[name]}
        command(**arguments, **{into: given})

    extended.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    extended.__annotations__ = {each.name: each.annotation for each in parameters}
    return extended


def with_components(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of the registry of components, if it takes them. This imports NumPy.

    A ``components`` parameter becomes --steady and two flags for each. An ``effects`` parameter becomes the options
    that add them to simulated data.
    """
    from sfxt_infer.model.components import COMPONENTS, SIMULATED, in_reading_order

    parameters = inspect.signature(command).parameters
    if "effects" in parameters:
        added = {
            name: Annotated[float | None, typer.Option(metavar="X", help=text)] for name, text in SIMULATED.items()
        }
        return with_options(command, "effects", added)
    if "components" not in parameters:
        return command
    steady = typer.Option("--steady", help="Fit no component but those named. By default the data choose them.")
    flags = {
        name: Annotated[
            bool | None,
            typer.Option(f"--{name}/--no-{name}".replace("_", "-"), help=COMPONENTS[name].help, show_default=False),
        ]
        for name in in_reading_order(COMPONENTS)
    }
    return with_options(command, "components", {"steady": Annotated[bool, steady], **flags})


def barrier_choice(barrier: bool, no_barrier: bool) -> bool | None:
    if barrier and no_barrier:
        raise InputError("Give --barrier or --no-barrier, not both.")
    return barrier if barrier or no_barrier else None


def numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is {text!r}. Give numbers separated by commas.") from None


def show(lines: list[str], warnings: list[str]) -> None:
    from sfxt_infer.report.terminal import paragraph
    from sfxt_infer.wording import terminal_text

    print(terminal_text("\n".join([*lines, *(paragraph(text, "Warning: ") for text in warnings)])))


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's ``reader`` parameter by the reader options.

    The command receives those that the user gave as a dict, ready for ``read(files, **reader)``.
    """
    added = {
        name: Annotated[
            bool if kind is bool else kind | None, typer.Option("--" + name.replace("_", "-"), metavar=shown, help=text)
        ]
        for name, (kind, shown, text) in _OPTIONS.items()
    }
    return with_options(command, "reader", added)


def data_or_study(files: list[Path], reader: Fields) -> "Data | Path":
    """Return the files' data or, for a joint fit, the path of the TOML file that lists them."""
    from sfxt_infer.io.reader import read

    if not (studies := [path for path in files if path.suffix.lower() == ".toml"]):
        return read(files, **reader)
    if len(files) > 1 or reader:
        raise InputError(
            f"{studies[0]} is taken as a list of data sets, and must stand alone. Put every data file, and its reading "
            "options, in its [[data]] tables. A source or a model file goes after --source or --model."
        )
    return studies[0]
