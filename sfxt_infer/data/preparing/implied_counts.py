"""Rates whose errors came from their own counts, turned back into counts.

An error of √counts is smaller for a row that fell low, so a Gaussian would take about one count from every row. Photon
noise has a variance in proportion to value + b, where b is the level of the background. Given b, a row's value and
error fix its counts, ((value + b)/error)², whatever corrections the rate has had.
"""

from dataclasses import replace

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise

_FEWEST_ROWS = 10
# In ln likelihood, by which errors that grow with the value must beat errors that do not.
_LEAST_GAIN = 5.0
# If one count is less than this share of the typical value, a Gaussian does as well.
_NEGLIGIBLE = 0.005


def as_counts(curve: LightCurve, rows: np.ndarray, background: float) -> LightCurve:
    """Give these Gaussian rows the counts that their errors imply, over this background level. No value changes."""
    gross = curve.value + background
    with np.errstate(divide="ignore", invalid="ignore"):
        empty = gross < curve.error / 2  # its error can only stand for that of one count
        counts = np.where(empty, 0.0, np.maximum(np.round((gross / curve.error) ** 2), 1))
        area = np.where(empty, 1 / curve.error, counts / gross)
    level = np.where(empty, np.maximum(-curve.value, 0.0), background)
    fields = {"counts": counts, "area": area, "background": level * area, "noise": np.int8(Noise.POISSON)}
    changed = {name: np.where(rows, array, getattr(curve, name)) for name, array in fields.items()}
    note = "The errors grow as photon noise does, so the rows are fitted as the counts that their errors imply."
    return replace(curve, **changed, reading=curve.reading.amended(notes=[note]))


def _background_of_errors(value: np.ndarray, error: np.ndarray, lengths: list[np.ndarray]) -> float | None:
    """Return the b for which error² × length is most nearly in proportion to value + b, or None if it does not grow."""

    def misfit(log_ratios: np.ndarray) -> np.ndarray:
        """Minus the log-likelihood of a Laplace law, which a few odd rows cannot sway."""
        spread = np.mean(np.abs(log_ratios - np.median(log_ratios, -1, keepdims=True)), -1)
        return value.size * np.log(spread + 1e-3)

    trials = np.append(0.0, np.median(error) * np.geomspace(0.1, 300, 48))
    log_variance = np.log(error**2 * np.array(lengths))
    log_gross = np.log(np.maximum(value + trials[:, None], trials[1]))
    growing = misfit(log_variance[:, None] - log_gross).min(0)
    return float(trials[growing.argmin()]) if misfit(log_variance).min() - growing.min() > _LEAST_GAIN else None


def with_implied_counts(curve: LightCurve) -> LightCurve:
    """Fit the Gaussian rows as counts, if their errors are those of photons, and few enough for that to matter."""
    gaussian = curve.noise == Noise.GAUSSIAN
    telling = np.flatnonzero(gaussian & (curve.value != 0))  # the error of an empty row is a convention
    if telling.size < _FEWEST_ROWS or curve.daily_means:  # a monitor's errors are mostly of the sky, or systematic
        return curve
    telling = telling[:: 1 + telling.size // 4000]
    value, error = curve.value[telling], curve.error[telling]
    lengths = [each[telling] for each in (np.ones(len(curve)), curve.exposure, curve.width) if (each > 0).all()]
    if (background := _background_of_errors(value, error, lengths)) is None:
        return curve
    one_count = np.median(error**2 / np.maximum(value + background, error))
    return as_counts(curve, gaussian, background) if one_count > _NEGLIGIBLE * np.median(np.abs(value)) else curve
