"""Whether the fit that a batch's folder already holds is the one that is asked for now."""

import dataclasses
import os
from pathlib import Path

from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.reading import Reading
from sfxt_infer.data.statistics.extent import Data, with_reading
from sfxt_infer.errors import InputError
from sfxt_infer.inference.problem import Problem
from sfxt_infer.io.formats.saved import saved_text
from sfxt_infer.model.components import COMPONENTS
from sfxt_infer.model.settings import Settings
from sfxt_infer.results import storage
from sfxt_infer.results.record import resolved_model
from sfxt_infer.results.saved_fit import SavedFit
from sfxt_infer.runtime.source_digest import fitting_code


def _substance(data: Data) -> str:
    """The numbers and their labels, without the reader's remarks, whose wording changes between releases."""
    return saved_text(with_reading(data, Reading(instrument=data.reading.instrument, band=data.reading.band)))


def _described(sets: tuple[DataSet, ...]) -> list[tuple[object, ...]]:
    return [(_substance(each.data), each.settings, each.priors) for each in sets]


def changes(old: SavedFit, problem: Problem) -> list[str]:
    """What differs, in words. A fit that ran longer than is asked for serves, and so by default does a shorter one."""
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
