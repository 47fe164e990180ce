"""The look of every figure: journal column widths, and colours that stay apart in grey."""

import contextlib
from collections.abc import Iterator

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.units import QUANTITIES
from sfxt_infer.output.files import figure_bytes
from sfxt_infer.report.labels import unit_math
from sfxt_infer.report.rounding import stated_math
from sfxt_infer.report.rows import to_luminosity
from sfxt_infer.results.saved_fit import SavedFit

COLUMN, PAGE = 3.4, 7.1  # inches
INK, MODEL, BAND, ACCENT = "black", "#1f5f9e", "#b9d3ec", "#c8511b"
_DPI = 220

_SETTINGS: Unchecked = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@contextlib.contextmanager
def journal_figure(
    files: dict[str, bytes], *names: str, width: float = COLUMN, height: float = 2.7
) -> Iterator[Figure]:
    """A figure that goes into ``files`` under each name when the block ends. It leaves pyplot's state alone."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(width, height), dpi=_DPI, layout="constrained")
        yield figure
        # With an engine in place, each file would be drawn twice, and laid out afresh.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        files.update({name: figure_bytes(figure, name, _DPI) for name in names})


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def with_unit(label: str, unit: str, separator: str = " ") -> str:
    return f"{label}{separator}({unit_math(unit) or literal(unit)})" if unit else label


def level_label(unit: str) -> str:
    return with_unit(QUANTITIES.get(unit, "Value"), unit)


def label_decades(axis: Axis, low: float, high: float) -> None:
    """Label a logarithmic axis. Over a short range, Matplotlib's own minor labels would collide."""
    axis.set_minor_formatter(NullFormatter())
    if high < 100 * low:
        firsts = (1, 3) if high > 20 * low else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 5, 7)
        axis.set_major_locator(LogLocator(subs=firsts))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"${stated_math(value)}$"))


def log_axes(ax: Axes, x_range: tuple[float, float], y_range: tuple[float, float]) -> None:
    ax.set(xscale="log", yscale="log", xlim=x_range, ylim=y_range)
    label_decades(ax.xaxis, *x_range)
    label_decades(ax.yaxis, *y_range)


def second_scale(ax: Axes, factor: float, label: str) -> None:
    """Add a scale along the top of a logarithmic axis, ``factor`` times the one below."""
    top = ax.secondary_xaxis("top", functions=(lambda x: np.multiply(x, factor), lambda x: np.divide(x, factor)))
    top.set_xlabel(label)
    label_decades(top.xaxis, *ax.get_xlim())


def level_axis(fit: SavedFit, ax: Axes) -> None:
    """Label the data's unit below and, where it is known, the luminosity above. The source's name is the title."""
    ax.set(xlabel=level_label(fit.data.unit), title=literal(fit.record["name"]))
    factor, unit = to_luminosity(fit)
    if unit != fit.data.unit:
        second_scale(ax, float(np.median(factor)), level_label(unit))


def label_factors(ax: Axes) -> None:
    """Label a logarithmic vertical axis of factors near 1 with plain numbers."""
    decades = np.ptp(np.log10(ax.get_ylim()))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.6 else (1, 3) if decades < 2.6 else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
