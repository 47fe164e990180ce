"""A result in 30 lines. Alerts are never left out, and whatever else is left out is counted."""

import textwrap
from collections.abc import Iterable

from sfxt_infer.report import rounding, statements
from sfxt_infer.report.rows import TWINS, Rows, in_days, measured_range, remarks, rows
from sfxt_infer.results.saved_fit import Quantity, Record, SavedFit
from sfxt_infer.wording import counted, terminal_text

_WIDTH = 100
_LINES = 28  # the command adds two
_USUAL_PARAMETERS = 7  # any more make the text longer, and do not cost it its cautions
_NAME = 27
_HEADS = ("5%", "median", "95%")
_LIMIT = "{side} limit"  # the column says that it is at 95%
_NAMES = {"clump_slope": "clump_slope (dN/dm∝m^−ζ)"}

# Cautions, by code, that a row's remark or another caution has already given.
_SAID = ("limit_only", "repeats_prior", "set_by_prior", "field_or_detection_limit")
# Those on the physical results, which an alert hides.
_PHYSICAL = ("slope_extrapolated", "tau_assumed", "no_luminosity", "band_limited", "extrapolated")
# Those that come last, in this order. Every other bears on the fit itself.
_LAST = ("correlated_rows", *_PHYSICAL, "barrier_off")


def paragraph(text: str, lead: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def _columns(name: str, cells: Iterable[str]) -> str:
    """Lay out a name and its cells. A long name takes any room that the first cell leaves."""
    first, *rest = cells
    return f"{name:<{_NAME + 9 - len(first)}} {first}" + "".join(f" {cell:>9}" for cell in rest)


def _line(name: str, entry: Quantity, notes: list[str]) -> list[str]:
    start, note = f"{_columns('  ' + name, rounding.cells(entry))}  {entry['unit']:<7}  ", "; ".join(notes)
    if len(start + note) <= _WIDTH:
        return [(start + note).rstrip()]
    return [start.rstrip(), *paragraph(note, " " * 6).splitlines()]


def _results(fit: SavedFit, table: Rows) -> list[str]:
    low, high, _ = measured_range(fit)
    peaks = f"peaks measured: {rounding.typed(low)} to {rounding.typed(high)}"
    parameters = [row for row in table.parameters if TWINS.get(row.name) not in fit.record["parameters"]]
    groups = {"Measured": table.measured, "Poorly measured": table.poorly_measured, "Parameters": parameters}
    lines: list[str] = []
    for heading, group in groups.items():
        if group:
            lines.append(heading if lines else _columns(heading, _HEADS))
        for row in group:
            notes = remarks(row.entry, _LIMIT) + ([peaks] if row.name == "clump_spectrum" else [])
            lines += _line(row.brief or _NAMES.get(row.name, row.name), row.entry, notes)
            if row.name == "median" and row.as_observed:
                lines += _line("", row.as_observed, [])
    return lines + paragraph(statements.barrier_statement(fit.record)).splitlines()


def _under_alert(record: Record) -> list[str]:
    """Return the lines of the fitted parameters in the data's unit, with nothing physical, to help find a fault."""
    entries = {name: in_days(name, entry) for name, entry in record["parameters"].items() if name not in TWINS.values()}
    lines = [line for name, entry in entries.items() for line in _line(name, entry, remarks(entry, _LIMIT))]
    return [_columns("Parameters, as fitted", _HEADS), *lines]


def _cautions(record: Record, room: int) -> list[str]:
    """Return as many cautions as fit in ``room`` lines, the most pressing first."""
    passed_over = _SAID + _PHYSICAL if record["alerts"] else _SAID
    found = [each for each in record["findings"] if each["level"] == "caution" and each["code"] not in passed_over]
    shown: list[str] = []
    for each in sorted(found, key=lambda each: _LAST.index(each["code"]) if each["code"] in _LAST else -1):
        text = paragraph(each["text"], "Caution: ")
        if len(text.splitlines()) <= room:
            shown.append(text)
            room -= len(text.splitlines())
    return shown


def as_text(fit: SavedFit) -> str:
    record = fit.record
    opening = f"{statements.title(record)}: {statements.size_of_data(fit)}."
    if record["alerts"]:
        head = [paragraph(opening), *(paragraph(text, "ALERT: ") for text in record["alerts"])]
        head, body, hidden = [*head, statements.verdict(record)], _under_alert(record), len(record["derived"])
    else:
        table = rows(fit)
        head = [paragraph(opening), statements.verdict(record)]
        head = [" ".join(head)] if len(" ".join(head)) <= _WIDTH else head
        body, hidden = _results(fit, table), len(table.derived)
    shape = statements.shape_statement(fit) if "free_spectrum" in record["components"] else ""
    head += [paragraph(f"{record['fitted']} {shape}".rstrip())] if record.get("fitted") else []
    lines = "\n".join([*head, "", *body, ""]).split("\n")
    unusual = max(len(record["parameters"]) - _USUAL_PARAMETERS, 0) + 2 * len(record["components"])
    shown = _cautions(record, _LINES + unusual - len(lines) - 1)
    left = len(statements.cautions(record)) - len(shown)
    rest, where = counted(hidden, "derived quantity", "derived quantities"), ".summary()"
    if left:
        rest, where = f"{counted(left, 'more caution' if shown else 'caution')} and {rest}", f".warnings, {where}"
    ending = f"The report has {rest}. In Python: {where}"
    return terminal_text("\n".join([*lines, *shown, ending]))
