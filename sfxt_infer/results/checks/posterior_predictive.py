"""Posterior predictive checks: whether data like these could have come from the fitted model."""

from typing import Any

import numpy as np
from scipy import special

from sfxt_infer.results.checks.replicates import Predictions

# With up to five tails tested, a sound model fails some check less than one time in ten.
LEVEL = 0.01

TITLES = {
    "overall": "overall shape",
    "faint_end": "faint end",
    "brightest": "brightest value",
    "autocorrelation": "rank autocorrelation",
    "residuals": "one-step-ahead residuals",
}


def _tail(observed: float, replicated: np.ndarray) -> float:
    """The share of replicates at or above the observed value."""
    return float(np.mean(replicated >= observed - 1e-12 * abs(observed)))


def _check(p_value: float, failure: str) -> dict[str, Any]:
    passed = p_value >= LEVEL
    return {"p_value": min(p_value, 1.0), "passed": bool(passed), "finding": "" if passed else failure}


def _deviance(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * np.sum(special.kl_div(counts, np.maximum(expected, 1e-3)), -1)


def _overall(predictions: Predictions) -> dict[str, Any]:
    observed = _deviance(predictions.observed, predictions.expected.mean(0))
    p_value = _tail(float(observed), _deviance(predictions.replicated, predictions.expected))
    return _check(p_value, "The data have a shape that the model cannot take: a second state or a break, perhaps.")


def _faint_end(predictions: Predictions) -> dict[str, Any]:
    """The count in the bins that hold the faintest twentieth of the data or of the model."""
    shares = np.cumsum(np.maximum(predictions.observed, predictions.expected.mean(0))) / predictions.observed.sum()
    bins = np.searchsorted(shares, 0.05) + 1
    observed, replicated = predictions.observed[:bins].sum(), predictions.replicated[:, :bins].sum(1)
    more, fewer = _tail(observed, replicated), _tail(-observed, -replicated)
    return _check(
        2 * min(more, fewer),
        f"{observed:.0f} samples lie below {predictions.high[bins - 1]:.3g}, where the model expects "
        f"{replicated.mean():.0f}. Look for eclipses, gaps filled with zeros, a wrong background or a detection limit.",
    )


def _brightest(predictions: Predictions) -> dict[str, Any]:
    observed, replicated = predictions.brightest
    too_bright, too_faint = _tail(observed, replicated), _tail(-observed, -replicated)
    if too_bright < too_faint:
        return _check(
            too_bright, "The brightest sample is brighter than the model allows: an outburst, or a bad point."
        )
    beyond = predictions.low > predictions.low[predictions.observed > 0][-1]
    share = predictions.replicated[:, beyond].sum(1).mean() / predictions.observed.sum()
    return _check(
        too_faint,
        f"The model spends {share:.1%} of its time above anything seen, so its mean mass and mean accretion rate "
        "are too high. The clump masses may have an upper bound: try `compare`.",
    )


def _autocorrelation(observed: float, replicated: np.ndarray, advice: str) -> dict[str, Any]:
    # There may be few replicates, but this statistic is close to normal.
    z = (observed - replicated.mean()) / max(replicated.std(), 1e-9)
    return _check(
        2 * float(special.ndtr(-abs(z))),
        f"Neighbouring rows are {'more' if z > 0 else 'less'} alike (rank correlation {observed:.2f}) than the "
        f"model gives ({replicated.mean():.2f} ± {replicated.std():.2f}). {advice}",
    )


def residual_check(residuals: np.ndarray) -> dict[str, Any]:
    """Under the model they are independent and standard normal: test their spread and first three lags."""
    size = residuals.size
    lags = [np.mean(residuals[lag:] * residuals[:-lag]) / residuals.var() for lag in (1, 2, 3)]
    statistic = size * (np.sum(np.square(lags)) + (residuals.var() - 1) ** 2 / 2)
    return _check(
        float(special.gammaincc(2, statistic / 2)),
        f"They have a spread of {residuals.std():.2f} (1 is expected) and a correlation of {lags[0]:.2f} (0), "
        "so the flares do not rise at once and decay with a single τ.",
    )


def run_checks(predictions: Predictions, correlation_advice: str) -> dict[str, dict[str, Any]]:
    checks = {
        "overall": _overall(predictions),
        "faint_end": _faint_end(predictions),
        "brightest": _brightest(predictions),
    }
    if predictions.correlation is not None:
        checks["autocorrelation"] = _autocorrelation(*predictions.correlation, correlation_advice)
    return checks


def failures(checks: dict[str, dict[str, Any]]) -> list[str]:
    return [
        f"Posterior predictive check failed: {TITLES[name]}. {check['finding']}"
        for name, check in checks.items()
        if not check["passed"]
    ]
