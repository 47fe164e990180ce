"""The term of a light curve in time order."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.statistics.exposures import durations
from sfxt_infer.data.statistics.pulsation import Spectrum, spectrum
from sfxt_infer.likelihood import predictions
from sfxt_infer.likelihood.families import Family, LogNormalFamily
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.likelihood.term import COSTLY, TOLERANCE, Guide, Probe, Refinement, Sample
from sfxt_infer.likelihood.timing import filter, walk
from sfxt_infer.likelihood.timing.correction import Correction
from sfxt_infer.likelihood.timing.data import TimingData, prepare
from sfxt_infer.likelihood.timing.filter import Emission
from sfxt_infer.likelihood.timing.flares import Flaring
from sfxt_infer.likelihood.timing.period import PeriodGuide, WithoutPulse
from sfxt_infer.likelihood.timing.smoother import Filtered, brightness_slopes, residuals, run_filter
from sfxt_infer.model import standard_normal
from sfxt_infer.model.components import modulation
from sfxt_infer.model.components.base import Values
from sfxt_infer.model.priors import Prior


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TimingLikelihood:
    data: TimingData
    correction: Correction
    origin: float  # the components' time at the curve's time 0
    components: tuple[str, ...] = field(metadata={"static": True})
    gated: bool = field(metadata={"static": True})

    def flaring(self, family: Any, values: Values, xp: ModuleType) -> Flaring:
        rise = values["rise"] if "rise" in self.components else None
        wander = (values["wander_width"], values["wander_time"]) if "wander" in self.components else None
        return Flaring(values["rho"], family.clumps(values), xp.exp(values["log_scale"]), values["tau"], rise, wander)

    def emission(self, values: Values, xp: ModuleType) -> Emission:
        factors = modulation(self.components, values, self.origin + self.data.time, self.data.length, xp)
        return Emission(
            values["scatter"], values.get("background", 0.0), factors, values["barrier"] if self.gated else None
        )

    def evaluate(self, family: Family, values: Values) -> tuple[Array, Array]:
        """A barrier is among the values, so there is one candidate. The detail is each step's part in the sum."""
        if isinstance(family, LogNormalFamily):
            rival = walk.LogNormalWalk(values["width"], jnp.exp(values["log_scale"]), values["tau"])
            total, steps = walk.by_step(self.data, rival, self.emission(values, jnp))
        else:
            total, steps = filter.by_step(self.data, self.flaring(family, values, jnp), self.emission(values, jnp))
        return (total + self.correction.at(family, values, jnp))[None], steps


@dataclass(frozen=True, eq=False)
class TimingTerm:
    data: LightCurve
    family: Family
    priors: Mapping[str, Prior]
    resolution: int = 1
    gated: bool = False  # by a barrier
    components: tuple[str, ...] = ()
    spectra: tuple[Spectrum, ...] = ()  # of each of a pulse's harmonics, once the source has been fitted without it
    correction: Correction | None = None
    rounds: int = 0  # how many times the correction has been measured

    cost, temper, bounds = COSTLY, 1.0, None

    @functools.cached_property
    def likelihood(self) -> TimingLikelihood:
        orbit = self.priors["folding_period"].a if "orbit" in self.components else np.inf
        data = prepare(self.data, resolution=self.resolution, gated=self.gated, orbit=orbit)
        correction, origin = self.correction or Correction.none(self.family), self.data.origin
        return TimingLikelihood(data, correction, origin, self.components, self.gated)

    @property
    def period(self) -> Prior | None:
        """The prior on the period of its pulse, if it has one."""
        return self.priors.get("spin_period", self.priors.get("pulse_period"))

    @property
    def guide(self) -> Guide | None:
        if not self.period:
            return None
        if self.spectra:
            return PeriodGuide(self.period, self.spectra, float(np.median(durations(self.data))), len(self.data))
        return WithoutPulse(tuple(name for name in self.priors if name.startswith(("pulse", "spin"))))

    @property
    def step_of_row(self) -> np.ndarray:
        return self.likelihood.data.step_of_row[: len(self.data)]

    def filtered(self, values: Values, index: int) -> Filtered:
        """Run the filter at one of many points."""
        one, likelihood = {name: each[index] for name, each in values.items()}, self.likelihood
        return run_filter(likelihood.data, likelihood.flaring(self.family, one, np), likelihood.emission(one, np))

    def residuals(self, sample: Sample, rng: np.random.Generator) -> np.ndarray:
        """Return each row's one-step-ahead residual, at the most probable draw."""
        return residuals(self.filtered(sample.values, sample.best), rng)[self.step_of_row]

    def _scanned(self, probe: Probe, period: Prior) -> Refinement:
        rng = np.random.default_rng(0)
        slopes = np.mean([brightness_slopes(self.filtered(probe.values, index), rng) for index in range(4)], 0)
        periods, orders = (
            standard_normal.value_at(period, np.array([-4.0, 4.0])),
            (1, 2)[: 1 + ("pulse_a2" in self.priors)],
        )
        spectra = tuple(spectrum(self.data, slopes[self.step_of_row], periods, order) for order in orders)
        return Refinement(dataclasses.replace(self, spectra=spectra), moved=True)

    def refined(self, probe: Probe) -> Refinement:
        """The correction moves the posterior, so it is measured again until the two agree."""
        if isinstance(self.family, LogNormalFamily):
            return Refinement(self)
        if self.period and not self.spectra:
            return self._scanned(probe, self.period)
        old = functools.partial(self.likelihood.correction.at, self.family)
        change = probe.log_likelihood(self.finer()) - probe.log_likelihood(self) + old(probe.values)
        if change.std() < TOLERANCE and not self.correction:
            return Refinement(self, float(change.std()))
        correction, error = Correction.fit(self.family, probe.values, change)

        def shift(values: Values) -> np.ndarray:
            return correction.at(self.family, values) - old(values)

        corrected = dataclasses.replace(self, correction=correction, rounds=self.rounds + 1)
        return Refinement(corrected, error, shift(probe.values).std() >= 0.8 and self.rounds < 2, shift)

    def finer(self) -> "TimingTerm":
        return dataclasses.replace(self, resolution=2 * self.resolution, correction=None)

    def pointwise(self, sample: Sample) -> None:
        return None

    def one_step_scores(self, sample: Sample, count: int) -> np.ndarray:
        """ln Prob(a row | earlier rows), by row and for ``count`` draws."""
        return sample.detail(sample.spread(count))[:, self.step_of_row]

    def replicate(self, sample: Sample, rng: np.random.Generator) -> Predictions:
        curve = self.data
        values = {name: draws for name, draws in sample.values.items() if self.gated or name != "barrier"}
        chosen = sample.spread(np.clip(predictions.replicate_counts(curve, sample.values)[1] // 2, 80, 200))
        advice = "Flares of one shape do not describe this source."
        replicates = (predictions.by_clumps(rng, self.family, values, at, curve, self.components) for at in chosen)
        return predictions.of_curves(curve, replicates, 1, advice)
