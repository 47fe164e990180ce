"""The light curve and, where the fit has followed it in time, the inferred rate and the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter
from scipy import special

from sfxt_infer.aliases import Fields
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.errors import InputError
from sfxt_infer.physics.constants import DAY
from sfxt_infer.report.figures import flares
from sfxt_infer.report.style import ACCENT, BAND, INK, MODEL, PAGE, label_factors, level_label, literal
from sfxt_infer.results.saved_fit import SavedFit

_LONG = 5 * DAY
_TICKS = 7
# Past this many points a vector file is slow to open, so they are drawn as an image within it.
_MANY_POINTS = 3000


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


def applies(fit: SavedFit) -> bool:
    return isinstance(fit.data, LightCurve)


def _is_followed(fit: SavedFit) -> bool:
    return "smoothed" in fit.tree.children


def _is_modulated(fit: SavedFit) -> bool:
    return "modulation" in fit.tree.children


def _wanders(fit: SavedFit) -> bool:
    return _is_modulated(fit) and "wander_q50" in fit.tree["modulation"]


def caption(fit: SavedFit) -> str:
    if _is_modulated(fit):
        wander = " the inferred wander with its 90% band," if _wanders(fit) else ""
        return f"The light curve with 1σ errors,{wander} and residuals, of which 95% should lie in the band."
    if _is_followed(fit):
        text = "The light curve with 1σ errors, the inferred rate, and residuals, of which 95% should lie in the band."
        return text + flares.caption(fit)
    return "The rows that were fitted, with any 1σ errors. A logarithmic axis that reaches zero is linear near it."


def size(fit: SavedFit) -> tuple[float, float]:
    return PAGE, 2.3 + 1.1 * (_is_followed(fit) or _is_modulated(fit)) + 1.1 * _wanders(fit)


def draw(fit: SavedFit, figure: Figure) -> None:
    panels = {draw_wander: _wanders(fit), draw_residuals: _is_followed(fit) or _is_modulated(fit)}
    below = [panel for panel, shown in panels.items() if shown]
    axes = figure.subplots(1 + len(below), sharex=True, squeeze=False, height_ratios=[*[3, 1.4][: len(below)], 1])
    for panel, ax in zip([draw_curve, *below], axes[:, 0], strict=True):
        panel(fit, ax).label_outer()


def _curve(fit: SavedFit) -> LightCurve:
    if not isinstance(fit.data, LightCurve):
        raise InputError("These data are a histogram, which has no light curve to plot.")
    return fit.data


def error_bars(curve: LightCurve) -> np.ndarray:
    """The two ends of each row's 68% interval, or NaN. That of counts is exact (Garwood's), so a zero has one too."""
    shapes = np.array([np.maximum(curve.counts, 1e-9), curve.counts + 1])
    counts = special.gammaincinv(shapes, special.ndtr(np.array([[-1.0], [1.0]])))
    counted = (counts - np.nan_to_num(curve.background)) / curve.area
    measured = curve.value + np.array([[-1], [1]]) * curve.error
    return np.select([curve.noise == Noise.POISSON, curve.noise == Noise.GAUSSIAN], [counted, measured], np.nan)


def draw_rows(ax: Axes, curve: LightCurve, place: np.ndarray) -> None:
    style: Fields = {"rasterized": len(curve) > _MANY_POINTS, "linestyle": "", "markeredgewidth": 0}
    size, found = 2.6 if len(curve) < 300 else 1.6, ~curve.limit
    ax.plot(place[found], curve.value[found], marker="o", color=INK, markersize=size, label="Data", zorder=3, **style)
    if curve.limit.any():
        limits = place[curve.limit], curve.value[curve.limit]
        ax.plot(*limits, marker="v", color=ACCENT, markersize=size + 1, label="Upper limit", **style)
    _scale(ax, curve)
    if np.isfinite(ends := error_bars(curve)[:, found]).any():
        # The points alone set the range, so that a few huge errors cannot flatten the rest.
        ax.set_ylim(ax.get_ylim()[0], max(ax.get_ylim()[1], 1.05 * np.nan_to_num(ends[1, curve.value[found].argmax()])))
        colour = "0.55" if len(curve) < 1000 else "0.8"
        ax.vlines(place[found], *ends, color=colour, linewidth=0.45, zorder=1.5, rasterized=style["rasterized"])


def _scale(ax: Axes, curve: LightCurve) -> None:
    """Make the vertical axis logarithmic if the range needs it, and linear about zero if that is reached."""
    least, most = curve.value.min(), curve.value.max()
    knee = max(2 * np.median(noise_level(curve)), np.quantile(curve.value[curve.value > 0], 0.05))
    if 0 < least < most / 10:
        ax.set_yscale("log")
    elif least <= 0 and most > 10 * knee:
        ax.set_yscale("symlog", linthresh=10 ** np.round(np.log10(knee)), linscale=0.6, subs=range(2, 10))
        ax.set_ylim(bottom=1.1 * least - 0.15 * knee, top=1.7 * most)


def draw_curve(fit: SavedFit, ax: Axes) -> Axes:
    curve = _curve(fit)
    place = time_axis(ax, curve, close_gaps=_is_followed(fit))
    draw_rows(ax, curve, place)
    if _is_followed(fit):
        steps = np.diff(curve.time)
        gaps = np.flatnonzero(steps > 3 * np.median(steps)) + 1
        x = np.insert(place, gaps, np.nan)
        low, middle, high = (np.insert(fit.tree["smoothed"][q].to_numpy(), gaps, np.nan) for q in ("q05", "q50", "q95"))
        ax.fill_between(x, low, high, color=BAND, linewidth=0, label="90% band")
        ax.plot(x, middle, color=MODEL, linewidth=0.7, label="Inferred rate")
        flares.mark_on_curve(fit, ax, curve, place)
    ax.set_ylabel(level_label(curve.unit))
    ax.set_title(literal(fit.record["name"]), loc="left")
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(ncols=5, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return ax


def draw_wander(fit: SavedFit, ax: Axes) -> Axes:
    curve, memory = _curve(fit), fit.record["parameters"]["wander_time"]["q50"]
    place, steps = time_axis(ax, curve, close_gaps=False), np.diff(curve.time)
    gaps = np.flatnonzero(steps > max(memory, 5 * np.median(steps))) + 1
    bands = (fit.tree["modulation"][f"wander_{q}"].to_numpy() for q in ("q05", "q50", "q95"))
    x, low, middle, high = (np.insert(each, gaps, np.nan) for each in (place, *bands))
    ax.fill_between(x, low, high, color=BAND, linewidth=0.6, rasterized=place.size > _MANY_POINTS)
    ax.plot(x, middle, ".-", color=MODEL, linewidth=0.5, markersize=1, rasterized=place.size > _MANY_POINTS)
    ax.set(yscale="log", ylabel="Wander\nfactor")
    label_factors(ax)
    return ax


def draw_residuals(fit: SavedFit, ax: Axes) -> Axes:
    if not (_is_followed(fit) or _is_modulated(fit)):
        raise InputError("Only a timing fit, or one with components, has one-step-ahead residuals.")
    residuals = fit.tree["smoothed" if _is_followed(fit) else "modulation"]["residual"].to_numpy()
    place = time_axis(ax, _curve(fit), close_gaps=_is_followed(fit))
    ax.axhspan(-1.96, 1.96, color=BAND, linewidth=0)
    ax.plot(place, residuals, "o", color=INK, markersize=1.6, markeredgewidth=0, rasterized=place.size > _MANY_POINTS)
    ax.set_ylabel("One-step\nresidual")
    return ax
