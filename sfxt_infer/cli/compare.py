"""``sfxt-infer compare``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from sfxt_infer.aliases import Fields
from sfxt_infer.cli import options
from sfxt_infer.cli.options import with_reader_options
from sfxt_infer.cli.progress import progress
from sfxt_infer.output.folders import Layout, check_folder, save_or_rescue, write_folder

if TYPE_CHECKING:
    from sfxt_infer.data.light_curve import LightCurve

_LAYOUT = Layout("compare.json", keys=("models", "preferred", "verdict"))


def _figure(ranking: Fields, data: object, source: Path | None) -> dict[str, bytes]:
    from sfxt_infer.api import state_problem
    from sfxt_infer.report.figures.evidence import evidence_figure

    return evidence_figure(ranking, cast("LightCurve", state_problem(data, source=source).data))


@with_reader_options
def compare(
    files: options.Files,
    out: options.Out,
    reader: Fields,
    components: dict[str, bool],
    model: options.ModelFile = None,
    source: options.SourceFile = None,
    no_barrier: options.NoBarrier = False,
    independent: options.Independent = False,
    timing: Annotated[bool, typer.Option("--timing", help="Rank shot noise against rivals in time order.")] = False,
    only: Annotated[str | None, typer.Option(metavar="A,B", help="Fit only the models named.")] = None,
    clump_table: options.ClumpTable = None,
    ess: Annotated[int, options.ESS] = 1000,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Rank each clump law, with and without a barrier, against a log-normal and a cut-off power law.

    With --timing, rank shot noise against the same run backwards, and against a random walk.
    """
    from sfxt_infer.io.reader import read
    from sfxt_infer.studies.compare import compare as study

    data = read(files, **reader)
    check_folder(out, _LAYOUT, overwrite)
    with progress() as show:
        names = None if only is None else [name.strip() for name in only.split(",")]
        ranking = study(
            data, model, source=source, barrier=False if no_barrier else None, independent=independent, timing=timing,
            only=names, clump_table=clump_table, ess=ess, seed=seed, progress=show, **components,
        )  # fmt: skip
    files_out = {_LAYOUT.marker: ranking} | (_figure(ranking, data, source) if timing else {})
    save_or_rescue(out, lambda folder: write_folder(folder, _LAYOUT, files_out, overwrite))
    rows = [
        f"{m['name']:<34}{m['elpd']:>11.1f}{m['elpd_diff']:>9.1f} ± "
        + (f"{m['diff_se']:<7.1f}worse" if m["worse"] else f"{m['diff_se']:.1f}")
        for m in ranking["models"]
    ]
    options.show([f"{'':<34}{'elpd':>11}   behind the best", *rows, "", ranking["verdict"]], ranking["warnings"])
    raise typer.Exit(0 if all(m["converged"] for m in ranking["models"]) else 3)
