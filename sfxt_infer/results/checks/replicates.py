"""Data sets that the posterior predicts, through the same noise and selection as the real one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from sfxt_infer.inference.evaluate import evaluate, probability_between
from sfxt_infer.inference.run import Draws
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.observations.correlation import autocorrelation, correlated_pairs, curve_ranks, ranks
from sfxt_infer.observations.display import display_edges, shown_values
from sfxt_infer.observations.extent import is_noiseless
from sfxt_infer.observations.histogram import Histogram, searched_bins
from sfxt_infer.observations.light_curve import LightCurve, Noise
from sfxt_infer.observations.noisy import noise_level
from sfxt_infer.observations.simulation import Process, measure

REPLICATES = 400
# Ranks stay correlated for a few τ, and no decay time of more than a day or so is plausible.
LONGEST_MEMORY = 3e5
_EVENT_BUDGET, _ROW_BUDGET = 2e7, 1e7


@dataclass(frozen=True)
class Predictions:
    """Arrays over replicates have them along the first axis."""

    low: np.ndarray
    high: np.ndarray
    observed: np.ndarray
    replicated: np.ndarray
    expected: np.ndarray  # what each replicate scatters about
    brightest: tuple[float, np.ndarray]  # observed, and replicated
    correlation: tuple[float, np.ndarray] | None = None


def _thinned(draws: Draws, count: int) -> np.ndarray:
    return np.linspace(0, len(draws.theta) - 1, count).astype(int)


def _edge_logits(draws: Draws, chosen: np.ndarray) -> np.ndarray:
    """(chosen draws, groups, edges)."""
    problem = draws.problem
    logits = (
        draws.evaluation.logits[chosen] if problem.barrier else evaluate(problem.posterior, draws.theta[chosen]).logits
    )
    return logits[..., : problem.response.edges.size]


def _log_barriers(draws: Draws, chosen: np.ndarray) -> np.ndarray:
    return np.log(draws.parameters["barrier"][chosen]) if draws.problem.barrier else np.full(chosen.size, -np.inf)


def _for_histogram(draws: Draws, data: Histogram, rng: np.random.Generator) -> Predictions:
    low, high, observed = searched_bins(data)
    chosen, edges = _thinned(draws, REPLICATES), draws.problem.response.edges
    with np.errstate(divide="ignore"):
        limits = np.log([low, high])
    chances = []
    for logits, barrier in zip(_edge_logits(draws, chosen), _log_barriers(draws, chosen), strict=True):
        logit = np.where(np.isinf(limits), limits, np.interp(np.maximum(limits, barrier), edges, logits[0]))
        chances.append(probability_between(*logit))
    p = np.array(chances) + 1e-300
    p /= p.sum(1, keepdims=True)

    total, clustered = observed.sum(), p
    if (inflation := total / draws.problem.n_eff) > 1.001:
        # The Dirichlet–multinomial whose variance is that many times the multinomial's.
        clustered = rng.gamma(p * max(total - inflation, 1.0) / (inflation - 1)) + 1e-300
        clustered /= clustered.sum(1, keepdims=True)
    replicated = rng.multinomial(round(total), clustered).astype(float)
    top = np.max((replicated > 0) * low, 1)
    return Predictions(low, high, observed, replicated, total * p, (low[observed > 0][-1], top))


def _correlated_logits(rng: np.random.Generator, curve: LightCurve, memory: float) -> np.ndarray:
    """Logits of uniform numbers, tied by a Gaussian process that forgets over ``memory`` seconds."""
    z = rng.normal(size=len(curve))
    if memory > 0:
        kept = np.exp(-_steps(curve) / memory)
        z[1:] *= np.sqrt(1 - kept**2)
        z = linalg.solve_banded((1, 0), np.array([np.ones(z.size), -np.append(kept, 0.0)]), z, check_finite=False)
    return special.log_ndtr(z) - special.log_ndtr(-z)


def _steps(curve: LightCurve) -> np.ndarray:
    """Seconds between rows. Rows without times are taken to be close, in their order."""
    return np.nan_to_num(np.diff(curve.time), nan=1.0)


class _Replicator:
    """Values for a light curve's rows, from one of the chosen draws at a time."""

    def __init__(self, draws: Draws, curve: LightCurve, count: int) -> None:
        self.draws, self.curve, self.chosen = draws, curve, _thinned(draws, count)
        if not draws.problem.timing:
            self.logits, self.barriers = _edge_logits(draws, self.chosen), _log_barriers(draws, self.chosen)

    def _value(self, name: str, index: int) -> float:
        values = self.draws.parameters.get(name, self.draws.inputs.get(name))
        return 0.0 if values is None else float(values[self.chosen[index]])

    def by_clumps(self, rng: np.random.Generator, index: int) -> np.ndarray:
        family = SHOT_NOISE[self.draws.problem.model.clumps]
        clumps = family.clumps({name: self._value(name, index) for name in family.defaults})
        rest = (self._value(name, index) for name in ("scale", "barrier", "tau", "background", "scatter"))
        process = Process(self._value("rho", index), clumps, *rest)
        return measure(rng, self.curve, process.along(rng, self.curve), process.background)[0]

    def by_law(self, rng: np.random.Generator, index: int, memory: float) -> np.ndarray:
        curve, response = self.curve, self.draws.problem.response
        group, barrier = self.draws.problem.exposures[0], self.barriers[index]
        # Rows that could not have been recorded are not drawn at all.
        floor = np.zeros(len(curve)) if curve.threshold is None else curve.threshold - 4 * noise_level(curve)
        if is_noiseless(curve) and not response.off.any():
            floor = np.maximum(floor, math.exp(barrier))
        values, pending = np.zeros(len(curve)), np.ones(len(curve), bool)
        for _ in range(50):
            above = special.expit(-_correlated_logits(rng, curve, memory))
            levels = np.zeros(len(curve))
            for number, logits in enumerate(self.logits[index]):
                at = group == number
                least = np.interp(np.log(np.maximum(floor[at], 1e-300)), response.edges, logits, left=-np.inf)
                wanted = -special.logit(above[at] * special.expit(-least))
                ends = response.edges[0] - 1, response.edges[-1] + 0.5
                levels[at] = np.interp(wanted, logits, response.edges, *ends)
            levels = np.where(levels < barrier, 0.0, np.exp(levels))
            values[pending] = measure(rng, curve, levels, self._value("background", index))[0][pending]
            pending &= values < (-np.inf if curve.threshold is None else curve.threshold)
            if not pending.any():
                break
        return values


