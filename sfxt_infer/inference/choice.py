"""Choosing the components of a fit: those that were asked for, and those that the light curve shows."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.aliases import Fields
from sfxt_infer.data.data_set import DataSet
from sfxt_infer.data.light_curve import ROW_FIELDS, LightCurve
from sfxt_infer.data.stationarity.periods import best_period_within, calendar_period
from sfxt_infer.data.stationarity.search import Change, Period, Signal, flare_memory, search, strongest_period
from sfxt_infer.data.statistics.extent import is_timed
from sfxt_infer.data.statistics.folding import Ephemeris, absolute_times, spans, why_not_folded, widest_gap
from sfxt_infer.data.statistics.pulsation import detected_pulse
from sfxt_infer.errors import InputError
from sfxt_infer.inference.pilot import Folded
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import COMPONENTS, calibration
from sfxt_infer.model.components.base import Cycle, Pilot, Setup
from sfxt_infer.model.components.orbit import MOST_HARMONICS
from sfxt_infer.model.parameters import DEFAULT_PRIORS
from sfxt_infer.model.priors import Prior
from sfxt_infer.model.settings import Settings
from sfxt_infer.model.source import Source

_ROWS_PER_HARMONIC = 12


class Choice(NamedTuple):
    setups: tuple[Setup, ...]
    takers: dict[str, tuple[int, ...]]  # the data sets that each component acts on
    undetected: tuple[Setup, ...] = ()  # those that were put on trial, and left out

    def of_set(self, index: int) -> tuple[Setup, ...]:
        return tuple(setup for setup in self.setups if index in self.takers[setup.name])


def _merged(sets: Sequence[DataSet]) -> LightCurve:
    """Return the rows of several light curves in time order, in the first one's calibration."""
    curves = [each.data for each in sets if isinstance(each.data, LightCurve)]
    if len(curves) == 1:
        return curves[0]
    rows = {name: np.concatenate([getattr(curve, name) for curve in curves]) for name in ROW_FIELDS}
    factors = [calibration.prior(each.priors).centre for each in sets]
    factor = np.repeat(factors, [len(curve) for curve in curves])
    rows |= {"value": rows["value"] / factor, "error": rows["error"] / factor, "area": rows["area"] * factor}
    rows["time"] = np.concatenate([absolute_times(curve) for curve in curves]) - curves[0].origin
    order = np.argsort(rows["time"], kind="stable")
    ordered: Fields = {name: column[order] for name, column in rows.items()}
    return dataclasses.replace(curves[0], **ordered)


@dataclass(frozen=True, eq=False)
class _Clues:
    """See ``components.base.Clues``."""

    curve: LightCurve
    source: Source
    given: Mapping[str, Prior]
    may_fold: bool  # whether a period that is found will be fitted
    timing: bool

    @property
    def time(self) -> np.ndarray:
        return absolute_times(self.curve)

    @property
    def length(self) -> np.ndarray:
        return spans(self.curve)

    @property
    def flare_memory(self) -> float:
        return flare_memory(self.source)

    @functools.cached_property
    def _signals(self) -> list[Signal]:
        return search(self.curve, self.source)

    @functools.cached_property
    def _found(self) -> Period | None:
        """The period to fold on. One from the source file comes first, and an observatory's is left to the wander."""
        periods = [each for each in self._signals if isinstance(each, Period)]
        periods.sort(key=lambda each: each.key != "modulation_period")
        span = float(np.ptp(self.curve.time))
        own = (each for each in periods if each.key or not calendar_period(each.period, span))
        return next((each for each in own if not why_not_folded(self.curve, each.period)), None)

    @property
    def changes_slowly(self) -> bool:
        others = [each for each in self._signals if isinstance(each, Period) and each is not self._found]
        return any(isinstance(each, Change) for each in self._signals) or bool(self.may_fold and others)

    @property
    def pulses(self) -> bool:
        period = self.source.inputs.get("spin_period")
        return bool(period and detected_pulse(self.curve, period))

    def prior(self, name: str, default: Prior | None = None) -> Prior:
        return self.given.get(name) or default or DEFAULT_PRIORS[name]

    @functools.cached_property
    def _period(self) -> tuple[float, Prior]:
        """The best value of the period in s, and its prior."""
        inputs, found = self.source.inputs, self._found
        prior = inputs.get(found.key if found and found.key else "modulation_period", inputs.get("orbital_period"))
        if prior:
            low, high = standard_normal.value_at(prior, np.array([-4.0, 4.0]))
            if found is None or found.key or low <= found.period <= high:
                return prior.a if prior.fixed else best_period_within(self.curve, prior), prior
        period = found.period if found else strongest_period(self.curve, self.source)
        if period is None:
            raise InputError(
                "These rows are too few, or span too little, to search for a period. Give a source file (--source) "
                'with orbital_period = "4.93 d", say, or leave out --orbit and --eclipse.'
            )
        # The search has chosen the peak. This prior holds it, and lets the phase slip by half a cycle either way.
        reach = 0.5 * period**2 / np.ptp(self.curve.time)
        return period, Prior("uniform", period - reach, period + reach)

    @functools.cached_property
    def _ephemeris(self) -> tuple[float, float]:
        period = self._period[0]
        zero = Ephemeris.of(self.curve, period, self.source.epoch).zero
        return period, zero + float(self.time[0] - self.curve.time[0])

    @functools.cached_property
    def _folded(self) -> Folded:
        return Folded.of(self.curve, *self._ephemeris)

    def cycle(self, asked: bool) -> Cycle | None:
        if not (asked or self._found):
            return None
        (period, prior), epoch = self._period, self._ephemeris[1]
        if why := why_not_folded(self.curve, period):
            where = self.curve.reading.prefix
            raise InputError(f"{where}The orbit cannot be fitted: {why}, or leave out --orbit and --eclipse.")
        constants = {"folding_period": period, "epoch": epoch, "middle_time": float(self.time.mean())}
        priors, start = {name: Prior("fixed", value) for name, value in constants.items()}, {}
        if not prior.fixed:
            # A clear modulation holds its phase to about a fiftieth of a cycle across the data.
            about = period + 0.02 * period**2 / np.ptp(self.curve.time) * np.array([-1.0, 0.0, 1.0])
            z = special.ndtri(np.clip(standard_normal.cdf(prior, about), 1e-9, 1 - 1e-9))
            priors["period"], start["period"] = prior, (float(z[1]), float(np.ptp(z)) / 2)
        blur = max(float(np.median(self.length)) / period, widest_gap((self.time - epoch) / period % 1))
        most = int(np.clip(min(len(self.curve) / _ROWS_PER_HARMONIC, 1 / blur), 1, MOST_HARMONICS))
        return Cycle(
            priors, start, most, self._folded.faintest_phase(period, epoch), bool(self._found and self._found.eclipse)
        )

    def pilot(self, setups: Sequence[Setup], guess: Mapping[str, float] | None = None) -> Pilot:
        return self._folded.fit([setup for setup in setups if COMPONENTS[setup.name].periodic], guess or {})


