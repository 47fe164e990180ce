"""The band of a log-normal fit, allowing for a departure from that form which is too slight to detect.

A break in the spectrum can pass every test and still put the log-normal's narrow band off the truth. So each draw of
the spectrum is bent by a draw of the free spectrum's departure. While that is slight, the counts in the data's bins
are linear in its cosines, and their posterior is normal for each size of the departure. Nothing more is sampled.
"""

from collections.abc import Sequence

import numpy as np
from scipy import integrate, special, stats

from sfxt_infer.inference.draws import Draws
from sfxt_infer.inference.free_spectrum import free_spectrum_setup
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.model.components.free_spectrum import ORDERS, WIDTH_PRIOR, spreads
from sfxt_infer.results.derived.spectrum import Spectrum

# The first bends are a level, a slope and a curvature, which ρ, σ and the scale take up. The cosines follow.
_FITTED = 3
# A law is tabulated at these values of ln(cdf/sf).
_LOGITS = np.linspace(-12, 12, 193)
_WIDTHS = np.geomspace(WIDTH_PRIOR.a, WIDTH_PRIOR.b, 60)[:, None]
# Clumps are summed this many e-folds beyond the spectrum's peaks.
_BEYOND = 4.0


def _cdf(levels: np.ndarray, log_quantiles: np.ndarray) -> np.ndarray:
    return special.expit(np.interp(np.log(np.maximum(levels, 1e-300)), log_quantiles, _LOGITS, -np.inf, np.inf))


def cdf_response(levels: np.ndarray, log_quantiles: np.ndarray, log_peak: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Return (levels, bends): the change in a law's cdf F, to first order in ``added`` clumps.

    ``added`` is (bends, peaks) of the clumps above each peak in a decay time. Each of those fades through an e-fold
    about z in one decay time, and while there turns F(x) into F(x − z).
    """
    lifted = _cdf(levels[:, None] - np.exp(log_peak), log_quantiles) - _cdf(levels[:, None], log_quantiles)
    return lifted @ added.T * (log_peak[1] - log_peak[0])


def _scores(
    predictions: Predictions, log_quantiles: np.ndarray, log_peak: np.ndarray, added: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope of ln(likelihood) along each bend, for the data and then each replicate, and its curvature.

    Each bin is given the levels at which the law has the bin's expected share. That is exact for a histogram. For rows
    with noise, or with components, it overstates how much the bins can tell, which the caller allows for.
    """
    expected = predictions.expected.mean(0)
    total, below = expected.sum(), np.cumsum(expected) - expected
    # A bin that expects under one sample beyond its inner edge joins its neighbour.
    starts = np.union1d(0, np.flatnonzero((below >= 1) & (total - below >= 1) & (expected > 0)))
    first, last = _cdf(np.array([predictions.low[0], predictions.high[-1]]), log_quantiles)
    shares = first + (last - first) * np.append(below[starts] / total, 1.0)
    edges = np.exp(np.interp(special.logit(shares.clip(0, 1)), _LOGITS, log_quantiles))
    response = cdf_response(edges, log_quantiles, log_peak, added) * ((shares > 0) & (shares < 1))[:, None]
    relative = np.diff(response, axis=0) / np.maximum(np.diff(shares), 1e-9)[:, None]
    counts = np.add.reduceat(expected, starts)
    relative -= counts @ relative / total
    residuals = np.vstack([predictions.observed - expected, predictions.replicated - predictions.expected])
    return np.add.reduceat(residuals, starts, 1) @ relative, relative.T @ (counts[:, None] * relative)


def _amplitudes(information: np.ndarray, pulls: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return draws of independent amplitudes, whose normal priors share a width that is log-uniform.

    Each is measured with the inverse variance ``information``, and found ``pulls`` standard errors from zero.
    """
    variance, score = 1 / (_WIDTHS**-2 + information), pulls * np.sqrt(information)
    log_evidence = np.sum(score**2 * variance + np.log(variance / _WIDTHS**2), 1) / 2
    variance = rng.choice(variance, count, p=special.softmax(log_evidence))
    return rng.normal(variance * score, np.sqrt(variance))


def with_slight_departure(spectrum: Spectrum, draws: Draws, predictions: Sequence[Predictions]) -> Spectrum:
    """Widen a log-normal fit's spectrum to allow for a slight departure. ``predictions`` are of each data set."""
    problem, log_rate = draws.problem, np.log(np.maximum(spectrum.per_tau, 1e-300))
    distance = np.abs(np.log(spectrum.peak / spectrum.peak.clip(*spectrum.measured)))
    inside = distance == distance.min()
    typical = np.abs(log_rate - np.median(log_rate, 0))[:, inside].sum(1).argmin()
    law = Laws(problem.family, {name: values[typical] for name, values in draws.laws.values.items()})
    log_quantiles = np.maximum.accumulate(np.log(law.quantile(special.expit(_LOGITS))))

    window = free_spectrum_setup(problem.sets, problem.model, problem.source).priors
    log_peak = np.linspace(np.log(spectrum.peak[0]) - _BEYOND, np.log(spectrum.peak[-1]) + _BEYOND, 600)
    along = (log_peak - np.log(window["spectrum_low"].a)) / window["spectrum_span"].a
    bends = np.vstack([np.vander(along, _FITTED, True).T, np.cos(np.pi * np.outer(ORDERS, along.clip(0, 1)))])
    rho, sigma, scale = (draws.parameters[name][typical] for name in ("rho", "sigma", "scale"))
    density = rho * stats.norm.pdf(log_peak, np.log(scale), sigma) + 1e-200
    added = integrate.cumulative_trapezoid((bends * density)[:, ::-1], -log_peak[::-1], initial=0.0)[:, ::-1]
    effect = np.array([np.interp(np.log(spectrum.peak), log_peak[:-1], each / added[0, :-1]) for each in added[:, :-1]])

    slopes, curvatures = zip(*(_scores(each, log_quantiles, log_peak, added) for each in predictions), strict=True)
    shared, tempers = min(map(len, slopes)), [term.temper for term in problem.terms]
    scores = np.tensordot(tempers, [each[:shared] for each in slopes], 1)
    curvature = np.tensordot(tempers, curvatures, 1)
    # The log-normal follows each cosine as far as it can. The small term stands for its priors.
    covariance = np.linalg.inv(curvature[:_FITTED, :_FITTED] + 1e-3 * np.eye(_FITTED))
    left = np.vstack([-covariance @ curvature[:_FITTED, _FITTED:], np.eye(len(ORDERS))])
    left *= spreads({"spectrum_width": 1.0, "spectrum_span": window["spectrum_span"].a})
    information, axes = np.linalg.eigh(left.T @ curvature @ left)
    scores = scores @ left @ axes
    # The data tell as much more or less than these bins as the fit's own band is narrower or wider than theirs.
    of_bins = np.sum(effect[:_FITTED] * (covariance @ effect[:_FITTED]), 0)
    of_fit = (stats.iqr(log_rate, 0, scale="normal") + 1e-9) ** 2
    information = information.clip(0) * np.median((of_bins / of_fit)[inside])
    rng = np.random.default_rng([problem.settings.seed, 0, 1])
    amplitudes = _amplitudes(information, scores[0] / (scores[1:].std(0) + 1e-300), len(log_rate), rng)
    bent = np.minimum.accumulate(log_rate + amplitudes @ (left @ axes).T @ effect, 1)
    return spectrum._replace(per_tau=np.exp(bent.clip(max=600)))
