"""A catalogue of sources for ``batch``: ``[[source]]`` tables, each with its ``[[source.data]]`` tables."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sfxt_infer.aliases import Fields
from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.statistics.extent import Data
from sfxt_infer.errors import InputError
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.io.config.study_file import DATA_KEYS, DATA_SYNONYMS, JOINT_KEYS, checked, open_sets, read_tables
from sfxt_infer.io.config.toml_document import load
from sfxt_infer.io.reader import read
from sfxt_infer.model.settings import SWITCHES
from sfxt_infer.model.source import Source

_FIT_KEYS = {"model": str, "barrier": bool, "joint": bool, **dict.fromkeys(SWITCHES, bool)}
_SOURCE_KEYS = {"name": str, "class": str, "source": str, "data": list, **_FIT_KEYS}
_SYNONYMS = {"source_file": "source", "file": "source"}


@dataclass(frozen=True)
class Entry:
    """One source. Its files are not opened until ``open``, so that a bad one fails alone."""

    name: str
    kind: str
    folder: Path  # that paths are relative to
    source_file: str | None
    tables: list[Fields]
    settings: Fields  # keywords of a fit
    joint: bool

    def open(self) -> tuple[Data | tuple[DataSet, ...], Source]:
        """The data as one set or, for a joint fit, as several; and the source."""
        if not self.tables:
            raise InputError(f"{self.name} has no data. Add a [[source.data]] table with a path.")
        source = read_source(self.folder / self.source_file) if self.source_file else Source()
        source = dataclasses.replace(source, name=self.name)
        if self.joint:
            return open_sets(self.name, self.tables, self.folder, source)
        if own := [key for table in self.tables for key in table if key in JOINT_KEYS]:
            raise InputError(
                f"{self.name}: a [[source.data]] table has its own {own[0]}, but the tables make one joined curve. "
                "Set joint = true to fit them as separate data sets."
            )
        parts, source = read_tables(self.tables, self.folder, source)
        return parts[0] if len(parts) == 1 else read(parts), source

    def bin_length(self, data: Data | tuple[DataSet, ...]) -> float | None:
        """Return the bins' length in s: as stated, or the rows' median. In a joint fit it is the first set's."""
        data = data[0].data if isinstance(data, tuple) else data
        stated = [table["bin_length"] for table in self.tables if "bin_length" in table]
        known = stated or ([] if isinstance(data, Histogram) else np.fmax(data.width, data.exposure))
        return float(np.nanmedian(known)) if np.isfinite(known).any() else None


def read_catalogue(path: str | os.PathLike[str]) -> list[Entry]:
    """Fit settings at the top of the file apply to every source that does not give its own."""
    document, folder = load(path, "catalogue"), Path(path).parent
    top = checked(document, "at the top", document.data, {"source": list, **_FIT_KEYS}, {}, "source")
    entries: dict[str, Entry] = {}
    for number, table in enumerate(top.pop("source"), 1):
        where = f"source {number}"
        content = top | checked(document, where, table, _SOURCE_KEYS, _SYNONYMS, "name")
        tables = [
            checked(document, f"data of {where}", each, DATA_KEYS | JOINT_KEYS, DATA_SYNONYMS, "path")
            for each in content.get("data", [])
        ]
        settings = {
            key: folder / content[key] if key == "model" else content[key] for key in _FIT_KEYS if key in content
        }
        if (name := content["name"]) in entries:
            raise InputError(
                f"{document.name}, {where}: the name {name!r} is used twice. Put all its data in one source."
            )
        joint = settings.pop("joint", False)
        entries[name] = Entry(name, content.get("class", ""), folder, content.get("source"), tables, settings, joint)
    return list(entries.values())
