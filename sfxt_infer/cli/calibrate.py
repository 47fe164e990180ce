"""``sfxt-infer calibrate``."""

from pathlib import Path
from typing import Annotated

import typer

from sfxt_infer.aliases import Fields
from sfxt_infer.cli import options
from sfxt_infer.cli.options import data_or_study, with_reader_options
from sfxt_infer.cli.progress import progress
from sfxt_infer.errors import InputError
from sfxt_infer.output.folders import Layout, check_folder, save_or_rescue, write_folder

_FIGURES = ("ranks.png", "ranks.pdf")
_LAYOUT = Layout("calibration.json", keys=("calibrated", "counts", "fits"), first_release=_FIGURES)
_VERDICTS = {
    True: "The ranks are uniform and the intervals cover as they should.",
    False: "NOT CALIBRATED: the ranks or the coverage are off by more than chance allows.",
    None: "The truths did not come from the prior, so the ranks need not be uniform.",
}


@with_reader_options
def calibrate(
    files: options.Files,
    out: options.Out,
    reader: Fields,
    components: dict[str, bool],
    fits: Annotated[int, typer.Option(metavar="N", min=2, help="Number of data sets to simulate and fit.")] = 200,
    model: options.ModelFile = None,
    source: options.SourceFile = None,
    no_barrier: options.NoBarrier = False,
    independent: options.Independent = False,
    timing: options.Timing = False,
    truth: Annotated[
        Path | None, typer.Option(metavar="TOML", help="For planning: draw the truths from this model file.")
    ] = None,
    times: Annotated[float, typer.Option(metavar="F", help="For planning: simulate F times as much data.")] = 1.0,
    ess: Annotated[int, options.ESS] = 400,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate and fit many data sets like this one: coverage, ranks, and the precision to expect."""
    from sfxt_infer.studies.executors import cluster, local_pool

    data = data_or_study(files, reader)
    check_folder(out, _LAYOUT, overwrite)
    with local_pool(fits, jobs) if scheduler is None else cluster(scheduler) as executor, progress() as show:
        from sfxt_infer.report.style import PAGE, journal_figure
        from sfxt_infer.studies import calibrate as study

        summary = study.calibrate(
            data, model, source=source, barrier=False if no_barrier else None, independent=independent, timing=timing,
            fits=fits, truth=truth, times=times, ess=ess, seed=seed, executor=executor, progress=show, **components,
            jobs=None if scheduler is None else jobs,  # the study refuses the two together
        )  # fmt: skip
    written: Fields = {_LAYOUT.marker: summary}
    try:
        if summary["parameters"]:
            with journal_figure(written, *_FIGURES, width=PAGE, height=1.9) as figure:
                study.draw_ranks(summary, figure)
    finally:  # a fault in the figure must not cost the fits
        save_or_rescue(out, lambda folder: write_folder(folder, _LAYOUT, written, overwrite))

    rows = [
        f"{name:<16}{each['coverage_90']:>11.1%}{each['coverage_50']:>11.1%}{each['uniformity_p']:>12.3f}{each['median_width']:>17.3g}"
        for name, each in summary["parameters"].items()
    ]
    counts = ", ".join(f"{count} {status}" for status, count in summary["counts"].items())
    header = f"{'':<16}{'90% holds':>11}{'50% holds':>11}{'uniform p':>12}{'typical q95/q05':>17}"
    reasons = list(dict.fromkeys(fit["reason"] for fit in summary["fits"] if fit["status"] in ("failed", "lost")))
    options.show(
        [f"{fits} simulations: {counts}.", "", header, *rows, "", _VERDICTS[summary["calibrated"]]],
        reasons[:3],
    )
    if lost := summary["counts"]["lost"]:
        raise InputError(f"{lost} of the {fits} fits were lost with the cluster. The rest are saved in {out}.")
