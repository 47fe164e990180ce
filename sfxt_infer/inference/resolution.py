"""Making the cells, the barrier's candidates and the timing grid fine enough for the posterior at hand."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from sfxt_infer.inference.barrier import candidate_weights
from sfxt_infer.inference.charting import chart
from sfxt_infer.inference.coordinates import Coordinates
from sfxt_infer.inference.evaluate import Evaluation, evaluate
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.sampler import Progress
from sfxt_infer.observations.extent import is_noiseless
from sfxt_infer.observations.histogram import Histogram
from sfxt_infer.observations.response import Span

# A change of this size in the log-likelihood across the posterior moves no mean by more standard deviations.
_TOLERANCE = 0.25


class Charted(NamedTuple):
    problem: Problem
    coordinates: Coordinates
    log_evidence: float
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
    best = np.argmax(weights)
    likely = likely[np.abs(likely - best) <= 4]
    return bounds[max(likely[0] - 1, 0)], bounds[min(likely[-1] + 2, bounds.size - 1)]


def resolve(problem: Problem, progress: Progress) -> Charted:
    """Survey the posterior, and refine the problem until halving its grids changes nothing that matters."""
    zooms = 2
    while True:
        progress("Mapping the posterior", None)
        coordinates, log_evidence, thetas = chart(problem.posterior)
        if isinstance(problem.data, Histogram):
            return Charted(problem, coordinates, log_evidence, 0.0)

        progress("Checking the grid", None)
        evaluation = evaluate(problem.posterior, thetas)
        if zooms and problem.barrier and not is_noiseless(problem.data) and (focus := _focus(problem, evaluation)):
            problem, zooms = dataclasses.replace(problem, focus=focus), zooms - 1
            continue
        if not problem.refinable:
            return Charted(problem, coordinates, log_evidence, 0.0)
        finer = dataclasses.replace(problem, refine=2 * problem.refine)
        coarse = _marginal(evaluation)
        # The map is only near the posterior, so leave out the draws that fell far from it.
        near = coarse > np.median(coarse) - 5
        error = float(np.std((_marginal(evaluate(finer.posterior, thetas)) - coarse)[near]))
        if error < _TOLERANCE or problem.refine > 1:
            return Charted(problem, coordinates, log_evidence, error)
        problem = finer
