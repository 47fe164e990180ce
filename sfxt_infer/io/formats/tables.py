"""Tables in memory, and the self-describing text formats that astropy reads."""

import io
import re
import warnings
from collections.abc import Mapping

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.formats.keywords import apply_keywords
from sfxt_infer.io.raw_table import Column, RawTable

_DIALECTS = {
    "ascii.ecsv": r"\A# %ECSV",
    "votable": r"(?i)<VOTABLE",
    "ascii.cds": r"(?i)Byte-by-byte Description",
    "ascii.ipac": r"(?m)^\|.*\|\s*\n\|\s*(double|float|real|int|long|char)\b",
}


def dialect_of(head: str) -> str | None:
    """astropy's name for the format of a text that begins so, if astropy is to read it."""
    return next((name for name, sign in _DIALECTS.items() if re.search(sign, head)), None)


def read_with_astropy(text: str, label: str, format: str) -> RawTable:
    from astropy.table import Table

    name = format.removeprefix("ascii.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if format == "votable":
                body = re.sub(r"\A\s*<\?xml.*?\?>", "", text)  # it is decoded already
                parsed = Table.read(io.BytesIO(body.encode()), format=format, use_names_over_ids=True)
            else:
                nulls = {"fill_values": [("", "0"), *(("-" * n, "0") for n in range(1, 20))]} if name == "cds" else {}
                lines = [line for line in text.split("\n") if line.strip()]
                parsed = Table.read(lines, format=format, guess=False, **nulls)
        except Exception as error:  # astropy raises a dozen kinds for a damaged file
            cause = str(error).partition("\n")[0][:200]
            advice = "Join the ReadMe and the data in one file, or" if name == "cds" else "Mend it, or"
            raise InputError(
                f"{label}: this {name.upper()} file cannot be read ({cause}). {advice} save the table as CSV."
            ) from None
    columns = [column_from(heading, parsed[heading], vizier=name in ("cds", "votable")) for heading in parsed.colnames]
    return _with_meta(RawTable(label, columns), parsed)


def from_memory(source: object) -> RawTable:
    """An astropy Table, a pandas frame or series, a mapping of arrays, or an array."""
    if hasattr(source, "to_frame"):
        source = source.to_frame(name=getattr(source, "name", None) or "value")
    if hasattr(source, "items"):
        pairs = list(source.items())
        if hasattr(source, "index") and (source.index.name or source.index.dtype.kind == "M"):
            pairs.append((source.index.name or "date", source.index))
    elif isinstance(source, np.ndarray) and source.dtype.names:
        pairs = [(name, source[name]) for name in source.dtype.names]
    else:
        pairs = [("", column) for column in _array_columns(source)]
    try:
        columns = [column_from(name if isinstance(name, str) else "", values) for name, values in pairs]
    except (TypeError, ValueError) as error:
        raise InputError(f"The table has a column that is not an array of numbers or text ({error}).") from None
    lengths = {column.name: len(column.cells) for column in columns}
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"The columns differ in length: {lengths}. Give one entry a row, or for n + 1 edges use Histogram."
        )
    return _with_meta(RawTable("The table", columns), source)


def _with_meta(table: RawTable, source: object) -> RawTable:
    """Apply the FITS header that an astropy table keeps in its ``meta``, if it has one."""
    if table.columns and isinstance(meta := getattr(source, "meta", None), Mapping):
        apply_keywords(table, {key: value for key, value in meta.items() if isinstance(value, str | int | float)})
    return table


def _array_columns(source: object) -> list[np.ndarray]:
    try:
        array = source if isinstance(source, np.ndarray) else np.array(source, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim not in (1, 2):
        raise InputError(
            f"A {type(source).__name__} like this cannot be read. Give a path, a table, a dict of arrays, "
            "or an array with one row a measurement. For edges and counts, use Histogram(edges, counts)."
        )
    return [array] if array.ndim == 1 else list(array.T)


def column_from(name: str, values: object, unit: str = "", vizier: bool = False) -> Column:
    """A column from any kind of array: masked, with a unit, of times, or of text."""
    if hasattr(values, "mjd") and hasattr(values, "mask"):  # astropy Time
        return Column(name, np.ma.filled(np.ma.array(values.mjd, float, mask=values.mask), np.nan), "MJD")
    if hasattr(values, "sec") and hasattr(values, "jd"):  # astropy TimeDelta
        return Column(name, np.asarray(values.sec, float), "s")
    if getattr(getattr(values, "dtype", None), "tz", None) is not None and hasattr(values, "to_numpy"):
        values = values.to_numpy("datetime64[ns]")  # which converts to UTC
    own = getattr(values, "unit", None)
    mask = getattr(values, "mask", False)
    array = np.asarray(getattr(values, "unmasked", values))
    if array.ndim == 0:
        raise TypeError(f"{name!r} is a single value")
    mask = np.broadcast_to(False if callable(mask) else mask, array.shape)
    if array.dtype.kind == "M":
        return Column(name, (array - np.datetime64("1858-11-17", "us")) / np.timedelta64(1, "D"), "MJD")
    if array.dtype.kind == "m":
        return Column(name, array / np.timedelta64(1, "s"), "s")
    if array.dtype.kind in "biuf":
        log = hasattr(own, "physical_unit") and str(getattr(own, "function_unit", "")) == "dex"
        unit = unit if own is None else str(getattr(own, "physical_unit", "") if log else own)
        # VizieR puts the unit of a logarithm in brackets. Other people put any unit in them.
        if inner := re.fullmatch(r"\[(.*)\]|(?:log|dex)\((.*)\)", unit):
            log, unit = vizier or bool(inner[2]) or unit.startswith("[10-"), inner[1] or inner[2] or ""
        with np.errstate(invalid="ignore"):  # FITS nulls may be signalling NaNs
            numbers = np.where(mask, np.nan, array.astype(float))
        return Column(name, numbers[:, 0] if numbers.shape[1:] == (1,) else numbers, unit.strip("-"), log=log)
    words = [cell.decode("latin-1") if isinstance(cell, bytes) else str(cell) for cell in array]
    hidden = mask if mask.ndim == 1 else np.zeros(len(array), bool)
    text = ["" if gone else cells.tidy(word).strip() for word, gone in zip(words, hidden, strict=True)]
    return Column(name, text, unit if own is None else str(own))
