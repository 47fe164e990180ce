"""The term of data taken as independent samples of the law: a histogram, or a light curve's rows in any order."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sfxt_infer.data.histogram import Histogram
from sfxt_infer.data.statistics.correlation import effective_size
from sfxt_infer.data.statistics.exposures import exposure_groups
from sfxt_infer.data.statistics.extent import Data, is_noiseless, sample_size
from sfxt_infer.likelihood.families import Family
from sfxt_infer.likelihood.laws import probability_between
from sfxt_infer.likelihood.predictions import Predictions
from sfxt_infer.likelihood.snapshots import replicates
from sfxt_infer.likelihood.snapshots.background import BackgroundGrid, fitted_grid, tabulated_rates
from sfxt_infer.likelihood.snapshots.matrix import MatrixLikelihood, build_likelihood
from sfxt_infer.likelihood.snapshots.noiseless import exact_response, histogram_response
from sfxt_infer.likelihood.snapshots.noisy import noisy_response
from sfxt_infer.likelihood.snapshots.response import Response
from sfxt_infer.likelihood.term import TOLERANCE, Pointwise, Probe, Refinement, Sample, Span
from sfxt_infer.model.priors import Prior


@dataclass(frozen=True, eq=False)
class SnapshotTerm:
    data: Data
    family: Family
    priors: Mapping[str, Prior] = field(default_factory=dict)
    barrier: Span | None = None  # where its prior allows one
    tau: float | None = None  # s, at which the average over each exposure is tabulated; None for the instantaneous law
    independent: bool = False
    tau_is_known: bool = False  # from the source file or a timing fit, and not merely assumed
    # The rest set the grids, and nothing else.
    resolution: int = 1
    refinable: bool = True
    focus: Span | None = None  # where the candidate barriers crowd
    zooms: int = 2  # how many more times they may
    background_grid: BackgroundGrid | None = None

    components, gated = (), False

    @property
    def cost(self) -> int:
        return 1 if isinstance(self.data, Histogram) else 5

    @functools.cached_property
    def temper(self) -> float:
        return effective_size(self.data, self.independent) / sample_size(self.data)

    @functools.cached_property
    def exposures(self) -> tuple[np.ndarray, tuple[float, ...]]:
        """Each row's group, and each group's exposure in units of τ."""
        return exposure_groups(self.data, self.tau)

    @property
    def averaged(self) -> bool:
        return any(self.exposures[1])

    @functools.cached_property
    def _backgrounds(self) -> BackgroundGrid | None:
        return self.background_grid or fitted_grid(self.data, self.priors)

    @functools.cached_property
    def response(self) -> Response:
        if isinstance(self.data, Histogram):
            return histogram_response(self.data, self.barrier)
        if is_noiseless(self.data):
            return exact_response(self.data, self.barrier, *self.exposures, self.resolution)
        rates = tabulated_rates(self._backgrounds, self.priors, self.resolution)
        return noisy_response(self.data, self.barrier, *self.exposures, self.resolution, rates, self.focus)

    @functools.cached_property
    def likelihood(self) -> MatrixLikelihood:
        return build_likelihood(self.response, self.family, self.temper, np.multiply(self.exposures[1], self.tau or 0))

    @property
    def bounds(self) -> np.ndarray | None:
        spare = len(self.likelihood.open_cells) - self.response.bounds.size
        return np.exp(np.pad(self.response.bounds, (0, spare), "edge")) if self.barrier else None

    def _candidates(self, barriers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.response.bounds[:-1], np.log(barriers))

    def _focus(self, barriers: np.ndarray) -> Span | None:
        """Where to crowd the candidates, if one of them holds much of the barrier's posterior."""
        bounds = self.response.bounds
        weights = np.bincount(self._candidates(barriers), minlength=bounds.size)[1:] / barriers.size
        if weights.size == 0 or weights.max() < 0.2:
            return None
        likely = np.flatnonzero(weights > 0.05 * weights.max())
        likely = likely[np.abs(likely - np.argmax(weights)) <= 4]
        return bounds[max(likely[0] - 1, 0)], bounds[min(likely[-1] + 2, bounds.size - 1)]

    def refined(self, probe: Probe) -> Refinement:
        if isinstance(self.data, Histogram):
            return Refinement(self)

        def effect(term: SnapshotTerm) -> float:
            return float(np.std(probe.log_likelihood(term) - probe.log_likelihood(self)))

        # Another term of the fit may measure τ, far from where it is tabulated.
        if self.tau and "tau" in probe.values and abs(np.log(np.median(probe.values["tau"]) / self.tau)) > 0.7:
            return Refinement(dataclasses.replace(self, tau=float(np.median(probe.values["tau"]))), moved=True)
        if self._backgrounds:
            crowded = dataclasses.replace(self, background_grid=self._backgrounds.about(probe.values["background"]))
            if (error := effect(crowded)) > TOLERANCE / 2:
                return Refinement(crowded, error, moved=True)
        if self.zooms and self.barrier and not is_noiseless(self.data) and (focus := self._focus(probe.barriers)):
            return Refinement(dataclasses.replace(self, focus=focus, zooms=self.zooms - 1), moved=True)
        finer = dataclasses.replace(self, resolution=2 * self.resolution)
        error = effect(finer) if self.refinable else 0.0
        return Refinement(self, error) if error < TOLERANCE or self.resolution > 1 else Refinement(finer, error, True)

    def pointwise(self, sample: Sample) -> Pointwise:
        """Return each sample's log-likelihood, at each draw's own barrier and the nearest tabulated background."""
        response, size = self.response, sample.values["log_scale"].size
        logit = sample.detail(np.arange(size))[..., : response.edges.size]
        logit = np.pad(logit, [(0, 0), (0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        # A family that is not averaged over exposures has one law for all the groups.
        p = probability_between(logit[..., :-1], logit[..., 1:])
        p = np.broadcast_to(p, (size, len(response.exposures), p.shape[-1]))
        candidate = self._candidates(sample.values["barrier"]) if self.barrier else np.zeros(size, int)
        left_open = response.open_cells().T[candidate, None]
        on, off = p * left_open, np.sum(p * ~left_open, -1)

        node = np.abs(sample.values.get("background", np.zeros(size))[:, None] - response.backgrounds).argmin(1)
        probability = np.empty((size, response.weights.size))
        for index, group in np.ndindex(len(response.matrix), len(response.exposures)):
            at, rows = node == index, response.group == group
            mixed = on[at, group] @ response.matrix[index, rows].T + off[at, group, None] * response.off[index, rows]
            probability[np.ix_(at, rows)] = mixed
        log_probability = np.log(probability + 1e-300)
        log_probability -= np.where(response.selection >= 0, log_probability[:, response.selection], 0.0)
        used, column = np.unique(response.row_of[response.row_of >= 0], return_inverse=True)
        weights = self.data.counts if isinstance(self.data, Histogram) else self.data.weight
        return Pointwise(log_probability[:, used], column, weights[response.row_of >= 0])

    def replicate(self, sample: Sample, rng: np.random.Generator) -> Predictions:
        if isinstance(self.data, Histogram):
            return replicates.of_histogram(self, self.data, sample, rng)
        return replicates.of_curve(self, self.data, sample, rng)
