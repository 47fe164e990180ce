"""The background in a source's rows, from a light curve of a background region."""

from typing import NamedTuple

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.preparing.binning import row_widths
from sfxt_infer.errors import InputError
from sfxt_infer.io.columns.times import Times
from sfxt_infer.physics.constants import DAY


class Region(NamedTuple):
    curve: LightCurve
    scale: float  # the source region's area over this one's
    label: str


def region_level(region: Region, times: Times, label: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scaled mean over each row's time, its error, and what one of the region's counts adds to it.

    All are NaN for a row that the region's curve does not reach, and the last is NaN unless that curve holds counts.
    """
    curve, both = region.curve, f"{label} and {region.label}"
    if (curve.mjd_zero is None) != (times.mjd_zero is None) or not times.timed or not curve.has_times:
        raise InputError(f"{both} do not share a clock. Give both with times of one kind.")
    centre = curve.time + ((curve.mjd_zero or 0.0) - (times.mjd_zero or 0.0)) * DAY
    # A row with no width is a moment, and matches the moment with its time.
    own, width = (np.maximum(row_widths(t, w), 1e-2) for t, w in ((centre, curve.width), (times.time, times.width)))
    knots = np.maximum.accumulate(np.column_stack([centre - own / 2, centre + own / 2]).ravel())

    def within(amount: np.ndarray) -> np.ndarray:
        running = np.repeat(np.r_[0, np.cumsum(amount)], 2)[1:-1]
        return np.interp(times.time + width / 2, knots, running) - np.interp(times.time - width / 2, knots, running)

    exposure = np.where(np.isfinite(curve.exposure), curve.exposure, own)
    variance = np.where(curve.noise == Noise.POISSON, curve.counts / curve.area**2, np.nan_to_num(curve.error) ** 2)
    shared = within(exposure)
    shared = np.where(shared > 0.01 * np.fmin(times.exposure, width), shared, np.nan)
    if np.isnan(shared).all():
        raise InputError(f"{both} do not overlap in time. Give the background of the same observation.")
    part = np.minimum(1, width / np.median(own))  # of one of the region's bins, if those are longer
    level = np.maximum(within(curve.value * exposure), 0) / shared
    error = np.sqrt(np.abs(within(variance * exposure**2)) * part) / shared
    one_count = part / np.where(np.isnan(shared), np.nan, within(curve.area))
    return region.scale * level, region.scale * error, region.scale * one_count
