"""From data, a model and a source to a posterior: default priors, the response, and what was assumed."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from sfxt_infer.inference import scores
from sfxt_infer.inference.posterior import Posterior
from sfxt_infer.inference.priors import LOCATIONS, barrier_span, resolve_priors
from sfxt_infer.likelihood.binned.matrix import BACKGROUND_SCORES, build_likelihood
from sfxt_infer.likelihood.families import SHOT_NOISE, Family
from sfxt_infer.likelihood.timing import prepare
from sfxt_infer.likelihood.timing.term import Correction, TimingLikelihood
from sfxt_infer.observations.binned import exact_response, histogram_response
from sfxt_infer.observations.correlation import effective_size
from sfxt_infer.observations.exposures import exposure_groups
from sfxt_infer.observations.extent import Data, extent, is_noiseless, sample_size
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.light_curve import LightCurve
from sfxt_infer.observations.noisy import noisy_response
from sfxt_infer.observations.response import Response, Span
from sfxt_infer.spec.model import Model
from sfxt_infer.spec.priors import Prior
from sfxt_infer.spec.source import Source


@dataclass(frozen=True, eq=False)
class Problem:
    """One fit, fully stated. The last four fields set the numerical resolution, and nothing else."""

    data: Data
    model: Model
    source: Source
    independent: bool = False
    timing: bool = False
    rival: Family | None = None  # fitted in place of shot noise
    refine: int = 1
    focus: Span | None = None
    refinable: bool = True
    correction: Correction | None = None

    @property
    def family(self) -> Family:
        return self.rival or SHOT_NOISE[self.model.clumps]

    @functools.cached_property
    def n_eff(self) -> float:
        if isinstance(self.data, Histogram):
            return float(self.data.n_eff or self.data.counts.sum())
        return effective_size(self.data, self.independent)

    @property
    def temper(self) -> float:
        return self.n_eff / sample_size(self.data)

    @functools.cached_property
    def exposures(self) -> tuple[np.ndarray, tuple[float, ...]]:
        """Each row's group, and each group's exposure in units of τ (0 for the instantaneous law)."""
        tau = self.source.inputs.get("tau")
        return exposure_groups(self.data, tau.centre if tau and not self.timing else None)

    @property
    def barrier(self) -> bool:
        """The mean over several τ blurs a barrier beyond what a cut in that mean can describe."""
        group, exposures = self.exposures
        return self.model.barrier and not self.timing and float(np.median(np.array(exposures)[group])) <= 1

    @functools.cached_property
    def priors(self) -> dict[str, Prior]:
        return resolve_priors(self.data, self.model, self.source, self.family, self.barrier, self.timing)

    @functools.cached_property
    def response(self) -> Response:
        span = barrier_span(self.priors, self.data.unit) if self.barrier else None
        if isinstance(self.data, Histogram):
            return histogram_response(self.data, span)
        if is_noiseless(self.data):
            return exact_response(self.data, span, *self.exposures, self.refine)
        background = self.priors.get("background", Prior("fixed", 0.0))
        rates = scores.from_score(background, np.zeros(1) if background.fixed else BACKGROUND_SCORES)
        return noisy_response(self.data, span, *self.exposures, self.refine, rates, self.focus)

    @functools.cached_property
    def posterior(self) -> Posterior:
        bounds = None
        likelihood: Any
        if self.timing:
            assert isinstance(self.data, LightCurve)
            correction = self.correction or Correction.none(SHOT_NOISE[self.model.clumps])
            likelihood = TimingLikelihood(prepare(self.data, refine=self.refine), correction)
        else:
            likelihood = build_likelihood(self.response, self.family, self.temper)
            if self.barrier:
                spare = len(likelihood.open_cells) - self.response.bounds.size
                bounds = np.exp(np.pad(self.response.bounds, (0, spare), "edge"))

        priors = dict(self.priors)
        measured_wind = priors.pop("wind_mass_loss", None)
        for name in {"barrier", "mdot_omega"} & set(priors):
            if priors[name].fixed:  # a sliver of a prior needs no code of its own
                priors[name] = Prior("loguniform", *np.exp(barrier_span({"barrier": priors[name]}, "")))
        first = [*self.family.defaults, ""][:2]
        if self.timing and not priors["scatter"].fixed:
            # The two that are walked should be the least Gaussian. Scatter is often only bounded, and bends τ.
            first[1] = "scatter"
        first.append(next(name for name in LOCATIONS if name in priors))
        rest = [name for name, prior in priors.items() if not prior.fixed]
        rest = [name for name in rest if name not in (*first, "barrier", "mdot_omega")]
        posterior = Posterior(
            likelihood,
            priors,
            math.log(extent(self.data).centre),
            bounds,
            measured_wind,
            self.family,
            names=(*first, *rest),
            unit=self.data.unit if "ns_mass" in priors else "",
            wind_formula=self.source.wind_formula,
        )
        return jax.device_put(jax.tree.map(np.asarray, posterior))
