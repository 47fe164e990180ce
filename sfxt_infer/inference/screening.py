"""Refusing data that cannot answer the question, before a fit turns its priors into numbers."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.exposures import has_close_pairs
from sfxt_infer.data.statistics.extent import Data, sample_size
from sfxt_infer.errors import InputError
from sfxt_infer.findings import Finding, alert
from sfxt_infer.model import standard_normal
from sfxt_infer.model.priors import Prior

_FEWEST_SAMPLES, _FEWEST_DETECTIONS = 10, 5
# Data count as varying, or as a detection, only below this chance probability.
_LEVEL = 1e-3
# Between this and the 5% that the law needs, a fit runs and warns.
_LEAST_VARIATION = 0.035


def _p_value_if_constant(curve: LightCurve) -> float:
    """Return the probability of this much scatter, or of so bright a row, if the source were constant."""
    gaussian, poisson = curve.noise == Noise.GAUSSIAN, curve.noise == Noise.POISSON
    value, error = curve.value[gaussian], curve.error[gaussian]
    counts, area, background = (
        curve.counts[poisson],
        curve.area[poisson],
        np.nan_to_num(curve.background[poisson]),
    )
    variance = np.concatenate([error**2, max(counts.sum(), 1) / max(area.sum(), 1e-300) / area])
    level = np.average(np.concatenate([value, curve.value[poisson]]), weights=1 / variance)
    mean = np.maximum(max(level, 0.0) * area + background, 1e-9)
    chi2 = np.sum(((value - level) / error) ** 2) + np.sum((counts - mean) ** 2 / mean)
    # A gamma law with the statistic's own mean and variance: few counts a row widen it past χ².
    expected, spread = max(variance.size - 1, 1), 2 * variance.size + np.sum(1 / mean)
    overall = special.gammaincc(expected**2 / spread, chi2 * expected / spread)
    tails = np.concatenate([special.ndtr((level - value) / error), special.gammainc(np.maximum(counts, 1e-9), mean)])
    limits = curve.value[curve.noise == Noise.LIMIT]
    return 0.0 if np.any(limits < level) else float(min(overall, tails.min() * tails.size))


def _reason(data: Data) -> str:
    size = sample_size(data)
    if size < _FEWEST_SAMPLES:
        return f"there are only {size:.0f} samples, and three parameters need at least {_FEWEST_SAMPLES}"
    if isinstance(data, Histogram):
        detections = data.counts[data.low > 0].sum()
        if np.count_nonzero(data.counts) < 3 and detections:
            return "the samples fill fewer than three bins, which cannot show a shape. Use narrower bins"
    else:
        detections = np.sum((data.noise != Noise.LIMIT) & ~data.limit & (data.value > 0))
    if detections == 0:
        return "every sample is an upper limit or a non-detection"
    if detections < _FEWEST_DETECTIONS:
        return f"only {detections:.0f} of the {size:.0f} samples are detections, too few to show a shape"
    if isinstance(data, Histogram):
        return ""
    if np.any(data.noise == Noise.EXACT):
        if np.unique(data.value).size < 3:
            return "the values hardly differ: there are fewer than three"
    elif _p_value_if_constant(data) > _LEVEL:
        return (
            "their scatter is all noise: a constant source, or none, explains them. "
            "Longer bins may bring the variability out"
        )
    low, middle, high = np.quantile(data.value, [0.05, 0.5, 0.95])
    if not data.limit.any() and 0 <= high - low < 3.29 * _LEAST_VARIATION * middle:
        return (
            f"the source varies by only about {(high - low) / 3.29 / middle:.1%}, and the law is computed "
            "reliably only for sources that vary by 5% or more"
        )
    return ""


def screen(data: Data) -> None:
    """Raise InputError if a fit could only repeat its priors."""
    if reason := _reason(data):
        raise InputError(f"{data.reading.prefix}These data cannot constrain the model: {reason}.")


def sparse_rows(curve: LightCurve, tau: Prior) -> Iterator[Finding]:
    """Alert if only the longest quarter of the prior's decay times would link the rows. This needs no fit."""
    if not tau.fixed and not has_close_pairs(curve, longest := float(standard_normal.value_at(tau, 0.7))):
        yield alert(
            "rows_too_far_apart",
            "The rows are too far apart to measure τ: hardly any are within {tau_s:.2g} s of the next. What the fit "
            "calls τ is at best the time scale of slow changes between visits. Leave out --timing.",
            tau_s=longest,
        )
