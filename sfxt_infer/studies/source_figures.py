"""Many sources in one figure. A quantity that is bounded on one side only is drawn as an arrow from its limit."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.report.style import ACCENT, INK, MODEL, literal
from sfxt_infer.results.saved_fit import SavedFit

Entry = Mapping[str, Unchecked]
_ARROW = 13.0  # points


def class_styles(classes: Iterable[str]) -> dict[str, Fields]:
    return {
        kind: {"color": (MODEL, ACCENT, INK, "#2e7d32")[index % 4], "marker": "osDPX"[index % 5]}
        for index, kind in enumerate(dict.fromkeys(classes))
    }


def draw_point(ax: Axes, x: Entry, y: Entry, style: Mapping[str, Unchecked], hollow: bool) -> tuple[float, float]:
    """One source, with a bar or an arrow along each axis. Returns where its symbol is."""
    across, up = (each[{"upper": "q95", "lower": "q05", None: "q50"}[each.get("limit")]] for each in (x, y))
    colour = style["color"]
    for entry, (right, upward) in ((x, (1, 0)), (y, (0, 1))):
        if limit := entry.get("limit"):
            length = _ARROW if limit == "lower" else -_ARROW
            tip = offset_copy(ax.transData, ax.get_figure(root=True), right * length, upward * length, units="points")
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", (across, up), (across, up), tip, "data", arrow, annotation_clip=False, in_layout=False)
        else:
            ends = [entry["q05"], entry["q95"]]
            ax.plot(*((ends, [up, up]) if right else ([across, across], ends)), color=colour, linewidth=0.7)
    ax.plot(across, up, markersize=4, markerfacecolor="white" if hollow else colour, zorder=4, **style)
    return across, up


def label_plainly(axis: Axis, low: float, high: float) -> None:
    """Ticks such as 0.5, 1, 2 on a logarithmic axis that spans little."""
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 6, 8)))
    axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter("{x:g}")


def caption(entries: Iterable[Entry], any_hollow: bool, gap: str = " ") -> str:
    limits = "; arrows are 95% limits" if any(entry.get("limit") for entry in entries) else ""
    return f"Medians and 90% intervals{limits}" + (f";{gap}open symbols have alerts" if any_hollow else "")


def draw_rho_sigma(summary: Fields, fitted: dict[str, SavedFit], ax: Axes) -> None:
    rows = [row for row in summary["sources"] if "sigma" in row.get("parameters", {})]
    styles = class_styles(row["class"] for row in rows)
    key = [Line2D([], [], linestyle="", **style) for style in styles.values()]
    labels = [kind or "No class" for kind in styles]
    for number, row in enumerate(rows, 1):
        style, draws = styles[row["class"]], fitted[row["name"]].tree["posterior"]
        rho, sigma = (row["parameters"][name] for name in ("rho", "sigma"))
        # The cloud shows the ridge. Beyond a limit it would show only the prior.
        if "rho" in draws and "sigma" in draws and not (rho["limit"] or sigma["limit"]):
            cloud = (np.ravel(draws[name])[::10][:300] for name in ("rho", "sigma"))
            ax.plot(*cloud, ".", color=style["color"], markersize=1.5, alpha=0.25, markeredgewidth=0)
        place = draw_point(ax, rho, sigma, style, bool(row["alerts"]))
        ax.annotate(str(number), place, xytext=(4, 4), textcoords="offset points")
        length = row["bin_length"] and f"{row['bin_length']:.3g} s"
        about = ", ".join(filter(None, [row["instrument"], row["band"], length]))
        if len(rows) <= 20:
            key.append(Line2D([], [], linestyle=""))
            labels.append(f"{number}  {row['name'][:30]}" + (f" ({about[:40]})" if about else ""))
    entries = [row["parameters"][name] for row in rows for name in ("rho", "sigma")]
    title = caption(entries, any(row["alerts"] for row in rows), gap="\n")
    if any(each["code"] == "sources_differ" for each in summary["findings"]):
        title += "\nThe data differ in instrument, band or bin length"
    ax.set(xscale="log", xlabel=r"$\rho$", ylabel=r"$\sigma$", title=title)
    ax.set_yscale("log")
    label_plainly(ax.yaxis, *ax.dataLim.intervaly)
    ax.margins(0.1)  # room for the arrows
    if rows:
        ax.legend(key, [f" {literal(label)}" for label in labels], loc="upper left", bbox_to_anchor=(1, 1))
