"""Making the cells, the barrier's candidates and the timing grid fine enough for the posterior at hand."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.inference.barrier import candidate_weights
from sfxt_infer.inference.evaluate import Evaluation, evaluate
from sfxt_infer.inference.problem import Problem
from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.likelihood.timing.term import Correction
from sfxt_infer.observations.extent import is_noiseless
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.response import Span
from sfxt_infer.sampling.charting import Chart, chart, probes
from sfxt_infer.sampling.target import Progress

# A change of this size in the log-likelihood across the posterior moves no mean by more standard deviations.
_TOLERANCE = 0.25


class Resolved(NamedTuple):
    problem: Problem
    chart: Chart
    grid_error: float  # the most that halving the grid could move a mean, in standard deviations


def _marginal(evaluation: Evaluation) -> np.ndarray:
    return special.logsumexp(evaluation.log_likelihood + evaluation.log_barrier_prior, axis=1)


def _focus(problem: Problem, evaluation: Evaluation) -> Span | None:
    """Where to crowd the candidates, if one of them holds much of the barrier's posterior."""
    bounds = problem.response.bounds
    weights = candidate_weights(evaluation).mean(0)[1 : bounds.size]
    if weights.size == 0 or weights.max() < 0.2:
        return None
    likely = np.flatnonzero(weights > 0.05 * weights.max())
    likely = likely[np.abs(likely - np.argmax(weights)) <= 4]
    return bounds[max(likely[0] - 1, 0)], bounds[min(likely[-1] + 2, bounds.size - 1)]


def _halving(problem: Problem, thetas: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The parameters at those points that lie within the posterior, and what a finer grid changes there."""
    evaluation = evaluate(problem.posterior, thetas)
    coarse = _marginal(evaluation)
    fine = _marginal(evaluate(dataclasses.replace(problem, refine=2 * problem.refine).posterior, thetas))
    near = coarse > np.median(coarse) - 8
    return {name: values[near] for name, values in evaluation.values.items()}, (fine - coarse)[near]


def _resolve_timing(problem: Problem, progress: Progress) -> Resolved:
    """The correction moves the posterior, so it is measured again until the two agree."""
    plain, charted, error = problem, chart(problem.posterior), np.inf
    family = SHOT_NOISE[plain.model.clumps]
    for again in (True, True, False):
        progress("Checking the grid", None)
        values, change = _halving(plain, probes(charted.coordinates, 64)[0])
        correction, error = Correction.fit(family, values, change)
        if change.std() < _TOLERANCE:
            return Resolved(plain, charted, float(change.std()))
        moved = np.std(
            correction.at(family, values) - (problem.correction or Correction.none(family)).at(family, values)
        )
        problem = dataclasses.replace(plain, correction=correction)
        if moved < 0.8 or not again:
            break
        progress("Mapping the posterior", None)
        charted = chart(problem.posterior)
    return Resolved(problem, charted, error)


def resolve(problem: Problem, progress: Progress) -> Resolved:
    """Survey the posterior, and refine the problem until halving its grids changes nothing that matters."""
    progress("Mapping the posterior", None)
    if problem.timing:
        return _resolve_timing(problem, progress)
    zooms = 2
    while True:
        charted = chart(problem.posterior)
        if isinstance(problem.data, Histogram):
            return Resolved(problem, charted, 0.0)
        progress("Checking the grid", None)
        thetas = probes(charted.coordinates, 32)[0]
        can_zoom = zooms and problem.barrier and not is_noiseless(problem.data)
        if can_zoom and (focus := _focus(problem, evaluate(problem.posterior, thetas))):
            problem, zooms = dataclasses.replace(problem, focus=focus), zooms - 1
            continue
        error = float(_halving(problem, thetas)[1].std()) if problem.refinable else 0.0
        if error < _TOLERANCE or problem.refine > 1:
            return Resolved(problem, charted, error)
        problem = dataclasses.replace(problem, refine=2)
