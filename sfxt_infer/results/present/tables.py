"""The table of a result: for the terminal, for astropy and for LaTeX."""

import textwrap
import unicodedata
from typing import TYPE_CHECKING, Any

from sfxt_infer.results.contents import Quantity, Record
from sfxt_infer.results.present import rounding
from sfxt_infer.results.present.labels import label, unit_math
from sfxt_infer.results.present.statements import barrier_statement

if TYPE_CHECKING:
    from astropy.table import Table

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "−": "$-$",
    "–": "--",
    "—": "---",
    "×": r"$\times$",
    "±": r"$\pm$",
    "°": r"$^\circ$",
    "’": "'",
    "\u0301": "\\'",
    "\u0300": "\\`",
    "\u0308": '\\"',
    "\u0302": "\\^",
    "\u0303": "\\~",
}


def latex_text(text: str) -> str:
    """Any text as plain ASCII LaTeX that prints it. A character that LaTeX lacks becomes its code point."""
    out: list[str] = []
    for character in unicodedata.normalize("NFD", " ".join(text.split())):
        name = unicodedata.name(character, "").split()
        if unicodedata.combining(character) and character in _LATEX and out:
            out[-1] = f"{_LATEX[character]}{{{out[-1]}}}"
        elif character in rounding.SUPERSCRIPTS:
            raised = unicodedata.normalize("NFKC", character).replace("−", "-")
            out.append((out.pop()[:-2] if out and out[-1].startswith("$^{") else "$^{") + raised + "}$")
        elif name[:3] == ["GREEK", "SMALL", "LETTER"] and len(name) == 4 and name[3] != "OMICRON":
            out.append(f"$\\{name[3].lower().replace('lamda', 'lambda')}$")
        else:
            printable = character.isascii() and character.isprintable()
            out.append(_LATEX.get(character, character if printable else f"[U+{ord(character):04X}]"))
    return "".join(out)


def terminal_text(text: str) -> str:
    """With nothing that a terminal would take as a control code."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def paragraph(text: str, lead: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def remarks(entry: Quantity) -> list[str]:
    """What qualifies a row."""
    origin = {"fixed": ["fixed"], "prior": ["set by the prior"], "both": ["partly set by the prior"]}
    limit = [f"95% {entry['limit']} limit"] if entry["limit"] else origin.get(entry.get("set_by", ""), [])
    return limit + entry.get("flags", [])


def as_table(record: Record) -> "Table":
    from astropy.table import Table

    entries: dict[str, Any] = record["parameters"] | record["derived"]
    table = Table({"name": list(entries)})
    for key in ("q05", "q50", "q95"):
        table[key] = [entry[key] for entry in entries.values()]
        table[key].format = ".4g"
    for key in ("unit", "limit"):
        table[key] = [entry[key] or "" for entry in entries.values()]
    for key, style in (("ess_bulk", ".0f"), ("r_hat", ".3f")):
        table[key] = [entry.get(key, float("nan")) for entry in entries.values()]
        table[key].format = style
    table["notes"] = ["; ".join(remarks(entry)) for entry in entries.values()]
    table.add_index("name")
    return table


def _row(name: str, entry: Quantity, note: str) -> str:
    cells = [f"{value:.{max(3, rounding.figures(entry))}g}" for value in (entry["q05"], entry["q50"], entry["q95"])]
    if entry["limit"]:
        cells = ["", "", f"< {cells[2]}"] if entry["limit"] == "upper" else [f"> {cells[0]}", "", ""]
    return f"{name:<28}{cells[0]:>11}{cells[1]:>11}{cells[2]:>12}  {entry['unit']:<12}{note}".rstrip()


def as_text(record: Record) -> str:
    """Alerts come before the numbers. The caveats of derived quantities are footnotes."""
    data, lines = record["data"], []
    size = f"{data['rows_used']} of {data['rows_read']} rows"
    worth = f", worth {data['n_eff']:.0f} independent samples" if record["method"]["temper"] < 0.995 else ""
    state = "converged" if record["converged"] else "NOT CONVERGED"
    lines.append(f"{record['name'] or ', '.join(data['files']) or 'Fit'}: {size}{worth}; {state}.")
    lines += [paragraph(alert, "ALERT: ") for alert in record["alerts"]]
    lines += ["", f"{'':<28}{'5%':>11}{'median':>11}{'95%':>12}"]
    lines += [_row(name, entry, "; ".join(remarks(entry))) for name, entry in record["parameters"].items()] + [""]
    notes: dict[str, int] = {}
    for name, entry in record["derived"].items():
        marks = sorted(notes.setdefault(remark, len(notes) + 1) for remark in remarks(entry))
        lines.append(_row(name, entry, f"[{','.join(map(str, marks))}]" if marks else ""))
    lines += [paragraph(remark, f"  [{number}] ") for remark, number in notes.items()] + [""]
    lines += [paragraph(statement)] if (statement := barrier_statement(record)) else []
    lines += [paragraph(text, "Warning: ") for text in record["warnings"] if text not in record["alerts"]]
    lines += [paragraph(text, "Note: ") for text in record["missing"]]
    return terminal_text("\n".join(lines).rstrip())


def as_latex(record: Record) -> str:
    """A table that needs no package."""
    notes: dict[str, int] = {}

    def rows(entries: dict[str, Quantity]) -> list[str]:
        lines = []
        for name, entry in entries.items():
            shown = [remark for remark in remarks(entry) if not remark.startswith("95%")]
            marks = ",".join(map(str, sorted(notes.setdefault(remark, len(notes) + 1) for remark in shown)))
            unit = unit_math(entry["unit"]) or latex_text(entry["unit"])
            lines.append(rf"${label(name)[1]}$ & ${rounding.latex(entry)}$ & {unit} & {marks} \\")
        return [*lines, r"\hline"] if lines else []

    body = rows(record["parameters"]) + rows(record["derived"])
    caption = f"Shot-noise fit{' of ' + record['name'] if record['name'] else ''}."
    caption += " Values are posterior medians with 90% intervals; limits are at 95%."
    caption += "" if record["converged"] else " The sampler did not converge."
    footer = " ".join(f"({number}) {latex_text(remark)}." for remark, number in notes.items())
    return "\n".join(
        [
            *(f"% ALERT: {latex_text(alert)}" for alert in record["alerts"]),
            r"\begin{table}",
            rf"\caption{{{latex_text(caption)}}}",
            r"\centering\renewcommand{\arraystretch}{1.4}",
            r"\begin{tabular}{llll}",
            r"\hline",
            r"Quantity & Value & Unit & Notes \\",
            r"\hline",
            *body,
            r"\end{tabular}",
            *([rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {footer}}}"] if footer else []),
            r"\end{table}",
            "",
        ]
    )
