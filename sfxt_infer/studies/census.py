"""The table and the ρ–σ figure of a catalogue's fits."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sfxt_infer.findings import Finding, caution
from sfxt_infer.io.output.folders import Layout
from sfxt_infer.results.contents import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = ("rho_sigma.png", "rho_sigma.pdf")
LAYOUT = Layout("batch.json", ("format_version", "sources", "warnings"), first_release=("table.csv", *_FIGURES))
_TABULATED = ("rho", "sigma", "median", "m0_over_tau", "mdot_omega", "tau")
_WORDS = (
    "name",
    "class",
    "status",
    "instrument",
    "band",
    "bin_length",
    "unit",
    "n_eff",
    "barrier_bayes_factor",
)


def _length(seconds: float | None) -> str:
    return "unknown" if seconds is None else f"{seconds:.3g} s"


def differences(rows: list[dict[str, Any]]) -> Iterator[Finding]:
    """Each of these changes the apparent ρ and σ by itself."""
    for key in ("instrument", "band", "bin_length"):
        values: set[Any] = {row[key] or None for row in rows}
        if key == "bin_length" and None not in values and values and max(values) < 1.5 * min(values):
            continue
        label = key.replace("_", " ")
        if len(values) > 1:
            listed = sorted({_length(value) if key == "bin_length" else value or "unknown" for value in values})
            wording = "The sources differ in {what} ({listed}). That alone can fake a difference between classes."
            yield caution("sources_differ", wording, what=label, listed=", ".join(listed))
        elif values == {None} and len(rows) > 1:
            wording = "No source's {what} is known, so they may not match. Give `{key}` in [[source.data]]."
            yield caution("sources_may_differ", wording, what=label, key=key)


def as_records(findings: Iterable[Finding]) -> dict[str, Any]:
    """The entries of a study's JSON that hold its findings, as text and as data. Alerts come first."""
    found = sorted(findings, key=lambda each: each.level != "alert")
    return {
        "warnings": [each.text for each in found],
        "findings": [
            {"code": each.code, "level": each.level, "text": each.text, "values": dict(each.values)} for each in found
        ],
    }


def summarise(rows: list[dict[str, Any]], fitted: dict[str, Contents]) -> dict[str, Any]:
    for row in rows:
        row["status"] = "failed"
        if contents := fitted.get(row["name"]):
            record = contents.saved
            row |= {key: record["data"][key] for key in ("instrument", "band", "unit", "n_eff")}
            row |= {key: record[key] for key in ("alerts", "barrier_bayes_factor", "parameters")}
            row["status"] = "converged" if record["converged"] else "not converged"
    findings = differences([row for row in rows if not row["error"]])
    return {"format_version": 1, **as_records(findings), "sources": rows}


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _table(rows: list[dict[str, Any]]) -> str:
    names = [name for name in _TABULATED if any(name in row.get("parameters", {}) for row in rows)]
    numbers = [(name, key) for name in names for key in ("q05", "q50", "q95", "limit")]
    with io.StringIO() as file:
        writer = csv.writer(file)
        writer.writerow([*_WORDS, *(f"{name}_{key}" for name, key in numbers), "problems", "folder"])
        for row in rows:
            quantiles = [row.get("parameters", {}).get(name, {}).get(key) for name, key in numbers]
            problems = row["error"] or " ".join(row["alerts"])
            writer.writerow(map(_cell, [*map(row.get, _WORDS), *quantiles, problems, row["folder"]]))
        return file.getvalue()


def _draw(summary: dict[str, Any], fitted: dict[str, Contents], ax: "Axes") -> None:
    from matplotlib.lines import Line2D

    from sfxt_infer.results.present.style import ACCENT, INK, MODEL, literal

    rows = [row for row in summary["sources"] if "sigma" in row.get("parameters", {})]
    classes = list(dict.fromkeys(row["class"] for row in rows))
    styles: dict[str, Any] = {
        kind: {"color": (MODEL, ACCENT, INK, "#2e7d32")[index % 4], "marker": "os^Dv"[index % 5]}
        for index, kind in enumerate(classes)
    }
    key, labels = (
        [Line2D([], [], linestyle="", **style) for style in styles.values()],
        [kind or "No class" for kind in classes],
    )
    for number, row in enumerate(rows, 1):
        style, draws = styles[row["class"]], fitted[row["name"]].tree["posterior"]
        rho, sigma = (row["parameters"][name] for name in ("rho", "sigma"))
        if "rho" in draws and "sigma" in draws:
            ax.plot(
                *(np.ravel(draws[name])[::10][:300] for name in ("rho", "sigma")),
                ".",
                color=style["color"],
                markersize=1.5,
                alpha=0.25,
                markeredgewidth=0,
            )
        up, across = (np.diff([[each["q05"]], [each["q50"]], [each["q95"]]], axis=0) for each in (sigma, rho))
        face = "white" if row["alerts"] else style["color"]
        ax.errorbar(rho["q50"], sigma["q50"], up, across, linewidth=0.7, markersize=5, markerfacecolor=face, **style)
        ax.annotate(str(number), (rho["q50"], sigma["q50"]), xytext=(4, 4), textcoords="offset points")
        about = ", ".join(
            filter(None, [row["instrument"], row["band"], row["bin_length"] and _length(row["bin_length"])])
        )
        if len(rows) <= 20:
            key.append(Line2D([], [], linestyle=""))
            labels.append(f"{number}  {row['name'][:30]}" + f" ({about[:40]})" * bool(about))
    title = "Medians and 90% intervals" + "; open symbols have alerts" * any(row["alerts"] for row in rows)
    title += "\nThe data differ in instrument, band or bin length" * any(
        each["code"] == "sources_differ" for each in summary["findings"]
    )
    ax.set(xscale="log", xlabel=r"$\rho$", ylabel=r"$\sigma$", title=title)
    if rows:
        ax.legend(key, [f" {literal(label)}" for label in labels], loc="upper left", bbox_to_anchor=(1, 1))


def files(summary: dict[str, Any], fitted: dict[str, Contents]) -> dict[str, Any]:
    from sfxt_infer.results.present.style import PAGE, journal_figure

    made: dict[str, Any] = {LAYOUT.marker: summary, "table.csv": _table(summary["sources"])}
    with journal_figure(made, *_FIGURES, width=PAGE, height=3.6) as figure:
        _draw(summary, fitted, figure.subplots())
    return made
