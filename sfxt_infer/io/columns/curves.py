"""A table whose rows are measurements → LightCurve, with every row used or dropped for a reason."""

from dataclasses import replace

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise, from_columns
from sfxt_infer.data.preparing.sampling_checks import is_binned_by_counts, suspect_zero_runs, weight_by_exposure
from sfxt_infer.data.reading import Reading, warning
from sfxt_infer.errors import InputError
from sfxt_infer.io.columns.background import lacking, read_background, subtract
from sfxt_infer.io.columns.background_noise import with_noise
from sfxt_infer.io.columns.measurements import read_measurements
from sfxt_infer.io.columns.noise_choice import choose_noise, describe_noise
from sfxt_infer.io.columns.region import Region
from sfxt_infer.io.columns.times import Times, read_times
from sfxt_infer.io.options import Options
from sfxt_infer.io.raw_table import RawTable

_PLACEHOLDERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)


def time_selection(own: np.ndarray, options: Options, label: str) -> dict[str, np.ndarray]:
    """Return the rows that --tmin, --tmax and --exclude rule out, under each reason."""
    rules = {}
    if options.tmin is not None:
        rules["before --tmin"] = own < options.tmin
    if options.tmax is not None:
        rules["after --tmax"] = own > options.tmax
    if options.exclude:
        rules["in an excluded interval"] = np.any([(own >= a) & (own <= b) for a, b in options.exclude], axis=0)
    if rules and np.isnan(own).all():
        raise InputError(f"{label}: there are no times, so --tmin, --tmax and --exclude cannot apply.")
    return rules


def read_curve(table: RawTable, options: Options, region: Region | None = None) -> LightCurve:
    table.clock.means |= bool(options.daily_means)
    times = read_times(table)
    rows = read_measurements(table, times.exposure, options)
    background = read_background(table, rows, times, region)
    efficiency = _efficiency(table, times, rows.unit)
    used, dropped = np.ones(len(table), bool), dict[str, int]()

    def drop(rules: dict[str, np.ndarray]) -> None:
        for reason, bad in rules.items():
            dropped[reason] = dropped.get(reason, 0) + int((used & bad).sum())
            used[bad] = False
        if not used.any():
            causes = "; ".join(f"{count} {reason}" for reason, count in dropped.items() if count)
            span = times.own[np.isfinite(times.own)]
            advice = f"Its times run from {span.min():.10g} to {span.max():.10g}. " if span.size else ""
            raise InputError(f"{table.label}: no rows are left ({causes}). {advice}Check the columns and options.")

    # A limit with counts needs no quoted value.
    valueless = ~np.isfinite(rows.value) & ~(rows.limit & np.isfinite(rows.counts * rows.area))
    placeholder = np.isin(rows.value, _PLACEHOLDERS) & ~(rows.error > np.abs(rows.value) / 10)
    drop(table.rejected | _flagged(table))
    drop(
        {
            "with no exposure": (times.exposure <= 0) | (times.width <= 0) | np.isinf(times.exposure),
            "with no live time": ~(efficiency > 0),
            "with no time": times.timed & ~np.isfinite(times.time),
            "with no value": valueless | placeholder,
        }
    )
    drop(time_selection(times.own, options, table.label))
    noise = choose_noise(table, rows, times, background, used, options.noise)
    drop({"with no background": lacking(background, noise)})
    background = with_noise(table, background, rows, times, np.where(used, noise, Noise.EXACT), options)
    subtract(table, rows, background, noise, used)
    drop(
        {
            "with no value": ~np.isfinite(rows.value),
            "with no positive error": (noise == Noise.GAUSSIAN) & ~((rows.error > 0) & np.isfinite(rows.error)),
            "with an upper limit that is not positive": (noise == Noise.LIMIT) & ~(rows.value > 0),
        }
    )
    _check_repeats(table, times.time[used], rows.value[used])
    ignored = [column.name for column in table.columns if not column.role]
    if ignored and (table.format == "table" or ignored[0].startswith("column ")):
        exact = (noise[used] == Noise.EXACT).any() and options.noise is None
        remark = f"Columns not used: {', '.join(ignored[:12])}. For times, errors or limits, use --columns."
        table.warn("unused_columns", remark) if exact or not times.timed else table.notes.append(remark)
    describe_noise(table, noise[used], rows.limit[used])
    reading = Reading(format=table.format, instrument=table.instrument, band=table.band, rows_read=len(table))
    rows.value, rows.error, rows.area = rows.value / efficiency, rows.error / efficiency, rows.area * efficiency
    arrays = {name: getattr(rows, name) for name in ("value", "error", "limit", "counts", "area")}
    arrays["background"] = np.where(noise == Noise.POISSON, background.counts, np.nan)
    arrays["background_scale"] = np.where(noise == Noise.POISSON, background.scale, np.nan)
    arrays |= {"time": times.time, "width": times.width, "exposure": times.exposure, "noise": noise}
    shown = np.column_stack([times.time, np.where(np.isfinite(rows.value), rows.value, np.nan)])
    curve = from_columns(
        **{name: array[used] for name, array in arrays.items()},
        unit=rows.unit,
        mjd_zero=times.mjd_zero,
        daily_means=table.clock.means,
        reading=reading.amended(dropped, table.notes, table.findings),
        dropped_points=shown[~used & np.isfinite(times.time)],
    )
    if times.timed and table.format != "events":  # whose gaps are known
        curve = _warn_of_zero_runs(curve, np.sort(times.own[used]))
    return weight_by_exposure(curve) if is_binned_by_counts(curve) else curve


