"""Fitting a catalogue of sources, one folder each, so that a killed run loses no finished fit."""

import contextlib
import dataclasses
import hashlib
import os
import re
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from sfxt_infer.aliases import Fields
from sfxt_infer.api import fit_problem, state_problem
from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.reading import Reading
from sfxt_infer.data.statistics.extent import Data, with_reading
from sfxt_infer.errors import InputError
from sfxt_infer.findings import caution
from sfxt_infer.inference.problem import Problem
from sfxt_infer.io.config.catalogue import read_catalogue
from sfxt_infer.io.formats.saved import saved_text
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.settings import Settings
from sfxt_infer.output.folders import check_folder, save_or_rescue, write_folder
from sfxt_infer.report.report import presentation
from sfxt_infer.results import storage
from sfxt_infer.results.record import resolved_model
from sfxt_infer.results.saved_fit import SavedFit
from sfxt_infer.runtime.source_digest import fitting_code
from sfxt_infer.sampling.target import Progress
from sfxt_infer.studies import batch_summary
from sfxt_infer.studies.executors import completed

# Matplotlib is not safe in threads, which some executors use.
_DRAWING = threading.Lock()
# A source's folder is ours by its name, however damaged. Files that we cannot vouch for are still only moved aside.
_LAYOUT = dataclasses.replace(storage.LAYOUT, keys=(), editable=())


def _substance(data: Data) -> str:
    """Return the data as text, without the reader's remarks, whose wording changes between releases."""
    return saved_text(with_reading(data, Reading(instrument=data.reading.instrument, band=data.reading.band)))


def _described(sets: tuple[DataSet, ...]) -> list[tuple[object, ...]]:
    return [(_substance(each.data), each.settings, each.priors) for each in sets]


def changes(old: SavedFit, problem: Problem) -> list[str]:
    """Name what differs from a saved fit. One that ran longer than is asked serves, as by default does a shorter."""
    was, now = dataclasses.asdict(Settings(**old.record["settings"])), dataclasses.asdict(problem.settings)
    was["barrier"], now["barrier"] = old.record["method"]["barrier"], problem.barrier
    # However they came to be chosen, it is the components themselves that must agree.
    was |= {name: name in old.record["components"] for name in COMPONENTS} | {"steady": None}
    now |= {name: name in problem.components for name in COMPONENTS} | {"steady": None}
    if problem.settings.asks("free_spectrum") is None and not old.record["settings"].get("free_spectrum"):
        now["free_spectrum"] = was["free_spectrum"]  # only a fit can choose it
    differs = {name: was[name] != now[name] for name in now} | {
        "ess": was["ess"] < (now["ess"] or 0),
        "data": _described(old.sets or (DataSet(old.data),)) != _described(problem.sets),
        "model": old.model != resolved_model(problem),
        "source file": old.source != problem.source,
        "the version of sfxt-infer": old.record["versions"].get("fitting code") != fitting_code(),
    }
    return [f"--ess (it was {was['ess']})" if name == "ess" else name for name, changed in differs.items() if changed]


def kept_fit(folder: Path, problem: Problem, overwrite: bool) -> SavedFit | None:
    """The folder's fit if it serves, and None if the source is to be fitted."""
    if not any(os.path.lexists(folder / name) for name in (storage.MARKER, *storage.LAYOUT.core)):
        return None  # it holds no fit, nor what is left of one
    try:
        old = storage.load(folder)
    except InputError as error:
        if overwrite:
            return None
        raise InputError(f"Its folder is damaged. Pass --overwrite to fit it again. ({error})") from None
    changed = changes(old, problem)
    wanted = (
        problem.with_component("free_spectrum")
        if "free_spectrum" in old.record["components"] and not changed
        else problem
    )
    if overwrite and (changed or old.record["settings"]["ess"] < wanted.ess):
        return None
    if changed:
        raise InputError(f"{folder} holds a fit that differs in {', '.join(changed)}. Pass --overwrite to replace it.")
    return old


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()


