"""Whether a series follows a given period, and the search for one that was not given."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.stationarity.red_noise import RedNoise, best_fits, deviances, log_p_value
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.data.statistics.folding import harmonics
from sfxt_infer.data.statistics.fourier import fourier_sums
from sfxt_infer.model import standard_normal
from sfxt_infer.model.priors import Prior
from sfxt_infer.physics.constants import DAY

# Numbers of harmonics tried, and the share of the false alarms allowed to each.
_DETAIL = {1: 0.6, 2: 0.2, 4: 0.1, 8: 0.1}
_VISITS_PER_HARMONIC = 10
_FEWEST_CYCLES = 3
_RIVAL_ODDS = 30.0  # against another peak, beyond which it is ruled out
_OVERSAMPLING, _MOST_CYCLES = 5, 50_000
# In days, each with how far it wanders, as a fraction.
_CALENDAR = {
    "a year": (365.25, 0.0),
    "half a year": (182.625, 0.0),
    "a day": (1.0, 0.003),
    "half a day": (0.5, 0.003),
    "the precession of the orbit of the ISS, which carries MAXI": (72.0, 0.01),
}


class Wave(NamedTuple):
    period: float
    log_p_value: float  # that noise alone would follow this period as closely
    harmonics: int
    noise: RedNoise


def _columns(series: Series, period: float, count: int) -> np.ndarray:
    return harmonics((series.time - series.time[0]) / period, count)


def wave_at(series: Series, period: float) -> Wave:
    counts = [count for count in _DETAIL if count == 1 or count * _VISITS_PER_HARMONIC <= len(series)]
    least, noises = best_fits(series, _columns(series, period, counts[-1]))
    log_p_values = {n: log_p_value(least[0] - least[2 * n], 2 * n, len(series)) - math.log(_DETAIL[n]) for n in counts}
    count = min(log_p_values, key=log_p_values.__getitem__)
    return Wave(period, min(log_p_values[count], 0.0), count, noises[2 * count])


class Band(NamedTuple):
    """The frequencies searched, in Hz, for one set of times."""

    time: np.ndarray
    low: float
    high: float
    repeat: float  # the frequency at which the sampling repeats, or infinity

    @classmethod
    def of(cls, series: Series, shortest: float) -> "Band | None":
        """Return the band to search.

        Uneven sampling shows periods shorter than its steps; even sampling, only aliases.
        """
        high = min(1 / shortest, 4 / series.step, _MOST_CYCLES / series.span)
        band = cls(series.time - series.time[0], _FEWEST_CYCLES / series.span, high, math.inf)
        if high <= band.low:
            return None
        rate, window = band._replace(high=2 * high).transform(np.ones(len(series)))
        again = (np.abs(window) > 0.8 * len(series)) & (rate > 0.7 / series.step)
        if again.any():
            first = again & (rate < 1.1 * rate[again][0])
            repeat = float(rate[first][np.abs(window[first]).argmax()])
            band = band._replace(high=min(high, repeat / 2), repeat=repeat)
        return band if band.high > band.low else None

    def transform(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies, and the values' Fourier sum at each."""
        count = 2 + int((self.high - self.low) * self.time[-1] * _OVERSAMPLING)
        return np.linspace(self.low, self.high, count), fourier_sums(self.time, values, self.low, self.high, count)

    def log_trials(self, sharpness: float) -> float:
        """ln of the number of independent periods, for a signal whose phase is held to 1/sharpness of a radian."""
        return math.log(1 + (self.high - self.low) * math.sqrt(4 * math.pi) * float(self.time.std()) * sharpness)


def peaks(rate: np.ndarray, power: np.ndarray, count: int) -> np.ndarray:
    """The periods of the highest peaks."""
    tops = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return 1 / rate[tops[np.argsort(-power[tops])[:count]]]


def _sharpened(series: Series, period: float, count: int, noise: RedNoise) -> float:
    """The period nearby at which ``count`` harmonics fit best."""
    rate, reach = 1 / period, 0.2 / series.span
    for _ in range(3):
        rates = rate + reach * np.linspace(-1, 1, 5)
        fits = [deviances(series, _columns(series, 1 / each, count), noise)[-1] for each in rates]
        rate, reach = float(rates[np.argmin(fits)]), reach / 4
    return 1 / rate


