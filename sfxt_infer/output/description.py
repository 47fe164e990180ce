"""What ``inspect`` says about a data set."""

import json
import re
import textwrap

import numpy as np

from sfxt_infer.aliases import Fields
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.reading import MERGED
from sfxt_infer.physics.constants import DAY
from sfxt_infer.wording import terminal_text


def describe(data: Histogram | LightCurve) -> Fields:
    """Summarise a data set in values that JSON can hold, with None for what is unknown."""
    reading = data.reading
    summary: Fields = {
        "kind": "histogram" if isinstance(data, Histogram) else "light_curve",
        "files": list(reading.files),
        "format": reading.format,
        "instrument": reading.instrument,
        "band": reading.band,
        "unit": data.unit,
        "rows_read": reading.rows_read,
        "rows_used": reading.rows_used,
        "dropped": reading.dropped,
    }
    if isinstance(data, Histogram):
        summary |= {
            "low": data.low.tolist(),
            "high": data.high.tolist(),
            "counts": [int(count) if count.is_integer() else count for count in data.counts.tolist()],
            "n_eff": data.n_eff,
        }
    else:
        measured, timed = data.value[~data.limit], data.has_times
        counted = data.noise == Noise.POISSON
        exposure = (data.exposure[counted] if counted.any() else data.exposure).sum()
        summary |= {
            "upper_limits": int(data.limit.sum()),
            "time_span_s": float(np.ptp(data.time)) if timed else None,
            "first_mjd": data.mjd_zero + data.time[0] / DAY if timed and data.mjd_zero is not None else None,
            "median_value": float(np.median(measured)) if measured.size else None,
            "total_counts": int(data.counts[counted].sum()) if counted.any() else None,
            "total_exposure_s": float(exposure) if np.isfinite(exposure) else None,
            "noise": {code.name.lower(): int((data.noise == code).sum()) for code in Noise if code in data.noise},
        }
    return summary | {"notes": list(reading.notes), "warnings": list(reading.warnings)}


def as_json(summary: object) -> str:
    """Return strict JSON. That has no Infinity, so an open bin's edge is 1e999, which parsers read as infinite."""
    return re.sub(r"(?m)^(\s*)Infinity(,?)$", r"\g<1>1e999\2", json.dumps(summary, indent=1))


def as_text(summary: Fields) -> str:
    """Lay out what ``describe`` returned, for a person."""
    unit = summary["unit"]
    entries = [
        ("File", ", ".join(summary["files"])),
        ("Read as", "histogram" if summary["kind"] == "histogram" else f"light curve ({summary['format']})"),
        ("Instrument", summary["instrument"]),
        ("Band", summary["band"]),
        ("Unit", unit or "not stated"),
        ("Rows", f"{summary['rows_read']} read, {summary['rows_used']} used"),
    ]
    entries += [("Rebinned" if why == MERGED else "Dropped", f"{n} {why}") for why, n in summary["dropped"].items()]
    table = []
    if summary["kind"] == "histogram":
        effective = f" ({summary['n_eff']:.6g} independent)" if summary["n_eff"] else ""
        entries.append(("Samples", f"{sum(summary['counts']):.6g}{effective}"))
        bins = zip(summary["low"], summary["high"], summary["counts"], strict=True)
        table = ["", f"{'low':>12}{'high':>12}{'counts':>12}", *(f"{a:12.4g}{b:12.4g}{n:12.6g}" for a, b, n in bins)]
    else:
        span, start, median = summary["time_span_s"], summary["first_mjd"], summary["median_value"]
        since = "" if start is None else f", from MJD {start:.5f}"
        entries += [
            ("Limits", str(summary["upper_limits"] or "")),
            ("Time span", "no times" if span is None else f"{span:.6g} s ({span / DAY:.4g} d){since}"),
            ("Counts", "" if summary["total_counts"] is None else str(summary["total_counts"])),
            ("Exposure", "" if summary["total_exposure_s"] is None else f"{summary['total_exposure_s']:.7g} s"),
            ("Median", "" if median is None else f"{median:.5g} {unit}"),
        ]
    entries += [("Note", text) for text in summary["notes"]] + [("Warning", text) for text in summary["warnings"]]
    lines = [
        textwrap.fill(text, 100, initial_indent=f"{name:12}", subsequent_indent=" " * 12, break_on_hyphens=False)
        for name, text in entries
        if text
    ]
    return terminal_text("\n".join(lines + table))