def _takers(name: str, sets: Sequence[DataSet], settings: Sequence[Settings]) -> tuple[int, ...]:
    """Return the data sets that can and may have a component. Raise InputError if one that asks for it cannot."""
    component, asks = COMPONENTS[name], [each.asks(name) for each in settings]
    if not component.likelihoods:  # it acts on the law, and on no data set in particular
        return ()
    kinds = ["timing" if each.timing else "snapshots" for each in settings]
    able = [at for at, each in enumerate(sets) if is_timed(each.data) and kinds[at] in component.likelihoods]
    able = [at for at in able if asks[at] is not False]
    if component.hidden and any(kinds[at] == "snapshots" for at in able):  # a stare follows its own walk, if it asks to
        able = [at for at in able if kinds[at] == "snapshots" or sets[at].settings.get(name)]
    if len(able) > 1 and component.needs_clock:
        able = [at for at in able if getattr(sets[at].data, "mjd_zero", None) is not None] or able[:1]
    for at, each in enumerate(sets):
        if at in able or not asks[at] or (able and not each.settings.get(name)):
            continue
        where = each.data.reading.prefix
        if not is_timed(each.data):
            raise InputError(f"{where}--{name} needs a light curve with times. Leave it out for these data.")
        if kinds[at] not in component.likelihoods:
            fix = "Leave out one of the two." if settings[at].timing else f"Add --timing, or leave --{name} out."
            raise InputError(
                f"{where}--{name} is for a fit {'without' if settings[at].timing else 'with'} --timing. {fix}"
            )
        raise InputError(f"{where}Data sets that share --{name} need one clock. Give each set's times as dates.")
    return tuple(able[:1] if component.likelihoods == ("timing",) and component.needs_clock else able)


def choose(
    sets: Sequence[DataSet],
    settings: Sequence[Settings],
    source: Source,
    given: Mapping[str, Prior],
    needed: Sequence[str] = (),
) -> Choice:
    """Return the components to fit. ``settings`` are each data set's own, and ``given`` has the model's priors.

    ``needed`` names the components that an earlier fit has shown to be there.
    """
    takers = {name: _takers(name, sets, settings) for name in COMPONENTS}
    may_fold = any(takers[name] for name, component in COMPONENTS.items() if component.periodic)

    @functools.cache
    def clues(indices: tuple[int, ...]) -> _Clues:
        return _Clues(_merged([sets[at] for at in indices]), source, given, may_fold, settings[indices[0]].timing)

    setups: list[Setup] = []
    for name, component in COMPONENTS.items():
        # A stare's many rows would swamp the monitoring that shows an orbit.
        telling = tuple(at for at in takers[name] if not settings[at].timing) or takers[name]
        asked = name in needed or any(settings[at].asks(name) for at in takers[name])
        if telling and (setup := component.choose(clues(telling), asked, setups)):
            setups.append(setup)
    return Choice(tuple(setups), takers)
