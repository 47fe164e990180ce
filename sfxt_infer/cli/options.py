"""Arguments, options and output that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from sfxt_infer.errors import InputError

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


def with_options(command: Callable[..., None], into: str, added: Mapping[str, Any]) -> Callable[..., None]:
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
    def extended(**arguments: Any) -> None:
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
