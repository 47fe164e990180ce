"""What must be said of a data set that was fitted as snapshots."""

from collections.abc import Iterator

import numpy as np
import xarray
from scipy import special

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.exposures import suits_timing
from sfxt_infer.data.statistics.extent import sample_size
from sfxt_infer.data.statistics.folding import absolute_times, spans
from sfxt_infer.diagnostics.outliers import IMPOSSIBLE, outlying_rows
from sfxt_infer.diagnostics.residuals import residual_check
from sfxt_infer.findings import Diagnosis, Finding, alert, caution
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.likelihood.snapshots.modulated import ModulatedTerm
from sfxt_infer.likelihood.snapshots.term import SnapshotTerm
from sfxt_infer.likelihood.snapshots.walk import chain
from sfxt_infer.likelihood.term import Sample
from sfxt_infer.model.components import hidden_state, modulation

_DRAWS = 20


def _outlying_bins(term: SnapshotTerm, data: Histogram, sample: Sample) -> Iterator[Finding]:
    pointwise = term.pointwise(sample.only(sample.spread(100)))
    probability = np.exp(np.median(pointwise.log_likelihood, 0))[pointwise.column]
    for low in data.low[data.counts > 0][probability < IMPOSSIBLE][:1]:
        yield alert(
            "outlier",
            "The bin from {value:.3g} is occupied, but has a probability under 1e-8: it is driving the fit.",
            value=low,
        )


def _correlation(term: SnapshotTerm | ModulatedTerm, curve: LightCurve) -> Iterator[Finding]:
    if term.temper < 0.6 and curve.has_times and not term.independent:
        advice = " The order of the rows holds τ: --timing can measure it, and narrows ρ."
        yield caution(
            "correlated_rows",
            "The rows are correlated, so {rows} of them count as {n_eff:.0f} independent samples, and the intervals "
            "are widened to match." + (advice if suits_timing(curve) else ""),
            rows=len(curve),
            n_eff=term.temper * len(curve),
        )


def _method(term: SnapshotTerm | ModulatedTerm) -> str:
    method = f"The samples were treated as independent{', given the components' if term.components else ''}."
    if term.temper < 0.995:
        n_eff = term.temper * sample_size(term.data)
        method = f"The log-likelihood was scaled to an effective sample size of {n_eff:.0f}, to allow for correlation."
    if term.averaged:
        method += " The law was averaged over each exposure, with the same τ as the clump masses."
    return method


def of_steady(term: SnapshotTerm, sample: Sample) -> Diagnosis:
    if isinstance(data := term.data, Histogram):
        findings = list(_outlying_bins(term, data, sample))
    else:
        some = sample.only(sample.spread(200)).values
        findings = [*outlying_rows(data, Laws(term.family, some)), *_correlation(term, data)]
    return Diagnosis(_method(term), findings, exposure_averaged=term.averaged)


def _slow_factors(term: ModulatedTerm, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return (draws, rows) of ln(factor) on the accretion rate: from the wander, and from every component."""
    curve, rng, walks, totals = term.data, np.random.default_rng(0), [], []
    for index in sample.spread(_DRAWS):
        values = {name: draws[index] for name, draws in sample.values.items()}
        smoothed, z = sample.states(index).smoothed[: len(curve)], np.zeros((_DRAWS, len(curve)))
        if term.hidden:  # each row is spread by a normal law with its states' mean and variance
            states = chain(smoothed.shape[1]).states
            mean, offsets = smoothed @ states, special.ndtri((np.arange(_DRAWS) + rng.uniform()) / _DRAWS)
            z = mean + np.sqrt(np.maximum(smoothed @ states**2 - mean**2, 0.0)) * offsets[:, None]
        walks.append(sum(hidden_state(term.components, values, z)))
        totals.append(walks[-1] + sum(modulation(term.components, values, absolute_times(curve), spans(curve))))
    return np.concatenate(walks), np.concatenate(totals)


def of_modulated(term: ModulatedTerm, sample: Sample, residuals: np.ndarray) -> Diagnosis:
    curve, (walk, total) = term.data, _slow_factors(term, sample)
    # A bright row is judged against the brightest time.
    some = sample.only(sample.spread(200)).values
    some["log_scale"] = some["log_scale"] + np.quantile(np.median(total, 0), 0.98)
    findings = [*outlying_rows(curve, Laws(term.family, some)), *_correlation(term, curve)]
    columns = {"residual": residuals, "factor": np.exp(np.median(total, 0))}
    if term.hidden:
        bands = np.exp(np.quantile(walk, [0.05, 0.5, 0.95], 0))
        columns |= dict(zip(("wander_q05", "wander_q50", "wander_q95"), bands, strict=True))
    time = {"time": ("row", curve.time, {"units": "s"})}
    rows = xarray.Dataset({name: ("row", column) for name, column in columns.items()}, time)
    checks = {"residuals": residual_check(term, residuals)}
    return Diagnosis(_method(term), findings, checks, {}, {"modulation": rows}, term.averaged, term.temper * len(curve))
