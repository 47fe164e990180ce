"""The sentences that the terminal, the report and the table share."""

import numpy as np

from sfxt_infer.data.statistics.extent import sample_size
from sfxt_infer.inference.barrier import CLAIM_BAYES_FACTOR
from sfxt_infer.report.labels import unit_text
from sfxt_infer.report.rounding import plain
from sfxt_infer.report.rows import describes_clumps, measured_range, rows, to_luminosity
from sfxt_infer.results.derived.departure import LEAST_EVIDENCE
from sfxt_infer.results.saved_fit import Record, SavedFit
from sfxt_infer.wording import counted

_FEATURES = {
    "second population": "a second population of large clumps, whose flares peak",
    "cut-off": "a cut-off, which sets in at peaks",
    "break": "a break to a steeper slope, at peaks",
    "upturn": "a break to a flatter slope, at peaks",
}


def title(record: Record) -> str:
    files = [name for each in record.get("data_sets", [record]) for name in each["data"]["files"]]
    return record["name"] or ", ".join(files) or "Shot-noise fit"


def size_of_data(fit: SavedFit) -> str:
    if fit.sets:
        return f"{len(fit.sets)} data sets, of {sum(sample_size(each.data) for each in fit.sets):.0f} samples"
    data = fit.record["data"]
    used = f"{data['rows_used']} of {data['rows_read']}" if data["dropped"] else data["rows_used"]
    size = f"{sample_size(fit.data):.0f} samples in {used} bins" if data["kind"] == "histogram" else f"{used} rows"
    is_tempered = fit.record["method"]["temper"] < 0.995
    return f"{size}, worth {data['n_eff']:.0f} independent samples" if is_tempered else size


def verdict(record: Record) -> str:
    if not (count := len(record["alerts"])):
        return "The sampler converged, and the fit passed its checks."
    opening = "" if record["converged"] else "NOT CONVERGED. "
    return f"{opening}Do not quote these numbers until {'the alert is' if count == 1 else 'the alerts are'} understood."


def range_statement(fit: SavedFit) -> str:
    if not describes_clumps(fit.record):
        return "Daily means do not measure the clump spectrum."
    low, high, unit = measured_range(fit)
    if low == high:
        return "These data resolve no single clump, so the whole clump spectrum is an extrapolation."
    span = f"{plain(low)} to {plain(high)} {unit_text(unit)}".rstrip()
    poorly = " only poorly," if any(row.name == "clump_spectrum" for row in rows(fit).poorly_measured) else ""
    return f"The data measure the clump spectrum{poorly} for peaks from {span}. {shape_statement(fit)}".rstrip()


def shape_statement(fit: SavedFit) -> str:
    """Whether the spectrum departs from a log-normal, and where. It is empty if the fit has not asked that."""
    spectrum, (factors, unit) = fit.record.get("clump_spectrum"), to_luminosity(fit)
    if not (spectrum and describes_clumps(fit.record)):
        return ""
    if "lognormal_p_value" in spectrum:
        departs = any(each["code"] == "not_lognormal" for each in fit.record["findings"])
        verdict = "do not follow" if departs else "are consistent with"
        form = "allows for a slight departure from" if spectrum.get("allows_departure") else "assumes"
        return f"Its band {form} a log-normal, which the data {verdict} (p = {spectrum['lognormal_p_value']:.1g})."
    if not (free := spectrum.get("free")):
        return ""
    factor = free["bayes_factor"]
    evidence = f"Bayes factor {'over ' if free['bayes_factor_is_limit'] else ''}{plain(factor)}"
    if factor < LEAST_EVIDENCE:
        return f"The spectrum shows no clear departure from a log-normal ({evidence})."
    verb = "departs" if factor >= CLAIM_BAYES_FACTOR else "may depart"
    opening = f"The spectrum {verb} from a log-normal ({evidence})"
    if not (free["feature"] and free["feature_peak"] and free["feature_probability"]):
        return f"{opening}."
    peak = f"{plain(free['feature_peak'] * float(np.median(factors)))} {unit_text(unit)}".rstrip()
    probability = "over 0.99" if free["feature_probability"] > 0.99 else f"{free['feature_probability']:.2f}"
    has = "has" if free["feature_probability"] >= 0.95 and factor >= CLAIM_BAYES_FACTOR else "may have"
    return f"{opening}: it {has} {_FEATURES[free['feature']]} near {peak} (probability {probability})."


def barrier_statement(record: Record) -> str:
    """The evidence for a barrier. Its level, or the limit on that, is a row of the tables."""
    factor, inside = record["barrier_bayes_factor"], record["probability_barrier_in_range"] or 0.0
    if factor is None:
        return ""
    evidence = "Bayes factor " + ("over 10⁶" if factor > 1e6 else "under 10⁻⁶" if factor < 1e-6 else plain(factor))
    if record["parameters"].get("mdot_omega", record["parameters"]["barrier"])["set_by"] == "fixed":
        return f"The propeller barrier was fixed ({evidence}, against none)."
    if any(each["code"] == "barrier_withheld" for each in record["findings"]):
        return f"No propeller barrier is claimed ({evidence}), since an eclipse or the orbit could explain it."
    if factor >= CLAIM_BAYES_FACTOR:
        below = f" It may lie below them (probability {1 - inside:.2f})." if inside < 0.95 else ""
        return f"The data favour a propeller barrier ({evidence}).{below}"
    if factor >= 3:
        return f"The data only hint at a propeller barrier ({evidence}; {CLAIM_BAYES_FACTOR:g} is needed to claim one)."
    return f"The data do not need a propeller barrier ({evidence}), and give only an upper limit on it."


def cautions(record: Record) -> list[str]:
    return [each["text"] for each in record["findings"] if each["level"] == "caution"]


def cautions_to_read(record: Record) -> str:
    count = len(cautions(record))
    return f"Read the {counted(count, 'caution')} below before quoting it." if count else ""
