"""A table's times and durations, in seconds."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.sheet import Column, Sheet
from sfxt_infer.observations.selection import DAY
from sfxt_infer.observations.units import factor_to

_DATE_LIKE = re.compile(r"\d+([-/.])\d\d?\1(\d\d?|\d{4})\b|\d+[- ][A-Za-z]{3}|[A-Z][a-z]{2,8}\.? \d")
_MJD_OF_1970, _JD_OF_MJD_0 = 40587, 2400000.5


@dataclass(frozen=True)
class Times:
    """Arrays with one entry a row, NaN where unknown."""

    own: np.ndarray  # bin centre in the file's own unit, in which the user selects
    time: np.ndarray
    width: np.ndarray
    exposure: np.ndarray
    mjd_zero: float | None
    timed: bool  # there is a time column


def read_times(sheet: Sheet) -> Times:
    unknown = np.full(len(sheet), np.nan)
    column = sheet.find("mjd", "time", "jd", "start")
    exposure = _duration(sheet, sheet.find("exposure"), 1.0, unknown)
    own, scale, zero = (unknown, 1.0, None) if column is None else _clock(sheet, column, exposure)

    width = _duration(sheet, sheet.find("width"), scale, unknown)
    if plus := sheet.find("half_width"):
        after = _duration(sheet, plus, scale, unknown)
        before = np.abs(_duration(sheet, sheet.find("half_width_minus"), scale, after))
        width = after + before
    elif (start := sheet.find("start")) and (stop := sheet.find("stop")):
        width = (_stamps(sheet, stop)[0] - _stamps(sheet, start)[0]) * scale
    if column is not None and column.role == "start":
        own = own + np.nan_to_num(np.where(np.isnan(width), exposure, width)) / 2 / scale
    if sheet.find("exposure") is None:
        fracexp = sheet.find("fracexp")
        fraction = np.ones(len(sheet)) if fracexp is None else sheet.numbers(fracexp)
        sheet.refuse(fraction > 1.5, "the fractional exposure is well above 1. Check the order of the columns.")
        if sheet.format == "qdp":
            fraction = np.nan_to_num(fraction, nan=1)  # not every block has the column
        exposure = np.where(fraction > 0, width * np.where(fraction > 1 - 1e-6, 1, fraction), 0)
    width = np.where(np.isnan(width), exposure, width)

    # Counting from the first day keeps the digits that an MJD in seconds would lose.
    origin = (
        np.floor(own[np.isfinite(own)].min()) if zero is not None and scale == DAY and np.isfinite(own).any() else 0.0
    )
    mjd_zero = None if zero is None else float(zero + origin)
    return Times(own, (own - origin) * scale, width, exposure, mjd_zero, column is not None)


def _seconds_in(sheet: Sheet, column: Column) -> float:
    factor = DAY if column.unit.upper() in ("MJD", "JD") else factor_to(column.unit, "s")
    if factor is None:
        raise InputError(
            f"{sheet.label}: {column.unit!r}, in the column {column.name!r}, is not a unit of time. "
            "Use s, ks, h or d, in the header or as in --columns 'time[d],rate,error'."
        )
    return factor


def _duration(sheet: Sheet, column: Column | None, scale: float, default: np.ndarray) -> np.ndarray:
    if column is None:
        return default
    return sheet.numbers(column) * (_seconds_in(sheet, column) if column.unit else scale)


def _stamps(sheet: Sheet, column: Column) -> tuple[np.ndarray, bool]:
    """A column's numbers, or its dates as MJD, and whether they were dates."""
    if isinstance(column.cells, np.ndarray) or not any(map(_DATE_LIKE.match, column.cells[:50])):
        return sheet.numbers(column), False
    mjd = np.full(len(sheet), np.nan)
    for row, cell in enumerate(column.cells):
        if not cells.is_null(cell):
            try:
                moment = datetime.fromisoformat(cell.replace("/", "-").removesuffix("UTC").strip())
            except ValueError:
                raise InputError(
                    f"{sheet.where(row)}: {cell[:40]!r} is not an ISO date. Write it as 2020-03-31T12:00, or as MJD."
                ) from None
            mjd[row] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / DAY + _MJD_OF_1970
    return mjd, True


def _clock(sheet: Sheet, column: Column, exposure: np.ndarray) -> tuple[np.ndarray, float, float | None]:
    """The times, the seconds in their unit, and the MJD of their 0."""
    own, dates = _stamps(sheet, column)
    known = np.sort(own[np.isfinite(own)])
    if dates:
        sheet.notes.append("Dates are read as UTC, and count as MJD in --tmin, --tmax and --exclude.")
        return own, DAY, 0.0
    if not known.size:
        return own, 1.0, None
    modern = known[0] > 40000 and known[-1] < 80000
    if column.role == "jd" and known[0] > _JD_OF_MJD_0:
        return own, DAY, -_JD_OF_MJD_0
    if column.role in ("mjd", "jd") or "mjd" in (column.name + column.unit).lower():
        if modern and column.role != "jd":
            return own, DAY, 0.0
        sheet.warn(
            "partial_dates", f"{column.name!r} does not hold full dates, so it is read as days from an unknown date."
        )
        return own, DAY, None
    if column.unit:
        scale = _seconds_in(sheet, column)
        if scale == DAY and modern and sheet.mjd_zero is None:
            sheet.notes.append("The times are in days, and are taken as MJD.")
            return own, DAY, 0.0
        return own, scale, sheet.mjd_zero
    # Bins cannot be closer than they are long, which tells seconds from days where exposures are known.
    fit_as_seconds = (
        np.isfinite(exposure).any() and len(known) > 1 and np.median(np.diff(known)) >= 0.9 * np.nanmedian(exposure)
    )
    widths = sheet.find("half_width", "width")
    if widths is not None and not widths.unit:  # no one bins a flaring source by the month
        fit_as_seconds |= (sheet.numbers(widths) > 20).mean() > 0.5
    if modern and not fit_as_seconds:
        sheet.warn("time_unit", "The times have no unit, and look like MJD. If they are not, write 'time [s]'.")
        return own, DAY, 0.0
    if known[0] > 2440000 and known[-1] < 2480000 and not fit_as_seconds:
        sheet.warn("time_unit", "The times have no unit, and look like JD. If they are not, write 'time [s]'.")
        return own, DAY, -_JD_OF_MJD_0
    sheet.notes.append("The times have no unit, and are taken as seconds. If they are days, write 'time [d]'.")
    return own, 1.0, sheet.mjd_zero
