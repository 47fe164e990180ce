"""The tables that name a source's data files, in a catalogue or in a joint fit's own file."""

import dataclasses
import inspect
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sfxt_infer.data.data_set import for_each
from sfxt_infer.data.statistics.extent import Data, with_reading
from sfxt_infer.errors import InputError
from sfxt_infer.io.config.toml_document import BACKSLASH_FIX, Document
from sfxt_infer.io.reader import read
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.source import Source

_READER_KEYS = [name for name in inspect.signature(read).parameters if name != "source"]
DATA_KEYS: dict[str, type] = {
    **dict.fromkeys(_READER_KEYS, object),
    "path": str,
    "instrument": str,
    "bin_length": float,
    "bolometric_correction": float,
}
DATA_SYNONYMS = {"file": "path", "counts_to_flux": "conversion"}


def checked(
    document: Document, where: str, table: object, keys: Mapping[str, type], synonyms: dict[str, str], needed: str
) -> dict[str, Any]:
    """Return ``table`` with its keys spelt properly, if each has its type in ``keys`` and ``needed`` is there."""
    place = Document(f"{document.name}, {where}", {})
    if not isinstance(table, Mapping):
        raise InputError(f"{place.name}: this must be a table, with its heading in double brackets.")
    content = {}
    for spelt, value in table.items():
        if (key := synonyms.get(spelt, str(spelt).replace("-", "_"))) in content:
            raise place.error((spelt,), "it is given twice.")
        if key in ("path", "background_file") and isinstance(value, str) and re.search(r"[\0-\x1f]", value):
            raise place.error((spelt,), f"{value!r} holds a control character. {BACKSLASH_FIX}")
        content[key] = value
    place.check(content, keys)
    if isinstance(given := content.get(needed, ""), str | list) and not given:
        fix = f"Add a [[{needed}]] table." if keys[needed] is list else "Give one."
        raise InputError(f"{place.name}: there is no {needed}. {fix}")
    return content


def _read(table: dict[str, Any], folder: Path) -> Data:
    """Read the file that a table names. Its keys are ``read``'s keywords, which checks their values."""
    options = {key: value for key, value in table.items() if key in _READER_KEYS}
    labels = {"instrument": table.get("instrument")}
    if isinstance(options.get("band"), str):  # a number picks a band of the file, and text names it
        labels["band"] = options.pop("band")
    if "background_file" in options:
        options["background_file"] = folder / str(options["background_file"])
    data = read(folder / path if isinstance(path := table["path"], str) else path, **options)
    given = {key: value for key, value in labels.items() if value}
    return with_reading(data, dataclasses.replace(data.reading, **given))


def read_tables(tables: Sequence[dict[str, Any]], folder: Path, source: Source) -> tuple[list[Data], Source]:
    """Each table's data, and the source with a bolometric correction that suits them all."""
    parts = list(for_each(tables, lambda table: _read(table, folder)))
    given = [table.get("bolometric_correction") for table in tables]
    if not any(given):
        return parts, source
    if not all(given):
        raise InputError("Give bolometric_correction in every table of a source's data, or in none.")
    if len(set(given)) > 1:
        # The parts become bolometric values, which then need no further correction.
        parts, given = [read(part, conversion=factor) for part, factor in zip(parts, given, strict=True)], [1.0]
    correction = {"bolometric_correction": Prior("fixed", float(given[0] or 1))}
    return parts, dataclasses.replace(source, inputs=source.inputs | correction)
