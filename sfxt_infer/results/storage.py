"""The output folder of a fit."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast

import numpy as np
import xarray
from xarray import DataTree

from sfxt_infer.aliases import Fields
from sfxt_infer.errors import InputError
from sfxt_infer.io.config.model_file import read_model, write_model
from sfxt_infer.io.config.source_file import read_source, write_source
from sfxt_infer.io.config.study_file import as_tables, read_study, write_study
from sfxt_infer.io.formats.saved import saved_text
from sfxt_infer.io.reader import read
from sfxt_infer.model.parameters import numbered
from sfxt_infer.model.source import Source
from sfxt_infer.output import checksums
from sfxt_infer.output.files import Content
from sfxt_infer.output.folders import Layout, check_folder, write_folder
from sfxt_infer.results.saved_fit import FORMAT_VERSION, Record, SavedFit

MARKER, _DRAWS, _INPUTS = "summary.json", "posterior.nc", ("data.ecsv", "model.toml", "source.toml")
_STUDY = "data_sets.toml"
_FIRST_FIGURES = tuple(f"{name}.{kind}" for name in ("fit", "corner", "light_curve") for kind in ("png", "pdf"))
LAYOUT = Layout(
    MARKER,
    keys=("format_version", "converged", "warnings", "data", "parameters", "derived", "settings", "versions"),
    core=(_DRAWS, *_INPUTS),
    editable=("model.toml", "source.toml"),
    # methods.tex and references.bib are left out: users add to them, and their papers read them where they are.
    first_release=("report.html", "table.ecsv", "table.tex", *_FIRST_FIGURES),
    room=2**18,
)

# Makes the files for people to read, by name.
Presenter = Callable[[SavedFit], Mapping[str, Content]]


def check_destination(folder: Path, overwrite: bool) -> None:
    """Fail now, rather than after the fit, if the result could not be saved."""
    check_folder(folder, LAYOUT, overwrite)


def _data_names(count: int) -> list[str]:
    return [f"{numbered('data', index)}.ecsv" for index in range(count)]


def _more_inputs(record: Record) -> tuple[str, ...]:
    """Return the names of the input files that only a joint fit has."""
    return (_STUDY, *_data_names(len(record["data_sets"]))[1:]) if "data_sets" in record else ()


def _data_files(fit: SavedFit) -> dict[str, Content]:
    data = [each.data for each in fit.sets] or [fit.data]
    files: dict[str, Content] = dict(zip(_data_names(len(data)), map(saved_text, data), strict=True))
    return files | ({_STUDY: write_study(as_tables(fit.sets, list(files)))} if fit.sets else {})


def save(fit: SavedFit, folder: Path, overwrite: bool, present: Presenter, layout: Layout = LAYOUT) -> None:
    layout = dataclasses.replace(layout, core=(*layout.core, *_more_inputs(fit.saved)))
    check_folder(folder, layout, overwrite)
    core: dict[str, Content] = {
        MARKER: fit.saved,
        _DRAWS: bytes(fit.tree.to_netcdf(engine="h5netcdf")),
        **_data_files(fit),
        "model.toml": write_model(fit.model),
        "source.toml": write_source(fit.source),
    }
    try:
        write_folder(folder, layout, {**core, **present(fit)}, overwrite)
    except Warning:  # the caller has made warnings errors, and all is saved
        raise
    except Exception as error:  # neither a fault in a figure nor a want of room for it may cost the draws
        write_folder(folder, layout, core, overwrite)
        warnings.warn(
            f"The draws are saved, but the figures and report failed ({error!r}). "
            f"`sfxt-infer report {folder}` tries again.",
            RuntimeWarning,
            stacklevel=3,
        )


def present_again(folder: Path, present: Presenter) -> None:
    # The numbers have not changed, so a table.tex that the user may have edited can stay where it is.
    layout = dataclasses.replace(LAYOUT, first_release=("report.html", "table.ecsv", *_FIRST_FIGURES))
    write_folder(folder, layout, present(load(folder)), overwrite=True)


def _record(folder: Path) -> Record:
    if not (folder / MARKER).is_file():
        raise InputError(
            f"{folder} is not the output folder of a fit: it has no {MARKER}. Give the folder named by --out."
        )
    record = checksums.json_object(folder / MARKER)
    version = record.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this sfxt-infer reads up to {FORMAT_VERSION}. "
            "Upgrade sfxt-infer."
        )
    if not isinstance(version, int) or not set(LAYOUT.keys) <= set(record):
        raise InputError(f"{folder / MARKER} is damaged, or is not from sfxt-infer. Restore it, or fit again.")
    return cast(Record, record)


def _changed(folder: Path, names: tuple[str, ...]) -> list[str]:
    if absent := [name for name in names if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} is incomplete: it lacks {', '.join(absent)}. Restore the whole folder, or fit again."
        )
    recorded = checksums.read_ledger(folder).get(MARKER, {})
    return [name for name in names if name in recorded and not checksums.holds_the_same(folder / name, recorded[name])]


def _is_summarised_by(tree: DataTree, record: Record, whole: bool) -> bool:
    """Whether the draws give the summary's quantiles, which is all that vouches for a folder with no checksums."""
    if whole and not {"sample_stats", "observed_data", "posterior_predictive"} <= set(tree.children):
        return False
    groups = {"posterior": record["parameters"]} | ({"derived": record["derived"]} if whole else {})
    return all(
        np.allclose(np.quantile(tree[group][name], [0.05, 0.5, 0.95]), quantiles, rtol=1e-9, atol=0)
        for group, entries in groups.items()
        for name, entry in entries.items()
        if len(set(quantiles := [entry["q05"], entry["q50"], entry["q95"]])) > 1
    )


