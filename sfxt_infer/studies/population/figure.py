"""Each source's σ and ζ, against its class's typical value and spread."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sfxt_infer.aliases import Unchecked
from sfxt_infer.report.style import PAGE, journal_figure, literal
from sfxt_infer.studies.population.classes import SourceClass
from sfxt_infer.studies.source_figures import caption, class_styles, draw_point, label_plainly

_MOST_NAMED = 40
_LABELS = {"sigma": r"Width of the clump law, $\sigma$", "clump_slope": r"Clump slope at the median, $\zeta$"}


def _draw_class(ax: Axes, name: str, summary: Mapping[str, Unchecked], rows: tuple[float, float], colour: str) -> None:
    entry, spread = summary[name], summary[f"{name}_spread"]["q50"] * np.array([-1, 1])
    if limit := entry["limit"]:
        edge = entry["q95" if limit == "upper" else "q05"]
        ax.vlines(edge, *rows, color=colour, linewidth=1.5)
        for place in np.linspace(*rows, 4)[1:-1]:
            draw_point(ax, entry, _at(place), {"color": colour, "marker": ""}, False)
        return
    ax.fill_betweenx(rows, entry["q05"], entry["q95"], color=colour, alpha=0.18, linewidth=0)
    ax.vlines(entry["q50"], *rows, color=colour, linewidth=0.9)
    sides = entry["q50"] * np.exp(spread) if name == "sigma" else entry["q50"] + spread
    ax.vlines(sides, *rows, color=colour, linewidth=0.6, linestyle=":")


def _at(place: float) -> dict[str, float]:
    return dict.fromkeys(("q05", "q50", "q95"), place)


def _scale(ax: Axes, name: str) -> None:
    low, high = ax.dataLim.intervalx
    if low > 0 and (name == "sigma" or high > 4 * low):
        ax.set_xscale("log")
        label_plainly(ax.xaxis, low, high)
    elif high - low > 20:
        ax.set_xscale("symlog")
    ax.margins(x=0.1)  # room for the arrows


def draw(classes: Sequence[SourceClass], summary: Mapping[str, Unchecked], *names: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    count, styles = sum(len(kind.members) for kind in classes), class_styles(kind.name for kind in classes)
    height = 1.5 + 0.14 * min(count + len(classes), _MOST_NAMED)
    with journal_figure(files, *names, width=PAGE, height=height) as figure:
        panels = dict(zip(_LABELS, figure.subplots(1, 2, sharey=True), strict=True))
        labels: dict[int, str] = {}
        drawn, top = [], 0
        for kind in classes:
            rows = sorted((each.row for each in kind.members), key=lambda row: -row["parameters"]["sigma"]["q50"])
            for name, ax in panels.items():
                span = top - 0.5, top + len(rows) - 0.5
                _draw_class(ax, name, summary["classes"][kind.name], span, styles[kind.name]["color"])
                for place, row in enumerate(rows, top):
                    labels[place] = literal(row["name"][:28])
                    if entry := (row["parameters"] | row["derived"]).get(name):
                        draw_point(ax, entry, _at(place), styles[kind.name], bool(row["alerts"]))
                        drawn.append(entry)
            top += len(rows) + 1
        for name, ax in panels.items():
            _scale(ax, name)
            ax.set(xlabel=_LABELS[name], ylim=(top - 1, -1))
            ax.set_yticks(*((list(labels), list(labels.values())) if count <= _MOST_NAMED else ([], [])))
            ax.tick_params(axis="y", length=0)
        key = {f" {literal(kind[:28])}": Line2D([], [], linestyle="", **style) for kind, style in styles.items()} | {
            "Typical value, 90%": Patch(color="0.85"),
            "Spread, ±1 s.d.": Line2D([], [], color="0.3", linestyle=":", linewidth=0.6),
        }
        figure.legend(key.values(), list(key), loc="outside lower center", ncols=min(len(key), 6))
        hollow = any(each.row["alerts"] for kind in classes for each in kind.members)
        figure.suptitle(caption(drawn, hollow), fontsize=8)
    return files
