"""Figures of the posterior itself."""

import logging

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, ScalarFormatter
from scipy.stats import gaussian_kde

from sfxt_infer.errors import InputError
from sfxt_infer.physics.constants import DAY
from sfxt_infer.report.labels import is_linear, label
from sfxt_infer.report.rows import TWINS, in_days
from sfxt_infer.report.style import BAND, COLUMN, INK, MODEL, PAGE, with_unit
from sfxt_infer.results.saved_fit import SavedFit
from sfxt_infer.sampling.diagnostics import load_arviz

CAPTION = "The joint posterior. Contours hold 50% and 90%. Lines mark the median and the 90% interval, or a limit."


def corner_names(fit: SavedFit) -> list[str]:
    """The free parameters, each once: in g/s where that is known."""
    free = [name for name in fit.tree["posterior"].data_vars if name in fit.record["parameters"]]
    twins = TWINS | {"median": "scale"}
    return [str(name) for name in free if twins.get(str(name)) not in free]


def applies(fit: SavedFit) -> bool:
    return bool(corner_names(fit))


def size(fit: SavedFit) -> tuple[float, float]:
    return (COLUMN, COLUMN) if len(corner_names(fit)) <= 4 else (PAGE, PAGE)


def _inner_ticks(low: float, high: float) -> list[float]:
    """Return two or three ticks, clear of the panel's sides so that neighbours' labels cannot touch."""
    inner = low + 0.14 * (high - low), high - 0.14 * (high - low)
    ticks = [
        tick
        for tick in MaxNLocator(3, steps=[1, 2, 3, 5, 10], min_n_ticks=2).tick_values(*inner)
        if inner[0] <= tick <= inner[1]
    ]
    return ticks[::2] if len(ticks) > 2 and max(len(f"{tick:g}") for tick in ticks) > 2 else ticks


def draw_corner(fit: SavedFit, figure: Figure, names: list[str] | None = None) -> np.ndarray:
    load_arviz()  # quietly, before corner does
    import corner

    figure.set_layout_engine(None)  # the margins are set below
    entries = fit.record["parameters"] | fit.record["derived"]
    draws = {name: values for group in ("posterior", "derived") for name, values in fit.tree[group].items()}
    draws = {name: values.to_numpy().ravel() for name, values in draws.items() if np.ptp(values.to_numpy()) > 0}
    names = names or corner_names(fit)
    if not names or not set(names) <= set(draws):
        raise InputError(f"A corner plot needs names from among those that vary: {', '.join(draws) or 'none'}.")
    shown = {name: in_days(name, entries[name]) for name in names if name in entries}
    units = {name: entry["unit"] for name, entry in shown.items()}
    draws |= {name: draws[name] / DAY for name, unit in units.items() if unit == "d"}
    logs = [not is_linear(name) and draws[name].min() > 0 for name in names]
    samples = np.column_stack([np.log10(draws[n]) if log else draws[n] for n, log in zip(names, logs, strict=True)])
    prefixes = [r"\log_{10}\," if log else "" for log in logs]
    labels = [with_unit(f"${p}{label(n)[1]}$", units.get(n, ""), "\n") for n, p in zip(names, prefixes, strict=True)]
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
    count = len(names)
    axes = np.array(figure.axes).reshape(count, count)
    for index, name in enumerate(names):
        limit = shown[name]["limit"] if name in shown else None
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
    ticks = [_inner_ticks(*axes[-1, index].get_xlim()) for index in range(count)]
    for ax, (row, column) in zip(axes.flat, np.ndindex(count, count), strict=True):
        ax.set_visible(row >= column)
        ax.tick_params(labelrotation=0, labelsize="small")
        for formatter in (ax.xaxis.get_major_formatter(), ax.yaxis.get_major_formatter()):
            if isinstance(formatter, ScalarFormatter):
                formatter.set_useOffset(False)  # it would be printed over the axis's label
        ax.xaxis.set_major_locator(FixedLocator(ticks[column]))
        if row > column:
            ax.yaxis.set_major_locator(FixedLocator(ticks[row]))
    width, height = figure.get_size_inches()
    margin = 0.085 * matplotlib.rcParams["font.size"]  # inches
    figure.subplots_adjust(margin / width, 0.85 * margin / height, 1 - 0.08 / width, 1 - 0.14 / height, 0.07, 0.07)
    return axes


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
