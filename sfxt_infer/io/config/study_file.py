"""The ``[[data]]`` tables that name a source's files: in a joint fit's own file, a list of dicts, or a catalogue."""

import dataclasses
import inspect
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import tomli_w

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.data.data_set import DataSet, for_each
from sfxt_infer.data.statistics.extent import Data, with_reading
from sfxt_infer.errors import InputError
from sfxt_infer.io.config.model_file import rule_of
from sfxt_infer.io.config.toml_document import BACKSLASH_FIX, Document, load
from sfxt_infer.io.config.toml_values import read_value, write_value
from sfxt_infer.io.reader import read
from sfxt_infer.model.components import calibration
from sfxt_infer.model.parameters import PARAMETERS, UNSHARED
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import SWITCHES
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
# The keys that only a joint fit's tables may have.
JOINT_KEYS: dict[str, type] = {**dict.fromkeys(SWITCHES, bool), **dict.fromkeys(UNSHARED, object)}
MOST_SETS = 20


def checked(
    document: Document, where: str, table: object, keys: Mapping[str, type], synonyms: dict[str, str], needed: str
) -> Fields:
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


def _read(table: Fields, folder: Path) -> Data:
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


def read_tables(tables: Sequence[Fields], folder: Path, source: Source) -> tuple[list[Data], Source]:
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


def is_study(data: object) -> bool:
    """Whether this names the data sets of a joint fit. A list of files, or of dicts of columns, is one curve."""
    if isinstance(data, str | os.PathLike):
        return Path(data).suffix.lower() == ".toml"
    tables = data.get("data") if isinstance(data, Mapping) else data
    return isinstance(tables, list | tuple) and any(
        isinstance(table, Mapping) and isinstance(table.get("path", table.get("file")), str | os.PathLike | Data)
        for table in tables
    )


def read_study(origin: Unchecked, source: Source) -> tuple[tuple[DataSet, ...], Source]:
    """Read a joint fit's data sets. A ``path`` is relative to the file or, in Python, may be data already read."""
    document = load({"data": list(origin)} if isinstance(origin, list | tuple) else origin, "list of data sets")
    if misplaced := [key for key in document.data if key != "data"]:
        raise document.error(
            (misplaced[0],),
            "a joint fit's file holds only [[data]] tables. Give the source and the model with --source and --model, "
            "and a catalogue to `batch`.",
        )
    keys = DATA_KEYS | JOINT_KEYS | {"path": object}
    listed = checked(document, "at the top", document.data, {"data": list}, {}, "data")["data"]
    tables = [checked(document, f"data set {n}", each, keys, DATA_SYNONYMS, "path") for n, each in enumerate(listed, 1)]
    if wrong := [each["path"] for each in tables if not isinstance(each["path"], str | os.PathLike | Data)]:
        raise document.error(("path",), f"it must be the name of one file, in quotes, not {wrong[0]!r:.80}.")
    folder = Path(origin).expanduser().parent if isinstance(origin, str | os.PathLike) else Path()
    return open_sets(document.name, tables, folder, source)


def open_sets(name: str, tables: Sequence[Fields], folder: Path, source: Source) -> tuple[tuple[DataSet, ...], Source]:
    """Read the data sets of tables whose keys are checked. ``name`` says where the tables stand."""
    if len(tables) > MOST_SETS:
        raise InputError(f"{name}: there are {len(tables)} data sets, and the limit is {MOST_SETS}. Join alike files.")
    priors = [_priors(Document(f"{name}, data set {n}", table), n == 1) for n, table in enumerate(tables, 1)]
    parts, source = read_tables(tables, folder, source)
    for number, (table, part) in enumerate(zip(tables, parts, strict=True), 1):
        _check_unit(f"{name}, data set {number}", part, parts[0], "calibration" in table)
    settings = [{key: table[key] for key in SWITCHES if key in table} for table in tables]
    return tuple(map(DataSet, parts, settings, priors)), source


def _priors(table: Document, is_first: bool) -> dict[str, Prior]:
    priors = {key: read_value(table, (key,), table.data[key], rule_of(key))[0] for key in UNSHARED if key in table.data}
    if not is_first:
        return {"calibration": calibration.DEFAULT} | priors
    if priors.pop("calibration", calibration.NONE) != calibration.NONE:
        raise table.error(("calibration",), "the others are measured against the first set, so its own is 1.")
    return priors


def _check_unit(where: str, data: Data, first: Data, has_calibration: bool) -> None:
    fix = 'Give each a conversion to one unit, such as conversion = "1.9e-10 erg/(cm2 ct)".'
    if data.unit != first.unit:
        ours, theirs = (each.unit or "no stated unit" for each in (data, first))
        raise InputError(f"{where}: it is in {ours}, and the first set is in {theirs}. {fix}")
    instruments = data.reading.instrument, first.reading.instrument
    if data.unit == "ct/s" and all(instruments) and len(set(instruments)) > 1 and not has_calibration:
        raise InputError(
            f"{where}: a count rate of {instruments[0]} is not one of {instruments[1]}. {fix} "
            "Or give this set a calibration that covers the ratio."
        )


def as_tables(sets: Sequence[DataSet], paths: Sequence[str | Data]) -> list[Fields]:
    """Return tables that ``read_study`` reads back as these sets, given each one's data at its path."""
    return [
        {"path": path, **each.settings}
        | {name: write_value(prior, PARAMETERS[name].unit) for name, prior in each.priors.items()}
        for each, path in zip(sets, paths, strict=True)
    ]


def write_study(tables: Sequence[Fields]) -> str:
    return "\n".join(f"[[data]]\n{_flat(table)}" for table in tables)


def _flat(table: Fields) -> str:
    """Return a table as TOML, with each distribution on one line, as people write them."""

    def line(key: str, value: object) -> str:
        if isinstance(value, Mapping):
            return f"{key} = {{ {', '.join(line(*pair) for pair in value.items())} }}"
        return tomli_w.dumps({key: value}).strip()

    return "".join(line(*pair) + "\n" for pair in table.items())
