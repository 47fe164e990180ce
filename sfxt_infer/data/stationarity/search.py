"""What a light curve does that a steady source would not. What one test finds is taken out before the next."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.stationarity import drift
from sfxt_infer.data.stationarity.eclipses import Eclipse, eclipse_at, log_p_value_of_crowding, most_crowded
from sfxt_infer.data.stationarity.periods import Band, calendar_period, strongest_wave, wave_at
from sfxt_infer.data.stationarity.series import Series, shares_below
from sfxt_infer.data.statistics.folding import spans
from sfxt_infer.model.source import Source

# The false-alarm probability of each test. A hint of long memory is enough to fit a wander, which costs little if it
# is absent, but not to raise an alert.
_GIVEN, _BLIND, _CROWDING, _TREND, _SPELL, _MEMORY = 0.007, 0.004, 0.001, 0.001, 0.002, 0.015
# About one orbit of a satellite, in seconds. No period under four of these is searched for.
_VISIT = 5400.0
PERIODS = ("orbital_period", "modulation_period")
_FEWEST_VISITS, _FEWEST_TO_SEARCH = 10, 20
# The longest memory of a steady source's ranks, in units of τ: it is about 1 for σ = 1, and 4 for σ = 8.
# A τ that is only assumed is allowed to be a few times too short.
_STEADY_MEMORY, _ASSUMED_MEMORY = 5.0, 15.0


class Period(NamedTuple):
    period: float  # s
    log_p_value: float
    eclipse: Eclipse | None
    key: str = ""  # in the source file, if it was given
    repeat: float = math.inf  # the frequency at which the sampling repeats


Change = drift.Trend | drift.Spell | drift.Memory
Signal = Period | Change


def flare_memory(source: Source, tau: float | None = None) -> float:
    """Return the longest time over which flares alone make rows alike. ``tau`` is a measured one. Both are in s."""
    assumed = tau is None and "tau" not in source.inputs
    return (tau or source.with_defaults()["tau"].centre) * (_ASSUMED_MEMORY if assumed else _STEADY_MEMORY)


def _usable(series: Series, fewest: int) -> bool:
    return len(series) >= fewest and float(series.value.std()) > 1e-6


def _without(rows: Series, visits: Series, period: float, harmonics: int) -> Series:
    """Remove a period's harmonics: more than were needed to find it, or the next test would find the rest."""
    return rows.without(period, max(1, min(4 * harmonics, 16, len(visits) // 12)))


def _given(curve: LightCurve, rows: Series, key: str, period: float) -> tuple[list[Period], Series]:
    # Visits as long as the harmonics allow, so that the noise is measured at about the frequencies tested.
    length = period / 20
    visits = rows.visits(length)
    if not _usable(visits, _FEWEST_VISITS) or visits.span < 1.5 * period:
        return [], rows
    wave = wave_at(visits, period)
    crowding = log_p_value_of_crowding(Series(curve.time, shares_below(curve)).visits(length), period)
    if wave.log_p_value >= math.log(_GIVEN) and crowding >= math.log(_CROWDING):
        return [], rows
    found = Period(period, min(wave.log_p_value, crowding), eclipse_at(curve, period, exact=True), key)
    return [found], _without(rows, visits, period, wave.harmonics)


def _band(curve: LightCurve, visits: Series, tau: float) -> Band | None:
    shortest = max(4 * _VISIT, 10 * tau, 2 * float(np.median(spans(curve))))
    return Band.of(visits, shortest) if _usable(visits, _FEWEST_TO_SEARCH) else None


def _blind(curve: LightCurve, rows: Series, tau: float, dips: bool) -> tuple[list[Period], Series]:
    visits = rows.visits(_VISIT)
    if (band := _band(curve, visits, tau)) is None:
        return [], rows
    found: list[Period] = []
    # The year may be the strongest period, and hide the source's own.
    for _ in range(2):
        wave = strongest_wave(visits, band, _BLIND)
        eclipse = eclipse_at(curve, wave.period, exact=False) if wave and dips else None
        if wave is not None:
            period, log_p, count = eclipse.period if eclipse else wave.period, wave.log_p_value, wave.harmonics
        elif dips and not found:
            period, log_p = most_crowded(Series(curve.time, shares_below(curve)).visits(_VISIT), band)
            if log_p > math.log(_CROWDING):
                break
            eclipse = eclipse_at(curve, period, exact=False)
            period, count = eclipse.period if eclipse else period, 4
        else:
            break
        calendar = calendar_period(period, visits.span)
        found.append(Period(period, log_p, None if calendar else eclipse, repeat=band.repeat))
        rows = _without(rows, visits, period, count)
        visits = rows.visits(_VISIT)
        if not calendar or not _usable(visits, _FEWEST_TO_SEARCH):
            break
    return found, rows


def _changes(rows: Series, tau: float, longest: float) -> Iterator[Change]:
    visits = rows.visits(_STEADY_MEMORY * tau)
    if not _usable(visits, _FEWEST_VISITS):
        return
    trend, spell, memory = drift.trend(visits, longest), drift.spell(visits, longest), drift.memory(visits, longest)
    if trend.log_p_value < min(math.log(_TREND), spell.log_p_value):
        yield trend
    elif spell.log_p_value < math.log(_SPELL):
        yield spell
    if memory.log_p_value < math.log(_MEMORY):
        yield memory


def strongest_period(curve: LightCurve, source: Source) -> float | None:
    """Return the best period, however weak, or None if the rows are too few to search."""
    visits = Series.of(curve).visits(_VISIT)
    band = _band(curve, visits, source.with_defaults()["tau"].centre)
    wave = strongest_wave(visits, band, math.inf) if band else None
    return wave.period if wave else None


def search(curve: LightCurve, source: Source, tau: float | None = None) -> list[Signal]:
    """Return the periods and the slow changes of a light curve. ``tau`` is a measured decay time, in seconds."""
    given = tuple((key, source.inputs[key].centre) for key in PERIODS if key in source.inputs)
    return _search(curve, given, tau or source.with_defaults()["tau"].centre, flare_memory(source, tau))


@functools.lru_cache(maxsize=4)  # the choice of components and the checks both need it
def _search(curve: LightCurve, given: tuple[tuple[str, float], ...], tau: float, longest: float) -> list[Signal]:
    if len(curve) < _FEWEST_VISITS or not curve.has_times:
        return []
    found, rows = [], Series.of(curve)
    for key, period in given:
        more, rows = _given(curve, rows, key, period)
        found += more
    more, rows = _blind(curve, rows, tau, dips=not found)
    return [*found, *more, *_changes(rows, tau, longest)]
