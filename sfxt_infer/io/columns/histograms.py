"""A table whose rows are bins of brightness → Histogram."""

import re
from dataclasses import replace

import numpy as np

from sfxt_infer.data.histogram import MAX_SAMPLES, Histogram, check_bins
from sfxt_infer.data.preparing.completeness import with_inactive
from sfxt_infer.data.reading import Reading
from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.columns.names import VALUE_ROLES
from sfxt_infer.io.columns.value_units import value_unit
from sfxt_infer.io.options import Options
from sfxt_infer.io.raw_table import Column, RawTable

_KINDS = {
    "counts": "counts",
    "fraction": "fractions",
    "percent": "percentages",
    "exposure": "exposure times",
    "time": "exposure times",
    "density_per_dex": "densities per dex",
    "density": "densities per unit",
    "cumulative": "cumulative",
}


def read_histogram(table: RawTable, options: Options) -> Histogram:
    _pair_listed_edges(table)
    column, heights = _read_heights(table)
    low, high, unit = _edges(table, options, column)
    _close_rounding_gaps(table, low, high)
    whole = column.role == "counts" and options.samples is None
    check_bins(low, high, heights, unit, table.where, whole)
    counts = _to_counts(table, column, heights, low, high, options)
    table.refuse(counts > MAX_SAMPLES, f"the count is over the limit of {MAX_SAMPLES:,.0f}. Check the heights.")
    reading = Reading(format="histogram", band=table.band, rows_read=len(table))
    reading = reading.amended(notes=table.notes, findings=table.findings)
    histogram = Histogram(np.column_stack([low, high]), counts, unit=unit, reading=reading, rescaled=True)
    if options.inactive is None:
        return histogram
    try:
        return with_inactive(histogram, options.inactive, options.samples)
    except InputError as error:
        raise InputError(f"{table.where(int(low.argmin()))}: {error}") from None


def _pair_listed_edges(table: RawTable) -> None:
    """Make bins of one column of n + 1 edges, whose last row has no height."""
    edges = table.find("low")
    if edges is None or table.find("high") or len(table) < 2 or not np.isnan(_read_heights(table)[1][-1]):
        return
    table.columns = [replace(column, cells=column.cells[:-1]) for column in table.columns]
    table.columns.append(replace(edges, cells=edges.cells[1:], role="high"))
    table.notes.append("The last row gives only the top edge.")


def _open_ends(lower: Column, upper: Column) -> tuple[Column, Column]:
    """Edges where '>1e37' or '<1e34' stands in one column, with nothing in the other."""
    if isinstance(lower.cells, np.ndarray) or isinstance(upper.cells, np.ndarray):
        return lower, upper
    zero, pairs = "-inf" if lower.log else "0", []
    for low, high in zip(lower.cells, upper.cells, strict=True):
        if low.startswith(">") and cells.is_null(high):
            high = "inf"
        elif high.startswith("<") and cells.is_null(low):
            low = zero
        elif low.startswith("<") and cells.is_null(high):
            low, high = zero, low
        pairs.append((low.lstrip(">="), high.lstrip("<=")))
    lows, highs = zip(*pairs, strict=True)
    return replace(lower, cells=lows), replace(upper, cells=highs)


def _edges(table: RawTable, options: Options, heights: Column) -> tuple[np.ndarray, np.ndarray, str]:
    """The bins' lower and upper edges, and their unit."""
    lower, upper = table.find("low"), table.find("high")
    if not (lower and upper):
        single = lower or upper or table.find("centre", *VALUE_ROLES, "range")
        if single is None:
            raise InputError(
                f"{table.label}: no column holds the bins' edges. Name them, as in --columns low,high,counts."
            )
        lower, upper = _from_ranges(single) or _from_one_column(table, single, heights)
    lower, upper = _open_ends(lower, upper)
    if lower.log != upper.log:
        raise InputError(f"{table.label}: only one of {lower.name!r} and {upper.name!r} is a log10. Use one form.")
    # A unit written over one edge holds for both.
    lower, upper = replace(lower, unit=lower.unit or upper.unit), replace(upper, unit=upper.unit or lower.unit)
    low, high = table.numbers(lower), table.numbers(upper)
    both = np.r_[low, high]
    sizes = both[np.isfinite(both) & (both != 0)]
    if lower.log:
        table.refuse(low > 1e60, "the header says log10, but this edge is far too large. Correct the header.")
        table.notes.append("The edges are log10 values.")
        if np.sum(low > 1e20) == len(low) - 1 and (low == 1).any():
            low[low == 1] = 0  # no one means 1 erg/s by a first edge of 0
    factor, unit = value_unit(table, lower, both, options.unit)
    other, other_unit = value_unit(table, upper, both, options.unit)
    if other_unit != unit:
        raise InputError(f"{table.label}: the edges are in {lower.unit} and in {upper.unit}. Use one unit.")
    if not unit and factor == 1 and sizes.size and sizes.min() >= 28 and sizes.max() <= 42:
        raise InputError(
            f"{table.where(0)}: the edges look like log10 luminosities. If they are, give --columns "
            "log_low,log_high,counts; if not, give their --unit."
        )
    return low * factor, high * other, unit


