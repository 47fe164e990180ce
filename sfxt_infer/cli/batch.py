"""``sfxt-infer batch``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sfxt_infer.cli import options
from sfxt_infer.cli.progress import progress


def batch(
    catalogue: Annotated[Path, typer.Argument(metavar="TOML", help="The sources and their data.")],
    out: options.Out,
    ess: options.Ess = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Fit again the sources that are damaged, changed or outdated.")
    ] = False,
) -> None:
    """Fit a catalogue of sources. Run it again to resume."""
    from sfxt_infer.report.rounding import prose
    from sfxt_infer.studies.batch import batch as study
    from sfxt_infer.studies.executors import cluster
    from sfxt_infer.wording import terminal_text

    with cluster(scheduler) as executor, progress() as show:
        summary = study(
            catalogue, out, ess=ess, seed=seed, overwrite=overwrite, jobs=jobs, executor=executor, progress=show
        )
    lines = [f"{'':<26}{'class':<12}{'rho':<24}{'sigma':<24}"]
    for row in summary["sources"]:
        cells = [prose(entry) if (entry := row.get("parameters", {}).get(name)) else "" for name in ("rho", "sigma")]
        state = "has alerts" if row["status"] == "converged" and row["alerts"] else row["status"]
        lines.append(f"{row['name']:<25} {row['class']:<11} {cells[0]:<23} {cells[1]:<23} {state}")
    options.show([*lines, "", f"The table and the figure are in {out}."], summary["warnings"])
    for row in summary["sources"]:
        if row["error"]:
            print(terminal_text(f"Error: {row['name']}: {row['error']}"), file=sys.stderr)
    states = {row["status"] for row in summary["sources"]}
    raise typer.Exit(2 if "failed" in states else 3 if "not converged" in states else 0)
