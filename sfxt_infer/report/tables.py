"""The table of a result: for astropy, in cgs, and for a paper."""

import re
import unicodedata
from typing import TYPE_CHECKING

from sfxt_infer.report import rounding, statements
from sfxt_infer.report.labels import capitalised, unit_text
from sfxt_infer.report.latex import latex_text
from sfxt_infer.report.rows import Row, remarks, rows
from sfxt_infer.results.saved_fit import Quantity, Record, SavedFit

if TYPE_CHECKING:
    from astropy.table import Table

_HEADINGS = ("Measured", "Poorly measured", "Parameters of the model", "Derived")
# The cautions, by code, that no row's note gives and that a reader of the table alone must know.
_DOUBTS = {
    "barrier_or_detection_limit": "A detection limit would look the same.",
    "barrier_or_eclipse": "Eclipses, if there are any, were not removed, and would mimic a barrier.",
    "two_modes": "The posterior of τ has two modes, and its interval spans both.",
    "eddington": "The observed or the mean luminosity exceeds the Eddington limit, which the model ignores.",
}


def as_table(record: Record) -> "Table":
    from astropy.table import Table

    entries = record["parameters"] | record["derived"]
    table = Table({"name": list(entries)})
    for key in ("q05", "q50", "q95"):
        table[key] = [entry[key] for entry in entries.values()]
        table[key].format = ".4g"
    for key in ("unit", "limit"):
        table[key] = [entry.get(key) or "" for entry in entries.values()]
    for key, style in (("ess_bulk", ".0f"), ("r_hat", ".3f")):
        table[key] = [entry.get(key, float("nan")) for entry in entries.values()]
        table[key].format = style
    table["notes"] = ["; ".join(remarks(entry)) for entry in entries.values()]
    table.add_index("name")
    return table


def _line(words: str, symbol: str, entry: Quantity, marks: str) -> str:
    if rounding.is_logarithmic(entry):
        symbol = rf"\log({symbol})" if "/" in symbol else rf"\log {symbol}"
    cells = [latex_text(capitalised(words)), f"${symbol}$", f"${rounding.latex(entry)}$"]
    return " & ".join([*cells, latex_text(unit_text(entry["unit"])), marks]) + r" \\"


def _lines(row: Row, notes: dict[str, int]) -> list[str]:
    """Return a row's lines of LaTeX. ``notes`` numbers each remark as it first appears."""
    shown = remarks(row.entry, of_limit="")
    marks = ", ".join(map(str, sorted(notes.setdefault(remark, len(notes) + 1) for remark in shown)))
    lines = [_line(row.words, row.symbol, row.entry, marks)]
    if row.name == "median" and row.as_observed:
        lines.append(_line("the same, as observed", row.symbol, row.as_observed, marks))
    return lines


def _footer(fit: SavedFit, notes: dict[str, int], logarithms: bool) -> list[str]:
    record = fit.record
    general = [
        "Values are posterior medians with 90% credible intervals, and limits are at 95%.",
        "Logarithms are to base 10, of the value in the unit given." if logarithms else "",
        statements.range_statement(fit),
        statements.barrier_statement(record),
        *(_DOUBTS[each["code"]] for each in record["findings"] if each["code"] in _DOUBTS),
        *(f"({number}) {capitalised(remark)}." for remark, number in notes.items()),
    ]
    alerts = [rf"\textbf{{Alert.}} {latex_text(alert)}\par" for alert in record["alerts"]]
    return [*alerts, *(latex_text(sentence) for sentence in general if sentence)]


def as_latex(fit: SavedFit) -> str:
    """A table across both columns of a page. It needs no package."""
    record, groups, body = fit.record, rows(fit), []
    notes: dict[str, int] = {}
    for heading, group in zip(_HEADINGS, groups, strict=True):
        if not group:
            continue
        body += [rf"\multicolumn{{5}}{{l}}{{\textit{{{heading}}}}} \\"]
        body += [line for row in group for line in _lines(row, notes)] + [r"\hline"]
    caption = latex_text(f"Shot-noise fit{' of ' + record['name'] if record['name'] else ''}.")
    if record["alerts"]:
        caption += r" \textbf{These values are unreliable: see the alerts below.}"
    key = "-".join(["tab:shot-noise", *re.findall("[a-z0-9]+", unicodedata.normalize("NFKD", record["name"]).lower())])
    logarithms = any(rounding.is_logarithmic(row.entry) for group in groups for row in group)
    return "\n".join(
        [
            r"\begin{table*}",
            rf"\caption{{{caption}}}",
            rf"\label{{{key}}}\smallskip",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.25}",
            r"\begin{tabular}{lllll}",
            r"\hline",
            r"Quantity & Symbol & Value & Unit & Notes \\",
            r"\hline",
            *body,
            r"\end{tabular}",
            r"\par\smallskip\parbox{\linewidth}{",
            *_footer(fit, notes, logarithms),
            "}",
            r"\end{table*}",
            "",
        ]
    )
