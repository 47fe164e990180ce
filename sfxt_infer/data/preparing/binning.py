"""Putting photons, or the rows of a light curve, into bins of a given length. Nothing is lost."""

from dataclasses import replace

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise, from_columns
from sfxt_infer.data.preparing.intervals import covered
from sfxt_infer.data.preparing.sampling_checks import COUNTS_PER_BIN, is_binned_by_counts, weight_by_exposure
from sfxt_infer.data.reading import MERGED, warning
from sfxt_infer.data.statistics.noise import with_background
from sfxt_infer.errors import InputError

_SLIVER = 0.05  # of a bin; a last piece shorter than this joins the bin before it
_OBSERVATION = 40000.0  # s, the longest bin that is made unasked
_ORBIT = 6000.0  # s, a little over a low Earth orbit


def _stretches(start: np.ndarray, stop: np.ndarray, seconds: float) -> np.ndarray:
    """Whether each interval opens a stretch. The bins start anew after a gap of a bin or more."""
    return np.r_[True, start[1:] - np.maximum.accumulate(stop)[:-1] >= seconds * (1 - 1e-9)]


def _layout(good: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the end and the number of bins of each stretch."""
    opens = _stretches(good[:, 0], good[:, 1], seconds)
    first, last = good[opens, 0], good[np.r_[opens[1:], True], 1]
    return first, last, np.maximum(np.ceil((last - first) / seconds - _SLIVER), 1)


def number_of_bins(good: np.ndarray, seconds: float) -> float:
    return float(_layout(good, seconds)[2].sum())


def bin_photons(times: np.ndarray, good: np.ndarray, seconds: float) -> LightCurve:
    """Counts in bins that are trimmed to the ``good`` intervals, within which all the ``times`` lie."""
    zero = good[0, 0]
    good = good - zero  # mission times would leave the widths only seven digits
    first, last, bins = _layout(good, seconds)
    stretch = np.repeat(np.arange(len(bins)), bins.astype(int))
    place = np.arange(len(stretch)) - (np.cumsum(bins) - bins)[stretch]
    start = first[stretch] + place * seconds
    stop = np.where(place == bins[stretch] - 1, last[stretch], start + seconds)
    counts = np.bincount(np.searchsorted(start + zero, times, "right").clip(1) - 1, minlength=len(start))
    start = np.maximum(start, good[np.searchsorted(good[:, 1], start, "right"), 0])
    stop = np.minimum(stop, good[np.searchsorted(good[:, 0], stop) - 1, 1])
    width, exposure = (
        np.where(np.isclose(x, seconds, 1e-9, 0), seconds, x) for x in (stop - start, covered(good, start, stop))
    )
    return from_columns(
        time=zero + (start + stop) / 2, width=width, exposure=np.minimum(exposure, width), counts=counts
    )


def row_widths(curve_time: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The widths, or where there are none, the step between evenly spaced rows, or else 0."""
    steps = np.diff(np.sort(curve_time[np.isfinite(curve_time)]))
    step = np.median(steps) if steps.size else 0.0
    even = steps.size and np.isclose(steps, step, 0.01, 0).mean() > 0.5
    return np.where(np.isfinite(width), width, step if even else 0.0)


def rebinned(curve: LightCurve, seconds: float, label: str) -> LightCurve:
    """Put each row, whole, in the bin of this many ``seconds`` that holds its centre."""
    if not curve.has_times or curve.threshold is not None:
        cause = "there are no times" if curve.threshold is None else "the rows below a threshold are missing"
        raise InputError(f"{label}: {cause}, so --bin cannot apply. Leave it out.")
    width = row_widths(curve.time, curve.width)
    if seconds < 0.999 * np.median(width):
        raise InputError(f"{label}: its bins of {np.median(width):.6g} s cannot be split. Give a longer --bin.")
    binned = _joined(curve, _opens_a_bin(curve, seconds), seconds, label)
    return weight_by_exposure(binned) if is_binned_by_counts(binned) else binned


def evenly_binned(curve: LightCurve) -> LightCurve:
    """Undo counts-per-bin binning, for a likelihood that takes the rows as a fair sample of the source's time.

    Weights alone leave the median about one count a bin too low, and let the many rows of one flare set n_eff.
    """
    flagged = any(finding.code == COUNTS_PER_BIN.code for finding in curve.reading.findings)
    if not flagged or curve.threshold is not None or not np.all(np.isfinite(curve.time) & (curve.width > 0)):
        return curve
    exposure = np.fmin(curve.exposure, curve.width)

    def longest(lengths: np.ndarray) -> float:
        """Among the rows that hold 90% of the exposure."""
        order = np.argsort(lengths)
        return float(np.interp(0.9, np.cumsum(exposure[order]) / exposure.sum(), lengths[order]))

    # Where rows span the gaps between pointings, only the ends of an observation do not depend on the brightness.
    spans_gaps = longest(curve.width) > 2 * longest(exposure)
    seconds = float(f"{min(4 * longest(curve.width) if spans_gaps else 2 * longest(exposure), _OBSERVATION):.2g}")
    alone = curve.noise == Noise.LIMIT
    opens = _opens_a_bin(curve, seconds) | alone | np.roll(alone, 1)
    binned = _joined(curve, opens, seconds, curve.reading.label)
    if is_binned_by_counts(binned):
        text = (
            "Some counts-per-bin rows are too long to be evened out. They are weighted by exposure, which leaves the "
            "median low by up to about two counts a bin. Bin by snapshot or by observation if you can."
        )
        binned = replace(binned, reading=binned.reading.amended(findings=[warning("uneven_bins", text)]))
    return weight_by_exposure(binned, warn=False)


def _opens_a_bin(curve: LightCurve, seconds: float) -> np.ndarray:
    half = row_widths(curve.time, curve.width) / 2
    start = curve.time - half
    opens = _stretches(start, curve.time + half, seconds)
    place = np.floor((curve.time - start[opens][np.cumsum(opens) - 1]) / seconds + 1e-6)
    return opens | np.r_[True, np.diff(place) != 0]


def _joined(curve: LightCurve, opens: np.ndarray, seconds: float, label: str) -> LightCurve:
    note = f"{len(curve)} rows were put into {opens.sum()} bins of up to about {seconds:g} s, with nothing lost."
    findings = tuple(finding for finding in curve.reading.findings if finding.code != COUNTS_PER_BIN.code)
    binned = summed(curve, np.flatnonzero(opens), label)
    return replace(binned, reading=replace(binned.reading, findings=findings).amended(notes=[note]))


def summed(curve: LightCurve, firsts: np.ndarray, label: str) -> LightCurve:
    """Make one row of each run of rows, given their ``firsts``. Counts add up; other values average by exposure."""
    width, sizes = row_widths(curve.time, curve.width), np.diff(np.r_[firsts, len(curve)])

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.asarray(values, float), firsts)

    censored, counted = total(curve.noise == Noise.LIMIT) > 0, total(curve.noise == Noise.POISSON) == sizes
    if (censored & (sizes > 1)).any():
        raise InputError(
            f"{label}: upper limits without counts cannot be added to other rows. Leave out --bin, or give counts."
        )
    weight = np.where(np.isfinite(curve.exposure), curve.exposure, width)
    weight = weight if (weight > 0).all() else np.ones(len(curve))
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.where(curve.noise == Noise.POISSON, np.sqrt(np.maximum(curve.counts, 1)) / curve.area, curve.error)
        variance = (weight * np.where(curve.noise == Noise.EXACT, 0, error)) ** 2
        # An empty row's error only stands in for that of one count. It adds nothing, unless the whole bin is empty.
        measured = total(np.where(_is_empty(curve), 0, variance))
        error = np.sqrt(np.where(measured > 0, measured, np.maximum.reduceat(variance, firsts))) / total(weight)
        counts, area, background = total(curve.counts), total(curve.area), total(curve.background)
        # The noise of a sum of measured backgrounds is the sum of their noise.
        scale = total(np.nan_to_num(curve.background_scale * curve.background_mean)) / total(with_background(curve, 0))
        value = np.where(
            counted, (counts - np.nan_to_num(background)) / area, total(weight * curve.value) / total(weight)
        )
    start, stop = (
        np.minimum.reduceat(curve.time - width / 2, firsts),
        np.maximum.reduceat(curve.time + width / 2, firsts),
    )
    return from_columns(
        value, time=(start + stop) / 2, width=np.where(stop > start, stop - start, np.nan),
        exposure=total(curve.exposure), error=np.where(counted | ~(error > 0), np.nan, error),
        counts=counts, area=area, background=background, limit=total(curve.limit) == sizes,
        background_scale=np.where(counted & (scale > 0), scale, np.nan), detection_limit=total(curve.detection_limit),
        unit=curve.unit, mjd_zero=curve.mjd_zero, daily_means=curve.daily_means, dropped_points=curve.dropped_points,
        reading=curve.reading.amended({MERGED: len(curve) - len(firsts)}),
    )  # fmt: skip


def _is_empty(curve: LightCurve) -> np.ndarray:
    """Return which rows have no counts: counted so, written 0 ± 0, or 0 with the error of one count."""
    written_so = any(finding.code == "empty_bins" for finding in curve.reading.findings)
    one_count = np.isclose(curve.error * curve.exposure, 1, rtol=0.02)
    smallest = curve.error <= np.min(curve.error, where=curve.error > 0, initial=np.inf)
    return (curve.counts == 0) | ((curve.value == 0) & (one_count | (written_so & smallest)))


def with_gap_warning(curve: LightCurve) -> LightCurve:
    """Warn if bins span several pointings, since a mean of scattered samples is no single exposure."""
    scattered = (curve.width > _ORBIT) & (curve.exposure < 0.5 * curve.width)
    if curve.daily_means or scattered.mean() < 0.25:
        return curve
    text = (
        f"{scattered.mean():.0%} of the bins average pointings that are far apart, which raises ρ. Use a --bin under "
        f"{_ORBIT:.0f} s, or give --daily-means."
    )
    return replace(curve, reading=curve.reading.amended(findings=[warning("scattered_bins", text)]))
