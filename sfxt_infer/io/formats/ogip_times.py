"""The times, widths and good-time intervals of an OGIP light curve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io.sheet import Column, Sheet
from sfxt_infer.observations.selection import DAY
from sfxt_infer.observations.units import factor_to

Intervals = list[tuple[np.ndarray, np.ndarray, str | None]]  # starts, stops and their unit, by extension


def add_times(sheet: Sheet, header: Mapping[str, Any], intervals: Intervals) -> None:
    """Bin centre = MJDREF + TIME + TIMEZERO + (0.5 − TIMEPIXR) × TIMEDEL.

    Keywords are in TIMEUNIT, and a column is in its own TUNIT if it has one.
    """

    def seconds_in(unit: str | None) -> float:
        factor = factor_to(unit or str(header.get("TIMEUNIT") or "s"), "s")
        if factor is None:
            raise InputError(f"{sheet.label}: {unit or header['TIMEUNIT']!r} is not a unit of time. Use s or d.")
        return factor

    def keyword(name: str, whole: str = "", fraction: str = "") -> float | None:
        keys = [key for key in (whole, fraction) if key in header] or [name] * (name in header)
        try:
            return sum(float(header[key]) for key in keys) if keys else None
        except ValueError:
            raise InputError(f"{sheet.label}: the keyword {keys[0]} is not a number. Correct it.") from None

    by_name = {column.name.upper(): column for column in sheet.columns}
    time = by_name.get("TIME")
    scale = seconds_in(time.unit if time else None)
    if column := by_name.get("TIMEDEL"):
        width = sheet.numbers(column) * seconds_in(column.unit)
    elif column := by_name.get("XAX_E"):
        width = 2 * sheet.numbers(column) * (seconds_in(column.unit) if column.unit else scale)
    else:
        width = np.full(len(sheet), (keyword("TIMEDEL") or np.nan) * seconds_in(None))
    stamps = sheet.numbers(time) if time else np.arange(len(sheet)) * width / scale
    position = keyword("TIMEPIXR")
    centre = stamps + (0.5 - (0.5 if position is None else position)) * np.nan_to_num(width) / scale
    offset = (keyword("TIMEZERO", "TIMEZERI", "TIMEZERF") or 0.0) * seconds_in(None)
    _apply_good_times(sheet, centre * scale + offset, width, [(a, b, seconds_in(u)) for a, b, u in intervals])

    epoch = 40000.0 if header.get("TIMESYS") == "TJD" else keyword("MJDREF", "MJDREFI", "MJDREFF")
    if epoch is None and 40000 < offset / DAY < 80000 and seconds_in(None) == DAY:
        epoch = 0.0
    # TIMEZERO goes into the epoch where there is one, so that --tmin refers to the TIME column.
    if epoch is None:
        centre = centre + offset / scale
    else:
        sheet.mjd_zero = epoch + offset / DAY
    if time is not None:
        sheet.columns[sheet.columns.index(time)] = replace(time, cells=centre, unit=f"{scale:g} s", role="time")
    else:
        sheet.columns.append(Column("time", centre, f"{scale:g} s", "time", derived=True))
    sheet.columns.append(Column("bin width", width, "s", "width", derived=True))


def _apply_good_times(
    sheet: Sheet, centre: np.ndarray, width: np.ndarray, intervals: list[tuple[np.ndarray, np.ndarray, float]]
) -> None:
    """Where no column gives exposures, a bin outside the good times holds a zero that is not quiescence."""
    value = sheet.find("rate", "counts")
    if value is None or sheet.find("fracexp", "exposure") or not intervals or not (width > 0).all():
        return
    # There may be one list for each detector. A bin has the time of the one that was on longest.
    good = np.max([_time_within(a * unit, b * unit, centre, width) for a, b, unit in intervals], axis=0)
    fraction, values = np.minimum(good / width, 1), sheet.numbers(value)
    outside = fraction < 1e-6
    if (values[outside] > 0).sum() > max(2, 0.5 * (values > 0).sum()) or outside.all():
        sheet.warn("good_times", "The good-time intervals do not match the times of the bins, and are not used.")
        return
    sheet.rejected["outside the good-time intervals"] = outside
    fraction = np.where(outside | (fraction > 1 - 1e-6), 1, fraction)
    if (fraction == 1).all():
        return
    # Whole counts over the whole width show that nothing has corrected the rates for the lost time.
    counts = (values * width)[np.isfinite(values)]
    raw = value.role == "rate" and not sheet.find("counts") and np.allclose(counts, counts.round(), 1e-6, 0.02)
    if raw and np.median(fraction[~outside]) < 0.99:
        sheet.warn(
            "good_times",
            f"The good-time intervals cover only {fraction[~outside].mean():.0%} of the bins' time, and "
            "the rates are not corrected for that, so they are too low and vary with the coverage. They "
            "are used as given: correct them first (with epiclccorr, for XMM-Newton).",
        )
        return
    sheet.columns.append(Column("good time", fraction, role="fracexp", derived=True))
    if raw:
        for i, column in enumerate(sheet.columns):
            if column.role in ("rate", "error"):
                sheet.columns[i] = replace(column, cells=sheet.numbers(column) / fraction)
        sheet.notes.append("Rates in bins at the ends of good-time intervals are corrected for the lost time.")


def _time_within(start: np.ndarray, stop: np.ndarray, centre: np.ndarray, width: np.ndarray) -> np.ndarray:
    if not start.size:
        return np.zeros(len(centre))
    order = np.argsort(start)
    knots = np.maximum.accumulate(np.column_stack([start, stop])[order].ravel())
    elapsed = np.r_[0, np.cumsum(np.diff(knots) * (np.arange(len(knots) - 1) % 2 == 0))]
    return np.interp(centre + width / 2, knots, elapsed) - np.interp(centre - width / 2, knots, elapsed)
