"""``read``: from files, tables or arrays to one Histogram or LightCurve."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.preparing import completeness, selection
from sfxt_infer.data.preparing.bin_advice import advise_rebinning
from sfxt_infer.data.preparing.binning import rebinned, with_gap_warning
from sfxt_infer.data.preparing.implied_counts import with_implied_counts
from sfxt_infer.data.preparing.intervals import shared
from sfxt_infer.data.preparing.plausibility import with_plausibility
from sfxt_infer.data.preparing.upper_limits import with_detection_limits
from sfxt_infer.data.reading import warning
from sfxt_infer.errors import InputError
from sfxt_infer.io.columns.curves import read_curve, time_selection
from sfxt_infer.io.columns.histograms import read_histogram
from sfxt_infer.io.columns.measurements import limit_sigmas
from sfxt_infer.io.columns.region import Region
from sfxt_infer.io.columns.roles import is_histogram
from sfxt_infer.io.files import check_rows, file_name
from sfxt_infer.io.formats.recognition import open_source
from sfxt_infer.io.joining import are_twin_modules, convert, join
from sfxt_infer.io.options import (
    Options,
    area_ratio,
    energy_band,
    format_name,
    intervals,
    level,
    refuse_options,
    seconds,
)
from sfxt_infer.io.raw_table import RawTable

if TYPE_CHECKING:
    from astropy.units import Quantity, UnitBase

    from sfxt_infer.model.source import Source

Amount: TypeAlias = "float | str | Quantity"  # a number, or one with its unit, as in "1e34 erg/s"
_FOR_ROWS = ("noise", "daily_means", "exact_background", "background_scale", "limit_sigma")
_FOR_CURVES = (*_FOR_ROWS, "tmin", "tmax", "exclude", "bin")
_FOR_FILES = (*_FOR_ROWS, "columns", "unit", "band", "samples", "inactive", "energy")


def read(
    source: object,
    *,
    format: str | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    unit: "str | UnitBase | None" = None,
    band: int | None = None,
    samples: float | None = None,
    inactive: float | None = None,
    complete_above: "Amount | None" = None,
    n_eff: float | None = None,
    not_searched_above: bool = False,
    noise: str | None = None,
    threshold: "Amount | None" = None,
    tmin: float | None = None,
    tmax: float | None = None,
    exclude: str | Sequence[float] | Sequence[str | Sequence[float]] | None = None,
    conversion: "Amount | Sequence[Amount] | None" = None,
    daily_means: bool = False,
    bin: "Amount | None" = None,
    energy: "str | Sequence[Amount] | Quantity | None" = None,
    background_file: object = None,
    background_scale: "Amount | Sequence[Amount] | None" = None,
    exact_background: bool = False,
    limit_sigma: float | None = None,
) -> Histogram | LightCurve:
    """Read a histogram, a light curve or photon events.

    Parameters
    ----------
    source : path, table, dict of arrays, array, or a list of paths or tables
        A table is astropy's or pandas'. An array or Quantity holds values. A list makes one light curve.
    format : {"histogram", "table", "qdp", "ogip", "bat", "maxi"}, optional
        All but maxi are recognised by their content.
    columns : str, list or dict, optional
        What each column holds, in order ("time,rate,error"), or by heading ({"rate": "NET"}).
    unit : str or Unit, optional
        Of the values or edges, where the file gives none.
    band : int, optional
        The energy band, from 1, in a file with several.
    samples, n_eff : float, optional
        The snapshots behind a histogram whose heights are not counts, and how many samples are independent.
    inactive : float, optional
        The fraction of time spent below a histogram's first edge.
    complete_above, threshold : float, str or Quantity, optional
        Nothing brighter than the first was missed, so fainter bins are merged or dropped. A light curve's rows were
        recorded only where they reached the second. Both are in the unit of the result, unless they carry their own.
    not_searched_above : bool
        Above a histogram's last edge is unobserved, rather than empty.
    noise : {"poisson", "gaussian", "none"}, optional
        By default it is picked from the columns.
    tmin, tmax, exclude : optional
        Keep the rows between two times, and drop those in (start, stop) pairs, all in the file's own time unit.
    conversion : float, str or Quantity, or a list with one for each file, optional
        A factor on the values, such as "1.9e-10 erg/(cm2 ct)".
    daily_means : bool
        Each row averages scattered pointings over a day or so, as a monitor's rows do.
    bin : float, str or Quantity, optional
        The length of a bin in s, to bin an event file or to rebin a light curve.
    energy : (low, high), optional
        The events to keep, in keV.
    background_file, background_scale : one, or a list with one for each file, optional
        Events or a light curve from a background region, and the source region's area over that region's, if
        BACKSCAL does not give it. Without a file, the scale is that of a column of measured background counts.
    exact_background : bool
        The background is a model, with no noise of its own.
    limit_sigma : float, optional
        Upper limits are at this many standard deviations, where the file does not say. The default is 3. With
        ``inf`` they bound the true value.

    Returns
    -------
    Histogram or LightCurve
        Its ``reading`` says what was assumed, and what became of every row.

    Raises
    ------
    InputError
        If the data cannot be read safely. The message names the cause and the fix.

    Examples
    --------
    >>> curve = read({"time [s]": [50, 150, 250], "exposure [s]": [100, 100, 0], "counts": [12, 30, 0]})
    >>> curve.value.tolist(), curve.unit, curve.reading.dropped
    ([0.12, 0.3], 'ct/s', {'with no exposure': 1})
    """
    unit, noise = None if unit is None else str(unit), noise.lower() if isinstance(noise, str) else noise
    options = Options(
        format_name(format), columns, unit, band, samples, inactive, noise, tmin, tmax, intervals(exclude),
        daily_means, seconds(bin), energy_band(energy), n_eff, not_searched_above, exact_background, limit_sigma,
    )  # fmt: skip
    sources = [source]
    if isinstance(source, list | tuple) and source and all(map(_is_whole_source, source)):
        sources = list(source)
    factors = _one_each(conversion, len(sources), "conversions")
    regions = _one_each(background_file, len(sources), "background files")
    scales = _one_each(background_scale, len(sources), "background scales")
    opened = _open_all(sources, options)
    each_file = zip(sources, opened, regions, scales, strict=True)
    parts = [_read_one(item, opened, options, region, scale) for item, opened, region, scale in each_file]
    pairs = zip(parts, factors, strict=True)
    data = join([part if factor is None else with_plausibility(convert(part, factor)) for part, factor in pairs])
    label = data.reading.label
    check_rows(data.reading.rows_read, label)

    if isinstance(data, LightCurve):
        # A file of nothing but limits takes its noise from the detections in the others.
        for table, part in zip(opened, parts, strict=True):
            if isinstance(table, RawTable) and isinstance(part, LightCurve) and part.limit.all():
                data = with_detection_limits(data, limit_sigmas(table, limit_sigma))
        refuse_options(label, "a light curve", n_eff=n_eff, not_searched_above=not_searched_above or None)
        given = {"--threshold": threshold, "--complete-above": complete_above}
        levels = [level(value, data.unit, option) for option, value in given.items() if value is not None]
        return selection.above_threshold(data, max(*levels, data.threshold or 0)) if levels else data
    refuse_options(label, "a histogram", threshold=threshold)
    try:
        if n_eff is not None:
            data = data.replace(n_eff=n_eff)
        if not_searched_above:
            data = data.replace(searched_above=False)
        if complete_above is not None:
            data = completeness.complete_above(data, level(complete_above, data.unit, "--complete-above"))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    changed = not_searched_above or complete_above is not None or conversion is not None
    return completeness.describe_coverage(data, cast(Histogram, parts[0])) if changed else data


def apply_source(data: Histogram | LightCurve, source: "Source") -> Histogram | LightCurve:
    """Drop the rows that a source file rules out: eclipses, other orbital phases, and excluded intervals."""
    period, eclipse = (source.inputs.get(name) for name in ("orbital_period", "eclipse_duration"))
    orbital = source.phase is not None or (eclipse is not None and source.eclipse_epoch is not None)
    if isinstance(data, Histogram):
        text = "A histogram has no times, so the source file's eclipses, phases and exclusions are not applied."
        reading = data.reading.amended(findings=[warning("selection_not_applied", text)])
        return data.replace(reading=reading) if orbital or source.exclude else data
    data = selection.exclude_intervals(data, source.exclude)
    if not orbital:
        return data
    if period is None or source.epoch is None:
        raise InputError("To select by orbital phase, the source file needs orbital_period and eclipse_epoch.")
    return selection.select_orbit(
        data,
        period=period.centre,
        epoch=source.epoch[1],
        eclipse_duration=None if eclipse is None else eclipse.centre,
        phase=source.phase,
    )


def _open_all(sources: list[object], options: Options) -> list[RawTable | Histogram | LightCurve]:
    """Open each source. The events of NuSTAR's two modules are counted in the same bins, so that they can be added."""
    opened = [open_source(source, options) for source in sources]
    tables = {i: table for i, table in enumerate(opened) if isinstance(table, RawTable) and table.clock.good}
    for (i, one), (j, other) in combinations(tables.items(), 2):
        good, other_good = one.clock.good[0], other.clock.good[0]
        if are_twin_modules(one.instrument, other.instrument) and len(shared([good, other_good])):
            _check_clocks(one, other)
            if one.format == other.format == "events":
                shift = other.clock.offset - one.clock.offset
                opened[i] = open_source(sources[i], options, other_good + shift)
                opened[j] = open_source(sources[j], options, good - shift)
    return opened


