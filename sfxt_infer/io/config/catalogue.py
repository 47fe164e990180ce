"""A catalogue of sources for ``batch``: ``[[source]]`` tables, each with its ``[[source.data]]`` tables."""

import dataclasses
import inspect
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.config.toml_document import Document, load, nearest
from sfxt_infer.io.reader import read
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.spec.priors import Prior
from sfxt_infer.spec.source import Source

_FIT_KEYS = {"model": str, "barrier": bool, "independent": bool, "timing": bool, "orbit": bool}
_SOURCE_KEYS = {"name": str, "class": str, "source": str, "data": list, **_FIT_KEYS}
_READER_KEYS = [name for name in inspect.signature(read).parameters if name != "source"]
_DATA_KEYS = {
    **dict.fromkeys(_READER_KEYS, object),
    "path": str,
    "instrument": str,
    "bin_length": float,
    "bolometric_correction": float,
}
_SYNONYMS = {"source_file": "source", "file": "source"}, {"file": "path", "counts_to_flux": "conversion"}
_KINDS = {
    str: "text in quotes",
    bool: "true or false",
    list: "[[source.data]] tables",
    float: "a positive number",
}


@dataclass(frozen=True)
class Entry:
    """One source. Its files are not opened until ``open``, so that a bad one fails alone."""

    name: str
    kind: str
    folder: Path  # that paths are relative to
    source_file: str | None
    tables: list[dict[str, Any]]
    settings: dict[str, Any]  # keywords of a fit

    def open(self) -> tuple[Histogram | LightCurve, Source]:
        """The data as one set, and the source, with a bolometric correction that suits them."""
        if not self.tables:
            raise InputError(f"{self.name} has no data. Add a [[source.data]] table with a path.")
        source = read_source(self.folder / self.source_file) if self.source_file else Source()
        inputs, parts = dict(source.inputs), [self._read(table) for table in self.tables]
        given = [table.get("bolometric_correction") for table in self.tables]
        if any(given) and not all(given):
            raise InputError(f"{self.name}: give bolometric_correction in every [[source.data]] table, or in none.")
        if len(set(given)) > 1:
            # The parts are joined as bolometric values, which then need no further correction.
            parts = [read(part, conversion=factor) for part, factor in zip(parts, given, strict=True)]
            inputs["bolometric_correction"] = Prior("fixed", 1.0)
        elif given[0]:
            inputs["bolometric_correction"] = Prior("fixed", float(given[0]))
        data = parts[0] if len(parts) == 1 else read(parts)
        return data, dataclasses.replace(source, name=self.name, inputs=inputs)

    def _read(self, table: dict[str, Any]) -> Histogram | LightCurve:
        options = {key: value for key, value in table.items() if key in _READER_KEYS}
        labels = {"instrument": table.get("instrument")}
        if isinstance(options.get("band"), str):  # a number picks a band of the file, and text names it
            labels["band"] = options.pop("band")
        if "background_file" in options:
            options["background_file"] = self.folder / str(options["background_file"])
        data = read(self.folder / table["path"], **options)
        reading = dataclasses.replace(data.reading, **{key: value for key, value in labels.items() if value})
        return (
            data.replace(reading=reading) if isinstance(data, Histogram) else dataclasses.replace(data, reading=reading)
        )

    def bin_length(self, data: Histogram | LightCurve) -> float | None:
        """Seconds: as stated, or the median of the rows' widths."""
        stated = [table["bin_length"] for table in self.tables if "bin_length" in table]
        known = stated or ([] if isinstance(data, Histogram) else np.fmax(data.width, data.exposure))
        return float(np.nanmedian(known)) if np.isfinite(known).any() else None


def _checked(
    document: Document, where: str, table: Any, keys: dict[str, Any], synonyms: dict[str, str], needed: str
) -> dict[str, Any]:
    def fault(text: str) -> InputError:
        return InputError(f"{document.name}, {where}: {text}")

    if not isinstance(table, dict):
        raise fault("this must be a table, headed [[source]] or [[source.data]].")
    content = {}
    for spelt, value in table.items():
        key = synonyms.get(spelt, spelt.replace("-", "_"))
        if key not in keys or key in content:
            raise fault(
                f"{spelt} is given twice." if key in content else f"{spelt} is an unknown key. {nearest(spelt, keys)}"
            )
        kind = keys[key]
        if not (type(value) in (int, float) and 0 < value < np.inf if kind is float else isinstance(value, kind)):
            raise fault(f"{spelt} must be {_KINDS[kind]}, not {value!r}.")
        content[key] = value
    if not content.get(needed):
        raise fault(f"there is no {needed}. Give one.")
    return content


def read_catalogue(path: str | os.PathLike[str]) -> list[Entry]:
    """Fit settings at the top of the file apply to every source that does not give its own."""
    document, folder = load(path, "catalogue"), Path(path).parent
    top = _checked(document, "at the top", document.data, {"source": list, **_FIT_KEYS}, {}, "source")
    entries: dict[str, Entry] = {}
    for number, table in enumerate(top.pop("source"), 1):
        where = f"source {number}"
        content = top | _checked(document, where, table, _SOURCE_KEYS, _SYNONYMS[0], "name")
        tables = [
            _checked(document, f"data of {where}", each, _DATA_KEYS, _SYNONYMS[1], "path")
            for each in content.get("data", [])
        ]
        settings = {
            key: folder / content[key] if key == "model" else content[key] for key in _FIT_KEYS if key in content
        }
        if (name := content["name"]) in entries:
            raise InputError(
                f"{document.name}, {where}: the name {name!r} is used twice. Put all its data in one source."
            )
        entries[name] = Entry(name, content.get("class", ""), folder, content.get("source"), tables, settings)
    return list(entries.values())
