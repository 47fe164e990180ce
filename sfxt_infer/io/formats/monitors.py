"""The all-sky monitors: Swift/BAT and MAXI."""

from dataclasses import replace

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io.sheet import Column, Sheet

_BAT_DAILY = "TIME RATE ERROR YEAR DAY STAT_ERR SYS_ERR DATA_FLAG TIMEDEL_EXPO TIMEDEL_CODED TIMEDEL_DITHERED"
_BAT_ORBIT = "TIME RATE ERROR YEAR DAY MJD TIMEDEL STAT_ERR SYS_ERR PCODEFR DATA_FLAG DITHER_FLAG"
_SWIFT_MJDREF = 51910.00074287037
_MAXI_BANDS = ("2-20 keV", "2-4 keV", "4-10 keV", "10-20 keV")
_DAILY = (
    "Each row is a daily mean of scattered pointings. Averaging raises ρ many times, so the fit describes "
    "daily means and gives no clump quantities. Use the per-orbit light curve for those."
)


def is_bat(sheet: Sheet) -> bool:
    names = {column.name.upper() for column in sheet.columns}
    return {"TIME", "RATE", "ERROR", "DATA_FLAG"} <= names and bool(names & {"TIMEDEL_EXPO", "PCODEFR"})


def name_bat_columns(sheet: Sheet) -> None:
    """Give roles to the columns of a daily or per-orbit BAT transient monitor curve, text or FITS."""
    sheet.columns = [column for column in sheet.columns if not column.derived]
    if not is_bat(sheet):
        names = {11: _BAT_DAILY, 12: _BAT_ORBIT}.get(len(sheet.columns))
        if names is None:
            raise InputError(
                f"{sheet.label}: a BAT light curve has 11 columns (daily) or 12 (per orbit), and this has "
                f"{len(sheet.columns)}. Leave out --format, and use --columns."
            )
        sheet.columns = [replace(c, name=name) for c, name in zip(sheet.columns, names.split(), strict=True)]
    by_name = {column.name.upper(): column for column in sheet.columns}
    time = sheet.numbers(by_name["TIME"])
    in_days = not (time > 1e6).any()
    meanings = {
        "TIME": ("mjd", "d") if in_days else ("time", "s"),
        "RATE": ("rate", "ct/(cm2 s)"),
        "ERROR": ("error", "ct/(cm2 s)"),
        "DATA_FLAG": ("quality", ""),
        "TIMEDEL_EXPO": ("exposure", "s"),
        "TIMEDEL": ("exposure", "s"),
    }
    for i, column in enumerate(sheet.columns):
        role, unit = meanings.get(column.name.upper(), ("skip", ""))
        sheet.columns[i] = replace(column, role=role, unit=unit)
    sheet.format, sheet.instrument, sheet.band = "bat", "Swift/BAT", sheet.band or "15-50 keV"
    sheet.rejected["with no positive error"] = ~(sheet.numbers(by_name["ERROR"]) > 0)
    if "TIMEDEL_EXPO" in by_name:
        _mark_daily(sheet)
    if not in_days:
        sheet.mjd_zero = _SWIFT_MJDREF
        if "MJD" in by_name:
            apart = np.abs(_SWIFT_MJDREF + time / 86400 - sheet.numbers(by_name["MJD"]))
            sheet.refuse(apart > 1.5, "TIME is not the mission time of this MJD. Choose one: --columns mjd=MJD.")


def name_maxi_columns(sheet: Sheet, band: int | None) -> None:
    """Give roles to MAXI's nine columns: MJD, and then a value and an error for each of four bands."""
    if len(sheet.columns) != 9:
        raise InputError(
            f"{sheet.label}: a MAXI light curve has 9 columns, and this has {len(sheet.columns)}. "
            "Leave out --format, and use --columns."
        )
    sheet.bands = len(_MAXI_BANDS)
    chosen = min(band or 1, sheet.bands)
    roles = {0: ("mjd", "d"), 2 * chosen - 1: ("flux", "ph/(cm2 s)"), 2 * chosen: ("error", "ph/(cm2 s)")}
    for i, column in enumerate(sheet.columns):
        role, unit = roles.get(i, ("skip", ""))
        sheet.columns[i] = replace(column, name=column.name or f"column {i + 1}", role=role, unit=unit)
    mjd = sheet.numbers(sheet.columns[0])
    sheet.refuse((mjd < 55000) | (mjd > 80000), "this is not an MJD of the MAXI mission. Check --format.")
    sheet.format, sheet.instrument, sheet.band = "maxi", "MAXI/GSC", _MAXI_BANDS[chosen - 1]
    sheet.rejected["with no positive error"] = ~(sheet.numbers(sheet.columns[2 * chosen]) > 0)
    steps = np.diff(np.unique(mjd[np.isfinite(mjd)]))
    if steps.size and steps.min() > 0.99:
        # The time on source within a day is not given.
        sheet.columns.append(Column("exposure", np.full(len(sheet), np.nan), "s", "exposure", derived=True))
        _mark_daily(sheet, days=float(np.round(steps.min())))


def _mark_daily(sheet: Sheet, days: float = 1.0) -> None:
    sheet.columns.append(Column("bin width", np.full(len(sheet), days), "d", "width", derived=True))
    sheet.daily_means = True
    sheet.warn("daily_means", _DAILY)
