"""Data sets drawn from the fitted law, through the same noise and selection as the real one."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from sfxt_infer.data.histogram import Histogram, searched_bins
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.data.simulation import damped_walk, measure
from sfxt_infer.data.statistics.correlation import autocorrelation, correlated_pairs, curve_ranks
from sfxt_infer.data.statistics.exposures import suits_timing
from sfxt_infer.data.statistics.extent import is_noiseless
from sfxt_infer.data.statistics.noise import noise_level
from sfxt_infer.likelihood import predictions
from sfxt_infer.likelihood.laws import probability_between
from sfxt_infer.likelihood.predictions import REPLICATES, Predictions, rank_correlation, row_steps
from sfxt_infer.likelihood.term import Sample

if TYPE_CHECKING:
    from sfxt_infer.likelihood.snapshots.term import SnapshotTerm

# Ranks stay correlated for a few τ, and no decay time of more than a day or so is plausible.
LONGEST_MEMORY = 3e5


def _laws(term: "SnapshotTerm", sample: Sample, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(chosen draws, groups, edges) of ln(cdf/sf), and the logarithm of each draw's barrier."""
    barriers = np.log(sample.values["barrier"][chosen]) if term.barrier else np.full(chosen.size, -np.inf)
    return sample.detail(chosen)[..., : term.response.edges.size], barriers


def of_histogram(term: "SnapshotTerm", data: Histogram, sample: Sample, rng: np.random.Generator) -> Predictions:
    low, high, observed = searched_bins(data)
    with np.errstate(divide="ignore"):
        limits = np.log([low, high])
    probabilities = []
    for logits, barrier in zip(*_laws(term, sample, sample.spread(REPLICATES)), strict=True):
        logit = np.interp(np.maximum(limits, barrier), term.response.edges, logits[0])
        probabilities.append(probability_between(*np.where(np.isinf(limits), limits, logit)))
    p = np.array(probabilities) + 1e-300
    p /= p.sum(1, keepdims=True)

    total, clustered = observed.sum(), p
    if (inflation := 1 / term.temper) > 1.001:
        # The Dirichlet–multinomial whose variance is that many times the multinomial's.
        clustered = rng.gamma(p * max(total - inflation, 1.0) / (inflation - 1)) + 1e-300
        clustered /= clustered.sum(1, keepdims=True)
    replicated = rng.multinomial(round(total), clustered).astype(float)
    top = np.max((replicated > 0) * low, 1)
    return Predictions(low, high, observed, replicated, total * p, (low[observed > 0][-1], top))


def correlated_logits(rng: np.random.Generator, curve: LightCurve, memory: float) -> np.ndarray:
    """Logits of uniform numbers, tied by a Gaussian process that forgets over ``memory`` seconds."""
    z = damped_walk(rng, row_steps(curve) / memory) if memory > 0 else rng.normal(size=len(curve))
    return special.log_ndtr(z) - special.log_ndtr(-z)


def recorded_values(
    rng: np.random.Generator, curve: LightCurve, true_levels: Callable[[], np.ndarray], background: float
) -> np.ndarray:
    """Return a measured value for each row. Rows that fall under the curve's threshold are drawn again."""
    values, pending = np.zeros(len(curve)), np.ones(len(curve), bool)
    for _ in range(50):
        values[pending] = measure(rng, curve, true_levels(), background)[0][pending]
        pending &= values < (-np.inf if curve.threshold is None else curve.threshold)
        if not pending.any():
            break
    return values


class _Replicator:
    """Values for a light curve's rows, from one of the chosen draws at a time."""

    def __init__(self, term: "SnapshotTerm", curve: LightCurve, sample: Sample, chosen: np.ndarray) -> None:
        self.term, self.curve = term, curve
        self.logits, self.barriers = _laws(term, sample, chosen)
        self.backgrounds = sample.values["background"][chosen] if "background" in term.priors else 0.0 * chosen

    def draw(self, rng: np.random.Generator, index: int, memory: float) -> np.ndarray:
        curve, response = self.curve, self.term.response
        group, barrier = self.term.exposures[0], self.barriers[index]
        # Rows that could not have been recorded are not drawn at all.
        floor = np.zeros(len(curve)) if curve.threshold is None else curve.threshold - 4 * noise_level(curve)
        if is_noiseless(curve) and not response.off.any():
            floor = np.maximum(floor, math.exp(barrier))

        def true_levels() -> np.ndarray:
            above = special.expit(-correlated_logits(rng, curve, memory))
            levels = np.zeros(len(curve))
            for number, logits in enumerate(self.logits[index]):
                at = group == number
                least = np.interp(np.log(np.maximum(floor[at], 1e-300)), response.edges, logits, left=-np.inf)
                wanted = -special.logit(above[at] * special.expit(-least))
                ends = response.edges[0] - 1, response.edges[-1] + 0.5
                levels[at] = np.interp(wanted, logits, response.edges, *ends)
            return np.where(levels < barrier, 0.0, np.exp(levels))

        return recorded_values(rng, curve, true_levels, self.backgrounds[index])

    def matching_memory(self, lags: int) -> float:
        """The memory at which replicates are as correlated as the data, up to the longest plausible."""
        curve = self.curve
        low, high = math.log(max(float(np.median(row_steps(curve))), 1e-3) / 10), math.log(LONGEST_MEMORY)
        if (target := rank_correlation(curve, curve.value, lags)) <= 0 or low >= high:
            return 0.0
        trials = np.linspace(0, len(self.logits) - 1, int(np.clip(2e4 / len(curve), 1, 24))).astype(int)
        for _ in range(8):
            middle, rng = (low + high) / 2, np.random.default_rng(0)
            reached = np.mean([rank_correlation(curve, self.draw(rng, at, math.exp(middle)), lags) for at in trials])
            low, high = (middle, high) if reached < target else (low, middle)
        return math.exp(high)


def of_curve(term: "SnapshotTerm", curve: LightCurve, sample: Sample, rng: np.random.Generator) -> Predictions:
    count, affordable = predictions.replicate_counts(curve, sample.values)
    replicator = _Replicator(term, curve, sample, sample.spread(count))
    lags = max(1, correlated_pairs(autocorrelation(curve_ranks(curve))).size)
    if term.independent:
        memory, advice = 0.0, "The intervals are too narrow if the rows are not independent: leave out --independent."
    else:
        memory = replicator.matching_memory(lags)
        advice = "No decay time of up to a day explains that: the source may switch states, or follow a period."
    # A correlation is judged on the first lag alone where the data did not set the replicates' memory.
    replicates = (replicator.draw(rng, index, memory) for index in range(count))
    found = predictions.of_curves(curve, replicates, lags if memory else 1, advice)
    if not (found.correlation and term.tau_is_known and not term.independent and affordable >= 30):
        return found
    # With a τ, the model itself says how alike the rows should be.
    chosen = sample.spread(min(affordable, 100))
    replicates = (predictions.by_clumps(rng, term.family, sample.values, index, curve) for index in chosen)
    advice = "The τ in use may be wrong for these data." + (" --timing can measure it." if suits_timing(curve) else "")
    return dataclasses.replace(found, correlation=predictions.of_curves(curve, replicates, 1, advice).correlation)