def _check_clocks(one: RawTable, other: RawTable) -> None:
    """Refuse files of which only one is barycentred, since that moves times by up to eight minutes."""
    if one.clock.frame and other.clock.frame and one.clock.frame != other.clock.frame:
        raise InputError(
            f"{one.label} and {other.label} are on different clocks (TIMEREF is {one.clock.frame} and "
            f"{other.clock.frame}), which can be minutes apart. Barycentre both, or neither."
        )


def _read_one(
    source: object, table: RawTable | Histogram | LightCurve, options: Options, background: object, scale: object
) -> Histogram | LightCurve:
    """Interpret one opened file or table, with its background region."""
    if background is None and scale is not None:
        options = replace(options, background_scale=area_ratio(scale))
    if not isinstance(table, RawTable):
        return _reselect(table, options, background)
    if table.format != "events":
        refuse_options(table.label, "not an event list", energy=options.energy)
    files = (file_name(source),) if isinstance(source, str | os.PathLike) else ()
    # Overflow and 0/0 in a bad row give values that are not finite, and those rows are dropped or refused.
    with np.errstate(all="ignore"):
        if is_histogram(table, options):
            refuse_options(table.label, "a histogram", **_given(options, _FOR_CURVES), background_file=background)
            histogram = completeness.describe_coverage(read_histogram(table, options))
            return with_plausibility(histogram.replace(reading=replace(histogram.reading, files=files)))
        refuse_options(table.label, "a light curve", samples=options.samples, inactive=options.inactive)
        curve = read_curve(table, options, None if background is None else _region(background, scale, table, options))
    curve = replace(curve, reading=replace(curve.reading, files=files))
    if options.bin is not None:
        curve = with_gap_warning(curve if table.format == "events" else rebinned(curve, options.bin, table.label))
    elif advice := advise_rebinning(curve):
        curve = replace(curve, reading=curve.reading.amended(notes=[f"The bins are short. {advice.text}"]))
    if not curve.limit.all():
        curve = with_detection_limits(curve, limit_sigmas(table, options.limit_sigma))
    return with_plausibility(curve if options.noise or curve.limit.any() else with_implied_counts(curve))


