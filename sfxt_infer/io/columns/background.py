"""The one place that decides the background: how large it is, and whether the values still hold it."""

import re
from dataclasses import dataclass

import numpy as np

from sfxt_infer.data.light_curve import Noise
from sfxt_infer.data.units import factor_to
from sfxt_infer.errors import InputError
from sfxt_infer.io.columns.clock import typical
from sfxt_infer.io.columns.measurements import Measurements
from sfxt_infer.io.columns.region import Region, region_level
from sfxt_infer.io.columns.times import Times
from sfxt_infer.io.raw_table import Column, RawTable

_FIX = "Say which with --columns, naming the rates net_rate or gross_rate, as in gross_rate=RATE."


@dataclass
class Background:
    """Arrays with one entry a row, NaN where unknown."""

    counts: np.ndarray  # expected in the row
    level: np.ndarray  # what it adds to the value
    error: np.ndarray  # of the level
    scale: np.ndarray  # what one measured count adds to `counts`
    included: bool | None  # the values still hold it; None if nothing says

    @property
    def given(self) -> np.ndarray:
        return np.isfinite(self.level) | np.isfinite(self.counts)


def read_background(table: RawTable, rows: Measurements, times: Times, region: Region | None) -> Background:
    unknown = np.full(len(table), np.nan)
    column = table.find("background", "background_rate")
    if region is not None:
        if column is not None or rows.net or set(table.net.values()) == {True}:
            raise InputError(
                f"{table.label}: its background is given or subtracted already. Leave out --background-file."
            )
        return _from_region(table, rows, times, region)
    if column is None:
        return Background(unknown, unknown, unknown, unknown, None)
    given = table.numbers(column)
    given = np.where(np.isfinite(given), given, np.nan)
    factor = _factor_to_level(table, column, given, rows)
    counts = given if factor is None else given * factor * times.exposure
    level = given / rows.area if factor is None else given * factor
    if factor is None and rows.unit not in ("ct/s", ""):
        level = unknown
    errors, scales = table.find("background_error"), table.find("background_scale")
    error = unknown if errors is None else table.numbers(errors)
    if factor is not None:
        error = error * factor
    elif errors is not None and (rates := table.find("background_rate")):  # Swift's error is that of the rate
        error = level * error / table.numbers(rates)
    elif errors is not None:
        error = error / (factor_to(errors.unit, "ct/s") or rows.area) if np.isfinite(level).any() else unknown
    background = Background(counts, level, error, unknown if scales is None else table.numbers(scales), None)
    if not background.given.any():
        table.warn("no_background", f"The column {column.name!r} holds no usable background, so none is subtracted.")
        return background
    background.included = _is_included(table, rows, counts)
    return background


def _from_region(table: RawTable, rows: Measurements, times: Times, region: Region) -> Background:
    if region.curve.unit != rows.unit:
        raise InputError(f"{table.label} and {region.label} are not in one unit. Give both as counts or count rates.")
    level, error, one_count = region_level(region, times, table.label)
    table.notes.append(f"The background is that of {region.label} at the same times, scaled by {region.scale:.4g}.")
    return Background(level * rows.area, level, error, one_count * rows.area, True)


def _factor_to_level(table: RawTable, column: Column, given: np.ndarray, rows: Measurements) -> float | None:
    """What turns the column into the values' unit, or None if it holds counts."""
    if column.unit and factor_to(column.unit, "ct"):
        return None
    if column.unit:
        factor = factor_to(column.unit, rows.unit or "ct/s") or factor_to(column.unit, "1/s")
        return factor or np.nan
    if column.role == "background_rate":
        return 1.0 if rows.unit in ("ct/s", "") else np.nan
    if np.isfinite(rows.counts).any() or re.search("(?i)counts?|cts|insrc", column.name):
        return None
    counted = (rows.area > 0).any() and typical(given) > np.nanmax(np.r_[rows.value, 0])
    table.notes.append(f"{column.name!r} has no unit, and is taken as {'counts' if counted else 'a rate'}.")
    return None if counted else 1.0


def _is_included(table: RawTable, rows: Measurements, counts: np.ndarray) -> bool | None:
    """Whether the values include the background: by the rows' counts, the column's name or else the header."""
    implied = np.where(rows.limit, np.nan, rows.value * rows.area)
    as_gross, as_net = (np.nansum(np.abs(implied - rows.counts + part * counts)) for part in (0, 1))
    if min(as_gross, as_net) < 0.1 * max(as_gross, as_net):
        return bool(as_gross < as_net)
    if rows.net is not None:
        return not rows.net
    if np.nanmean(np.r_[rows.value < 0, 0]) > 0.01:  # a gross rate is never negative
        if False in table.net.values():
            table.notes.append("Some rates are negative, so they are net, whatever the header says.")
        return False
    if len(set(table.net.values())) > 1:
        raise InputError(
            f"{table.label}: the header says both that the background is subtracted and that it is not "
            f"({' and '.join(table.net)}). {_FIX}"
        )
    return next((not net for net in table.net.values()), None)


def lacking(background: Background, noise: np.ndarray) -> np.ndarray:
    """The rows that need a background and have none, though others do."""
    needed = (noise == Noise.POISSON) | (bool(background.included) & (noise != Noise.LIMIT))
    return needed & ~background.given & background.given.any()


def subtract(table: RawTable, rows: Measurements, background: Background, noise: np.ndarray, used: np.ndarray) -> None:
    """Make every value in ``rows`` net, and say what was done."""
    counted, rest = noise == Noise.POISSON, np.isin(noise, (Noise.GAUSSIAN, Noise.EXACT))
    needs = used & (counted | (rest & bool(background.included)))
    table.refuse(needs & (background.level < 0), "the background is negative. Give the level that is expected.")
    net = (rows.counts - np.nan_to_num(background.counts)) / rows.area
    rows.value = np.where(counted & ~(np.abs(rows.value - net) <= 1e-3 * np.abs(net)), net, rows.value)
    if not (rest & used).any():
        return
    if background.included:
        rows.value = np.where(rest, rows.value - background.level, rows.value)
        rows.error = np.where(rest, np.hypot(rows.error, np.nan_to_num(background.error)), rows.error)
        table.notes.append("The values held the background, and it is subtracted.")
    elif background.given.any():
        if background.included is None:
            table.warn("background_assumed", f"The rates are taken as net, so the background is not subtracted. {_FIX}")
        if blank := int((rest & used & ~background.given).sum()):
            table.notes.append(f"{blank} rows have no background. Their values are net already, so they are kept.")
    elif (rows.net is False or set(table.net.values()) == {False}) and not (rows.value[used] < 0).any():
        text = "The file says that the background is not subtracted, and gives none. A background passes for a high ρ."
        table.warn("background_left_in", text)
