"""The figures of a result. Each draws on the axes or figure that it is given."""

import logging
from typing import Any

import corner
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator
from scipy.stats import gaussian_kde

from sfxt_infer.errors import InputError
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.observations.noisy import noise_level
from sfxt_infer.observations.selection import DAY
from sfxt_infer.results.contents import Contents
from sfxt_infer.results.labels import LABELS, QUANTITIES
from sfxt_infer.results.style import ACCENT, BAND, INK, MODEL, literal, with_unit

_LINEAR = ("sigma", "index", "scatter", "duty_cycle")
# Past this many points a vector file is slow to open, so they are drawn as an image within it.
_MANY_POINTS = 3000


def new_figure(wide: bool = False) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(9, 3.2) if wide else (5.5, 4.2))


def level_label(unit: str) -> str:
    return with_unit(QUANTITIES.get(unit, "Value"), unit)


def drawn_edges(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A logarithmic axis reaches neither 0 nor infinity, so open bins are drawn at the usual width."""
    closed = (low > 0) & np.isfinite(high)
    step = np.median(high[closed] / low[closed]) if closed.any() else 3.0
    return np.where(low > 0, low, high / step), np.where(np.isfinite(high), high, low * step)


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


def corner_names(contents: Contents) -> list[str]:
    """The free parameters, each once: in g/s where that is known."""
    free = list(contents.tree["posterior"].data_vars)
    twins = {"scale": "m0_over_tau", "barrier": "mdot_omega", "median": "scale"}
    return [str(name) for name in free if twins.get(str(name)) not in free]


def _inner_ticks(low: float, high: float) -> Any:
    """Two or three, clear of the panel's sides so that neighbours' labels cannot touch."""
    inner = low + 0.14 * (high - low), high - 0.14 * (high - low)
    ticks = [
        tick
        for tick in MaxNLocator(3, steps=[1, 2, 3, 5, 10], min_n_ticks=2).tick_values(*inner)
        if inner[0] <= tick <= inner[1]
    ]
    return ticks[::2] if len(ticks) > 2 and max(len(f"{tick:g}") for tick in ticks) > 2 else ticks


def draw_corner(contents: Contents, figure: Figure, names: list[str] | None = None) -> Any:
    entries = contents.record["parameters"] | contents.record["derived"]
    draws = {name: values for group in ("posterior", "derived") for name, values in contents.tree[group].items()}
    draws = {name: values.values.ravel() for name, values in draws.items() if np.ptp(values.values) > 0}
    names = names or corner_names(contents)
    if not names or not set(names) <= set(draws):
        raise InputError(f"A corner plot needs names from among those that vary: {', '.join(draws) or 'none'}.")
    logs = [name not in _LINEAR and draws[name].min() > 0 for name in names]
    samples = np.column_stack([np.log10(draws[n]) if log else draws[n] for n, log in zip(names, logs, strict=True)])
    prefixes = [r"\log_{10}\," if log else "" for log in logs]
    labels = [with_unit(f"${p}{LABELS[n][1]}$", entries[n]["unit"], "\n") for n, p in zip(names, prefixes, strict=True)]
    logging.root.addFilter(quiet := lambda record: "contours" not in record.getMessage())
    try:
        corner.corner(
            samples,
            fig=figure,
            bins=24,
            range=np.quantile(samples, [0.001, 0.999], 0).T.tolist(),
            color=MODEL,
            levels=(0.5, 0.9),
            smooth=0.9,
            plot_datapoints=False,
            plot_density=False,
            fill_contours=True,
            contour_kwargs={"linewidths": 0.7},
            max_n_ticks=3,
        )
    finally:
        logging.root.removeFilter(quiet)
    size = len(names)
    axes = np.array(figure.axes).reshape(size, size)
    for index, name in enumerate(names):
        limit = entries[name]["limit"]
        for fraction in {"upper": [0.95], "lower": [0.05], None: [0.05, 0.5, 0.95]}[limit]:
            axes[index, index].axvline(
                np.quantile(samples[:, index], fraction),
                color=INK,
                linewidth=0.6,
                linestyle="-" if fraction == 0.5 else ":",
            )
        axes[index, index].set_title(f"{limit} limit" if limit else "", pad=2, fontsize="small")
        axes[-1, index].set_xlabel(labels[index])
        axes[index, 0].set_ylabel(labels[index] if index else "")
    ticks = [_inner_ticks(*axes[-1, index].get_xlim()) for index in range(size)]
    for ax, (row, column) in zip(axes.flat, np.ndindex(size, size), strict=True):
        ax.set_visible(row >= column)
        ax.tick_params(labelrotation=0, labelsize="small")
        ax.xaxis.set_major_locator(FixedLocator(ticks[column]))
        if row > column:
            ax.yaxis.set_major_locator(FixedLocator(ticks[row]))
    width, height = figure.get_size_inches()
    margin = 0.085 * matplotlib.rcParams["font.size"]  # inches
    figure.subplots_adjust(margin / width, 0.85 * margin / height, 1 - 0.08 / width, 1 - 0.14 / height, 0.07, 0.07)
    return axes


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


def draw_region(ax: Axes, rho: np.ndarray, sigma: np.ndarray) -> None:
    """The 50% and 90% regions of draws in the ρ–σ plane, for a logarithmic ρ axis."""
    points = np.array([np.log(rho), sigma])
    density = gaussian_kde(points[:, :: max(1, rho.size // 1500)])
    x, y = np.meshgrid(
        *(np.linspace(axis.min() - 0.3 * axis.std(), axis.max() + 0.3 * axis.std(), 70) for axis in points)
    )
    height = density(np.array([x.ravel(), y.ravel()])).reshape(x.shape)
    levels = [*np.quantile(density(density.dataset), [0.1, 0.5]), np.inf]
    ax.contourf(np.exp(x), y, height, levels, colors=[BAND, "#7fa9d4"])
