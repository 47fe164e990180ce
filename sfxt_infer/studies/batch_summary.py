"""The table and the ρ–σ figure of a catalogue's fits."""

import csv
import io
from collections.abc import Iterable, Iterator

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.findings import Finding, caution
from sfxt_infer.output.files import Content
from sfxt_infer.output.folders import Layout
from sfxt_infer.results.derived.spectrum import clump_slope
from sfxt_infer.results.record import finding_records
from sfxt_infer.results.saved_fit import Quantity, SavedFit, parameter_draws, quantiles

_FIGURES = ("rho_sigma.png", "rho_sigma.pdf")
LAYOUT = Layout("batch.json", ("format_version", "sources", "warnings"), first_release=("table.csv", *_FIGURES))
_TABULATED = ("rho", "sigma", "median", "m0_over_tau", "mdot_omega", "tau")
_DERIVED = ("clump_slope", "detectable_clump_rate", "dynamic_range", "duty_cycle")
_COLUMNS = ("name", "class", "status", "instrument", "band", "bin_length", "unit", "n_eff", "barrier_bayes_factor")


def _length(seconds: float | None) -> str:
    return "unknown" if seconds is None else f"{seconds:.3g} s"


def differences(rows: list[Fields]) -> Iterator[Finding]:
    """Warn of sources that differ in instrument, band or bin length, which each change the apparent ρ and σ."""
    for key in ("instrument", "band", "bin_length"):
        values: set[Unchecked] = {row[key] or None for row in rows}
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


def as_records(findings: Iterable[Finding]) -> Fields:
    """The entries of a study's JSON that hold its findings, as text and as data. Alerts come first."""
    found = finding_records(findings)
    return {"warnings": [each["text"] for each in found], "findings": found}


def fitted_row(fit: SavedFit) -> Fields:
    """Return the part of a source's row that comes from its fit."""
    record = fit.record
    derived = {name: record["derived"][name] for name in _DERIVED if name in record["derived"]}
    if "clump_slope" not in derived:  # the first release lacked it
        slope = quantiles(clump_slope(record["method"]["clumps"], parameter_draws(fit)))
        bounded = record["parameters"].get("sigma", {"limit": None})["limit"] == "upper" and slope["q05"] > 1
        entry: Quantity = {**slope, "unit": "", "limit": "lower" if bounded else None, "flags": []}
        derived = {"clump_slope": entry} | derived
    sets = [each["data"] for each in record.get("data_sets", [record])]
    return {
        "status": "converged" if record["converged"] else "not converged",
        "instrument": " + ".join(dict.fromkeys(data["instrument"] for data in sets if data["instrument"])),
        "band": " + ".join(dict.fromkeys(data["band"] for data in sets if data["band"])),
        "unit": sets[0]["unit"],
        "n_eff": sum(data["n_eff"] for data in sets),
        "alerts": record["alerts"],
        "barrier_bayes_factor": record["barrier_bayes_factor"],
        "parameters": record["parameters"],
        "derived": derived,
    }


def summarise(rows: list[Fields], fitted: dict[str, SavedFit], more: Iterable[Finding]) -> Fields:
    rows = [row | (fitted_row(fitted[row["name"]]) if row["name"] in fitted else {"status": "failed"}) for row in rows]
    findings = [*differences([row for row in rows if not row["error"]]), *more]
    return {"format_version": 1, **as_records(findings), "sources": rows}


def _cell(value: object) -> object:
    """Return a cell for a spreadsheet, with an apostrophe before any text that it would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _table(rows: list[Fields]) -> str:
    entries = [row.get("parameters", {}) | row.get("derived", {}) for row in rows]
    names = [name for name in (*_TABULATED, *_DERIVED) if any(name in each for each in entries)]
    numbers = [(name, key) for name in names for key in ("q05", "q50", "q95", "limit")]
    writer = csv.writer(file := io.StringIO())
    writer.writerow([*_COLUMNS, *(f"{name}_{key}" for name, key in numbers), "problems", "folder", "flags"])
    for row, each in zip(rows, entries, strict=True):
        values = [each.get(name, {}).get(key) for name, key in numbers]
        flags = [f"{name}: {', '.join(entry['flags'])}." for name, entry in each.items() if entry.get("flags")]
        problems = row["error"] or " ".join(row["alerts"])
        writer.writerow(map(_cell, [*map(row.get, _COLUMNS), *values, problems, row["folder"], " ".join(flags)]))
    return file.getvalue()


def files(summary: Fields, fitted: dict[str, SavedFit]) -> dict[str, Content]:
    from sfxt_infer.report.style import PAGE, journal_figure
    from sfxt_infer.studies.source_figures import draw_rho_sigma

    figures: dict[str, bytes] = {}
    with journal_figure(figures, *_FIGURES, width=PAGE, height=3.6) as figure:
        draw_rho_sigma(summary, fitted, figure.subplots())
    return {LAYOUT.marker: summary, "table.csv": _table(summary["sources"]), **figures}
