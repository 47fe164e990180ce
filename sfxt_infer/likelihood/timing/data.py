"""Reduce a light curve to the arrays that the filter reads, once, in NumPy."""

from dataclasses import dataclass, field

import jax
import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import censoring_level, counts_to_detect, with_background
from sfxt_infer.errors import InputError
from sfxt_infer.likelihood.padding import size_among
from sfxt_infer.likelihood.timing.noise import COUNTED, LIMIT, MEASURED, Rows
from sfxt_infer.likelihood.timing.schedule import classify, make_schedule

_STATIC = {"static": True}
_MOST_KINDS = 256
# A gap is long if it is this many times the usual spacing, or this many seconds.
_LONG_GAP, _ALWAYS_LONG = 8.0, 1e5
# Clumps are told apart by size from this share of a faint row's error, up to this multiple of the brightest row.
_SMALLEST, _LARGEST = 0.3, 4.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TimingData:
    """A light curve as the filter's steps, each with one row. They are padded, so that curves share a compilation."""

    count: np.ndarray  # of the steps that are not padding
    time: np.ndarray  # s on the curve's clock, at the middle of each bin
    length: np.ndarray  # s
    gap: np.ndarray  # s, before the bin
    repeated: np.ndarray  # whether the row measures the same bin as the one before
    returns: np.ndarray  # whether the gap is long against the usual spacing of the rows
    rows: Rows
    exposure: np.ndarray  # s, where the background is not known
    log_constant: np.ndarray  # the part of each row's log density that no parameter changes
    step_of_row: np.ndarray
    kind: np.ndarray  # steps of about one gap, length and phase share their table of clumps
    kinds: np.ndarray  # that gap and that length
    unit: np.ndarray  # the filter's unit of level, in the curve's
    log_reach: np.ndarray  # the sizes that are told apart run from e to minus this power, up to e to this power
    noises: tuple[int, ...] = field(metadata=_STATIC)  # those that the rows have
    has_repeats: bool = field(metadata=_STATIC)
    resolution: int = field(metadata=_STATIC)


def prepare(curve: LightCurve, *, resolution: int = 1, gated: bool = False, orbit: float = np.inf) -> TimingData:
    """Set up the filter. A ``resolution`` of 2 doubles the classes of clumps, and the Gaussians that are kept.

    A barrier needs to know whether each bin starts lit. So with ``gated`` a gap is a step of its own, with a blank row.
    The clumps' rate may follow the phase of an ``orbit``, whose period is in s.
    """
    _check(curve)
    rows, exposure = _measurements(curve)
    smallest, largest = _range_of_sizes(rows)
    unit, counted = np.sqrt(smallest * largest), rows.noise == COUNTED
    counts, per_unit = rows.value * counted, np.where(counted, 1.0, unit)
    constant = special.xlogy(counts, counts) - counts - special.gammaln(counts + 1)
    constant -= (rows.noise == MEASURED) * np.log(unit * np.sqrt(2 * np.pi))
    rows = rows._replace(
        value=rows.value / per_unit, area=rows.area * unit / per_unit, variance=rows.variance / per_unit**2
    )

    stop, length, gap, bin_of_row = make_schedule(curve)
    order = np.argsort(bin_of_row, kind="stable")
    at = bin_of_row[order]
    repeated = np.diff(at, prepend=-1) == 0
    time, length, gap = (stop - length / 2)[at], length[at], gap[at] * ~repeated
    blank = gated & (gap > 0) & (length > 0)
    step = np.arange(at.size) + np.cumsum(blank)
    count = step[-1] + 1
    size = size_among(count, 1280, 3072)

    def by_step(of_rows: np.ndarray, of_blanks: np.ndarray | float = 0) -> np.ndarray:
        column = np.zeros(size, of_rows.dtype)
        column[step], column[step[blank] - 1] = of_rows, of_blanks
        return column

    time, gap = by_step(time, (time - length / 2)[blank]), by_step(gap * ~blank, gap[blank])
    length, repeated = by_step(length), by_step(repeated)
    kinds, kind = classify(gap[:count], (length * ~repeated)[:count], time[:count] / orbit % 1, _MOST_KINDS)
    # A blank row has no area, and a density of 1.
    blanks = Rows(rows.noise.min(), 0.0, 0.0, 0.0, float(not counted.any()), 0.0)
    return TimingData(
        np.asarray(count),
        time,
        length,
        gap,
        repeated,
        gap > min(_LONG_GAP * np.quantile(np.diff(stop), 0.25), _ALWAYS_LONG),
        Rows(*(by_step(column[order], fill) for column, fill in zip(rows, blanks, strict=True))),
        by_step(exposure[order]),
        by_step(constant[order]),
        np.pad(step[np.argsort(order)], (0, size - step.size)),
        np.pad(kind, (0, size - count)).astype(np.int32),
        np.pad(kinds, ((0, 0), (0, size_among(kinds.shape[1], 2, 16, _MOST_KINDS) - kinds.shape[1]))),
        np.asarray(unit),
        np.asarray(np.log(largest / unit)),
        tuple(np.unique(rows.noise).tolist()),
        bool(repeated.any()),
        resolution,
    )


