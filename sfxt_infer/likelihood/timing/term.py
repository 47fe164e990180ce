"""The term of a light curve in time order."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray
from jax import Array

from sfxt_infer.likelihood import predictions
from sfxt_infer.likelihood.families import Family, Values
from sfxt_infer.likelihood.laws import Laws
from sfxt_infer.likelihood.outliers import outlying_rows
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.likelihood.term import COSTLY, TOLERANCE, Account, Probe, Refinement, Sample
from sfxt_infer.likelihood.timing import checks
from sfxt_infer.likelihood.timing.correction import Correction
from sfxt_infer.likelihood.timing.data import TimingData, prepare
from sfxt_infer.likelihood.timing.dynamics.shot_noise import Flaring
from sfxt_infer.likelihood.timing.filter import Emission, log_likelihood
from sfxt_infer.likelihood.timing.smoother import rate_quantiles, residuals, smooth
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.observations.simulation import Process
from sfxt_infer.spec.priors import Prior

_SMOOTHED_DRAWS = 10


class TimingLikelihood(NamedTuple):
    data: TimingData
    correction: Correction

    def arguments(self, family: Any, values: Values, xp: Any = jnp) -> tuple[Any, ...]:
        """Those of the filter and of the smoother."""
        dynamics = Flaring(values["rho"], family.clumps(values), xp.exp(values["log_scale"]), values["tau"])
        return self.data, dynamics, Emission(values["scatter"], values.get("background", 0.0))

    def evaluate(self, family: Family, values: Values) -> tuple[Array, None]:
        """There is one candidate, which is no barrier."""
        return (log_likelihood(*self.arguments(family, values)) + self.correction.at(family, values, jnp))[None], None


@dataclass(frozen=True, eq=False)
class TimingTerm:
    data: LightCurve
    family: Family
    priors: Mapping[str, Prior]
    resolution: int = 1
    correction: Correction | None = None
    rounds: int = 0  # how many times the correction has been measured

    cost, temper, bounds = COSTLY, 1.0, None

    @functools.cached_property
    def likelihood(self) -> TimingLikelihood:
        correction = self.correction or Correction.none(self.family)
        return TimingLikelihood(prepare(self.data, refine=self.resolution), correction)

    def refined(self, probe: Probe) -> Refinement:
        """The correction moves the posterior, so it is measured again until the two agree."""
        old = functools.partial(self.likelihood.correction.at, self.family)
        finer = dataclasses.replace(self, resolution=2 * self.resolution, correction=None)
        change = probe.score(finer) - probe.score(self) + old(probe.values)
        if change.std() < TOLERANCE and not self.correction:
            return Refinement(self, float(change.std()))
        correction, error = Correction.fit(self.family, probe.values, change)

        def shift(values: Values) -> np.ndarray:
            return correction.at(self.family, values) - old(values)

        corrected = dataclasses.replace(self, correction=correction, rounds=self.rounds + 1)
        return Refinement(corrected, error, shift(probe.values).std() >= 0.8 and self.rounds < 2, shift)

    def pointwise(self, sample: Sample) -> None:
        return None

    def process(self, values: Values) -> Process:
        return predictions.process_of(self.family, values)

    def summaries(self, values: Values) -> dict[str, np.ndarray]:
        return {}

    def replicate(self, sample: Sample, rng: np.random.Generator) -> Predictions:
        chosen = sample.spread(np.clip(predictions.replicate_counts(self.data, sample.values)[1] // 2, 80, 200))
        values = {name: draws for name, draws in sample.values.items() if name != "barrier"}
        curves = (predictions.by_clumps(rng, self.process, values, index, self.data) for index in chosen)
        return predictions.of_curves(self.data, curves, 1, "A single exponential decay does not describe this source.")

    def _smoothed(self, sample: Sample, seed: int) -> xarray.Dataset:
        """The true rate's band over some draws, and the residuals at the best one."""
        chosen = [sample.best, *sample.spread(_SMOOTHED_DRAWS - 1)]
        points = [{name: each[index] for name, each in sample.values.items()} for index in chosen]
        models = [self.likelihood.arguments(self.family, point, np) for point in points]
        draws = [smooth(*model) for model in models]
        columns = dict(zip(("q05", "q50", "q95"), rate_quantiles(draws, np.array([0.05, 0.5, 0.95])), strict=True))
        columns["residual"] = residuals(*models[0], seed=seed)
        time = {"time": ("row", self.data.time, {"units": "s"})}
        return xarray.Dataset({name: ("row", array) for name, array in columns.items()}, time)

    def account(self, sample: Sample, seed: int) -> Account:
        smoothed = self._smoothed(sample, seed)
        laws = Laws(self.family, {name: values[sample.spread(200)] for name, values in sample.values.items()})
        return Account(
            "The likelihood is a hidden-Markov filter over the rows in time order, which measures τ.",
            [
                *outlying_rows(self.data, laws),
                *checks.sparse_rows(self.data, self.priors["tau"]),
                *checks.sampling(self.data, sample.values),
                *checks.two_modes(sample.values),
            ],
            {"residuals": checks.residual_check(smoothed["residual"].values)},
            {"tau": "upper"} if checks.tau_is_unresolved(self.data, sample.values) else {},
            {"smoothed": smoothed},
        )