def _from_ranges(column: Column) -> tuple[Column, Column] | None:
    """Edges from cells such as '1e34-3e34', '<1e34' and '>1e37'."""
    if isinstance(column.cells, np.ndarray) or not any(map(cells.split_range, column.cells)):
        return None
    pairs = [cells.split_range(c) or [c, ""] for c in column.cells]
    low, high = zip(*pairs, strict=True)
    return replace(column, cells=low), replace(column, cells=high)


def _from_one_column(table: RawTable, column: Column, heights: Column) -> tuple[Column, Column]:
    """Edges from centres and widths, from evenly spaced centres, or from the levels of a cumulative count."""
    x = table.numbers(replace(column, log=False))
    table.refuse(np.isnan(x), f"the column {column.name!r} has no value. Fill it in, or remove the row.")
    order, rank = np.argsort(x), np.argsort(np.argsort(x))
    width = table.find("width", "half_width")
    if heights.role == "cumulative":
        rising = np.diff(table.numbers(heights)[order]).sum() > 0
        ends = np.r_[-np.inf if column.log else 0, x[order], np.inf]
        low, high = (ends[rank], x) if rising else (x, ends[rank + 2])
    elif width is not None:
        if ("log" in width.name.lower() or "dex" in width.unit) and not column.log:
            x, column = np.log10(np.where(x > 0, x, np.nan)), replace(column, log=True)
        elif width.unit not in ("", "dex", column.unit):
            raise InputError(f"{table.label}: give {width.name!r} in the unit of {column.name!r}.")
        full = table.numbers(replace(width, log=False)) * (2 if width.role == "half_width" else 1)
        low = x - full * {"low": 0, "high": 1}.get(column.role, 0.5)
        high = low + full
        table.notes.append(f"The edges follow from {column.name!r} and {width.name!r}.")
    else:
        low, high = _from_even_spacing(table, column, x)
    return replace(column, cells=low), replace(column, cells=high)


