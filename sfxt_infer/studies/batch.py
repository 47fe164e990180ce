"""Fitting a catalogue of sources, one folder each, so that a killed run loses no finished fit."""

import contextlib
import dataclasses
import hashlib
import os
import re
import threading
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sfxt_infer.api import fit_contents, state_problem
from sfxt_infer.errors import InputError
from sfxt_infer.inference.problem import Problem
from sfxt_infer.io.config.catalogue import Entry, read_catalogue
from sfxt_infer.io.formats.saved import saved_text
from sfxt_infer.io.output.folders import check_folder, write_folder
from sfxt_infer.results import storage
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.present.report import presentation
from sfxt_infer.results.record import resolved_model
from sfxt_infer.sampling.target import Progress
from sfxt_infer.spec.settings import Settings, whole_number
from sfxt_infer.studies import census
from sfxt_infer.studies.executors import completed

# Matplotlib is not safe in threads, which some executors use.
_DRAWING = threading.Lock()


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()


def _folder_name(name: str) -> str:
    """Safe on any file system, and distinct even for names that differ only in case or punctuation."""
    return f"{re.sub(r'[^A-Za-z0-9+-]+', '_', name).strip('_-')[:60]}_{_digest(name)[:6]}"


@dataclass(frozen=True)
class _Finished:
    """A fit with its figures and report. They take longer than a histogram's fit, so the worker makes them too."""

    contents: Contents
    files: dict[str, bytes | str]

    def present(self, contents: Contents) -> dict[str, bytes | str]:
        with _DRAWING:  # if the worker could not draw, and it fails here too, the user is told
            return self.files or presentation(contents)


def _fit(problem: Problem) -> _Finished:
    contents, files = fit_contents(problem), {}
    with contextlib.suppress(Exception), _DRAWING:
        files = presentation(contents)
    return _Finished(contents, files)


def _is_same_fit(folder: Path, problem: Problem) -> bool:
    old = storage.load(folder)
    was, now = Settings(**old.record["settings"]), problem.settings
    return (
        dataclasses.replace(was, ess=now.ess) == now
        and (was.ess or 0) >= (now.ess or 0)
        and (old.model, old.source) == (resolved_model(problem), problem.source)
        and saved_text(old.data) == saved_text(problem.data)
    )


def batch(
    catalogue: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    ess: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Fit every source of a catalogue into ``out``, and return the content of its batch.json.

    Fits that ``out`` already holds are kept. One whose inputs have since changed is reported as failed,
    or fitted again with ``overwrite``. Each source's seed comes from ``seed`` and its name, so its result
    does not depend on the rest of the catalogue or on ``executor`` (local processes by default).
    """
    entries, out, seed = read_catalogue(catalogue), Path(out), whole_number("seed", seed, 0)
    check_folder(out, census.LAYOUT, overwrite=True)
    rows: dict[str, dict[str, Any]] = {}
    pending, tasks = [], []

    def fail(entry: Entry, error: BaseException) -> None:
        rows[entry.name]["error"] = str(error) if isinstance(error, InputError | OSError) else repr(error)

    for entry in entries:
        row = rows[entry.name] = {
            "name": entry.name,
            "class": entry.kind,
            "folder": _folder_name(entry.name),
            "error": "",
        }
        folder, own_seed = out / row["folder"], (seed + int(_digest(entry.name)[:7], 16))
        try:
            data, source = entry.open()
            problem = state_problem(data, source=source, ess=ess, seed=own_seed, **entry.settings)
            row["bin_length"] = entry.bin_length(data)
            if (folder / storage.MARKER).exists():
                if _is_same_fit(folder, problem):
                    continue
                if not overwrite:
                    raise InputError(f"{folder} holds a fit of other data or settings. Pass --overwrite to replace it.")
        except Exception as error:
            fail(entry, error)
            continue
        pending.append(entry)
        tasks.append(problem)

    # Results come back to be saved here, so a cluster's workers need not see these files.
    for done, (index, result) in enumerate(completed(_fit, tasks, executor), 1):
        entry = pending[index]
        if isinstance(result, BaseException):
            fail(entry, result)
        else:
            storage.save(result.contents, out / rows[entry.name]["folder"], overwrite, result.present)
        if progress:
            progress("Fitting sources", done / len(tasks))

    fitted = {name: storage.load(out / row["folder"]) for name, row in rows.items() if not row["error"]}
    summary = census.summarise(list(rows.values()), fitted)
    write_folder(out, census.LAYOUT, census.files(summary, fitted), overwrite=True)
    return summary
