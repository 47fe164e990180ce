"""The time axis of a light curve, on the file's own clock."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.physics.constants import DAY

_LONG = 5 * DAY
_TICKS = 7


def _clock(curve: LightCurve) -> tuple[np.ndarray, float, str]:
    """Each row's reading of the clock, what the labels take off it, and the name of the axis."""
    span, zero = np.ptp(curve.time), curve.mjd_zero
    # A file in MJD is held as seconds from its first day.
    if zero is not None and (span > _LONG or (zero % 0.5 == 0 and 0 <= curve.time[0] < DAY)):
        return zero + curve.time / DAY, 0.0, "MJD"
    if span > _LONG:
        return curve.time / DAY, 0.0, "Time (d)"
    # A mission's clock has too many digits for the ticks.
    step = 10 ** np.ceil(np.log10(max(span, 1.0)))
    offset = step * np.floor(curve.time[0] / step) if abs(curve.time[0]) > 100 * span else 0.0
    start = "" if zero is None else f", from MJD {zero + offset / DAY:.5f}"
    return curve.time, offset, (f"Time − {offset:.0f} (s)" if offset else "Time (s)") + start


def time_axis(ax: Axes, curve: LightCurve, close_gaps: bool = False) -> np.ndarray:
    """Label the x axis, and give each row's place on it. With ``close_gaps``, sparse rows are set side by side."""
    if not curve.has_times:
        ax.set_xlabel("Row")
        return np.arange(1.0, len(curve) + 1)
    time, offset, label = _clock(curve)
    steps = np.diff(curve.time)
    starts = np.r_[0, np.flatnonzero(steps > 3 * np.median(steps)) + 1]
    if not (close_gaps and starts.size > 1 and np.nansum(curve.width) < 0.3 * np.ptp(curve.time)):
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x - offset:.10g}".replace("-", "−")))
        ax.set_xlabel(label)
        return time
    rows = np.linspace(0, len(curve) - 1, _TICKS).round().astype(int)
    decimals = max(0, 2 - int(np.floor(np.log10(np.ptp(time)))))
    ax.xaxis.set_major_locator(FixedLocator(rows.tolist()))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{np.interp(x, rows, time[rows]) - offset:.{decimals}f}"))
    ax.set_xlabel(f"{label}, with the gaps closed up")
    return np.arange(float(len(curve)))