def _from_even_spacing(table: RawTable, column: Column, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    share = {"low": 0.0, "centre": 0.5, "high": 1.0}.get(column.role)
    for geometric in (False, True) if (x > 0).all() and not column.log else (False,):
        y = np.log(x) if geometric else x
        steps = np.diff(np.sort(y))
        if share is not None and len(steps) > 1 and np.ptp(steps) < 0.03 * steps.mean():
            edges = y.min() + steps.mean() * (np.arange(len(y) + 1) - share)
            edges, rank = np.exp(edges) if geometric else edges, np.argsort(np.argsort(y))
            spacing = "logarithmic" if geometric or column.log else "linear"
            table.notes.append(f"The edges follow from the even {spacing} spacing of {column.name!r}.")
            return edges[rank], edges[rank + 1]
    raise InputError(
        f"{table.label}: the column {column.name!r} does not fix the bins' edges. Give both edges of each "
        "bin, or, for evenly spaced centres, --columns centre,counts. If the rows are measurements and "
        "not bins, name their columns with --columns."
    )


def _close_rounding_gaps(table: RawTable, low: np.ndarray, high: np.ndarray) -> None:
    """Make one edge of two that differ by rounding, as 3.16e34 and 3.162e34 do."""
    order = np.argsort(low)
    before, after = order[:-1], order[1:]
    mismatch = np.abs(low[after] - high[before])
    room = np.minimum(0.02 * np.minimum((high - low)[before], (high - low)[after]), 0.01 * low[after])
    close = mismatch <= room
    if (mismatch[close] > 1e-9 * low[after][close]).any():
        table.notes.append("Neighbouring edges that differ by under 1% are taken as one edge.")
    high[before[close]] = low[after[close]]
    if len(low) > 1 and abs(low[order[0]]) < 1e-9 * (high[order[0]] - low[order[0]]) and low[order[0]] < 0:
        low[order[0]] = 0


def _read_heights(table: RawTable) -> tuple[Column, np.ndarray]:
    """The column of heights, with its role corrected by its unit, and its numbers."""
    column = table.find(*_KINDS)
    if column is None:
        raise InputError(
            f"{table.label}: none of the columns {[c.name for c in table.columns]} is known as the bins' "
            "heights. Name them, as in --columns low,high,counts (or fraction, percent, exposure, density, "
            "density_per_dex, cumulative)."
        )
    unit = column.unit.lower()
    if not isinstance(column.cells, np.ndarray) and any(cell.endswith("%") for cell in column.cells):
        column, unit = replace(column, cells=[cell.rstrip("% ") for cell in column.cells]), "%"
    if column.role != "cumulative":
        if "dex" in unit:
            column = replace(column, role="density_per_dex")
        elif unit in ("%", "percent", "per cent"):
            column = replace(column, role="percent")
        elif re.search("[<>]|cum", unit):
            column = replace(column, role="cumulative")
        elif column.role == "counts" and unit not in ("", "ct", "count", "counts", "n", "#", "-", "number", "1"):
            raise InputError(
                f"{table.label}: the heights {column.name!r} have the unit {column.unit!r}, which counts do "
                "not. Remove it, or name the column fraction, percent, exposure or density."
            )
    return column, table.numbers(column)


def _to_counts(
    table: RawTable, column: Column, heights: np.ndarray, low: np.ndarray, high: np.ndarray, options: Options
) -> np.ndarray:
    """Counts in each bin. With --inactive they are yet to be rescaled."""
    kind, samples = column.role, options.samples
    if kind == "cumulative":
        shares = heights.max() <= 1 or (heights % 1 != 0).any() or re.search("(?i)%|perc|frac|cdf", column.name)
        heights, kind = _differences(table, heights, low), "cumulative" if shares else "counts"
    if samples is None:
        if kind != "counts":
            raise InputError(
                f"{table.label}: the heights in {column.name!r} are {_KINDS[kind]}, not counts, and do not "
                "say how many snapshots were taken. Give that number with --samples N."
            )
        return heights
    if kind.startswith("density"):
        widths = high - low if kind == "density" else np.log10(high) - np.log10(low)
        table.refuse(np.isinf(widths), "a bin that is open at one end has no density. Give fractions instead.")
        heights = heights * widths
    total = heights.sum()
    if kind in ("fraction", "percent"):
        total = _whole(table, heights, 1.0 if kind == "fraction" else 100.0, options)
    elif kind == "counts" and (heights % 1 == 0).all():
        detections = samples * (1 - (options.inactive or 0))
        if options.inactive is None and samples > total:
            raise InputError(
                f"{table.label}: the counts sum to {total:g}, but --samples is {samples:g}. If the rest were "
                f"non-detections, add --inactive {1 - total / samples:.4g}; otherwise leave out --samples."
            )
        if detections > 1.1 * total:
            table.warn(
                "sample_size",
                f"--samples and --inactive imply {detections:.0f} detections, but the histogram has "
                f"{total:g}. The fit will be more confident than those warrant.",
            )
    table.notes.append(f"The heights are {_KINDS[kind]}, rescaled to a sample of {samples:g}.")
    counts = heights * (samples / total)
    return np.where(np.abs(counts - np.round(counts)) < 1e-9 * counts, np.round(counts), counts)


def _whole(table: RawTable, shares: np.ndarray, whole: float, options: Options) -> float:
    """Return the total that the shares add up to: their own sum, if that is ``whole`` to within rounding."""
    decimals = next((d for d in range(8) if np.allclose(shares, shares.round(d), rtol=1e-9, atol=0)), 8)
    rounding = np.clip(len(shares) * 0.5 * 10.0**-decimals, 2e-3 * whole, 0.05 * whole)
    total = float(shares.sum())
    if total > whole + rounding:
        raise InputError(
            f"{table.label}: the {'fractions' if whole == 1 else 'percentages'} sum to {total:g}, which is "
            f"more than {whole:g}. Correct them, or if they are percentages, densities or cumulative, name "
            "the column so."
        )
    if total >= whole - rounding or options.inactive is not None:
        return total
    table.warn(
        "missing_samples",
        f"The heights sum to {total:g} of {whole:g}, and the rest of the samples are left out. If the source "
        f"was undetected in those, give --inactive {1 - total / whole:.4g}.",
    )
    return whole


def _differences(table: RawTable, cumulative: np.ndarray, low: np.ndarray) -> np.ndarray:
    """Each bin's height, from heights that are summed from below or from above."""
    order = np.argsort(low)
    steps = np.diff(cumulative[order])
    rising = steps.sum() > 0
    wrong = np.zeros(len(low), bool)
    wrong[order[1:]] = steps < 0 if rising else steps > 0
    table.refuse(wrong, "cumulative heights must only rise or only fall. Correct this one.")
    heights = np.empty(len(low))
    heights[order] = np.r_[cumulative[order[0]], steps] if rising else np.r_[-steps, cumulative[order[-1]]]
    edge = "below each upper edge" if rising else "above each lower edge"
    table.notes.append(f"The heights are cumulative, counting samples {edge}, and were differenced.")
    return np.abs(heights)
