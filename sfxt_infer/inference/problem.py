"""From data, a model and a source to a posterior. This is the one place that chooses the kind of each term."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.findings import Finding, caution
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.priors import LOCATIONS, barrier_span, log_span, shared_priors
from sfxt_infer.likelihood.binned.term import BinnedTerm
from sfxt_infer.likelihood.families import SHOT_NOISE, Family
from sfxt_infer.likelihood.orbit.term import OrbitTerm
from sfxt_infer.likelihood.term import COSTLY, Term
from sfxt_infer.likelihood.timing.account.checks import sparse_rows
from sfxt_infer.likelihood.timing.emission.pulse import pulse_priors
from sfxt_infer.likelihood.timing.term import TimingTerm
from sfxt_infer.observations.data_set import DataSet, for_each
from sfxt_infer.observations.exposures import durations, exposure_groups
from sfxt_infer.observations.extent import Data, extent, lacks_background, sample_size
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.spec.model import Model
from sfxt_infer.spec.parameters import DEFAULT_PRIORS, name_in_set, parameter
from sfxt_infer.spec.priors import Prior
from sfxt_infer.spec.settings import Settings
from sfxt_infer.spec.source import Source


def _timed_curve(data: Data) -> LightCurve:
    if not (isinstance(data, LightCurve) and np.isfinite(data.time).all()):
        raise InputError("A timing fit needs a light curve with times. Leave out --timing for these data.")
    if data.daily_means or data.threshold is not None:
        why = "each row averages scattered pointings" if data.daily_means else "faint rows were not recorded"
        raise InputError(f"A timing fit cannot follow the decay in these data: {why}. Leave out --timing.")
    return data


@dataclass(frozen=True, eq=False)
class Problem:
    """One fit, fully stated. It holds no compiled code, so it travels well to a worker."""

    sets: tuple[DataSet, ...]
    model: Model = field(default_factory=Model)
    source: Source = field(default_factory=Source)
    settings: Settings = field(default_factory=Settings)
    rival: Family | None = None  # fitted in place of shot noise
    resolution: int | None = None  # of the terms' grids; None lets the posterior decide
    refined: tuple[Term, ...] = ()  # the terms, once they have been made to suit the posterior

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @property
    def data(self) -> Data:
        """The first set, whose unit and calibration the parameters take."""
        return self.sets[0].data

    @property
    def family(self) -> Family:
        return self.rival or SHOT_NOISE[self.model.clumps]

    def settings_of(self, data_set: DataSet) -> Settings:
        return dataclasses.replace(self.settings, **data_set.settings)

    @property
    def _tau(self) -> float | None:
        """For averages over exposures. One that a term will measure starts at the middle of its prior."""
        measured = any(self.settings_of(each).timing for each in self.sets)
        prior = self.model.priors.get("tau", DEFAULT_PRIORS["tau"]) if measured else self.source.inputs.get("tau")
        return prior.centre if prior else None

    def _gates(self, data_set: DataSet) -> bool:
        """Whether it is a timing term with a barrier."""
        settings = self.settings_of(data_set)
        return settings.timing and bool(settings.barrier) and self.model.barrier

    def _spin_period(self, data_set: DataSet) -> Prior | None:
        """For the one timing term that is to have a pulse."""
        if not self.settings_of(data_set).pulse:
            return None
        if sum(self.settings_of(each).timing and self.settings_of(each).pulse for each in self.sets) != 1:
            raise InputError("--pulse is for a timing fit of one light curve. Add --timing, or leave --pulse out.")
        if "spin_period" not in self.source.inputs:
            raise InputError(
                '--pulse needs spin_period in the source file: a value such as "2013 s", or a range to search, such as '
                '{ dist = "uniform", low = 1700, high = 2400, unit = "s" }.'
            )
        return self.source.inputs["spin_period"]

    def _why_no_barrier(self, data_set: DataSet) -> str:
        if self.settings_of(data_set).timing:
            return "The barrier is off in a timing fit, unless --barrier asks for it." * (not self._gates(data_set))
        # The mean over several τ blurs a barrier beyond what a cut in that mean can describe.
        group, exposures = exposure_groups(data_set.data, self._tau)
        blurred = np.median(np.array(exposures)[group]) > 1
        return "The barrier is off: the exposures are longer than τ, and averaging blurs it away." * bool(blurred)

    @functools.cached_property
    def barrier(self) -> bool:
        return self.model.barrier and not all(map(self._why_no_barrier, self.sets))

    @functools.cached_property
    def _shared_priors(self) -> dict[str, Prior]:
        return shared_priors(self.data, self.model, self.source, self.family, self.barrier)

    def _term(self, data_set: DataSet) -> Term:
        data, settings, given = data_set.data, self.settings_of(data_set), self.model.priors | data_set.priors
        priors = {"background": given["background"]} if "background" in given and lacks_background(data) else {}
        if settings.timing and settings.orbit:
            raise InputError(
                "--orbit and --timing cannot be used together. Fit the orbit to monitoring that spans several "
                "orbits, and τ to a stare that is short against one."
            )
        period = self._spin_period(data_set)
        if settings.timing:
            priors |= {name: given.get(name, DEFAULT_PRIORS[name]) for name in ("tau", "scatter")}
            for finding in sparse_rows(curve := _timed_curve(data), priors["tau"]):
                warnings.warn(finding.text, stacklevel=2)  # now, since the fit may be long, and again in the result
            pulse = pulse_priors(period, float(np.median(durations(curve)))) if period else {}
            emission = self._gates(data_set), period if pulse else None
            return TimingTerm(curve, self.family, priors | pulse, self.resolution or 1, *emission)
        span = None
        if self.barrier and not self._why_no_barrier(data_set):
            low, high = barrier_span(self._shared_priors, data.unit)
            least, most = log_span(given.get("calibration", Prior("fixed", 1.0)))
            span = low + least, high + most
        grids = self.resolution or 1, self.resolution is None
        steady = BinnedTerm(data, self.family, priors, span, self._tau, settings.independent, *grids)
        if not settings.orbit:
            return steady
        term = OrbitTerm.of(steady, self.source)
        if term.ephemeris.epoch is None and sum(self.settings_of(each).orbit for each in self.sets) > 1:
            raise InputError(
                "Sets that share an orbit need one phase 0. Give eclipse_epoch or periastron_epoch in the source "
                "file, and each set's times as dates."
            )
        return term

    @functools.cached_property
    def terms(self) -> tuple[Term, ...]:
        return self.refined or for_each(self.sets, self._term)

    def with_term(self, index: int, term: Term) -> "Problem":
        if term is self.terms[index]:
            return self
        return dataclasses.replace(self, refined=(*self.terms[:index], term, *self.terms[index + 1 :]))

    def findings(self, index: int) -> Iterator[Finding]:
        """What was asked for one data set and not done, and what had to be assumed of it."""
        data_set, term, settings = self.sets[index], self.terms[index], self.settings_of(self.sets[index])
        if self.model.barrier and (reason := self._why_no_barrier(data_set)):
            yield caution("barrier_off", reason)
        if not settings.orbit and any(self.settings_of(each).orbit for each in self.sets):
            yield caution(
                "mean_law",
                "It is fitted with the orbit's mean law, whatever its phases. If they are bright or faint ones, give "
                "it a wide calibration.",
            )
        if settings.timing and settings.pulse and "pulse_a1" not in term.priors:
            yield caution("pulse_off", "The pulse is off: the bins are too long to see it. Use under half a period.")
        if settings.timing and settings.independent:
            yield caution("unused", "--independent has no effect on a timing fit, which models the correlation itself.")
        if lacks_background(term.data) and "background" not in term.priors:
            yield caution(
                "zero_background",
                "The file gives no background, so zero is assumed. Any real background passes for a high ρ. Give "
                "`background` in a model file, as a value or as a distribution to fit.",
            )
        elif "background" in self.model.priors | data_set.priors and "background" not in term.priors:
            yield caution(
                "unused",
                "The model's background was not used: it applies only to counts that have no background of their own.",
            )

    @property
    def cost(self) -> int:
        return sum(term.cost for term in self.terms)

    @property
    def ess(self) -> int:
        return self.settings.ess or (400 if self.cost >= COSTLY else 2000)

    @property
    def n_eff(self) -> float:
        """How many samples the likelihood counts."""
        return sum(term.temper * sample_size(term.data) for term in self.terms)

    @functools.cached_property
    def priors(self) -> dict[str, Prior]:
        priors = dict(self._shared_priors)
        for index, (data_set, term) in enumerate(zip(self.sets, self.terms, strict=True)):
            own = {name: prior for name, prior in data_set.priors.items() if name == "calibration"}
            priors |= {name_in_set(name, index): prior for name, prior in (own | dict(term.priors)).items()}
        return priors

    @functools.cached_property
    def posterior(self) -> Posterior:
        priors = dict(self.priors)
        measured_wind = priors.pop("wind_mass_loss", None)
        for name in {"barrier", "mdot_omega"} & set(priors):
            if priors[name].fixed:  # a sliver of a prior needs no code of its own
                priors[name] = Prior("loguniform", *np.exp(barrier_span({"barrier": priors[name]}, "")))
        posterior = Posterior(
            tuple(term.likelihood for term in self.terms),
            tuple(term.bounds for term in self.terms),
            priors,
            math.log(extent(self.data).centre),
            measured_wind,
            np.ones(len(self.terms)) if len(self.terms) > 1 else None,
            self.family,
            names=_coordinates(priors, self.family, any(map(self._gates, self.sets))),
            unit=self.data.unit if "ns_mass" in priors else "",
            wind_formula=self.source.wind_formula,
            costly=self.cost >= COSTLY,
        )
        return jax.device_put(jax.tree.map(np.asarray, posterior))


def _coordinates(priors: Mapping[str, Prior], family: Family, samples_barrier: bool) -> tuple[str, ...]:
    """The two that the survey walks along, which should be the least Gaussian, then the location, then the rest."""
    summed = () if samples_barrier else ("barrier", "mdot_omega")
    free = [name for name, prior in priors.items() if not prior.fixed and name not in summed]
    first, *shapes = family.defaults
    second = next(iter([name for name in free if (row := parameter(name)) and row.curved] + shapes), "")
    leading = first, second, next(name for name in LOCATIONS if name in priors)
    return (*leading, *(name for name in free if name not in leading))
