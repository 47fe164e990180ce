"""The look of every figure: journal column widths, and colours that stay apart in grey."""

import contextlib
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from sfxt_infer.io.output.files import figure_bytes
from sfxt_infer.observations.units import QUANTITIES
from sfxt_infer.results.present.labels import unit_math

COLUMN, PAGE = 3.4, 7.1  # inches
INK, MODEL, BAND, ACCENT = "black", "#1f5f9e", "#b9d3ec", "#c8511b"

_SETTINGS: Any = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
    "text.usetex": False,
}


@contextlib.contextmanager
def journal_figure(
    files: dict[str, bytes], *names: str, width: float = COLUMN, height: float = 2.7, layout: Any = "constrained"
) -> Iterator[Figure]:
    """A figure that goes into ``files`` under each name when the block ends. It leaves pyplot's state alone."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(figsize=(width, height), layout=layout)
        yield figure
        for name in names:
            files[name] = figure_bytes(figure, name, dpi=220)
            figure.set_layout_engine("none")  # laid out once is enough


def new_figure(wide: bool = False) -> Figure:
    """For a notebook or a window, in the user's own style."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(9, 3.2) if wide else (5.5, 4.2))


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def with_unit(label: str, unit: str, separator: str = " ") -> str:
    return f"{label}{separator}({unit_math(unit) or literal(unit)})" if unit else label


def level_label(unit: str) -> str:
    return with_unit(QUANTITIES.get(unit, "Value"), unit)
