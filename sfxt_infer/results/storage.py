"""The output folder of a fit."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path

import xarray

from sfxt_infer.errors import InputError
from sfxt_infer.io.config.model_file import read_model, write_model
from sfxt_infer.io.config.source_file import read_source, write_source
from sfxt_infer.io.output.folders import check_folder, staged, write_json
from sfxt_infer.io.output.writer import write_data
from sfxt_infer.io.reader import read
from sfxt_infer.results.contents import FORMAT_VERSION, Contents

MARKER = "summary.json"
_CORE = (MARKER, "posterior.nc", "data.ecsv", "model.toml", "source.toml")
# Made from the core, and made again by `sfxt-infer report`.
PRESENTATION = (
    "report.html",
    "table.tex",
    "table.ecsv",
    "methods.tex",
    "references.bib",
    *(f"{figure}.{kind}" for figure in ("fit", "corner", "light_curve") for kind in ("png", "pdf")),
)


def check_destination(folder: Path, overwrite: bool) -> None:
    """Fail now, rather than after the fit, if the result could not be saved."""
    check_folder(folder, (*_CORE, *PRESENTATION), MARKER, overwrite)


def save(contents: Contents, folder: Path, overwrite: bool, present: Callable[[Contents, Path], None]) -> None:
    with staged(folder, (*_CORE, *PRESENTATION), MARKER, overwrite) as scratch:
        contents.tree.to_netcdf(scratch / "posterior.nc", engine="h5netcdf")
        write_data(contents.data, scratch / "data.ecsv")
        (scratch / "model.toml").write_text(write_model(contents.model), encoding="utf-8")
        (scratch / "source.toml").write_text(write_source(contents.source), encoding="utf-8")
        write_json(contents.record, scratch / MARKER)
        try:
            present(contents, scratch)
        except Exception as error:  # a fault in a figure must not cost the draws
            warnings.warn(
                f"The draws are saved, but the figures and report failed ({error!r}). "
                f"`sfxt-infer report {folder}` tries again.",
                RuntimeWarning,
                stacklevel=3,
            )


def load(folder: Path) -> Contents:
    if not (folder / MARKER).is_file():
        raise InputError(
            f"{folder} is not the output folder of a fit: it has no {MARKER}. Give the folder named by --out."
        )
    try:
        record = json.loads((folder / MARKER).read_text(encoding="utf-8-sig"))
        version = int(record["format_version"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder / MARKER} is damaged, or is not from sfxt-infer. Restore it, or fit again."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this sfxt-infer reads up to {FORMAT_VERSION}. "
            "Upgrade sfxt-infer."
        )
    if absent := [name for name in _CORE if not (folder / name).is_file()]:
        raise InputError(
            f"{folder} is incomplete: it lacks {', '.join(absent)}. Restore the whole folder, or fit again."
        )
    try:
        with xarray.open_datatree(folder / "posterior.nc", engine="h5netcdf", decode_timedelta=False) as opened:
            tree = opened.load()
    except (OSError, ValueError):
        raise InputError(f"{folder / 'posterior.nc'} is damaged. Restore it, or run `sfxt-infer fit` again.") from None
    data, model, source = (
        read(folder / "data.ecsv"),
        read_model(folder / "model.toml"),
        read_source(folder / "source.toml"),
    )
    return Contents(record, tree, data, model, source)