def _draws(folder: Path, record: Record, whole: bool) -> DataTree:
    path = folder / _DRAWS
    how: Fields = {"engine": "h5netcdf", "decode_timedelta": False}
    try:
        if whole:
            tree = xarray.load_datatree(path, **how)
        else:
            tree = DataTree.from_dict({"posterior": xarray.load_dataset(path, group="posterior", **how)})
        if _DRAWS in checksums.read_ledger(folder).get(MARKER, {}) or _is_summarised_by(tree, record, whole):
            return tree
    except Exception:  # HDF5 fails on a damaged file in many ways
        pass
    raise InputError(
        f"{folder / _DRAWS} is damaged, or is not from the fit that {MARKER} describes. "
        "Restore it, or repeat the fit with `sfxt-infer refit`."
    )


def _saved_fit(folder: Path, record: Record, tree: DataTree) -> SavedFit:
    data, model, source = (folder / name for name in _INPUTS)
    sets = read_study(folder / _STUDY, Source())[0] if "data_sets" in record else ()
    return SavedFit(record, tree, read(data), read_model(model), read_source(source), sets)


def load(folder: Path, whole: bool = True) -> SavedFit:
    """Open an output folder. Unless ``whole``, only the parameters' draws are read, which is three times as quick."""
    record = _record(folder)
    if changed := _changed(folder, (MARKER, *LAYOUT.core, *_more_inputs(record))):
        raise InputError(
            f"In {folder}, {' and '.join(changed)} no longer {'matches its' if len(changed) == 1 else 'match their'} "
            "checksum: damaged, edited or from another fit. Restore what was saved, or fit again with "
            f"`sfxt-infer refit`. To open the folder as it is, delete {checksums.NAME}."
        )
    fit = _saved_fit(folder, record, _draws(folder, record, whole))
    reading, stated = fit.data.reading, record["data"]
    if (list(reading.files), reading.rows_used) != (stated["files"], stated["rows_used"]):
        raise InputError(f"{folder / 'data.ecsv'} is not from the fit that {MARKER} describes. Restore it.")
    return fit


def load_inputs(folder: Path) -> SavedFit:
    """Read what a fit is repeated from. The draws are not read, and the inputs may have been edited."""
    record = _record(folder)
    if changed := _changed(folder, (MARKER, *_INPUTS, *_more_inputs(record))):
        warnings.warn(f"Changed since {folder} was saved, and used as found: {', '.join(changed)}.", stacklevel=2)
    return _saved_fit(folder, record, DataTree())
