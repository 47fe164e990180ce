"""Dropping rows of a light curve, each with its reason."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sfxt_infer.data.light_curve import ROW_FIELDS, LightCurve
from sfxt_infer.errors import InputError
from sfxt_infer.physics.constants import DAY


def select(curve: LightCurve, keep: np.ndarray, reason: str) -> LightCurve:
    """The rows where ``keep`` is true. The others are counted under ``reason``."""
    if keep.all():
        return curve
    reading = curve.reading.amended({reason: int((~keep).sum())})
    if not keep.any():
        causes = "; ".join(f"{rows} {why}" for why, rows in reading.dropped.items())
        raise InputError(f"{curve.reading.label}: no rows are left to fit ({causes}). Widen the selection.")
    rows = {name: getattr(curve, name)[keep] for name in ROW_FIELDS}
    rows["weight"] = rows["weight"] / rows["weight"].mean()
    points = np.column_stack([curve.time, curve.value])[~keep & np.isfinite(curve.time)]
    return replace(curve, reading=reading, dropped_points=np.vstack([curve.dropped_points, points]), **rows)


def exclude_intervals(curve: LightCurve, intervals_mjd: Iterable[tuple[float, float]]) -> LightCurve:
    """Drop the rows whose centres lie in any (start, stop), in MJD."""
    for start, stop in intervals_mjd:
        mjd = _mjd_zero(curve, "excluded intervals in MJD") + curve.time / DAY
        curve = select(curve, (mjd < start) | (mjd > stop), "in an excluded interval")
    return curve


def select_orbit(
    curve: LightCurve,
    *,
    period: float,
    epoch: float,
    eclipse_duration: float | None = None,
    phase: tuple[float, float] | None = None,
) -> LightCurve:
    """Drop rows that touch an eclipse, and rows whose centres are outside ``phase``.

    ``period`` and ``eclipse_duration`` are in s. ``epoch`` is the MJD of mid-eclipse, which is phase 0.
    ``phase`` is (start, stop), and may wrap, as (0.8, 0.2) does.
    """

    def phases(curve: LightCurve) -> np.ndarray:
        return ((_mjd_zero(curve, "an orbital ephemeris") - epoch) * DAY + curve.time) / period % 1

    if eclipse_duration:
        # A bin that is partly eclipsed is too faint as well, so the bin's own width counts.
        from_eclipse = (0.5 - np.abs(phases(curve) - 0.5)) * period
        curve = select(curve, from_eclipse >= (eclipse_duration + np.nan_to_num(curve.width)) / 2, "in eclipse")
    if phase is not None and phase[1] - phase[0] < 1:
        inside = (phases(curve) - phase[0]) % 1 <= (phase[1] - phase[0]) % 1
        curve = select(curve, inside, "outside the orbital phase range")
    return curve


def above_threshold(curve: LightCurve, threshold: float) -> LightCurve:
    """The detections that reach ``threshold``, marked so that the fit is conditional on that."""
    curve = select(curve, (curve.value >= threshold) & ~curve.limit, "not detected above the threshold")
    note = f"Rows count as recorded only where they reached {threshold:g} {curve.unit}".strip() + "."
    return replace(curve, threshold=threshold, reading=curve.reading.amended(notes=[note]))


def _mjd_zero(curve: LightCurve, purpose: str) -> float:
    if curve.mjd_zero is None or not curve.has_times:
        raise InputError(
            f"{curve.reading.label}: the rows have no absolute times, so {purpose} cannot be applied. "
            "Give the times in MJD, or take that selection out of the source file."
        )
    return curve.mjd_zero
