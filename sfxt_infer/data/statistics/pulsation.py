"""Searching a light curve's rows for a pulse, at a known spin period or at any."""

import math
from typing import NamedTuple

import numpy as np

from sfxt_infer.data.light_curve import LightCurve, Noise
from sfxt_infer.data.statistics.exposures import durations
from sfxt_infer.data.statistics.fourier import fourier_sums
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.errors import InputError
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components.pulse import LONGEST_BINS
from sfxt_infer.model.priors import Prior

_MOST_FREQUENCIES, _LEAST_OVERSAMPLING, _MOST_OVERSAMPLING = 100_000, 8, 150
# The noise is measured within this fraction of a frequency, or over this many independent ones if that is wider.
_BAND, _FEWEST_IN_BAND = 0.25, 50
_SLOWEST_SPIN = 2e4  # s; longer periods are searched for as orbits


class Spectrum(NamedTuple):
    frequency: np.ndarray  # Hz, evenly spaced
    sums: np.ndarray  # Σ w e^(2πift), with t from the middle of the curve
    noise: np.ndarray  # the variance of its real or its imaginary part, where there is no pulse
    p_value: float  # that noise alone gives so high a peak

    @property
    def best_period(self) -> float:
        return float(1 / self.frequency[np.argmax(np.abs(self.sums) ** 2 / self.noise)])


def middle_time(curve: LightCurve) -> float:
    return float(curve.time[0] + curve.time[-1]) / 2


def _noise(time: np.ndarray, weights: np.ndarray, frequency: float) -> tuple[float, float]:
    """Return the noise power near a frequency, with any peak cut off, and how many independent values give it."""
    reach = max(_BAND * frequency, _FEWEST_IN_BAND / 2 / np.ptp(time))
    low, high = max(frequency - reach, frequency / 3), frequency + reach
    power = np.abs(fourier_sums(time, weights, low, high, 256)) ** 2 / 2
    count = min((high - low) * np.ptp(time) + 1, 256, time.size / 2)
    return float(np.minimum(power, 4 * np.median(power)).mean() / (1 - 2**-4)) + 1e-300, 0.8 * count


def spectrum(curve: LightCurve, weights: np.ndarray, periods: np.ndarray, harmonic: int = 1) -> Spectrum:
    """Return the periodogram of the rows' ``weights``, at a harmonic of the periods across the range given."""
    time, low, high = curve.time - middle_time(curve), 1 / periods.max(), 1 / periods.min()
    independent = (high - low) * np.ptp(time)
    if independent * _LEAST_OVERSAMPLING > _MOST_FREQUENCIES:
        raise InputError(
            f"spin_period allows {independent:,.0f} distinct periods over so long a light curve, and at most "
            f"{_MOST_FREQUENCIES // _LEAST_OVERSAMPLING:,} can be searched. Narrow it, or fit a shorter stretch."
        )
    count = min(_MOST_FREQUENCIES, int(independent * _MOST_OVERSAMPLING) + 64)
    frequency = harmonic * np.linspace(low, high, count)
    sums = fourier_sums(time, weights, frequency[0], frequency[-1], count)
    anchors = np.geomspace(frequency[0], frequency[-1], 1 + int(4 * math.log(high / low)))
    levels, counts = np.transpose([_noise(time, weights, each) for each in anchors])
    noise = np.exp(np.interp(frequency, anchors, np.log(levels)))
    peak = np.max(np.abs(sums) ** 2 / 2 / noise)
    # Fisher's F allows for the error in the noise, and Rice's formula for the search.
    trials = 1 + harmonic * (high - low) * math.sqrt(4 * np.pi * time.var() * peak)
    return Spectrum(frequency, sums, noise, min(1.0, float(trials * (1 + peak / counts.min()) ** -counts.min())))


def quick_changes(curve: LightCurve) -> np.ndarray:
    """Each row less the mean of the three about it, weighted as a small change in its light would show."""
    level = np.convolve(np.pad(curve.value, 1, "reflect"), np.ones(3) / 3, "valid")
    light, counted = np.maximum(level, 0.0), curve.noise == Noise.POISSON
    noise = np.where(counted, (light + 1 / curve.area) / curve.area, noise_level(curve) ** 2)
    # Flares are a noise of their own, in proportion to the light.
    return np.nan_to_num((curve.value - level) * light / (noise + (0.2 * light) ** 2 + 1e-300))


def detected_pulse(curve: LightCurve, period: Prior) -> tuple[float, float] | None:
    """Return the period of a pulse within the prior, and its false-alarm probability, if that is under 1%."""
    orders = [order for order in (1, 2) if order * np.median(durations(curve)) < LONGEST_BINS[0] * period.centre]
    if not orders or curve.daily_means or not np.ptp(curve.time) > 3 * period.centre:
        return None
    # A spin drifts, so even a fixed period is given a little room.
    room = min(1e-3, 20 * period.centre / np.ptp(curve.time))
    periods = standard_normal.value_at(period, np.array([-3.0, 3.0])) * [1 - room, 1 + room]
    try:
        found = {order: spectrum(curve, quick_changes(curve), periods, order) for order in orders}
    except InputError:  # too many periods to search, and no one asked for the search
        return None
    # Most of the 1% is spent on the first harmonic, which is usually the stronger.
    p_value, order = min(
        (found[order].p_value / share, order) for order, share in zip(orders, (0.8, 0.2), strict=False)
    )
    return (order * found[order].best_period, p_value) if p_value < 0.01 else None


def unknown_pulse(curve: LightCurve) -> tuple[float, float] | None:
    """Return the period of a pulse that no one has named, and its false-alarm probability, if that is under 1e-4.

    The search runs from just over two rows to the longest stretch with no gap, and to a tenth of the curve.
    """
    steps, span = np.diff(np.unique(curve.time)), float(np.ptp(curve.time))
    if curve.daily_means or steps.size < _FEWEST_IN_BAND:
        return None
    step = max(float(np.median(steps)), float(np.median(durations(curve))))
    unbroken = np.bincount(np.cumsum(steps > 3 * step), steps * (steps <= 3 * step)).max()
    shortest = max(2.1 * step, span * _LEAST_OVERSAMPLING / _MOST_FREQUENCIES)
    longest = min(unbroken, span / 10, _SLOWEST_SPIN)
    if longest <= shortest:
        return None
    found = spectrum(curve, quick_changes(curve), np.array([shortest, longest]))
    return (found.best_period, found.p_value) if found.p_value < 1e-4 else None