def _folder_name(name: str) -> str:
    """Return a folder name that is safe on any file system, and distinct even if only case or punctuation differs."""
    return f"{re.sub(r'[^A-Za-z0-9+-]+', '_', name).strip('_-')[:60]}_{_digest(name)[:6]}"


def _fit(problem: Problem) -> tuple[SavedFit, dict[str, bytes | str]]:
    """A fit with its figures and report. They take longer than a histogram's fit, so the worker makes them too."""
    fit, files = fit_problem(problem), {}
    with contextlib.suppress(Exception), _DRAWING:
        files = presentation(fit)
    return fit, files


def _save(fit: SavedFit, files: dict[str, bytes | str], folder: Path, overwrite: bool) -> None:
    def present(fit: SavedFit) -> dict[str, bytes | str]:
        with _DRAWING:  # if the worker could not draw, and it fails here too, the user is told
            return files or presentation(fit)

    save_or_rescue(folder, lambda place: storage.save(fit, place, overwrite, present, _LAYOUT))


def batch(
    catalogue: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    ess: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fields:
    """Fit every source of a catalogue into ``out``, and return the content of its batch.json.

    Parameters
    ----------
    seed
        With a source's name, it decides that source's result, whatever else the catalogue holds.
    overwrite
        Fit again, and not report as failed, a saved source that is damaged, has changed, or was fitted by another
        version of the fitting code. Others are always kept.
    jobs, executor
        How many local processes to use, by default one a core; or any other Executor.

    Examples
    --------
    >>> [row["status"] for row in sx.batch("data/catalogue.toml", "sources", ess=400, jobs=1)["sources"]]
    ['converged', 'converged', 'converged']
    """
    entries, out, asked = read_catalogue(catalogue), Path(out), Settings(seed=seed, ess=ess)
    check_folder(out, batch_summary.LAYOUT, overwrite=True)
    rows = {e.name: {"name": e.name, "class": e.kind, "folder": _folder_name(e.name), "error": ""} for e in entries}
    fitted: dict[str, SavedFit] = {}
    pending: dict[str, Problem] = {}
    shorter = []

    @contextlib.contextmanager
    def failing_alone(name: str) -> Iterator[Fields]:
        try:
            yield rows[name]
        except Exception as error:
            rows[name]["error"] = str(error) if isinstance(error, InputError | OSError) else repr(error)

    for entry in entries:
        with failing_alone(entry.name) as row:
            data, source = entry.open()
            own_seed = asked.seed + int(_digest(entry.name)[:7], 16)
            problem = state_problem(data, source=source, ess=ess, seed=own_seed, **entry.settings)
            row["bin_length"] = entry.bin_length(data)
            if kept := kept_fit(out / row["folder"], problem, overwrite):
                fitted[entry.name] = kept
                if kept.record["settings"]["ess"] < problem.ess:
                    shorter.append(entry.name)
            else:
                check_folder(out / row["folder"], _LAYOUT, overwrite)
                pending[entry.name] = problem

    # Results come back to be saved here, so a cluster's workers need not see these files.
    names = list(pending)
    for done, (index, result) in enumerate(completed(_fit, list(pending.values()), executor, jobs), 1):
        with failing_alone(names[index]) as row:
            if isinstance(result, BaseException):
                raise result
            fit, files = result
            _save(fit, files, out / row["folder"], overwrite)
            fitted[names[index]] = fit
        if progress:
            progress("Fitting sources", done / len(pending))

    wording = "Kept from a run at an --ess below the default: {names}. Pass --overwrite to fit them again."
    remarks = [caution("shorter_fits_kept", wording, names=", ".join(shorter))] if shorter else []
    summary = batch_summary.summarise(list(rows.values()), fitted, remarks)
    write_folder(out, batch_summary.LAYOUT, batch_summary.files(summary, fitted), overwrite=True)
    return summary