def _efficiency(table: RawTable, times: Times, unit: str) -> np.ndarray:
    """The share of the source's photons that each row registers, as far as its count rate does not allow for that."""
    total, exposed = np.ones(len(table)), times.exposure > 0
    if not unit.startswith("ct") or table.find("correction"):
        return total
    for cause, stated in table.efficiency.items():
        share = np.broadcast_to(stated, len(table))
        known = share[(share > 0) & (exposed | np.isnan(times.exposure))]
        if not known.size or np.allclose(share[~(times.exposure <= 0)], 1, rtol=0, atol=1e-6):
            continue
        if cause == "dead time" and table.format != "events" and table.find("exposure"):
            fullest = np.nanmax(np.r_[0, (times.exposure / times.width / share)[exposed]])
            if abs(fullest - 1) < 0.005:  # the column is the live time, as Chandra's is
                continue
        total = total * share
        size = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (known.min(), known.max())))
        table.notes.append(f"The rates are corrected for {cause}: they are divided by {size}.")
    return total


def _flagged(table: RawTable) -> dict[str, np.ndarray]:
    """Rows with a bad quality flag. Only DATA_FLAG and QUALITY have an agreed meaning: 0 is good."""
    rules = {}
    for column in table.columns:
        if column.role == "quality" and column.name.lower().startswith("flag"):
            table.warn("unused_flag", f"The column {column.name!r} is not used. Remove any rows that it marks as bad.")
        elif column.role == "quality":
            rules[f"with {column.name} not 0"] = table.numbers(column) != 0
    return rules


def _check_repeats(table: RawTable, time: np.ndarray, value: np.ndarray) -> None:
    order = np.lexsort((value, time))
    repeats = int(((np.diff(time[order]) == 0) & (np.diff(value[order]) == 0)).sum())
    if repeats:
        table.warn(
            "repeated_rows",
            f"{repeats} rows repeat another row's time and value. All are kept: remove them if they are copies.",
        )


def _warn_of_zero_runs(curve: LightCurve, own: np.ndarray) -> LightCurve:
    runs = sorted(suspect_zero_runs(curve), key=lambda run: run[0] - run[1])
    # Rounded outwards, so that the option can be pasted.
    warnings = [
        f"{last - first + 1} rows in succession are exactly zero, which looks like a gap in the data, or like "
        "a drop through a barrier, which --barrier fits. If it is a gap, give --exclude "
        f"{np.floor(own[first] * 1e5) / 1e5:.15g},{np.ceil(own[last] * 1e5) / 1e5:.15g}."
        for first, last in runs[:3]
    ]
    if len(runs) > 3:
        warnings.append(f"There are {len(runs) - 3} shorter runs of zeros like those.")
    return replace(curve, reading=curve.reading.amended(findings=[warning("zero_run", text) for text in warnings]))