def _check(curve: LightCurve) -> None:
    fix = "or fit without --timing."
    if missing := np.count_nonzero(~np.isfinite(curve.time)):
        raise InputError(
            f"The timing fit needs the time of every row, and {missing} of {curve.time.size} have none. "
            f"Name the time column with --columns, {fix}"
        )
    if np.unique(curve.time).size < 2:
        raise InputError(f"The timing fit needs rows at two or more times. Give a longer light curve, {fix}")
    if curve.threshold is not None:
        raise InputError(
            "The timing fit cannot use a curve that records only the rows above a threshold, since it would "
            f"take faint stretches for gaps. Give the faint rows too, {fix}"
        )


def _measurements(curve: LightCurve) -> tuple[Rows, np.ndarray]:
    """Return the rows in the curve's unit, and the exposure of those whose background is not known."""
    counted, gaussian = curve.noise == Noise.POISSON, (curve.noise == Noise.GAUSSIAN) | (curve.detection_limit > 0)
    unknown, error = counted & np.isnan(curve.background), np.where(gaussian, curve.error, 0.0)
    rows = Rows(
        np.select([counted, curve.noise == Noise.LIMIT], [COUNTED, LIMIT], MEASURED),
        np.where(counted, curve.counts, censoring_level(curve)),
        np.where(counted, curve.area, 1.0),
        np.where(counted & ~unknown, with_background(curve, 0.0), 0.0),
        np.where(counted, np.nan_to_num(curve.background_variance), error**2),
        np.nan_to_num(counts_to_detect(curve) ** -0.5),
    )
    # Where no exposure is given, the unit is ct/s and the area is the exposure.
    exposure = np.where(unknown, np.where(np.isnan(curve.exposure), curve.area, curve.exposure), 0.0)
    bad = ~np.isfinite([*rows, exposure]).all(0) | (rows.area <= 0) | (rows.background < 0) | (error < 0)
    if (bad := bad | counted & (rows.value < 0)).any():
        raise InputError(
            f"The row at time {curve.time[bad][0]:g} s has a missing or negative count, error, exposure or "
            "background, or no value. Correct it or remove it."
        )
    return rows, exposure


def _range_of_sizes(rows: Rows) -> tuple[float, float]:
    """Return the least clump that could stand out, and the greatest that the rows allow, in the curve's unit."""
    counted, level = rows.noise == COUNTED, np.maximum(rows.value - rows.background, 0.0) / rows.area
    error = np.sqrt(rows.variance + counted * (rows.value + 1)) / rows.area
    if not np.any((level > 0) | (error > 0)):
        raise InputError("No row of the light curve is above zero. Check the columns with `inspect`.")
    # A row with next to no exposure allows any level, so it counts only for what it surely shows.
    surely = np.maximum(level - 2 * error, np.minimum(level + error, np.quantile(level + error, 0.9)))
    blur = np.hypot(error, 0.01 * level)
    # Many faint rows together show a clump that none shows alone.
    faint = min(np.quantile(blur[blur > 0], 0.2), np.mean(np.minimum(level, surely)) / 2 or np.inf)
    largest = _LARGEST * surely.max()
    return float(np.clip(_SMALLEST * faint, 1e-9 * largest, 0.01 * largest)), float(largest)