def _matching_memory(replicator: _Replicator, statistic: "_Correlation", target: float) -> float:
    """The memory at which replicates are as correlated as the data, up to the longest plausible."""
    low, high = math.log(max(float(np.median(_steps(replicator.curve))), 1e-3) / 10), math.log(LONGEST_MEMORY)
    if target <= 0 or low >= high:
        return 0.0
    trials = np.linspace(0, replicator.chosen.size - 1, int(np.clip(2e4 / len(replicator.curve), 1, 24))).astype(int)
    for _ in range(8):
        middle, rng = (low + high) / 2, np.random.default_rng(0)
        reached = np.mean([statistic(replicator.by_law(rng, index, math.exp(middle))) for index in trials])
        low, high = (middle, high) if reached < target else (low, middle)
    return math.exp(high)


@dataclass(frozen=True)
class _Correlation:
    """The mean autocorrelation of the ranks over the first ``lags`` rows."""

    curve: LightCurve
    lags: int

    def __call__(self, values: np.ndarray) -> float:
        hidden = (self.curve.noise == Noise.LIMIT) & (values <= self.curve.value)
        return float(autocorrelation(ranks(np.where(hidden, -np.inf, values)))[1 : self.lags + 1].mean())


def _for_curve(draws: Draws, curve: LightCurve, rng: np.random.Generator) -> Predictions:
    problem, timed = draws.problem, bool(np.isfinite(curve.time).all())
    count = int(np.clip(_ROW_BUDGET / len(curve), 150, REPLICATES))
    tau = draws.parameters.get("tau", draws.inputs["tau"])
    watched = np.minimum(np.append(_steps(curve), 0.0) + np.nan_to_num(curve.width), 30 * np.median(tau))
    events = float(np.mean(draws.parameters["rho"] / tau) * watched.sum()) + 1
    affordable = int(np.clip(_EVENT_BUDGET / events, 0, count))
    replicator = _Replicator(draws, curve, max(affordable, 40) if problem.timing else count)
    statistic = _Correlation(curve, max(1, correlated_pairs(autocorrelation(curve_ranks(curve))).size))
    memory = 0.0
    if not problem.timing and not problem.independent:
        memory = _matching_memory(replicator, statistic, statistic(curve.value))

    edges, shown = display_edges(curve), np.isfinite(shown_values(curve))
    weight, measured = curve.weight[shown], curve.noise != Noise.LIMIT
    counts, tops, correlations = [], [], []
    # A correlation is judged on the first lags alone where the data did not set the replicates' memory.
    judged = statistic if memory else _Correlation(curve, 1)
    for index in range(replicator.chosen.size):
        values = replicator.by_clumps(rng, index) if problem.timing else replicator.by_law(rng, index, memory)
        counts.append(np.histogram(np.clip(values[shown], 0, 1e300), edges, weights=weight)[0])
        tops.append(values.max())
        correlations.append(judged(values))
    if timed and "tau" in problem.source.inputs and not problem.timing and not problem.independent and affordable >= 30:
        judged = _Correlation(curve, 1)
        indices = np.linspace(0, count - 1, min(affordable, 100)).astype(int)
        correlations = [judged(replicator.by_clumps(rng, index)) for index in indices]

    observed, replicated = (
        np.histogram(shown_values(curve)[shown], edges, weights=weight)[0],
        np.array(counts),
    )
    expected = np.broadcast_to(replicated.mean(0), replicated.shape)
    brightest = float(curve.value[measured].max()), np.array(tops)
    correlation = (judged(curve.value), np.array(correlations)) if timed else None
    return Predictions(edges[:-1], edges[1:], observed, replicated, expected, brightest, correlation)


def predict(draws: Draws, rng: np.random.Generator) -> Predictions:
    data = draws.problem.data
    return _for_histogram(draws, data, rng) if isinstance(data, Histogram) else _for_curve(draws, data, rng)
