"""The data as fitted, in ECSV. Files of every version must stay readable, so a change needs a new version."""

import json

import numpy as np

from sfxt_infer.aliases import Fields
from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import MEASURED, OPTIONAL, ROW_FIELDS, LightCurve
from sfxt_infer.data.reading import Reading, warning
from sfxt_infer.errors import InputError

VERSION = 2  # the first has no optional columns, and is still written for data that need none
_MARK = "sfxt_infer_format_version"
_HISTOGRAM = ("unit", "n_eff", "searched_above", "complete_above")
_CURVE = ("unit", "mjd_zero", "threshold", "daily_means")
_READING = ("files", "format", "instrument", "band", "rows_read", "dropped", "notes", "warnings")
_LEGEND = (
    "noise: 0 exact, 1 Poisson with mean area*x + background, 2 Gaussian, 3 upper limit. "
    "background_mean and background_variance describe the true background, where it was measured. "
    "An upper limit's measurement fell below detection_limit. "
    "Rows with used = 0 were dropped, and are kept only to be plotted."
)


def is_saved(head: str) -> bool:
    return head.startswith("# %ECSV") and _MARK in head


def saved_text(data: Histogram | LightCurve) -> str:
    """ECSV that ``read_saved`` turns back into the same object, bit for bit."""
    from astropy.table import Table, meta

    if isinstance(data, Histogram):
        kind, settings, units = "histogram", _HISTOGRAM, dict.fromkeys(["low", "high"], data.unit)
        columns = {"low": data.low, "high": data.high, "counts": data.counts}
    else:
        kind, settings = "light_curve", _CURVE
        units = dict.fromkeys(["value", "error"], data.unit) | dict.fromkeys(["time", "width", "exposure"], "s")
        extra = len(data.dropped_points)
        unused = {name: np.full(extra, np.nan) for name in (*MEASURED, "weight")}
        unused["time"], unused["value"] = data.dropped_points.T
        names = [name for name in ROW_FIELDS if name not in OPTIONAL or np.isfinite(getattr(data, name)).any()]
        columns = {name: np.r_[getattr(data, name), unused.get(name, np.zeros(extra, int))] for name in names} | {
            "used": np.r_[np.ones(len(data), int), np.zeros(extra, int)]
        }
    reading = {name: getattr(data.reading, name) for name in _READING} | {"dropped": list(data.reading.dropped.items())}
    stored = {
        _MARK: VERSION if columns.keys() & OPTIONAL else 1,
        "kind": kind,
        "rows": len(next(iter(columns.values()))),
    }
    stored |= {name: getattr(data, name) for name in settings} | {"reading": reading}
    # A reader may pass over these two, and a file may lack them.
    codes = [(finding.code, finding.values) for finding in data.reading.findings]
    optional = {"codes": codes, "conversions": data.reading.conversions}
    stored |= {name: value for name, value in optional.items() if value}
    header = Table({name: array[:0] for name, array in columns.items()})
    stored |= {"legend": _LEGEND} if kind == "light_curve" else {}
    header.meta = json.loads(json.dumps(stored, default=np.generic.item))  # YAML would tag tuples and NumPy's numbers
    for name, unit in units.items():
        header[name].description = f"in {unit}" if unit else None
    # astropy writes the header; its row writer takes ten times as long as this one.
    lines = ["%ECSV 1.0", "---", *meta.get_yaml_from_table(header)]
    rows = zip(*(map(repr, array.tolist()) for array in columns.values()), strict=True)
    return "\n".join([*(f"# {line}" for line in lines), " ".join(columns), *map(" ".join, rows), ""])


def read_saved(text: str, label: str) -> Histogram | LightCurve:
    from astropy.table import meta

    lines = text.rstrip("\n").split("\n")
    try:
        start = next(i for i, line in enumerate(lines) if not line.startswith("#"))
        stored = meta.get_header_from_yaml([line[2:] for line in lines[2:start]])["meta"]
        if stored[_MARK] > VERSION:
            raise InputError(f"{label}: a later sfxt-infer wrote this file. Upgrade to read it.")
        table = np.loadtxt(lines[start + 1 :] or [""], ndmin=2).T.copy()
        columns = dict(zip(lines[start].split(), table, strict=True))
        if table.shape[1] != stored["rows"]:
            raise ValueError(f"it has {table.shape[1]} rows of {stored['rows']}")
        fields: Fields = {key: tuple(v) if isinstance(v, list) else v for key, v in stored["reading"].items()}
        fields["dropped"] = dict(fields["dropped"])
        warnings = fields.pop("warnings")
        coded = zip(stored.get("codes", [("reading", {})] * len(warnings)), warnings, strict=True)
        findings = tuple(warning(code, text, **values) for (code, values), text in coded)
        reading = Reading(**fields, findings=findings, conversions=tuple(map(tuple, stored.get("conversions", ()))))
        if stored["kind"] == "histogram":
            edges = np.column_stack([columns["low"], columns["high"]])
            settings = {name: stored[name] for name in _HISTOGRAM}
            return Histogram(edges, columns["counts"], reading=reading, rescaled=True, **settings)
        used = columns["used"] == 1
        rows = {name: columns[name][used] for name in ROW_FIELDS if name in columns or name not in OPTIONAL}
        rows |= {"noise": rows["noise"].astype(np.int8), "limit": rows["limit"].astype(bool)}
        points = np.column_stack([columns["time"], columns["value"]])[~used]
        return LightCurve(**rows, **{name: stored[name] for name in _CURVE}, reading=reading, dropped_points=points)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, StopIteration, meta.YamlParseError) as error:
        raise InputError(
            f"{label}: this saved data file is truncated or was edited ({error}). Use the original data."
        ) from None
