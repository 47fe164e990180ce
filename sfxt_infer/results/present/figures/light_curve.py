"""The light curve and, where the fit has followed it in time, the inferred rate and the residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfxt_infer.errors import InputError
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.observations.noise import noise_level
from sfxt_infer.observations.selection import DAY
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.present.style import ACCENT, BAND, INK, MODEL, PAGE, level_label, literal

# Past this many points a vector file is slow to open, so they are drawn as an image within it.
_MANY_POINTS = 3000


def applies(contents: Contents) -> bool:
    return isinstance(contents.data, LightCurve)


def _is_followed(contents: Contents) -> bool:
    return "smoothed" in contents.tree.children


def caption(contents: Contents) -> str:
    if _is_followed(contents):
        return "The light curve, the inferred rate, and residuals, of which 95% should lie in the band."
    return "The rows that were fitted."


def size(contents: Contents) -> tuple[float, float]:
    return PAGE, 3.4 if _is_followed(contents) else 2.3


def draw(contents: Contents, figure: Figure) -> None:
    if not _is_followed(contents):
        draw_curve(contents, figure.subplots())
        return
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    draw_curve(contents, top).set_xlabel("")
    draw_residuals(contents, bottom)


def _timed_curve(contents: Contents) -> tuple[LightCurve, np.ndarray, str]:
    """The curve, a place for each row, and the label of that axis."""
    curve = contents.data
    if not isinstance(curve, LightCurve):
        raise InputError("These data are a histogram, which has no light curve to plot.")
    if not np.isfinite(curve.time).all():
        return curve, np.arange(1.0, len(curve) + 1), "Row"
    if "smoothed" in contents.tree.children and np.nansum(curve.width) < 0.3 * np.ptp(curve.time):
        return curve, np.arange(1.0, len(curve) + 1), "Row (gaps closed up)"
    if np.ptp(curve.time) < 5 * DAY:
        return curve, (curve.time - curve.time[0]) / 1e3, "Time from the first row (ks)"
    if curve.mjd_zero is None:
        return curve, (curve.time - curve.time[0]) / DAY, "Time from the first row (d)"
    return curve, curve.mjd_zero + curve.time / DAY, "MJD"


def draw_curve(contents: Contents, ax: Axes) -> Axes:
    curve, place, label = _timed_curve(contents)
    style: Any = {"markeredgewidth": 0, "rasterized": len(curve) > _MANY_POINTS}
    size = 3 if len(curve) < 300 else 1.6
    ax.plot(
        place[~curve.limit],
        curve.value[~curve.limit],
        "o",
        color=INK,
        markersize=size,
        label="Data",
        zorder=3,
        **style,
    )
    if curve.limit.any():
        ax.plot(
            place[curve.limit],
            curve.value[curve.limit],
            "v",
            color=ACCENT,
            markersize=size + 1,
            label="Upper limit",
            **style,
        )
    if "smoothed" in contents.tree.children:
        steps = np.diff(curve.time)
        gaps = np.flatnonzero(steps > 3 * np.median(steps)) + 1
        x = np.insert(place, gaps, np.nan)
        low, middle, high = (
            np.insert(contents.tree["smoothed"][q].values, gaps, np.nan) for q in ("q05", "q50", "q95")
        )
        ax.fill_between(x, low, high, color=BAND, linewidth=0, label="90% band")
        ax.plot(x, middle, color=MODEL, linewidth=0.7, label="Inferred rate")
    if curve.value.min() > 0:
        ax.set_yscale("log" if curve.value.max() > 10 * curve.value.min() else "linear")
    else:
        knee = max(2 * np.median(noise_level(curve)), np.quantile(curve.value[curve.value > 0], 0.05))
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(knee)), linscale=0.6)
        ax.set_ylim(bottom=1.1 * curve.value.min() - 0.15 * knee)
    ax.set(xlabel=label, ylabel=level_label(curve.unit))
    ax.set_title(literal(contents.record["name"]), loc="left")
    ax.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return ax


def draw_residuals(contents: Contents, ax: Axes) -> Axes:
    if "smoothed" not in contents.tree.children:
        raise InputError("Only a timing fit has one-step-ahead residuals. Fit with timing=True.")
    curve, place, label = _timed_curve(contents)
    ax.axhspan(-1.96, 1.96, color=BAND, linewidth=0)
    residuals = contents.tree["smoothed"]["residual"].values
    ax.plot(
        place,
        residuals,
        "o",
        color=INK,
        markersize=1.6,
        markeredgewidth=0,
        rasterized=len(curve) > _MANY_POINTS,
    )
    ax.set(xlabel=label, ylabel="One-step\nresidual")
    return ax
