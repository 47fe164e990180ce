"""Exploring a costly posterior from its values alone, and refining its terms on the way."""

from typing import NamedTuple

import numpy as np

from sfxt_infer.inference.evaluate import evaluate
from sfxt_infer.inference.posterior import Posterior, seen_by
from sfxt_infer.inference.problem import Problem
from sfxt_infer.inference.refinement import MOST_SURVEYS, refine
from sfxt_infer.sampling.independence.exploration import Exploration, LogDensity
from sfxt_infer.sampling.independence.surrogate import Frame
from sfxt_infer.sampling.target import Progress

_PROBES = 40


class Explored(NamedTuple):
    problem: Problem
    exploration: Exploration
    grid_error: float


def _density(posterior: Posterior) -> LogDensity:
    return lambda thetas: evaluate(posterior, thetas).log_posterior()


def _start(posterior: Posterior) -> Frame:
    """The prior, but for a level that starts near the data's."""
    widths = np.ones(posterior.size)
    widths[2] = 0.1 if posterior.sheared else 1.0
    return Frame(np.zeros(posterior.size), np.diag(widths))


def explore(problem: Problem, rng: np.random.Generator, progress: Progress) -> Explored:
    """Values already paid for are kept through a refinement, if its terms can say how it changes them."""
    progress("Mapping the posterior", None)
    exploration = Exploration(_density(problem.posterior), _start(problem.posterior), rng)
    for _ in range(MOST_SURVEYS):
        exploration.improve(0.25, 3)
        progress("Checking the grid", None)
        before, (problem, refinements) = problem, refine(problem, exploration.proposal.draw(rng, _PROBES))
        changed = {index: each.change for index, each in enumerate(refinements) if each.term is not before.terms[index]}
        if not all(changed.values()):
            centre, factor = exploration.proposal.mixture.span
            exploration = Exploration(_density(problem.posterior), Frame(centre, 1.5 * factor), rng)
        elif changed:
            values = evaluate(problem.posterior, exploration.points, likelihood=False).values
            total = np.sum([change(seen_by(values, index)) for index, change in changed.items() if change], 0)
            exploration.retarget(_density(problem.posterior), np.nan_to_num(total))
        if not any(each.moved for each in refinements):
            break
    return Explored(problem, exploration, float(np.linalg.norm([each.error for each in refinements])))
