"""``read``: from files, tables or arrays to one Histogram or LightCurve."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io.columns.bins import read_histogram
from sfxt_infer.io.columns.curves import read_curve, time_selection
from sfxt_infer.io.columns.roles import is_histogram
from sfxt_infer.io.files import check_rows
from sfxt_infer.io.formats.recognition import open_source
from sfxt_infer.io.joining import convert, join
from sfxt_infer.io.options import Options, format_name, intervals, level
from sfxt_infer.io.sheet import Sheet
from sfxt_infer.observations import completeness, selection
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.observations.plausibility import with_plausibility
from sfxt_infer.observations.reading import warning

if TYPE_CHECKING:
    from sfxt_infer.spec.source import Source


def read(
    source: Any,
    *,
    format: str | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    unit: Any = None,
    band: int | None = None,
    samples: float | None = None,
    inactive: float | None = None,
    complete_above: Any = None,
    n_eff: float | None = None,
    not_searched_above: bool = False,
    noise: str | None = None,
    threshold: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    exclude: Any = None,
    conversion: Any = None,
    daily_means: bool = False,
) -> Histogram | LightCurve:
    """Read a histogram or a light curve. The result's ``reading`` says what became of every row.

    Args:
        source: A path, an astropy Table, a pandas frame, a dict of arrays, or an array or Quantity of values.
            A list of paths or tables makes one light curve.
        format: histogram, table, qdp, ogip, bat or maxi. All but maxi are recognised by their content.
        columns: What each column holds, in order ("time,rate,error"), or a mapping such as {"rate": "NET"}.
        unit: The unit of the values or edges, where the file gives none.
        band: The energy band, from 1, in a file with several.
        samples: The number of snapshots behind a histogram whose heights are not counts.
        inactive: The fraction of time spent below a histogram's first edge.
        complete_above: Nothing brighter than this was missed. Fainter bins are merged or dropped.
        n_eff: The number of independent samples in a histogram.
        not_searched_above: Above a histogram's last edge is unobserved, rather than empty.
        noise: poisson, gaussian or none. By default it is picked from the columns.
        threshold: A light curve's rows were recorded only where they reached this.
        tmin, tmax: Keep rows between these times, in the file's own time unit.
        exclude: (start, stop) pairs of times to drop, in the file's own time unit.
        conversion: A factor such as "1.9e-10 erg/(cm2 ct)", or a list with one for each file.
        daily_means: Each row averages scattered pointings over a day or so, as a monitor's rows do.

    ``complete_above`` and ``threshold`` are in the unit of the result, unless they carry their own.
    """
    unit, noise = None if unit is None else str(unit), noise.lower() if isinstance(noise, str) else noise
    options = Options(
        format_name(format), columns, unit, band, samples, inactive, noise, tmin, tmax, intervals(exclude), daily_means
    )
    several = isinstance(source, list | tuple) and len(source) > 0 and all(map(_is_whole_source, source))
    sources = list(source) if several else [source]
    factors = list(conversion) if isinstance(conversion, list | tuple) else [conversion]
    if len(factors) not in (1, len(sources)):
        raise InputError(f"There are {len(factors)} conversions for {len(sources)} files. Give one, or one each.")
    parts = [_read_one(item, options) for item in sources]
    pairs = zip(parts, factors * (len(sources) // len(factors)), strict=True)
    data = join([part if factor is None else with_plausibility(convert(part, factor)) for part, factor in pairs])
    label = ", ".join(data.reading.files) or "The table"
    check_rows(data.reading.rows_read, label)

    if isinstance(data, LightCurve):
        _refuse_options(label, "a light curve", n_eff=n_eff, not_searched_above=not_searched_above or None)
        given = {"--threshold": threshold, "--complete-above": complete_above}
        levels = [level(value, data.unit, option) for option, value in given.items() if value is not None]
        return selection.above_threshold(data, max(*levels, data.threshold or 0)) if levels else data
    _refuse_options(label, "a histogram", threshold=threshold)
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


def _is_whole_source(item: Any) -> bool:
    return isinstance(item, str | os.PathLike | Mapping | LightCurve | Histogram) or hasattr(item, "columns")


def _refuse_options(label: str, kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{label}: this is {kind}, and --{name.replace('_', '-')} does not apply. Leave it out.")


def _read_one(source: Any, options: Options) -> Histogram | LightCurve:
    opened = open_source(source, options)
    if not isinstance(opened, Sheet):
        return _reselect(opened, options)
    files = (Path(source).name,) if isinstance(source, str | os.PathLike) else ()
    # Overflow and 0/0 in a bad row give values that are not finite, and those rows are dropped or refused.
    with np.errstate(all="ignore"):
        if is_histogram(opened, options):
            timing = {"tmin": options.tmin, "tmax": options.tmax, "exclude": options.exclude or None}
            _refuse_options(
                opened.label, "a histogram", noise=options.noise, daily_means=options.daily_means or None, **timing
            )
            histogram = completeness.describe_coverage(read_histogram(opened, options))
            return with_plausibility(histogram.replace(reading=replace(histogram.reading, files=files)))
        _refuse_options(opened.label, "a light curve", samples=options.samples, inactive=options.inactive)
        curve = read_curve(opened, options)
    return with_plausibility(replace(curve, reading=replace(curve.reading, files=files)))


def _reselect(data: Histogram | LightCurve, options: Options) -> Histogram | LightCurve:
    """Data that were read before can be cut further, but not understood anew."""
    label = ", ".join(data.reading.files) or "The data"
    fixed = ["columns", "unit", "band", "samples", "inactive", "noise"]
    _refuse_options(label, "saved as it was fitted", **{name: getattr(options, name) for name in fixed})
    _refuse_options(label, "saved as it was fitted", daily_means=options.daily_means or None)
    if isinstance(data, Histogram):
        _refuse_options(label, "a histogram", tmin=options.tmin, tmax=options.tmax, exclude=options.exclude or None)
        return data
    rules = time_selection(data.time, options, label)
    for reason in rules:
        data = selection.select(data, ~time_selection(data.time, options, label)[reason], reason)
    return data
