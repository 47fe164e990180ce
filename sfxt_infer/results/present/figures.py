"""Figures of the data against the fit. Each draws on the axes that it is given."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfxt_infer.errors import InputError
from sfxt_infer.observations.display import drawn_edges
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.observations.noise import noise_level
from sfxt_infer.observations.selection import DAY
from sfxt_infer.observations.units import QUANTITIES
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.present.style import ACCENT, BAND, INK, MODEL, literal, with_unit

# Past this many points a vector file is slow to open, so they are drawn as an image within it.
_MANY_POINTS = 3000


def new_figure(wide: bool = False) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(9, 3.2) if wide else (5.5, 4.2))


def level_label(unit: str) -> str:
    return with_unit(QUANTITIES.get(unit, "Value"), unit)


def draw_fit(contents: Contents, ax: Axes) -> Axes:
    observed = contents.tree["observed_data"]["counts"]
    low, high, counts = observed["low"].values, observed["high"].values, observed.values
    replicated = contents.tree["posterior_predictive"]["counts"].values[0]
    left, right = drawn_edges(low, high)
    floor = 0.3

    # A break after each bin that does not touch the next keeps unobserved gaps blank.
    x = np.column_stack([left, right, right]).ravel()
    joined = np.append(np.isclose(right[:-1], left[1:], rtol=1e-6, atol=0), False)

    def steps(values: np.ndarray) -> np.ndarray:
        return np.column_stack([values, values, np.where(joined, values, np.nan)]).ravel()

    q05, q95 = np.maximum(np.quantile(replicated, [0.05, 0.95], 0), floor / 2)
    ax.fill_between(x, steps(q05), steps(q95), color=BAND, linewidth=0, label="90% predicted")
    ax.plot(x, steps(np.maximum(replicated.mean(0), floor / 2)), color=MODEL, linewidth=1, label="Model")
    middle, closed = np.sqrt(left) * np.sqrt(right), (low > 0) & np.isfinite(high)
    shown = np.maximum(counts, 1.15 * floor)
    ax.plot(
        middle[closed & (counts > 0)],
        shown[closed & (counts > 0)],
        "o",
        color=INK,
        markersize=3,
        label="Data",
    )
    for at, marker, label in [
        ((low == 0) & (counts > 0), "<", "All fainter"),
        (np.isinf(high) & (counts > 0), ">", "All brighter"),
        (counts == 0, "v", "Empty bin"),
    ]:
        if at.any():
            ax.plot(
                middle[at],
                shown[at],
                marker,
                color=INK,
                markersize=4,
                markerfacecolor="white",
                markeredgewidth=0.7,
                label=label,
            )
    barrier = contents.record["parameters"].get("barrier")
    if barrier and not barrier["limit"]:
        ax.axvline(barrier["q50"], ymax=0.8, color=ACCENT, linestyle="--", linewidth=0.9, label="Barrier")
    top = max(counts.max(), q95.max())
    ax.set(xscale="log", yscale="log", xlim=(left[0], right[-1]), ylim=(floor, top * (top / floor) ** 0.3))
    ax.set(
        xlabel=level_label(contents.data.unit),
        ylabel="Samples in bin",
        title=literal(contents.record["name"]),
    )
    ax.legend(ncols=3, loc="upper right", columnspacing=1, handlelength=1.4, handletextpad=0.5)
    return ax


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