def _fundamental(series: Series, wave: Wave) -> float:
    """Return the fundamental period, which is a multiple if a sharp profile has put most power in a harmonic."""
    best, least = wave.period, math.log(1e-4)
    for multiple in range(2, 7):
        count, period = 2 * multiple, multiple * wave.period
        if period * 2 > series.span or count * _VISITS_PER_HARMONIC > 2 * len(series):
            break
        others = _columns(series, period, count)[:, np.repeat(np.arange(1, count + 1) % multiple > 0, 2)]
        own = _columns(series, wave.period, max(wave.harmonics, 2))
        fits = deviances(series, np.column_stack([own, others]), wave.noise)
        log_p = log_p_value(fits[own.shape[1]] - fits[-1], others.shape[1], len(series), own.shape[1])
        # Twice the true period holds all of its harmonics too, so it must do clearly better.
        if log_p < least:
            best, least = period, log_p + math.log(1e-4)
    return best


def strongest_wave(series: Series, band: Band, level: float) -> Wave | None:
    """The best period, if noise would give one as good, anywhere in the band, with a p-value under ``level``."""
    noise = best_fits(series)[1][0]
    centred = series.value - series.value.mean()
    rate, plain = band.transform(centred)
    whitened = band.transform(noise.solve(series.time, centred[:, None])[0][:, 0])[1]
    # This product is about the power over the noise's spectrum.
    tried = peaks(rate, (plain * whitened.conj()).real, 4)
    if not tried.size:
        return None
    start = min(tried, key=lambda period: deviances(series, _columns(series, period, 2), noise)[[2, 4]].sum())
    # A strong, slow wave has passed for noise so far, so the highest plain peak gets a hearing too.
    waves = [wave_at(series, _sharpened(series, each, 1, noise)) for each in {start, *peaks(rate, np.abs(plain), 1)}]
    wave = min(waves, key=lambda each: each.log_p_value)
    if wave.log_p_value + band.log_trials(1.0) > math.log(level) + 5:
        return None
    for _ in range(2):
        period = _sharpened(series, wave.period, wave.harmonics, wave.noise)
        if (longer := _fundamental(series, wave._replace(period=period))) == period:
            break
        wave = wave_at(series, longer)
    wave = wave_at(series, _sharpened(series, wave.period, wave.harmonics, wave.noise))
    log_p = wave.log_p_value + band.log_trials(wave.harmonics * math.sqrt(1 - wave.log_p_value))
    return wave._replace(log_p_value=log_p) if log_p < math.log(level) else None


def rival_periods(series: Series, period: float) -> list[float]:
    """Return the periods nearby that fit nearly as well, with other counts of cycles across the gaps. Best first."""
    wave, time = wave_at(series, period), series.time - series.time[0]
    whitened = wave.noise.solve(series.time, (series.value - series.value.mean())[:, None])[0][:, 0]
    rate, sums = Band(time, 0.75 / period, 1.33 / period, math.inf).transform(whitened)
    rivals = []
    for peak in peaks(rate, np.abs(sums) * (np.abs(sums) > 0.6 * np.abs(sums).max()), 7):
        if abs(1 / peak - 1 / period) * series.span > 0.7:
            rivals.append(wave_at(series, _sharpened(series, peak, wave.harmonics, wave.noise)))
    rivals.sort(key=lambda rival: rival.log_p_value)
    return [rival.period for rival in rivals if rival.log_p_value < wave.log_p_value + math.log(_RIVAL_ODDS)]


def calendar_period(period: float, span: float) -> str:
    """The cycle of the observatory that the data cannot tell this period from, or ""."""
    for name, (days, wander) in _CALENDAR.items():
        if abs(days * DAY / period - 1) < wander + min(0.5 * period / span, 0.05):
            return name
    return ""


def best_period_within(curve: LightCurve, prior: Prior) -> float:
    """Return the most probable period under a prior, judged by the power in three harmonics."""
    series = Series.of(curve)
    high, low = 1 / standard_normal.value_at(prior, np.array([-4.0, 4.0]))
    low = min(max(low, 2 / series.span), high)
    count = int(np.clip((high - low) * series.span * 40, 41, 10 * _MOST_CYCLES))
    time, value, periods = series.time - series.time[0], series.value, 1 / np.linspace(low, high, count)
    power = sum(np.abs(fourier_sums(time, value, k * low, k * high, count)) ** 2 for k in (1, 2, 3))
    z = special.ndtri(np.clip(standard_normal.cdf(prior, periods), 1e-9, 1 - 1e-9))
    log_prior = -(z**2) / 2 if prior.kind.endswith("normal") else 0.0
    return float(periods[np.argmax(power / (value @ value + 1e-300) + log_prior)])
