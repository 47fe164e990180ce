"""OGIP FITS light curves: XMM-Newton, NuSTAR, NICER, RXTE, Chandra, eROSITA and the like."""

import io
import re
import warnings
from collections import ChainMap
from dataclasses import replace
from typing import Any

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io.files import check_rows
from sfxt_infer.io.formats.ogip_times import add_times
from sfxt_infer.io.formats.tables import column_from
from sfxt_infer.io.options import Options
from sfxt_infer.io.sheet import Column, Sheet
from sfxt_infer.observations.units import factor_to

# Each value column, best first, with the names that its error may have.
_VALUES = {
    "RATE": ("ERROR", "RATE_ERR", "ERR_RATE", "RATE_ERROR", "ERR"),
    "NET_RATE": ("ERR_RATE", "NET_RATE_ERR", "ERROR"),
    "COUNT_RATE": ("COUNT_RATE_ERR", "RATE_ERR", "ERROR"),
    "COUNTS": ("ERROR", "STAT_ERR"),
}
_OTHERS = {"COUNTS": "counts", "FRACEXP": "fracexp", "EXPOSURE": "exposure", "QUALITY": "quality"}


def read_fits(content: bytes, label: str, options: Options) -> Sheet:
    """The light curve in a FITS file, or else its first table, whose headings then say what it holds."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # real headers break the standard in ways that do not matter here
        try:
            with fits.open(io.BytesIO(content), lazy_load_hdus=False) as hdus:
                hdu = _choose_table(hdus, len(content), label)
                check_rows(hdu.header["NAXIS2"], label)
                columns = [_column(hdu.data, column) for column in hdu.columns]
                header = ChainMap(_keywords(hdu.header), _keywords(hdus[0].header))
                intervals = [
                    (
                        np.array(h.data["START"], float),
                        np.array(h.data["STOP"], float),
                        h.columns["START"].unit,
                    )
                    for h in hdus[1:]
                    if "GTI" in h.name and {"START", "STOP"} <= _names(h)
                ]
        except InputError:
            raise
        except Exception as error:  # astropy raises a dozen kinds for a damaged file
            raise InputError(f"{label}: the FITS file is truncated or corrupt ({error}). Download it again.") from None

    sheet = Sheet(label, columns)
    sheet.instrument = "/".join(str(header[key]).strip() for key in ("TELESCOP", "INSTRUME") if header.get(key))
    _pick_band(sheet, header, options.band)
    names = {column.name.upper() for column in sheet.columns}
    value = next((name for name in _VALUES if name in names), None)
    if value is not None and ("TIME" in names or ("TIMEDEL" in header and "MJD" not in names)):
        sheet.format = "ogip"
        _name_columns(sheet, value)
        add_times(sheet, header, intervals)
        if header.get("HDUCLAS2") == "BKG":
            sheet.warn("background_curve", "The header calls this a background light curve (HDUCLAS2 = BKG).")
    return sheet


def _names(hdu: Any) -> set[str]:
    return {name.upper() for name in hdu.columns.names} if hasattr(hdu, "columns") else set()


def _keywords(header: Any) -> dict[str, Any]:
    from astropy.io.fits import VerifyError

    found = {}
    for card in header.cards:
        try:
            if isinstance(card.value, str | int | float):
                found[card.keyword] = card.value
        except VerifyError:
            continue  # an unreadable card is as good as absent
    return found


def _column(data: Any, column: Any) -> Column:
    values = np.array(data[column.name])
    if column.null is not None and values.dtype.kind in "iu":
        values = np.where(values == column.null, np.nan, values)
    return column_from(column.name, values, column.unit or "")


def _choose_table(hdus: Any, size: int, label: str) -> Any:
    last = hdus.fileinfo(len(hdus) - 1)
    # Less than the data, or the start of a header that astropy passed over.
    if last["datLoc"] + hdus[-1].size > size or (size > last["datLoc"] + last["datSpan"] and size % 2880):
        raise InputError(f"{label}: the FITS file is truncated. Download or copy it again.")
    tables = [hdu for hdu in hdus[1:] if _names(hdu) and "GTI" not in hdu.name]
    if not tables:
        raise InputError(f"{label}: the FITS file has no table. It is an image, or incomplete: give a light curve.")
    hdu = next((hdu for hdu in tables if hdu.name in ("RATE", "LIGHTCURVE")), tables[0])
    if hdu.name.startswith(("EVENTS", "XTE_SE", "STDEVT")):
        raise InputError(f"{label}: this is an event list. Bin it into a light curve with the mission's tools.")
    if hdu.name in ("SPECTRUM", "MATRIX", "SPECRESP", "EBOUNDS") or _names(hdu) & {"CHANNEL", "TIME"} == {"CHANNEL"}:
        raise InputError(f"{label}: this is a spectrum or a response. Give a light curve.")
    return hdu


def _pick_band(sheet: Sheet, header: Any, band: int | None) -> None:
    """Reduce vector columns, or RATE1, RATE2 and so on, to one band."""
    vectors = [c for c in sheet.columns if np.ndim(c.cells[:1]) == 2 and c.name.upper() in _VALUES]
    numbered = [c for c in sheet.columns if re.fullmatch(r"(?i)RATE\d+", c.name)]
    if any(column.name.upper() == "RATE" for column in sheet.columns):
        numbered = []
    sheet.bands = np.shape(vectors[0].cells)[1] if vectors else max(len(numbered), 1)

    def energies(n: int) -> str:
        suffix = n if f"E_MIN{n}" in header or sheet.bands > 1 else ""
        low, high = header.get(f"E_MIN{suffix}"), header.get(f"E_MAX{suffix}")
        known = isinstance(low, int | float) and isinstance(high, int | float)
        return f"{low:g}-{high:g} {header.get('EUNIT', 'keV')}" if known else ""

    if sheet.bands > 1 and not 1 <= (band or 0) <= sheet.bands:
        listed = ", ".join(f"{n} {energies(n) and f'({energies(n)})'}".strip() for n in range(1, sheet.bands + 1))
        raise InputError(f"{sheet.label}: the file has {sheet.bands} energy bands. Choose one with --band: {listed}.")
    chosen = min(band or 1, sheet.bands)
    sheet.band = energies(chosen)
    for i, column in enumerate(sheet.columns):
        if isinstance(column.cells, np.ndarray) and column.cells.shape[1:] == (sheet.bands,):
            sheet.columns[i] = replace(column, cells=column.cells[:, chosen - 1])
        elif numbered and (stem := re.fullmatch(rf"(?i)(RATE|ERROR|FRACEXP){chosen}", column.name)):
            sheet.columns[i] = replace(column, name=stem[1])


def _name_columns(sheet: Sheet, value: str) -> None:
    by_name = {column.name.upper(): column for column in sheet.columns}
    roles = dict(_OTHERS)
    if value != "COUNTS":
        counted = factor_to(by_name[value].unit or "ct/s", "ct") == 1 and "COUNTS" not in by_name
        roles[value] = "counts" if counted else "rate"
    roles[next((name for name in _VALUES[value] if name in by_name), "")] = "error"
    for i, column in enumerate(sheet.columns):
        role = roles.get(column.name.upper(), "skip")
        sheet.columns[i] = replace(column, role=role, unit=column.unit or "ct/s" * (role == "rate"))

    def numbers(name: str) -> np.ndarray:
        return sheet.numbers(by_name[name])

    background = None
    with np.errstate(divide="ignore", invalid="ignore"):
        if {"BACK_COUNTS", "BACKRATIO"} <= by_name.keys():  # eROSITA
            background = numbers("BACK_COUNTS") * numbers("BACKRATIO")
        elif {"BG_COUNTS", "AREA", "BG_AREA", "EXPOSURE", "BG_EXPOSURE"} <= by_name.keys():  # Chandra
            ratio = numbers("AREA") * numbers("EXPOSURE") / (numbers("BG_AREA") * numbers("BG_EXPOSURE"))
            background = numbers("BG_COUNTS") * ratio
        if {"FRACTIME", "FRACEXP"} <= by_name.keys():
            # eROSITA's FRACEXP includes vignetting, which lowers the area but not the time on source.
            correction = numbers("FRACTIME") / numbers("FRACEXP")
            sheet.rejected["with no exposure"] = ~(numbers("FRACEXP") > 0)
            swapped = {"FRACTIME": "fracexp", "FRACEXP": "skip"}
            sheet.columns = [replace(c, role=swapped.get(c.name.upper(), c.role)) for c in sheet.columns]
            sheet.columns.append(Column("vignetting", correction, role="correction", derived=True))
    if background is not None:
        sheet.columns.append(Column("background", background, role="background", derived=True))
        sheet.notes.append("The background is scaled from the background region, and taken as exactly known.")