def _given(options: Options, names: tuple[str, ...]) -> dict[str, object]:
    return {name: getattr(options, name) for name in names}


def _region(background: object, scale: object, source: RawTable, options: Options) -> Region:
    """Read a background file as the source's file is read, but without the selections."""
    own = Options(bin=options.bin, energy=options.energy, source_region=False)
    if source.format != "events":
        own = replace(own, format=options.format, columns=options.columns, unit=options.unit, band=options.band)
    opened = open_source(background, own)
    label = file_name(background) if isinstance(background, str | os.PathLike) else "the background table"
    if isinstance(opened, Histogram) or (isinstance(opened, RawTable) and is_histogram(opened, own)):
        raise InputError(f"{label}: this is a histogram. Give the background as events or as a light curve.")
    if options.energy and not (isinstance(opened, RawTable) and opened.format == "events"):
        source.warn("background_band", f"--energy cannot select from {label}. Make sure that it is of {source.band}.")
    area = None
    if isinstance(opened, RawTable):
        _check_clocks(source, opened)
        area = opened.region_area
        if any(np.any(share != 1) for share in source.efficiency.values()):
            opened.efficiency = {}  # it is subtracted before the source is corrected, so it must be as raw
    if scale is not None:
        ratio = area_ratio(scale)
    elif area and source.region_area:
        ratio = source.region_area / area
    else:
        raise InputError(
            f"{source.label} and {label} do not both give their region's area (BACKSCAL). Give --background-scale: "
            "the source region's area over the background region's."
        )
    return Region(read_curve(opened, own) if isinstance(opened, RawTable) else opened, ratio, label)


def _reselect(data: Histogram | LightCurve, options: Options, background: object) -> Histogram | LightCurve:
    """Cut or rebin data that were read before. Options that would interpret them anew are refused."""
    label = data.reading.label
    refuse_options(label, "saved as it was fitted", **_given(options, _FOR_FILES), background_file=background)
    if isinstance(data, Histogram):
        refuse_options(label, "a histogram", **_given(options, _FOR_CURVES))
        return data
    for reason in time_selection(data.time, options, label):  # anew each time, since the rows change
        data = selection.select(data, ~time_selection(data.time, options, label)[reason], reason)
    return data if options.bin is None else with_gap_warning(rebinned(data, options.bin, label))


def _is_whole_source(item: object) -> bool:
    return isinstance(item, str | os.PathLike | Mapping | LightCurve | Histogram) or hasattr(item, "columns")


def _one_each(given: object, files: int, what: str) -> list[object]:
    """An option's value for each file, from one value or a list of them."""
    listed = list(given) if isinstance(given, list | tuple) else [given]
    if len(listed) not in (1, files):
        raise InputError(f"There are {len(listed)} {what} for {files} files. Give one, or one each.")
    return listed * (files // len(listed))
