"""How a free spectrum departs from a log-normal: the evidence, the kind of departure, and where it lies."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special

from sfxt_infer.model import standard_normal
from sfxt_infer.model.components.free_spectrum import WIDTH_PRIOR
from sfxt_infer.results.derived.spectrum import Spectrum, slopes
from sfxt_infer.results.saved_fit import FreeSpectrumRecord, quantile_band
from sfxt_infer.sampling.diagnostics import LEAST_ESS

# Below this Bayes factor, no kind of departure is named.
LEAST_EVIDENCE = 3.0
# A departure whose standard deviation is under this counts as none.
_NEGLIGIBLE = 0.1
# The probability that is needed of both the dip before a second population, and the rise after it.
_SURE = 0.95
# The slope on each side of a break is taken this many e-folds from it.
_SIDE = 1.25
# An upturn of this many standard deviations is named before any break.
_CLEAR = 2.5


class _Feature(NamedTuple):
    kind: str
    at: int  # among the measured peaks
    probability: float


def _bayes_factor(width: np.ndarray) -> tuple[float, bool]:
    """Return Savage and Dickey's ratio, and whether too few draws are log-normal for it to be more than a limit."""
    prior, posterior, least = standard_normal.cdf(WIDTH_PRIOR, _NEGLIGIBLE), np.mean(width < _NEGLIGIBLE), 3 / LEAST_ESS
    return float(prior / max(posterior, least)), bool(posterior < least)


def _nearest_lognormal(spectrum: Spectrum, inside: np.ndarray, fitted: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return ln ρ, ln(scale) and σ of the log-normal that is closest to the measured spectrum, for its band."""
    low, middle, high = np.log(np.quantile(spectrum.per_tau[:, inside], [0.05, 0.5, 0.95], 0) + 1e-300)
    start = np.median([np.log(fitted["rho"]), np.log(fitted["scale"]), np.clip(fitted["sigma"], 0.26, 11.9)], 1)

    def misfit(law: np.ndarray) -> np.ndarray:
        log_rate = law[0] + special.log_ndtr((law[1] - np.log(spectrum.peak[inside])) / law[2])
        return np.append((log_rate - middle) / (high - low), 1e-3 * (law - start))

    return optimize.least_squares(misfit, start, bounds=([-np.inf, -np.inf, 0.25], [np.inf, np.inf, 12.0])).x


def _second_population(log_peak: np.ndarray, slope: np.ndarray) -> _Feature | None:
    """Return the top of a rise in the number of clumps for each e-fold of peak, if one surely follows a dip."""
    height = integrate.cumulative_trapezoid(1 - slope, log_peak, initial=0.0)
    exceeds = np.mean(height[:, :, None] > height[:, None, :], 0)  # [i, j]: the chance that i is above j
    fall, rise = np.triu(exceeds).max(0), np.tril(exceeds).max(0)
    dip = int(np.argmax(np.minimum(fall, rise)))
    if (probability := float(min(fall[dip], rise[dip]))) < _SURE:
        return None
    return _Feature("second population", dip + int(np.argmax(np.median(height[:, dip:], 0))), probability)


def _bend(log_peak: np.ndarray, slope: np.ndarray, sigma: float) -> _Feature:
    """Return where the slope most surely changes faster than a log-normal's of this σ, or the other way."""
    side = max(1, min(round(_SIDE / (log_peak[1] - log_peak[0])), (log_peak.size - 1) // 2))
    change = slope[:, 2 * side :] - slope[:, : -2 * side]
    excess = change - (log_peak[2 * side] - log_peak[0]) / sigma**2
    flattening = -change.mean(0) / change.std(0)
    steepening = excess.mean(0) / excess.std(0)
    # Rare large clumps make the slope steepen and then flatten, and the second says more.
    if flattening.max() > min(steepening.max(), _CLEAR):
        at = int(np.argmax(flattening))
        return _Feature("upturn", at + side, float(np.mean(change[:, at] < 0)))
    at = int(np.argmax(steepening))
    # A cut-off goes on steepening to the last clump that is measured. After a break, the slope settles.
    middle = np.median(slope, 0)
    is_cut = middle[-1] > 2.5 and middle[-1] - middle[-1 - side] > 0.4 * np.median(change, 0).max()
    return _Feature("cut-off" if is_cut else "break", at + side, float(np.mean(excess[:, at] > 0)))


def describe_departure(spectrum: Spectrum, fitted: Mapping[str, np.ndarray]) -> FreeSpectrumRecord:
    """Return the summary's entry on a free spectrum. ``fitted`` has the fit's draws."""
    log_peak, slope = np.log(spectrum.peak), slopes(fitted, spectrum.peak)
    inside = (spectrum.peak >= spectrum.measured[0]) & (spectrum.peak <= spectrum.measured[1])
    log_rho, log_scale, sigma = _nearest_lognormal(spectrum, inside, fitted)
    factor, is_limit = _bayes_factor(fitted["spectrum_width"])
    found = None
    if factor >= LEAST_EVIDENCE and inside.sum() >= 3:
        measured = log_peak[inside], slope[:, inside]
        found = _second_population(*measured) or _bend(*measured, sigma)
    low = float(fitted["scale"][0] * np.exp(fitted["spectrum_start"][0]))
    return {
        "window": [low, low * float(np.exp(fitted["spectrum_span"][0]))],
        "slope": quantile_band(slope),
        "nearest_lognormal": {"rho": float(np.exp(log_rho)), "sigma": float(sigma), "scale": float(np.exp(log_scale))},
        "bayes_factor": factor,
        "bayes_factor_is_limit": is_limit,
        "feature": found.kind if found else None,
        "feature_peak": float(spectrum.peak[inside][found.at]) if found else None,
        "feature_probability": found.probability if found else None,
    }
