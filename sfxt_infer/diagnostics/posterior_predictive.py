"""Posterior predictive checks: whether data like these could have come from the fitted model."""

import numpy as np
from scipy import special

from sfxt_infer.findings import Check
from sfxt_infer.likelihood.predictions import Correlation, Predictions


def _tail(observed: float, replicated: np.ndarray) -> float:
    """The share of replicates at or above the observed value."""
    return float(np.mean(replicated >= observed - 1e-12 * abs(observed)))


def _deviance(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * np.sum(special.kl_div(counts, np.maximum(expected, 1e-3)), -1)


def _overall(predictions: Predictions) -> Check:
    observed = _deviance(predictions.observed, predictions.expected.mean(0))
    p_value = _tail(float(observed), _deviance(predictions.replicated, predictions.expected))
    return Check(
        "overall shape",
        p_value,
        "The data have a shape that the model cannot take: a second state or a break, perhaps.",
    )


def _faint_end(predictions: Predictions) -> Check:
    """Check the count in the bins that hold the faintest twentieth of the data or of the model."""
    shares = np.cumsum(np.maximum(predictions.observed, predictions.expected.mean(0))) / predictions.observed.sum()
    bins = np.searchsorted(shares, 0.05) + 1
    observed, replicated = predictions.observed[:bins].sum(), predictions.replicated[:, :bins].sum(1)
    more, fewer = _tail(observed, replicated), _tail(-observed, -replicated)
    return Check(
        "faint end",
        2 * min(more, fewer),
        f"{observed:.0f} samples lie below {predictions.high[bins - 1]:.3g}, where the model expects "
        f"{replicated.mean():.0f}. Look for eclipses, gaps filled with zeros, a wrong background or a detection limit.",
    )


def _brightest(predictions: Predictions) -> Check:
    observed, replicated = predictions.brightest
    too_bright, too_faint = _tail(observed, replicated), _tail(-observed, -replicated)
    if too_bright < too_faint:
        return Check(
            "brightest value",
            too_bright,
            "The brightest sample is brighter than the model allows: an outburst, or a bad point.",
        )
    beyond = predictions.low > predictions.low[predictions.observed > 0][-1]
    share = predictions.replicated[:, beyond].sum(1).mean() / predictions.observed.sum()
    return Check(
        "brightest value",
        too_faint,
        f"The model spends {share:.1%} of its time above anything seen, so its mean mass and mean accretion rate "
        "are too high. The clump masses may have an upper bound: try `compare`.",
    )


def _autocorrelation(found: Correlation) -> Check:
    # There may be few replicates, but this statistic is close to normal.
    mean, spread = found.replicated.mean(), found.replicated.std()
    z = (found.observed - mean) / max(spread, 1e-9)
    further = f", and {found.observed:.2f} on average over {found.lags} rows" if found.lags > 1 else ""
    return Check(
        "rank autocorrelation",
        2 * float(special.ndtr(-abs(z))),
        f"The rows are {'more' if z > 0 else 'less'} alike than the model allows: their rank correlation is "
        f"{found.neighbours:.2f} between neighbours{further}, where it gives {mean:.2f} ± {spread:.2f}. {found.advice}",
    )


def run_checks(predictions: Predictions) -> dict[str, Check]:
    checks = {
        "overall": _overall(predictions),
        "faint_end": _faint_end(predictions),
        "brightest": _brightest(predictions),
    }
    return checks | ({"autocorrelation": _autocorrelation(predictions.correlation)} if predictions.correlation else {})
