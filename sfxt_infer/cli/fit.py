"""``sfxt-infer fit``, and ``refit``, which repeats a saved fit."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.cli import options
from sfxt_infer.cli.options import data_or_study, with_reader_options
from sfxt_infer.cli.progress import progress
from sfxt_infer.output.folders import save_or_rescue
from sfxt_infer.report.painter import painter

if TYPE_CHECKING:
    from sfxt_infer.result import Result


def _fit_and_save(
    data: object, out: Path, overwrite: bool, undetected: tuple[str, ...], **settings: Unchecked
) -> "Result":
    with painter() as start_drawing, progress() as show:
        show("Loading the libraries", None)
        from sfxt_infer import api
        from sfxt_infer.result import Result
        from sfxt_infer.results import storage

        storage.check_destination(out, overwrite)
        problem = dataclasses.replace(api.state_problem(data, **settings), undetected=undetected)
        result = Result(saved := api.fit_problem(problem, show))
        show("Drawing and saving", None)
        present = start_drawing(saved)
        save_or_rescue(out, lambda folder: storage.save(saved, folder, overwrite, present))
    print(f"{result!r}\n\nSaved in {out}. Start with {out / 'report.html'}.")
    return result


@with_reader_options
def fit(
    files: options.Files,
    out: options.Out,
    reader: Fields,
    components: dict[str, bool],
    model: options.ModelFile = None,
    source: options.SourceFile = None,
    barrier: options.Barrier = False,
    no_barrier: options.NoBarrier = False,
    independent: options.Independent = False,
    timing: options.Timing = False,
    ess: options.Ess = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a histogram or a light curve, and write the posterior, figures and report."""
    settings = {
        "model": model,
        "source": source,
        "independent": independent,
        "timing": timing,
        **components,
        "barrier": options.barrier_choice(barrier, no_barrier),
        "ess": ess,
        "seed": seed,
    }
    result = _fit_and_save(data_or_study(files, reader), out, overwrite, (), **settings)
    raise typer.Exit(0 if result.converged else 3)


def refit(folder: options.Folder, out: options.Out, overwrite: options.Overwrite = False) -> None:
    """Repeat a saved fit, from the data, settings and seed in its folder."""
    from sfxt_infer.results.storage import load_inputs

    old = load_inputs(folder)
    settings = old.settings | {"model": old.model, "source": old.source}
    result = _fit_and_save(old.sets or old.data, out, overwrite, old.undetected, **settings)
    new = result.to_dict()
    if new["parameters"] == old.record["parameters"]:
        print("The draws are the same as before.")
    else:
        changed = [
            f"{name} {was} to {new['versions'].get(name)}"
            for name, was in old.record["versions"].items()
            if new["versions"].get(name) != was
        ]
        print(f"The draws differ from before. Changed: {', '.join(changed) or 'the processor, or the saved inputs'}.")
    raise typer.Exit(0 if result.converged else 3)
